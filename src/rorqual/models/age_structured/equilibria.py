"""Equilibria of the age-structured model without chance, over parameter draws, for a K of 1.

Let B(E) be the breeders for each newborn at exploitation rate E. At K each breeder has f0 = 1/B(0) calves a year, and
under a rate it needs φ = B(0)/B(E) times as many. So the component X that drives density dependence settles at the
depletion D given by

    D^z = 1 − (φ − 1)/A.

Everything here is solved in that form, which stays exact at low depletion and high z. The catch is D times the catch
for each animal of X. With c the elasticity of the latter to E, the catch peaks where

    c z (A + 1 − φ) = E dφ/dE.

With sexes the breeders are the mature females, and one rate falls on both sexes unless a `male_rate` is given.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.deferred import optimize
from rorqual.core.roots import roots
from rorqual.models.age_structured import per_newborn
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.life import Life
from rorqual.models.age_structured.per_newborn import BREEDERS, LOG_SLOPE, MATURE, ROW, SELECTED
from rorqual.models.interface import of_draws

_ZERO, _EMPTY, _NO_STATE = np.zeros(1), np.empty(0), np.empty((0, 0))
PRECISION = 1e-12
"""The relative error to which a root is found."""


class Compensation(NamedTuple):
    """The two parameters of density dependence, as (draw,)."""

    A: Floats
    z: Floats


class Peak(NamedTuple):
    """The peak of yield, as (draw,). `msy` is for a K of 1, and `depletion` is MSYL on the component of K."""

    A: Floats
    z: Floats
    msyr: Floats
    msyl: Floats
    msy: Floats
    depletion: Floats

    @property
    def shape(self) -> Compensation:
        """A and z."""
        return Compensation(self.A, self.z)


class Held(NamedTuple):
    """Equilibria, as (draw,): the depletion that a yearly rate holds, and its catch for a K of 1."""

    depletion: Floats
    catch: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class Equilibria:
    """The equilibria of one life history under one selectivity.

    Every array that goes in or out has a last axis of draws, which may have length 1. A life history of one draw may
    thus be asked about many rates at once. What an impossible draw gives is NaN or has no meaning, so callers turn
    NumPy's warnings off.
    """

    spec: AgeStructuredSpec
    life: Life
    unexploited: Floats
    """(row, draw): the totals for each newborn at K."""

    @classmethod
    def of(cls, spec: AgeStructuredSpec, life: Life) -> Self:
        """From the life history at which the stock replaces itself at K."""
        return cls(spec, life, cls(spec, life, _EMPTY).totals(_ZERO)[:LOG_SLOPE])

    def select(self, draws: Ints) -> Self:
        """Some of the draws."""
        if self._count == 1:
            return self
        return type(self)(self.spec, self.life.select(draws), of_draws(self.unexploited, draws))

    def with_survival_times(self, factor: Floats | float) -> Self:
        """With every age's survival multiplied by a factor, while births answer to numbers as before."""
        return replace(self, life=self.life.with_survival_times(factor))

    @property
    def f0(self) -> Floats:
        """Births a year for each breeder at K."""
        return np.asarray(1 / self.unexploited[BREEDERS])

    @property
    def most_compensation(self) -> Floats:
        """The most by which fecundity can be multiplied. Its ceiling does not hold back calf survival."""
        return np.asarray(self._ceiling * self.unexploited[BREEDERS])

    @property
    def _ceiling(self) -> Floats:
        return np.full(1, np.inf) if self.spec.on_calves else self.life.ceiling

    def at_capacity(self, component: str) -> Floats:
        """The unexploited number of a component."""
        return np.asarray(self.unexploited[ROW[component]] / self.unexploited[ROW[self.spec.component]])

    # What each newborn leaves

    @cached_property
    def _schedules(self) -> per_newborn.Schedules:
        life, calves_per_breeder = self.life, self.f0 if self.spec.on_calves and self.unexploited.size else _EMPTY
        return per_newborn.Schedules(life.survival, life.maturity, life.selectivity, life.born, calves_per_breeder)

    @cached_property
    def _count(self) -> int:
        arrays: list[Floats | None] = [*vars(self.life).values(), self.unexploited]
        return max(int(each.shape[-1]) for each in arrays if each is not None)

    def totals(self, rate: Floats, male_rate: Floats | None = None, state: Floats = _NO_STATE) -> Floats:
        """(row, draw): the totals for each newborn, and their slopes. Any `state` is filled with its classes."""
        male_rate = rate if male_rate is None else male_rate
        totals = np.empty((2 * LOG_SLOPE, max(self._count, len(rate), len(male_rate))))
        per_newborn.sum_over_ages(self._schedules, self.life.recruiting, rate, male_rate, totals, state)
        return totals

    def state(self, rate: Floats, size: Floats, component: str) -> tuple[Floats, Floats]:
        """The classes (class, draw) and the catch at a rate, scaled so that a component numbers `size`."""
        state = np.empty((self.life.classes, max(self._count, len(rate))))
        totals = self.totals(rate, state=state)
        newborns = size / totals[ROW[component]]
        return state * newborns, rate * newborns * totals[SELECTED]

    # From a rate to a depletion, and back

    def _phi(self, totals: Floats) -> Floats:
        return np.asarray(self.unexploited[BREEDERS] / totals[BREEDERS])

    def _over_density(self, totals: Floats, component: str) -> Floats:
        """A component's depletion over that of X."""
        row, X = ROW[component], ROW[self.spec.density]
        return np.asarray(totals[row] / self.unexploited[row] * (self.unexploited[X] / totals[X]))

    def depletion(self, totals: Floats, shape: Compensation, component: str) -> Floats:
        """A component's size over its unexploited size, at the rate of some `totals`, up to the collapse rate."""
        D_to_z = 1 - (self._phi(totals) - 1) / shape.A
        return np.where(D_to_z <= 0, 0.0, D_to_z ** (1 / shape.z) * self._over_density(totals, component))

    def at_rate(self, rate: Floats, shape: Compensation) -> Held:
        """The equilibria of rates up to the collapse rate."""
        totals = self.totals(rate)
        depletion = self.depletion(totals, shape, self.spec.component)
        return Held(depletion, rate * depletion * totals[SELECTED] / (totals[ROW[self.spec.component]] + 1e-300), rate)

    def rate_for(self, depletion: Floats, shape: Compensation) -> Floats:
        """The rate that holds a depletion. It is 0 above K, and 1 if even that leaves more."""
        spec = self.spec
        births = per_newborn.Births(
            self.f0, *shape, self.at_capacity(spec.density), self._ceiling, ROW[spec.density], ROW[spec.component]
        )
        rate = np.empty(max(self._count, len(depletion), *map(len, shape)))
        per_newborn.rates_that_hold(self._schedules, self.life.recruiting, births, depletion, rate)
        return rate

    def collapse_rate(self, A: Floats) -> Floats:
        """The rate that even the highest fecundity cannot offset; 1 if there is none."""
        return self.rate_for(_ZERO, Compensation(A, np.ones(1)))

    # The growth of a small population

    def compensation_for(self, growth: Floats) -> Floats:
        """The factor on f0 at which numbers are multiplied by `growth` each year, by the Euler-Lotka equation."""
        return self._phi(self.with_survival_times(1 / growth).totals(_ZERO))

    def lambda_max(self, A: Floats) -> Floats:
        """The dominant eigenvalue of the projection matrix at the highest fecundity."""
        highest = np.minimum(1 + A, self.most_compensation)

        def residual(growth: Floats, which: Ints) -> Floats:
            return np.log(self.select(which).compensation_for(growth) / highest[which])

        return roots(residual, 1.0, highest + 1, relative=PRECISION)

    # The peak of yield

    def elasticities(self, rate: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The totals at a rate, and φ, E dφ/dE and c."""
        totals = self.totals(rate)
        phi, elasticity = self._phi(totals), rate * totals[LOG_SLOPE:]
        return totals, phi, -phi * elasticity[BREEDERS], 1 + elasticity[SELECTED] - elasticity[ROW[self.spec.density]]

    def _peak(self, msyr: Floats, shape: Compensation) -> Peak:
        held = self.at_rate(msyr, shape)
        msyl = held.depletion
        if self.spec.msyl_counts != self.spec.component:
            msyl = self.depletion(self.totals(msyr), shape, self.spec.msyl_counts)
        return Peak(*shape, msyr, msyl, held.catch, held.depletion)

    def peak_from_msyr(self, msyr: Floats, z: Floats, msyl: Floats | None = None) -> Peak:
        """The peak from MSYR, and from z or (if it is given) MSYL. MSYR or z is NaN where it cannot be reached."""
        totals, phi, phi_slope, c = self.elasticities(msyr)
        msyr = np.where((msyr > 0) & (msyr < 1) & (phi < self.most_compensation) & (c > 0), msyr, np.nan)
        if msyl is not None:
            z = _shape_for((phi - 1) * c / phi_slope, msyl / self._over_density(totals, self.spec.msyl_counts))
        return self._peak(msyr, Compensation(phi - 1 + phi_slope / (c * z), z))

    def peak_from_resilience(self, A: Floats, z: Floats, msyl: Floats | None = None) -> Peak:
        """The same from A. Where a ceiling on fecundity cuts the curve short, it peaks at the collapse rate."""
        collapse = self.collapse_rate(A) * np.ones(len(z if msyl is None else msyl))
        every_draw = np.arange(len(collapse))

        def at(rate: Floats, which: Ints) -> tuple[Floats, Floats]:
            """z, which under a given MSYL is the one that puts it at this rate; and a number that is 0 at the peak."""
            own, own_A = self if len(which) == len(collapse) else self.select(which), of_draws(A, which)
            totals, phi, phi_slope, c = own.elasticities(rate)
            D_to_z = np.maximum(1 - (phi - 1) / own_A, 1e-300)
            if msyl is None:
                own_z = of_draws(z, which)
            else:
                own_z = np.log(D_to_z) / np.log(
                    of_draws(msyl, which) / own._over_density(totals, self.spec.msyl_counts)
                )
            return own_z, c * own_z * own_A * D_to_z - phi_slope

        def rise(rate: Floats, which: Ints) -> Floats:
            return at(rate, which)[1]

        lowest = 1e-6 * collapse
        at_ends = rise(lowest, every_draw), rise(collapse, every_draw)
        msyr = np.where(at_ends[1] >= 0, collapse, roots(rise, lowest, collapse, at_ends=at_ends, relative=PRECISION))
        return self._peak(msyr, Compensation(A, z if msyl is None else at(msyr, every_draw)[0]))

    def msy_at_female_share(self, shape: Compensation, share: float) -> tuple[float, float]:
        """For one draw, the greatest catch of which `share` is female, and the sex ratio there over the unexploited.

        The catch for each newborn fixes the rate on each sex. It can rise until the females collapse or every
        selected male is taken.
        """
        shares, selected = np.array([share, 1 - share]), self.life.weights("selected")
        highest = np.append(self.collapse_rate(shape.A), 1.0)

        def caught(rate: Floats, sex: Ints) -> Floats:
            """The catch of one sex for each newborn, at each of some rates. It rises with the rate."""
            state = np.empty((self.life.classes, len(rate)))
            not_on_calves.totals(rate, state=state)
            return np.asarray(rate * (selected * state).reshape(2, -1, len(rate)).sum(axis=1)[sex, range(len(rate))])

        not_on_calves = replace(self, unexploited=_EMPTY)  # density scales the calves of both sexes alike
        most_caught = caught(highest, np.arange(2))

        def outcome(total: float) -> tuple[float, float]:
            wanted = np.minimum(total * shares, most_caught)
            rates = roots(lambda rate, sex: caught(rate, sex) - wanted[sex], 0.0, highest, relative=PRECISION)
            state = np.empty((self.life.classes, 1))
            totals = self.totals(rates[:1], rates[1:], state)
            newborns = self.depletion(totals, shape, self.spec.component) / (totals[ROW[self.spec.component]] + 1e-300)
            catch = newborns * (rates @ (selected * state).reshape(2, -1).sum(axis=1))
            return catch.item(), (totals[MATURE] / (totals[BREEDERS] + 1e-300) - 1).item()

        most = float((most_caught / shares)[shares > 0].min())
        peak = optimize.minimize_scalar(lambda x: -outcome(x)[0], bounds=(0, most), options={"xatol": 1e-10 * most}).x
        catch, sex_ratio = max(outcome(peak), outcome(most))
        return catch, sex_ratio / outcome(0.0)[1]


def _shape_for(steepness: Floats, depletion: Floats) -> Floats:
    """The z at which (1 + steepness · z)^(−1/z) is `depletion`, or NaN if there is none.

    With x = steepness · z this is ln(1 + x)/x = slope. The left side lies between 2/(2 + x) and 1/√(1 + x).
    """
    slope = -np.log(depletion) / steepness
    slope = np.where((slope > 0) & (slope < 1), slope, np.nan)
    x = roots(lambda x, which: x / np.log1p(x) - 1 / slope[which], 2 / slope - 2, 1 / slope**2 - 1, relative=PRECISION)
    return np.asarray(x / steepness)
