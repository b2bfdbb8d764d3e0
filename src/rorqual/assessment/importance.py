"""Adaptive importance sampling in a few dimensions, for a standard normal prior.

The likelihood is brought in by degrees. At each degree a mixture of t distributions is fitted to the weighted
draws, and becomes the next proposal. The final draws all come from one fixed proposal, a twentieth of which
is the prior itself, so no weight can be much larger than the likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.deferred import special

_FREEDOM = 8
_PRIOR_SHARE = 0.05
_ROUND = 2048
MOST_DRAWS = 4_000_000
HEAVY_TAIL = 0.7


class Sample(NamedTuple):
    """Scores (dimension, draw) with their log-likelihoods and the log of prior over proposal."""

    scores: Floats
    likelihood: Floats
    ratio: Floats

    def weights(self, degree: float = 1.0) -> Floats:
        """Weights that sum to 1, with the likelihood raised to `degree`; all 0 if no draw is possible."""
        logs = degree * self.likelihood + self.ratio
        if not np.isfinite(logs).any():
            return np.zeros(len(logs))
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    def size(self, degree: float = 1.0) -> float:
        """The effective sample size."""
        squares = float((self.weights(degree) ** 2).sum())
        return 1 / squares if squares else 0.0

    def log_evidence(self) -> tuple[float, float]:
        """The log of the likelihood's mean over the prior, which is the mean weight, and its Monte Carlo error."""
        count = len(self.ratio)
        error = math.sqrt(max(1 / self.size() - 1 / count, 0))
        return float(special.logsumexp(self.likelihood + self.ratio)) - math.log(count), error

    def tail_index(self) -> float:
        """The Pareto shape k of the largest weights (Vehtari et al. 2024), by Zhang and Stephens' (2009) method.

        Above 0.7 the effective size cannot be trusted: weights far larger than any seen are still to come.
        """
        weights = np.sort(self.weights())
        weights = weights[weights > 0]
        count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
        if count < 5:
            return math.inf
        excess = weights[-count:] - weights[-count - 1]
        quartile = excess[int(count / 4 + 0.5) - 1]
        if quartile <= 1e-9 * weights[-1]:  # equal weights, or a few that tower over the rest
            return 0.0 if excess[-1] <= weights[-count - 1] else math.inf
        points = 30 + int(math.sqrt(count))
        thetas = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
        shapes = np.log1p(-thetas[:, None] * excess).mean(axis=1)
        support = special.softmax(count * (np.log(-thetas / shapes) - shapes - 1))
        shape = np.log1p(-(support @ thetas) * excess).mean()
        return float((count * shape + 5) / (count + 10))

    def heavy_tailed(self) -> bool:
        """Whether the tail is heavy, and its largest weight is that of ten effective draws or a twentieth of all."""
        largest = self.weights().max()
        return (largest * self.size() > 10 or largest > 0.05) and self.tail_index() > HEAVY_TAIL


def joined(samples: list[Sample]) -> Sample:
    """Several samples as one."""
    return Sample(*(np.concatenate(parts, axis=-1) for parts in zip(*samples, strict=True)))


