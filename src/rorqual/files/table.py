"""Finds the header and the rows of data in a grid, and reads its cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from rorqual.core.errors import InputError, brief
from rorqual.core.spec import listed
from rorqual.files import columns, numbers
from rorqual.files.grids import DELIMITERS, Cell, Grid
from rorqual.files.table_spec import TableSpec

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totalt|totaal|sum|summe|suma|somme|gesamt|all( years)?)\b", re.I
)
_TEXT_FIELDS = ("year", "series", "source")


def text_of(cell: Cell) -> str:
    """A cell as it would be shown."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass
class Table:
    """The rows of data, with each field's columns. `notes` says how it was read."""

    spec: TableSpec
    header: list[str]
    fields: dict[str, list[int]]
    rows: list[tuple[int, list[Cell]]] = field(default_factory=list)
    years: list[int] = field(default_factory=list)
    decimal: str = "."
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
                raise self.error(
                    row, place, cell, "is negative. Give a number of 0 or more, or NA if it is missing."
                )
            values.append(value)
        return values


def _headed(grid: Grid, kind: str, spec: TableSpec) -> tuple[Table, list[tuple[int, list[Cell]]]]:
    """The table's header, which is the first row that names every field needed, and the rows below it."""
    if not grid.rows:
        raise InputError("is empty. Save the table in it.")
    wanted, best = columns.needed(kind, spec), (-1, 0, [""], [""])
    for at, (number, cells) in enumerate(grid.rows[:200] if spec.header else grid.rows[:1]):
        header = [text_of(cell) if spec.header else "" for cell in cells]
        if grid.delimiter == " " and header[0] == "#":
            header.pop(0)
        fields = columns.match(header, kind, spec)
        lacking = [name for name in wanted if name not in fields]
        below = grid.rows[at + spec.header :]
        if not lacking and not (spec.header and below and _is_header(below[0][1], kind, spec)):
            table = Table(spec, header, fields, notes=[f"Read as {grid.description}."])
            if spec.header and at:
                if any(numbers.year(above[fields["year"][0] % len(above)], "end") and len(above) == len(header)
                       and all(numbers.read(above[p], ".") is not None for p in fields[wanted[1]])
                       for _, above in grid.rows[:at]):  # fmt: skip
                    raise InputError(
                        f"row {number} is a header, but there are data above it. Move it, or set skip_rows."
                    )
                table.notes.append(
                    f"The header is row {number}; the {at} row(s) of text above it are passed over."
                )
            return table, below
        best = max(best, (len(fields) + len(header) / 1e3 * bool(fields or not at), -number, header, lacking))  # type: ignore[arg-type]
    _, number, header, lacking = best
    stated = spec.columns.get(lacking[0])
    usual = (
        f"{stated!r}" if stated else "one of " + ", ".join(" ".join(columns.NAMES[lacking[0]]).split()[:6])
    )
    example = ", ".join(f"{name} = {place}" for place, name in enumerate(columns.LAYOUTS[kind].required, 1))
    raise _NoHeader(
        f"no column holds the {lacking[0]} (looked for {usual}; row {-number} has {brief(header, 200)}). Name it with "
        f'columns = {{ {lacking[0]} = "..." }}; if there is no header, set header = false and columns = {{ {example} }}.',
        len(header) + 100 * (len(wanted) - len(lacking)),
    )


def _is_header(cells: list[Cell], kind: str, spec: TableSpec) -> bool:
    """Whether a row names every field, by name and not by number: then the row above it was only a title."""
    by_name = all(isinstance(column, str) for each in spec.columns.values() for column in listed(each))
    fields = columns.match([text_of(cell) for cell in cells], kind, spec)
    return by_name and all(name in fields for name in columns.needed(kind, spec))


class _NoHeader(InputError):
    """This way of splitting shows no header. `nearness` ranks the ways, for the most useful message."""

    def __init__(self, message: str, nearness: int = 0) -> None:
        super().__init__(message)
        self.nearness = nearness


