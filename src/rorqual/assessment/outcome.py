"""What either fitting method returns, and the rows and arrays that both report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rorqual.assessment.problem import Problem, Values
from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """A finished fit."""

    findings: Findings
    problem: Problem
    """The form of the problem to which the draws belong."""
    draws: Values
    """Equally weighted parameter draws; one draw for maximum likelihood."""
    best: dict[str, float]
    """K, r and z: the estimates, or the posterior medians."""


def row(problem: Problem, quantity: str, value: float, **fields: Any) -> Row:
    """A row of the fit, with the year to which it refers."""
    years = {
        "abundance": problem.status_year,
        "depletion": problem.status_year,
        "probability_above_msyl": problem.status_year,
        "recent_abundance": problem.anchor_year,
        "start_abundance": problem.first,
        "start_depletion": problem.first,
    }
    return Row("fit", quantity, value, problem.model.name, year=years.get(quantity), **fields)


def history(problem: Problem, middle: Floats, low: Floats, high: Floats) -> Findings:
    """The fitted path with its band, and the removals on record."""
    found = Findings()
    found.label("fit_year", np.arange(problem.first, problem.end + 1))
    catch = np.append(problem.data.recorded(problem.first, problem.end), np.nan)
    for name, values in {"abundance": middle, "abundance_low": low, "abundance_high": high, "catch": catch}.items():
        found.arrays[f"fit_{name}"] = (("fit_year",), values)
    return found
