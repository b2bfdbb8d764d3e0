"""Yield curves of the age-structured model, and the long-run toll of die-offs on them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.models.age_structured.calibration import Peak
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.one_stock import YieldCurve
from rorqual.models.age_structured.per_recruit import Compensation, PerRecruit
from rorqual.models.reference import CURVE_POINTS

_NO_YIELD = YieldCurve(np.array([0.0, 1.0]), np.zeros(2))
_FINER = 10
"""The steps of a curve for each one that is stored with the results."""


class Equilibria(NamedTuple):
    """Equilibria from the collapse rate to a rate of 0. The catch is in animals a year."""

    depletion: Floats
    catch: Floats
    rate: Floats

    def stored(self) -> "Equilibria":
        """At the CURVE_POINTS that results keep."""
        return Equilibria(*(values[::_FINER].copy() for values in self))


def over_rates(spec: AgeStructuredSpec, per_recruit: PerRecruit, shape: Compensation) -> Equilibria:
    """The equilibria without chance, spaced about evenly in depletion."""
    collapse, steps = per_recruit.collapse_rate(shape.A), _FINER * (CURVE_POINTS - 1)
    rate = collapse * (1 - (np.arange(steps + 1) / steps) ** min(shape.z, 4))
    depletion = per_recruit.depletion(rate, shape, spec.component)
    if collapse < 1:
        depletion[0] = 0
    return Equilibria(depletion, per_recruit.catch(rate, depletion * spec.capacity, spec.component), rate)


@dataclass(frozen=True)
class LongRunYield:
    """What can be kept up under the catch's selectivity (`fished`), with any die-offs."""

    spec: AgeStructuredSpec
    fished: PerRecruit
    shape: Compensation
    _curves: dict[PerRecruit, Equilibria] = field(default_factory=dict, init=False)

    def without_chance(self, per_recruit: PerRecruit) -> Equilibria:
        """The curve of years without a die-off, under one selectivity."""
        if per_recruit not in self._curves:
            self._curves[per_recruit] = over_rates(self.spec, per_recruit, self.shape)
        return self._curves[per_recruit]

    @property
    def die_off_survival(self) -> float:
        """The yearly factor on survival that the die-offs amount to."""
        return self.spec.die_off.long_run_survival if self.spec.die_off else 1.0

    def collapse_rate(self) -> float:
        """The rate from which the population cannot recover."""
        fished, survival = self.fished, self.die_off_survival
        if not self.spec.die_off:
            return fished.collapse_rate(self.shape.A)
        if survival <= 0.5:
            return 0.0
        struck = PerRecruit(fished.life.with_survival_times(survival), fished.density, math.inf)
        fecundity_factor = min(1 + self.shape.A, fished.max_fecundity_factor) * fished.f0 / struck.f0
        return struck.collapse_rate(fecundity_factor - 1) if fecundity_factor > 1 else 0.0

    def curve(self, at_msy: PerRecruit, calibrated: Peak | None) -> YieldCurve:
        """The curve that caps the continuing catch.

        After a stochastic calibration it is stretched, so that under the selectivity that defines MSYR
        (`at_msy`) it would peak at the `calibrated` MSY.
        """
        if calibrated is None and self.die_off_survival >= 1:
            return self._with_die_offs(self.fished)
        if self.collapse_rate() == 0:
            return _NO_YIELD
        depletion, catch = self._with_die_offs(self.fished)
        defining = self._with_die_offs(at_msy)
        if calibrated and defining.catch.max() > 0:
            depletion = depletion * calibrated.depletion / defining.depletion[defining.catch.argmax()]
            catch = catch / defining.catch.max() * calibrated.msy  # in this order, rounding cannot pass MSY
        return YieldCurve(depletion, np.maximum.accumulate(catch))

    def _with_die_offs(self, usual: PerRecruit) -> YieldCurve:
        """The curve when the die-offs' long-run toll is taken every year.

        Births answer to numbers as before, so this is the same kind of model with a lower A and K.
        """
        if self.die_off_survival >= 1:
            curve = self.without_chance(usual)
            return YieldCurve(curve.depletion, curve.catch)
        A, z = self.shape
        struck = PerRecruit(usual.life.with_survival_times(self.die_off_survival), usual.density, usual.ceiling)
        lower_A = usual.f0 * (1 + A) / struck.f0 - 1
        if lower_A <= 0 or struck.max_fecundity_factor <= 1:
            return _NO_YIELD
        # K falls in the component of density dependence; the new age structure carries that to K's own component.
        usual_ratio = usual.unfished[self.spec.component] / usual.unfished[usual.density]
        struck_ratio = struck.unfished[self.spec.component] / struck.unfished[usual.density]
        k_factor = (struck.f0 * lower_A / (usual.f0 * A)) ** (1 / z) * struck_ratio / usual_ratio
        curve = over_rates(self.spec, struck, Compensation(lower_A, z))
        return YieldCurve(k_factor * curve.depletion, k_factor * curve.catch)
