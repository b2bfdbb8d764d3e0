"""All the figures of a run. The report and `Results.figures()` draw the same ones."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from rorqual.models.fitting import of_part
from rorqual.report import (
    advice_figures,
    average_figures,
    class_figures,
    design_figures,
    drawing,
    fit_figures,
    marks,
    reference_figures,
    simulation_figures,
    trials,
)
from rorqual.report.drawing import Chart
from rorqual.report.rows import first_case
from rorqual.results.summary import PlainResults

_AT_ESTIMATES = " The curve is at the estimate of each parameter, so its peak need not be the posterior median of MSY."


def charts(results: PlainResults) -> Iterator[Chart]:
    """Every chart that the results have the numbers for, drawn one at a time in the style that is in force."""
    dataset = results.dataset
    yield from advice_figures.charts(results)
    if "tune_value" in dataset:
        yield design_figures.tuning(results)
    yield from average_figures.charts(results)
    case = dataset.isel(case=0)
    note = marks.which_trial(dataset.trial.values[0]) if dataset.sizes["case"] > 1 else ""
    (base,) = trials.capacities(results, trials.every_trial(results)[:1])
    own_model = trials.has_own_model(results)
    dated = [row for row in first_case(results, "fit") if "year" in row]
    years = {of_part(row["quantity"], row.get("population")): row["year"] for row in dated}
    for chart in (*fit_figures.charts(case, base, own_model, years), *reference_figures.charts(case)):
        if chart.name == "yield" and results.select("effective_sample_size", analysis="fit"):
            chart = chart._replace(caption=chart.caption + _AT_ESTIMATES)
        yield chart._replace(caption=chart.caption + note)
    yield from simulation_figures.charts(results)
    yield from class_figures.charts(results)
    yield from design_figures.charts(results)


def by_name(results: PlainResults) -> dict[str, Figure]:
    """The figures in the user's own style, under the names of their files."""
    return {chart.name: drawing.keep_text_plain(chart.figure) for chart in charts(results)}
