"""Good and bad years for the age-structured model (Punt 2009, equations 2, 5, 6 and 7).

A rate with mean m and logit-normal variation is drawn as

    m / (m + (1 − m) g(m) e^ε),        ε ~ N(0, σ²),

where g(m) is whatever keeps the mean at m. That is Punt's 1 / (1 + e^(μ + ε)) with e^μ = g(m)(1 − m)/m.
g is smooth on [0, 1], so a short polynomial replaces a solution of equation 5 in every replicate and year.
"""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, hermite_e

from rorqual.core.arrays import Floats
from rorqual.core.spec import Correlation, Fraction, NonNegative, Number, Rate, Sigma, Spec, between
from rorqual.kernels.streams import Streams

ABSENT = np.empty((0, 0))


class DieOff(Spec):
    """Each year, with this probability, a share `mortality` of every age class dies."""

    probability: Rate
    mortality: Fraction
    compensation: NonNegative = 0.0
    """Taken off the instantaneous natural mortality in every year, as the IWC's trials do."""

    @property
    def long_run_survival(self) -> float:
        """Die-offs multiply every age alike, so in the long run they act as this yearly geometric mean."""
        return float(math.exp(self.compensation) * (1 - self.mortality) ** self.probability)


class Shocks(NamedTuple):
    """Each is (row, replicate), with a row for each stock in each year, or no rows where a process is absent."""

    births: Floats = ABSENT
    """The deviate e^ε. Above 1 is a bad year."""
    survival: Floats = ABSENT
    """The deviate e^η, likewise."""
    die_off_survival: Floats = ABSENT
    """The share that survives any die-off."""
    keys: Floats | None = None
    """Random keys for demographic chance: one row a year, for all stocks."""


class Variation(Spec):
    """The keys that set how fecundity and survival vary."""

    sigma_fecundity: Sigma = 0.0
    sigma_survival: Sigma = 0.0
    autocorrelation: Annotated[Number, between(-1, 1, ends="()")] = 0.0
    correlation: Correlation = 0.0
    die_off: DieOff | None = None

    @property
    def varied(self) -> bool:
        """Whether years differ."""
        dies = self.die_off is not None and self.die_off.probability * self.die_off.mortality > 0
        return bool(self.sigma_fecundity or self.sigma_survival or dies)

    def variation_without_effect(self) -> dict[str, str]:
        """The stated keys that have no variation to act on, each with the reason."""
        reasons = {}
        if self.autocorrelation and not (self.sigma_fecundity or self.sigma_survival):
            reasons["autocorrelation"] = "sigma_fecundity and sigma_survival are both 0"
        if self.correlation and not (self.sigma_fecundity and self.sigma_survival):
            reasons["correlation"] = "it needs both sigma_fecundity and sigma_survival"
        if self.die_off and bool(self.die_off.probability) != bool(self.die_off.mortality):
            stated, zero = ("probability", "mortality") if self.die_off.probability else ("mortality", "probability")
            reasons[f"die_off.{stated}"] = f"die_off.{zero} is 0"
        return reasons

    def shocks(
        self, streams: Streams, years: int, memory: dict[str, Floats], demographic: bool, stock: int = 0
    ) -> Shocks:
        """A stock's next years. `memory` carries the last errors from one call to the next."""
        own = f" {stock}" if stock else ""
        births = survival = die_off_survival = ABSENT
        if self.sigma_survival:
            survival = self._errors("survival" + own, streams, years, memory)
        if self.sigma_fecundity:
            births = self._errors("fecundity" + own, streams, years, memory)
            if self.sigma_survival and self.correlation:
                births = self.correlation * survival + math.sqrt(1 - self.correlation**2) * births
        if self.die_off:
            struck = streams.uniform("die-off" + own, years) < self.die_off.probability
            die_off_survival = np.where(struck, 1 - self.die_off.mortality, 1.0)
        for errors, sigma in ((births, self.sigma_fecundity), (survival, self.sigma_survival)):
            errors *= sigma
            np.exp(errors, out=errors)
        return Shocks(births, survival, die_off_survival, streams.uniform("demography", years) if demographic else None)

    def _errors(self, process: str, streams: Streams, years: int, memory: dict[str, Floats]) -> Floats:
        """A stationary first-order autoregression with variance 1."""
        errors = streams.normal(process, years)
        if self.autocorrelation:
            for year in errors:
                if process in memory:
                    year *= math.sqrt(1 - self.autocorrelation**2)
                    year += self.autocorrelation * memory[process]
                memory[process] = year.copy()
        return errors


@lru_cache
def _normal_nodes() -> tuple[Floats, Floats]:
    nodes, weights = hermite_e.hermegauss(150)
    return nodes, weights / weights.sum()


def mean_correction(mean: Floats, sigma: float) -> Floats:
    """g(m), the factor on the odds that keeps a rate's mean at m, by Newton's method on ln g.

    Each value is solved by itself, so that it does not depend on which others share its batch.
    """
    g, unsolved = np.ones_like(mean), np.arange(len(mean) if sigma else 0)
    for _ in range(50):
        if not len(unsolved):
            break
        m, (nodes, weights) = mean[unsolved], _normal_nodes()
        odds = ((1 - m) * g[unsolved] / m)[:, None] * np.exp(sigma * nodes)
        weighted = weights / (1 + odds)
        rate, complement = weighted.sum(axis=1), (weighted * odds).sum(axis=1)
        residual = np.log(rate / complement * (1 - m) / m)
        step = residual * rate * complement / (weighted * odds / (1 + odds)).sum(axis=1)
        g[unsolved] *= np.exp(step)
        unsolved = unsolved[np.abs(step) >= 1e-13]
    return g


def death_odds(survival: Floats, variation: Variation) -> Floats:
    """e^φ of equation 6: the odds of death under which survival has its stated mean, with any compensation."""
    survival = survival * math.exp(variation.die_off.compensation if variation.die_off else 0)
    odds = (1 - survival) / survival
    if variation.sigma_survival:
        distinct, places = np.unique(survival, return_inverse=True)
        odds *= mean_correction(distinct, variation.sigma_survival)[places].reshape(survival.shape)
    return odds


@lru_cache
def mean_correction_series(sigma: float) -> Floats:
    """g as a Chebyshev series in 2m − 1, cut where the terms left out total less than 1e-7 of g.

    It is empty without variation.
    """
    if sigma == 0:
        return np.empty(0)
    degree = 32 if sigma <= 0.6 else 512
    points = chebyshev.chebpts1(degree + 1)
    series = chebyshev.chebfit(points, mean_correction((points + 1) / 2, sigma), degree)
    left_out = np.cumsum(np.abs(series[::-1]))[::-1]
    return np.array(series[left_out > 1e-7 * math.exp(-(sigma**2) / 2)], dtype=float)
