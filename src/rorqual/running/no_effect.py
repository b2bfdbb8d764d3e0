"""Notices of settings that do not reach the results.

A key has no effect when the rest of the scenario leaves it nothing to act on. Models and procedures know which of
their own keys have none. Any that nobody foresaw show as trials that differ in their keys but not in their results.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.spec import Spec, listed
from rorqual.procedures.interface import Rule
from rorqual.running.collect import Outcome
from rorqual.scenario.design import Design, Trial, in_trials
from rorqual.scenario.sections import Scenario

Reasons = dict[str, str]
"""For each key without effect, the end of the sentence "It has no effect, because ..."."""


def _stated(section: str, spec: Spec, reason: str, keys: Iterable[str] | None = None) -> Reasons:
    """One reason for each key that a section states, or for those among `keys`."""
    among = type(spec).model_fields if keys is None else keys
    return {f"{section}.{key}": reason for key in among if key in spec.model_fields_set}


def _survey(scenario: Scenario, rules: list[Rule]) -> Reasons:
    survey, unused = scenario.survey, {}
    if all(rule.constant is not None for rule in rules):
        if scenario.data and scenario.data.abundance and not scenario.fit:
            unused["data.abundance"] = "there is no [fit] section, and no procedure uses surveys"
        return unused | _stated("survey", survey, "no procedure uses surveys")
    if survey.component != scenario.counted.surveyed:
        part = "calves" if survey.component == "calves" else "mature animals"
        unused["survey.component"] = f"this model does not tell {part} from others"
    if not survey.cv:
        unused |= _stated("survey", survey, "survey.cv is 0", ["bias_of"])
    return unused


def _removals(scenario: Scenario, rules: list[Rule]) -> Reasons:
    removals = scenario.removals
    unused: Reasons = {}
    if all(rule.constant == 0 for rule in rules) and not scenario.advice:
        return _stated("removals", removals, "no procedure removes anything")
    if not removals.cv:
        unused |= _stated("removals", removals, "removals.cv is 0", ["distribution"])
    data, simulation = scenario.data, scenario.simulation
    if not any(rule.reads_catches for rule in rules):
        reason = "no procedure reads the catches (for removals above the limit, set removals.bias)"
        unused |= _stated("removals", removals, reason, ["reported", "history_reported"])
    elif not (data and (data.catches or data.catch_range)) and not (simulation and simulation.history_years):
        unused |= _stated("removals", removals, "there is no catch history", ["history_reported"])
    return unused


def _background(scenario: Scenario) -> Reasons:
    unused: Reasons = {}
    for spec in scenario.background:
        section = f"background.{spec.name}"
        if not scenario.simulation and spec.first_year is None:
            unused[section] = "there is no [simulation], and without first_year it acts only in the future"
        elif not scenario.simulation:
            unused |= _stated(section, spec, "there is no [simulation]", ["schedule", "deduct"])
    return unused


def _simulation(scenario: Scenario) -> Reasons:
    spec, model = scenario.simulation, scenario.model
    unused: Reasons = {}
    assert spec is not None
    if spec.by_class and not scenario.procedure:
        unused["simulation.by_class"] = "there is no procedure, and [advice] stores no paths"
    elif spec.by_class and not model.class_cells:
        unused["simulation.by_class"] = "this model has no classes"
    elif spec.by_class and not spec.kept_paths:
        unused["simulation.by_class"] = "simulation.paths is 0"
    if not scenario.procedure:
        scores = ["recovery_level", "recovery_year", "extinction_level", "relative_to_unexploited", "paths"]
        keys = scores + ["years"] * bool(scenario.advice and scenario.advice.years != spec.years)
        unused |= _stated("simulation", spec, "there is no procedure, and [advice] has its own goal and years", keys)
    if spec.history_catch is None and not model.states_start:
        reason = "neither a depletion in [model] nor simulation.history_catch gives the history any catch"
        unused |= _stated("simulation", spec, reason, ["history_years", "history_pause"])
    if spec.recovery_level is None and not model.has_recovery_level:
        reason = "this model has no MSYL, and simulation.recovery_level is not set"
        unused |= _stated("simulation", spec, reason, ["recovery_year"])
    return unused


def keys_without_effect(scenario: Scenario, functions: dict[str, Any]) -> Reasons:
    """The keys that one trial states but cannot use."""
    projected = bool(scenario.simulation or scenario.fit)
    unused = {f"model.{key}": reason for key, reason in scenario.model.keys_without_effect(projected).items()}
    if scenario.fit and scenario.fit.priors_on_variation(
        scenario.model
    ):  # they give the other keys something to act on
        of_variation = {f"model.{each.key}" for each in scenario.model.variation_parameters()}
        unused = {key: reason for key, reason in unused.items() if key not in of_variation}
    unused |= _background(scenario)
    if scenario.recovery and not scenario.recovery.cv:
        unused |= _stated("recovery", scenario.recovery, "recovery.cv is 0", ["replicates"])
    for key in ("rates", "carcasses") if scenario.data and not scenario.fit else ():
        if getattr(scenario.data, key):
            unused[f"data.{key}"] = "there is no [fit] section"
    if scenario.data and scenario.simulation and not scenario.fit and scenario.data.indices:
        unused["data.indices"] = "there is no [fit] section"
    for table in listed(scenario.data.abundance) if scenario.data and scenario.simulation and not scenario.fit else ():
        unused |= _stated("data.abundance", table, "there is no [fit] section", ["bias_of", "series"])
        if table.covariance is not None:
            reason = "there is no [fit] section, and procedures take only its diagonal"
            unused["data.abundance.covariance"] = reason
    if scenario.areas and not projected:
        unused["areas"] = "there is no [fit] or [simulation] section"
    if not scenario.simulation:
        return unused | ({"data": "there is no [fit] section"} if scenario.data and not scenario.fit else {})
    for procedure in scenario.procedure:
        own = procedure.keys_without_effect(scenario.setting(functions))
        if procedure.share is not None and len(procedure.areas or ()) == 1:
            own = own | {"share": "the unit has only one area"}
        unused |= {f"procedure.{procedure.name}.{key}": reason for key, reason in own.items()}
    strategies = scenario.strategies(functions).values()
    hunts_by_population = not (scenario.areas or scenario.advice or scenario.background) and not any(
        rule.unit for each in strategies for rule in each.values()
    )
    if hunts_by_population and not (scenario.data or scenario.recovery or scenario.simulation.history_years):
        for p in (p for p in range(len(scenario.model.names)) if not any(p in each for each in strategies)):
            reason = f"no procedure removes {scenario.model.names[p]}"
            unused |= {f"model.{key}": reason for key in scenario.model.removal_keys(p)}
    if scenario.data and scenario.data.model_fields_set == {"population"}:
        unused["data.population"] = "[data] names no table"
    rules = [rule for each in strategies for rule in each.values()]
    return unused | _survey(scenario, rules) | _removals(scenario, rules) | _simulation(scenario)


def _is_among(key: str, others: Iterable[str]) -> bool:
    """Whether another key has the same section and last step, however it names what lies between."""
    steps = key.split(".")
    return any((other.split(".")[0], other.split(".")[-1]) == (steps[0], steps[-1]) for other in others)


def _subject(key: str) -> Phrase:
    """How a notice names what has no effect."""
    if key == "data.abundance.covariance":
        return Phrase("The correlation in `{key}`", key=key)
    return Phrase("`{key}`" if "." in key else "[`{key}`]", key=key)


def _notices(unused: Reasons) -> list[Notice]:
    """One notice for each reason."""
    by_reason: dict[str, list[Phrase]] = {}
    for key, reason in unused.items():
        by_reason.setdefault(reason, []).append(_subject(key))
    return [_no_effect(subjects, reason) for reason, subjects in by_reason.items()]


def _no_effect(subjects: Sequence[Phrase | str], reason: str) -> Notice:
    verb = "has" if len(subjects) == 1 else "have"
    return caution(
        "no-effect", "{subjects:list} {verb} no effect, because {reason}.", subjects=subjects, verb=verb, reason=reason
    )


def _alike(trials: Sequence[Trial], results: Sequence[str], key: str, tuned: str | None) -> list[list[Trial]]:
    """The trials in groups that differ in nothing but `key`, and that have the same results."""
    groups: dict[tuple[str, str], list[Trial]] = {}
    for trial, result in zip(trials, results, strict=True):
        others = {name: value for name, value in trial.keys.items() if name not in (key, tuned)}
        groups.setdefault((json.dumps(others), result), []).append(trial)
    return list(groups.values())


def _unmoved_sweeps(design: Design, trials: Sequence[Trial], results: Sequence[str]) -> Reasons:
    tuned = design.tune.key if design.tune and design.tune.key not in design.sweep else None
    return {
        key: "each of its values in [sweep] gives the same results"
        for key, values in design.sweep.items()
        if len(values) > 1 and all(len(group) == len(values) for group in _alike(trials, results, key, tuned))
    }


def _is_variant(one: Trial, other: Trial) -> bool:
    """Whether two trials differ in one key, or by keys that only one sets. Other pairs may be alike with reason."""
    differing = {key for key in one.keys | other.keys if one.keys.get(key) != other.keys.get(key)} - {"name"}
    nested = len(differing) == 1 or not differing & one.keys.keys() or not differing & other.keys.keys()
    return nested and one.scenario.model_dump() != other.scenario.model_dump()


def _twins(trials: Sequence[Trial], results: Sequence[str]) -> dict[str, str]:
    """Each named trial whose results are all those of an earlier one of which it is a variant, and that one."""
    by_name: dict[str, list[tuple[Trial, str]]] = {}
    for trial, result in zip(trials, results, strict=True):
        by_name.setdefault(trial.keys["name"], []).append((trial, result))
    alike: dict[tuple[str, ...], list[Trial]] = {}
    twins = {}
    for name, runs in by_name.items():
        trial, earlier = runs[0][0], alike.setdefault(tuple(result for _, result in runs), [])
        if first := next((other for other in earlier if _is_variant(trial, other)), None):
            twins[name] = first.keys["name"]
        earlier.append(trial)
    return twins


def notices(
    design: Design,
    trials: Sequence[Trial],
    outcomes: Sequence[Outcome],
    functions: Mapping[str, Any],
) -> list[Notice]:
    """A notice for each key that has no effect in every trial, or in the named trial that sets it.

    A key that only some trials of a sweep leave unused, such as a correlation where an SD is 0, is in order.
    """
    each = [keys_without_effect(trial.scenario, dict(functions)) for trial in trials]
    results = [repr(case.rows + simulation.rows) for case, simulation, _ in outcomes] if len(trials) > 1 else [""]
    always = {key: reason for key, reason in each[0].items() if all(key in unused for unused in each)}
    unmoved = {key: why for key, why in _unmoved_sweeps(design, trials, results).items() if not _is_among(key, always)}
    in_use = {
        procedure.name for trial in trials for procedure in trial.scenario.procedure if procedure.kind == "custom"
    }
    found = _notices(always | unmoved)
    if lost := [f"rules[{name!r}]" for name in functions if name not in in_use]:
        found.append(_no_effect(lost, "every trial replaces that procedure"))
    if not design.trial:
        return found
    explained = set()
    for trial, unused in zip(trials, each, strict=True):
        own_keys = trial.keys.keys() - design.sweep.keys()
        if own := {key: reason for key, reason in unused.items() if _is_among(key, own_keys)}:
            explained.add(trial.keys["name"])
            only_here = _notices({key: own[key] for key in own if key not in always})
            found += [in_trials(notice, [trial.keys["name"]]) for notice in only_here]
    found += [
        caution(
            "no-effect",
            "The trials {first!r} and {name!r} give the same results, so the keys in which they differ have no effect.",
            first=first,
            name=name,
        )
        for name, first in _twins(trials, results).items()
        if not explained & {name, first}
    ]
    return list(dict.fromkeys(found))
