"""One year of the age-structured model with sexes, stocks and areas.

The order is catch, survival, ageing, dispersal and births. With W the mixing matrix and V the selectivity, the
catch C of sex s in area k sets the rate

    E[s, k] = min(1, C[s, k] / Σ_j Σ_a W[j, k] V[j, s, a] N[j, s, a])

and that sex of stock j meets the rate Σ_k W[j, k] E[s, k]. From there each sex of each stock follows `yearly_step`.
The state's classes run through stocks, then sexes (females first), then any two sets of recruitment, then ages.

Each part of a year is done for a whole *tile* of replicates, in blocks of 16, before the next part begins. The
processor can then foresee the memory that it needs, and work on several blocks at once.

The last stage of ages that share all their rates is *pooled* in one row, like a younger plus group. That changes
nothing but rounding. Towards the end the pool grows a year older with each step, until every age has its row again.

A kernel projects stocks so: `work_space` once; `pool` and `take_stock` for each tile; then `share_catch` and `step`
for each year, reading numbers with `counted`. `years_left` is always the number of steps before every age is needed.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lane_math import aligned
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, load, put, smaller, where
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
from rorqual.models.areas import exploitation_rate
from rorqual.models.demography import how_many

COUNTED = ("1+", "mature", "mature-female", "calves")
ONE_PLUS, MATURE, MATURE_FEMALE, CALVES = range(len(COUNTED))
_TILE_ROWS = 10_000
"""The scratch rows of a tile: 1.3 MB. More would leave the processor's cache, and fewer read memory in short runs."""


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


class Tile(NamedTuple):
    """Replicates that advance together. Block b has the 16 from number `first` + 16 b."""

    first: int
    blocks: int


class Work(NamedTuple):
    """Scratch rows for each block of a tile. Those by sex have room for two; without sexes, the second stays 0."""

    numbers: Floats
    """(block, class): the state."""
    shares: Floats
    """(block, stock × area): the mixing matrix, as `load_mixing` leaves it. One block serves all if W is known."""
    mature: Floats
    """(block, sex, stock), like the next five."""
    one_plus: Floats
    calves: Floats
    selected: Floats
    rate: Floats
    caught: Floats
    area_rate: Floats
    """(block, sex, area): E."""
    arriving: Floats
    """(class,): one block's dispersing animals, on their way."""
    stage_ends: Flags
    """(row,): for each age of each group, whether the next has other rates."""
    last_stage: Ints
    """(sex,): the youngest age whose rates all older ones share, in every stock."""


def work_space(classes: int, mixing: Floats, stage_ends: Flags, replicates: int) -> Work:
    """Room for a tile. `mixing` is (stock, area, replicate or 1), and `stage_ends` is (stock, sex, age)."""
    stocks, areas, draws = mixing.shape
    blocks = min(math.ceil(replicates / WIDTH), math.ceil(_TILE_ROWS / (classes + 12 * stocks + 2 * areas)))
    shapes = [(blocks, classes), (blocks if draws > 1 else 1, stocks * areas), *[(blocks, 2, stocks)] * 6]
    shapes += [(blocks, 2, areas), (classes,)]
    edges = [0, *accumulate(map(math.prod, shapes))]
    memory = aligned(edges[-1])
    memory[edges[2] :] = 0
    rows = [memory[a:b].reshape(*shape, WIDTH) for shape, (a, b) in zip(shapes, pairwise(edges), strict=True)]
    last_stage = (stage_ends[..., :-1] * np.arange(1, stage_ends.shape[2])).max(axis=(0, 2))
    return Work._make([*rows, stage_ends.ravel(), last_stage])


def stage_ends_of(schedules: Floats) -> Flags:
    """Which ages have other rates than the next, in any of the `schedules` (schedule, ..., age). Calves always do."""
    ends = np.ones(schedules.shape[1:], dtype=bool)
    ends[..., 1:-1] = (schedules[..., 1:-1] != schedules[..., 2:]).any(axis=0)
    return ends


@inline
def shares_of(work: Work, b: int) -> int:
    """The place of a block's mixing matrix in `work.shares`."""
    return min(b, len(work.shares) - 1)


