"""The least K that survives a history of catches under the CLA's model, for each replicate and productivity."""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import aligned
from rorqual.kernels.lanes import WIDTH, any_of, fill, fma, get, larger, put, where

NEAR_ZERO = 0.003
"""The search ends when every lane's surviving path ends below this depletion."""
_TOGETHER, _MOST_STEPS = 32, 70
_YEARS = 3
"""The years between two checks for extinction. No catch exceeds K, so numbers below 0 stay there for that long."""
_ROWS = 4
_NUMBERS, _CROWDING, _TOP, _ENDS = range(_ROWS)
"""The rows of one search: P, −g/K², 1 + g, and where its last surviving path ended."""


@kernel
def _bisect(catches: Floats, growth: Floats, alive: Floats, dead: Floats, work: Floats, searching: Ints) -> None:
    """Raise `alive` towards `dead`. Both are values of 1/K, with a row of lanes for each replicate and group.

    `alive` starts at half of one over the total catch.
    A year must wait for the year before, so several searches take a few years each in turn to keep the processor busy.
    """
    groups, years = len(growth), catches.shape[1]
    for start in range(0, len(alive), _TOGETHER):
        count = 0
        while count < _TOGETHER and start + count < len(alive):
            row, g = start + count, get(growth, (start + count) % groups)
            # No history can take more than K and a yearly MSY, which is under 0.39 g K. That settles the first steps.
            doomed = 2.0 * get(alive, row) * fma(0.39 * years, g, 1.0)
            for _ in range(_MOST_STEPS):
                s = 0.5 * (get(alive, row) + get(dead, row))
                if any_of(s <= doomed):
                    break
                put(dead, row, s)
            searching[count, 0], searching[count, 1] = row, row // groups
            put(work, _ROWS * count + _ENDS, fill(1.0))
            put(work, _ROWS * count + _TOP, 1.0 + g)
            count += 1
        for _ in range(_MOST_STEPS):
            for k in range(count):
                row = searching[k, 0]
                s = 0.5 * (get(alive, row) + get(dead, row))
                put(work, _ROWS * k + _NUMBERS, 1.0 / s)
                put(work, _ROWS * k + _CROWDING, -get(growth, row % groups) * s * s)
            for first in range(0, years, _YEARS):
                for k in range(count):
                    P, history = get(work, _ROWS * k + _NUMBERS), catches[np.uint64(searching[k, 1])]
                    crowding, top = get(work, _ROWS * k + _CROWDING), get(work, _ROWS * k + _TOP)
                    for year in range(first, min(first + _YEARS, years)):
                        P = fma(P, fma(crowding, P * P, top), -history[np.uint64(year)])
                    put(work, _ROWS * k + _NUMBERS, larger(P, 0.0))
            left = 0
            for k in range(count):
                row, P = searching[k, 0], get(work, _ROWS * k + _NUMBERS)
                s = 0.5 * (get(alive, row) + get(dead, row))
                put(alive, row, where(P > 0.0, s, get(alive, row)))
                put(dead, row, where(P > 0.0, get(dead, row), s))
                ends = where(P > 0.0, P * s, get(work, _ROWS * k + _ENDS))
                if any_of(ends > NEAR_ZERO):
                    searching[left, 0], searching[left, 1] = row, searching[k, 1]
                    put(work, _ROWS * left + _ENDS, ends)
                    put(work, _ROWS * left + _TOP, get(work, _ROWS * k + _TOP))
                    left += 1
            count = left
            if not count:
                break


def least_viable(catches: Floats, growth: Floats) -> Floats:
    """1/K for a path that ends just above zero, as (replicate × group, lane). `growth` is 1.4184 μ by (group, lane)."""
    alive = np.repeat(0.5 / catches.sum(axis=1), growth.size).reshape(-1, WIDTH)
    dead = np.repeat(1.0 / catches.max(axis=1), growth.size).reshape(-1, WIDTH)
    _bisect(catches, growth, alive, dead, aligned(_ROWS * _TOGETHER), np.empty((_TOGETHER, 2), np.int64))
    return alive
