"""The equilibria of `per_recruit` for one stock, 16 parameter draws at a time.

Slopes in the exploitation rate E are carried through the ages by the chain rule.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import log, power, scratch
from rorqual.kernels.lanes import (
    WIDTH,
    Lanes,
    any_of,
    fill,
    fma,
    get,
    larger,
    load,
    magnitude,
    put,
    smaller,
    store,
    where,
)
from rorqual.kernels.staging import Staging, stage
from rorqual.models.age_structured.stocks_step import MATURE, MATURE_FEMALE, ONE_PLUS

BREEDERS, SELECTED, SLOPE = MATURE_FEMALE, 3, 4
"""Totals per newborn have the rows ONE_PLUS, MATURE, BREEDERS and SELECTED. Each one's slope is SLOPE rows on."""


class StockRows(NamedTuple):
    """One stock's parameters, as staged rows of one block."""

    survival: Floats
    """By sex and age with females first, like the next two."""
    maturity: Floats
    selectivity: Floats
    born: Floats
    """Each sex's share of births."""
    f0: Floats
    """One row, like the next three. They are as in `DensityDependence`."""
    A: Floats
    z: Floats
    K: Floats


class Births(NamedTuple):
    """How one stock's births answer to density, in every draw."""

    ceiling: float
    on_calves: bool
    density: int
    """The row of the totals that drives density dependence."""
    component: int
    """The row that abundance refers to."""


@routine
def per_newborn(
    life: StockRows,
    recruiting: Floats | None,
    oldest: Ints,
    on_calves: bool,
    rate: Lanes,
    numbers: Floats,
    totals: Floats,
) -> None:
    """Fill in the state per newborn at a rate, and its totals. Each sex's `oldest` age is its plus group."""
    sexes = len(oldest)
    ages, classes = life.survival.shape[1] // sexes, len(numbers) // sexes
    one_plus = mature = selected = one_plus_slope = mature_slope = selected_slope = calves_selected = fill(0.0)
    for sex in range(sexes):
        recruited, unrecruited, slope = get(life.born, sex), fill(0.0), fill(0.0)
        if recruiting is not None:
            recruited *= get(recruiting, sex * ages)
            unrecruited = get(life.born, sex) - recruited
        for age in range(oldest[sex] + 1):
            row = sex * ages + age
            survival, selectivity = get(life.survival, row), get(life.selectivity, row)
            loss = survival * selectivity
            left = fma(-loss, rate, survival)
            if age == oldest[sex]:
                years_in_group = 1.0 / (1.0 - left)
                recruited *= years_in_group
                slope = (slope - recruited * loss) * years_in_group
                if recruiting is not None:
                    unrecruited /= 1.0 - survival
            alive = recruited
            put(numbers, sex * classes + age, recruited)
            if recruiting is not None:
                alive += unrecruited
                put(numbers, sex * classes + ages + age, unrecruited)
            if age == 0:
                calves_selected += selectivity * recruited
            else:
                maturity = get(life.maturity, row)
                one_plus, one_plus_slope = one_plus + alive, one_plus_slope + slope
                mature, mature_slope = fma(maturity, alive, mature), fma(maturity, slope, mature_slope)
                selected = fma(selectivity, recruited, selected)
                selected_slope = fma(selectivity, slope, selected_slope)
            slope, recruited = fma(slope, left, -recruited * loss), recruited * left
            if recruiting is not None and age < oldest[sex]:
                recruits = unrecruited * survival * get(recruiting, row + 1)
                recruited, unrecruited = recruited + recruits, unrecruited * survival - recruits
        if sex == 0:
            put(totals, BREEDERS, mature)
            put(totals, BREEDERS + SLOPE, mature_slope)
    if on_calves:  # fewer calves are born, and more of them survive
        f0 = get(life.f0, 0)
        calves = f0 * get(totals, BREEDERS)
        selected_slope += calves_selected * f0 * get(totals, BREEDERS + SLOPE)
        calves_selected *= calves
        for row in range(0, len(numbers), ages):
            put(numbers, row, get(numbers, row) * calves)
    put(totals, ONE_PLUS, one_plus)
    put(totals, ONE_PLUS + SLOPE, one_plus_slope)
    put(totals, MATURE, mature)
    put(totals, MATURE + SLOPE, mature_slope)
    put(totals, SELECTED, selected + calves_selected)
    put(totals, SELECTED + SLOPE, selected_slope)


