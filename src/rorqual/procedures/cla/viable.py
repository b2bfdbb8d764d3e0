"""The least K that survives a history of catches under the CLA's model, for each replicate and productivity."""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, put, where

NEAR_ZERO = 0.003
"""The search ends when every lane's surviving path ends below this depletion."""
_MOST_STEPS = 70


@routine
def _skip_doomed(growth: Lanes, years: int, alive: Lanes, dead: Lanes) -> Lanes:
    """`dead` after the first steps, whose outcome is certain: no more can be taken than K and a yearly MSY."""
    doomed = 2.0 * alive * fma(0.39 * years, growth, 1.0)  # MSY is under 0.39 g K
    for _ in range(_MOST_STEPS):
        if any_of(0.5 * (alive + dead) <= doomed):
            break
        dead = 0.5 * (alive + dead)
    return dead


@inline
def _narrow(alive: Floats, dead: Floats, row: int, s: Lanes, P: Lanes, ends: Lanes) -> Lanes:
    """Move an end of a row's bracket to s, whose path ended at P. Returns where its last surviving path ended."""
    if not any_of(ends > NEAR_ZERO):
        return ends
    put(alive, row, where(P > 0.0, s, get(alive, row)))
    put(dead, row, where(P > 0.0, get(dead, row), s))
    return where(P > 0.0, P * s, ends)


@kernel
def _bisect(catches: Floats, owners: Ints, growth: Floats, alive: Floats, dead: Floats) -> None:
    """Raise `alive` towards `dead`. Both are values of 1/K, and `alive` starts at half of one over the total catch.

    The last three have a row of lanes for each replicate and group, and `owners` has each row's replicate. A year must
    wait for the year before, so two rows go together to keep the processor busy.
    """
    years = catches.shape[1]
    for row in range(len(alive)):
        put(dead, row, _skip_doomed(get(growth, row), years, get(alive, row), get(dead, row)))
    for one in range(0, len(alive), 2):
        other = one + 1 if one + 1 < len(alive) else one
        g, h, own, others = get(growth, one), get(growth, other), np.uintp(owners[one]), np.uintp(owners[other])
        ends = other_ends = fill(1.0)
        for _ in range(_MOST_STEPS):
            s, t = 0.5 * (get(alive, one) + get(dead, one)), 0.5 * (get(alive, other) + get(dead, other))
            P, Q = 1.0 / s, 1.0 / t
            for year in range(years):
                P = larger(fma(P, fma(-g * s * s, P * P, 1.0 + g), -catches[own, year]), 0.0)
                Q = larger(fma(Q, fma(-h * t * t, Q * Q, 1.0 + h), -catches[others, year]), 0.0)
            ends, other_ends = _narrow(alive, dead, one, s, P, ends), _narrow(alive, dead, other, t, Q, other_ends)
            if not any_of(larger(ends, other_ends) > NEAR_ZERO):
                break


def least_viable(catches: Floats, growth: Floats) -> Floats:
    """1/K for a path that ends just above zero, as (replicate × group, lane). `growth` is 1.4184 μ by (group, lane)."""
    alive = np.repeat(0.5 / catches.sum(axis=1), growth.size).reshape(-1, WIDTH)
    dead = np.repeat(1.0 / catches.max(axis=1), growth.size).reshape(-1, WIDTH)
    _bisect(catches, np.arange(len(alive)) // len(growth), np.tile(growth, (len(catches), 1)), alive, dead)
    return alive
