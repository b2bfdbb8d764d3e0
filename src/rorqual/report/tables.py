"""Rows as tables for a reader."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from rorqual.core.key_names import in_words
from rorqual.core.quantities import OF_K, PROBABILITY, Quantity, describe, describe_result
from rorqual.core.rounding import figure
from rorqual.report import advice, averages
from rorqual.report.phrases import as_probability
from rorqual.report.rows import Row, grouped, population_scores, trial_label
from rorqual.report.trials import (
    capacities,
    depletion_base,
    every_trial,
    extinction_level,
    has_own_model,
    recovery_goal,
)
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults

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
_STATISTICS = (
    "final_depletion",
    "lowest_depletion",
    "total_catch",
    "continuing_catch",
    "aav",
    "need_satisfaction",
    "recovery_probability",
    "extinction_probability",
)


class Table(NamedTuple):
    """Text, ready to show."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    shades: Sequence[Sequence[str]] = ()
    """For each cell, whether an objective is "met", "missed" or too "close" to call."""


def without_empty(title: str, header: Sequence[str], rows: list[list[str]], caption: str = "") -> list[Table]:
    """A table without its empty columns; none if it has no rows."""
    kept = [place for place in range(len(header)) if any(row[place] for row in rows)]
    return [Table(title, [header[p] for p in kept], [[row[p] for p in kept] for row in rows], caption)] if rows else []


def _as_shown(row: Row) -> Row:
    """A share of K is shown as a percentage."""
    if describe(row["quantity"]).unit != OF_K:
        return row
    return row | {part: 100 * row[part] for part in ("value", "low", "high", "se") if part in row}


def _basis(row: Row) -> str:
    return advice.assumption(row) if row["analysis"] == "sensitivity" else str(row["basis"])


def _name(described: Quantity, base: str) -> str:
    """A quantity's name for readers. `base` is what a population's size is measured against."""
    return f"{described.name}, % of {base}" if described.unit == OF_K else described.name


def _is_probability(row: Row) -> bool:
    return describe(row["quantity"]).unit == PROBABILITY


def _spread(row: Row, digits: int) -> str:
    if _is_probability(row) or "low" not in row:
        return f"± {figure(row['se'], 2)}" if row.get("se", 0) > 1e-9 else ""
    low, high = (figure(round(row[end], 9 if digits > 3 else 4), digits) for end in ("low", "high"))
    return f"{low} to {high}" if low != high else ""


def trial_labels(results: PlainResults) -> dict[str, str]:
    """For each trial's full label, the short one of the dataset."""
    pairs = zip(arrays_of(results)["trial_keys"].values, arrays_of(results)["trial"].values, strict=True)
    return {trial_label({"trial": json.loads(keys)}): in_words(str(label)) for keys, label in pairs} | {"": ""}


def _listing(results: PlainResults, title: str, rows: list[Row], caption: str = "") -> list[Table]:
    if not rows:
        return []
    labels, meanings = trial_labels(results), {}
    if results.select("start_abundance", analysis="reference"):  # a model without K
        meanings["depletion"] = "size against the starting abundance, unless the model has an MSY"
        if not results.select("msy", analysis="reference"):
            meanings = {"depletion": "size against the starting abundance"}
            meanings["recent_abundance"] = "abundance in the year of the last survey"
    capacity = " or ".join(dict.fromkeys(capacities(results, every_trial(results))))
    projected, own_model = depletion_base(results), has_own_model(results)
    described = {row["quantity"]: describe_result(row["quantity"], own_model) for row in rows}
    cells = [
        [
            labels.get(trial_label(row), in_words(trial_label(row))),
            *(row.get(label, "") for label in ("procedure", "population", "area")),
            _name(described[row["quantity"]], projected if row["quantity"] in _STATISTICS else capacity)
            + (f", in {row['year']}" if "year" in row else "")
            + (f" ({_basis(row)})" if "basis" in row else ""),
            as_probability(row["value"], 4) if _is_probability(row) else figure(row["value"], 4),
            _spread(row, 4),
            row.get("note") or meanings.get(row["quantity"]) or described[row["quantity"]].meaning,
        ]
        for row in map(_as_shown, rows)
    ]
    level = next((f"{row['level']:.0%} interval" for row in rows if "level" in row), "standard error")
    spreads = {_spread(row, 4).startswith("±") for row in rows if _spread(row, 4)}
    if True in spreads:  # a standard error must not be read as half of the interval
        level = f"{level}, or ± standard error" if False in spreads else "standard error"
    return without_empty(
        title, ("trial", "procedure", "population", "area", "quantity", "value", level, "meaning"), cells, caption
    )


def _score(row: Row | None) -> str:
    """A cell of the comparison of procedures: the value, and under it any interval or standard error."""
    if row is None:
        return ""
    value = as_probability(round(row["value"], 9)) if _is_probability(row) else figure(round(row["value"], 4), 3)
    spread = "" if row["quantity"] == "aav" else _spread(row, 3)
    if not spread:
        return value
    return f"{value}\n{spread}" if spread.startswith("±") else f"{value}\n({spread})"


