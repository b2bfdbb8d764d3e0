"""The keys of the predator-prey model."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.spec import ONE, TABLE, Flag, Fraction, Name, NonNegative, Number, Positive, Spec, between, by_form
from rorqual.models.keys import ModelSpec
from rorqual.models.predator_prey.dynamics import PREDATOR, PREY, PredatorPrey, PredatorRates, PreyRates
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

    def resolve(self, seed: int) -> Reference:
        return Reference(self.build())

    def build(self) -> PredatorPrey:
        """The model at the stated values."""
        prey, predator, feeding, half = self.prey, self.predator, self.feeding, self.predator.half_saturation
        if not isinstance(half, HalfSaturations):
            half = HalfSaturations(survival=half, fecundity=half)
        start = np.array(prey.start + predator.start)[:, None]
        owner = np.repeat([PREY, PREDATOR], [len(prey.start), len(predator.start)])
        return PredatorPrey(
            names=self.names,
            capacity=np.array([[sum(prey.start)], [sum(predator.start)]]),
            recovery_level=None,
            unexploited=start,
            start=start,
            owner=owner,
            whole=owner == PREDATOR if self.demographic else None,
            prey=PreyRates(
                survival=np.array(prey.survival),
                fecundity=np.array(prey.fecundity),
                selectivity=np.array(prey.selectivity or [1.0] * len(prey.start)),
                energy=np.array(prey.energy),
                attack=np.array(feeding.attack),
                handling=np.array(feeding.handling),
                shape=np.array(feeding.shape),
                half_saturation=prey.half_saturation,
            ),
            predator=PredatorRates(
                survival=np.array(predator.survival),
                fecundity=np.array(predator.fecundity),
                selectivity=np.array(predator.selectivity or [1.0] * len(predator.start)),
                survival_half_saturation=half.survival,
                fecundity_half_saturation=half.fecundity,
            ),
        )
