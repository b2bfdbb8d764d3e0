"""The two tables of `rorqual pbr --stocks`: one with a row for each stock, and the deaths of all of them.

A fault in a stock's own rows is kept as that stock's error, so that the other stocks are not lost with it.
"""

import hashlib
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rorqual.core import limits
from rorqual.core.errors import InputError, brief, choices, located
from rorqual.core.notices import caution
from rorqual.core.spec import listed
from rorqual.tables import columns, grids, numbers, reader
from rorqual.tables.decimal_mark import settle_decimal
from rorqual.tables.grids import Cell, Grid, text_of
from rorqual.tables.header import REMARK, TOTAL
from rorqual.tables.keys import TableSpec
from rorqual.tables.merged_and_hidden import check_sheet
from rorqual.tables.misreadings import has_other_unit
from rorqual.tables.observers import check_coverage_unit
from rorqual.tables.reader import Tidy
from rorqual.tables.store import Tables
from rorqual.tables.table import Table
from rorqual.tables.text import read_bytes
from rorqual.tables.uncertainty import cvs

_AS_REPORTS_PRINT = {"n": "abundance", "nest": "abundance", "nbest": "abundance", "fr": "recovery_factor"}
_WORDS = ("group", "status", "average")
_UNDETERMINED = {"undetermined", "undet", "unknown", "unk"}
_KEYS = {"file", "sheet", "encoding", "delimiter", "skip_rows", "decimal", "columns", "ignore", "cv_unit"}
_SEARCHED = 200
_MOST_NOTES = 20


@dataclass
class StockRow:
    """One row of a table of stocks."""

    name: str
    number: int
    options: dict[str, Any] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    """The unknown columns in which it has anything. A number or a listing there could change its status."""
    error: str | None = None


def spelling(name: str) -> str:
    """A stock's name as it is compared: without its case, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold())) or name


def _opened(source: Any) -> tuple[TableSpec, Iterator[Grid], str | None]:
    """A table's keys, the ways of splitting it into cells, and its checksum."""
    tables = Tables(Path())
    keys = tables.plain(source)
    spec = TableSpec.check(keys if isinstance(keys, dict) else {"file": keys})
    if spec.file in tables.frames:
        return spec, grids.from_frame(tables.frames[spec.file]), None
    with located(spec.file):
        content = read_bytes(reader.locate(spec.file, Path()))
        return spec, grids.from_bytes(content, spec), hashlib.sha256(content).hexdigest()


def _places(header: list[str], spec: TableSpec, names: Collection[str]) -> dict[str, list[int]]:
    """The columns of each field: those that the key `columns` gives it, or else those that bear its name."""
    known = {name.replace("_", ""): name for name in names}
    known |= {heading: name for heading, name in _AS_REPORTS_PRINT.items() if name in names}
    found = {
        name: [place for column in listed(stated) if (place := columns.place_of(header, column)) is not None]
        for name, stated in spec.columns.items()
        if name in names
    }
    taken = {place for places in found.values() for place in places}
    taken |= {place for column in listed(spec.ignore) if (place := columns.place_of(header, column)) is not None}
    for place, heading in enumerate(header):
        name = known.get(columns.simple(heading, "cv"))
        if name and name not in spec.columns and place not in taken:
            found.setdefault(name, []).append(place)
    return found


def _find(found: Iterator[Grid], spec: TableSpec, names: Collection[str], needs: list[str]) -> tuple[Grid, Table]:
    """The grid whose header has a stock and one of `needs`, and its rows that name a stock."""
    headed: list[tuple[Grid, Table]] = []
    for grid in found:
        for at, (number, cells) in enumerate(grid.rows[:_SEARCHED]):
            header = [text_of(cell) for cell in cells]
            fields = _places(header, spec, ["stock", *names])
            dated = "year" in needs and any(
                columns.is_usual(each, "year") or numbers.year(each, "end") for each in header
            )
            if fields.get("stock") and (dated or any(fields.get(name) for name in needs)):
                notes = [f"Read as {grid.description}.", f"The header is row {number}."]
                headed.append((grid, Table(spec, header, fields, rows=grid.rows[at + 1 :], notes=notes)))
                break
        if headed and not grid.sheet:
            break
    if not headed:
        raise InputError(
            f"no row has the headings stock and {' or '.join(needs)}. Rename the columns, or name them with "
            'columns = { stock = "..." }.'
        )
    if len(headed) > 1:
        sheets = [grid.sheet.name for grid, _ in headed if grid.sheet]
        raise InputError(f'the sheets {sheets} all hold such a table. Choose one with sheet = "{sheets[0]}".')
    grid, table = headed[0]
    for name, places in table.fields.items():
        if len(places) != 1:
            remedy = f'Choose one with columns = {{ {name} = "..." }}'
            raise InputError(f"{len(places)} of the columns {brief(table.header, 200)} are the {name}. {remedy}.")
    _keep_rows_of_stocks(grid, table)
    return grid, table


