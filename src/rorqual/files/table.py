"""Picks out the rows of data below a header, and reads their cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from rorqual.core.errors import InputError, brief
from rorqual.core.spec import listed
from rorqual.files import columns, header, numbers
from rorqual.files.grids import Cell, Grid, Rows, text_of
from rorqual.files.table_spec import TableSpec

_TEXT_FIELDS = ("year", "series", "source")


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
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, row: int, place: int, cell: Cell, problem: str) -> InputError:
        """An error that names a cell."""
        return InputError(f"row {row}, column {self.name(place)}: {brief(text_of(cell))} {problem}")

    def name(self, place: int) -> str:
        """A column, as messages name it."""
        return repr(self.header[place]) if self.header[place] else str(place + 1)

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


def _filter(table: Table, rows: Rows) -> Rows:
    def same(cell: Cell, value: object) -> bool:
        if isinstance(value, str):
            return text_of(cell).casefold() == " ".join(value.casefold().split())
        return value in (numbers.read(cell, "."), numbers.read(cell, ","))

    for column, values in table.spec.where.items():
        place = columns.place_of(table.header, int(column) if column.isdigit() and not table.spec.header else column)
        if place is None:
            raise InputError(f"where names the column {column!r}, but the columns are {brief(table.header, 200)}.")
        for value in listed(values):
            if not any(same(cells[place], value) for _, cells in rows):
                present = list(dict.fromkeys(text_of(cells[place]) for _, cells in rows))
                raise InputError(
                    f"where: no row has {value!r} in column {column!r}, which holds {brief(present, 200)}."
                )
        kept = [row for row in rows if any(same(row[1][place], value) for value in listed(values))]
        table.notes.append(f"{len(kept)} of {len(rows)} rows are kept, where {column!r} is {values!r}.")
        rows = kept
    return rows


def _sort_out(table: Table, rows: Rows, kind: str) -> None:
    """Keep the rows that have a year. Any other must plainly be a total or a remark."""
    (place,), seasons = table.fields["year"], False
    valued = [p for name in columns.LAYOUTS[kind].required[1:] for p in table.fields[name]]

    def dated(later: Rows) -> bool:
        return any(numbers.year(cells[place], table.spec.season) for _, cells in later)

    for at, (number, cells) in enumerate(rows):
        label = next((text_of(cell) for cell in cells if cell != ""), "")
        has_number = any(re.search(r"\d", text_of(cells[p])) for p in valued)
        if label.startswith("#") and not numbers.missing(label):
            dated_comment = numbers.year(cells[place], table.spec.season)
            (table.warnings if dated_comment else table.notes).append(f"Row {number} is a comment, and is passed over.")
        elif year := numbers.year(cells[place], table.spec.season):
            table.rows.append((number, cells))
            table.years.append(year[0])
            seasons |= year[1]
        elif any(header.TOTAL.match(text_of(cell)) for cell in (label, cells[place])) or (
            numbers.missing(cells[place]) and _is_sum(table, cells, valued) and not dated(rows[at + 1 :])
        ):
            table.notes.append(f"Row {number} is a total, and is passed over.")
        elif not re.match(r"\W*\d", text_of(cells[place])) and (not has_number or header.REMARK.match(label)):
            table.notes.append(f"Row {number} has no year and no data, and is passed over.")
            table.remarks += map(text_of, cells)
        else:
            raise table.error(
                number, place, cells[place], "is not a year or a season such as 1967/68. Correct or delete the row."
            )
    if seasons:
        first = table.spec.season == "start"
        table.notes.append(
            f"A season such as 1967/68 counts as {1967 if first else 1968} (season = {table.spec.season!r})."
        )
    if not table.rows:
        raise InputError("has no rows of data below its header.")


def _is_sum(table: Table, cells: list[Cell], places: list[int]) -> bool:
    def adds_up(place: int, mark: str) -> bool:
        total = numbers.read(cells[place], mark)
        parts = sum(numbers.read(row[place], mark) or 0 for _, row in table.rows)
        return total is not None and abs(total - parts) <= 1e-6 * parts

    return len(table.rows) > 1 and any(all(adds_up(place, mark) for place in places) for mark in ".,")


def _drop_yearly_totals(table: Table, kind: str) -> None:
    """A row marked as a total, in a year that has other rows, would be counted twice."""
    place = table.fields[columns.LAYOUTS[kind].required[1]][0]
    marked = [any(header.TOTAL.match(text_of(cell)) for cell in cells) for _, cells in table.rows]
    parts: dict[int, float] = {}
    for year, value, total in zip(table.years, table.column(place), marked, strict=True):
        if not total:
            parts[year] = parts.get(year, 0) + (value or 0)
    kept = []
    for (number, cells), year, value, total in zip(table.rows, table.years, table.column(place), marked, strict=True):
        if not total or year not in parts:
            kept.append(((number, cells), year))
        elif abs((value or 0) - parts[year]) > 1e-6 * parts[year]:
            problem = f"looks like a total, but the other rows of {year} add up to {parts[year]:g}."
            raise table.error(number, place, cells[place], f"{problem} Choose the rows with the key where.")
    if len(kept) < len(table.rows):
        table.notes.append(f"{len(table.rows) - len(kept)} row(s) that total a year's other rows are passed over.")
        table.rows, table.years = [row for row, _ in kept], [year for _, year in kept]


def settle_decimal(table: Table, delimiter: str | None) -> None:
    """Take the decimal mark from the cells that can be read in only one way, and refuse to guess without any."""
    places = [p for name, each in table.fields.items() if name not in _TEXT_FIELDS for p in each]
    marked = [
        (number, p, row[p], marks) for number, row in table.rows for p in places if (marks := numbers.marks(row[p]))
    ]
    sure = {min(marks): (number, p, cell) for number, p, cell, marks in reversed(marked) if len(marks) == 1}
    commas = [each for each in marked if "," in str(each[2])]
    if table.spec.decimal or not marked:
        table.decimal = table.spec.decimal or "."
    elif len(sure) == 2:
        other, _, cell = sure["."]
        raise table.error(*sure[","], f"and {cell!r} in row {other} use different decimal marks. Correct one of them.")
    elif sure:
        (table.decimal,) = sure
    elif commas or delimiter != ",":  # between commas, a point alone is a decimal point
        number, p, cell, _ = (commas or marked)[0]
        readings = " or ".join(f"{numbers.read(cell, mark):g}" for mark in ".,")
        raise table.error(number, p, cell, f'could mean {readings}. Set decimal = "." or decimal = "," for this table.')
    if table.decimal == "," or commas:
        table.notes.append(f"The decimal mark is {table.decimal!r}.")


def _one_each(found: header.Headed, spec: TableSpec) -> dict[str, list[int]]:
    """Each field's columns. Several candidates are refused, unless a better form of the error makes them needless."""
    best = next((name for name in columns.ERRORS if name in found.fields), None)
    needless = set(columns.ERRORS) - ({"lower", "upper"} if best == "lower" else {best})
    for name, places in found.fields.items():
        if len(places) > 1 and name not in spec.columns and name not in needless:
            titles = [found.header[place] for place in places]
            options = titles if len(set(titles)) == len(titles) else [place + 1 for place in places]
            summed = f", or sum them with columns = {{ {name} = {options} }}" if name in columns.SUMMED else ""
            raise InputError(
                f"the columns {titles} could each be the {name}. "
                f"Choose one, as in columns = {{ {name} = {options[0]!r} }}{summed}."
            )
    return {name: places for name, places in found.fields.items() if len(places) == 1 or name not in needless}


def find(grids: Iterable[Grid], kind: str, spec: TableSpec) -> Table:
    """The table that the grids hold."""
    found = header.find(grids, kind, spec)
    table = Table(
        spec, found.header, _one_each(found, spec), notes=[f"Read as {found.grid.description}.", *found.notes]
    )
    _sort_out(table, _filter(table, found.rows), kind)
    above = found.grid.rows[: max(0, len(found.grid.rows) - len(found.rows) - 1)]
    table.remarks += [text_of(cell) for _, cells in above for cell in cells]
    settle_decimal(table, found.grid.delimiter)
    if kind not in ("abundance", "indices"):
        _drop_yearly_totals(table, kind)
    return table
