"""Draws that stand in for a stated stock, and take on its stochastic calibration.

A calibration takes seconds, so it is not repeated for each draw. A draw's peak of yield is found without chance, with
the long-run toll of its die-offs taken every year. Then each of A, z, MSYR, MSYL and MSY is multiplied by

    the stated stock's calibrated value / its value found in that same way.

This is exact at the stated values. The yield curve and any `[change]` are corrected in the like way.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.models.age_structured.equilibria import Peak
from rorqual.models.age_structured.stock import Stock, peak_from_keys, solve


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
        if stated.calibrated:
            stock, plain = _with_toll(stock), _with_toll(plain)
        peak = Peak(*(own * (to / of) for own, to, of in zip(stock.peak, stated.peak, plain.peak, strict=True)))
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
