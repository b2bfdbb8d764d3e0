"""The Bayesian fit: its rows, arrays and warnings."""

import math

import numpy as np
from scipy import special

from rorqual.assessment import diagnostics, sampling
from rorqual.assessment.keys import legal_range
from rorqual.assessment.outcome import LEVEL, Estimate, history, row
from rorqual.assessment.posterior import Posterior, priors_of
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.assessment.sampling import PRIOR_DRAWS, Run
from rorqual.core.arrays import Floats, Ints
from rorqual.core.findings import Findings, figure, percent
from rorqual.kernels.streams import generator
from rorqual.models.fitting import Values

_TAILS = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]
_NUISANCE = ("catch_multiplier", "range_")


def estimate(problem: Problem, seed: int) -> Estimate:
    """Sample the posterior, and summarise it."""
    priors, warnings = priors_of(problem)
    random = generator(seed, "posterior")
    prior = sampling.from_prior(Posterior(problem, priors), random)
    run = sampling.sample(prior, random)
    chosen = random.permutation(run.draws(problem.spec.draws))
    draws = run.posterior.values(run.sample.scores[:, chosen])

    weights, size = run.sample.weights(), run.sample.size()
    summary = {name: _quantiles(column, weights) for name, column in run.measures.quantities.items()}
    found = Findings(warnings=warnings + _sampling_warnings(run))
    for name, (middle, low, high) in summary.items():
        found.rows.append(row(problem, name, middle, low=low, high=high, level=LEVEL))
    above = min(1.0, float(weights[run.measures.above_msyl].sum()))
    found.rows.append(row(problem, "probability_above_msyl", above, se=math.sqrt(above * (1 - above) / size)))
    found.rows.append(row(problem, "effective_sample_size", size))
    found.warnings += _doubts(problem, priors, summary, float(prior.measures.unresolved.mean()))
    found.add(_history(run.posterior.problem, {name: column[:2000] for name, column in draws.items()}, len(priors)))
    found.add(_distributions(prior, run, chosen))
    medians = {key: float(_quantiles(column, weights)[0]) for key, column in run.measures.settings.items()}
    return Estimate(found, run.posterior.problem, draws, medians)


def _quantiles(values: Floats, weights: Floats) -> Floats:
    return np.quantile(values[weights > 0], _TAILS, weights=weights[weights > 0], method="inverted_cdf")


def _sampling_warnings(run: Run) -> list[str]:
    sample, wanted, warnings = run.sample, run.posterior.problem.spec.draws, []
    if sample.size() < wanted:
        warnings.append(
            f"The effective sample size reached only {sample.size():,.0f} of the {wanted:,} asked for, after "
            f"{len(sample.ratio):,} draws, so the posterior is noisy and may not have converged. Narrow the priors, "
            "or estimate fewer parameters."
        )
    if sample.heavy_tailed():
        warnings.append(
            f"The sampler's weights have a heavy tail (Pareto k = {sample.tail_index():.2g}, above 0.7), so the "
            "effective sample size is overstated and the intervals may be too narrow. Raise fit.draws."
        )
    return warnings


def _distributions(prior: Run, run: Run, chosen: Ints) -> Findings:
    """The draws of each quantity: from the posterior, from the priors as stated, and from their possible part."""
    found, names, first = Findings(), list(run.measures.quantities), slice(PRIOR_DRAWS)
    stated = prior.posterior.values(prior.sample.scores[:, first])
    possible = np.isfinite(prior.measures.likelihood[first])
    implied = [prior.measures.quantities[name][first] for name in names]
    found.label("parameter", names)
    found.arrays |= {
        "posterior": (("parameter", "draw"), np.array([run.measures.quantities[name][chosen] for name in names])),
        "prior": (("parameter", "prior_draw"), np.array([stated.get(name, np.nan * possible) for name in names])),
        "possible_prior": (("parameter", "prior_draw"), np.where(possible, implied, np.nan)),
    }
    return found


def _history(problem: Problem, draws: Values, parameters: int) -> Findings:
    """The path's bands, and the residuals of the draw that stays closest to the median path."""
    path = problem.project(draws).total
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
            sides = zip(("lower", "upper"), (low, 1 - high), prior.limits, legal_range(name), strict=True)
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
    removals = problem.data.recorded(problem.years.first, problem.years.end).any()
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
