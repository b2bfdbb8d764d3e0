"""One age-structured stock through a catch history without chance, 16 parameter draws at a time.

It first solves for any K, or depletion at the start, that leads to an abundance in a later year. The parameters are
those at K = 1, since dividing the catches by K scales the whole path.

A year is that of `stocks_step`, built from the same parts. With one stock the counts can stay in the processor's
registers, and a block of draws can stop as soon as it is solved.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels import roots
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
    magnitude,
    put,
    smaller,
    store,
    where,
)
from rorqual.kernels.staging import Staging, stage
from rorqual.models.age_structured.equilibrium_lanes import SLOPE, Births, StockRows, hold
from rorqual.models.age_structured.past_of_stocks import asked_of
from rorqual.models.age_structured.stages import Stages, pooled_group
from rorqual.models.age_structured.stocks_step import MATURE, MATURE_FEMALE, ONE_PLUS
from rorqual.models.age_structured.yearly_step import (
    AgeRates,
    Group,
    add_calves,
    compensated,
    count_calves,
    count_older,
    survive_and_age,
)
from rorqual.models.areas import rates_by_sex

_PASSES = 200


class Past(NamedTuple):
    """The stock and what befalls it. Its parameters are staged rows of one block."""

    staging: Staging
    life: StockRows
    births: Births
    ages: int
    stages: Stages
    series: Floats
    """As in `History`."""
    weights: Floats
    shares: Floats
    """Its share in each area."""
    die_off: Flags
    """(year,): whether a die-off strikes as the year ends, after the next year's births."""
    die_off_survival: Floats


class Sought(NamedTuple):
    """The unknown, if there is one: K, or `for_start` the depletion at the start, of at most 1."""

    for_start: bool
    years: int
    target: Floats
    """(1, draw): the abundance after those years. Where it is NaN, the guess is taken as it is."""
    known: Floats
    """(1, draw): the other of K and the depletion."""
    guess: Floats
    """The rows of `first_guess.backwards`. The first becomes the solution, and the last the rate that holds it."""


class Sex(NamedTuple):
    """The animals of one sex, by component."""

    mature: Lanes
    one_plus: Lanes
    calves: Lanes
    selected: Lanes


@inline
def _counted(past: Past, females: Sex, males: Sex, component: int) -> Lanes:
    """Without sexes, `females` has all the animals."""
    if component == ONE_PLUS:
        return females.one_plus + males.one_plus
    if component == MATURE:
        return females.mature + males.mature
    if component == MATURE_FEMALE:
        return females.mature * (past.life.born.shape[1] / 2)
    return females.calves + males.calves


@inline
def _group(past: Past, sex: int, years_left: int) -> Group:
    return pooled_group(sex, past.ages, 0, past.stages.youngest_pooled[sex], years_left)


@routine
def _count(past: Past, recruiting: Floats | None, numbers: Floats, sex: int, years_left: int) -> Sex:
    if sex == past.life.born.shape[1]:
        return Sex(fill(0.0), fill(0.0), fill(0.0), fill(0.0))
    group, by_age = _group(past, sex, years_left), AgeRates(*past.life[:3])
    mature, one_plus, selected = count_older(numbers, group, by_age, recruiting)
    return Sex(mature, one_plus, *count_calves(numbers, group, by_age, recruiting, selected))


@inline
def _rates(past: Past, weights: Floats, females: Lanes, males: Lanes, year: int) -> tuple[Lanes, Lanes, Lanes]:
    """The rates on the selected females and males, and the catch that cannot be taken."""
    female_rate = male_rate = unmet = fill(0.0)
    for area in range(past.series.shape[2]):
        share, asked = get(past.shares, area), asked_of(past.series, weights, year, area)
        own = rates_by_sex((share * females, share * males), asked, past.series.shape[3] > 1)
        female_rate, male_rate, unmet = fma(share, own[0], female_rate), fma(share, own[1], male_rate), unmet + own[3]
    return smaller(female_rate, 1.0), smaller(male_rate, 1.0), unmet


@inline
def _at_density(past: Past, at_capacity: Lanes, females: Sex, males: Sex) -> Lanes:
    A, z, K = get(past.life.A, 0), get(past.life.z, 0), get(past.life.K, 0)
    return compensated(at_capacity, A, z, K, _counted(past, females, males, past.births.density))


@inline
def _survivors(
    past: Past, recruiting: Floats | None, numbers: Floats, group: Group, rate: Lanes, calf_factor: Lanes | None
) -> Sex:
    mature, one_plus, selected, _ = survive_and_age(
        numbers,
        group,
        AgeRates(*past.life[:3]),
        past.stages.youngest_alike,
        recruiting,
        rate,
        None,
        fill(1.0),
        calf_factor,
        None,
    )
    return Sex(mature, one_plus, fill(0.0), selected)


@inline
def _with_calves(past: Past, recruiting: Floats | None, numbers: Floats, group: Group, older: Sex, born: Lanes) -> Sex:
    calves = born * get(past.life.born, group.number)
    recruited = add_calves(numbers, group, recruiting, calves, None)
    selectivity, selected = get(past.life.selectivity, group.number * group.ages), older.selected
    if any_of(selectivity > 0.0):  # otherwise the next year's catch need not wait for the births
        selected = fma(selectivity, recruited, selected)
    return Sex(older.mature, older.one_plus, calves, selected)


