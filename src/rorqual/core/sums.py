"""Sums whose rounding does not vary with the number of replicates."""

import numpy as np

from rorqual.core.arrays import Floats


def sum_in_order(values: Floats) -> Floats:
    """The sum over the first axis, from its first row to its last. Replicates lie along the last axis.

    NumPy adds whole rows in that order. But a single column, as in a block of one replicate, it adds in pairs.
    """
    if values.flags.c_contiguous and values.size > len(values):
        return np.asarray(values.sum(axis=0))
    return np.asarray(sum(values, np.zeros(values.shape[1:])))
