"""What an analysis hands back: rows, notices and named arrays."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

from rorqual.core.errors import RorqualError
from rorqual.core.notices import Notice
from rorqual.core.rounding import figure

_USUAL_LABELS = ("analysis", "quantity", "population", "basis", "procedure", "trial", "year")
LABELS = (*_USUAL_LABELS, "area")
NUMBERS = ("value", "se", "low", "high", "level")
COLUMNS = (*_USUAL_LABELS, *NUMBERS, "note", "area")


@dataclass(frozen=True)
class Row:
    """One number of a result. For a distribution `value` is the median."""

    analysis: str
    quantity: str
    value: float
    population: str | None = None
    basis: str | None = None
    procedure: str | None = None
    trial: dict[str, Any] | None = None
    year: int | None = None
    se: float | None = None
    low: float | None = None
    high: float | None = None
    level: float | None = None
    note: str | None = None
    area: str | None = None
    """A row about an area has this where others have `population`."""
    low_se: float | None = None
    high_se: float | None = None
    """The Monte Carlo errors of `low` and `high`. Tuning uses them; they are not part of the output."""

    def __post_init__(self) -> None:
        own = vars(self)
        for name in (*NUMBERS, "low_se", "high_se"):
            if (number := own[name]) is not None:
                if not math.isfinite(number):
                    raise RorqualError(f"The {self.analysis} analysis gave {number} for {self.quantity}.")
                own[name] = float(number)
        if self.year is not None:
            own["year"] = int(self.year)

    def labelled(self, **labels: Any) -> Self:
        """A copy with other labels. Its numbers need no second check, which makes this quicker than `replace`."""
        row = object.__new__(type(self))
        vars(row).update(vars(self), **labels)
        return row

    def public(self) -> dict[str, Any]:
        """The row as users get it, with only the fields that apply."""
        own = vars(self)
        return {name: own[name] for name in COLUMNS if own[name] or own[name] == 0}

    def stored(self) -> dict[str, Any]:
        """Every field, for rebuilding the row."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass
class Findings:
    """Rows, notices, and arrays as name -> (dimensions, values). An array named as its dimension labels it."""

    rows: list[Row] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict)

    def add(self, other: "Findings", **labels: Any) -> None:
        """Take in another analysis, putting `labels` on its rows."""
        self.rows += [row.labelled(**labels) for row in other.rows] if labels else other.rows
        self.notices += [notice for notice in other.notices if notice not in self.notices]
        self.arrays |= other.arrays

    def label(self, dimension: str, values: Any) -> None:
        """Name the positions along a dimension."""
        self.arrays[dimension] = ((dimension,), values)


def limit_value(row: dict[str, Any]) -> str:
    """The value of a row of `pbr` or `cla`. A note that is a number has the digits that the guidelines ask for."""
    if row["quantity"] in ("strategic", "insignificant"):
        return "yes" if row["value"] else "no"
    return str(row["note"]) if _note_is_number(row) else figure(row["value"], 4)


def limit_remark(row: dict[str, Any]) -> str:
    """Such a row's note, unless that is its value."""
    return "" if _note_is_number(row) else str(row.get("note", ""))


def _note_is_number(row: dict[str, Any]) -> bool:
    return bool(row.get("note", "")[:1].isdigit())
