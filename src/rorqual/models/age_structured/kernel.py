"""The year of the age-structured model, compiled. Its steps are those of `equations.py`, in the same order.

Each value here holds 16 replicates, one in each lane. They are taken through all the years before the next 16, so
their numbers and rates stay in scratch rows, which `get` and `put` read and write.

The classes of the state run through stocks, then sexes (females first), then ages. Under permanent recruitment each
sex has a second set of ages, the unrecruited.

numba compiles a simpler kernel where an argument is None: `keys` without demographic chance, `female_share` without
sexes, and `dispersal` for one stock without areas. That is why those three are not fields of `Biology`.
"""

import math
from typing import NamedTuple, Self

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import chebyshev, power, scratch, uniform
from rorqual.kernels.lanes import (
    WIDTH,
    Lanes,
    any_of,
    fill,
    floor,
    get,
    larger,
    load,
    magnitude,
    prefetch,
    put,
    smaller,
    store,
    where,
)
from rorqual.models.age_structured.variation import Shocks
from rorqual.models.areas import Hunt, Hunted, exploitation_rate, record_catch, share_catch
from rorqual.models.demography import how_many
from rorqual.models.interface import Span

COUNTED = ("1+", "mature", "mature-female", "calves", "selected")
ONE_PLUS, MATURE, MATURE_FEMALE, CALVES, SELECTED, ASKED, TAKEN, UNMET = range(len(COUNTED) + 3)
"""What the scratch rows `totals` hold for each sex of each stock: the components, and then the year's catch."""
TOTALS = UNMET + 1

# The number of each random draw within a group's year. Those of an age are counted from DRAWS_PER_AGE × age.
MOTHERS, BIRTHS, CALF_RECRUITMENT = 1, 2, 3
REMOVAL, SURVIVAL, UNRECRUITED_SURVIVAL, RECRUITMENT = 4, 5, 6, 7
DRAWS_PER_AGE = 4


class Biology(NamedTuple):
    """The parameters. Each array of two axes is (row, replicate), or (row, 1) where all replicates share it."""

    survival: Floats
    """A row for each age of each sex of each stock, like the next three."""
    death_odds: Floats
    """e^φ of equation 6. It has no rows unless survival varies, or there are die-offs."""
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
    """A row for each stock: the highest birth rate."""
    correction: Floats
    """A row for each term of equation 5, solved: see `variation.mean_correction_series`."""
    few_males: Floats
    """A row for each stock: the mature males for each mature female below which males run short."""
    run: int = WIDTH
    """The replicates in a row that each 16 columns serve. A filter's particles share a draw, and so need few."""


class Routes(NamedTuple):
    """The ways by which animals disperse, of which there may be none."""

    ends: Ints
    """(route, 2): the stock that they leave and the one that they join, in order of the first."""
    share: Floats
    """(route, replicate or 1): the yearly share of the stock that takes the route."""


class Work(NamedTuple):
    """Scratch rows. They come from Python, since numba would count each reference to rows that a kernel made."""

    by_class: Floats
    """(6, class): N, S, V, M, R, and animals that are dispersing. The unrecruited use the rates of the recruited."""
    totals: Floats
    """See `total_row`."""
    by_area: Floats
    """E in each area, for the females and then for the males."""

    @classmethod
    def of(cls, classes: int, stocks: int, areas: int) -> Self:
        """Room for both sexes."""
        rows = scratch(6 * classes + 2 * areas + 2 * TOTALS * stocks)
        by_class, rest = rows[: 6 * classes].reshape(6, classes, WIDTH), rows[6 * classes :]
        return cls(by_class, rest[2 * areas :], rest[: 2 * areas])


class Sizes(NamedTuple):
    """How many there are of each."""

    stocks: int
    sexes: int
    ages: int
    permanent: bool
    """Whether each sex has a second set of ages."""


class Group(NamedTuple):
    """Where to find one sex of one stock."""

    stock: int
    sex: int
    calves: int
    """Its first class."""
    plus_group: int
    """Its last recruited class."""
    rates: int
    """Its first row in the rates of `Biology`."""
    draws: int
    """The number from which its random draws are counted."""


