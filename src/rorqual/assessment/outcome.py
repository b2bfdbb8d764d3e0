"""What either fitting method returns, and the rows and arrays that both report."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rorqual.assessment.keys import is_of_a_series
from rorqual.assessment.names import Values, count_of, split_name
from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row
from rorqual.models.parameters import Draws

LEVEL = 0.95
BATCH = 2000
"""How many draws give the diagnostics, the path's band, and each q and s that was integrated out."""


@dataclass(frozen=True)
class Estimate:
    """A finished fit."""

    findings: Findings
    problem: Problem
    """The form of the problem to which the draws belong."""
    draws: Values
    """Equally weighted parameter draws; one draw for maximum likelihood without a bootstrap."""
    settings: Draws
    """The model's keys at the estimates, or at the posterior medians, as one draw."""
    typical: Values
    """The best fit, or the draw whose path stays closest to the median one."""
    parameters: int
    """How many degrees of freedom the path takes from its residuals."""
    paths: Paths
    """Those of the first `BATCH` draws."""

    def in_batches(self) -> Iterator[Paths]:
        """The paths of all the draws, in batches that bound the memory."""
        yield self.paths
        for first in range(BATCH, count_of(self.draws), BATCH):
            yield self.problem.project({name: column[first : first + BATCH] for name, column in self.draws.items()})


def row(problem: Problem, quantity: str, value: float, **fields: Any) -> Row:
    """A row of the fit, with the year to which it refers."""
    years = problem.years
    dated = dict.fromkeys(("abundance", "depletion", "probability_above_msyl"), years.status)
    dated |= {"recent_abundance": years.recent, "start_abundance": years.first, "start_depletion": years.first}
    key, part = split_name(quantity)
    names, series = problem.model.spec.names, part if is_of_a_series(quantity) else None
    population = names[0] or None if len(names) == 1 else None if series else part
    return Row("fit", key, value, population, series, year=dated.get(key), **fields)


def tracks(paths: Paths) -> Floats:
    """(year, track, draw): the total abundance and, if there are several populations, each one's after it."""
    several = paths.abundance.shape[1] > 1
    return np.concatenate([paths.total[:, None], paths.abundance], axis=1) if several else paths.abundance


def history(problem: Problem, typical: Paths, middle: Floats, low: Floats, high: Floats) -> Findings:
    """The fitted `tracks` with their bands, the removals on record, and what each series sees of a typical path."""
    found, years = Findings(), problem.years
    found.label("fit_year", np.arange(years.first, years.end + 1))
    for name, values in {"abundance": middle, "abundance_low": low, "abundance_high": high}.items():
        found.arrays[f"fit_{name}"] = (("fit_year",), values[:, 0])
        if values.shape[1] > 1:
            found.arrays[f"fit_population_{name}"] = (("fit_year", "fit_population"), values[:, 1:])
    found.arrays["fit_catch"] = (("fit_year",), np.append(problem.data.recorded(years.first, years.end), np.nan))
    surveys = [survey for survey in problem.surveys if survey.series.is_abundance]
    seen = {survey.series.name: survey.seen(typical, slice(None))[:, 0] for survey in surveys}
    if any(not np.array_equal(own, typical.total[:, 0]) for own in seen.values()):
        found.label("fit_series", list(seen))
        found.arrays["fit_series_abundance"] = (("fit_series", "fit_year"), np.array(list(seen.values())))
    return found
