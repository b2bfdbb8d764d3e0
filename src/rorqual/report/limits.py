"""A one-off limit in words, and as a table."""

from typing import Any

from rorqual.core.findings import figure
from rorqual.core.quantities import describe
from rorqual.report.tables import Table, without_empty
from rorqual.results.summary import Summary


def _value(row: dict[str, Any]) -> str:
    """A note that is a number has the digits that the guidelines ask for."""
    if row["quantity"] in ("strategic", "insignificant"):
        return "yes" if row["value"] else "no"
    return str(row["note"]) if row.get("note", "")[:1].isdigit() else figure(row["value"], 4)


def tables(summary: Summary) -> list[Table]:
    """Every row."""
    rows = []
    for row in summary.rows:
        quantity, note = describe(row["quantity"]), row.get("note", "")
        meaning = quantity.meaning if not note or note[0].isdigit() else note
        rows.append([row.get("area", ""), quantity.title, str(row.get("year", "")), _value(row), meaning])
    return without_empty("The figures", ("area", "quantity", "year", "value", "meaning"), rows)


def sentences(summary: Summary) -> list[str]:
    """The limit, and for PBR what follows from any mortality."""
    rows = {row["quantity"]: row for row in summary.rows}
    if "pbr" in rows:
        text = f"Potential Biological Removal (PBR) is {_value(rows['pbr'])} animals a year."
        if cut := rows.get("reduction"):
            side = "above" if cut["value"] else "not above"
            text += f" The mortality of {_value(rows['mortality'])} is {side} that, so {cut['note']}."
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
