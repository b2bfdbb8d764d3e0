"""The keys of the `[fit]` section, and the priors among them."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.assessment.priors import Prior
from rorqual.core import limits
from rorqual.core.arrays import Flags, Ints
from rorqual.core.spec import Flag, NonNegative, OneOrList, Positive, Spec, Whole, Year, between, listed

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


def legal_range(parameter: str) -> tuple[float, float]:
    """The values that a parameter can take, by its name in the results."""
    return RANGES["catch_multiplier" if parameter.startswith("catch_multiplier") else parameter.removeprefix("recent_")]


class AbundancePrior(Prior):
    """A prior on the abundance at the start of one year."""

    year: Year


class Multiplier(Prior):
    """A prior on a factor that multiplies the catches, in all years or from years[0] to years[1]."""

    years: Annotated[list[Year], Field(min_length=2, max_length=2)] | None = None

    def named(self, key: str) -> str:
        """The name of its parameter."""
        return f"{key}_{self.years[0]}_{self.years[1]}" if self.years else key

    def covers(self, years: Ints) -> Flags:
        """Which years it applies to."""
        first, last = self.years or (-limits.YEARS, limits.YEARS)
        return (first <= years) & (years <= last)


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

    def by_parameter(self) -> dict[str, Prior]:
        """Each stated prior, under the name of its parameter."""
        stated = {"recent_abundance" if name == "abundance" else name: prior for name, prior in self if prior}
        multipliers = listed(stated.pop("catch_multiplier", None))
        return stated | {prior.named("catch_multiplier"): prior for prior in multipliers}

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

    @property
    def used_priors(self) -> Priors:
        """The priors, of which maximum likelihood uses none."""
        return (self.priors if self.method == "bayes" else None) or Priors()

    @property
    def estimated(self) -> set[str]:
        """The parameters that these keys ask for, beyond those that the model leaves out."""
        asked = {"start_depletion": self.estimate_start, "additional_sd": self.additional_variance}
        return {name for name, wanted in asked.items() if wanted} | self.used_priors.by_parameter().keys()
