"""The age-structured model with its parameters resolved. The equations are in `yearly_step`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.models.age_structured import yearly_step
from rorqual.models.age_structured.variation import Shocks, Variation, mean_keeper, mean_keeper_series
from rorqual.models.interface import Batch, Component, Model, Span


class Life(NamedTuple):
    """Schedules for ages 0 to the plus age."""

    survival: Floats
    maturity: Floats
    selectivity: Floats
    recruiting: Floats | None
    """Under permanent recruitment, the chance of being recruited on reaching each age."""

    def weights(self, component: str) -> Floats:
        """What each class of the state counts towards "mature", "1+" or "selected"."""
        if component == "selected":
            return np.append(self.selectivity, [] if self.recruiting is None else 0 * self.selectivity)
        by_age = self.maturity if component == "mature" else np.sign(np.arange(len(self.maturity)), dtype=float)
        return by_age if self.recruiting is None else np.tile(by_age, 2)

    def table(self, variation: Variation | None) -> Floats:
        """The kernel's `by_age`: with a `variation` as it needs them, and without one the plain means."""
        survival, sigma = self.survival, 0.0
        if variation is not None:
            sigma = variation.sigma_survival
            survival = survival * math.exp(variation.die_off.compensation if variation.die_off else 0)
        distinct, places = np.unique(survival, return_inverse=True)
        odds = (1 - distinct) / distinct * mean_keeper(distinct, sigma)
        return np.array([odds[places], self.maturity, self.selectivity])


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeStructured(Model):
    """One population, by age."""

    life: Life
    component: Component
    variation: Variation
    demographic: bool
    by_age: Floats
    by_age_varied: Floats
    by_year: Floats
    """One row, or one for each year's births where parameters change: see `yearly_step`."""
    yields: Floats
    """Depletions in rising order, and the catch that can be kept up at each."""

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        # Row by row, so that rounding does not vary with the batch.
        totals = np.zeros((2, 1, batch.state.shape[1]))
        weights = np.array([self.life.weights(name) for name in (self.component, batch.component)])
        for each, numbers in zip(weights.T, batch.state, strict=True):
            totals += each[:, None, None] * numbers
        return totals[0], totals[1]

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        years = len(request)
        shocks, by_age = Shocks(), self.by_age
        if batch.streams is not None:
            shocks = self.variation.shocks(batch.streams, years, batch.memory, self.demographic)
            by_age = self.by_age_varied
        by_year = self.by_year[batch.year : batch.year + years] if len(self.by_year) > 1 else self.by_year
        abundance, surveyed, taken, unmet = (array[:, 0] for array in span)
        mature, older = (abundance, surveyed) if self.component == "mature" else (surveyed, abundance)
        yearly_step.advance(
            batch.state,
            by_age,
            self.life.recruiting,
            by_year,
            mean_keeper_series(self.variation.sigma_fecundity if batch.streams else 0.0),
            *shocks,
            request[:, 0],
            bool(by_rate[0]),
            mature,
            older,
            taken,
            unmet,
        )
        if batch.component == self.component:
            surveyed[:] = abundance

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        return np.asarray(np.interp(depletion, self.yields[0], self.yields[1]))
