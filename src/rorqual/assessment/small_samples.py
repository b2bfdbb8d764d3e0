"""What a profile interval must allow for when a variance is estimated from few observations.

With a known variance, a 95% interval is where the log-likelihood is within 1.92 of its maximum. With one
estimated from n observations that leave ν degrees of freedom, Student's t puts that drop at

    n/2 · ln(1 + t²/ν).

A fit may hold series of both kinds. So each series' log-likelihood is multiplied by 1.92 over its own drop, and
one threshold then serves them all: exactly in a linear model, for a quantity that one kind of series decides.
"""

import math

import numpy as np
from scipy import special

from rorqual.assessment.profile import DROP
from rorqual.assessment.search import Space
from rorqual.core.arrays import Floats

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
    ends = np.cumsum([len(each) for each in slopes])
    return [float(part.sum()) for part in np.split(leverage, ends[:-1])]


def _factor(count: int, freedom: float) -> float:
    freedom = max(freedom, 1.0)
    t = special.stdtrit(freedom, 0.975)
    return DROP / (count / 2 * math.log1p(t * t / freedom))


def series_weights(space: Space, best: Floats) -> list[float] | None:
    """The factor on each series' log-likelihood; None where every variance is known."""
    every, additional = space.problem.data.series, space.problem.spec.additional_variance
    groups = [[place] for place, series in enumerate(every) if series.log_sd is None]
    if additional:  # one variance, shared by the series with CVs
        groups.append([place for place, series in enumerate(every) if series.log_sd is not None])
    if not groups:
        return None
    leverages, weights = _leverages(space, best), [1.0] * len(every)
    for group in groups:
        count = sum(len(every[place].years) for place in group)
        used = sum(leverages[place] + (not every[place].absolute) for place in group)  # an index has its q too
        for place in group:
            weights[place] = min(1.0, _factor(count, count - used))
    return weights
