"""One year of the age-structured model (Punt 2009, equations 1 to 8), for 16 replicates at a time.

Removals come first, then natural mortality, then births from the new year's numbers:

    N[a + 1, t + 1] = N[a, t] (1 − selectivity[a] E[t]) S[a, t]
    N[0, t + 1]     = mature[t + 1] · f0 (1 + A (1 − (X[t + 1] / K)^z))

E is the exploitation rate, S is survival, and X is the mature or the 1+ number. The last age is a plus group.
With permanent recruitment the state has a second set of ages, the unrecruited, who cannot be caught.

numba compiles a separate kernel where `recruiting` or `keys` is None, so unused options cost nothing.
That is why those two are arguments of their own, and not fields of a record.
"""

from typing import NamedTuple, Self

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import chebyshev, power, scratch, uniform
from rorqual.kernels.lanes import WIDTH, Lanes, fill, floor, fma, get, larger, load, put, smaller, store, where
from rorqual.models.demography import how_many

# The number of each random draw within a year. Those of an age are counted from DRAWS_PER_AGE × age.
MOTHERS, BIRTHS, CALF_RECRUITMENT = 1, 2, 3
REMOVAL, SURVIVAL, UNRECRUITED_SURVIVAL, RECRUITMENT = 4, 5, 6, 7
DRAWS_PER_AGE = 4


class AgeRates(NamedTuple):
    """One value for each age."""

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


@inline
def _survive_and_age(
    numbers: Floats,
    by_age: AgeRates,
    recruiting: Floats | None,
    rate: Lanes,
    survival_deviate: Lanes,
    die_off_survival: Lanes,
    key: Lanes | None,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Remove, let die and age, oldest first. Returns the mature, 1+ and selected numbers, and any drawn catch."""
    death_odds, maturity, selectivity = by_age
    ages = len(death_odds)
    mature = one_plus = selected = caught = fill(0.0)
    survival = fishing_loss = plus_group = unrecruited_plus_group = fill(0.0)
    odds = -1.0
    for age in range(ages - 1, -1, -1):
        draw = DRAWS_PER_AGE * age
        if death_odds[age] != odds:  # most ages share a survival, and division is slow
            odds = death_odds[age]
            survival = die_off_survival / fma(odds, survival_deviate, 1.0)
            fishing_loss = -survival * rate
        if key is None:
            alive = get(numbers, age) * fma(selectivity[age], fishing_loss, survival)
        else:
            removed = how_many(get(numbers, age), selectivity[age] * rate, key, draw + REMOVAL)
            caught += removed
            alive = how_many(get(numbers, age) - removed, survival, key, draw + SURVIVAL)
        if recruiting is not None:
            unrecruited = how_many(get(numbers, ages + age), survival, key, draw + UNRECRUITED_SURVIVAL)
        if age >= ages - 2:  # the last two ages both end in the plus group
            if age == ages - 1:
                plus_group = alive
                if recruiting is not None:
                    unrecruited_plus_group = unrecruited
                continue
            alive += plus_group
        if recruiting is not None:
            recruits = how_many(unrecruited, fill(recruiting[age + 1]), key, draw + RECRUITMENT)
            alive += recruits
            unrecruited = unrecruited - recruits + unrecruited_plus_group
            unrecruited_plus_group = fill(0.0)
            put(numbers, ages + age + 1, unrecruited)
        put(numbers, age + 1, alive)
        selected = fma(selectivity[age + 1], alive, selected)
        if recruiting is not None:
            alive += unrecruited
        mature = fma(maturity[age + 1], alive, mature)
        one_plus += alive
    return mature, one_plus, selected, caught


@inline
def fecundity(dependence: DensityDependence, year: int, correction: Floats, abundance: Lanes) -> Lanes:
    """Births a year for each mature animal (equation 3), between 0 and the ceiling.

    It is the mean, or with a `correction` series the median that gives that mean (equation 5).
    """
    f0, ceiling = dependence.f0, dependence.ceiling
    depletion = abundance * (1.0 / dependence.K[year])
    density_term = 1.0 - power(depletion, fill(dependence.z[year]))
    unbounded = fma(f0 * dependence.A[year], density_term, f0)
    mean = smaller(larger(unbounded, 0.0), ceiling)
    if not len(correction):
        return mean
    return with_deviate(mean, ceiling, chebyshev(correction, fma(mean, 2.0 / ceiling, -1.0)))


@inline
def with_deviate(rate: Lanes, ceiling: float, deviate: Lanes) -> Lanes:
    """A rate whose odds, as a share of the ceiling, are divided by `deviate` (equation 2)."""
    return ceiling * rate / fma(ceiling - rate, deviate, rate)


@inline
def _give_birth(numbers: Floats, recruiting: Floats | None, mature: Lanes, rate: Lanes, key: Lanes | None) -> Lanes:
    """Fill age 0. Returns the calves that are recruited, which is all of them unless recruitment is permanent."""
    mothers = mature
    if key is not None:  # the mature number is not whole under an ogive: round it at random
        mothers = floor(mature + uniform(key, MOTHERS))
    calves = how_many(mothers, rate, key, BIRTHS)
    if recruiting is not None:
        recruits = how_many(calves, fill(recruiting[0]), key, CALF_RECRUITMENT)
        put(numbers, len(recruiting), calves - recruits)
        calves = recruits
    put(numbers, 0, calves)
    return calves


@kernel
def advance(
    state: Floats,
    by_age: AgeRates,
    recruiting: Floats | None,
    dependence: DensityDependence,
    correction: Floats,
    birth_deviates: Floats,
    survival_deviates: Floats,
    die_off_survivals: Floats,
    keys: Floats | None,
    request: Floats,
    by_rate: bool,
    mature_out: Floats,
    one_plus_out: Floats,
    taken_out: Floats,
    unmet_out: Floats,
) -> None:
    """Step `state` (class, replicate) through the years of `request` (year, replicate).

    `correction` is from `variation.mean_correction_series`, and the next four are the fields of `Shocks`.
    """
    years, count = request.shape
    selectivity = by_age.selectivity
    numbers = scratch(len(state))
    for i in range(0, count, WIDTH):
        selected = fill(0.0)
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        for age in range(len(selectivity) - 1, -1, -1):  # oldest first here too, so that the sum rounds alike
            selected = fma(selectivity[age], get(numbers, age), selected)
        for year in range(years):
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
            if keys is None:
                mature, one_plus, selected, _ = _survive_and_age(
                    numbers, by_age, recruiting, rate, survival_deviate, die_off_survival, None
                )
            else:
                key = load(keys, (year, i))
                mature, one_plus, selected, taken = _survive_and_age(
                    numbers, by_age, recruiting, rate, survival_deviate, die_off_survival, key
                )

            # Births.
            abundance = mature if dependence.on_mature else one_plus
            birth_rate = fecundity(dependence, min(year, len(dependence.K) - 1), correction, abundance)
            if len(birth_deviates):
                birth_rate = with_deviate(birth_rate, dependence.ceiling, load(birth_deviates, (year, i)))
            if keys is None:
                calves = _give_birth(numbers, recruiting, mature, birth_rate, None)
            else:
                calves = _give_birth(numbers, recruiting, mature, birth_rate, key)
            if selectivity[0] > 0.0:
                selected = fma(selectivity[0], calves, selected)

            store(mature_out, (year, i), mature)
            store(one_plus_out, (year, i), one_plus)
            store(taken_out, (year, i), taken)
        for row in range(len(state)):
            store(state, (row, i), get(numbers, row))