@inline
def _year(
    past: Past,
    recruiting: Floats | None,
    on_calves: bool | None,
    numbers: Floats,
    before: tuple[Sex, Sex],
    rates: tuple[Lanes, Lanes],
    years_left: int,
) -> tuple[Sex, Sex]:
    """Catch, survival, ageing and births. Returns the females and the males that follow."""
    (females, males), has_sexes = before, past.life.born.shape[1] == 2
    calf_factor = None if on_calves is None else _at_density(past, fill(1.0), females, males)
    females = _survivors(past, recruiting, numbers, _group(past, 0, years_left), rates[0], calf_factor)
    if has_sexes:
        males = _survivors(past, recruiting, numbers, _group(past, 1, years_left), rates[1], calf_factor)
    birth_rate = get(past.life.f0, 0)
    if on_calves is None:
        birth_rate = _at_density(past, birth_rate, females, males)
    born = females.mature * smaller(birth_rate, past.births.ceiling)
    if has_sexes:
        males = _with_calves(past, recruiting, numbers, _group(past, 1, 0), males, born)
    return _with_calves(past, recruiting, numbers, _group(past, 0, 0), females, born), males


@kernel
def follow(
    past: Past,
    recruiting: Floats | None,
    on_calves: bool | None,
    sought: Sought,
    components: Ints,
    seen: Floats,
    exploitation: Floats,
    state: Floats,
) -> Floats:
    """Solve each draw, and then take it through all the years. Returns the catch that could not be taken (1, draw).

    Fills in `seen` (component, year, 1, draw), the share of the selected animals that is caught (year, 1, draw) and
    the last `state` (class, draw). `on_calves` is as in `Stocks`. In the solve, catch that cannot be taken counts as
    negative animals, so that the miss still has a slope where the stock dies out.
    """
    years, _, draws = exploitation.shape
    numbers, weights, totals = scratch(len(state)), scratch(len(past.series)), scratch(2 * SLOPE)
    search, oldest, all_unmet = scratch(roots.ROWS), np.empty_like(past.stages.youngest_pooled), np.empty((1, draws))
    for sex in range(len(oldest)):
        oldest[sex] = _group(past, sex, years).oldest
    for i in range(0, draws, WIDTH):
        stage(past.staging, i, 0)
        target, known, rate = load(sought.target, (0, i)), load(sought.known, (0, i)), load(sought.guess, (2, i))
        roots.begin(search, load(sought.guess, (0, i)), target > 0.0)
        for attempt in range(_PASSES):
            x, last = get(search, roots.X), attempt == _PASSES - 1
            K, depletion = (known, x) if sought.for_start else (x, known)
            rate, rate_slope = hold(past.life, recruiting, oldest, past.births, depletion, rate, numbers, totals)
            for part in range(len(weights)):
                put(weights, part, get(past.weights, part) / K)

            # A pass that may be the last is recorded, and goes on from the anchor if it has indeed met the target.
            recorded, unmet = last or roots.may_end(search), fill(0.0)
            females, males = _count(past, recruiting, numbers, 0, years), _count(past, recruiting, numbers, 1, years)
            for year in range(years + 1):
                if year == sought.years and roots.is_going(search) and not last:
                    ratio = K * (_counted(past, females, males, past.births.component) - unmet) / target
                    slope, most = (load(sought.guess, (1, i)), 1.0) if sought.for_start else (ratio / x, np.inf)
                    roots.move_on(search, ratio - 1.0, slope, most)
                    recorded = recorded and not roots.is_going(search)
                    if not recorded:
                        break
                for place in range(len(components) if recorded else 0):
                    store(seen, (place, year, 0, i), K * _counted(past, females, males, components[place]))
                if year == years:
                    break
                female_rate, male_rate, short = _rates(past, weights, females.selected, males.selected, year)
                unmet += short
                if recorded:
                    caught = fma(female_rate, females.selected, male_rate * males.selected)
                    store(exploitation, (year, 0, i), caught / larger(females.selected + males.selected, 1e-300))
                rates, left = (female_rate, male_rate), years - year
                females, males = _year(past, recruiting, on_calves, numbers, (females, males), rates, left)
                if past.die_off[year]:
                    for row in range(len(numbers)):
                        put(numbers, row, get(numbers, row) * get(past.die_off_survival, 0))
                    females = _count(past, recruiting, numbers, 0, left - 1)
                    males = _count(past, recruiting, numbers, 1, left - 1)
            if recorded:
                break
            if sought.for_start:  # a better guess at the rate that holds the next start
                moved = get(search, roots.X) / x - 1.0
                rate = where(magnitude(moved) > 0.0, fma(rate_slope, moved, rate), rate)
        store(sought.guess, (0, i), x)
        store(sought.guess, (2, i), rate)
        store(all_unmet, (0, i), K * unmet)
        for row in range(len(state)):
            store(state, (row, i), K * get(numbers, row))
    return all_unmet
