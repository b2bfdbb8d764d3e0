"""Good and bad years for the age-structured model (Punt 2009, equations 2, 5, 6 and 7).

A rate with mean m and logit-normal variation is drawn as

    m / (m + (1 − m) g(m) e^ε),        ε ~ N(0, σ²),

where g(m) is whatever keeps the mean at m. That is Punt's 1 / (1 + e^(μ + ε)) with e^μ = g(m)(1 − m)/m.
g is smooth on [0, 1], so a short polynomial replaces a solution of equation 5 in every replicate and year.
"""

from functools import lru_cache
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, hermite_e

from rorqual.core.arrays import Floats, Numeric
from rorqual.core.spec import Correlation, Fraction, NonNegative, Number, Rate, Sigma, Spec, between
from rorqual.kernels.streams import Streams

ABSENT = np.empty((0, 0))
Values: TypeAlias = dict[str, Floats]
"""By dotted key, the draws that replace some of one stock's keys."""
NONE_DRAWN: Values = {}
_SPANS = [(0.0, 0.6, 32), (0.6, 1.2, 512), (1.2, 2.0, 512)]
"""From one σ to another, the degree of the series for g."""
_SIGMA_NODES = 18


class DieOff(Spec):
    """Each year, with this probability, a share `mortality` of every age class dies."""

    probability: Rate
    mortality: Fraction
    compensation: NonNegative = 0.0
    """Taken off the instantaneous natural mortality in every year, as the IWC's trials do."""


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

    def as_deviates(self, stocks: int) -> dict[str, Floats]:
        """Those that there are, in the form of `Batch.deviates`."""
        with np.errstate(divide="ignore"):
            logs = {"fecundity": -np.log(self.births), "survival": -np.log(self.survival)}
            logs["die_off"] = np.log(self.die_off_survival)
        return {name: each.reshape(-1, stocks, each.shape[1]) for name, each in logs.items() if len(each)}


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

    def number(self, key: str, values: Values) -> Numeric:
        """One key's draws, or else its stated value. Without die-offs their numbers are 0."""
        stated = getattr(self.die_off, key.removeprefix("die_off."), 0.0) if "." in key else getattr(self, key)
        return values.get(key, stated)

    def has(self, key: str, values: Values) -> bool:
        """Whether a key may be other than 0 in some draw. It does not depend on which draws share a batch."""
        return key in values or bool(getattr(self, key))

    def long_run_survival(self, values: Values) -> Numeric:
        """Die-offs multiply every age alike, so in the long run they act as this yearly geometric mean."""
        probability, mortality, compensation = (self.number(f"die_off.{key}", values) for key in DieOff.model_fields)
        return np.exp(compensation) * (1 - mortality) ** probability

    def death_odds(self, survival: Floats, values: Values) -> Floats:
        """e^φ of equation 6, as (row, draw): the odds of death under which survival has its stated mean."""
        survival = survival * np.exp(self.number("die_off.compensation", values))
        odds = (1 - survival) / survival
        if self.has("sigma_survival", values):
            pairs = survival + 1j * self.number("sigma_survival", values)  # as complex numbers, pairs sort quickly
            distinct, places = np.unique(pairs, return_inverse=True)
            odds = odds * mean_correction(distinct.real, distinct.imag)[places].reshape(pairs.shape)
        return np.asarray(odds)

    def birth_correction(self, values: Values) -> Floats:
        """(term, draw): each draw's `mean_correction_series`. It is empty if fecundity does not vary."""
        if "sigma_fecundity" in values:
            return _series_by_draw(values["sigma_fecundity"])
        return mean_correction_series(self.sigma_fecundity).reshape(-1, 1)

    def shocks(
        self,
        streams: Streams,
        years: int,
        memory: dict[str, Floats],
        demographic: bool,
        stock: int = 0,
        values: Values = NONE_DRAWN,
    ) -> Shocks:
        """A stock's next years. `memory` carries the last errors from one call to the next."""
        own = f" {stock}" if stock else ""
        births = survival = die_off_survival = ABSENT
        if self.has("sigma_survival", values):
            survival = self._errors("survival" + own, streams, years, memory, values)
        if self.has("sigma_fecundity", values):
            births = self._errors("fecundity" + own, streams, years, memory, values)
            if self.has("sigma_survival", values) and self.has("correlation", values):
                correlation = self.number("correlation", values) * (self.number("sigma_survival", values) > 0)
                births = correlation * survival + np.sqrt(1 - correlation**2) * births
        if self.die_off:
            struck = streams.uniform("die-off" + own, years) < self.number("die_off.probability", values)
            die_off_survival = np.where(struck, 1 - self.number("die_off.mortality", values), 1.0)
        for errors, sigma in ((births, "sigma_fecundity"), (survival, "sigma_survival")):
            if errors.size:
                errors *= self.number(sigma, values)
                np.exp(errors, out=errors)
        return Shocks(births, survival, die_off_survival, streams.uniform("demography", years) if demographic else None)

    def _errors(self, process: str, streams: Streams, years: int, memory: dict[str, Floats], values: Values) -> Floats:
        """A stationary first-order autoregression with variance 1."""
        errors = streams.normal(process, years)
        if self.has("autocorrelation", values):
            autocorrelation = self.number("autocorrelation", values)
            new_share = np.sqrt(1 - autocorrelation**2)
            for year in errors:
                if process in memory:
                    year *= new_share
                    year += autocorrelation * memory[process]
                memory[process] = year.copy()
        return errors


