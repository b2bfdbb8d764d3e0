"""The plan that advice is sought in: constant removals, in a future that goes on as the record ends."""

from dataclasses import replace
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import ALL_BUT_CALVES, Data
from rorqual.core.errors import InputError, choices
from rorqual.core.notices import Notice, Phrase, note, unsound
from rorqual.core.rounding import percent
from rorqual.core.spec import Spec, population_index
from rorqual.models.areas import EITHER
from rorqual.models.interface import Batch
from rorqual.procedures.interface import Rule
from rorqual.running import plans
from rorqual.running.blocks import split
from rorqual.running.case import Case
from rorqual.scenario.sections import Scenario
from rorqual.simulation.advice import AdviceSpec, Question, constant_removals
from rorqual.simulation.keys import SurveySpec
from rorqual.simulation.plan import Plan
from rorqual.simulation.start import Start

_RECENT_YEARS = 5


def _places(scenario: Scenario, spec: AdviceSpec) -> tuple[int, int]:
    """The population that must meet the goal, and the area of the removals."""
    names, setting = scenario.model.names, scenario.setting({})
    if spec.population is None and len(scenario.model.fished) > 1:
        raise InputError(f"advice.population is missing; say which of {list(names)} must meet the goal.")
    p = population_index("advice.population", spec.population, names) if spec.population else scenario.model.fished[0]
    if spec.area is not None:
        return p, setting.place("advice.area", spec.area)
    if len(setting.names) > 1 and (setting.in_areas or p not in setting.fished):
        raise InputError(f"advice.area is missing; say from which of {list(setting.names)} the removals are taken.")
    return p, 0 if setting.in_areas else p


def _counted(scenario: Scenario, spec: AdviceSpec) -> str:
    """The animals that the goal counts."""
    counted = scenario.counted
    if spec.component not in (None, ALL_BUT_CALVES, *counted.known):
        raise InputError(
            f"advice.component: this model cannot count {spec.component!r}. {choices(spec.component, counted.known)}"
        )
    if spec.level == "msyl" and spec.component not in (None, counted.modelled):
        raise InputError(
            f"advice: MSYL is a level of the {counted.modelled} animals, and not of component = {spec.component!r}. "
            'Set level to a depletion or to "current", or remove component.'
        )
    return spec.component or counted.modelled


def _constant(catch: float, female_share: float | None) -> Rule:
    return Rule(partial(constant_removals, np.array([catch])), constant=catch, female_share=female_share)


def _recent(start: Start, data: Data) -> Start:
    """The start with only the last years of its catches. Those after the end of the tables are not on record."""
    last = max((table.last_year for table in (data.catches, data.low) if table), default=start.year - 1)
    end = max(0, len(start.catches) - max(0, start.year - 1 - last))
    return replace(start, catches=start.catches[:end][-_RECENT_YEARS:])


def _female_share(start: Start, area: int) -> float | None:
    """That of an area's last years with a catch, since a pause leaves a hunt as it was; None if they have no sexes."""
    years = np.flatnonzero(start.catches[:, area].any(axis=1))[-_RECENT_YEARS:]
    catches = start.catches[years, area]
    if not np.delete(catches, EITHER, axis=1).any():
        return None
    return float(start.females[years, area].sum() / catches.sum())


def _going_on(
    scenario: Scenario, spec: AdviceSpec, plan: Plan, area: int, data: Data
) -> tuple[dict[int, Rule], list[Phrase]]:
    """Each area's constant rule, and a clause for each thing that they take from the record."""
    recent, clauses = _recent(plan.start, data), []
    share = spec.female_share
    if share is None and (share := _female_share(plan.start, area)) is not None:
        part = {0.0: "none", 1.0: "all"}.get(share) or percent(share)
        clauses.append(Phrase("{part} of the removals are female (`advice.female_share`)", part=part))
    rules, kept, replaced = {area: _constant(0.0, share)}, [], {}
    for other, name in enumerate(plan.areas.names):
        if other == area or not recent.catches[:, other].any():
            continue
        catch = float(recent.catches[:, other].sum() / len(recent.catches))
        amount = Phrase("{catch:figure} a year from {name}", catch=catch, name=name)
        # Only its name can say that a source stands for the catches. Ship strikes in an area do not end its hunt.
        if any(source.name == name and source.first_year is None for source in scenario.background):
            replaced[name] = amount
        else:
            rules[other] = _constant(catch, _female_share(plan.start, other))
            kept.append(amount)
    if kept:
        wording = "catches of {kept:and} go on (to change that, give a [[`background`]] the name of that place)"
        clauses.append(Phrase(wording, kept=kept))
    caught, lately = (each.catches.any(axis=(0, 2)) for each in (plan.start, recent))
    if ended := [plan.areas.names[other] for other in np.flatnonzero(caught & ~lately) if other != area]:
        clauses.append(Phrase("the catches from {ended:and} have ended, as none is on record lately", ended=ended))
    if replaced:
        wording = "[[`background`]] takes the place of the recorded {replaced:and}"
        clauses.append(Phrase(wording, replaced=list(replaced.values())))
    others = [source for source in plan.background if source.name not in replaced]
    stopped = [source.name for source in others if not source.in_future(plan.start.year, spec.years).any()]
    if stopped:
        clauses.append(Phrase("deaths from {stopped:and} have stopped ([[`background`]])", stopped=stopped))
    if beside := [source.name for source in others if source.name not in stopped]:
        clauses.append(Phrase("deaths from {beside:and} come on top ([[`background`]])", beside=beside))
    return rules, clauses


