"""The CLA's nominal limit: a quantile of the posterior of L = slope · μ · max(0, D − protection level) · P."""

import math
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import exp, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, get, lane, larger, magnitude, pick, put, smaller, sum_of, where
from rorqual.procedures.cla.posterior import (
    CUMULATIVE,
    DENSITY,
    GROWTH,
    HEIGHT,
    LIKELIHOOD_WEIGHT,
    MOST_NODES,
    PATH_ROWS,
    RISE,
    TABLES,
    Evidence,
    tabulate,
)
from rorqual.procedures.cla.viable import least_viable

MOST_MU = 0.05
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
    """Gauss nodes and weights in u, each as (group, lane), with μ = 0.05 u² to crowd them near zero."""
    u, weights = legendre.leggauss(WIDTH * groups)
    return np.array([MOST_MU * ((u + 1) / 2) ** 2, weights * (u + 1)]).reshape(2, groups, WIDTH)


@inline
def _cubic(t: Lanes, ends: Floats, value: int, slope: int) -> tuple[Lanes, Lanes]:
    """Hermite's cubic between two nodes, and its slope, from those rows of `ends`."""
    low, low_slope, high_slope = get(ends, value), get(ends, slope), get(ends, TABLES + slope)
    rise = get(ends, TABLES + value) - low
    a, b = 3.0 * rise - 2.0 * low_slope - high_slope, low_slope + high_slope - 2.0 * rise
    return low + t * (low_slope + t * (a + t * b)), low_slope + t * (2.0 * a + 3.0 * t * b)


@inline
def _weight_below(table: Floats, count: int, level: Lanes, ends: Floats) -> tuple[Lanes, Lanes]:
    """The weight with height at most `level` (>= 0), and its derivative in `level`."""
    node = fill(0.0)
    for j in range(1, count - 1):
        node = where(get(table, j * TABLES + HEIGHT) <= level, j, node)
    for row in range(2 * TABLES):  # copy each lane's two nodes around the level
        put(ends, row, pick(table, node * TABLES, row))
    rise = get(ends, TABLES + HEIGHT) - get(ends, HEIGHT)
    t, slope = (level - get(ends, HEIGHT)) / rise, rise
    for _ in range(3):
        value, slope = _cubic(t, ends, HEIGHT, RISE)
        slope = larger(slope, 0.01 * rise)
        t = smaller(larger(t - (value - level) / slope, 0.0), 1.0)
    weight, change = _cubic(t, ends, CUMULATIVE, DENSITY)
    last = (count - 1) * TABLES
    under, over = get(table, HEIGHT) > level, get(table, last + HEIGHT) <= level
    weight = where(under, get(table, CUMULATIVE), where(over, get(table, last + CUMULATIVE), weight))
    return weight, where(under | over, 0.0, change / slope)


@inline
def _quantile(
    tables: Floats, counts: Ints, mu: Floats, weights: Floats, target: float, guess: float, ends: Floats
) -> float:
    """The μ · height with weight `target` below it, by Newton's method in a bracket. It is 0 within the point mass."""
    low, high, x = 0.0, math.inf, 0.0
    for attempt in range(200):
        below = density = fill(0.0)
        for group in range(len(mu)):
            weight, change = _weight_below(tables[group], counts[group], x / get(mu, group), ends)
            below += get(weights, group) * weight
            density += get(weights, group) * change / get(mu, group)
        residual = sum_of(below) - target
        if attempt == 0 and residual >= 0.0:
            return 0.0
        low, high = (x, high) if residual < 0.0 else (low, x)
        better = guess if attempt == 0 else x - residual / sum_of(density)
        if not low < better < high or attempt > 30:
            better = 2.0 * low if high == math.inf else 0.5 * (low + high)
        if abs(better - x) <= 1e-7 * x:
            return better
        x = better
    return x


class _Workspace(NamedTuple):
    """The arrays that one replicate after another is worked out in."""

    paths: Floats
    seen: Floats
    tables: Floats
    counts: Ints
    weights: Floats
    lost: Floats
    ends: Floats


