"""The calibration's shortcut: a constant rate, with one survival for every age but the first.

Then a cohort's number is its births, times a fixed survivorship, times the product of the shared good and
bad years since. Storing births over that running product turns ageing into a weighted sum, with nothing to
move from age to age. Fecundity depends on one number, so it is read from a table. The tests hold this to
the model's own step, which serves every other case.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, interpolate, larger, load, put, smaller, store
from rorqual.models.age_structured.equilibria import Compensation
from rorqual.models.age_structured.kernel import birth_rate, compensation, with_deviate
from rorqual.models.age_structured.stock import Stock
from rorqual.models.age_structured.variation import Shocks

Task = Callable[[int, int], None]
"""Projects the chunks of 16 replicates from one number up to another."""
_INTERVALS = 2048
_WIDEST = 4.0
"""The depletion up to which the table may have to reach. Past that it would be too coarse."""
_RESCALE = 32
"""Every so many years the running product is folded into the cohorts, so that it cannot underflow."""


class Averages(NamedTuple):
    """For each replicate: means over the second half of the years, and the last year's catch."""

    abundance: Floats
    msyl_number: Floats
    """The animals of the component that MSYL refers to."""
    catch: Floats
    final_catch: Floats


class _Rows(NamedTuple):
    """The row of the weights that counts each component. Equal components share one, and the mature have row 0."""

    one_plus: int
    selected: int
    density: int
    abundance: int
    msyl: int


class _Constants(NamedTuple):
    death_odds: float
    calf_death_odds: float
    plus_survival: float
    """The share of the plus group that outlives a median year, and its catch."""
    plus_survivorship: float
    """The share of births that reach the plus group in such years."""
    rate: float
    intervals_per_animal: float
    """From an abundance to its place in the table of fecundity."""
    ceiling: float


@kernel
def _tabulate(f0: float, A: float, z: float, ceiling: float, correction: Floats, step: float, table: Floats) -> None:
    """The straight lines that join the median birth rates at depletions `step` apart."""
    values = np.arange(len(table) + 1) * step
    for i in range(0, len(values), WIDTH):
        expected = f0 * compensation(fill(A), fill(z), load(values, (i,)))
        store(values, (i,), birth_rate(expected, fill(ceiling), correction, 0, fill(1.0)))
    for row in range(len(table)):
        table[row, 1] = values[row + 1] - values[row]
        table[row, 0] = values[row] - row * table[row, 1]


@inline
def _weighted(cohorts: Floats, oldest: int, weights: Floats, row: int, count: int, plus: Lanes) -> Lanes:
    """A sum over the plus group and `count` cohorts (an even number), the youngest last as it is known last."""
    even, odd = plus * weights[row, 0], fill(0.0)
    for k in range(0, count, 2):
        even = fma(weights[row, k + 1], get(cohorts, oldest + k), even)
        odd = fma(weights[row, k + 2], get(cohorts, oldest + k + 1), odd)
    return even + odd


@kernel
def _project(
    start: Floats,
    weights: Floats,
    counts: Ints,
    rows: _Rows,
    constants: _Constants,
    table: Floats,
    birth_deviates: Floats,
    survival_deviates: Floats,
    die_off_survivals: Floats,
    years: int,
    out: Averages,
    first: int,
    last: int,
) -> None:
    """`start` and each row of `weights` have the plus group first, then the cohorts from old to young.

    `counts` has the number of cohorts that each row reaches. `product` is the running product of the years.
    """
    odds, calf_odds, plus_survival, plus_survivorship, rate, intervals_per_animal, ceiling = constants
    ages = len(start) - 1
    cohorts = scratch(ages + _RESCALE + 2)
    cohorts[:] = 0.0
    for chunk in range(first, last):
        for k in range(ages):
            put(cohorts, k, fill(start[k + 1]))
        plus, product = fill(start[0]), fill(1.0)
        mature_sum = one_plus_sum = catch_sum = last_selected = fill(0.0)
        oldest = 0
        for year in range(years):
            place = chunk * years + year
            survival_deviate = get(survival_deviates, place) if survival_deviates.shape[1] else fill(1.0)
            inverse_survival = fma(odds, survival_deviate, 1.0)
            product *= (1.0 + odds) / inverse_survival
            if die_off_survivals.shape[1]:
                product *= get(die_off_survivals, place)
            if calf_odds != odds:
                youngest = oldest + ages - 1
                put(
                    cohorts, youngest, get(cohorts, youngest) * inverse_survival / fma(calf_odds, survival_deviate, 1.0)
                )
            plus = fma(plus_survival, plus, plus_survivorship * get(cohorts, oldest))
            oldest += 1

            mature = one_plus = selected = _weighted(cohorts, oldest, weights, 0, counts[0], plus)
            if rows.one_plus:
                one_plus = _weighted(cohorts, oldest, weights, rows.one_plus, counts[rows.one_plus], plus)
            if rows.selected == rows.one_plus:
                selected = one_plus
            elif rows.selected:
                selected = _weighted(cohorts, oldest, weights, rows.selected, counts[rows.selected], plus)
            interval = (one_plus if rows.density else mature) * (product * intervals_per_animal)
            fecundity = interpolate(table, larger(smaller(interval, _INTERVALS), 0.0))
            if birth_deviates.shape[1]:
                fecundity = with_deviate(fecundity, fill(ceiling), get(birth_deviates, place))
            put(cohorts, oldest + ages - 1, mature * fecundity)

            if year >= years // 2:
                mature_sum, one_plus_sum = fma(mature, product, mature_sum), fma(one_plus, product, one_plus_sum)
            if years // 2 <= year + 1 < years:  # next year's catch
                last_selected = selected * product
                catch_sum += last_selected
            if oldest == _RESCALE:
                for k in range(ages):
                    put(cohorts, k, get(cohorts, oldest + k) * product)
                plus, product, oldest = plus * product, fill(1.0), 0
        count = years - years // 2
        at = (chunk * WIDTH,)
        store(out.abundance, at, (one_plus_sum if rows.abundance else mature_sum) / count)
        store(out.msyl_number, at, (one_plus_sum if rows.msyl else mature_sum) / count)
        store(out.catch, at, rate * catch_sum / count)
        store(out.final_catch, at, rate * last_selected)


