"""For the guided sampler: the K whose path, through given catches and process errors, ends at a given abundance."""

from typing import NamedTuple

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import routine
from rorqual.kernels.lanes import Lanes, any_of, fill, fma, get, larger, magnitude, put, sqrt, where
from rorqual.models.pella_tomlinson.kernel import balance, net_growth


class LaneStock(NamedTuple):
    """The parameters but for K, for the draws in the lanes."""

    r: Lanes
    z: Lanes
    start: Lanes
    """The depletion in the first year."""
    before: float
    """The share of the removals that is taken before reproduction."""


class LaneRemovals(NamedTuple):
    """Scratch rows, one for each year, whose removals are C = number + rate × N."""

    numbers: Floats
    rates: Floats


@routine
def end_of_path(K: Lanes, stock: LaneStock, removals: LaneRemovals, factors: Floats, years: int, path: Floats) -> Lanes:
    """Fill in the path, with each year's number multiplied by its factor, and return its end.

    The end of a crashed path is below zero, which tells the solver how far off it is.
    """
    N = stock.start * K * get(factors, 0)
    put(path, 0, N)
    for year in range(years):
        G = 1.0 + net_growth(N, K, stock.r, stock.z)
        C = fma(get(removals.rates, year), larger(N, 0.0), get(removals.numbers, year))
        N = larger(balance(N, G, C, stock.before), -1e200) * get(factors, year + 1)
        put(path, year + 1, larger(N, 0.0))
    return N


@routine
def solve_K(
    target: Lanes, stock: LaneStock, removals: LaneRemovals, factors: Floats, years: int, path: Floats
) -> Lanes:
    """The K whose path ends at `target`, sought over all that it could be.

    The end of the path is nearly concave in K, so secants through points below the root close in on it.
    Bisection takes over wherever one leaves the bracket or gains too little. Each lane stops by itself.
    """
    total, spared = fill(0.0), fill(1.0)
    for year in range(years):
        total += get(removals.numbers, year)
        spared *= 1.0 - get(removals.rates, year)
    # Good years can carry a path above its K, and bad ones keep it far below.
    earlier, low, high = 0.05 * target, 0.1 * target, 50.0 * (2.0 * (target + total) / (stock.start * spared))
    # `further`, `below` and `above` are the residuals at those three, and `least` is the size of that at `best`.
    further = end_of_path(earlier, stock, removals, factors, years, path) - target
    below = end_of_path(low, stock, removals, factors, years, path) - target
    best, least, above = low, magnitude(below), fill(0.0)
    going = trusted = least > 0.0
    for _ in range(250):
        onward = low - below * (low - earlier) / (below - further)
        across = low + (high - low) * below / (below - above)
        secant = where((onward > low) & (onward < high), onward, across)
        stalled = (least < 1e-7 * target) & (magnitude(onward - low) < 4e-16 * low)
        going = going & (least > 1e-13 * target) & (high - low > 2.3e-16 * high) & ~stalled
        if not any_of(going):
            break
        trusted = trusted & (secant > low) & (secant < high)
        K = where(trusted, secant, where(high > 2.0 * low, sqrt(low * high), 0.5 * (low + high)))
        residual = end_of_path(K, stock, removals, factors, years, path) - target
        trusted = ~trusted | (magnitude(residual) < -0.5 * below)
        better = going & (magnitude(residual) < least)
        best, least = where(better, K, best), where(better, magnitude(residual), least)
        over, under = going & (residual > 0.0), going & (residual <= 0.0)
        earlier, further = where(under, low, earlier), where(under, below, further)
        low, below = where(under, K, low), where(under, residual, below)
        trusted = trusted & (under | (residual < 0.5 * above) | (above <= 0.0))
        high, above = where(over, K, high), where(over, residual, above)
    return best
