"""A table whose years run across the columns is turned, and then read like any other."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from rorqual.core.errors import InputError, brief
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import listed
from rorqual.tables import body, columns, header, numbers, years
from rorqual.tables.grids import Cell, Grid, Rows, text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.merged_and_hidden import check_sheet, unmerge
from rorqual.tables.parts import Parts, match
from rorqual.tables.table import Table

LAYOUT = "its years run across the columns, so rows and columns change places in what follows"


def _year(cell: Cell) -> Cell:
    """A heading without the letters of R's X1990, or of FY1990."""
    return re.sub(r"^[A-Za-z]{1,2} ?(?=\d{4})", "", text_of(cell))


def _row_of_years(grid: Grid, stated: bool) -> tuple[int, list[int]] | None:
    """Where the years are: the first row with several numbers, and its columns. Unless `stated`, it must be plain."""
    for at, (_, cells) in enumerate(grid.rows[:-1]):
        found = {p: year.number for p, cell in enumerate(cells) if (year := numbers.year(_year(cell), "end"))}
        if len(found) < 2:
            continue
        steps, (first, start) = np.diff(list(found.values())), next(iter(found.items()))
        below = [numbers.year(cell, "end") for cell in grid.rows[at + 1][1][first : first + 1]]
        runs_down = any(each and abs(each.number - start) < 20 for each in below)
        in_order = (steps > 0).all() or (steps < 0).all()
        if not stated and (runs_down or not in_order or not all(1500 <= x <= 2100 for x in found.values())):
            return None
        return at, [p for p, cell in enumerate(cells) if p in found or years.span(cell)]
    return None


def with_years_across(grids: Iterable[Grid], spec: TableSpec) -> Grid | None:
    """The sheet, or the first way of splitting the text, that has a row of years."""
    found = [grid for grid in grids if _row_of_years(grid, spec.years == "across")]
    if len(sheets := [grid.sheet.name for grid in found if grid.sheet]) > 1:
        raise InputError(f'the sheets {sheets} all have years across the columns. Choose one: sheet = "{sheets[0]}".')
    return found[0] if found else None


def find(grid: Grid, kind: str, spec: TableSpec, parts: Parts) -> Table:
    """The turned table. Each row becomes a column, headed by the labels to the left of its numbers."""
    at, dated = _row_of_years(grid, stated=True) or (0, [])
    wide = _as_it_lies(grid, at, dated, spec)
    headings = [" ".join(filter(None, map(text_of, cells[: _first_of_numbers(wide, dated)]))) for _, cells in wide.rows]
    turned: Rows = [(0, ["year", *headings])]
    turned += [(p + 1, [_year(wide.header[p]), *(cells[p] for _, cells in wide.rows)]) for p in dated]
    ignored = [name for name in listed(spec.ignore) if name in headings]
    wide.ignored = {wide.place_of(name) for name in listed(spec.ignore) if name not in ignored}
    keys: dict[str, Any] = {"where": {}, "ignore": ignored}

    # If no row is named as the value, each is a part of it: a place, a source or a series.
    value = columns.LAYOUTS[kind].value
    if value not in spec.columns:
        fields, pieces = match(["year", *headings], kind, spec.model_copy(update=keys), parts)
        taken = {place for places in fields.values() for place in places}
        rest = {p: name for p, name in enumerate(headings, 1) if p not in taken and name not in ignored}
        rest = {p: name for p, name in rest.items() if not header.TOTAL.match(name)} or rest
        if value not in fields and not pieces and rest and (len(rest) == 1 or value in columns.SEVERAL):
            unique = all(name and headings.count(name) == 1 for name in rest.values())
            keys["columns"] = spec.columns | {value: list(rest.values()) if unique else [p + 1 for p in rest]}
            if len(rest) > 1 and spec.duplicates != "sum":
                wide.guesses.append(_of_rows(kind, value, keys["columns"][value]))
    description = f"{grid.description}, with its years across the columns"
    table = body.find([Grid(turned, description)], kind, spec.model_copy(update=keys), parts, grid.delimiter)
    _warn_of_undated_columns(wide, dated, table.decimal)
    table.notes += wide.notes
    table.guesses += wide.guesses
    table.notices += wide.notices
    table.applied |= {"duplicates", "sheet", "skip_rows", "encoding", "delimiter"}
    table.remarks += [text_of(cell) for _, cells in grid.rows[: at + 1] for cell in cells] + headings
    return table


