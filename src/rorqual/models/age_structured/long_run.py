"""Long stochastic projections of the age-structured model, repeated on the same random numbers."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.kernels.jit import kernel
from rorqual.kernels.lane_math import aligned, scratch
from rorqual.kernels.lanes import WIDTH, fill, get, load, put, smaller, store
from rorqual.kernels.streams import GROUP, MirroredStreams
from rorqual.kernels.threads import share
from rorqual.models.age_structured.dynamics import Life
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.long_run_by_cohort import Cohorts, Task
from rorqual.models.age_structured.variation import Shocks, mean_keeper_series
from rorqual.models.age_structured.yearly_step import advance

_BATCH = 2 * GROUP
FIRST_REPLICATE = (limits.REPLICATES // GROUP + 1) * _BATCH
"""Past any replicate of a simulation, so that a model is not tested on the numbers it was calibrated on."""


class Outcome(NamedTuple):
    """For each replicate: means over the second half of the years, and single years."""

    mature: Floats
    older: Floats
    catch: Floats
    final_catch: Floats
    lowest_mature: Floats
    lowest_older: Floats
    final_selected: Floats
    final_mature: Floats
    final_older: Floats


@kernel
def _project(
    start: Floats,
    by_age: Floats,
    recruiting: Floats | None,
    by_year: Floats,
    keeper: Floats,
    births: Floats,
    survival: Floats,
    spared: Floats,
    keys: Floats | None,
    selected: Floats,
    years: int,
    removal: Floats,
    by_rate: bool,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """The shocks are (chunk of 16 replicates, year, lane), so that each chunk is read in order."""
    state, request = scratch(len(start)), scratch(years)
    paths = scratch(4 * years).reshape(4, years, WIDTH)
    mature, older, taken, unmet = paths[0], paths[1], paths[2], paths[3]
    for chunk in range(first, last):
        i = chunk * WIDTH
        for row in range(len(start)):
            put(state, row, fill(start[row]))
        asked = load(removal, (i,))
        for year in range(years):
            put(request, year, asked)
        shared = (state, by_age, recruiting, by_year, keeper, births[chunk], survival[chunk], spared[chunk])
        if keys is None:
            advance(*shared, None, request, by_rate, mature, older, taken, unmet)
        else:
            advance(*shared, keys[chunk], request, by_rate, mature, older, taken, unmet)
        for row in range(3):
            total = fill(0.0)
            for year in range(years // 2, years):
                total += get(paths, row * years + year)
            store(out, (row, i), total / (years - years // 2))
        store(out, (3, i), get(taken, years - 1))
        for row in range(2):
            lowest = get(paths, (row + 1) * years - 1)
            store(out, (7 + row, i), lowest)
            for year in range(years):
                lowest = smaller(lowest, get(paths, row * years + year))
            store(out, (4 + row, i), lowest)
        total = fill(0.0)
        for row in range(len(start)):
            total += selected[row] * get(state, row)
        store(out, (6, i), total)


class LongRun:
    """Holds one set of random numbers, so that results are smooth in A, z and the removals.

    The replicates are in antithetic pairs.
    """

    def __init__(self, spec: AgeStructuredSpec, life: Life, seed: int) -> None:
        self.life, self.demographic = life, spec.demographic
        self.count, self.years = spec.calibration.replicates, spec.calibration.years
        self.by_age, self.keeper = life.table(spec), mean_keeper_series(spec.sigma_fecundity)
        self.chunks = -(-self.count // WIDTH)
        used = (spec.sigma_fecundity, spec.sigma_survival, spec.die_off, spec.demographic)
        arrays = [
            aligned(self.chunks * self.years * bool(use)).reshape(self.chunks, self.years * bool(use), WIDTH)
            for use in used
        ]

        def draw(groups: slice) -> None:
            for first in range(groups.start * _BATCH, groups.stop * _BATCH, _BATCH):
                count = min(_BATCH, self.chunks * WIDTH - first)
                shocks = spec.shocks(
                    MirroredStreams(seed, FIRST_REPLICATE + first, count), self.years, {}, spec.demographic
                )
                for array, values in zip(arrays, shocks, strict=True):
                    if array.size and values is not None:
                        chunked = values.reshape(self.years, -1, WIDTH).swapaxes(0, 1)
                        array[first // WIDTH : (first + count) // WIDTH] = chunked

        share(draw, -(-self.count // _BATCH))
        self.shocks = Shocks(arrays[0], arrays[1], arrays[2], arrays[3] if spec.demographic else None)
        self.cohorts = Cohorts.of(spec, life, self.by_age, self.keeper)

    def project(self, by_year: Floats, runs: Sequence[tuple[Floats, float | Floats]], by_rate: bool) -> list[Outcome]:
        """Project every replicate from each run's state, under that run's constant removal.

        Under a rate, only what the calibration reads is filled in.
        """
        outs = np.zeros((len(runs), len(Outcome._fields), self.count))
        tasks = [self._task(by_year, *run, by_rate, out) for run, out in zip(runs, outs, strict=True)]

        def work(chunks: slice) -> None:
            for task in tasks:
                task(chunks.start, chunks.stop)

        share(work, self.chunks)
        return [Outcome(*out) for out in outs]

    def _task(self, by_year: Floats, start: Floats, removal: float | Floats, by_rate: bool, out: Floats) -> Task:
        if by_rate and self.cohorts and (fast := self.cohorts.task(start, by_year, float(removal), self.shocks, out)):
            return fast
        if self.demographic:  # round the running total, so that thin classes are not all lost
            start = np.diff(np.round(np.cumsum(start)), prepend=0)
        model = (start, self.by_age, self.life.recruiting, by_year, self.keeper)
        job = (self.life.weights("selected"), self.years, np.full(self.count, removal, dtype=float), by_rate, out)
        inputs: list[Any] = [*model, *self.shocks, *job]
        return partial(_project, *inputs)
