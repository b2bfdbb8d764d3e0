"""Rows as tables for a reader."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from rorqual.core.findings import figure
from rorqual.files.results import Results
from rorqual.report.words import Row, depletion_base, grouped, trial_label

MEANINGS = {
    "K": "unexploited size, without competitors",
    "K_star": "unexploited size among the competitors",
    "r": "growth rate of a small population, a yearly fraction",
    "lambda_max": "1 + r",
    "z": "shape of density dependence",
    "resilience": "A, the most by which fecundity rises",
    "msy": "maximum sustainable yield, each year",
    "msyl": "depletion at MSY",
    "msyr": "exploitation rate at MSY, a yearly fraction",
    "msyr_star": "yearly rate that holds every population at the target",
    "collapse_rate": "yearly rate from which it cannot recover",
    "equilibrium_rate": "yearly rate that holds the starting depletion",
    "deterministic_resilience": "A without variation",
    "deterministic_z": "z without variation",
    "critical_r_oscillation": "r above which K oscillates",
    "critical_r_repelling": "r above which K repels",
    "critical_z_oscillation": "z above which K oscillates",
    "critical_z_repelling": "z above which K repels",
    "min_abundance": "lowest point of the path",
    "recent_abundance": "abundance from which K is solved",
    "additional_sd": "a, the root of the additional variance",
    "extinction_time": "years to extinction, among the replicates that die out",
    "unmet_catch": "removals asked for but not there",
    "history_catch": "constant yearly catch before management",
    "q": "index over abundance",
    "log_sd": "estimated error of the index",
}
_SHORT = {
    "K",
    "K_star",
    "r",
    "z",
    "resilience",
    "msy",
    "msyl",
    "msyr",
    "msyr_star",
    "abundance",
    "depletion",
    "min_abundance",
}
_STATISTICS = {
    "final_depletion": "final depletion",
    "lowest_depletion": "lowest depletion",
    "total_catch": "total catch",
    "continuing_catch": "continuing catch",
    "aav": "AAV",
    "recovery_probability": "P(recovery)",
    "extinction_probability": "P(extinction)",
}


class Table(NamedTuple):
    """Text, ready to show."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""


def without_empty(title: str, header: Sequence[str], rows: list[list[str]], caption: str = "") -> list[Table]:
    """A table without its empty columns; none if it has no rows."""
    kept = [place for place in range(len(header)) if any(row[place] for row in rows)]
    return [Table(title, [header[p] for p in kept], [[row[p] for p in kept] for row in rows], caption)] if rows else []


def _spread(row: Row, digits: int) -> str:
    if row["quantity"].endswith("_probability") or "low" not in row:
        return f"± {figure(row['se'], 2)}" if row.get("se", 0) > 1e-9 else ""
    low, high = (figure(round(row[end], 9 if digits > 3 else 4), digits) for end in ("low", "high"))
    return f"{low} to {high}" if low != high else ""


def trial_labels(results: Results) -> dict[str, str]:
    """For each trial's full label, the short one of the dataset."""
    pairs = zip(results.dataset.trial_keys.values, results.dataset.trial.values, strict=True)
    return {trial_label({"trial": json.loads(keys)}): str(label) for keys, label in pairs} | {"": ""}


def _listing(results: Results, title: str, rows: list[Row], caption: str = "") -> list[Table]:
    labels = trial_labels(results)
    cells = [
        [
            labels.get(trial_label(row), trial_label(row)),
            *(row.get(label, "") for label in ("procedure", "population")),
            row["quantity"]
            + (f" in {row['year']}" if "year" in row else "")
            + (f" ({row['basis']})" if "basis" in row else ""),
            figure(row["value"], 4),
            _spread(row, 4),
            row.get("note") or MEANINGS.get(row["quantity"], ""),
        ]
        for row in rows
    ]
    level = next((f"{row['level']:.0%} interval" for row in rows if "level" in row), "standard error")
    return without_empty(
        title, ("trial", "procedure", "population", "quantity", "value", level, "meaning"), cells, caption
    )


def _comparison(results: Results, quantities: Sequence[str]) -> list[Table]:
    rows, labels = ([row for row in results.select(analysis="simulation") if "procedure" in row], trial_labels(results))

    def cell(row: Row | None) -> str:
        spread = _spread(row, 3) if row and row["quantity"] != "aav" else ""
        value = (
            ""
            if row is None
            else figure(round(row["value"], 6 if "se" in row and "probability" in row["quantity"] else 4), 3)
        )
        return value + (f"\n{spread}" if spread.startswith("±") else f"\n({spread})" if spread else "")

    cells = [
        [labels.get(trial, trial), procedure, population, *(cell(found.get(quantity)) for quantity in quantities)]
        for (trial, procedure, population), found in grouped(rows, "trial", "procedure", "population").items()
    ]
    caption = (
        "Medians over replicates, with 90% intervals; probabilities with their standard errors. "
        "Depletion is a fraction "
        f"of {depletion_base(results)}. Continuing catch is the mean of the last ten years, counting no more than is "
        "sustainable. AAV is the average yearly change in catch, as a fraction of the catch."
    )
    header = ("trial", "procedure", "population", *(_STATISTICS[quantity] for quantity in quantities))
    return without_empty("Comparison of procedures", header, cells, caption)


def short(results: Results) -> list[Table]:
    """The tables for a terminal."""
    fit = [row for row in results.select(analysis="fit") if row["quantity"] in _SHORT]
    reference = [row for row in results.select(analysis="reference") if row["quantity"] in _SHORT]
    reference = [row for row in reference if row.get("basis") is None or row["quantity"] == "msyr"]
    if results.dataset.sizes["case"] > 1 and results.select(analysis="simulation"):
        fit = reference = []
    statistics = ("final_depletion", "total_catch", "recovery_probability", "extinction_probability")
    tables = _listing(results, "Fit" if fit else "Reference points", fit or reference)
    tables += _listing(results, "Recovery experiment", results.select(analysis="recovery"))
    plain = [Table(each.title, [x for x in each.header if x != "meaning"], each.rows) for each in tables]
    return [each._replace(rows=[row[: len(each.header)] for row in each.rows]) for each in plain] + _comparison(
        results, statistics
    )


def full(results: Results) -> list[Table]:
    """The tables for the report."""
    bayes = results.scenario.get("fit", {}).get("method") == "bayes"
    fit = "Posterior medians and central intervals." if bayes else "Maximum-likelihood estimates and profile intervals."
    reference = "At the fitted values. " if "fit" in results.scenario else ""
    if any("basis" in row for row in results.select(analysis="reference")):
        reference += (
            "Bases: alone, without competitors; held, with them held at the target; free, with them unexploited; "
            "joint, at the greatest summed yield. MSYL is a fraction of K*, except when alone."
        )
    extra = ("extinction_time", "unmet_catch", "history_catch")
    others = [row for row in results.select(analysis="simulation") if row["quantity"] in extra]
    return [
        *_listing(results, "Tuning", results.select(analysis="tune"), "The interval is that of Monte Carlo error."),
        *_comparison(results, list(_STATISTICS)),
        *_listing(results, "Fit", results.select(analysis="fit"), fit),
        *_listing(results, "Reference points", results.select(analysis="reference"), reference),
        *_listing(
            results, "Equilibria", results.select(analysis="equilibrium"), "Without chance, under the mean removals."
        ),
        *_listing(
            results, "Recovery experiment", results.select(analysis="recovery"), "A ratio is estimate over truth."
        ),
        *_listing(results, "Other results of the simulation", others),
    ]
