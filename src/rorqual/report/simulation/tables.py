"""The statistics of a simulation as tables."""

from collections.abc import Sequence

from rorqual.core.rounding import figure
from rorqual.report.phrases import as_probability
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, grouped, population_scores
from rorqual.report.text_table import (
    TextTable,
    as_shown,
    has_error,
    is_probability,
    listing,
    name_against,
    spread,
    without_empty,
)
from rorqual.report.trials import depletion_base, extinction_level, shared_goal, trial_labels
from rorqual.results.summary import PlainResults

SHORT = ("final_depletion", "total_catch", "need_satisfaction", "recovery_probability", "extinction_probability")
"""The statistics by which a terminal compares procedures."""
_COMPARED = (
    "final_depletion",
    "lowest_depletion",
    "total_catch",
    "continuing_catch",
    "aav",
    "need_satisfaction",
    "recovery_probability",
    "extinction_probability",
)
"""Those by which the report does."""
_UNLISTED = ("final_abundance", "shortfall_probability")
"""The figures and the objectives show these. Any statistic that is not named in this file is among the `others`."""


def _score(row: Row | None) -> str:
    """A cell of the comparison of procedures: the value, and under it any interval or standard error."""
    if row is None:
        return ""
    value = as_probability(round(row["value"], 9)) if is_probability(row) else figure(round(row["value"], 4), 3)
    under = "" if row["quantity"] == "aav" else spread(row, 3)
    if not under:
        return value
    return f"{value}\n{under}" if has_error(row) else f"{value}\n({under})"


def comparison(results: PlainResults, quantities: Sequence[str] = _COMPARED) -> list[TextTable]:
    """A line for each trial, procedure and population, and a column for each statistic."""
    rows, labels = [as_shown(row) for row in population_scores(results)], trial_labels(results)
    cells = [
        [labels.get(trial, trial), procedure, population, *(_score(found.get(quantity)) for quantity in quantities)]
        for (trial, procedure, population), found in grouped(rows, "trial", "procedure", "population").items()
    ]
    caption = "Medians over replicates, with 90% intervals; probabilities with their standard errors."
    for name in ("continuing_catch", "aav"):
        if name in quantities and any(row["quantity"] == name for row in rows):
            caption += f" {describe(name).title} is the {describe(name).meaning}."
    risks = [row for row in rows if row["quantity"] == "extinction_probability"]
    levels = {extinction_level(results, row) for row in risks}
    base = depletion_base(results)
    names = {quantity: name_against(describe(quantity), base) for quantity in quantities}
    if recoveries := [row for row in rows if row["quantity"] == "recovery_probability"]:
        caption += f" Recovery is reaching {shared_goal(results, recoveries)}."
    if levels - {None}:
        level = levels.pop() if len(levels) == 1 else "the extinction level"
        names["extinction_probability"] = f"probability of falling below {level}"
    header = ("trial", "procedure", "population", *names.values())
    return without_empty("Comparison of procedures", header, cells, caption)


def by_area(results: PlainResults) -> list[TextTable]:
    """The rows about areas."""
    return listing(results, "Catches by area", [row for row in results.select(analysis="simulation") if "area" in row])


def others(results: PlainResults) -> list[TextTable]:
    """The statistics that have no place of their own."""
    rows = [row for row in results.select(analysis="simulation") if "area" not in row]
    rest = [row for row in rows if row["quantity"] not in _COMPARED + _UNLISTED]
    return listing(results, "Other results of the simulation", rest)
