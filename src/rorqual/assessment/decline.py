"""Whether the surveys fall faster than a model can explain.

A model grows towards K unless removals stop it. So a stock that dies of something unrecorded is fitted as standing
still, with the fall put down to error, and any removal that the model can bear then looks safe.

Each series' slope is compared with the one that the model gives for the same years, without chance. No fitted error
enters: neither an additional variance, nor an index's error about the path, nor process error, nor good
and bad years.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rorqual.assessment import trend
from rorqual.assessment.mixing import Mixing
from rorqual.assessment.observations.base import ObservedSeries
from rorqual.assessment.paths import Paths, replayed
from rorqual.core.arrays import Floats
from rorqual.core.data import Data, Rates, Series
from rorqual.core.notices import Notice, Phrase, unsound
from rorqual.models.history import History, replay
from rorqual.models.interface import Batch, Model

FALSE_ALARMS = 0.05
"""The most often that a stock which does follow its model gets the notice, over all its series together."""
_FALSE_ALARMS_OF_A_RATE = 0.01
"""The same for each series of rates, on top of that."""
_LOW_RATE = 0.75
"""The share of the model's mean rate below which an observed mean is more than a few bad years."""
_STARTS = np.geomspace(1e-3, 1, 400)
"""The shares of the unexploited state from which a path to a stated start is sought."""


class Comparison(NamedTuple):
    """One series beside a model."""

    series: Series
    observed: trend.Line
    expected: float
    """The model's slope."""
    chance: float
    """Of a slope as low as the observed one, if the model is right."""


def _excess_scatter(series: Series, expected: Floats) -> float:
    """The factor, of at least 1, by which a series scatters more than its CVs allow.

    Errors raise the next survey as often as they lower it. So the rises alone measure them, and a fall of any shape
    cannot pass for scatter.
    """
    logs, sd = trend.logarithms(series)
    shared = 0.0 if series.covariance is None else np.diagonal(series.covariance, 1)
    steps = np.diff(logs - expected) / np.sqrt(sd[:-1] ** 2 + sd[1:] ** 2 - 2 * shared)
    squares = np.where(np.diff(series.years) == 0, steps**2, 2 * np.maximum(steps, 0) ** 2)
    return math.sqrt(max(squares.mean(), 1))


