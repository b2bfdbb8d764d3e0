"""The figures of the advice: where each level of removals leads, and what is worth learning."""

from collections.abc import Iterator

from rorqual.report import marks
from rorqual.report.advice.rows import Advice, each_trial, rounded_down
from rorqual.report.advice.unknowns import name_of
from rorqual.report.drawing import GREY, YEAR, Chart, ChartAxis, colour, label, legend, line, name_axes, panels
from rorqual.report.marks import has
from rorqual.results.summary import PlainResults

COLOURS = {"none": 0, "safe": 2, "low": 4, "high": 1, "today": 1}
_MOST_UNKNOWNS = 8


def level_name(advice: Advice, level: str, removals: float) -> str:
    """A level of removals, for a legend."""
    if level == "safe":
        return f"{'safe' if removals <= advice.lasting else 'largest, for a time'}: {rounded_down(removals)} a year"
    return "no removals" if level == "none" else f"{level}: {advice.amount(level)} a year"


def _worth_learning(results: PlainResults, advice: Advice, which_trial: str) -> Chart:
    shares, if_known = zip(*advice.unknowns[:_MOST_UNKNOWNS], strict=True)
    figure, (left, right) = panels(2, height=1.1 + 0.36 * len(shares), sharey=True)
    for axes, rows, place in ((left, shares, 0), (right, if_known, COLOURS["safe"])):
        values, errors = ([row[part] for row in rows] for part in ("value", "se"))
        axes.barh(range(len(rows)), values, height=0.6, xerr=errors, color=colour(place), ecolor=GREY)
        axes.grid(visible=False, axis="y")
    safe = advice.value("safe_removals")
    right.axvline(safe, color="black", linestyle="--", label=f"{advice.name} today: {rounded_down(safe)} a year")
    left.set_xlim(0, 1)
    left.set_yticks(range(len(shares)), [label(name_of(results, row), 28) for row in shares])
    left.invert_yaxis()
    name_axes(left, ChartAxis("Share of the variance", "percent"), "", "Where the doubt comes from", zero=False)
    name_axes(right, "Animals a year", "", f"Expected {advice.name}, if it were known", zero=False)
    legend(figure)
    caption = "What each unknown does to the largest removal that can be borne. The whiskers are Monte Carlo errors."
    return Chart("sensitivity", figure, caption + which_trial)


def charts(results: PlainResults) -> Iterator[Chart]:
    """The figures of the first trial's advice, if it has a verdict."""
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
    which_trial = marks.which_trial(results, at) * (dataset.sizes["trial"] > 1)
    yield Chart("advice", figure, caption + which_trial)
    if first.unknowns:
        yield _worth_learning(results, first, which_trial)
