"""Reads a covariance matrix, with the same decoding and numbers as any other table."""

import hashlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError, brief, located
from rorqual.core.notices import Notice, caution
from rorqual.tables import grids, numbers
from rorqual.tables.decimal_mark import settle_decimal
from rorqual.tables.grids import Cell, Rows, text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.reader import Tidy, locate
from rorqual.tables.table import Table
from rorqual.tables.text import read_bytes

_WORDS = re.compile(r"^[^\W\d]\D*|(?<=\d)[ ,]*[^\W\d]\D*$")
"""The words before or after the number of a label, as in "west 1990", or R's X1990."""


class Labelled(NamedTuple):
    """A square matrix, with any years in its labels, and the text of those labels."""

    matrix: Floats
    years: list[int] | None
    labels: list[str]


def _years(cells: list[Cell]) -> list[int] | None:
    """The calendar years of the cells, if they all have one."""
    years = [numbers.year(_WORDS.sub("", cell) if isinstance(cell, str) else cell, "end") for cell in cells]
    return [year.number for year in years if year] if all(year and year.number > 100 for year in years) else None


def _begins_triangle(rows: Rows) -> bool:
    return numbers.is_number(rows[0][1][0]) and len(rows[1][1]) == 2


def _filled_out(rows: Rows) -> Rows | None:
    """The rows of a square, or of a triangle with its other half empty. None if they are neither."""
    size, lengths = len(rows), [len(cells) for _, cells in rows]
    if lengths == list(range(size, 0, -1)):
        return [(row, [""] * (size - len(cells)) + cells) for row, cells in rows]
    if lengths in ([size] * size, list(range(1, size + 1))):
        return [(row, cells + [""] * (size - len(cells))) for row, cells in rows]
    return None


def _mirrored(matrix: Floats, empty: Flags) -> Floats:
    """The matrix, with a half that is wholly empty taken from the other."""
    above = np.triu(np.ones_like(empty), 1)
    for half in (above, above.T) if len(matrix) == matrix.shape[1] else ():
        if empty[half].all():
            return np.where(half, matrix.T, matrix)
    return matrix


def read_matrix(path: Path) -> Labelled:
    """A file's matrix. It may have headings and row labels."""
    spec = TableSpec(file=str(path))
    with located(spec.file):
        for grid in grids.from_bytes(read_bytes(path), spec):
            rows = [
                (row, cells[: max(p + 1 for p, cell in enumerate(cells) if cell != "")]) for row, cells in grid.rows
            ]
            while len(rows) > 2 and len(rows[0][1]) == 1 < len(rows[-1][1]) - 1 and not _begins_triangle(rows):
                rows.pop(0)  # a title
            top = rows[0][1] if rows else []
            headed = bool(top) and (bool(_years(top[-1:])) or not numbers.is_number(top[-1]))
            body, size = rows[headed:], len(rows) - headed
            offset = max((len(cells) for _, cells in body), default=0) - size  # 1 if the rows have labels
            if not 0 < size <= limits.SURVEYS or offset not in (0, 1):
                continue
            labels = _years([cells[0] for _, cells in body])
            square = _filled_out([(row, cells[offset:]) for row, cells in body])
            if not square or (offset and not headed and not labels) or (labels and not offset and size > 1):
                continue
            table = Table(spec, [""] * (offset + size), {"matrix": list(range(offset, offset + size))})
            table.rows = [(row, [""] * offset + cells) for row, cells in square]
            settle_decimal(table, grid.delimiter)
            matrix = np.array([table.lenient(place) for place in table.fields["matrix"]]).T
            matrix = _mirrored(matrix, np.array([[numbers.missing(cell) for cell in cells] for _, cells in square]))
            if np.isnan(matrix).any():
                at, place = np.argwhere(np.isnan(matrix))[0] + (0, offset)
                row, cells = table.rows[at]
                raise table.error(row, place, cells[place], "is not a number. Correct it.")
            headings = top[-size:] if headed else []
            written = headings + [cells[0] for _, cells in body if offset]
            return Labelled(matrix, (offset and labels) or _years(headings) or None, [*map(text_of, written)])
        raise InputError(
            "does not hold a square matrix, nor a triangle with its diagonal. Give one row and one column for each "
            "positive estimate."
        )


def _from_frame(frame: Any) -> Labelled:
    """A DataFrame's matrix. Its years may be in its first column, its index or its headings."""
    labelled = frame.shape[1] == len(frame) + 1
    labels = _years([str(label) for label in (frame.iloc[:, 0] if labelled else frame.index)])
    body = frame.iloc[:, 1:] if labelled and labels else frame
    try:
        matrix = np.asarray_chkfinite(_mirrored(body.to_numpy(dtype=float), body.isna().to_numpy()))
    except (ValueError, TypeError):
        raise InputError("the DataFrame must be a square matrix of finite numbers.") from None
    headings = _years([str(heading) for heading in body.columns])
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the DataFrame is {matrix.shape[0]} × {matrix.shape[1]}, but must be a square matrix.")
    if labels and headings and labels != headings:
        raise InputError(f"the DataFrame's rows are {labels}, but its columns are {headings}. Put both in one order.")
    written = [*body.columns, *(frame.iloc[:, 0] if labelled else frame.index)]
    return Labelled(matrix, labels or headings, [*map(str, written)])


def _unread_names(file: str, found: Labelled) -> list[Notice]:
    """A notice if the labels tell rows apart by a name, such as an area's, where no year settles their order."""
    size = len(found.matrix)
    if found.years and len(set(found.years)) == size:
        return []
    for labels in (found.labels[:size], found.labels[size:]):
        if len({re.sub(r"[\d\W_]", "", label) for label in labels}) > 1:
            return [
                caution(
                    "unread-labels",
                    "{file}: the names in its labels, {labels}, are not read. The matrix is taken to follow the "
                    "table's rows, each from left to right. Check that, and then label it by year alone.",
                    file=file,
                    labels=brief(labels),
                )
            ]
    return []


def read_tidy(file: str, folder: Path, frame: Any = None) -> Tidy:
    """A matrix in the form in which tables are stored with the results."""
    path = locate(file, folder)
    found = read_matrix(path) if frame is None else _from_frame(frame)
    matrix, years, _ = found
    digest = hashlib.sha256(read_bytes(path)).hexdigest() if frame is None else None
    note = f"It has {len(matrix)} rows, {'labelled by year' if years else 'in order of year'}."
    columns: dict[str, list[Any]] = {"year": years or [], "covariance": matrix.tolist()}
    return Tidy("covariance", file, digest, columns, [note], _unread_names(file, found))
