"""Gives each row of data its year, and accounts for every row that has none."""

import re

from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.core.notices import caution
from rorqual.tables import columns, header, numbers, years
from rorqual.tables.grids import Cell, Rows, text_of
from rorqual.tables.table import Table
from rorqual.tables.totals import account_for_totals, is_sum


def keep_dated_rows(table: Table, rows: Rows, kind: str) -> None:
    """Keep the rows that have a year. Any other must plainly be a total or a remark."""
    (place,) = table.fields["year"]
    value_columns, spec = table.value_columns(kind), table.spec
    spans = _spans(table, rows) if kind in columns.CATCH_KINDS else {}
    within = _years_within(table, rows, kind)
    seasons: Rows = []
    totals: Rows = []

    def dated(later: Rows) -> bool:
        return any(numbers.year(cells[place], spec.season) for _, cells in later)

    for at, (number, cells) in enumerate(rows):
        label = next((text_of(cell) for cell in cells if cell != ""), "")
        has_digit = any(re.search(r"\d", text_of(cells[p])) for p in value_columns)
        has_value = any(numbers.is_number(cells[p]) for p in value_columns)
        year = numbers.year(cells[place], spec.season) or within.get(number)
        if label.startswith("#") and not numbers.missing(label) and not numbers.is_fault(label):
            comment = caution("rows-left-out", "Row {row} is a comment, and is passed over.", row=number)
            table.tell(comment, matters=bool(year or has_value))
        elif number in spans:
            _add_span(table, number, cells, spans[number], value_columns)
        elif year:
            table.rows.append((number, cells))
            table.years.append(year.number)
            if year.is_season:
                seasons.append((number, cells))
        elif any(header.TOTAL.match(text_of(cell)) for cell in (label, cells[place])) or (
            numbers.missing(cells[place]) and is_sum(table.rows, cells, value_columns) and not dated(rows[at + 1 :])
        ):
            totals.append((number, cells))
        elif text_of(cells[place]).casefold() == table.header[place].casefold() != "":
            table.notices.append(
                caution(
                    "second-header",
                    "Row {number} is a second header. The rows below it are read under the first.",
                    number=number,
                )
            )
        elif numbers.is_fault(cells[place]) and any(cells[p] != "" for p in value_columns):
            raise table.error(number, place, cells[place], "is not a year. Correct or delete the row.")
        elif not re.match(r"\W*\d", text_of(cells[place])) and (not has_digit or header.REMARK.match(label)):
            undated = caution("rows-left-out", "Row {row} has no year, and is passed over.", row=number)
            table.tell(undated, matters=has_value)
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
    account_for_totals(table, totals, value_columns if kind not in columns.SURVEY_KINDS else [])
    if seasons:
        _account_for_seasons(table, seasons, kind)


def _years_within(table: Table, rows: Rows, kind: str) -> dict[int, numbers.Year]:
    """The years of rows that hold one inside something else: a survey's date, or "Total 2017" where all are so."""
    cells = {number: cells[table.fields["year"][0]] for number, cells in rows}
    plain = {number for number, cell in cells.items() if numbers.year(cell, "end")}
    found = {number: years.of_date(cell) for number, cell in cells.items() if kind in columns.SURVEY_KINDS}
    worded = {number: m for number, cell in cells.items() if (m := re.fullmatch(r"(\D+)(\d{4})", text_of(cell)))}
    worded = {number: m for number, m in worded.items() if not header.REMARK.match(m[1])}
    if not plain and len({m[1].casefold() for m in worded.values()}) == 1:
        found |= {number: int(m[2]) for number, m in worded.items()}
    within = {number: numbers.Year(year, False) for number, year in found.items() if year and number not in plain}
    for number in list(within)[:1]:
        table.notes.append(f"A row such as {text_of(cells[number])!r} counts in its year, {within[number].number}.")
    return within


def _spans(table: Table, rows: Rows) -> dict[int, range]:
    """The years of each row that has several. 1967-68 is a season, unless only the key spans is set."""
    found = {number: span for number, cells in rows if (span := years.span(cells[table.fields["year"][0]]))}
    pairs = [span for span in found.values() if len(span) == 2]
    if table.spec.spans and "season" not in table.spec.model_fields_set and not years.overlap(pairs):
        return found
    return {number: span for number, span in found.items() if len(span) > 2}


def _add_span(table: Table, number: int, cells: list[Cell], span: range, value_columns: list[int]) -> None:
    if any(numbers.read(cells[p], mark) for p in value_columns for mark in ".,"):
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
    ambiguous = pairs and len(table.rows) > 1 and not years.overlap(pairs)
    if ambiguous and kind in columns.CATCH_KINDS and "season" not in table.spec.model_fields_set:
        table.notices.append(
            caution(
                "ambiguous-years",
                '{first}-{last} is taken as one season, which counts as {last}. Set season = "end" to confirm '
                'that, or spans = "share" if it is two years.',
                first=pairs[0][0],
                last=pairs[0][-1],
            )
        )
