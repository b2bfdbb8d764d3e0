"""Maximum-likelihood fits of r and K to the catches and surveys of many replicates at once.

N' = N + r N (1 − (N/K)^z) − C                 from K, in the first year of the catches; surveys see N
−ln L = Σ (ln N − ln estimate)² / 2σ²          an estimate of zero adds N / (what one sighting would have given)

For each r, Gauss-Newton steps within a bracket find K. −ln L often has two dips in r: a narrow one, where the
catches outrun the growth, and a broad one at a higher r. So a grid finds the dips, and each that could hold the best
fit gets a golden-section search.
Each lane stops by its own test, so a replicate's fit does not depend on the others.
"""

import math
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import kernel, routine
from rorqual.kernels.lane_math import exp, log, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, get, larger, load, magnitude, put, store, where
from rorqual.models.parameters import DEFAULT_Z as Z
from rorqual.models.pella_tomlinson.kernel import balance, net_growth
from rorqual.procedures.interface import LEAST_LOG_SD

_R_OFFSET, _GRID_STEP = 0.02, 0.15
"""The grid is even in ln(r + offset), with steps of at most this, because a dip is narrower the lower its r."""
_FEWEST_GRID_STEPS, _GOLDEN_STEPS, _MOST_K_STEPS = 8, 19, 80
_GOLDEN = 0.3819660112501051
_TOLERANCE, _GRID_TOLERANCE = 1e-10, 1e-7
"""K is found when one more step would lower −ln L by about this, or less. The grid needs only the shape."""
_LAST_DIGITS = 2.3e-16
"""A bracket on ln K that is this narrow, for its size, can be halved no further."""
_KNIFE_EDGE = 1e24
"""The curvature in ln K from which the last digits of K begin to decide the path."""


class StockEstimates(NamedTuple):
    """Each replicate's estimates. `abundance` is that at the start of the year after the last catch."""

    r: Floats
    K: Floats
    abundance: Floats
    failed: Flags
    on_knife_edge: Flags
    """Whether a better fit may need a K that falls between two floating-point numbers."""

    @property
    def msyr(self) -> Floats:
        """The yearly fraction whose removal gives MSY: r z / (1 + z)."""
        return self.r * Z / (1 + Z)


class _FitInputs(NamedTuple):
    """Arrays of (year or survey, replicate), but for `times`: the years from the first catch to each survey."""

    catches: Floats
    times: Ints
    log_estimates: Floats
    weights: Floats
    """1/σ², and 0 for an estimate of zero."""
    sighting_rates: Floats
    """The sightings expected for each animal if the estimate is zero, and otherwise 0."""


