"""`rorqual trend`: from a table of surveys to each series' trend, its abundance in a later year, and its power."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from rorqual.assessment import power, trend
from rorqual.assessment.random_walk import RandomWalk
from rorqual.core import limits
from rorqual.core.data import ALL_BUT_CALVES, UNNAMED, Series
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import cv_of, log_sd
from rorqual.core.notices import Notice, caution, note
from rorqual.core.rounding import figure, probability
from rorqual.core.spec import LARGEST, Cv, Spec, Whole, Year, between
from rorqual.procedures.one_off import no_effect, plain_arguments, summarise
from rorqual.results.summary import PlainSummary
from rorqual.tables import places, store
from rorqual.tables.keys import TableSpec
from rorqual.tables.reader import Tidy
from rorqual.tables.series import finished

NMIN_QUANTILE = 0.2
_FAR = 9
"""Years past the last survey, from which the US guidelines call any survey old."""
_SMALLER_SIGMA = 0.1
_NARROWER = 2 / 3
"""The prior decides if one with that smaller median of σ leaves the trend's interval less than this share as wide."""


class TrendInputs(Spec):
    """The arguments of `rorqual trend`."""

    year: Year | None = None
    method: Literal["line", "random-walk"] = "line"
    cv: Cv | None = None
    interval: Annotated[Whole, between(1, power.HALVING_YEARS)] | None = None


class SeriesTrend(NamedTuple):
    """A series, what was fitted to it, and the year to which that is carried."""

    series: Series
    fit: trend.Line | RandomWalk
    year: int


def trends(arguments: dict[str, Any], surveys: Any) -> tuple[PlainSummary, list[SeriesTrend]]:
    """The rows of every series that has a trend, and the fits for a figure."""
    given = TrendInputs.check(plain_arguments(arguments))
    table, every = _read(surveys)
    if not any(map(trend.has_trend, every)):
        raise InputError(
            f"{table.file}: a trend needs {trend.FEWEST_SURVEYS} surveys of one series and area, in more than one year "
            f"and not all zero. The longest of its {len(every):,} series has {max(len(s.years) for s in every):,}."
            + ' If a column only names each survey, make them one series with the key series = "all".'
            * (len(every) > 1)
        )
    found, fits = Findings(), []
    for series in every:
        if trend.has_trend(series):
            fits.append(_fitted(series, given))
            own = _findings(fits[-1], given)
        else:
            own = Findings(notices=[caution("no-trend", "There are too few surveys, or sightings, for a trend.")])
        own.notices = [notice.under(series.name if len(every) > 1 else "") for notice in own.notices]
        found.add(own, **{"population" if series.of_population else "area": series.place})
    if given.year is not None and not every[0].absolute:
        found.notices.append(no_effect("year", "the table is read as an index, which has no abundance"))
    if given.method == "random-walk" and every[0].bias_of == "mean":
        found.notices.append(no_effect("surveys.bias_of", "the random walk has its own model of the estimates"))
    return summarise(found, given, [table]), fits


def _read_as(kind: str, surveys: Any) -> tuple[Tidy, list[Series]]:
    tables = store.Tables(Path())
    keys = tables.plain(surveys)
    spec = TableSpec.check(keys if isinstance(keys, dict) else {"file": keys})
    whole, split = tables.observations(kind, spec, places.OPEN)
    table = replace(tables.get(kind, spec, parts=places.OPEN), notices=tables.notices)
    return table, places.named_apart(split or [finished(whole)])


def _read(surveys: Any) -> tuple[Tidy, list[Series]]:
    """Estimates of abundance if the table can be read so, and otherwise an index."""
    read, errors = {}, {}
    for kind in ("abundance", "indices"):
        try:
            read[kind] = _read_as(kind, surveys)
        except InputError as error:
            errors[kind] = str(error)
    if not read:
        first, second = errors.values()
        raise InputError(first if first == second else f"As estimates, {first} As an index, {second}")
    if "abundance" not in read:
        table = read["indices"][0]
        wording = "The table is read as an index, which gives no abundance or Nmin. As estimates, {why}"
        table.notices.append(note("read-as-index", wording, why=errors["abundance"]))
        return read["indices"]
    table = read["abundance"][0]
    if "indices" in read and read["indices"][0].columns["index"] != table.columns["estimate"]:
        raise InputError(
            f"{table.file}: has both estimates of abundance and an index. Name the column to be read, with the key "
            "columns.estimate or columns.index."
        )
    return read["abundance"]


def _fitted(series: Series, given: TrendInputs) -> SeriesTrend:
    last = int(series.years[-1])
    year = given.year if series.absolute and given.year is not None else last
    if not last <= year <= last + limits.CARRIED_YEARS:
        raise InputError(
            f"year = {year}: must be from {last}, the last survey of {series.name}, to {last + limits.CARRIED_YEARS}."
        )
    if given.method == "line":
        return SeriesTrend(series, trend.line(series), year)
    if series.log_sd is None:
        raise InputError(f"The random walk needs the CVs of {series.name}. Give a column cv, or the table's key cv.")
    return SeriesTrend(series, RandomWalk(series), year)


def _findings(fitted: SeriesTrend, given: TrendInputs) -> Findings:
    series, fit, _ = fitted
    found = Findings(trend.rows(series, fit))
    found.notices += _scatter_notices(series, given.method)
    if isinstance(fit, RandomWalk):
        found.notices += _prior_notices(series, fit)
    if series.absolute:
        found.add(_carried_forward(fitted))
    found.rows.append(_power(series, given))
    return found


