"""Areas in which populations mix, and how a catch in an area falls on them.

W[j, k] is the share of population j in area k while catches and surveys take place. Animals are dealt out afresh
each year, so an area has no memory. With S[j] the animals that a catch can select from,

    E[k] = min(1, C[k] / Σ_j W[j, k] S[j])          population j loses S[j] Σ_k W[j, k] E[k]

A shortfall is not moved to another area or sex.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.spec import Fraction, Name, Spec, population_index
from rorqual.core.sums import sum_in_order
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import aligned_like, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, load, put, smaller, store, where

EITHER, FEMALE, MALE = range(3)
"""The places along the sex axis of a request. A catch of either sex takes one rate from both."""


class Areas(NamedTuple):
    """Where catches and surveys take place. Without `[areas]`, each population has an area of its own name."""

    names: tuple[str, ...]
    mixing: Floats
    """(population, area, draw): W. The last axis has length 1 where the shares are known."""
    stated: bool

    @classmethod
    def apart(cls, populations: tuple[str, ...]) -> Self:
        """One area for each population."""
        return cls(populations, np.eye(len(populations))[:, :, None].copy(), stated=False)

    def present(self, numbers: Floats) -> Floats:
        """From (..., population, replicate) to (..., area, replicate)."""
        # One population at a time, since the rounding of a matrix product varies with the batch.
        return np.asarray(sum(shares * numbers[..., [p], :] for p, shares in enumerate(self.mixing)))

    def within(self, area: int, numbers: Floats) -> Floats:
        """The same for one area, from (population, replicate)."""
        if not self.stated:
            return np.asarray(numbers[area])
        return sum_in_order(self.mixing[:, area] * numbers)

    def among_populations(self, by_area: Floats, K: Floats) -> Floats:
        """From (year, area, replicate) to (year, population, replicate), as the populations fill each area at K."""
        shared = np.zeros((len(by_area), len(self.mixing), by_area.shape[2]))
        for area in np.flatnonzero(by_area.any(axis=(0, 2))):
            at_K = self.mixing[:, area] * K
            shared += by_area[:, [area]] * at_K / np.where(sum(at_K) > 0, sum(at_K), np.inf)
        return shared

    def select(self, draws: Ints) -> Self:
        """The areas with one draw of the shares for each replicate."""
        if self.mixing.shape[2] == 1:
            return self
        return self._replace(mixing=np.ascontiguousarray(self.mixing[:, :, draws]))


class AreasSpec(Spec):
    """`[areas]`."""

    mixing: dict[str, Annotated[dict[Name, Fraction], Field(min_length=1)]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for population, shares in self.mixing.items():
            if abs((total := sum(shares.values())) - 1) > 1e-6:
                raise ValueError(f"the shares in mixing.{population} sum to {total:.7g}, but must sum to 1")
        if len(self.names) > limits.AREAS:
            raise ValueError(f"mixing has {len(self.names)} areas, past the limit of {limits.AREAS}")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """The areas, in the order in which they first appear."""
        return tuple(dict.fromkeys(area for shares in self.mixing.values() for area in shares))

    def resolve(self, populations: tuple[str, ...]) -> Areas:
        """The mixing matrix. Every population must have its shares."""
        if populations == ("",):
            raise InputError('areas.mixing names populations, but the model has no name. Add model.name = "...".')
        mixing = np.zeros((len(populations), len(self.names), 1))
        for population, shares in self.mixing.items():
            row = mixing[population_index("areas.mixing", population, populations), :, 0]
            row[:] = [shares.get(area, 0.0) / sum(shares.values()) for area in self.names]
        if absent := [name for name in populations if name not in self.mixing]:
            raise InputError(f"areas.mixing does not say where {', '.join(absent)} is. Give each population's shares.")
        return Areas(self.names, mixing, stated=True)


class Hunt(NamedTuple):
    """Removals by area and sex over a run of years, and what comes of them."""

    mixing: Floats
    """(population, area, replicate), or with a last axis of length 1."""
    request: Floats
    """(year, area, sex, replicate). The sex axis has EITHER alone, or FEMALE and MALE too."""
    by_rate: Flags
    """(area,): whether the request is a yearly fraction of the selected animals there, rather than a number."""
    taken: Floats
    """(year, area, replicate), to be filled in, like the next two."""
    females: Floats
    """The females among those taken: half of them, in a model without sexes."""
    unmet: Floats

    @classmethod
    def of(cls, mixing: Floats, request: Floats, by_rate: Flags) -> Self:
        """A hunt with room for its outcome."""
        years, areas, _, count = request.shape
        return cls(mixing, np.ascontiguousarray(request, dtype=float), by_rate, *aligned_like((3, years, areas, count)))


@inline
def load_mixing(mixing: Floats, i: int, shares: Floats) -> None:
    """Fill the scratch rows `shares`, in the order population × areas + area, for the replicates from number `i`."""
    populations, areas, draws = mixing.shape
    for p in range(populations):
        for area in range(areas):
            put(shares, p * areas + area, load(mixing, (p, area, min(i, draws - 1))))


@inline
def in_area(shares: Floats, numbers: Floats, area: int) -> Lanes:
    """How many of `numbers`, which has a scratch row for each population, are in an area."""
    areas, total = len(shares) // len(numbers), fill(0.0)
    for p in range(len(numbers)):
        total = fma(get(shares, p * areas + area), get(numbers, p), total)
    return total


@inline
def over_areas(shares: Floats, rates: Floats, p: int) -> Lanes:
    """A population's mean of `rates`, which has a scratch row for each area."""
    total = fill(0.0)
    for area in range(len(rates)):
        total = fma(get(shares, p * len(rates) + area), get(rates, area), total)
    return total


@inline
def exploitation_rate(asked: Lanes, present: Lanes) -> Lanes:
    """E, which is 0 where nothing is asked for and 1 where too much is."""
    return where(asked > 0.0, smaller(asked / present, 1.0), 0.0)


@inline
def rates_by_sex(
    there: tuple[Lanes, Lanes], asked: tuple[Lanes, Lanes, Lanes], by_sex: bool
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """E of the females and of the males `there` in an area, the females taken, and all that goes unmet.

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
    return female_rate, male_rate, females_taken, unmet


@kernel
def share_out(hunt: Hunt, year: int, selected: Floats, by_area: Floats, by_population: Floats) -> None:
    """One year's catch in a model without sexes, given the `selected` animals (population, replicate).

    Fills in each area's rate (area, replicate), what that asks of each population, and the hunt's outcome.
    """
    populations, areas, _ = hunt.mixing.shape
    shares, numbers, rates = scratch(populations * areas), scratch(populations), scratch(areas)
    for i in range(0, selected.shape[1], WIDTH):
        load_mixing(hunt.mixing, i, shares)
        for p in range(populations):
            put(numbers, p, load(selected, (p, i)))
        for area in range(areas):
            asked, present = fill(0.0), in_area(shares, numbers, area)
            for sex in range(hunt.request.shape[2]):
                asked += load(hunt.request, (year, area, sex, i))
            if hunt.by_rate[area]:
                asked *= present
            put(rates, area, exploitation_rate(asked, present))
            store(by_area, (area, i), get(rates, area))
            store(hunt.taken, (year, area, i), smaller(asked, present))
            store(hunt.unmet, (year, area, i), asked - smaller(asked, present))
        for p in range(populations):
            store(by_population, (p, i), get(numbers, p) * over_areas(shares, rates, p))
