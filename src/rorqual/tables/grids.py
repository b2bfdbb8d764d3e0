"""From a file or a DataFrame to rows of cells. Text can be split in several ways, so each is offered."""

import csv
import io
import math
import numbers
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.tables import workbooks
from rorqual.tables.keys import TableSpec
from rorqual.tables.text import decode

Cell = str | float
"""Text, trimmed, or a number that a workbook or DataFrame holds as one."""
Rows = list[tuple[int, list[Cell]]]
"""Rows, each with its number in the file."""
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty."""

    rows: Rows
    description: str
    delimiter: str | None = None
    sheet: workbooks.Sheet | None = None


def text_of(cell: Cell) -> str:
    """A cell as it would be shown."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return (
        "" if value is None else " ".join(re.sub("[\ufeff\u200b\x00-\x08\x0e-\x1b\x7f-\x9f]", "", str(value)).split())
    )


def _rows(numbered: Any, skip: int) -> Rows:
    rows: Rows = []
    size = 0
    for number, values in numbered:
        size += len(values)
        if len(rows) > limits.TABLE_ROWS or size > limits.TABLE_CELLS:
            raise InputError(
                f"is past the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells. "
                "Save only what is needed."
            )
        if number > skip and any(value != "" for value in values):
            cells = [_cell(value) for value in values]
            if any(cell != "" for cell in cells):
                rows.append((number, cells))
    return rows


def from_frame(frame: Any) -> Iterator[Grid]:
    """A pandas DataFrame. A named index counts as a column, and the header as row 1. A grid stays as it is."""
    if isinstance(frame, Grid):
        yield frame
        return
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    yield Grid(_rows(enumerate([[str(name) for name in frame.columns], *values], 1), 0), "a DataFrame")


def from_bytes(content: bytes, spec: TableSpec) -> Iterator[Grid]:
    """Each sheet of a workbook, or each way of splitting text."""
    if content.startswith((workbooks.ZIP, workbooks.OLD_EXCEL)):
        return _from_workbook(content, spec)
    if spec.sheet is not None:
        raise InputError(f"sheet = {spec.sheet!r} is given, but this is not a workbook. Remove that key.")
    return _from_text(*decode(content, spec.encoding), spec)


def _from_text(text: str, encoding: str, spec: TableSpec) -> Iterator[Grid]:
    delimiters = [spec.delimiter] if spec.delimiter else [mark for mark in DELIMITERS if mark in text] or [","]
    if declared := re.match(r'"?sep=([\t;,|])"?\n', text):
        text, delimiters = text[declared.end() - 1 :], [spec.delimiter or declared[1]]
    if "\t" in delimiters and " " not in delimiters and not spec.delimiter:
        delimiters.append(" ")
    for delimiter in delimiters:
        source = re.sub(r"(?m)^ +| +$", "", re.sub(r"[ \t]+", " ", text)) if delimiter == " " else text
        reader = csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = _rows(((reader.line_num, row) for row in reader), spec.skip_rows)
        except csv.Error as error:
            raise InputError(f"row {reader.line_num}: {error}. Check its quotation marks.") from None
        if swallowed := _open_quote(source, delimiter):
            raise InputError(
                f"row {swallowed}: a quotation mark opens and hides the rows after it. Close or remove it."
            )
        yield Grid(rows, f"{encoding} text, separated by {DELIMITERS[delimiter]}", delimiter)


def _open_quote(text: str, delimiter: str) -> int | None:
    """The row in which a quoted cell begins that runs over what look like rows of data."""
    if '"' not in text:
        return None
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    for row in reader:
        if any(re.search(rf"\n[^\n]*\d{re.escape(delimiter)} ?\d", cell) for cell in row if "\n" in cell):
            return start
        start = reader.line_num + 1
    return None


def _from_workbook(content: bytes, spec: TableSpec) -> Iterator[Grid]:
    for sheet in workbooks.sheets(content, spec.sheet):
        yield Grid(
            _rows(enumerate(sheet.values, 1), spec.skip_rows), f"sheet {sheet.name!r} of a workbook", sheet=sheet
        )
