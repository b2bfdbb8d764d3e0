"""The tuned values as a table."""

from rorqual.report.text_table import TextTable, listing
from rorqual.results.summary import PlainResults


def tuned_values(results: PlainResults) -> list[TextTable]:
    """A line for each tuning."""
    return listing(results, "Tuning", results.select(analysis="tune"), "The interval is that of Monte Carlo error.")
