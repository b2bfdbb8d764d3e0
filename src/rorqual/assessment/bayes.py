"""The Bayesian fit: its rows, arrays and notices."""

import math
from dataclasses import replace

import numpy as np

from rorqual.assessment import prior_checks, sampling
from rorqual.assessment.free_parameters import priors_of
from rorqual.assessment.names import Values, split_name
from rorqual.assessment.outcome import BATCH, LEVEL, Estimate, history, row, tracks
from rorqual.assessment.paths import Paths
from rorqual.assessment.posterior import posterior_of
from rorqual.assessment.problem import Problem
from rorqual.assessment.sampling import PRIOR_DRAWS, Run
from rorqual.core.arrays import Floats, Ints
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, caution, note, unsound
from rorqual.kernels.streams import generator
from rorqual.models.parameters import Draws

_TAILS = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]


def estimate(problem: Problem, seed: int) -> Estimate:
    """Sample the posterior, and summarise it."""
    priors, notices = priors_of(problem)
    random = generator(seed, "posterior")
    prior = sampling.from_prior(posterior_of(problem, priors), random)
    run = sampling.sample(prior, random)
    chosen = random.permutation(run.draws(problem.spec.draws))
    draws, weights = run.posterior.values(run.sample.scores[:, chosen]), run.sample.weights()
    paths = run.posterior.problem.project({name: column[:BATCH] for name, column in draws.items()})

    found = Findings(_rows(run, weights) + _series_rows(problem, paths, random), notices + _sampling_notices(run))
    found.notices += _filter_notices(run) if problem.filtered else []
    possible = float(np.isfinite(prior.sample.likelihood).mean())
    error = math.sqrt(possible * (1 - possible) / len(prior.sample.ratio))
    found.rows.append(row(problem, "possible_prior_share", possible, se=error))
    kept = run.measures.among(chosen).quantities
    found.notices += prior_checks.notices(prior, kept)
    found.add(_distributions(prior, kept))
    bands = np.quantile(tracks(paths), _TAILS, axis=2)
    central: Ints = (np.log(tracks(paths) / bands[0, :, :, None]) ** 2).sum(axis=(0, 1)).argmin(keepdims=True)
    typical = {name: column[central] for name, column in draws.items()}
    if run.collapsed:  # its intervals would be far too narrow
        found.rows = [replace(each, low=None, high=None, level=None) for each in found.rows]
        bands[1:] = np.nan
    found.add(history(problem, run.posterior.problem.project(typical), *bands))
    medians = {key: _quantiles(column, weights)[:1] for key, column in run.measures.settings.items()}
    return Estimate(found, run.posterior.problem, draws, Draws(1, medians), typical, min(len(priors), 2), paths)


def _quantiles(values: Floats, weights: Floats) -> Floats:
    return np.quantile(values[weights > 0], _TAILS, weights=weights[weights > 0], method="inverted_cdf")


def _interval(problem: Problem, name: str, quantiles: Floats) -> Row:
    return row(problem, name, quantiles[0], low=quantiles[1], high=quantiles[2], level=LEVEL)


def _rows(run: Run, weights: Floats) -> list[Row]:
    problem = run.posterior.problem
    rows = [_interval(problem, name, _quantiles(each, weights)) for name, each in run.measures.quantities.items()]
    for name, column in run.measures.above_msyl.items():
        above = min(1.0, float(weights[column > 0].sum()))
        rows.append(row(problem, name, above, se=math.sqrt(above * (1 - above) / run.size)))
    rows.append(row(problem, "effective_sample_size", run.size, note=f"by {run.method}"))
    evidence, error = run.weighted.log_evidence()
    rough = "may be too low: the importance weights have a heavy tail" if run.weighted.heavy_tailed() else None
    return [*rows, row(problem, "log_marginal_likelihood", evidence, se=error, note=rough)]


