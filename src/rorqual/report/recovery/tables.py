"""The recovery experiment as a table."""

from rorqual.report.text_table import TextTable, listing
from rorqual.results.summary import PlainResults


def estimates(results: PlainResults, caption: str = "A ratio is estimate over truth.") -> list[TextTable]:
    """The true and estimated values, and their ratios."""
    return listing(results, "Recovery experiment", results.select(analysis="recovery"), caption)
