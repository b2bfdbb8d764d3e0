"""The keys of the predator-prey model."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.spec import ONE, TABLE, Flag, Fraction, Name, NonNegative, Number, Positive, Spec, between, by_form
from rorqual.models.keys import ModelSpec
from rorqual.models.predator_prey.dynamics import PredatorPrey
from rorqual.models.reference import Reference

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
    shape: list[Annotated[Number, between(0, 10, ends="(]")]]


class PredatorPreySpec(ModelSpec):
    """`kind = "predator-prey"`."""

    prey: Prey
    predator: Predator
    feeding: Feeding
    demographic: Flag = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        for section, owner in (("prey", "prey"), ("feeding", "prey"), ("predator", "predator")):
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
        return (0,)

    @property
    def states_start(self) -> bool:
        return True

    @property
    def has_recovery_level(self) -> bool:
        return False

    def removal_keys(self, population: int) -> list[str]:
        return ["predator.selectivity"] if population == 1 and self.predator.selectivity else []

    def resolve(self, seed: int) -> Reference:
        return Reference(self.build())

    def build(self) -> PredatorPrey:
        """The model at the stated values."""

        def rows(side: Prey | Predator) -> list[Any]:
            return [side.survival, side.fecundity, side.selectivity or np.ones(len(side.start))]

        prey, predator, feeding, half = self.prey, self.predator, self.feeding, self.predator.half_saturation
        halves = [half.survival, half.fecundity] if isinstance(half, HalfSaturations) else [half, half]
        start = np.array(prey.start + predator.start)[:, None]
        owner = np.repeat([0, 1], [len(prey.start), len(predator.start)])
        return PredatorPrey(
            names=self.names,
            capacity=np.array([[sum(prey.start)], [sum(predator.start)]]),
            recovery_level=None,
            unexploited=start,
            start=start,
            owner=owner,
            whole=owner == 1 if self.demographic else None,
            prey=np.array([*rows(prey), prey.energy, feeding.attack, feeding.handling, feeding.shape]),
            predator=np.array(rows(predator)),
            halves=np.array([*halves, prey.half_saturation]),
        )
