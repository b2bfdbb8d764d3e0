"""The CLA's nominal limit: a quantile of the posterior of L = slope · μ · max(0, D − protection level) · P."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, load, store
from rorqual.procedures.cla.posterior import (
    CUMULATIVE,
    DENSITY,
    HEIGHT,
    LIKELIHOOD_WEIGHT,
    RISE,
    Evidence,
    normal_tail_series,
    tabulate,
)

MOST_MU = 0.05
_MOST_NODES = 4000
_REFINEMENTS = 3


class Accuracy(NamedTuple):
    """How finely the posterior is tabulated."""

    groups: int
    """The number of μ values, in sixteens."""
    spacing: float
    depth: float


IN_LOOP = Accuracy(groups=1, spacing=0.5, depth=8.0)
EXACT = Accuracy(groups=16, spacing=0.04, depth=20.0)


@cache
def _mu_nodes(groups: int) -> Floats:
    """Gauss nodes and weights in u, with μ = 0.05 u² to crowd them near zero. Finer rules follow the first."""
    rules = [legendre.leggauss(WIDTH * groups * 2**level) for level in range(_REFINEMENTS)]
    u, weights = np.hstack(rules)
    return np.array([MOST_MU * ((u + 1) / 2) ** 2, weights * (u + 1)])


@inline
def _cubic(t: float, low: float, high: float, low_slope: float, high_slope: float) -> tuple[float, float]:
    """Hermite's cubic between two nodes, and its slope."""
    a, b = 3.0 * (high - low) - 2.0 * low_slope - high_slope, low_slope + high_slope - 2.0 * (high - low)
    return low + t * (low_slope + t * (a + t * b)), low_slope + t * (2.0 * a + 3.0 * t * b)


@routine
def _weight_below(tables: Floats, i: int, count: int, level: float) -> tuple[float, float]:
    """For lane i, the weight with height at most `level` (>= 0), and its derivative in `level`."""
    height, rise, cumulative, density = tables[HEIGHT], tables[RISE], tables[CUMULATIVE], tables[DENSITY]
    low, high = 0, count - 1
    if height[low, i] > level or height[high, i] <= level:
        return cumulative[low if height[low, i] > level else high, i], 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if height[middle, i] <= level else (low, middle)
    t, slope = (level - height[low, i]) / (height[high, i] - height[low, i]), 1.0
    for _ in range(3):
        value, slope = _cubic(t, height[low, i], height[high, i], rise[low, i], rise[high, i])
        slope = max(slope, 0.01 * (height[high, i] - height[low, i]))
        t = min(max(t - (value - level) / slope, 0.0), 1.0)
    weight, change = _cubic(t, cumulative[low, i], cumulative[high, i], density[low, i], density[high, i])
    return weight, change / slope


