"""Maximum-likelihood fits of r and K to the catches and surveys of many replicates at once.

N' = N + r N (1 − (N/K)^z) − C                 from K, in the first year of the catches; surveys see N
−ln L = Σ (ln N − ln estimate)² / 2σ²          an estimate of zero adds N / (what one sighting would have given)

For each r, Gauss-Newton steps within a bracket find K. A grid and then a golden-section search find r.
Each lane stops by its own test, so a replicate's fit does not depend on the others.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import kernel, routine
from rorqual.kernels.lane_math import exp, log
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, larger, load, magnitude, store, where
from rorqual.models.pella_tomlinson.dynamics import balance, net_growth

Z = 2.39
"""The shape that puts MSYL at 0.6 K."""
LEAST_LOG_SD = 0.01
_GRID_STEPS, _GOLDEN_STEPS, _MOST_K_STEPS = 8, 20, 80
_GOLDEN = 0.3819660112501051
_TOLERANCE = 1e-10
"""K is found when one more step would lower −ln L by about this, or less."""


class Fit(NamedTuple):
    """Each replicate's estimates. `abundance` is that at the start of the year after the last catch."""

    r: Floats
    K: Floats
    abundance: Floats
    failed: Flags

    @property
    def msyr(self) -> Floats:
        """The yearly fraction whose removal gives MSY: r z / (1 + z)."""
        return self.r * Z / (1 + Z)


class _Data(NamedTuple):
    """Arrays of (year or survey, replicate), but for `times`: the years from the first catch to each survey."""

    catches: Floats
    times: Ints
    log_estimates: Floats
    weights: Floats
    """1/σ², and 0 for an estimate of zero."""
    sighting_rates: Floats
    """The sightings expected for each animal if the estimate is zero, and otherwise 0."""


@routine
def _likelihood(data: _Data, i: int, r: Lanes, log_K: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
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
def _best_log_K(data: _Data, i: int, r: Lanes, log_K: Lanes, bounds: Floats) -> tuple[Lanes, Lanes]:
    """The best ln K for this r, from a first guess, and −ln L there. That is infinite if the search fails."""
    low, high = load(bounds, (0, i)), load(bounds, (1, i))
    last_step = step_before = high - low
    found = fill(np.inf)
    for _ in range(_MOST_K_STEPS):
        misfit, slope, curvature, _N = _likelihood(data, i, r, log_K)
        alive = misfit < np.inf
        found = where(alive & (slope * slope <= _TOLERANCE * curvature), misfit, found)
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
        log_K = where(searching, log_K + step, log_K)
    return log_K, found


@kernel
def _fit(data: _Data, bounds: Floats, max_r: float, out: Floats) -> None:
    """Fill `out` with r, K, the last N and −ln L."""
    spacing = max_r / _GRID_STEPS
    for i in range(0, out.shape[1], WIDTH):
        log_K = load(bounds, (1, i))
        best_r, best_log_K, least = fill(0.0), log_K, fill(np.inf)
        for point in range(_GRID_STEPS + 1):
            r = fill(point * spacing)
            log_K, misfit = _best_log_K(data, i, r, log_K, bounds)
            better = misfit < least
            best_r, best_log_K = where(better, r, best_r), where(better, log_K, best_log_K)
            least = where(better, misfit, least)

        low, high = larger(best_r - spacing, 0.0), where(best_r + spacing < max_r, best_r + spacing, max_r)
        for _ in range(_GOLDEN_STEPS):
            upwards = high - best_r > best_r - low
            r = best_r + _GOLDEN * (where(upwards, high, low) - best_r)
            log_K, misfit = _best_log_K(data, i, r, best_log_K, bounds)
            better = misfit < least
            # The worse of the two points becomes the end of the bracket on its side.
            worse_r = where(better, best_r, r)
            best_r, best_log_K = where(better, r, best_r), where(better, log_K, best_log_K)
            least = where(better, misfit, least)
            low, high = where(worse_r < best_r, worse_r, low), where(worse_r > best_r, worse_r, high)

        store(out, (0, i), best_r)
        store(out, (1, i), exp(best_log_K))
        store(out, (2, i), _likelihood(data, i, best_r, best_log_K)[3])
        store(out, (3, i), least)


def fit(catches: Floats, times: Ints, estimates: Floats, log_sds: Floats, zero_scales: Floats, max_r: float) -> Fit:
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
    data = _Data(
        catches,
        np.ascontiguousarray(times, dtype=np.int64),
        log_estimates=np.log(np.where(positive, estimates, 1.0)),
        weights=np.where(positive, 1 / np.maximum(log_sds, LEAST_LOG_SD) ** 2, 0.0),
        sighting_rates=1 / np.where(positive, np.inf, zero_scales),
    )
    # From the upper K the path lies above every estimate. The lower leaves room for the pull of zeros.
    lowest_K = np.where(positive, estimates, np.inf).min(axis=0) / 1000
    highest_K = 1.01 * (estimates.max(axis=0) + sum(catches))
    found = np.empty((4, usable.sum()))
    _fit(data, np.log([lowest_K, highest_K]), max_r, found)

    r, K, abundance, misfit = every = np.full((4, len(usable)), np.nan)
    every[:, usable] = found
    return Fit(r, K, abundance, failed=~(np.isfinite(misfit) & (r < max_r * (1 - 1e-4))))
