"""A predator, its prey and a fishery: a reconstruction of Matthiopoulos's seals and sandeels, in plain NumPy.

P_i is the prey in class i and N_j the female predators in class j; the last class of each is a plus group.
With T = 2 ΣN predators of both sexes, and everything taken from the numbers at the start of the year:

    (1)  u_i = attack_i P_i^shape_i
    (2)  c_i = min(T u_i / (1 + Σ handling_k u_k), survival_i P_i)      the prey eaten, out of the survivors
    (3)  E   = Σ c_i energy_i / T                                       what each predator gains
    (4)  recruits  = Σ fecundity_i P_i · B / (B + ΣP)
    (5)  births    ~ Binomial(N_j, fecundity_j E / (E_b + E))
    (6)  survivors ~ Binomial(N_j, survival_j E / (E_s + E))

The survivors of both then move up one class. Removals, of either population, come last. Numbers are (class, replicate).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.models.predator_prey.keys import PREDATOR, PREY

Chance: TypeAlias = Callable[[Floats, Floats], Floats]
"""How many of some animals meet a fate of some probability. `np.multiply` gives the mean."""


class PreyRates(NamedTuple):
    """The prey's yearly rates and the functional response, each as (class, draw)."""

    survival: Floats
    fecundity: Floats
    selectivity: Floats
    energy: Floats
    attack: Floats
    handling: Floats
    shape: Floats
    half_saturation: Floats
    """(draw,): B, the number of prey at which recruitment per head is halved."""


class PredatorRates(NamedTuple):
    """The yearly rates of a well-fed female, each as (class, draw)."""

    survival: Floats
    fecundity: Floats
    selectivity: Floats
    survival_half_saturation: Floats
    """(draw,): E_s, the energy at which survival is halved."""
    fecundity_half_saturation: Floats
    """(draw,): E_b, the same for fecundity."""


def feeding(P: Floats, N: Floats, prey: PreyRates) -> tuple[Floats, Floats]:
    """Equations 1 to 3: c and E. Without predators E is 0."""
    T = 2 * N.sum(axis=0)
    u = prey.attack * P**prey.shape
    eaten = np.minimum(T * u / (1 + (prey.handling * u).sum(axis=0)), prey.survival * P)
    return eaten, (eaten * prey.energy).sum(axis=0) / np.where(T > 0, T, np.inf)


def recruits(P: Floats, prey: PreyRates) -> Floats:
    """Equation 4."""
    B = prey.half_saturation
    return np.asarray((prey.fecundity * P).sum(axis=0) * B / (B + P.sum(axis=0)))


def condition(energy: Floats, half_saturation: Floats) -> Floats:
    """The factor on a predator's rates in equations 5 and 6. Without food it is 0."""
    return energy / np.where(energy > 0, half_saturation + energy, np.inf)


def move_up(survivors: Floats, born: Floats) -> Floats:
    """The numbers a year older."""
    numbers = np.vstack([born, survivors[:-1]])
    numbers[-1] += survivors[-1]
    return numbers


def year(
    P: Floats, N: Floats, prey: PreyRates, predator: PredatorRates, rates: Floats, chance: Chance = np.multiply
) -> tuple[Floats, Floats]:
    """P and N a year on, with each population's selected animals removed at one of the `rates`."""
    eaten, energy = feeding(P, N, prey)
    P = move_up(prey.survival * P - eaten, recruits(P, prey))
    births = chance(N, predator.fecundity * condition(energy, predator.fecundity_half_saturation))
    survivors = chance(N, predator.survival * condition(energy, predator.survival_half_saturation))
    N = move_up(survivors, births.sum(axis=0))
    return P - P * prey.selectivity * rates[PREY], N - chance(N, predator.selectivity * rates[PREDATOR])
