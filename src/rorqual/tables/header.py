"""Finds the header of a table, and with it the right sheet or the right way of splitting the text."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from rorqual.core.errors import InputError, brief
from rorqual.core.notices import Notice, caution
from rorqual.tables import columns, numbers
from rorqual.tables.grids import DELIMITERS, Cell, Grid, Rows, text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.parts import Parts, Piece, match

TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale|totalt|totaal|sum|summe|suma|somme|gesamt|all( years)?)\b", re.I)
REMARK = re.compile(r"#(?!n/a)|(notes?|sources?)\b", re.I)
_SEARCHED = 200


class Headed(NamedTuple):
    """A header, each field's candidate columns, and the rows below it, all as wide as it is."""

    grid: Grid
    header: list[str]
    fields: dict[str, list[int]]
    rows: Rows
    notes: list[str]
    notices: tuple[Notice, ...] = ()
    pieces: tuple[Piece, ...] = ()


class _NoHeader(InputError):
    """This grid shows no header. `nearness` ranks the grids, for the most useful message."""

    def __init__(self, message: str, nearness: tuple[int, int] = (-1, 0)) -> None:
        super().__init__(message)
        self.nearness = nearness


def _counts_rows(rows: Rows) -> bool:
    labels = [text_of(cells[0]) for _, cells in rows]
    return len(labels) > 1 and any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _search(grid: Grid, kind: str, spec: TableSpec, parts: Parts) -> Headed:
    """The header is the row that names every field needed. Of two such rows in a row, the first is a title."""
    if not grid.rows:
        raise _NoHeader("is empty. Save the table in it.")
    wanted, tried = columns.needed(kind, spec), []
    found: Headed | None = None
    for at, (number, cells) in enumerate(grid.rows[: _SEARCHED if spec.header else 1]):
        header = [text_of(cell) if spec.header else "" for cell in cells]
        header = header[1:] if grid.delimiter == " " and header[0] == "#" else header
        if header[0].lower() == "index" and _counts_rows(grid.rows[at + 1 :]):  # as pandas writes them
            header[0] = ""
        fields, pieces = match(header, kind, spec, parts)
        lacking = [name for name in wanted if name not in fields]
        if found and (lacking or any(map(numbers.is_number, cells))):
            break
        tried.append(((len(fields), len(header)), -number, header, lacking))
        if not lacking:
            notes = [f"The header is row {number}; the text above it is passed over."] if at else []
            found = Headed(grid, header, fields, grid.rows[at + spec.header :], notes, pieces=tuple(pieces))
    if found is None:
        nearness, number, header, (field, *_) = max(tried)
        usual = spec.columns.get(field) or " ".join(columns.NAMES[field]).split()[:6]
        places = f" A column for each of {', '.join(parts.places)} will also do." if parts.places else ""
        example = ", ".join(f"{name} = {place}" for place, name in enumerate(columns.LAYOUTS[kind].required, 1))
        raise _NoHeader(
            f"no column holds the {field} (looked for {usual!r}; row {-number} has {brief(header, 200)}). Name it with "
            f'columns = {{ {field} = "..." }}; if there is no header, '
            f"set header = false and columns = {{ {example} }}.{places} "
            'If the years run across the columns, set years = "across".',
            nearness,
        )
    if spec.header:
        _check_surroundings(found, wanted)
    return _fit_rows(found, spec.header)


def _check_surroundings(found: Headed, wanted: list[str]) -> None:
    """Refuse a row of data that would be lost, either as a title or as the header itself."""
    year, value = found.fields[wanted[0]][0], found.fields[wanted[1]][0]
    for number, cells in found.grid.rows[: len(found.grid.rows) - len(found.rows)]:
        if len(cells) == len(found.header) and numbers.year(cells[year], "end") and numbers.is_number(cells[value]):
            raise InputError(
                f"row {number} holds data, but is not below a header. Move it, or set skip_rows, or header = false."
            )


def _has_row_names(found: Headed) -> bool:
    """Whether every row begins with one of R's row numbers, which have no heading."""
    labels, year = [text_of(cells[0]) for _, cells in found.rows], found.fields["year"][0] + 1
    if not all(len(cells) == len(found.header) + 1 and cells[-1] != "" for _, cells in found.rows):
        return False
    years = (numbers.year(cells[year], "end") for _, cells in found.rows)
    dated = all(each and each.number >= 1000 for each in years)
    if dated and len(labels) < 1000:
        return all(re.fullmatch(r"\d{1,3}", label) for label in labels)
    return _counts_rows(found.rows)


