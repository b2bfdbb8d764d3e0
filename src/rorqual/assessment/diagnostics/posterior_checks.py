"""What the posterior draws say of the model: posterior-predictive p, and the process errors by year."""

import math
from dataclasses import replace

import numpy as np

from rorqual.assessment.outcome import LEVEL
from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.core.deferred import special
from rorqual.core.findings import Findings, Row


def predictive_p(problem: Problem, draws: Paths, random: np.random.Generator) -> Findings:
    """For each series, the chance that data simulated from a draw have a larger Σ(residual/s)² than the real ones.

    That sum is χ² for simulated data, with one degree of freedom for each observation, so none need be simulated.
    """
    found = Findings()
    for survey in problem.surveys:
        scores = survey.residuals(replace(draws, values=draws.values | survey.completed(draws, random))).scores
        larger = special.chdtrc(len(scores), (scores**2).sum(axis=0))
        error = larger.std() / math.sqrt(len(larger))
        found.rows.append(Row("diagnostics", "predictive_p", larger.mean(), basis=survey.series.name, se=error))
    return found


def process_errors(draws: Paths) -> Findings:
    """The median and interval of the error that led to each year's abundance, or of each kind of good and bad year."""
    found, tails, suffixes = Findings(), [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], ("", "_low", "_high")
    if draws.process:
        for suffix, values in zip(suffixes, np.quantile(draws.process.errors, tails, axis=1), strict=True):
            found.arrays[f"process_error{suffix}"] = (("fit_year",), values)
    names, by_name = draws.model.names, {}
    for process, deviates in draws.deviates.items():
        for p in range(deviates.shape[1]):
            name = process if deviates.shape[1] == 1 else f"{process} {names[p] if len(names) > 1 else p + 1}"
            if deviates[:, p].any():
                by_name[name] = np.quantile(deviates[:, p], tails, axis=1)
    if by_name:
        found.label("fit_process", list(by_name))
        for suffix, values in zip(suffixes, np.stack(list(by_name.values()), axis=1), strict=True):
            found.arrays[f"fit_variation{suffix}"] = (("fit_process", "fit_year"), values)
    return found