def _scatter_notices(series: Series, method: str) -> list[Notice]:
    line = trend.line(series)
    if series.log_sd is None or line.probability_of_scatter() >= 0.05:
        return []
    wording = "The surveys lie {times:figure2} times as far from a straight line as their CVs allow. "
    if method == "line":
        wording += "So the intervals are too narrow, and the power and any Nmin may be too high. "
        wording += "`method` = random-walk lets the trend vary."
    else:
        wording += "The random walk allows for that, but the power does not, and may be too high."
    return [caution("scatter-beyond-cvs", wording, times=line.scatter)]


def _prior_notices(series: Series, walk: RandomWalk) -> list[Notice]:
    def width(fit: RandomWalk) -> float:
        return fit.slope_quantile(trend.ENDS[1]) - fit.slope_quantile(trend.ENDS[0])

    share = width(RandomWalk(series, _SMALLER_SIGMA)) / width(walk)
    if share >= _NARROWER:
        return []
    return [
        caution(
            "prior-decides",
            "The random walk's prior, more than the surveys, decides its yearly variation, σ = {sigma:figure2}. That "
            "prior's median of 1 is far too much for a whale or seal: with {smaller:g}, the trend's interval would be "
            "{share:percent2} as wide. So the probability of a decline is too near 50%, and any Nmin is low. "
            "Compare `method` = line.",
            sigma=walk.sigma,
            smaller=_SMALLER_SIGMA,
            share=share,
        )
    ]


def _carried_forward(fitted: SeriesTrend) -> Findings:
    """The abundance and Nmin, with what must be known before they are used."""
    series, fit, year = fitted
    last = int(series.years[-1])
    if fit.log_quantile(year, 0.5) > math.log(LARGEST) or fit.log_quantile(year, trend.ENDS[1]) > trend.LARGEST_LOG:
        raise InputError(f"The trend of {series.name} is too steep or uncertain to carry to {year}.")
    median, low, high, nmin = (math.exp(fit.log_quantile(year, p)) for p in (0.5, *trend.ENDS, NMIN_QUANTILE))
    found = Findings(
        [
            Row("trend", "abundance", median, basis=series.name, year=year, low=low, high=high, level=trend.LEVEL),
            Row("trend", "nmin", nmin, basis=series.name, year=year, note="the 20th percentile of the abundance"),
        ]
    )
    at_last_survey = math.exp(fit.log_quantile(last, NMIN_QUANTILE))
    if nmin > at_last_survey:
        found.notices.append(
            caution(
                "rise-carried-forward",
                "Nmin for {year} counts on growth that no survey has seen: it is {nmin:figure}, against "
                "{then:figure} at the last survey, in {last}. Growth slows as a population fills its habitat, and "
                "may have stopped. Do not raise a limit on it without a new survey.",
                year=year,
                nmin=nmin,
                then=at_last_survey,
                last=last,
            )
        )
    if year - last >= min(_FAR, int(np.ptp(series.years)) + 1):
        found.notices.append(
            caution(
                "carried-far",
                "The surveys end in {last}, and their trend is taken to last {years} years more. The interval and "
                "Nmin allow for no new threat, and no change in removals.",
                last=last,
                years=year - last,
            ).about("year")
        )
    if series.component not in (UNNAMED, ALL_BUT_CALVES):
        wording = "The abundance and Nmin count only what the table does: {component}."
        found.notices.append(caution("unlike-counts", wording, component=series.component))
    return found


def _power(series: Series, given: TrendInputs) -> Row:
    """That of the series' last 15 years, or of planned surveys, which are like its own in what is not given."""
    sd = trend.logarithms(series)[1] * (trend.line(series).scatter if series.log_sd is None else 1)
    if given.cv is None and given.interval is None:
        recent = series.years >= series.years[-1] - power.HALVING_YEARS
        years, errors = series.years[recent], trend.covariance(series, sd)[np.ix_(recent, recent)]
        surveys = f"the {len(years):,} survey{'s' * (len(years) > 1)} of the table's last {power.HALVING_YEARS} years"
    else:
        interval = given.interval or round(np.diff(np.unique(series.years)).mean())
        planned_sd = math.sqrt(np.mean(sd**2)) if given.cv is None else float(log_sd(given.cv))
        years = np.arange(0, power.HALVING_YEARS + 1, interval)
        errors = max(planned_sd, trend.LEAST_SD) ** 2 * np.eye(len(years))
        every = f"every {interval} years" if interval > 1 else "every year"
        surveys = f"a survey {every} at a CV of {figure(float(cv_of(planned_sd)), 2)}"
    if not np.ptp(years):
        return Row("trend", "power", 0.0, basis=series.name, note=f"with {surveys}, which allows no test")
    se = trend.line(Series("", years, np.ones(len(years)), np.sqrt(np.diagonal(errors)), covariance=errors)).se
    test = f"a one-sided t test at {power.SIGNIFICANCE:.0%}"
    test = f"by {test}" if len(years) >= trend.FEWEST_SURVEYS else f"as two surveys are too few for {test}"
    known = f"{probability(power.of_z_test(se), 2)} by a z test, which takes the variance as known"
    return Row(
        "trend", "power", power.of_t_test(se, len(years)), basis=series.name, note=f"with {surveys}, {test} ({known})"
    )
