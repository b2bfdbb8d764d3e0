"""The Bayesian "backwards" fit: priors on growth and a recent abundance, with K solved for each draw.

There is no Jacobian, and a draw that no K can produce, or that breaks the floor, has weight zero.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rorqual.assessment import diagnostics, importance
from rorqual.assessment.keys import RANGES, Prior
from rorqual.assessment.outcome import LEVEL, Estimate, history, row
from rorqual.assessment.problem import Paths, Problem, Values
from rorqual.assessment.importance import Sample
from rorqual.core import progress
from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, figure, percent
from rorqual.core.spec import listed
from rorqual.kernels.streams import generator

_PRIOR_DRAWS = 4096
_TAILS = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]
_NEAR_K, _AT_K = 0.9, 0.97
_NUDGE = 1e-4
_NUISANCE = ("catch_multiplier", "range_")


def _range(name: str) -> tuple[float, float]:
    return RANGES["catch_multiplier" if name.startswith("catch_multiplier") else name.removeprefix("recent_")]


def _priors(problem: Problem) -> tuple[dict[str, Prior], list[str]]:
    """The prior of each free parameter, with a warning for each that had to be supplied."""
    given, spec, data = problem.priors, problem.spec, problem.data
    names = ("r", "msyr", "msyl", "additional_sd", "start_depletion", "range_multiplier", "range_position")
    priors = {name: getattr(given, name) for name in names if getattr(given, name)}
    priors |= dict(zip(problem.multiplier_names(), listed(given.catch_multiplier), strict=True))
    defaults: dict[str, list[float]] = {}
    if given.abundance:
        priors["recent_abundance"] = given.abundance
    elif not problem.model.K and not spec.abundance:
        if not data.abundance:
            raise InputError(
                "fit: without absolute estimates the data cannot inform the scale by themselves. "
                "Add fit.priors.abundance = { year = ..., uniform = [low, high] }, or data.abundance."
            )
        defaults["recent_abundance"] = [data.abundance.values.min() / 10, data.abundance.values.max() * 5]
    if not problem.growth_known and not given.msyr:
        defaults["r"] = [0.0, 0.12]
    if spec.estimate_start:
        defaults["start_depletion"] = [0.0, 1.0]
    if spec.additional_variance:
        defaults["additional_sd"] = [0.0, 1.0]
    warnings = [
        f"fit.priors.{name.removeprefix('recent_')} is not stated, so it is uniform from {figure(low)} to "
        f"{figure(high)}. State your own: the result depends on it."
        for name, (low, high) in defaults.items()
        if name not in priors
    ]
    if data.low:
        defaults["range_position"] = [0.0, 1.0]
    priors = {name: Prior(uniform=ends) for name, ends in defaults.items()} | priors
    if not priors:
        raise InputError('fit: every parameter is fixed, so there is nothing to sample; use method = "mle".')
    return dict(sorted(priors.items())), warnings


class _Posterior:
    """The likelihood as a function of normal scores, one for each prior."""

    def __init__(self, problem: Problem, priors: dict[str, Prior]) -> None:
        self.problem, self.priors = problem, priors
        self.batch = max(256, 1_000_000 // (problem.end - problem.first))

    def values(self, scores: Floats) -> Values:
        """The parameters at these scores."""
        return {name: prior.at(score) for (name, prior), score in zip(self.priors.items(), scores, strict=True)}

    def correction(self, paths: Paths) -> Floats | float:
        """The log of the stated prior over the one that the scores follow."""
        return 0.0

    def measures(self, scores: Floats) -> Values:
        """The fit's quantities, with `likelihood` and what the messages need."""
        problem, parts = self.problem, []
        for first in range(0, scores.shape[1], self.batch):
            values = self.values(scores[:, first : first + self.batch])
            paths = problem.project(values)
            found = problem.quantities(paths)
            legal = np.all([(_range(name)[0] <= x) & (x <= _range(name)[1]) for name, x in values.items()], axis=0)
            kept = legal & (found["min_abundance"] >= problem.spec.min_abundance)
            likelihood = np.where(kept, problem.log_likelihood(paths) + self.correction(paths), -np.inf)
            extra = {"z": paths.shape.z, "peak": paths.shape.msyl, "survives": legal & paths.possible}
            parts.append(found | extra | {"likelihood": likelihood, "unresolved": kept & paths.unresolved})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class _FromLowPoint(_Posterior):
    """The same posterior, explored by the abundance in the year of the low point instead of the recent one.

    Once a stock is back at K its recent abundance is K, and the posterior is a knife edge in it. The low point
    has none. The stated prior is carried over by the derivative of the one abundance in the other.
    """

    def __init__(self, stated: _Posterior, year: int, low_points: Floats) -> None:
        logs = np.log(low_points)
        self.stated = stated.priors["recent_abundance"]
        self.wide = Prior(lognormal=[float(logs.mean()), float(2 * logs.std() + 1)])
        super().__init__(stated.problem.solved_in(year), stated.priors | {"recent_abundance": self.wide})

    def correction(self, paths: Paths) -> Floats:
        low, step = paths.values["recent_abundance"], self.problem.anchor_year - self.problem.first
        nudged = self.problem.project(paths.values | {"recent_abundance": low * (1 + _NUDGE)})
        slope = np.abs(nudged.path[step] - paths.path[step]) / (low * _NUDGE)
        with np.errstate(divide="ignore"):
            return np.asarray(self.stated.log_density(paths.path[step]) + np.log(slope) - self.wide.log_density(low))


