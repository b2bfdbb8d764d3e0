"""The tables of each analysis, put in order."""

from rorqual.report import trend
from rorqual.report.advice import tables as advice
from rorqual.report.averages import tables as averages
from rorqual.report.fit import tables as fit
from rorqual.report.recovery import tables as recovery
from rorqual.report.reference import tables as reference
from rorqual.report.simulation import tables as simulation
from rorqual.report.text_table import TextTable
from rorqual.report.tuning import tables as tuning
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults


def _without_meanings(table: TextTable) -> TextTable:
    if table.header[-1] != "meaning":
        return table
    return table._replace(header=table.header[:-1], rows=[row[:-1] for row in table.rows])


def short(results: PlainResults) -> list[TextTable]:
    """The tables for a terminal."""
    simulated = bool(results.select(analysis="simulation"))
    if results.select(analysis="advice") and not simulated:
        one_trial = arrays_of(results).sizes["trial"] == 1
        return advice.assumptions(results) + (advice.worth_learning(results) if one_trial else [])
    tables = averages.comparison(results)
    if not tables and not (simulated and arrays_of(results).sizes["case"] > 1):
        tables = fit.main_estimates(results, "Fit") or reference.main_points(results)
    tables += recovery.estimates(results, caption="")
    return [_without_meanings(table) for table in tables] + simulation.comparison(results, simulation.SHORT)


def full(results: PlainResults) -> list[TextTable]:
    """The tables for the report."""
    return [
        *advice.assumptions(results),
        *advice.worth_learning(results),
        *tuning.tuned_values(results),
        *averages.comparison(results),
        *averages.pooled(results),
        *simulation.comparison(results),
        *advice.final_population(results),
        *simulation.by_area(results),
        *fit.estimates(results),
        *trend.tables(results),
        *fit.diagnostics(results),
        *reference.full(results),
        *recovery.estimates(results),
        *advice.full(results),
        *simulation.others(results),
    ]