def _first_of_numbers(wide: Table, dated: list[int]) -> int:
    """Where the labels end: at the first year, or before it at a heading such as "Before 1980"."""
    return min([dated[0], *(p for p, name in enumerate(wide.header) if p and re.search(r"\d{4}", name))])


def _of_rows(kind: str, value: str, rows: list[str | int]) -> Notice:
    """Any of the rows could be something else, such as a quota or a CV."""
    return caution(
        "unread-labels",
        "The rows {rows} are {taken}. Choose among them with where, or confirm that with {remedy}.",
        rows=brief(rows, 200),
        taken={"catches": "added up", "indices": "each read as an index"}.get(kind, "each read as a source of deaths"),
        remedy=f"columns = {{ {value} = {brief(rows, 400)} }}" if kind == "indices" else 'duplicates = "sum"',
    )


def _is_row_of_years(cells: list[Cell], top: list[str], dated: list[int]) -> bool:
    """Whether a row heads a further block, as where a long table is wrapped to fit a page."""
    found = [numbers.year(_year(cells[p]), "end") for p in dated if p < len(cells) and cells[p] != ""]
    calendar = [each.number for each in found if each and 1500 <= each.number <= 2100]
    same_label = bool(top[0]) and text_of(cells[0]) == top[0]
    in_sequence = len(calendar) > 1 and bool((abs(np.diff(calendar)) == 1).all())
    return 0 < len(calendar) == len(found) and (same_label or in_sequence)


def _as_it_lies(grid: Grid, at: int, dated: list[int], spec: TableSpec) -> Table:
    """The rows below the years that hold numbers, and that the key `where` keeps."""
    top = [*map(text_of, grid.rows[at][1])]
    wide, rows = Table(spec, top, {"year": dated[:1], "catch": dated}), []
    for number, cells in grid.rows[at + 1 :]:
        if [*map(text_of, cells)] != top and _is_row_of_years(cells, top, dated):
            raise InputError(f"line {number} is a second line of years. Put its block to the right of the first.")
        has_numbers = any(numbers.is_number(cell) for cell in cells[dated[0] :])
        too_short = grid.delimiter == " " and len(cells) < len(top)
        if has_numbers and (too_short or any(map(numbers.is_number, cells[len(top) :]))):
            raise InputError(f"line {number} has {len(cells)} cells, but the line of years has {len(top)}. Correct it.")
        if has_numbers and text_of(cells[0]).startswith("#"):
            wide.notices.append(caution("rows-left-out", "Row {row} is a comment, and is passed over.", row=number))
        elif has_numbers and [*map(text_of, cells)] != top:
            rows.append((number, cells + [""] * (len(top) - len(cells))))
    shared = unmerge(wide, rows, grid.sheet, "catches") if grid.sheet else {}
    wide.rows = body.apply_where(wide, rows)
    if grid.sheet:
        check_sheet(wide, grid.sheet, shared)
    return wide


def _warn_of_undated_columns(wide: Table, dated: list[int], decimal: str) -> None:
    """Numbers under a heading that is no year must be each row's sum or mean."""
    wide.decimal = decimal
    values = np.nansum([wide.lenient(place) for place in dated], axis=0)
    unread = [
        place
        for place in sorted(set(range(_first_of_numbers(wide, dated), len(wide.header))) - set(dated) - wide.ignored)
        if not np.isnan(column := wide.lenient(place)).all()
        and not any(np.allclose(column, each, rtol=0.01, atol=0.05) for each in (values, values / len(dated)))
    ]
    if unread:
        wording = "The numbers under {names} are not used, as that is no year. Correct it, or set ignore = {keys}."
        wide.guesses.append(
            caution("unread-column", wording, names=wide.names(unread), keys=repr(wide.keys_of(unread)))
        )
