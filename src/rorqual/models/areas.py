"""How a year's catch in each area falls on the populations and sexes that are there.

W[j, k] is the share of population j in area k. With S[s, j] the animals of sex s that a catch can select from,

    E[s, k] = min(1, C[s, k] / Σ_j W[j, k] S[s, j])          population j is asked for S[s, j] Σ_k W[j, k] E[s, k]

A shortfall is not moved to another area or sex. Every kernel's year calls `share_catch`, removes what it can of what
is asked, and calls `record_catch`.
"""

from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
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
from rorqual.models.area_keys import Areas

EITHER, FEMALE, MALE = range(3)
"""The places along the sex axis of a request. A catch of either sex takes one rate from both."""
NO_RATES = np.empty((0, 1, 1, 1))


class Hunt(NamedTuple):
    """Removals by area and sex over a run of years, and what comes of them."""

    mixing: Floats
    """(population, area, replicate), or with a last axis of length 1."""
    request: Floats
    """(year, area, sex, replicate or 1). The sex axis has EITHER alone, or FEMALE and MALE too."""
    by_rate: Flags
    """(area,): whether the request is a yearly fraction of the selected animals there, rather than a number."""
    taken: Floats
    """(year, area, replicate), to be filled in, like the next two."""
    females: Floats
    """The females among those taken: half of them, in a model without sexes. It has no years if nobody reads it."""
    unmet: Floats
    apart: bool = False
    """Whether there is no `[areas]`, so that area k is population k. Then `taken` and `unmet` may be the span's own."""
    rates: Floats = NO_RATES
    """As `request`: yearly fractions that are asked for beside it. It has no years if there are none."""
    present: Floats = np.empty((0, 1, 1))
    """(year, area, replicate): the selected animals there, to be filled in if it has any years."""

    @classmethod
    def of(cls, areas: Areas, request: Floats, by_rate: Flags, replicates: int | None = None) -> Self:
        """A hunt with room for its outcome. The number of `replicates` is needed if one request serves them all."""
        years, places, _, count = request.shape
        taken, females, unmet = np.empty((3, years, places, replicates or count))
        request = np.ascontiguousarray(request, dtype=float)
        return cls(areas.mixing, request, by_rate, taken, females, unmet, apart=not areas.stated)

    def during(self, years: slice) -> Self:
        """Some of its years. Their outcome is filled in here too."""
        return self._replace(
            request=self.request[years],
            taken=self.taken[years],
            females=self.females[years],
            unmet=self.unmet[years],
            rates=self.rates[years],
            present=self.present[years],
        )


class Hunted(NamedTuple):
    """Scratch rows for one year's catch of one sex, or of both in a model without sexes."""

    selected: Floats
    """(population,): S, which the model fills in before `share_catch`."""
    asked: Floats
    """(population,): the animals that `share_catch` asks for."""
    taken: Floats
    """(population,): the animals that the model removed, which it fills in before `record_catch`, like the next."""
    unmet: Floats
    """(population,): what was asked for but could not be had. A catch that falls short by chance is not unmet."""
    rates: Floats
    """(area,): E."""


@inline
def exploitation_rate(asked: Lanes, present: Lanes) -> Lanes:
    """E, which is 0 where nothing is asked for and 1 where too much is."""
    return where(asked > 0.0, smaller(asked / present, 1.0), 0.0)


