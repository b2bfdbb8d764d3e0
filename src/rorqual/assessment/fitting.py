"""Run the fit that a scenario asks for, and hand its parameters on to the simulation."""

from dataclasses import dataclass

import numpy as np

from rorqual.assessment import bayes, mle
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.findings import Findings, figure, percent
from rorqual.core.spec import listed
from rorqual.models.pella_tomlinson.dynamics import Surplus
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec, Productivity

_SINGLE_FIT = (
    "The projections start from the single best fit. Their intervals, their probabilities and any advice drawn from "
    'them leave out what is not known about the stock, and so understate the risk. Use method = "bayes" to include it.'
)


@dataclass(frozen=True)
class Fit:
    """A fit, as the rest of a run needs it."""

    findings: Findings
    best: PellaTomlinsonSpec
    """The `[model]` section with the estimates, or the posterior medians, filled in."""
    model: Surplus
    """The model over all draws, starting in `year`."""
    year: int
    first_year: int
    past: Floats
    """(year, population, draw): the abundance in the last years before `year`."""
    caveats: list[str]
    """Warnings for any projection that starts from it."""


def _left_out(problem: Problem) -> list[str]:
    """A warning for each stated key or table that does not reach the fit, or not in full."""
    model, spec, data, warnings = problem.model, problem.spec, problem.data, []
    if spec.method == "mle" and spec.priors:
        warnings.append('method = "mle" does not use fit.priors. Remove them, or use method = "bayes".')
    if spec.method == "mle" and "draws" in spec.model_fields_set:
        warnings.append('method = "mle" does not use fit.draws. Remove it, or use method = "bayes".')
    if spec.method == "mle" and data.low:
        warnings.append(
            'Maximum likelihood takes data.catch_range at its midpoint. Use method = "bayes" to allow for its width.'
        )
    if model.sigma:
        warnings.append("The fit leaves out model.sigma, which applies only to the projections.")
    adds = spec.additional_sd or problem.priors.additional_sd or spec.additional_variance
    if adds and all(series.log_sd is None for series in data.series):
        warnings.append("The additional variance has no effect, because no series has CVs to add it to. Remove it.")
    for prior in listed(problem.priors.catch_multiplier):
        if prior.years and data.catches:
            first, last = max(prior.years[0], problem.first), prior.years[1]
            if not data.catches.between(first, last + 1).any():
                warnings.append(
                    f"fit.priors.catch_multiplier has no effect in years = {prior.years}, because the fit has no "
                    "catches then. Give calendar years."
                )
    earliest = problem.first if data.first_catch_year is None else min(data.first_catch_year, problem.first)
    dropped, starts_at_k = data.recorded(earliest, problem.first).sum(), (model.depletion or 1) == 1
    if dropped and starts_at_k and not (spec.estimate_start or problem.priors.start_depletion):
        warnings.append(
            f"fit.start_year = {problem.first} leaves out the {figure(dropped)} removals before it "
            f"({percent(dropped / data.recorded(earliest, problem.end).sum(), 2)} of all), yet takes the population "
            "to be at K then. Remove that key, or set fit.estimate_start = true."
        )
    return warnings + problem.priors.doubts()


def fit(model: PellaTomlinsonSpec, spec: FitSpec, data: Data, seed: int, recent: int) -> Fit:
    """Fit the model, keeping the abundance of the last `recent` years of each draw."""
    problem = Problem(model, spec, data)
    estimate = bayes.estimate(problem, seed) if spec.method == "bayes" else mle.estimate(problem)
    found = estimate.findings
    found.warnings += data.padding_warnings(problem.end) + _left_out(problem)

    count = max((len(column) for column in estimate.draws.values()), default=1)
    tables = []
    for first in range(0, count, 2048):
        paths = estimate.problem.project(
            {name: column[first : first + 2048] for name, column in estimate.draws.items()}
        )
        tables.append(np.vstack([paths.K, *paths.shape, paths.path[-recent - 1 :]]))
    table = np.hstack(tables)
    known = {"msyr": None, "msyl": None, "depletion": None}
    return Fit(
        findings=found,
        best=model.model_copy(update=known | estimate.best),
        model=model.with_values(table[0], Productivity(*table[1:5]), table[-1]),
        year=problem.end,
        first_year=problem.first,
        past=table[5:-1, None],
        caveats=[_SINGLE_FIT] if spec.method == "mle" and estimate.draws else [],
    )
