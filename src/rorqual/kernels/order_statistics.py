"""A few order statistics of many long rows, exactly, in a fraction of the time that sorting takes.

Each row's values are counted into even bins, and only the values of the bins that hold a wanted rank are sorted.
"""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import kernel
from rorqual.kernels.lanes import WIDTH, fill, lane, larger, load, smaller, store

_WORTH_A_KERNEL = 500
"""Shorter rows are sorted whole."""


@kernel
def _choose(rows: Floats, ranks: Ints, positions: Floats, bins: Ints, sizes: Ints, chosen: Floats, places: Ints) -> int:
    """Copy the values of each row's wanted bins to `chosen`, and note the `places` of the ranks among them once sorted.

    Returns the most that any row has. A row without room for them gets a last place of -1. `ranks` must rise. `bins`
    shares the memory of `positions`: the low bits of 2^52 + x are x, rounded.
    """
    count, last, most = rows.shape[1], len(sizes) - 1, 1
    for row in range(len(rows)):
        values, lows, highs = rows[row], fill(np.inf), fill(-np.inf)
        for i in range(0, count, WIDTH):
            lows, highs = smaller(load(values, (i,)), lows), larger(load(values, (i,)), highs)
        low, high = np.inf, -np.inf
        for k in range(WIDTH):
            low, high = lane(lows, k) if lane(lows, k) < low else low, lane(highs, k) if lane(highs, k) > high else high
        if low == high:
            chosen[row, 0] = low
            continue
        scale = last / (high - low)
        for i in range(0, count, WIDTH):  # any NaN, from an infinite value or scale, becomes the last bin
            store(positions, (i,), 2.0**52 + smaller((load(values, (i,)) - low) * scale, last))
        for place in range(len(sizes)):
            sizes[place] = 0
        for i in range(count):
            sizes[np.uint32(bins[i])] += 1

        # Each size becomes 1 for a bin that holds a wanted rank, and 0 for any other.
        below, passed_over, wanted, rank = 0, 0, 0, ranks[0]
        for place in range(len(sizes)):
            size, sizes[place] = sizes[place], 0
            below += size
            if below <= rank:
                passed_over += size
                continue
            sizes[place] = 1
            while rank < below:
                places[row, wanted] = rank - passed_over
                wanted += 1
                rank = ranks[wanted] if wanted < len(ranks) else count
        if count - passed_over >= chosen.shape[1] or not 0.0 < scale < np.inf:
            places[row, -1] = -1
            continue
        kept, own = 0, chosen[row]
        for i in range(count):  # without a branch, which the processor could not foresee
            own[np.uintp(kept)] = values[i]
            kept += sizes[np.uint32(bins[i])]
        own[kept], most = np.inf, kept if kept > most else most
    return most


def order_statistics(values: Floats, ranks: Ints) -> Floats:
    """`np.sort(values)[..., ranks]`, for values without NaN."""
    count = values.shape[-1]
    if count < _WORTH_A_KERNEL:
        return np.sort(values)[..., ranks]
    rows, order = np.ascontiguousarray(values).reshape(-1, count), np.argsort(ranks)
    chosen, places = np.full((len(rows), count // 3), np.inf), np.zeros((len(rows), len(ranks)), np.int64)
    positions = np.empty(count)
    most = _choose(
        rows, ranks[order], positions, positions.view(np.int64), np.empty(count // 4, np.int64), chosen, places
    )
    crowded = places[:, -1] < 0
    places[crowded] = 0
    chosen[:, :most].sort()
    found = chosen[np.arange(len(rows))[:, None], places[:, np.argsort(order)]]
    if crowded.any():
        found[crowded] = np.sort(rows[crowded])[:, ranks]
    return found.reshape(*values.shape[:-1], len(ranks))
