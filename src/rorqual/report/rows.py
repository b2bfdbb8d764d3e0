"""Picking and grouping the rows of a result."""

from collections.abc import Callable, Iterable
from typing import Any

from rorqual.results.summary import PlainResults

Row = dict[str, Any]


def grouped(rows: Iterable[Row], *labels: str) -> dict[tuple[str, ...], dict[str, Row]]:
    """Rows by some of their labels, and within that by quantity."""
    groups: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in rows:
        key = tuple(trial_label(row) if label == "trial" else row.get(label, "") for label in labels)
        groups.setdefault(key, {}).setdefault(row["quantity"], row)
    return groups


def trial_label(row: Row, name_of: Callable[[str], str] = str) -> str:
    """All the keys of a row's trial as one text. `name_of` words each key."""
    keys = row.get("trial", {})
    return ", ".join(value if key == "name" else f"{name_of(key)} = {shown(value)}" for key, value in keys.items())


def shown(value: Any) -> str:
    """The value of a key."""
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def first_case(results: PlainResults, analysis: str) -> list[Row]:
    """An analysis's rows for the first trial."""
    rows = results.select(analysis=analysis)
    return [row for row in rows if row.get("trial") == rows[0].get("trial")]


def population_scores(results: PlainResults) -> list[Row]:
    """The simulation's rows about a population under a procedure, and not about an area."""
    return [row for row in results.select(analysis="simulation") if "procedure" in row and "area" not in row]
