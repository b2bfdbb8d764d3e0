"""The posterior of the IWC's Catch Limit Algorithm, tabulated over productivity μ and capacity K.

    P' = P − C + 1.4184 μ P (1 − (P/K)²)        from P = K before the first catch;  D = P/K at the end
    μ ~ U(0, 0.05),  D ~ U(0, 1),  survey bias b ~ U(0, 1.6667);  the likelihood is raised to the power 1/16

Each lane holds one μ. For that μ, K = K_min (1 + e^x) with x evenly spaced, which resolves both the sharp
rise of D just above the least viable K and the long tail near D = 1. A coarse pass finds where the weight
lies, and a fine pass tabulates it there. dD/dx is carried along each path, since the prior is flat in D.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.polynomial.chebyshev import chebfit, chebpts1

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lane_math import chebyshev, exp, log
from rorqual.kernels.lanes import (
    WIDTH,
    Lanes,
    any_of,
    fill,
    fma,
    get,
    lane,
    larger,
    magnitude,
    put,
    smaller,
    sqrt,
    where,
)

GROWTH = 1.4184
LOG_BIAS_LIMIT = math.log(1.6667)
LIKELIHOOD_WEIGHT = 1 / 16
DENSITY, CUMULATIVE, HEIGHT, RISE = range(4)
"""The tables: the density in x, its integral, (D − protection level) · P, and that height's slope in x."""
_NEAR_ZERO = 0.003
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(16)


class Evidence(NamedTuple):
    """One replicate's data. Surveys are in order, and `steps` counts the catches before each."""

    catches: Floats
    steps: Ints
    log_estimates: Floats
    """0 for an estimate of zero."""
    information: Floats
    """The row sums of the inverse covariance H of the log estimates; 0 for an estimate of zero."""
    correlated: Floats
    """H itself, or no rows where it is diagonal."""
    sighting_rates: Floats
    """1/Z for an estimate of zero, and otherwise 0."""
    tail: Floats


@cache
def normal_tail_series() -> Floats:
    """ln(Φ(−y) e^(y²/2) / t) as a Chebyshev series in 2t − 1, where t = 3/(3 + y). It is good to 1e-9."""
    from scipy import special

    points = chebpts1(15)
    t = (points + 1) / 2
    return np.array(chebfit(points, np.log(special.erfcx((3 / t - 3) / math.sqrt(2)) / 2 / t), 14), dtype=float)


@inline
def _log_normal_cdf(y: Lanes, tail: Floats) -> Lanes:
    t = 3.0 / (3.0 + magnitude(y))
    lesser = chebyshev(tail, 2.0 * t - 1.0) - 0.5 * y * y
    return where(y < 0.0, lesser, 0.0) + log(where(y < 0.0, t, 1.0 - t * exp(lesser)))


@inline
def _project(D: Lanes, slope: Lanes, g: Lanes, s: Lanes, catches: Floats, first: int, last: int) -> tuple[Lanes, Lanes]:
    """Advance the depletion, and its derivative in s = 1/K, through some years."""
    top, once, thrice, minus = 1.0 + g, -g, -3.0 * g, -s
    for year in range(first, last):
        square = D * D
        slope = fma(slope, fma(thrice, square, top), -catches[year])
        D = larger(fma(D, fma(once, square, top), catches[year] * minus), 0.0)
    return D, slope


@routine
def _log_bias_integral(m: Lanes, h: float, c: Lanes) -> Lanes:
    """ln ∫ exp(−h (ln b − m)²/2 − c b) db, by quadrature on each side of its peak: for estimates of zero."""
    peak = smaller(smaller(m + 1.0 / h, LOG_BIAS_LIMIT), log(larger(1.0 + h * (m + 40.0), 1.0) / c))
    for _ in range(40):
        pull = c * exp(peak)
        peak = smaller(peak + (1.0 - h * (peak - m) - pull) / (h + pull), LOG_BIAS_LIMIT)
    pull = c * exp(peak)
    top, total = peak - 0.5 * h * (peak - m) * (peak - m) - pull, fill(0.0)
    left = smaller(smaller(20.0 / larger(1.0 - h * (peak - m) - pull, 1e-9), 6.5 / math.sqrt(h)), 25.0)
    for width in (-left, smaller(LOG_BIAS_LIMIT - peak, 6.5 / sqrt(h + pull))):
        for node in range(len(_GAUSS_NODES)):
            t = peak + width * (0.5 + 0.5 * _GAUSS_NODES[node])
            total += magnitude(width) * _GAUSS_WEIGHTS[node] * exp(t - 0.5 * h * (t - m) * (t - m) - c * exp(t) - top)
    return top + log(total)


