"""Draws that stand in for a stated stock, and take on its stochastic calibration.

A calibration takes seconds, so it is not repeated for each draw. A draw's peak of yield is found without chance, with
the long-run toll of its die-offs taken every year. Then each of A, z, MSYR, MSYL and MSY is multiplied by

    the stated stock's calibrated value / its value found in that same way,

raised to the power of how much more chance matters to the draw than to the stated stock. That goes as the variance of
yearly growth over MSYR. All this is exact at the stated values.
The yield curve and any `[change]` are corrected in the like way.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.models.age_structured.equilibria import Peak
from rorqual.models.age_structured.stock import Stock, peak_from_keys, solve

_HIGHEST_POWER = 4.0
"""The correction is one of first order, with a Monte Carlo error, so it is carried no further than this."""


def _with_toll(stock: Stock) -> Stock:
    """The stock with its peak under the toll of its die-offs. A draw that then has none keeps the usual one."""
    if not stock.spec.die_off:
        return stock
    values = stock.values
    if stock.spec.given("msyr", values) is None:  # lambda_max is that of years without a die-off
        values = {key: column for key, column in values.items() if key != "lambda_max"} | {"resilience": stock.A}
    struck = peak_from_keys(stock.with_die_offs(stock.at_msy), values)
    has_peak = (struck.msy > 0) & (struck.A > 0) & (struck.z > 0)
    return replace(stock, peak=Peak(*(np.where(has_peak, *pair) for pair in zip(struck, stock.peak, strict=True))))


def _weight_of_chance(stock: Stock) -> Floats:
    """The rough long-run variance of yearly growth, over MSYR. Births about match the deaths of adults."""
    spec, deaths = stock.spec, 1 - stock.life.survival[0, -1]
    number = partial(spec.number, values=stock.values)
    survival, births = (
        number("sigma_survival") * deaths,
        number("sigma_fecundity") * deaths * (1 - stock.f0 / stock.life.ceiling),
    )
    variance = survival**2 + births**2 + 2 * number("correlation") * survival * births
    variance = variance * (1 + number("autocorrelation")) / (1 - number("autocorrelation"))
    probability = number("die_off.probability")
    variance = variance + probability * (1 - probability) * number("die_off.mortality") ** 2
    if spec.demographic:
        variance = variance + 2 * deaths / spec.capacity
    return np.asarray((variance + 1e-12) / stock.msyr)


def _stretched_yield(stock: Stock, peak: Peak, depletion: Floats) -> Floats:
    """A stock's sustainable yield, with its curve stretched so that its own peak lands on another."""
    catch = stock.sustainable_yield(depletion * (stock.peak.depletion / peak.depletion))
    return np.asarray(catch * (peak.msy / stock.msy))


@dataclass(frozen=True, eq=False)
class CorrectedStock(Stock):
    """Its `peak` is the corrected one."""

    stated: Stock
    uncorrected: Stock
    stated_uncorrected: Stock
    """The stated values, treated as a draw."""

    @classmethod
    def of(cls, stock: Stock, stated: Stock) -> Self:
        """From draws that were solved without chance."""
        plain = solve(stated.spec)
        power: Numeric = 1.0
        if stated.calibrated:
            stock, plain = _with_toll(stock), _with_toll(plain)
            if stated.spec.calibration.definition == "constant-rate":
                power = np.minimum(_weight_of_chance(stock) / _weight_of_chance(plain), _HIGHEST_POWER)
        peak = Peak(
            *(own * (to / of) ** power for own, to, of in zip(stock.peak, stated.peak, plain.peak, strict=True))
        )
        return cls(stock.spec, stock.values, stock.fished, stock.at_msy, peak, stock.reason, stated, stock, plain)

    def select(self, draws: Ints) -> Self:
        return replace(super().select(draws), uncorrected=self.uncorrected.select(draws))

    def sustainable_yield(self, depletion: Floats) -> Floats:
        stated = self.stated
        alike = depletion * (stated.peak.depletion / self.peak.depletion)
        residual = stated.sustainable_yield(alike) - _stretched_yield(self.stated_uncorrected, stated.peak, alike)
        own = _stretched_yield(self.uncorrected, self.peak, depletion)
        return np.asarray(np.maximum(own + residual * (self.msy / stated.msy), 0))

    def under_change(self, productivity: Floats) -> tuple[Floats, Floats]:
        def factors(stock: Stock) -> Floats:
            """(2, year, draw): those on A and z."""
            now = np.array(stock.under_change(np.ones((1, 1))))
            return np.asarray(np.array(stock.under_change(productivity)) / now)

        own, plain = solve(self.spec, self.values), solve(self.spec)
        on_A, on_z = factors(own) * factors(self.stated) / factors(plain)
        return self.A * on_A, self.z * on_z
