"""The observation model: how far each series lies from a path, and how likely that is.

Errors are lognormal with variance s² = ln(1 + cv²) + a², without bias correction. An observation in year y is
compared with N at the start of y. Each index has its own q, and one without CVs its own s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.models.fitting import Paths


class Residuals(NamedTuple):
    """One series against each path, as (observation, draw) or (draw,)."""

    errors: Floats
    """ln(observed / predicted)."""
    sd: Floats
    log_q: Floats


@dataclass(frozen=True)
class Survey:
    """One series, as a fit compares it with paths that start in `first_year`."""

    series: Series
    spec: FitSpec
    first_year: int
    weight: float = 1.0
    """The factor on its log-likelihood."""

    def __post_init__(self) -> None:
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
        if series.log_sd is None and len(series.years) < 5:
            raise InputError(
                f"data: the index {series.name} has {len(series.years)} values and no CVs, too few to estimate "
                "its error. Add a cv column or the table's cv key, or give at least 5 values."
            )

    def residuals(self, paths: Paths) -> Residuals:
        """Its errors, with q and any missing s at their best values."""
        series = self.series
        predicted = np.where(paths.possible, paths.total[series.years - self.first_year], 1.0)
        errors = np.log(series.values[:, None] / predicted)
        variance = np.ones_like(errors)
        if series.log_sd is not None:
            additional = paths.values.get("additional_sd", self.spec.additional_sd or 0.0)
            variance *= series.log_sd[:, None] ** 2 + additional**2
        log_q = np.zeros(errors.shape[1])
        if not series.absolute:
            log_q = (errors / variance).sum(axis=0) / (1 / variance).sum(axis=0)
            errors = errors - log_q
        if series.log_sd is None:
            variance *= np.maximum((errors**2).mean(axis=0), 1e-24)
        return Residuals(errors, np.sqrt(variance), log_q)

    def log_likelihood(self, paths: Paths) -> Floats:
        """A Bayesian fit integrates over ln q and ln s, with flat priors, where maximum likelihood plugs them in."""
        errors, sd, _ = self.residuals(paths)
        total = -(np.log(sd * np.sqrt(2 * np.pi)) + (errors / sd) ** 2 / 2).sum(axis=0)
        if self.spec.method == "bayes" and not self.series.absolute:
            total -= np.log((sd**-2).sum(axis=0)) / 2
        return np.asarray(self.weight * total)
