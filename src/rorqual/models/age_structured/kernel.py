"""The year of the age-structured model, compiled. Its steps are those of `equations.py`, in the same order.

Each value here holds 16 replicates, one in each lane. They are taken through all the years before the next 16, so
their numbers and rates stay in scratch rows, which `get` and `put` read and write.

The classes of the state run through stocks, then sexes (females first), then ages. Under permanent recruitment each
sex has a second set of ages, the unrecruited. `key` is a replicate's random key for the year. Where it is None, or
`female_share` is, numba compiles a kernel without demographic chance, or without sexes.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import chebyshev, power, scratch, uniform
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, floor, get, larger, load, magnitude, put, smaller, store
from rorqual.models.age_structured.variation import Shocks
from rorqual.models.areas import Hunt, Hunted, exploitation_rate, record_catch, share_catch
from rorqual.models.demography import how_many
from rorqual.models.interface import Span

COUNTED = ("1+", "mature", "mature-female", "calves", "selected")
ONE_PLUS, MATURE, MATURE_FEMALE, CALVES, SELECTED = range(len(COUNTED))

# The number of each random draw within a group's year. Those of an age are counted from DRAWS_PER_AGE × age.
MOTHERS, BIRTHS, CALF_RECRUITMENT = 1, 2, 3
REMOVAL, SURVIVAL, UNRECRUITED_SURVIVAL, RECRUITMENT = 4, 5, 6, 7
DRAWS_PER_AGE = 4


class Biology(NamedTuple):
    """The parameters. Each array of two axes is (row, replicate), or (row, 1) where all replicates share it."""

    stocks: int
    sexes: int
    ages: int
    survival: Floats
    """A row for each age of each sex of each stock, like the next three."""
    death_odds: Floats
    """e^φ of equation 6. It has no rows unless survival varies."""
    selectivity: Floats
    recruiting: Floats
    """It has no rows unless recruitment is permanent."""
    maturity: Floats
    """A row for each age of each stock."""
    f0: Floats
    """A row for each stock."""
    A: Floats
    """A row for each stock in each year from 0, like z and K. The last year's hold from then on."""
    z: Floats
    K: Floats
    """In animals of the component `density`."""
    density: int
    """The place in COUNTED of the component that drives density dependence."""
    on_calves: bool
    """Whether density acts on the survival of calves, rather than on births."""
    ceiling: Floats
    """(stock,): the highest birth rate."""
    correction: Floats
    """Equation 5, solved: see `variation.mean_correction_series`."""
    routes: Ints
    """(route, 2): the stock that animals leave and the one that they join, in order of the first."""
    moving: Floats
    """A row for each route: the yearly share of the stock that takes it."""
    few_males: Floats
    """A row for each stock: the mature males for each mature female below which males run short."""


class Rows(NamedTuple):
    """The scratch rows of 16 replicates."""

    N: Floats
    """A row for each class, like the next five. The unrecruited use the rates in the rows of the recruited."""
    S: Floats
    V: Floats
    M: Floats
    R: Floats
    arriving: Floats
    """Dispersing animals on their way."""
    one_plus: Floats
    """A row for the females of each stock and then for the males, like the rest. Without sexes, there are no males."""
    mature: Floats
    calves: Floats
    selected: Floats
    asked: Floats
    taken: Floats
    unmet: Floats


class Group(NamedTuple):
    """Where to find one sex of one stock."""

    calves: int
    """Its first class."""
    plus_group: int
    """Its last recruited class."""
    rates: int
    """Its first row in the rates of `Biology`."""
    total: int
    """Its row in the totals of `Rows`."""
    draws: int
    """The number from which its random draws are counted."""


@inline
def group_of(biology: Biology, stock: int, sex: int) -> Group:
    """One sex of one stock."""
    number, ages = stock * biology.sexes + sex, biology.ages
    calves = number * ages * (2 if len(biology.recruiting) else 1)
    draws = number * DRAWS_PER_AGE * (ages + 1)
    return Group(calves, calves + ages - 1, number * ages, sex * biology.stocks + stock, draws)


@inline
def parameter(values: Floats, row: int, i: int) -> Lanes:
    """A row of `Biology`, for the replicates from number `i`."""
    return fill(values[np.uintp(row), 0]) if values.shape[1] == 1 else load(values, (row, i))


