"""Factors that change over the managed years."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core.arrays import Floats
from rorqual.core.spec import Number, Spec, YearsOrNone, between

FIRST_DATED_YEAR = 1000
"""Data that end before this have numbered years, which cannot be told from counts."""
REACH = 500
"""How far outside the simulated years a number still looks like a calendar year."""


class Course(Spec):
    """Factors in some managed years, joined by straight lines or by steps, and level beyond them."""

    years: Annotated[list[YearsOrNone], Field(min_length=1)]
    factors: list[Annotated[Number, between(0.001, 1000)]]
    shape: Literal["linear", "step"] = "linear"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.years) != len(self.factors) or any(a >= b for a, b in pairwise(self.years)):
            raise ValueError("years must rise, and factors must have one value for each")
        return self

    def over(self, years: int) -> Floats:
        """The factor in each year from 0 to `years`. Unless year 0 is listed, it has the factor 1."""
        skip = int(self.years[0] == 0)
        knots, factors = [0, *self.years][skip:], np.array([1.0, *self.factors][skip:])
        if self.shape == "step":
            return np.asarray(factors[np.searchsorted(knots, np.arange(years + 1), side="right") - 1])
        return np.asarray(np.interp(np.arange(years + 1), knots, factors))

    def by_draw(self, years: int, changes: Mapping[int, Floats]) -> Floats:
        """The same as (year, draw), where each draw adds its own `changes` to the factors at some places."""
        found = stated = self.over(years)[:, None]
        for place, change in changes.items():  # a course is linear in its factors
            raised = [factor + (at == place) for at, factor in enumerate(self.factors)]
            found = found + (self.model_copy(update={"factors": raised}).over(years)[:, None] - stated) * change
        return found


class RemovalSchedule(Course):
    """A course of factors on removals, which may fall to 0."""

    factors: list[Annotated[Number, between(0, 1000)]]
