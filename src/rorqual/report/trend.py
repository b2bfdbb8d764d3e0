"""The trend of each series of surveys, in words and as a table."""

from rorqual.core.rounding import percent, probability
from rorqual.report.phrases import first_few
from rorqual.report.rows import Row, first_case, grouped
from rorqual.report.text_table import TextTable, listing
from rorqual.results.summary import PlainResults

TITLE = "Trends of the surveys"


def _signed(change: float) -> str:
    return ("−" if change < 0 else "+") + percent(abs(change), 2)


def sentence(trend: Row, decline: Row) -> str:
    """One series' rows `trend` and `probability_decline`."""
    change = f"a {'fall' if trend['value'] < 0 else 'rise'} of {percent(abs(trend['value']), 2)} a year"
    return (
        f"The trend of {trend['basis']} is {change if abs(trend['value']) >= 5e-5 else 'level'} "
        f"({trend['level']:.0%} interval {_signed(trend['low'])} to {_signed(trend['high'])}), "
        f"and the probability of a decline is {probability(decline['value'], 2)}."
    )


def sentences(results: PlainResults) -> list[str]:
    """A sentence for each series of the first trial."""
    series = grouped(first_case(results, "trend"), "basis").values()
    return first_few([sentence(rows["trend"], rows["probability_decline"]) for rows in series], len(series))


def tables(results: PlainResults) -> list[TextTable]:
    """Every series of every trial."""
    caption = "A straight line through the logarithms of each series, weighted by the stated CVs. No model is used."
    return listing(results, TITLE, results.select(analysis="trend"), caption)
