"""Long stochastic projections of the age-structured model, repeated on the same random numbers."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import aligned, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, get, load, put, smaller, store
from rorqual.kernels.streams import GROUP, MirroredStreams
from rorqual.kernels.threads import share
from rorqual.models.age_structured import stocks_hunt, stocks_step
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.life_history import Life
from rorqual.models.age_structured.long_run_by_cohort import Averages, Cohorts, Task
from rorqual.models.age_structured.stages import Stages
from rorqual.models.age_structured.variation import Shocks, mean_correction_series
from rorqual.models.age_structured.yearly_step import AgeRates, DensityDependence, advance
from rorqual.models.areas import Hunt
from rorqual.models.interface import Span

_BATCH = 2 * GROUP
FIRST_REPLICATE = (limits.REPLICATES // GROUP + 1) * _BATCH
"""Past any replicate of a simulation, so that a model is not tested on the numbers it was calibrated on."""


class Outcome(NamedTuple):
    """For each replicate: means over the second half of the years, and single years."""

    mature: Floats
    one_plus: Floats
    catch: Floats
    final_catch: Floats
    lowest_mature: Floats
    lowest_one_plus: Floats
    final_selected: Floats
    final_mature: Floats
    final_one_plus: Floats
    mature_female: Floats
    lowest_mature_female: Floats
    final_mature_female: Floats

    def of(self, component: str, prefix: str = "") -> Floats:
        """A component's mean, or with the prefix "lowest_" or "final_" that year's number."""
        values: Floats = getattr(self, prefix + component.replace("1+", "one_plus").replace("-", "_"))
        return values


@inline
def _late_mean(path: Floats) -> Lanes:
    """The mean over the second half of the years."""
    years, total = len(path), fill(0.0)
    for year in range(years // 2, years):
        total += get(path, year)
    return total / (years - years // 2)


@inline
def _lowest(path: Floats) -> Lanes:
    lowest = get(path, len(path) - 1)
    for year in range(len(path)):
        lowest = smaller(lowest, get(path, year))
    return lowest


@kernel
def _project(
    start: Floats,
    by_age: AgeRates,
    youngest_alike: Ints,
    recruiting: Floats | None,
    dependence: DensityDependence,
    correction: Floats,
    birth_deviates: Floats,
    survival_deviates: Floats,
    die_off_survivals: Floats,
    keys: Floats | None,
    selected: Floats,
    years: int,
    removal: Floats,
    by_rate: bool,
    out: Outcome,
    first: int,
    last: int,
) -> None:
    """The shocks are (chunk of 16 replicates, year, lane), so that each chunk is read in order."""
    state, request = scratch(len(start)), scratch(years)
    paths = scratch(4 * years).reshape(4, years, WIDTH)
    mature, one_plus, taken, unmet = paths[0], paths[1], paths[2], paths[3]
    for chunk in range(first, last):
        i = chunk * WIDTH
        for row in range(len(start)):
            put(state, row, fill(start[row]))
        asked = load(removal, (i,))
        for year in range(years):
            put(request, year, asked)
        model = (state, by_age, youngest_alike, recruiting, dependence, correction)
        deviates = (birth_deviates[chunk], survival_deviates[chunk], die_off_survivals[chunk])
        if keys is None:
            advance(*(model + deviates), None, request, by_rate, (True, False), mature, one_plus, taken, unmet)
        else:
            advance(*(model + deviates), keys[chunk], request, by_rate, (True, False), mature, one_plus, taken, unmet)
        final_selected = fill(0.0)
        for row in range(len(start)):
            final_selected += selected[row] * get(state, row)
        store(out.mature, (i,), _late_mean(mature))
        store(out.one_plus, (i,), _late_mean(one_plus))
        store(out.catch, (i,), _late_mean(taken))
        store(out.final_catch, (i,), get(taken, years - 1))
        store(out.lowest_mature, (i,), _lowest(mature))
        store(out.lowest_one_plus, (i,), _lowest(one_plus))
        store(out.final_selected, (i,), final_selected)
        store(out.final_mature, (i,), get(mature, years - 1))
        store(out.final_one_plus, (i,), get(one_plus, years - 1))


class LongRun:
    """Holds one set of random numbers, so that results are smooth in A, z and the removals.

    The replicates are in antithetic pairs.
    """

    def __init__(self, spec: AgeStructuredSpec, life: Life, seed: int) -> None:
        self.life, self.demographic = life, spec.demographic
        self.count, self.years = spec.calibration.replicates, spec.calibration.years
        self.by_age, self.correction = life.rates(spec), mean_correction_series(spec.sigma_fecundity)
        self.chunks = -(-self.count // WIDTH)
        self.shocks = self._draw_shocks(spec, seed)
        self.cohorts = None if life.general else Cohorts.of(spec, life, self.by_age, self.correction)
        self.components = (spec.component, spec.msyl_component or spec.component)
        self.density = spec.density_component or spec.component

    def _draw_shocks(self, spec: AgeStructuredSpec, seed: int) -> Shocks:
        """Every year's shocks as (chunk, year, lane). A process that is absent has no years."""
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
        births, survival, die_off_survival, keys = arrays
        return Shocks(births, survival, die_off_survival, keys if spec.demographic else None)

    def project(
        self, dependence: DensityDependence, runs: Sequence[tuple[Floats, float | Floats]], by_rate: bool
    ) -> list[Outcome]:
        """Project every replicate from each run's state, under that run's constant removal.

        Under a rate, only what the calibration reads is filled in.
        """
        outs = [Outcome(*np.zeros((len(Outcome._fields), self.count))) for _ in runs]
        tasks = [self._task(dependence, *run, by_rate, out) for run, out in zip(runs, outs, strict=True)]

        def work(chunks: slice) -> None:
            for task in tasks:
                task(chunks.start, chunks.stop)

        share(work, self.chunks)
        return outs

    def _task(
        self, dependence: DensityDependence, start: Floats, removal: float | Floats, by_rate: bool, out: Outcome
    ) -> Task:
        if by_rate and self.cohorts:
            averages = Averages(out.mature, out.one_plus, out.catch, out.final_catch)
            if fast := self.cohorts.task(start, dependence, float(removal), self.shocks, averages):
                return fast
        if self.demographic:  # round the running total, so that thin classes are not all lost
            start = np.diff(np.round(np.cumsum(start)), prepend=0)
        if self.life.general:
            stock = stocks_step.Stocks.of([self.life], [dependence], self.density)
            removals = np.resize(np.asarray(removal, dtype=float), self.chunks * WIDTH)
            return partial(self._project_in_general, stock, start, removals, by_rate, out)
        model = (start, self.by_age, self.life.youngest_alike(), self.life.recruiting, dependence, self.correction)
        job = (self.life.weights("selected"), self.years, np.full(self.count, removal, dtype=float), by_rate, out)
        inputs: list[Any] = [*model, *self.shocks, *job]
        return partial(_project, *inputs)

    def _project_in_general(
        self,
        stock: stocks_step.Stocks,
        start: Floats,
        removals: Floats,
        by_rate: bool,
        out: Outcome,
        first: int,
        last: int,
    ) -> None:
        """As `_project`, with sexes or with density acting on calves. It fills in the components of K and MSYL."""
        hunt = Hunt.of(np.ones((1, 1, 1)), np.empty((self.years, 1, 1, WIDTH)), np.array([by_rate]))
        span = Span(*np.empty((4, self.years, 1, WIDTH)))
        unwatched = stocks_hunt.FewMales(np.zeros((1, 1)), np.zeros(1, dtype=bool))
        model = (stock, self.by_age, stocks_step.recruiting_of([self.life]), self.correction)
        counted = (stocks_step.COUNTED.index(self.components[0]), stocks_step.COUNTED.index(self.components[1]))
        selected, late = self.life.weights("selected"), slice(self.years // 2, None)
        births, survival, die_off_survival, keys = self.shocks
        by_age = np.reshape(self.by_age, (3, 1, stock.sexes, stock.ages))
        may_pool = keys is None and self.life.recruiting is None
        stages = Stages.of(by_age[::2], by_age[1]) if may_pool else Stages.of_single_ages(*by_age.shape[1:])
        work = stocks_step.work_space(len(start), hunt.mixing, stages, WIDTH)
        for chunk in range(first, last):
            state = np.repeat(start[:, None], WIDTH, axis=1)
            hunt.request[:] = removals[chunk * WIDTH : (chunk + 1) * WIDTH]
            deviates = stocks_step.Deviates(births[chunk], survival[chunk], die_off_survival[chunk])
            own_keys = None if keys is None else keys[chunk]
            stocks_hunt.advance(work, state, *model, deviates, own_keys, 0, hunt, counted, span, unwatched)
            found = [(out.catch, span.taken[late].mean(axis=0)), (out.final_catch, span.taken[-1])]
            found.append((out.final_selected, (selected @ state)[None]))
            for name, path in zip(self.components, span[:2], strict=True):
                found.append((out.of(name), path[late].mean(axis=0)))
                found += [(out.of(name, "lowest_"), path.min(axis=0)), (out.of(name, "final_"), path[-1])]
            for column, values in found:
                own = column[chunk * WIDTH : (chunk + 1) * WIDTH]
                own[:] = values[0, : len(own)]
