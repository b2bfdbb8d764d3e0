"""The year of `equations.py`, on lanes. P, N and `eaten` are scratch rows by class, for the replicates from `i`."""

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import power, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, load, magnitude, put, smaller, store, where
from rorqual.models.areas import Hunt, Hunted, exploitation_rate, record_catch, share_catch
from rorqual.models.demography import how_many
from rorqual.models.interface import Span
from rorqual.models.predator_prey.equations import PredatorRates, PreyRates
from rorqual.models.predator_prey.keys import PREDATOR, PREY

# The number of each random draw within a year, counted from DRAWS_PER_CLASS × class.
BIRTHS, SURVIVAL, REMOVAL = 1, 2, 3
DRAWS_PER_CLASS = 3


@inline
def _total(numbers: Floats) -> Lanes:
    total = fill(0.0)
    for row in range(len(numbers)):
        total += get(numbers, row)
    return total


@inline
def _selected(numbers: Floats, selectivity: Floats, i: int) -> Lanes:
    total = fill(0.0)
    for row in range(len(numbers)):
        total = fma(load(selectivity, (row, i)), get(numbers, row), total)
    return total


@inline
def _available(number: Lanes, shape: Lanes) -> Lanes:
    """P^shape. The usual shapes of 1 and 2 are exact, and need no logarithm."""
    available = where(shape > 1.0, number * number, number)
    unusual = (magnitude(shape - 1.0) > 0.0) & (magnitude(shape - 2.0) > 0.0)
    if any_of(unusual):
        available = where(unusual, power(number, shape), available)
    return available


@inline
def _feeding(P: Floats, N: Floats, prey: PreyRates, i: int, eaten: Floats) -> Lanes:
    """Equations 1 to 3. Fills in c, and returns E."""
    T, saturation, energy = 2.0 * _total(N), fill(1.0), fill(0.0)
    u = eaten  # each row is read before it is overwritten
    for row in range(len(P)):
        put(u, row, load(prey.attack, (row, i)) * _available(get(P, row), load(prey.shape, (row, i))))
        saturation = fma(load(prey.handling, (row, i)), get(u, row), saturation)
    for row in range(len(P)):
        put(eaten, row, smaller(T * get(u, row) / saturation, load(prey.survival, (row, i)) * get(P, row)))
        energy = fma(load(prey.energy, (row, i)), get(eaten, row), energy)
    return where(T > 0.0, energy / T, 0.0)


@inline
def _move_up(numbers: Floats, born: Lanes) -> None:
    last = len(numbers) - 1
    oldest = get(numbers, last)
    for row in range(last, 0, -1):
        put(numbers, row, get(numbers, row - 1))
    put(numbers, 0, born)
    put(numbers, last, get(numbers, last) + oldest)


@inline
def _prey_year(P: Floats, prey: PreyRates, i: int, eaten: Floats) -> None:
    """Equation 4, and the prey's survival."""
    eggs, B = fill(0.0), load(prey.half_saturation, (i,))
    for row in range(len(P)):
        eggs = fma(load(prey.fecundity, (row, i)), get(P, row), eggs)
    recruits = eggs * B / (B + _total(P))
    for row in range(len(P)):
        put(P, row, load(prey.survival, (row, i)) * get(P, row) - get(eaten, row))
    _move_up(P, recruits)


@inline
def _condition(energy: Lanes, half_saturation: Lanes) -> Lanes:
    return where(energy > 0.0, energy / (half_saturation + energy), 0.0)


@inline
def _predator_year(N: Floats, predator: PredatorRates, i: int, energy: Lanes, key: Lanes | None) -> None:
    """Equations 5 and 6."""
    survival_factor = _condition(energy, load(predator.survival_half_saturation, (i,)))
    fecundity_factor = _condition(energy, load(predator.fecundity_half_saturation, (i,)))
    born = fill(0.0)
    for row in range(len(N)):
        females, fecundity, draw = get(N, row), load(predator.fecundity, (row, i)), DRAWS_PER_CLASS * row
        if any_of(fecundity > 0.0):
            born += how_many(females, fecundity * fecundity_factor, key, draw + BIRTHS)
        put(N, row, how_many(females, load(predator.survival, (row, i)) * survival_factor, key, draw + SURVIVAL))
    _move_up(N, born)


