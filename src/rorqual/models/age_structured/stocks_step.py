"""One year of the age-structured model with sexes, stocks and areas, for 16 replicates at a time.

The order is catch, survival, ageing, dispersal and births. With W the mixing matrix and V the selectivity, the
catch C of sex s in area k sets the rate

    E[s, k] = min(1, C[s, k] / Σ_j Σ_a W[j, k] V[j, s, a] N[j, s, a])

and that sex of stock j meets the rate Σ_k W[j, k] E[s, k]. From there each sex of each stock follows `yearly_step`.
The state's classes run through stocks, then sexes (females first), then any two sets of recruitment, then ages.

Another kernel can project a stock so: `work_space` once; `load_mixing` and `take_stock` for each 16 replicates; then
`share_catch` and `step` for each year, reading numbers with `counted`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import (
    WIDTH,
    Lanes,
    any_of,
    fill,
    fma,
    get,
    larger,
    load,
    prefetch,
    put,
    smaller,
    store,
    where,
)
from rorqual.models.age_structured.life_history import Life
from rorqual.models.age_structured.yearly_step import (
    BIRTHS,
    AgeRates,
    DensityDependence,
    Group,
    add_calves,
    at,
    below_ceiling,
    births,
    compensated,
    first_class,
    first_draw,
    survive_and_age,
    with_deviate,
)
from rorqual.models.areas import EITHER, FEMALE, MALE, Hunt, exploitation_rate, in_area, load_mixing, over_areas
from rorqual.models.demography import how_many
from rorqual.models.interface import Span

COUNTED = ("1+", "mature", "mature-female", "calves")
ONE_PLUS, MATURE, MATURE_FEMALE, CALVES = range(len(COUNTED))


class Stocks(NamedTuple):
    """The parameters that are not by age. A last axis of draws has length 1, or one place for each replicate."""

    sexes: int
    ages: int
    density: int
    """The place in COUNTED of the component that drives density dependence."""
    on_calves: bool
    """Whether density acts on calf survival, rather than on births."""
    ceiling: Floats
    """(stock,): the highest fecundity."""
    female_share: Floats
    """(stock, draw): of births."""
    f0: Floats
    """(stock, draw): births a year for each breeder at K."""
    A: Floats
    """(year, stock, draw), like z and K. The years start at 0, and the last one holds from then on."""
    z: Floats
    K: Floats
    """In animals of the component that drives density dependence."""
    routes: Ints
    """(route, 2): the stock that animals leave and the one that they join, in order of the first."""
    moving: Floats
    """(route, draw): the yearly share of the stock that takes the route."""

    @classmethod
    def of(
        cls,
        lives: Sequence[Life],
        dependence: Sequence[DensityDependence],
        density: str,
        moving: Floats | None = None,
    ) -> Self:
        """From each stock's own parameters, and any shares that move as (from, to, draw)."""
        moving = np.zeros((1, 1, 1)) if moving is None else moving
        used = moving.any(axis=2)
        return cls(
            len(lives[0].sexes),
            len(lives[0].survival),
            COUNTED.index(density),
            lives[0].on_calves,
            np.array([each.ceiling for each in dependence]),
            np.array([[life.female_share] for life in lives]),
            np.array([[each.f0] for each in dependence]),
            *np.empty((3, 0, 0, 0)),
            routes=np.array(np.argwhere(used), order="C"),
            moving=moving[used],
        ).with_dependence(dependence)  # type: ignore[misc]

    def with_dependence(self, dependence: Sequence[DensityDependence]) -> Self:
        """With each stock's A, z and K, which have one value or one for each year from 0."""
        A, z, K = np.stack([np.array([each.A, each.z, each.K]) for each in dependence], axis=-1)[..., None].copy()
        return self._replace(A=A, z=z, K=K)