def _largest_past(case: Case, plan: Plan, p: int) -> Floats:
    """(draw,): the most animals that the goal counts, in any year up to the first managed one."""
    component = plan.survey.component
    if case.fit:
        largest = np.hstack([paths.counted(component)[:, p].max(axis=0) for paths in case.fit.estimate.in_batches()])
        return largest if plan.posterior.draws is None else largest[plan.posterior.draws]
    if not len(plan.start.past):
        raise InputError(
            'advice.level_of = "largest" needs the past sizes of the population. Add a [fit] or '
            'simulation.history_years, or use "K".'
        )
    today = plan.model.observe(Batch(plan.start.state, component=component))[1]
    return np.asarray(np.maximum(plan.start.past[:, p].max(axis=0), today[p]))


def _multipliers_left_out(scenario: Scenario) -> list[Notice]:
    """The scenario says that the record is short of the true removals, and maximum likelihood takes it as it is."""
    fit, keys = scenario.fit, ("catch_multiplier", "range_multiplier")
    ignored = [key for key in keys if fit and getattr(fit.priors, key, None) and not getattr(fit.used_priors, key)]
    if not ignored:
        return []
    return [
        unsound(
            "under-reporting-left-out",
            "Maximum likelihood leaves out `fit.priors.{key}`, so the advice takes the recorded catches for the true "
            'ones. Set `fit.method` = "bayes", or remove that prior.',
            key=ignored[0],
        )
    ]


def plan_of(
    scenario: Scenario, case: Case, data: Data, rules: dict[int, Rule], **simulation: int
) -> tuple[Plan, list[Notice]]:
    """The ordinary plan of these rules, with other keys of `[simulation]`. Its surveys see what the goal counts."""
    assert scenario.advice and scenario.simulation
    sections: dict[str, Spec] = {
        "simulation": scenario.simulation.model_copy(update={"recovery_year": None, **simulation}),
        "survey": SurveySpec().model_copy(update={"component": _counted(scenario, scenario.advice)}),
    }
    if "bias" not in scenario.removals.model_fields_set and plans.fitted_bias(case) is not None:
        sections["removals"] = scenario.removals.model_copy(update={"bias": "fitted"})
    found, ((plan, _),) = plans.make(
        scenario.model_copy(update=sections), {"advice": rules}, case, data, "advice.years"
    )
    found.notices += _multipliers_left_out(scenario)
    # The advice is a removal and not a limit, so nothing is deducted from it.
    return replace(plan, background=tuple(replace(source, deduct=False) for source in plan.background)), found.notices


def question_of(scenario: Scenario, case: Case, data: Data) -> tuple[Question, list[Notice]]:
    """What is asked, with the notices of its plan and a note of what it takes to go on."""
    spec = scenario.advice
    assert spec
    p, area = _places(scenario, spec)
    if spec.female_share is not None:
        scenario.setting({}).require_sexes("advice.female_share")
    plan, notices = plan_of(scenario, case, data, {area: _constant(0.0, None)}, years=spec.years)
    if spec.level == "msyl" and plan.model.recovery_level is None:
        raise InputError('advice: this model has no MSYL. Set level to a depletion, or to "current".')
    if not plan.bias.any():
        raise InputError("advice: with removals.bias = 0 nothing is ever removed. Raise it, or remove that key.")
    rules, clauses = _going_on(scenario, spec, plan, area, data)
    if len(rules) > 1 or rules[area].female_share is not None:
        plan, notices = plan_of(scenario, case, data, rules, years=spec.years)
    if plan.removals.bias == "fitted":
        wording = "true removals stay at about {bias:figure} times those counted, as the fit found (`removals.bias`)"
        clauses.insert(0, Phrase(wording, bias=np.median(plan.bias)))
    if clauses:
        notices.append(
            note("future-assumed", "The advice assumes that {clauses}.", clauses=Phrase.joined(", and that ", clauses))
        )
    largest_past = _largest_past(case, plan, p) if spec.level_of == "largest" else None
    return Question(spec, plan, p, area, split(plan, workers=1, trials=1), largest_past), notices