@routine
def _remove(numbers: Floats, selectivity: Floats, i: int, asked: Lanes, key: Lanes | None) -> tuple[Lanes, Lanes]:
    """Remove from the selected classes. Returns what was taken, and what was asked for but not there."""
    if not any_of(asked > 0.0):
        return fill(0.0), fill(0.0)
    selected, drawn = _selected(numbers, selectivity, i), fill(0.0)
    taken, rate = smaller(asked, selected), exploitation_rate(asked, selected)
    for row in range(len(numbers)):
        removed = how_many(get(numbers, row), load(selectivity, (row, i)) * rate, key, DRAWS_PER_CLASS * row + REMOVAL)
        put(numbers, row, get(numbers, row) - removed)
        drawn += removed
    return (taken if key is None else drawn), asked - taken


def advance(state: Floats, prey: PreyRates, predator: PredatorRates, keys: Floats, hunt: Hunt, span: Span) -> None:
    """Step `state` (class, replicate) through the hunt. Without chance, `keys` (year, replicate) has no years."""
    rows = scratch(2 * len(state) + 8 + len(hunt.by_rate))
    _advance(state, prey, predator, keys, hunt, span, rows)


@kernel
def _advance(
    state: Floats, prey: PreyRates, predator: PredatorRates, keys: Floats, hunt: Hunt, span: Span, rows: Floats
) -> None:
    classes, chance = len(prey.survival), len(keys) > 0
    numbers, spare, rest = rows[: len(state)], rows[len(state) : 2 * len(state)], rows[2 * len(state) :]
    P, N, eaten, expected = numbers[:classes], numbers[classes:], spare[:classes], spare[classes:]
    animals = Hunted(rest[0:2], rest[2:4], rest[4:6], rest[6:8], rest[8:])
    for i in range(0, state.shape[1], WIDTH):
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        for year in range(len(hunt.request)):
            energy = _feeding(P, N, prey, i, eaten)
            _prey_year(P, prey, i, eaten)
            # Under [areas], a catch is set against the predators that the year is expected to leave.
            if not (chance and hunt.apart):
                for row in range(len(N)):
                    put(expected, row, get(N, row))
                _predator_year(expected if chance else N, predator, i, energy, None)
            if chance:
                _predator_year(N, predator, i, energy, load(keys, (year, i)))
            hunted = expected if chance and not hunt.apart else N
            put(animals.selected, PREY, _selected(P, prey.selectivity, i))
            put(animals.selected, PREDATOR, _selected(hunted, predator.selectivity, i))
            share_catch(hunt, year, i, animals, None)

            taken, unmet = _remove(P, prey.selectivity, i, get(animals.asked, PREY), None)
            put(animals.taken, PREY, taken)
            put(animals.unmet, PREY, unmet)
            if chance:
                taken, unmet = _remove(N, predator.selectivity, i, get(animals.asked, PREDATOR), load(keys, (year, i)))
            else:
                taken, unmet = _remove(N, predator.selectivity, i, get(animals.asked, PREDATOR), None)
            put(animals.taken, PREDATOR, taken)
            put(animals.unmet, PREDATOR, unmet)
            record_catch(hunt, year, i, animals, None, span.taken, span.unmet)
            store(span.abundance, (year, PREY, i), _total(P))
            store(span.abundance, (year, PREDATOR, i), _total(N))
        for row in range(len(state)):
            store(state, (row, i), get(numbers, row))


@kernel
def flows(state: Floats, prey: PreyRates, consumption: Floats, energy: Floats) -> None:
    """Fill in c (class, replicate) and E (replicate,) for the year that starts from `state`."""
    classes = len(prey.survival)
    numbers, eaten = scratch(len(state)), scratch(classes)
    for i in range(0, state.shape[1], WIDTH):
        for row in range(len(state)):
            put(numbers, row, load(state, (row, i)))
        store(energy, (i,), _feeding(numbers[:classes], numbers[classes:], prey, i, eaten))
        for row in range(classes):
            store(consumption, (row, i), get(eaten, row))
