"""The posterior of the IWC's Catch Limit Algorithm, tabulated over productivity μ and capacity K.

    P' = P − C + 1.4184 μ P (1 − (P/K)²)        from P = K before the first catch;  D = P/K at the end
    μ ~ U(0, 0.05),  D ~ U(0, 1),  survey bias b ~ U(0, 1.6667);  the likelihood is raised to the power 1/16

Each lane holds one μ. For that μ, K = K_min (1 + e^x) with x evenly spaced, which resolves both the sharp
rise of D just above the least viable K and the long tail near D = 1. A coarse pass finds where the weight
lies, and a fine pass tabulates it there. dD/dx is carried along each path, since the prior is flat in D.

With g = 1.4184 μ, a path is followed as u = √g · P/K, whose step u' = u (1 + g − u²) − √g · C/K has fewer products.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.polynomial.chebyshev import cheb2poly, chebfit, chebpts1

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lane_math import exp, log, polynomial, quick_log
from rorqual.kernels.lanes import (
    Lanes,
    any_of,
    fill,
    fma,
    get,
    larger,
    magnitude,
    primitive,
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
_SCALED, _SLOPE, _SCALE, _UNIT, _FIRST, _SECOND, _SIGHTINGS = range(PATH_ROWS)
"""A path's rows: u, dD/d(1/K), u/P, P/u, two weighted moments of the log errors, and the sightings expected."""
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
    replicate: int


