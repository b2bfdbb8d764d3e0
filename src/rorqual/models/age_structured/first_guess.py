"""A guess at the start that leads to a later abundance, from a model of one class that is run backwards.

    d[t] = d[t + 1] (1 − E(d[t])) + C[t]          E = v (a + b v),  v = 1 − d^z

d is the depletion, and E is the rate that would hold it there. a and b put the peak of yield at MSYR and MSYL.
The guess is usually within a few per cent. It only saves work: the age-structured model is then solved from it.
"""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import power
from rorqual.kernels.lanes import WIDTH, fill, fma, load, smaller, store, where


@kernel
def backwards(catches: Floats, weights: Floats, peak: Floats, target: Floats) -> Floats:
    """(3, draw): the depletion at the start, the slope of the relative miss in it, and the rate that holds it.

    The catches as a share of K are `catches` (part, year) times `weights` (part, draw). `peak` has rows of z, MSYR
    and MSYL, and `target` (1, draw) is the depletion at the end. It steps two years at a time.
    """
    found = np.empty((3, target.shape[1]))
    for i in range(0, target.shape[1], WIDTH):
        z, msyr, end = load(peak, (0, i)), load(peak, (1, i)), load(target, (0, i))
        at_peak = 1.0 - power(load(peak, (2, i)), z)
        b = msyr * (at_peak / (z * (1.0 - at_peak)) - 1.0) / (at_peak * at_peak)
        a = msyr / at_peak - b * at_peak
        depletion, trend, slope, rate = end, fill(1.0), 1.0 / end, fill(0.0)
        for stop in range(catches.shape[1], 0, -2):
            caught = fill(0.0)
            for part in range(len(catches)):
                both_years = catches[part, stop - 1] + (catches[part, stop - 2] if stop > 1 else 0.0)
                caught = fma(both_years, load(weights, (part, i)), caught)
            crowding = power(smaller(depletion * trend, 1.0), z)
            rate = (1.0 - crowding) * fma(b, 1.0 - crowding, a)
            left, growth = 1.0 - rate, (1.0 - fma(2.0 * b, 1.0 - crowding, a) * z * crowding) / (1.0 - rate)
            earlier = fma(depletion, left * left if stop > 1 else left, caught * fma(-0.5, rate, 1.0))
            slope *= growth * growth if stop > 1 else growth
            depletion, trend = earlier, fma(0.75, earlier / depletion, 0.25)
        sound = (depletion > 0.0) & (slope > 0.0) & (slope < np.inf)
        store(found, (0, i), smaller(1.0, where(sound, depletion, end)))
        store(found, (1, i), where(sound, slope, 1.0 / end))
        store(found, (2, i), rate)
    return found
