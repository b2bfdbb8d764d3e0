"""Competitors as a fit sees them. They start at K*, and each `alpha.i.j` may have a prior.

Where every K is left out, each is solved from its population's abundance, given its competitors' paths, and the
populations take turns until none changes. That avoids the knife edge in K.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.models.competition.keys import CompetitionSpec, Competitor
from rorqual.models.fitting import Anchor, History, Past, Paths, Values, through
from rorqual.models.pella_tomlinson import back_calculation
from rorqual.models.pella_tomlinson.back_calculation import Catches, Draws
from rorqual.models.pella_tomlinson.fitting_several import FittableSurplus
from rorqual.models.pella_tomlinson.model import Surplus
from rorqual.models.pella_tomlinson.productivity import Productivity

_TURNS = 60


def _crowding(alpha: Floats, N: Floats) -> Floats:
    """What the competitors at N (..., population, draw) take off each growth rate."""
    return np.asarray(np.einsum("ijd,...jd->...id", alpha, N))


def _coexistence(K: Floats, shape: Productivity, alpha: Floats) -> Floats:
    """K* by Newton's method on the logarithms, from K. It is NaN where the populations have no stable one."""
    N, identity = K.copy(), np.eye(len(K))[:, :, None]
    for _ in range(40):
        own = shape.r * (N / K) ** shape.z
        growth = shape.r - own - _crowding(alpha, N)
        slopes = np.nan_to_num(alpha * N + identity * (shape.z * own + 1e-14)).transpose(2, 0, 1) + 1e-14 * identity.T
        if not (np.abs(growth) > 1e-14).any():
            break
        N = N * np.exp(np.linalg.solve(slopes, np.nan_to_num(growth).T[:, :, None])[:, :, 0].T.clip(-0.5, 0.5))
    return np.where((np.abs(growth) < 1e-10).all(axis=0) & _is_stable(N, K, shape, alpha), N, np.nan)


def _is_stable(N: Floats, K: Floats, shape: Productivity, alpha: Floats) -> Flags:
    own = np.eye(len(K))[:, :, None] * shape.r * shape.z * (N / K) ** shape.z
    slopes = np.nan_to_num(alpha * N + own, posinf=0).transpose(2, 0, 1)
    return np.asarray((np.linalg.eigvals(slopes).real > 0).all(axis=1) & (N > 1e-6 * K).all(axis=0))


@dataclass(frozen=True)
class FittableCompetition(FittableSurplus):
    """Depletion is a fraction of K*, and its level at MSY is `target`."""

    spec: CompetitionSpec

    @property
    def members(self) -> Sequence[Competitor]:
        return self.spec.populations

    @property
    def needs_anchor(self) -> bool:
        return self.areas is None and all(member.K is None for member in self.members)

    def keys(self) -> Collection[str]:
        places = range(len(self.members))
        return [*super().keys(), *(f"alpha.{i}.{j}" for i in places for j in places if i != j)]

    def _alpha(self, values: Values, count: int) -> Floats:
        rows = [[values.get(f"alpha.{i}.{j}", x) for j, x in enumerate(row)] for i, row in enumerate(self.spec.alpha)]
        return np.array([[np.broadcast_to(x, count) for x in row] for row in rows])

    def _linked(self, values: Values, K: Floats, shape: Productivity, alpha: Floats, K_star: Floats) -> Surplus:
        model = self.surplus(K, shape, K_star, K_star * self.start_depletion(values, K.shape[1]))
        return replace(model, alpha=alpha, noise=self.spec.noise(), recovery_level=np.full_like(K, self.spec.target))

    def model(self, values: Values, count: int) -> tuple[Surplus, Flags]:
        K = self.column(values, "K", [member.K for member in self.members], count)
        shape, alpha = self.productivity(values, count), self._alpha(values, count)
        K_star = _coexistence(K, shape, alpha)
        valid = np.asarray(np.isfinite(K_star).all(axis=0))
        return self._linked(values, K, shape, alpha, np.where(valid, K_star, K)), valid

    def _backwards(self, values: Values, history: History, anchor: Anchor) -> tuple[Surplus, Past]:
        count, by_population = history.weights.shape[1], history.series.sum(axis=3)
        shape, alpha = self.productivity(values, count), self._alpha(values, count)
        depletion, path = self.start_depletion(values, count), np.zeros((by_population.shape[1] + 1, *shape.r.shape))
        K, K_star = np.zeros((2, *shape.r.shape))
        change, going = np.zeros(count), np.arange(count)
        for _ in range(_TURNS):
            earlier, weights = K_star[:, going], np.ascontiguousarray(history.weights[:, going])
            for p in range(len(K)):
                r, z, others = shape.r[p, going], shape.z[p, going], alpha[p][:, going]
                # K*/K. While the others are still too large it is held above 0, and the draw is judged at the end.
                share = np.maximum(1 - (others * K_star[:, going]).sum(axis=0) / r, 1e-3) ** (1 / z)
                draws = Draws(*np.nan_to_num([anchor.abundance[p, going], r, z, share * depletion[p, going]], nan=1))
                catches = Catches(np.ascontiguousarray(by_population[:, :, p]), weights)
                losses = np.einsum("jd,yjd->yd", others, path[:-1, :, going], order="C")
                K[p, going], path[:, p, going] = back_calculation.paths(draws, catches, 0.0, anchor.step, losses)
                K_star[p, going] = share * K[p, going]
            change[going] = np.abs(earlier / K_star[:, going] - 1).max(axis=0)
            if not len(going := going[change[going] > 1e-12]):
                break
        at_rest = np.abs(shape.r * (1 - (K_star / K) ** shape.z) - _crowding(alpha, K_star)) < 1e-8
        met = (at_rest & (np.abs(path[anchor.step] / anchor.abundance - 1) < 1e-3) & (path[-1] > 0)).all(axis=0)
        possible = met & (change < 1e-8) & (history.weights >= 0).all(axis=0) & _is_stable(K_star, K, shape, alpha)
        rate = np.einsum("kyp,kd->ypd", by_population, history.weights) / np.where(path[:-1] > 0, path[:-1], np.inf)
        return self._linked(values, K, shape, alpha, K_star), Past(path, rate, path[-1], possible)

    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        with np.errstate(all="ignore"):
            if anchor is None:
                model, valid = self.model(values, history.weights.shape[1])
                past = through(model, history, self.areas is not None)
            else:
                model, past = self._backwards(values, history, anchor)
                valid = past.possible
            (K, r, z), held = (model.K, model.r, model.z), self.spec.target * model.capacity
            points = {"K_star": model.capacity, "msyr_star": r * (1 - (held / K) ** z) - _crowding(model.alpha, held)}
            return self.paths_of(values, model, past, valid & (model.alpha >= 0).all(axis=(0, 1)), points)

    def at(self, settings: dict[str, float]) -> CompetitionSpec:
        alpha = self._alpha({name: np.array([value]) for name, value in settings.items()}, 1)[:, :, 0]
        return self.spec.model_copy(update={"populations": self.filled(settings), "alpha": alpha.tolist()})
