"""The keys of `[areas]`, and the mixing matrix that they give.

W[j, k] is the share of population j in area k while catches and surveys take place. Animals are dealt out afresh
each year, so an area has no memory.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.spec import Fraction, Name, Spec, population_index
from rorqual.core.sums import sum_in_order


class Areas(NamedTuple):
    """Where catches and surveys take place. Without `[areas]`, each population has an area of its own name."""

    names: tuple[str, ...]
    mixing: Floats
    """(population, area, draw): W. The last axis has length 1 where the shares are known."""
    stated: bool

    @classmethod
    def apart(cls, populations: tuple[str, ...]) -> Self:
        """One area for each population."""
        return cls(populations, np.eye(len(populations))[:, :, None].copy(), stated=False)

    def present(self, numbers: Floats) -> Floats:
        """From (..., population, replicate) to (..., area, replicate)."""
        # One population at a time, since the rounding of a matrix product varies with the batch.
        return np.asarray(sum(shares * numbers[..., [p], :] for p, shares in enumerate(self.mixing)))

    def within(self, area: int, numbers: Floats) -> Floats:
        """The same for one area, from (population, replicate)."""
        if not self.stated:
            return np.asarray(numbers[area])
        return sum_in_order(self.mixing[:, area] * numbers)

    def among_populations(self, by_area: Floats, K: Floats) -> Floats:
        """From (year, area, replicate) to (year, population, replicate), as the populations fill each area at K."""
        shared = np.zeros((len(by_area), len(self.mixing), by_area.shape[2]))
        for area in np.flatnonzero(by_area.any(axis=(0, 2))):
            at_K = self.mixing[:, area] * K
            shared += by_area[:, [area]] * at_K / np.where(sum(at_K) > 0, sum(at_K), np.inf)
        return shared

    def select(self, draws: Ints) -> Self:
        """The areas with one draw of the shares for each replicate."""
        if self.mixing.shape[2] == 1:
            return self
        return self._replace(mixing=np.ascontiguousarray(self.mixing[:, :, draws]))


class AreasSpec(Spec):
    """`[areas]`."""

    mixing: dict[str, Annotated[dict[Name, Fraction], Field(min_length=1)]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for population, shares in self.mixing.items():
            if abs((total := sum(shares.values())) - 1) > 1e-6:
                raise ValueError(f"the shares in mixing.{population} sum to {total:.7g}, but must sum to 1")
        if len(self.names) > limits.AREAS:
            raise ValueError(f"mixing has {len(self.names)} areas, past the limit of {limits.AREAS}")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """The areas, in the order in which they first appear."""
        return tuple(dict.fromkeys(area for shares in self.mixing.values() for area in shares))

    def resolve(self, populations: tuple[str, ...]) -> Areas:
        """The mixing matrix. Every population must have its shares."""
        if populations == ("",):
            raise InputError('areas.mixing names populations, but the model has no name. Add model.name = "...".')
        mixing = np.zeros((len(populations), len(self.names), 1))
        for population, shares in self.mixing.items():
            row = mixing[population_index("areas.mixing", population, populations), :, 0]
            row[:] = [shares.get(area, 0.0) / sum(shares.values()) for area in self.names]
        if absent := [name for name in populations if name not in self.mixing]:
            raise InputError(f"areas.mixing does not say where {', '.join(absent)} is. Give each population's shares.")
        return Areas(self.names, mixing, stated=True)
