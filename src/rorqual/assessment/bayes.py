"""The Bayesian "backwards" fit: priors on growth and a recent abundance, with K solved for each draw.

There is no Jacobian, and a draw that no K can produce, or that breaks the floor, has weight zero.
"""

import math

import numpy as np
from scipy import special

from rorqual.assessment import diagnostics, sampler
from rorqual.assessment.outcome import LEVEL, Estimate, history, row
from rorqual.assessment.problem import Problem, Values
from rorqual.assessment.sampler import Sample
from rorqual.assessment.spec import RANGES, Prior
from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, figure, percent
from rorqual.core.spec import listed
from rorqual.core.streams import generator

_PRIOR_DRAWS = 4096
_TAILS = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]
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

    def measures(self, scores: Floats) -> Values:
        """The fit's quantities, with `likelihood` and what the messages need."""
        problem, parts = self.problem, []
        for first in range(0, scores.shape[1], self.batch):
            values = self.values(scores[:, first : first + self.batch])
            paths = problem.project(values)
            found = problem.quantities(paths)
            legal = np.all([(_range(name)[0] <= x) & (x <= _range(name)[1]) for name, x in values.items()], axis=0)
            kept = legal & (found["min_abundance"] >= problem.spec.min_abundance)
            likelihood = np.where(kept, problem.log_likelihood(paths), -np.inf)
            extra = {"z": paths.shape.z, "peak": paths.shape.msyl, "survives": legal & paths.possible}
            parts.append(found | extra | {"likelihood": likelihood, "unresolved": kept & paths.unresolved})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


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


def estimate(problem: Problem, seed: int) -> Estimate:
    """Sample until the effective sample size reaches `fit.draws`."""
    priors, warnings = _priors(problem)
    posterior, random, wanted = _Posterior(problem, priors), generator(seed, "posterior"), problem.spec.draws
    prior_sample, prior_values = _from_prior(posterior, random)
    proposal = sampler.adapt(lambda scores: posterior.measures(scores)["likelihood"], prior_sample, random)

    samples, parts, drawn, size = [], [], 0, 0.0
    most = min(max(40 * wanted, 200_000), sampler.MOST_DRAWS)
    while size < wanted and drawn < most:
        progress.say(f"Sampling the posterior ({size:,.0f} of {wanted:,} effective draws)")
        needed = 1.02 * drawn * (wanted / max(size, 1) - 1) if drawn else wanted
        scores, ratio = proposal.draw(int(np.clip(needed, 256, min(200_000, max(most - drawn, 256)))), random)
        parts.append(posterior.measures(scores))
        samples.append(Sample(scores, parts[-1]["likelihood"], ratio))
        sample = sampler.joined(samples)
        drawn, size = len(sample.ratio), sample.size()
    if size == 0:
        raise InputError("fit: the priors admit almost no path, and the sampler found none. Widen the priors.")

    weights = sample.weights()
    values = {name: np.concatenate([part[name] for part in parts])[weights > 0] for name in parts[0]}
    scores, weights = sample.scores[:, weights > 0], weights[weights > 0]
    chosen = random.permutation(np.searchsorted(np.cumsum(weights), (np.arange(wanted) + 0.5) / wanted))
    draws = posterior.values(scores[:, chosen])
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
    found.warnings += _doubts(problem, priors, scores, weights, float(prior_values["unresolved"].mean()))
    found.add(_history(problem, {name: column[:2000] for name, column in draws.items()}, len(priors)))
    found.label("parameter", reported)
    possible = np.isfinite(prior_values["likelihood"][:_PRIOR_DRAWS])
    stated = [prior_values[name][:_PRIOR_DRAWS] for name in reported]
    raw = posterior.values(prior_sample.scores[:, :_PRIOR_DRAWS])
    found.arrays |= {
        "posterior": (("parameter", "draw"), np.array([values[name][chosen] for name in reported])),
        "prior": (("parameter", "prior_draw"), np.array([raw.get(name, np.nan * stated[0]) for name in reported])),
        "possible_prior": (("parameter", "prior_draw"), np.where(possible, stated, np.nan)),
    }
    return Estimate(found, problem, draws, {name: float(summary[name][0]) for name in ("K", "r", "z")})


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


def _doubts(
    problem: Problem, priors: dict[str, Prior], scores: Floats, weights: Floats, unresolved: float
) -> list[str]:
    """Warnings for a posterior that the priors, rather than the data, have shaped."""
    warnings, pressed = [], set()
    for (name, prior), score in zip(priors.items(), scores, strict=True):
        middle, low, high = special.ndtr(_quantiles(score, weights))
        if name.startswith(_NUISANCE):
            continue
        if prior.limits:  # an edge matters if the 95% interval ends within 5% of its width of it
            low, high = special.betaincinv(*prior.beta[:2], [low, high]) if prior.beta else (low, high)
            sides = zip(("lower", "upper"), (low, 1 - high), prior.limits, _range(name), strict=True)
            for side, gap, edge, natural in sides:
                if gap < 0.05 * (high - low) and edge != natural:
                    pressed.add((name, side))
                    warnings.append(
                        f"The posterior of {name} presses on the {side} edge of its prior, {figure(edge, 4)}. The data "
                        "allow values beyond it, so the result depends on that edge; check that it is justified."
                    )
        if not (prior.uniform or prior.log_uniform or 0.025 < middle < 0.975):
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
