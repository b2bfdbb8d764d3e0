"""The keys of de la Mare's competition model: Pella-Tomlinson populations, with removals after reproduction."""

from collections.abc import Collection
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.core.notices import Notice
from rorqual.core.spec import LIST, ONE, Correlation, Name, NonNegative, OpenFraction, by_form
from rorqual.models import assumptions
from rorqual.models.fields import numbers_of
from rorqual.models.keys import ModelSpec, above_capacity
from rorqual.models.parameters import STATED, Draws, Parameter, with_values
from rorqual.models.pella_tomlinson.keys import Growth, sigma_left_out


def alpha_key(population: int, competitor: int) -> str:
    """The name of an entry of alpha as a parameter."""
    return f"alpha.{population}.{competitor}"


class Competitor(Growth):
    """One population. K, r, z, MSYR and MSYL are what it would have alone; depletion is a fraction of K*."""

    name: Name


class CompetitionSpec(ModelSpec):
    """`kind = "competition"`."""

    future_only: ClassVar[tuple[str, ...]] = ("target", "correlation")

    populations: Annotated[list[Competitor], Field(min_length=1, max_length=limits.POPULATIONS)]
    alpha: list[list[NonNegative]]
    target: OpenFraction = 0.6
    correlation: Annotated[
        Annotated[Correlation, ONE] | Annotated[list[list[Correlation]], LIST], by_form(ONE, LIST)
    ] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.populations)
        if len(set(self.names)) < count:
            raise ValueError(f"populations need different names, but they are {list(self.names)}")
        for key, matrix in (("alpha", self.alpha), ("correlation", self.correlation)):
            if isinstance(matrix, list) and [len(row) for row in matrix] != [count] * count:
                raise ValueError(
                    f"{key} must be a {count} × {count} matrix, one row and column for each population, "
                    f"but its rows have {[len(row) for row in matrix]} entries"
                )
        if np.diagonal(self.alpha).any():
            raise ValueError("alpha must have zeros on its diagonal: K and z set a population's effect on itself")
        correlations = self.correlations(STATED)[0]
        if not (np.allclose(correlations, correlations.T) and (np.diagonal(correlations) == 1).all()):
            raise ValueError("correlation must be symmetric, with ones on its diagonal")
        if np.linalg.eigvalsh(correlations)[0] < -1e-10:
            raise ValueError("correlation is impossible (not positive semi-definite); move its values towards 0")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(population.name for population in self.populations)

    @property
    def states_depletion(self) -> bool:
        return any(population.depletion is not None for population in self.populations)

    def parameters(self) -> list[Parameter]:
        own = [each for p, population in enumerate(self.populations) for each in population.growth_parameters(p)]
        alpha = [
            Parameter(alpha_key(i, j), None, value, replaceable=True)
            for i, row in enumerate(self.alpha)
            for j, value in enumerate(row)
            if i != j
        ]
        return own + alpha

    def numbers(self) -> dict[str, list[Parameter]]:
        """The diagonals are fixed, and a correlation above the diagonal sets its mirror image too."""
        found, places = (
            numbers_of(self, [each for each in self.parameters() if each.population is None], None),
            range(len(self.names)),
        )
        fixed = {alpha_key(i, i) for i in places} | {f"correlation.{i}.{j}" for i in places for j in range(i + 1)}
        found = {key: each for key, each in found.items() if key not in fixed and not key.startswith("populations.")}
        for p, population in enumerate(self.populations):
            own = numbers_of(population, population.growth_parameters(p), p)
            found |= {f"populations.{population.name}.{key}": each for key, each in own.items()}
        return {key: [each] for key, each in found.items()}

    def variation_parameters(self) -> list[Parameter]:
        return [each for each in super().variation_parameters() if each.key != "target"]

    def at(self, draw: Draws) -> Self:
        populations = [
            with_values(each, each.growth_parameters(p), draw.of(p)) for p, each in enumerate(self.populations)
        ]
        return with_values(self.model_copy(update={"populations": populations}), [], draw.of(None))

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        return [sigma_left_out(f"model.populations.{each.name}.sigma") for each in self.populations if each.sigma]

    def start_notices(self) -> list[Notice]:
        starts = {f"model.populations.{each.name}.depletion": each.depletion for each in self.populations}
        return [notice for start in starts.items() for notice in above_capacity(*start)]

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        before, after = self.populations[:population], self.populations[population + 1 :]
        stated = self.populations[population]
        changed = assumptions.other_growth(stated, float(stated.productivity(0.0, {}).msyl))
        return {name: self.model_copy(update={"populations": [*before, own, *after]}) for name, own in changed.items()}

    def keys_without_effect(self, projected: bool) -> dict[str, str]:
        reasons: dict[str, str] = {}
        for each in () if projected else self.populations:
            reasons |= {f"populations.{each.name}.{key}": reason for key, reason in each.projection_keys().items()}
        linked = (self.correlations(STATED) != np.eye(len(self.populations))).any()
        if linked and sum(each.sigma > 0 for each in self.populations) < 2:
            reasons["correlation"] = "fewer than two populations have a sigma"
        return reasons

    def as_competitors_to_fit(self, z: float) -> Self:
        return self.model_copy(update={"populations": [Competitor(name=name, z=z) for name in self.names]})

    def correlations(self, draws: Draws) -> Floats:
        """(draw, population, population): those of the log errors in growth."""
        drawn = {key: column for key, column in draws.of(None).items() if key.startswith("correlation")}
        found = np.tile(np.eye(len(self.populations)), (draws.count if drawn else 1, 1, 1))
        if isinstance(self.correlation, list):
            found[:] = self.correlation
        for i, j in zip(*np.triu_indices(len(self.populations), 1), strict=True):
            key = f"correlation.{i}.{j}" if isinstance(self.correlation, list) else "correlation"
            if key in drawn or key == "correlation":
                found[:, i, j] = found[:, j, i] = drawn.get(key, self.correlation)
        return found