def _keep_rows_of_stocks(grid: Grid, table: Table) -> None:
    """Pass over remarks, totals and repeated headers. A name that is merged down several rows is that of each."""
    (place,), width = table.fields["stock"], len(table.header)
    rows = {number: cells + [""] * (width - len(cells)) for number, cells in table.rows}
    for first, last, column, _ in grid.sheet.merged if grid.sheet else ():
        for number in rows if column == place and first in rows else ():
            if first < number <= last:
                rows[number][place] = rows[first][place]
    table.rows = []
    for number, cells in rows.items():
        texts = [text_of(cell) for cell in cells]
        has_number = any(map(numbers.is_number, cells))
        is_remark = not has_number and (not any(map(str.isalnum, texts[place])) or REMARK.match(texts[0]))
        if texts == table.header or is_remark or TOTAL.fullmatch(texts[place]):
            table.notes.append(f"Row {number} is not a stock, and is passed over.")
        else:
            table.rows.append((number, cells))
    if not table.rows:
        raise InputError("has no rows of data below its header.")
    if (count := len({spelling(text_of(cells[place])) for _, cells in table.rows})) > limits.PBR_STOCKS:
        raise InputError(f"has {count:,} stocks, past the limit of {limits.PBR_STOCKS:,}.")


def _settle_decimal(grid: Grid, table: Table, places: list[int]) -> None:
    """One decimal mark for all the stocks, from the numbers in these columns."""
    measured = replace(table, fields={"mortality": places})
    settle_decimal(measured, grid.delimiter)
    table.decimal = measured.decimal


def read_stocks(source: Any, options: Collection[str]) -> tuple[list[StockRow], Tidy]:
    """The rows of a table whose columns are named as the `options` are, and the account of its reading."""
    spec, found, digest = _opened(source)
    with located(spec.file):
        for key in sorted(spec.model_fields_set - _KEYS):
            raise InputError(f"the key {key} does not apply to a table of stocks. Remove it.")
        for name in sorted(spec.columns.keys() - {"stock", *options}):
            raise InputError(f"columns.{name} is not a field of this table. {choices(name, ['stock', *options])}")
        grid, table = _find(found, spec, options, ["abundance", "nmin"])
        if len(table.rows) > limits.PBR_STOCKS:
            raise InputError(f"has {len(table.rows):,} rows, past the limit of {limits.PBR_STOCKS:,}.")
        _settle_decimal(grid, table, [p for name, (p,) in table.fields.items() if name not in ("stock", *_WORDS)])
        for place in (place for place in sorted(table.used_columns()) if has_other_unit(table.header[place])):
            raise InputError(f"column {table.name(place)} seems to give a unit other than single animals. Convert it.")
        if grid.sheet:
            check_sheet(table, grid.sheet, {})
        unknown = _unknown_columns(table, options)
    rows = [_stock_row(table, number, cells, unknown) for number, cells in table.rows]
    by_name: dict[str, list[StockRow]] = {}
    for row in rows:
        by_name.setdefault(spelling(row.name), []).append(row)
    for first, *others in by_name.values():
        if others:
            first.error = f"rows {first.number} and {others[0].number} are the same stock. Keep one of them."
    table.notes += [f"The {name} is column {table.name(place)}." for name, (place,) in table.fields.items()]
    notices = [notice.under(spec.file) for notice in table.notices]
    account = Tidy("stocks", spec.file, digest, {}, list(dict.fromkeys(table.notes)), notices)
    return [first for first, *_ in by_name.values()], account


def _unknown_columns(table: Table, options: Collection[str]) -> list[int]:
    """The columns that hold something, and are neither read nor ignored. They get one notice."""
    settled = table.used_columns() | {table.place_of(column) for column in listed(table.spec.ignore)}
    unknown = [p for p in range(len(table.header)) if p not in settled and any(row[p] != "" for _, row in table.rows)]
    if unknown:
        table.notices.append(
            caution(
                "unread-column",
                "Column(s) {unknown:list} are not read. Name each as an option is ({options:list}), or list it "
                "under the key ignore.",
                unknown=[table.name(place) for place in unknown[:30]],
                options=[name for name in options if name not in table.fields],
            )
        )
    return unknown


