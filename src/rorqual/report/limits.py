"""A one-off limit in words, and as a table."""

from typing import Any

from rorqual.core.findings import limit_remark, limit_value
from rorqual.core.rounding import figure
from rorqual.report import limits_of_stocks
from rorqual.report.quantities import describe
from rorqual.report.text_table import TextTable, without_empty
from rorqual.results.summary import PlainSummary


def tables(summary: PlainSummary) -> list[TextTable]:
    """Every row."""
    if "stocks" in summary.provenance:
        return limits_of_stocks.tables(summary)
    rows = []
    for row in summary.rows:
        quantity = describe(row["quantity"])
        meaning = limit_remark(row) or quantity.meaning
        rows.append([row.get("area", ""), quantity.title, str(row.get("year", "")), limit_value(row), meaning])
    return without_empty("The figures", ("area", "quantity", "year", "value", "meaning"), rows)


def sentences(summary: PlainSummary) -> list[str]:
    """The limit, and for PBR what follows from any mortality."""
    if "stocks" in summary.provenance:
        return limits_of_stocks.sentences(summary)
    rows = {row["quantity"]: row for row in summary.rows}
    if "pbr" in rows:
        text = f"Potential Biological Removal (PBR) is {limit_value(rows['pbr'])} animals a year"
        text += " for the share of the stock that was given." if "stock_wide_pbr" in rows else "."
        if cut := rows.get("reduction"):
            side = "above" if cut["value"] else "not above"
            text += f" The mortality of {limit_value(rows['mortality'])} is {side} that, so {cut['note']}."
        if whole := rows.get("stock_wide_pbr"):
            text += f" The stock-wide PBR, by which the stock's status is judged, is {limit_value(whole)}."
        if status := rows.get("strategic"):
            text += f" The stock is {status['note']}."
        return [text]
    by_area: dict[str, list[dict[str, Any]]] = {}
    for row in summary.select("catch_limit"):
        by_area.setdefault(row.get("area", ""), []).append(row)
    found = []
    for area, (first, *later) in by_area.items():
        last = (later or [first])[-1]
        text = f"The catch limit{f' for {area}' if area else ''} is {figure(first['value'], 4)} animals "
        if last["value"] == first["value"]:
            found.append(text + f"a year from {first['year']} to {last['year']}.")
        else:
            found.append(
                text
                + f"in {first['year']}, and falls to {figure(last['value'], 4)} by {last['year']} without a new survey."
            )
    return found
