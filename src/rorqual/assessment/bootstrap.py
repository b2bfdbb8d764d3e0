"""The parametric bootstrap: surveys are simulated from the best fit, and each set is fitted again.

An estimated variance is itself uncertain, so each set has its own, drawn as Student's t would have it.
"""

import numpy as np

from rorqual.assessment import newton, small_samples
from rorqual.assessment.search import Space
from rorqual.core import progress
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.streams import generator
from rorqual.models.fitting import Values

_BATCH = 500


def _simulated(space: Space, best: Floats, count: int, random: np.random.Generator) -> list[Floats]:
    """For each series, log values as (observation, set)."""
    paths, sets = space.project(best[:, None]), []
    inflation = np.ones((len(space.problem.surveys), count))
    for group in small_samples.estimated_variances(space, best):
        inflation[group.series] = group.observations / random.chisquare(group.freedom, count)
    for survey, factor in zip(space.problem.surveys, inflation, strict=True):
        residuals = survey.residuals(paths)
        normal = random.standard_normal((len(survey.series.years), count))
        errors = residuals.sd * normal
        if survey.series.covariance is not None:
            errors = survey.factor(residuals.sd**2)[0] @ normal
        sets.append(survey.log_values - residuals.errors + errors * np.sqrt(np.minimum(factor, 25)))
    return sets


def refit(space: Space, best: Floats, sets: list[Floats], stage: str, tolerance: float) -> tuple[Floats, Flags]:
    """The fit (axis, set) to each set of log values, sought from `best`, and which searches converged."""
    count, ends = sets[0].shape[1], []
    for first in range(0, count, _BATCH):
        progress.say(f"{stage} ({first:,} of {count:,} refits done)", first / count)

        def cost(points: Floats, owners: Ints, first: int = first) -> Floats:
            return space.observing([logs[:, first + owners] for logs in sets]).penalised(points)

        ends.append(newton.minimise(cost, np.tile(best[:, None], min(_BATCH, count - first)), tolerance))
    return np.hstack([end[0] for end in ends]), np.concatenate([end[2] for end in ends])


def draws(space: Space, best: Floats, seed: int) -> tuple[Values, list[str]]:
    """The parameters of each refit, and a warning if some did not converge."""
    count = space.problem.spec.draws
    sets = _simulated(space, best, count, generator(seed, "bootstrap"))
    points, converged = refit(space, best, sets, "Bootstrap", 1e-5)
    failed = int((~converged).sum())
    warning = (
        f"{failed:,} of the bootstrap's {count:,} refits did not converge. They are counted at their last values, so "
        'the projections may understate what is not known. Use method = "bayes".'
    )
    return space.project(points).values, [warning] if failed else []