@inline
def group_of(layout: Sizes, stock: int, sex: int) -> Group:
    """One sex of one stock."""
    number, ages = stock * layout.sexes + sex, layout.ages
    calves = number * ages * (2 if layout.permanent else 1)
    return Group(stock, sex, calves, calves + ages - 1, number * ages, number * DRAWS_PER_AGE * (ages + 1))


@inline
def total_row(layout: Sizes, component: int, sex: int, stock: int) -> int:
    """The place of a count in the scratch rows `totals`."""
    return (component * layout.sexes + sex) * layout.stocks + stock


@inline
def counted(totals: Floats, layout: Sizes, component: int, stock: int) -> Lanes:
    """A stock's number in a component of COUNTED."""
    number = get(totals, total_row(layout, component, 0, stock))
    return number + get(totals, total_row(layout, component, 1, stock)) if layout.sexes == 2 else number


@inline
def survive_and_age(N: Floats, S: Floats, V: Floats, E: Lanes, group: Group, key: Lanes | None) -> Lanes:
    """Equation 1, for ages 1 and over: N'[a + 1] = N[a] (1 − V[a] E) S[a]. Returns the catch."""
    younger, catch = fill(0.0), fill(0.0)
    for row in range(group.calves, group.plus_group + 1):
        draw = group.draws + DRAWS_PER_AGE * (row - group.calves)
        caught = how_many(get(N, row), get(V, row) * E, key, draw + REMOVAL)
        survivors = how_many(get(N, row) - caught, get(S, row), key, draw + SURVIVAL)
        put(N, row, younger)
        younger, catch = survivors, catch + caught
    put(N, group.plus_group, get(N, group.plus_group) + younger)
    return catch


@inline
def with_deviate(rate: Lanes, ceiling: Lanes, deviate: Lanes) -> Lanes:
    """A rate whose odds, as a share of the ceiling, are divided by `deviate`."""
    return ceiling * rate / (rate + (ceiling - rate) * deviate)


@inline
def birth_rate(expected: Lanes, ceiling: Lanes, correction: Floats, i: int, deviate: Lanes) -> Lanes:
    """Equation 2: births for each breeder are 1 / (1 + e^μ e^ε) of the ceiling. `deviate` is e^ε.

    The `correction` gives the μ of equation 5. It is empty if fecundity varies in no draw, and only a draw in which
    it does not vary can lack a ceiling.
    """
    mean = smaller(expected, ceiling)
    if not len(correction):
        return mean
    varied = with_deviate(mean, ceiling, chebyshev(correction, i, 2.0 / ceiling * mean - 1.0) * deviate)
    return where(ceiling < math.inf, varied, mean)


@inline
def births(mature: Lanes, rate: Lanes, ceiling: Lanes, group: Group, key: Lanes | None) -> Lanes:
    """B of equation 2: the calves of the mature females."""
    if key is None:
        return mature * rate
    chances = larger(ceiling, 1.0)  # for each mother, so that none has a probability above 1
    whole = floor(chances * mature + uniform(key, group.draws + MOTHERS))  # an ogive leaves fractions of mothers
    return how_many(whole, rate / chances, key, group.draws + BIRTHS)


@inline
def compensation(A: Lanes, z: Lanes, depletion: Lanes) -> Lanes:
    """Equation 3: expected fecundity is f0 times 1 + A (1 − depletion^z), and never below 0."""
    return larger(1.0 + A * (1.0 - power(depletion, z)), 0.0)


@inline
def count(N: Floats, M: Floats, V: Floats, totals: Floats, layout: Sizes, group: Group) -> None:
    """Equation 4, Σ_a M[a] N[a], and the like sums of the other components. Calves are left out."""
    one_plus, mature, selected = fill(0.0), fill(0.0), fill(0.0)
    for row in range(group.plus_group, group.calves, -1):
        animals = get(N, row)
        selected += get(V, row) * animals
        if layout.permanent:
            animals += get(N, row + layout.ages)
        one_plus += animals
        mature += get(M, row) * animals
    females = layout.sexes / 2 if group.sex == 0 else 0.0  # without sexes, half of the animals
    put(totals, total_row(layout, ONE_PLUS, group.sex, group.stock), one_plus)
    put(totals, total_row(layout, MATURE, group.sex, group.stock), mature)
    put(totals, total_row(layout, MATURE_FEMALE, group.sex, group.stock), mature * females)
    put(totals, total_row(layout, SELECTED, group.sex, group.stock), selected)


