"""A posterior as a function of standard normal scores, one for each prior.

With a prior on a recent abundance this is the "backwards" method: K is solved for each draw, and there is no
Jacobian. A draw that no K can produce, or that breaks the floor, has weight zero.
"""

from typing import NamedTuple

import numpy as np

from rorqual.assessment.keys import legal_range
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError
from rorqual.core.findings import figure
from rorqual.models.fitting import Paths, Values

_NUDGE = 1e-4


def priors_of(problem: Problem) -> tuple[dict[str, Prior], list[str]]:
    """The prior of each free parameter, with a warning for each that had to be supplied."""
    spec, data, priors = problem.spec, problem.data, problem.spec.used_priors.by_parameter()
    defaults: dict[str, tuple[float, float]] = {}
    if problem.model.needs_anchor and not spec.abundance and "recent_abundance" not in priors:
        if not data.abundance:
            raise InputError(
                "fit: without absolute estimates the data cannot inform the scale by themselves. "
                "Add fit.priors.abundance = { year = ..., uniform = [low, high] }, or data.abundance."
            )
        defaults["recent_abundance"] = data.abundance.values.min() / 10, data.abundance.values.max() * 5
    for unknown in problem.model.unknowns():
        if unknown.default_prior and not priors.keys() & set(unknown.alternatives):
            defaults[unknown.name] = unknown.default_prior
    if spec.estimate_start:
        defaults["start_depletion"] = 0.0, 1.0
    if spec.additional_variance:
        defaults["additional_sd"] = 0.0, 1.0
    warnings = [
        f"fit.priors.{name.removeprefix('recent_')} is not stated, so it is uniform from {figure(low)} to "
        f"{figure(high)}. State your own: the result depends on it."
        for name, (low, high) in defaults.items()
        if name not in priors
    ]
    if data.low:
        defaults["range_position"] = 0.0, 1.0
    priors = {name: Prior(uniform=list(ends)) for name, ends in defaults.items()} | priors
    if not priors:
        raise InputError('fit: every parameter is fixed, so there is nothing to sample; use method = "mle".')
    return dict(sorted(priors.items())), warnings


class Measures(NamedTuple):
    """What is kept of each draw."""

    quantities: Values
    settings: Values
    likelihood: Floats
    """Its logarithm, with any correction of the prior; minus infinity for an impossible draw."""
    above_msyl: Flags
    survives: Flags
    """Possible but for the floor."""
    unresolved: Flags


def joined(parts: list[Measures]) -> Measures:
    """The measures of several batches as one."""

    def join(columns: tuple[Values, ...]) -> Values:
        return {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}

    quantities, settings, *arrays = zip(*parts, strict=True)
    return Measures(join(quantities), join(settings), *(np.concatenate(each) for each in arrays))


class Posterior:
    """Each score is a quantile of its parameter's prior."""

    def __init__(self, problem: Problem, priors: dict[str, Prior]) -> None:
        self.problem, self.priors = problem, priors

    def values(self, scores: Floats) -> Values:
        """The parameters at these scores."""
        return {name: prior.at(score) for (name, prior), score in zip(self.priors.items(), scores, strict=True)}

    def correction(self, paths: Paths) -> Floats | float:
        """The log of the stated prior over the one that the scores follow."""
        return 0.0

    def measures(self, scores: Floats) -> Measures:
        """The draws at these scores, in batches that bound the memory."""
        batch = max(256, 1_000_000 // self.problem.step(self.problem.years.end))
        return joined([self._batch(scores[:, first : first + batch]) for first in range(0, scores.shape[1], batch)])

    def _batch(self, scores: Floats) -> Measures:
        problem, values = self.problem, self.values(scores)
        paths = problem.project(values)
        found = problem.quantities(paths)
        legal = np.ones(scores.shape[1], dtype=bool)
        for name, column in values.items():
            low, high = legal_range(name)
            legal &= (low <= column) & (column <= high)
        kept = legal & (found["min_abundance"] >= problem.spec.min_abundance)
        return Measures(
            quantities=found,
            settings=paths.settings,
            likelihood=np.where(kept, problem.log_likelihood(paths) + self.correction(paths), -np.inf),
            above_msyl=found["depletion"] >= paths.msyl[0],
            survives=legal & paths.possible,
            unresolved=kept & paths.unresolved,
        )


class FromLowPoint(Posterior):
    """The same posterior, explored by the abundance in the year of the low point instead of the recent one.

    Once a stock is back at K its recent abundance is K, and the posterior is a knife edge in it. The low point
    has none. The stated prior is carried over by the derivative of the one abundance in the other.
    """

    def __init__(self, stated: Posterior, year: int, low_points: Floats) -> None:
        logs = np.log(low_points)
        self.stated = stated.priors["recent_abundance"]
        self.wide = Prior(lognormal=[float(logs.mean()), float(2 * logs.std() + 1)])
        super().__init__(stated.problem.anchored_in(year), stated.priors | {"recent_abundance": self.wide})

    def correction(self, paths: Paths) -> Floats:
        low, step = paths.values["recent_abundance"], self.problem.step(self.problem.years.recent)
        nudged = self.problem.project(paths.values | {"recent_abundance": low * (1 + _NUDGE)})
        slope = np.abs(nudged.total[step] - paths.total[step]) / (low * _NUDGE)
        with np.errstate(divide="ignore"):
            return np.asarray(self.stated.log_density(paths.total[step]) + np.log(slope) - self.wide.log_density(low))
