"""The age-structured model over the draws of a fit: each has its own life history, ages and reference points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.kernels.staging import in_full
from rorqual.models.age_structured.drawn_life import DrawnLife, Schedules
from rorqual.models.age_structured.drawn_stock import DrawnStock
from rorqual.models.age_structured.life_history import Life
from rorqual.models.age_structured.stocks import AgeStructuredStocks
from rorqual.models.age_structured.stocks_step import Stocks
from rorqual.models.age_structured.yearly_step import AgeRates


def stocks_of(members: Sequence[DrawnStock], K: Floats, moving: Floats | None) -> Stocks:
    """The parameters that are not by age, given K (stock, draw) and any shares that move (from, to, draw)."""
    first = members[0]
    f0, A, z, density_K = map(np.array, zip(*map(DrawnStock.dependence, members, K), strict=True))
    moving = np.zeros((1, 1, 1)) if moving is None else moving
    used = moving.any(axis=2)
    return Stocks(
        sexes=len(first.life.born),
        ages=first.life.ages,
        density=first.yields.density,
        on_calves=first.yields.on_calves or None,
        ceiling=np.array([member.births.ceiling for member in members]),
        female_share=in_full([member.life.born[0] for member in members]),
        f0=f0,
        A=A[None],
        z=z[None],
        K=density_K[None],
        routes=np.array(np.argwhere(used), order="C"),
        moving=np.ascontiguousarray(moving[used]),
    )


def schedules_of(members: Sequence[DrawnStock]) -> Schedules:
    """The rates of each stock in turn."""
    return Schedules(*(list(chain(*each)) for each in zip(*(member.life for member in members), strict=True)))


@dataclass(frozen=True, kw_only=True, eq=False)
class DrawnStocks(AgeStructuredStocks):
    """Each draw keeps the A and z with which it was fitted. Any variation is added to that."""

    keys: tuple[DrawnLife, ...]

    @classmethod
    def over(cls, members: Sequence[DrawnStock], K: Floats, moving: Floats | None, state: Floats) -> Self:
        """The model of some solved stocks, starting from `state`."""
        spec, schedules = members[0].keys.spec, schedules_of(members)
        life = Life(in_full(schedules.survival), in_full(schedules.maturity), in_full(schedules.selectivity), None)
        by_age = AgeRates(1 / life.survival - 1, life.maturity, life.selectivity)
        if spec.die_off and spec.die_off.compensation >= (least := -np.log(life.survival.max())):
            raise InputError(
                f"model.die_off.compensation must be below the lowest natural mortality in the fit's draws, "
                f"{least:.4g}, or survival would pass 1. Lower it, or the upper end of the prior on survival."
            )
        return cls(
            names=tuple(each.keys.spec.names[0] for each in members),
            capacity=K,
            recovery_level=np.array([each.peak.depletion for each in members]),
            unexploited=np.concatenate([each.equilibrium(own, 1.0)[0] for each, own in zip(members, K, strict=True)]),
            start=state,
            owner=np.repeat(np.arange(len(members), dtype=np.int64), members[0].classes),
            whole=np.ones(len(state), dtype=bool) if spec.demographic else None,
            component=spec.component,
            variation=spec,
            demographic=spec.demographic,
            stocks=stocks_of(members, K, moving),
            by_age=by_age,
            by_age_varied=life.rates(spec) if spec.varied or spec.die_off else by_age,
            recruiting=in_full(schedules.recruiting) if schedules.recruiting else None,
            yields=(),
            die_off_years=tuple(spec.dated_die_off.years) if spec.dated_die_off else (),
            die_off_survival=in_full([members[0].keys.die_off_survival()]),
            keys=tuple(each.keys for each in members),
        )

    def select(self, draws: Ints) -> Self:
        if self.capacity.shape[1] == 1:
            return self
        keys = [replace(each, values={key: x[draws] for key, x in each.values.items()}) for each in self.keys]
        return replace(super().select(draws), keys=tuple(keys))

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        found, die_off = np.empty(depletion.shape), self.variation.die_off
        survival = min(1.0, die_off.long_run_survival) if die_off else 1.0
        with np.errstate(all="ignore"):
            for p, keys in enumerate(self.keys):
                member = DrawnStock.of(keys, depletion.shape[2])
                for year, own in enumerate(depletion[:, p]):
                    found[year, p] = member.equilibrium(self.capacity[p], own, survival)[2]
        return found

    def changed(self, capacity: Floats, productivity: Floats) -> Self:
        """With each draw's K and MSYR multiplied by yearly factors. Its z or MSYL is held, as it was given."""
        factors, places = np.unique(productivity, return_inverse=True)
        A, z = (np.repeat(each, len(factors), axis=0) for each in (self.stocks.A, self.stocks.z))
        with np.errstate(all="ignore"):
            for p, keys in enumerate(self.keys):
                member = DrawnStock.of(keys, self.capacity.shape[1])
                for place in np.flatnonzero(factors != 1):
                    peak = member.at_msyr(factors[place] * member.peak.msyr)
                    A[place, p], z[place, p] = peak.A, peak.z
        if lost := np.isnan(A).any(axis=(0, 1)).sum():
            raise InputError(
                f"change.msyr asks for an MSYR that the life history cannot reach in {lost:,} of the fit's "
                f"{A.shape[2]:,} draws. Make the change smaller."
            )
        K = capacity[:, None, None] * self.stocks.K
        return replace(self, stocks=self.stocks._replace(A=A[places], z=z[places], K=K))
