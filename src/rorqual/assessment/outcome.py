"""What either fitting method returns, and the rows and arrays that both report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rorqual.assessment.keys import split_name
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row
from rorqual.models.fitting import Paths, Values

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """A finished fit."""

    findings: Findings
    problem: Problem
    """The form of the problem to which the draws belong."""
    draws: Values
    """Equally weighted parameter draws; one draw for maximum likelihood without a bootstrap."""
    settings: dict[str, float]
    """The model's keys at the estimates, or at the posterior medians."""
    typical: Values
    """The best fit, or the draw whose path stays closest to the median one."""
    parameters: int
    """How many degrees of freedom the path takes from its residuals."""

    def paths(self, most: int = 2000) -> Paths:
        """The paths of the first draws."""
        return self.problem.project({name: column[:most] for name, column in self.draws.items()})


def row(problem: Problem, quantity: str, value: float, **fields: Any) -> Row:
    """A row of the fit, with the year to which it refers."""
    years = problem.years
    dated = dict.fromkeys(("abundance", "depletion", "probability_above_msyl"), years.status)
    dated |= {"recent_abundance": years.recent, "start_abundance": years.first, "start_depletion": years.first}
    quantity, series = split_name(quantity)
    return Row("fit", quantity, value, problem.model.spec.names[0] or None, series, year=dated.get(quantity), **fields)


def history(problem: Problem, middle: Floats, low: Floats, high: Floats) -> Findings:
    """The fitted path with its band, and the removals on record."""
    found, years = Findings(), problem.years
    found.label("fit_year", np.arange(years.first, years.end + 1))
    catch = np.append(problem.data.recorded(years.first, years.end), np.nan)
    for name, values in {"abundance": middle, "abundance_low": low, "abundance_high": high, "catch": catch}.items():
        found.arrays[f"fit_{name}"] = (("fit_year",), values)
    return found
