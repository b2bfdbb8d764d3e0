"""What estimates and indices of abundance share, whatever the distribution of their errors: the variance

    s² = ln(1 + cv² + additional_cv²) + additional_sd²

An index without CVs has one s² of its own, `observation_variance`.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rorqual.assessment.names import Values, of_part
from rorqual.assessment.observations.base import ObservedSeries, SeriesParameter, Yearly
from rorqual.core.arrays import Floats, Numeric
from rorqual.core.errors import InputError

ADDITIONAL = ("additional_sd", "additional_cv")
ROOT_TWO_PI = math.sqrt(2 * math.pi)


def normal_log_density(scores: Floats, log_scale: Floats) -> Floats:
    """Of errors with these scores (observation, draw). `log_scale` is half the log-determinant of their covariance."""
    return np.asarray(-log_scale - np.square(scores).sum(axis=0) / 2 - len(scores) * math.log(ROOT_TWO_PI))


def of_scores(score: Callable[[int, Floats, Floats], Floats], sd: Floats, remembered: int = 0) -> Yearly:
    """The yearly form of normal errors with these scores. `sd` is (observation, draw), given the earlier errors."""

    def log_density(at: int, expected: Floats, earlier: Floats) -> Floats:
        return normal_log_density(score(at, expected, earlier)[None], np.log(sd[at, :, None]))

    return Yearly(log_density, score, remembered)


class Survey(ObservedSeries):
    """A series of counts, each compared with the animals at the start of its year."""

    def check(self) -> None:
        series = self.series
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

    def own(self, key: str) -> str:
        """The places and components of one series share an additional error."""
        return of_part(key, self.series.group if key in ADDITIONAL else self.series.name)

    def parameters(self) -> list[SeriesParameter]:
        if self.series.log_sd is None:
            return [SeriesParameter("observation_variance", self.own("observation_variance"), copies_prior=True)]
        return [SeriesParameter(key, self.own(key)) for key in ADDITIONAL]

    def variance(self, values: Values) -> Floats:
        """s², as (observation, draw) or (observation, 1). It is 1 where it has yet to be estimated."""
        stated = self.series.log_sd
        if stated is None:
            return np.ones((len(self.series.years), 1)) * values.get(self.own("observation_variance"), 1.0)
        variance, extra = stated[:, None] ** 2, self._additional(values)
        if "additional_cv" in extra:
            variance = np.log(np.exp(variance) + extra["additional_cv"] ** 2)
        return np.asarray(variance + extra.get("additional_sd", 0.0) ** 2)

    def _additional(self, values: Values) -> dict[str, Numeric]:
        """The series' own additional error, or else the one that the series share."""
        own = {key: values[self.own(key)] for key in ADDITIONAL if self.own(key) in values}
        fixed = {"additional_sd": self.spec.additional_sd} if self.spec.additional_sd else {}
        return own or fixed | {key: values[key] for key in ADDITIONAL if key in values}

    @cached_property
    def variance_parameters(self) -> set[str]:
        """Those on which `variance` would depend."""
        return {*ADDITIONAL, *map(self.own, (*ADDITIONAL, "observation_variance"))}
