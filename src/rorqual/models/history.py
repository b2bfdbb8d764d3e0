"""The one way through a catch history: for a fit, for a start from data, and for a made-up past.

There is no chance in it, and each parameter draw is one replicate.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.notices import Notice
from rorqual.models.area_keys import Areas
from rorqual.models.areas import NO_RATES, Hunt
from rorqual.models.background import BackgroundSource, requested
from rorqual.models.interface import Batch, Model, Span, of_draws

SHORTFALL = 1e-9
"""The share of a catch that may go unmet, by rounding, while it still counts as taken."""


class History(NamedTuple):
    """Past removals."""

    first_year: int | None
    """None for a past without dates, which meets none of the model's dated events."""
    catches: Floats
    """Animals as (year, area, sex, draw), with the sexes as in a `Hunt`. All draws may share a last axis of 1."""
    areas: Areas
    rates: Floats = NO_RATES
    """Likewise, yearly fractions that are removed beside them. It has no years if there are none."""

    def with_background(self, sources: Sequence[BackgroundSource]) -> Self:
        """These catches, and the deaths from each source since its first year."""
        first, (years, _, sexes, _) = self.first_year, self.catches.shape
        acting = [] if first is None else [source for source in sources if source.in_past(first, years).any()]
        if first is None or not acting:
            return self
        wanted = 3 if any(source.female_share is not None for source in acting) else sexes
        numbers, rates = requested(acting, [source.in_past(first, years) for source in acting], wanted)
        catches = np.pad(self.catches, [(0, 0), (0, 0), (0, wanted - sexes), (0, 0)]) + numbers
        return self._replace(catches=catches, rates=rates if any(source.by_rate for source in acting) else NO_RATES)

    def pooled_rates(self) -> Floats:
        """(year, draw): the fraction that `rates` remove in all areas, of a single population without sexes."""
        if not len(self.rates):
            return np.zeros((len(self.catches), 1))
        return np.asarray((self.rates.sum(axis=2) * self.areas.mixing[0]).sum(axis=1))

    def first(self, years: int) -> Self:
        """Its first years."""
        return self._replace(catches=self.catches[:years], rates=self.rates[:years])

    def after(self, years: int) -> Self:
        """The rest, without its first years."""
        first_year = None if self.first_year is None else self.first_year + years
        return self._replace(first_year=first_year, catches=self.catches[years:], rates=self.rates[years:])

    def select(self, draws: Ints) -> Self:
        """The history of some of the draws."""
        catches, rates = of_draws(self.catches, draws), of_draws(self.rates, draws)
        return self._replace(catches=catches, areas=self.areas.select(draws), rates=rates)


class Past(NamedTuple):
    """What a history does to each draw."""

    abundance: Floats
    """(year, population, draw), at the start of each year and after the last."""
    surveyed: Floats
    """The same for the component that was asked for."""
    taken: Floats
    """(year, population, draw)."""
    hunt: Hunt
    """What was asked for, taken and unmet in each area."""
    state: Floats
    """(class, draw), at the end."""
    notices: set[Notice]
    """What the model met on the way."""

    def short(self) -> Flags:
        """(year, area, draw): whether some of the catch could not be taken."""
        return np.asarray(self.hunt.unmet > SHORTFALL * (self.hunt.taken + self.hunt.unmet))


def replay(
    model: Model,
    history: History,
    component: str = "1+",
    start: Floats | None = None,
    *,
    draws: int = 1,
    may_fail: bool = False,
) -> Past:
    """Take every draw through the catches, from `start` (class, draw) or else the model's own.

    The number of `draws` is needed if neither the start nor the history tells it. `may_fail` is as in a `Batch`.
    """
    model = model if history.first_year is None else model.dated(history.first_year)
    start, catches = model.start if start is None else start, np.ascontiguousarray(history.catches, dtype=float)
    (years, areas), mixing, apart = catches.shape[:2], history.areas.mixing, not history.areas.stated
    draws = max(draws, start.shape[1], catches.shape[3], mixing.shape[2])
    batch = Batch(np.empty((len(start), draws)), component=component, may_fail=may_fail)
    batch.state[:] = start
    abundance, surveyed, taken, unmet = np.empty((4, years + 1, len(model.names), draws))
    abundance[0], surveyed[0] = model.observe(batch)
    span = Span(abundance[1:], surveyed[1:], taken[1:], unmet[1:])
    taken_there, unmet_there = (span.taken, span.unmet) if apart else np.empty((2, years, areas, draws))
    by_rate, rates = np.zeros(areas, dtype=bool), np.ascontiguousarray(history.rates)
    hunt = Hunt(mixing, catches, by_rate, taken_there, taken_there[:0], unmet_there, apart, rates)
    if years:
        model.advance(batch, hunt, span)
    return Past(abundance, surveyed, span.taken, hunt, batch.state, batch.notices)
