"""Carcasses that were found: y ~ Poisson(q D), where D is that year's natural deaths of animals aged 1 and over.

Each series has its own q. Where that is not among the parameters it takes its best value, Σy / ΣD, or is
integrated out.
"""

import math
from collections.abc import Container
from functools import cached_property

import numpy as np

from rorqual.assessment.names import Values
from rorqual.assessment.observations.base import ObservedSeries, Residuals, SeriesParameter, Yearly, score_of_count
from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Carcasses
from rorqual.core.deferred import special
from rorqual.core.errors import InputError


def _log_density(found: Floats, mean: Floats) -> Floats:
    return np.asarray(found * np.log(np.maximum(mean, 1e-300)) - mean - special.gammaln(found + 1))


def _score(found: Floats, mean: Floats) -> Floats:
    fewer = np.where(found > 0, special.gammaincc(found, mean), 0.0)
    return score_of_count(fewer, np.exp(_log_density(found, mean)), special.gammainc(found + 1, mean))


class ObservedCarcasses(ObservedSeries):
    """A year's deaths are known once it has ended."""

    reads = Carcasses

    @cached_property
    def steps(self) -> Ints:
        return self.series.years + 1 - self.first_year

    def check(self) -> None:
        if not self.series.values.any():
            raise InputError(
                f"data.carcasses: every count of {self.series.name} is 0, which says nothing of the deaths. "
                "Leave that series out."
            )

    def parameters(self) -> list[SeriesParameter]:
        return [SeriesParameter("q", self.own("q"), copies_prior=True)]

    def fits_q(self, parameters: Container[str]) -> bool:
        return self.own("q") not in parameters

    def _q(self, deaths: Floats, values: Values) -> Floats:
        if self.fits_q(values):
            return np.asarray(self.observed.sum(axis=0) / deaths.sum(axis=0))
        return values[self.own("q")]

    def log_likelihood(self, paths: Paths) -> Floats:
        deaths = self.predicted(paths)
        return np.asarray(_log_density(self.observed, self._q(deaths, paths.values) * deaths).sum(axis=0))

    def integrated_log_likelihood(self, paths: Paths) -> Floats:
        """ln q has density 1. With Y = Σy, the integral is Γ(Y) (e / Y)^Y times the likelihood at the best q."""
        total = float(self.series.values.sum())
        width = math.lgamma(total) + total * (1 - math.log(total)) if self.fits_q(paths.values) else 0.0
        return self.log_likelihood(paths) + width

    def completed(self, paths: Paths, random: np.random.Generator) -> Values:
        if not self.fits_q(paths.values):
            return {}
        return {self.own("q"): random.gamma(self.series.values.sum(), 1 / self.predicted(paths).sum(axis=0))}

    def yearly(self, values: Values) -> Yearly:
        found, q = self.observed[..., None], values[self.own("q")][:, None]
        return Yearly(
            log_density=lambda at, deaths, _: _log_density(found[at], q * deaths),
            score=lambda at, deaths, _: _score(found[at], q * deaths),
        )

    def residuals(self, paths: Paths) -> Residuals:
        deaths = self.predicted(paths)
        q = self._q(deaths, paths.values)
        mean = q * deaths
        return Residuals(self.observed - mean, np.sqrt(mean), np.log(q), _score(self.observed, mean))

    def simulate(self, best: Paths, inflation: Floats, random: np.random.Generator) -> Floats:
        deaths = self.predicted(best)
        return random.poisson(self._q(deaths, best.values) * deaths, (len(deaths), len(inflation))).astype(float)
