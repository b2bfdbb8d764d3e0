"""The distributions that a prior may have."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from rorqual.core.arrays import Floats
from rorqual.core.spec import Number, Spec

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
FAMILIES = ("uniform", "log_uniform", "normal", "lognormal", "beta")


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
