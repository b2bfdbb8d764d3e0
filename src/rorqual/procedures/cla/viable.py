"""The least K that survives a history of catches under the CLA's model, for each replicate and productivity."""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import aligned
from rorqual.kernels.lanes import WIDTH, any_of, fill, fma, get, larger, put, where

NEAR_ZERO = 0.003
"""The search ends when every lane's surviving path ends below this depletion."""
_TOGETHER = 32
_ROWS = 4
_NUMBERS, _CROWDING, _TOP, _ENDS = range(_ROWS)
"""The rows of one search: P, −g/K², 1 + g, and where its last surviving path ended."""


@kernel
def _bisect(catches: Floats, growth: Floats, alive: Floats, dead: Floats, work: Floats, searching: Ints) -> None:
    """Raise `alive` towards `dead`. Both are values of 1/K, with a row of lanes for each replicate and group.

    A year must wait for the year before, so several searches take each year in turn to keep the processor busy.
    """
    groups = len(growth)
    for start in range(0, len(alive), _TOGETHER):
        count = 0
        while count < _TOGETHER and start + count < len(alive):
            searching[count, 0], searching[count, 1] = start + count, (start + count) // groups
            put(work, _ROWS * count + _ENDS, fill(1.0))
            put(work, _ROWS * count + _TOP, 1.0 + get(growth, (start + count) % groups))
            count += 1
        for _ in range(70):
            for k in range(count):
                row = searching[k, 0]
                s = 0.5 * (get(alive, row) + get(dead, row))
                put(work, _ROWS * k + _NUMBERS, 1.0 / s)
                put(work, _ROWS * k + _CROWDING, -get(growth, row % groups) * s * s)
            for year in range(catches.shape[1]):
                for k in range(count):
                    P, catch = get(work, _ROWS * k + _NUMBERS), catches[np.uint64(searching[k, 1]), year]
                    gain = fma(get(work, _ROWS * k + _CROWDING), P * P, get(work, _ROWS * k + _TOP))
                    put(work, _ROWS * k + _NUMBERS, larger(fma(P, gain, -catch), 0.0))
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
