"""The trend of a series of surveys: a straight line through their logarithms, by generalised least squares.

With y = ln(estimate), t the year and V the covariance of y, the slope b is a weighted sum of y. For independent
surveys, with w = 1 / ln(1 + CV²) and t̄ the weighted mean year,

    b = Σ w (t − t̄) y / S        SE = 1 / √S        S = Σ w (t − t̄)²

The yearly change is e^b − 1, and under a flat prior the probability of a decline is Φ(−b / SE). An index without CVs
takes its error from its scatter about the line, and Student's t then stands for the normal distribution.
"""

import math
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.deferred import special
from rorqual.core.findings import Row

FEWEST_SURVEYS = 3
LEVEL = 0.95
ENDS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
LEAST_SD = 1e-6
"""A CV of 0 gets this, so that its weight is finite."""
_ZERO_SIGHTINGS = 0.5
"""A survey that saw nothing counts as half a sighting. The log of n sightings has a variance of 1 / n."""
_STEEPEST = 30.0
"""The most that the end of a slope's interval may be, so that its exponential is finite."""
LARGEST_LOG = 700.0
"""The same for the end of an abundance's interval."""


class TrendFit(Protocol):
    """What is known of the logarithms of a series, and of their yearly slope."""

    def probability_below(self, slope: float) -> float:
        """That the true slope is less than this."""

    def slope_quantile(self, probability: float) -> float:
        """Of the true slope."""

    def log_quantile(self, year: float, probability: float) -> float:
        """Of the true logarithm in a year."""


class Line(NamedTuple):
    """The slope of the logarithms, per year."""

    slope: float
    se: float
    weights: Floats
    """(survey,): the slope is their product with the logarithms."""
    freedom: int | None
    """The degrees of freedom of `se`, if it comes from the scatter."""
    mean_year: float
    mean_log: float
    mean_log_se: float
    """The line passes through the weighted means, and its error there is independent of the slope's."""
    scatter: float
    """The residuals' root mean square, in units of the stated errors if there are any."""

    def probability_below(self, slope: float) -> float:
        """That the true slope is less than this."""
        score = (slope - self.slope) / self.se
        return float(special.stdtr(self.freedom, score)) if self.freedom else NormalDist().cdf(score)

    def _score(self, probability: float) -> float:
        return float(special.stdtrit(self.freedom, probability)) if self.freedom else NormalDist().inv_cdf(probability)

    def slope_quantile(self, probability: float) -> float:
        """Of the true slope."""
        return self.slope + self._score(probability) * self.se

    def log_quantile(self, year: float, probability: float) -> float:
        """Of the line's height in a year."""
        time = year - self.mean_year
        se = math.hypot(self.mean_log_se, time * self.se)
        return self.mean_log + time * self.slope + self._score(probability) * se

    def probability_of_scatter(self) -> float:
        """Of as much scatter or more, if the stated errors are right: a chi-squared test."""
        freedom = len(self.weights) - 2
        return float(special.chdtrc(freedom, freedom * self.scatter**2))


def yearly_change(fit: TrendFit) -> tuple[float, float, float]:
    """As a fraction, and then the ends of its interval."""
    change, low, high = (math.expm1(min(fit.slope_quantile(each), _STEEPEST)) for each in (0.5, *ENDS))
    return change, low, high


def has_trend(series: Series) -> bool:
    """Whether there are enough surveys, in more than one year, and any saw an animal."""
    return bool(len(series.years) >= FEWEST_SURVEYS and np.ptp(series.years) > 0 and series.values.any())


def _one_sighting(series: Series) -> Floats:
    """(survey,): the estimate that one sighting would have given, where the table does not say.

    An estimate from n sightings has a CV of at least 1 / √n, so one sighting is worth at most estimate · CV².
    """
    seen = series.values > 0
    guess = series.values[seen].min()
    if series.log_sd is not None and series.log_sd[seen].all():
        guess = min(guess, np.median(series.values[seen] * np.expm1(series.log_sd[seen] ** 2)))
    stated = np.zeros(len(seen)) if series.zero_scale is None else series.zero_scale
    return np.where(stated > 0, stated, guess)


def logarithms(series: Series) -> tuple[Floats, Floats]:
    """(survey,): the logarithms of the values, and their standard deviations. Without CVs those are all 1."""
    zero = series.values == 0
    logs = np.log(np.where(zero, _ZERO_SIGHTINGS * _one_sighting(series), series.values))
    if series.log_sd is None:
        return logs, np.ones(len(logs))
    sd = np.where(zero, _ZERO_SIGHTINGS**-0.5, np.maximum(series.log_sd, LEAST_SD))
    return (logs + sd**2 / 2 * ~zero if series.bias_of == "mean" else logs), sd


def covariance(series: Series, sd: Floats) -> Floats:
    """(survey, survey): that of the logarithms, with these standard deviations."""
    matrix = np.zeros((len(sd), len(sd))) if series.covariance is None else series.covariance.copy()
    np.fill_diagonal(matrix, sd**2)
    return matrix


def line(series: Series, expected: Floats | float = 0.0) -> Line:
    """The line through a series that `has_trend`, after taking any `expected` logarithms from its own."""
    logs, sd = logarithms(series)
    logs, years = logs - expected, series.years.astype(float)

    def by_precision(column: Floats) -> Floats:
        if series.covariance is None:
            return column / sd**2
        return np.asarray(np.linalg.solve(covariance(series, sd), column), dtype=float)

    of_mean = by_precision(np.ones(len(years)))
    precision = float(of_mean.sum())
    mean_year, mean_log = float(of_mean / precision @ years), float(of_mean / precision @ logs)
    years, logs = years - mean_year, logs - mean_log
    information = float(years @ by_precision(years))
    weights = by_precision(years) / information
    slope = float(weights @ logs)
    residuals, freedom = logs - slope * years, len(years) - 2
    scatter = math.sqrt(max(residuals @ by_precision(residuals) / max(freedom, 1), LEAST_SD**2))
    scale, freedom_of_se = (scatter, freedom) if series.log_sd is None else (1.0, None)
    se, mean_log_se = scale * information**-0.5, scale * precision**-0.5
    return Line(slope, se, weights, freedom_of_se, mean_year, mean_log, mean_log_se, scatter)


def rows(series: Series, fit: TrendFit | None = None) -> list[Row]:
    """The yearly change and the probability of a decline, if the series has a trend. By default those of its line."""
    if not has_trend(series):
        return []
    fitted = fit or line(series)
    change, low, high = yearly_change(fitted)
    note = f"from {len(series.years):,} surveys, {series.years[0]} to {series.years[-1]}"
    if series.log_sd is None:
        note += ", with their error taken from their scatter"
    if not series.values.all():
        note += ", counting a zero as half a sighting"
    return [
        Row("trend", "trend", change, basis=series.name, low=low, high=high, level=LEVEL, note=note),
        Row("trend", "probability_decline", fitted.probability_below(0.0), basis=series.name),
    ]
