"""Estimates and indices of abundance with lognormal errors: ln y ~ N(ln qN, s²).

With `bias_of = "mean"` the expected logarithm is lower by s²/2. A covariance matrix takes the place of ln(1 + cv²).
An estimate has q = 1, unless a prior names it. An index has its own q, and one without CVs its own s; where these
are not among the parameters they take their best values, or are integrated out.
"""

import math
from collections.abc import Container
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.names import Values
from rorqual.assessment.observations.base import Residuals, SeriesParameter, Yearly
from rorqual.assessment.observations.survey import ROOT_TWO_PI, Survey, normal_log_density, of_scores
from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.core.spec import listed


class _Covariance(NamedTuple):
    """What follows from a series' variances alone."""

    sd: Floats
    factor: Floats | None
    """The Cholesky factor, if the errors are correlated."""
    level: Floats
    """The scores of errors that are all 1."""
    log_scale: Floats
    """Half the log-determinant."""
    level_precision: Floats
    """One over the variance of ln q, given the path."""


class LognormalSurvey(Survey):
    """Its likelihood is the density of the logs of the observations."""

    @classmethod
    def takes(cls, series: Series, spec: FitSpec) -> bool:
        return spec.errors == "lognormal"

    def check(self) -> None:
        super().check()
        series = self.series
        unknown_sd = series.log_sd is None and not self._has_prior("observation_variance")
        if unknown_sd and len(series.years) < 5:
            raise InputError(
                f"data: the index {series.name} has {len(series.years)} values and no CVs, too few to estimate "
                "its error. Add a cv column or the table's cv key, or give at least 5 values."
            )
        # A free q takes up the shift of s²/2. A q with a prior cannot, so s must then be a parameter.
        if unknown_sd and series.bias_of == "mean" and self._has_prior("q") and not self.spec.has_process_error:
            raise InputError(
                f'fit: the index {series.name} has bias_of = "mean" and a prior on q, but no CVs, so the gap between '
                "its mean and its median is unknown. Give it CVs, or add fit.priors.observation_variance."
            )

    def _has_prior(self, key: str) -> bool:
        """Whether this index comes under a prior on q or on observation_variance."""
        return any(prior.series in (None, self.series.name) for prior in listed(getattr(self.spec.used_priors, key)))

    def parameters(self) -> list[SeriesParameter]:
        return [SeriesParameter("q", self.own("q"), copies_prior=not self.series.absolute), *super().parameters()]

    def fits_q(self, parameters: Container[str]) -> bool:
        return not self.series.absolute and self.own("q") not in parameters

    def fits_sd(self, parameters: Container[str]) -> bool:
        return self.series.log_sd is None and self.own("observation_variance") not in parameters

    def log_likelihood(self, paths: Paths) -> Floats:
        found, covariance = self._compared(paths)
        return normal_log_density(found.scores, covariance.log_scale)

    def integrated_log_likelihood(self, paths: Paths) -> Floats:
        """ln q and ln s each have density 1."""
        (found, covariance), count = self._compared(paths), len(self.series.years)
        total = normal_log_density(found.scores, covariance.log_scale)
        if self.fits_q(paths.values):
            total += np.log(ROOT_TWO_PI / np.sqrt(covariance.level_precision))
        if self.fits_sd(paths.values):
            half = (count - self.fits_q(paths.values)) / 2
            total += count / 2 + math.lgamma(half) - math.log(2) - half * math.log(count / 2)
        return total

    def residuals(self, paths: Paths) -> Residuals:
        return self._compared(paths)[0]

    def yearly(self, values: Values) -> Yearly:
        assert not self.fits_q(values) and not self.fits_sd(values)
        logs, (sd, factor, *_) = self.log_abundance(values), self._covariance(values)
        if factor is not None:  # each error's SD given the earlier ones
            sd = np.einsum("dii->id", factor)

        def score(at: int, expected: Floats, earlier: Floats) -> Floats:
            errors = logs[at, :, None] - np.log(np.maximum(expected, 1e-300))
            if factor is None:
                return np.asarray(errors / sd[at, :, None])
            for before in range(at):
                errors -= factor[:, at, before, None] * earlier[before]
            earlier[at] = errors / sd[at, :, None]
            return np.array(earlier[at])

        return of_scores(score, sd, remembered=0 if factor is None else len(logs))

    def simulate(self, best: Paths, inflation: Floats, random: np.random.Generator) -> Floats:
        found = self.residuals(best)
        normal = random.standard_normal((len(self.series.years), len(inflation)))
        errors = found.sd * normal if self.series.covariance is None else self.factor(found.sd**2)[0] @ normal
        return np.asarray(self.observed * np.exp(errors * np.sqrt(inflation) - found.errors))

    def completed(self, paths: Paths, random: np.random.Generator) -> Values:
        (found, covariance), values, drawn = self._compared(paths), paths.values, {}
        count, size = found.errors.shape
        inflation = np.ones(size)
        if self.fits_sd(values):
            inflation = count / random.chisquare(count - self.fits_q(values), size)
            drawn[self.own("observation_variance")] = found.sd[0] ** 2 * inflation
        if self.fits_q(values):
            spread = np.sqrt(inflation / covariance.level_precision)
            log_q = found.log_q + spread * random.standard_normal(size)
            if self.series.bias_of == "mean":  # `log_q` allows for s²/2 at the best s, and each draw has its own
                log_q += (inflation - 1) * found.sd[0] ** 2 / 2
            drawn[self.own("q")] = np.exp(log_q)
        return drawn

    def log_median(self, paths: Paths, known: Residuals) -> Floats:
        logs = super().log_median(paths, known)
        if self.series.bias_of == "mean":
            logs -= (known.sd[0] ** 2 if self.fits_sd(paths.values) else self.variance(paths.values)) / 2
        return logs

    def log_abundance(self, values: Values) -> Floats:
        """The ln N that each observation points to, given any q among the parameters."""
        logs = np.log(self.observed) - np.log(values.get(self.own("q"), 1.0))
        shifted = self.series.bias_of == "mean" and not self.fits_sd(values)
        return np.asarray(logs + self.variance(values) / 2 if shifted else logs)

    def log_whole_abundance(self, values: Values) -> Floats:
        """The same for the whole of a single population, of which it may see only the share in one area."""
        share = np.maximum(self.mixing.surveyed(self.series, values)[0], 1e-9)
        return np.asarray(self.log_abundance(values) - np.log(share))

    def factor(self, variance: Floats) -> Floats:
        """(draw, observation, observation): the Cholesky factor of the covariance, with `variance` on its diagonal."""
        stated = self.series.covariance
        assert stated is not None
        added = np.eye(len(stated)) * (variance.T - np.diagonal(stated))[:, None]
        return np.asarray(np.linalg.cholesky(stated + added), dtype=float)

    @cached_property
    def _stated_covariance(self) -> _Covariance:
        return self._covariance({})

    def _covariance(self, values: Values) -> _Covariance:
        variance = self.variance(values)
        sd, factor = np.sqrt(variance), None if self.series.covariance is None else self.factor(variance)
        if factor is None:
            level, log_scale = 1 / sd, np.log(sd).sum(axis=0)
        else:
            level, log_scale = _solved(factor, np.ones_like(variance)), np.log(np.einsum("dii->di", factor)).sum(axis=1)
        return _Covariance(sd, factor, level, log_scale, (level**2).sum(axis=0))

    def _compared(self, paths: Paths) -> tuple[Residuals, _Covariance]:
        """The residuals and their covariance, with any q and s that are not parameters at their best values."""
        values = paths.values
        errors = self.log_abundance(values) - np.log(self.predicted(paths))
        is_stated = self.variance_parameters.isdisjoint(values)
        sd, factor, level, log_scale, precision = self._stated_covariance if is_stated else self._covariance(values)
        scores = errors / sd if factor is None else _solved(factor, errors)
        if self.fits_q(values):
            log_q = (scores * level).sum(axis=0) / precision
            errors, scores = errors - log_q, scores - level * log_q
        else:
            log_q = np.zeros(errors.shape[1]) + np.log(values.get(self.own("q"), 1.0))
        if self.fits_sd(values):
            s = np.sqrt(np.maximum((errors**2).mean(axis=0), 1e-24))
            sd, scores, level = sd * s, scores / s, level / s
            log_scale, precision = len(errors) * np.log(s), precision / s**2
            log_q = log_q + s**2 / 2 if self.series.bias_of == "mean" and self.fits_q(values) else log_q
        return Residuals(errors, sd, log_q, scores), _Covariance(sd, factor, level, log_scale, precision)


def _solved(factor: Floats, right: Floats) -> Floats:
    """Forward substitution for each draw. `factor` has one matrix for all, or one for each."""
    rows, found = np.ascontiguousarray(factor.transpose(1, 2, 0)), np.empty_like(right)
    for at, row in enumerate(rows):
        found[at] = (right[at] - (row[:at] * found[:at]).sum(axis=0)) / row[at]
    return found
