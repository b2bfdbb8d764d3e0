"""The age-structured model with its parameters resolved. The equations are in `yearly_step`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.sums import sum_in_order
from rorqual.models.age_structured import yearly_step
from rorqual.models.age_structured.life_history import Life
from rorqual.models.age_structured.stages import pools_of
from rorqual.models.age_structured.variation import Shocks, Variation, mean_correction_series
from rorqual.models.age_structured.yearly_step import AgeRates, DensityDependence
from rorqual.models.interface import Batch, Component, Model, Span


class YieldCurve(NamedTuple):
    """Depletions in rising order, and the yearly catch that can be kept up at each."""

    depletion: Floats
    catch: Floats


def age_names(ages: int) -> list[str]:
    """The labels of ages 0 to the plus group."""
    return [*(f"age {age}" for age in range(ages - 1)), f"age {ages - 1}+"]


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeStructured(Model):
    """One population without sexes, whose births answer to density."""

    life: Life
    component: Component
    variation: Variation
    demographic: bool
    by_age: AgeRates
    """For runs without chance."""
    by_age_varied: AgeRates
    """For runs with it: the odds are corrected so that mean survival stays as stated."""
    youngest_alike: Ints
    dependence: DensityDependence
    yields: YieldCurve

    @property
    def has_die_offs(self) -> bool:
        return self.variation.die_off is not None

    @cached_property
    def pools(self) -> Ints:
        return pools_of(self.by_age, self.life.recruiting, len(self.life.maturity))

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        abundance = self._count(batch.state, self.component)
        return abundance, abundance if batch.component == self.component else self._count(batch.state, batch.component)

    def selected(self, batch: Batch) -> Floats:
        return self._count(batch.state, "selected")

    def _count(self, state: Floats, component: str) -> Floats:
        return sum_in_order(self.life.weights(component)[:, None] * state)[None]

    def class_names(self) -> list[str]:
        return age_names(len(self.life.maturity))

    def by_class(self, state: Floats) -> Floats:
        """By age, with the recruited and the unrecruited together."""
        return np.asarray(state.reshape(1, -1, len(self.life.maturity), state.shape[1]).sum(axis=1))

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        if batch.component in ("1+", "mature"):
            self._advance(batch, request, by_rate, span)
            return
        for year in range(len(request)):  # the kernel counts only those two, so look after each year
            one_year = Span(*(each[year : year + 1] for each in span))
            self._advance(replace(batch, year=batch.year + year), request[year : year + 1], by_rate, one_year)
            span.surveyed[year] = self.observe(batch)[1]

    def _advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        years = len(request)
        shocks, by_age = Shocks(), self.by_age
        if batch.streams is not None:
            shocks = self.variation.shocks(batch.streams, years, batch.memory, self.demographic)
            by_age = self.by_age_varied
        dependence = self.dependence.during(slice(batch.year, batch.year + years))
        yearly_step.advance(
            batch.state,
            by_age,
            self.youngest_alike,
            self.life.recruiting,
            dependence,
            mean_correction_series(self.variation.sigma_fecundity if batch.streams else 0.0),
            *shocks,
            request[:, 0],
            bool(by_rate[0]),
            (self.component == "mature", batch.component == "mature"),
            *(array[:, 0] for array in span),
        )

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        return np.asarray(np.interp(depletion, self.yields.depletion, self.yields.catch))
