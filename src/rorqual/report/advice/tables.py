"""The advice, and how it depends on its assumptions, as tables."""

from rorqual.core.rounding import figure
from rorqual.core.row_labels import assumption_of
from rorqual.report.advice.rows import Advice, each_trial, rounded_down
from rorqual.report.advice.unknowns import name_of
from rorqual.report.notices import is_unsound
from rorqual.report.phrases import basis_in_words
from rorqual.report.rows import Row, trial_label
from rorqual.report.text_table import (
    TextTable,
    listing,
    without_empty,
)
from rorqual.report.trials import trial_labels
from rorqual.results.summary import PlainResults

WORTH_LEARNING, FINAL_POPULATION = "What is worth learning", "What the final population depends on"
_SHARES = (
    "Shares need not add up to 100%: chance causes some, and a fit's parameters tell of each other. "
    "The ± is the Monte Carlo error."
)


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
    if advice.unknowns:
        caption += " What is uncertain is left out, since the probability covers it."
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


def _share(row: Row) -> str:
    return f"{row['value']:.0%} ± {row['se']:.0%}"


def worth_learning(results: PlainResults) -> list[TextTable]:
    """What each unknown does to the safe removal."""
    labels = trial_labels(results)
    rows = [
        [
            labels.get(trial_label(share), ""),
            name_of(results, share),
            _share(share),
            f"{rounded_down(if_known['value'])} ± {figure(if_known['se'], 2)}",
        ]
        for own in each_trial(results)
        if not own.withheld
        for share, if_known in own.unknowns
    ]
    header = ("trial", "unknown", "share of the doubt", "safe removals a year, if it were known")
    caption = "The doubt is the variance of the largest removal that can be borne. " + _SHARES
    return without_empty(WORTH_LEARNING, header, rows, caption)


def final_population(results: PlainResults) -> list[TextTable]:
    """What each unknown does to the final population under each procedure."""
    shares = [row for row in results.select("variance_share", analysis="sensitivity") if "procedure" in row]
    labels = trial_labels(results)
    rows = [
        [
            labels.get(trial_label(row), ""),
            row["procedure"],
            row.get("population", ""),
            name_of(results, row),
            _share(row),
        ]
        for row in shares
        if not is_unsound(results, row.get("trial", {}))
    ]
    header = ("trial", "procedure", "population", "unknown", "share of the variance")
    return without_empty(FINAL_POPULATION, header, rows, _SHARES)


def full(results: PlainResults) -> list[TextTable]:
    """Every row of the trials that have a verdict."""
    rows = _with_verdict(results, "advice")
    rows += [row for row in _with_verdict(results, "sensitivity") if row["quantity"] == "safe_removals"]
    return listing(results, "Advice in full", rows)
