"""The age-structured model through a catch history without chance, 16 parameter draws at a time.

`project` goes forwards from a known start. `solve` finds the K, or the depletion at the start, that leads to an
abundance in a later year. Both take the steps of `stocks_step`.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, magnitude, put, smaller, store, where
from rorqual.models.age_structured.equilibrium_lanes import (
    SLOPE,
    Births,
    Schedules,
    drawn,
    hold,
    load_rows,
    load_schedules,
    room_for,
)
from rorqual.models.age_structured.stocks_step import (
    Deviates,
    Stocks,
    Tile,
    Work,
    both_sexes,
    counted,
    present_in,
    share_catch,
    step,
    take_stock,
)
from rorqual.models.age_structured.yearly_step import AgeRates
from rorqual.models.areas import EITHER, FEMALE, MALE, load_mixing

_TOLERANCE = 1e-11


class Events(NamedTuple):
    """What befalls the stocks. The first three are as in `History`."""

    series: Floats
    weights: Floats
    mixing: Floats
    die_off: Flags
    """(year,): whether a die-off strikes as the year ends, after the next year's births."""
    die_off_survival: Floats
    """(1, draw)."""


class Block(NamedTuple):
    """16 draws' parameters in scratch rows, with room for their steps."""

    work: Work
    stocks: Stocks
    by_age: AgeRates
    weights: Floats
    die_off_survival: Floats
    no_correction: Floats
    no_deviates: Deviates


@kernel
def _block(work: Work, stocks: Stocks, by_age: AgeRates, events: Events) -> Block:
    count = len(events.mixing)
    rows, none, dependence = len(by_age.maturity), np.empty((0, 0)), scratch(3 * count).reshape(3, 1, count, WIDTH)
    own = Stocks(
        stocks.sexes,
        stocks.ages,
        stocks.density,
        stocks.on_calves,
        stocks.ceiling,
        scratch(count),
        scratch(count),
        dependence[0],
        dependence[1],
        dependence[2],
        stocks.routes,
        scratch(len(stocks.routes)),
    )
    table = scratch(3 * rows).reshape(3, 1, rows, WIDTH)
    rates = AgeRates(table[0], table[1], table[2])
    weights = scratch(len(events.weights))
    return Block(work, own, rates, weights, scratch(1), np.empty(0), Deviates(none, none, none))


@routine
def _load(block: Block, stocks: Stocks, by_age: AgeRates, events: Events, i: int) -> None:
    load_mixing(events.mixing, i, block.work.shares[0])
    load_rows(stocks.female_share, i, block.stocks.female_share)
    load_rows(stocks.f0, i, block.stocks.f0)
    load_rows(stocks.A[0], i, block.stocks.A[0])
    load_rows(stocks.z[0], i, block.stocks.z[0])
    load_rows(stocks.K[0], i, block.stocks.K[0])
    load_rows(stocks.moving, i, block.stocks.moving)
    load_rows(by_age.death_odds, i, block.by_age.death_odds[0])
    load_rows(by_age.maturity, i, block.by_age.maturity[0])
    load_rows(by_age.selectivity, i, block.by_age.selectivity[0])
    load_rows(events.weights, i, block.weights)
    load_rows(events.die_off_survival, i, block.die_off_survival)


@inline
def _asked(block: Block, events: Events, year: int, area: int, sex: int) -> Lanes:
    total = fill(0.0)
    if sex < events.series.shape[3]:
        for part in range(len(events.series)):
            total = fma(events.series[part, year, area, sex], get(block.weights, part), total)
    return total


@inline
def _years(block: Block, recruiting: Floats | None, events: Events, first: int, stop: int, scale: Lanes) -> Lanes:
    """Step through some years, with every catch multiplied by `scale`. Returns what could not be taken."""
    work, stocks, unmet = block.work, block.stocks, fill(0.0)
    for year in range(first, stop):
        for area in range(events.series.shape[2]):
            either = scale * _asked(block, events, year, area, EITHER)
            females = scale * _asked(block, events, year, area, FEMALE)
            males = scale * _asked(block, events, year, area, MALE)
            if stocks.sexes == 1:
                either, females, males = either + females + males, fill(0.0), fill(0.0)
            by_sex = stocks.sexes == 2 and events.series.shape[3] > 1
            unmet += share_catch(work, 0, area, present_in(work, 0, area), (either, females, males), by_sex)[1]
        step(work, stocks, block.by_age, recruiting, block.no_correction, block.no_deviates, None, Tile(0, 1), 0, 0, 1)
        if events.die_off[year]:
            for row in range(work.numbers.shape[1]):
                put(work.numbers[0], row, get(work.numbers[0], row) * get(block.die_off_survival, 0))
            take_stock(work, stocks, block.by_age, recruiting, Tile(0, 1), 0)
    return unmet


