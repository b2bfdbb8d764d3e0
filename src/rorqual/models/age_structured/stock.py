"""One stock over parameter draws, solved for all but its size: its life history, A, z and the peak of its yield."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.roots import root
from rorqual.models.age_structured.equilibria import Equilibria, Peak
from rorqual.models.age_structured.keys import PRODUCTIVITY_KEYS, AgeStructuredSpec
from rorqual.models.age_structured.life import Life
from rorqual.models.age_structured.variation import Values
from rorqual.models.interface import of_draws
from rorqual.models.parameters import DEFAULT_Z, SHAPES, by_population, capacity_and_start


class Impossible(IntEnum):
    """Why the equations cannot take a draw. The first reason that holds is the one that is kept."""

    NOT_AT_ALL = 0
    PREGNANCY = 1
    """No calf survival up to that of adults gives the greatest pregnancy rate."""
    OUT_OF_RANGE = 2
    """A rate of the life history is not a fraction."""
    NO_BREEDERS = 3
    CEILING = 4
    """Even at K, fecundity would have to pass its ceiling."""
    PRODUCTIVITY = 5
    MSYL = 6


@dataclass(frozen=True, eq=False)
class Stock:
    """Everything is for a K of 1, with a last axis of draws whose length is 1 where they do not differ."""

    spec: AgeStructuredSpec
    values: Values
    """The draws that replace some of the keys."""
    fished: Equilibria
    """Under the selectivity of the catch."""
    at_msy: Equilibria
    """Under the selectivity that defines MSYR. Often they are the same."""
    peak: Peak
    reason: Ints
    """(draw,): a member of `Impossible`."""

    @property
    def life(self) -> Life:
        """The schedules, with any calf survival that follows from a pregnancy rate."""
        return self.fished.life

    @property
    def f0(self) -> Floats:
        """Births a year for each breeder at K."""
        return self.fished.f0

    @property
    def A(self) -> Floats:
        """The resilience."""
        return self.peak.A

    @property
    def z(self) -> Floats:
        """The degree of compensation."""
        return self.peak.z

    @property
    def msyr(self) -> Floats:
        """The yearly rate at MSY."""
        return self.peak.msyr

    @property
    def msy(self) -> Floats:
        """The yearly catch at MSY."""
        return self.peak.msy

    @property
    def recovery_level(self) -> Floats:
        """MSYL on the component of K. One that is given is used as it is, without the error of a search."""
        msyl = self.spec.given("msyl", self.values)
        return self.peak.depletion if msyl is None or self.spec.msyl_counts != self.spec.component else msyl

    @property
    def calibrated(self) -> bool:
        """Whether its peak comes from stochastic projections of its own."""
        return False

    @property
    def die_off_survival(self) -> Floats:
        """The share that survives each dated die-off."""
        mortality = self.spec.given("dated_die_off.mortality", self.values)
        return np.ones(1) if mortality is None else 1 - mortality

    @property
    def highest_calf_survival(self) -> Floats:
        """That of a small population, where density acts on it."""
        return np.asarray(self.life.survival[:, 0].max(axis=0) * (1 + self.A * self.spec.on_calves))

    @cached_property
    def possible(self) -> Flags:
        """Whether the equations can take each draw."""
        survives_die_off = (self.die_off_survival > 0) & (self.die_off_survival <= 1)
        solved = self.reason == Impossible.NOT_AT_ALL
        return np.asarray(solved & (self.highest_calf_survival <= 1 + 1e-12) & survives_die_off)

    def at_capacity(self, component: str) -> Floats:
        """The unexploited number of a component."""
        return self.fished.at_capacity(component)

    @cached_property
    @np.errstate(all="ignore")
    def unexploited(self) -> Floats:
        """(class, draw): the state at K."""
        return self.fished.state(np.zeros(1), np.ones(1), self.spec.component)[0]

    def equilibrium(self, depletion: Floats) -> tuple[Floats, Floats, Floats]:
        """The state (class, draw), rate and catch at a depletion. The rate is 0 above K, and 1 if none holds it."""
        if (depletion >= 1).all():
            return self.unexploited * depletion, np.zeros(1), np.zeros(1)
        return self._held_at(self.fished, depletion)

    @np.errstate(all="ignore")
    def _held_at(self, equilibria: Equilibria, depletion: Floats) -> tuple[Floats, Floats, Floats]:
        depletion = np.array(depletion, dtype=float)
        rate = equilibria.rate_for(depletion, self.peak.shape)
        state, catch = equilibria.state(rate, depletion, self.spec.component)
        return state, rate, catch

    def with_die_offs(self, usual: Equilibria) -> Equilibria:
        """The equilibria when any net toll of the die-offs is taken every year."""
        survival = self.spec.long_run_survival(self.values)
        return usual.with_survival_times(np.minimum(survival, 1)) if np.any(survival < 1) else usual

    @np.errstate(all="ignore")
    def collapse_rates(self) -> Floats:
        """The rate from which each draw cannot recover, allowing for any die-offs."""
        survival = self.spec.long_run_survival(self.values)
        return np.where(survival <= 0.5, 0.0, self.fished.with_survival_times(survival).collapse_rate(self.A))

    def sustainable_yield(self, depletion: Floats) -> Floats:
        """The catch that can be kept up at each depletion (year, draw)."""
        struck = self.with_die_offs(self.fished)
        return np.array([self._held_at(struck, each)[2] for each in depletion])

    def at_msyr(self, msyr: Floats) -> "Stock":
        """The stock with the same life history at another MSYR. Its z or MSYL stays as it was given."""
        values = {key: column for key, column in self.values.items() if key not in PRODUCTIVITY_KEYS} | {"msyr": msyr}
        with np.errstate(all="ignore"):
            return _solved(self.spec, values, self.fished, self.at_msy, peak_from_keys(self.at_msy, values))

    def under_change(self, productivity: Floats) -> tuple[Floats, Floats]:
        """A and z as (year, draw), where MSYR is multiplied by factors (year, draw)."""
        factors, places = np.unique(productivity, axis=0, return_inverse=True)
        changed = [self if (factor == 1).all() else self.at_msyr(factor * self.msyr) for factor in factors]
        possible = [each.possible | (factor == 1) for each, factor in zip(changed, factors, strict=True)]
        lost = ~np.all(np.broadcast_arrays(*possible), axis=0)
        if lost.any():
            raise InputError(
                f"change.msyr asks for an MSYR that the life history cannot reach in {lost.sum():,} of the "
                f"{len(lost):,} draws. Make the change smaller."
            )
        A, z = np.empty((2, len(factors), len(lost)))
        for place, each in enumerate(changed):
            same = factors[place] == 1
            A[place], z[place] = np.where(same, self.A, each.A), np.where(same, self.z, each.z)
        return A[places], z[places]

    def select(self, draws: Ints) -> Self:
        """Some of the draws."""
        if len(self.reason) == 1 and all(len(column) == 1 for column in self.values.values()):
            return self
        fished = self.fished.select(draws)
        return replace(
            self,
            values={key: of_draws(column, draws) for key, column in self.values.items()},
            fished=fished,
            at_msy=fished if self.at_msy is self.fished else self.at_msy.select(draws),
            peak=Peak(*(of_draws(each, draws) for each in self.peak)),
            reason=of_draws(self.reason, draws),
        )


def sizes(stocks: Sequence[Stock]) -> tuple[Floats, Floats]:
    """K and the depletion at the start, each as (stock, draw)."""
    K, start = zip(*(capacity_and_start(each.spec, each.values) for each in stocks), strict=True)
    return by_population(K), by_population(start)


@np.errstate(all="ignore")
def solve(spec: AgeStructuredSpec, values: Values | None = None) -> Stock:
    """A stock from its keys, and the draws that replace some of them. Those that cannot be solved are marked."""
    values = values or {}
    life, pregnancy = Life.of(spec, values), spec.greatest_pregnancy(values)

    def equilibria(life: Life) -> tuple[Equilibria, Equilibria]:
        fished = Equilibria.of(spec, life)
        if spec.msyr_selectivity is None and "msyr_selectivity" not in values:
            return fished, fished
        return fished, Equilibria.of(spec, life.with_selectivity(spec.by_age("msyr_selectivity", values)))

    if pregnancy is None:
        fished, at_msy = equilibria(life)
        return _solved(spec, values, fished, at_msy, peak_from_keys(at_msy, values))

    # Calves are neither caught nor counted, so the peak does not depend on their survival. That then follows from
    # f0 (1 + A) = the greatest pregnancy rate, of which a model without sexes has half for each mature animal.
    _, if_all_survive = equilibria(life.with_calf_survival(np.ones(1)))
    peak = peak_from_keys(if_all_survive, values)
    calves = if_all_survive.f0 * (1 + peak.A) / (pregnancy * life.sexes / 2)
    stock = _solved(spec, values, *equilibria(life.with_calf_survival(calves)), peak)
    fits = (calves <= life.survival[0, 1:].max(axis=0)) & (pregnancy <= 1) & (stock.reason == Impossible.NOT_AT_ALL)
    return replace(stock, reason=np.where(fits, Impossible.NOT_AT_ALL, Impossible.PREGNANCY))


def peak_from_keys(at_msy: Equilibria, values: Values) -> Peak:
    """The peak of yield, from whichever keys give the productivity and the shape."""
    keys = ("msyr", "resilience", "lambda_max", "z", "msyl")
    msyr, A, lambda_max, z, msyl = (at_msy.spec.given(key, values) for key in keys)
    z = np.array([DEFAULT_Z]) if z is None else z
    if msyr is not None:
        return at_msy.peak_from_msyr(msyr, z, msyl)
    if lambda_max is not None:
        factor = at_msy.compensation_for(lambda_max)
        A = np.where(factor <= at_msy.most_compensation, factor - 1, np.nan)
    if A is None:
        raise InputError(
            "productivity is missing; add one of msyr, resilience and lambda_max, or a [fit] to estimate it."
        )
    return at_msy.peak_from_resilience(A, z, msyl)


def _solved(spec: AgeStructuredSpec, values: Values, fished: Equilibria, at_msy: Equilibria, peak: Peak) -> Stock:
    productivity = peak.A if spec.given("msyr", values) is None else peak.msyr
    needs = {
        Impossible.OUT_OF_RANGE: fished.life.possible
        if at_msy is fished
        else fished.life.possible & at_msy.life.possible,
        Impossible.NO_BREEDERS: fished.f0 < 1e100,
        Impossible.CEILING: fished.f0 < fished.life.ceiling,
        Impossible.PRODUCTIVITY: productivity > 0,
        Impossible.MSYL: (SHAPES[0] <= peak.z) & (peak.z <= SHAPES[1]) & (peak.A > 0) & (peak.msy > 0),
    }
    reason = np.zeros(1, dtype=np.int64)
    for impossible, met in reversed(needs.items()):
        reason = np.where(met, reason, int(impossible))
    return Stock(spec, values, fished, at_msy, peak, reason)


@np.errstate(all="ignore")
def refusal(stock: Stock) -> InputError:
    """What to tell the user whose stated values are not possible, with the range that would be."""
    spec, at_msy, reason = stock.spec, stock.at_msy, stock.reason.item()
    msyr, lambda_max = spec.given("msyr", stock.values), spec.given("lambda_max", stock.values)
    f0, ceiling, breeder = (
        stock.f0.item(),
        stock.life.ceiling.item(),
        "mature female" if spec.has_sexes else "mature animal",
    )
    if reason == Impossible.PREGNANCY:
        need = "another productivity or msyl"
        if stock.msy.item() > 0 and SHAPES[0] <= stock.z.item() <= SHAPES[1]:
            need = f"a calf survival of {stock.life.survival[0, 0].item():.3g}, above that of adults"
        return InputError(
            f"This greatest pregnancy rate needs {need}. Raise max_pregnancy or survival, or lower the productivity."
        )
    if reason == Impossible.NO_BREEDERS:
        return InputError("No newborn survives to first_parturition; raise survival.")
    if reason == Impossible.CEILING:
        return InputError(
            f"The population needs {f0:.3g} births a year for each {breeder} just to replace itself, but the ceiling "
            f"is {ceiling:.3g}. Raise survival, or set calving_interval below {1 / f0:.3g} (under sigma_fecundity or "
            "demographic it is at least 1)."
        )
    if reason == Impossible.PRODUCTIVITY and lambda_max is not None:
        return InputError(
            f"lambda_max = {lambda_max.item():g} needs {f0 * at_msy.compensation_for(lambda_max).item():.3g} births "
            f"a year for each {breeder}, above the ceiling of {ceiling:.3g}. It must be from 1 to "
            f"{at_msy.lambda_max(np.array([np.inf])).item():.4f}."
        )
    if reason == Impossible.PRODUCTIVITY and msyr is not None:
        return InputError(
            f"msyr = {msyr.item():g} cannot be reached with this life history and ceiling on fecundity: "
            f"it must be from 0 to {_highest_msyr(at_msy, msyr.item()):.4g}."
        )
    if reason == Impossible.MSYL and spec.msyl:
        low, high = peak_from_keys(at_msy, stock.values | {"z": np.array(SHAPES)}).msyl
        return InputError(
            f"msyl = {spec.msyl:g} cannot be reached with this life history and productivity: "
            f"it must be from {low:.4f} to {high:.4f}."
        )
    if reason == Impossible.NOT_AT_ALL and spec.on_calves:
        return InputError(
            'With density_acts_on = "calf-survival", this productivity needs a calf survival of '
            f"{stock.highest_calf_survival.item():.3g} in a small population. calf_survival is the value at K: lower "
            f"it to {1 / (1 + stock.A.item()):.3g} or less."
        )
    return InputError("Yield has no peak with this life history. Check the schedules by age, the productivity and z.")


def _highest_msyr(at_msy: Equilibria, stated: float) -> float:
    """The rate at which fecundity meets its ceiling, or from which the catch for each animal falls."""

    def elasticity_of_catch(rate: float) -> float:
        return float(at_msy.elasticities(np.array([rate]))[3].item())

    most = at_msy.collapse_rate(np.array([1e6])).item()
    return most if elasticity_of_catch(min(stated, 1)) > 0 else min(most, root(elasticity_of_catch, 0, min(stated, 1)))
