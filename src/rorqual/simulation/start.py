"""Where a simulation starts, and what is on record by then."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice
from rorqual.core.rounding import figure
from rorqual.kernels.streams import Streams
from rorqual.models.area_keys import Areas
from rorqual.models.areas import EITHER, FEMALE
from rorqual.models.background import BackgroundSource
from rorqual.models.history import SHORTFALL, History, Past, replay
from rorqual.models.interface import Batch, Model
from rorqual.simulation.search import largest_borne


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
        if self.draws == 1:
            return np.zeros(count, dtype=np.int64)
        uniform = Streams(seed, first, count).uniform("posterior draw")
        return (uniform * self.draws).astype(np.int64)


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
    heading = "In the catch history, before any procedure acts"
    notices = tuple(notice.under(heading) for notice in sorted(past.notices))
    return Start(past.state, past.surveyed[:-1], catches, first_year + len(history.catches), notices=notices)


def constant_history(amounts: Floats, years: int, pause: int) -> Floats:
    """(year, population): constant catches, then years without any."""
    return np.outer(np.arange(years + pause) < years, amounts)


def catches_to_reach(
    model: Model,
    goals: dict[int, float],
    years: int,
    pause: int,
    key: str,
    first_year: int | None = None,
    background: Sequence[BackgroundSource] = (),
) -> Floats:
    """The constant catch from each population in `goals` that leaves it at that abundance after the history.

    Competitors are solved for in turn until all are met together. A catch counts only if it can be taken in full
    every year. The `background` must be by population.
    """
    amounts, areas = np.zeros(len(model.names)), Areas.apart(model.names)

    def history() -> Past:
        catches = constant_history(amounts, years, pause)[:, :, None, None]
        return replay(model, History(first_year, catches, areas).with_background(background), start=model.unexploited)

    def residuals(past: Past) -> Floats:
        ends = past.abundance[-1, :, 0]
        return np.array([ends[p] / goals[p] - 1 if goals.get(p) else 0.0 for p in range(len(amounts))])

    def margin(p: int, amount: Floats) -> Floats:
        amounts[p] = amount[0]
        past = history()
        return np.array([-np.inf if past.short()[:, p].any() else residuals(past)[p]])

    for _ in range(100):
        previous = amounts.copy()
        for p in goals:
            if margin(p, np.zeros(1))[0] > 1e-12:  # otherwise it needs no catch
                guess = model.unexploited[model.owner == p].sum(axis=0) / years
                (amounts[p],) = largest_borne(partial(margin, p), guess, tolerance=2 * sys.float_info.epsilon)
        errors = residuals(history())
        if np.abs(errors).max() < 1e-10 or (amounts == previous).all():
            break
    worst = int(np.abs(errors).argmax())
    if abs(error := errors[worst]) > 1e-7:
        depletion = goals[worst] / model.capacity[worst, 0]
        raise InputError(
            f"{key} = {years}: no constant catch leaves {model.names[worst] or 'the population'} at depletion = "
            f"{depletion:.6g}; the nearest gives {depletion * (1 + error):.6g}. Change one of them"
            + (", or state simulation.history_catch." if key.startswith("simulation") else ".")
        )
    return amounts


def starting_abundance(model: Model, among: Sequence[int]) -> dict[int, float]:
    """The abundance that the model's keys state for some populations."""
    abundance = model.observe(Batch(model.start))[0]
    return {p: float(abundance[p, 0]) for p in among}
