"""What a trial needs before it is simulated: the fit, the reference points and the recovery experiment.

Trials that differ only in how they are simulated share one case.
"""

from dataclasses import dataclass

from rorqual.assessment import fitting
from rorqual.assessment.fitting import Fit
from rorqual.core import progress
from rorqual.core.data import Data
from rorqual.core.errors import located
from rorqual.core.findings import Findings
from rorqual.models.pella_tomlinson import PellaTomlinsonSpec
from rorqual.reference.base import Reference
from rorqual.reference.catalogue import resolve
from rorqual.scenario.design import Trial
from rorqual.simulation.recovery import experiment


@dataclass(frozen=True)
class Case:
    """A resolved model, with its findings."""

    reference: Reference
    fit: Fit | None
    findings: Findings


def _recent_years(trial: Trial) -> int:
    """How far back before year 0 a survey may need the fitted abundance."""
    return max(0, -trial.scenario.survey.first_year) if trial.scenario.fit else 0


def case_key(trial: Trial) -> str:
    """All on which the case depends."""
    sections = trial.scenario.model_dump_json(include={"model", "data", "fit", "recovery"})
    return f"{sections} {trial.scenario.seed} {_recent_years(trial)}"


def population_labels(names: tuple[str, ...]) -> list[str]:
    """The names along the dimension `population`."""
    return [name or "population" for name in names]


def prepare(trial: Trial, data: Data, curves: bool) -> Case:
    """Fit the model if that is asked for, and find its reference points at the estimates."""
    scenario, found, fit = trial.scenario, Findings(), None
    model = scenario.model
    with located(trial.place):
        if scenario.fit:
            assert isinstance(model, PellaTomlinsonSpec)
            fit = fitting.fit(model, scenario.fit, data, scenario.seed, _recent_years(trial))
            model = fit.best
        progress.say("Finding reference points")
        reference = resolve(model, scenario.seed)
        found.add(reference.points())
        if curves:
            found.add(reference.curves())
        if fit:
            found.add(fit.findings)
        if scenario.recovery:
            found.add(experiment(scenario.recovery, model, reference, scenario.seed))
    found.label("population", population_labels(model.names))
    return Case(reference, fit, found)