@inline
def count_calves(N: Floats, V: Floats, totals: Floats, layout: Sizes, group: Group) -> None:
    """Complete `count`."""
    calves, selected = get(N, group.calves), total_row(layout, SELECTED, group.sex, group.stock)
    if any_of(get(V, group.calves) > 0.0):  # otherwise the processor can begin next year's catch before these births
        put(totals, selected, get(totals, selected) + get(V, group.calves) * calves)
    if layout.permanent:
        calves += get(N, group.calves + layout.ages)
    put(totals, total_row(layout, CALVES, group.sex, group.stock), calves)


@routine
def survival(S: Floats, death_odds: Floats, deviate: Lanes, group: Group, i: int) -> None:
    """Equation 6: S = 1 / (1 + e^φ e^η). `deviate` is e^η."""
    rate, odds = fill(0.0), fill(-1.0)
    for age in range(group.plus_group + 1 - group.calves):
        before, odds = odds, load(death_odds, (group.rates + age, i))
        if any_of(magnitude(odds - before) > 0.0):  # most ages share their survival, and division is slow
            rate = 1.0 / (1.0 + odds * deviate)
        put(S, group.calves + age, rate)


@routine
def die_off(S: Floats, spared: Lanes, group: Group) -> None:
    """Multiply this year's survival by the share that is spared."""
    for row in range(group.calves, group.plus_group + 1):
        put(S, row, get(S, row) * spared)


@routine
def recruit(N: Floats, S: Floats, R: Floats, group: Group, key: Lanes | None) -> None:
    """The unrecruited survive and age, and some of those that reach each age join the recruited."""
    ages, younger = group.plus_group + 1 - group.calves, fill(0.0)
    for row in range(group.calves, group.plus_group + 1):
        draw = group.draws + DRAWS_PER_AGE * (row - group.calves)
        survivors = how_many(get(N, row + ages), get(S, row), key, draw + UNRECRUITED_SURVIVAL)
        if row == group.plus_group:
            put(N, row + ages, younger + survivors)
        else:
            put(N, row + ages, younger)
            recruits = how_many(survivors, get(R, row + 1), key, draw + RECRUITMENT)
            put(N, row + 1, get(N, row + 1) + recruits)
            younger = survivors - recruits


@routine
def disperse(N: Floats, arriving: Floats, routes: Routes, layout: Sizes, key: Lanes | None, i: int) -> None:
    """Move animals between stocks. None arrives until all have left, so none moves twice."""
    classes, first_draw = len(N) // layout.stocks, group_of(layout, layout.stocks, 0).draws
    for row in range(len(N)):
        put(arriving, row, fill(0.0))
    staying, last_source = fill(1.0), -1
    for route in range(len(routes.ends)):
        source, target = routes.ends[route, 0], routes.ends[route, 1]
        if source != last_source:
            staying, last_source = fill(1.0), source
        share = load(routes.share, (route, i))
        chance = share / staying  # among those that have not taken an earlier route
        staying -= share
        for own in range(classes):
            there = get(N, source * classes + own)
            leaving = how_many(there, chance, key, first_draw + route * classes + own)
            put(N, source * classes + own, there - leaving)
            put(arriving, target * classes + own, get(arriving, target * classes + own) + leaving)
    for row in range(len(N)):
        put(N, row, get(N, row) + get(arriving, row))


@inline
def add_calves(N: Floats, R: Floats, calves: Lanes, layout: Sizes, group: Group, key: Lanes | None) -> None:
    """Equation 1, for age 0."""
    if layout.permanent:
        recruits = how_many(calves, get(R, group.calves), key, group.draws + CALF_RECRUITMENT)
        put(N, group.calves + layout.ages, calves - recruits)
        calves = recruits
    put(N, group.calves, calves)


@inline
def _at_density(A: Floats, z: Floats, K: Floats, number: Lanes, row: int, i: int) -> Lanes:
    return compensation(load(A, (row, i)), load(z, (row, i)), number / load(K, (row, i)))