@inline
def _log_slope(totals: Floats, row: int) -> Lanes:
    return get(totals, row + SLOPE) / get(totals, row)


@routine
def hold(
    life: StockRows,
    recruiting: Floats | None,
    oldest: Ints,
    births: Births,
    depletion: Lanes,
    rate: Lanes,
    numbers: Floats,
    totals: Floats,
) -> tuple[Lanes, Lanes]:
    """The rate that holds a depletion, and its slope in ln(depletion), with `numbers` left at that equilibrium.

    K must be the one at which abundance is 1. From a guess at the `rate`, Newton's method within a bracket brings a
    newborn's lifetime births to 1. The rate is 0 above K, and 1 where even that leaves more.
    """
    f0, A, z, K = get(life.f0, 0), get(life.A, 0), get(life.z, 0), get(life.K, 0)
    ceiling, low, high = np.inf if births.on_calves else births.ceiling, fill(0.0), fill(1.0)
    rate, slope, response = where((rate > 0.0) & (rate < 1.0) & (depletion < 1.0), rate, 0.0), fill(1.0), fill(0.0)
    crowding, like_for_like = A * power(depletion / K, z), births.density == births.component
    for _ in range(60):
        per_newborn(life, recruiting, oldest, births.on_calves, rate, numbers, totals)
        if not like_for_like:
            crowding = A * power(depletion / K * get(totals, births.density) / get(totals, births.component), z)
        fecundity = f0 * larger(1.0 + A - crowding, 1e-100)
        miss = log(smaller(fecundity, ceiling) * get(totals, BREEDERS))
        response = where(fecundity < ceiling, f0 * crowding * z / fecundity, 0.0)  # of −miss, to ln(depletion)
        slope = _log_slope(totals, BREEDERS)
        if not like_for_like:
            slope -= response * (_log_slope(totals, births.density) - _log_slope(totals, births.component))
        low, high = where(miss > 0.0, rate, low), where(miss > 0.0, high, rate)
        going = (magnitude(miss) > 1e-13) & (high - low > 1e-15)
        if not any_of(going):
            break
        newton = rate - miss / slope
        rate = where(going, where((newton > low) & (newton < high), newton, (low + high) * 0.5), rate)
    newborns, ages = depletion / get(totals, births.component), life.survival.shape[1] // len(oldest)
    for calves in range(0, len(numbers), ages):
        for row in range(calves, calves + oldest[calves * len(oldest) // len(numbers)] + 1):
            put(numbers, row, get(numbers, row) * newborns)
    return rate, response / slope


@kernel
def totals_at(
    staging: Staging, life: StockRows, recruiting: Floats | None, oldest: Ints, on_calves: bool, rate: Floats
) -> Floats:
    """(row, draw): the totals per newborn and their slopes, at each draw's `rate` (1, draw)."""
    numbers, totals = scratch(life.survival.shape[1] * (1 if recruiting is None else 2)), scratch(2 * SLOPE)
    found = np.empty((2 * SLOPE, rate.shape[1]))
    for i in range(0, rate.shape[1], WIDTH):
        stage(staging, i, 0)
        per_newborn(life, recruiting, oldest, on_calves, load(rate, (0, i)), numbers, totals)
        for row in range(len(found)):
            store(found, (row, i), get(totals, row))
    return found


@kernel
def held_at(
    staging: Staging, life: StockRows, recruiting: Floats | None, oldest: Ints, births: Births, K_and_depletion: Floats
) -> tuple[Floats, Floats]:
    """The equilibrium at each draw's K and depletion: its state (class, draw), and its rate and catch (2, draw)."""
    classes, count = life.survival.shape[1] * (1 if recruiting is None else 2), K_and_depletion.shape[1]
    numbers, totals = scratch(classes), scratch(2 * SLOPE)
    state, removal = np.empty((classes, count)), np.empty((2, count))
    for i in range(0, count, WIDTH):
        stage(staging, i, 0)
        K, depletion = load(K_and_depletion, (0, i)), load(K_and_depletion, (1, i))
        rate, _ = hold(life, recruiting, oldest, births, depletion, fill(0.0), numbers, totals)
        store(removal, (0, i), rate)
        store(removal, (1, i), rate * K * depletion * get(totals, SELECTED) / get(totals, births.component))
        for row in range(classes):
            store(state, (row, i), K * get(numbers, row))
    return state, removal
