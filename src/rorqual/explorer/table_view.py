"""A table as it was read: its figure, and the headings and sheets among which the user may choose."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from rorqual.core.errors import InputError
from rorqual.report import drawing
from rorqual.tables import grids, numbers
from rorqual.tables.columns import LABELS, LAYOUTS
from rorqual.tables.keys import TableSpec

_Z95 = 1.959964


class Offered(NamedTuple):
    """What a file has to choose from. A column without a heading of its own goes by its number."""

    columns: list[str | int]
    sheets: list[str]


def _dated(grid: grids.Grid) -> list[int]:
    """The places of the rows that look like data: a year and something more."""
    return [
        place
        for place, (_, cells) in enumerate(grid.rows[:200])
        if len(cells) > 1 and any(numbers.year(cell, "end") for cell in cells)
        if sum(bool(numbers.read(cell, ".") is not None or numbers.year(cell, "end")) for cell in cells) > 1
    ]


def offered(content: bytes, keys: Mapping[str, Any]) -> Offered:
    """The choices for a form, even if the table cannot be read. They are only offers: the reader judges them."""
    found: list[grids.Grid] = []
    with suppress(InputError):
        plain = {key: keys[key] for key in ("file", "delimiter", "encoding", "skip_rows") if key in keys}
        found += grids.from_bytes(content, TableSpec.check(plain))
    sheets = [grid.sheet.name for grid in found if grid.sheet]
    found = [grid for grid in found if grid.sheet and grid.sheet.name == keys.get("sheet")] or found
    if not (found := [grid for grid in found if grid.rows]):
        return Offered([], sheets)
    grid = max(found, key=lambda grid: len(_dated(grid)))
    first = next(iter(_dated(grid)), 1)
    names = [grids.text_of(cell) for cell in grid.rows[max(first - 1, 0)][1]][:200]
    named = first > 0 and keys.get("header", True)
    return Offered([n if named and n and names.count(n) == 1 else at for at, n in enumerate(names, 1)], sheets)


def chart(table: pd.DataFrame, kind: str) -> drawing.Chart:
    """Every value against its year, with a mark of its own for each series, place or sex."""
    fields = LAYOUTS[kind].required[1:]
    labels = [name for name in ("series", "source", *LABELS) if name in table and table[name].nunique() > 1]
    parts = [rows for _, rows in table.groupby(labels, dropna=False, sort=False)] if labels else [table]
    axes, caption = (figure := drawing.blank(2.1)).subplots(), ""
    for place, (rows, field) in enumerate((rows, field) for rows in parts for field in fields):
        words = [str(rows[label].iloc[0]) for label in labels] + [field] * (len(fields) > 1)
        years, values, name = rows["year"].to_numpy(), rows[field].to_numpy(), drawing.label(", ".join(words))
        if "log_sd" in rows and rows["log_sd"].notna().any():
            factor = np.exp(_Z95 * rows["log_sd"].to_numpy())
            axes.vlines(years, values / factor, values * factor, color=drawing.colour(place), linewidth=1)
            caption = "Bars are 95% lognormal intervals, from the errors as they were read."
        elif kind != "indices":
            axes.vlines(years, 0, values, color=drawing.colour(place), linewidth=1, alpha=0.4)
        size = 2.5 if len(table) > 40 else 5
        axes.plot(years, values, "os^Dv"[place % 5], color=drawing.colour(place), markersize=size, label=name)
    drawing.name_axes(axes, drawing.YEAR, fields[0].capitalize() if len(fields) == 1 else "Catch")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if 1 < len(parts) * len(fields) <= 12:
        drawing.legend(figure)
    return drawing.Chart(kind, drawing.keep_text_plain(figure), caption)