@routine
def _likelihood(data: _FitInputs, i: int, r: Lanes, log_K: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """−ln L, its slope and curvature in ln K, and the last N. −ln L is infinite if a survey saw an extinct stock."""
    K = exp(log_K)
    N, dN = K, K  # dN is the derivative of N in ln K
    misfit = slope = curvature = fill(0.0)
    survey = 0
    for year in range(len(data.catches) + 1):
        while survey < len(data.times) and data.times[survey] == year:
            weight, sighting_rate = load(data.weights, (survey, i)), load(data.sighting_rates, (survey, i))
            residual = log(N) - load(data.log_estimates, (survey, i))
            elasticity = where(N > 0.0, dN / N, 0.0)
            misfit += 0.5 * weight * residual * residual + sighting_rate * N
            misfit = where((N <= 0.0) & (weight > 0.0), np.inf, misfit)
            slope += (weight * residual + sighting_rate * N) * elasticity
            curvature += (weight + sighting_rate * N) * elasticity * elasticity
            survey += 1
        if year < len(data.catches):
            growth = net_growth(N, K, r, fill(Z))
            dN = dN * (1.0 + growth) - Z * (r - growth) * (dN - N)
            N = larger(balance(N, 1.0 + growth, load(data.catches, (year, i)), 0.0), 0.0)
    return misfit, slope, curvature, N


@routine
def _best_log_K(
    data: _FitInputs, i: int, r: Lanes, log_K: Lanes, bounds: Floats, tolerance: float
) -> tuple[Lanes, Lanes]:
    """The best ln K for this r, from a first guess, and −ln L there. That is infinite if the search fails.

    The slope may never come near 0: on a knife edge, or where estimates of zero are best met by a stock that has
    just died out. The bracket then closes, and its upper end is taken.
    """
    low, high = load(bounds, (0, i)), load(bounds, (1, i))
    last_step = step_before = high - low
    found, narrowest = fill(np.inf), _LAST_DIGITS * larger(magnitude(low), magnitude(high))
    for _ in range(_MOST_K_STEPS):
        misfit, slope, curvature, _N = _likelihood(data, i, r, log_K)
        alive = misfit < np.inf
        settled = (slope * slope <= tolerance * curvature) | ((high - low <= narrowest) & (log_K >= high))
        found = where(alive & settled, misfit, found)
        searching = found >= np.inf
        if not any_of(searching):
            break
        too_large = alive & (slope > 0.0)
        low, high = where(too_large, low, log_K), where(too_large, log_K, high)
        step = -slope / curvature
        # The bracket is halved instead where the step would leave it, or the steps shrink too slowly.
        useful = alive & (log_K + step > low) & (log_K + step < high) & (magnitude(step) < 0.5 * step_before)
        step = where(useful, step, 0.5 * (low + high) - log_K)
        step_before, last_step = last_step, magnitude(step)
        log_K = where(searching, where(high - low <= narrowest, high, log_K + step), log_K)
    return log_K, found


@routine
def _bottom_of_dip(
    data: _FitInputs, i: int, bounds: Floats, low: Lanes, high: Lanes, r: Lanes, log_K: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A golden-section search for r between `low` and `high`, from a first guess. Returns r, ln K and −ln L."""
    best_r = r
    best_log_K, least = _best_log_K(data, i, r, log_K, bounds, _TOLERANCE)
    trend = fill(0.0)  # of ln K in r, from which each K is guessed
    for _ in range(_GOLDEN_STEPS):
        upwards = high - best_r > best_r - low
        r = best_r + _GOLDEN * (where(upwards, high, low) - best_r)
        log_K, misfit = _best_log_K(data, i, r, best_log_K + trend * (r - best_r), bounds, _TOLERANCE)
        trend = where(misfit < np.inf, (log_K - best_log_K) / (r - best_r), 0.0)
        better = misfit < least
        # The worse of the two points becomes the end of the bracket on its side.
        worse_r = where(better, best_r, r)
        best_r, best_log_K = where(better, r, best_r), where(better, log_K, best_log_K)
        least = where(better, misfit, least)
        low, high = where(worse_r < best_r, worse_r, low), where(worse_r > best_r, worse_r, high)
    return best_r, best_log_K, least


@routine
def _mark_dips(misfits: Floats, floors: Floats) -> None:
    """Fill `floors` with how low −ln L could go beside each point of the grid that is a dip, and else infinity.

    A dip is taken to fall no further below its point than it rises to the higher neighbour.
    """
    last = len(misfits) - 1
    for point in range(last + 1):
        here = get(misfits, point)
        before = get(misfits, point - 1) if point else fill(np.inf)
        after = get(misfits, min(point + 1, last))
        put(floors, point, where((here < before) & (here <= after), 2.0 * here - larger(before, after), np.inf))


@kernel
def _fit(data: _FitInputs, bounds: Floats, grid: Floats, out: Floats) -> None:
    """Fill `out` with r, K, the last N, −ln L and its curvature. `grid` rises from 0 to the largest r allowed."""
    last = len(grid) - 1
    log_Ks, misfits, floors = scratch(len(grid)), scratch(len(grid)), scratch(len(grid))
    for i in range(0, out.shape[1], WIDTH):
        log_K = load(bounds, (1, i))
        for point in range(len(grid)):
            if point > 1:
                log_K = larger(2.0 * log_K - get(log_Ks, point - 2), load(bounds, (0, i)))
            log_K, misfit = _best_log_K(data, i, fill(grid[point]), log_K, bounds, _GRID_TOLERANCE)
            put(log_Ks, point, log_K)
            put(misfits, point, misfit)
        _mark_dips(misfits, floors)

        best_r, best_log_K, least = fill(0.0), log_K, fill(np.inf)
        while True:  # search the dip with the lowest floor, until none is left that could hold a better fit
            r, log_K, floor = best_r, best_log_K, least
            low, high = fill(0.0), fill(grid[last])
            for point in range(len(grid)):
                lower = get(floors, point) < floor
                r, log_K = where(lower, grid[point], r), where(lower, get(log_Ks, point), log_K)
                low, high = where(lower, grid[max(point - 1, 0)], low), where(lower, grid[min(point + 1, last)], high)
                floor = where(lower, get(floors, point), floor)
            searching = floor < least
            if not any_of(searching):
                break
            for point in range(len(grid)):
                put(floors, point, where((low <= grid[point]) & (high >= grid[point]), np.inf, get(floors, point)))
            r, log_K, misfit = _bottom_of_dip(data, i, bounds, low, high, r, log_K)
            better = searching & (misfit < least)
            best_r, best_log_K = where(better, r, best_r), where(better, log_K, best_log_K)
            least = where(better, misfit, least)

        _, _, curvature, N = _likelihood(data, i, best_r, best_log_K)
        store(out, (0, i), best_r)
        store(out, (1, i), exp(best_log_K))
        store(out, (2, i), N)
        store(out, (3, i), least)
        store(out, (4, i), curvature)


def _grid(max_r: float) -> Floats:
    """The values of r at which dips are looked for."""
    span = math.log1p(max_r / _R_OFFSET)
    steps = max(_FEWEST_GRID_STEPS, math.ceil(span / _GRID_STEP))
    return _R_OFFSET * np.expm1(np.linspace(0, span, steps + 1))


def fit(
    catches: Floats, times: Ints, estimates: Floats, log_sds: Floats, zero_scales: Floats, max_r: float
) -> StockEstimates:
    """Fit r in [0, max_r] and K to arrays of (year or survey, replicate). `times` are in rising order.

    A fit fails if it does not converge, if r reaches `max_r`, if fewer than two years have a positive estimate,
    or if an estimate of zero has no scale.
    """
    positive = estimates > 0
    first_seen = np.where(positive, times[:, None], times[-1]).min(axis=0)
    last_seen = np.where(positive, times[:, None], times[0]).max(axis=0)
    usable = (last_seen > first_seen) & (positive | (zero_scales > 0)).all(axis=0)
    catches, estimates, log_sds, zero_scales = (
        np.ascontiguousarray(values[:, usable]) for values in (catches, estimates, log_sds, zero_scales)
    )
    positive = estimates > 0
    data = _FitInputs(
        catches,
        np.ascontiguousarray(times, dtype=np.int64),
        log_estimates=np.log(np.where(positive, estimates, 1.0)),
        weights=np.where(positive, 1 / np.maximum(log_sds, LEAST_LOG_SD) ** 2, 0.0),
        sighting_rates=1 / np.where(positive, np.inf, zero_scales),
    )
    # From the upper K the path lies above every estimate. The lower leaves room for estimates of zero.
    lowest_K = np.where(positive, estimates, np.inf).min(axis=0) / 1000
    highest_K = 1.01 * (estimates.max(axis=0) + sum(catches))
    found = np.empty((5, usable.sum()))
    _fit(data, np.log([lowest_K, highest_K]), _grid(max_r), found)

    r, K, abundance, misfit, curvature = every = np.full((5, len(usable)), np.nan)
    every[:, usable] = found
    failed = ~(np.isfinite(misfit) & (r < max_r * (1 - 1e-4)))
    return StockEstimates(r, K, abundance, failed, on_knife_edge=curvature > _KNIFE_EDGE)