def _fit_rows(
    table: Table, below: list[tuple[int, list[Cell]]], delimiter: str | None
) -> list[tuple[int, list[Cell]]]:
    """Rows as wide as the header. R's row names, which have no heading, are dropped."""
    width = len(table.header)
    while table.spec.header and width > 1 and not table.header[width - 1] and delimiter:
        if any(width - 1 in places for places in table.fields.values()):
            break
        width -= 1
    labels = [text_of(cells[0]) for _, cells in below]
    numbered = (
        all(label.isdigit() for label in labels) and labels[:1] == ["1"] and len(set(labels)) == len(labels)
    )
    if (
        numbered
        and table.spec.header
        and all(len(cells) == len(table.header) + 1 and cells[-1] != "" for _, cells in below)
    ):
        table.notes.append("The row numbers, which have no heading, are passed over.")
        below = [(number, cells[1:]) for number, cells in below]
    rows = []
    for number, cells in below:
        is_data = any(
            numbers.read(cell, ",") is not None or numbers.read(cell, ".") is not None
            for cell in cells[:width]
        )
        is_data = is_data and not re.match(r"#|notes?\b|sources?\b", text_of(cells[0]), re.I)
        too_many = any(cell != "" for cell in cells[width:]) and delimiter is not None
        if (
            too_many
            and is_data
            and not table.spec.header
            and delimiter != ","
            and len(cells) <= len(table.header)
        ):
            too_many = False
        if is_data and (
            too_many or (delimiter == " " and len(cells) < width and not _TOTAL.match(text_of(cells[0])))
        ):
            remedy = (
                "Write NA in empty cells, and put quotation marks"
                if delimiter == " "
                else "Put quotation marks"
            )
            raise InputError(
                f"row {number} has {len(cells)} cells where the first row has {width}: {brief([text_of(c) for c in cells])}. "
                f"{remedy} around any value that has {DELIMITERS[delimiter or ',']} in it, or give every column a heading."
            )
        rows.append((number, (cells + [""] * len(table.header))[: len(table.header)]))
    return rows


def _filter(table: Table, rows: list[tuple[int, list[Cell]]]) -> list[tuple[int, list[Cell]]]:
    def same(cell: Cell, value: str | float) -> bool:
        if isinstance(value, str):
            return text_of(cell).casefold() == " ".join(value.casefold().split())
        return value in (numbers.read(cell, "."), numbers.read(cell, ","))

    for column, values in table.spec.where.items():
        place = columns.place_of(
            table.header, int(column) if column.isdigit() and not table.spec.header else column
        )
        if place is None:
            raise InputError(
                f"where names the column {column!r}, but the columns are {brief(table.header, 200)}."
            )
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


