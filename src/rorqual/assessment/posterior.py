"""A posterior as a function of standard normal scores, one for each prior.

With a prior on a recent abundance this is the "backwards" method: K is solved for each draw, and there is no
Jacobian. A draw that no K can produce, or that breaks the floor, has weight zero.
"""

import copy
import hashlib
import json
import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from rorqual.assessment import process_error, sharing
from rorqual.assessment.names import Values
from rorqual.assessment.paths import Paths
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.core import progress
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.findings import Findings

_LARGEST_BATCH = 2064
"""Larger arrays outgrow the processor's caches. So do those whose rows are a power of two long."""
_FILTER_BATCH = 256
"""The draws in one task of a cluster, and in one file of a run that can resume."""
_NUDGE = 1e-4
_Q_OFFSET = Prior(lognormal=[0.0, 2.0])


class Measures(NamedTuple):
    """What is kept of each draw."""

    quantities: Values
    settings: dict[tuple[str, int | None], Floats]
    above_msyl: Values
    likelihood: Floats
    """Its logarithm, with any correction of the prior; minus infinity for an impossible draw."""
    survives: Flags
    """Possible but for the floor."""
    unresolved: Flags
    """Impossible only because no K was found, as when it falls between two floating-point numbers."""

    def among(self, chosen: Flags | Ints) -> "Measures":
        """The measures of some of the draws."""
        quantities, settings, above, *arrays = self
        tables = ({name: column[chosen] for name, column in each.items()} for each in (quantities, settings, above))
        return Measures._make([*tables, *(np.asarray(column)[chosen] for column in arrays)])

    def stored(self) -> list[Findings]:
        """One part for each field, as a checkpoint holds them."""
        tables = (each if isinstance(each, dict) else {"": each} for each in self)
        return [Findings(arrays={json.dumps(key): (("draw",), x) for key, x in each.items()}) for each in tables]

    @classmethod
    def from_stored(cls, parts: list[Findings]) -> "Measures":
        """The inverse of `stored`."""
        columns = ([(json.loads(key), x) for key, (_, x) in part.arrays.items()] for part in parts)
        quantities, settings, above, *arrays = columns
        by_key = {tuple(key): x for key, x in settings}
        return cls._make([dict(quantities), by_key, dict(above), *(each[0][1] for each in arrays)])


def joined(parts: list[Measures]) -> Measures:
    """The measures of several batches as one."""

    def join(columns: tuple[dict[Any, Floats], ...]) -> dict[Any, Floats]:
        return {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}

    quantities, settings, above, *arrays = zip(*parts, strict=True)
    return Measures(join(quantities), join(settings), join(above), *(np.concatenate(each) for each in arrays))