@inline
def survive_and_age(rows: Rows, group: Group, key: Lanes | None) -> None:
    """Equation 1, for ages 1 and over: N'[a + 1] = N[a] (1 − V[a] E) S[a]. It fills in the catch (equation 8)."""
    asked, selected = get(rows.asked, group.total), get(rows.selected, group.total)
    E = exploitation_rate(asked, selected)
    younger, caught = fill(0.0), fill(0.0)
    for row in range(group.calves, group.plus_group + 1):
        draw = group.draws + DRAWS_PER_AGE * (row - group.calves)
        animals = get(rows.N, row)
        removed = how_many(animals, get(rows.V, row) * E, key, draw + REMOVAL)
        survivors = how_many(animals - removed, get(rows.S, row), key, draw + SURVIVAL)
        put(rows.N, row, younger)
        younger, caught = survivors, caught + removed
    put(rows.N, group.plus_group, get(rows.N, group.plus_group) + younger)
    put(rows.taken, group.total, smaller(asked, selected) if key is None else caught)
    put(rows.unmet, group.total, asked - smaller(asked, selected))


@inline
def with_deviate(rate: Lanes, ceiling: float, deviate: Lanes) -> Lanes:
    """A rate whose odds, as a share of the ceiling, are divided by `deviate`."""
    return ceiling * rate / (rate + (ceiling - rate) * deviate)


@inline
def birth_rate(expected: Lanes, ceiling: float, correction: Floats, deviate: Lanes) -> Lanes:
    """Equation 2: births for each breeder are 1 / (1 + e^μ e^ε) of the ceiling. `deviate` is e^ε.

    The `correction` gives the μ of equation 5. It is empty where fecundity does not vary.
    """
    mean = smaller(expected, ceiling)
    if not len(correction):
        return mean
    return with_deviate(mean, ceiling, chebyshev(correction, 2.0 / ceiling * mean - 1.0) * deviate)


@inline
def compensation(A: Lanes, z: Lanes, depletion: Lanes) -> Lanes:
    """Equation 3: expected fecundity is f0 times 1 + A (1 − depletion^z), and never below 0."""
    return larger(1.0 + A * (1.0 - power(depletion, z)), 0.0)


@inline
def count(rows: Rows, biology: Biology, group: Group) -> None:
    """Equation 4, Σ_a M[a] N[a], and the like sums of the 1+ and the selected animals. Calves are left out."""
    one_plus, mature, selected = fill(0.0), fill(0.0), fill(0.0)
    for row in range(group.calves + 1, group.plus_group + 1):
        animals = get(rows.N, row)
        selected += get(rows.V, row) * animals
        if len(biology.recruiting):
            animals += get(rows.N, row + biology.ages)
        one_plus += animals
        mature += get(rows.M, row) * animals
    put(rows.one_plus, group.total, one_plus)
    put(rows.mature, group.total, mature)
    put(rows.selected, group.total, selected)


@inline
def count_calves(rows: Rows, biology: Biology, group: Group) -> None:
    """Complete `count`."""
    calves, V = get(rows.N, group.calves), get(rows.V, group.calves)
    if any_of(V > 0.0):  # otherwise the processor can begin the next year's catch before these births are known
        put(rows.selected, group.total, get(rows.selected, group.total) + V * calves)
    if len(biology.recruiting):
        calves += get(rows.N, group.calves + biology.ages)
    put(rows.calves, group.total, calves)


@inline
def counted(rows: Rows, biology: Biology, component: int, stock: int) -> Lanes:
    """A stock's number in a component of COUNTED. Without sexes, half of the mature animals are females."""
    females, males = stock, biology.stocks + stock
    if component == ONE_PLUS:
        return get(rows.one_plus, females) + get(rows.one_plus, males)
    if component == MATURE:
        return get(rows.mature, females) + get(rows.mature, males)
    if component == MATURE_FEMALE:
        return get(rows.mature, females) * (biology.sexes / 2)
    if component == CALVES:
        return get(rows.calves, females) + get(rows.calves, males)
    return get(rows.selected, females) + get(rows.selected, males)


@inline
def at_density(rows: Rows, biology: Biology, stock: int, year: int, i: int) -> Lanes:
    """A stock's `compensation` at its present numbers, with the parameters of a year."""
    row = min(year * biology.stocks, len(biology.K) - biology.stocks) + stock
    depletion = counted(rows, biology, biology.density, stock) / parameter(biology.K, row, i)
    return compensation(parameter(biology.A, row, i), parameter(biology.z, row, i), depletion)


