"""A bracketed root of a function of one number.

SciPy has the same method, but importing its optimisers takes a quarter of the time of a small run.
"""

import math
import sys
from collections.abc import Callable

from rorqual.core.errors import RorqualError

_MOST_STEPS = 5000


def root(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-300) -> float:
    """Where a function changes sign between two ends, to its last digits or within `tolerance` (Brent 1973).

    Each step interpolates through the last two or three points, and bisects where that would gain too little.
    """

    def miss_at(x: float) -> float:
        if math.isnan(miss := float(function(x))):
            raise RorqualError(f"A search for a root met NaN at {x:g}.")
        return miss

    last, best = float(low), float(high)
    last_miss, miss = miss_at(last), miss_at(best)
    if min(last_miss, miss) > 0 or max(last_miss, miss) < 0:
        raise ValueError(f"There is no change of sign from {low:g} to {high:g}.")
    far, far_miss = last, last_miss  # the other end of the bracket
    step = earlier_step = best - last
    for _ in range(_MOST_STEPS):
        if abs(far_miss) < abs(miss):
            last, last_miss, best, miss, far, far_miss = best, miss, far, far_miss, best, miss
        least, half = 2 * sys.float_info.epsilon * abs(best) + tolerance / 2, (far - best) / 2
        if miss == 0 or abs(half) <= least:
            return best

        proposed = math.nan
        if abs(earlier_step) > least and abs(miss) < abs(last_miss):
            proposed = (last - best) * (miss / (miss - last_miss))
            if last_miss != far_miss:  # x as a parabola in the miss
                through_far = (far - best) * (miss / (miss - far_miss))
                proposed += (through_far - proposed) * (last_miss / (last_miss - far_miss))
        if 0 <= proposed / half < 1.5 and abs(proposed) < abs(earlier_step) / 2:
            earlier_step, step = step, proposed
        else:
            earlier_step = step = half

        last, last_miss = best, miss
        best += step if abs(step) > least else math.copysign(least, half)
        miss = miss_at(best)
        if (miss > 0) == (far_miss > 0):
            far, far_miss = last, last_miss
            step = earlier_step = best - last
    raise RorqualError(f"A search for a root from {low:g} to {high:g} did not end.")
