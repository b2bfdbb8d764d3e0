"""The checks that reviewers ask of a fit, for any model."""

from rorqual.assessment import decline
from rorqual.assessment.diagnostics import one_step, posterior_checks, residuals, retrospective, status
from rorqual.assessment.diagnostics.residuals import runs_probability
from rorqual.assessment.outcome import Estimate
from rorqual.core.findings import Findings
from rorqual.kernels.streams import generator

__all__ = ["diagnose", "runs_probability"]


def diagnose(estimate: Estimate, seed: int) -> Findings:
    """Every diagnostic that applies to a finished fit. Only the retrospective peels fit the model again."""
    problem, found, random = estimate.problem, Findings(), generator(seed, "diagnostics")
    bayes = problem.spec.method == "bayes"
    draws, typical = estimate.paths, problem.project(estimate.typical)
    drawn = status.of(draws)
    central = (drawn if bayes else status.of(typical)).medians()
    found.label("fit_population", list(problem.model.spec.names))
    found.notices += decline.of_fit(problem.surveys, problem.mixing, draws if bayes else typical)
    found.add(residuals.residuals(problem, typical, estimate.parameters))
    if typical.msyl is not None:
        found.add(status.kobe(problem, central, drawn))
    found.add(one_step.findings(problem, typical, draws, random))
    if bayes:
        found.add(posterior_checks.predictive_p(problem, draws, random))
        found.add(posterior_checks.process_errors(draws))
    if problem.spec.retrospective:
        found.add(retrospective.findings(problem, central, seed))
    return found
