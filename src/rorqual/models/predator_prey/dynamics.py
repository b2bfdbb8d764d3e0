"""A predator, its prey and a fishery: a reconstruction of Matthiopoulos's seals and sandeels.

P_i is the prey in class i and N_j the female predators in class j; the last class of each is a plus group.
With T = 2 ΣN predators of both sexes, and everything taken from the numbers at the start of the year:

    u_i = attack_i P_i^shape_i
    c_i = min(T u_i / (1 + Σ handling_k u_k), survival_i P_i)       eaten, out of the survivors
    E   = Σ c_i energy_i / T
    recruits = Σ fecundity_i P_i · B / (B + ΣP)
    births ~ Binomial(N_j, fecundity_j E / (E_b + E)),   survivors ~ Binomial(N_j, survival_j E / (E_s + E))

Removals, of either population, come last.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.sums import sum_in_order
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import power, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, load, put, smaller, store, where
from rorqual.models.demography import how_many
from rorqual.models.interface import Batch, Model, Span

PREY, PREDATOR = 0, 1
# The number of each random draw within a year, counted from DRAWS_PER_CLASS × class.
BIRTHS, SURVIVAL, REMOVAL = 1, 2, 3
DRAWS_PER_CLASS = 3


class PreyRates(NamedTuple):
    """The prey's yearly rates and the functional response, with one value for each class."""

    survival: Floats
    fecundity: Floats
    selectivity: Floats
    energy: Floats
    attack: Floats
    handling: Floats
    shape: Floats
    half_saturation: float
    """B: the number of prey at which recruitment per head is halved."""


class PredatorRates(NamedTuple):
    """The yearly rates of a well-fed female of each class, and the energies E_s and E_b that halve them."""

    survival: Floats
    fecundity: Floats
    selectivity: Floats
    survival_half_saturation: float
    fecundity_half_saturation: float


@inline
def _total(numbers: Floats) -> Lanes:
    total = fill(0.0)
    for row in range(len(numbers)):
        total += get(numbers, row)
    return total


@inline
def _move_up(numbers: Floats, born: Lanes) -> None:
    """Age the survivors by one class."""
    last = len(numbers) - 1
    oldest = get(numbers, last)
    for row in range(last, 0, -1):
        put(numbers, row, get(numbers, row - 1))
    put(numbers, 0, born)
    put(numbers, last, get(numbers, last) + oldest)


@inline
def _feed(P: Floats, prey: PreyRates, N: Floats, eaten: Floats) -> Lanes:
    """Fill in the prey eaten from each class in a year. Returns the energy that each predator gains."""
    predators, saturation, energy = 2.0 * _total(N), fill(1.0), fill(0.0)
    encounters = eaten  # each row is read before it is overwritten
    for i in range(len(P)):
        number, shape = get(P, i), prey.shape[i]
        available = number if shape == 1.0 else number * number if shape == 2.0 else power(number, fill(shape))
        put(encounters, i, prey.attack[i] * available)
        saturation = fma(prey.handling[i], get(encounters, i), saturation)
    for i in range(len(P)):
        put(eaten, i, smaller(predators * get(encounters, i) / saturation, prey.survival[i] * get(P, i)))
        energy = fma(prey.energy[i], get(eaten, i), energy)
    return where(predators > 0.0, energy / predators, 0.0)


@inline
def _renew(P: Floats, prey: PreyRates, eaten: Floats) -> None:
    """Take the prey through a year."""
    eggs = fill(0.0)
    for i in range(len(P)):
        eggs = fma(prey.fecundity[i], get(P, i), eggs)
    recruits = eggs * prey.half_saturation / (prey.half_saturation + _total(P))
    for i in range(len(P)):
        put(P, i, prey.survival[i] * get(P, i) - get(eaten, i))
    _move_up(P, recruits)


@inline
def _breed(N: Floats, predator: PredatorRates, energy: Lanes, key: Lanes | None) -> None:
    """Take the predators through a year."""
    survival_factor = where(energy > 0.0, energy / (predator.survival_half_saturation + energy), 0.0)
    fecundity_factor = where(energy > 0.0, energy / (predator.fecundity_half_saturation + energy), 0.0)
    born = fill(0.0)
    for j in range(len(N)):
        females, draw = get(N, j), DRAWS_PER_CLASS * j
        if predator.fecundity[j] > 0.0:
            born += how_many(females, predator.fecundity[j] * fecundity_factor, key, draw + BIRTHS)
        put(N, j, how_many(females, predator.survival[j] * survival_factor, key, draw + SURVIVAL))
    _move_up(N, born)