@routine
def _quantile(tables: Floats, counts: Ints, mu: Floats, weights: Floats, quantile: float, guess: float) -> float:
    """The quantile of μ · height, by Newton's method inside a bracket. It is exactly 0 within the point mass."""
    low, high, x = 0.0, math.inf, 0.0
    for attempt in range(200):
        miss, density = -quantile, 0.0
        for k in range(len(mu)):
            weight, change = _weight_below(tables[k // WIDTH], k % WIDTH, counts[k // WIDTH], x / mu[k])
            miss += weights[k] * weight
            density += weights[k] * change / mu[k]
        if attempt == 0 and miss >= 0.0:
            return 0.0
        low, high = (x, high) if miss < 0.0 else (low, x)
        better = guess if attempt == 0 else x - miss / density
        if not low < better < high or attempt > 30:
            better = 2.0 * low if high == math.inf else 0.5 * (low + high)
        if abs(better - x) <= 1e-7 * x:
            return better
        x = better
    return x


@kernel
def _limits(
    catches: Floats,
    steps: Ints,
    log_estimates: Floats,
    information: Floats,
    correlated: Floats,
    sighting_rates: Floats,
    tail: Floats,
    mu_nodes: Floats,
    mu_weights: Floats,
    quantile: float,
    protection: float,
    accuracy: Accuracy,
    limits: Floats,
    unresolved_shares: Floats,
) -> None:
    """Fill in each replicate's limit for a slope of 1, and the share of its posterior that is unresolved."""
    most = accuracy.groups * 2 ** (_REFINEMENTS - 1)
    tables, counts = (scratch(most * 4 * _MOST_NODES).reshape(most, 4, _MOST_NODES, WIDTH), np.empty(most, np.int64))
    errors, weights, lost = scratch(len(steps)), np.empty(most * WIDTH), np.empty(most * WIDTH)
    for i in range(len(catches)):
        first = 0
        while first < catches.shape[1] and catches[i, first] == 0.0:
            first += 1
        shifted = np.maximum(steps - first, 0)
        data = Evidence(
            catches[i, first:], shifted, log_estimates[i], information[i], correlated, sighting_rates[i], tail
        )
        spacing = accuracy.spacing * min(1.0, 4.0 / math.sqrt(information[i].sum() * LIKELIHOOD_WEIGHT))
        start, groups, guess = 0, accuracy.groups, 0.0
        for level in range(_REFINEMENTS):
            start, groups = accuracy.groups * WIDTH * (2**level - 1), accuracy.groups * 2**level
            size = groups * WIDTH
            for group in range(groups):
                mu = load(mu_nodes, (start + group * WIDTH,))
                counts[group], scale, unresolved = tabulate(
                    data, mu, protection, spacing, accuracy.depth, errors, tables[group]
                )
                store(weights, (group * WIDTH,), scale)
                store(lost, (group * WIDTH,), unresolved)
            top, total, squares, guess = weights[:size].max(), 0.0, 0.0, 0.0
            for k in range(size):
                weights[k] = mu_weights[start + k] * math.exp(weights[k] - top)
                table, count = tables[k // WIDTH], counts[k // WIDTH]
                mass = weights[k] * table[CUMULATIVE, count - 1, k % WIDTH]
                total, squares = total + mass, squares + mass * mass
                guess += mass * mu_nodes[start + k] * abs(table[HEIGHT, count // 2, k % WIDTH])
            guess, unresolved_shares[i] = guess / total, 0.0
            for k in range(size):
                weights[k] /= total
                unresolved_shares[i] += weights[k] * lost[k]
            if total * total > 5.0 * squares:  # enough values of μ share the weight
                break
        size = groups * WIDTH
        limits[i] = _quantile(tables, counts, mu_nodes[start : start + size], weights, quantile, guess)
        if not guess > 0.0:
            limits[i] = math.nan


def nominal_limits(
    catches: Floats,
    steps: Ints,
    estimates: Floats,
    information: Floats,
    zero_scales: Floats,
    *,
    quantile: float,
    slope: float,
    protection: float,
    accuracy: Accuracy,
    correlated: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Each replicate's limit, and the share of its posterior that could not be resolved.

    Replicates are on the first axis. Each needs a positive catch and a positive estimate. `steps` counts the
    catches before each survey, and `information` is 1/σ², or with `correlated` the row sums of that matrix.
    """
    positive = estimates > 0
    limits, unresolved_shares = np.empty((2, len(catches)))
    mu_nodes, mu_weights = _mu_nodes(accuracy.groups)
    _limits(
        np.ascontiguousarray(catches, dtype=float),
        np.ascontiguousarray(steps, dtype=np.int64),
        np.ascontiguousarray(np.log(np.where(positive, estimates, 1.0))),
        np.ascontiguousarray(np.where(positive, information, 0.0)),
        np.empty((0, 0)) if correlated is None else np.ascontiguousarray(correlated),
        np.ascontiguousarray(np.where(positive, 0.0, 1 / np.where(positive, 1.0, zero_scales))),
        normal_tail_series(),
        mu_nodes,
        mu_weights,
        quantile,
        protection,
        accuracy,
        limits,
        unresolved_shares,
    )
    return slope * limits, unresolved_shares
