"""Roots of many equations at once, each within a bracket, by the method of Chandrupatla (1997).

Each step puts a parabola through the last three points where that is sure to be monotone, and otherwise bisects. So a
residual may jump, or be infinite, or be only +1 or −1. A root never depends on which others share its batch.

SciPy has the same method, but importing it takes a quarter of the time of a small run, and its steps cost far more.
"""

import math
import sys
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.core.errors import RorqualError

Residual: TypeAlias = Callable[[Floats, Ints], Floats]
"""`residual(x, which)` gives a new array: the residuals at x of the equations numbered `which`, still unsolved."""

_LAST_DIGITS = 4 * sys.float_info.epsilon
_TINY = 1e-300
_MOST_STEPS = 5000  # bisection can cross the whole range of floats in 2100
_MOST_STEPS_OUTWARD = 40


def roots(
    residual: Residual,
    low: Numeric,
    high: Numeric,
    *,
    at_ends: tuple[Floats, Floats] | None = None,
    relative: float = _LAST_DIGITS,
    absolute: float = _TINY,
    small_residual: float = 0.0,
    non_negative: bool = False,
) -> Floats:
    """Where each residual changes sign between `low` and `high`; NaN if it does not, or if it is NaN on the way.

    The ends are numbers or arrays of one axis, in either order. `at_ends` are the residuals there, if they are known.
    A search ends when its bracket is within `relative`·|x| + `absolute`, or its residual within ±`small_residual`.
    It gives the end of that bracket with the smaller residual or, if `non_negative`, the end where that is 0 or more.
    """
    low, high = np.array(np.broadcast_arrays(np.atleast_1d(low), high), dtype=float)
    found, which = np.full(len(low), np.nan), np.arange(len(low))
    # The root lies between a, the latest point, and b. The last point dropped is c. The residuals are fa, fb, fc.
    a, b = low, high
    fa, fb = at_ends or (residual(a, which), residual(b, which))
    c, fc = a, fa
    bracketed = np.sign(fa) * np.sign(fb) <= 0
    for step in range(_MOST_STEPS):
        a_is_best = (fa >= 0) & (fb != 0) if non_negative else np.abs(fa) < np.abs(fb)
        best, at_best = np.where(a_is_best, a, b), np.where(a_is_best, fa, fb)
        tolerance = relative * np.abs(best) + absolute
        going = bracketed & (np.abs(b - a) > tolerance) & (np.abs(at_best) > small_residual)
        if np.count_nonzero(going) < len(going):
            solved = bracketed & ~going
            found[which[solved]] = best[solved]
            which, tolerance, a, b, c, fa, fb, fc = (each[going] for each in (which, tolerance, a, b, c, fa, fb, fc))
        if len(which) == 0:
            break

        with np.errstate(all="ignore"):
            share = _by_line(fa, fb) if step == 0 else _by_parabola(a, b, c, fa, fb, fc)
        # A step is kept off the ends, so that the far end closes in too.
        margin = tolerance / 2
        x = np.minimum(np.maximum(a + share * (b - a), np.minimum(a, b) + margin), np.maximum(a, b) - margin)
        fx = residual(x, which)
        bracketed = ~np.isnan(fx)
        same_side = (fx > 0) == (fa > 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
    return found


def _by_line(fa: Floats, fb: Floats) -> Floats:
    """How far from a to b a straight line crosses 0; half way if an end is infinite."""
    share = fa / (fa - fb)
    return np.where((share > 0) & (share < 1), share, 0.5)


def _by_parabola(a: Floats, b: Floats, c: Floats, fa: Floats, fb: Floats, fc: Floats) -> Floats:
    """How far from a to b the root is, with x as a parabola in the residual; half way if that is not monotone."""
    b_to_a, b_to_c = fa - fb, fc - fb
    xi, phi = (a - b) / (c - b), b_to_a / b_to_c
    monotone = (phi * phi < xi) & (phi * (2 - phi) > xi)
    share = fa / b_to_c * (fc / b_to_a + (c - a) / (b - a) * fb / (fc - fa))
    return np.where(monotone, share, 0.5)


def rising_roots(
    residual: Residual,
    start: Floats,
    *,
    first_step: float = 0.05,
    least: Numeric = 0.0,
    most: Numeric = np.inf,
    relative: float = _LAST_DIGITS,
    small_residual: float = 0.0,
) -> Floats:
    """As `roots`, for residuals that rise with x > 0. The brackets are found by stepping out from `start`.

    `first_step` is a share of the start: about its likely error. No x is tried outside `least` to `most`.
    """
    least, most = np.broadcast_to(least, start.shape), np.broadcast_to(most, start.shape)
    which = np.arange(len(start))
    far = np.minimum(np.maximum(start, least), most)
    at_far = np.array(residual(far, which), dtype=float)
    at_far[np.abs(at_far) <= small_residual] = 0.0
    near, at_near = far.copy(), at_far.copy()
    step = np.full(len(start), first_step)
    for _ in range(_MOST_STEPS_OUTWARD):
        has_room = np.where(at_far < 0, far < most, far > least)
        which = np.flatnonzero(has_room & (np.sign(at_near) * np.sign(at_far) > 0))
        if len(which) == 0:
            break
        last, at_last, factor = far[which], at_far[which], 1 + step[which]
        x = np.where(at_last < 0, np.minimum(last * factor, most[which]), np.maximum(last / factor, least[which]))
        fx = residual(x, which)
        near[which], at_near[which], far[which], at_far[which] = last, at_last, x, fx
        # The next step goes a little past where a straight line puts the root. Steps at least double, to a limit.
        with np.errstate(all="ignore"):
            remaining = np.abs((x - last) / x * fx / (at_last - fx))
        step[which] = np.minimum(np.fmax(1.25 * remaining, 2 * step[which]), 9.0)
    return roots(residual, near, far, at_ends=(at_near, at_far), relative=relative, small_residual=small_residual)


def root(function: Callable[[float], float], low: float, high: float, absolute: float = _TINY) -> float:
    """Where a function of one number changes sign between two ends, to its last digits or within `absolute`."""

    def residual(x: Floats, which: Ints) -> Floats:
        if math.isnan(value := float(function(float(x[0])))):
            raise RorqualError(f"A search for a root met NaN at {x[0]:g}.")
        return np.array([value])

    found = float(roots(residual, low, high, absolute=absolute)[0])
    if math.isnan(found):
        raise ValueError(f"There is no change of sign from {low:g} to {high:g}.")
    return found
