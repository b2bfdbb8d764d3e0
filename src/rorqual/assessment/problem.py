"""One model with one set of data: from parameter values to paths, their likelihood and what a fit reports."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.assessment import process_error
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.likelihood import Survey
from rorqual.assessment.removals import Removals
from rorqual.assessment.timeline import Timeline
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.models.fitting import Anchor, Fittable, Paths, Values


@dataclass(frozen=True)
class Problem:
    """What both fitting methods work on."""

    model: Fittable
    spec: FitSpec
    data: Data
    years: Timeline
    removals: Removals
    surveys: list[Survey]
    anchor_year: int
    """The year whose abundance the parameter `recent_abundance` is. A search may move it from `years.recent`."""
    guided: bool = False
    """Whether process errors are drawn to agree with the data, rather than from their prior."""

    @classmethod
    def of(cls, model: Fittable, spec: FitSpec, data: Data) -> Self:
        """The problem that a scenario states."""
        years = Timeline.of(spec, data)
        if not model.needs_anchor and (spec.abundance or spec.used_priors.abundance):
            raise InputError(
                "model.K and a stated recent abundance (fit.abundance or its prior) both set the same thing; "
                "keep one of them."
            )
        if spec.abundance and spec.used_priors.K:
            raise InputError("fit.abundance and fit.priors.K both set the same thing; keep one of them.")
        surveys = [Survey(series, spec, years.first) for series in data.series]
        return cls(model, spec, data, years, Removals.of(data, spec.used_priors, years), surveys, years.recent)

    def anchored_in(self, year: int) -> Self:
        """The same problem, with `recent_abundance` standing for the abundance of another year."""
        return replace(self, anchor_year=year)

    def weighted(self, weights: list[float]) -> Self:
        """The same problem, with each series' log-likelihood multiplied by a factor."""
        return replace(self, surveys=[replace(s, weight=w) for s, w in zip(self.surveys, weights, strict=True)])

    def observing(self, logs: list[Floats]) -> Self:
        """The same problem, with simulated log values (observation, draw) for each series."""
        return replace(self, surveys=[replace(s, simulated=x) for s, x in zip(self.surveys, logs, strict=True)])

    def step(self, year: int) -> int:
        """The place of a year along a path."""
        return year - self.years.first

    def project(self, values: Values) -> Paths:
        """The paths at these parameters. Whatever `values` lacks comes from the scenario."""
        count, anchor = max((len(column) for column in values.values()), default=1), None
        if self.model.needs_anchor and "K" not in values:
            known = self.spec.abundance
            abundance = np.full(count, known.value) if known else values["recent_abundance"]
            anchor = Anchor(self.step(self.anchor_year), abundance)
        history = self.removals.history(values, count)
        if not self.spec.has_process_error:
            return self.model.paths(values, history, anchor)
        guide = None
        if self.guided:
            guide = process_error.guide(self.spec, self.surveys, self.years, values, anchor.step if anchor else 0)
        return self.model.paths_with_error(values, history, anchor, process_error.noise(self.spec, values, guide))

    def log_likelihood(self, paths: Paths) -> Floats:
        """The log-likelihood, minus infinity for an impossible path. The floor on abundance is not applied."""
        return np.where(paths.possible, sum(survey.log_likelihood(paths) for survey in self.surveys), -np.inf)

    def quantities(self, paths: Paths) -> Values:
        """All that a fit reports, for each draw."""
        path = paths.total
        status = path[self.step(self.years.status)].copy()
        found = {name: column[0] for name, column in paths.points.items()}
        found |= {"abundance": status, "depletion": status / paths.capacity[0], "min_abundance": path.min(axis=0)}
        found["recent_abundance"] = path[self.step(self.years.recent)].copy()
        if "start_depletion" in paths.values:
            found["start_abundance"] = path[0].copy()
        if paths.process:
            found["process_sd"] = paths.process.sd
        hidden = ("recent_abundance", *process_error.KEYS)
        return found | {name: column for name, column in paths.values.items() if name not in hidden}
