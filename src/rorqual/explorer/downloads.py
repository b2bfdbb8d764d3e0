"""A page's report, workbook, and scenario with its data."""

import io
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import tomli_w
from nicegui import ui

import rorqual
from rorqual.core import progress
from rorqual.explorer import files, views
from rorqual.explorer.frame import stack
from rorqual.explorer.work import JobQueue, Watching
from rorqual.report.workbook import write_workbook

Found = TypeVar("Found", bound=rorqual.Summary)
Maker = Callable[[Watching], tuple[str, bytes]]
"""A job that gives a file's name and content."""


def zipped(contents: Mapping[str, bytes]) -> bytes:
    """Files as one archive."""
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as open_archive:
        for name, content in contents.items():
            open_archive.writestr(name, content)
    return archive.getvalue()


def written(name: str, write: Callable[[Found, Path], None], found: Found) -> tuple[str, bytes]:
    """The name and content of the file that a function writes of some results."""
    with TemporaryDirectory(dir=files.kept.folder) as folder:
        write(found, Path(folder, name))
        return name, Path(folder, name).read_bytes()


def of_run(
    results: Callable[[Watching], rorqual.Results], scenario: Callable[[], tuple[dict[str, Any], Mapping[str, bytes]]]
) -> dict[str, Maker]:
    """The usual three. `scenario` gives the sections, and the files that they name."""

    def report(watching: Watching) -> tuple[str, bytes]:
        found = results(watching)
        with TemporaryDirectory(dir=files.kept.folder) as folder:
            with progress.watching(watching["progress"], watching["cancel"]), views.DRAWING:
                rorqual.save_results(found, Path(folder, "results"))
            return "report.html", Path(folder, "results/report.html").read_bytes()

    def workbook(watching: Watching) -> tuple[str, bytes]:
        return written("summary.xlsx", write_workbook, results(watching))

    def with_data(watching: Watching) -> tuple[str, bytes]:
        sections, tables = scenario()
        return "scenario.zip", zipped({**tables, "scenario.toml": tomli_w.dumps(sections).encode()})

    return {"Report": report, "Workbook": workbook, "Scenario and data": with_data}


def buttons(makers: Mapping[str, Maker]) -> ui.element:
    """A button for each download. They have their own queue, so that none disturbs a run."""
    with stack() as whole:
        row, work = ui.row().classes("items-center gap-2"), JobQueue()
        with row:
            ui.label("Download").classes("caption")
            for name, make in makers.items():
                button = ui.button(name, icon="download").props("outline dense no-caps padding='2px 10px'")
                button.on_click(
                    lambda _, make=make: work.start(make, lambda made: ui.download.content(made[1], made[0]))
                )
    return whole
