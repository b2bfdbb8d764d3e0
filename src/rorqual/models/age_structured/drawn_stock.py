"""A, z and the reference points of one stock for many parameter draws, as `per_recruit` gives them for one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints, Numeric
from rorqual.kernels.staging import Staging, staged
from rorqual.models.age_structured.drawn_life import DrawnLife, Schedules, greatest
from rorqual.models.age_structured.equilibrium_lanes import (
    BREEDERS,
    SELECTED,
    SLOPE,
    Births,
    StockRows,
    held_at,
    totals_at,
)
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.stocks_step import COUNTED
from rorqual.models.interface import DEFAULT_Z
from rorqual.models.pella_tomlinson.keys import SHAPES


def as_row(values: Numeric, count: int) -> Floats:
    """(1, draw), as the kernels take a number."""
    return np.array(np.broadcast_to(values, (1, count)), dtype=float, order="C")


def _staged(
    life: Schedules, dependence: Sequence[Numeric], count: int
) -> tuple[Staging, StockRows, Floats | None, Ints]:
    """The first arguments of `totals_at` and `held_at`, given f0, A, z and K."""
    staging, (*rows, recruiting) = staged([*life[:3], life.born, *([x] for x in dependence), life.recruiting], count)
    return staging, StockRows(*rows), recruiting if life.recruiting else None, np.full(len(life.born), life.ages - 1)


class Peak(NamedTuple):
    """Each draw's peak of yield. `msy` is for a K of 1, and `depletion` is MSYL on the component of K."""

    A: Floats
    z: Floats
    msyr: Floats
    msy: Floats
    depletion: Floats


def _shape_for(steepness: Floats, depletion: Floats) -> Floats:
    """The z at which (1 + steepness · z)^(−1/z) is `depletion`, or NaN if there is none.

    With x = steepness · z this is ln(1 + x) = slope · x, which Newton's method approaches from above.
    """
    slope = -np.log(depletion) / steepness
    slope = np.where((slope > 0) & (slope < 1), slope, np.nan)
    x = 1 / slope**2 - 1
    for _ in range(8):
        x = x - (np.log1p(x) - slope * x) / (1 / (1 + x) - slope)
    return np.asarray(x / steepness)


def _last_rate(holds: Callable[[Floats], Flags], count: int) -> Floats:
    """The highest rate at which something holds that does at 0, by bisection."""
    rate = np.zeros(count)
    for step in 0.5 ** np.arange(1, 52):
        rate = rate + step * holds(rate + step)
    return rate


class Yields:
    """The equilibria under the selectivity that defines MSYR."""

    def __init__(self, spec: AgeStructuredSpec, life: Schedules, count: int) -> None:
        self.life, self.count, self.on_calves = life, count, spec.density_acts_on == "calf-survival"
        components = (spec.component, spec.density_component or spec.component, spec.msyl_component or spec.component)
        self.component, self.density, self.msyl_component = map(COUNTED.index, components)
        self._life = _staged(life, [0.0] * 4, count)
        self.unfished = totals_at(*self._life, False, np.zeros((1, count)))
        self.f0 = 1 / self.unfished[BREEDERS]
        if self.on_calves:
            self._life = _staged(life, [self.f0, 0.0, 0.0, 0.0], count)
        self.max_fecundity_factor = np.inf if self.on_calves else spec.fecundity_ceiling / self.f0

    def _at(self, rate: Floats) -> tuple[Floats, Floats, Floats]:
        """The totals, φ, and the value of z (A + 1 − φ) at which yield would peak at this rate."""
        totals = totals_at(*self._life, self.on_calves, as_row(rate, self.count))
        elasticity = rate * totals[SLOPE:] / totals[:SLOPE]
        phi = self.unfished[BREEDERS] / totals[BREEDERS]
        catch_elasticity = 1 + elasticity[SELECTED] - elasticity[self.density]
        return totals, phi, np.where(catch_elasticity > 0, -phi * elasticity[BREEDERS] / catch_elasticity, np.nan)

    def _over_density(self, totals: Floats, row: int) -> Floats:
        """A component's depletion over that of the one that drives density dependence."""
        return np.asarray(totals[row] / self.unfished[row] * self.unfished[self.density] / totals[self.density])

    def _depletion(self, totals: Floats, phi: Floats, A: Floats, z: Floats, row: int) -> Floats:
        return np.asarray((1 - (phi - 1) / A) ** (1 / z) * self._over_density(totals, row))

    def _peak(self, totals: Floats, phi: Floats, A: Floats, z: Floats, msyr: Floats) -> Peak:
        depletion = self._depletion(totals, phi, A, z, self.component)
        msy = msyr * depletion * totals[SELECTED] / totals[self.component]
        possible = (SHAPES[0] <= z) & (z <= SHAPES[1]) & (A > 0) & (msyr > 0) & (msyr < 1) & (msy > 0)
        possible &= (phi <= self.max_fecundity_factor) & (self.max_fecundity_factor > 1)
        return Peak(*np.where(possible, np.broadcast_arrays(A, z, msyr, msy, depletion), np.nan))

    def with_msyr(self, msyr: Floats, z: Floats, msyl: Floats | None) -> Peak:
        """The peak from MSYR, and from z or (if it is given) MSYL. It is NaN where these cannot be reached."""
        totals, phi, needed = self._at(msyr)
        if msyl is not None:
            z = _shape_for((phi - 1) / needed, msyl / self._over_density(totals, self.msyl_component))
        return self._peak(totals, phi, phi - 1 + needed / z, z, msyr)

    def with_resilience(self, A: Floats, z: Floats, msyl: Floats | None) -> Peak:
        """The same, from A."""

        def below_peak(rate: Floats) -> Flags:
            totals, phi, needed = self._at(rate)
            shape = needed / (A + 1 - phi)
            rising = shape < z if msyl is None else self._depletion(totals, phi, A, shape, self.msyl_component) < msyl
            return np.asarray(rising & (shape > 0) & (phi < self.max_fecundity_factor))

        msyr = _last_rate(below_peak, self.count)
        totals, phi, needed = self._at(msyr)
        if msyl is not None:
            z = needed / (A + 1 - phi)
            z = np.where(np.abs(self._depletion(totals, phi, A, z, self.msyl_component) - msyl) < 1e-6, z, np.nan)
        return self._peak(totals, phi, A, z, msyr)

    def resilience_for(self, lambda_max: Floats) -> Floats:
        """A, by the Euler-Lotka equation."""
        discounted = _staged(self.life.with_survival_times(1 / lambda_max), [0.0] * 4, self.count)
        breeders = totals_at(*discounted, False, np.zeros((1, self.count)))[BREEDERS]
        factor = self.unfished[BREEDERS] / breeders
        return np.where(factor <= self.max_fecundity_factor, factor - 1, np.nan)

    def peak(self, keys: DrawnLife, msyr: Floats | None = None) -> Peak:
        """The peak that the keys give, or with their z or MSYL the one at another `msyr`."""
        z, msyl = keys.number("z"), keys.number("msyl")
        z = np.array([DEFAULT_Z]) if z is None else z
        for key in ("resilience", "lambda_max") if msyr is None else ():
            if (value := keys.number(key)) is not None:
                return self.with_resilience(value if key == "resilience" else self.resilience_for(value), z, msyl)
        msyr = keys.number("msyr") if msyr is None else msyr
        assert msyr is not None
        return self.with_msyr(msyr, z, msyl)


