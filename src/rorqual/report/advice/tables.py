"""The advice, and how it depends on its assumptions, as tables."""

from rorqual.core.row_labels import assumption_of
from rorqual.report.advice.rows import Advice, each_trial, rounded_down
from rorqual.report.phrases import basis_in_words
from rorqual.report.rows import Row
from rorqual.report.text_table import (
    TextTable,
    listing,
    without_empty,
)
from rorqual.results.summary import PlainResults


def _under_other_assumptions(advice: Advice) -> list[TextTable]:
    safe = advice.value("safe_removals")
    rows = [["as stated", rounded_down(safe), ""]] if advice.others else []
    for row in advice.others:
        change = f"{row['value'] / safe - 1:+.0%}" if safe else ""
        rows.append([basis_in_words(row), rounded_down(row["value"]), change])
    changed = {assumption.key for row in advice.others if (assumption := assumption_of(row["basis"]))}
    caption = "One assumption is changed at a time."
    if "depletion" in changed:
        caption += " A change of the share of K keeps today's abundance, and so changes K."
    if "msyl" in changed:
        caption += " A change of the most productive level (MSYL) keeps the stated growth, "
        caption += "so it moves MSY too, and any goal that is MSYL."
    if len(advice.others) == 1:
        caption += " Values stated in [model] are taken as known; sweep them to see their effect."
    header = ("assumption", "safe removals a year", "change")
    return without_empty("The safe removal under other assumptions", header, rows, caption)


def _with_verdict(results: PlainResults, analysis: str) -> list[Row]:
    return [row for own in each_trial(results) if not own.withheld for row in own.rows if row["analysis"] == analysis]


def assumptions(results: PlainResults) -> list[TextTable]:
    """The safe removal under other assumptions or, if there are several trials, in each of them."""
    each = each_trial(results)
    if len(each) == 1:
        return [] if each[0].withheld else _under_other_assumptions(each[0])
    return listing(
        results,
        "Safe removals",
        [row for row in _with_verdict(results, "advice") if row["quantity"] == "safe_removals"],
    )


def full(results: PlainResults) -> list[TextTable]:
    """Every row of the trials that have a verdict."""
    rows = _with_verdict(results, "advice") + _with_verdict(results, "sensitivity")
    return listing(results, "Advice in full", rows)
