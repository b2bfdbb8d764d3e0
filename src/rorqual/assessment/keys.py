"""The keys of the `[fit]` section, and the priors among them."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.core.spec import Flag, NonNegative, Number, OneOrList, Positive, Spec, Whole, Year, between, listed

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
FAMILIES = ("uniform", "log_uniform", "normal", "lognormal", "beta")
RANGES = {
    "r": (0.0, 2.0),
    "msyr": (0.0, 1.0),
    "abundance": (0.0, math.inf),
    "msyl": (0.0, 1.0),
    "additional_sd": (0.0, 5.0),
    "start_depletion": (0.0, 1.0),
    "catch_multiplier": (0.0, math.inf),
    "range_multiplier": (0.0, math.inf),
    "range_position": (0.0, 1.0),
}
"""The values that each parameter can take. A draw outside them is impossible."""


class Prior(Spec):
    """One distribution: its limits, its mean and SD (of the logarithm for `lognormal`), or its two shapes."""

    alternatives = (FAMILIES,)

    uniform: Pair | None = None
    log_uniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None
    beta: Annotated[list[Number], Field(min_length=2, max_length=4)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(getattr(self, family) for family in FAMILIES):
            raise ValueError(f"a prior needs one of {', '.join(FAMILIES)}, as in {{ uniform = [0, 0.1] }}")
        if self.beta and (len(self.beta) == 3 or min(self.beta[:2]) <= 0):
            raise ValueError(f"beta = {self.beta} must be [a, b] or [a, b, low, high], with a and b above 0")
        if (spread := self.normal or self.lognormal) and spread[1] <= 0:
            raise ValueError(f"the standard deviation in {spread} must be above 0")
        if self.lognormal and abs(self.lognormal[0]) > 35:
            raise ValueError(f"lognormal = {self.lognormal} must give the mean and SD of the natural logarithm")
        if self.limits and not self.limits[0] < self.limits[1]:
            raise ValueError(f"the limits {self.limits} must be in rising order")
        if self.log_uniform and self.log_uniform[0] <= 0:
            raise ValueError(f"log_uniform = {self.log_uniform} must start above 0")
        return self

    @property
    def limits(self) -> list[float] | None:
        """The edges of a bounded prior."""
        return (self.beta[2:] or [0.0, 1.0]) if self.beta else self.uniform or self.log_uniform

    def log_density(self, value: Floats) -> Floats:
        """The log of the density; minus infinity outside the prior."""
        with np.errstate(all="ignore"):
            if self.limits is None:
                mean, sd = self.normal or self.lognormal or (0.0, 1.0)
                x = value if self.normal else np.log(value)
                found = -(((x - mean) / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi))
                return np.nan_to_num(found if self.normal else found - x, nan=-np.inf, neginf=-np.inf)
            low, high = self.limits
            a, b = self.beta[:2] if self.beta else (1.0, 1.0)
            share = (value - low) / (high - low)
            found = special.xlogy(a - 1, share) + special.xlog1py(b - 1, -share) - special.betaln(a, b)
            found = -np.log(value * math.log(high / low)) if self.log_uniform else found - math.log(high - low)
            return np.where((low <= value) & (value <= high), found, -np.inf)

    def on_log_scale(self) -> str:
        """For a lognormal that may have been written in natural units, the values that were probably meant."""
        if not self.lognormal or self.lognormal[0] <= 0:
            return ""
        centre, spread = self.lognormal
        return (
            f"lognormal = [{centre:g}, {spread:g}] gives the mean and SD of the logarithm, so its median is "
            f"{math.exp(centre):.3g}. For a median of {centre:g}, "
            f"write lognormal = [{math.log(centre):.4g}, {spread:g}]"
        )

    def at(self, score: Floats) -> Floats:
        """The value whose quantile is that of a standard normal score."""
        if self.limits is None:
            mean, sd = self.normal or self.lognormal or (0.0, 1.0)
            return mean + sd * score if self.normal else np.exp(np.clip(mean + sd * score, -100, 100))
        (low, high), share = self.limits, special.ndtr(score)
        if self.beta:
            share = special.betaincinv(*self.beta[:2], share)
        return np.asarray(low * (high / low) ** share if self.log_uniform else low + (high - low) * share)


class AbundancePrior(Prior):
    """A prior on the abundance at the start of one year."""

    year: Year


class Multiplier(Prior):
    """A prior on a factor that multiplies the catches, in all years or from years[0] to years[1]."""

    years: Annotated[list[Year], Field(min_length=2, max_length=2)] | None = None


class Priors(Spec):
    """`fit.priors`."""

    alternatives = (("r", "msyr"),)

    r: Prior | None = None
    msyr: Prior | None = None
    abundance: AbundancePrior | None = None
    msyl: Prior | None = None
    additional_sd: Prior | None = None
    start_depletion: Prior | None = None
    catch_multiplier: OneOrList[Multiplier] | None = None
    range_multiplier: Prior | None = None
    range_position: Prior | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, (low, high) in RANGES.items():
            for prior in listed(getattr(self, name)):
                ends = prior.limits or [float(prior.at(np.zeros(1))[0])] * 2
                if ends[0] < low or ends[1] > high:
                    what = f"limits {ends}" if prior.limits else f"median {ends[0]:g}"
                    remedy = prior.on_log_scale() or "rates are fractions"
                    raise ValueError(f"the {what} of {name} must lie from {low:g} to {high:g}; {remedy}")
        periods = sorted(prior.years or [-limits.YEARS, limits.YEARS] for prior in listed(self.catch_multiplier))
        edges = [edge for first, last in periods for edge in (first, last + 1)]
        if edges != sorted(edges) or any(first > last for first, last in periods) or len(periods) > 20:
            raise ValueError("catch_multiplier takes up to 20 periods, years = [first, last], that do not overlap")
        return self

    def doubts(self) -> list[str]:
        """A warning for each lognormal whose median is far from anything that its parameter is likely to be."""
        unlikely = {"r": 0.0, "additional_sd": 0.0, "catch_multiplier": 0.9, "range_multiplier": 0.9}
        return [
            f"fit.priors.{name}: {prior.on_log_scale()}."
            for name, above in unlikely.items()
            for prior in listed(getattr(self, name))
            if prior.lognormal and prior.lognormal[0] > above
        ]


class KnownAbundance(Spec):
    """An abundance that the path must pass through exactly, for a back-calculation."""

    year: Year
    value: Positive


class FitSpec(Spec):
    """`[fit]`."""

    method: Literal["mle", "bayes"] = "mle"
    start_year: Year | None = None
    status_year: Year | None = None
    estimate_start: Flag = False
    additional_variance: Flag = False
    additional_sd: NonNegative | None = None
    min_abundance: NonNegative = 0.0
    abundance: KnownAbundance | None = None
    draws: Annotated[Whole, between(10, limits.DRAWS)] = 10_000
    priors: Priors | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {"method": "bayes" if keys.get("priors") else "mle"} | keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        priors = self.priors or Priors()
        if self.additional_sd is not None and (self.additional_variance or priors.additional_sd):
            raise ValueError("additional_sd fixes the additional variance, so it cannot be estimated too; keep one")
        if self.abundance and priors.abundance:
            raise ValueError("abundance fixes the recent abundance, so it cannot have a prior too; keep one")
        return self