@kernel
def project(
    work: Work,
    state: Floats,
    stocks: Stocks,
    by_age: AgeRates,
    recruiting: Floats | None,
    own_recruiting: Floats | None,
    events: Events,
    components: Ints,
    seen: Floats,
    exploitation: Floats,
    unmet: Floats,
) -> None:
    """Step `state` (class, draw) through the events. `own_recruiting` is scratch rows for any `recruiting`.

    Fills in `seen` (component, year, stock, draw), the share of the selected animals that is caught (year, stock,
    draw), and all the catch that could not be taken (1, draw).
    """
    block, count = _block(work, stocks, by_age, events), len(stocks.ceiling)
    selected = scratch(count)
    for i in range(0, state.shape[1], WIDTH):
        _load(block, stocks, by_age, events, i)
        if recruiting is not None and own_recruiting is not None:
            load_rows(recruiting, i, own_recruiting)
        load_rows(state, i, work.numbers[0])
        take_stock(work, block.stocks, block.by_age, own_recruiting, Tile(0, 1), 0)
        shortfall = fill(0.0)
        for year in range(len(exploitation) + 1):
            for p in range(count):
                put(selected, p, both_sexes(work.selected, 0, p))
                for place in range(len(components)):
                    store(seen, (place, year, p, i), counted(work, block.stocks, components[place], 0, p))
            if year < len(exploitation):
                shortfall += _years(block, own_recruiting, events, year, year + 1, fill(1.0))
                for p in range(count):
                    caught = both_sexes(work.caught, 0, p)
                    store(exploitation, (year, p, i), caught / larger(get(selected, p), 1e-300))
        store(unmet, (0, i), shortfall)
        for row in range(len(state)):
            store(state, (row, i), get(work.numbers[0], row))


@kernel
def solve(
    work: Work,
    life: Schedules,
    births: Births,
    stocks: Stocks,
    by_age: AgeRates,
    own_recruiting: Floats | None,
    events: Events,
    years: int,
    target: Floats,
    known: Floats,
    for_start: bool,
) -> Floats:
    """The K of one stock that leads to the `target` abundance after some years, from a `known` depletion.

    With `for_start` it is the reverse: the depletion, of at most 1, given K. The parameters are those at K = 1, since
    dividing the catches by K scales the whole path. All are (1, draw), and a target of NaN is passed over.

    The secant method is kept within a bracket, and gives way to bisection where it is slow. Catch that cannot be
    taken counts as negative animals, so that the miss still has a slope where the stock dies out.
    """
    block, room, totals = _block(work, stocks, by_age, events), room_for(life), scratch(2 * SLOPE)
    found = np.empty(target.shape)
    for i in range(0, target.shape[1], WIDTH):
        _load(block, stocks, by_age, events, i)
        load_schedules(life, i, room)
        if own_recruiting is not None:
            load_rows(life.recruiting, i, own_recruiting)
        wanted, given = drawn(target, 0, i), drawn(known, 0, i)
        most = 1.0 if for_start else np.inf
        x, low, high = smaller(wanted / given, most), fill(0.0), fill(np.inf)
        last, last_miss, older_miss, going = fill(0.0), -wanted, fill(np.inf), x > 0.0
        for _ in range(200):
            going = going & (wanted > 0.0)
            if not any_of(going):
                break
            K, depletion = (given, x) if for_start else (x, given)
            hold(room, births, i, depletion, work.numbers[0], totals)
            take_stock(work, block.stocks, block.by_age, own_recruiting, Tile(0, 1), 0)
            unmet = _years(block, own_recruiting, events, 0, years, 1.0 / K)
            miss = K * (counted(work, block.stocks, births.component, 0, 0) - unmet) - wanted
            low, high = where(miss < 0.0, x, low), where(miss < 0.0, high, x)
            going = going & (magnitude(miss) > _TOLERANCE * wanted) & (high - low > 4e-16 * x) & (low < most)
            secant = x - miss * (x - last) / (miss - last_miss)
            trusted = (secant > low) & (secant < smaller(high, 4.0 * x)) & (magnitude(miss) < 0.7 * older_miss)
            following = smaller(where(trusted, secant, where(high < np.inf, (low + high) * 0.5, 2.0 * x)), most)
            settled = trusted & (magnitude(miss * last_miss) < _TOLERANCE * wanted * wanted)  # the next miss, roughly
            older_miss, last, last_miss = where(trusted, magnitude(last_miss), np.inf), x, miss
            x, going = where(going, following, x), going & ~settled
        store(found, (0, i), x)
    return found
