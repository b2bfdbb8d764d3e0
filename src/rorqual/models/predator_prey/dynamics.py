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

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.kernels.binomial import binomial
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import power, scratch, uniform
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, load, put, smaller, store, where
from rorqual.models.interface import Batch, Model, Span

SURVIVAL, FECUNDITY, SELECTIVITY, ENERGY, ATTACK, HANDLING, SHAPE = range(7)


@inline
def _part(animals: Lanes, share: Lanes, key: Lanes, draw: int, chance: bool) -> Lanes:
    return binomial(animals, share, uniform(key, draw)) if chance else animals * share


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
def _feed(P: Floats, prey: Floats, half: float, predators: Lanes, encounters: Floats) -> Lanes:
    """Take the prey through a year. Returns the energy that each predator gains."""
    busy, eggs, energy = fill(1.0), fill(0.0), fill(0.0)
    for i in range(len(P)):
        number, shape = get(P, i), prey[SHAPE, i]
        met = number if shape == 1.0 else number * number if shape == 2.0 else power(number, fill(shape))
        put(encounters, i, prey[ATTACK, i] * met)
        busy = fma(prey[HANDLING, i], get(encounters, i), busy)
        eggs = fma(prey[FECUNDITY, i], number, eggs)
    recruits = eggs * half / (half + _total(P))
    for i in range(len(P)):
        survivors = prey[SURVIVAL, i] * get(P, i)
        eaten = smaller(predators * get(encounters, i) / busy, survivors)
        energy = fma(prey[ENERGY, i], eaten, energy)
        put(P, i, survivors - eaten)
    _move_up(P, recruits)
    return where(predators > 0.0, energy / predators, 0.0)


@inline
def _breed(N: Floats, predator: Floats, halves: Floats, energy: Lanes, key: Lanes, chance: bool) -> None:
    """Take the predators through a year."""
    living = where(energy > 0.0, energy / (halves[SURVIVAL] + energy), 0.0)
    breeding = where(energy > 0.0, energy / (halves[FECUNDITY] + energy), 0.0)
    born = fill(0.0)
    for j in range(len(N)):
        if predator[FECUNDITY, j] > 0.0:
            born += _part(get(N, j), predator[FECUNDITY, j] * breeding, key, 3 * j + 1, chance)
        put(N, j, _part(get(N, j), predator[SURVIVAL, j] * living, key, 3 * j + 2, chance))
    _move_up(N, born)


@routine
def _fish(numbers: Floats, table: Floats, asked: Lanes, by_rate: bool, key: Lanes, chance: bool) -> tuple[Lanes, Lanes]:
    """Remove from the selected classes. Returns what was taken, and what was asked for but not there."""
    if not any_of(asked > 0.0):
        return fill(0.0), fill(0.0)
    selected, drawn = fill(0.0), fill(0.0)
    for row in range(len(numbers)):
        selected = fma(table[SELECTIVITY, row], get(numbers, row), selected)
    if by_rate:
        asked = asked * selected
    taken = smaller(asked, selected)
    rate = where(selected > 0.0, taken / selected, 0.0)
    for row in range(len(numbers)):
        removed = _part(get(numbers, row), table[SELECTIVITY, row] * rate, key, 3 * row + 3, chance)
        put(numbers, row, get(numbers, row) - removed)
        drawn += removed
    return (drawn if chance else taken), asked - taken


@kernel
def _advance(
    state: Floats,
    prey: Floats,
    predator: Floats,
    halves: Floats,
    keys: Floats,
    request: Floats,
    by_rate: Flags,
    abundance: Floats,
    taken: Floats,
    unmet: Floats,
) -> None:
    years, _, count = request.shape
    classes, chance = prey.shape[1], len(keys) > 0
    numbers, encounters = scratch(len(state)), scratch(classes)
    P, N = numbers[:classes], numbers[classes:]
    for i in range(0, count, WIDTH):
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        for year in range(years):
            key = load(keys, (year, i)) if chance else fill(0.0)
            energy = _feed(P, prey, halves[2], 2.0 * _total(N), encounters)
            _breed(N, predator, halves, energy, key, chance)
            for side in range(2):
                own, table = (N, predator) if side else (P, prey)
                asked = load(request, (year, side, i))
                removed, missing = _fish(own, table, asked, by_rate[side], key, chance and side == 1)
                store(abundance, (year, side, i), _total(own))
                store(taken, (year, side, i), removed)
                store(unmet, (year, side, i), missing)
        for row in range(len(state)):
            store(state, (row, i), get(numbers, row))


@dataclass(frozen=True, kw_only=True, eq=False)
class PredatorPrey(Model):
    """The prey's classes, then the predator's."""

    prey: Floats
    predator: Floats
    halves: Floats
    """The half-saturations of the predator's survival and fecundity, and of the prey's recruitment."""

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        totals = np.array([np.cumsum(batch.state[self.owner == side], axis=0)[-1] for side in (0, 1)])
        return totals, totals

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        keys = np.empty((0, 0))
        if batch.streams is not None and self.whole is not None:
            keys = batch.streams.uniform("demography", len(request))
        outputs = (span.abundance, span.taken, span.unmet)
        _advance(batch.state, self.prey, self.predator, self.halves, keys, request, by_rate, *outputs)
        span.surveyed[:] = span.abundance
