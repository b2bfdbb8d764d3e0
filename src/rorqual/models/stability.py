"""Local stability: the dominant eigenvalue of the yearly map at an equilibrium, and what it means."""

import cmath
import math

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.models.interface import Model

_NEUTRAL = 1e-7


def step(model: Model, states: Floats, removal: Floats, by_rate: Flags, years: int = 1) -> Floats:
    """`states` (class, replicate) after some years of constant removals, without chance."""
    states = np.array(states, dtype=float, order="C")
    model.project(states, np.broadcast_to(removal[:, None], (years, len(removal), states.shape[1])), by_rate)
    return states


def dominant(jacobian: Floats) -> complex:
    """The eigenvalue of largest modulus."""
    values = np.linalg.eigvals(jacobian)
    return complex(values[np.argmax(np.abs(values))]) if len(values) else 0j


def eigenvalue_at(model: Model, state: Floats, removal: Floats, by_rate: Flags) -> complex:
    """The dominant eigenvalue, by central differences on the model's own kernel. Empty classes stay empty."""
    occupied = np.flatnonzero(state > 0)
    if not len(occupied):
        return 0j
    disturbances = np.diag(1e-6 * state)[:, occupied]
    moved = step(model, state[:, None] + np.hstack([disturbances, -disturbances]), removal, by_rate)[occupied]
    return dominant((moved[:, : len(occupied)] - moved[:, len(occupied) :]) / (2e-6 * state[occupied, None]))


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


def warnings_for(eigenvalue: complex, equilibrium: str) -> list[str]:
    """A warning if the equilibrium repels or oscillates.

    Age structure makes most eigenvalues complex. Those count as oscillating only if each swing keeps a
    quarter of the one before.
    """
    size = f"(dominant eigenvalue {reported(eigenvalue):.4g})"
    if repels(eigenvalue):
        return [
            f"{equilibrium} is unstable: it repels {size}. Numbers will cycle or move away instead of "
            "settling there, so it is a poor guide. Lower the productivity or z if that is not intended."
        ]
    radians_a_year = abs(cmath.phase(eigenvalue))
    real = abs(eigenvalue.imag) < 1e-9
    if radians_a_year > 1e-9 and (real or abs(eigenvalue) ** (math.pi / radians_a_year) > 0.25):
        return [
            f"{equilibrium} oscillates {size}: numbers overshoot before they settle. "
            "Lower the productivity or z if that is not intended."
        ]
    return []
