"""Equilibria of competing populations. Populations are on the last axis, as in `Community`.

At an equilibrium that no absent population can invade, each population either has zero growth, or is absent
and would decline. There may be several such states, or none that is stable. K* is the one at which all coexist
without removals.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.kernels.streams import generator
from rorqual.models import stability
from rorqual.models.competition.equations import Community, crowding
from rorqual.models.interface import Model

_ABSENT = 1e-6
"""The share of its K below which a population does not count as coexisting."""


class State(NamedTuple):
    """An equilibrium, and its dominant eigenvalue."""

    abundance: Floats
    eigenvalue: complex

    @property
    def stable(self) -> bool:
        """Whether small disturbances stay small."""
        return not stability.repels(self.eigenvalue)


def state_at(community: Community, N: Floats, rates: Floats, by_rate: Flags | None = None) -> State:
    """An equilibrium with its eigenvalue. Populations outside `by_rate` lose a fixed catch instead."""
    in_proportion = rates if by_rate is None else np.where(by_rate, rates, 0)
    jacobian = np.diag(1 + community.growth(N) - in_proportion) + N[:, None] * community.growth_slopes(N)
    return State(N, stability.dominant(jacobian))


def solve(
    community: Community, N: Floats, rates: Floats | float, fixed: Flags | None = None, may_exclude: bool = True
) -> tuple[Floats, Flags]:
    """Newton's method on min(N/K, −net growth/r) = 0, from many starts or for many draws. Each stops by itself.

    It leaves any `fixed` entries alone. Unless it `may_exclude` a population, it seeks zero growth in all of them.
    Returns the end points, and which of them are equilibria.
    """
    K, r = community.K, community.r
    x, identity = N / K, np.eye(N.shape[-1])
    fixed = np.zeros(x.shape, dtype=bool) if fixed is None else fixed
    for _ in range(60):
        decline = (rates - community.growth(x * K)) / r
        absent = (x < decline) & may_exclude
        residual = np.where(fixed, 0, np.where(absent, x, decline))
        going = np.abs(residual).max(axis=-1) >= 1e-13
        if not may_exclude:
            going &= x.min(axis=-1) > _ABSENT
        if not going.any():
            break
        slopes = (-community.growth_slopes(x * K) * K[..., None, :] / r[..., None])[going]
        slopes = np.where((absent | fixed)[going][..., None], identity, slopes + 1e-12 * identity)
        step = np.linalg.solve(slopes, residual[going][..., None])[..., 0]
        x[going] = np.clip(x[going] - np.clip(step, -0.5, 0.5), 0 if may_exclude else x[going] / 20, 1)
    return np.where(absent & ~fixed, 0, x) * K, np.abs(residual).max(axis=-1) < 1e-10


def K_star(community: Community) -> Floats:
    """(draw, population): K*, sought from K. It is NaN where none is found."""
    start = np.broadcast_to(
        community.K, np.broadcast_shapes(*(each.shape for each in community[:3]), community.alpha.shape[:-1])
    )
    N, solved = solve(community, start, 0.0, may_exclude=False)
    return np.where(solved[:, None], N, np.nan)


def K_alone(K_star: Floats, r: Floats, z: Floats, alpha: Floats) -> tuple[Floats, Flags]:
    """The inverse: each K (draw, population) that gives this K*, and the draws that have one.

    Where competitors at K* would leave a population no growth at all, its K is large but finite.
    """
    growth_left = 1 - crowding(alpha, K_star) / r  # (K*/K)^z
    return K_star / np.maximum(growth_left, 1e-3) ** (1 / z), np.asarray((growth_left >= 1e-3).all(axis=-1))


def can_coexist(community: Community, N: Floats) -> Flags:
    """(draw,): whether all are present at the unexploited equilibria N, and their competition lets them return there.

    That holds if the eigenvalues of ∂ growth / ∂ ln N have negative real parts. It is sure to hold where each
    population slows itself more than all its competitors do, which spares most draws the eigenvalues.
    """
    by_others = crowding(community.alpha, N)
    by_itself = community.z * (community.r - by_others)
    present = np.asarray(community.K * _ABSENT < N).all(axis=-1)
    stable = np.asarray((by_itself > by_others).all(axis=-1))
    if (unsure := present & ~stable).any():
        slopes = community.alpha * N[..., None, :] + by_itself[..., None] * np.eye(N.shape[-1])
        stable[unsure] = (np.linalg.eigvals(np.nan_to_num(slopes[unsure], posinf=0)).real > 0).all(axis=-1)
    return np.asarray(present & stable)


def states(community: Community, model: Model, rates: Floats) -> list[State]:
    """Every uninvadable equilibrium of one draw that can be found, stable ones first. `model` steps that draw.

    More of one population never helps another, so alternate isoclines close in on all equilibria from
    above and below. If they meet, there is exactly one. If not, the box between them is searched.
    """
    K, count = community.K, len(community.K)
    low = np.zeros(count)
    for _ in range(500):
        high, before = community.isocline(low, rates), low
        low = community.isocline(high, rates)
        if np.abs((low - before) / K).max() < 1e-14:
            break
    if ((high - low) / K).max() < 1e-11:
        return [state_at(community, high, rates)]

    corners = np.vstack([np.eye(count), 1 - np.eye(count), np.full(count, 0.5)]).clip(0.001, 1)
    scattered = generator(0, "equilibria").random((64, count)) ** np.linspace(0.5, 4, 64)[:, None]
    starts = low + (high - low) * np.vstack([corners, scattered])
    evolved = starts.T
    for _ in range(10):
        evolved = stability.step(model, evolved, rates, np.ones(count, dtype=bool), years=200)
    ends, solved = solve(community, np.vstack([starts, np.minimum(evolved.T, K)]), rates)
    distinct: list[Floats] = []
    for N in ends[solved]:
        if not distinct or np.abs((np.array(distinct) - N) / K).max(axis=1).min() > 1e-6:
            distinct.append(N)
    found = [state_at(community, N, rates) for N in distinct]
    return sorted(
        found, key=lambda state: (not state.stable, -np.count_nonzero(state.abundance), -state.abundance.sum())
    )
