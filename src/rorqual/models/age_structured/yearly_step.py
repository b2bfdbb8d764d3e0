"""One year of the age-structured model (Punt 2009, equations 1 to 8), for 16 replicates at a time.

Removals come first, then natural mortality, then births from the new year's numbers. With permanent
recruitment the state has a second set of ages, the unrecruited, who cannot be caught.

numba compiles a separate kernel where `recruiting` or `keys` is None, so unused options cost nothing.
"""

from rorqual.core.arrays import Floats
from rorqual.kernels.binomial import binomial
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import chebyshev, power, scratch, uniform
from rorqual.kernels.lanes import WIDTH, Lanes, fill, floor, fma, get, larger, load, put, smaller, store, where

ODDS, MATURITY, SELECTIVITY = range(3)
"""The rows of `by_age`. Survival is 1 / (1 + odds · e^η)."""
BASE, RESILIENCE, SHAPE, CAPACITY, CEILING, ON_MATURE = range(6)
"""The columns of `by_year`: f0, A, z, the K of density dependence, the highest fecundity, and a flag."""


@inline
def _part(animals: Lanes, share: Lanes, key: Lanes | None, draw: int) -> Lanes:
    """A share of some animals: its mean, or with a key a binomial draw."""
    if key is None:
        return animals * share
    return binomial(animals, share, uniform(key, draw))


@inline
def _age(
    numbers: Floats,
    by_age: Floats,
    recruiting: Floats | None,
    rate: Lanes,
    hardship: Lanes,
    spared: Lanes,
    key: Lanes | None,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Remove, let die and age. Returns the mature, the 1+ and the selected numbers, and any drawn catch."""
    ages = by_age.shape[1]
    mature = older = selected = caught = fill(0.0)
    survival = lost = held = held_waiting = fill(0.0)
    odds = -1.0
    for age in range(ages - 1, -1, -1):
        if by_age[ODDS, age] != odds:
            odds = by_age[ODDS, age]
            survival = spared / fma(odds, hardship, 1.0)
            lost = -survival * rate
        if key is None:
            alive = get(numbers, age) * fma(by_age[SELECTIVITY, age], lost, survival)
        else:
            removed = _part(get(numbers, age), by_age[SELECTIVITY, age] * rate, key, 4 * age + 4)
            caught += removed
            alive = _part(get(numbers, age) - removed, survival, key, 4 * age + 5)
        if recruiting is not None:
            waiting = _part(get(numbers, ages + age), survival, key, 4 * age + 6)
        if age >= ages - 2:  # the last two ages both end in the plus group
            if age == ages - 1:
                held = alive
                if recruiting is not None:
                    held_waiting = waiting
                continue
            alive += held
        if recruiting is not None:
            joining = _part(waiting, fill(recruiting[age + 1]), key, 4 * age + 7)
            alive += joining
            waiting = waiting - joining + held_waiting
            held_waiting = fill(0.0)
            put(numbers, ages + age + 1, waiting)
        put(numbers, age + 1, alive)
        selected = fma(by_age[SELECTIVITY, age + 1], alive, selected)
        if recruiting is not None:
            alive += waiting
        mature = fma(by_age[MATURITY, age + 1], alive, mature)
        older += alive
    return mature, older, selected, caught


@inline
def fecundity(by_year: Floats, row: int, keeper: Floats, crowd: Lanes) -> Lanes:
    """Births for each mature animal (equation 3), between 0 and the ceiling.

    It is the mean, or with a `keeper` series the median that gives that mean (equation 5).
    """
    crowding = power(crowd * (1.0 / by_year[row, CAPACITY]), fill(by_year[row, SHAPE]))
    base, ceiling = by_year[row, BASE], by_year[row, CEILING]
    mean = smaller(larger(fma(base * by_year[row, RESILIENCE], 1.0 - crowding, base), 0.0), ceiling)
    return shifted(mean, ceiling, chebyshev(keeper, fma(mean, 2.0 / ceiling, -1.0))) if len(keeper) else mean


@inline
def shifted(rate: Lanes, ceiling: float, hardship: Lanes) -> Lanes:
    """A rate whose odds, as a share of the ceiling, are divided by `hardship` (equation 2)."""
    return ceiling * rate / fma(ceiling - rate, hardship, rate)


@kernel
def advance(
    state: Floats,
    by_age: Floats,
    recruiting: Floats | None,
    by_year: Floats,
    keeper: Floats,
    births: Floats,
    survival: Floats,
    spared: Floats,
    keys: Floats | None,
    request: Floats,
    by_rate: bool,
    mature_out: Floats,
    older_out: Floats,
    taken_out: Floats,
    unmet_out: Floats,
) -> None:
    """Step `state` (class, replicate) through the years of `request` (year, replicate).

    `keeper` and the next four are described in `environment`. `by_year` has one row, or one for each year.
    """
    years, count = request.shape
    ages = by_age.shape[1]
    numbers = scratch(len(state))
    for i in range(0, count, WIDTH):
        selected = fill(0.0)
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        for age in range(ages - 1, -1, -1):  # in the order of `_age`, so that the sum rounds alike
            selected = fma(by_age[SELECTIVITY, age], get(numbers, age), selected)
        for year in range(years):
            asked = load(request, (year, i))
            if by_rate:
                rate = smaller(asked, 1.0)
                asked = asked * selected
            else:
                rate = where(asked < selected, asked / selected, 1.0)
            taken = smaller(asked, selected)
            store(unmet_out, (year, i), asked - taken)

            hardship = load(survival, (year, i)) if len(survival) else fill(1.0)
            left = load(spared, (year, i)) if len(spared) else fill(1.0)
            if keys is None:
                mature, older, selected, _ = _age(numbers, by_age, recruiting, rate, hardship, left, None)
            else:
                key = load(keys, (year, i))
                mature, older, selected, taken = _age(numbers, by_age, recruiting, rate, hardship, left, key)

            row = min(year, len(by_year) - 1)
            each = fecundity(by_year, row, keeper, mature if by_year[row, ON_MATURE] else older)
            if len(births):
                each = shifted(each, by_year[row, CEILING], load(births, (year, i)))
            if keys is None:
                born = mature * each
            else:  # the mature number is not whole under an ogive: round it at random
                mothers = floor(mature + uniform(key, 1))
                born = _part(mothers, each, key, 2)
            if recruiting is not None:
                recruits = born * recruiting[0]
                if keys is not None:
                    recruits = _part(born, fill(recruiting[0]), key, 3)
                put(numbers, ages, born - recruits)
                born = recruits
            put(numbers, 0, born)
            if by_age[SELECTIVITY, 0] > 0.0:
                selected = fma(by_age[SELECTIVITY, 0], born, selected)
            store(mature_out, (year, i), mature)
            store(older_out, (year, i), older)
            store(taken_out, (year, i), taken)
        for row in range(len(state)):
            store(state, (row, i), get(numbers, row))
