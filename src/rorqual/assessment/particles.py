"""How many particles a filter needs, and a proposal for a likelihood that it can only estimate.

The estimate is unbiased with any number, so the number decides only the cost. That is least where the SD of ln L is
about 1 over the posterior. The SD falls as 1/√particles.
"""

import math
from dataclasses import replace

import numpy as np

from rorqual.assessment import importance
from rorqual.assessment.importance import Mixture, Sample
from rorqual.assessment.posterior import ByFilter
from rorqual.core import limits, progress

FEWEST = 32
COLLAPSED = 2.0
"""The SD of ln L beyond which a few lucky estimates take all the weight, and the effective size cannot be trusted."""
_POINTS, _REPEATS = 48, 4
_LARGEST_VARIANCE = 6.0
"""What one point can add, so that a few at which every particle dies do not decide for all."""
_ROUNDS = 20
_ENOUGH_TO_FIT = 20_000


def noise(posterior: ByFilter, sample: Sample, random: np.random.Generator, degree: float = 1.0) -> float:
    """The SD of `degree` × ln L between runs of the filter, as a root mean square over the weighted draws."""
    points = random.choice(len(sample.ratio), _POINTS, p=sample.weights(degree))
    scores = sample.scores[:, np.repeat(points, _REPEATS)]
    scores[-1] = random.standard_normal(scores.shape[1])  # the filter's random key
    problem = posterior.problem
    logs = problem.log_likelihood(problem.project(posterior.values(scores))).reshape(_POINTS, _REPEATS)
    with np.errstate(invalid="ignore"):
        variances = (degree * logs).var(axis=1, ddof=1)
    return math.sqrt(np.fmin(variances, _LARGEST_VARIANCE).mean())


def scaled(posterior: ByFilter, factor: float) -> ByFilter:
    """The same posterior with about `factor` times the particles, in whole vectors and within the limits."""
    particles = 16 * math.ceil(posterior.problem.particles * factor / 16)
    return posterior.with_particles(min(max(particles, FEWEST), limits.PARTICLES))


def _with_enough(
    posterior: ByFilter, sample: Sample, degree: float, random: np.random.Generator
) -> tuple[ByFilter, float]:
    """The posterior with the particles that bring the noise near 1, and the noise as it was last measured."""
    while True:
        sd = noise(posterior, sample, random, degree)
        if sd < 1.5 or posterior.problem.particles == limits.PARTICLES:
            return scaled(posterior, max(sd**2, 0.5)), sd
        posterior = scaled(posterior, sd**2)


def improved(proposal: Mixture, sample: Sample, random: np.random.Generator) -> Mixture:
    """A proposal for the next draws, fitted to all so far. Each keeps the weight of its own, so none is biased.

    Draws are too dear for a long adaptation, and a short one misses the far parts of a posterior.
    """
    size, count = len(sample.scores) - 1, len(sample.ratio)
    if not size or count > _ENOUGH_TO_FIT or sample.size() < 10 * size:
        return proposal
    weights = np.minimum(sample.weights(), 0.01)  # or a lucky estimate would get a component to itself
    return replace(importance.fitted(sample.scores[:size], weights, random), unadapted=1)


def adapt(posterior: ByFilter, sample: Sample, random: np.random.Generator) -> tuple[ByFilter, Mixture, bool]:
    """The posterior with enough particles, a proposal that is close to it, and whether the filter has collapsed.

    The likelihood is brought in by degrees, which tames its noise as well. So the early rounds need few particles.
    """
    size, settled = len(posterior.priors), 0
    mixture = replace(importance.NOTHING_TO_ADAPT, unadapted=1)
    for _ in range(_ROUNDS):
        progress.say(f"Adapting the sampler ({posterior.problem.particles:,} particles)")
        degree = importance.highest_degree(sample)
        posterior, sd = _with_enough(posterior, sample, degree, random)
        if size:
            mixture = replace(importance.fitted(sample.scores[:size], sample.weights(degree), random), unadapted=1)
        settled += 2 if degree == 1 else degree > 0.45  # noise may keep the last step out of reach
        out_of_particles = posterior.problem.particles == limits.PARTICLES and (degree < 0.45 or sd > COLLAPSED)
        if settled >= 4 or out_of_particles:
            break
        scores, ratio = mixture.draw(200 * (size + 2), random)
        fresh = Sample(scores, posterior.measures(scores).likelihood, ratio)
        sample = fresh if fresh.size() else sample
    if degree < 1:
        posterior, sd = _with_enough(posterior, sample, 1.0, random)
    return posterior, mixture, sd > COLLAPSED
