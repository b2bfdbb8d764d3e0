"""One year of the age-structured model with sexes, stocks and areas.

The order is catch, survival, ageing, dispersal and births. With W the mixing matrix and V the selectivity, the
catch C of sex s in area k sets the rate

    E[s, k] = min(1, C[s, k] / Σ_j Σ_a W[j, k] V[j, s, a] N[j, s, a])

and that sex of stock j meets the rate Σ_k W[j, k] E[s, k]. From there each sex of each stock follows `yearly_step`.
The state's classes run through stocks, then sexes (females first), then any two sets of recruitment, then ages.

Each part of a year is done for a whole *tile* of replicates, in blocks of 16, before the next part begins. The
processor can then foresee the memory that it needs, and work on several blocks at once.

A kernel projects stocks so: `work_space` once; `pool` and `take_stock` for each tile; then `share_catch` and `step`
for each year, reading numbers with `counted`. `years_left` is always the number of steps before every age is needed:
see `Stages`.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lane_math import aligned
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, load, put, smaller
from rorqual.models.age_structured.life_history import Life
from rorqual.models.age_structured.stages import Stages, pooled_group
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
    count_calves,
    count_older,
    first_class,
    first_draw,
    survive_and_age,
    with_deviate,
)
from rorqual.models.areas import load_mixing, rates_by_sex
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
    on_calves: bool | None
    """True if density acts on calf survival rather than on births. Otherwise None, so that kernels leave it out."""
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
            lives[0].on_calves or None,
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
    stages: Stages


def work_space(classes: int, mixing: Floats, stages: Stages, replicates: int) -> Work:
    """Room for a tile. `mixing` is (stock, area, replicate or 1)."""
    stocks, areas, draws = mixing.shape
    blocks = min(math.ceil(replicates / WIDTH), math.ceil(_TILE_ROWS / (classes + 12 * stocks + 2 * areas)))
    shapes = [(blocks, classes), (blocks if draws > 1 else 1, stocks * areas), *[(blocks, 2, stocks)] * 6]
    shapes += [(blocks, 2, areas), (classes,)]
    edges = [0, *accumulate(map(math.prod, shapes))]
    memory = aligned(edges[-1])
    memory[edges[2] :] = 0
    rows = [memory[a:b].reshape(*shape, WIDTH) for shape, (a, b) in zip(shapes, pairwise(edges), strict=True)]
    return Work._make([*rows, stages])


@inline
def tile_at(work: Work, first: int, replicates: int) -> Tile:
    """The largest tile that starts at a replicate."""
    return Tile(first, min(len(work.numbers), (replicates - first + WIDTH - 1) // WIDTH))


@routine
def load_shares(work: Work, mixing: Floats, tile: Tile) -> None:
    """Fill in `work.shares`."""
    for b in range(min(tile.blocks, len(work.shares))):
        load_mixing(mixing, tile.first + WIDTH * b, work.shares[b])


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
    return pooled_group(p * stocks.sexes + sex, stocks.ages, i, work.stages.youngest_pooled[sex], years_left)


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
    for p in range(len(stocks.ceiling)):
        for sex in range(stocks.sexes):
            group = _group(work, stocks, p, sex, i, years_left)
            mature, one_plus, selected = count_older(work.numbers[b], group, by_age, recruiting)
            put(work.mature[b, sex], p, mature)
            put(work.one_plus[b, sex], p, one_plus)
            put(work.selected[b, sex], p, selected)


@inline
def _count_calves(
    work: Work, group: Group, by_age: AgeRates, recruiting: Floats | None, b: int, p: int, sex: int
) -> None:
    calves, selected = count_calves(work.numbers[b], group, by_age, recruiting, get(work.selected[b, sex], p))
    put(work.selected[b, sex], p, selected)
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
    """Set an area's rates, as `rates_by_sex` gives them. Returns the females taken, and all that goes unmet."""
    female_rate, male_rate, females_taken, unmet = rates_by_sex(there, asked, by_sex)
    put(work.area_rate[b, 0], area, female_rate)
    put(work.area_rate[b, 1], area, male_rate)
    return females_taken, unmet


@inline
def _at_density(work: Work, stocks: Stocks, at_capacity: Lanes, year: int, b: int, p: int, i: int) -> Lanes:
    """A rate of stock `p` at its present density."""
    year = min(year, len(stocks.K) - 1)
    A, z, K = at(stocks.A[year], p, i), at(stocks.z[year], p, i), at(stocks.K[year], p, i)
    return compensated(at_capacity, A, z, K, counted(work, stocks, stocks.density, b, p))


@inline
def _calf_factor(work: Work, stocks: Stocks, on_calves: bool | None, year: int, b: int, p: int, i: int) -> Lanes | None:
    return None if on_calves is None else _at_density(work, stocks, fill(1.0), year, b, p, i)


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
    deviates: Deviates | None,
    keys: Floats | None,
    tile: Tile,
    first_year: int,
    done: int,
    years_left: int,
) -> None:
    """Take `work.numbers` through one of the `years_left`, under the rates that `share_catch` has set.

    It fills in `work.caught`. `deviates` and `keys` start in `first_year`, and `done` years have passed since.
    Without `deviates`, the first of `by_age` is survival itself.
    """
    count, sexes, year = len(stocks.ceiling), stocks.sexes, first_year + done
    _spread_rates(work, tile)
    for p in range(count):
        for b in range(tile.blocks):
            i = tile.first + WIDTH * b
            calf_factor = _calf_factor(work, stocks, stocks.on_calves, year, b, p, i)
            deviate = None if deviates is None else _deviate(deviates.survival, done * count + p, i)
            die_off = fill(1.0) if deviates is None else _deviate(deviates.die_off_survival, done * count + p, i)
            for sex in range(sexes):
                group, key = _group(work, stocks, p, sex, i, years_left), load(keys, (done, i))
                numbers, rate = work.numbers[b], get(work.rate[b, sex], p)
                mature, one_plus, selected, caught = survive_and_age(
                    numbers,
                    group,
                    by_age,
                    work.stages.youngest_alike,
                    recruiting,
                    rate,
                    deviate,
                    die_off,
                    calf_factor,
                    key,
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
            if stocks.on_calves is None:
                birth_rate = _at_density(work, stocks, birth_rate, year + 1, b, p, i)
            birth_rate = below_ceiling(birth_rate, stocks.ceiling[p], correction)
            if deviates is not None and len(deviates.births):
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
