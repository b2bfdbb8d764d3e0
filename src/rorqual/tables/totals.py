"""Rows that total others: they are checked against them, and never counted twice."""

from rorqual.core.notices import caution
from rorqual.tables import columns, header, numbers
from rorqual.tables.grids import Cell, Rows, text_of
from rorqual.tables.table import Table


def account_for_totals(table: Table, totals: Rows, summed: list[int]) -> None:
    """A total should be that of all the rows, or of those since the last total. If not, something is missing."""
    parts = [row for row in table.rows if not any(header.TOTAL.match(text_of(cell)) for cell in row[1])]
    previous = 0
    for number, cells in totals:
        given = [place for place in summed if numbers.is_number(cells[place])]
        block = [row for row in parts if previous < row[0] < number]
        if any(is_sum(rows, cells, given, least=0, within=0.005) for rows in (table.rows, parts, block)):
            table.notes.append(f"Row {number} is a total, and is passed over.")
        else:
            table.notices.append(
                caution(
                    "total-differs",
                    "Row {number} is passed over as a total, but the rows do not add up to it.",
                    number=number,
                )
            )
        previous = number


def is_sum(rows: Rows, cells: list[Cell], places: list[int], least: int = 2, within: float = 1e-6) -> bool:
    """Whether `cells` hold the sums of `least` or more rows, under either decimal mark."""

    def adds_up(place: int, mark: str) -> bool:
        total = numbers.read(cells[place], mark)
        parts = sum(numbers.read(row[place], mark) or 0 for row in dict(rows).values())
        return total is not None and abs(total - parts) <= within * parts

    return len(rows) >= least and any(all(adds_up(place, mark) for place in places) for mark in ".,")


def drop_yearly_totals(table: Table, kind: str) -> None:
    """A row marked as a total, in a year that has other rows, would be counted twice."""
    # A name that only begins like a total, as "All other gear" does, is none once the key where lists it.
    chosen = {table.place_of(column) for column in table.spec.where}
    whole, start = header.TOTAL.fullmatch, header.TOTAL.match
    marked = [
        any((whole if place in chosen else start)(text_of(cell)) for place, cell in enumerate(cells))
        for _, cells in table.rows
    ]
    for _, piece in table.by_piece():
        _check_yearly_totals(table, piece.fields[columns.LAYOUTS[kind].value][0], marked)
    with_parts = {year for year, total in zip(table.years, marked, strict=True) if not total}
    rows = zip(table.rows, table.years, marked, strict=True)
    kept = [(row, year) for row, year, total in rows if not total or year not in with_parts]
    if len(kept) < len(table.rows):
        table.notes.append(f"{len(table.rows) - len(kept)} row(s) that total a year's other rows are passed over.")
        table.rows, table.years = [row for row, _ in kept], [year for _, year in kept]


def _check_yearly_totals(table: Table, place: int, marked: list[bool]) -> None:
    parts: dict[int, float] = {}
    for year, value, total in zip(table.years, table.column(place), marked, strict=True):
        if not total:
            parts[year] = parts.get(year, 0) + (value or 0)
    for (number, cells), year, value, total in zip(table.rows, table.years, table.column(place), marked, strict=True):
        if total and year in parts and abs((value or 0) - parts[year]) > 1e-6 * parts[year]:
            problem = f"looks like a total, but the other rows of {year} add up to {parts[year]:g}."
            raise table.error(number, place, cells[place], f"{problem} Choose the rows with the key where.")
