"""Results on a page: the report's own words, tables and figures."""

import base64
import io
import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from nicegui import ui

from rorqual.api import Results
from rorqual.core import progress
from rorqual.explorer.frame import heading
from rorqual.explorer.work import Watching
from rorqual.report import drawing, figures
from rorqual.report.tables import Table

DRAWING = threading.RLock()
"""matplotlib's style belongs to the whole process, so one thread draws at a time."""
_MOST_WARNINGS = 8


class Picture(NamedTuple):
    """A figure, ready for the page."""

    name: str
    source: str
    alt: str
    caption: str


def drawn(charts: Callable[[], Iterable[drawing.Chart]], watching: Watching) -> list[Picture]:
    """Draw some charts. Call it from a job."""
    pictures = []
    with (
        progress.watching(watching["progress"], watching["cancel"]),
        DRAWING,
        drawing.styled(),
    ):
        for chart in charts():
            progress.say(f"Drawing {chart.name}")
            chart.figure.savefig(image := io.BytesIO(), format="png", dpi=130)
            source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
            pictures.append(Picture(chart.name, source, chart.alt, chart.caption))
    return pictures


def pictures_of(results: Results, watching: Watching, without: Collection[str] = ()) -> list[Picture]:
    """The report's figures. Call it from a job."""
    return drawn(lambda: (chart for chart in figures.charts(results) if chart.name not in without), watching)


def show_pictures(pictures: Iterable[Picture]) -> None:
    """Each with its caption."""
    for picture in pictures:
        ui.element("img").classes("picture").props.update(src=picture.source, alt=picture.alt)
        ui.label(picture.caption).classes("caption")


def show_warnings(warnings: Sequence[str]) -> None:
    """The first few, and the rest on request."""
    for warning in warnings[:_MOST_WARNINGS]:
        ui.label(warning).classes("warning")
    if rest := warnings[_MOST_WARNINGS:]:
        with ui.expansion(f"{len(rest):,} more warnings").classes("w-full"):
            for warning in rest:
                ui.label(warning).classes("warning")


def show_answer(sentences: Sequence[str], warnings: Sequence[str]) -> None:
    """The first sentence stands out, and the warnings stand beside it."""
    for place, sentence in enumerate(sentences):
        ui.label(sentence).classes("" if place else "verdict")
    show_warnings(warnings)


def show_tables(tables: Iterable[Table]) -> None:
    """Each under its title."""
    for table in tables:
        heading(table.title)
        columns = [
            {"name": f"c{at}", "field": f"c{at}", "label": name, "align": "left"}
            for at, name in enumerate(table.header)
        ]
        rows = [{"id": line} | {f"c{at}": cell for at, cell in enumerate(row)} for line, row in enumerate(table.rows)]
        pages = 15 if len(rows) > 25 else None
        ui.table(columns=columns, rows=rows, pagination=pages).props("dense flat bordered wrap-cells").classes("w-full")
        if table.caption:
            ui.label(table.caption).classes("caption")
