"""From a posterior to weighted draws that can be trusted: which way to explore it, and when to stop."""

from typing import NamedTuple

import numpy as np

from rorqual.assessment import importance
from rorqual.assessment.importance import Sample
from rorqual.assessment.posterior import FromLowPoint, Measures, Posterior, joined
from rorqual.core import progress
from rorqual.core.arrays import Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import figure

PRIOR_DRAWS = 4096
_NEAR_K, _AT_K = 0.9, 0.97


class Run(NamedTuple):
    """Weighted draws, with their measures."""

    posterior: Posterior
    sample: Sample
    measures: Measures

    def draws(self, count: int) -> Ints:
        """The places of equally weighted draws, by systematic resampling."""
        shares = np.cumsum(self.sample.weights())
        return np.searchsorted(shares / shares[-1], (np.arange(count) + 0.5) / count)

    @property
    def sound(self) -> bool:
        """Whether it has reached its effective size, and that size can be trusted."""
        return self.sample.size() >= self.posterior.problem.spec.draws and not self.sample.heavy_tailed()


def from_prior(posterior: Posterior, random: np.random.Generator) -> Run:
    """Draws from the prior, of which some are possible."""
    for count in (PRIOR_DRAWS, 32 * PRIOR_DRAWS):
        scores = random.standard_normal((len(posterior.priors), count))
        found = posterior.measures(scores)
        if np.isfinite(found.likelihood).sum() >= 20:
            break
    if np.isfinite(found.likelihood).any():
        return Run(posterior, Sample(scores, found.likelihood, np.zeros(count)), found)
    if found.survives.any():
        best = found.quantities["min_abundance"][found.survives].max()
        floor = posterior.problem.spec.min_abundance
        cause = f"stays above fit.min_abundance = {floor:g} (the best reaches {figure(best)}). Lower that floor"
    else:
        cause = "survives the catches and meets the stated abundance or K. Check the catches"
    raise InputError(f"fit: the priors admit no path: none of {count:,} draws {cause}, or widen the priors.")


def _adapted(start: Run, random: np.random.Generator) -> Run:
    """Adapt a proposal from `start`, and draw until the effective sample size reaches `fit.draws`."""
    posterior, wanted = start.posterior, start.posterior.problem.spec.draws
    proposal = importance.adapt(lambda scores: posterior.measures(scores).likelihood, start.sample, random)
    samples, parts, drawn, size = [], [], 0, 0.0
    most = min(max(40 * wanted, 200_000), importance.MOST_DRAWS)
    while size < wanted and drawn < most:
        progress.say(f"Sampling the posterior ({size:,.0f} of {wanted:,} effective draws)")
        needed = 1.02 * drawn * (wanted / max(size, 1) - 1) if drawn else wanted
        scores, ratio = proposal.draw(int(np.clip(needed, 256, min(200_000, max(most - drawn, 256)))), random)
        parts.append(posterior.measures(scores))
        samples.append(Sample(scores, parts[-1].likelihood, ratio))
        sample = importance.joined(samples)
        drawn, size = len(sample.ratio), sample.size()
    if size == 0:
        raise InputError("fit: the priors admit almost no path, and the sampler found none. Widen the priors.")
    return Run(posterior, sample, joined(parts))


def _from_low_point(run: Run, random: np.random.Generator) -> Run | None:
    """A run by the low point, if the posterior has recovered from one to K, or nearly so and was hard to sample."""
    posterior, problem = run.posterior, run.posterior.problem
    if "recent_abundance" not in posterior.priors:
        return None
    paths = problem.project(posterior.values(run.sample.scores[:, run.draws(200)]))
    depletion = paths.total[: problem.step(problem.years.recent) + 1] / paths.capacity[0]
    recovered = (depletion[-1] > _NEAR_K) & (depletion.min(axis=0) < depletion[-1] - 0.2)
    struggled = run.sample.size() < 0.3 * len(run.sample.ratio) or run.sample.heavy_tailed()
    if not (recovered.any() if struggled else np.mean(recovered & (depletion[-1] > _AT_K)) > 0.02):
        return None
    step = int(np.median(depletion[:, recovered], axis=1).argmin())
    other = FromLowPoint(posterior, problem.years.first + step, paths.total[step])
    return _adapted(from_prior(other, random), random)


def sample(prior: Run, random: np.random.Generator) -> Run:
    """Sample in the way that suits the posterior, and adapt again while the weights have a heavy tail."""
    run = _adapted(prior, random)
    other = _from_low_point(run, random)
    if other and (other.sound or not run.sound):
        run = other
    for _ in range(2):
        if run.sample.heavy_tailed():
            run = _adapted(run, random)
    return run
