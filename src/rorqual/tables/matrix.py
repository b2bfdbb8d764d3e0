"""Reads a covariance matrix, with the same decoding and numbers as any other table."""

import hashlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.errors import InputError, brief, located
from rorqual.core.notices import Notice, caution
from rorqual.tables import grids, numbers
from rorqual.tables.decimal_mark import settle_decimal
from rorqual.tables.grids import Cell, text_of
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


def read_matrix(path: Path) -> Labelled:
    """A file's matrix. It may have headings and row labels."""
    spec = TableSpec(file=str(path))
    with located(spec.file):
        for grid in grids.from_bytes(read_bytes(path), spec):
            rows = [
                (row, cells[: max(p + 1 for p, cell in enumerate(cells) if cell != "")]) for row, cells in grid.rows
            ]
            while len(rows) > 2 and len(rows[0][1]) == 1 < len(rows[-1][1]) - 1:  # a title
                rows.pop(0)
            top = rows[0][1] if rows else []
            headed = bool(top) and (bool(_years(top[-1:])) or not numbers.is_number(top[-1]))
            body, size = rows[headed:], len(rows) - headed
            if not 0 < size <= limits.SURVEYS or {len(cells) for _, cells in body} not in ({size}, {size + 1}):
                continue
            labels = _years([cells[0] for _, cells in body]) if len(body[0][1]) > size else None
            if len(body[0][1]) > size and not headed and not labels:
                continue
            table = Table(
                spec, [""] * size, {"matrix": list(range(size))}, [(row, cells[-size:]) for row, cells in body]
            )
            settle_decimal(table, grid.delimiter)
            matrix = np.array(
                [[numbers.read(cell, table.decimal) for cell in cells] for _, cells in table.rows], dtype=float
            )
            if np.isnan(matrix).any():
                at, place = np.argwhere(np.isnan(matrix))[0]
                row, cells = table.rows[at]
                raise table.error(row, place, cells[place], "is not a number. Correct it.")
            headings = top[-size:] if headed else []
            written = headings + [cells[0] for _, cells in body if len(cells) > size]
            return Labelled(matrix, labels or _years(headings) or None, [*map(text_of, written)])
        raise InputError("does not hold a square matrix. Give one row and one column for each positive estimate.")


def _from_frame(frame: Any) -> Labelled:
    """A DataFrame's matrix. Its years may be in its first column, its index or its headings."""
    labelled = frame.shape[1] == len(frame) + 1
    labels = _years([str(label) for label in (frame.iloc[:, 0] if labelled else frame.index)])
    body = frame.iloc[:, 1:] if labelled and labels else frame
    try:
        matrix = np.asarray_chkfinite(body.to_numpy(dtype=float))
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


def read_covariance(source: Any, series: Series) -> Floats:
    """A matrix from a file, a DataFrame or an array. One labelled by year is put in the order of the estimates."""
    if isinstance(source, str | Path):
        name, (matrix, years, _) = str(source), read_matrix(Path(source))
    elif hasattr(source, "itertuples"):
        name = "covariance"
        with located(name):
            matrix, years, _ = _from_frame(source)
    else:
        try:
            return np.atleast_2d(np.asarray_chkfinite(source, dtype=float))
        except (ValueError, TypeError):
            raise InputError("covariance must be a file, or a square matrix of finite numbers.") from None
    wanted = series.years[series.values > 0].tolist()
    if not years or years == wanted:
        return matrix
    if sorted(years) != wanted:
        raise InputError(f"{name}: its years {years} are not those of the positive estimates, {wanted}.")
    order = np.argsort(years, kind="stable")
    return matrix[np.ix_(order, order)]