@lru_cache
def _normal_nodes() -> tuple[Floats, Floats]:
    nodes, weights = hermite_e.hermegauss(150)
    return nodes, weights / weights.sum()


def mean_correction(mean: Floats, sigma: Numeric) -> Floats:
    """g(m), the factor on the odds that keeps a rate's mean at m, by Newton's method on ln g.

    Each value is solved by itself, so that it does not depend on which others share its batch.
    """
    g, sigma = np.ones_like(mean), np.broadcast_to(sigma, mean.shape)
    unsolved = np.flatnonzero(sigma)
    for _ in range(50):
        if not len(unsolved):
            break
        m, (nodes, weights) = mean[unsolved], _normal_nodes()
        odds = ((1 - m) * g[unsolved] / m)[:, None] * np.exp(sigma[unsolved, None] * nodes)
        weighted = weights / (1 + odds)
        rate, complement = weighted.sum(axis=1), (weighted * odds).sum(axis=1)
        residual = np.log(rate / complement * (1 - m) / m)
        step = residual * rate * complement / (weighted * odds / (1 + odds)).sum(axis=1)
        g[unsolved] *= np.exp(step)
        unsolved = unsolved[np.abs(step) >= 1e-13]
    return g


def _whole_series(sigma: float, degree: int) -> Floats:
    def g(x: Any) -> Any:
        return mean_correction((x + 1) / 2, sigma)

    return np.asarray(chebyshev.chebinterpolate(g, degree))


def _cut(series: Floats, sigma: Numeric) -> Floats:
    """Some series (term, draw), each without its last terms, which total less than 1e-7 of g."""
    kept = np.cumsum(np.abs(series[::-1]), axis=0)[::-1] > 1e-7 * np.exp(-(sigma**2) / 2)
    return np.ascontiguousarray(np.where(kept, series, 0.0)[kept.any(axis=1)])


@lru_cache
def mean_correction_series(sigma: float) -> Floats:
    """g as a Chebyshev series in 2m − 1. It is empty without variation."""
    if sigma == 0:
        return np.empty(0)
    degree = next((degree for _, high, degree in _SPANS if sigma <= high), _SPANS[-1][2])
    return _cut(_whole_series(sigma, degree)[:, None], sigma)[:, 0]


@lru_cache
def _series_in_sigma(low: float, high: float, degree: int) -> Floats:
    """Each term of g's series as a Chebyshev series in σ, which holds to rounding between these two."""
    nodes = chebyshev.chebpts1(_SIGMA_NODES)
    series = [_whole_series(low + (high - low) * (node + 1) / 2, degree) for node in nodes]
    return np.asarray(chebyshev.chebfit(nodes, np.array(series), _SIGMA_NODES - 1))


def _series_by_draw(sigma: Floats) -> Floats:
    """(term, draw): `mean_correction_series` at each σ, without a solution for each."""
    spans = [span for span in _SPANS if span[0] < sigma.max()] or _SPANS[:1]
    series = np.zeros((spans[-1][2] + 1, len(sigma)))
    series[0] = 1
    for low, high, degree in spans:
        within = (low < sigma) & (sigma <= high)
        place = 2 * (sigma[within] - low) / (high - low) - 1
        series[: degree + 1, within] = chebyshev.chebval(place, _series_in_sigma(low, high, degree))
    return _cut(series, sigma)
