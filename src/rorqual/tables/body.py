"""Picks out the rows of data below a header, step by step."""

from collections.abc import Iterable

from rorqual.core.errors import InputError, brief
from rorqual.core.notices import caution
from rorqual.core.spec import listed
from rorqual.tables import columns, header, numbers
from rorqual.tables.dated_rows import keep_dated_rows
from rorqual.tables.decimal_mark import settle_decimal
from rorqual.tables.grids import Cell, Grid, Rows, text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.merged_and_hidden import check_merged_values, check_sheet, unmerge
from rorqual.tables.parts import Parts
from rorqual.tables.table import Table
from rorqual.tables.totals import drop_yearly_totals


def apply_where(table: Table, rows: Rows) -> Rows:
    """The rows that the key `where` keeps."""

    def same(cell: Cell, value: object) -> bool:
        if isinstance(value, str):
            return text_of(cell).casefold() == " ".join(value.casefold().split())
        return value in (numbers.read(cell, "."), numbers.read(cell, ","))

    for column, values in table.spec.where.items():
        place = table.place_of(column)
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
            table.notices.append(
                caution(
                    "rows-left-out",
                    "Row(s) {rows} have no {column!r}, so where leaves them out. Fill it in on every row.",
                    rows=unnamed[:10],
                    column=column,
                )
            )
        table.notes.append(f"{len(kept)} of {len(rows)} rows are kept, where {column!r} is {values!r}.")
        rows = kept
    return rows


def _one_each(found: header.Headed, spec: TableSpec) -> dict[str, list[int]]:
    """Each field's columns. Several candidates are refused, unless a better form of the error makes them needless."""
    best = next((name for name in columns.ERRORS if name in found.fields), None)
    needless = set(columns.ERRORS) - ({"lower", "upper"} if best == "lower" else {best})
    for name, places in found.fields.items():
        if len(places) > 1 and name not in spec.columns and name not in needless:
            titles = [found.header[place] for place in places]
            options = titles if len(set(titles)) == len(titles) else [place + 1 for place in places]
            verb = "sum them" if name in columns.SUMMED else "read them all"
            summed = f", or {verb} with columns = {{ {name} = {options} }}" if name in columns.SEVERAL else ""
            raise InputError(
                f"the columns {titles} could each be the {name}. "
                f"Choose one, as in columns = {{ {name} = {options[0]!r} }}{summed}."
            )
    return {name: places for name, places in found.fields.items() if len(places) == 1 or name not in needless}


def find(grids: Iterable[Grid], kind: str, spec: TableSpec, parts: Parts, delimiter: str | None = None) -> Table:
    """The table that the grids hold. `delimiter` is that of the text from which a turned grid came."""
    found = header.find(grids, kind, spec, parts)
    pieces = [piece._replace(fields=_one_each(found._replace(fields=piece.fields), spec)) for piece in found.pieces]
    fields = found.fields if pieces else _one_each(found, spec)
    notes = [f"Read as {found.grid.description}.", *found.notes]
    table = Table(spec, found.header, fields, notes=notes, parts=parts, pieces=pieces)
    table.notices += found.notices
    table.ignored = {table.place_of(column) for column in listed(spec.ignore)}
    sheet = found.grid.sheet
    shared = unmerge(table, found.rows, sheet, kind) if sheet else {}
    keep_dated_rows(table, apply_where(table, found.rows), kind)
    _, first = found.rows[0]
    if not any(map(numbers.is_number, first)):
        table.subheadings = dict(enumerate(map(text_of, first)))
    if sheet:
        check_sheet(table, sheet, shared)
        check_merged_values(table, sheet, kind)
        table.applied |= {"sheet", "skip_rows"}
    elif found.grid.delimiter:
        table.applied |= {"encoding", "delimiter", "skip_rows"}
    above = found.grid.rows[: max(0, len(found.grid.rows) - len(found.rows) - 1)]
    table.remarks += [text_of(cell) for _, cells in above for cell in cells]
    settle_decimal(table, found.grid.delimiter or delimiter)
    if kind not in columns.SURVEY_KINDS:
        drop_yearly_totals(table, kind)
    return table
