"""`summary.xlsx`: the rows, unrounded, with a sheet for each analysis."""

import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from rorqual.core.findings import COLUMNS
from rorqual.core.quantities import FRACTION, OF_K
from rorqual.report.quantities import describe_result
from rorqual.report.text_table import TextTable
from rorqual.report.trials import has_own_model
from rorqual.results.summary import PlainSummary

Sheet = list[list[Any]]
"""A header, and then the lines."""
_MOST_LINES = 1_000_000
"""A little under what Excel allows in one sheet."""
_WIDEST = 60


def _analysis(rows: Sequence[dict[str, Any]], own_model: bool) -> Sheet:
    """One analysis's rows, with a column for each key of the trials."""
    keys = list(dict.fromkeys(key for row in rows for key in row.get("trial", {})))
    fields = [name for name in COLUMNS if name not in ("analysis", "trial") and any(name in row for row in rows)]
    sheet: Sheet = [["trial" if key == "name" else key for key in keys] + fields + ["in words", "unit"]]
    for row in rows:
        quantity = describe_result(row["quantity"], own_model, row["analysis"])
        unit = FRACTION if quantity.unit == OF_K else quantity.unit
        trial = [row.get("trial", {}).get(key) for key in keys]
        sheet.append([*trial, *(row.get(name) for name in fields), quantity.name, unit])
    return sheet


def _write_cell(sheet: Any, line: int, column: int, value: Any) -> None:
    """Text is stored as text, and never as a formula, a link or a number."""
    if isinstance(value, bool):
        sheet.write_boolean(line, column, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(line, column, value)
    elif value not in (None, ""):
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        text = text.encode("utf-8", "replace").decode()
        if text.startswith("<r>"):  # in one piece, XlsxWriter would take this for its own markup
            sheet.write_rich_string(line, column, text[0], text[1], text[2:])
        else:
            sheet.write_string(line, column, text)


def write_sheets(sheets: dict[str, Sheet], path: Path) -> None:
    """Write a workbook. A sheet that is too long for Excel goes on in another."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8F0F6"})
        for name, (header, *lines) in sheets.items():
            for part, start in enumerate(range(0, len(lines), _MOST_LINES), 1):
                own = lines[start : start + _MOST_LINES]
                sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
                for column, title in enumerate(header):
                    sheet.write_string(0, column, title, heading)
                    texts = [title, *(line[column] for line in own if isinstance(line[column], str))]
                    widest = _WIDEST if len(header) > 1 else 3 * _WIDEST
                    sheet.set_column(column, column, min(widest, max(9, *map(len, texts)) + 3))
                for number, line in enumerate(own, 1):
                    for column, value in enumerate(line):
                        _write_cell(sheet, number, column, value)
                sheet.freeze_panes(1, 0)
                sheet.autofilter(0, 0, len(own), len(header) - 1)
    path.write_bytes(content.getvalue())


def write_workbook(results: PlainSummary, path: Path, tables: Sequence[TextTable] = ()) -> None:
    """Write any tables as they are printed, then the rows of a run, and its warnings if it has any."""
    analyses: dict[str, list[dict[str, Any]]] = {}
    for row in results.rows:
        analyses.setdefault(row["analysis"], []).append(row)
    sheets: dict[str, Sheet] = {table.title: [table.header, *table.rows] for table in tables}
    sheets |= {name: _analysis(rows, has_own_model(results)) for name, rows in analyses.items()}
    sheets["warnings"] = [["warning"], *([warning] for warning in results.warnings)]
    write_sheets(sheets, path)
