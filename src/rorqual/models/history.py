"""The one way through a catch history: for a fit, for a start from data, and for a made-up past.

Each parameter draw is one replicate. There is no chance in it, unless a filter has chosen its good and bad years.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.data import DEATHS
from rorqual.core.notices import Notice
from rorqual.kernels.keyed_streams import KeyedStreams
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

    @property
    def is_legal(self) -> Flags:
        """(draw,): whether no removal, and no share of a population, is below 0."""
        legal = (self.catches >= 0).all(axis=(0, 1, 2)) & (self.rates >= 0).all(axis=(0, 1, 2))
        return np.asarray(legal & (self.areas.mixing >= 0).all(axis=(0, 1)))

    def hunt(self, span: Span) -> Hunt:
        """Its removals, with room for their outcome in the replicates of a span."""
        catches, rates = np.ascontiguousarray(self.catches, dtype=float), np.ascontiguousarray(self.rates)
        (years, areas), apart = catches.shape[:2], not self.areas.stated
        taken, unmet = (span.taken, span.unmet) if apart else np.empty((2, years, areas, span.taken.shape[2]))
        return Hunt(self.areas.mixing, catches, np.zeros(areas, dtype=bool), taken, taken[:0], unmet, apart, rates)


class Chance(NamedTuple):
    """The good and bad years of one path for each draw."""

    keys: Floats
    """(year, draw): the random key of the start, and then that of each step."""
    first_year_error: bool = False
    """Whether the start has process error too."""

    def select(self, draws: Ints) -> Self:
        """That of some of the draws."""
        return self._replace(keys=self.keys[:, draws])


def falls_short(hunt: Hunt) -> Flags:
    """(year, area, replicate): whether some of the catch could not be taken."""
    return np.asarray(hunt.unmet > SHORTFALL * (hunt.taken + hunt.unmet))


def start_by_chance(model: Model, batch: Batch, with_error: bool) -> None:
    """Give the start any process error, and whole animals where the model counts them."""
    assert batch.streams is not None
    if with_error and model.process_sd is not None:
        model.add_process_error(batch)
    model.round_by_chance(batch.state, batch.streams, "start rounding")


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
    memory: dict[str, Floats]
    """The `Batch.memory` at the end."""
    deviates: dict[str, Floats]
    """Any good and bad years, as (year, row, draw): those of the step that led to each year of `abundance`."""

    def short(self) -> Flags:
        """(year, area, draw): whether some of the catch could not be taken."""
        return falls_short(self.hunt)


def replay(
    model: Model,
    history: History,
    component: str = "1+",
    start: Floats | None = None,
    *,
    draws: int = 1,
    may_fail: bool = False,
    chance: Chance | None = None,
) -> Past:
    """Take every draw through the catches, from `start` (class, draw) or else the model's own.

    The number of `draws` is needed if neither the start nor the history tells it. `may_fail` is as in a `Batch`.
    """
    model = model if history.first_year is None else model.dated(history.first_year)
    start, years = model.start if start is None else start, len(history.catches)
    draws = max(draws, start.shape[1], history.catches.shape[3], history.areas.mixing.shape[2])
    batch = Batch(np.empty((len(start), draws)), component=component, may_fail=may_fail)
    batch.state[:] = start
    abundance, surveyed, taken, unmet = np.empty((4, years + 1, len(model.names), draws))
    span = Span(abundance[1:], surveyed[1:], taken[1:], unmet[1:])
    hunt = history.hunt(span)
    if chance:
        batch.streams, batch.deviates = KeyedStreams(chance.keys[0]), {}
        start_by_chance(model, batch, chance.first_year_error)
    if component == DEATHS:
        abundance[0], surveyed[0] = model.observe(replace(batch, component="1+"))[0], 0
    else:
        abundance[0], surveyed[0] = model.observe(batch)
    deviates = _advance_by_chance(model, batch, hunt, span, chance) if chance else {}
    if years and not chance:
        model.advance_with_error(batch, hunt, span)
    return Past(abundance, surveyed, span.taken, hunt, batch.state, batch.notices, batch.memory, deviates)


def _advance_by_chance(model: Model, batch: Batch, hunt: Hunt, span: Span, chance: Chance) -> dict[str, Floats]:
    """Step through each year under its own key. Returns `Past.deviates`."""
    assert isinstance(batch.streams, KeyedStreams) and batch.deviates is not None
    deviates: dict[str, Floats] = {}
    for step, keys in enumerate(chance.keys):
        if step:
            batch.year, batch.streams.keys, now = step - 1, keys, slice(step - 1, step)
            model.advance_with_error(batch, hunt.during(now), Span(*(each[now] for each in span)))
        for name, latest in batch.deviates.items():
            if name not in deviates:
                deviates[name] = np.zeros((len(chance.keys), *latest.shape[1:]))
            deviates[name][step] = latest[0]
    return deviates
