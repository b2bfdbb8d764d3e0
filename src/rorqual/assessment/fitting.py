"""Run the fit that a scenario asks for, and hand its parameters on to the simulation."""

from dataclasses import dataclass, replace

import numpy as np

from rorqual.assessment import bayes, mle
from rorqual.assessment.diagnostics import diagnose
from rorqual.assessment.keys import FitSpec, key_of
from rorqual.assessment.outcome import Estimate
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.findings import Findings
from rorqual.core.rounding import figure, percent
from rorqual.core.spec import listed
from rorqual.models.fitting import Fittable, Fitted, Paths
from rorqual.models.interface import Model
from rorqual.models.keys import ModelSpec

_BATCH = 2048
_SINGLE_FIT = (
    "The projections start from the single best fit. Their intervals, their probabilities and any advice drawn from "
    "them leave out what is not known about the stock, and so understate the risk. To include it, set "
    '{}method = "bayes".'
)


@dataclass(frozen=True)
class Fit:
    """A fit, as the rest of a run needs it."""

    findings: Findings
    estimate: Estimate
    best: ModelSpec
    """The `[model]` section with the estimates, or the posterior medians, filled in."""
    model: Model
    """The model over all draws, starting in `year`."""
    year: int
    past: Floats
    """(year, population, draw): what surveys would see in the last years before `year`."""
    mixing: Floats
    """(population, area, draw), or with a last axis of length 1 where no share was estimated."""
    caveats: list[str]
    """Warnings for any projection that starts from it."""


def _unused_additional_error(problem: Problem) -> list[str]:
    """A warning if the additional error that the series share reaches none of them."""
    spec, keys = problem.spec, ("additional_sd", "additional_cv")
    if not spec.additional_sd and spec.estimated.isdisjoint(keys):
        return []
    with_cvs = [survey for survey in problem.surveys if survey.series.log_sd is not None]
    if not with_cvs:
        return ["The additional variance has no effect, because no series has CVs to add it to. Remove it."]
    if all(spec.estimated.intersection(map(survey.own, keys)) for survey in with_cvs):
        return ["The shared additional variance has no effect, because every series with CVs has its own. Remove it."]
    return []


def _left_out(problem: Problem) -> list[str]:
    """A warning for each stated key or table that does not reach the fit, or not in full."""
    spec, data, years, priors, warnings = problem.spec, problem.data, problem.years, problem.spec.used_priors, []
    stated = spec.priors.by_parameter() if spec.priors and spec.method == "mle" else {}
    if unused := stated.keys() - problem.model_priors.keys():
        which = "" if len(unused) == len(stated) else f" on {', '.join(sorted(unused))}"
        warnings.append(f'method = "mle" does not use fit.priors{which}. Remove them, or use method = "bayes".')
    if any(not (prior.uniform or prior.log_uniform) for name, prior in stated.items() if name not in unused):
        warnings.append('method = "mle" takes only its range from a prior. To use its shape, set method = "mode".')
    if spec.method != "bayes" and spec.uncertainty == "none" and "draws" in spec.model_fields_set:
        warnings.append(
            f'method = "{spec.method}" does not use fit.draws without a bootstrap. Remove it, or use method = "bayes".'
        )
    if spec.method == "bayes" and spec.uncertainty == "bootstrap":
        warnings.append("fit.uncertainty has no effect, because a Bayesian fit's projections carry its posterior.")
    if spec.first_year_error and not spec.has_process_error:
        warnings.append("fit.first_year_error has no effect, because there is no fit.process_sd, nor a prior on it.")
    if spec.method != "bayes" and data.low and not priors.range_position:
        warnings.append(
            'Maximum likelihood takes data.catch_range at its midpoint. Use method = "bayes" to allow for its width.'
        )
    warnings += _unused_additional_error(problem)
    for key, table in (("catch_multiplier", data.catches), ("range_multiplier", data.high)):
        for prior in listed(getattr(priors, key)):
            if prior.years and table and not table.between(max(prior.years[0], years.first), prior.years[1] + 1).any():
                warnings.append(
                    f"fit.priors.{key} has no effect in years = {prior.years}, because the fit has no such catches "
                    "then. Give calendar years."
                )
    earliest = years.first if data.first_catch_year is None else min(data.first_catch_year, years.first)
    dropped = data.recorded(earliest, years.first).sum()
    estimates_start = problem.model.solves_start or any(
        key_of(name) == "start_depletion" for name in problem.model.estimated
    )
    if dropped and problem.model.starts_unexploited and not estimates_start:
        warnings.append(
            f"fit.start_year = {years.first} leaves out the {figure(dropped)} removals before it "
            f"({percent(dropped / data.recorded(earliest, years.end).sum(), 2)} of all), yet takes the population "
            "to be at K then. Remove that key, or set fit.estimate_start = true."
        )
    return warnings + priors.doubts()


def fit(model: Fittable, spec: FitSpec, data: Data, seed: int, recent: int, component: str = "1+") -> Fit:
    """Fit the model, keeping what a survey of `component` would see in the last `recent` years of each draw."""
    problem = Problem.of(model, spec, data)
    estimate = (bayes if spec.method == "bayes" else mle).estimate(problem, seed)
    found = estimate.findings
    found.notices += data.padding_warnings(problem.years.end) + problem.model.check() + _left_out(problem)
    fitted = Fitted(lambda components: estimate.paths(also_seen=components), estimate.problem.inputs)
    found.notices += problem.model.doubts(fitted)
    found.add(diagnose(estimate, seed))
    ends = _last_years(estimate, recent, component)
    single = spec.method != "bayes" and spec.uncertainty == "none" and estimate.draws
    can_resample = spec.method == "mle" and spec.errors == "lognormal"
    return Fit(
        findings=found,
        estimate=estimate,
        best=problem.model.at(estimate.settings),
        model=problem.model.over_draws(ends),
        year=problem.years.end,
        past=np.concatenate([part.seen.get(component, part.abundance)[:-1] for part in ends], axis=-1),
        mixing=problem.mixing.shares(estimate.draws),
        caveats=[_SINGLE_FIT.format('fit.uncertainty = "bootstrap" or ' if can_resample else "fit.")] if single else [],
    )


def _last_years(estimate: Estimate, years: int, component: str) -> list[Paths]:
    """The end of every draw's path, in batches that bound the memory."""
    count, parts = max((len(column) for column in estimate.draws.values()), default=1), []
    problem, last = replace(estimate.problem, also_seen=frozenset([component])), slice(-years - 1, None)
    for first in range(0, count, _BATCH):
        paths = problem.project({name: each[first : first + _BATCH] for name, each in estimate.draws.items()})
        process = paths.process and paths.process._replace(errors=np.empty(0), response=np.empty(0))
        abundance, seen = paths.abundance[last].copy(), {name: each[last].copy() for name, each in paths.seen.items()}
        parts.append(replace(paths, abundance=abundance, seen=seen, exploitation=None, process=process))
    return parts