def _fit_rows(found: Headed, titled: bool) -> Headed:
    """Make every row as wide as the header. R's row names, which have no heading, are dropped."""
    header, rows, notes, delimiter = found.header, found.rows, found.notes, found.grid.delimiter
    used = max(place for places in found.fields.values() for place in places)
    width = max(used, *(place for place, name in enumerate(header) if name or not titled), 0) + 1
    if titled and rows and _has_row_names(found):
        rows, notes = [(number, cells[1:]) for number, cells in rows], [*notes, "The row numbers are passed over."]
    ragged = any(len(cells) < width and numbers.is_number(cells[-1]) for _, cells in rows)
    for number, cells in rows if delimiter else ():
        label = text_of(cells[0])
        if REMARK.match(label) or TOTAL.match(label) or not any(map(numbers.is_number, cells[:width])):
            continue
        if _spills(cells, found, width) or (delimiter == " " and len(cells) < width):
            remedy = "Write NA in empty cells, and put" if delimiter == " " else "Give every column a heading, and put"
            filled = max(place for place, cell in enumerate(cells) if cell != "") + 1
            raise InputError(
                f"row {number} has {filled} cells where the header has {width}: {brief([*map(text_of, cells)])}. "
                f"{remedy} quotation marks around any value that has {DELIMITERS[delimiter or ',']} in it."
            )
        pair = ",".join(map(text_of, cells[used : used + 2]))
        if delimiter == "," and ragged and re.fullmatch(r"[1-9]\d{0,2},\d{3}", pair):
            raise InputError(
                f"row {number}, column {header[used]!r}: {pair} could be one number or two cells. Put quotation "
                "marks around a number that has commas, or give every row all its cells."
            )
    notices: tuple[Notice, ...] = ()
    if cut := [number for number, cells in rows if any(map(numbers.is_number, cells[len(header) :]))]:
        notices = (
            caution("unread-column", "In row(s) {rows}, numbers beyond the last heading are not used.", rows=cut[:10]),
        )
    if any(cell != "" for _, cells in rows for cell in cells[width:]):
        notes = [*notes, "What lies beside the table is passed over."]
    blanks: list[Cell] = [""] * len(header)
    rows = [(number, (cells + blanks)[: len(header)]) for number, cells in rows]
    return found._replace(rows=rows, notes=notes, notices=notices)


def _spills(cells: list[Cell], found: Headed, width: int) -> bool:
    """Whether the cells past the last heading may come of a value split in two, rather than be notes."""
    texts, delimiter = [*map(text_of, cells)], found.grid.delimiter
    if not any(texts[width:]):
        return False
    used = [place for places in found.fields.values() for place in places]
    runs_on = bool(re.fullmatch(r"[\d.%]+", texts[width])) or numbers.is_number(texts[width])
    if len(texts) > len(found.header) and any(texts[len(found.header) :]):
        return delimiter == " " or runs_on or max(used) < width - 1
    # After a comma, a cell with no heading may be the rest of a number such as 1,234.
    split = any(re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d+)?", ",".join(texts[place : place + 2])) for place in used)
    return delimiter == "," and (runs_on or (split and texts[width] != ""))


def _is_split(grid: Grid) -> bool:
    """Whether some row has two numbers or years in cells of their own, as it has if the delimiter is right."""
    return any(
        sum(bool(numbers.is_number(cell) or numbers.year(cell, "end")) for cell in cells) > 1
        for _, cells in grid.rows[:_SEARCHED]
    )


def _one_sheet(found: list[Headed]) -> Headed:
    """The only sheet that holds the table. A hidden one gives way to any that can be seen."""
    sheets = [(each, each.grid.sheet) for each in found if each.grid.sheet]
    hidden = [sheet.name for _, sheet in sheets if sheet.hidden]
    (chosen, sheet), *others = [pair for pair in sheets if not pair[1].hidden] or sheets
    if others:
        raise InputError(
            f"the {'hidden ' * sheet.hidden}sheets {[sheet.name, *(other.name for _, other in others)]} all hold "
            f'such a table. Choose one with sheet = "{sheet.name}".'
        )
    if sheet.hidden:
        notice = caution(
            "hidden-cells",
            "The sheet that is read, {sheet!r}, is hidden. Unhide it, or choose another with sheet.",
            sheet=sheet.name,
        )
    elif hidden:
        notice = caution(
            "hidden-cells",
            'The hidden sheet(s) {hidden} are passed over. To confirm that, set sheet = "{sheet}".',
            hidden=hidden,
            sheet=sheet.name,
        )
    else:
        return chosen
    return chosen._replace(notices=(*chosen.notices, notice))


def find(grids: Iterable[Grid], kind: str, spec: TableSpec, parts: Parts) -> Headed:
    """The only sheet that holds the table, or the first way of splitting the text that shows it."""
    found: list[Headed] = []
    absent: list[tuple[bool, _NoHeader]] = []
    fault: InputError | None = None
    for grid in grids:
        if found and not grid.sheet and (found[0].grid.delimiter, grid.delimiter) != ("\t", " "):
            continue
        if grid.delimiter == " " and any(split for split, _ in absent) and not _is_split(grid):
            continue  # the spaces are those inside headings
        try:
            found.append(_search(grid, kind, spec, parts))
        except _NoHeader as error:
            absent.append((_is_split(grid), error))
        except InputError as error:
            hidden = grid.sheet and grid.sheet.hidden
            if not hidden and grid.delimiter != "\t" and not (found and grid.delimiter):  # tabs may mix with spaces
                raise fault or error from None
            fault = InputError(f"{grid.description}, which is hidden: {error}") if hidden else error
    if not found:
        raise fault or InputError(str(max(absent, key=lambda each: (each[0], each[1].nearness))[1]))
    if found[0].grid.sheet:
        return _one_sheet(found)
    if len(found[-1].header) > len(found[0].header):
        raise InputError('has both tabs and spaces between its numbers. Set delimiter = "\\t" or delimiter = " ".')
    return found[0]
