"""Paths of the Pella-Tomlinson model through a catch history, and the K that ends at a given abundance."""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, load, magnitude, put, sqrt, store, where
from rorqual.kernels.threads import share
from rorqual.models.pella_tomlinson.dynamics import balance, net_growth


class Draws(NamedTuple):
    """The parameters, one value for each draw. The scale is K, or the abundance from which K is solved."""

    scale: Floats
    r: Floats
    z: Floats
    start: Floats
    """The depletion in the first year."""


class Catches(NamedTuple):
    """Each draw's removals: its `weights` (part, draw) times the `series` (part, year), summed over the parts."""

    series: Floats
    weights: Floats


class Stock(NamedTuple):
    """The same without the scale, for the draws in the lanes."""

    r: Lanes
    z: Lanes
    start: Lanes
    before: float
    """The share of the removals that is taken before reproduction."""


@inline
def load_removals(catches: Catches, i: int, removals: Floats) -> None:
    """Fill in the yearly removals of the draws from number `i`."""
    for year in range(len(removals)):
        total = fill(0.0)
        for part in range(len(catches.series)):
            total = fma(catches.series[part, year], load(catches.weights, (part, i)), total)
        put(removals, year, total)


@routine
def run(
    K: Lanes, stock: Stock, removals: Floats, factors: Floats | None, losses: Floats | None, years: int, path: Floats
) -> Lanes:
    """The path and its end, with each year's number multiplied by any `factors`, and any `losses` off its growth.

    A crashed path goes on below zero, which tells the solver how far off it is.
    """
    N = stock.start * K
    if factors is not None:
        N *= get(factors, 0)
    put(path, 0, N)
    for year in range(years):
        growth = 1.0 + net_growth(N, K, stock.r, stock.z)
        if losses is not None:
            growth -= get(losses, year)
        N = larger(balance(N, growth, get(removals, year), stock.before), -1e200)
        if factors is not None:
            N *= get(factors, year + 1)
        put(path, year + 1, larger(N, 0.0))
    return N


@routine
def solve(
    target: Lanes,
    stock: Stock,
    removals: Floats,
    factors: Floats | None,
    losses: Floats | None,
    years: int,
    path: Floats,
) -> Lanes:
    """The K whose path ends at `target`.

    The end of the path is nearly concave in K, so secants through points below the root close in on it.
    Bisection takes over wherever one leaves the bracket or gains too little. Each lane stops by itself.
    """
    total = fill(0.0)
    for year in range(years):
        total += get(removals, year)
    earlier, low, high = 0.25 * target, 0.5 * target, 2.0 * (target + total) / stock.start
    if factors is not None:  # good years can carry a path above its K, and bad ones hold it far below
        earlier, low, high = 0.05 * target, 0.1 * target, 50.0 * high
    if losses is not None:
        high *= 50.0
    further = run(earlier, stock, removals, factors, losses, years, path) - target
    below = run(low, stock, removals, factors, losses, years, path) - target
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
        error = run(K, stock, removals, factors, losses, years, path) - target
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
    draws: Draws,
    catches: Catches,
    before: float,
    step: int,
    losses_in: Floats | None,
    K_out: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    years = catches.series.shape[1]
    removals, losses, path = scratch(years), scratch(years), scratch(years + 1)
    for i in range(first * WIDTH, last * WIDTH, WIDTH):
        load_removals(catches, i, removals)
        stock = Stock(load(draws.r, (i,)), load(draws.z, (i,)), load(draws.start, (i,)), before)
        K = load(draws.scale, (i,))
        if losses_in is None:
            K = solve(K, stock, removals, None, None, step, path) if step >= 0 else K
            run(K, stock, removals, None, None, years, path)
        else:
            for year in range(years):
                put(losses, year, load(losses_in, (year, i)))
            K = solve(K, stock, removals, None, losses, step, path)
            run(K, stock, removals, None, losses, years, path)
        store(K_out, (i,), K)
        for year in range(years + 1):
            store(out, (year, i), get(path, year))


def paths(
    draws: Draws, catches: Catches, before: float, step: int | None, losses: Floats | None = None
) -> tuple[Floats, Floats]:
    """K and the path (year, draw) of each draw. The scale is the abundance after `step` years, or else K itself.

    `losses` (year, draw), which need a step, are what competitors take off the growth rate.
    """
    count = len(draws.scale)
    K, out = np.empty(count), np.empty((catches.series.shape[1] + 1, count))
    inputs = (draws, catches, before, -1 if step is None else step, losses, K, out)
    share(lambda chunks: _paths(*inputs, chunks.start, chunks.stop), -(-count // WIDTH), least=4)
    return K, out