def recruiting_of(lives: Sequence[Life]) -> Floats | None:
    """The chances of permanent recruitment, in the rows of `AgeRates`."""
    chances = [sex.recruiting for life in lives for sex in life.sexes if sex.recruiting is not None]
    return np.concatenate(chances) if chances else None


class Deviates(NamedTuple):
    """The fields of `Shocks` as (year × stocks + stock, replicate), or without rows where a process is absent."""

    births: Floats
    survival: Floats
    die_off_survival: Floats


class Work(NamedTuple):
    """Scratch rows. Those by sex have room for two; in a model without sexes, the second stays 0."""

    numbers: Floats
    """(class,): the state."""
    arriving: Floats
    """(class,): dispersing animals on their way."""
    shares: Floats
    """The mixing matrix, as `load_mixing` leaves it."""
    mature: Floats
    """(sex, stock), like the next five."""
    one_plus: Floats
    calves: Floats
    selected: Floats
    rate: Floats
    caught: Floats
    area_rate: Floats
    """(sex, area): E."""


@kernel
def work_space(classes: int, stocks: int, areas: int) -> Work:
    """Room for the steps of 16 replicates."""
    by_stock = scratch(12 * stocks).reshape(6, 2, stocks, WIDTH)
    by_area, arriving = scratch(2 * areas).reshape(2, areas, WIDTH), scratch(classes)
    for each in (by_stock.reshape(-1), by_area.reshape(-1), arriving.reshape(-1)):
        for place in range(len(each)):
            each[place] = 0.0
    counts = (by_stock[0], by_stock[1], by_stock[2], by_stock[3], by_stock[4], by_stock[5])
    return Work(scratch(classes), arriving, scratch(stocks * areas), *counts, by_area)


@inline
def _both(by_sex: Floats, p: int) -> Lanes:
    return get(by_sex[0], p) + get(by_sex[1], p)


@inline
def counted(work: Work, stocks: Stocks, component: int, p: int) -> Lanes:
    """A stock's number in a component of COUNTED. Without sexes, half of the mature animals are females."""
    if component == ONE_PLUS:
        return _both(work.one_plus, p)
    if component == MATURE:
        return _both(work.mature, p)
    if component == MATURE_FEMALE:
        return get(work.mature[0], p) * (stocks.sexes / 2)
    return _both(work.calves, p)


@routine
def _count_older(work: Work, stocks: Stocks, by_age: AgeRates, recruiting: Floats | None, i: int) -> None:
    """Count those aged 1 and over: oldest first, so that the sums round as in `survive_and_age`."""
    for p in range(len(stocks.ceiling)):
        for sex in range(stocks.sexes):
            group = Group(p * stocks.sexes + sex, stocks.ages, i)
            mature = one_plus = selected = fill(0.0)
            for age in range(stocks.ages - 1, 0, -1):
                own, row = first_class(group, recruiting) + age, group.number * stocks.ages + age
                alive = get(work.numbers, own)
                selected = fma(at(by_age.selectivity, row, i), alive, selected)
                if recruiting is not None:
                    alive += get(work.numbers, own + stocks.ages)
                mature = fma(at(by_age.maturity, row, i), alive, mature)
                one_plus += alive
            put(work.mature[sex], p, mature)
            put(work.one_plus[sex], p, one_plus)
            put(work.selected[sex], p, selected)


@inline
def _count_calves(work: Work, stocks: Stocks, by_age: AgeRates, recruiting: Floats | None, i: int) -> None:
    """Count age 0, and add those that a catch can select to the older ones."""
    for p in range(len(stocks.ceiling)):
        for sex in range(stocks.sexes):
            group = Group(p * stocks.sexes + sex, stocks.ages, i)
            calves = get(work.numbers, first_class(group, recruiting))
            selectivity = at(by_age.selectivity, group.number * stocks.ages, i)
            put(work.selected[sex], p, fma(selectivity, calves, get(work.selected[sex], p)))
            if recruiting is not None:
                calves += get(work.numbers, first_class(group, recruiting) + stocks.ages)
            put(work.calves[sex], p, calves)