def _stock_row(table: Table, number: int, cells: list[Cell], unknown: list[int]) -> StockRow:
    name, width = text_of(cells[table.fields["stock"][0]])[:200], len(table.header)
    row = StockRow(name or f"row {number}", number)
    row.unread = [table.name(place) for place in unknown if (table.header[place] or place) and cells[place] != ""]
    try:
        if not name or numbers.is_fault(name):
            raise InputError(f"row {number} names no stock. Fill it in, or delete the row.")
        if any(cell != "" for cell in cells[width:]):
            raise InputError(f"row {number} has more cells than the header. Put quotation marks around its name.")
        row.options = _options(replace(table, rows=[(number, cells)]))
    except InputError as error:
        row.error = str(error)
    return row


def _options(table: Table) -> dict[str, Any]:
    """The options in a table's one row. An Nmin that is said to be undetermined sets aside any old estimate."""
    ((_, cells),) = table.rows
    found: dict[str, Any] = {}
    for name, (place,) in table.fields.items():
        text = text_of(cells[place]).casefold()
        if name == "stock" or numbers.missing(cells[place]) or (text in _UNDETERMINED and name not in _WORDS):
            continue
        if name in _WORDS:
            found[name] = text.replace(" ", "-")
        elif name in ("cv", "mortality_cv"):
            (found[name],) = cvs(replace(table, fields={"cv": [place]}))
        elif columns.in_per_cent(table.header[place]) or text.endswith("%"):
            if name not in ("rmax", "share", "quantile", "recovery_factor"):
                raise table.error(table.rows[0][0], place, cells[place], "cannot be in per cent. Correct it.")
            found[name] = (table.column(place, percent=True)[0] or 0) / 100
        else:
            (found[name],) = table.column(place)
    if any(text_of(cells[place]).casefold() in _UNDETERMINED for place in table.fields.get("nmin", ())):
        found.pop("abundance", None)
    if "abundance" not in found:
        found.pop("cv", None)
    return found


def read_deaths(source: Any) -> tuple[dict[str, Tidy | InputError], Tidy]:
    """Each stock's rows of a mortality table, read as a table of their own, and the account of the whole."""
    spec, found, digest = _opened(source)
    with located(spec.file):
        grid, table = _find(found, spec, ["year", "coverage"], ["year"])
        (place,) = table.fields["stock"]
        keys: dict[str, Any] = {"columns": {name: stated for name, stated in spec.columns.items() if name != "stock"}}
        with suppress(InputError):  # then each stock's own numbers must show it
            _settle_decimal(grid, table, [p for p in range(len(table.header)) if p != place])
            keys["decimal"] = table.decimal
        for at, heading in enumerate(table.header):
            if columns.is_usual(heading, "coverage") or at in table.fields.get("coverage", ()):
                check_coverage_unit(table, at)
        above = [row for row in grid.rows if row[0] < table.rows[0][0]]
        # With the years across, a row's labels name its source. The stock's cell is one only if there is no other.
        dated = [at for at, heading in enumerate(table.header) if numbers.year(heading, "end")]
        label = "" if len(dated) > 1 and dated[0] > 1 else "stock"
        names: dict[str, str] = {}
        own: dict[str, grids.Rows] = {}
        for number, cells in table.rows:
            name = text_of(cells[place])[:200]
            if not name or numbers.is_fault(name):  # these deaths could be any stock's
                raise InputError(f"row {number} names no stock. Fill it in on every row, or delete the row.")
            first = names.setdefault(spelling(name), name)
            if first != name:
                table.notes.append(f"{name!r} counts as {first!r}.")
            own.setdefault(first, []).append((number, [*cells[:place], label, *cells[place + 1 :]]))
    each_spec = spec.model_copy(update=keys)
    deaths: dict[str, Tidy | InputError] = {}
    for name, rows in own.items():
        try:
            deaths[name] = reader.read("mortality", each_spec, Path(), replace(grid, rows=above + rows))
        except InputError as error:
            deaths[name] = error
    # The last note of a table counts its rows, which would only be those of one stock.
    said = dict.fromkeys(note for each in deaths.values() if isinstance(each, Tidy) for note in each.notes[:-1])
    notes = [
        *table.notes,
        *list(said)[:_MOST_NOTES],
        f"Column {table.name(place)} has {len(own)} stock(s), each read on its own.",
    ]
    return deaths, Tidy("mortality", spec.file, digest, {}, list(dict.fromkeys(notes)), [])
