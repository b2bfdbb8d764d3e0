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
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import log, sine
from rorqual.kernels.lanes import WIDTH, get, magnitude, put, sqrt

GROUP = 256


def generator(seed: int, process: str, group: int = 0) -> np.random.Generator:
    """The generator of one process, for one group of replicates."""
    key = (zlib.crc32(process.encode()), group)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@kernel
def _box_muller(draws: Floats) -> None:
    """Turn each pair of rows of uniform draws into two of independent normal ones."""
    for row in range(0, len(draws), 2):
        radius = sqrt(-2.0 * log(1.0 - get(draws, row)))
        half = math.pi * (get(draws, row + 1) - 0.5)  # half of the angle
        across, along = sine(half), sine(math.pi / 2 - magnitude(half))
        put(draws, row, radius * 2.0 * across * along)
        put(draws, row + 1, radius * (along - across) * (along + across))


def _normal(source: np.random.Generator, size: tuple[int, ...]) -> Floats:
    """Standard normal draws. NumPy's own would take a third of the time of a projection."""
    draws = source.random(size)
    _box_muller(draws.reshape(-1, WIDTH))
    return draws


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
        return self._draw(process, shape, _normal)

    def uniform(self, process: str, *shape: int) -> Floats:
        """Uniform draws in [0, 1)."""
        return self._draw(process, shape, lambda source, size: source.random(size))

    def chi_square(self, process: str, freedom: int, *shape: int) -> Floats:
        """Chi-square draws."""
        return self._draw(process, shape, lambda source, size: source.chisquare(freedom, size))

    def _draw(
        self, process: str, shape: tuple[int, ...], draw: Callable[[np.random.Generator, tuple[int, ...]], Floats]
    ) -> Floats:
        end = self.first + self.count
        groups = range(self.first // GROUP, (end - 1) // GROUP + 1)
        if process not in self._generators:
            self._generators[process] = [generator(self.seed, process, group) for group in groups]
        draws = np.empty((*shape, self.count))
        for group, source in zip(groups, self._generators[process], strict=True):
            base = group * GROUP
            low, high = max(self.first, base), min(end, base + GROUP)
            whole = draw(source, (*shape, GROUP))
            draws[..., low - self.first : high - self.first] = whole[..., low - base : high - base]
        return draws


class MirroredStreams(Streams):
    """Antithetic pairs: each odd replicate gets the mirror image of the draws of the one before it.

    Every replicate keeps its distribution, but a mean over pairs is far more precise. `first` and `count` are even.
    """

    def __init__(self, seed: int, first: int, count: int) -> None:
        super().__init__(seed, first // 2, count // 2)

    def normal(self, process: str, *shape: int) -> Floats:
        draws = super().normal(process, *shape)
        return np.stack([draws, -draws], axis=-1).reshape(*shape, -1)

    def uniform(self, process: str, *shape: int) -> Floats:
        draws = super().uniform(process, *shape)
        return np.stack([draws, 1 - draws], axis=-1).reshape(*shape, -1)
