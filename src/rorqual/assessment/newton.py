"""Many minimisations side by side in the unit cube, so that one batch of paths serves a step of them all."""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints, Numeric

Function = Callable[[Floats, Ints], Floats]
"""From points (axis, point) and the search that each belongs to, to values with the points on their last axis."""
STEP = 2e-5
_LENGTHS = np.array([1.0, 2.5, 0.5, 0.2, 0.05, 0.005])
_LONGEST = 0.15


@cache
def _pairs(size: int) -> tuple[Ints, ...]:
    return np.triu_indices(size, 1)


def _finite(values: Floats) -> Floats:
    return values if np.isfinite(values).all() else np.nan_to_num(values)


@cache
def stencil(size: int) -> Floats:
    """(axis, point): the centre, a step each way along each axis, and each way along each pair of axes."""
    axes = np.eye(size)
    pairs = np.array([axes[i] + axes[j] for i, j in itertools.combinations(range(size), 2)]).reshape(-1, size)
    return np.vstack([np.zeros(size), axes, -axes, pairs, -pairs]).T


def _at(function: Function, points: Floats, owners: Ints) -> Floats:
    """The values at points (axis, search, trial), as (..., search, trial)."""
    size, count, trials = points.shape
    values = function(points.reshape(size, count * trials), np.repeat(owners, trials))
    return values.reshape(*values.shape[:-1], count, trials)


def _derivatives(function: Function, points: Floats, owners: Ints, step: Numeric) -> tuple[Floats, Floats]:
    """Gradients (..., search, axis) and Hessians (..., search, axis, axis), by central differences."""
    size = len(points)
    step = np.full(size, step)
    centres = points.clip(step[:, None], 1 - step[:, None])
    found = _at(function, centres[:, :, None] + (step[:, None] * stencil(size))[:, None], owners)
    rises = found[..., 1:] - found[..., :1]
    up, down, pairs = rises[..., :size], rises[..., size : 2 * size], rises[..., 2 * size :]
    along = up + down
    hessian = along[..., None] * np.eye(size)
    i, j = _pairs(size)
    across = pairs[..., : len(i)] + pairs[..., len(i) :] - along[..., i] - along[..., j]
    hessian[..., i, j] = hessian[..., j, i] = across / 2
    hessian /= np.outer(step, step)
    return (up - down) / (2 * step) + np.einsum("...sij,js->...si", hessian, points - centres), hessian


def _trials(gradient: Floats, hessian: Floats, points: Floats) -> tuple[Floats, Floats]:
    """(axis, search, trial): Newton's step at several lengths, and one straight downhill. Then the gain foreseen.

    An axis that presses on its bound is held there, and a direction that curves down is taken as curving up.
    """
    free = ~(((points.T <= 0) & (gradient > 0)) | ((points.T >= 1) & (gradient < 0)))
    gradient = _finite(gradient * free)
    curvatures, directions = np.linalg.eigh(_finite(hessian * free[:, :, None] * free[:, None, :]))
    slopes = np.einsum("sij,si->sj", directions, gradient)
    lengths = slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST + 1e-12)
    newton = -np.einsum("sij,sj->is", directions, lengths) * free.T
    downhill = -gradient.T / (np.abs(curvatures).max(axis=1) + np.abs(gradient).max(axis=1) / _LONGEST + 1e-12)
    # The step that just reaches the nearest bound, past which clipping would bend it out of a narrow valley.
    room = np.where(newton > 0, 1 - points, points)
    reach = np.divide(room, np.abs(newton), out=np.full_like(room, 2.0), where=(newton != 0) & (room > 0)).min(axis=0)
    moves = [newton[:, :, None] * _LENGTHS, (newton * reach * (1 + 1e-9))[:, :, None], downhill[:, :, None]]
    return (points[:, :, None] + np.concatenate(moves, axis=2)).clip(0, 1), (slopes * lengths).sum(axis=1) / 2


def minimise(cost: Function, starts: Floats, tolerance: float = 1e-7, most: int = 100) -> tuple[Floats, Floats, Flags]:
    """The end of each search from `starts` (axis, search), its cost, and whether it stopped gaining in time."""
    points, going = starts.copy(), np.arange(starts.shape[1])
    least = cost(points, going)
    for _ in range(most):
        here = points[:, going]
        trials, _ = _trials(*_derivatives(cost, here, going, STEP), here)
        found = _at(cost, trials, going)
        best, each = found.argmin(axis=1), np.arange(len(going))
        gain = least[going] - found[each, best]
        points[:, going] = np.where(gain > 0, trials[:, each, best], here)
        least[going] = np.minimum(least[going], found[each, best])
        going = going[gain > tolerance]
        if not len(going):
            break
    return points, least, ~np.isin(np.arange(len(least)), going)


def _merit(values: Floats, weight: Floats) -> Floats:
    """The objective with a logarithmic barrier on each slack; infinite outside."""
    inside = (values[1:] > 0).all(axis=0) & np.isfinite(values[0])
    return np.where(inside, values[0] - weight * np.log(np.where(inside, values[1:], 1)).sum(axis=0), np.inf)


def minimise_inside(function: Function, starts: Floats, step: Floats, most: int = 150) -> tuple[Floats, Flags]:
    """Minimise row 0 of a function whose other rows, the slacks, must stay above 0, as they are at `starts`.

    A barrier keeps each search inside, and is lowered whenever that search has settled. The objective should
    vary by about 1; it is then found to a millionth. Returns the ends, and which searches converged.
    """
    points, going = starts.copy(), np.arange(starts.shape[1])
    values, weights, converged = function(points, going), np.full(len(going), 0.02), np.zeros(len(going), dtype=bool)
    for _ in range(most):
        here, weight, slacks = points[:, going], weights[going], values[1:, going]
        gradients, hessians = _derivatives(function, here, going, step)
        pushes = gradients[1:] / slacks[:, :, None]
        bends = pushes[..., None] * pushes[:, :, None] - hessians[1:] / slacks[:, :, None, None]
        gradient = gradients[0] - weight[:, None] * pushes.sum(axis=0)
        trials, foreseen = _trials(gradient, hessians[0] + weight[:, None, None] * bends.sum(axis=0), here)
        found = _at(function, trials, going)
        merits = _merit(found, weight[:, None])
        best, each = merits.argmin(axis=1), np.arange(len(going))
        better = merits[each, best] < _merit(values[:, going], weight)
        points[:, going] = np.where(better, trials[:, each, best], here)
        values[:, going] = np.where(better, found[:, each, best], values[:, going])
        settled = foreseen < weight
        converged[going] = settled & (weight < 1e-6)
        weights[going] = np.where(settled, weight / 8, weight)
        going = going[~converged[going] & (better | settled)]
        if not len(going):
            break
    return points, converged
