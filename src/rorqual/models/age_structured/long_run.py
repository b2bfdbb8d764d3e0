"""Long stochastic projections of one stock, repeated on the same random numbers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH
from rorqual.kernels.streams import GROUP, MirroredStreams
from rorqual.kernels.threads import share
from rorqual.models.age_structured.dynamics import AgeStructured
from rorqual.models.age_structured.equilibria import Compensation
from rorqual.models.age_structured.long_run_by_cohort import Averages, Cohorts
from rorqual.models.age_structured.stock import Stock
from rorqual.models.age_structured.variation import Shocks
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt
from rorqual.models.interface import Batch, Span

_BATCH = 2 * GROUP
_CHUNKS_A_CALL = 4
"""How many chunks the model steps at once. More would leave the processor's cache."""
FIRST_REPLICATE = (limits.REPLICATES // GROUP + 1) * _BATCH
"""Past any replicate of a simulation, so that a model is not tested on the numbers it was calibrated on."""


class LongRunResult(NamedTuple):
    """For each replicate, in animals. The first four are `Averages`, and only a constant catch needs the rest."""

    abundance: Floats
    msyl_number: Floats
    catch: Floats
    final_catch: Floats
    lowest_abundance: Floats
    final_msyl_number: Floats
    final_selected: Floats


class LongRun:
    """Holds one set of random numbers, so that results are smooth in A, z and the removals.

    The replicates are in antithetic pairs, and are caught with the selectivity that defines MSYR.
    """

    def __init__(self, stock: Stock, seed: int) -> None:
        self.stock, self.spec = replace(stock, fished=stock.at_msy), stock.spec
        self.count, self.years = self.spec.calibration.replicates, self.spec.calibration.years
        self.chunks = -(-self.count // WIDTH)
        self.shocks = self._draw_shocks(seed)
        self.cohorts = Cohorts.of(self.stock)
        self._latest: tuple[Compensation, AgeStructured] | None = None

    def _draw_shocks(self, seed: int) -> Shocks:
        """Every year's shocks as (chunk of 16 replicates, year, lane). A process that is absent has no years."""
        spec = self.spec
        used = (spec.sigma_fecundity, spec.sigma_survival, spec.die_off, spec.demographic)
        arrays = [
            scratch(self.chunks * self.years * bool(use)).reshape(self.chunks, self.years * bool(use), WIDTH)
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
        births, survival, die_off_survival, keys = arrays
        return Shocks(births, survival, die_off_survival, keys if spec.demographic else None)

    def project(
        self, shape: Compensation, runs: Sequence[tuple[Floats, float | Floats]], by_rate: bool
    ) -> list[LongRunResult]:
        """Project every replicate from each run's state (class,), under that run's constant removal."""
        outcomes, tasks = np.zeros((len(runs), len(LongRunResult._fields), self.chunks * WIDTH)), []
        for (start, removal), outcome in zip(runs, outcomes, strict=True):
            task = None
            if by_rate and self.cohorts:
                task = self.cohorts.task(start, shape, float(removal), self.shocks, Averages(*outcome[:4]))
            tasks.append(task or partial(self._step, self._model(shape), start, removal, by_rate, outcome))

        def work(chunks: slice) -> None:
            for task in tasks:
                task(chunks.start, chunks.stop)

        share(work, self.chunks)
        return [LongRunResult(*outcome[:, : self.count]) for outcome in outcomes]

    def _model(self, shape: Compensation) -> AgeStructured:
        """The model at one A and z. A search for a safe catch asks for the same one many times."""
        if self._latest is None or self._latest[0] is not shape:
            stock = replace(self.stock, peak=self.stock.peak._replace(A=shape.A, z=shape.z))
            self._latest = shape, AgeStructured.of([stock], np.array([[self.spec.capacity]]), np.ones((1, 1)))
        return self._latest[1]

    def _step(
        self,
        model: AgeStructured,
        start: Floats,
        removal: float | Floats,
        by_rate: bool,
        outcome: Floats,
        first: int,
        last: int,
    ) -> None:
        """Fill in the rows of an `LongRunResult` for the chunks from `first` up to `last`, by the model's own step."""
        if self.spec.demographic:  # round the running total, so that thin classes are not all lost
            start = np.diff(np.round(np.cumsum(start)), prepend=0)
        removals, late = np.resize(removal, self.chunks * WIDTH), slice(self.years // 2, None)
        areas, selected = Areas.apart(model.names), self.stock.life.weights("selected")
        for chunk in range(first, last, _CHUNKS_A_CALL):
            chunks = slice(chunk, min(chunk + _CHUNKS_A_CALL, last))
            replicates, count = slice(chunks.start * WIDTH, chunks.stop * WIDTH), (chunks.stop - chunk) * WIDTH
            batch = Batch(np.repeat(start[:, None], count, axis=1), component=self.spec.msyl_counts)
            request = np.tile(removals[replicates], (self.years, 1, 1, 1))
            span = Span(*np.empty((4, self.years, 1, count)))
            hunt = Hunt(areas.mixing, request, np.array([by_rate]), span.taken, span.taken[:0], span.unmet, apart=True)
            model.step(batch, hunt, span, self._shocks_of(chunks))
            abundance, msyl_number, catch, _ = (path[:, 0] for path in span)
            outcome[:, replicates] = LongRunResult(
                abundance=abundance[late].mean(axis=0),
                msyl_number=msyl_number[late].mean(axis=0),
                catch=catch[late].mean(axis=0),
                final_catch=catch[-1],
                lowest_abundance=abundance.min(axis=0),
                final_msyl_number=msyl_number[-1],
                final_selected=(selected * batch.state).sum(axis=0),
            )

    def _shocks_of(self, chunks: slice) -> Shocks:
        """Those of some chunks as (year, replicate), as the model takes them."""
        births, survival, die_off_survival, keys = self.shocks
        by_year = (np.hstack(list(each[chunks])) for each in (births, survival, die_off_survival))
        return Shocks(*by_year)._replace(keys=None if keys is None else np.hstack(list(keys[chunks])))
