"""The catch in each area, in words."""

from operator import itemgetter

from rorqual.core.rounding import figure
from rorqual.report import trials
from rorqual.report.phrases import listed
from rorqual.report.rows import Row
from rorqual.results.summary import PlainResults

_MOST_AREAS = 8


def _yearly(results: PlainResults, catches: list[Row]) -> str:
    """An area's median total over the number of years: one number, or the range over trials."""
    means = [row["value"] / trials.simulation_setting(results, row.get("trial", {}), "years") for row in catches]
    return " to ".join(dict.fromkeys((figure(min(means)), figure(max(means)))))


def sentences(results: PlainResults) -> list[str]:
    """For each procedure that removes anything, where it does, and where the animals run out."""
    by_procedure: dict[str, dict[str, list[Row]]] = {}
    for row in results.select(analysis="simulation"):
        if "area" in row and "procedure" in row:
            by_procedure.setdefault(row["procedure"], {}).setdefault(row["area"], []).append(row)
    found = []
    for procedure, areas in by_procedure.items():
        catches, short, several_trials = [], [], False
        for area, rows in areas.items():
            totals = [row for row in rows if row["quantity"] == "total_catch"]
            several_trials |= len(totals) > 1
            if any(row["high"] for row in totals):
                catches.append(f"{_yearly(results, totals)} a year in {area}")
            worst = max((row for row in rows if row["quantity"] == "shortfall_probability"), key=itemgetter("value"))
            if worst["value"]:
                short.append(f"{area} in {trials.how_many(results, worst)}" + " at worst" * (len(totals) > 1))
        parts = []
        if catches:
            parts.append(f"removals average {_listed(catches)}" + ", over the trials" * several_trials)
        if short:
            parts.append(f"there are too few animals to supply what was asked of {_listed(short)}")
        if parts:
            found.append(f"Under “{procedure}”, {'; '.join(parts)}.")
    return found


def _listed(items: list[str]) -> str:
    if len(items) > _MOST_AREAS:
        items = [*items[:_MOST_AREAS], f"{len(items) - _MOST_AREAS} more areas that are in the tables"]
    return listed(items)
