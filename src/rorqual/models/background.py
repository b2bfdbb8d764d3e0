"""Removals that no rule controls, such as ship strikes, as the past and the future both meet them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.core.course import Course
from rorqual.core.errors import InputError


def along_sexes(female_share: Numeric | None) -> tuple[Numeric, Numeric, Numeric]:
    """How a removal falls along the sex axis of a `Hunt`: on either sex, on females and on males."""
    return (1.0, 0.0, 0.0) if female_share is None else (0.0, female_share, 1 - female_share)


@dataclass(frozen=True, eq=False)
class BackgroundSource:
    """One `[[background]]` section, resolved."""

    name: str
    amounts: Floats
    """(area, draw): animals a year, or if `by_rate` the yearly fraction of the selected animals there."""
    by_rate: bool
    fitted: bool = False
    """Whether a fit estimates it. Until then, `amounts` are those for a value of 1."""
    female_share: float | None = None
    first_year: int | None = None
    """None for one that begins with the managed years."""
    schedule: Course | None = None
    """Factors over the managed years."""
    deduct: bool = False
    female_shares: Floats | None = None
    """(draw,): takes the place of `female_share`, if that is uncertain."""
    schedule_changes: dict[int, Floats] = field(default_factory=dict)
    """As `Course.by_draw` takes them."""

    @property
    def key(self) -> str:
        """The dotted key of its amount."""
        return f"background.{self.name}.{'rate' if self.by_rate else 'catch'}"

    def times(self, factors: Floats) -> Self:
        """The source multiplied by a factor for each draw."""
        return replace(self, amounts=self.amounts * factors)

    def select(self, draws: Ints) -> Self:
        """The source with these draws, in this order."""
        return replace(
            self,
            amounts=self.amounts if self.amounts.shape[1] == 1 else self.amounts[:, draws],
            female_shares=None if self.female_shares is None else self.female_shares[draws],
            schedule_changes={place: change[draws] for place, change in self.schedule_changes.items()},
        )

    def in_past(self, first: int, years: int) -> Floats:
        """(year,): 1 in each of the years from `first` in which it acts, and otherwise 0."""
        return (first + np.arange(years) >= (np.inf if self.first_year is None else self.first_year)).astype(float)

    def in_future(self, first: int, years: int) -> Floats:
        """(year, draw): its factor in each of the managed years, which begin in `first`."""
        acting = (np.ones(years) if self.first_year is None else self.in_past(first, years))[:, None]
        return acting * self.schedule.by_draw(years, self.schedule_changes)[:years] if self.schedule else acting


def beginning(sources: Sequence[BackgroundSource], year: int) -> int:
    """The year in which a past must begin: this one, or the first in which any source acts."""
    for source in sources:
        if source.first_year is not None and source.first_year < year - limits.BACKGROUND_LEAD:
            raise InputError(
                f"background.{source.name}.first_year = {source.first_year} is more than {limits.BACKGROUND_LEAD} "
                f"years before the data, which begin in {year}. Number it as they do."
            )
    return min([year, *(source.first_year for source in sources if source.first_year is not None)])


def requested(sources: Sequence[BackgroundSource], factors: Sequence[Floats], sexes: int) -> tuple[Floats, Floats]:
    """The numbers, and the rates, that some sources ask for together, as (year, area, sex, draw).

    `factors` has each source's, by year and perhaps by draw. The sex axis has 3 places, or 1 if no source has a
    female share.
    """
    parts = []
    for source, yearly in zip(sources, factors, strict=True):
        shares = along_sexes(source.female_share if source.female_shares is None else source.female_shares)
        by_sex = source.amounts[:, None] * np.array(np.broadcast_arrays(*shares)).reshape(3, -1)[:sexes]
        parts.append(yearly.reshape(len(yearly), 1, 1, -1) * by_sex)
    numbers, rates = np.zeros((2, *np.broadcast_shapes(*(part.shape for part in parts))))
    for source, part in zip(sources, parts, strict=True):
        total = rates if source.by_rate else numbers
        total += part
    return numbers, rates
