"""From a posterior to weighted draws that can be trusted: which way to explore it, and when to stop."""

from typing import NamedTuple

import numpy as np

from rorqual.assessment import chains, importance, particles
from rorqual.assessment.importance import Mixture, Sample
from rorqual.assessment.posterior import ByAbundance, ByFilter, Measures, Posterior, joined
from rorqual.core import progress
from rorqual.core.arrays import Ints
from rorqual.core.errors import InputError
from rorqual.core.rounding import figure

PRIOR_DRAWS = 4096
_FEWEST_EFFECTIVE = 50
_NEAR_K, _AT_K = 0.9, 0.97
_NARROW = 0.01
"""The CV below which a prior on K or on an abundance all but fixes it."""


class Run(NamedTuple):
    """Weighted draws, with their measures."""

    posterior: Posterior
    sample: Sample
    measures: Measures
    size: float
    """The effective sample size."""
    weighted: Sample
    """The draws of importance sampling, which give the marginal likelihood. They are `sample` unless chains ran."""
    noise: float | None = None
    """The SD of ln L over the posterior, if a filter estimates it."""

    @classmethod
    def by_importance(cls, posterior: Posterior, sample: Sample, measures: Measures) -> "Run":
        """A run of importance sampling."""
        return cls(posterior, sample, measures, sample.size(), sample)

    @property
    def method(self) -> str:
        """How it was sampled, for a reader."""
        problem = self.posterior.problem
        filtered = f", with a filter of {problem.particles:,} particles" if problem.filtered else ""
        if self.sample is not self.weighted:
            return "Markov chain Monte Carlo, because the importance weights were too uneven" + filtered
        if filtered:
            return "importance sampling" + filtered
        return "importance sampling" + (", with Laplace's approximation" if self.posterior.keys else "")

    def draws(self, count: int) -> Ints:
        """The places of equally weighted draws, by systematic resampling."""
        shares = np.cumsum(self.sample.weights())
        return np.searchsorted(shares / shares[-1], (np.arange(count) + 0.5) / count)

    @property
    def sound(self) -> bool:
        """Whether it has reached its effective size, and that size can be trusted."""
        return self.size >= self.posterior.problem.spec.draws and not self.sample.heavy_tailed()

    @property
    def collapsed(self) -> bool:
        """Whether a few lucky runs of a filter stand for the whole posterior."""
        too_few = self.size < min(self.posterior.problem.spec.draws, _FEWEST_EFFECTIVE)
        return self.noise is not None and (self.noise > particles.COLLAPSED or too_few)


def from_prior(posterior: Posterior, random: np.random.Generator) -> Run:
    """Draws from the prior, of which some are possible."""
    for count in (PRIOR_DRAWS, 32 * PRIOR_DRAWS):
        scores = random.standard_normal((len(posterior.priors) + len(posterior.keys), count))
        found = posterior.measures(scores)
        if np.isfinite(found.likelihood).sum() >= 20:
            break
    if np.isfinite(found.likelihood).any():
        return Run.by_importance(posterior, Sample(scores, found.likelihood, np.zeros(count)), found)
    if found.survives.any():
        best = posterior.problem.lowest(found.quantities)[found.survives].max()
        floor = posterior.problem.spec.min_abundance
        cause = f"stays above fit.min_abundance = {floor:g} (the best reaches {figure(best)}). Lower that floor"
    else:
        posterior.problem.refuse_impossible_model(posterior.values(scores[:, :PRIOR_DRAWS]))
        cause = "survives the catches and meets the stated abundance or K. Check the catches"
    raise InputError(f"fit: the priors admit no path: none of {count:,} draws {cause}, or widen the priors.")


def _most_draws(wanted: int) -> int:
    return min(max(40 * wanted, 200_000), importance.MOST_DRAWS)


def _adapted(start: Run, random: np.random.Generator) -> Run:
    """Adapt a proposal from `start`, and draw until the effective sample size reaches `fit.draws`."""
    posterior = start.posterior
    proposal = importance.adapt(
        lambda scores: posterior.measures(scores).likelihood, start.sample, len(posterior.priors), random
    )
    return _drawn(posterior, proposal, _most_draws(posterior.problem.spec.draws), random)