@inline
def _rates_by_sex(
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


@inline
def _present(hunt: Hunt, animals: Hunted, area: int, i: int) -> Lanes:
    """The selected animals in an area: Σ_j W[j, k] S[j]."""
    if hunt.apart:
        return get(animals.selected, area)
    total = fill(0.0)
    for p in range(len(animals.selected)):
        total = fma(load(hunt.mixing, (p, area, i)), get(animals.selected, p), total)
    return total


@inline
def _requested(hunt: Hunt, year: int, area: int, sex: int, i: int, present: Lanes) -> Lanes:
    """C, in animals."""
    if sex >= hunt.request.shape[2]:
        return fill(0.0)
    request = load(hunt.request, (year, area, sex, i))
    if len(hunt.present):
        store(hunt.present, (year, area, i), present)
    asked = request * present if hunt.by_rate[area] else request
    return fma(load(hunt.rates, (year, area, sex, i)), present, asked) if len(hunt.rates) else asked


@inline
def _ask_populations(hunt: Hunt, animals: Hunted, i: int) -> None:
    """S[j] Σ_k W[j, k] E[k]."""
    for p in range(len(animals.selected)):
        if hunt.apart:
            rate = get(animals.rates, p)
        else:
            rate = fill(0.0)
            for area in range(len(animals.rates)):
                rate = fma(load(hunt.mixing, (p, area, i)), get(animals.rates, area), rate)
        put(animals.asked, p, rate * get(animals.selected, p))


@inline
def share_catch(hunt: Hunt, year: int, i: int, animals: Hunted, males: Hunted | None) -> None:
    """Fill in what a year of the hunt asks of each population, for the replicates from number `i`.

    `animals` are the females, or in a model without sexes all the animals; `males` is then None.

    No more is asked than is selected, with one exception. A population without sexes or areas gets the whole request,
    since the model may let it take some of that year's growth too.
    """
    for area in range(len(animals.rates)):
        present = _present(hunt, animals, area, i)
        if males is None:
            asked = _requested(hunt, year, area, EITHER, i, present)
            for sex in range(FEMALE, hunt.request.shape[2]):
                asked += _requested(hunt, year, area, sex, i, present)
            if hunt.apart:
                put(animals.asked, area, asked)
                continue
            put(animals.rates, area, exploitation_rate(asked, present))
            taken = smaller(asked, present)
            females_taken, unmet = 0.5 * taken, asked - taken
        else:
            males_present = _present(hunt, males, area, i)
            either = _requested(hunt, year, area, EITHER, i, present + males_present)
            of_females = _requested(hunt, year, area, FEMALE, i, present + males_present)
            of_males = _requested(hunt, year, area, MALE, i, present + males_present)
            female_rate, male_rate, females_taken, unmet = _rates_by_sex(
                (present, males_present), (either, of_females, of_males), hunt.request.shape[2] > 1
            )
            put(animals.rates, area, female_rate)
            put(males.rates, area, male_rate)
            taken = larger(either + of_females + of_males - unmet, 0.0)
        _store_outcome(hunt, year, area, i, taken, females_taken, unmet)
    if males is not None:
        _ask_populations(hunt, animals, i)
        _ask_populations(hunt, males, i)
    elif not hunt.apart:
        _ask_populations(hunt, animals, i)


@inline
def _store_outcome(hunt: Hunt, year: int, area: int, i: int, taken: Lanes, females: Lanes, unmet: Lanes) -> None:
    store(hunt.taken, (year, area, i), taken)
    store(hunt.unmet, (year, area, i), unmet)
    if len(hunt.females):
        store(hunt.females, (year, area, i), females)


@inline
def _differs(animals: Hunted, p: int) -> Mask:
    """Where a population's catch is other than was asked of it, by more than rounding."""
    asked = get(animals.asked, p)
    return magnitude(get(animals.taken, p) - asked) > 1e-13 * asked


@inline
def _any_differs(animals: Hunted) -> bool:
    found = False
    for p in range(len(animals.asked)):
        found |= any_of(_differs(animals, p))
    return found


@routine
def _amend_areas(hunt: Hunt, year: int, i: int, animals: Hunted, female_share: float) -> None:
    """Share among the areas whatever each population's catch lacks or exceeds, by how much of it each asked for."""
    for area in range(len(animals.rates)):
        excess, unmet = fill(0.0), fill(0.0)
        for p in range(len(animals.asked)):
            asked, taken = get(animals.asked, p), get(animals.taken, p)
            here = load(hunt.mixing, (p, area, i)) * get(animals.selected, p) * get(animals.rates, area)
            part = where(_differs(animals, p) & (asked > 0.0), here / asked, 0.0)
            excess, unmet = fma(part, taken - asked, excess), fma(part, get(animals.unmet, p), unmet)
        at = (year, area, i)
        store(hunt.taken, at, larger(load(hunt.taken, at) + excess, 0.0))
        store(hunt.unmet, at, load(hunt.unmet, at) + unmet)
        if len(hunt.females):
            store(hunt.females, at, larger(fma(female_share, excess, load(hunt.females, at)), 0.0))


@inline
def record_catch(
    hunt: Hunt, year: int, i: int, animals: Hunted, males: Hunted | None, taken: Floats, unmet: Floats
) -> None:
    """Complete the hunt's outcome from what the model removed, and fill in a span's `taken` and `unmet`.

    Under `[areas]`, what an area lacks belongs to no population, and so is left out of the span's `unmet`.
    """
    if not hunt.apart:
        if _any_differs(animals):
            _amend_areas(hunt, year, i, animals, 0.5 if males is None else 1.0)
        if males is not None:  # noqa: SIM102 (numba can drop only a plain test for None)
            if _any_differs(males):
                _amend_areas(hunt, year, i, males, 0.0)
    for p in range(len(animals.taken)):
        removed, lacking = get(animals.taken, p), get(animals.unmet, p)
        females = 0.5 * removed
        if males is not None:
            females, removed, lacking = removed, removed + get(males.taken, p), lacking + get(males.unmet, p)
            if hunt.apart:
                lacking += load(hunt.unmet, (year, p, i))
        if hunt.apart:
            _store_outcome(hunt, year, p, i, removed, females, lacking)
        store(taken, (year, p, i), removed)
        store(unmet, (year, p, i), lacking)


@kernel
def share_out(
    hunt: Hunt, year: int, selected: Floats, asked: Floats, removed: Floats, taken: Floats, unmet: Floats
) -> None:
    """The same two steps for a model in NumPy, without sexes. The first three arrays are (population, replicate).

    It fills in `asked`. Call it first with no rows in `removed`, and again with them to record the catch.
    """
    populations, areas, _ = hunt.mixing.shape
    rows = scratch(4 * populations).reshape(4, populations, WIDTH)
    animals = Hunted(rows[0], rows[1], rows[2], rows[3], scratch(areas))
    for i in range(0, selected.shape[1], WIDTH):
        for p in range(populations):
            put(animals.selected, p, load(selected, (p, i)))
        share_catch(hunt, year, i, animals, None)
        for p in range(populations):
            store(asked, (p, i), get(animals.asked, p))
        if len(removed):
            for p in range(populations):
                put(animals.taken, p, load(removed, (p, i)))
                put(animals.unmet, p, get(animals.asked, p) - get(animals.taken, p))
            record_catch(hunt, year, i, animals, None, taken, unmet)