@inline
def _shock(values: Floats, row: int, i: int) -> Lanes:
    return load(values, (row, i)) if len(values) else fill(1.0)


@routine
def _copy_rates(rates: Floats, first: int, rows: Floats, group: Group, i: int) -> None:
    """Put a group's rates by age, which start in the row `first`, in the scratch rows of its recruited classes."""
    for age in range(group.plus_group + 1 - group.calves):
        put(rows, group.calves + age, load(rates, (first + age, i)))


@inline
def _copy_all_rates(biology: Biology, work: Work, layout: Sizes, i: int) -> None:
    """Fill S, V, M and R. Any survival that a year changes is set afresh in the next."""
    S, V, M, R = work.by_class[1], work.by_class[2], work.by_class[3], work.by_class[4]
    for stock in range(layout.stocks):
        for sex in range(layout.sexes):
            group = group_of(layout, stock, sex)
            _copy_rates(biology.survival, group.rates, S, group, i)
            _copy_rates(biology.selectivity, group.rates, V, group, i)
            _copy_rates(biology.maturity, stock * layout.ages, M, group, i)
            if layout.permanent:
                _copy_rates(biology.recruiting, group.rates, R, group, i)


@inline
def _without_last_zeros(series: Floats, i: int) -> Floats:
    """The terms that these draws need. Others in their batch may need many more."""
    terms = len(series)
    while terms > 1 and not any_of(magnitude(load(series, (terms - 1, i))) > 0.0):
        terms -= 1
    return series[:terms]


@inline
def _hunted(work: Work, layout: Sizes, areas: int, sex: int) -> Hunted:
    """The scratch rows through which one sex meets the hunt."""

    def rows(total: int) -> Floats:
        return work.totals[total_row(layout, total, sex, 0) :][: layout.stocks]

    return Hunted(rows(SELECTED), rows(ASKED), rows(TAKEN), rows(UNMET), work.by_area[sex * areas :][:areas])


