"""Where a simulation starts, and what is on record by then."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints, Numeric
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice
from rorqual.core.rounding import figure
from rorqual.core.sums import sum_in_order
from rorqual.kernels.streams import Streams
from rorqual.models.area_keys import Areas
from rorqual.models.areas import EITHER, FEMALE
from rorqual.models.background import BackgroundSource
from rorqual.models.history import SHORTFALL, History, Past, replay
from rorqual.models.interface import Batch, Model, of_draws
from rorqual.simulation.search import largest_borne

REACHED = 1e-7
"""The relative residual within which a made-up history has reached its depletion."""


@dataclass(frozen=True)
class Start:
    """The state in the first managed year, for each parameter draw."""

    state: Floats
    """(class, draw)."""
    past: Floats
    """(year, population, draw): what surveys would have seen in the years just before. It may be empty."""
    catches: Floats
    """(year, area, sex): the true catches of the years just before, with the sexes as in a `Hunt`."""
    year: int = 0
    surveys: dict[int, Series] = field(default_factory=dict)
    """Real estimates, by area."""
    notices: tuple[Notice, ...] = ()
    """What the model met on the way here."""
    first_replicate: int | None = None
    """Under `[uncertain]` each replicate is a draw, and this is the number of the one that is the first."""
    own_catches: Floats | None = None
    """(year, area, draw): takes the place of `catches` on the record, if each draw has a made-up history of its own."""
    memory: dict[str, Floats] = field(default_factory=dict)
    """By draw, the `Batch.memory` that a fitted past with variation leaves."""

    def select(self, draws: Ints) -> Self:
        """The start of these draws, in this order."""
        state, past, catches = (of_draws(each, draws) for each in (self.state, self.past, self.own_catches))
        return replace(self, state=state, past=past, own_catches=catches, memory=self.memory_of(draws))

    def memory_of(self, draws: Ints) -> dict[str, Floats]:
        """A copy of the memory of these draws."""
        return {name: each.take(draws, axis=-1) for name, each in self.memory.items()}

    @property
    def females(self) -> Floats:
        """(year, area): the females among the catches. Those without a sex count half."""
        return np.asarray(self.catches[:, :, EITHER] / 2 + self.catches[:, :, FEMALE : FEMALE + 1].sum(axis=2))

    @property
    def draws(self) -> int:
        """The number of parameter draws, which is 1 if the model is known."""
        return int(self.state.shape[1])

    def pick_draws(self, seed: int, first: int, count: int) -> Ints:
        """The draw of each replicate from `first` to `first + count`. Every draw is equally likely."""
        if self.first_replicate is not None:
            return np.arange(count) + (first - self.first_replicate)
        if self.draws == 1:
            return np.zeros(count, dtype=np.int64)
        uniform = Streams(seed, first, count).uniform("posterior draw")
        return (uniform * self.draws).astype(np.int64)


def met_on_the_way(past: Past) -> tuple[Notice, ...]:
    """The notices of a history."""
    return tuple(notice.under("In the catch history, before any procedure acts") for notice in sorted(past.notices))


def after_catches(model: Model, history: History, catches: Floats, component: str, key: str) -> Start:
    """Take the unexploited model through a history, without chance. `catches` are those on record, under `key`."""
    past = replay(model, history, component, start=model.unexploited)
    areas, first_year = history.areas, history.first_year or 0
    if past.short().any():
        year, area, _ = np.argwhere(past.short())[0]
        where = f" in {areas.names[area]}" if areas.stated else ""
        left, unmet = past.hunt.taken[year, area, 0], past.hunt.unmet[year, area, 0]
        unrecorded = len(history.rates) or history.catches.sum() > catches.sum() * (1 + SHORTFALL)
        raise InputError(
            f"{key}{' and [[background]]' * bool(unrecorded)}: the catch of {figure(left + unmet, 6)}{where} in year "
            f"{first_year + year} cannot be taken, because only {figure(left)} are left. Check the catches, or raise K."
        )
    return Start(
        past.state, past.surveyed[:-1], catches, first_year + len(history.catches), notices=met_on_the_way(past)
    )


def constant_history(amounts: Floats, years: int, pause: int) -> Floats:
    """Constant catches, then years without any. The years are a new first axis, before those of `amounts`."""
    return np.multiply.outer(np.arange(years + pause) < years, amounts)


def nearest_catches(
    model: Model,
    goals: Mapping[int, Numeric],
    years: int,
    pause: int,
    first_year: int | None,
    background: Sequence[BackgroundSource],
    draws: int = 1,
) -> tuple[Floats, Floats]:
    """The constant catch from each population in `goals` that leaves it nearest that abundance after the history.

    Returns the catches, and the relative residuals of the abundance, both as (population, draw). Competitors are solved
    for in turn until all are met together. A catch counts only if it can be taken in full every year. The
    `background` must be by population.
    """
    amounts, wanted = np.zeros((2, len(model.names), draws))
    for p, goal in goals.items():
        wanted[p] = goal

    def history() -> Past:
        catches = History(first_year, constant_history(amounts, years, pause)[:, :, None], Areas.apart(model.names))
        return replay(model, catches.with_background(background), start=model.unexploited)

    def residuals(past: Past) -> Floats:
        return np.asarray(np.divide(past.abundance[-1], wanted, out=np.ones_like(wanted), where=wanted > 0) - 1)

    def margin(p: int, amount: Floats) -> Floats:
        amounts[p] = amount
        past = history()
        return np.where(past.short()[:, p].any(axis=0), -np.inf, residuals(past)[p])

    settled: Flags = np.zeros(draws, dtype=bool)
    for _ in range(100):
        previous = amounts.copy()
        for p in goals:
            if (needs_catch := margin(p, np.zeros(draws)) > 1e-12).any():
                guess = np.broadcast_to(sum_in_order(model.unexploited[model.owner == p]) / years, draws)
                amounts[p] = needs_catch * largest_borne(partial(margin, p), guess, 2 * sys.float_info.epsilon)
        amounts[:, settled] = previous[:, settled]
        errors = residuals(history())
        settled = (np.abs(errors).max(axis=0) < 1e-10) | (amounts == previous).all(axis=0)
        if settled.all():
            break
    return amounts, errors


def catches_to_reach(
    model: Model,
    goals: Mapping[int, Numeric],
    years: int,
    pause: int,
    key: str,
    first_year: int | None = None,
    background: Sequence[BackgroundSource] = (),
) -> Floats:
    """(population,): the `nearest_catches` of a known model, which must reach their goals."""
    amounts, errors = nearest_catches(model, goals, years, pause, first_year, background)
    worst = int(np.abs(errors).argmax())
    if abs(error := errors[worst, 0]) > REACHED:
        depletion = (goals[worst] / model.capacity[worst]).item()
        raise InputError(
            f"{key} = {years}: no constant catch leaves {model.names[worst] or 'the population'} at depletion = "
            f"{depletion:.6g}; the nearest gives {depletion * (1 + error):.6g}. Change one of them"
            + (", or state simulation.history_catch." if key.startswith("simulation") else ".")
        )
    return amounts[:, 0]


def starting_abundance(model: Model, among: Sequence[int]) -> dict[int, Floats]:
    """(draw,): the abundance that the model's keys state for some populations."""
    abundance = model.observe(Batch(model.start))[0]
    return {p: abundance[p] for p in among}
