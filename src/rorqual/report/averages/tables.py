"""Several fits side by side, and the average over trials, as tables."""

import json

from rorqual.core.quantities import OF_K, PROBABILITY
from rorqual.core.rounding import figure
from rorqual.report.averages.rows import fitted_trials, pooled_rows
from rorqual.report.phrases import as_probability
from rorqual.report.quantities import describe
from rorqual.report.rows import Row
from rorqual.report.text_table import (
    TextTable,
    listing,
    without_empty,
)
from rorqual.report.trials import capacities, every_trial, short_labels
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults

_ESTIMATES = ("K", "K_star", "r", "abundance", "depletion")
_SCORES = ("aic", "log_marginal_likelihood", "weight")


def _cell(row: Row | None) -> str:
    if row is None:
        return ""
    if row["quantity"] in _SCORES:
        digits = 3 if row["quantity"] == "weight" else 2
        return f"{row['value']:.{digits}f}" + (f"\n± {figure(row['se'], 1)}" if row.get("se", 0) > 1e-6 else "")
    unit = describe(row["quantity"]).unit
    scale = 100 if unit == OF_K else 1
    if unit == PROBABILITY:
        return as_probability(row["value"])
    if "low" not in row or row["low"] == row["high"]:
        return figure(scale * row["value"])
    return f"{figure(scale * row['value'])}\n({figure(scale * row['low'])} to {figure(scale * row['high'])})"


def _by_population(rows: list[Row]) -> dict[str, list[Row]]:
    """A fit's rows under each population's name, if it has several. What is of the whole fit goes with the first."""
    names = [row.get("population", "") for row in rows if row["quantity"] == "abundance"]
    if len(names) < 2:
        return {"": rows}
    return {name: [row for row in rows if row.get("population", names[0]) == name] for name in names}


def comparison(results: PlainResults) -> list[TextTable]:
    """One line for each fit, or each weighed trial, and one for each average of fits; or one for each population."""
    averages = pooled_rows(results)
    compared = list(fitted_trials(results).values())
    if averages:
        compared = list(zip(short_labels(results), every_trial(results), strict=True))
    by_trial: dict[str, list[Row]] = {}
    for row in results.select(analysis="fit") + results.select("weight", analysis="average"):
        by_trial.setdefault(json.dumps(row.get("trial")), []).append(row)
    lines = [(label, by_trial.get("null", []) + by_trial.get(json.dumps(keys), [])) for label, keys in compared]
    if fitted := "fit_abundance" in arrays_of(results):
        lines += [(f"average, {label}" if label else "average", rows) for label, rows in averages.items()]
    years = {row["year"] for _, rows in lines for row in rows if row["quantity"] == "abundance"}
    cells = []
    for label, rows in lines if len(lines) > 1 else ():
        for population, own_rows in _by_population(rows).items():
            own = {row["quantity"]: row for row in own_rows}
            year = str(own["abundance"]["year"]) if len(years) > 1 and "abundance" in own else ""
            cells.append([label, population, year, *(_cell(own.get(name)) for name in _ESTIMATES + _SCORES)])
    when = f" in {min(years)}" if len(years) == 1 else ""
    share = f"population{when}, % of {' or '.join(dict.fromkeys(capacities(results, every_trial(results))))}"
    estimates = ["K", "K*", describe("r").name, f"abundance{when}", share]
    header = ["trial", "population", "year", *estimates, "AIC", "log evidence", "weight"]
    if not fitted:
        return without_empty("Weights of the trials", header, cells)
    caption = (
        "Estimates with 95% intervals. A lower AIC or a higher evidence is better, but only among fits to the same "
        "observations; evidence also needs the same flat priors."
    )
    return without_empty("Comparison of fits", header, cells, caption)


def pooled(results: PlainResults) -> list[TextTable]:
    """Every row of the averages."""
    rows = [row for own in pooled_rows(results).values() for row in own]
    return [
        *listing(results, "Average: fit", [row for row in rows if "procedure" not in row]),
        *listing(results, "Average: projections", [row for row in rows if "procedure" in row]),
    ]
