"""Markov chains, for a posterior that importance sampling cannot cope with.

Many chains start from the weighted draws and move side by side. They take turns at three moves: a fresh draw from
the importance sampler's proposal, a step along the difference between two earlier draws, and a new value for one
random key of the process error. The chains are independent, so the spread of their means gives the effective size.
"""

import math
from typing import NamedTuple

import numpy as np

from rorqual.assessment import importance
from rorqual.assessment.importance import Mixture, Sample
from rorqual.assessment.posterior import Posterior
from rorqual.core import progress
from rorqual.core.arrays import Floats

CHAINS = 512
_WARM_UP = 3
_SWEEPS = 10
"""In each stage of the warm-up, and between two checks of the effective size."""


class Chains(NamedTuple):
    """Equally weighted scores (dimension, draw), and how many independent draws they are worth."""

    scores: Floats
    size: float


class _Walk:
    def __init__(self, posterior: Posterior, scores: Floats, random: np.random.Generator) -> None:
        self.posterior, self.scores, self.random = posterior, scores, random
        self.likelihood = posterior.measures(scores).likelihood
        self.size, self.tried = len(posterior.priors), 0

    def _try(self, moved: Floats, log_odds: Floats | float) -> None:
        """Metropolis and Hastings' rule. `log_odds` has all of the ratio but the likelihood."""
        likelihood = self.posterior.measures(moved).likelihood
        accepted = np.log(self.random.random(CHAINS)) < likelihood - self.likelihood + log_odds
        self.scores[:, accepted], self.likelihood[accepted] = moved[:, accepted], likelihood[accepted]
        self.tried += CHAINS

    def sweep(self, proposal: Mixture, earlier: Floats) -> Floats:
        """One move of each kind. Returns where the chains then stand."""
        random, size = self.random, self.size
        if size:
            fresh = np.vstack([proposal.draw(CHAINS, random)[0], self.scores[size:]])
            self._try(fresh, proposal.ratio(fresh) - proposal.ratio(self.scores))
            one, other = (earlier[:size, random.integers(earlier.shape[1], size=CHAINS)] for _ in range(2))
            moved = self.scores.copy()
            moved[:size] += (one - other) * 1.7 / math.sqrt(size) * 10 ** random.uniform(-1.5, 0, CHAINS)
            self._try(moved, ((self.scores**2).sum(axis=0) - (moved**2).sum(axis=0)) / 2)
        if keys := len(self.scores) - size:
            moved = self.scores.copy()
            moved[size + random.integers(keys, size=CHAINS), np.arange(CHAINS)] = random.standard_normal(CHAINS)
            self._try(moved, 0.0)
        return self.scores.copy()


def _effective_size(tracks: Floats) -> float:
    """The least over the rows of (sweep, row, chain)."""
    between, overall = tracks.mean(axis=0).var(axis=1, ddof=1), tracks.var(axis=(0, 2))
    worth = np.divide(overall, between, out=np.full(len(overall), np.inf), where=between > 0)
    return float(CHAINS * min(worth.min(), len(tracks)))


def run(posterior: Posterior, start: Sample, most: int, random: np.random.Generator) -> Chains:
    """Move until the effective size reaches `fit.draws`, or `most` moves have been tried."""
    wanted, size = posterior.problem.spec.draws, len(posterior.priors)
    earlier = start.scores[:, random.choice(len(start.ratio), CHAINS, p=start.weights())]
    walk = _Walk(posterior, earlier.copy(), random)
    pool, weights = start.scores, start.weights()
    for _ in range(_WARM_UP + 1):  # the moves are tuned only before the draws that are kept
        progress.say("Warming up the Markov chains")
        proposal = importance.fitted(pool[:size], weights, random) if size else importance.NOTHING_TO_ADAPT
        kept = [walk.sweep(proposal, earlier) for _ in range(_SWEEPS)]
        earlier = pool = np.hstack(kept)
        weights = np.full(pool.shape[1], 1 / pool.shape[1])
    kept, tracks, effective, walk.tried = [], [], 0.0, 0
    while effective < wanted and (walk.tried < most or not kept):
        progress.say(f"Sampling by Markov chains ({effective:,.0f} of {wanted:,} effective draws)", effective / wanted)
        for _ in range(_SWEEPS):
            kept.append(walk.sweep(proposal, earlier))
            tracks.append(np.vstack([walk.scores[:size], walk.likelihood]))
        effective = _effective_size(np.array(tracks))
        if posterior.problem.filtered:  # chains stick at lucky estimates, and those that have not moved count for none
            effective = max(1.0, min(effective - CHAINS, len(np.unique(np.array(kept)[:, -1]))))
    stride = max(1, len(kept) * CHAINS // (4 * wanted))
    return Chains(np.hstack(kept[::-stride]), effective)
