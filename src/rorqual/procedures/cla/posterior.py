"""The posterior of the IWC's Catch Limit Algorithm, tabulated over productivity μ and capacity K.

    P' = P − C + 1.4184 μ P (1 − (P/K)²)        from P = K before the first catch;  D = P/K at the end
    μ ~ U(0, 0.05),  D ~ U(0, 1),  survey bias b ~ U(0, 1.6667);  the likelihood is raised to the power 1/16

Each lane holds one μ. For that μ, K = K_min (1 + e^x) with x evenly spaced, which resolves both the sharp
rise of D just above the least viable K and the long tail near D = 1. A coarse pass finds where the weight
lies, and a fine pass tabulates it there. dD/dx is carried along each path, since the prior is flat in D.

Every step is taken for all nodes before the next, since the processor overlaps work on different nodes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.polynomial.chebyshev import chebfit, chebpts1

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lane_math import chebyshev, exp, log, quick_log
from rorqual.kernels.lanes import (
    Lanes,
    any_of,
    fill,
    fma,
    get,
    larger,
    magnitude,
    put,
    smaller,
    sqrt,
    where,
)
from rorqual.procedures.cla.viable import NEAR_ZERO

GROWTH = 1.4184
LOG_BIAS_LIMIT = math.log(1.6667)
LIKELIHOOD_WEIGHT = 1 / 16
MOST_NODES = 4000
TABLES = 4
DENSITY, CUMULATIVE, HEIGHT, RISE = range(TABLES)
"""A node's rows: the density in x, its integral, (D − protection level) · P, and that height's slope in x."""
PATH_ROWS = 7
_NUMBERS, _SLOPE, _CROWDING, _INVERSE_K, _FIRST, _SECOND, _SIGHTINGS = range(PATH_ROWS)
"""A path's rows: P, dD/d(1/K), −g/K², 1/K, two weighted moments of the log errors, and the sightings expected."""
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
    tail: Floats
    replicate: int


