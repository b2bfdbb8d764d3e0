"""The age-structured model with sexes or several stocks, its parameters resolved. `stocks_step` has the equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.sums import sum_in_order
from rorqual.models.age_structured import stocks_hunt, stocks_step
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.life_history import Life
from rorqual.models.age_structured.one_stock import YieldCurve, age_names
from rorqual.models.age_structured.sex_ratio import FEW_MALES, males_run_short
from rorqual.models.age_structured.stages import Stages, pools_of
from rorqual.models.age_structured.stocks_step import COUNTED, Deviates, Stocks
from rorqual.models.age_structured.variation import ABSENT, Variation, mean_correction_series
from rorqual.models.age_structured.yearly_step import AgeRates, DensityDependence
from rorqual.models.areas import Areas, Hunt
from rorqual.models.interface import Batch, Component, Model, Span

_FAR_OFF = 1000
"""A die-off this many years ahead is probably a calendar year in a run that has none."""


class Stock(NamedTuple):
    """One stock, solved."""

    spec: AgeStructuredSpec
    life: Life
    dependence: DensityDependence
    recovery_level: float
    unexploited: Floats
    start: Floats
    yields: YieldCurve


def side_by_side(members: Sequence[Stock]) -> dict[str, Any]:
    """The fields that every age-structured model has."""
    spec, classes = members[0].spec, len(members[0].start)
    return {
        "names": tuple(each.spec.names[0] for each in members),
        "capacity": np.array([[each.spec.capacity] for each in members]),
        "recovery_level": np.array([[each.recovery_level] for each in members]),
        "unexploited": np.concatenate([each.unexploited for each in members])[:, None],
        "start": np.concatenate([each.start for each in members])[:, None],
        "owner": np.repeat(np.arange(len(members), dtype=np.int64), classes),
        "whole": np.ones(len(members) * classes, dtype=bool) if spec.demographic else None,
        "component": spec.component,
        "variation": spec,
        "demographic": spec.demographic,
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeStructuredStocks(Model):
    """Stocks by sex and age. Every parameter may have a last axis of draws."""

    component: Component
    variation: Variation
    demographic: bool
    stocks: Stocks
    by_age: AgeRates
    """For runs without chance."""
    by_age_varied: AgeRates
    """For runs with it: the odds are corrected so that mean survival stays as stated."""
    recruiting: Floats | None
    yields: tuple[YieldCurve, ...]
    die_off_years: tuple[int, ...]
    """The calendar years that start with a die-off."""
    die_off_survival: Floats
    """(1, draw): the share that survives each of those."""
    first_year: int | None = None
    """The calendar year from which `Batch.year` counts. Without one, as in an equilibrium, no dated die-off strikes."""

    @classmethod
    def of(cls, members: Sequence[Stock], moving: Floats | None = None) -> Self:
        """The model of some stocks, with any yearly shares that move as (from, to, draw)."""
        spec, lives = members[0].spec, [each.life for each in members]
        density = spec.density_component or spec.component
        return cls(
            **side_by_side(members),
            stocks=Stocks.of(lives, [each.dependence for each in members], density, moving),
            by_age=AgeRates(*np.hstack([life.rates(None) for life in lives])),
            by_age_varied=AgeRates(*np.hstack([life.rates(spec) for life in lives])),
            recruiting=stocks_step.recruiting_of(lives),
            yields=tuple(each.yields for each in members),
            die_off_years=tuple(spec.dated_die_off.years) if spec.dated_die_off else (),
            die_off_survival=np.array([[1 - spec.dated_die_off.mortality if spec.dated_die_off else 1.0]]),
        )

    @property
    def has_die_offs(self) -> bool:
        return self.variation.die_off is not None

    @cached_property
    def pools(self) -> Ints:
        if self.recruiting is not None and len(self.stocks.routes):
            all_recruit = (self.recruiting.reshape(-1, self.stocks.ages) == 1).any(axis=1)
            # Unrecruited immigrants are then recruited at any age but the plus age, so their ages are not alike.
            if all_recruit.any() and not all_recruit.all():
                return np.arange(len(self.owner))
        return pools_of(self.by_age, self.recruiting, self.stocks.ages)

    def dated(self, year: int) -> Self:
        return replace(self, first_year=year)

    def select(self, draws: Ints) -> Self:
        def chosen(values: Any) -> Any:
            known = values is None or values.ndim == 1 or values.shape[-1] == 1
            return values if known else np.ascontiguousarray(values[..., draws])

        by_draw = ("female_share", "f0", "A", "z", "K", "moving")
        whole_model = ("capacity", "recovery_level", "unexploited", "start", "recruiting", "die_off_survival")
        return replace(
            self,
            stocks=self.stocks._replace(**{name: chosen(getattr(self.stocks, name)) for name in by_draw}),
            by_age=AgeRates(*map(chosen, self.by_age)),
            by_age_varied=AgeRates(*map(chosen, self.by_age_varied)),
            **{name: chosen(getattr(self, name)) for name in whole_model},
        )

    def by_sex(self, state: Floats, component: str) -> Floats:
        """(stock, sex, replicate): the "mature", "1+", "calves" or "selected" animals in a state."""
        groups = (len(self.names), self.stocks.sexes)
        numbers = state.reshape(*groups, -1, self.stocks.ages, state.shape[1])
        alive = numbers[:, :, 0] if component == "selected" else numbers.sum(axis=2)
        if component == "calves":
            return np.asarray(alive[:, :, 0])
        if component == "1+":
            alive = alive[:, :, 1:]
        else:
            weights = self.by_age.selectivity if component == "selected" else self.by_age.maturity
            alive = alive * weights.reshape(*groups, self.stocks.ages, -1)
        return sum_in_order(np.moveaxis(alive, 2, 0))

    def _count(self, state: Floats, component: str) -> Floats:
        if component == "mature-female":  # half of the mature, without sexes
            return self.by_sex(state, "mature")[:, 0] * (self.stocks.sexes / 2)
        return np.asarray(self.by_sex(state, component).sum(axis=1))

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        return self._count(batch.state, self.component), self._count(batch.state, batch.component)

    def selected(self, batch: Batch) -> Floats:
        return self._count(batch.state, "selected")

    def class_names(self) -> list[str]:
        ages = age_names(self.stocks.ages)
        return ages if self.stocks.sexes == 1 else [f"{sex}, {age}" for sex in ("female", "male") for age in ages]

    def by_class(self, state: Floats) -> Floats:
        """By sex and age, with the recruited and the unrecruited together."""
        stocks, count = len(self.names), state.shape[1]
        numbers = state.reshape(stocks, self.stocks.sexes, -1, self.stocks.ages, count)
        return np.asarray(numbers.sum(axis=2).reshape(stocks, -1, count))

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        self.advance_in_areas(batch, Hunt.of(Areas.apart(self.names).mixing, request[:, :, None], by_rate), span)

    def advance_in_areas(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        """An area's shortfall is set against the stocks that use it, in `span.unmet`."""
        years, done = len(hunt.request), 0
        struck = [] if self.first_year is None else [year - self.first_year - batch.year for year in self.die_off_years]
        if struck and batch.year == 0 and min(struck) > _FAR_OFF:
            batch.notices.add(
                f"The first of model.dated_die_off.years lies {min(struck):,} years after the start, so a shorter run "
                "has no die-off. Without dated [data], count those years from 0 at the first managed year."
            )
        for stop in sorted({years, *(year for year in struck if 0 < year < years)}):
            part = slice(done, stop)
            own = Hunt(
                hunt.mixing,
                hunt.request[part],
                hunt.by_rate,
                *(each[part] for each in (hunt.taken, hunt.females, hunt.unmet)),
            )
            self._advance(replace(batch, year=batch.year + done), own, Span(*(each[part] for each in span)))
            if stop in struck:
                self._die_off(batch)
                span.abundance[stop - 1], span.surveyed[stop - 1] = self.observe(batch)
            done = stop

    def _die_off(self, batch: Batch) -> None:
        batch.state *= self.die_off_survival
        if self.demographic and batch.streams is not None:  # round up or down by chance, which keeps the mean
            np.floor(batch.state + batch.streams.uniform("dated die-off", len(batch.state)), out=batch.state)

    @cached_property
    def _single_ages(self) -> Stages:
        return Stages.of_single_ages(len(self.names), self.stocks.sexes, self.stocks.ages)

    @cached_property
    def _stages(self) -> Stages:
        """Drawn rates have none, since they would depend on the draws that share a batch."""
        if self.recruiting is not None or self.demographic or self.by_age.maturity.ndim > 1:
            return self._single_ages
        rates = [self.by_age.death_odds, self.by_age_varied.death_odds, self.by_age.selectivity]
        shape = (len(self.names), self.stocks.sexes, self.stocks.ages)
        return Stages.of(np.reshape(rates, (3, *shape)), self.by_age.maturity.reshape(shape))

    @cached_property
    def _few_males(self) -> Floats:
        """(stock, draw): the mature males for each mature female that are warned of. It is 0 without sexes."""
        mature = self.by_sex(self.unexploited, "mature")
        return np.asarray(FEW_MALES * mature[:, 1:].sum(axis=1) / mature[:, 0])

    def _advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        varied, (classes, count) = batch.streams is not None, batch.state.shape
        stages = self._stages if batch.fixed_stops else self._single_ages
        males = stocks_hunt.FewMales(self._few_males, np.zeros(len(self.names), dtype=bool))
        stocks_hunt.advance(
            stocks_step.work_space(classes, hunt.mixing, stages, count),
            batch.state,
            self.stocks,
            self.by_age_varied if varied else self.by_age,
            self.recruiting,
            mean_correction_series(self.variation.sigma_fecundity if varied else 0.0),
            *self._chance(batch, len(hunt.request)),
            batch.year,
            hunt,
            (COUNTED.index(self.component), COUNTED.index(batch.component)),
            span,
            males,
        )
        for p in np.flatnonzero(males.seen):
            of_whom = f" of {self.names[p]}" if self.names[p] else ""
            batch.notices.add(males_run_short(f"In some simulated years{of_whom}"))

    def _chance(self, batch: Batch, years: int) -> tuple[Deviates, Floats | None]:
        """The next years' deviates, which are independent between stocks, and any keys for demographic chance."""
        if batch.streams is None:
            return Deviates(ABSENT, ABSENT, ABSENT), None
        shocks = [
            self.variation.shocks(batch.streams, years, batch.memory, self.demographic and p == 0, p)
            for p in range(len(self.names))
        ]
        by_process = zip(*(each[:3] for each in shocks), strict=True)
        rows = [np.stack(each, axis=1).reshape(-1, batch.state.shape[1]) for each in by_process]
        return Deviates(*rows), shocks[0].keys

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        return np.stack([np.interp(depletion[:, p], *curve) for p, curve in enumerate(self.yields)], axis=1)
