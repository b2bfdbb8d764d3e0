"""The limits of several stocks, laid out as the yearly US reports print them."""

from collections import Counter
from typing import Any

from rorqual.core.findings import limit_value
from rorqual.core.rounding import figure
from rorqual.report.text_table import TextTable, without_empty
from rorqual.results.summary import PlainSummary

Rows = dict[str, dict[str, Any]]
"""One stock's rows by quantity, without those of its sources."""
UNDETERMINED = "undetermined"
_DOUBTS = "Any doubt of a status stands beside it."


def _by_stock(summary: PlainSummary) -> dict[str, Rows]:
    stocks: dict[str, Rows] = {name: {} for name in summary.provenance["stocks"]}
    for row in summary.rows:
        if "basis" not in row:
            stocks[row["population"]][row["quantity"]] = row
    return stocks


def _verdict(rows: Rows) -> str:
    if "strategic" in rows:
        return "strategic" if rows["strategic"]["value"] else "not strategic"
    return UNDETERMINED if rows else "not read"


def _cv(row: dict[str, Any]) -> str:
    return f"{row['se'] / row['value']:.2f}" if row.get("se") and row["value"] else ""


def _with_cv(row: dict[str, Any]) -> str:
    return limit_value(row) + (f" ({_cv(row)})" if _cv(row) else "")


def _line(name: str, rows: Rows, none_seen: bool) -> list[str]:
    def cell(quantity: str, absent: str = "") -> str:
        return limit_value(rows[quantity]) if quantity in rows else absent if rows else ""

    return [
        name,
        f"{rows['abundance']['value']:,.0f}" if "abundance" in rows else "",
        cell("cv"),
        cell("nmin", "unknown"),
        cell("rmax"),
        cell("recovery_factor"),
        cell("pbr", UNDETERMINED),
        cell("stock_wide_pbr"),
        _with_cv(rows["mortality"]) if "mortality" in rows else cell("mortality", "unknown"),
        _with_cv(rows["fishery_mortality"]) if "fishery_mortality" in rows else "",
        "yes, but see the upper limit" if none_seen and cell("insignificant") == "yes" else cell("insignificant"),
        rows["strategic"]["note"] if "strategic" in rows else _verdict(rows),
    ]


def tables(summary: PlainSummary) -> list[TextTable]:
    """A line for each stock, and a line for each source of its deaths."""
    header = ("stock", "N", "CV", "Nmin", "Rmax", "Fr", "PBR", "stock-wide PBR", "total mortality (CV)")
    none_seen = {row["population"] for row in summary.rows if "high" in row}
    stocks = without_empty(
        "Stocks",
        (*header, "fishery mortality (CV)", "within 10% of PBR", "status"),
        [_line(name, rows, name in none_seen) for name, rows in _by_stock(summary).items()],
        "PBR and mortality are animals a year, and Fr is the recovery factor. The test of 10% is of fishery "
        "mortality, or of the total where that is not given.",
    )
    lines = [
        [row["population"], row["basis"], limit_value(row), _cv(row), figure(row["high"], 2) if "high" in row else ""]
        for row in summary.rows
        if "basis" in row
    ]
    header_of_sources = ("stock", "source", "mean a year", "CV", "95% upper limit, if none was seen")
    return stocks + without_empty("Mortality by source", header_of_sources, lines)


def sentences(summary: PlainSummary) -> list[str]:
    """How many stocks have each status."""
    counts = Counter(map(_verdict, _by_stock(summary).values()))
    verdicts = ("strategic", "not strategic", UNDETERMINED, "not read")
    said = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in verdicts if counts[verdict])
    return [f"The table has {counts.total():,} stock{'s' * (counts.total() != 1)}: {said}. {_DOUBTS}"]
