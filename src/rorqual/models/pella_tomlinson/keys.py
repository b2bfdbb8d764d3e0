"""The keys of the Pella-Tomlinson model."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from rorqual.core.arrays import Floats, Numeric
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import Depletion, Name, Number, OpenFraction, OpenRate, Positive, Shape, Sigma, Spec, between
from rorqual.models import assumptions
from rorqual.models.parameters import (
    DEFAULT_Z,
    PRODUCTIVITY,
    SCALE,
    SHAPE,
    SHAPES,
    START,
    Parameter,
    SearchRange,
    check_stated,
)
from rorqual.models.pella_tomlinson.productivity import Productivity, productivity, z_of_msyl
from rorqual.models.stocks import KindWithStocks

SHARE_BEFORE = {"after": 0.0, "split": 0.5, "before": 1.0}
GrowthRate = Annotated[Number, between(0, 2, ends="(]", fraction="a yearly fraction")]


class Growth(Spec):
    """The keys that set how one population grows."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("r", "msyr"), ("z", "msyl"))
    future_only: ClassVar[tuple[str, ...]] = ("sigma",)

    K: Positive | None = None
    r: GrowthRate | None = None
    msyr: OpenRate | None = None
    z: Shape | None = None
    msyl: OpenFraction | None = None
    depletion: Depletion | None = None
    sigma: Sigma = 0.0

    def growth_parameters(self, population: int) -> list[Parameter]:
        """The keys that a fit may estimate. If growth is left out, it estimates r."""
        z = z_of_msyl(self.msyl) if self.msyl else self.z or DEFAULT_Z
        highest = min(1.5, 2 / z)  # beyond rz = 2 the model has no stable K
        search = SearchRange(1e-4, highest, offset=0.01, default_prior=(0.0, 0.12))
        return [
            Parameter("K", population, self.K, settles=(SCALE,)),
            Parameter("r", population, self.r, settles=(PRODUCTIVITY,), search=search),
            Parameter("msyr", population, self.msyr, high=1, settles=(PRODUCTIVITY,)),
            Parameter("z", population, self.z, settles=(SHAPE,)),
            Parameter("msyl", population, self.msyl, high=1, settles=(SHAPE,)),
            Parameter("start_depletion", population, self.depletion, settles=(START,)),
        ]

    def projection_keys(self) -> dict[str, str]:
        """The stated keys that have no effect unless the model is projected, each with that reason."""
        return {key: "there is no [simulation] section" for key in ("depletion", "sigma") if getattr(self, key)}

    def productivity(self, before: float, drawn: Mapping[str, Floats]) -> Productivity:
        """r, z, MSYR and MSYL. What is `drawn` replaces what is stated, in either form."""
        growth: dict[str, Numeric] = {key: drawn[key] for key in ("r", "msyr") if key in drawn}
        shape: dict[str, Numeric] = {key: drawn[key] for key in ("z", "msyl") if key in drawn}
        growth = growth or {"r": self.r, "msyr": self.msyr}
        shape = shape or ({"msyl": self.msyl} if self.msyl else {"z": self.z or DEFAULT_Z})
        with np.errstate(all="ignore"):
            return productivity(before, **growth, **shape)

    def check_complete(self, before: float) -> None:
        """Refuse keys that do not make a model by themselves."""
        check_stated(self.growth_parameters(0))
        self.check_msyl(before)

    def check_msyl(self, before: float) -> None:
        """Refuse an MSYL that no z gives. Where growth is still to be estimated, it is taken as slow."""
        growth = {"msyr": self.msyr} if self.msyr else {"r": self.r or 0.01}
        if self.msyl and np.isnan(productivity(before, **growth, msyl=self.msyl).z):
            low, high = (productivity(before, **growth, z=z).msyl for z in SHAPES)
            raise InputError(f"msyl = {self.msyl:g} cannot be reached: it must be from {low:.4f} to {high:.4f}.")


def sigma_left_out(key: str) -> Notice:
    """The notice that a fit has no noise in growth."""
    return caution(
        "fit-ignores-variation", "The fit leaves out `{key}`, which applies only to the projections.", key=key
    )


class PellaTomlinsonSpec(Growth, KindWithStocks):
    """`kind = "pella-tomlinson"`."""

    alternatives = (*Growth.alternatives, ("K", "abundance"))
    shared_by_stocks = ("timing",)

    name: Name | None = None
    abundance: Annotated[Positive | None, Field(exclude=True)] = None
    timing: Literal["after", "split", "before"] = "after"

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return assumptions.with_capacity(keys)

    @property
    def before(self) -> float:
        """The share of the removals that is taken before reproduction."""
        return SHARE_BEFORE[self.timing]

    def parameters(self) -> list[Parameter]:
        return self.growth_parameters(0)

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        if not any(key in ("z", "msyl") for key, _ in drawn):
            self.check_msyl(self.before)
        return [sigma_left_out("model.sigma")] if self.sigma else []

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        return assumptions.other_depletions(self) | assumptions.other_growth(self, msyl)

    def keys_without_effect(self, projected: bool) -> dict[str, str]:
        reasons = {} if projected else self.projection_keys()
        return {key: why for key, why in reasons.items() if not (key == "depletion" and self.abundance)}
