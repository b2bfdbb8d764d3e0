"""A series of surveys as a random walk with drift, after Brandon and Mahoney's projections for gray whales.

With x the true log abundance, y the log of an estimate and s its standard deviation, from one year to the next

    x' = x + μ + σ ε        y − s²/2 ~ N(x, s²)        μ ~ N(0, 1)        ln σ ~ N(0, 1)        the first x is flat

Given σ everything is normal, so each posterior is a mixture of normals over a grid of ln σ, and nothing is sampled.
"""

from dataclasses import replace

import numpy as np

from rorqual.assessment import trend
from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.deferred import optimize, special

_LOG_SIGMAS = np.linspace(-12, 5, 426)
_LEAST_SD = 1e-4
"""A smaller error of a survey would be lost in the rounding of the eigenvalues."""


def _quantile(weights: Floats, means: Floats, sds: Floats, probability: float) -> float:
    """Of a mixture of normals. It lies among the quantiles of the parts."""
    own = means + sds * special.ndtri(probability)
    return float(
        optimize.brentq(lambda x: weights @ special.ndtr((x - means) / sds) - probability, own.min() - 1, own.max() + 1)
    )


class RandomWalk:
    """The posterior for a series that has a trend and CVs. `prior_median` is that of σ."""

    def __init__(self, series: Series, prior_median: float = 1.0) -> None:
        logs, sd = trend.logarithms(replace(series, bias_of="median"))
        logs = logs - sd**2 / 2 * (series.values > 0)
        self._first = series.years[0]
        self._times = times = (series.years - self._first).astype(float)

        # The surveys' covariance is σ² min(t, t') + V. One change of axes makes it diagonal for every σ.
        whiten = np.linalg.inv(np.linalg.cholesky(trend.covariance(series, np.maximum(sd, _LEAST_SD))))
        eigenvalues, axes = np.linalg.eigh(whiten @ np.minimum.outer(times, times) @ whiten.T)
        self._rotation = axes.T @ whiten
        self._variances = np.exp(2 * _LOG_SIGMAS)
        self._precisions = 1 / (1 + np.outer(self._variances, np.maximum(eigenvalues, 0)))  # (σ, survey)
        self._design = design = self._rotation @ np.column_stack([np.ones(len(times)), times])
        observed = self._rotation @ logs

        # For each σ, the posterior of the first x and of μ.
        information = np.einsum("gs,si,sj->gij", self._precisions, design, design) + np.diag([0.0, 1.0])
        self._covariances = np.linalg.inv(information)
        self._means = np.einsum("gij,gj->gi", self._covariances, (self._precisions * observed) @ design)
        self._residuals = observed - self._means @ design.T
        self._drift, self._drift_sd = self._means[:, 1], np.sqrt(self._covariances[:, 1, 1])

        deviance = (self._precisions * self._residuals**2).sum(axis=1) + self._drift**2
        deviance += np.linalg.slogdet(information)[1] - np.log(self._precisions).sum(axis=1)
        deviance += (_LOG_SIGMAS - np.log(prior_median)) ** 2
        weights = np.exp((deviance.min() - deviance) / 2)
        self._weights = weights / weights.sum()

    @property
    def sigma(self) -> float:
        """The median of σ."""
        return float(np.exp(np.interp(0.5, np.cumsum(self._weights) - self._weights / 2, _LOG_SIGMAS)))

    def probability_below(self, slope: float) -> float:
        """That μ is less than this."""
        return min(float(self._weights @ special.ndtr((slope - self._drift) / self._drift_sd)), 1.0)

    def slope_quantile(self, probability: float) -> float:
        """Of μ."""
        return _quantile(self._weights, self._drift, self._drift_sd, probability)

    def log_quantile(self, year: float, probability: float) -> float:
        """Of x, in the year of the first survey or any later one."""
        time = year - self._first
        with_surveys = np.outer(self._variances, self._rotation @ np.minimum(self._times, time))
        gains = with_surveys * self._precisions
        means = self._means @ [1, time] + (gains * self._residuals).sum(axis=1)
        unexplained = np.array([1, time]) - gains @ self._design
        variances = self._variances * time - (gains * with_surveys).sum(axis=1)
        variances += np.einsum("gi,gij,gj->g", unexplained, self._covariances, unexplained)
        return _quantile(self._weights, means, np.sqrt(np.maximum(variances, _LEAST_SD**2)), probability)
