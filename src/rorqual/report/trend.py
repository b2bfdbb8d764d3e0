"""The trend of each series of surveys, in words and as a table."""

from rorqual.assessment.power import HALVING_YEARS
from rorqual.core.rounding import figure, percent, probability
from rorqual.report.phrases import first_few, with_interval
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, first_case, grouped
from rorqual.report.text_table import TextTable, listing, without_empty
from rorqual.results.summary import PlainResults, PlainSummary

TITLE = "Trends of the surveys"
METHODS = {
    "line": "The trend is a straight line through the logarithms of each series, weighted by any stated CVs.",
    "random-walk": "The trend is the drift of a random walk in the logarithms, with the priors that NOAA uses.",
}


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
    caption = f"{METHODS['line']} No model is used."
    return listing(results, TITLE, results.select(analysis="trend"), caption)


def _paragraph(rows: dict[str, Row]) -> str:
    text = sentence(rows["trend"], rows["probability_decline"])
    if size := rows.get("abundance"):
        text += f" The abundance in {size['year']} is {with_interval(size)}, "
        text += f"and Nmin is {figure(rows['nmin']['value'])}."
    else:
        text += " It is read as an index: an abundance and Nmin need estimates with their errors."
    chance = probability(rows["power"]["value"], 2) if rows["power"]["value"] else "0"
    return f"{text} The chance of detecting a halving in {HALVING_YEARS} years is {chance} {rows['power']['note']}."


def answer(summary: PlainSummary) -> list[str]:
    """That of `rorqual trend`: a paragraph for each of the first few series."""
    series = grouped(summary.rows, "basis").values()
    return first_few([_paragraph(rows) for rows in series], len(series))


def command_tables(summary: PlainSummary) -> list[TextTable]:
    """Every row of `rorqual trend`."""
    cells = []
    for row in summary.rows:
        value = figure(row["value"]) if "year" in row else probability(row["value"], 2)
        if "level" in row:
            value = with_interval(row, _signed if row["quantity"] == "trend" else figure)
        quantity = describe(row["quantity"])
        cells.append([row["basis"], quantity.name, str(row.get("year", "")), value, row.get("note", "")])
    read = [f"{table['file']}: {' '.join(table['read'])}" for table in summary.provenance["data"]]
    return without_empty("Each series", ("series", "quantity", "year", "value", "note"), cells, " ".join(read))
