"""The Pella-Tomlinson model's keys, and the relation among r, z, MSYR and MSYL under each timing.

With h = MSYL^z, R = r (1 − h) and a share p of the removals taken before reproduction, yield peaks where

    z h = (1 − h)(1 + pR)          and there          MSYR = R / (1 + pR).

For p = 0, 1/2 and 1 this is Polacheck's (1982) equation 12, equation 13 and Appendix 1.
"""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from rorqual.core.arrays import Numeric
from rorqual.core.errors import InputError
from rorqual.core.spec import Depletion, Name, Number, OpenFraction, OpenRate, Positive, Shape, Sigma, Spec, between
from rorqual.models import assumptions
from rorqual.models.fitting import Fittable, Unknown, Values
from rorqual.models.interface import DEFAULT_Z
from rorqual.models.keys import ModelSpec
from rorqual.models.pella_tomlinson.dynamics import Surplus, equilibrium_rate, growth_for_rate

if TYPE_CHECKING:
    from rorqual.models.reference import Reference
    from rorqual.models.stocks import StocksSpec
SHARE_BEFORE = {"after": 0.0, "split": 0.5, "before": 1.0}
SHAPES = (1e-3, 1e3)
"""The range in which z is sought."""
GrowthRate = Annotated[Number, between(0, 2, ends="(]", fraction="a yearly fraction")]


class Productivity(NamedTuple):
    """The shape of a yield curve, as numbers or as arrays over draws."""

    r: Numeric
    z: Numeric
    msyr: Numeric
    msyl: Numeric


def productivity(
    before: float, *, r: Numeric = None, msyr: Numeric = None, z: Numeric = None, msyl: Numeric = None
) -> Productivity:
    """Solve for all four from r or MSYR, and z or MSYL. z is NaN where no z gives that MSYL."""

    def boost(h: Numeric) -> Numeric:  # 1 + pR
        if before == 0:  # z then follows from MSYL alone, and is sought once for all draws of growth
            return 1.0
        return 1 + before * (growth_for_rate(msyr, before) if r is None else r * (1 - h))

    def slope(z: Numeric) -> Numeric:
        h = msyl**z
        return z * h - (1 - h) * boost(h)

    if z is None:
        z = _shape(slope)
    if r is None:
        h = boost(0) / (z + boost(0))
        r = growth_for_rate(msyr, before) / (1 - h)
    elif before == 0:
        h = 1 / (1 + z)
    else:  # the lower root of pr h² − (1 + z + 2pr) h + 1 + pr = 0, in a form that holds as p nears 0
        middle = 1 + z + 2 * before * r
        h = 2 * (1 + before * r) / (middle + np.sqrt(middle**2 - 4 * before * r * (1 + before * r)))
    return Productivity(r, z, equilibrium_rate(r * (1 - h), before), h ** (1 / z))


def _shape(slope: Numeric) -> Numeric:
    """Bisect for the z at which `slope`, positive at small z, changes sign. It takes arrays at no extra cost."""
    low, high = SHAPES
    possible = (slope(low) > 0) & (slope(high) < 0)
    z, step = np.sqrt(low * high), np.log(high / low) / 4
    for _ in range(54):
        z = z * np.exp(step * np.sign(slope(z)))
        step /= 2
    return np.where(possible, z, np.nan)[()]


