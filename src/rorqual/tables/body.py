"""Picks out the rows of data below a header, and reads their cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from rorqual.core import limits
from rorqual.core.errors import InputError, brief
from rorqual.core.spec import listed
from rorqual.tables import columns, header, numbers, years
from rorqual.tables.grids import Cell, Grid, Rows, text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.workbooks import UNCALCULATED, Sheet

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
    spans: dict[int, int] = field(default_factory=dict)
    """The number of years in each row that has several. Such a row is listed once for each."""
    applied: set[str] = field(default_factory=set)
    """The table keys that have found something to act on."""

    def error(self, row: int, place: int, cell: Cell, problem: str) -> InputError:
        """An error that names a cell."""
        if cell == UNCALCULATED:
            problem = "is a formula with no stored value. Open the workbook in a spreadsheet program, and save it."
            return InputError(f"row {row}, column {self.name(place)}: the cell {problem}")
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
        dated = [row for row in rows if numbers.year(row[1][table.fields["year"][0]], "end")]
        unnamed = [n for n, cells in dated if cells[place] == "" or numbers.is_fault(cells[place])]
        if unnamed and "" not in listed(values):
            table.warnings.append(
                f"Row(s) {unnamed[:10]} have no {column!r}, so where leaves them out. Fill it in on every row."
            )
        table.notes.append(f"{len(kept)} of {len(rows)} rows are kept, where {column!r} is {values!r}.")
        rows = kept
    return rows


def _unmerge(table: Table, rows: Rows, sheet: Sheet, kind: str) -> dict[int, int]:
    """Copy each merged cell down its rows. A value cannot be copied: those rows are returned, with its column."""
    valued, numbered, shared = _valued(table, kind), dict(rows), {}
    for first, last, place in sheet.merged:
        if first in numbered and place < len(table.header) and numbered[first][place] != "":
            for number in range(first + 1, min(last, rows[-1][0]) + 1):
                if number in numbered:
                    numbered[number][place] = numbered[first][place]
                    if place in valued:
                        shared[number] = place
    return shared


def _check_sheet(table: Table, sheet: Sheet, shared: dict[int, int]) -> None:
    """Say what the rows in use do not show on the screen."""
    for number, cells in table.rows:
        if (place := shared.get(number)) is not None and not numbers.missing(cells[place]):
            raise table.error(number, place, cells[place], "is merged over several rows. Give each row its own value.")
    if hidden := sorted({number for number, _ in table.rows} & sheet.hidden_rows):
        table.warnings.append(f"Row(s) {hidden[:10]} are hidden, but are read. To leave rows out, use the key where.")
    used = [place for places in table.fields.values() for place in places if any(r[place] != "" for _, r in table.rows)]
    if not sheet.shows_errors and (blank := [n for n, cells in table.rows if any(cells[p] == "" for p in used)]):
        table.warnings.append(
            f"Row(s) {blank[:10]} have empty cells. In this format an error such as #REF! also reads as empty; "
            "save the workbook as xlsx to have that checked."
        )


def _valued(table: Table, kind: str) -> list[int]:
    """The columns that hold the values."""
    return [place for name in columns.LAYOUTS[kind].required[1:] for place in table.fields[name]]


def _sort_out(table: Table, rows: Rows, kind: str) -> None:
    """Keep the rows that have a year. Any other must plainly be a total or a remark."""
    (place,), valued, spec = table.fields["year"], _valued(table, kind), table.spec
    spans = _spans(table, rows) if kind in ("catches", "catch_range") else {}
    seasons: Rows = []
    totals: Rows = []

    def dated(later: Rows) -> bool:
        return any(numbers.year(cells[place], spec.season) for _, cells in later)

    for at, (number, cells) in enumerate(rows):
        label = next((text_of(cell) for cell in cells if cell != ""), "")
        has_digit = any(re.search(r"\d", text_of(cells[p])) for p in valued)
        has_value = any(numbers.is_number(cells[p]) for p in valued)
        year = numbers.year(cells[place], spec.season)
        if label.startswith("#") and not numbers.missing(label) and not numbers.is_fault(label):
            (table.warnings if year or has_value else table.notes).append(
                f"Row {number} is a comment, and is passed over."
            )
        elif number in spans:
            _add_span(table, number, cells, spans[number], valued)
        elif year:
            table.rows.append((number, cells))
            table.years.append(year[0])
            seasons += [(number, cells)] * year[1]
        elif any(header.TOTAL.match(text_of(cell)) for cell in (label, cells[place])) or (
            numbers.missing(cells[place]) and _is_sum(table.rows, cells, valued) and not dated(rows[at + 1 :])
        ):
            totals.append((number, cells))
        elif text_of(cells[place]).casefold() == table.header[place].casefold() != "":
            table.warnings.append(f"Row {number} is a second header. The rows below it are read under the first.")
        elif numbers.is_fault(cells[place]) and any(cells[p] != "" for p in valued):
            raise table.error(number, place, cells[place], "is not a year. Correct or delete the row.")
        elif not re.match(r"\W*\d", text_of(cells[place])) and (not has_digit or header.REMARK.match(label)):
            (table.warnings if has_value else table.notes).append(f"Row {number} has no year, and is passed over.")
            table.remarks += map(text_of, cells)
        else:
            raise table.error(
                number, place, cells[place], "is not a year or a season such as 1967/68. Correct or delete the row."
            )
    if not table.rows:
        raise InputError("has no rows of data below its header.")
    strays = years.strays(table.years)
    for (number, cells), each in zip(table.rows, table.years, strict=True):
        if each in strays:
            problem = "is far from the other years, like a code or a slip of typing. Correct or delete the row."
            raise table.error(number, place, cells[place], problem)
    _account_for_totals(table, totals, valued if kind not in ("abundance", "indices") else [])
    if seasons:
        _account_for_seasons(table, seasons, kind)


def _spans(table: Table, rows: Rows) -> dict[int, range]:
    """The years of each row that has several. 1967-68 is a season, unless only the key spans is set."""
    found = {number: span for number, cells in rows if (span := years.span(cells[table.fields["year"][0]]))}
    pairs = [span for span in found.values() if len(span) == 2]
    if table.spec.spans and "season" not in table.spec.model_fields_set and not years.overlap(pairs):
        return found
    return {number: span for number, span in found.items() if len(span) > 2}


def _add_span(table: Table, number: int, cells: list[Cell], span: range, valued: list[int]) -> None:
    if any(numbers.read(cells[p], mark) for p in valued for mark in ".,"):
        (place,) = table.fields["year"]
        if not table.spec.spans:
            problem = 'is a span of years. Set spans = "share" to share its catch evenly, or "each" if it is yearly.'
            raise table.error(number, place, cells[place], problem)
        table.applied.add("spans")
    if len(table.rows) + len(span) > limits.TABLE_ROWS:
        raise InputError(f"is past the limit of {limits.TABLE_ROWS:,} rows, once its spans of years are written out.")
    table.rows += [(number, cells)] * len(span)
    table.years += span
    table.spans[number] = len(span)
    table.notes.append(f"Row {number} stands for the {len(span)} years from {span[0]} to {span[-1]}.")


def _account_for_seasons(table: Table, seasons: Rows, kind: str) -> None:
    (place,), season = table.fields["year"], table.spec.season
    table.applied.add("season")
    table.notes.append(f"A season such as 1967/68 counts as {1967 + (season == 'end')} (season = {season!r}).")
    pairs = [span for _, cells in seasons if (span := years.span(cells[place]))]
    in_doubt = pairs and len(table.rows) > 1 and not years.overlap(pairs)
    if in_doubt and kind in ("catches", "catch_range") and "season" not in table.spec.model_fields_set:
        table.warnings.append(
            f"{pairs[0][0]}-{pairs[0][-1]} is taken as one season, which counts as {pairs[0][-1]}. "
            'Set season = "end" to confirm that, or spans = "share" if it is two years.'
        )


def _account_for_totals(table: Table, totals: Rows, summed: list[int]) -> None:
    """A total should be that of all the rows, or of those since the last total. If not, something is missing."""
    parts = [row for row in table.rows if not any(header.TOTAL.match(text_of(cell)) for cell in row[1])]
    previous = 0
    for number, cells in totals:
        given = [place for place in summed if numbers.is_number(cells[place])]
        block = [row for row in parts if previous < row[0] < number]
        if any(_is_sum(rows, cells, given, least=0, within=0.005) for rows in (table.rows, parts, block)):
            table.notes.append(f"Row {number} is a total, and is passed over.")
        else:
            table.warnings.append(f"Row {number} is passed over as a total, but the rows do not add up to it.")
        previous = number


def _is_sum(rows: Rows, cells: list[Cell], places: list[int], least: int = 2, within: float = 1e-6) -> bool:
    def adds_up(place: int, mark: str) -> bool:
        total = numbers.read(cells[place], mark)
        parts = sum(numbers.read(row[place], mark) or 0 for row in dict(rows).values())
        return total is not None and abs(total - parts) <= within * parts

    return len(rows) >= least and any(all(adds_up(place, mark) for place in places) for mark in ".,")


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
    table.warnings += found.warnings
    sheet = found.grid.sheet
    shared = _unmerge(table, found.rows, sheet, kind) if sheet else {}
    _sort_out(table, _filter(table, found.rows), kind)
    if sheet:
        _check_sheet(table, sheet, shared)
        table.applied |= {"sheet", "skip_rows"}
    elif found.grid.delimiter:
        table.applied |= {"encoding", "delimiter", "skip_rows"}
    above = found.grid.rows[: max(0, len(found.grid.rows) - len(found.rows) - 1)]
    table.remarks += [text_of(cell) for _, cells in above for cell in cells]
    settle_decimal(table, found.grid.delimiter)
    if kind not in ("abundance", "indices"):
        _drop_yearly_totals(table, kind)
    return table