def _scaled_erfc(x: float) -> float:
    """e^(x²) erfc(x), by its asymptotic series where the factors would leave the range of numbers."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    u = 1 / (2 * x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))) / (x * math.sqrt(math.pi))


def normal_tail_series() -> Floats:
    """ln(Φ(−y) e^(y²/2) / t) as a Chebyshev series in 2t − 1, where t = 3/(3 + y). It is good to 1e-9."""
    points = chebpts1(15)
    t = (points + 1) / 2
    tails = np.array([_scaled_erfc(y / math.sqrt(2)) / 2 for y in 3 / t - 3])
    return np.array(chebfit(points, np.log(tails / t), 14), dtype=float)


@primitive()
def _normal_tail(builder: Any, x: Any) -> Any:
    """That series at x = 2t − 1."""
    return polynomial(builder, x, cheb2poly(normal_tail_series()).tolist())


@inline
def _year(u: Lanes, slope: Lanes, top: Lanes, catch: float, scaled_catch: Lanes) -> tuple[Lanes, Lanes]:
    """Advance u, and the derivative of depletion in 1/K. `top` is 1 + g.

    K is viable, so only rounding can take u below 0. It then stays there, until the caller raises it to 0.
    """
    gain = fma(-u, u, top)
    return fma(u, gain, -scaled_catch), fma(slope, fma(3.0, gain, -2.0 * top), -catch)


@routine
def _log_bias_integral(m: Lanes, h: float, c: Lanes) -> Lanes:
    """ln ∫ exp(−h (ln b − m)²/2 − c b) db, by quadrature on each side of its peak: for estimates of zero."""
    peak = smaller(smaller(m + 1.0 / h, LOG_BIAS_LIMIT), log(larger(1.0 + h * (m + 40.0), 1.0) / c))
    for _ in range(40):
        sightings = c * exp(peak)
        peak = smaller(peak + (1.0 - h * (peak - m) - sightings) / (h + sightings), LOG_BIAS_LIMIT)
    sightings = c * exp(peak)
    top, total = peak - 0.5 * h * (peak - m) * (peak - m) - sightings, fill(0.0)
    left = smaller(smaller(20.0 / larger(1.0 - h * (peak - m) - sightings, 1e-9), 6.5 / math.sqrt(h)), 25.0)
    for width in (-left, smaller(LOG_BIAS_LIMIT - peak, 6.5 / sqrt(h + sightings))):
        for node in range(len(_GAUSS_NODES)):
            t = peak + width * (0.5 + 0.5 * _GAUSS_NODES[node])
            total += magnitude(width) * _GAUSS_WEIGHTS[node] * exp(t - 0.5 * h * (t - m) * (t - m) - c * exp(t) - top)
    return top + log(total)


@inline
def _project(data: Evidence, root_g: Lanes, top: Lanes, paths: Floats, one: int, other: int, seen: Floats) -> None:
    """Take the paths whose rows start at two places through the catches. One alone would keep the processor waiting.

    `seen` gets the u of both at each survey.
    """
    u = v = root_g
    slope = v_slope = fill(0.0)
    scale, v_scale = get(paths, one + _SCALE), get(paths, other + _SCALE)
    years, surveys = len(data.catches), len(data.steps)
    year = i = 0
    while year < years:
        catch = data.catches[np.uintp(year)]
        from_u, from_v = catch * scale, catch * v_scale
        while True:  # a limit is often taken for several years in a row
            while i < surveys and data.steps[np.uintp(i)] <= year:
                put(seen, 2 * i, u)
                put(seen, 2 * i + 1, v)
                i += 1
            u, slope = _year(u, slope, top, catch, from_u)
            v, v_slope = _year(v, v_slope, top, catch, from_v)
            year += 1
            if year == years or data.catches[np.uintp(year)] != catch:
                break
    for late in range(i, surveys):
        put(seen, 2 * late, u)
        put(seen, 2 * late + 1, v)
    put(paths, one + _SCALED, larger(u, 0.0))
    put(paths, one + _SLOPE, slope)
    put(paths, other + _SCALED, larger(v, 0.0))
    put(paths, other + _SLOPE, v_slope)


@inline
def _numbers(paths: Floats, at: int) -> Lanes:
    return get(paths, at + _SCALED) * get(paths, at + _UNIT)


@inline
def _compare(data: Evidence, sighting_rates: Floats | None, paths: Floats, at: int, seen: Floats, own: int) -> None:
    """Compare a path with the surveys. Its u are every other row of `seen` from `own`, and become its log errors."""
    first = second = sightings = fill(0.0)
    unit = get(paths, at + _UNIT)
    for i in range(len(data.steps)):
        P = larger(get(seen, 2 * i + own), 0.0) * unit
        put(seen, 2 * i + own, data.log_estimates[i] - quick_log(P))
        if sighting_rates is not None and sighting_rates[data.replicate, i] > 0.0:
            sightings = fma(sighting_rates[data.replicate, i], P, sightings)
    for i in range(len(data.steps)):
        error = get(seen, 2 * i + own)
        weighted = data.information[i] * error
        first += weighted
        if len(data.correlated):
            weighted = data.correlated[i, i] * error
            for k in range(i):
                weighted = fma(2.0 * data.correlated[i, k], get(seen, 2 * k + own), weighted)
        second = fma(weighted, error, second)
    put(paths, at + _FIRST, first)
    put(paths, at + _SECOND, second)
    put(paths, at + _SIGHTINGS, sightings)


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
            lesser = _normal_tail(2.0 * t - 1.0) - 0.5 * y * y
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
    u, slope, scale = sqrt(g), fill(0.0), sqrt(g) * least
    for year in range(len(data.catches)):
        u, slope = _year(larger(u, 0.0), slope, 1.0 + g, data.catches[year], data.catches[year] * scale)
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
    seen: Floats,
    table: Floats,
) -> tuple[int, Lanes, Lanes]:
    """Fill `table` (node × TABLES, lane), with the node's index as the variable and each lane's peak density 1.

    `least` is 1/K_min. Nodes are about `spacing` apart, and cover densities within e^−depth of the peak. Returns
    their number, each lane's log scale, and the weight of paths that are too sensitive to K to be resolved.

    `sighting_rates` (replicate, survey) has 1/Z for an estimate of zero, and otherwise 0. It is None where no survey
    could give zero, which leaves less to compile. `paths` and `seen` are working space.
    """
    lowest, span = _range_of_x(data, g, least, depth)
    zero = first = fill(0.0)
    root_g, coarse = sqrt(g), True
    least_scale, least_unit = root_g * least, 1.0 / (root_g * least)
    while True:
        count = _node_count(span, 4.0 * spacing if coarse else spacing, 4 if coarse else 8)
        step = span / (count - 1)
        stretch, ratio = exp(lowest), exp(step)
        for j in range(count):
            at, shrink = j * PATH_ROWS, 1.0 / (1.0 + stretch)
            put(paths, at + _SCALE, least_scale * shrink)
            put(paths, at + _UNIT, least_unit * (1.0 + stretch))
            put(table, j * TABLES + RISE, stretch * shrink * step)  # d ln K from one node to the next
            stretch *= ratio
        for j in range(count):
            if j % 2 == 0:  # with the next one
                _project(data, root_g, 1.0 + g, paths, j * PATH_ROWS, (j + 1 if j + 1 < count else j) * PATH_ROWS, seen)
            _compare(data, sighting_rates, paths, j * PATH_ROWS, seen, j % 2)
        for j in range(count):
            at, row = j * PATH_ROWS, j * TABLES
            P, s, widening = _numbers(paths, at), get(paths, at + _SCALE) * (1.0 / root_g), get(table, row + RISE)
            D, change = P * s, -get(paths, at + _SLOPE) * widening
            put(table, row + DENSITY, change * s)
            put(table, row + HEIGHT, (D - protection) * P)
            put(table, row + RISE, (2.0 * D - protection) * change + (D - protection) * P * widening)
        gap, first_change = get(paths, _SCALED) / root_g, get(table, DENSITY)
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