@inline
def take_stock(work: Work, stocks: Stocks, by_age: AgeRates, recruiting: Floats | None, i: int) -> None:
    """Bring the counts up to date with `work.numbers`. `step` keeps them so."""
    _count_older(work, stocks, by_age, recruiting, i)
    _count_calves(work, stocks, by_age, recruiting, i)


@inline
def share_catch(work: Work, area: int, either: Lanes, females: Lanes, males: Lanes) -> tuple[Lanes, Lanes]:
    """Set an area's rates for these numbers asked. Returns the females taken, and all that goes unmet.

    Without sexes, ask for `either` alone.
    """
    females_there = in_area(work.shares, work.selected[0], area)
    males_there = in_area(work.shares, work.selected[1], area)
    present = females_there + males_there
    one_rate = where(present > 0.0, either / present, 0.0)
    females, males = fma(one_rate, females_there, females), fma(one_rate, males_there, males)
    put(work.area_rate[0], area, exploitation_rate(females, females_there))
    put(work.area_rate[1], area, exploitation_rate(males, males_there))
    unmet = larger(females - females_there, 0.0) + larger(males - males_there, 0.0)
    return smaller(females, females_there), unmet + where(present > 0.0, 0.0, either)


@inline
def _at_density(work: Work, stocks: Stocks, at_capacity: Lanes, year: int, p: int, i: int) -> Lanes:
    """A rate of stock `p` at its present density."""
    year = min(year, len(stocks.K) - 1)
    A, z, K = at(stocks.A[year], p, i), at(stocks.z[year], p, i), at(stocks.K[year], p, i)
    return compensated(at_capacity, A, z, K, counted(work, stocks, stocks.density, p))


@routine
def _disperse(work: Work, stocks: Stocks, key: Lanes | None, i: int) -> None:
    """Move animals aged 1 and over. None arrives until all have left, so none moves twice."""
    numbers, arriving, ages = work.numbers, work.arriving, stocks.ages
    classes = len(numbers) // len(stocks.ceiling)
    draws = first_draw(Group(len(stocks.ceiling) * stocks.sexes, ages, i))
    staying = fill(1.0)
    for route in range(len(stocks.routes)):
        source, target = stocks.routes[route, 0], stocks.routes[route, 1]
        if route > 0 and source != stocks.routes[route - 1, 0]:
            staying = fill(1.0)
        share = at(stocks.moving, route, i)
        chance = share / staying  # among those that have not taken an earlier route
        staying -= share
        for calves in range(0, classes, ages):
            for own in range(calves + 1, calves + ages):
                there = get(numbers, source * classes + own)
                leaving = how_many(there, chance, key, draws + route * classes + own)
                put(numbers, source * classes + own, there - leaving)
                put(arriving, target * classes + own, get(arriving, target * classes + own) + leaving)
    for row in range(len(numbers)):
        put(numbers, row, get(numbers, row) + get(arriving, row))
        put(arriving, row, fill(0.0))


@inline
def _deviate(values: Floats, row: int, i: int) -> Lanes:
    return load(values, (row, i)) if len(values) else fill(1.0)


