"""All the figures of a run. The report and `Results.figures()` draw the same ones."""

from collections.abc import Iterator
from itertools import chain

from matplotlib.figure import Figure

from rorqual.assessment.names import of_part
from rorqual.report import drawing, marks, trials
from rorqual.report.advice import figures as advice_figures
from rorqual.report.advice.rows import each_trial
from rorqual.report.averages import figures as average_figures
from rorqual.report.drawing import Chart
from rorqual.report.fit import figures as fit_figures
from rorqual.report.recovery import figures as recovery_figures
from rorqual.report.reference import figures as reference_figures
from rorqual.report.rows import first_case
from rorqual.report.simulation import class_figures, trial_figures
from rorqual.report.simulation import figures as simulation_figures
from rorqual.report.tuning import figures as tuning_figures
from rorqual.results.summary import PlainResults

_AT_ESTIMATES = " The curve is at the estimate of each parameter, so its peak need not be the posterior median of MSY."
_UNSOUND = " Do not read the stock's status from it: this model's result is unsound, as the warnings say."


def charts(results: PlainResults) -> Iterator[Chart]:
    """Every chart that the results have the numbers for, drawn one at a time in the style that is in force."""
    dataset = results.dataset
    yield from advice_figures.charts(results)
    if "tune_value" in dataset:
        yield tuning_figures.chart(results)
    yield from average_figures.charts(results)
    case = dataset.isel(case=0)
    note = marks.which_trial(results, 0) if dataset.sizes["case"] > 1 else ""
    (base,) = trials.capacities(results, trials.every_trial(results)[:1])
    own_model = trials.has_own_model(results)
    dated = [row for row in first_case(results, "fit") if "year" in row]
    years = {of_part(row["quantity"], row.get("population")): row["year"] for row in dated}
    of_the_case = chain(
        fit_figures.charts(case, base, own_model, years),
        reference_figures.charts(case),
        recovery_figures.case_charts(case),
    )
    for chart in of_the_case:
        if chart.name == "yield" and results.select("effective_sample_size", analysis="fit"):
            chart = chart._replace(caption=chart.caption + _AT_ESTIMATES)
        if chart.name == "kobe" and any(own.withheld for own in each_trial(results)[:1]):
            chart = chart._replace(caption=chart.caption + _UNSOUND)
        yield chart._replace(caption=chart.caption + note)
    yield from simulation_figures.charts(results)
    yield from class_figures.charts(results)
    yield from recovery_figures.trial_charts(results)
    yield from trial_figures.charts(results)


def by_name(results: PlainResults) -> dict[str, Figure]:
    """The figures in the user's own style, under the names of their files."""
    return {chart.name: drawing.keep_text_plain(chart.figure) for chart in charts(results)}