@dataclass(frozen=True)
class DrawnStock:
    """One stock over draws, solved for all but its size."""

    keys: DrawnLife
    life: Schedules
    yields: Yields
    peak: Peak
    f0: Floats
    possible: Flags

    @classmethod
    def of(cls, keys: DrawnLife, count: int) -> Self:
        """Solve each draw. Where calf survival follows from a pregnancy rate, A and z do not depend on it."""
        spec, pregnancy = keys.spec, keys.number("max_pregnancy")
        if (interval := keys.number("min_calving_interval")) is not None:
            pregnancy = 1 / interval
        life = keys.schedules()
        at_msy = keys.schedules(at_msy=True) if keys.has("msyr_selectivity") else life
        yields = Yields(spec, at_msy if pregnancy is None else at_msy.with_calf_survival(1.0), count)
        peak = yields.peak(keys)
        f0, possible = yields.f0, np.isfinite(peak.A)
        if pregnancy is not None:
            f0 = pregnancy / (1 + peak.A) / (1 if spec.has_sexes else 2)
            life = life.with_calf_survival(yields.f0 / f0)
            possible &= (life.survival[0] <= greatest(life.survival[1 : life.ages])) & (pregnancy <= 1)
        if yields.on_calves:
            possible &= (1 + peak.A) * greatest(life.survival[:: life.ages]) <= 1
        return cls(keys, life, yields, peak, f0, possible & life.possible())

    def at_msyr(self, msyr: Floats) -> Peak:
        """The peak at another MSYR, with the same life history. It is NaN where that cannot be reached."""
        spec, calves = self.keys.spec, self.life.survival[:: self.life.ages]
        life = self.yields.life._replace(survival=self.life.survival)
        peak = Yields(spec, life, self.yields.count).peak(self.keys, msyr)
        too_high = self.yields.on_calves & ((1 + peak.A) * greatest(calves) > 1)
        return Peak(*np.where(too_high, np.nan, peak))

    @property
    def classes(self) -> int:
        """How many rows its state has."""
        return len(self.life.survival) * (2 if self.keys.spec.recruitment == "permanent" else 1)

    def at_capacity(self, row: int) -> Floats:
        """The unexploited number in a row of the totals, for a K of 1."""
        return np.asarray(self.yields.unfished[row] / self.yields.unfished[self.yields.component])

    def dependence(self, K: Numeric) -> list[Floats]:
        """f0, A, z and K as in `DensityDependence`, where the unexploited abundance is `K`."""
        return [self.f0, self.peak.A, self.peak.z, K * self.at_capacity(self.yields.density)]

    @property
    def births(self) -> Births:
        """The rest of its density dependence."""
        yields = self.yields
        return Births(self.keys.spec.fecundity_ceiling, yields.on_calves, yields.density, yields.component)

    def equilibrium(self, K: Numeric, depletion: Numeric, survival: float = 1.0) -> tuple[Floats, Floats, Floats]:
        """The state, rate and catch that hold a depletion, with each age's survival multiplied by `survival`."""
        life, count = self.life if survival == 1 else self.life.with_survival_times(survival), self.yields.count
        wanted = np.concatenate([as_row(K, count), as_row(depletion, count)])
        state, (rate, catch) = held_at(*_staged(life, self.dependence(1.0), count), self.births, wanted)
        return state, rate, catch
