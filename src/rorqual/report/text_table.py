"""A table of text, and the plain listing of any rows as one."""

from collections.abc import Sequence
from typing import NamedTuple

from rorqual.core.key_names import varied_key_name
from rorqual.core.quantities import OF_K, PROBABILITY, Quantity
from rorqual.core.rounding import figure
from rorqual.report.phrases import as_probability, basis_in_words
from rorqual.report.quantities import describe, describe_result
from rorqual.report.rows import Row, trial_label
from rorqual.report.trials import capacities, depletion_base, every_trial, has_own_model, trial_labels
from rorqual.results.summary import PlainResults

MAIN_QUANTITIES = {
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
"""Those of a fit or of the reference points that a short table has."""


class TextTable(NamedTuple):
    """Text, ready to show."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    shades: Sequence[Sequence[str]] = ()
    """For each cell, whether an objective is "met", "missed" or too "close" to call."""


def without_empty(title: str, header: Sequence[str], rows: list[list[str]], caption: str = "") -> list[TextTable]:
    """A table without its empty columns; none if it has no rows."""
    kept = [place for place in range(len(header)) if any(row[place] for row in rows)]
    return (
        [TextTable(title, [header[p] for p in kept], [[row[p] for p in kept] for row in rows], caption)] if rows else []
    )


def as_shown(row: Row) -> Row:
    """A share of K is shown as a percentage."""
    if describe(row["quantity"]).unit != OF_K:
        return row
    return row | {part: 100 * row[part] for part in ("value", "low", "high", "se") if part in row}


def name_against(described: Quantity, base: str) -> str:
    """A quantity's name for readers. `base` is what a population's size is measured against."""
    return f"{described.name}, % of {base}" if described.unit == OF_K else described.name


def _is_projected(row: Row) -> bool:
    return row["analysis"] in ("simulation", "average") and "procedure" in row


def is_probability(row: Row) -> bool:
    """Whether the row's value is one."""
    return describe(row["quantity"]).unit == PROBABILITY


def has_error(row: Row) -> bool:
    """Whether a row's spread is shown as a standard error, and not as an interval."""
    return is_probability(row) or "low" not in row


def spread(row: Row, digits: int) -> str:
    """The standard error or the interval; nothing if it is too small to show."""
    if has_error(row):
        return f"± {figure(row['se'], 2)}" if row.get("se", 0) > 1e-9 else ""
    low, high = (figure(round(row[end], 9 if digits > 3 else 4), digits) for end in ("low", "high"))
    return f"{low} to {high}" if low != high else ""


def listing(results: PlainResults, title: str, rows: list[Row], caption: str = "") -> list[TextTable]:
    """A line for each row, with its meaning; no table if there are no rows."""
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
    described = {row["quantity"]: describe_result(row["quantity"], own_model, row["analysis"]) for row in rows}
    cells = [
        [
            labels.get(trial_label(row), trial_label(row, varied_key_name)),
            *(row.get(label, "") for label in ("procedure", "population", "area")),
            name_against(described[row["quantity"]], projected if _is_projected(row) else capacity)
            + (f", in {row['year']}" if "year" in row else "")
            + (f" ({basis_in_words(row)})" if "basis" in row else ""),
            as_probability(row["value"], 4) if is_probability(row) else figure(row["value"], 4),
            spread(row, 4),
            row.get("note") or meanings.get(row["quantity"]) or described[row["quantity"]].meaning,
        ]
        for row in map(as_shown, rows)
    ]
    level = next((f"{row['level']:.0%} interval" for row in rows if "level" in row), "standard error")
    spreads = {has_error(row) for row in rows if spread(row, 4)}
    if True in spreads:  # a standard error must not be read as half of the interval
        level = f"{level}, or ± standard error" if False in spreads else "standard error"
    return without_empty(
        title, ("trial", "procedure", "population", "area", "quantity", "value", level, "meaning"), cells, caption
    )
