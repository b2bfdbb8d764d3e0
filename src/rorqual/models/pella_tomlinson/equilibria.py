"""Yield and stability of the Pella-Tomlinson model (Polacheck 1982)."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.brent import root
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.models.interface import Model
from rorqual.models.pella_tomlinson.dynamics import Surplus, equilibrium_rate, growth_for_rate, side_by_side
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec, productivity
from rorqual.models.reference import CURVE_POINTS, Reference, Truth, no_equilibrium, yield_curves

if TYPE_CHECKING:
    from rorqual.models.stocks import StocksSpec


class PellaTomlinsonReference(Reference):
    """Closed forms throughout, but for the two equilibria under a quota."""

    model: Surplus

    def __init__(self, spec: PellaTomlinsonSpec) -> None:
        self.model = spec.build()
        self.K, self.before = float(self.model.capacity[0, 0]), spec.before
        self.r, self.z, self.msyr, self.msyl = spec.solve(spec.before)
        self.msy = self.msyr * self.msyl * self.K
        self.collapse_rate = equilibrium_rate(self.r, self.before)

    def points(self) -> Findings:
        r, z = self.r, self.z
        found = Findings(
            self._rows(K=self.K, r=r, z=z, msy=self.msy, msyl=self.msyl, msyr=self.msyr)
            + self._rows(collapse_rate=self.collapse_rate)
        )
        self._add_stability(found, complex(1 - r * z))
        found.rows += self._rows(
            critical_r_oscillation=1 / z,
            critical_r_repelling=2 / z,
            critical_z_oscillation=1 / r,
            critical_z_repelling=2 / r,
        )
        depletion = np.linspace(0, 1, CURVE_POINTS)
        rate = equilibrium_rate(r * (1 - depletion**z), self.before)
        found.add(yield_curves(["alone"], depletion, rate * depletion * self.K, rate))
        return found

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        amount = float(removal[0])
        if by_rate[0]:
            if amount >= self.collapse_rate:
                return no_equilibrium(amount, True, self.collapse_rate)
            h = 1 - growth_for_rate(amount, self.before) / self.r
            slope = 1 - (1 - self.before * amount) * self.r * self.z * h
            return self._equilibrium(np.array([self.K * h ** (1 / self.z)]), complex(slope))
        if amount > self.msy * (1 + 1e-9):
            return no_equilibrium(amount, False, self.msy)

        def surplus(depletion: float) -> float:
            return float(self.K * depletion * equilibrium_rate(self.r * (1 - depletion**self.z), self.before)) - amount

        found = Findings()
        for basis, end in (("upper", 1.0), ("lower", 0.0)):
            depletion = self.msyl
            if surplus(self.msyl) > 1e-14 * amount:
                depletion = root(surplus, self.msyl, end)
            h = depletion**self.z
            growth = self.r * (1 - h)
            slope = 1 + growth - (1 - self.before * equilibrium_rate(growth, self.before)) * self.r * self.z * h
            found.add(self._equilibrium(np.array([self.K * depletion]), complex(slope), basis))
        return found

    def changed(self, model: Surplus, capacity: Floats, productivity: Floats) -> Model:
        return with_trend(model, capacity, self._r_factors(productivity))

    def joined(self, members: list["PellaTomlinsonReference"], spec: "StocksSpec") -> Surplus:
        model = side_by_side([member.model for member in members])
        return replace(model, moving=spec.checked_moving(model.capacity)) if spec.dispersal else model

    def changed_together(
        self, members: list["PellaTomlinsonReference"], model: Surplus, capacity: Floats, productivity: Floats
    ) -> Model:
        return with_trend(model, capacity, np.column_stack([member._r_factors(productivity) for member in members]))

    def _r_factors(self, factors: Floats) -> Floats:
        """The factors on r that multiply MSYR by `factors`, z held."""
        if (most := self.msyr * factors.max()) >= 1:
            raise InputError(f"change.msyr takes MSYR to {most:.3g}; lower its factors to keep MSYR below 1.")
        return np.asarray(productivity(self.before, msyr=self.msyr * factors, z=self.z).r / self.r)

    def truth(self, population: int) -> Truth:
        return Truth(self.K, self.r, self.msyr)


def with_trend(model: Surplus, capacity: Floats, r_factors: Floats) -> Surplus:
    """The model with yearly factors on K and on r."""
    return replace(model, trend=np.column_stack([capacity, r_factors]))
