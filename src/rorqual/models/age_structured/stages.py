"""Runs of ages that a yearly step may treat alike. That saves time, and changes nothing but rounding."""

from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.kernels.jit import inline
from rorqual.models.age_structured.yearly_step import AgeRates, Group


class Stages(NamedTuple):
    """A *stage* is a run of ages that share survival and selectivity, both now and a year on. Calves are always one.

    The oldest ages, where they share their maturity too, are *pooled* in one row like a younger plus group. Towards
    the end the pool grows a year older with each step, until every age has its row again. Neither demographic chance
    nor permanent recruitment allows that.
    """

    youngest_alike: Ints
    """(row,): for each age of each group, the youngest age of its stage."""
    youngest_pooled: Ints
    """(sex,): the youngest age whose rates all older ones share, in every stock."""

    @classmethod
    def of(cls, rates: Floats, maturity: Floats) -> Self:
        """From `maturity` (stock, sex, age), and `rates` of survival and selectivity, each of that shape."""
        ages = np.arange(maturity.shape[2])
        new_rates = np.ones((*maturity.shape[:2], len(ages) + 1), dtype=bool)  # from the age before
        new_rates[..., 2:-1] = (rates[..., 2:] != rates[..., 1:-1]).any(axis=0)
        youngest_alike = np.maximum.accumulate(ages * (new_rates[..., :-1] | new_rates[..., 1:]), axis=2)
        new_rates[..., 1:-1] |= maturity[..., 1:] != maturity[..., :-1]
        return cls(youngest_alike.ravel(), (ages * new_rates[..., :-1]).max(axis=(0, 2)))

    @classmethod
    def of_single_ages(cls, stocks: int, sexes: int, ages: int) -> Self:
        """No two ages are treated alike."""
        return cls(np.tile(np.arange(ages), stocks * sexes), np.full(sexes, ages - 1))


@inline
def pooled_group(number: int, ages: int, i: int, youngest_pooled: int, years_left: int) -> Group:
    """A group whose pool is as young as it may be, if it must reach the plus age in the years left."""
    oldest = ages - 1 - years_left
    return Group(number, ages, i, max(youngest_pooled, oldest), min(max(youngest_pooled, oldest + 1), ages - 1))


def pools_of(by_age: AgeRates, recruiting: Floats | None, ages: int) -> Ints:
    """`Model.pools`, for known rates: every age by itself, up to that from which no rate changes in any group."""
    death_odds, maturity, selectivity = np.reshape(by_age, (3, -1, 1, ages))
    rates, sets = [death_odds, selectivity], len(maturity)
    if recruiting is not None:  # each group then has a second set of ages, and the share in it must be steady too
        unrecruited = np.cumprod(1 - recruiting.reshape(maturity.shape), axis=2, dtype=float)
        rates, sets = [*rates, unrecruited], 2 * sets
    (youngest,) = Stages.of(np.array(rates), maturity).youngest_pooled
    return np.array([first + age for first in range(0, sets * ages, ages) for age in range(youngest + 1)])