@dataclass(frozen=True)
class Cohorts:
    """A stock of one draw for which the shortcut holds. `counted` has the distinct weights by age that are needed."""

    stock: Stock
    death_odds: Floats
    counted: Floats
    rows: _Rows

    @classmethod
    def of(cls, stock: Stock) -> Self | None:
        """The shortcut, if the stock allows it."""
        spec, life = stock.spec, stock.life
        if spec.demographic or spec.on_calves or life.sexes == 2 or life.recruiting is not None:
            return None
        odds, deadly = spec.death_odds(life.survival[0], {})[:, 0], spec.die_off and spec.die_off.mortality > 0.99
        if deadly or life.selectivity[0, 0, 0] or np.ptp(odds[1:]):
            return None
        components = (spec.density, spec.component, spec.msyl_counts)
        names = ("mature", "1+" if "1+" in components else "mature", "selected", *components)
        wanted = [tuple(life.weights(name)[:, 0]) for name in names]
        distinct = list(dict.fromkeys(wanted))
        return cls(stock, odds, np.array(distinct), _Rows(*(distinct.index(weights) for weights in wanted[1:])))

    def task(self, start: Floats, shape: Compensation, rate: float, shocks: Shocks, out: Averages) -> Task | None:
        """A task that fills `out` as the model's own step would; None if it could not."""
        stock, spec, A, z = self.stock, self.stock.spec, shape.A.item(), shape.z.item()
        calf_odds, odds = self.death_odds[:2]
        survival = (1 - stock.life.selectivity[0, :, 0] * rate) / (1 + odds)
        survivorship = np.cumprod(np.append(1.0, survival[:-1]))
        births_end = np.log1p(1 / A) / z  # as a log depletion
        if survivorship[-1] < 1e-100 or births_end > np.log(_WIDEST):
            return None
        step, table = np.exp(births_end) / _INTERVALS, np.empty((_INTERVALS + 1, 2))
        ceiling, correction = stock.life.ceiling.item(), spec.birth_correction({})
        _tabulate(stock.f0.item(), A, z, ceiling, correction, step, table)
        animals_per_interval = step * spec.capacity * stock.at_capacity(spec.density).item()

        per_birth = np.append(survivorship[:-1], 1.0)  # the plus group is kept in animals
        cohorts = (start / per_birth)[::-1].copy()
        weights = np.zeros((len(self.counted), len(per_birth) + 1))
        weights[:, :-1] = (self.counted * per_birth)[:, ::-1]
        youngest_counted = (self.counted > 0).argmax(axis=1)
        counts = (len(per_birth) - youngest_counted) // 2 * 2
        constants = _Constants(odds, calf_odds, survival[-1], survivorship[-1], rate, 1 / animals_per_interval, ceiling)
        deviates, years = (shocks.births, shocks.survival, shocks.die_off_survival), spec.calibration.years
        return partial(_project, cohorts, weights, counts, self.rows, constants, table, *deviates, years, out)
