"""Parameters that may differ by draw, held in scratch rows for the draws on which a kernel is working.

A long list of parameters is mostly known numbers and repeats of a few drawn ones. Only those few are read from memory.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.kernels.jit import routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, load, put

Parameters = Sequence[Numeric]
"""Each is a known number, or an array with a value for each draw."""


class Staging(NamedTuple):
    """Where the drawn parameters come from, and where `stage` puts them."""

    table: Floats
    """(distinct parameter, draw)."""
    places: Ints
    """(parameter, 3): its row of the table, its row of `memory` in block 0, and the rows from block to block."""
    memory: Floats


def staged(groups: Sequence[Parameters], count: int, blocks: int = 1) -> tuple[Staging, list[Floats]]:
    """Scratch rows (block, parameter, lane) for each group, with the known numbers already in them."""
    memory, rows, first = scratch(blocks * sum(map(len, groups))), [], 0
    distinct: dict[int, tuple[int, Floats]] = {}
    places = []
    for group in groups:
        known = [0.0] * len(group)
        for row, value in enumerate(group):
            if isinstance(value, np.ndarray):
                source, _ = distinct.setdefault(id(value), (len(distinct), value))
                places += [source, first + row, len(group)]
            else:
                known[row] = value
        rows.append(memory[first : first + blocks * len(group)].reshape(blocks, len(group), WIDTH))
        rows[-1][:] = np.array(known)[:, None]
        first += blocks * len(group)
    table = np.empty((len(distinct), count))
    for source, values in distinct.values():
        table[source] = values
    return Staging(table, np.array(places, dtype=np.int64).reshape(-1, 3), memory), rows


@routine
def stage(staging: Staging, i: int, b: int) -> None:
    """Fill block `b` with the draws from number `i`."""
    table, places, memory = staging
    for k in range(len(places)):
        put(memory, places[k, 1] + b * places[k, 2], load(table, (places[k, 0], i)))


def in_full(parameters: Parameters) -> Floats:
    """(parameter, draw), with a last axis of length 1 if all are known."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, parameters)), dtype=float)


def labels(parameters: Parameters) -> list[float]:
    """Numbers that are equal only where the parameters are sure to be, whatever is drawn. None may be negative."""
    return [-float(id(value)) if isinstance(value, np.ndarray) else value for value in parameters]
