"""Random numbers that follow from one key for each replicate, so that any one replicate's can be had again alone."""

import math
import zlib
from collections import Counter

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.lognormal import mean_one
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import quick_log, sine, uniform
from rorqual.kernels.lanes import WIDTH, fill, load, magnitude, sqrt, store
from rorqual.kernels.streams import Streams

_PER_PROCESS = 2**30
"""The draws that one process has to itself. Those of all processes are numbered exactly, as floats."""


@kernel
def _fill(keys: Floats, first: int, normal: bool, out: Floats) -> None:
    """Row k of `out` gets each key's draw number `first` + k. Normal draws are by Box and Muller's method."""
    for row in range(len(out)):
        number = 2.0 * (first + row)
        for i in range(0, len(keys), WIDTH):
            key = load(keys, (i,))
            draw = uniform(key, fill(number))
            if normal:
                radius = sqrt(magnitude(2.0 * quick_log(uniform(key, fill(number + 1.0)))))
                draw = radius * sine(math.pi * (draw - 0.5))
            store(out, (row, i), draw)


class KeyedStreams(Streams):
    """A draw depends on the replicate's key, on the process, and on how many draws that process has made.

    The `keys` (replicate,) are any distinct numbers, and may be changed between draws.
    """

    def __init__(self, keys: Floats) -> None:
        super().__init__(0, 0, len(keys))
        self.keys = keys
        self._drawn: Counter[str] = Counter()

    def normal(self, process: str, *shape: int) -> Floats:
        return self._next(process, shape, normal=True)

    def lognormal(self, process: str, log_sd: float, *shape: int) -> Floats:
        return mean_one(self.normal(process, *shape), log_sd)

    def uniform(self, process: str, *shape: int) -> Floats:
        return self._next(process, shape, normal=False)

    def _sources(self, process: str) -> list[np.random.Generator]:
        raise NotImplementedError("Keys give only uniform and normal draws.")

    def _next(self, process: str, shape: tuple[int, ...], normal: bool) -> Floats:
        draws = np.empty((math.prod(shape), self.count))
        first = zlib.crc32(process.encode()) % 2**22 * _PER_PROCESS + self._drawn[process]
        self._drawn[process] += len(draws)
        _fill(np.ascontiguousarray(self.keys, dtype=float), first, normal, draws)
        return draws.reshape(*shape, self.count)
