"""A few order statistics of many long rows, exactly, in a fraction of the time that sorting takes.

Each row's values are counted into even bins, and only the bins that hold a wanted rank are sorted.
"""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import kernel
from rorqual.kernels.lanes import WIDTH, fill, lane, larger, load, smaller

_WORTH_A_KERNEL = 500
"""Shorter rows are sorted."""
_FULLEST_BIN = 100


@kernel
def _from_bins(rows: Floats, ranks: Ints, bins: Ints, starts: Ints, ends: Ints, held: Floats, found: Floats) -> None:
    """Fill `found` (row, rank). A row whose values crowd into a wanted bin is passed over. `ranks` must rise."""
    count = rows.shape[1]
    for row in range(len(rows)):
        values, lows, highs = rows[row], fill(np.inf), fill(-np.inf)
        for i in range(0, count, WIDTH):
            lows, highs = smaller(load(values, (i,)), lows), larger(load(values, (i,)), highs)
        low, high = np.inf, -np.inf
        for k in range(WIDTH):
            low, high = lane(lows, k) if lane(lows, k) < low else low, lane(highs, k) if lane(highs, k) > high else high
        scale = (len(ends) - 1) / (high - low)
        if not 0.0 < scale < np.inf:
            continue
        for place in range(len(ends)):
            ends[place] = 0
        for i in range(count):
            position = (values[i] - low) * scale
            bins[i] = np.int64(position if position < len(ends) - 1 else len(ends) - 1)
            ends[np.uintp(bins[i])] += 1

        # Each wanted bin gets the part of `held` that it would take in the sorted row. Any other's end becomes -1.
        below, wanted, crowded = 0, 0, False
        for place in range(len(ends)):
            size, ends[place] = ends[place], -1
            while wanted < len(ranks) and ranks[wanted] < below + size:
                ends[place], starts[place], wanted, crowded = below, below, wanted + 1, crowded or size > _FULLEST_BIN
            below += size
        if crowded:
            continue
        for i in range(count):
            own = np.uintp(bins[i])
            place = ends[own]
            if place >= 0:  # an insertion sort
                ends[own] += 1
                while place > starts[own] and held[np.uintp(place - 1)] > values[i]:
                    held[np.uintp(place)] = held[np.uintp(place - 1)]
                    place -= 1
                held[np.uintp(place)] = values[i]
        for k in range(len(ranks)):
            found[row, k] = held[np.uintp(ranks[k])]


def order_statistics(values: Floats, ranks: Ints) -> Floats:
    """`np.sort(values)[..., ranks]`, for values without NaN."""
    count = values.shape[-1]
    if count < _WORTH_A_KERNEL:
        return np.sort(values)[..., ranks]
    rows, order = np.ascontiguousarray(values).reshape(-1, count), np.argsort(ranks)
    found = np.full((len(rows), len(ranks)), np.nan)
    starts, ends = np.empty((2, count // 4), np.int64)
    _from_bins(rows, ranks[order], np.empty(count, np.int64), starts, ends, np.empty(count), found)
    left = np.isnan(found[:, 0])
    found[left] = np.sort(rows[left])[:, ranks[order]]
    return found[:, np.argsort(order)].reshape(*values.shape[:-1], len(ranks))
