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
from rorqual.report.notices import ShownWarning
from rorqual.report.text_table import TextTable

DRAWING = threading.RLock()
"""matplotlib's style belongs to the whole process, so one thread draws at a time."""
_MOST_WARNINGS = 8


class ShownFigure(NamedTuple):
    """A figure, ready for the page."""

    name: str
    source: str
    alt: str
    caption: str


def drawn(charts: Callable[[], Iterable[drawing.Chart]], watching: Watching) -> list[ShownFigure]:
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
            pictures.append(ShownFigure(chart.name, source, chart.alt, chart.caption))
    return pictures


def pictures_of(results: Results, watching: Watching, without: Collection[str] = ()) -> list[ShownFigure]:
    """The report's figures. Call it from a job."""
    return drawn(lambda: (chart for chart in figures.charts(results) if chart.name not in without), watching)


def show_pictures(pictures: Iterable[ShownFigure]) -> None:
    """Each with its caption."""
    for picture in pictures:
        ui.element("img").classes("picture").props.update(src=picture.source, alt=picture.alt)
        ui.label(picture.caption).classes("caption")


def _show_warning(warning: ShownWarning) -> None:
    ui.label(warning.text).classes("warning unsound" if warning.unsound else "warning")


def show_warnings(warnings: Sequence[ShownWarning]) -> None:
    """The first few, and the rest on request."""
    for warning in warnings[:_MOST_WARNINGS]:
        _show_warning(warning)
    if rest := warnings[_MOST_WARNINGS:]:
        with ui.expansion(f"{len(rest):,} more warnings").classes("w-full"):
            for warning in rest:
                _show_warning(warning)


def show_answer(sentences: Sequence[str], warnings: Sequence[ShownWarning]) -> None:
    """The first sentence stands out, and the warnings stand beside it."""
    for place, sentence in enumerate(sentences):
        ui.label(sentence).classes("" if place else "verdict")
    show_warnings(warnings)


def show_tables(tables: Iterable[TextTable]) -> None:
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
