"""Random numbers keyed by seed, process and replicate.

Each process (survey error, fecundity, ...) has its own generator for each run of 256 replicates, and always
draws for all 256. So a replicate's numbers do not depend on how many replicates there are or on how they
are split among threads and workers. Changing any of this changes every stored result.
"""

import math
import zlib
from collections.abc import Callable

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.lognormal import mean_one
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import exp, log, sine
from rorqual.kernels.lanes import WIDTH, get, magnitude, put, sqrt, store

GROUP = 256
_BLOCKS = GROUP // WIDTH


def generator(seed: int, process: str, group: int = 0) -> np.random.Generator:
    """The generator of one process, for one group of replicates."""
    key = (zlib.crc32(process.encode()), group)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@kernel
def _box_muller(uniform: Floats, out: Floats, first: int, log_sd: float) -> None:
    """Turn one group's uniform draws, as rows of lanes, into normal ones in the columns of `out` from `first`.

    NumPy's own would take a third of the time of a projection. With a `log_sd` they become lognormal, with a mean of 1.
    """
    years, columns = out.shape
    for year in range(years):
        start = year * _BLOCKS
        for row in range(start, start + _BLOCKS, 2):
            radius = sqrt(-2.0 * log(1.0 - get(uniform, row)))
            half = math.pi * (get(uniform, row + 1) - 0.5)  # half of the angle
            across, along = sine(half), sine(math.pi / 2 - magnitude(half))
            put(uniform, row, radius * 2.0 * across * along)
            put(uniform, row + 1, radius * (along - across) * (along + across))
        for block in range(_BLOCKS):
            i, normal = first + block * WIDTH, get(uniform, start + block)
            if i < columns:
                store(out, (year, i), exp(log_sd * normal - log_sd * log_sd / 2) if log_sd > 0.0 else normal)


class Streams:
    """The random numbers of `count` replicates from number `first`.

    Each call gives the next draws of a process, with replicates on the last axis. Drawing ten years at
    once gives the same numbers as drawing them one at a time.
    """

    def __init__(self, seed: int, first: int, count: int) -> None:
        self.seed, self.first, self.count = seed, first, count
        self._generators: dict[str, list[np.random.Generator]] = {}

    def normal(self, process: str, *shape: int) -> Floats:
        """Standard normal draws."""
        return self._normal(process, shape, 0.0)

    def lognormal(self, process: str, log_sd: float, *shape: int) -> Floats:
        """Factors with a mean of 1, from the draws that `normal` would give."""
        return self._normal(process, shape, log_sd) if log_sd else np.ones((*shape, self.count))

    def uniform(self, process: str, *shape: int) -> Floats:
        """Uniform draws in [0, 1)."""
        return self._draw(process, shape, lambda source, size: source.random(size))

    def chi_square(self, process: str, freedom: int, *shape: int) -> Floats:
        """Chi-square draws."""
        return self._draw(process, shape, lambda source, size: source.chisquare(freedom, size))

    def _sources(self, process: str) -> list[np.random.Generator]:
        """The generator of each group that has any of the replicates."""
        if process not in self._generators:
            groups = range(self.first // GROUP, (self.first + self.count - 1) // GROUP + 1)
            self._generators[process] = [generator(self.seed, process, group) for group in groups]
        return self._generators[process]

    def _own(self, draws: Floats) -> Floats:
        """These replicates' draws, among those from the start of their first group."""
        skipped = self.first % GROUP
        return np.ascontiguousarray(draws[..., skipped : skipped + self.count])

    def _normal(self, process: str, shape: tuple[int, ...], log_sd: float) -> Floats:
        rows, columns = math.prod(shape), self.first % GROUP + self.count
        draws = np.empty((rows, columns))
        for place, source in enumerate(self._sources(process)):
            _box_muller(source.random((rows * _BLOCKS, WIDTH)), draws, place * GROUP, log_sd)
        return self._own(draws.reshape(*shape, columns))

    def _draw(
        self, process: str, shape: tuple[int, ...], draw: Callable[[np.random.Generator, tuple[int, ...]], Floats]
    ) -> Floats:
        groups = [draw(source, (*shape, GROUP)) for source in self._sources(process)]
        return self._own(np.concatenate(groups, axis=-1) if len(groups) > 1 else groups[0])


class MirroredStreams(Streams):
    """Antithetic pairs: each odd replicate gets the mirror image of the draws of the one before it.

    Every replicate keeps its distribution, but a mean over pairs is far more precise. `first` and `count` are even.
    """

    def __init__(self, seed: int, first: int, count: int) -> None:
        super().__init__(seed, first // 2, count // 2)

    def normal(self, process: str, *shape: int) -> Floats:
        draws = super().normal(process, *shape)
        return np.stack([draws, -draws], axis=-1).reshape(*shape, -1)

    def lognormal(self, process: str, log_sd: float, *shape: int) -> Floats:
        return mean_one(self.normal(process, *shape), log_sd)

    def uniform(self, process: str, *shape: int) -> Floats:
        draws = super().uniform(process, *shape)
        return np.stack([draws, 1 - draws], axis=-1).reshape(*shape, -1)
