"""The distributions that a prior may have. Any of them can be cut to `bounds`."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core.arrays import Floats, Numeric
from rorqual.core.deferred import special
from rorqual.core.lognormal import log_sd
from rorqual.core.spec import Number, Spec, Whole

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
FAMILIES = (
    "uniform",
    "log_uniform",
    "normal",
    "lognormal",
    "estimate",
    "beta",
    "gamma",
    "inverse_gamma",
    "exponential",
    "integers",
)


class Prior(Spec):
    """One distribution. A gamma has its shape and rate, and an inverse gamma those of its reciprocal.

    An estimate is a lognormal that is given by its median and CV.
    """

    alternatives = (FAMILIES,)
    may_be_exact: ClassVar[bool] = False
    """Whether it may have no width, and so no density."""

    uniform: Pair | None = None
    log_uniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None
    estimate: Pair | None = None
    beta: Annotated[list[Number], Field(min_length=2, max_length=4)] | None = None
    gamma: Pair | None = None
    inverse_gamma: Pair | None = None
    exponential: Annotated[list[Number], Field(min_length=1, max_length=1)] | None = None
    integers: Annotated[list[Whole], Field(min_length=2, max_length=2)] | None = None
    bounds: Pair | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(getattr(self, family) for family in FAMILIES):
            raise ValueError(f"a prior needs one of {', '.join(FAMILIES)}, as in {{ uniform = [0, 0.1] }}")
        if self.beta and (len(self.beta) == 3 or min(self.beta[:2]) <= 0):
            raise ValueError(f"beta = {self.beta} must be [a, b] or [a, b, low, high], with a and b above 0")
        if (spread := self.normal or self.lognormal) and not self._rises(0, spread[1]):
            raise ValueError(f"the standard deviation in {spread} must be above 0")
        if self.estimate and not (self.estimate[0] > 0 and self._rises(0, self.estimate[1]) and self.estimate[1] <= 5):
            raise ValueError(
                f"estimate = {self.estimate} must be [median, cv], both above 0; for 20% write a cv of 0.2"
            )
        if self.lognormal and abs(self.lognormal[0]) > 35:
            raise ValueError(f"lognormal = {self.lognormal} must give the mean and SD of the natural logarithm")
        if (numbers := self.gamma or self.inverse_gamma or self.exponential) and min(numbers) <= 0:
            raise ValueError(f"{numbers} gives an improper prior, whose total is not finite; each must be above 0")
        for ends in (self._own_limits, self.bounds):
            if ends and not self._rises(*ends):
                raise ValueError(f"the limits {ends} must be in rising order")
        if self.log_uniform and self.log_uniform[0] <= 0:
            raise ValueError(f"log_uniform = {self.log_uniform} must start above 0, or the prior is improper")
        own = self._own_limits
        if self.bounds and ((self._normal and not self._normal[1]) or (own and own[0] == own[1])):
            raise ValueError("a distribution of no width takes no bounds; remove them")
        if self.bounds and not np.ptp(self._kept) > 1e-9:
            raise ValueError(f"bounds = {self.bounds} leave none of the prior; check both")
        return self

    def _rises(self, low: float, high: float) -> bool:
        return low < high or (low == high and self.may_be_exact)

    @property
    def _normal(self) -> list[float] | None:
        """The mean and SD of the value, or of its logarithm, if that is normal."""
        if self.estimate:
            return [math.log(self.estimate[0]), float(log_sd(self.estimate[1]))]
        return self.normal or self.lognormal

    @property
    def _own_limits(self) -> list[float] | None:
        if self.integers:
            return [float(end) for end in self.integers]
        return (self.beta[2:] or [0.0, 1.0]) if self.beta else self.uniform or self.log_uniform

    @property
    def limits(self) -> list[float] | None:
        """The edges of a bounded prior."""
        own, cut = self._own_limits, self.bounds
        return [max(own[0], cut[0]), min(own[1], cut[1])] if own and cut else own or cut

    @property
    def _kept(self) -> Floats:
        """The shares of the uncut distribution that lie below each bound."""
        if not self.bounds:
            return np.array([0.0, 1.0])
        low, high = self.bounds
        return self._below(np.array([math.ceil(low) - 1 if self.integers else low, high]))

    @property
    def _gamma(self) -> list[float] | None:
        return [1.0, 1 / self.exponential[0]] if self.exponential else self.gamma

    def _below(self, value: Floats) -> Floats:
        """The distribution function, before any cut."""
        positive = np.maximum(value, 1e-300)
        if spread := self._normal:
            return np.asarray(special.ndtr(((value if self.normal else np.log(positive)) - spread[0]) / spread[1]))
        if self._gamma:
            return np.asarray(special.gammainc(self._gamma[0], self._gamma[1] * positive))
        if self.inverse_gamma:
            return np.asarray(special.gammaincc(self.inverse_gamma[0], self.inverse_gamma[1] / positive))
        low, high = self._own_limits or (0.0, 1.0)
        if self.integers:
            return np.asarray(np.clip((np.floor(value) - low + 1) / (high - low + 1), 0, 1))
        share = np.log(positive / low) / math.log(high / low) if self.log_uniform else (value - low) / (high - low)
        return np.asarray(special.betainc(*(self.beta or [1.0, 1.0])[:2], np.clip(share, 0, 1)))

    def at(self, score: Numeric) -> Floats:
        """The value whose quantile is that of a standard normal score."""
        share = special.ndtr(score)
        if self.bounds:
            below, upto = self._kept
            share = below + (upto - below) * share
            return np.asarray(np.clip(self._quantile(share, special.ndtri(share)), self.bounds[0], self.bounds[1]))
        return self._quantile(share, score)

    def _quantile(self, share: Floats, score: Floats) -> Floats:
        if self.estimate:  # so that its median is the stated one to the last digit
            return np.asarray(self.estimate[0] * np.exp(np.clip(log_sd(self.estimate[1]) * score, -100, 100)))
        if spread := self._normal:
            value = spread[0] + spread[1] * score
            return np.asarray(value if self.normal else np.exp(np.clip(value, -100, 100)))
        inner = np.clip(share, 1e-300, 1 - 1e-16)
        if self._gamma:
            return np.asarray(special.gammaincinv(self._gamma[0], inner) / self._gamma[1])
        if self.inverse_gamma:
            shape, rate = self.inverse_gamma
            return np.asarray(rate / np.maximum(special.gammainccinv(shape, inner), 1e-100))
        low, high = self._own_limits or (0.0, 1.0)
        if self.integers:
            return np.asarray(np.minimum(np.floor(low + (high - low + 1) * share), high))
        if self.beta:
            share = special.betaincinv(*self.beta[:2], share)
        return np.asarray(low * (high / low) ** share if self.log_uniform else low + (high - low) * share)

    def log_density(self, value: Floats) -> Floats:
        """The log of the density; minus infinity outside the prior. Whole numbers count as evenly spread."""
        low, high = self.limits or (-np.inf if self.normal else 0.0, np.inf)
        with np.errstate(all="ignore"):
            found = self._uncut_log_density(value) - math.log(np.ptp(self._kept))
        return np.where((low <= value) & (value <= high) & ~np.isnan(found), found, -np.inf)

    def _uncut_log_density(self, value: Floats) -> Numeric:
        if spread := self._normal:
            x = value if self.normal else np.log(value)
            normal = -(((x - spread[0]) / spread[1]) ** 2) / 2 - math.log(spread[1] * math.sqrt(2 * math.pi))
            return normal if self.normal else normal - x
        if numbers := self._gamma or self.inverse_gamma:
            shape, rate = numbers
            x = rate / value if self.inverse_gamma else rate * value
            return shape * np.log(x) - x - math.lgamma(shape) - np.log(value)
        low, high = self._own_limits or (0.0, 1.0)
        if self.log_uniform:
            return -np.log(value * math.log(high / low))
        a, b = (self.beta or [1.0, 1.0])[:2]
        share = (value - low) / (high - low)
        beta = special.xlogy(a - 1, share) + special.xlog1py(b - 1, -share) - special.betaln(a, b)
        return beta - math.log(high - low)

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