@inline
def step(
    work: Work,
    stocks: Stocks,
    by_age: AgeRates,
    recruiting: Floats | None,
    correction: Floats,
    deviates: Deviates,
    key: Lanes | None,
    year: int,
    first_row: int,
    i: int,
) -> None:
    """Take `work.numbers` from the start of `year` to the next, under the rates that `share_catch` has set.

    `first_row` is the year's first in `deviates`, and `i` is the first replicate. It fills in `work.caught`.
    """
    count, sexes, ages = len(stocks.ceiling), stocks.sexes, stocks.ages
    for p in range(count):
        calf_factor = _at_density(work, stocks, fill(1.0), year, p, i) if stocks.on_calves else fill(1.0)
        survival_deviate = _deviate(deviates.survival, first_row + p, i)
        die_off_survival = _deviate(deviates.die_off_survival, first_row + p, i)
        for sex in range(sexes):
            group, rate = Group(p * sexes + sex, ages, i), smaller(over_areas(work.shares, work.area_rate[sex], p), 1.0)
            mature, one_plus, selected, caught = survive_and_age(
                work.numbers, group, by_age, recruiting, rate, survival_deviate, die_off_survival, calf_factor, key
            )
            put(work.rate[sex], p, rate)
            put(work.caught[sex], p, rate * get(work.selected[sex], p) if key is None else caught)
            put(work.mature[sex], p, mature)
            put(work.one_plus[sex], p, one_plus)
            put(work.selected[sex], p, selected)

    if len(stocks.routes):
        _disperse(work, stocks, key, i)
        _count_older(work, stocks, by_age, recruiting, i)

    for p in range(count):
        birth_rate = at(stocks.f0, p, i)
        if not stocks.on_calves:
            birth_rate = _at_density(work, stocks, birth_rate, year + 1, p, i)
        birth_rate = below_ceiling(birth_rate, stocks.ceiling[p], correction)
        if len(deviates.births):
            birth_rate = with_deviate(birth_rate, stocks.ceiling[p], load(deviates.births, (first_row + p, i)))
        females, males = Group(p * sexes, ages, i), Group(p * sexes + 1, ages, i)
        chances = 1.0 if key is None else max(stocks.ceiling[p], 1.0)  # for each mother, so that none exceeds 1
        calves = births(females, chances * get(work.mature[0], p), birth_rate / chances, key)
        if sexes == 2:
            daughters = how_many(calves, at(stocks.female_share, p, i), key, first_draw(males) + BIRTHS)
            add_calves(work.numbers, males, recruiting, calves - daughters, key)
            calves = daughters
        add_calves(work.numbers, females, recruiting, calves, key)
    _count_calves(work, stocks, by_age, recruiting, i)


@inline
def _ask(work: Work, sexes: int, hunt: Hunt, span: Span, year: int, i: int) -> None:
    """Set the rates for a year of the hunt, and record what it expects and what goes unmet."""
    count, areas, _ = hunt.mixing.shape
    for p in range(count):
        store(span.unmet, (year, p, i), fill(0.0))
    for area in range(areas):
        either, females, males = load(hunt.request, (year, area, EITHER, i)), fill(0.0), fill(0.0)
        if hunt.request.shape[2] > 1:
            females, males = load(hunt.request, (year, area, FEMALE, i)), load(hunt.request, (year, area, MALE, i))
        if sexes == 1:
            either, females, males = either + females + males, fill(0.0), fill(0.0)
        if hunt.by_rate[area]:
            present = in_area(work.shares, work.selected[0], area) + in_area(work.shares, work.selected[1], area)
            either, females, males = either * present, females * present, males * present
        females_taken, unmet = share_catch(work, area, either, females, males)
        store(hunt.taken, (year, area, i), larger(either + females + males - unmet, 0.0))
        store(hunt.females, (year, area, i), females_taken * (sexes / 2))
        store(hunt.unmet, (year, area, i), unmet)
        if any_of(unmet > 0.0):
            _share_shortfall(work, area, unmet, span, year, i)


@routine
def _share_shortfall(work: Work, area: int, unmet: Lanes, span: Span, year: int, i: int) -> None:
    """Set an area's shortfall against its stocks: by their selected numbers there, or if it is empty by W."""
    count, areas = work.selected.shape[1], work.area_rate.shape[1]
    present, all_shares = fill(0.0), fill(0.0)
    for p in range(count):
        present += get(work.shares, p * areas + area) * _both(work.selected, p)
        all_shares += get(work.shares, p * areas + area)
    for p in range(count):
        share = get(work.shares, p * areas + area)
        part = where(present > 0.0, share * _both(work.selected, p) / present, share / larger(all_shares, 1e-300))
        store(span.unmet, (year, p, i), fma(part, unmet, load(span.unmet, (year, p, i))))


