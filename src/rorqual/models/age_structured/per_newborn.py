"""The animals that each newborn leaves at equilibrium, for 16 parameter draws at a time.

With survival S, selectivity V and an exploitation rate E, each newborn of a sex leaves

    N[0] = 1,        N[a + 1] = N[a] S[a] (1 − V[a] E)

and the plus group x holds its arrivals for 1 / (1 − S[x] (1 − V[x] E)) years. Slopes in E are carried through the
ages by the chain rule. These sums are compiled because a fit needs millions of them.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import log, power, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, get, larger, load, magnitude, put, smaller, store, where

ONE_PLUS, MATURE, BREEDERS, SELECTED, LOG_SLOPE = range(5)
"""The rows of the totals. Each one's slope d ln(total)/dE is LOG_SLOPE rows further on."""
ROW = {"1+": ONE_PLUS, "mature": MATURE, "mature-female": BREEDERS, "selected": SELECTED}
"""The row of each component. Without sexes, all mature animals are breeders."""


class Schedules(NamedTuple):
    """The arrays of a `Life`. Its `recruiting` is passed apart, so that numba leaves it out where it is None."""

    survival: Floats
    maturity: Floats
    selectivity: Floats
    born: Floats
    calves_per_breeder: Floats
    """(draw,): f0, where density acts on calf survival. Otherwise it is empty."""


@inline
def _sum_over_ages(
    life: Schedules, recruiting: Floats | None, i: int, rates: tuple[Lanes, Lanes], totals: Floats, state: Floats
) -> None:
    """Fill in the scratch rows of `totals` at each sex's rate, and `state` (class, draw) unless it is empty."""
    sexes, ages = life.survival.shape[:2]
    one_plus = mature = selected = selected_calves = one_plus_slope = mature_slope = selected_slope = fill(0.0)
    for sex in range(sexes):
        first_class = sex * ages * (1 if recruiting is None else 2)
        recruited, unrecruited, slope = load(life.born, (sex, i)), fill(0.0), fill(0.0)
        if recruiting is not None:
            recruited, unrecruited = unrecruited, recruited
        for age in range(ages):
            survival, selectivity = load(life.survival, (sex, age, i)), load(life.selectivity, (sex, age, i))
            left = survival * (1.0 - selectivity * rates[sex])
            if recruiting is not None:
                recruits = unrecruited * load(recruiting, (sex, age, i))
                recruited, unrecruited = recruited + recruits, unrecruited - recruits
            if age == ages - 1:
                recruited, unrecruited = recruited / (1.0 - left), unrecruited / (1.0 - survival)
                slope = (slope - recruited * survival * selectivity) / (1.0 - left)
            if len(state):
                store(state, (first_class + age, i), recruited)
                if recruiting is not None:
                    store(state, (first_class + ages + age, i), unrecruited)

            if age == 0:
                selected_calves += selectivity * recruited
            else:
                alive, maturity = recruited + unrecruited, load(life.maturity, (age, i))
                one_plus, one_plus_slope = one_plus + alive, one_plus_slope + slope
                mature, mature_slope = mature + maturity * alive, mature_slope + maturity * slope
                selected, selected_slope = selected + selectivity * recruited, selected_slope + selectivity * slope
            slope = slope * left - recruited * survival * selectivity
            recruited, unrecruited = recruited * left, unrecruited * survival
        if sex == 0:
            put(totals, BREEDERS, mature)
            put(totals, BREEDERS + LOG_SLOPE, mature_slope / mature)

    if len(life.calves_per_breeder):  # fewer calves are born, and more of them survive to leave as many yearlings
        calves = load(life.calves_per_breeder, (i,)) * get(totals, BREEDERS)
        selected_calves *= calves
        selected_slope += selected_calves * get(totals, BREEDERS + LOG_SLOPE)
        for row in range(0, len(state), ages):
            store(state, (row, i), load(state, (row, i)) * calves)
    put(totals, ONE_PLUS, one_plus)
    put(totals, ONE_PLUS + LOG_SLOPE, one_plus_slope / one_plus)
    put(totals, MATURE, mature)
    put(totals, MATURE + LOG_SLOPE, mature_slope / mature)
    put(totals, SELECTED, selected + selected_calves)
    put(totals, SELECTED + LOG_SLOPE, selected_slope / (selected + selected_calves))


@kernel
def sum_over_ages(
    life: Schedules, recruiting: Floats | None, rate: Floats, male_rate: Floats, totals: Floats, state: Floats
) -> None:
    """Fill in `totals` (row, draw) at each draw's rates, and `state` (class, draw) unless it is empty."""
    rows = scratch(len(totals))
    for i in range(0, totals.shape[1], WIDTH):
        _sum_over_ages(life, recruiting, i, (load(rate, (i,)), load(male_rate, (i,))), rows, state)
        for row in range(len(totals)):
            store(totals, (row, i), get(rows, row))


class Births(NamedTuple):
    """Fecundity is min(ceiling, f0 (1 + A (1 − (X/K_X)^z))). The arrays are (draw,)."""

    f0: Floats
    A: Floats
    z: Floats
    density_at_capacity: Floats
    """K_X, for a K of 1."""
    ceiling: Floats
    density: int
    """The row of X in the totals."""
    component: int
    """The row of the animals that K counts."""


@kernel
def rates_that_hold(
    life: Schedules, recruiting: Floats | None, births: Births, depletions: Floats, found: Floats
) -> None:
    """Fill in the rate at which each newborn leaves one more, where the stock stands at each depletion.

    It is 0 where no rate is small enough, and 1 where none is large enough. A fit asks for these at each step of its
    solve for the start, and a simulation for each replicate and year. So the search is compiled: it is Newton's
    method on ln(lifetime births), kept within a bracket.
    """
    totals, no_state = scratch(2 * LOG_SLOPE), np.empty((0, 0))
    for i in range(0, len(found), WIDTH):
        f0, A, z = load(births.f0, (i,)), load(births.A, (i,)), load(births.z, (i,))
        ceiling = load(births.ceiling, (i,))
        scaled_depletion = load(depletions, (i,)) / load(births.density_at_capacity, (i,))
        rate, low, high, crowding = fill(0.0), fill(0.0), fill(1.0), fill(0.0)
        for step in range(60):
            _sum_over_ages(life, recruiting, i, (rate, rate), totals, no_state)
            if step == 0 or births.density != births.component:
                crowding = A * power(scaled_depletion * get(totals, births.density) / get(totals, births.component), z)
            factor = larger(1.0 + A - crowding, 1e-100)
            residual = log(smaller(f0 * factor, ceiling) * get(totals, BREEDERS))
            low, high = where(residual > 0.0, rate, low), where(residual > 0.0, high, rate)
            shift_in_ages = get(totals, births.density + LOG_SLOPE) - get(totals, births.component + LOG_SLOPE)
            response = where(f0 * factor < ceiling, crowding * z / factor, 0.0)
            newton = rate - residual / (get(totals, BREEDERS + LOG_SLOPE) - response * shift_in_ages)
            within = (newton > low) & (newton < high)
            unsolved = (magnitude(residual) > 1e-10) & (high - low > 1e-15)
            if not any_of(unsolved):
                rate = where(within, newton, rate)  # one more step reaches the last digits
                break
            rate = where(unsolved, where(within, newton, (low + high) * 0.5), rate)
        store(found, (i,), where(rate > 1.0 - 1e-12, 1.0, rate))
