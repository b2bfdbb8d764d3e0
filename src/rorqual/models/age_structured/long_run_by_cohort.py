"""The fast path of the calibration: a constant rate, with one survival for every age but the first.

Then a cohort's number is its births, times a fixed survivorship, times the product of the shared good and
bad years since. Storing births over that running product turns ageing into a weighted sum, with nothing to
move from age to age. Fecundity depends on one number, so it is read from a table. The tests hold this to
the general kernel, which serves every other case.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, interpolate, larger, load, put, smaller, store
from rorqual.models.age_structured.dynamics import Life
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.variation import Shocks
from rorqual.models.age_structured.yearly_step import CAPACITY, CEILING, ODDS, RESILIENCE, SHAPE, fecundity, shifted

Task = Callable[[int, int], None]
"""Projects the chunks of 16 replicates from one number up to another."""
_INTERVALS = 2048
_WIDEST = 4.0
"""The depletion up to which the table may have to reach. Past that it would be too coarse."""
_RESCALE = 32
"""Every so many years the running product is folded into the cohorts, so that it cannot underflow."""


@kernel
def _tabulate(by_year: Floats, keeper: Floats, step: float, table: Floats) -> None:
    """The straight lines that join the fecundity at densities `step` apart."""
    values = np.arange(len(table) + 1) * step
    for i in range(0, len(values), WIDTH):
        store(values, (i,), fecundity(by_year, 0, keeper, load(values, (i,))))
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
    roles: Ints,
    constants: Floats,
    table: Floats,
    births: Floats,
    survival: Floats,
    spared: Floats,
    years: int,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """`start` and each row of `weights` have the plus group first, then the cohorts from old to young.

    Row 0 of `weights` counts the mature. `roles` gives the rows for 1+, for the selected and for density.
    """
    odds, calf_odds, staying, joining, rate, scale, ceiling = constants
    ages, older_row, selected_row, density_row = len(start) - 1, roles[0], roles[1], roles[2]
    cohorts = scratch(ages + _RESCALE + 2)
    cohorts[:] = 0.0
    for chunk in range(first, last):
        for k in range(ages):
            put(cohorts, k, fill(start[k + 1]))
        plus, product = fill(start[0]), fill(1.0)
        mature_sum = older_sum = catch_sum = final = fill(0.0)
        oldest = 0
        for year in range(years):
            hardship = get(survival, chunk * years + year) if survival.shape[1] else fill(1.0)
            harsh = fma(odds, hardship, 1.0)
            product *= (1.0 + odds) / harsh
            if spared.shape[1]:
                product *= get(spared, chunk * years + year)
            if calf_odds != odds:
                youngest = oldest + ages - 1
                put(cohorts, youngest, get(cohorts, youngest) * harsh / fma(calf_odds, hardship, 1.0))
            plus = fma(staying, plus, joining * get(cohorts, oldest))
            oldest += 1

            mature = older = selected = _weighted(cohorts, oldest, weights, 0, counts[0], plus)
            if older_row:
                older = _weighted(cohorts, oldest, weights, older_row, counts[older_row], plus)
            if selected_row == older_row:
                selected = older
            elif selected_row:
                selected = _weighted(cohorts, oldest, weights, selected_row, counts[selected_row], plus)
            crowd = (older if density_row else mature) * (product * scale)
            each = interpolate(table, larger(smaller(crowd, _INTERVALS), 0.0))
            if births.shape[1]:
                each = shifted(each, ceiling, get(births, chunk * years + year))
            put(cohorts, oldest + ages - 1, mature * each)

            if year >= years // 2:
                mature_sum, older_sum = fma(mature, product, mature_sum), fma(older, product, older_sum)
            if years // 2 <= year + 1 < years:  # next year's catch
                final = selected * product
                catch_sum += final
            if oldest == _RESCALE:
                for k in range(ages):
                    put(cohorts, k, get(cohorts, oldest + k) * product)
                plus, product, oldest = plus * product, fill(1.0), 0
        count = years - years // 2
        for row, value in enumerate((mature_sum / count, older_sum / count, rate * catch_sum / count, rate * final)):
            store(out, (row, chunk * WIDTH), value)


@dataclass(frozen=True)
class Cohorts:
    """A model for which the fast path holds. `counted` has the distinct weights by age that are needed."""

    life: Life
    odds: Floats
    keeper: Floats
    counted: Floats
    roles: Ints
    years: int

    @classmethod
    def of(cls, spec: AgeStructuredSpec, life: Life, by_age: Floats, keeper: Floats) -> Self | None:
        """The fast path, if the model allows it."""
        odds, deadly = by_age[ODDS], spec.die_off and spec.die_off.mortality > 0.99
        if spec.demographic or deadly or life.recruiting is not None or life.selectivity[0] or np.ptp(odds[1:]):
            return None
        density = spec.density_component or spec.component
        needs_older = "1+" in (spec.component, density, spec.msyl_component)
        wanted = [
            tuple(life.weights(name)) for name in ("mature", "1+" if needs_older else "mature", "selected", density)
        ]
        distinct = list(dict.fromkeys(wanted))
        roles = np.array([distinct.index(weights) for weights in wanted[1:]])
        return cls(life, odds, keeper, np.array(distinct), roles, spec.calibration.years)

    def task(self, start: Floats, by_year: Floats, rate: float, shocks: Shocks, out: Floats) -> Task | None:
        """A task that fills the first four rows of `out` as the general kernel would; None if it could not."""
        passing = (1 - self.life.selectivity * rate) / (1 + self.odds[1])
        alive = np.cumprod(np.append(1.0, passing[:-1]))
        widest = np.log1p(1 / by_year[0, RESILIENCE]) / by_year[0, SHAPE]  # where births end, as a log depletion
        if alive[-1] < 1e-100 or widest > np.log(_WIDEST):
            return None
        step = np.exp(widest) * by_year[0, CAPACITY] / _INTERVALS
        table = np.empty((_INTERVALS + 1, 2))
        _tabulate(by_year, self.keeper, step, table)

        per_birth = np.append(alive[:-1], 1.0)  # the plus group is kept in animals
        weights = np.zeros((len(self.counted), len(alive) + 1))
        weights[:, :-1] = (self.counted * per_birth)[:, ::-1]
        counts = (len(alive) - (self.counted > 0).argmax(axis=1)) // 2 * 2
        constants = np.array([*self.odds[1::-1], passing[-1], alive[-1], rate, 1 / step, by_year[0, CEILING]])
        inputs = ((start / per_birth)[::-1].copy(), weights, counts, self.roles, constants, table, *shocks[:3])
        return partial(_project, *inputs, self.years, out)
