"""One-step-ahead residuals: Φ⁻¹ of the chance of a lower observation, given the earlier ones, at fixed parameters.

They are independent standard normal under the model, which residuals from a path with process error are not.
"""

import numpy as np

from rorqual.assessment import filter as particle_filter
from rorqual.assessment.diagnostics.residuals import pattern
from rorqual.assessment.keys import key_of
from rorqual.assessment.names import Values
from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings
from rorqual.core.notices import caution
from rorqual.models.interface import Model

PARTICLES = 8192
_VARIANCES = ("observation_variance", "additional_sd", "additional_cv")


def filtered(problem: Problem, values: Values, model: Model, key: float, particles: int = PARTICLES) -> list[Floats]:
    """Each series' residuals by the particle filter, at one draw. If no particle lasts, the rest are NaN."""
    history, first_year_error = problem.history(values), problem.spec.first_year_error
    found = particle_filter.run(
        model,
        history,
        problem.surveys,
        values,
        particles,
        np.array([key]),
        first_year_error=first_year_error,
        residuals=True,
    )
    return [each[:, 0] for each in found.residuals]


def findings(problem: Problem, typical: Paths, draws: Paths, random: np.random.Generator) -> Findings:
    """The residuals at the typical draw, with the variances of a state-space fit at their posterior medians."""
    found = Findings()
    if not problem.surveys:
        return found
    # Without process error, earlier observations say nothing more of the path.
    residuals = {survey: survey.residuals(typical).scores[:, 0] for survey in problem.surveys}
    if draws.has_chance:
        values, model = dict(typical.values), typical.model
        for name in (name for name in values if key_of(name) in _VARIANCES):
            values[name] = np.median(draws.values[name], keepdims=True)
        if draws.model.process_sd is not None:
            model = model.with_process_error(np.median(draws.model.process_sd, keepdims=True))
        for survey, scores in zip(problem.surveys, filtered(problem, values, model, random.random()), strict=True):
            residuals[survey] = scores
            if np.isnan(scores).any():
                found.notices.append(
                    caution(
                        "residuals-missing",
                        "Some one-step-ahead residuals of {series} are missing, because no path of the filter survived "
                        "the catches. Judge the fit by its process errors instead.",
                        series=survey.series.name,
                    )
                )
            else:
                found.notices += pattern(survey.series.name, survey.series.years, scores)
    found.arrays["observation_one_step"] = (("observation",), np.concatenate(list(residuals.values())))
    return found
