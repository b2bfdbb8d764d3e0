"""Cells of a workbook that do not hold what the screen shows."""

from rorqual.core.notices import caution
from rorqual.tables import numbers
from rorqual.tables.grids import Rows
from rorqual.tables.table import Table
from rorqual.tables.workbooks import Sheet


def unmerge(table: Table, rows: Rows, sheet: Sheet, kind: str) -> dict[int, int]:
    """Copy each merged cell down its rows. A value cannot be copied: those rows are returned, with its column."""
    value_columns, numbered, shared = table.value_columns(kind), dict(rows), {}
    for first, last, place, _ in sheet.merged:
        if first in numbered and place < len(table.header) and numbered[first][place] != "":
            for number in range(first + 1, min(last, rows[-1][0]) + 1):
                if number in numbered:
                    numbered[number][place] = numbered[first][place]
                    if place in value_columns:
                        shared[number] = place
    return shared


def check_merged_values(table: Table, sheet: Sheet, kind: str) -> None:
    """Refuse a number that is merged over the columns of several places or sexes. The first would get it all."""
    value_columns, rows = table.value_columns(kind), dict(table.rows)
    for number, _, first, last in sheet.merged if table.pieces else ():
        spanned = [place for place in value_columns if first <= place <= last]
        if number in rows and len(spanned) > 1 and numbers.read(cell := rows[number][first], table.decimal):
            raise table.error(number, first, cell, "is merged over several columns. Give each column its own value.")


def check_sheet(table: Table, sheet: Sheet, shared: dict[int, int]) -> None:
    """Say what the rows in use do not show on the screen."""
    for number, cells in table.rows:
        if (place := shared.get(number)) is not None and not numbers.missing(cells[place]):
            raise table.error(number, place, cells[place], "is merged over several rows. Give each row its own value.")
    if hidden := sorted({number for number, _ in table.rows} & sheet.hidden_rows):
        table.notices.append(
            caution(
                "hidden-cells",
                "Row(s) {rows} are hidden, but are read. To leave rows out, use the key where.",
                rows=hidden[:10],
            )
        )
    used = [place for place in table.used_columns() if any(r[place] != "" for _, r in table.rows)]
    if not sheet.shows_errors and (blank := [n for n, cells in table.rows if any(cells[p] == "" for p in used)]):
        table.notices.append(
            caution(
                "hidden-cells",
                "Row(s) {rows} have empty cells. In this format an error such as #REF! also reads as empty; save "
                "the workbook as xlsx to have that checked.",
                rows=blank[:10],
            )
        )
