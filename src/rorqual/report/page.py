"""`report.html`: one file that needs no network."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from rorqual.core import progress
from rorqual.core.key_names import in_words
from rorqual.core.quantities import describe_result
from rorqual.core.version import VERSION
from rorqual.report import drawing, outline, trials, words
from rorqual.report.drawing import Chart
from rorqual.report.figures import charts as all_charts
from rorqual.report.outline import Picture, Section
from rorqual.report.tables import Table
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
            pictures.append(Picture(chart.name, caption, chart.alt, base64.b64encode(path.read_bytes()).decode()))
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
    tables: list[Table],
    heading: str = "Published and computed values",
) -> None:
    """Save the charts of a published study, or of anything else but a run, and a page with them and the tables."""
    sections = [
        Section("figures", "Figures", figures=_saved(charts, folder)),
        Section("tables", heading, tables=tables),
    ]
    _render(folder, sections, title=title, answer=answer)


def _as_lines(section: Any, path: str = "") -> Iterator[str]:
    """The scenario as dotted keys, one to a line."""
    for key, value in section.items() if isinstance(section, dict) else enumerate(section):
        nested = isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))
        if nested:
            yield from _as_lines(value, f"{path}{key}.")
        else:
            yield f"{path}{key} = {json.dumps(value, ensure_ascii=False)}"


def _with_trial_in_words(warning: str) -> str:
    """The keys in a warning's remedy keep their spelling, which is what the reader must type."""
    return re.sub(r"(?<=trial \().*?(?=\))", lambda labels: "; ".join(map(in_words, labels[0].split("; "))), warning)


def _warnings(results: PlainResults) -> list[str]:
    """The warnings, with a reader's name in front of each quantity that they give only by its key."""
    warnings = [_with_trial_in_words(warning) for warning in results.warnings]
    for key in dict.fromkeys(row["quantity"] for row in results.rows):
        name = describe_result(key, trials.has_own_model(results)).name
        if name != key and re.search(r"[_.]|^msy[rl]$", key):  # the other keys are words, or symbols such as K
            alone = re.compile(rf"(?:^|(?<= )){re.escape(key)}(?![\w(]|\.\w| =)")
            warnings = [f"{name} ({key})".join(alone.split(warning)) for warning in warnings]
            warnings = [warning.replace(f". {name} (", f". {name[0].upper()}{name[1:]} (") for warning in warnings]
    return warnings


def write_report(results: PlainResults, folder: Path) -> None:
    """Write the figures, the report and the workbook of a run."""
    simulated = "simulation" in results.scenario
    shown = {key: value for key, value in results.scenario.items() if simulated or key not in ("survey", "removals")}
    said = words.findings(results)
    _render(
        folder,
        outline.sections(results, _saved(all_charts(results), folder), said),
        title=results.scenario.get("title") or results.provenance["scenario_file"] or "Results",
        question=outline.question(results),
        answer=said.answer,
        terms=outline.terms(results, said.answer),
        warnings=_warnings(results),
        provenance=results.provenance,
        settings="\n".join(_as_lines(shown)),
    )
    write_workbook(results, folder / "summary.xlsx")
