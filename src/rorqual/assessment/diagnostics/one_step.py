"""One-step-ahead residuals: Φ⁻¹ of the chance of a lower observation, given the earlier ones, at fixed parameters.

They are independent standard normal under the model, which residuals from a path with process error are not.
"""

import numpy as np

from rorqual.assessment.diagnostics.residuals import pattern
from rorqual.assessment.keys import key_of
from rorqual.assessment.names import Values
from rorqual.assessment.observations.lognormal import LognormalSurvey
from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats, Ints
from rorqual.core.deferred import special
from rorqual.core.findings import Findings
from rorqual.core.notices import caution
from rorqual.models import catalogue
from rorqual.models.area_keys import Areas
from rorqual.models.history import History, replay

PARTICLES = 4096
_VARIANCES = ("observation_variance", "additional_sd", "additional_cv")


class _Observed:
    """One series within the filter, with each particle's scores for the observations so far."""

    def __init__(self, survey: LognormalSurvey, values: Values, particles: int) -> None:
        variance, correlated = survey.variance(values), survey.series.covariance is not None
        self.years = survey.series.years
        self.logs = survey.log_whole_abundance(values)[:, 0]
        self.factor = survey.factor(variance)[0] if correlated else np.diag(np.sqrt(variance[:, 0]))
        self.earlier = np.zeros((len(self.years) if correlated else 0, particles))
        self.residuals = np.full(len(self.years), np.nan)

    def scores(self, at: int, abundance: Floats) -> Floats:
        """One observation's standard score for each particle, given the series' earlier errors."""
        errors = self.logs[at] - np.log(abundance)
        if not len(self.earlier):
            return np.asarray(errors / self.factor[at, at])
        self.earlier[at] = (errors - self.factor[at, :at] @ self.earlier[:at]) / self.factor[at, at]
        return np.array(self.earlier[at])


def _mixed_score(scores: Floats) -> float:
    """Φ⁻¹ of the mean of Φ(scores), from the nearer tail so that an outlier stays finite."""
    side = -1.0 if np.median(scores) > 0 else 1.0
    return float(side * special.ndtri(max(special.ndtr(side * scores).mean(), 1e-300)))


def filtered(
    problem: Problem, values: Values, sd: float, random: np.random.Generator, particles: int = PARTICLES
) -> list[Floats]:
    """Each lognormal survey's residuals by a particle filter, at one value of each parameter, K and every q too.

    A particle that dies out has weight zero. If all do, the residuals from then on are NaN.
    """
    series = [_Observed(survey, values, particles) for survey in problem.surveys if isinstance(survey, LognormalSurvey)]
    model, apart = catalogue.build(problem.model.spec, problem.model.draws(values, 1)), Areas.apart(problem.model.names)
    history = problem.history(values)
    removals, rates = history.catches.sum(axis=(1, 2), keepdims=True), history.pooled_rates()[:, None, None]
    normals = special.ndtri((np.arange(particles) + 0.5) / particles)
    abundance = np.full(particles, model.start[0, 0])
    for step, year in enumerate(range(problem.years.first, max(each.years[-1] for each in series) + 1)):
        if step:
            last_year = History(year - 1, removals[step - 1 : step], apart, rates[step - 1 : step])
            abundance = replay(model, last_year, start=abundance[None]).state[0]
            alive = abundance > 0
            if not alive.any():
                break
            if not alive.all():
                abundance = abundance[_resample(alive.astype(float), series)]
        if step or problem.spec.first_year_error:
            abundance = abundance * np.exp(sd * random.permutation(normals))
        for each in series:
            for at in np.flatnonzero(each.years == year):
                scores = each.scores(int(at), abundance)
                each.residuals[at] = _mixed_score(scores)
                abundance = abundance[_resample(np.exp(((scores**2).min() - scores**2) / 2), series)]
    return [each.residuals for each in series]


def _resample(weights: Floats, series: list[_Observed]) -> Ints:
    """The places of equally weighted particles. Their earlier scores follow them."""
    shares = np.cumsum(weights)
    chosen = np.searchsorted(shares / shares[-1], (np.arange(len(weights)) + 0.5) / len(weights))
    for each in series:
        each.earlier = each.earlier[:, chosen] if each.earlier.any() else each.earlier
    return chosen


def findings(problem: Problem, typical: Paths, draws: Paths, random: np.random.Generator) -> Findings:
    """The residuals at the typical draw, with the variances of a state-space fit at their posterior medians."""
    found = Findings()
    if not problem.surveys:
        return found
    # Without process error, earlier observations say nothing more of the path.
    residuals = {survey: survey.residuals(typical).scores[:, 0] for survey in problem.surveys}
    surveys = [survey for survey in problem.surveys if isinstance(survey, LognormalSurvey)]
    if draws.process and surveys:
        values = typical.values | {"K": typical.points["K"][0]}
        for name in (name for name in values if key_of(name) in _VARIANCES):
            values[name] = np.median(draws.values[name], keepdims=True)
        for survey, scores in zip(
            surveys, filtered(problem, values, float(np.median(draws.process.sd)), random), strict=True
        ):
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
