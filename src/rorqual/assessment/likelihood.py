"""The observation model: how far each series lies from a path, and how likely that is.

    ln y ~ N(ln qN, s²)          s² = ln(1 + cv² + additional_cv²) + additional_sd²

An observation in year y is compared with N at the start of y. With `bias_of = "mean"` the expected logarithm is
lower by s²/2. A covariance matrix takes the place of ln(1 + cv²). An index has its own q, and one without CVs its
own s; where these are not among the parameters they take their best values, or are integrated out. With
`errors = "normal"`, y ~ N(N, (cv · y)²) instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.mixing import Mixing
from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.core.spec import listed
from rorqual.models.fitting import Paths, Values, of_part

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Residuals(NamedTuple):
    """One series against each path, as (observation, draw) or (draw,)."""

    errors: Floats
    """ln(observed / expected)."""
    sd: Floats
    """It has one column where all draws share it."""
    log_q: Floats
    scores: Floats
    """The errors as independent standard normal scores: each given the earlier ones, if they are correlated."""
    log_scale: Floats
    """Half the log-determinant of their covariance."""
    level_precision: Floats
    """One over the variance of ln q, given the path."""


class _Spread(NamedTuple):
    """What follows from a series' variances alone. The last two are as in `Residuals`."""

    sd: Floats
    factor: Floats | None
    """The Cholesky factor of any covariance."""
    level: Floats
    """The scores of errors that are all 1."""
    log_scale: Floats
    level_precision: Floats