def _series_rows(problem: Problem, paths: Paths, random: np.random.Generator) -> list[Row]:
    """Each q that was integrated out, and the error of each index without CVs."""
    columns: Values = {}
    for survey in problem.surveys:
        values = paths.values | survey.completed(paths, random)
        if survey.fits_q(paths.values):
            columns[survey.own("q")] = values[survey.own("q")]
        if survey.has_parameter("observation_variance"):
            columns[survey.own("log_sd")] = np.sqrt(values[survey.own("observation_variance")])
    return [_interval(problem, name, np.quantile(column, _TAILS)) for name, column in columns.items()]


def _sampling_notices(run: Run) -> list[Notice]:
    wanted = run.posterior.problem.spec.draws
    notice = unsound(
        "sampler-not-converged",
        "The effective sample size reached only {size:,.0f} of the {wanted:,} asked for, so the posterior is noisy and "
        "may not have converged. Narrow the priors, or estimate fewer parameters.",
        size=run.size,
        wanted=wanted,
    )
    return [notice.about("fit.draws")] if run.size < wanted and not run.collapsed else []


def _filter_notices(run: Run) -> list[Notice]:
    """What a user must know of a fit with variation."""
    problem = run.posterior.problem
    found = []
    if "msy" in run.measures.quantities:
        notice = note(
            "reference-without-variation",
            "Each draw's reference points, such as K and MSY, are those without good and bad years, whatever any "
            "calibration says. Mean yield under variation will be somewhat lower.",
        )
        found.append(notice.about("fit.variation"))
    if run.collapsed:
        notice = unsound(
            "filter-collapsed",
            "The particle filter collapsed: even with {particles:,} particles, a few lucky paths stand for the whole "
            "posterior. So the fit gives no intervals, and neither its estimates nor any projection can be trusted. "
            "The model's chance cannot follow these data within their stated errors. Set `fit.additional_variance` = "
            "true, allow more variation, or start nearer the surveys with `fit.start_year` and `fit.estimate_start`.",
            particles=problem.particles,
        )
        found.append(notice)
    elif run.noise is not None and run.noise < 1e-9:
        notice = caution(
            "no-effect",
            "`fit.variation` has no effect, because the model has no chance that the data could show. State its "
            "variation in [model], or give it a prior.",
        )
        found.append(notice)
    if "recent_abundance" in run.posterior.priors and problem.anchor_year > problem.years.first:
        notice = caution(
            "prior-without-chance",
            "With variation, `fit.priors.abundance` only sets the stock's scale: it is a prior on the number that "
            "there would be in {year} without good and bad years. The fitted number may lie outside it. To inform "
            "the true number, give an estimate in `data.abundance`, and put the prior on K.",
            year=problem.anchor_year,
        )
        found.append(notice)
    return found


def _distributions(prior: Run, posterior: Values) -> Findings:
    """The draws of each quantity: from the posterior, from the priors as stated, and from their possible part."""
    found, first = Findings(), slice(PRIOR_DRAWS)
    values = prior.posterior.values(prior.sample.scores[:, first])
    stated = {name: values[name] for name in prior.posterior.own_priors}
    possible = np.isfinite(prior.measures.likelihood[first])
    absent = np.full(len(possible), np.nan)
    implied = [prior.measures.quantities.get(name, absent)[first] for name in posterior]
    if prior.posterior.problem.filtered:  # a filter's paths have already seen the data
        implied = [stated.get(name, absent) for name in posterior]
    short = [split_name(name)[0] for name in posterior]
    found.label(
        "parameter", [each if short.count(each) == 1 else name for name, each in zip(posterior, short, strict=True)]
    )
    found.arrays |= {
        "posterior": (("parameter", "draw"), np.array(list(posterior.values()))),
        "prior": (("parameter", "prior_draw"), np.array([stated.get(name, absent) for name in posterior])),
        "possible_prior": (("parameter", "prior_draw"), np.where(possible, implied, np.nan)),
    }
    return found