@inline
def both_sexes(by_sex: Floats, b: int, p: int) -> Lanes:
    """A stock's total, from one of the arrays of `Work` by sex."""
    return get(by_sex[b, 0], p) + get(by_sex[b, 1], p)


@inline
def counted(work: Work, stocks: Stocks, component: int, b: int, p: int) -> Lanes:
    """A stock's number in a component of COUNTED. Without sexes, half of the mature animals are females."""
    if component == ONE_PLUS:
        return both_sexes(work.one_plus, b, p)
    if component == MATURE:
        return both_sexes(work.mature, b, p)
    if component == MATURE_FEMALE:
        return get(work.mature[b, 0], p) * (stocks.sexes / 2)
    return both_sexes(work.calves, b, p)


@inline
def _group(work: Work, stocks: Stocks, p: int, sex: int, i: int, years_left: int) -> Group:
    youngest, plus_age = work.last_stage[sex], stocks.ages - 1
    oldest, next_oldest = max(youngest, plus_age - years_left), max(youngest, plus_age - years_left + 1)
    return Group(p * stocks.sexes + sex, stocks.ages, i, oldest, min(next_oldest, plus_age))


@routine
def pool(work: Work, stocks: Stocks, tile: Tile, years_left: int) -> None:
    """Pool the ages that may be. The rows above the pool mean nothing until it has grown through them."""
    for b in range(tile.blocks):
        for p in range(len(stocks.ceiling)):
            for sex in range(stocks.sexes):
                group, numbers = _group(work, stocks, p, sex, 0, years_left), work.numbers[b]
                first = first_class(group, None)
                for row in range(first + group.ages - 2, first + group.oldest - 1, -1):
                    put(numbers, row, get(numbers, row) + get(numbers, row + 1))


@routine
def _count_older(
    work: Work, stocks: Stocks, by_age: AgeRates, recruiting: Floats | None, b: int, i: int, years_left: int
) -> None:
    """Count those aged 1 and over. The sums round as in `survive_and_age`, if each age is a stage."""
    for p in range(len(stocks.ceiling)):
        for sex in range(stocks.sexes):
            group = _group(work, stocks, p, sex, i, years_left)
            mature = one_plus = selected = fill(0.0)
            for age in range(group.oldest, 0, -1):
                own, row = first_class(group, recruiting) + age, group.number * stocks.ages + age
                alive = get(work.numbers[b], own)
                selected = fma(at(by_age.selectivity, row, i), alive, selected)
                if recruiting is not None:
                    alive += get(work.numbers[b], own + stocks.ages)
                mature = fma(at(by_age.maturity, row, i), alive, mature)
                one_plus += alive
            put(work.mature[b, sex], p, mature)
            put(work.one_plus[b, sex], p, one_plus)
            put(work.selected[b, sex], p, selected)


@inline
def _count_calves(
    work: Work, group: Group, by_age: AgeRates, recruiting: Floats | None, b: int, p: int, sex: int
) -> None:
    """Count age 0, and add those that a catch can select to the older ones."""
    calves = get(work.numbers[b], first_class(group, recruiting))
    selectivity = at(by_age.selectivity, group.number * group.ages, group.i)
    put(work.selected[b, sex], p, fma(selectivity, calves, get(work.selected[b, sex], p)))
    if recruiting is not None:
        calves += get(work.numbers[b], first_class(group, recruiting) + group.ages)
    put(work.calves[b, sex], p, calves)


@routine
def take_stock(
    work: Work, stocks: Stocks, by_age: AgeRates, recruiting: Floats | None, tile: Tile, years_left: int
) -> None:
    """Bring the counts up to date with `work.numbers`. `step` keeps them so."""
    for b in range(tile.blocks):
        i = tile.first + WIDTH * b
        _count_older(work, stocks, by_age, recruiting, b, i, years_left)
        for p in range(len(stocks.ceiling)):
            for sex in range(stocks.sexes):
                _count_calves(work, _group(work, stocks, p, sex, i, 0), by_age, recruiting, b, p, sex)