def _comparison(results: PlainResults, quantities: Sequence[str]) -> list[Table]:
    rows, labels = [_as_shown(row) for row in population_scores(results)], trial_labels(results)
    cells = [
        [labels.get(trial, trial), procedure, population, *(_score(found.get(quantity)) for quantity in quantities)]
        for (trial, procedure, population), found in grouped(rows, "trial", "procedure", "population").items()
    ]
    caption = "Medians over replicates, with 90% intervals; probabilities with their standard errors."
    for name in ("continuing_catch", "aav"):
        if name in quantities and any(row["quantity"] == name for row in rows):
            caption += f" {describe(name).title} is the {describe(name).meaning}."
    risks = [row for row in rows if row["quantity"] == "extinction_probability"]
    levels = {extinction_level(results, row.get("trial", {}), row.get("population", "")) for row in risks}
    base = depletion_base(results)
    names = {quantity: _name(describe(quantity), base) for quantity in quantities}
    if goals := {recovery_goal(results, row) for row in rows if row["quantity"] == "recovery_probability"}:
        caption += f" Recovery is reaching {goals.pop() if len(goals) == 1 else 'the goal of each trial'}."
    if levels - {None}:
        level = levels.pop() if len(levels) == 1 else "the extinction level"
        names["extinction_probability"] = f"probability of falling below {level}"
    header = ("trial", "procedure", "population", *names.values())
    return without_empty("Comparison of procedures", header, cells, caption)


def _assumptions(results: PlainResults) -> list[Table]:
    each = advice.each_trial(results)
    if len(each) == 1:
        return without_empty(*advice.assumptions(each[0]))
    return _listing(results, "Safe removals", results.select("safe_removals", analysis="advice"))


def main_estimates(results: PlainResults) -> list[Table]:
    """A fit's size, status and productivity."""
    return _listing(results, "Main estimates", [r for r in results.select(analysis="fit") if r["quantity"] in _SHORT])


def _without_meanings(table: Table) -> Table:
    if table.header[-1] != "meaning":
        return table
    return table._replace(header=table.header[:-1], rows=[row[:-1] for row in table.rows])


def short(results: PlainResults) -> list[Table]:
    """The tables for a terminal."""
    if results.select(analysis="advice") and not results.select(analysis="simulation"):
        return _assumptions(results)
    fit = [row for row in results.select(analysis="fit") if row["quantity"] in _SHORT]
    reference = [row for row in results.select(analysis="reference") if row["quantity"] in _SHORT]
    reference = [row for row in reference if row.get("basis") is None or row["quantity"] == "msyr"]
    if arrays_of(results).sizes["case"] > 1 and results.select(analysis="simulation"):
        fit = reference = []
    statistics = (
        "final_depletion",
        "total_catch",
        "need_satisfaction",
        "recovery_probability",
        "extinction_probability",
    )
    tables = without_empty(*averages.comparison(results))
    tables = tables or _listing(results, "Fit" if fit else "Reference points", fit or reference)
    tables += _listing(results, "Recovery experiment", results.select(analysis="recovery"))
    return [_without_meanings(table) for table in tables] + _comparison(results, statistics)


def full(results: PlainResults) -> list[Table]:
    """The tables for the report."""
    posteriors = {trial_label(row) for row in results.select("effective_sample_size", analysis="fit")}
    fits = {trial_label(row) for row in results.select("min_abundance", analysis="fit")}
    fit = (
        "Posterior medians and central intervals."
        if posteriors
        else "Maximum-likelihood estimates and profile intervals."
    )
    if results.select("log_posterior", analysis="fit"):
        fit += " Where there is a log posterior density, the priors count too: the estimates are the posterior mode."
    if posteriors and fits - posteriors:
        fit += " Trials without an effective sample size have maximum-likelihood estimates and profile intervals."
    reference = "At the fitted values. " if "fit" in results.scenario else ""
    if any(row.get("basis") == "alone" for row in results.select(analysis="reference")):
        reference += (
            "Bases: alone, without competitors; held, with them held at the target; free, with them unexploited; "
            "joint, at the greatest summed yield. MSYL is a fraction of K*, except when alone."
        )
    pooled = [row for rows in averages.pooled_rows(results).values() for row in rows]
    extra = ("extinction_time", "unmet_catch", "history_catch")
    others = [row for row in results.select(analysis="simulation") if row["quantity"] in extra and "area" not in row]
    by_area = [row for row in results.select(analysis="simulation") if "area" in row]
    return [
        *_assumptions(results),
        *_listing(results, "Tuning", results.select(analysis="tune"), "The interval is that of Monte Carlo error."),
        *without_empty(*averages.comparison(results)),
        *_listing(results, "Average: fit", [row for row in pooled if "procedure" not in row]),
        *_listing(results, "Average: projections", [row for row in pooled if "procedure" in row]),
        *_comparison(results, _STATISTICS),
        *_listing(results, "Catches by area", by_area),
        *_listing(results, "Fit", results.select(analysis="fit"), fit),
        *_listing(results, "Diagnostics", results.select(analysis="diagnostics")),
        *_listing(results, "Reference points", results.select(analysis="reference"), reference),
        *_listing(
            results, "Equilibria", results.select(analysis="equilibrium"), "Without chance, under the mean removals."
        ),
        *_listing(
            results, "Recovery experiment", results.select(analysis="recovery"), "A ratio is estimate over truth."
        ),
        *_listing(
            results, "Advice in full", results.select(analysis="advice") + results.select(analysis="sensitivity")
        ),
        *_listing(results, "Other results of the simulation", others),
    ]
