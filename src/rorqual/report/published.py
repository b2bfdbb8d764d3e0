"""Published values beside computed ones, as tables."""

from typing import Any

from rorqual.core.rounding import figure
from rorqual.report.text_table import TextTable, without_empty


def check_tables(records: list[dict[str, Any]]) -> list[TextTable]:
    """One table for each source."""
    sources: dict[str, list[list[str]]] = {}
    for record in records:
        corrected = record["expected"] != record["published"]
        sources.setdefault(record["source"], []).append(
            [
                record["item"],
                f"{record['published']:,.8g}",
                f"{record['expected']:,.8g}" if corrected else "",
                figure(record["computed"], 6),
                figure(record["tolerance"], 2),
                ("misprint" if corrected else "ok") if record["met"] else "MISS",
                record["note"],
            ]
        )
    header = ("item", "published", "should be", "computed", "tolerance", "result", "note")
    return [table for source, rows in sources.items() for table in without_empty(source, header, rows)]


def verdict(records: list[dict[str, Any]]) -> str:
    """How many values were met."""
    missed = sum(not record["met"] for record in records)
    misprints = sum(record["expected"] != record["published"] for record in records)
    text = f"{missed} of {len(records)} values are missed." if missed else f"All {len(records)} values are met."
    if misprints:
        among = f"the {len(records)}" if missed else "them"
        text += f" {misprints} of {among} are known misprints, checked against the corrected value."
    return text
