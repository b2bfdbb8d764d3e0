"""Where a simulation starts, and what is on record by then."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.brent import root
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.core.rounding import figure
from rorqual.kernels.streams import Streams
from rorqual.models.areas import EITHER, FEMALE, Areas, Hunt
from rorqual.models.interface import Batch, Model, Seen, Span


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
    notices: tuple[str, ...] = ()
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


def through(
    model: Model, catches: Floats, component: Seen, first_year: int, source: str, areas: Areas | None = None
) -> Start:
    """Take the unexploited model through `catches` (year, area, sex), without chance."""
    batch = Batch(model.unexploited.copy(), component=component)
    before = model.observe(batch)[1].copy()
    model, asked = model.dated(first_year), catches.sum(axis=2)
    by_number = np.zeros(asked.shape[1], dtype=bool)
    span = Span(*np.empty((4, len(catches), len(model.names), 1)))
    if areas or catches[:, :, FEMALE:].any():
        hunt = Hunt.of((areas or Areas.apart(model.names)).mixing, catches[..., None], by_number)
        model.advance_in_areas(batch, hunt, span)
        taken, unmet = hunt.taken, hunt.unmet
    else:
        model.advance(batch, np.ascontiguousarray(asked[:, :, None], dtype=float), by_number, span)
        taken, unmet = span.taken, span.unmet
    if (short := np.argwhere(unmet[:, :, 0] > 1e-9 * asked)).size:
        year, k = short[0]
        where = f" in {areas.names[k]}" if areas else ""
        raise InputError(
            f"{source}: the catch of {figure(asked[year, k], 6)}{where} in year {first_year + year} cannot be taken, "
            f"because only {figure(taken[year, k, 0])} are left. Check the catches, or raise K."
        )
    past = np.concatenate([before[None], span.surveyed[:-1]])
    warnings = tuple(f"In the catch history, before any procedure acts: {each}" for each in sorted(batch.notices))
    return Start(batch.state, past, catches, first_year + len(catches), notices=warnings)


def constant_history(amounts: Floats, years: int, pause: int) -> Floats:
    """(year, population): constant catches, then years without any."""
    return np.outer(np.arange(years + pause) < years, amounts)


def catches_to_reach(model: Model, goals: dict[int, float], years: int, pause: int, key: str) -> Floats:
    """The constant catch from each population in `goals` that leaves it at that abundance after the history.

    Competitors are solved for in turn until all are met together. A catch counts only if it can be taken in full
    every year.
    """
    amounts = np.zeros(len(model.names))

    def history(amounts: Floats) -> Span:
        request = constant_history(amounts, years, pause)[:, :, None]
        return model.project(model.unexploited.copy(), request, np.zeros(len(amounts), dtype=bool))

    def shortfall(amount: float, p: int) -> int:
        """1 if some of the catch cannot be taken, and otherwise -1."""
        amounts[p] = amount
        return 1 if history(amounts).unmet[:, p].max() > 1e-9 * amount else -1

    def misses(amounts: Floats) -> Floats:
        ends = history(amounts).abundance[-1, :, 0]
        return np.array([ends[p] / goals[p] - 1 if goals.get(p) else 0.0 for p in range(len(amounts))])

    def miss(amount: float, p: int) -> float:
        amounts[p] = amount
        return float(misses(amounts)[p])

    for _ in range(100):
        previous = amounts.copy()
        for p in goals:
            most = 100 * float(model.unexploited[model.owner == p].sum())
            if miss(0.0, p) <= 1e-12:
                amounts[p] = 0.0
            elif miss(most, p) >= 0:
                amounts[p] = most
            else:
                amounts[p] = root(partial(miss, p=p), 0, most)
            if shortfall(asked := amounts[p], p) > 0:  # the largest catch that can be taken comes nearest
                amounts[p] = root(partial(shortfall, p=p), 0, asked, 1e-12 * asked)
        if np.abs(misses(amounts)).max() < 1e-10 or (amounts == previous).all():
            break
    worst = int(np.abs(misses(amounts)).argmax())
    if abs(error := misses(amounts)[worst]) > 1e-7:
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
