"""What a trial needs before it is simulated: the fit, the reference points and the recovery experiment.

Trials that differ only in how they are simulated share one case. What only a fit needs is imported when there is one.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rorqual.assessment import trend
from rorqual.assessment.timeline import Timeline
from rorqual.core import progress
from rorqual.core.course import FIRST_DATED_YEAR, REACH
from rorqual.core.data import Data
from rorqual.core.errors import located
from rorqual.core.findings import Findings
from rorqual.models import catalogue
from rorqual.models.reference import Reference
from rorqual.scenario.design import Trial
from rorqual.scenario.sections import Scenario
from rorqual.simulation.calendar import Calendar

if TYPE_CHECKING:
    from rorqual.assessment.fitting import Fit


@dataclass(frozen=True)
class Case:
    """A resolved model, with its findings."""

    reference: Reference
    fit: "Fit | None"
    findings: Findings
    draws: Findings
    """The fit's draws, if they are to be pooled."""

    def reference_value(self, quantity: str, population: str) -> float | None:
        """One of a population's reference points, if the model has it."""
        rows = (row for row in self.findings.rows if (row.analysis, row.quantity) == ("reference", quantity))
        return next((row.value for row in rows if (row.population or "") == population), None)


def _early_survey(scenario: Scenario) -> int:
    """The first survey's year as written, if that may lie in the fitted past; otherwise 0."""
    year = scenario.survey.first_year
    return year if scenario.fit and not 0 <= year < FIRST_DATED_YEAR - REACH else 0


def _recent_years(scenario: Scenario, data: Data) -> int:
    """How far back before year 0 a survey may need the fitted abundance."""
    year = _early_survey(scenario)
    if year > 0:
        assert scenario.fit and scenario.simulation
        calendar = Calendar(Timeline.of(scenario.fit, data).end, scenario.simulation.years)
        year = calendar.survey(scenario.survey).first_year
    return max(0, -year)


def case_key(trial: Trial) -> str:
    """All on which the case depends."""
    sections = trial.scenario.model_dump_json(include={"model", "areas", "data", "fit", "recovery"})
    surveyed = trial.scenario.fit and trial.scenario.counted.surveyed
    dated = [each for each in trial.scenario.background if trial.scenario.fit and each.first_year is not None]
    in_past = [each.model_dump_json(exclude={"schedule", "deduct"}) for each in dated]
    return f"{sections} {in_past} {trial.scenario.seed} {_early_survey(trial.scenario)} {surveyed}"


def population_labels(names: tuple[str, ...]) -> list[str]:
    """The names along the dimension `population`."""
    return [name or "population" for name in names]


def prepare(trial: Trial, data: Data, curves: bool, averaged: bool) -> Case:
    """Fit the model if that is asked for, and find its reference points at the estimates."""
    scenario, found, fit = trial.scenario, Findings(), None
    model, draws = scenario.model, Findings()
    with located(trial.place):
        found.notices += model.start_notices()
        if scenario.fit:
            from rorqual.assessment import fitting
            from rorqual.running.average.fits import draws_of

            recent, component = _recent_years(scenario, data), scenario.counted.surveyed
            fit = fitting.fit(
                model, scenario.geography(), scenario.fit, data, scenario.seed, recent, component, scenario.sources()
            )
            if averaged:
                draws = draws_of(fit.estimate)
            model = fit.best
        progress.say("Finding reference points")
        with located("model"):
            reference = catalogue.reference(model, scenario.seed)
        found.add(reference.points())
        if curves:
            found.add(reference.curves())
        if fit:
            found.add(fit.findings)
        found.rows += [row for series in data.series for row in trend.rows(series)]
        if scenario.recovery:
            from rorqual.simulation.recovery_experiment import experiment

            found.add(experiment(scenario.recovery, model, reference, scenario.seed))
    found.label("population", population_labels(model.names))
    return Case(reference, fit, found, draws)
