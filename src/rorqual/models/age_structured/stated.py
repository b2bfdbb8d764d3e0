"""A stock at its stated values: one draw, which is refused if it is impossible, and calibrated if the model varies."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError, located
from rorqual.models.age_structured.calibration import Calibration, independent_errors
from rorqual.models.age_structured.equilibria import Compensation, Equilibria, Held, Peak
from rorqual.models.age_structured.stock import Impossible, Stock, refusal
from rorqual.models.reference import CURVE_POINTS

FINER = 10
"""The steps of a yield curve for each one that is stored with the results."""


@dataclass(frozen=True, eq=False)
class StatedStock(Stock):
    """After a stochastic calibration its `peak` is that of mean yield."""

    seed: int
    deterministic: Peak
    covariance: Floats | None
    """That of the Monte Carlo errors in `peak`, if it was calibrated."""
    _shapes: dict[float, Compensation] = field(default_factory=dict)
    """A and z by the factor on MSYR, as they are solved. Neighbours share them."""

    @classmethod
    def of(cls, stock: Stock, seed: int) -> Self:
        """From a stock of one draw. The seed matters only to a stochastic calibration."""
        if stock.reason.item() != Impossible.NOT_AT_ALL:
            raise refusal(stock)
        spec, peak, covariance = stock.spec, stock.peak, None
        if spec.varies and spec.calibration.method == "stochastic":
            peak, covariance = Calibration(stock, seed).solve()
        solved = (spec, stock.values, stock.fished, stock.at_msy, peak, stock.reason)
        stated = cls(*solved, seed, stock.peak, covariance, {1.0: peak.shape})
        if not stated.possible.item():
            raise refusal(stated)
        return stated

    @property
    def calibrated(self) -> bool:
        return self.covariance is not None

    def neighbours(self, distance: float) -> list[Self]:
        """For each independent error of the calibration, this stock moved `distance` standard errors that way."""
        errors = [] if self.covariance is None else independent_errors(self.peak, self.covariance)
        return [replace(self, peak=Peak(*(self.peak * np.exp(distance * error)[:, None]))) for error in errors]

    @cached_property
    def collapse_rate(self) -> float:
        """That of its one draw."""
        return float(self.collapse_rates().item())

    @np.errstate(all="ignore")
    def _over_rates(self, equilibria: Equilibria) -> Held:
        """The equilibria from the collapse rate down to a rate of 0, spaced about evenly in depletion."""
        collapse, steps = equilibria.collapse_rate(self.A).item(), FINER * (CURVE_POINTS - 1)
        rate = collapse * (1 - (np.arange(steps + 1) / steps) ** min(self.z.item(), 4))
        curve = equilibria.at_rate(rate, self.peak.shape)
        if collapse < 1:
            curve.depletion[0] = curve.catch[0] = 0
        return curve

    @cached_property
    def fished_curve(self) -> Held:
        """The yield curve without chance, under the selectivity of the catch."""
        return self._over_rates(self.fished)

    @cached_property
    def msy_curve(self) -> Held:
        """The same under the selectivity that defines MSYR."""
        return self.fished_curve if self.at_msy is self.fished else self._over_rates(self.at_msy)

    @cached_property
    def _long_run_curve(self) -> tuple[Floats, Floats]:
        """Depletions in rising order, and the catch that can be kept up at each, with any die-offs.

        After a calibration it is stretched, so that under the selectivity that defines MSYR it would peak at MSY.
        """
        struck = self.with_die_offs(self.fished)
        if struck is self.fished and not self.calibrated:
            return self.fished_curve.depletion, self.fished_curve.catch
        if self.collapse_rate == 0:
            return np.array([0.0, 1.0]), np.zeros(2)
        depletion, catch, _ = self._over_rates(struck)
        defining = self._over_rates(self.with_die_offs(self.at_msy))
        if self.calibrated and defining.catch.max() > 0:
            depletion = depletion * self.peak.depletion / defining.depletion[defining.catch.argmax()]
            catch = catch / defining.catch.max() * self.msy  # in this order, rounding cannot pass MSY
        return depletion, np.maximum.accumulate(catch)

    def sustainable_yield(self, depletion: Floats) -> Floats:
        """One curve serves every replicate."""
        return np.asarray(np.interp(depletion, *self._long_run_curve))

    def under_change(self, productivity: Floats) -> tuple[Floats, Floats]:
        """The stock is solved again, or calibrated again, at several MSYRs. Any others lie between those."""
        factors = np.unique(productivity)
        if len(factors) > (most := 5 if self.calibrated else 101):
            factors = np.union1d(np.linspace(factors[0], factors[-1], most), [1.0])
        A, z = np.hstack([np.array(self._shape_at(factor)) for factor in factors])
        log_z = np.interp(productivity, factors, np.log(z))
        return np.interp(productivity, factors, A), np.exp(log_z)

    def _shape_at(self, factor: float) -> Compensation:
        """A and z at another MSYR. All calibrations meet the same random numbers, so a neighbour's move alike."""
        if factor not in self._shapes:
            with located("change.msyr"):
                if self.deterministic.msyr >= self.at_msy.collapse_rate(self.deterministic.A):
                    raise InputError("MSYR is set by a ceiling here, so A cannot change it. Lower the productivity.")
                self._shapes[factor] = self.of(self.at_msyr(factor * self.msyr), self.seed).peak.shape
        return Compensation(*np.array(self._shapes[factor]) * (np.array(self.peak.shape) / self._shapes[1.0]))