class Posterior:
    """Each score is a quantile of its parameter's prior. Any further scores are the random keys of process error."""

    def __init__(self, problem: Problem, priors: dict[str, Prior]) -> None:
        self.problem, self.priors = problem, priors
        self.keys = process_error.KEYS if problem.spec.has_process_error else ()
        self.own_priors = priors
        """Those that are the scenario's, rather than a means of exploring."""

    def values(self, scores: Floats) -> Values:
        """The parameters at these scores."""
        values = {name: prior.at(score) for (name, prior), score in zip(self.priors.items(), scores, strict=False)}
        return values | dict(zip(self.keys, scores[len(self.priors) :], strict=True))

    def correction(self, paths: Paths) -> Floats | float:
        """The log of the stated prior over the one that the scores follow."""
        return 0.0

    def measures(self, scores: Floats) -> Measures:
        """The draws at these scores, in batches that bound the memory."""
        cells = self.problem.removals.series[0].size * len(self.problem.model.names)
        batch = min(max(256, 1_000_000 // cells), _LARGEST_BATCH)
        return joined([self._batch(scores[:, first : first + batch]) for first in range(0, scores.shape[1], batch)])

    def _batch(self, scores: Floats) -> Measures:
        problem, values = self.problem, self.values(scores)
        with np.errstate(all="ignore"):
            paths = problem.project(values)
            found, above = problem.quantities(paths), problem.above_msyl(paths)
        legal = np.ones(scores.shape[1], dtype=bool)
        for name, column in values.items():
            low, high = problem.legal_range(name)
            legal &= (low <= column) & (column <= high)
        kept = legal & (problem.lowest(found) >= problem.spec.min_abundance)
        with np.errstate(all="ignore"):  # a draw that is not legal may have a negative variance
            likelihood = problem.log_likelihood(paths) + self.correction(paths)
        return Measures(
            quantities=found,
            settings=paths.settings,
            likelihood=np.where(kept & ~np.isnan(likelihood), likelihood, -np.inf),
            above_msyl=above,
            survives=legal & paths.possible,
            unresolved=kept & paths.off_anchor & (not problem.model.solves_start),
        )


class ByFilter(Posterior):
    """A posterior whose likelihood a particle filter estimates. The last score is the filter's random key.

    A q cannot be integrated out year by year. So one with a flat prior on ln q is a parameter, measured from its best
    value for the path without chance or removals.
    """

    def __init__(self, problem: Problem, priors: dict[str, Prior]) -> None:
        self.with_free_q = [survey for survey in problem.surveys if survey.fits_q(priors)]
        super().__init__(problem, priors | {survey.own("q"): _Q_OFFSET for survey in self.with_free_q})
        self.keys, self.own_priors = process_error.FILTER_KEYS, priors

    def with_particles(self, particles: int) -> Self:
        """The same posterior, with another number of particles for each draw."""
        other = copy.copy(self)
        other.problem = replace(self.problem, particles=particles)
        return other

    def values(self, scores: Floats) -> Values:
        values = super().values(scores)
        offsets = {survey: values.pop(survey.own("q")) for survey in self.with_free_q}
        if not offsets:
            return values
        paths = self.problem.without_removals(values)
        with np.errstate(all="ignore"):
            return values | {s.own("q"): x * np.exp(s.residuals(paths).log_q) for s, x in offsets.items()}

    def measures(self, scores: Floats) -> Measures:
        """The batches go to any cluster, and are kept if the run can resume."""
        shared = sharing.current()
        batches = [scores[:, first : first + _FILTER_BATCH] for first in range(0, scores.shape[1], _FILTER_BATCH)]
        last_years = [int(survey.series.years[-1]) for survey in self.problem.surveys]  # which tell peels apart
        keys = [f"{self.problem.particles} {last_years} {hashlib.sha256(x.tobytes()).hexdigest()}" for x in batches]
        parts = {at: Measures.from_stored(saved) for at, key in enumerate(keys) if (saved := shared.load(key))}
        missing = [at for at in range(len(batches)) if at not in parts]
        for at, found in zip(missing, shared.map(self._batch, [(batches[at],) for at in missing]), strict=True):
            parts[at] = found
            if shared.save:
                shared.save(keys[at], found.stored())
            progress.check()
        return joined([parts[at] for at in range(len(batches))])

    def _batch(self, scores: Floats) -> Measures:
        found = super()._batch(scores)
        likelihood = found.likelihood
        for score in scores[len(self.own_priors) : len(self.priors)]:  # ln q has density 1
            offset = _Q_OFFSET.at(score)
            likelihood = likelihood - _Q_OFFSET.log_density(offset) - np.log(offset)
        return found._replace(likelihood=likelihood)


def posterior_of(problem: Problem, priors: dict[str, Prior]) -> Posterior:
    """The posterior, in the form in which its priors are stated."""
    return (ByFilter if problem.filtered else Posterior)(problem, priors)


class ByAbundance(Posterior):
    """The same posterior, explored by the abundance in a year of our choosing, or without a year by K.

    A posterior is a knife edge in K once a stock has been low, and in the recent abundance once it is back at K.
    The stated prior is carried over by the derivative of its quantity in the explored one. Process errors are
    guided by the data, and each q is then a parameter, measured from the explored scale.

    Without `spreads`, K is explored under its own prior.
    """

    def __init__(self, stated: Posterior, year: int | None, centres: Floats, spreads: Floats | None) -> None:
        problem, own = replace(stated.problem, guided=True), stated.problem.model.own
        replaced = () if spreads is None else (*own("K"), *own("recent_abundance"))
        self.stated = {name: stated.priors[name] for name in replaced if name in stated.priors}
        self.centre, self.explored = centres[0], own("K" if year is None else "recent_abundance")
        each = zip(self.explored, centres, spreads, strict=True) if self.stated and spreads is not None else ()
        self.wide = {name: Prior(lognormal=[math.log(centre), float(spread)]) for name, centre, spread in each}
        priors = {name: prior for name, prior in stated.priors.items() if name not in self.stated} | self.wide
        self.levels = {
            survey.own("q"): math.exp(np.log(survey.observed).mean())
            for survey in problem.surveys
            if problem.spec.has_process_error and survey.fits_q(priors)
        }
        priors |= dict.fromkeys(self.levels, _Q_OFFSET)
        super().__init__(problem if year is None else problem.anchored_in(year), dict(sorted(priors.items())))

    def values(self, scores: Floats) -> Values:
        values = super().values(scores)
        return values | {name: values[name] * self._usual_q(name, values) for name in self.levels}

    def _usual_q(self, name: str, values: Values) -> Floats | float:
        return self.levels[name] / values.get(self.explored[0], self.centre)

    def correction(self, paths: Paths) -> Floats | float:
        values, total = paths.values, paths.process.log_ratio if paths.process else 0.0
        for name in self.levels:  # ln q has density 1
            offset = values[name] / self._usual_q(name, values)
            total = total - _Q_OFFSET.log_density(offset) - np.log(offset)
        if not self.stated:
            return total
        scales = self.problem.quantities(paths)
        for name, prior in self.stated.items():
            total = total + prior.log_density(scales[name])
        for name, prior in self.wide.items():
            total = total - prior.log_density(values[name])
        ratio = total + np.log(np.abs(self._jacobian(paths, scales)))
        return np.where(ratio < np.inf, ratio, -np.inf)

    def _jacobian(self, paths: Paths, scales: Values) -> Floats | float:
        """The determinant of the derivatives of the stated scales in the explored ones."""
        problem = self.problem
        if paths.process:
            response = paths.process.response
            above = 1.0 if "K" in self.stated else response[problem.step(problem.years.recent)]
            return above / (1.0 if "K" in self.explored else response[problem.step(problem.anchor_year)])
        slopes = []
        for name in self.explored:
            nudged = problem.quantities(problem.project(paths.values | {name: paths.values[name] * (1 + _NUDGE)}))
            slopes.append([(nudged[each] - scales[each]) / (paths.values[name] * _NUDGE) for each in self.stated])
        return np.asarray(np.linalg.det(np.moveaxis(np.array(slopes), -1, 0)), dtype=float)
