"""The search for the largest removal that a population can bear, for advice and for a made-up history."""

from collections.abc import Callable

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.roots import roots


def largest_borne(margin: Callable[[Floats], Floats], guess: Floats, tolerance: float) -> Floats:
    """For each replicate, the largest removal whose margin is 0 or more, to a relative `tolerance`; else 0.

    `margin` takes a removal for every replicate, since a block is run as a whole. It is −∞ where that removal
    cannot be taken. The search is in multiples of `guess`, and no replicate's result depends on the others.
    """
    low, high = np.zeros(len(guess)), np.ones(len(guess))
    at_low, at_high = margin(low), margin(guess)
    for _ in range(40):
        if not (more := at_high >= 0).any():
            break
        low, at_low, high = np.where(more, high, low), np.where(more, at_high, at_low), np.where(more, 4 * high, high)
        at_high = margin(high * guess)

    def residual(multiples: Floats, which: Ints) -> Floats:
        tried = low.copy()
        tried[which] = multiples
        return np.asarray(margin(tried * guess)[which])

    found = roots(residual, low, high, at_ends=(at_low, at_high), relative=tolerance, absolute=1e-18, non_negative=True)
    return np.where(np.isnan(found), low, found) * guess
