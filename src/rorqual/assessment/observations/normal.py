"""Absolute estimates with normal errors, under `fit.errors = "normal"`: y ~ N(N, (cv · y)²)."""

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.names import Values
from rorqual.assessment.observations.base import Residuals, Yearly
from rorqual.assessment.observations.survey import Survey, normal_log_density, of_scores
from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.core.spec import listed


def _errors(observed: Floats, expected: Floats) -> Floats:
    return 1 - expected / observed


class NormalSurvey(Survey):
    """Its errors are shares of the observation, so their SD is the CV."""

    @classmethod
    def takes(cls, series: Series, spec: FitSpec) -> bool:
        return spec.errors == "normal"

    def check(self) -> None:
        super().check()
        has_q = any(prior.series == self.series.name for prior in listed(self.spec.used_priors.q))
        if not self.series.absolute or self.series.covariance is not None or has_q:
            raise InputError(
                f'fit.errors = "normal" needs independent absolute estimates, which {self.series.name} are not.'
            )

    def _cv(self, values: Values) -> Floats:
        return np.asarray(np.sqrt(np.expm1(self.variance(values))))

    def yearly(self, values: Values) -> Yearly:
        observed, cv = self.observed[..., None], self._cv(values)
        return of_scores(lambda at, expected, _: _errors(observed[at], expected) / cv[at, :, None], cv)

    def residuals(self, paths: Paths) -> Residuals:
        errors, cv = _errors(self.observed, self.predicted(paths)), self._cv(paths.values)
        return Residuals(errors, np.broadcast_to(cv, errors.shape), np.zeros(errors.shape[1]), errors / cv)

    def log_likelihood(self, paths: Paths) -> Floats:
        """The density of ln y, which is y times that of y, so that AIC and evidence compare with lognormal errors'."""
        found = self.residuals(paths)
        return normal_log_density(found.scores, np.log(found.sd).sum(axis=0))

    def log_likelihood_for_mode(self, paths: Paths) -> Floats:
        """The density of y itself, as the ICES program reports it."""
        return np.asarray(self.log_likelihood(paths) - np.log(self.observed).sum(axis=0))

    def simulate(self, best: Paths, inflation: Floats, random: np.random.Generator) -> Floats:
        sd = self.residuals(best).sd * self.observed * np.sqrt(inflation)
        return np.asarray(self.predicted(best) + sd * random.standard_normal(sd.shape))
