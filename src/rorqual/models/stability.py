"""Local stability: the dominant eigenvalue of the yearly map at an equilibrium, and what it means."""

import cmath
import math

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.notices import Notice, caution
from rorqual.models.interface import Model

_NEUTRAL = 1e-7


def step(model: Model, states: Floats, removal: Floats, by_rate: Flags, years: int = 1) -> Floats:
    """`states` (class, replicate) after some years of constant removals, without chance.

    `removal` is (population,), or (population, replicate).
    """
    states, request = np.array(states, dtype=float, order="C"), np.empty((years, len(removal), states.shape[1]))
    request[:] = removal.reshape(len(removal), -1)
    model.project(states, request, by_rate)
    return states


def _largest(values: list[complex]) -> complex:
    return complex(max(values, key=abs, default=0))


def dominant(jacobian: Floats) -> complex:
    """The eigenvalue of largest modulus."""
    return _largest(np.linalg.eigvals(jacobian).tolist())


def eigenvalues_at(model: Model, states: Floats, removals: Floats, by_rate: Flags) -> list[complex]:
    """The dominant eigenvalue of each of some `states` (class, state), under its `removals` (population, state).

    They come from central differences on the model's own kernel. Empty classes stay empty. Each of the model's pools
    counts as one class: taken apart, it adds eigenvalues of 0, which rounding can blur into the dominant one.
    """
    pools = model.pools
    totals = np.add.reduceat(states, pools)
    occupied = totals.max(axis=1) > 0
    disturbed = pools[occupied]
    if not len(disturbed):
        return [0j] * states.shape[1]
    sizes = 1e-6 * np.maximum(totals[occupied], 0)
    moved = np.empty((*states.shape, 2, len(disturbed)))  # (class, state, down or up, disturbed class)
    moved[:] = states[:, :, None, None]
    moved[disturbed, :, :, np.arange(len(disturbed))] += sizes[:, :, None] * (-1.0, 1.0)
    stepped = step(model, moved.reshape(len(states), -1), removals.repeat(2 * len(disturbed), axis=1), by_rate)
    moved = stepped.reshape(moved.shape)
    changes = np.add.reduceat(moved[:, :, 1] - moved[:, :, 0], pools)[occupied]
    jacobians = changes / np.where(sizes > 0, 2 * sizes, np.inf)[:, :, None]
    return [_largest(values) for values in np.linalg.eigvals(jacobians.swapaxes(0, 1)).tolist()]


def reported(eigenvalue: complex) -> float:
    """An eigenvalue as one number: itself if it is real, and otherwise its modulus."""
    return eigenvalue.real if abs(eigenvalue.imag) < 1e-9 else abs(eigenvalue)


def repels(eigenvalue: complex) -> bool:
    """Whether a small disturbance grows."""
    return abs(eigenvalue) > 1 + _NEUTRAL


def behaviour(eigenvalue: complex) -> str:
    """The kind of stability, in Polacheck's words."""
    if repels(eigenvalue):
        return "repelling"
    if abs(eigenvalue) >= 1 - _NEUTRAL:
        return "neutral"
    return "damped oscillation" if abs(cmath.phase(eigenvalue)) > 1e-9 else "monotonic damping"


def notices_for(eigenvalue: complex, equilibrium: str) -> list[Notice]:
    """A notice if the equilibrium repels or oscillates.

    Age structure makes most eigenvalues complex. Those count as oscillating only if each swing keeps a
    quarter of the one before.
    """
    if repels(eigenvalue):
        return [
            caution(
                "unstable-equilibrium",
                "{equilibrium} is unstable: it repels (dominant eigenvalue {eigenvalue:.4g}). Numbers will cycle or "
                "move away instead of settling there, so it is a poor guide. Lower the productivity or z if that is "
                "not intended.",
                equilibrium=equilibrium,
                eigenvalue=reported(eigenvalue),
            )
        ]
    radians_a_year = abs(cmath.phase(eigenvalue))
    real = abs(eigenvalue.imag) < 1e-9
    if radians_a_year > 1e-9 and (real or abs(eigenvalue) ** (math.pi / radians_a_year) > 0.25):
        return [
            caution(
                "oscillating-equilibrium",
                "{equilibrium} oscillates (dominant eigenvalue {eigenvalue:.4g}): numbers overshoot before they "
                "settle. Lower the productivity or z if that is not intended.",
                equilibrium=equilibrium,
                eigenvalue=reported(eigenvalue),
            )
        ]
    return []