@inline
def survival(rows: Rows, biology: Biology, group: Group, deviate: Lanes, calf_factor: Lanes, i: int) -> None:
    """Equation 6: S = 1 / (1 + e^φ e^η). `deviate` is e^η. Density multiplies the survival of calves by a factor."""
    S, odds = fill(0.0), fill(-1.0)
    for age in range(biology.ages):
        if len(biology.death_odds):
            before, odds = odds, parameter(biology.death_odds, group.rates + age, i)
            if any_of(magnitude(odds - before) > 0.0):  # most ages share their survival, and division is slow
                S = 1.0 / (1.0 + odds * deviate)
        else:
            S = parameter(biology.survival, group.rates + age, i)
        put(rows.S, group.calves + age, S)
    put(rows.S, group.calves, smaller(get(rows.S, group.calves) * calf_factor, 1.0))


@inline
def die_off(rows: Rows, group: Group, spared: Lanes) -> None:
    """Multiply this year's survival by the share that is spared."""
    for row in range(group.calves, group.plus_group + 1):
        put(rows.S, row, get(rows.S, row) * spared)


@inline
def recruit(rows: Rows, group: Group, ages: int, key: Lanes | None) -> None:
    """The unrecruited survive and age, and some of those that reach each age join the recruited."""
    younger = fill(0.0)
    for row in range(group.calves, group.plus_group + 1):
        draw = group.draws + DRAWS_PER_AGE * (row - group.calves)
        survivors = how_many(get(rows.N, row + ages), get(rows.S, row), key, draw + UNRECRUITED_SURVIVAL)
        put(rows.N, row + ages, younger)
        if row == group.plus_group:
            put(rows.N, row + ages, younger + survivors)
        else:
            recruits = how_many(survivors, get(rows.R, row + 1), key, draw + RECRUITMENT)
            put(rows.N, row + 1, get(rows.N, row + 1) + recruits)
            younger = survivors - recruits


@inline
def disperse(rows: Rows, biology: Biology, key: Lanes | None, i: int) -> None:
    """Move animals between stocks. None arrives until all have left, so none moves twice."""
    classes, first_draw = len(rows.N) // biology.stocks, group_of(biology, biology.stocks, 0).draws
    for row in range(len(rows.N)):
        put(rows.arriving, row, fill(0.0))
    staying, last_source = fill(1.0), -1
    for route in range(len(biology.routes)):
        source, target = biology.routes[route, 0], biology.routes[route, 1]
        if source != last_source:
            staying, last_source = fill(1.0), source
        share = parameter(biology.moving, route, i)
        chance = share / staying  # among those that have not taken an earlier route
        staying -= share
        for own in range(classes):
            there = get(rows.N, source * classes + own)
            leaving = how_many(there, chance, key, first_draw + route * classes + own)
            put(rows.N, source * classes + own, there - leaving)
            put(rows.arriving, target * classes + own, get(rows.arriving, target * classes + own) + leaving)
    for row in range(len(rows.N)):
        put(rows.N, row, get(rows.N, row) + get(rows.arriving, row))


@inline
def births(mature: Lanes, rate: Lanes, ceiling: float, draws: int, key: Lanes | None) -> Lanes:
    """B of equation 2: the calves of the mature females."""
    if key is None:
        return mature * rate
    chances = max(ceiling, 1.0)  # for each mother, so that none has a probability above 1
    whole = floor(chances * mature + uniform(key, draws + MOTHERS))  # under an ogive, round the mothers at random
    return how_many(whole, rate / chances, key, draws + BIRTHS)


@inline
def add_calves(rows: Rows, biology: Biology, group: Group, calves: Lanes, key: Lanes | None) -> None:
    """Equation 1, for age 0."""
    if len(biology.recruiting):
        recruits = how_many(calves, get(rows.R, group.calves), key, group.draws + CALF_RECRUITMENT)
        put(rows.N, group.calves + biology.ages, calves - recruits)
        calves = recruits
    put(rows.N, group.calves, calves)
    count_calves(rows, biology, group)


@inline
def _shock(values: Floats, row: int, i: int) -> Lanes:
    return load(values, (row, i)) if len(values) else fill(1.0)


