"""Yield and stability of one Pella-Tomlinson population (Polacheck 1982)."""

import numpy as np

from rorqual.core.arrays import Flags, Floats, Numeric
from rorqual.core.findings import Findings
from rorqual.core.roots import roots
from rorqual.models.interface import Model
from rorqual.models.pella_tomlinson.equations import net_growth, slope
from rorqual.models.pella_tomlinson.productivity import Productivity, equilibrium_rate, growth_for_rate
from rorqual.models.reference import CURVE_POINTS, Reference, Truth, no_equilibrium, yield_curves


class PellaTomlinsonReference(Reference):
    """Closed forms throughout, but for the two equilibria under a quota."""

    def __init__(self, model: Model, shape: Productivity, before: float) -> None:
        self.model, self.before = model, before
        self.K = float(model.capacity[0, 0])
        self.r, self.z, self.msyr, self.msyl = map(float, shape)
        self.msy = self.msyr * self.msyl * self.K
        self.collapse_rate = equilibrium_rate(self.r, before)

    def _rate_at(self, depletion: Numeric) -> Numeric:
        """The exploitation rate that keeps the population at a depletion."""
        return equilibrium_rate(net_growth(depletion, 1, self.r, self.z), self.before)

    def points(self) -> Findings:
        r, z = self.r, self.z
        found = Findings(
            self._rows(K=self.K, r=r, z=z, msy=self.msy, msyl=self.msyl, msyr=self.msyr)
            + self._rows(collapse_rate=self.collapse_rate)
        )
        self._add_stability(found, complex(slope(1.0, r, z, 0.0, self.before, by_rate=False)))
        found.rows += self._rows(
            critical_r_oscillation=1 / z,
            critical_r_repelling=2 / z,
            critical_z_oscillation=1 / r,
            critical_z_repelling=2 / r,
        )
        depletion = np.linspace(0, 1, CURVE_POINTS)
        rate = self._rate_at(depletion)
        found.add(yield_curves(["alone"], depletion, rate * depletion * self.K, rate))
        return found

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        return self._under_rate(float(removal[0])) if by_rate[0] else self._under_quota(float(removal[0]))

    def _under_rate(self, rate: float) -> Findings:
        if rate >= self.collapse_rate:
            return no_equilibrium(rate, True, self.collapse_rate)
        depletion = (1 - growth_for_rate(rate, self.before) / self.r) ** (1 / self.z)
        eigenvalue = slope(depletion, self.r, self.z, rate, self.before, by_rate=True)
        return self._equilibrium(np.array([self.K * depletion]), complex(eigenvalue))

    def _under_quota(self, quota: float) -> Findings:
        if quota > self.msy * (1 + 1e-9):
            return no_equilibrium(quota, False, self.msy)

        def surplus(depletion: Numeric) -> Numeric:
            return self.K * depletion * self._rate_at(depletion) - quota

        depletions = np.full(2, self.msyl)
        if surplus(self.msyl) > 1e-14 * quota:
            depletions = roots(lambda depletion, which: surplus(depletion), self.msyl, np.array([1.0, 0.0]))
        found = Findings()
        for basis, depletion in zip(("upper", "lower"), depletions, strict=True):
            eigenvalue = slope(depletion, self.r, self.z, self._rate_at(depletion), self.before, by_rate=False)
            found.add(self._equilibrium(np.array([self.K * depletion]), complex(eigenvalue), basis))
        return found

    def truth(self, population: int) -> Truth:
        return Truth(self.K, self.r, self.msyr)
