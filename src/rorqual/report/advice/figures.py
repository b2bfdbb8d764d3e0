"""The figure of the advice: paths under each level of removals, and the probability of being at the goal."""

from collections.abc import Iterator

from rorqual.core.rounding import figure as number
from rorqual.report import marks
from rorqual.report.advice.rows import Advice, each_trial, rounded_down
from rorqual.report.drawing import GREY, YEAR, Chart, ChartAxis, colour, legend, line, name_axes, panels
from rorqual.report.marks import has
from rorqual.results.summary import PlainResults

COLOURS = {"none": 0, "safe": 2, "low": 4, "high": 1, "today": 1}


def level_name(advice: Advice, level: str, removals: float) -> str:
    """A level of removals, for a legend."""
    if level == "safe":
        return f"{'safe' if removals <= advice.lasting else 'largest, for a time'}: {rounded_down(removals)} a year"
    return "no removals" if level == "none" else f"{level}: {number(removals, 6)} a year"


def charts(results: PlainResults) -> Iterator[Chart]:
    """The figure of the first trial's advice, if it has a verdict."""
    if "advice_depletion" not in results.dataset:
        return
    first, dataset = each_trial(results)[0], results.dataset
    if first.withheld:
        return
    at = int(dataset.advice_removals.notnull().any("advice_level").argmax("trial"))
    trial = dataset.isel(trial=at)
    figure, (paths, chances) = panels(2, height=3.6)
    for level in trial.advice_level.values:
        own = trial.sel(advice_level=level)
        if own.advice_removals.notnull() and (level != "safe" or first.can_be_met):
            years, quantiles, place = own.advice_year, own.advice_depletion.values, COLOURS[str(level)]
            paths.fill_between(years, quantiles[0], quantiles[-1], color=colour(place), alpha=0.13, linewidth=0)
            paths.plot(
                years, quantiles[2], label=level_name(first, str(level), float(own.advice_removals)), **line(place)
            )
            chances.plot(years, own.advice_probability, **line(place))
    for axes, goal in ((paths, "goal_depletion"), (chances, "goal_probability")):
        axes.axhline(first.value(goal), **marks.GOAL)
    keys, population = first.rows[0].get("trial", {}), first.rows[0].get("population", "population")
    msyl = None if first.component else marks.msyl(results, keys, population)
    if msyl and abs(msyl - first.value("goal_depletion")) > 1e-3:
        paths.axhline(msyl, **marks.MSYL)
    case, K = dataset.isel(case=int(trial.trial_case)), marks.reference(results, keys, "K", population)
    if K and not first.component and dataset.sizes["population"] == 1 and has(case, "fit_abundance"):
        paths.plot(case.fit_year, case.fit_abundance / K, color=GREY, label="fitted history, over the estimate of K")
    when = YEAR if trial.advice_year[0] else ChartAxis("Years from now", "years")
    name_axes(paths, when, marks.size_axis([first.base]), "Where the population goes")
    name_axes(chances, when, ChartAxis("Probability", "percent"), "Probability of being at the goal")
    legend(figure)
    caption = f"Medians with 90% intervals under each constant removal. The goal is {first.goal}."
    yield Chart(
        "advice",
        figure,
        caption + marks.which_trial(results, at) * (dataset.sizes["trial"] > 1),
    )