def _scaled_erfc(x: float) -> float:
    """e^(x²) erfc(x), by its asymptotic series where the factors would leave the range of numbers."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    u = 1 / (2 * x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))) / (x * math.sqrt(math.pi))


@cache
def normal_tail_series() -> Floats:
    """ln(Φ(−y) e^(y²/2) / t) as a Chebyshev series in 2t − 1, where t = 3/(3 + y). It is good to 1e-9."""
    points = chebpts1(15)
    t = (points + 1) / 2
    tails = np.array([_scaled_erfc(y / math.sqrt(2)) / 2 for y in 3 / t - 3])
    return np.array(chebfit(points, np.log(tails / t), 14), dtype=float)


@inline
def _year(P: Lanes, slope: Lanes, crowding: Lanes, top: Lanes, catch: float) -> tuple[Lanes, Lanes]:
    """Advance the numbers, and the derivative of depletion in 1/K. `top` is 1 + g, where g = 1.4184 μ.

    K is viable, so only rounding can take P below 0. It then stays there, until the caller raises it to 0.
    """
    gain = fma(crowding, P * P, top)
    return fma(P, gain, -catch), fma(slope, fma(3.0, gain, -2.0 * top), -catch)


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


@inline
def _advance(catches: Floats, top: Lanes, paths: Floats, one: int, other: int) -> None:
    """Take the paths whose rows start at two places through some years. One alone would keep the processor waiting."""
    P, slope, crowding = get(paths, one + _NUMBERS), get(paths, one + _SLOPE), get(paths, one + _CROWDING)
    Q, Q_slope, Q_crowding = get(paths, other + _NUMBERS), get(paths, other + _SLOPE), get(paths, other + _CROWDING)
    for year in range(len(catches)):
        P, slope = _year(P, slope, crowding, top, catches[year])
        Q, Q_slope = _year(Q, Q_slope, Q_crowding, top, catches[year])
    put(paths, one + _NUMBERS, larger(P, 0.0))
    put(paths, one + _SLOPE, slope)
    put(paths, other + _NUMBERS, larger(Q, 0.0))
    put(paths, other + _SLOPE, Q_slope)


@inline
def _follow(
    data: Evidence, sighting_rates: Floats | None, top: Lanes, count: int, paths: Floats, errors: Floats
) -> None:
    """Take the paths through the catches, and compare them with each survey on the way."""
    surveys, year = len(data.steps), 0
    for i in range(surveys + 1):
        stop = data.steps[i] if i < surveys else len(data.catches)
        for j in range(0, count if stop > year else 0, 2):
            _advance(data.catches[year:stop], top, paths, j * PATH_ROWS, (j + 1 if j + 1 < count else j) * PATH_ROWS)
        year = stop
        if i == surveys:
            break
        log_estimate, information = data.log_estimates[i], data.information[i]
        for j in range(count):
            at = j * PATH_ROWS
            error = log_estimate - quick_log(get(paths, at + _NUMBERS))
            weighted = information * error
            put(paths, at + _FIRST, get(paths, at + _FIRST) + weighted)
            if len(data.correlated):
                put(errors, i * count + j, error)
                weighted = data.correlated[i, i] * error
                for k in range(i):
                    weighted = fma(2.0 * data.correlated[i, k], get(errors, k * count + j), weighted)
            put(paths, at + _SECOND, fma(weighted, error, get(paths, at + _SECOND)))
        if sighting_rates is not None:
            rate = sighting_rates[data.replicate, i]
            for at in range(0, count * PATH_ROWS if rate > 0.0 else 0, PATH_ROWS):
                put(paths, at + _SIGHTINGS, fma(rate, get(paths, at + _NUMBERS), get(paths, at + _SIGHTINGS)))


@inline
def _log_densities(data: Evidence, sighting_rates: Floats | None, count: int, paths: Floats, table: Floats) -> Lanes:
    """Replace the prior's density by the log of the posterior's, with b integrated out. Returns the peak."""
    total, has_zeros = 0.0, False
    for i in range(len(data.steps)):
        total += data.information[i]
        if sighting_rates is not None:
            has_zeros |= sighting_rates[data.replicate, i] > 0.0
    h, peak = total * LIKELIHOOD_WEIGHT, fill(-1e300)
    for j in range(count):
        at, row = j * PATH_ROWS, j * TABLES + DENSITY
        first, factor = get(paths, at + _FIRST), get(table, row)
        m = first * (1.0 / total)
        if sighting_rates is not None and has_zeros:
            over_bias = _log_bias_integral(m, h, larger(LIKELIHOOD_WEIGHT * get(paths, at + _SIGHTINGS), 1e-300))
        else:  # e^m Φ(y), with Φ from its tail's series
            y = math.sqrt(h) * (LOG_BIAS_LIMIT - 1.0 / h - m)
            t = 3.0 / (3.0 + magnitude(y))
            lesser = chebyshev(data.tail, 2.0 * t - 1.0) - 0.5 * y * y
            over_bias = m + where(y < 0.0, lesser, 0.0)
            factor *= where(y < 0.0, t, 1.0 - t * exp(lesser))
        put(table, row, factor)
        put(paths, at + _SECOND, over_bias - 0.5 * LIKELIHOOD_WEIGHT * (get(paths, at + _SECOND) - first * m))
    for j in range(count):
        density = get(paths, j * PATH_ROWS + _SECOND) + quick_log(get(table, j * TABLES + DENSITY))
        put(table, j * TABLES + DENSITY, density)
        peak = larger(density, peak)
    return peak


@inline
def _range_of_x(data: Evidence, g: Lanes, least: Lanes, depth: float) -> tuple[Lanes, Lanes]:
    """The lowest x that is worth a node, and the span from there to well above the largest estimate."""
    P, slope = 1.0 / least, fill(0.0)
    for year in range(len(data.catches)):
        P, slope = _year(larger(P, 0.0), slope, -g * least * least, 1.0 + g, data.catches[year])
    lowest = larger(smaller(log(NEAR_ZERO / (-slope * least)), -3.0), -37.0)
    largest = -1e300
    for i in range(len(data.steps)):
        if data.information[i] != 0.0 and data.log_estimates[i] > largest:
            largest = data.log_estimates[i]
    return lowest, larger(largest + log(least), 0.0) + depth + 2.0 - lowest


@inline
def _integrate(table: Floats, count: int, total: Lanes) -> None:
    """Accumulate the density from `total`, by the integral of a quintic through six nodes."""
    put(table, CUMULATIVE, total)
    a = b = c = get(table, DENSITY)
    d, e = get(table, TABLES + DENSITY), get(table, 2 * TABLES + DENSITY)
    for j in range(1, count):
        f = get(table, (j + 2) * TABLES + DENSITY) if j + 2 < count else e
        total += larger(802.0 * (c + d) - 93.0 * (b + e) + 11.0 * (a + f), 0.0) * (1.0 / 1440.0)
        put(table, j * TABLES + CUMULATIVE, total)
        a, b, c, d, e = b, c, d, e, f


@inline
def _node_count(span: Lanes, spacing: float, spare: int) -> int:
    """Enough nodes for the widest lane."""
    count = spare
    while count < MOST_NODES and any_of(span / spacing >= count - spare + 1.0):
        count += 1
    return count


@inline
def tabulate(
    data: Evidence,
    sighting_rates: Floats | None,
    g: Lanes,
    least: Lanes,
    protection: float,
    spacing: float,
    depth: float,
    paths: Floats,
    errors: Floats,
    table: Floats,
) -> tuple[int, Lanes, Lanes]:
    """Fill `table` (node × TABLES, lane), with the node's index as the variable and each lane's peak density 1.

    `least` is 1/K_min. Nodes are about `spacing` apart, and cover densities within e^−depth of the peak. Returns
    their number, each lane's log scale, and the weight of paths that are too sensitive to K to be resolved.

    `sighting_rates` (replicate, survey) has 1/Z for an estimate of zero, and otherwise 0. It is None where no survey
    could give zero, which leaves less to compile.
    """
    lowest, span = _range_of_x(data, g, least, depth)
    zero = first = fill(0.0)
    coarse = True
    while True:
        count = _node_count(span, 4.0 * spacing if coarse else spacing, 4 if coarse else 8)
        step = span / (count - 1)
        stretch, ratio = exp(lowest), exp(step)
        for j in range(count):
            at, shrink = j * PATH_ROWS, 1.0 / (1.0 + stretch)
            s = least * shrink
            put(paths, at + _NUMBERS, (1.0 + stretch) * (1.0 / least))
            put(paths, at + _CROWDING, -g * s * s)
            put(paths, at + _INVERSE_K, s)
            put(paths, at + _SLOPE, zero)
            put(paths, at + _FIRST, zero)
            put(paths, at + _SECOND, zero)
            put(paths, at + _SIGHTINGS, zero)
            put(table, j * TABLES + RISE, stretch * shrink * step)  # d ln K from one node to the next
            stretch *= ratio
        _follow(data, sighting_rates, 1.0 + g, count, paths, errors)
        for j in range(count):
            at, row = j * PATH_ROWS, j * TABLES
            P, s, widening = get(paths, at + _NUMBERS), get(paths, at + _INVERSE_K), get(table, row + RISE)
            D, change = P * s, -get(paths, at + _SLOPE) * widening
            put(table, row + DENSITY, change * s)
            put(table, row + HEIGHT, (D - protection) * P)
            put(table, row + RISE, (2.0 * D - protection) * change + (D - protection) * P * widening)
        gap, first_change = get(paths, _NUMBERS) * get(paths, _INVERSE_K), get(table, DENSITY)
        peak = _log_densities(data, sighting_rates, count, paths, table)
        if not coarse:
            break
        first, last = fill(count), zero
        for j in range(count):
            matters = get(table, j * TABLES + DENSITY) > peak - depth
            first, last = where(matters, smaller(first, j - 1.0), first), where(matters, j + 1.0, last)
        first = larger(first, 0.0)
        lowest, span, coarse = lowest + first * step, (smaller(last, count - 1.0) - first) * step, False

    for j in range(count):
        put(table, j * TABLES + DENSITY, exp(get(table, j * TABLES + DENSITY) - peak))
    # The weight below the first node: its likelihood, over the depletions from 0 to its own.
    below = where(first > 0.0, 0.0, smaller(get(table, DENSITY) * gap / first_change, math.exp(50.0)))
    _integrate(table, count, below)
    return count, peak, where(gap > 20.0 * NEAR_ZERO, below, 0.0)