@dataclass(frozen=True, eq=False)
class Survey:
    """One series, as a fit compares it with paths that start in `first_year`."""

    series: Series
    spec: FitSpec
    first_year: int
    mixing: Mixing
    weight: float = 1.0
    """The factor on its log-likelihood."""
    simulated: Floats | None = None
    """(observation, draw): log values that stand in for the observed ones."""

    def __post_init__(self) -> None:
        series, priors = self.series, self.spec.used_priors
        if (series.values <= 0).any():
            raise InputError(
                f"data: {series.name} is 0 in {series.years[series.values.argmin()]}, which a lognormal "
                "likelihood cannot take. Leave that year out."
            )
        if series.log_sd is not None and series.log_sd.min() == 0 and not self.spec.additional_sd:
            raise InputError(
                f"data: {series.name} has a CV of 0 in {series.years[series.log_sd.argmin()]}. Give it a CV, "
                "set fit.additional_sd, or state an exact number as fit.abundance = { year = ..., value = ... }."
            )
        if self.spec.errors == "normal" and (not series.absolute or series.covariance is not None or priors.q):
            raise InputError(
                f'fit.errors = "normal" needs independent absolute estimates, which {series.name} are not.'
            )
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

    @cached_property
    def log_values(self) -> Floats:
        """(observation, 1), or one column for each draw where they are simulated."""
        return np.log(self.series.values)[:, None] if self.simulated is None else self.simulated

    def own(self, key: str) -> str:
        """The name of its own parameter. The places and components of one series share an additional error."""
        return of_part(key, self.series.group if key.startswith("additional") else self.series.name)

    @cached_property
    def _q(self) -> str:
        return self.own("q")

    @cached_property
    def _own_variance(self) -> str:
        return self.own("observation_variance")

    def fits_q(self, values: Values) -> bool:
        """Whether q follows from the path, being neither 1 nor a parameter."""
        return not self.series.absolute and self._q not in values

    def fits_sd(self, values: Values) -> bool:
        """Whether s follows from the path, being neither stated nor a parameter."""
        return self.series.log_sd is None and self._own_variance not in values

    def variance(self, values: Values) -> Floats:
        """s², as (observation, draw) or (observation, 1). It is 1 where it has yet to be estimated."""
        stated = self.series.log_sd
        if stated is None:
            return np.ones((len(self.series.years), 1)) * values.get(self._own_variance, 1.0)
        variance, extra = stated[:, None] ** 2, self._additional(values)
        if "additional_cv" in extra:
            variance = np.log(np.exp(variance) + extra["additional_cv"] ** 2)
        return np.asarray(variance + extra.get("additional_sd", 0.0) ** 2)

    def _additional(self, values: Values) -> dict[str, Numeric]:
        """The series' own additional error, or else the one that the series share."""
        keys = ("additional_sd", "additional_cv")
        own = {key: values[self.own(key)] for key in keys if self.own(key) in values}
        fixed = {"additional_sd": self.spec.additional_sd} if self.spec.additional_sd else {}
        return own or fixed | {key: values[key] for key in keys if key in values}

    def log_abundance(self, values: Values) -> Floats:
        """The ln N that each observation points to, given any q among the parameters."""
        q = values.get(self._q)
        logs = self.log_values if q is None else self.log_values - np.log(q)
        shifted = self.series.bias_of == "mean" and not self.fits_sd(values)
        return np.asarray(logs + self.variance(values) / 2 if shifted else logs)

    def share_seen(self, values: Values) -> Floats:
        """(draw,) or (1,): the share of a single population that is in its area. It is kept above 0, for its log."""
        return np.asarray(np.maximum(self.mixing.surveyed(self.series, values)[0], 1e-9))

    def seen(self, paths: Paths, steps: Ints | slice) -> Floats:
        """(year, draw): the animals of its component in its area or population."""
        numbers = paths.seen.get(self.series.component or "1+", paths.abundance)
        if self.series.place is None and numbers.shape[1] == 1:
            return numbers[:, 0][steps]
        return np.asarray((numbers[steps] * self.mixing.surveyed(self.series, paths.values)).sum(axis=1))

    def predicted(self, paths: Paths) -> Floats:
        """(observation, draw): the number that each observation is of; 1 for an impossible path."""
        return np.where(paths.possible, np.maximum(self.seen(paths, self._steps), 1e-300), 1.0)

    @cached_property
    def _steps(self) -> Ints:
        return self.series.years - self.first_year

    def factor(self, variance: Floats) -> Floats:
        """(draw, observation, observation): the Cholesky factor of the covariance, with `variance` on its diagonal."""
        stated = self.series.covariance
        assert stated is not None
        added = np.eye(len(stated)) * (variance.T - np.diagonal(stated))[:, None]
        return np.asarray(np.linalg.cholesky(stated + added), dtype=float)

    @cached_property
    def _variance_keys(self) -> set[str]:
        """The parameters on which `variance` would depend."""
        shared = ("additional_sd", "additional_cv")
        return {*shared, *map(self.own, shared), self._own_variance}

    @cached_property
    def _stated_spread(self) -> _Spread:
        return self._spread({})

    def _spread(self, values: Values) -> _Spread:
        variance = self.variance(values)
        sd, factor = np.sqrt(variance), None if self.series.covariance is None else self.factor(variance)
        if factor is None:
            level, log_scale = 1 / sd, np.log(sd).sum(axis=0)
        else:
            level, log_scale = _solved(factor, np.ones_like(variance)), np.log(np.einsum("dii->di", factor)).sum(axis=1)
        return _Spread(sd, factor, level, log_scale, (level**2).sum(axis=0))

    def residuals(self, paths: Paths) -> Residuals:
        """Its errors, with any q and s that are not parameters at their best values."""
        values = paths.values
        if self.spec.errors == "normal":
            return self._normal_residuals(paths)
        errors = self.log_abundance(values) - np.log(self.predicted(paths))
        is_stated = self._variance_keys.isdisjoint(values)
        sd, factor, level, log_scale, precision = self._stated_spread if is_stated else self._spread(values)
        scores = errors / sd if factor is None else _solved(factor, errors)
        if self.fits_q(values):
            log_q = (scores * level).sum(axis=0) / precision
            errors, scores = errors - log_q, scores - level * log_q
        else:
            log_q = np.log(values[self._q]) if self._q in values else np.zeros(errors.shape[1])
        if self.fits_sd(values):
            s = np.sqrt(np.maximum((errors**2).mean(axis=0), 1e-24))
            sd, scores, log_scale, precision = sd * s, scores / s, len(errors) * np.log(s), precision / s**2
            log_q = log_q + s**2 / 2 if self.series.bias_of == "mean" and self.fits_q(values) else log_q
        return Residuals(errors, sd, log_q, scores, log_scale, precision)

    def _normal_residuals(self, paths: Paths) -> Residuals:
        """Errors as shares of the observation, whose SD is then the CV."""
        observed, cv = self.series.values[:, None], np.sqrt(np.expm1(self.variance(paths.values)))
        errors = 1 - self.predicted(paths) / observed
        # AIC and evidence are compared with those of lognormal errors, so they too need the density of ln y, which is
        # y times that of y. A posterior mode keeps the density of y, as the ICES program reports it.
        log_scale = np.log(cv * observed if self.spec.method == "mode" else cv).sum(axis=0)
        no_q, sd = np.zeros(errors.shape[1]), np.broadcast_to(cv, errors.shape)
        return Residuals(errors, sd, no_q, errors / cv, log_scale, (cv**-2).sum(axis=0))

    def log_likelihood(self, paths: Paths) -> Floats:
        """The log density of the logs of the observations.

        A Bayesian fit integrates over ln q and ln s, each with density 1, where maximum likelihood plugs them in.
        """
        found, count = self.residuals(paths), len(self.series.years)
        total = -found.log_scale - np.square(found.scores).sum(axis=0) / 2 - count * math.log(_ROOT_TWO_PI)
        if self.spec.method == "bayes" and self.fits_q(paths.values):
            total += np.log(_ROOT_TWO_PI / np.sqrt(found.level_precision))
        if self.spec.method == "bayes" and self.fits_sd(paths.values):
            half = (count - self.fits_q(paths.values)) / 2
            total += count / 2 + math.lgamma(half) - math.log(2) - half * math.log(count / 2)
        return np.asarray(self.weight * total)

    def completed(self, paths: Paths, random: np.random.Generator) -> Values:
        """Posterior draws, given each path, of any q and s² that were integrated out."""
        found, values, drawn = self.residuals(paths), paths.values, {}
        count, size = found.errors.shape
        inflation = np.ones(size)
        if self.fits_sd(values):
            inflation = count / random.chisquare(count - self.fits_q(values), size)
            drawn[self._own_variance] = found.sd[0] ** 2 * inflation
        if self.fits_q(values):
            spread = np.sqrt(inflation / found.level_precision)
            log_q = found.log_q + spread * random.standard_normal(size)
            if self.series.bias_of == "mean":  # `log_q` allows for s²/2 at the best s, and each draw has its own
                log_q += (inflation - 1) * found.sd[0] ** 2 / 2
            drawn[self._q] = np.exp(log_q)
        return drawn


def _solved(factor: Floats, right: Floats) -> Floats:
    """Forward substitution for each draw. `factor` has one matrix for all, or one for each."""
    rows, found = np.ascontiguousarray(factor.transpose(1, 2, 0)), np.empty_like(right)
    for at, row in enumerate(rows):
        found[at] = (right[at] - (row[:at] * found[:at]).sum(axis=0)) / row[at]
    return found
