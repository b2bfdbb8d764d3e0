"""Which trials are pooled together, and whether they can be. All of it is known before any is run."""

import json
from collections.abc import Sequence
from typing import Any

from rorqual.assessment.free_parameters import priors_of
from rorqual.assessment.problem import Problem
from rorqual.assessment.timeline import Timeline
from rorqual.core import limits
from rorqual.core.data import Data
from rorqual.core.errors import InputError, brief, located
from rorqual.scenario.design import AverageSpec, Trial
from rorqual.scenario.sections import Scenario
from rorqual.simulation.scores import BAND_CELLS
from rorqual.tables.store import Tables

_DEFINING = ("years", "relative_to_unexploited", "recovery_level", "recovery_year", "extinction_level")
"""The keys of `[simulation]` that say what its statistics mean."""


def swept_keys(trial: Trial) -> dict[str, Any]:
    """A trial's keys without those of its `[[trial]]` section."""
    return {key: trial.keys[key] for key in trial.swept}


def groups(trials: Sequence[Trial]) -> list[list[int]]:
    """For each swept combination, the places of its named trials."""
    found: dict[str, list[int]] = {}
    for place, trial in enumerate(trials):
        found.setdefault(json.dumps(swept_keys(trial)), []).append(place)
    return list(found.values())


def _meanings(scenario: Scenario, data: Data) -> dict[str, Any]:
    """What must be alike for the numbers of two trials to be of the same thing."""
    years = Timeline.of(scenario.fit, data, scenario.sources()) if scenario.fit else None
    found: dict[str, Any] = {
        "having a [fit]": bool(scenario.fit),
        "having a [simulation]": bool(scenario.simulation),
        "their [advice]": scenario.advice and scenario.advice.model_dump(exclude={"objective"}),
        "the distribution of advice.removals": (scenario.uncertain or {}).get("advice.removals"),
        "their populations": list(scenario.model.names),
        "the animals that model.component counts": scenario.counted.modelled,
        "fit.status_year": years and years.status,
    }
    first = years.first if years else data.first_catch_year
    start = "the starting number" if first is None else f"the number in {first}"
    found["what depletion is a fraction of"] = "K" if scenario.model.has_capacity else start
    if scenario.simulation:
        after_data = 0 if data.last_year is None else data.last_year + 1
        found["their first projected year"] = years.end if years else after_data
        found["the names of their procedures"] = sorted({procedure.name for procedure in scenario.procedure})
        found |= {f"simulation.{key}": getattr(scenario.simulation, key) for key in _DEFINING}
    return found


def _evidence_basis(scenario: Scenario, data: Data) -> tuple[Any, dict[str, Any]]:
    """A fit's observations, and the series whose ln q or ln s has a flat prior. Names of series do not count."""
    if not scenario.fit or scenario.fit.method != "bayes":
        raise InputError(
            'average.weights = "evidence" needs a [fit] with method = "bayes" in every trial. '
            'Use that, or weights = "equal", or state the weights.'
        )
    problem = Problem.of(scenario.model, scenario.geography(), scenario.fit, data, scenario.sources())
    free: dict[str, Any] = priors_of(problem)[0]
    seen = {
        survey: sorted(zip(survey.series.years.tolist(), survey.series.values.tolist(), strict=True))
        for survey in problem.surveys
    }
    flat = {
        "q": sorted(pairs for survey, pairs in seen.items() if survey.fits_q(free)),
        "observation_variance": sorted(pairs for survey, pairs in seen.items() if survey.fits_sd(free)),
    }
    return sorted(pair for pairs in seen.values() for pair in pairs), flat


def _check_evidence(trials: list[Trial], data: list[Data]) -> None:
    bases = []
    for trial, own in zip(trials, data, strict=True):
        with located(trial.place):
            bases.append(_evidence_basis(trial.scenario, own))
    first_seen, first_flat = bases[0]
    for trial, (seen, flat) in zip(trials, bases, strict=True):
        cannot = f"average: the trials ({trials[0].label}) and ({trial.label}) cannot be weighed by evidence"
        if seen != first_seen:
            raise InputError(
                f"{cannot}, because they saw different observations. Give them the same estimates and indices, "
                'or use weights = "equal", or state the weights.'
            )
        for key in flat:
            if flat[key] != first_flat[key]:
                raise InputError(
                    f"{cannot}, because they differ in which series have a flat prior on the logarithm of {key}, "
                    f"whose height is arbitrary. State fit.priors.{key} in both, or state the weights."
                )


def _held_cells(scenario: Scenario) -> int:
    """About how many numbers of a trial's replicates are held until they are pooled."""
    if not (spec := scenario.simulation):
        return 0
    series = len(scenario.model.names) * spec.replicates
    by_area = 6 * len(scenario.areas.names) * spec.replicates if scenario.areas else 0
    return len(scenario.procedure) * (3 * min(BAND_CELLS, series * (spec.years + 1)) + 15 * series + by_area)


def check(spec: AverageSpec, every_trial: Sequence[Trial], tables: Tables) -> None:
    """Refuse an average that would mean nothing."""
    if sum(_held_cells(trial.scenario) for trial in every_trial) > limits.STORED_CELLS:
        raise InputError(
            f"average: the replicates to pool would be past the limit of {limits.STORED_CELLS:,} numbers. "
            "Lower simulation.replicates, or split the sweep."
        )
    for group in groups(every_trial):
        trials = [every_trial[place] for place in group]
        data = [trial.scenario.read(tables) for trial in trials]
        if spec.weights == "evidence":
            _check_evidence(trials, data)
        meanings = []
        for trial, own in zip(trials, data, strict=True):
            with located(trial.place):
                meanings.append(_meanings(trial.scenario, own))
            for what, first in meanings[0].items():
                if meanings[-1][what] != first:
                    raise InputError(
                        f"average: the trials ({trials[0].label}) and ({trial.label}) differ in {what} "
                        f"({brief(first)} and {brief(meanings[-1][what])}), so they cannot be pooled. Make them alike."
                    )
        if not (trials[0].scenario.fit or trials[0].scenario.simulation):
            raise InputError("[average] has nothing to pool. Add a [fit] or a [simulation], or remove it.")