@kernel
def advance(
    work: Work,
    state: Floats,
    biology: Biology,
    female_share: Floats | None,
    dispersal: Routes | None,
    shocks: Shocks,
    keys: Floats | None,
    first_year: int,
    hunt: Hunt,
    components: tuple[int, int],
    span: Span,
    males_short: Flags,
) -> None:
    """Step `state` (class, replicate) through the years of the hunt, filling in its outcome and `span`.

    `female_share` is that of births, with a row for each stock. `shocks` and `keys` start in `first_year`.
    `components` has the places in COUNTED of the abundance and of what is surveyed. `males_short` (stock,) is set
    wherever males run short in any year and replicate.
    """
    stocks, areas, sexes = len(biology.f0), len(hunt.by_rate), 1 if female_share is None else 2
    if dispersal is None:  # as constants, these let the compiler drop the loops over stocks and areas
        stocks, areas = 1, 1
        hunt = Hunt(
            hunt.mixing,
            hunt.request,
            hunt.by_rate,
            hunt.taken,
            hunt.females,
            hunt.unmet,
            True,
            hunt.rates,
            hunt.present,
        )
    layout = Sizes(stocks, sexes, len(biology.maturity) // stocks, len(biology.recruiting) > 0)
    classes, A, z, K, totals = len(state), biology.A, biology.z, biology.K, work.totals
    N, S, V, M, R = work.by_class[0], work.by_class[1], work.by_class[2], work.by_class[3], work.by_class[4]
    females, males = _hunted(work, layout, areas, 0), _hunted(work, layout, areas, sexes - 1)

    j, run_ends, correction = -WIDTH, 0, biology.correction  # j is the first column in `biology`
    for i in range(0, state.shape[1], WIDTH):
        if i == run_ends:
            j, run_ends = j + WIDTH, i + biology.run
            correction = _without_last_zeros(biology.correction, j)
            _copy_all_rates(biology, work, layout, j)
        for row in range(classes):
            prefetch((state,), (row, i + 2 * WIDTH))
            put(N, row, load(state, (row, i)))
        for stock in range(stocks):
            for sex in range(sexes):
                group = group_of(layout, stock, sex)
                count(N, M, V, totals, layout, group)
                count_calves(N, V, totals, layout, group)

        for step in range(len(hunt.request)):
            key = load(keys, (step, i))
            this_year = min((first_year + step) * stocks, len(K) - stocks)  # the first row of A, z and K
            next_year = min(this_year + stocks, len(K) - stocks)
            if step + 3 < len(hunt.request):  # a replicate's years lie too far apart for the processor to foresee
                for stock in range(stocks):
                    prefetch((span.abundance, span.surveyed, span.taken, span.unmet), (step + 3, stock, i))
                prefetch((hunt.request,), (step + 3, 0, 0, i))

            # The catch that is asked of each sex of each stock (8).
            if female_share is None:
                share_catch(hunt, step, i, females, None)
            else:
                share_catch(hunt, step, i, females, males)

            # Survival (6) and ageing (1), and the catch that was taken.
            for stock in range(stocks):
                shock, calf_factor = step * stocks + stock, fill(1.0)
                if biology.on_calves:
                    crowd = counted(totals, layout, biology.density, stock)
                    calf_factor = _at_density(A, z, K, crowd, this_year + stock, j)
                for sex in range(sexes):
                    group = group_of(layout, stock, sex)
                    if len(biology.death_odds):
                        survival(S, biology.death_odds, _shock(shocks.survival, shock, i), group, j)
                    elif biology.on_calves:
                        put(S, group.calves, load(biology.survival, (group.rates, j)))
                    if biology.on_calves:
                        put(S, group.calves, smaller(get(S, group.calves) * calf_factor, 1.0))
                    if len(shocks.die_off_survival):
                        die_off(S, load(shocks.die_off_survival, (shock, i)), group)
                    asked = get(totals, total_row(layout, ASKED, sex, stock))
                    selected = get(totals, total_row(layout, SELECTED, sex, stock))
                    catch = survive_and_age(N, S, V, exploitation_rate(asked, selected), group, key)
                    met = smaller(asked, selected)
                    put(totals, total_row(layout, TAKEN, sex, stock), met if keys is None else catch)
                    put(totals, total_row(layout, UNMET, sex, stock), asked - met)
                    if layout.permanent:
                        recruit(N, S, R, group, key)
            if female_share is None:
                record_catch(hunt, step, i, females, None, span.taken, span.unmet)
            else:
                record_catch(hunt, step, i, females, males, span.taken, span.unmet)

            # Dispersal.
            if dispersal is not None:  # noqa: SIM102 (numba can drop only a plain test for None)
                if len(dispersal.ends):
                    disperse(N, work.by_class[5], dispersal, layout, key, i)

            # Births, from the new year's numbers (4, 3, 2).
            for stock in range(stocks):
                for sex in range(sexes):
                    count(N, M, V, totals, layout, group_of(layout, stock, sex))
                expected, ceiling = load(biology.f0, (stock, j)), load(biology.ceiling, (stock, j))
                if not biology.on_calves:
                    crowd = counted(totals, layout, biology.density, stock)
                    expected *= _at_density(A, z, K, crowd, next_year + stock, j)
                deviate = _shock(shocks.births, step * stocks + stock, i)
                rate = birth_rate(expected, ceiling, correction, j, deviate)
                group, mothers = group_of(layout, stock, 0), get(totals, total_row(layout, MATURE, 0, stock))
                calves = births(mothers, rate, ceiling, group, key)
                if female_share is not None:
                    sons = group_of(layout, stock, 1)
                    daughters = how_many(calves, load(female_share, (stock, i)), key, sons.draws + BIRTHS)
                    add_calves(N, R, calves - daughters, layout, sons, key)
                    count_calves(N, V, totals, layout, sons)
                    calves = daughters
                    fathers = get(totals, total_row(layout, MATURE, 1, stock))
                    males_short[stock] |= any_of(fathers < load(biology.few_males, (stock, j)) * mothers)
                add_calves(N, R, calves, layout, group, key)
                count_calves(N, V, totals, layout, group)
                store(span.abundance, (step, stock, i), counted(totals, layout, components[0], stock))
                store(span.surveyed, (step, stock, i), counted(totals, layout, components[1], stock))

        for row in range(classes):
            store(state, (row, i), get(N, row))
