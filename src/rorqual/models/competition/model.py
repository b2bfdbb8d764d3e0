"""Competing populations over draws. Depletion is a fraction of K*, and its level at MSY is `target`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import located
from rorqual.models.competition import equilibria
from rorqual.models.competition.equations import Community
from rorqual.models.competition.keys import CompetitionSpec, alpha_key
from rorqual.models.competition.reference import CompetitionReference
from rorqual.models.parameters import STATED, Draws, by_population
from rorqual.models.pella_tomlinson.model import Surplus, sigmas


@dataclass(frozen=True, kw_only=True, eq=False)
class Competitors(Surplus):
    """Its `capacity` is K*."""

    by_draw = (*Surplus.by_draw, "target", "can_correlate")

    alpha: Floats
    target: Floats
    """(draw,)."""
    can_correlate: Flags
    """(draw,): whether the correlations of the errors in growth can all hold at once."""

    @property
    def community(self) -> Community:
        """The parameters, with draws on their first axis."""
        return Community(self.K.T, self.r.T, self.z.T, self.alpha.transpose(2, 0, 1))

    def at_equilibrium(self, K: Floats, K_star: Floats, depletion: Floats, found: Flags) -> Self:
        """The populations with each K and K*, which agree in the draws where one was `found` from the other."""
        possible = found & self.can_correlate & self._is_legal(K, depletion) & (self.alpha >= 0).all(axis=(0, 1))
        possible = possible & equilibria.can_coexist(self.community._replace(K=K.T), K_star.T)
        return replace(
            self,
            K=np.ascontiguousarray(K),
            capacity=np.ascontiguousarray(K_star),
            unexploited=np.ascontiguousarray(K_star),
            start=np.ascontiguousarray(K_star * depletion),
            start_depletion=depletion,
            possible=possible,
        )

    def resized(self, capacity: Floats | None, start_depletion: Floats | None) -> Self:
        depletion = self.start_depletion if start_depletion is None else start_depletion
        if capacity is None:
            possible = self.possible & self._is_legal(self.K, depletion)
            return replace(self, start=self.capacity * depletion, start_depletion=depletion, possible=possible)
        _, r, z, alpha = self.community
        with np.errstate(all="ignore"):
            K, found = equilibria.K_alone(capacity.T, r, z, alpha)
            return self.at_equilibrium(K.T, capacity, depletion, found)

    def points(self) -> dict[str, Floats]:
        msyr_star = self.community.growth((self.target * self.capacity).T).T
        return super().points() | {"K_star": self.capacity, "msyr_star": msyr_star}

    def reference_points(self) -> dict[str, Floats]:
        """MSY, MSYL and MSYR are those of the basis "alone"."""
        return self.points() | {"z": self.z, "msyl": self.msyl}

    def settings(self) -> Draws:
        places = range(len(self.names))
        alpha = {(alpha_key(i, j), None): self.alpha[i, j] for i in places for j in places if i != j}
        return Draws.broadcast({**super().settings().values, **alpha})

    def _r_factors(self, msyr_factors: Floats) -> Floats:
        return self._for_each_population(msyr_factors)


def _each_at_its_own_K(spec: CompetitionSpec, draws: Draws) -> Competitors:
    count, drawn = len(spec.names), draws.of(None)
    entries = [drawn.get(alpha_key(i, j), value) for i, row in enumerate(spec.alpha) for j, value in enumerate(row)]
    alpha = by_population(entries).reshape(count, count, -1)
    target, sigma = drawn.get("target", np.array([spec.target])), sigmas(spec.populations, draws)
    noise, can_correlate = None, np.ones(1, dtype=bool)
    if sigma is not None:  # the noise is a square root of the covariance
        values, vectors = np.linalg.eigh(spec.correlations(draws))
        root = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.swapaxes(1, 2)
        noise, can_correlate = sigma * root.transpose(1, 2, 0), values[:, 0] >= -1e-10
    model = Competitors.of(
        spec.names, spec.populations, 0.0, draws, alpha=alpha, noise=noise, target=target, can_correlate=can_correlate
    )
    return replace(model, recovery_level=np.tile(target, (count, 1)))


def build(spec: CompetitionSpec, draws: Draws) -> Competitors:
    """The populations over some draws. A draw is possible only if they can coexist."""
    model = _each_at_its_own_K(spec, draws)
    with np.errstate(all="ignore"):
        K_star = equilibria.K_star(model.community).T
        found = np.asarray(np.isfinite(K_star).all(axis=0))
        return model.at_equilibrium(model.K, np.where(found, K_star, model.K), model.start_depletion, found)


def reference(spec: CompetitionSpec, seed: int) -> CompetitionReference:
    """The populations at their stated values, which need not let them coexist."""
    for place, population in enumerate(spec.populations):
        with located(f"populations[{place}]"):
            population.check_complete(before=0.0)
    model = _each_at_its_own_K(spec, STATED)
    community = Community(*(each[0] for each in model.community))
    states = equilibria.states(community, model, np.zeros(len(spec.names)))
    candidates = states if len(states) == 1 else [state for state in states if state.stable]
    together = [state for state in candidates if state.abundance.all()]
    coexistence = together[0] if len(together) == 1 else None
    if coexistence is not None:
        K_star = coexistence.abundance[:, None]
        model = replace(model, capacity=K_star, unexploited=K_star, start=K_star * model.start_depletion)
    return CompetitionReference(model, community, states, coexistence, spec.target)