class Growth(Spec):
    """The keys that set how one population grows."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("r", "msyr"), ("z", "msyl"))

    K: Positive | None = None
    r: GrowthRate | None = None
    msyr: OpenRate | None = None
    z: Shape | None = None
    msyl: OpenFraction | None = None
    depletion: Depletion | None = None
    sigma: Sigma = 0.0

    def shape_keys(self) -> dict[str, float]:
        """z or MSYL, whichever was given, as an argument for `productivity`."""
        return {"msyl": self.msyl} if self.msyl else {"z": self.z or DEFAULT_Z}

    def projection_keys(self) -> dict[str, str]:
        """The stated keys that are idle unless the model is projected, each with that reason."""
        return {key: "there is no [simulation] section" for key in ("depletion", "sigma") if getattr(self, key)}

    def unknown_growth(self, r: str, msyr: str) -> Unknown:
        """r as a fit seeks it, under these names for r and MSYR."""
        z = productivity(0.0, r=0.1, msyl=self.msyl).z if self.msyl else self.z or DEFAULT_Z
        highest = min(1.5, 2 / z)  # beyond rz = 2 the model has no stable K
        return Unknown(r, 1e-4, highest, 0.01, default_prior=(0.0, 0.12), alternatives=(msyr,))

    def over_draws(self, before: float, drawn: Values, count: int) -> Productivity:
        """r, z, MSYR and MSYL of each draw. What is `drawn` replaces what is stated."""
        growth: dict[str, Numeric] = {key: drawn[key] for key in drawn.keys() & {"r", "msyr"}}
        shape: dict[str, Numeric] = {key: drawn[key] for key in drawn.keys() & {"z", "msyl"}}
        growth, shape = growth or {"r": self.r, "msyr": self.msyr}, shape or self.shape_keys()
        with np.errstate(all="ignore"):
            solved = productivity(before, **growth, **shape)
        return Productivity(
            *(each if getattr(each, "shape", ()) == (count,) else np.full(count, each) for each in solved)
        )

    def solve(self, before: float) -> Productivity:
        """r, z, MSYR and MSYL."""
        if self.r is None and self.msyr is None:
            raise InputError("r (or msyr) is missing; add it, or add a [fit] section to estimate it.")
        solved = productivity(before, r=self.r, msyr=self.msyr, **self.shape_keys())
        if np.isnan(solved.z):
            low, high = (productivity(before, r=self.r, msyr=self.msyr, z=z).msyl for z in SHAPES)
            raise InputError(f"msyl = {self.msyl:g} cannot be reached: it must be from {low:.4f} to {high:.4f}.")
        return Productivity(*map(float, solved))


class PellaTomlinsonSpec(Growth, ModelSpec):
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

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        return assumptions.other_depletions(self) | assumptions.other_growth(self, msyl)

    def idle_keys(self, projected: bool) -> dict[str, str]:
        idle = {} if projected else self.projection_keys()
        return {key: why for key, why in idle.items() if not (key == "depletion" and self.abundance)}

    def resolve(self, seed: int) -> "Reference":
        from rorqual.models.pella_tomlinson.equilibria import PellaTomlinsonReference

        return PellaTomlinsonReference(self)

    def fittable(self) -> Fittable:
        from rorqual.models.pella_tomlinson.fitting import FittablePellaTomlinson

        return FittablePellaTomlinson(self)

    def fittable_stocks(self, stocks: "StocksSpec") -> Fittable:
        from rorqual.models.pella_tomlinson.fitting_several import FittableStocks

        return FittableStocks(stocks)

    def build(self) -> Surplus:
        """The model at the stated values."""
        if self.K is None:
            raise InputError("K is missing; add it, or add a [fit] section to estimate it.")
        return self.with_values(self.K, self.solve(self.before), self.K * (self.depletion or 1))

    def with_values(self, K: Numeric, shape: Productivity, start: Numeric) -> Surplus:
        """The model at given parameters: numbers, or arrays over draws."""
        table = np.array(np.broadcast_arrays(K, shape.r, shape.z, shape.msyl, start), dtype=float).reshape(5, 1, -1)
        return Surplus(
            names=self.names,
            capacity=table[0],
            recovery_level=table[3],
            unexploited=table[0],
            start=table[4],
            owner=np.zeros(1, dtype=np.int64),
            parameters=table[:3],
            alpha=np.zeros((1, 1)),
            before=self.before,
            noise=np.array([[self.sigma]]) if self.sigma else None,
        )
