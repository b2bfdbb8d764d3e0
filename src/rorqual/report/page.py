"""`report.html`: one file that needs no network."""

import base64
import json
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from rorqual.core import progress
from rorqual.core.version import VERSION
from rorqual.report import drawing, tables, words
from rorqual.report.drawing import Chart
from rorqual.report.figures import charts as all_charts
from rorqual.results.summary import Results

MOST_ROWS = 2000
MOST_WARNINGS = 200


def write_page(folder: Path, charts: Iterable[Chart], **content: Any) -> None:
    """Save the charts in `folder`, and a page that holds them with the rest of the content."""
    figures = []
    with drawing.styled():
        for chart in charts:
            progress.say(f"Drawing {chart.name}")
            path, caption = drawing.save(chart, folder)
            figures.append({"caption": caption, "image": base64.b64encode(path.read_bytes()).decode()})
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rorqual.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    limits = {"most_rows": MOST_ROWS, "most_warnings": MOST_WARNINGS}
    page = templates.get_template("page.html").render(
        figures=figures, version=VERSION, date=date.today(), **limits, **content
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _as_lines(section: Any, path: str = "") -> Iterator[str]:
    """The scenario as dotted keys, one to a line."""
    for key, value in section.items() if isinstance(section, dict) else enumerate(section):
        nested = isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))
        if nested:
            yield from _as_lines(value, f"{path}{key}.")
        else:
            yield f"{path}{key} = {json.dumps(value, ensure_ascii=False)}"


def write_report(results: Results, folder: Path) -> None:
    """Write the figures and the report of a run."""
    simulated = "simulation" in results.scenario
    shown = {key: value for key, value in results.scenario.items() if simulated or key not in ("survey", "removals")}
    write_page(
        folder,
        all_charts(results),
        title=results.scenario.get("title") or results.provenance["scenario_file"] or "Results",
        answer=words.answer(results),
        tables=tables.full(results),
        warnings=results.warnings,
        provenance=results.provenance,
        settings="\n".join(_as_lines(shown))[:200_000],
    )
