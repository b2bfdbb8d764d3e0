"""Equilibria of competing populations.

At an equilibrium that no absent population can invade, each population either has zero growth, or is absent
and would decline. There may be several such states, or none that is stable.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.kernels.streams import generator
from rorqual.models import stability
from rorqual.models.pella_tomlinson.dynamics import Surplus


class State(NamedTuple):
    """An equilibrium, and its dominant eigenvalue."""

    abundance: Floats
    eigenvalue: complex

    @property
    def stable(self) -> bool:
        """Whether small disturbances stay small."""
        return not stability.repels(self.eigenvalue)


@dataclass(frozen=True)
class Community:
    """The parameters as arrays. Abundances have populations on their last axis."""

    model: Surplus
    K: Floats
    r: Floats
    z: Floats
    alpha: Floats

    def growth(self, N: Floats) -> Floats:
        """Each population's yearly growth rate, r (1 − (N/K)^z) − Σ alpha N.

        It is also the exploitation rate that would hold the population at N.
        """
        return np.asarray(self.r * (1 - (N / self.K) ** self.z) - N @ self.alpha.T)

    def growth_slopes(self, N: Floats) -> Floats:
        """The derivative of growth rate i in abundance j."""
        own = self.r * self.z * np.maximum(N / self.K, 1e-12) ** (self.z - 1) / self.K
        return np.asarray(-self.alpha - own[..., None] * np.eye(len(self.K)))

    def response(self, N: Floats, rates: Floats | float) -> Floats:
        """Where each population would settle if the others stayed at N: its isocline."""
        return np.asarray(self.K * np.maximum(1 - (N @ self.alpha.T + rates) / self.r, 0) ** (1 / self.z))

    def state(self, N: Floats, rates: Floats, by_rate: Flags | None = None) -> State:
        """An equilibrium with its eigenvalue. Populations outside `by_rate` lose a fixed catch instead."""
        held = rates if by_rate is None else np.where(by_rate, rates, 0)
        jacobian = np.diag(1 + self.growth(N) - held) + N[:, None] * self.growth_slopes(N)
        return State(N, stability.dominant(jacobian))

    def refine(self, N: Floats, rates: Floats, fixed: Flags | None = None) -> tuple[Floats, Flags]:
        """Newton's method on min(N/K, −net growth/r) = 0 from many starts, leaving any `fixed` entries alone.

        Returns the end points, and which of them are equilibria.
        """
        x, identity = N / self.K, np.eye(len(self.K))
        fixed = np.zeros(x.shape, dtype=bool) if fixed is None else fixed
        for _ in range(60):
            decline = (rates - self.growth(x * self.K)) / self.r
            absent = x < decline
            miss = np.where(fixed, 0, np.where(absent, x, decline))
            done = np.abs(miss).max(axis=-1) < 1e-13
            if done.all():
                break
            slopes = -self.growth_slopes(x * self.K) * self.K / self.r[:, None]
            slopes = np.where((absent | fixed)[..., None], identity, slopes + 1e-12 * identity)
            x = np.clip(x - np.clip(np.linalg.solve(slopes, miss[..., None])[..., 0], -0.5, 0.5), 0, 1)
        return np.where(absent & ~fixed, 0, x) * self.K, np.abs(miss).max(axis=-1) < 1e-10

    def states(self, rates: Floats) -> list[State]:
        """Every uninvadable equilibrium that can be found, stable ones first.

        More of one population never helps another, so alternate responses close in on all equilibria from
        above and below. If they meet, there is exactly one. If not, the box between them is searched.
        """
        low = np.zeros(len(self.K))
        for _ in range(500):
            high, before = self.response(low, rates), low
            low = self.response(high, rates)
            if np.abs((low - before) / self.K).max() < 1e-14:
                break
        if ((high - low) / self.K).max() < 1e-11:
            return [self.state(high, rates)]

        count = len(self.K)
        corners = np.vstack([np.eye(count), 1 - np.eye(count), np.full(count, 0.5)]).clip(0.001, 1)
        scattered = generator(0, "equilibria").random((64, count)) ** np.linspace(0.5, 4, 64)[:, None]
        starts = low + (high - low) * np.vstack([corners, scattered])
        evolved = starts.T
        for _ in range(10):
            evolved = stability.step(self.model, evolved, rates, np.ones(count, dtype=bool), years=200)
        ends, solved = self.refine(np.vstack([starts, np.minimum(evolved.T, self.K)]), rates)
        distinct: list[Floats] = []
        for N in ends[solved]:
            if not distinct or np.abs((np.array(distinct) - N) / self.K).max(axis=1).min() > 1e-6:
                distinct.append(N)
        found = [self.state(N, rates) for N in distinct]
        return sorted(
            found, key=lambda state: (not state.stable, -np.count_nonzero(state.abundance), -state.abundance.sum())
        )
