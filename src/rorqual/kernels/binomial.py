"""Exact binomial draws by inversion.

One uniform number gives one draw, and the draw rises with the probability. So runs that share their random
numbers stay close when a parameter changes, which sweeps, tuning and calibration rely on.
"""

import math

from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lane_math import exp, log
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, lane, larger, smaller, sqrt, where, with_lane

_SEARCH_BELOW = 60.0
"""The mean up to which counting from zero, in all lanes at once, is the faster way."""


@inline
def _normal_quantile(u: Lanes) -> Lanes:
    """The normal quantile to 4.5e-4 (Abramowitz and Stegun 26.2.23), which `_large` then refines."""
    t = sqrt(-2.0 * log(smaller(u, 1.0 - u)))
    size = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    return where(u < 0.5, -size, size)


@routine
def _summed(n: float, p: float, u: float, count: float) -> float:
    """The quantile from the distribution function itself, starting at a nearby `count`."""
    q = 1.0 - p
    count = min(max(count, 0.0), n)
    ways = math.lgamma(n + 1.0) - math.lgamma(count + 1.0) - math.lgamma(n - count + 1.0)
    mass = math.exp(ways + count * math.log(p) + (n - count) * math.log1p(-p))
    below, term, k = 0.0, mass, count  # below = Pr(X < count)
    while k > 0.0 and term > 1e-17 * below:
        term *= k * q / ((n - k + 1.0) * p)
        below += term
        k -= 1.0
    while u <= below and count > 0.0:
        mass *= count * q / ((n - count + 1.0) * p)
        below -= mass
        count -= 1.0
    while u > below + mass and count < n and mass > 1e-18:
        below += mass
        mass *= (n - count) * p / ((count + 1.0) * q)
        count += 1.0
    return count


@routine
def _large(n: float, p: float, u: float, w: float) -> float:
    """The quantile where the mean is large and p <= 1/2; `w` is roughly the normal quantile of `u`.

    The Cornish-Fisher expansion settles most draws. Where it falls too near a whole number for its error,
    the distribution function is summed.
    """
    excess = 0.5 * math.erfc(-w / math.sqrt(2.0)) - u
    newton = excess * math.sqrt(2.0 * math.pi) * math.exp(0.5 * w * w)
    w -= newton / (1.0 + 0.5 * w * newton)
    q = 1.0 - p
    variance = n * p * q
    sd = math.sqrt(variance)
    third_term = w * (14.0 * p * q - 2.0 - w * w * (1.0 + 2.0 * p * q)) / (72.0 * sd)
    guess = n * p + sd * w + (q - p) * (w * w - 1.0) / 6.0 + third_term + 0.5
    count = float(math.floor(guess))
    error_bound = (0.05 + 0.02 * w**4) / variance + 1e-8 * sd
    if abs(w) < 4.5 and error_bound < guess - count < 1.0 - error_bound:
        return count
    if u > 0.5:  # sum the smaller tail, where rounding matters least
        return n - _summed(n, q, 1.0 - u, n - count)
    return _summed(n, p, u, count)


@routine
def binomial(n: Lanes, p: Lanes, u: Lanes) -> Lanes:
    """The number of successes in `n` trials of probability `p`, at quantile `u`."""
    flipped = p > 0.5
    p = larger(where(flipped, 1.0 - p, p), 0.0)
    u = where(flipped, 1.0 - u, u)
    mean = n * p
    q = 1.0 - p
    odds = p / q
    mass = exp(n * log(q))
    left = where(mean < _SEARCH_BELOW, u - mass, -1.0)
    count, k = fill(0.0), 0.0
    while any_of(left > 0.0) and k < 4.0 * _SEARCH_BELOW:
        count = where(left > 0.0, count + 1.0, count)
        mass = mass * ((n - k) * (odds * (1.0 / (k + 1.0))))
        left = where(left > 0.0, left - mass, left)
        k += 1.0
    if any_of(mean >= _SEARCH_BELOW):
        w = _normal_quantile(u)
        for i in range(WIDTH):
            if lane(mean, i) >= _SEARCH_BELOW:
                count = with_lane(count, i, _large(lane(n, i), lane(p, i), lane(u, i), lane(w, i)))
    count = smaller(count, n)
    return where(flipped, n - count, count)
