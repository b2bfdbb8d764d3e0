"""What a trial needs before it is simulated: the fit, the reference points and the recovery experiment.

Trials that differ only in how they are simulated share one case. What only a fit needs is imported when there is one.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rorqual.assessment import trend
from rorqual.assessment.timeline import Timeline
from rorqual.core import limits, progress
from rorqual.core.course import FIRST_DATED_YEAR, REACH
from rorqual.core.data import Data
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings
from rorqual.core.notices import Notice, caution
from rorqual.models import catalogue
from rorqual.models.background import beginning
from rorqual.models.history import History
from rorqual.models.interface import Model
from rorqual.models.reference import Reference
from rorqual.running import drawing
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
    meets_past = bool(trial.scenario.fit or (trial.scenario.simulation and trial.scenario.data))
    dated = [each for each in trial.scenario.background if meets_past and each.first_year is not None]
    in_past = [each.model_dump_json(exclude={"schedule", "deduct"}) for each in dated]
    if trial.scenario.inputs and not trial.scenario.fit:  # the past decides which draws the reference points have
        sections += trial.scenario.model_dump_json(include={"uncertain", "simulation", "background"})
        sections += trial.scenario.reach_of_draws
    return f"{sections} {meets_past} {in_past} {trial.scenario.seed} {_early_survey(trial.scenario)} {surveyed}"


def population_labels(names: tuple[str, ...]) -> list[str]:
    """The names along the dimension `population`."""
    return [name or "population" for name in names]


def _declines_without_fit(scenario: Scenario, model: Model, data: Data) -> list[Notice]:
    """A notice of each fall in the surveys that a stated model cannot explain, if that model is to be projected."""
    if scenario.fit or not scenario.simulation or not any(map(trend.has_trend, data.series)):
        return []
    from rorqual.assessment import decline

    first_years = [data.first_catch_year, *(int(series.years[0]) for series in data.series)]
    first = beginning(scenario.sources(), min(year for year in first_years if year is not None))
    end = (data.last_year or 0) + 1
    if end - first > limits.YEARS:
        raise InputError(f"data: {first} to {end} is past the limit of {limits.YEARS:,} years.")
    areas = scenario.geography()
    history = History(first, data.removals(first, end, areas.names)[..., None], areas).with_background(
        scenario.sources()
    )
    return decline.of_stated_model(model, scenario.model.states_start, history, data)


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
        points = reference.points()
        if scenario.inputs and not fit:
            drawn = drawing.draw(scenario, reference.model, data)
            points = drawing.with_intervals(points, scenario, drawn.model)
            found.notices += drawn.notices
        found.add(points)
        if curves:
            found.add(reference.curves())
        if fit:
            found.add(fit.findings)
        found.rows += [row for series in data.series for row in trend.rows(series)]
        found.notices += _declines_without_fit(scenario, reference.model, data)
        if scenario.recovery:
            from rorqual.simulation.recovery_experiment import experiment

            found.add(experiment(scenario.recovery, model, reference, scenario.seed))
            if scenario.inputs:
                wording = "[`uncertain`] has no effect on [`recovery`], which takes each key at its median."
                found.notices.append(caution("no-effect", wording))
    found.label("population", population_labels(model.names))
    return Case(reference, fit, found, draws)