@routine
def _remove(
    numbers: Floats, selectivity: Floats, asked: Lanes, by_rate: bool, key: Lanes | None
) -> tuple[Lanes, Lanes]:
    """Remove from the selected classes. Returns what was taken, and what was asked for but not there."""
    if not any_of(asked > 0.0):
        return fill(0.0), fill(0.0)
    selected, drawn = fill(0.0), fill(0.0)
    for row in range(len(numbers)):
        selected = fma(selectivity[row], get(numbers, row), selected)
    if by_rate:
        asked = asked * selected
    taken = smaller(asked, selected)
    rate = where(selected > 0.0, taken / selected, 0.0)
    for row in range(len(numbers)):
        removed = how_many(get(numbers, row), selectivity[row] * rate, key, DRAWS_PER_CLASS * row + REMOVAL)
        put(numbers, row, get(numbers, row) - removed)
        drawn += removed
    return (taken if key is None else drawn), asked - taken


@kernel
def _advance(
    state: Floats,
    prey: PreyRates,
    predator: PredatorRates,
    keys: Floats,
    request: Floats,
    by_rate: Flags,
    abundance: Floats,
    taken: Floats,
    unmet: Floats,
) -> None:
    """Step `state` (class, replicate) through `request` (year, population, replicate). `keys` may have no years."""
    years, _, count = request.shape
    classes, chance = len(prey.survival), len(keys) > 0
    numbers, eaten = scratch(len(state)), scratch(classes)
    P, N = numbers[:classes], numbers[classes:]
    for i in range(0, count, WIDTH):
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        for year in range(years):
            energy = _feed(P, prey, N, eaten)
            _renew(P, prey, eaten)
            at = (year, PREY, i)
            removed, missing = _remove(P, prey.selectivity, load(request, at), by_rate[PREY], None)
            store(abundance, at, _total(P))
            store(taken, at, removed)
            store(unmet, at, missing)

            at = (year, PREDATOR, i)
            asked = load(request, at)
            if chance:
                key = load(keys, (year, i))
                _breed(N, predator, energy, key)
                removed, missing = _remove(N, predator.selectivity, asked, by_rate[PREDATOR], key)
            else:
                _breed(N, predator, energy, None)
                removed, missing = _remove(N, predator.selectivity, asked, by_rate[PREDATOR], None)
            store(abundance, at, _total(N))
            store(taken, at, removed)
            store(unmet, at, missing)
        for row in range(len(state)):
            store(state, (row, i), get(numbers, row))


@kernel
def _feeding(state: Floats, prey: PreyRates, consumption: Floats, energy: Floats) -> None:
    """Fill in `consumption` (class, replicate) and `energy` (population, replicate) for the year after `state`."""
    classes = len(prey.survival)
    numbers, eaten = scratch(len(state)), scratch(classes)
    for i in range(0, state.shape[1], WIDTH):
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        store(energy, (PREDATOR, i), _feed(numbers[:classes], prey, numbers[classes:], eaten))
        for row in range(classes):
            store(consumption, (row, i), get(eaten, row))


@dataclass(frozen=True, kw_only=True, eq=False)
class PredatorPrey(Model):
    """The prey's classes, then the predator's."""

    prey: PreyRates
    predator: PredatorRates

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        totals = np.array([sum_in_order(batch.state[self.owner == side]) for side in (PREY, PREDATOR)])
        return totals, totals

    def selected(self, batch: Batch) -> Floats:
        """Removals come last, so these are what a rate of 1 would take once the year has passed without chance."""
        rates = np.ones((1, 2, batch.state.shape[1]))
        return np.asarray(self.project(batch.state.copy(), rates, np.ones(2, dtype=bool)).taken[0])

    def class_names(self) -> list[str]:
        return super().class_names() or ["class 1"]

    def flows(self, state: Floats) -> dict[str, Floats]:
        """The prey eaten from each class, c_i, and the energy that each predator gains, E."""
        consumption = np.full((2, len(self.class_names()), state.shape[1]), np.nan)
        energy = np.full((2, state.shape[1]), np.nan)
        _feeding(np.ascontiguousarray(state), self.prey, consumption[PREY], energy)
        return {"consumption": consumption, "energy": energy}

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        keys = np.empty((0, 0))
        if batch.streams is not None and self.whole is not None:
            keys = batch.streams.uniform("demography", len(request))
        outputs = (span.abundance, span.taken, span.unmet)
        _advance(batch.state, self.prey, self.predator, keys, request, by_rate, *outputs)
        span.surveyed[:] = span.abundance
