"""What a model declares of its numbers, and the draws that may take their place.

A fit needs nothing else to give priors, refuse those that clash, and know what is left to estimate.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from rorqual.core.arrays import Flags, Floats, Numeric
from rorqual.core.errors import InputError
from rorqual.core.spec import Spec

S = TypeVar("S", bound=Spec)
DEFAULT_Z = 2.39
"""The shape that puts MSYL at 0.6 K in the Pella-Tomlinson model: the IWC's convention."""
SHAPES = (1e-3, 1e3)
"""The range in which z is sought."""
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
    ends: str = "[]"
    """Which of `low` and `high` it can take, as intervals are written."""
    whole: bool = False
    """Whether it is an age in whole years."""
    future_only: bool = False
    """Whether it leaves a path without chance as it is, so that a fit makes no use of it."""

    @property
    def is_fixed(self) -> bool:
        """Whether the user stated it."""
        return self.stated is not None and not self.from_preset

    def allows(self, values: Floats) -> Flags:
        """Whether each value is in its range."""
        above = values >= self.low if self.ends[0] == "[" else values > self.low
        below = values <= self.high if self.ends[1] == "]" else values < self.high
        return np.asarray(above & below & np.isfinite(values))

    def says_the_same(self, other: "Parameter") -> bool:
        """Whether the two are one parameter, or fix the same thing."""
        alike = self.key == other.key or not set(self.settles).isdisjoint(other.settles)
        return alike and self.population == other.population


@dataclass(frozen=True)
class Draws:
    """Values that take the place of a section's own, each as (draw,). Without any, the stated values are one draw.

    A value also takes the place of whatever else the section states, or has by default, that settles the same thing.
    """

    count: int = 1
    values: dict[tuple[str, int | None], Floats] = field(default_factory=dict)
    """By the `key` and `population` of a `Parameter`."""

    @classmethod
    def broadcast(cls, values: Mapping[Any, Floats]) -> Self:
        """From values of which some may have a single draw, for all."""
        columns = np.broadcast_arrays(*values.values())
        return cls(len(columns[0]), dict(zip(values, columns, strict=True)))

    def of(self, population: int | None) -> dict[str, Floats]:
        """The values of one population by key; or with None, those of the whole model."""
        return {key: column for (key, whose), column in self.values.items() if whose == population}


STATED = Draws()


def check_stated(declared: Sequence[Parameter]) -> None:
    """Refuse one population's keys if they leave its scale or its productivity to a fit."""
    for needed in (SCALE, PRODUCTIVITY):
        ways = [each for each in declared if needed in each.settles]
        if ways and all(each.stated is None for each in ways):
            others = "".join(f" (or {each.key})" for each in ways[1:])
            raise InputError(f"{ways[0].key}{others} is missing; add it, or add a [fit] section to estimate it.")


def by_population(values: Iterable[Numeric]) -> Floats:
    """(population, draw), from a number or an array of draws for each. It has one draw if all are numbers."""
    each = list(values)
    table = np.empty((len(each), max(np.size(own) for own in each)))
    for p, own in enumerate(each):
        table[p] = own
    return table


def capacity_and_start(spec: Any, drawn: Mapping[str, Floats]) -> tuple[Numeric, Numeric]:
    """One population's K and its depletion at the start. K = abundance / depletion, whichever of those is drawn."""
    depletion = drawn.get("start_depletion", spec.depletion)
    abundance = drawn.get("abundance", getattr(spec, "abundance", None))
    K = drawn.get("K", spec.K)
    if "K" not in drawn and abundance is not None and drawn.keys() & {"abundance", "start_depletion"}:
        if depletion is None:
            raise InputError("abundance needs depletion, the fraction of K at which the population stands; add it.")
        K = abundance / depletion
    if K is None:
        raise InputError("K is missing; add it, or add a [fit] section to estimate it.")
    return K, 1.0 if depletion is None else depletion


def with_values(spec: S, declared: Iterable[Parameter], values: Mapping[str, Floats]) -> S:
    """A table of keys with one draw written into it, in place of whatever else settles the same.

    A stated start is taken out too: it is that of the year in which the fit began.
    """
    declared = list(declared)
    settled = {START}.union(*(each.settles for each in declared if each.key in values))
    for each in declared:
        if settled.intersection(each.settles):
            spec = _with_key(spec, ["depletion"] if START in each.settles else each.key.split("."), None)
    for key, value in values.items():
        spec = _with_key(spec, key.split("."), float(value[0]))
    return spec


def _with_key(table: Any, steps: list[str], value: float | None) -> Any:
    """A copy of a table or a list, with the value at the end of the steps of a dotted key."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(table, list):
        return [_with_key(item, rest, value) if place == int(step) else item for place, item in enumerate(table)]
    return table.model_copy(update={step: _with_key(getattr(table, step), rest, value) if rest else value})
