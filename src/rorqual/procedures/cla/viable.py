"""The least K that survives a history of catches under the CLA's model, for each replicate and productivity."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, put, sqrt, where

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
def _narrow(alive: Floats, dead: Floats, row: int, s: Lanes, D: Lanes, ends: Lanes) -> Lanes:
    """Move an end of a row's bracket to s, whose path ended at depletion D. Returns where its last survivor ended."""
    if not any_of(ends > NEAR_ZERO):
        return ends
    put(alive, row, where(D > 0.0, s, get(alive, row)))
    put(dead, row, where(D > 0.0, get(dead, row), s))
    return where(D > 0.0, D, ends)


@kernel
def _bisect(catches: Floats, growth: Floats, alive: Floats, dead: Floats) -> None:
    """Bring two values of 1/K together: `alive`, whose path survives, and `dead`, whose path does not.

    Those two have a row of lanes for each replicate and group. A year must wait for the year before, so two rows go
    together to keep the processor busy.

    The paths are in the u of `posterior`. No catch exceeds K, so one that falls below 0 stays there.
    """
    years, groups = catches.shape[1], len(growth)
    for replicate in range(len(catches)):
        total = largest = 0.0
        for catch in catches[replicate]:
            total, largest = total + catch, catch if catch > largest else largest
        for group in range(groups):
            row, safe = replicate * groups + group, fill(0.5 / total)
            put(alive, row, safe)
            put(dead, row, _skip_doomed(get(growth, group), years, safe, fill(1.0 / largest)))
    for one in range(0, len(alive), 2):
        other = one + 1 if one + 1 < len(alive) else one
        g, h = get(growth, one % groups), get(growth, other % groups)
        own, others = np.uintp(one // groups), np.uintp(other // groups)
        root_g, root_h = sqrt(larger(g, 1e-200)), sqrt(larger(h, 1e-200))
        ends = other_ends = fill(1.0)
        for _ in range(_MOST_STEPS):
            s, t = 0.5 * (get(alive, one) + get(dead, one)), 0.5 * (get(alive, other) + get(dead, other))
            u, v = root_g, root_h
            u_scale, v_scale = root_g * s, root_h * t
            for year in range(years):
                u = fma(u, fma(-u, u, 1.0 + g), -catches[own, year] * u_scale)
                v = fma(v, fma(-v, v, 1.0 + h), -catches[others, year] * v_scale)
            ends = _narrow(alive, dead, one, s, u / root_g, ends)
            other_ends = _narrow(alive, dead, other, t, v / root_h, other_ends)
            if not any_of(larger(ends, other_ends) > NEAR_ZERO):
                break


def least_viable(catches: Floats, growth: Floats) -> Floats:
    """1/K for a path that ends just above zero, as (replicate × group, lane). `growth` is 1.4184 μ by (group, lane)."""
    alive, dead = np.empty((2, len(catches) * len(growth), WIDTH))
    _bisect(catches, growth, alive, dead)
    return alive
