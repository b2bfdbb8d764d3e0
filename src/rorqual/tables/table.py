"""A table while it is being read: its rows, its columns, and what there is to say about them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError, brief
from rorqual.core.notices import Notice
from rorqual.tables import columns, numbers
from rorqual.tables.grids import Cell, Rows, text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.parts import Parts, Piece
from rorqual.tables.workbooks import UNCALCULATED

Record = dict[str, Any]
"""One row's values by field, with its `row` number and `year`."""


def part_of(record: Record) -> tuple[str, ...]:
    """A record's labels."""
    return tuple(record.get(label) or "" for label in columns.LABELS)


@dataclass
class Table:
    """The rows of data, with each field's columns. `notes` says how it was read."""

    spec: TableSpec
    header: list[str]
    fields: dict[str, list[int]]
    rows: Rows = field(default_factory=list)
    years: list[int] = field(default_factory=list)
    decimal: str = "."
    remarks: list[str] = field(default_factory=list)
    """The text of the titles and of the other rows that are not data."""
    subheadings: dict[int, str] = field(default_factory=dict)
    """The text under each heading, if the next row is one of words, such as units."""
    notes: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    spans: dict[int, int] = field(default_factory=dict)
    """The number of years in each row that has several. Such a row is listed once for each."""
    applied: set[str] = field(default_factory=set)
    """The table keys that have found something to act on."""
    parts: Parts = field(default_factory=Parts)
    pieces: list[Piece] = field(default_factory=list)
    """In a table with columns for each place or sex, those of each."""
    ignored: set[int] = field(default_factory=set)
    """The columns that the key `ignore` names."""
    guesses: list[Notice] = field(default_factory=list)
    """What was assumed of its layout. They join the notice of its unread columns."""

    def by_piece(self) -> list[tuple[dict[str, str], "Table"]]:
        """Each piece's labels, and the table as if it had no other piece. Notes and notices are shared."""
        return [(labels, replace(self, fields=fields)) for labels, fields in self.pieces] or [({}, self)]

    def tell(self, notice: Notice, matters: bool) -> None:
        """Give a notice if the numbers could be wrong for it. If not, it only joins the account of the reading."""
        if matters:
            self.notices.append(notice)
        else:
            self.notes.append(notice.text)

    def error(self, row: int, place: int, cell: Cell, problem: str) -> InputError:
        """An error that names a cell."""
        if cell == UNCALCULATED:
            problem = "is a formula with no stored value. Open the workbook in a spreadsheet program, and save it."
            return InputError(f"row {row}, column {self.name(place)}: the cell {problem}")
        return InputError(f"row {row}, column {self.name(place)}: {brief(text_of(cell))} {problem}")

    def name(self, place: int) -> str:
        """A column, as messages name it."""
        return repr(self.header[place]) if self.header[place] else str(place + 1)

    def names(self, places: list[int]) -> str:
        """Several columns, as messages name them."""
        return ", ".join(map(self.name, places[:10])) + ", …" * (len(places) > 10)

    def keys_of(self, places: list[int]) -> list[str | int]:
        """Columns as a key would name them: by heading, or by number where that would not do."""
        return [self.header[p] if self.header[p] and self.header.count(self.header[p]) == 1 else p + 1 for p in places]

    def place_of(self, column: str | int) -> int:
        """The column that `where` or `ignore` names."""
        place = columns.place_of(self.header, int(column) if str(column).isdigit() and not self.spec.header else column)
        if place is None:
            raise InputError(f"a key names the column {column!r}, but the columns are {brief(self.header, 200)}.")
        return place

    def lenient(self, place: int) -> Floats:
        """A column's numbers, with NaN for anything else."""
        return np.array([numbers.read(cells[place], self.decimal) for _, cells in self.rows], dtype=float)

    def value_columns(self, kind: str) -> list[int]:
        """The columns that hold the values."""
        return [place for name in columns.LAYOUTS[kind].values for place in self.fields[name]]

    def used_columns(self) -> set[int]:
        """The columns that some field is read from."""
        return {place for places in self.fields.values() for place in places}

    def column(self, place: int, percent: bool = False) -> list[float | None]:
        """A column's numbers, with None where one is missing."""
        values = []
        for row, cells in self.rows:
            cell = cells[place]
            value = None if numbers.missing(cell) else numbers.read(cell, self.decimal)
            if (value is None and not numbers.missing(cell)) or (text_of(cell).endswith("%") and not percent):
                raise self.error(
                    row, place, cell, f"is not a number (the decimal mark is {self.decimal!r}). Correct it."
                )
            if value is not None and value < 0:
                raise self.error(row, place, cell, "is negative. Give a number of 0 or more, or NA if it is missing.")
            values.append(value)
        return values