class _Run(NamedTuple):
    """Weighted draws from a posterior, with their measures."""

    posterior: _Posterior
    sample: Sample
    measures: Values

    def draws(self, count: int) -> Ints:
        """The places of equally weighted draws, by systematic resampling."""
        shares = np.cumsum(self.sample.weights())
        return np.searchsorted(shares / shares[-1], (np.arange(count) + 0.5) / count)

    def sound(self, wanted: int) -> bool:
        """Whether it has reached its effective size, and that size can be trusted."""
        return self.sample.size() >= wanted and not self.sample.heavy_tailed()


def _from_prior(posterior: _Posterior, random: np.random.Generator) -> tuple[Sample, Values]:
    for count in (_PRIOR_DRAWS, 32 * _PRIOR_DRAWS):
        scores = random.standard_normal((len(posterior.priors), count))
        found = posterior.measures(scores)
        if np.isfinite(found["likelihood"]).sum() >= 20:
            break
    if np.isfinite(found["likelihood"]).any():
        return Sample(scores, found["likelihood"], np.zeros(count)), found
    if found["survives"].any():
        best = found["min_abundance"][found["survives"].astype(bool)].max()
        floor = posterior.problem.spec.min_abundance
        cause = f"stays above fit.min_abundance = {floor:g} (the best reaches {figure(best)}). Lower that floor"
    else:
        cause = "survives the catches and meets the stated abundance or K. Check the catches"
    raise InputError(f"fit: the priors admit no path: none of {count:,} draws {cause}, or widen the priors.")


