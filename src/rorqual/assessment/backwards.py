"""Paths of the Pella-Tomlinson model through a catch history, and the K that ends at a given abundance."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.jit import kernel, routine
from rorqual.core.lane_math import exp, log
from rorqual.core.lanes import WIDTH, Lanes, any_of, fill, fma, get, load, magnitude, put, store, where
from rorqual.core.threads import share
from rorqual.models.surplus import net_growth, remove


@routine
def _run(
    K: Lanes, r: Lanes, z: Lanes, start: Lanes, before: float, removals: Floats, years: int, path: Floats
) -> Lanes:
    N = start * K
    put(path, 0, N)
    for year in range(years):
        N = remove(N, 1.0 + net_growth(N, K, r, z), get(removals, year), before)[0]
        put(path, year + 1, N)
    return N


@routine
def _solve(
    target: Lanes, r: Lanes, z: Lanes, start: Lanes, before: float, removals: Floats, years: int, path: Floats
) -> Lanes:
    """Bisect until the lower K survives, then use the Illinois method. Each lane stops by itself."""
    total = fill(0.0)
    for year in range(years):
        total += get(removals, year)
    low, high = 0.25 * target, 2.0 * (target + total) / start
    below, above = -target, _run(high, r, z, start, before, removals, years, path) - target
    best, miss, side = high, magnitude(above), fill(0.0)
    survives = side > 0.0
    for _ in range(200):
        going = (miss > 1e-13 * target) & (high - low > 2.3e-16 * high)
        if not any_of(going):
            break
        middle = where(high > 2.0 * low, exp(0.5 * (log(low) + log(high))), 0.5 * (low + high))
        secant = low + (high - low) * (below / (below - above))
        K = where(survives & (secant > low) & (secant < high), secant, middle)
        N = _run(K, r, z, start, before, removals, years, path)
        error = N - target
        better = going & (magnitude(error) < miss)
        best, miss = where(better, K, best), where(better, magnitude(error), miss)
        over, under = going & (error > 0.0), going & (error <= 0.0)
        below = where(under, error, where(over & survives & (side > 0.0), 0.5 * below, below))
        above = where(over, error, where(under & survives & (side < 0.0), 0.5 * above, above))
        low, high = where(under, K, low), where(over, K, high)
        side, survives = where(over, 1.0, -1.0), survives | (under & (N > 0.0))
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
    removals, path = np.empty((years, WIDTH)), np.empty((years + 1, WIDTH))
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
