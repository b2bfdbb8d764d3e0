"""The parametric bootstrap: surveys are simulated from the best fit, and each set is fitted again.

An estimated variance is itself uncertain, so each set has its own, drawn as Student's t would have it.
"""

import numpy as np

from rorqual.assessment import newton, small_samples
from rorqual.assessment.keys import in_notice, is_of_background, key_of
from rorqual.assessment.names import Values
from rorqual.assessment.search import ON_BOUND, OPEN_ENDED, Space
from rorqual.core import limits, progress
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice, caution, unsound
from rorqual.kernels.streams import generator

_BATCH = 500
_PILED = 0.1
"""The share of the refits on one bound from which their tail is that of the search, and not of the data."""
_PILED_IN_RANGE = 1 / 3
"""The same where the user gave the bound. Half of the refits reach it if the best fit sits there."""
_FAILED = 0.025
"""The share of failed refits from which they could decide a probability of 95%."""


def _simulated(space: Space, best: Floats, count: int, random: np.random.Generator) -> list[Floats]:
    """For each series, values as (observation, set)."""
    observations = sum(len(survey.series.years) for survey in space.problem.surveys)
    if count * observations > limits.BOOTSTRAP_CELLS:
        raise InputError(
            f"fit.draws = {count:,} of {observations:,} observations is past the limit of {limits.BOOTSTRAP_CELLS:,} "
            f"simulated values in a bootstrap. Use at most {limits.BOOTSTRAP_CELLS // observations:,}."
        )
    paths = space.project(best[:, None])
    inflation = np.ones((len(space.problem.surveys), count))
    for group in small_samples.estimated_variances(space, best):
        inflation[group.series] = group.observations / random.chisquare(group.freedom, count)
    surveys = zip(space.problem.surveys, inflation.clip(max=25), strict=True)
    return [survey.simulate(paths, factors, random) for survey, factors in surveys]


def refit(space: Space, best: Floats, sets: list[Floats], stage: str, tolerance: float) -> tuple[Floats, Flags]:
    """The fit (axis, set) to each set of values, sought from `best`, and which searches converged."""
    count, ends = sets[0].shape[1], []
    for first in range(0, count, _BATCH):
        progress.say(f"{stage} ({first:,} of {count:,} refits done)", first / count)

        def cost(points: Floats, owners: Ints, first: int = first) -> Floats:
            return space.observing([each[:, first + owners] for each in sets]).penalised(points)

        ends.append(newton.minimise(cost, np.tile(best[:, None], min(_BATCH, count - first)), tolerance))
    return np.hstack([end[0] for end in ends]), np.concatenate([end[2] for end in ends])


def draws(space: Space, best: Floats, seed: int) -> tuple[Values, list[Notice]]:
    """The parameters of each refit, and notices of any that cannot be relied on."""
    count, notices = space.problem.spec.draws, []
    sets = _simulated(space, best, count, generator(seed, "bootstrap"))
    points, converged = refit(space, best, sets, "Bootstrap", 1e-5)
    if failed := int((~converged).sum()):
        notices.append(
            (unsound if failed > _FAILED * count else caution)(
                "refits-not-converged",
                "{failed:,} of the bootstrap's {count:,} refits did not converge. They are counted at their last "
                'values, so the projections may understate what is not known. Use method = "bayes".',
                failed=failed,
                count=count,
            ).about("fit.uncertainty")
        )
    return space.values(points), notices + _piled_on_bounds(space, points)


def _piled_on_bounds(space: Space, points: Floats) -> list[Notice]:
    """A notice of each growth rate, abundance or background that the refits push to the top of its search.

    A lower bound is the least that can be. An upper one is only where the search gave up, and it makes any removals
    look safe. Refits may reach the end of a stated range, but not so many that they are spread about that end.
    """
    shares = (points > 1 - ON_BOUND).mean(axis=1)
    return [
        unsound(
            "refits-on-bound",
            "In {share:probability} of the bootstrap's refits {name} sits on its bound, {bound:figure}, so the data do "
            'not limit it and the projections depend on that bound. Add surveys, fix it, or use method = "bayes".',
            share=share,
            name=in_notice(axis.name),
            bound=axis.high,
        ).about("fit.uncertainty")
        for axis, share in zip(space.axes, shares, strict=True)
        if (key_of(axis.name) in OPEN_ENDED or is_of_background(axis.name))
        and share >= (_PILED_IN_RANGE if axis.name in space.priors else _PILED)
    ]
