"""Many minimisations side by side in the unit cube, so that one batch of paths serves a step of them all."""

import itertools
from collections.abc import Callable

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints

Cost = Callable[[Floats, Ints], Floats]
"""From points (axis, point) and the search that each belongs to, to their costs."""
_STEP = 2e-5
_LENGTHS = np.array([1.0, 2.5, 0.4, 0.1, 0.01])
_LONGEST = 0.15


def _stencil(size: int) -> Floats:
    """(axis, point): the centre, a step each way along each axis, and each way along each pair of axes."""
    axes = np.eye(size)
    pairs = np.array([axes[i] + axes[j] for i, j in itertools.combinations(range(size), 2)]).reshape(-1, size)
    return np.vstack([np.zeros(size), axes, -axes, pairs, -pairs]).T


def _costs(cost: Cost, points: Floats, owners: Ints) -> Floats:
    """The costs of points (axis, search, trial), as (search, trial)."""
    size, count, trials = points.shape
    return cost(points.reshape(size, count * trials), np.repeat(owners, trials)).reshape(count, trials)


def derivatives(cost: Cost, points: Floats, owners: Ints, step: float = _STEP) -> tuple[Floats, Floats]:
    """Each search's gradient (search, axis) and Hessian (search, axis, axis), by central differences."""
    size, centres = len(points), points.clip(step, 1 - step)
    found = _costs(cost, centres[:, :, None] + step * _stencil(size)[:, None], owners)
    rises = found[:, 1:] - found[:, :1]
    up, down, pairs = rises[:, :size], rises[:, size : 2 * size], rises[:, 2 * size :]
    along = up + down
    hessian = along[:, :, None] * np.eye(size)
    i, j = np.triu_indices(size, 1)
    hessian[:, i, j] = hessian[:, j, i] = (pairs[:, : len(i)] + pairs[:, len(i) :] - along[:, i] - along[:, j]) / 2
    hessian /= step**2
    return (up - down) / (2 * step) + np.einsum("sij,js->si", hessian, points - centres), hessian


def _moves(gradient: Floats, hessian: Floats, points: Floats) -> Floats:
    """(axis, search, trial): Newton's step at several lengths, and a short one straight downhill.

    An axis that presses on its bound is held there, and a direction that curves down is taken as curving up.
    """
    free = ~(((points.T <= 0) & (gradient > 0)) | ((points.T >= 1) & (gradient < 0)))
    gradient = gradient * free
    curvatures, directions = np.linalg.eigh(hessian * free[:, :, None] * free[:, None, :])
    slopes = np.einsum("sij,si->sj", directions, gradient)
    lengths = slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST + 1e-12)
    newton = -np.einsum("sij,sj->is", directions, lengths) * free.T
    downhill = -gradient.T / (np.abs(curvatures).max(axis=1) + np.abs(gradient).max(axis=1) / _LONGEST + 1e-12)
    return np.concatenate([newton[:, :, None] * _LENGTHS, downhill[:, :, None]], axis=2)


def minimise(cost: Cost, starts: Floats, tolerance: float = 1e-7, most: int = 100) -> tuple[Floats, Floats, Flags]:
    """The end of each search from `starts` (axis, search), its cost, and whether it stopped gaining in time."""
    points, going = starts.copy(), np.arange(starts.shape[1])
    least = cost(points, going)
    for _ in range(most):
        here = points[:, going]
        trials = (here[:, :, None] + _moves(*derivatives(cost, here, going), here)).clip(0, 1)
        found = _costs(cost, trials, going)
        best, each = found.argmin(axis=1), np.arange(len(going))
        gain = least[going] - found[each, best]
        points[:, going] = np.where(gain > 0, trials[:, each, best], here)
        least[going] -= np.maximum(gain, 0)
        going = going[gain > tolerance]
        if not len(going):
            break
    return points, least, ~np.isin(np.arange(len(least)), going)
