"""Paths of the Pella-Tomlinson model through a catch history, and the K that ends at a given abundance."""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import power, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, load, magnitude, put, sqrt, store, where
from rorqual.kernels.threads import share
from rorqual.models.pella_tomlinson.kernel import balance, net_growth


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


@inline
def solve(
    target: Lanes,
    stock: Stock,
    removals: Floats,
    factors: Floats | None,
    losses: Floats | None,
    years: int,
    path: Floats,
) -> Lanes:
    """The K whose path ends at `target`, sought over all that it could be."""
    total = fill(0.0)
    for year in range(years):
        total += get(removals, year)
    earlier, low, high = 0.25 * target, 0.5 * target, 2.0 * (target + total) / stock.start
    if factors is not None:  # good years can carry a path above its K, and bad ones hold it far below
        earlier, low, high = 0.05 * target, 0.1 * target, 50.0 * high
    if losses is not None:
        high *= 50.0
    return _close_in(target, (earlier, low, high), stock, removals, factors, losses, years, path)


@routine
def _close_in(
    target: Lanes,
    bracket: tuple[Lanes, Lanes, Lanes],
    stock: Stock,
    removals: Floats,
    factors: Floats | None,
    losses: Floats | None,
    years: int,
    path: Floats,
) -> Lanes:
    """The K whose path ends at `target`, from two values below it and one above.

    The end of the path is nearly concave in K, so secants through points below the root close in on it.
    Bisection takes over wherever one leaves the bracket or gains too little. Each lane stops by itself.
    """
    earlier, low, high = bracket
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


@inline
def _end_and_slope(K: Lanes, stock: Stock, removals: Floats, years: int) -> tuple[Lanes, Lanes]:
    """The end of the path of `run`, and its derivative with respect to K."""
    N, slope, per_K = stock.start * K, stock.start, 1.0 / K
    for year in range(years):
        asked, depletion = get(removals, year), N * per_K
        crowding = stock.r * power(depletion, stock.z)
        growth = 1.0 + stock.r - crowding
        breeding = fill(1.0) if stock.before == 0.0 else where(N > 0.0, 1.0 - stock.before * asked / N, 0.0)
        slope = where(growth > 0.0, slope * growth - breeding * stock.z * crowding * (slope - depletion), 0.0)
        N = balance(N, growth, asked, stock.before)
    return N, slope


@inline
def _solve_quickly(target: Lanes, stock: Stock, removals: Floats, years: int, path: Floats) -> Lanes:
    """As `solve`, by Newton's method, which needs half the paths. A lane in which that fails is left to `solve`.

    It starts below the root, from the K that would do if the population always grew at its greatest rate.
    A lane that is done is given no target from then on, so that it holds no other up.
    """
    needed, discount = target, 1.0 / (1.0 + stock.r)
    for year in range(years - 1, -1, -1):
        needed = (needed + fma(stock.before, stock.r, 1.0) * get(removals, year)) * discount
    K = larger(needed / stock.start, target)
    going = unsolved = target > 0.0
    for _ in range(16):
        end, slope = _end_and_slope(K, stock, removals, years)
        move = (target - end) / slope
        going = going & (slope > 0.0) & (move > -0.5 * K)
        K = where(going, K + move, K)
        unsolved = unsolved & ~(going & (magnitude(target - end) < 1e-9 * target))  # this move squares that miss
        going = going & unsolved & (magnitude(move) > 4e-15 * K)
        if not any_of(going):
            break
    if any_of(unsolved):  # mostly on a knife edge, where only the last digits of K are still to find
        width = 1e-13 * K
        bracket = (K - 2.0 * width, K - width, K + width)
        near = _close_in(where(unsolved, target, np.nan), bracket, stock, removals, None, None, years, path)
        found = unsolved & (magnitude(near - K) < 0.5 * width)
        K, unsolved = where(found, near, K), unsolved & ~found
    if any_of(unsolved):
        K = where(unsolved, solve(where(unsolved, target, np.nan), stock, removals, None, None, years, path), K)
    return K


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
            K = _solve_quickly(K, stock, removals, step, path) if step >= 0 else K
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
