"""One year of the age-structured model (Punt 2009, equations 1 to 8), for 16 replicates at a time.

Removals come first, then natural mortality, then births from the new year's numbers:

    N[a + 1, t + 1] = N[a, t] (1 − selectivity[a] E[t]) S[a, t]
    N[0, t + 1]     = mature[t + 1] · f0 (1 + A (1 − (X[t + 1] / K)^z))

E is the exploitation rate, S is survival, and X is the mature or the 1+ number. The last age is a plus group.
With permanent recruitment the state has a second set of ages, the unrecruited, who cannot be caught.

numba compiles a separate kernel where `recruiting` or `keys` is None, so unused options cost nothing.
That is why those two are arguments of their own, and not fields of a record.

The kernel here serves one stock without sexes. `stocks_step` builds the general year from the same parts.
"""

from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import chebyshev, power, scratch, uniform
from rorqual.kernels.lanes import (
    WIDTH,
    Lanes,
    any_of,
    fill,
    floor,
    fma,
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
from rorqual.models.demography import how_many

# The number of each random draw within a year. Those of an age are counted from DRAWS_PER_AGE × age.
MOTHERS, BIRTHS, CALF_RECRUITMENT = 1, 2, 3
REMOVAL, SURVIVAL, UNRECRUITED_SURVIVAL, RECRUITMENT = 4, 5, 6, 7
DRAWS_PER_AGE = 4


class AgeRates(NamedTuple):
    """One value for each age of each group in turn, as (row,), or as (row, draw) where replicates differ."""

    death_odds: Floats
    """A year's survival is 1 / (1 + death_odds · e^η)."""
    maturity: Floats
    selectivity: Floats


class DensityDependence(NamedTuple):
    """The parameters of fecundity. A, z and K have one value, or one for each year's births."""

    f0: float
    """Births a year for each mature animal at K."""
    A: Floats
    z: Floats
    K: Floats
    """In animals of the component that drives density dependence."""
    ceiling: float
    """The highest fecundity."""
    on_mature: bool
    """Whether that component is the mature animals, rather than those aged 1 and over."""

    def during(self, years: slice) -> Self:
        """The parameters of some of the years."""
        if len(self.K) == 1:
            return self
        return self._replace(A=self.A[years], z=self.z[years], K=self.K[years])


class Group(NamedTuple):
    """One sex of one stock, in 16 replicates."""

    number: int
    """Its place among the groups, whose rows follow each other in the state and in the rates by age."""
    ages: int
    i: int
    """The first of the replicates."""
    oldest: int
    """The age whose row holds all animals of that age and over: the plus age, unless alike ages are pooled."""
    next_oldest: int
    """The same after the year's step. It is `oldest`, or one more."""


@inline
def at(values: Floats, row: int, i: int) -> Lanes:
    """A parameter for the replicates from number `i`. `values` is (row,), (row, 1) or (row, replicate).

    It may also be (block, row, lane): scratch rows for each 16 replicates, which is faster.
    """
    if values.ndim == 3:
        return get(values[np.uintp(i) // np.uintp(WIDTH)], row)
    if values.ndim == 1:
        return fill(values[np.uintp(row)])  # unsigned, or numba would test for a negative index
    return fill(values[np.uintp(row), 0]) if values.shape[1] == 1 else load(values, (row, i))


@inline
def _differs_from_next(values: Floats, row: int, i: int) -> bool:
    if values.ndim == 1:
        return values[np.uintp(row)] != values[np.uintp(row + 1)]  # type: ignore[no-any-return]
    return any_of(magnitude(at(values, row, i) - at(values, row + 1, i)) > 0.0)  # type: ignore[no-any-return]


@inline
def first_class(group: Group, recruiting: Floats | None) -> int:
    """The row of a group's calves in the state."""
    return group.number * group.ages * (1 if recruiting is None else 2)


@inline
def first_draw(group: Group) -> int:
    """The number from which a group's random draws are counted."""
    return group.number * DRAWS_PER_AGE * (group.ages + 1)


@inline
def _survivors(
    numbers: Floats,
    group: Group,
    by_age: AgeRates,
    recruiting: Floats | None,
    age: int,
    chances: tuple[Lanes, Lanes, Lanes],
    key: Lanes | None,
) -> tuple[Lanes, Lanes, Lanes]:
    """One age's recruited and unrecruited survivors, and any drawn catch.

    `chances` are the rate, survival, and the share of the recruited animals that is left after both.
    """
    (rate, survival, left), own = chances, first_class(group, recruiting) + age
    draw, removed, unrecruited = first_draw(group) + DRAWS_PER_AGE * age, fill(0.0), fill(0.0)
    if key is None:
        alive = get(numbers, own) * left
    else:
        selectivity = at(by_age.selectivity, group.number * group.ages + age, group.i)
        removed = how_many(get(numbers, own), selectivity * rate, key, draw + REMOVAL)
        alive = how_many(get(numbers, own) - removed, survival, key, draw + SURVIVAL)
    if recruiting is not None:
        unrecruited = how_many(get(numbers, group.ages + own), survival, key, draw + UNRECRUITED_SURVIVAL)
    return alive, unrecruited, removed


@inline
def survive_and_age(
    numbers: Floats,
    group: Group,
    by_age: AgeRates,
    youngest_alike: Ints,
    recruiting: Floats | None,
    rate: Lanes,
    survival_deviate: Lanes | None,
    die_off_survival: Lanes,
    calf_factor: Lanes | None,
    key: Lanes | None,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Remove, let die and age, oldest first. Returns the mature, 1+ and selected numbers, and any drawn catch.

    `youngest_alike` is that of `Stages`. Without a `survival_deviate`, the first of `by_age` is survival itself
    rather than the odds of death. Any `calf_factor` multiplies the survival of calves.
    """
    death_odds, maturity, selectivity = by_age
    i, first_row, calves = group.i, group.number * group.ages, first_class(group, recruiting)
    mature = one_plus = selected = caught = survival = plus_group = unrecruited_plus_group = fill(0.0)
    oldest = group.oldest  # of each stage in turn
    while oldest >= 0:
        row = first_row + oldest
        if survival_deviate is None:
            survival = at(death_odds, row, i)
        elif oldest == group.oldest or _differs_from_next(death_odds, row, i):  # division is slow
            survival = die_off_survival / fma(at(death_odds, row, i), survival_deviate, 1.0)
        if calf_factor is not None and oldest == 0:
            survival = smaller(survival * fill(calf_factor), die_off_survival)
        chances = (rate, survival, fma(at(selectivity, row, i), -survival * rate, survival))
        if oldest == group.next_oldest:  # these stay, and join the survivors of the age before
            plus_group, unrecruited_plus_group, caught = _survivors(
                numbers, group, by_age, recruiting, oldest, chances, key
            )
            oldest -= 1
            continue

        youngest = youngest_alike[np.uintp(row)]
        in_stage = all_in_stage = fill(-0.0)  # adding -0 changes no number, so the compiler leaves it out
        for age in range(oldest, youngest - 1, -1):
            alive, unrecruited, removed = _survivors(numbers, group, by_age, recruiting, age, chances, key)
            alive, plus_group = alive + plus_group, fill(-0.0)
            if key is not None:
                caught += removed
            if recruiting is not None:
                draw = first_draw(group) + DRAWS_PER_AGE * age + RECRUITMENT
                recruits = how_many(unrecruited, at(recruiting, first_row + age + 1, i), key, draw)
                alive, unrecruited = alive + recruits, unrecruited - recruits + unrecruited_plus_group
                unrecruited_plus_group = fill(0.0)
                put(numbers, calves + group.ages + age + 1, unrecruited)
            put(numbers, calves + age + 1, alive)
            in_stage += alive
            if recruiting is not None:
                alive += unrecruited
                all_in_stage += alive
            mature = fma(at(maturity, first_row + age + 1, i), alive, mature)
        selected = fma(at(selectivity, row + 1, i), in_stage, selected)
        one_plus += in_stage if recruiting is None else all_in_stage
        oldest = youngest - 1
    return mature, one_plus, selected, caught


@inline
def count_older(
    numbers: Floats, group: Group, by_age: AgeRates, recruiting: Floats | None
) -> tuple[Lanes, Lanes, Lanes]:
    """The mature, 1+ and selected animals aged 1 and over. They round as in `survive_and_age` without stages."""
    mature = one_plus = selected = fill(0.0)
    for age in range(group.oldest, 0, -1):
        own, row = first_class(group, recruiting) + age, group.number * group.ages + age
        alive = get(numbers, own)
        selected = fma(at(by_age.selectivity, row, group.i), alive, selected)
        if recruiting is not None:
            alive += get(numbers, own + group.ages)
        mature = fma(at(by_age.maturity, row, group.i), alive, mature)
        one_plus += alive
    return mature, one_plus, selected


@inline
def count_calves(
    numbers: Floats, group: Group, by_age: AgeRates, recruiting: Floats | None, selected: Lanes
) -> tuple[Lanes, Lanes]:
    """The calves, and the older `selected` animals together with the calves that a catch can select."""
    calves = get(numbers, first_class(group, recruiting))
    selected = fma(at(by_age.selectivity, group.number * group.ages, group.i), calves, selected)
    if recruiting is not None:
        calves += get(numbers, first_class(group, recruiting) + group.ages)
    return calves, selected


@inline
def compensated(at_capacity: Lanes, A: Lanes, z: Lanes, K: Lanes, abundance: Lanes) -> Lanes:
    """A rate under density dependence (equation 3): its value at K, times max(0, 1 + A (1 − (X/K)^z))."""
    density_term = 1.0 - power(abundance * (1.0 / K), fill(z))
    return larger(fma(at_capacity * A, density_term, at_capacity), 0.0)


@inline
def below_ceiling(unbounded: Lanes, ceiling: float, correction: Floats) -> Lanes:
    """The mean fecundity, or with a `correction` series the median that gives that mean (equation 5)."""
    mean = smaller(unbounded, ceiling)
    if not len(correction):
        return mean
    return with_deviate(mean, ceiling, chebyshev(correction, fma(mean, 2.0 / ceiling, -1.0)))


@inline
def fecundity(dependence: DensityDependence, year: int, correction: Floats, abundance: Lanes) -> Lanes:
    """Births a year for each mature animal, between 0 and the ceiling."""
    unbounded = compensated(dependence.f0, dependence.A[year], dependence.z[year], dependence.K[year], abundance)
    return below_ceiling(unbounded, dependence.ceiling, correction)


@inline
def with_deviate(rate: Lanes, ceiling: float, deviate: Lanes) -> Lanes:
    """A rate whose odds, as a share of the ceiling, are divided by `deviate` (equation 2)."""
    return ceiling * rate / fma(ceiling - rate, deviate, rate)


@inline
def births(group: Group, mature: Lanes, rate: Lanes, key: Lanes | None) -> Lanes:
    """The calves that a group's mature animals bear."""
    mothers = mature
    if key is not None:  # the mature number is not whole under an ogive: round it at random
        mothers = floor(mature + uniform(key, first_draw(group) + MOTHERS))
    return how_many(mothers, rate, key, first_draw(group) + BIRTHS)


@inline
def add_calves(numbers: Floats, group: Group, recruiting: Floats | None, calves: Lanes, key: Lanes | None) -> Lanes:
    """Fill age 0. Returns the calves that are recruited, which is all of them unless recruitment is permanent."""
    first = first_class(group, recruiting)
    if recruiting is not None:
        chance = at(recruiting, group.number * group.ages, group.i)
        recruits = how_many(calves, chance, key, first_draw(group) + CALF_RECRUITMENT)
        put(numbers, first + group.ages, calves - recruits)
        calves = recruits
    put(numbers, first, calves)
    return calves


@kernel
def advance(
    state: Floats,
    by_age: AgeRates,
    youngest_alike: Ints,
    recruiting: Floats | None,
    dependence: DensityDependence,
    correction: Floats,
    birth_deviates: Floats,
    survival_deviates: Floats,
    die_off_survivals: Floats,
    keys: Floats | None,
    request: Floats,
    by_rate: bool,
    counts_mature: tuple[bool, bool],
    abundance_out: Floats,
    surveyed_out: Floats,
    taken_out: Floats,
    unmet_out: Floats,
) -> None:
    """Step `state` (class, replicate) through the years of `request` (year, replicate).

    `correction` is from `variation.mean_correction_series`, and the next four are the fields of `Shocks`.
    `counts_mature` says whether each of the two arrays after it gets the mature animals, or those aged 1 and over.
    """
    years, count = request.shape
    selectivity, plus_age = by_age.selectivity, len(by_age.selectivity) - 1
    numbers = scratch(len(state))
    for i in range(0, count, WIDTH):
        group, selected = Group(0, plus_age + 1, i, plus_age, plus_age), fill(0.0)
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        in_stage = fill(0.0)
        for age in range(plus_age, -1, -1):  # as the step sums them, so that stopping in any year rounds alike
            in_stage += get(numbers, age)
            if age == 0 or youngest_alike[age - 1] == age - 1:
                selected, in_stage = fma(selectivity[age], in_stage, selected), fill(0.0)
        for year in range(years):
            # One replicate's years lie too far apart in memory for the processor to foresee them.
            prefetch((request, abundance_out, surveyed_out, taken_out, unmet_out), (year + 3, i))

            # The exploitation rate: no more can be taken than the selected animals.
            asked = load(request, (year, i))
            if by_rate:
                rate = smaller(asked, 1.0)
                asked = asked * selected
            else:
                rate = where(asked < selected, asked / selected, 1.0)
            taken = smaller(asked, selected)
            store(unmet_out, (year, i), asked - taken)

            # Removals and natural deaths.
            survival_deviate = load(survival_deviates, (year, i)) if len(survival_deviates) else fill(1.0)
            die_off_survival = load(die_off_survivals, (year, i)) if len(die_off_survivals) else fill(1.0)
            key = load(keys, (year, i))
            mature, one_plus, selected, caught = survive_and_age(
                numbers, group, by_age, youngest_alike, recruiting, rate, survival_deviate, die_off_survival, None, key
            )

            # Births.
            abundance = mature if dependence.on_mature else one_plus
            birth_rate = fecundity(dependence, min(year, len(dependence.K) - 1), correction, abundance)
            if len(birth_deviates):
                birth_rate = with_deviate(birth_rate, dependence.ceiling, load(birth_deviates, (year, i)))
            calves = add_calves(numbers, group, recruiting, births(group, mature, birth_rate, key), key)
            if selectivity[0] > 0.0:
                selected = fma(selectivity[0], calves, selected)

            store(abundance_out, (year, i), mature if counts_mature[0] else one_plus)
            store(surveyed_out, (year, i), mature if counts_mature[1] else one_plus)
            store(taken_out, (year, i), taken if keys is None else caught)
        for row in range(len(state)):
            store(state, (row, i), get(numbers, row))
