"""Run the fit that a scenario asks for, and hand its parameters on to the simulation."""

from dataclasses import dataclass

import numpy as np

from rorqual.assessment import bayes, mle
from rorqual.assessment.problem import Problem
from rorqual.assessment.spec import FitSpec
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.findings import Findings
from rorqual.models.pella_tomlinson import PellaTomlinsonSpec, Productivity
from rorqual.models.surplus import Surplus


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


def fit(model: PellaTomlinsonSpec, spec: FitSpec, data: Data, seed: int, recent: int) -> Fit:
    """Fit the model, keeping the abundance of the last `recent` years of each draw."""
    problem = Problem(model, spec, data)
    estimate = bayes.estimate(problem, seed) if spec.method == "bayes" else mle.estimate(problem)
    found = estimate.findings
    found.warnings += data.padding_warnings(problem.end)
    if spec.method == "mle" and spec.priors:
        found.warnings.append('method = "mle" does not use fit.priors. Remove them, or use method = "bayes".')
    if spec.method == "mle" and data.low:
        found.warnings.append(
            'Maximum likelihood takes data.catch_range at its midpoint. Use method = "bayes" to allow for its width.'
        )
    if model.sigma:
        found.warnings.append("The fit leaves out model.sigma, which applies only to the projections.")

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
    )
