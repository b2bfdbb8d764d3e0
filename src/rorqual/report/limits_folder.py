"""The output folder of `rorqual pbr`."""

from pathlib import Path

from rorqual.report import limits
from rorqual.report.notices import warnings_of
from rorqual.report.page import write_page
from rorqual.report.text_table import TextTable, without_empty
from rorqual.report.workbook import write_workbook
from rorqual.results import folder
from rorqual.results.summary import PlainSummary, as_csv


def _sources(summary: PlainSummary) -> list[TextTable]:
    """The options, and how each table was read."""
    options = [[name, str(value)] for name, value in summary.provenance["inputs"].items()]
    read = [[table["file"], " ".join(table["read"])] for table in summary.provenance["data"]]
    caption = "These hold where a stock's row has no value of its own." * ("stocks" in summary.provenance)
    return without_empty("Options", ("option", "value"), options, caption) + without_empty(
        "Data", ("file", "reading"), read
    )


def write(summary: PlainSummary, out: Path) -> None:
    """Write `report.html`, `summary.xlsx` and `summary.csv`. The folder is replaced whole or not at all."""
    tables = limits.tables(summary) + _sources(summary)
    folder.check(out)
    with folder.replacing(out) as fresh:
        (fresh / "summary.csv").write_text(as_csv(summary.rows), encoding="utf-8", errors="replace")
        write_workbook(summary, fresh / "summary.xlsx", tables)
        write_page(
            fresh,
            [],
            title="Potential Biological Removal",
            answer=limits.sentences(summary),
            tables=tables,
            heading="Results",
            warnings=warnings_of(summary),
        )