@dataclass(frozen=True)
class Mixture:
    """Multivariate t components: their shares, centres and Cholesky factors."""

    shares: Floats
    centres: Floats
    factors: Floats
    unadapted: int = 0
    """How many further scores always come from the prior."""

    def components(self, scores: Floats) -> Floats:
        """The log of share times density, as (component, draw)."""
        size = len(scores)
        whitened = np.linalg.inv(self.factors) @ (scores - self.centres[:, :, None])
        constant = (
            math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(_FREEDOM * math.pi)
        )
        heights = constant + np.log(self.shares) - np.log(np.einsum("cii->ci", self.factors)).sum(axis=1)
        return np.asarray(heights[:, None] - (_FREEDOM + size) / 2 * np.log1p((whitened**2).sum(axis=1) / _FREEDOM))

    def draw(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Scores from the mixture and the prior together, and the log of prior over proposal at each."""
        size = self.centres.shape[1]
        normal, which = (random.standard_normal((size, count)), random.choice(len(self.shares), count, p=self.shares))
        spread = np.einsum("nij,jn->in", self.factors[which], normal) / np.sqrt(
            random.chisquare(_FREEDOM, count) / _FREEDOM
        )
        scores = np.where(random.random(count) < _PRIOR_SHARE, normal, self.centres[which].T + spread)
        return np.vstack([scores, random.standard_normal((self.unadapted, count))]), self.ratio(scores)

    def ratio(self, scores: Floats) -> Floats:
        """The log of prior over proposal."""
        size = self.centres.shape[1]
        prior = -(scores[:size] ** 2).sum(axis=0) / 2 - size / 2 * math.log(2 * math.pi)
        fitted = np.logaddexp.reduce(self.components(scores[:size]), axis=0)
        return np.asarray(prior - np.logaddexp(math.log(_PRIOR_SHARE) + prior, math.log1p(-_PRIOR_SHARE) + fitted))


NOTHING_TO_ADAPT = Mixture(np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0)))


def fitted(scores: Floats, weights: Floats, random: np.random.Generator) -> Mixture:
    """A mixture for weighted scores, by expectation-maximisation. Each covariance leans on the overall one."""
    scores, weights = scores[:, weights > 1e-9], weights[weights > 1e-9]
    weights, size = weights / weights.sum(), len(scores)
    effective = 1 / (weights**2).sum()
    count = int(np.clip(effective // (25 * size), 1, 5))
    offsets = scores - (scores * weights).sum(axis=1, keepdims=True)
    overall = np.einsum("in,jn,n->ij", offsets, offsets, weights)
    overall += np.eye(size) * (0.05 if effective < 2 * size + 2 else 1e-10 * np.trace(overall))
    centres = scores[:, random.choice(len(weights), count, replace=False, p=weights)].T
    mixture = Mixture(np.full(count, 1 / count), centres, np.tile(np.linalg.cholesky(overall), (count, 1, 1)))
    for _ in range(8):
        owned = special.softmax(mixture.components(scores), axis=0) * weights + 1e-300
        shares = owned.sum(axis=1)
        centres = np.einsum("cn,in->ci", owned, scores) / shares[:, None]
        offsets = scores - centres[:, :, None]
        scatter = (offsets * owned[:, None]) @ offsets.transpose(0, 2, 1) * effective
        covariances = (scatter + size * overall) / (shares[:, None, None] * effective + size)
        mixture = Mixture(shares / shares.sum(), centres, np.linalg.cholesky(covariances))
    return mixture


def highest_degree(sample: Sample) -> float:
    """The highest power of the likelihood, up to 1, that leaves enough effective draws to fit a mixture to."""
    wanted = max(0.1 * sample.size(1e-300), min(30, 0.5 * sample.size(1e-300)))
    return float(next((d for d in 0.7 ** np.arange(80) if sample.size(d) >= wanted), 1e-300))


def adapt(likelihood: Callable[[Floats], Floats], sample: Sample, size: int, random: np.random.Generator) -> Mixture:
    """A proposal close to the posterior, from a `sample` of the prior in which some draw is possible.

    Only the first `size` scores are adapted.
    """
    settled, unadapted = 0, len(sample.scores) - size
    if not size:
        return replace(NOTHING_TO_ADAPT, unadapted=unadapted)
    for _ in range(60):
        progress.say("Adapting the sampler")
        degree = highest_degree(sample)
        mixture = replace(fitted(sample.scores[:size], sample.weights(degree), random), unadapted=unadapted)
        settled += degree == 1
        if settled == 3:
            break
        scores, ratio = mixture.draw(_ROUND * (1 + size // 5), random)
        fresh = Sample(scores, likelihood(scores), ratio)
        sample = fresh if fresh.size() else sample
    return mixture
