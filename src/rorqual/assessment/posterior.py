"""A posterior as a function of standard normal scores, one for each prior.

With a prior on a recent abundance this is the "backwards" method: K is solved for each draw, and there is no
Jacobian. A draw that no K can produce, or that breaks the floor, has weight zero.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rorqual.assessment import process_error
from rorqual.assessment.keys import legal_range
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.models.fitting import Paths, Values

_NUDGE = 1e-4
_SCALES = ("K", "recent_abundance")
_Q_OFFSET = Prior(lognormal=[0.0, 2.0])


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

    def among(self, chosen: Flags | Ints) -> "Measures":
        """The measures of some of the draws."""
        quantities, settings, *arrays = self
        tables = ({name: column[chosen] for name, column in each.items()} for each in (quantities, settings))
        return Measures._make([*tables, *(np.asarray(column)[chosen] for column in arrays)])


def joined(parts: list[Measures]) -> Measures:
    """The measures of several batches as one."""

    def join(columns: tuple[Values, ...]) -> Values:
        return {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}

    quantities, settings, *arrays = zip(*parts, strict=True)
    return Measures(join(quantities), join(settings), *(np.concatenate(each) for each in arrays))


class Posterior:
    """Each score is a quantile of its parameter's prior. Any further scores are the random keys of process error."""

    def __init__(self, problem: Problem, priors: dict[str, Prior]) -> None:
        self.problem, self.priors = problem, priors
        self.keys = process_error.KEYS if problem.spec.has_process_error else ()

    def values(self, scores: Floats) -> Values:
        """The parameters at these scores."""
        values = {name: prior.at(score) for (name, prior), score in zip(self.priors.items(), scores, strict=False)}
        return values | dict(zip(self.keys, scores[len(self.priors) :], strict=True))

    def correction(self, paths: Paths) -> Floats | float:
        """The log of the stated prior over the one that the scores follow."""
        return 0.0

    def measures(self, scores: Floats) -> Measures:
        """The draws at these scores, in batches that bound the memory."""
        batch = max(256, 1_000_000 // self.problem.step(self.problem.years.end))
        return joined([self._batch(scores[:, first : first + batch]) for first in range(0, scores.shape[1], batch)])

    def _batch(self, scores: Floats) -> Measures:
        problem, values = self.problem, self.values(scores)
        with np.errstate(all="ignore"):
            paths = problem.project(values)
            found = problem.quantities(paths)
        legal = np.ones(scores.shape[1], dtype=bool)
        for name, column in values.items():
            low, high = legal_range(name)
            legal &= (low <= column) & (column <= high)
        kept = legal & (found["min_abundance"] >= problem.spec.min_abundance)
        with np.errstate(all="ignore"):  # a draw that is not legal may have a negative variance
            likelihood = problem.log_likelihood(paths) + self.correction(paths)
        return Measures(
            quantities=found,
            settings=paths.settings,
            likelihood=np.where(kept & ~np.isnan(likelihood), likelihood, -np.inf),
            above_msyl=found["depletion"] >= paths.msyl[0],
            survives=legal & paths.possible,
            unresolved=kept & paths.unresolved,
        )


class ByAbundance(Posterior):
    """The same posterior, explored by the abundance in a year of our choosing, or without a year by K.

    A posterior is a knife edge in K once a stock has been low, and in the recent abundance once it is back at K.
    The stated prior is carried over by the derivative of its quantity in the explored one. Process errors are
    guided by the data, and each q is then a parameter, measured from the explored scale.
    """

    def __init__(self, stated: Posterior, year: int | None, centre: float, spread: float) -> None:
        problem = replace(stated.problem, guided=True)
        priors = {name: prior for name, prior in stated.priors.items() if name not in _SCALES}
        self.stated = {name: prior for name, prior in stated.priors.items() if name in _SCALES}
        self.centre, self.explored = centre, "K" if year is None else "recent_abundance"
        self.wide = Prior(lognormal=[math.log(centre), spread])
        if self.stated:
            priors[self.explored] = self.wide
        self.levels = {
            survey.own("q"): math.exp(survey.log_values.mean())
            for survey in problem.surveys
            if problem.spec.has_process_error and not survey.series.absolute and survey.own("q") not in priors
        }
        priors |= dict.fromkeys(self.levels, _Q_OFFSET)
        super().__init__(problem if year is None else problem.anchored_in(year), dict(sorted(priors.items())))

    def values(self, scores: Floats) -> Values:
        values = super().values(scores)
        return values | {name: values[name] * self._usual_q(name, values) for name in self.levels}

    def _usual_q(self, name: str, values: Values) -> Floats | float:
        return self.levels[name] / values.get(self.explored, self.centre)

    def correction(self, paths: Paths) -> Floats | float:
        values, total = paths.values, paths.process.log_ratio if paths.process else 0.0
        for name in self.levels:  # ln q has density 1
            offset = values[name] / self._usual_q(name, values)
            total = total - _Q_OFFSET.log_density(offset) - np.log(offset)
        for name, prior in self.stated.items():
            with np.errstate(all="ignore"):
                ratio = prior.log_density(self._stated_scale(name, paths)) + np.log(np.abs(self._slope(name, paths)))
                total = total + np.where(ratio < np.inf, ratio, -np.inf) - self.wide.log_density(values[self.explored])
        return total

    def _stated_scale(self, name: str, paths: Paths) -> Floats:
        recent = self.problem.step(self.problem.years.recent)
        return np.asarray(paths.points["K"][0] if name == "K" else paths.total[recent])

    def _slope(self, name: str, paths: Paths) -> Floats | float:
        """The derivative of the stated scale in the explored one."""
        problem, explored = self.problem, paths.values[self.explored]
        if paths.process:
            response = paths.process.response
            above = 1.0 if name == "K" else response[problem.step(problem.years.recent)]
            return above / (1.0 if self.explored == "K" else response[problem.step(problem.anchor_year)])
        nudged = problem.project(paths.values | {self.explored: explored * (1 + _NUDGE)})
        return (self._stated_scale(name, nudged) - self._stated_scale(name, paths)) / (explored * _NUDGE)
