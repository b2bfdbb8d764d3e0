"""Finds the header of a table, and with it the right sheet or the right way of splitting the text."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from rorqual.core.errors import InputError, brief
from rorqual.files import columns, numbers
from rorqual.files.grids import DELIMITERS, Cell, Grid, Rows, text_of
from rorqual.files.table_spec import TableSpec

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


class _NoHeader(InputError):
    """This grid shows no header. `nearness` ranks the grids, for the most useful message."""

    def __init__(self, message: str, nearness: tuple[int, int] = (-1, 0)) -> None:
        super().__init__(message)
        self.nearness = nearness


def _counts_rows(rows: Rows) -> bool:
    labels = [text_of(cells[0]) for _, cells in rows]
    return len(labels) > 1 and any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _search(grid: Grid, kind: str, spec: TableSpec) -> Headed:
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
        fields = columns.match(header, kind, spec)
        lacking = [name for name in wanted if name not in fields]
        if found and (lacking or any(map(numbers.is_number, cells))):
            break
        tried.append(((len(fields), len(header)), -number, header, lacking))
        if not lacking:
            notes = [f"The header is row {number}; the text above it is passed over."] if at else []
            found = Headed(grid, header, fields, grid.rows[at + spec.header :], notes)
    if found is None:
        nearness, number, header, (field, *_) = max(tried)
        usual = spec.columns.get(field) or " ".join(columns.NAMES[field]).split()[:6]
        example = ", ".join(f"{name} = {place}" for place, name in enumerate(columns.LAYOUTS[kind].required, 1))
        raise _NoHeader(
            f"no column holds the {field} (looked for {usual!r}; row {-number} has {brief(header, 200)}). Name it with "
            f'columns = {{ {field} = "..." }}; if there is no header, '
            f"set header = false and columns = {{ {example} }}.",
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
    dated = all((numbers.year(cells[year], "end") or [0])[0] >= 1000 for _, cells in found.rows)
    return (
        all(re.fullmatch(r"\d{1,3}", label) for label in labels)
        if dated and len(labels) < 1000
        else _counts_rows(found.rows)
    )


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
        # After a comma, a cell with no heading may be the rest of a number such as 1,234.
        spills = any(cell != "" for cell in cells[width if delimiter == "," else len(header) :])
        if spills or (delimiter == " " and len(cells) < width):
            remedy = "Write NA in empty cells, and put" if delimiter == " " else "Give every column a heading, and put"
            raise InputError(
                f"row {number} has {len(cells)} cells where the first row has {width}: "
                f"{brief([*map(text_of, cells)])}. "
                f"{remedy} quotation marks around any value that has {DELIMITERS[delimiter or ',']} in it."
            )
        pair = ",".join(map(text_of, cells[used : used + 2]))
        if delimiter == "," and ragged and re.fullmatch(r"[1-9]\d{0,2},\d{3}", pair):
            raise InputError(
                f"row {number}, column {header[used]!r}: {pair} could be one number or two cells. Put quotation "
                "marks around a number that has commas, or give every row all its cells."
            )
    blanks: list[Cell] = [""] * len(header)
    return found._replace(rows=[(number, (cells + blanks)[: len(header)]) for number, cells in rows], notes=notes)


def find(grids: Iterable[Grid], kind: str, spec: TableSpec) -> Headed:
    """The only sheet that holds the table, or the first way of splitting the text that shows it."""
    found: list[Headed] = []
    absent: list[_NoHeader] = []
    fault: InputError | None = None
    for grid in grids:
        if found and not grid.sheet and (found[0].grid.delimiter, grid.delimiter) != ("\t", " "):
            continue
        try:
            found.append(_search(grid, kind, spec))
        except _NoHeader as error:
            absent.append(error)
        except InputError as error:
            if grid.delimiter != "\t" and not (found and grid.delimiter):  # tabs may be mixed with spaces
                raise fault or error from None
            fault = error
    if not found:
        raise fault or InputError(str(max(absent, key=lambda error: error.nearness)))
    if len(sheets := [each.grid.sheet for each in found if each.grid.sheet]) > 1:
        raise InputError(f'the sheets {sheets} all hold such a table. Choose one with sheet = "{sheets[0]}".')
    if len(found[-1].header) > len(found[0].header):
        raise InputError('has both tabs and spaces between its numbers. Set delimiter = "\\t" or delimiter = " ".')
    return found[0]
