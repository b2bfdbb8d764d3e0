"""What a model declares of its numbers, and the draws that may take their place.

A fit needs nothing else to give priors, refuse those that clash, and know what is left to estimate.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from rorqual.core.arrays import Floats

SCALE, PRODUCTIVITY, SHAPE, START = "scale", "productivity", "shape", "start"
"""What the usual keys settle: K; r, msyr and their like; z or msyl; and start_depletion."""


class SearchRange(NamedTuple):
    """Where a fit looks for a parameter that is left out: evenly in ln(value + offset), from `low` to `high`."""

    low: float
    high: float
    offset: float = 0.0
    default_prior: tuple[float, float] | None = None
    """The ends of the uniform prior that it gets if none is stated. Without them it is log-uniform."""


@dataclass(frozen=True)
class Parameter:
    """One number of a model that can differ from draw to draw."""

    key: str
    """As a prior names it: `r`, `male.survival`, `dispersal.0.rate`, `start_depletion`."""
    population: int | None = None
    """Whose it is. None if it belongs to the whole model."""
    stated: float | None = None
    """Its value in `[model]`. None if that leaves it out, or only a default gives it."""
    low: float = 0.0
    high: float = math.inf
    """The values that it can take."""
    settles: tuple[str, ...] = ()
    """What it fixes, besides itself. Two parameters of one population that fix the same thing exclude each other."""
    replaceable: bool = False
    """Whether its own prior may take the place of the stated value. If not, the two clash."""
    from_preset: bool = False
    """Whether the stated value is a species' preset, which gives way to a prior on anything that settles the same."""
    search: SearchRange | None = None
    """Given for the one parameter that is estimated if nothing settles the same. A fit finds its own range for K."""


@dataclass(frozen=True)
class Draws:
    """Values that take the place of a section's own, each as (draw,). Without any, the stated values are one draw.

    A value also takes the place of whatever else the section states, or has by default, that settles the same thing.
    """

    count: int = 1
    values: dict[tuple[str, int | None], Floats] = field(default_factory=dict)
    """By the `key` and `population` of a `Parameter`."""

    def of(self, population: int | None) -> dict[str, Floats]:
        """The values of one population by key; or with None, those of the whole model."""
        return {key: column for (key, whose), column in self.values.items() if whose == population}


STATED = Draws()
