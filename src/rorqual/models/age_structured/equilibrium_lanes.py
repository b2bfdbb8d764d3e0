"""The equilibria of `per_recruit` for one stock, 16 parameter draws at a time.

Slopes in the exploitation rate E are carried through the ages by the chain rule.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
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
from rorqual.models.age_structured.stocks_step import MATURE, MATURE_FEMALE, ONE_PLUS

BREEDERS, SELECTED, SLOPE = MATURE_FEMALE, 3, 4
"""Totals per newborn have the rows ONE_PLUS, MATURE, BREEDERS and SELECTED. Each one's slope is SLOPE rows on."""


class Schedules(NamedTuple):
    """One stock's rates as (sex × age, draw), females first. A last axis of length 1 serves every draw."""

    survival: Floats
    maturity: Floats
    selectivity: Floats
    recruiting: Floats
    """All 1 unless recruitment is permanent."""
    born: Floats
    """(sex, draw): each sex's share of births."""


class Births(NamedTuple):
    """How one stock's births answer to density. The first four are (1, draw), as in `DensityDependence`."""

    f0: Floats
    A: Floats
    z: Floats
    K: Floats
    ceiling: float
    on_calves: bool
    density: int
    """The row of the totals that drives density dependence."""
    component: int
    """The row that abundance refers to."""


@inline
def drawn(values: Floats, row: int, i: int) -> Lanes:
    """A row of (row, draw) for the draws from number `i`."""
    return load(values, (row, min(i, values.shape[1] - 1)))


@routine
def load_rows(values: Floats, i: int, rows: Floats) -> None:
    """Copy 16 draws to scratch rows, which lie together in memory."""
    for row in range(len(values)):
        put(rows, row, drawn(values, row, i))


@kernel
def room_for(life: Schedules) -> Schedules:
    """Scratch rows for 16 draws of the schedules."""
    rows = len(life.survival)
    return Schedules(scratch(rows), scratch(rows), scratch(rows), scratch(rows), scratch(len(life.born)))


@routine
def load_schedules(life: Schedules, i: int, room: Schedules) -> None:
    """Fill `room` with the draws from number `i`."""
    load_rows(life.survival, i, room.survival)
    load_rows(life.maturity, i, room.maturity)
    load_rows(life.selectivity, i, room.selectivity)
    load_rows(life.recruiting, i, room.recruiting)
    load_rows(life.born, i, room.born)


