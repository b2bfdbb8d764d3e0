"""Paths of the Pella-Tomlinson model through a catch history, and the K that ends at a given abundance."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, load, magnitude, put, sqrt, store, where
from rorqual.kernels.threads import share
from rorqual.models.pella_tomlinson.dynamics import balance, net_growth


@routine
def _run(
    K: Lanes, r: Lanes, z: Lanes, start: Lanes, before: float, removals: Floats, years: int, path: Floats
) -> Lanes:
    """The path and its end. A crashed path goes on below zero, which tells the solver how far off it is."""
    N = start * K
    put(path, 0, N)
    for year in range(years):
        N = larger(balance(N, 1.0 + net_growth(N, K, r, z), get(removals, year), before), -1e200)
        put(path, year + 1, larger(N, 0.0))
    return N


@routine
def _solve(
    target: Lanes, r: Lanes, z: Lanes, start: Lanes, before: float, removals: Floats, years: int, path: Floats
) -> Lanes:
    """The end of the path is nearly concave in K, so secants through points below the root close in on it.

    Bisection takes over wherever one leaves the bracket or gains too little. Each lane stops by itself.
    """
    total = fill(0.0)
    for year in range(years):
        total += get(removals, year)
    earlier, low, high = 0.25 * target, 0.5 * target, 2.0 * (target + total) / start
    further = _run(earlier, r, z, start, before, removals, years, path) - target
    below = _run(low, r, z, start, before, removals, years, path) - target
    best, miss, above = low, magnitude(below), fill(0.0)
    going = trusted = miss > 0.0
    for _ in range(250):
        onward = low - below * (low - earlier) / (below - further)
        across = low + (high - low) * below / (below - above)
        secant = where((onward > low) & (onward < high), onward, across)
        stalled = (miss < 1e-7 * target) & (magnitude(onward - low) < 4e-16 * low)
        going = going & (miss > 1e-13 * target) & (high - low > 2.3e-16 * high) & ~stalled
        if not any_of(going):
            break
        trusted = trusted & (secant > low) & (secant < high)
        K = where(trusted, secant, where(high > 2.0 * low, sqrt(low * high), 0.5 * (low + high)))
        error = _run(K, r, z, start, before, removals, years, path) - target
        trusted = ~trusted | (magnitude(error) < -0.5 * below)
        better = going & (magnitude(error) < miss)
        best, miss = where(better, K, best), where(better, magnitude(error), miss)
        over, under = going & (error > 0.0), going & (error <= 0.0)
        earlier, further = where(under, low, earlier), where(under, below, further)
        low, below = where(under, K, low), where(under, error, below)
        trusted = trusted & (under | (error < 0.5 * above) | (above <= 0.0))
        high, above = where(over, K, high), where(over, error, above)
    return best


@kernel
def _paths(
    parameters: Floats,
    weights: Floats,
    series: Floats,
    before: float,
    step: int,
    K_out: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    years = series.shape[1]
    removals, path = scratch(years), scratch(years + 1)
    for i in range(first * WIDTH, last * WIDTH, WIDTH):
        for year in range(years):
            total = fill(0.0)
            for part in range(len(series)):
                total = fma(series[part, year], load(weights, (part, i)), total)
            put(removals, year, total)
        K, r = load(parameters, (0, i)), load(parameters, (1, i))
        z, start = load(parameters, (2, i)), load(parameters, (3, i))
        if step >= 0:
            K = _solve(K, r, z, start, before, removals, step, path)
        _run(K, r, z, start, before, removals, years, path)
        store(K_out, (i,), K)
        for year in range(years + 1):
            store(out, (year, i), get(path, year))


def paths(
    parameters: Floats, weights: Floats, series: Floats, before: float, step: int | None
) -> tuple[Floats, Floats]:
    """K and the path (year, draw) of each draw.

    `parameters` has rows for the scale, r, z and the starting depletion. The scale is the abundance after
    `step` years, or K itself where `step` is None. Removals are `weights` (part, draw) times `series` (part, year).
    """
    count = parameters.shape[1]
    K, out = np.empty(count), np.empty((series.shape[1] + 1, count))
    inputs = (parameters, weights, series, before, -1 if step is None else step, K, out)
    share(lambda chunks: _paths(*inputs, chunks.start, chunks.stop), -(-count // WIDTH), least=4)
    return K, out