@inline
def present_in(work: Work, b: int, area: int) -> tuple[Lanes, Lanes]:
    """The females and the males that a catch in an area can select."""
    shares, areas, females, males = work.shares[shares_of(work, b)], work.area_rate.shape[2], fill(0.0), fill(0.0)
    for p in range(work.selected.shape[2]):
        share = get(shares, p * areas + area)
        females, males = (
            fma(share, get(work.selected[b, 0], p), females),
            fma(share, get(work.selected[b, 1], p), males),
        )
    return females, males


@inline
def share_catch(
    work: Work, b: int, area: int, there: tuple[Lanes, Lanes], asked: tuple[Lanes, Lanes, Lanes], by_sex: bool
) -> tuple[Lanes, Lanes]:
    """Set an area's rates, given the animals `there`. Returns the females taken, and all that goes unmet.

    The numbers `asked` are of either sex, of females and of males. Unless it is `by_sex`, the last two must be 0.
    """
    (females_there, males_there), (either, females, males) = there, asked
    present = females_there + males_there
    if by_sex:  # three quotients from one division, which is slow
        product = females_there * males_there
        scale = 1.0 / (present * product)
        one_rate, scale = either * product * scale, present * scale
        female_rate, male_rate = (
            fma(females * males_there, scale, one_rate),
            fma(males * females_there, scale, one_rate),
        )
    else:
        one_rate = female_rate = male_rate = either / present
    females_taken, unmet = female_rate * females_there, fill(0.0)

    enough = (female_rate < 1.0) & (male_rate < 1.0)
    if any_of(~enough):  # too much is asked, or a sex is absent
        one_rate = where(present > 0.0, either / present, 0.0)
        females, males = fma(one_rate, females_there, females), fma(one_rate, males_there, males)
        female_rate = where(enough, female_rate, exploitation_rate(females, females_there))
        male_rate = where(enough, male_rate, exploitation_rate(males, males_there))
        females_taken = where(enough, females_taken, smaller(females, females_there))
        unmet = larger(females - females_there, 0.0) + larger(males - males_there, 0.0)
        unmet = where(enough, 0.0, unmet + where(present > 0.0, 0.0, either))
    put(work.area_rate[b, 0], area, female_rate)
    put(work.area_rate[b, 1], area, male_rate)
    return females_taken, unmet


@inline
def _at_density(work: Work, stocks: Stocks, at_capacity: Lanes, year: int, b: int, p: int, i: int) -> Lanes:
    """A rate of stock `p` at its present density."""
    year = min(year, len(stocks.K) - 1)
    A, z, K = at(stocks.A[year], p, i), at(stocks.z[year], p, i), at(stocks.K[year], p, i)
    return compensated(at_capacity, A, z, K, counted(work, stocks, stocks.density, b, p))