@routine
def per_newborn(life: Schedules, rate: Lanes, on_calves: bool, f0: Lanes, numbers: Floats, totals: Floats) -> None:
    """Fill in the state per newborn at a rate, and its totals. `f0` matters only where density acts on calves."""
    sexes = len(life.born)
    ages, classes = len(life.survival) // sexes, len(numbers) // sexes
    one_plus = mature = selected = one_plus_slope = mature_slope = selected_slope = calves_selected = fill(0.0)
    for sex in range(sexes):
        recruited = get(life.born, sex) * get(life.recruiting, sex * ages)
        unrecruited, slope = get(life.born, sex) - recruited, fill(0.0)
        for age in range(ages):
            row = sex * ages + age
            survival, selectivity = get(life.survival, row), get(life.selectivity, row)
            loss = survival * selectivity
            left = survival - loss * rate
            if age == ages - 1:
                years_in_group = 1.0 / (1.0 - left)
                recruited *= years_in_group
                slope = (slope - recruited * loss) * years_in_group
                unrecruited /= 1.0 - survival
            put(numbers, sex * classes + age, recruited)
            if classes > ages:
                put(numbers, sex * classes + ages + age, unrecruited)
            if age == 0:
                calves_selected += selectivity * recruited
            else:
                alive, maturity = recruited + unrecruited, get(life.maturity, row)
                one_plus, one_plus_slope = one_plus + alive, one_plus_slope + slope
                mature, mature_slope = fma(maturity, alive, mature), fma(maturity, slope, mature_slope)
                selected, selected_slope = (
                    fma(selectivity, recruited, selected),
                    fma(selectivity, slope, selected_slope),
                )
            if age < ages - 1:
                recruits = unrecruited * survival * get(life.recruiting, row + 1)
                slope = slope * left - recruited * loss
                recruited, unrecruited = fma(recruited, left, recruits), unrecruited * survival - recruits
        if sex == 0:
            put(totals, BREEDERS, mature)
            put(totals, BREEDERS + SLOPE, mature_slope)
    if on_calves:  # fewer calves are born, and more of them survive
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
def hold(life: Schedules, births: Births, i: int, size: Lanes, numbers: Floats, totals: Floats) -> Lanes:
    """The rate that holds the stock at `size`, with `numbers` left at that equilibrium.

    Newton's method, within a bracket, brings a newborn's lifetime births to 1. The rate is 0 above K, and 1 where
    even that leaves more.
    """
    f0, A, z, K = drawn(births.f0, 0, i), drawn(births.A, 0, i), drawn(births.z, 0, i), drawn(births.K, 0, i)
    ceiling = np.inf if births.on_calves else births.ceiling
    rate, low, high = fill(0.0), fill(0.0), fill(1.0)
    for _ in range(60):
        per_newborn(life, rate, births.on_calves, f0, numbers, totals)
        crowding = A * power(size / K * get(totals, births.density) / get(totals, births.component), z)
        fecundity = f0 * larger(1.0 + A - crowding, 1e-100)
        miss = log(smaller(fecundity, ceiling) * get(totals, BREEDERS))
        low, high = where(miss > 0.0, rate, low), where(miss > 0.0, high, rate)
        going = (magnitude(miss) > 1e-13) & (high - low > 1e-15)
        if not any_of(going):
            break
        crowding_slope = crowding * z * (_log_slope(totals, births.density) - _log_slope(totals, births.component))
        slope = _log_slope(totals, BREEDERS) - where(fecundity < ceiling, f0 * crowding_slope / fecundity, 0.0)
        newton = rate - miss / slope
        rate = where(going, where((newton > low) & (newton < high), newton, (low + high) * 0.5), rate)
    newborns = size / get(totals, births.component)
    for row in range(len(numbers)):
        put(numbers, row, get(numbers, row) * newborns)
    return rate


@kernel
def totals_at(life: Schedules, rate: Floats, on_calves: bool, f0: Floats) -> Floats:
    """(row, draw): the totals per newborn and their slopes, at each draw's `rate` (1, draw)."""
    room, numbers, totals = room_for(life), scratch(len(life.survival)), scratch(2 * SLOPE)
    found = np.empty((2 * SLOPE, rate.shape[1]))
    for i in range(0, rate.shape[1], WIDTH):
        load_schedules(life, i, room)
        per_newborn(room, drawn(rate, 0, i), on_calves, drawn(f0, 0, i), numbers, totals)
        for row in range(len(found)):
            store(found, (row, i), get(totals, row))
    return found


@kernel
def held_at(life: Schedules, births: Births, size: Floats, classes: int) -> tuple[Floats, Floats]:
    """The equilibrium at each draw's `size` (1, draw): its state (class, draw), and its rate and catch (2, draw)."""
    room, numbers, totals = room_for(life), scratch(classes), scratch(2 * SLOPE)
    state, removal = np.empty((classes, size.shape[1])), np.empty((2, size.shape[1]))
    for i in range(0, size.shape[1], WIDTH):
        load_schedules(life, i, room)
        rate = hold(room, births, i, drawn(size, 0, i), numbers, totals)
        store(removal, (0, i), rate)
        store(removal, (1, i), rate * drawn(size, 0, i) * get(totals, SELECTED) / get(totals, births.component))
        for row in range(classes):
            store(state, (row, i), get(numbers, row))
    return state, removal