def _sort_out(table: Table, rows: list[tuple[int, list[Cell]]], kind: str) -> None:
    """Keep the rows that have a year. Any other must plainly be a total or a remark."""
    (place,), seasons = table.fields["year"], False
    valued = [p for name in columns.LAYOUTS[kind].required[1:] for p in table.fields[name]]
    for at, (number, cells) in enumerate(rows):
        label = next((text_of(cell) for cell in cells if cell != ""), "")
        has_number = any(re.search(r"\d", text_of(cells[p])) for p in valued)
        if label.startswith("#") and not numbers.missing(label):
            table.notes.append(f"Row {number} is a comment, and is passed over.")
        elif year := numbers.year(cells[place], table.spec.season):
            table.rows.append((number, cells))
            table.years.append(year[0])
            seasons |= year[1]
        elif any(_TOTAL.match(text_of(cell)) for cell in (label, cells[place])) or (
            numbers.missing(cells[place]) and at == len(rows) - 1 and _is_sum(table, cells, valued)
        ):
            table.notes.append(f"Row {number} is a total, and is passed over.")
        elif not re.match(r"\W*\d", text_of(cells[place])) and (
            not has_number or re.match(r"notes?\b|sources?\b", label, re.I)
        ):
            table.notes.append(f"Row {number} has no year and no data, and is passed over.")
        else:
            raise table.error(
                number,
                place,
                cells[place],
                "is not a year or a season such as 1967/68. Correct or delete the row.",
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


def settle_decimal(table: Table, delimiter: str | None) -> None:
    """Take the decimal mark from the cells that can be read in only one way, and refuse to guess without any."""
    places = [p for name, each in table.fields.items() if name not in _TEXT_FIELDS for p in each]
    cells = [
        (number, p, row[p], marks)
        for number, row in table.rows
        for p in places
        if (marks := numbers.marks(row[p]))
    ]
    sure = {min(marks): (number, p, cell) for number, p, cell, marks in reversed(cells) if len(marks) == 1}
    if table.spec.decimal or not cells:
        table.decimal = table.spec.decimal or "."
    elif len(sure) == 2:
        raise table.error(
            *sure[","],
            f"and {sure['.'][2]!r} in row {sure['.'][0]} use different decimal marks. Correct one.",
        )
    elif sure:
        (table.decimal,) = sure
    else:
        number, p, cell, _ = next((each for each in cells if "," in str(each[2])), cells[0])
        # Between commas a lone point is a decimal point. So it is where no number of the column lacks one.
        all_pointed = all("." in text_of(row[p]) for _, row in table.rows) and p not in table.fields.get(
            "catch", []
        )
        if "," in str(cell) or not (
            delimiter == "," or (delimiter in (" ", "\t") and all_pointed and "index" in table.fields)
        ):
            readings = " or ".join(f"{numbers.read(cell, mark):g}" for mark in ".,")
            raise table.error(
                number, p, cell, f'could mean {readings}. Set decimal = "." or decimal = "," for this table.'
            )
    if table.decimal == "," or any("," in str(each[2]) for each in cells):
        table.notes.append(f"The decimal mark is {table.decimal!r}.")


def find(grids: Iterable[Grid], kind: str, spec: TableSpec) -> Table:
    """The table in the first way of splitting that shows one, or in the only sheet that does."""
    found: list[tuple[Table, list[tuple[int, list[Cell]]], Grid]] = []
    errors: list[InputError] = []
    for grid in grids:
        try:
            table, below = _headed(grid, kind, spec)
            found.append((table, _fit_rows(table, below, grid.delimiter), grid))
        except InputError as error:
            errors.append(error if grid.rows else _NoHeader(str(error), -1))
    if not found:
        raise InputError(
            str(max(errors, key=lambda error: error.nearness if isinstance(error, _NoHeader) else 10**6))
        )
    if len(sheets := [grid.sheet for _, _, grid in found if grid.sheet]) > 1:
        raise InputError(f'the sheets {sheets} all hold such a table. Choose one with sheet = "{sheets[0]}".')
    table, rows, grid = max(found, key=lambda each: len(each[0].fields))
    stricter = [error for error in errors if not isinstance(error, _NoHeader)]
    if stricter and not grid.sheet and grid.delimiter != " ":
        raise stricter[0]
    used = next((name for name in columns.ERRORS if name in table.fields), None)
    for name in ("log_sd", "cv", "se", "lower", "upper") if kind != "mortality" else ():
        if (
            name in table.fields
            and not (name == used or (used == "lower" and name == "upper"))
            and len(table.fields[name]) > 1
        ):
            del table.fields[name]
    for name, places in table.fields.items():
        if len(places) > 1 and name not in spec.columns:
            options = [table.header[place] for place in places]
            summed = (
                f", or sum them with columns = {{ {name} = {options} }}" if name in columns.SUMMED else ""
            )
            raise InputError(
                f'the columns {options} could each be the {name}. Choose with columns = {{ {name} = "{options[0]}" }}{summed}.'
            )
    _sort_out(table, _filter(table, rows), kind)
    settle_decimal(table, grid.delimiter)
    return table