def _drawn(posterior: Posterior, proposal: Mixture, most: int, random: np.random.Generator) -> Run:
    """Draw until the effective sample size reaches `fit.draws`, or `most` have been drawn."""
    wanted = posterior.problem.spec.draws
    samples, parts, drawn, size = [], [], 0, 0.0
    at_once = max(2048, wanted // 2) if posterior.problem.filtered else 200_000  # a filter is slow, so it reports often
    while size < wanted and drawn < most:
        progress.say(f"Sampling the posterior ({size:,.0f} of {wanted:,} effective draws)", size / wanted)
        needed = 1.02 * drawn * (wanted / max(size, 1) - 1) if drawn else wanted
        scores, ratio = proposal.draw(int(np.clip(needed, 256, min(at_once, max(most - drawn, 256)))), random)
        parts.append(posterior.measures(scores))
        samples.append(Sample(scores, parts[-1].likelihood, ratio))
        sample = importance.joined(samples)
        drawn, size = len(sample.ratio), sample.size()
        if posterior.problem.filtered and size < wanted:
            proposal = particles.improved(proposal, sample, random)
    if size == 0:
        raise InputError("fit: the priors admit almost no path, and the sampler found none. Widen the priors.")
    return Run.by_importance(posterior, sample, joined(parts))


def _from_low_point(stated: Posterior, run: Run, random: np.random.Generator) -> Run | None:
    """A run by the low point, if the posterior has recovered from one to K, or nearly so and was hard to sample."""
    posterior, problem = run.posterior, run.posterior.problem
    if "recent_abundance" not in posterior.priors or posterior.keys or problem.model.solves_start:
        return None
    paths = problem.project(posterior.values(run.sample.scores[:, run.draws(200)]))
    depletion = paths.total[: problem.step(problem.years.recent) + 1] / paths.capacity[0]
    recovered = (depletion[-1] > _NEAR_K) & (depletion.min(axis=0) < depletion[-1] - 0.2)
    struggled = run.sample.size() < 0.3 * len(run.sample.ratio) or run.sample.heavy_tailed()
    if not (recovered.any() if struggled else np.mean(recovered & (depletion[-1] > _AT_K)) > 0.02):
        return None
    step = int(np.median(depletion[:, recovered], axis=1).argmin())
    logs = np.log(paths.abundance[step])
    other = ByAbundance(stated, problem.years.first + step, np.exp(logs.mean(axis=1)), 2 * logs.std(axis=1) + 1)
    return _adapted(from_prior(other, random), random)


def _by_abundance(prior: Run) -> ByAbundance | None:
    """The better way to explore a posterior that has process error, or a prior on K."""
    stated, problem = prior.posterior, prior.posterior.problem
    model = problem.model
    if not stated.keys and not (model.needs_anchor and not model.solves_start and model.own("K")[0] in stated.priors):
        return None
    years, year = problem.years, problem.years.recent
    if stated.keys:  # the errors can be guided only from the explored year on
        year = min([year, *(int(series.years[0]) for series in problem.data.series)])
    forwards = not problem.model.needs_anchor or year == years.first
    possible = np.flatnonzero(np.isfinite(prior.measures.likelihood))[:200]
    paths = problem.project(stated.values(prior.sample.scores[:, possible]))
    logs = list(np.log(paths.capacity if forwards else paths.abundance[problem.step(year)]))
    for p, name in enumerate(() if forwards else model.spec.names):
        own = [each.values for each in problem.data.series if each.absolute and each.place in (None, name)]
        logs[p] = np.append(logs[p].mean(), np.log(np.concatenate(own))) if own else logs[p]
    centres, spreads = np.exp([np.median(each) for each in logs]), np.array([each.std() + 1 for each in logs])
    return ByAbundance(stated, None if forwards else year, centres, spreads)


def _within_narrow_prior(prior: Run, random: np.random.Generator) -> Run | None:
    """A run by the stated scales, if any has a narrow prior. By others, it is a knife edge, and parts are missed."""
    stated, model = prior.posterior, prior.posterior.problem.model
    names = model.own("K")
    if not stated.keys:  # with process error, a narrow prior on the abundance is met by guiding the errors
        names += model.own("recent_abundance")
    ranges = [stated.priors[name].at(np.array([-1.0, 0.0, 1.0])) for name in names if name in stated.priors]
    narrow = [median for low, median, high in ranges if high - low <= 2 * _NARROW * median]
    if not narrow or not model.needs_anchor or model.solves_start:
        return None
    if stated.keys:
        prior = from_prior(ByAbundance(stated, None, np.array(narrow), None), random)
    return _adapted(prior, random)


def _by_chains(run: Run, most: int, random: np.random.Generator) -> Run:
    """The run of Markov chains that start from this one, if it is the better of the two."""
    found = chains.run(run.posterior, run.sample, most, random)
    if found.size <= run.size and not run.sample.heavy_tailed():
        return run
    equal = np.zeros(found.scores.shape[1])
    measures = run.posterior.measures(found.scores)
    return Run(run.posterior, Sample(found.scores, equal, equal), measures, found.size, run.sample)


def _by_filter(posterior: ByFilter, start: Sample, random: np.random.Generator) -> Run:
    """Heavy weights get a second adaptation with twice the particles, and then Markov chains."""
    most = min(max(40 * posterior.problem.spec.draws, 8000), importance.MOST_DRAWS)
    for factor in (2, 4):  # the tails of a posterior are noisier than its bulk, and would be undersampled
        posterior, proposal, collapsed = particles.adapt(posterior, start, random)
        posterior = particles.scaled(posterior, factor)
        run = _drawn(posterior, proposal, 256 if collapsed else most, random)
        if run.sound or collapsed:
            break
        start = run.sample
    else:
        run = _by_chains(run, 4 * most, random)
    return run._replace(noise=particles.noise(posterior, run.sample, random))


def sample(prior: Run, random: np.random.Generator) -> Run:
    """Sample in the way that suits the posterior. Heavy weights get a second adaptation, and then Markov chains."""
    if isinstance(prior.posterior, ByFilter):
        return _by_filter(prior.posterior, prior.sample, random)
    run = _within_narrow_prior(prior, random)
    if run is None:
        better = _by_abundance(prior)
        run = _adapted(from_prior(better, random) if better else prior, random)
        other = _from_low_point(prior.posterior, run, random)
        if other and (other.sound or not run.sound):
            run = other
    if run.sample.heavy_tailed() and run.size > 0.1 * len(run.sample.ratio):
        run = _adapted(run, random)
    return run if run.sound else _by_chains(run, 4 * _most_draws(run.posterior.problem.spec.draws), random)
