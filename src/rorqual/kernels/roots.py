"""The root of a rising function of x > 0, in each of 16 lanes. The caller computes the misses.

The next x comes from a polynomial in the miss through up to four points, by Neville's scheme. A higher order is used
only while its corrections shrink. Every step is kept within a bracket, and gives way to bisection where it is slow.
A search's state is ROWS scratch rows.
"""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lanes import Lanes, Mask, any_of, fill, get, magnitude, put, smaller, where

X, _GOING, _LOW, _HIGH, _MISS_TO_BEAT = range(5)
_ESTIMATES, _MISSES, ROWS = 5, 8, 11
"""The estimates through the last one, two and three points, and the misses there, latest first."""
_TOLERANCE = 1e-11
_ENDED, _NEARLY, _FAR = 0.0, 1.0, 2.0
"""The values of row _GOING. A lane has nearly ended if its next miss is expected to be within the tolerance."""


@routine
def begin(search: Floats, x: Lanes, wanted: Mask) -> None:
    """Start from x. It stays as it is outside the lanes `wanted`, and where it is not positive."""
    put(search, X, x)
    put(search, _GOING, where(wanted & (x > 0.0), _FAR, _ENDED))
    put(search, _LOW, fill(0.0))
    put(search, _HIGH, fill(np.inf))
    put(search, _MISS_TO_BEAT, fill(np.inf))
    for row in range(_ESTIMATES, ROWS):
        put(search, row, fill(np.nan))


@inline
def is_going(search: Floats) -> bool:
    """Whether any lane needs another miss."""
    return any_of(get(search, _GOING) > _ENDED)  # type: ignore[no-any-return]


@inline
def may_end(search: Floats) -> bool:
    """Whether the next miss is expected to be the last of every lane."""
    return not any_of(get(search, _GOING) > _NEARLY)


@routine
def move_on(search: Floats, miss: Lanes, slope: Lanes, most: float) -> None:
    """Given the relative miss at row X, put the next x there. It is at most `most`.

    `slope` is a guess at that of the miss, for the first step. A lane that has ended keeps its x.
    """
    x, last_miss = get(search, X), get(search, _MISSES)
    low, high = where(miss < 0.0, x, get(search, _LOW)), where(miss < 0.0, get(search, _HIGH), x)
    unsolved = (get(search, _GOING) > _ENDED) & (magnitude(miss) > _TOLERANCE) & (high - low > 4e-16 * x) & (low < most)

    best, expected_miss = x - miss / slope, magnitude(miss)
    estimate, newer_miss, allowed = x, miss, fill(np.inf)
    for order in range(3):
        older_estimate, older_miss = get(search, _ESTIMATES + order), get(search, _MISSES + order)
        put(search, _ESTIMATES + order, estimate)
        put(search, _MISSES + order, newer_miss)
        correction = miss * (older_estimate - estimate) / (miss - older_miss)
        estimate, newer_miss = estimate + correction, older_miss
        better = magnitude(correction) < allowed  # false for NaN, where there are too few points
        best = where(better, estimate, best)
        factor = magnitude(older_miss) if order == 0 else smaller(3.0 * magnitude(older_miss), 1.0)
        expected_miss *= where(better, factor, 1.0)
        allowed = where(better, 0.5 * magnitude(correction), 0.0)

    trusted = (best > low) & (best < smaller(high, 4.0 * x)) & (magnitude(miss) < 0.7 * get(search, _MISS_TO_BEAT))
    following = smaller(where(trusted, best, where(high < np.inf, (low + high) * 0.5, 2.0 * x)), most)
    unsolved = unsolved & ~((magnitude(best - x) < 4e-16 * x) & (magnitude(miss) < 1e-6))  # x has no more digits
    put(search, X, where(unsolved, following, x))
    put(search, _GOING, where(unsolved, where(trusted & (expected_miss < _TOLERANCE), _NEARLY, _FAR), _ENDED))
    put(search, _LOW, low)
    put(search, _HIGH, high)
    put(search, _MISS_TO_BEAT, where(trusted, smaller(magnitude(last_miss), np.inf), np.inf))