@routine
def _record_drawn_catch(work: Work, sexes: int, hunt: Hunt, year: int, i: int) -> None:
    """Under demographic chance, give each area the part of each stock's catch that its rate accounts for."""
    count, areas, _ = hunt.mixing.shape
    for area in range(areas):
        taken = fill(0.0)
        for sex in range(sexes):
            for p in range(count):
                rate = get(work.rate[sex], p)
                own_rate = get(work.shares, p * areas + area) * get(work.area_rate[sex], area)
                taken += get(work.caught[sex], p) * where(rate > 0.0, own_rate / rate, 0.0)
            if sex == 0:
                store(hunt.females, (year, area, i), taken * (sexes / 2))
        store(hunt.taken, (year, area, i), taken)


@inline
def _record(work: Work, stocks: Stocks, seen: tuple[int, int], span: Span, lowest: Floats, year: int, i: int) -> None:
    for p in range(len(stocks.ceiling)):
        store(span.abundance, (year, p, i), counted(work, stocks, seen[0], p))
        store(span.surveyed, (year, p, i), counted(work, stocks, seen[1], p))
        store(span.taken, (year, p, i), _both(work.caught, p))
        put(lowest, p, smaller(get(work.mature[1], p) / get(work.mature[0], p), get(lowest, p)))  # passes over 0/0


@inline
def _prefetch_year(hunt: Hunt, span: Span, year: int, i: int) -> None:
    """A year's rows lie too far apart in memory for the processor to foresee them."""
    count, areas, _ = hunt.mixing.shape
    for area in range(areas):
        for sex in range(hunt.request.shape[2]):
            prefetch(hunt.request, (year, area, sex, i))
        for outcome in (hunt.taken, hunt.females, hunt.unmet):
            prefetch(outcome, (year, area, i))
    for p in range(count):
        for outcome in span:
            prefetch(outcome, (year, p, i))


@kernel
def advance(
    state: Floats,
    stocks: Stocks,
    by_age: AgeRates,
    recruiting: Floats | None,
    correction: Floats,
    deviates: Deviates,
    keys: Floats | None,
    first_year: int,
    hunt: Hunt,
    seen: tuple[int, int],
    span: Span,
    sex_ratio: Floats,
) -> None:
    """Step `state` (class, replicate) through the years of the hunt, filling in its outcome and `span`.

    `seen` has the places in COUNTED of the abundance and of what is surveyed. `sex_ratio` (stock, replicate) gets
    the fewest mature males for each mature female in any year.
    """
    count, areas, _ = hunt.mixing.shape
    work, lowest = work_space(len(state), count, areas), scratch(count)
    for i in range(0, state.shape[1], WIDTH):
        load_mixing(hunt.mixing, i, work.shares)
        for row in range(len(state)):
            put(work.numbers, row, load(state, (row, i)))
        for p in range(count):
            put(lowest, p, fill(np.inf))
        take_stock(work, stocks, by_age, recruiting, i)
        for year in range(len(hunt.request)):
            _ask(work, stocks.sexes, hunt, span, year, i)
            _prefetch_year(hunt, span, year + 1, i)
            if keys is None:
                step(work, stocks, by_age, recruiting, correction, deviates, None, first_year + year, year * count, i)
            else:
                key = load(keys, (year, i))
                step(work, stocks, by_age, recruiting, correction, deviates, key, first_year + year, year * count, i)
                _record_drawn_catch(work, stocks.sexes, hunt, year, i)
            _record(work, stocks, seen, span, lowest, year, i)
        for row in range(len(state)):
            store(state, (row, i), get(work.numbers, row))
        for p in range(count):
            store(sex_ratio, (p, i), get(lowest, p))
