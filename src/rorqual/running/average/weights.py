"""The weight of each trial, with its Monte Carlo error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import caution
from rorqual.scenario.design import AverageSpec, Trial


class Weights(NamedTuple):
    """Shares that sum to 1, and the standard error of each trial's log evidence, which is 0 if they are stated."""

    shares: Floats
    log_errors: Floats

    def error_of_mean(self, values: Floats) -> float:
        """The error that the weights give the weighted mean of one value for each trial, by the delta method."""
        return float(np.linalg.norm(self.shares * (values - self.shares @ values) * self.log_errors))

    def moved(self, distance: float) -> list[Floats]:
        """The shares again, with each uncertain log evidence in turn raised by `distance` standard errors."""
        raised = self.shares * np.exp(distance * np.diag(self.log_errors))[self.log_errors > 0]
        return [each / each.sum() for each in raised]


def weigh(spec: AverageSpec, trials: Sequence[Trial], cases: Sequence[Findings]) -> tuple[Weights, Findings]:
    """The weights, and their rows and notices. By evidence, w = Z / ΣZ."""
    found, errors = Findings(), np.zeros(len(trials))
    if isinstance(spec.weights, dict):
        sizes = np.array([spec.weights[trial.keys["name"]] for trial in trials], dtype=float)
    elif spec.weights == "equal":
        sizes = np.ones(len(trials))
    else:
        rows = [next(row for row in case.rows if row.quantity == "log_marginal_likelihood") for case in cases]
        logs, errors = np.array([row.value for row in rows]), np.array([row.se or 0.0 for row in rows])
        sizes = np.exp(logs - logs.max())
        found.notices += [
            caution(
                "rough-evidence",
                "The weights of the average are rough, because the evidence of trial ({trial}) {reason}. Raise "
                "`fit.draws`, or state the weights.",
                trial=trial.phrase,
                reason=row.note,
            )
            for trial, row in zip(trials, rows, strict=True)
            if row.note
        ]
    weights = Weights(sizes / sizes.sum(), errors)
    for trial, share, is_own in zip(trials, weights.shares, np.eye(len(trials)), strict=True):
        se = weights.error_of_mean(is_own) if errors.any() else None
        found.rows.append(Row("average", "weight", share, trial=trial.keys, se=se))
    return weights, found