def _run(posterior: _Posterior, start: Sample, random: np.random.Generator) -> _Run:
    """Adapt a proposal from `start`, and draw until the effective sample size reaches `fit.draws`."""
    wanted = posterior.problem.spec.draws
    proposal = importance.adapt(lambda scores: posterior.measures(scores)["likelihood"], start, random)
    samples, parts, drawn, size = [], [], 0, 0.0
    most = min(max(40 * wanted, 200_000), importance.MOST_DRAWS)
    while size < wanted and drawn < most:
        progress.say(f"Sampling the posterior ({size:,.0f} of {wanted:,} effective draws)")
        needed = 1.02 * drawn * (wanted / max(size, 1) - 1) if drawn else wanted
        scores, ratio = proposal.draw(int(np.clip(needed, 256, min(200_000, max(most - drawn, 256)))), random)
        parts.append(posterior.measures(scores))
        samples.append(Sample(scores, parts[-1]["likelihood"], ratio))
        sample = importance.joined(samples)
        drawn, size = len(sample.ratio), sample.size()
    if size == 0:
        raise InputError("fit: the priors admit almost no path, and the sampler found none. Widen the priors.")
    return _Run(posterior, sample, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _from_low_point(run: _Run, random: np.random.Generator) -> _Run | None:
    """A run by the low point, if the posterior has recovered from one to K, or nearly so and was hard to sample."""
    posterior, problem = run.posterior, run.posterior.problem
    if "recent_abundance" not in posterior.priors:
        return None
    paths = problem.project(posterior.values(run.sample.scores[:, run.draws(200)]))
    depletion = paths.path[: problem.anchor_year - problem.first + 1] / paths.K
    recovered = (depletion[-1] > _NEAR_K) & (depletion.min(axis=0) < depletion[-1] - 0.2)
    struggled = run.sample.size() < 0.3 * len(run.sample.ratio) or run.sample.heavy_tailed()
    if not (recovered.any() if struggled else np.mean(recovered & (depletion[-1] > _AT_K)) > 0.02):
        return None
    step = int(np.median(depletion[:, recovered], axis=1).argmin())
    other = _FromLowPoint(posterior, problem.first + step, paths.path[step])
    return _run(other, _from_prior(other, random)[0], random)


def _best_run(posterior: _Posterior, start: Sample, random: np.random.Generator) -> _Run:
    """Sample in the way that suits the posterior, and adapt again while the weights have a heavy tail."""
    run, wanted = _run(posterior, start, random), posterior.problem.spec.draws
    other = _from_low_point(run, random)
    if other and (other.sound(wanted) or not run.sound(wanted)):
        run = other
    for _ in range(2):
        if run.sample.heavy_tailed():
            run = _run(run.posterior, run.sample, random)
    return run


def estimate(problem: Problem, seed: int) -> Estimate:
    """Sample the posterior, and summarise it."""
    priors, warnings = _priors(problem)
    posterior, random, wanted = _Posterior(problem, priors), generator(seed, "posterior"), problem.spec.draws
    prior_sample, prior_values = _from_prior(posterior, random)
    run = _best_run(posterior, prior_sample, random)

    weights, size, drawn = run.sample.weights(), run.sample.size(), len(run.sample.ratio)
    values = {name: column[weights > 0] for name, column in run.measures.items()}
    chosen = random.permutation(run.draws(wanted))
    draws = run.posterior.values(run.sample.scores[:, chosen])
    weights = weights[weights > 0]
    reported = [name for name in values if name not in ("z", "peak", "survives", "likelihood", "unresolved")]

    found = Findings(warnings=warnings)
    summary = {name: _quantiles(values[name], weights) for name in (*reported, "z")}
    for name in reported:
        middle, low, high = summary[name]
        found.rows.append(row(problem, name, middle, low=low, high=high, level=LEVEL))
    above = min(1.0, float(weights[values["depletion"] >= values["peak"]].sum()))
    found.rows.append(row(problem, "probability_above_msyl", above, se=math.sqrt(above * (1 - above) / size)))
    found.rows.append(row(problem, "effective_sample_size", size))
    if size < wanted:
        found.warnings.append(
            f"The effective sample size reached only {size:,.0f} of the {wanted:,} asked for, after {drawn:,} draws, "
            "so the posterior is noisy and may not have converged. Narrow the priors, or estimate fewer parameters."
        )
    if run.sample.heavy_tailed():
        found.warnings.append(
            f"The sampler's weights have a heavy tail (Pareto k = {run.sample.tail_index():.2g}, above 0.7), so the "
            "effective sample size is overstated and the intervals may be too narrow. Raise fit.draws."
        )
    found.warnings += _doubts(problem, priors, summary, float(prior_values["unresolved"].mean()))
    found.add(_history(run.posterior.problem, {name: column[:2000] for name, column in draws.items()}, len(priors)))
    found.label("parameter", reported)
    possible = np.isfinite(prior_values["likelihood"][:_PRIOR_DRAWS])
    stated = [prior_values[name][:_PRIOR_DRAWS] for name in reported]
    raw = posterior.values(prior_sample.scores[:, :_PRIOR_DRAWS])
    found.arrays |= {
        "posterior": (("parameter", "draw"), np.array([run.measures[name][chosen] for name in reported])),
        "prior": (("parameter", "prior_draw"), np.array([raw.get(name, np.nan * stated[0]) for name in reported])),
        "possible_prior": (("parameter", "prior_draw"), np.where(possible, stated, np.nan)),
    }
    return Estimate(found, run.posterior.problem, draws, {name: float(summary[name][0]) for name in ("K", "r", "z")})


def _quantiles(values: Floats, weights: Floats) -> Floats:
    return np.quantile(values, _TAILS, weights=weights, method="inverted_cdf")


def _history(problem: Problem, draws: Values, parameters: int) -> Findings:
    """The path's bands, and the residuals of the draw that stays closest to the median path."""
    path = problem.project(draws).path
    middle, low, high = np.quantile(path, _TAILS, axis=1)
    central = int((np.log(path / middle[:, None]) ** 2).sum(axis=0).argmin())
    found = history(problem, middle, low, high)
    typical = problem.project({name: column[[central]] for name, column in draws.items()})
    found.add(diagnostics.residuals(problem, typical, min(parameters, 2)))
    return found


def _doubts(problem: Problem, priors: dict[str, Prior], summary: Values, unresolved: float) -> list[str]:
    """Warnings for a posterior that the priors, rather than the data, have shaped."""
    warnings, pressed = [], set()
    for name, prior in priors.items():
        middle, low, high = summary[name]
        if name.startswith(_NUISANCE):
            continue
        if prior.limits:  # an edge matters if the 95% interval ends within 5% of its width of it
            scale = np.log if prior.log_uniform else np.asarray
            bottom, top = scale(prior.limits)
            low, high = (scale([low, high]) - bottom) / (top - bottom)
            sides = zip(("lower", "upper"), (low, 1 - high), prior.limits, _range(name), strict=True)
            for side, gap, edge, natural in sides:
                if gap < 0.05 * (high - low) and edge != natural:
                    pressed.add((name, side))
                    warnings.append(
                        f"The posterior of {name} presses on the {side} edge of its prior, {figure(edge, 4)}. The data "
                        "allow values beyond it, so the result depends on that edge; check that it is justified."
                    )
        central = prior.at(special.ndtri(np.array(_TAILS[1:])))
        if not (prior.uniform or prior.log_uniform or central[0] < middle < central[1]):
            warnings.append(
                f"The posterior of {name} lies at the edge of its prior, outside the central 95%: the prior and "
                "the data disagree. Check both."
            )
    relative = not problem.data.abundance and "recent_abundance" in priors
    removals = problem.data.recorded(problem.first, problem.end).any()
    if relative and (not removals or not problem.data.indices or ("recent_abundance", "upper") in pressed):
        warnings.append(
            "The data cannot inform the scale: there is no absolute estimate, and the catches and indices do not "
            "bound the abundance. K and abundance reflect fit.priors.abundance; add data.abundance."
        )
    if unresolved > 0.005:
        warnings.append(
            f"For {percent(unresolved, 2)} of the prior no K could be found that meets the abundance, because the path "
            "is too sensitive to K. Those draws count as impossible; lower the prior on r, or start the fit later."
        )
    return warnings