def compare(series: Series, predicted: Floats) -> Comparison:
    """A series beside the numbers (survey, draw) that a model gives for it. The draw with the median slope counts."""
    observed, logs = trend.line(series), np.log(np.fmax(predicted, 1e-9))
    slopes = observed.weights @ logs
    middle = np.argsort(slopes)[len(slopes) // 2]
    gap = trend.line(series, logs[:, middle])
    if series.log_sd is not None:
        gap = gap._replace(se=gap.se * _excess_scatter(series, logs[:, middle]))
    return Comparison(series, observed, float(slopes[middle]), 1 - gap.probability_below(0.0))


def unexplained(comparisons: list[Comparison]) -> list[Comparison]:
    """The falling series that the model cannot explain.

    Where there are several, half of the false alarms are shared among them. The other half go to a test of all
    together (Stouffer's), since a fall that each area shows weakly may be plain in the whole.
    """
    falling, count = [each for each in comparisons if each.observed.slope < 0], len(comparisons)
    if not falling:
        return []
    level, normal = FALSE_ALARMS if count == 1 else FALSE_ALARMS / 2, NormalDist()
    if alone := [each for each in falling if each.chance < level / count]:
        return alone
    scores = [normal.inv_cdf(min(max(each.chance, 1e-12), 1 - 1e-12)) for each in comparisons]
    together = normal.cdf(sum(scores) / math.sqrt(count))
    worst = min(falling, key=lambda each: each.chance)
    return [worst] if together < level and worst.chance < 0.5 else []


def _source(series: Series, mixing: Mixing) -> tuple[str, Phrase | str]:
    """A name for the unrecorded deaths, and among several populations the key that puts them where the fall is."""
    if series.place is None or len(mixing.populations) == 1:
        return "unknown causes", ""
    in_area = mixing.areas.stated and not series.of_population
    where = Phrase(', areas = ["{place}"]' if in_area else ', population = "{place}"', place=series.place)
    return f"unknown causes in {series.place}", where


def _notice(found: Comparison, mixing: Mixing, fitted: bool) -> Notice:
    change, low, high = trend.yearly_change(found.observed)
    name, where = _source(found.series, mixing)
    return unsound(
        "unexplained-decline",
        "The surveys fall, and the model cannot explain it. The trend of {series} is {change:+.1%} a year (95% "
        "interval {low:+.1%} to {high:+.1%}), where the model and the known removals give {expected:+.1%}. So the "
        "model's projections cannot show that any removal is safe. Estimate the unrecorded deaths: add a "
        '[[background]] with name = "{name}"{where} and first_year = {year}, and {fit}`fit.priors`.'
        '"background.{name}.rate" = {{ uniform = [0, {most:g}] }}.',
        series=found.series.name,
        name=name,
        where=where,
        change=change,
        low=low,
        high=high,
        expected=math.expm1(found.expected),
        year=found.series.years[0],
        fit="" if fitted else Phrase("a [fit] in place of the stated size, with "),
        most=min(max(math.ceil(20 * (0.1 - change)) / 20, 0.15), 0.9),  # enough to undo a fast growth as well
    ).about("background")


def _notices(every: list[Series], predicted: Callable[[int], Floats], mixing: Mixing, fitted: bool) -> list[Notice]:
    comparisons = [compare(series, predicted(at)) for at, series in enumerate(every) if trend.has_trend(series)]
    return [_notice(found, mixing, fitted) for found in unexplained(comparisons)]


def _without_process_error(survey: ObservedSeries, paths: Paths) -> Floats:
    """(survey, draw): the model's own course from the series' first year.

    It starts at no more than K, since only errors could have lifted it higher, and it would then fall by itself.
    """
    years = survey.series.years
    step = int(years[0]) - survey.first_year
    start = np.minimum(paths.abundance[step], paths.capacity)
    past = replay(paths.model, paths.history.after(step), start=start, may_fail=True)
    return np.asarray(past.abundance[years - years[0], 0])


def _without_variation(survey: ObservedSeries, paths: Paths) -> Floats:
    """The same for a filter's paths, whose start is the state that they had then, with no population above its K.

    A model without a K of its own goes from its first year, since nothing tells what chance had added since.
    """
    assert paths.chance
    model, step = paths.model, int(survey.steps[0]) if paths.points.keys() & {"msy", "K_star"} else 0
    chance = paths.chance._replace(keys=paths.chance.keys[: step + 1])
    with np.errstate(all="ignore"):
        start = replay(model, paths.history.first(step), draws=len(paths.possible), may_fail=True, chance=chance).state
        model.scale(start, np.minimum(paths.capacity / paths.abundance[step], 1))
        course = replayed(paths.values, replace(model, start=start), paths.history.after(step), None, [])
        return survey.seen(course, survey.steps - step)


def _of_rates(series: Rates, predicted: Floats) -> list[Notice]:
    """A notice if a rate falls faster than `predicted` (observation, draw) does, or lies far below it.

    Births fall long before numbers. The slopes are those of straight lines, since a rate may be 0. As for counts, the
    rises measure any excess scatter.
    """
    if series.examined is None:
        assert series.sd is not None
        variance = series.sd**2
    else:
        pooled = (series.values @ series.examined + 0.5) / (series.examined.sum() + 1)
        variance = pooled * (1 - pooled) / series.examined
    centred = series.years - np.average(series.years, weights=1 / variance)
    precision = (centred**2 / variance).sum()
    weights, predicted = centred / variance / precision, np.nan_to_num(predicted)
    middle = predicted[:, np.argsort(weights @ predicted)[predicted.shape[1] // 2]]
    rises = np.maximum(np.diff(series.values - middle), 0) / np.sqrt(variance[:-1] + variance[1:])
    excess = max(2 * np.mean(rises**2), 1)
    observed, expected = float(weights @ series.values), float(weights @ middle)
    mean, usual = (float(np.average(each, weights=1 / variance)) for each in (series.values, middle))
    if observed < 0 and NormalDist(expected, math.sqrt(excess / precision)).cdf(observed) < _FALSE_ALARMS_OF_A_RATE:
        finding = Phrase("changes by {observed:+.2g} a year", observed=observed)
    elif NormalDist(_LOW_RATE * usual, math.sqrt(excess / (1 / variance).sum())).cdf(mean) < _FALSE_ALARMS_OF_A_RATE:
        finding, expected = Phrase("averages {mean:.2g}", mean=mean), usual
    else:
        return []
    notice = unsound(
        "unexplained-decline",
        "The rates fall short, and the model cannot explain it: {series} {finding}, where the model "
        "without chance gives {expected:.2g}. Its projections take the rate to recover, so they cannot show that any "
        "removal is safe. Try a lower productivity, or a model of your own in which the fall lasts.",
        series=series.name,
        finding=finding,
        expected=expected,
    )
    return [notice.about("data.rates")]


def of_fit(surveys: list[ObservedSeries], mixing: Mixing, paths: Paths) -> list[Notice]:
    """A notice of each decline that the posterior's paths, or the best one, cannot explain."""

    def predicted(survey: ObservedSeries) -> Floats:
        if paths.chance:
            return _without_variation(survey, paths)
        return _without_process_error(survey, paths) if paths.process else survey.predicted(paths)

    counts = [survey for survey in surveys if survey.series.is_abundance]
    found = _notices([survey.series for survey in counts], lambda at: predicted(counts[at]), mixing, fitted=True)
    for survey in surveys:
        if isinstance(survey.series, Rates) and len(set(survey.series.years)) > 2:
            found += _of_rates(survey.series, predicted(survey))
    return found


def of_stated_model(model: Model, states_start: bool, history: History, data: Data) -> list[Notice]:
    """The same without a fit. The model goes from K through the history.

    If it `states_start`, its past is unknown, and is taken as the one from the series' first year to that start.
    """
    mixing, first_year = Mixing(model.names, history.areas), history.first_year or 0

    def predicted(at: int) -> Floats:
        series = data.series[at]
        shares, component = mixing.surveyed(series, {}), series.component
        skipped = int(series.years[0]) - first_year if states_start else 0
        start = model.unexploited * (_STARTS if states_start else 1.0)
        past = replay(model, history.after(skipped), component, start, may_fail=True)
        seen = (past.surveyed * shares).sum(axis=1)
        stated = (model.observe(Batch(model.start, component=component))[1] * shares).sum()
        nearest = np.nan_to_num(np.abs(seen[-1] - stated), nan=np.inf).argmin(keepdims=True)
        return np.asarray(seen[series.years - first_year - skipped][:, nearest])

    return _notices(data.series, predicted, mixing, fitted=False)
