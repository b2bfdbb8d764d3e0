"""What a profile interval must allow for when a variance is estimated from few observations.

With a known variance, a 95% interval is where the log-likelihood is within 1.92 of its maximum. With one
estimated from n observations that leave ν degrees of freedom, Student's t puts that drop at

    n/2 · ln(1 + t²/ν).

A fit may hold series of both kinds. So each series' log-likelihood is multiplied by 1.92 over its own drop, and
one threshold then serves them all: exactly in a linear model, for a quantity that one kind of series decides.
"""

import math
from typing import NamedTuple

import numpy as np

from rorqual.assessment.profile import DROP
from rorqual.assessment.search import Space
from rorqual.core.arrays import Floats
from rorqual.core.deferred import special

_STEP = 1e-5


def _leverages(space: Space, point: Floats) -> list[float]:
    """How many of the parameters each series uses up: its part of the trace of the hat matrix."""
    problem, size = space.problem, len(point)
    inward = np.diag(np.where(point < 0.5, _STEP, -_STEP))
    paths = space.project(point[:, None] + np.hstack([np.zeros((size, 1)), inward]))
    slopes = []
    for survey in problem.surveys:
        residuals = survey.residuals(paths)
        slopes.append((residuals.errors[:, 1:] - residuals.errors[:, :1]) / residuals.sd[:, :1])
    of_the_path = paths.possible[1:] & [axis.name != "additional_sd" for axis in space.axes]
    jacobian = np.vstack(slopes)[:, of_the_path]
    leverage = np.diagonal(jacobian @ np.linalg.pinv(jacobian, 1e-7))
    # On a knife edge a step can be impossible. That parameter is still fitted, so all observations share its cost.
    leverage = leverage + (~paths.possible[1:]).sum() / len(leverage)
    ends = np.cumsum([len(each) for each in slopes])
    return [float(part.sum()) for part in np.split(leverage, ends[:-1])]


class Variance(NamedTuple):
    """One estimated variance: the places of its series, their observations, and the degrees of freedom left."""

    series: list[int]
    observations: int
    freedom: float


def estimated_variances(space: Space, best: Floats) -> list[Variance]:
    """One for each index without CVs, and one for an additional variance, which the series with CVs share."""
    every = space.problem.surveys
    groups = [[place] for place, survey in enumerate(every) if survey.fits_sd(())]
    if space.problem.spec.additional_variance:
        groups.append([place for place, survey in enumerate(every) if survey.has_parameter("additional_sd")])
    leverages, found = _leverages(space, best) if groups else [], []
    for group in groups:
        count = sum(len(every[place].series.years) for place in group)
        used = sum(leverages[place] + every[place].fits_q(()) for place in group)  # an index has its q too
        found.append(Variance(group, count, max(count - used, 1.0)))
    return found


def series_weights(space: Space, best: Floats) -> list[float] | None:
    """The factor on each series' log-likelihood; None where every variance is known."""
    variances, weights = estimated_variances(space, best), np.ones(len(space.problem.surveys))
    for series, count, freedom in variances:
        t = special.stdtrit(freedom, 0.975)
        weights[series] = min(1.0, DROP / (count / 2 * math.log1p(t * t / freedom)))
    return weights.tolist() if variances else None
