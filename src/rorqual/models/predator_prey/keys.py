"""The keys of the predator-prey model."""

import math
from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.notices import Notice
from rorqual.core.spec import ONE, TABLE, Flag, Fraction, Name, NonNegative, Number, Positive, Spec, between, by_form
from rorqual.models.keys import ModelSpec, nothing_estimated
from rorqual.models.parameters import Draws, Parameter, with_values

PREY, PREDATOR = 0, 1
"""The order of the populations."""
_CLASSES_OF = {"prey": "prey", "feeding": "prey", "predator": "predator"}
"""Whose classes the lists of each section run over."""
_MOST_SHAPE = 10
_FRACTIONS = {
    "prey.survival",
    "prey.selectivity",
    "predator.survival",
    "predator.fecundity",
    "predator.selectivity",
}
Counts = Annotated[list[NonNegative], Field(min_length=1, max_length=limits.AGES)]


class Prey(Spec):
    """The prey, with one value for each class."""

    name: Name = "prey"
    start: Counts
    survival: list[Fraction]
    fecundity: list[NonNegative]
    half_saturation: Positive
    energy: list[NonNegative]
    selectivity: list[Fraction] | None = None


class HalfSaturations(Spec):
    """The energy at which survival, and at which fecundity, is half its maximum."""

    survival: NonNegative
    fecundity: NonNegative


class Predator(Spec):
    """The female predators, with one value for each class."""

    name: Name = "predator"
    start: Counts
    survival: list[Fraction]
    fecundity: list[Fraction]
    half_saturation: Annotated[Annotated[NonNegative, ONE] | Annotated[HalfSaturations, TABLE], by_form(ONE, TABLE)]
    selectivity: list[Fraction] | None = None


class Feeding(Spec):
    """The functional response, with one value for each class of prey."""

    attack: list[NonNegative]
    handling: list[NonNegative]
    shape: list[Annotated[Number, between(0, _MOST_SHAPE, ends="(]")]]


class PredatorPreySpec(ModelSpec):
    """`kind = "predator-prey"`."""

    prey: Prey
    predator: Predator
    feeding: Feeding
    demographic: Flag = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        for section, owner in _CLASSES_OF.items():
            classes = len(getattr(self, owner).start)
            for key, value in getattr(self, section):
                if isinstance(value, list) and len(value) != classes:
                    raise ValueError(f"{section}.{key} has {len(value)} values, but {owner}.start has {classes}")
        if self.prey.name == self.predator.name:
            raise ValueError(f"prey and predator are both called {self.prey.name!r}; rename one")
        if self.demographic and not all(n.is_integer() and n <= 1e8 for n in self.predator.start):
            raise ValueError("predator.start must be whole numbers up to 1e8, unless demographic = false")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return (self.prey.name, self.predator.name)

    @property
    def fished(self) -> tuple[int, ...]:
        return (PREY,)

    @property
    def states_start(self) -> bool:
        return True

    @property
    def has_recovery_level(self) -> bool:
        return False

    @property
    def class_cells(self) -> int:
        classes = max(len(self.prey.start), len(self.predator.start))
        return len(self.names) * (2 * classes + 1)  # numbers and consumption by class, and the energy

    def removal_keys(self, population: int) -> list[str]:
        return ["predator.selectivity"] if population == PREDATOR and self.predator.selectivity else []

    def parameters(self) -> list[Parameter]:
        """Every number, under its dotted key. Those of a list are counted from 0, as in `feeding.attack.0`."""
        found = []
        for section, owner in _CLASSES_OF.items():
            for name, stated in getattr(self, section):
                key = f"{section}.{name}"
                if name == "selectivity" and stated is None:
                    stated = [1.0] * len(getattr(self, owner).start)
                if isinstance(stated, list):
                    numbers = {f"{key}.{row}": number for row, number in enumerate(stated)}
                elif isinstance(stated, HalfSaturations):
                    numbers = {f"{key}.{rate}": number for rate, number in stated}
                else:
                    numbers = {} if name == "name" else {key: stated}
                high = 1 if key in _FRACTIONS else _MOST_SHAPE if name == "shape" else math.inf
                found += [Parameter(each, None, numbers[each], high=high, replaceable=True) for each in numbers]
        return found

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        return [] if drawn else [nothing_estimated()]

    def at(self, draw: Draws) -> Self:
        """A selectivity that was left out is written out, and predators are whole if they must be."""
        values, written = draw.of(None), {}
        for side in ("prey", "predator"):
            section = getattr(self, side)
            if section.selectivity is None and any(key.startswith(f"{side}.selectivity") for key in values):
                written[side] = section.model_copy(update={"selectivity": [1.0] * len(section.start)})
        if self.demographic:
            values |= {key: value.round() for key, value in values.items() if key.startswith("predator.start")}
        return with_values(self.model_copy(update=written), self.parameters(), values)