@routine
def _node(data: Evidence, g: Lanes, least: Lanes, x: Lanes, errors: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """At one x: the log-likelihood with b integrated out, D, dD/dx and 1/K. `least` is 1/K_min."""
    stretch = exp(x)
    s = least / (1.0 + stretch)
    log_s, D, slope = log(s), fill(1.0), fill(0.0)
    first, second, sightings = fill(0.0), fill(0.0), fill(0.0)
    total, done = 0.0, 0
    for i in range(len(data.steps)):
        D, slope = _project(D, slope, g, s, data.catches, done, data.steps[i])
        done = data.steps[i]
        error = data.log_estimates[i] + log_s - log(D)
        first = fma(data.information[i], error, first)
        total += data.information[i]
        sightings = fma(data.sighting_rates[i], D, sightings)
        if len(data.correlated):
            put(errors, i, error)
            for j in range(i + 1):
                second += (1.0 if i == j else 2.0) * data.correlated[i, j] * error * get(errors, j)
        else:
            second = fma(data.information[i] * error, error, second)
    D, slope = _project(D, slope, g, s, data.catches, done, len(data.catches))
    m, h = first * (1.0 / total), total * LIKELIHOOD_WEIGHT
    if any_of(sightings > 0.0):
        over_bias = _log_bias_integral(m, h, larger(LIKELIHOOD_WEIGHT * sightings / s, 1e-300))
    else:
        over_bias = m + _log_normal_cdf(math.sqrt(h) * (LOG_BIAS_LIMIT - 1.0 / h - m), data.tail)
    return over_bias - 0.5 * LIKELIHOOD_WEIGHT * (second - first * m), D, -slope * s * stretch / (1.0 + stretch), s


@routine
def _least_viable(g: Lanes, catches: Floats) -> tuple[Lanes, Lanes]:
    """1/K for a path that ends just above zero, and the lowest x that is worth a node."""
    total, most = 0.0, 0.0
    for catch in catches:
        total, most = total + catch, max(most, catch)
    alive, dead, ends = fill(0.5 / total), fill(1.0 / most), fill(1.0)
    for _ in range(70):
        middle = 0.5 * (alive + dead)
        D = _project(fill(1.0), fill(0.0), g, middle, catches, 0, len(catches))[0]
        alive, dead, ends = (where(D > 0.0, middle, alive), where(D > 0.0, dead, middle), where(D > 0.0, D, ends))
        if not any_of(ends > _NEAR_ZERO):
            break
    slope = _project(fill(1.0), fill(0.0), g, alive, catches, 0, len(catches))[1]
    return alive, larger(smaller(log(_NEAR_ZERO / (-slope * alive)), -3.0), -37.0)


@inline
def _widest(values: Lanes) -> float:
    widest = lane(values, 0)
    for i in range(1, WIDTH):
        widest = max(widest, lane(values, i))
    return widest


@routine
def tabulate(
    data: Evidence, mu: Lanes, protection: float, spacing: float, depth: float, errors: Floats, tables: Floats
) -> tuple[int, Lanes, Lanes]:
    """Fill `tables` (table, node, lane), with the node's index as the variable and each lane's peak density 1.

    Nodes are about `spacing` apart, and cover densities within e^−depth of the peak. Returns their number,
    each lane's log scale, and the weight of paths that are too sensitive to K to be resolved.
    """
    density, cumulative, height, rise = tables[DENSITY], tables[CUMULATIVE], tables[HEIGHT], tables[RISE]
    g = GROWTH * mu
    least, lowest = _least_viable(g, data.catches)
    largest = -1e300
    for i in range(len(data.steps)):
        largest = max(largest, data.log_estimates[i]) if data.information[i] != 0.0 else largest
    span = larger(largest + log(least), 0.0) + depth + 2.0 - lowest

    count = min(int(_widest(span) / (4.0 * spacing)) + 4, len(density))
    step, peak = span / (count - 1), fill(-1e300)
    for j in range(count):
        likelihood, _, change, _ = _node(data, g, least, lowest + j * step, errors)
        put(density, j, likelihood + log(change))
        peak = larger(get(density, j), peak)
    first, last = fill(float(count)), fill(0.0)
    for j in range(count):
        matters = get(density, j) > peak - depth
        first, last = where(matters, smaller(first, j - 1.0), first), where(matters, j + 1.0, last)
    first = larger(first, 0.0)
    lowest, span = lowest + first * step, (smaller(last, count - 1.0) - first) * step

    count = min(int(_widest(span) / spacing) + 8, len(density))
    step, peak = span / (count - 1), fill(-1e300)
    below = gap = fill(0.0)
    for j in range(count):
        likelihood, D, change, s = _node(data, g, least, lowest + j * step, errors)
        if j == 0:
            below, gap = likelihood + log(D), D
        put(density, j, likelihood + log(change * step))
        put(height, j, (D - protection) * D / s)
        put(rise, j, ((2.0 * D - protection) * change + (D - protection) * D * (1.0 - s / least)) / s * step)
        peak = larger(get(density, j), peak)
    for j in range(count):
        put(density, j, exp(get(density, j) - peak))
    total = where(first > 0.0, 0.0, exp(smaller(below - peak, 50.0)))  # the weight below the first node
    unresolved = where(gap > 20.0 * _NEAR_ZERO, total, 0.0)
    put(cumulative, 0, total)
    for j in range(1, count):  # the integral of a quintic through six nodes
        inner = get(density, j - 1) + get(density, j)
        middle = get(density, max(j - 2, 0)) + get(density, min(j + 1, count - 1))
        outer = get(density, max(j - 3, 0)) + get(density, min(j + 2, count - 1))
        total += larger(802.0 * inner - 93.0 * middle + 11.0 * outer, 0.0) * (1.0 / 1440.0)
        put(cumulative, j, total)
    return count, peak, unresolved