def _workspace(groups: int, surveys: int) -> _Workspace:
    sizes = (MOST_NODES * PATH_ROWS, 2 * surveys, groups * MOST_NODES * TABLES, groups, groups, 2 * TABLES)
    memory, edges = scratch(sum(sizes)), accumulate(sizes, initial=0)
    paths, seen, tables, weights, lost, ends = (memory[low:high] for low, high in pairwise(edges))
    return _Workspace(paths, seen, tables.reshape(groups, -1, WIDTH), np.empty(groups, np.int64), weights, lost, ends)


@kernel
def _limits(
    catches: Floats,
    log_estimates: Floats,
    information: Floats,
    sighting_rates: Floats | None,
    spacings: Floats,
    least: Floats,
    steps: Ints,
    correlated: Floats,
    mu: Floats,
    mu_weights: Floats,
    quantile: float,
    protection: float,
    depth: float,
    work: _Workspace,
    found: Floats,
) -> None:
    """Fill in each replicate's limit for a slope of 1, its unresolved share, and the effective number of μ values."""
    paths, seen, tables, counts, weights, lost, ends = work
    groups = len(mu)
    for i in range(len(catches)):
        data = Evidence(catches[i], steps, log_estimates[i], information[i], correlated, i)
        top = -math.inf
        for group in range(groups):
            g, edge = GROWTH * get(mu, group), get(least, i * groups + group)
            counts[group], scale, unresolved = tabulate(
                data, sighting_rates, g, edge, protection, spacings[i], depth, paths, seen, tables[group]
            )
            put(weights, group, scale)
            put(lost, group, unresolved)
            for k in range(WIDTH):
                top = lane(scale, k) if lane(scale, k) > top else top
        masses = squares = typical = unresolved = fill(0.0)
        for group in range(groups):
            table, count = tables[group], counts[group]
            weight = get(mu_weights, group) * exp(get(weights, group) - top)
            put(weights, group, weight)
            mass = weight * get(table, (count - 1) * TABLES + CUMULATIVE)
            masses, squares = masses + mass, squares + mass * mass
            typical += mass * get(mu, group) * magnitude(get(table, count // 2 * TABLES + HEIGHT))
            unresolved += weight * get(lost, group)
        total = sum_of(masses)
        guess = sum_of(typical) / total
        found[i, 0] = _quantile(tables, counts, mu, weights, quantile * total, guess, ends) if guess > 0.0 else math.nan
        found[i, 1] = sum_of(unresolved) / total
        found[i, 2] = total * total / sum_of(squares)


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
    sighting_rates = np.zeros(estimates.shape) if zero_scales.any() else None
    if (zero := estimates <= 0).any():
        sighting_rates = np.where(zero, 1 / np.where(zero, zero_scales, 1.0), 0.0)
        estimates, information = np.where(zero, 1.0, estimates), np.where(zero, 0.0, information)
    information = np.ascontiguousarray(information, dtype=float)
    spacings = accuracy.spacing * np.minimum(1.0, 4.0 / np.sqrt(information.sum(axis=1) * LIKELIHOOD_WEIGHT))
    by_replicate = (catches, np.log(estimates), information, spacings)
    steps = np.ascontiguousarray(steps, dtype=np.int64)
    correlated = np.empty((0, 0)) if correlated is None else np.ascontiguousarray(correlated)
    limits, unresolved_shares = np.empty((2, len(catches)))
    pending = np.arange(len(catches))
    for level in range(_REFINEMENTS):
        if not len(pending):
            break
        mu, mu_weights = _mu_nodes(accuracy.groups * 2**level)
        history, log_estimates, precisions, own_spacings = (
            np.ascontiguousarray(each[pending] if level else each, dtype=float) for each in by_replicate
        )
        found = np.empty((len(pending), 3))
        _limits(
            history,
            log_estimates,
            precisions,
            None if sighting_rates is None else np.ascontiguousarray(sighting_rates[pending]),
            own_spacings,
            least_viable(history, GROWTH * mu),
            steps,
            correlated,
            mu,
            mu_weights,
            quantile,
            protection,
            accuracy.depth,
            _workspace(len(mu), len(steps)),
            found,
        )
        limits[pending], unresolved_shares[pending], sharing = found.T
        pending = pending[~(sharing > 5.0)]  # too few values of μ share the weight, so take twice as many
    return slope * limits, unresolved_shares
