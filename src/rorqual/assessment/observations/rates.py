"""Rates, such as the share of mature females that are pregnant.

y ~ N(rate, sd²)        or, given the number examined n,        n y ~ Binomial(n, rate)
"""

from collections.abc import Sequence

import numpy as np

from rorqual.assessment.names import Values
from rorqual.assessment.observations.base import ObservedSeries, Residuals, Yearly, score_of_count
from rorqual.assessment.observations.survey import normal_log_density
from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Rates
from rorqual.core.deferred import special

_MARGIN = 1e-12
"""Keeps a binomial chance within 0 and 1. A model's births for each female may pass 1."""


class ObservedRates(ObservedSeries):
    """Each is compared with the model's rate at the start of its year."""

    reads = Rates
    series: Rates

    @property
    def components(self) -> tuple[str, ...]:
        return self.series.made_of

    def expected(self, counts: Sequence[Floats], values: Values) -> Floats:
        if len(counts) == 1:  # one population's own rate, which is the same in every area
            return counts[0][..., 0, :]
        part, whole = (self._in_its_place(each, values) for each in counts)
        return np.asarray(part / np.maximum(whole, 1e-300))

    def log_likelihood(self, paths: Paths) -> Floats:
        return np.asarray(self._log_density(self._rows, self.observed, self.predicted(paths)).sum(axis=0))

    def yearly(self, values: Values) -> Yearly:
        observed = self.observed[..., None]
        return Yearly(
            log_density=lambda at, rate, _: self._log_density(at, observed[at], rate),
            score=lambda at, rate, _: self._score(at, observed[at], rate),
        )

    def residuals(self, paths: Paths) -> Residuals:
        rate, series = self.predicted(paths), self.series
        if series.examined is None:
            sd = self._sd(self._rows)
        else:
            sd = np.sqrt(_chance(rate) * (1 - _chance(rate)) / series.examined[:, None])
        scores = self._score(self._rows, self.observed, rate)
        return Residuals(self.observed - rate, sd, np.zeros(rate.shape[1]), scores)

    def simulate(self, best: Paths, inflation: Floats, random: np.random.Generator) -> Floats:
        rate, shape = self.predicted(best), (len(self.series.years), len(inflation))
        if self.series.examined is None:
            return np.asarray(rate + self._sd(self._rows) * random.standard_normal(shape))
        examined = self.series.examined[:, None]
        return np.asarray(random.binomial(examined.astype(np.int64), _chance(rate), shape) / examined)

    @property
    def _rows(self) -> Ints:
        """Every observation's place, as (observation, 1)."""
        return np.arange(len(self.series.years))[:, None]

    def _sd(self, at: int | Ints) -> Floats:
        assert self.series.sd is not None
        return np.asarray(self.series.sd[at])

    def _log_density(self, at: int | Ints, observed: Floats, rate: Floats) -> Floats:
        if self.series.examined is None:
            return normal_log_density(self._score(at, observed, rate)[None], np.log(self._sd(at)))
        n, p = self.series.examined[at], _chance(rate)
        found = observed * n
        ways = special.gammaln(n + 1) - special.gammaln(found + 1) - special.gammaln(n - found + 1)
        return np.asarray(ways + found * np.log(p) + (n - found) * np.log1p(-p))

    def _score(self, at: int | Ints, observed: Floats, rate: Floats) -> Floats:
        if self.series.examined is None:
            return np.asarray((observed - rate) / self._sd(at))
        n, p = self.series.examined[at], _chance(rate)
        found = observed * n
        fewer = np.where(found > 0, special.betainc(n - found + 1, found, 1 - p), 0.0)
        more = np.where(found < n, special.betainc(found + 1, n - found, p), 0.0)
        return score_of_count(fewer, np.exp(self._log_density(at, observed, rate)), more)


def _chance(rate: Floats) -> Floats:
    return rate.clip(_MARGIN, 1 - _MARGIN)
