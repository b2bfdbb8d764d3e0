"""Reference points and equilibria as tables."""

from rorqual.report.text_table import MAIN_QUANTITIES, TextTable, listing
from rorqual.results.summary import PlainResults


def main_points(results: PlainResults) -> list[TextTable]:
    """The chief reference points, with MSYR on each of its bases."""
    rows = [row for row in results.select(analysis="reference") if row["quantity"] in MAIN_QUANTITIES]
    return listing(
        results, "Reference points", [row for row in rows if "basis" not in row or row["quantity"] == "msyr"]
    )


def full(results: PlainResults) -> list[TextTable]:
    """Every reference point, and the equilibria under each procedure."""
    rows = results.select(analysis="reference")
    caption = "At the fitted values. " if "fit" in results.scenario else ""
    if any(row.get("basis") == "alone" for row in rows):
        caption += (
            "Bases: alone, without competitors; held, with them held at the target; free, with them unexploited; "
            "joint, at the greatest summed yield. MSYL is a fraction of K*, except when alone."
        )
    equilibria = results.select(analysis="equilibrium")
    return [
        *listing(results, "Reference points", rows, caption),
        *listing(results, "Equilibria", equilibria, "Without chance, under the mean removals."),
    ]