@inline
def year(
    rows: Rows,
    biology: Biology,
    female_share: Floats | None,
    shocks: Shocks,
    key: Lanes | None,
    first_year: int,
    step: int,
    i: int,
) -> None:
    """Take the replicates from number `i` through one year, once the catch is shared out.

    `shocks` start in `first_year`, and `step` years have passed since.
    """
    now, first_shock = first_year + step, step * biology.stocks
    for stock in range(biology.stocks):
        calf_factor = at_density(rows, biology, stock, now, i) if biology.on_calves else fill(1.0)
        for sex in range(biology.sexes):
            group = group_of(biology, stock, sex)
            if len(shocks.survival) or len(shocks.die_off_survival) or biology.on_calves:
                survival(rows, biology, group, _shock(shocks.survival, first_shock + stock, i), calf_factor, i)
            if len(shocks.die_off_survival):
                die_off(rows, group, _shock(shocks.die_off_survival, first_shock + stock, i))
            survive_and_age(rows, group, key)
            if len(biology.recruiting):
                recruit(rows, group, biology.ages, key)

    if len(biology.routes):
        disperse(rows, biology, key, i)

    for stock in range(biology.stocks):
        for sex in range(biology.sexes):
            count(rows, biology, group_of(biology, stock, sex))
        expected, ceiling = parameter(biology.f0, stock, i), biology.ceiling[stock]
        if not biology.on_calves:
            expected *= at_density(rows, biology, stock, now + 1, i)
        rate = birth_rate(expected, ceiling, biology.correction, _shock(shocks.births, first_shock + stock, i))
        females = group_of(biology, stock, 0)
        calves = births(get(rows.mature, females.total), rate, ceiling, females.draws, key)
        if female_share is not None:
            males = group_of(biology, stock, 1)
            daughters = how_many(calves, parameter(female_share, stock, i), key, males.draws + BIRTHS)
            add_calves(rows, biology, males, calves - daughters, key)
            calves = daughters
        add_calves(rows, biology, females, calves, key)


@inline
def _begin(rows: Rows, biology: Biology, state: Floats, i: int) -> None:
    """Fill the scratch rows for the replicates from number `i`."""
    for row in range(len(state)):
        put(rows.N, row, load(state, (row, i)))
    for stock in range(biology.stocks):
        for sex in range(biology.sexes):
            group = group_of(biology, stock, sex)
            for age in range(biology.ages):
                put(rows.S, group.calves + age, parameter(biology.survival, group.rates + age, i))
                put(rows.V, group.calves + age, parameter(biology.selectivity, group.rates + age, i))
                put(rows.M, group.calves + age, parameter(biology.maturity, stock * biology.ages + age, i))
                if len(biology.recruiting):
                    put(rows.R, group.calves + age, parameter(biology.recruiting, group.rates + age, i))
            count(rows, biology, group)
            count_calves(rows, biology, group)


@kernel
def advance(
    state: Floats,
    biology: Biology,
    female_share: Floats | None,
    shocks: Shocks,
    keys: Floats | None,
    first_year: int,
    hunt: Hunt,
    components: tuple[int, int],
    span: Span,
    males_short: Flags,
) -> None:
    """Step `state` (class, replicate) through the years of the hunt, filling in its outcome and `span`.

    `female_share` is that of births, with a row for each stock. `components` has the places in COUNTED of the abundance
    and of what is surveyed. `males_short` (stock,) is set wherever males run short in any year and replicate.
    """
    stocks, areas = biology.stocks, hunt.request.shape[1]
    by_class = scratch(6 * len(state)).reshape(6, len(state), WIDTH)
    totals = scratch(7 * 2 * stocks).reshape(7, 2 * stocks, WIDTH)
    totals.fill(0.0)
    N, S, V, M, R, arriving = by_class
    one_plus, mature, calves, selected, asked, taken, unmet = totals
    rows = Rows(N, S, V, M, R, arriving, one_plus, mature, calves, selected, asked, taken, unmet)
    females = Hunted(selected[:stocks], asked[:stocks], taken[:stocks], unmet[:stocks], scratch(areas))
    males = Hunted(selected[stocks:], asked[stocks:], taken[stocks:], unmet[stocks:], scratch(areas))

    for i in range(0, state.shape[1], WIDTH):
        _begin(rows, biology, state, i)
        for step in range(len(hunt.request)):
            if female_share is None:
                share_catch(hunt, step, i, females, None)
            else:
                share_catch(hunt, step, i, females, males)

            year(rows, biology, female_share, shocks, load(keys, (step, i)), first_year, step, i)

            if female_share is None:
                record_catch(hunt, step, i, females, None, span.taken, span.unmet)
            else:
                record_catch(hunt, step, i, females, males, span.taken, span.unmet)
            for stock in range(stocks):
                store(span.abundance, (step, stock, i), counted(rows, biology, components[0], stock))
                store(span.surveyed, (step, stock, i), counted(rows, biology, components[1], stock))
                if female_share is not None:
                    least = parameter(biology.few_males, stock, i) * get(mature, stock)
                    males_short[stock] |= any_of(get(mature, stocks + stock) < least)
        for row in range(len(state)):
            store(state, (row, i), get(N, row))
