"""`report.html`: one file that needs no network."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from rorqual.core import progress
from rorqual.core.key_names import varied_key_name
from rorqual.core.notices import Words
from rorqual.core.version import VERSION
from rorqual.report import drawing, outline, trials, words
from rorqual.report.drawing import Chart
from rorqual.report.figures import charts as all_charts
from rorqual.report.notices import ShownWarning, warnings_of
from rorqual.report.outline import Picture, Section
from rorqual.report.quantities import describe_result
from rorqual.report.text_table import TextTable
from rorqual.report.workbook import write_workbook
from rorqual.results.summary import PlainResults

MOST_ROWS = 1000
MOST_WARNINGS = 200


def _saved(charts: Iterable[Chart], folder: Path) -> list[Picture]:
    pictures = []
    with drawing.styled():
        for chart in charts:
            progress.say(f"Drawing {chart.name}")
            path, caption = drawing.save(chart, folder)
            image = base64.b64encode(path.read_bytes()).decode()
            pictures.append(Picture(chart.name, chart.series or chart.name, caption, chart.alt, image))
    return pictures


def _render(folder: Path, sections: list[Section], **content: Any) -> None:
    """Empty sections are left out, except the checks, which say if there were no warnings."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rorqual.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    filled = [part for part in sections if part.paragraphs or part.figures or part.tables or part.anchor == "checks"]
    limits = {"most_rows": MOST_ROWS, "most_warnings": MOST_WARNINGS}
    page = templates.get_template("page.html").render(
        sections=filled, version=VERSION, date=date.today(), **limits, **content
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def write_page(
    folder: Path,
    charts: Iterable[Chart],
    *,
    title: str,
    answer: list[str],
    tables: list[TextTable],
    heading: str = "Published and computed values",
    warnings: Sequence[ShownWarning] | None = None,
) -> None:
    """Save the charts of a published study, or of anything else but a run, and a page with them and the tables."""
    sections = [
        Section("figures", "Figures", figures=_saved(charts, folder)),
        Section("tables", heading, tables=tables),
    ]
    if warnings is not None:
        sections.append(Section("checks", "Checks"))
    _render(folder, sections, title=title, answer=answer, warnings=warnings)


def _as_lines(section: Any, path: str = "") -> Iterator[str]:
    """The scenario as dotted keys, one to a line."""
    for key, value in section.items() if isinstance(section, dict) else enumerate(section):
        nested = isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))
        if nested:
            yield from _as_lines(value, f"{path}{key}.")
        else:
            yield f"{path}{key} = {json.dumps(value, ensure_ascii=False)}"


def readers_words(results: PlainResults) -> Words:
    """How the report words a notice. A key that the reader may have to change keeps its spelling."""

    def quantity(key: str) -> str:
        name = describe_result(key, trials.has_own_model(results)).name
        cryptic = "_" in key or "." in key or key in ("msyr", "msyl")  # the others are words, or symbols such as K
        return f"{name} ({key})" if cryptic and name != key else key

    return Words(quantity=quantity, varied_key=varied_key_name)


def write_report(results: PlainResults, folder: Path) -> None:
    """Write the figures, the report and the workbook of a run."""
    simulated = "simulation" in results.scenario
    shown = {key: value for key, value in results.scenario.items() if simulated or key not in ("survey", "removals")}
    said = words.by_part(results)
    _render(
        folder,
        outline.sections(results, _saved(all_charts(results), folder), said),
        title=results.scenario.get("title") or results.provenance["scenario_file"] or "Results",
        question=outline.question(results),
        answer=said.answer,
        terms=outline.terms(results, said.answered_by),
        warnings=warnings_of(results, readers_words(results)),
        provenance=results.provenance,
        settings="\n".join(_as_lines(shown)),
    )
    write_workbook(results, folder / "summary.xlsx")
