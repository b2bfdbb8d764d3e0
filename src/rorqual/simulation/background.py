"""The background's removals in a block of replicates: how they join a procedure's, and are told apart afterwards.

Both are asked of the same animals at once. In each year and area, with P and B the numbers that they ask for, the
procedure gets P / (P + B) of what is taken, and of what goes unmet.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.notices import caution
from rorqual.models.areas import EITHER, FEMALE, Hunt
from rorqual.models.background import BackgroundSource, requested
from rorqual.models.history import SHORTFALL
from rorqual.models.interface import Batch, Model
from rorqual.simulation.plan import Plan
from rorqual.simulation.trajectories import Trajectories


def _fraction(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))


class Background:
    """`sources` have one draw for each replicate, or one for all. `by_rate` (area,) tells which limits are rates."""

    def __init__(self, plan: Plan, sources: Sequence[BackgroundSource], truth: Trajectories, by_rate: Flags) -> None:
        self.sources, self.truth, self.by_rate = sources, truth, by_rate
        self.deducted = [source for source in sources if source.deduct]
        self._units = [list(rule.unit) for rule in plan.rules.values() if rule.unit and not rule.by_rate]
        self._sexes = plan.sexes_of_catch.shape[1]
        self._factors = {source.name: source.in_future(plan.start.year, plan.simulation.years) for source in sources}
        self.needs_each_year = any(
            source.amounts[area].any() and source.by_rate != rule.by_rate
            for source in self.deducted
            for area, rule in plan.rule_in.items()
        )
        """Whether a rate is taken off a number, or a number off a rate, which needs that year's animals."""

    def _requested(self, sources: Sequence[BackgroundSource], during: slice) -> tuple[Floats, Floats]:
        return requested(sources, [self._factors[source.name][during] for source in sources], self._sexes)

    def limits_left(self, during: slice, model: Model, batch: Batch) -> Floats:
        """(year, area, replicate): the limits less the deducted deaths, and never below 0."""
        limits = self.truth.limits[during]
        if not self.deducted:
            return limits
        numbers, rates = (each.sum(axis=2) for each in self._requested(self.deducted, during))
        if self.needs_each_year:
            present = self.truth.areas.present(model.observe(replace(batch, component="selected"))[1])
            numbers, rates = numbers + rates * present, rates + _fraction(numbers, present)
        left = np.maximum(limits - np.where(self.by_rate[:, None], rates, numbers), 0)
        for unit in self._units:  # its areas share what is left of the whole, as they shared the limit
            whole, deaths = (sum(each[:, [area]] for area in unit) for each in (limits, numbers))
            left[:, unit] = limits[:, unit] * _fraction(np.maximum(whole - deaths, 0), np.asarray(whole))
        return np.asarray(left)

    def advance(self, during: slice, model: Model, batch: Batch, hunt: Hunt) -> None:
        """Step the model through the procedure's hunt and the background together, and record each one's part."""
        is_rate = self.by_rate[:, None, None]
        own_numbers, own_rates = hunt.request * ~is_rate, hunt.request * is_rate
        numbers, rates = self._requested(self.sources, during)
        both = hunt._replace(
            request=own_numbers + numbers,
            by_rate=np.zeros_like(self.by_rate),
            rates=own_rates + rates,
            present=np.empty_like(hunt.taken),
        )
        model.advance_with_error(batch, both, self.truth.span(during.start, during.stop))

        present = both.present[:, :, None]
        own, asked = own_numbers + own_rates * present, both.request + both.rates * present
        if self.deducted:
            numbers, rates = self._requested(self.deducted, during)
            known = _fraction((numbers + rates * present).sum(axis=2), asked.sum(axis=2))
            self.truth.deducted[during] = known * hunt.taken
        if len(hunt.females):
            hunt.females[:] = _own_females(hunt, own, asked)
        self._share_outcome(during, both, own.sum(axis=2), asked.sum(axis=2), batch)

    def _share_outcome(self, during: slice, hunt: Hunt, own: Floats, asked: Floats, batch: Batch) -> None:
        """Leave the procedure's part in `taken` and `unmet`, and put the rest of what was taken in `background`."""
        truth, areas = self.truth, self.truth.areas
        share = in_population = _fraction(own, asked)
        short = (hunt.unmet > SHORTFALL * hunt.taken) & (own < asked)
        for area in np.flatnonzero(short.any(axis=(0, 2))):
            batch.notices.add(
                caution(
                    "background-shortfall",
                    "In some replicates {where} has too few animals for the deaths of [[`background`]], so the "
                    "background catch counts only those that there were. Any procedure there falls short in "
                    "proportion.",
                    where=areas.names[area] or "the population",
                )
            )
        if areas.stated:  # a population meets each area's exploitation rate by its share of time there
            exploitation = _fraction(hunt.taken, hunt.present)
            in_population = _fraction(*(self._by_population(exploitation * part) for part in (share, 1.0)))
        truth.background[during] = truth.taken[during] * (1 - in_population)
        if areas.stated:
            truth.by_area.background[during] = hunt.taken * (1 - share)
            truth.taken[during] *= in_population
        hunt.taken[:] *= share
        hunt.unmet[:] *= share

    def _by_population(self, rates: Floats) -> Floats:
        """Σ_k W[j, k] E[k], from (year, area, replicate)."""
        mixing = self.truth.areas.mixing
        return np.asarray(sum(mixing[:, area] * rates[:, [area]] for area in range(rates.shape[1])))


def _own_females(hunt: Hunt, own: Floats, asked: Floats) -> Floats:
    """The procedure's part of the females taken. `own` and `asked` are numbers, as (year, area, sex, replicate)."""
    met = _fraction(hunt.taken, asked.sum(axis=2))
    of_either = np.maximum(hunt.females - met * asked[:, :, FEMALE], 0)
    by_request = _fraction(own[:, :, FEMALE], asked[:, :, FEMALE]) * (hunt.females - of_either)
    return np.asarray(by_request + _fraction(own[:, :, EITHER], asked[:, :, EITHER]) * of_either)