@routine
def _disperse(work: Work, stocks: Stocks, key: Lanes | None, b: int, i: int, years_left: int) -> None:
    """Move animals aged 1 and over. None arrives until all have left, so none moves twice."""
    numbers, arriving, ages, count = work.numbers[b], work.arriving, stocks.ages, len(stocks.ceiling)
    classes = len(numbers) // count
    draws = first_draw(_group(work, stocks, count, 0, i, 0))
    staying = fill(1.0)
    for route in range(len(stocks.routes)):
        source, target = stocks.routes[route, 0], stocks.routes[route, 1]
        if route > 0 and source != stocks.routes[route - 1, 0]:
            staying = fill(1.0)
        share = at(stocks.moving, route, i)
        chance = share / staying  # among those that have not taken an earlier route
        staying -= share
        for calves in range(0, classes, ages):
            oldest = _group(work, stocks, source, calves * stocks.sexes // classes, i, years_left).oldest
            for own in range(calves + 1, calves + oldest + 1):
                there = get(numbers, source * classes + own)
                leaving = how_many(there, chance, key, draws + route * classes + own)
                put(numbers, source * classes + own, there - leaving)
                put(arriving, target * classes + own, get(arriving, target * classes + own) + leaving)
    for calves in range(0, len(numbers), ages):
        oldest = _group(work, stocks, 0, calves % classes * stocks.sexes // classes, i, years_left).oldest
        for row in range(calves + 1, calves + oldest + 1):
            put(numbers, row, get(numbers, row) + get(arriving, row))
            put(arriving, row, fill(0.0))


@inline
def _deviate(values: Floats, row: int, i: int) -> Lanes:
    return load(values, (row, i)) if len(values) else fill(1.0)


@routine
def _spread_rates(work: Work, tile: Tile) -> None:
    """The rate that each sex of each stock meets over all areas, and the catch that is expected of it."""
    count, areas = work.selected.shape[2], work.area_rate.shape[2]
    for b in range(tile.blocks):
        shares = work.shares[shares_of(work, b)]
        for p in range(count):
            females = males = fill(0.0)
            for area in range(areas):
                share = get(shares, p * areas + area)
                females = fma(share, get(work.area_rate[b, 0], area), females)
                males = fma(share, get(work.area_rate[b, 1], area), males)
            females, males = smaller(females, 1.0), smaller(males, 1.0)
            put(work.rate[b, 0], p, females)
            put(work.rate[b, 1], p, males)
            put(work.caught[b, 0], p, females * get(work.selected[b, 0], p))
            put(work.caught[b, 1], p, males * get(work.selected[b, 1], p))


@inline
def step(
    work: Work,
    stocks: Stocks,
    by_age: AgeRates,
    recruiting: Floats | None,
    correction: Floats,
    deviates: Deviates,
    keys: Floats | None,
    tile: Tile,
    first_year: int,
    done: int,
    years_left: int,
) -> None:
    """Take `work.numbers` through one of the `years_left`, under the rates that `share_catch` has set.

    It fills in `work.caught`. `deviates` and `keys` start in `first_year`, and `done` years have passed since.
    """
    count, sexes, year = len(stocks.ceiling), stocks.sexes, first_year + done
    _spread_rates(work, tile)
    for p in range(count):
        for b in range(tile.blocks):
            i = tile.first + WIDTH * b
            calf_factor = _at_density(work, stocks, fill(1.0), year, b, p, i) if stocks.on_calves else fill(1.0)
            deviate = _deviate(deviates.survival, done * count + p, i)
            die_off = _deviate(deviates.die_off_survival, done * count + p, i)
            for sex in range(sexes):
                group, key = _group(work, stocks, p, sex, i, years_left), load(keys, (done, i))
                numbers, rate = work.numbers[b], get(work.rate[b, sex], p)
                mature, one_plus, selected, caught = survive_and_age(
                    numbers, group, by_age, work.stage_ends, recruiting, rate, deviate, die_off, calf_factor, key
                )
                if keys is not None:
                    put(work.caught[b, sex], p, caught)
                put(work.mature[b, sex], p, mature)
                put(work.one_plus[b, sex], p, one_plus)
                put(work.selected[b, sex], p, selected)

    for b in range(tile.blocks if len(stocks.routes) else 0):
        i = tile.first + WIDTH * b
        _disperse(work, stocks, load(keys, (done, i)), b, i, years_left - 1)
        _count_older(work, stocks, by_age, recruiting, b, i, years_left - 1)

    for p in range(count):
        for b in range(tile.blocks):
            i = tile.first + WIDTH * b
            birth_rate, key = at(stocks.f0, p, i), load(keys, (done, i))
            if not stocks.on_calves:
                birth_rate = _at_density(work, stocks, birth_rate, year + 1, b, p, i)
            birth_rate = below_ceiling(birth_rate, stocks.ceiling[p], correction)
            if len(deviates.births):
                birth_rate = with_deviate(birth_rate, stocks.ceiling[p], load(deviates.births, (done * count + p, i)))
            females = _group(work, stocks, p, 0, i, 0)
            chances = 1.0 if keys is None else max(stocks.ceiling[p], 1.0)  # for each mother, so that none exceeds 1
            calves = births(females, chances * get(work.mature[b, 0], p), birth_rate / chances, key)
            if sexes == 2:
                males = _group(work, stocks, p, 1, i, 0)
                daughters = how_many(calves, at(stocks.female_share, p, i), key, first_draw(males) + BIRTHS)
                add_calves(work.numbers[b], males, recruiting, calves - daughters, key)
                _count_calves(work, males, by_age, recruiting, b, p, 1)
                calves = daughters
            add_calves(work.numbers[b], females, recruiting, calves, key)
            _count_calves(work, females, by_age, recruiting, b, p, 0)
