"""A trial's advice: the safe removal, the verdict on today's, and how far other assumptions move it."""

import math
from dataclasses import replace

import numpy as np

from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import log_sd
from rorqual.core.notices import Notice, caution, unsound
from rorqual.core.rounding import figure
from rorqual.core.spec import population_index
from rorqual.models import catalogue
from rorqual.models.interface import Batch
from rorqual.procedures.interface import Rule
from rorqual.procedures.pbr import rule as pbr_rule
from rorqual.running import plans
from rorqual.running.blocks import split
from rorqual.running.case import Case
from rorqual.scenario.sections import Scenario
from rorqual.simulation import monte_carlo
from rorqual.simulation.advice import AdviceSpec, Outlook, Question, reduction_row
from rorqual.simulation.keys import SurveySpec
from rorqual.simulation.summary import QUANTILES

_RECOVERY_FACTOR = 0.5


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


def _question(scenario: Scenario, case: Case, data: Data) -> tuple[Question, list[Notice]]:
    spec = scenario.advice
    assert spec and scenario.simulation
    p, area = _places(scenario, spec)
    horizon = scenario.simulation.model_copy(update={"years": spec.years, "recovery_year": None})
    nothing = {"advice": {area: Rule(lambda record: np.zeros((1, 1)), constant=0.0)}}
    unsurveyed = scenario.model_copy(update={"simulation": horizon, "survey": SurveySpec()})  # PBR counts the 1+
    found, ((plan, _),) = plans.make(unsurveyed, nothing, case, data, length_key="advice.years")
    if spec.level == "msyl" and plan.model.recovery_level is None:
        raise InputError('advice: this model has no MSYL. Set level to a depletion, or to "current".')
    if not plan.removals.bias:
        raise InputError("advice: with removals.bias = 0 nothing is ever removed. Raise it, or remove that key.")
    return Question(spec, plan, p, area, split(plan, workers=1, trials=1)), found.notices


def _calibration_error(scenario: Scenario, case: Case, data: Data, safe: float) -> float:
    """The part of the safe removal's Monte Carlo error that a stochastic calibration gives."""
    moves = []
    for reference in [] if case.fit else case.reference.neighbours(monte_carlo.DISTANCE):
        question, _ = _question(scenario, replace(case, reference=reference), data)
        moves.append(question.safe_removals(question.largest_removals())[0] - safe)
    return math.hypot(*moves) / monte_carlo.DISTANCE


def _pbr(scenario: Scenario, case: Case, question: Question, start: Outlook) -> Row:
    """PBR from today's abundance, at the guidelines' default recovery factor."""
    plan, p, group = question.plan, question.population, scenario.stock(question.population).group
    own_rate = None if group or case.fit else case.reference_value("r", plan.model.names[p])
    rmax = own_rate or pbr_rule.DEFAULT_RMAX[group or "cetacean"]
    if case.fit:
        nmin = float(np.quantile(start.surveyed, 0.2))
    else:
        estimate = plan.model.observe(Batch(plan.start.state, component=plan.survey.component))[1][p, 0]
        nmin = float(pbr_rule.nmin(estimate, log_sd(plan.simulation.start_cv), 0.2))
    note = f"Nmin {figure(nmin)}, Rmax {rmax:.3g} and a recovery factor of {_RECOVERY_FACTOR}"
    if plan.removals.bias != 1:
        note += ", and is in true removals, whereas the safe removal is in those counted"
    return Row("advice", "pbr", pbr_rule.pbr(nmin, rmax, _RECOVERY_FACTOR), note=note)


def _is_its_own_area(question: Question) -> bool:
    """Whether the removals fall on the whole of the judged population, and on no other. Only then does PBR compare."""
    shares = question.plan.areas.mixing[:, question.area]
    return bool((shares[question.population] == 1).all() and (shares.sum(axis=0) == 1).all())


def _sensitivity(scenario: Scenario, case: Case, data: Data, question: Question, safe: Row) -> Findings:
    """The safe removal with one assumption changed at a time. What a fit estimates is in its uncertainty already."""
    found, p = Findings(), question.population
    msyl = case.reference_value("msyl", scenario.model.names[p])
    for basis, model in ({} if case.fit else scenario.model.other_assumptions(p, msyl)).items():
        progress.say(f"Advice under another assumption ({basis})")
        try:
            changed = replace(case, reference=catalogue.reference(model, scenario.seed))
            other, _ = _question(scenario.model_copy(update={"model": model}), changed, data)
        except InputError as error:
            found.notices.append(
                caution(
                    "assumption-left-out",
                    "The table of assumptions leaves out “{basis}”, which cannot be run: {error}",
                    basis=basis,
                    error=error,
                )
            )
            continue
        value, se = other.safe_removals(other.largest_removals())
        found.rows.append(Row("sensitivity", "safe_removals", value, basis=basis, se=se))
    bias = question.plan.removals.bias
    basis = f"under-reporting: true removals {'twice' if bias == 1 else f'{2 * bias:g} times'} those counted"
    found.rows.append(Row("sensitivity", "safe_removals", safe.value / 2, basis=basis, se=(safe.se or 0) / 2))
    return found


def _goal_rows(question: Question, unexploited: Outlook) -> list[Row]:
    spec = question.spec
    return [
        Row("advice", "goal_depletion", unexploited.goal, basis=spec.level if isinstance(spec.level, str) else None),
        Row("advice", "goal_years", spec.years),
        Row("advice", "goal_probability", spec.probability),
    ]


def _verdict_rows(question: Question, safe: Row, outlooks: dict[str, Outlook]) -> list[Row]:
    sampling = question.plan.sampling()
    rows = [monte_carlo.probability("best_probability", outlooks["none"].met, sampling).labelled(analysis="advice")]
    for name, removal in question.spec.todays.items():
        basis = None if name == "today" else name
        rows += [
            Row("advice", "removals", removal, basis=basis),
            monte_carlo.probability("probability", outlooks[name].met, sampling).labelled(
                analysis="advice", basis=basis
            ),
            reduction_row(safe, removal, basis),
        ]
    for name, outlook in outlooks.items():
        below = np.flatnonzero(outlook.probability < question.spec.probability - 1e-12)
        if (years := below.max(initial=-1) + 1) <= question.spec.years:
            rows.append(Row("advice", "recovery_time", years, basis=name))
    return rows


def _notices(question: Question, largest: Floats, outlooks: dict[str, Outlook]) -> list[Notice]:
    spec, plan, found = question.spec, question.plan, []
    names, replicates = plan.model.names, len(largest)
    if (best := outlooks["none"].met.mean()) < spec.probability:
        found.append(
            caution(
                "goal-out-of-reach",
                "Even with no removals the goal is met with a probability of only {best:percent}, so the safe "
                "removal is given as 0. Try a lower level or probability, or more years if the population is still "
                "recovering.",
                best=best,
            )
        )
    elif outlooks["safe"].met.mean() < spec.probability - 2 * math.sqrt(
        spec.probability * (1 - spec.probability) / replicates
    ):
        found.append(
            unsound(
                "less-is-not-safer",
                "A smaller removal is not always safer here, and the advice misses its goal. Sweep a constant catch.",
            )
        )
    if np.ptp(outlooks["none"].depletion, axis=0).max() < 1e-12 and np.ptp(largest) <= 1e-6 * largest.max():
        found.append(
            caution(
                "no-uncertainty",
                "The advice allows for no uncertainty, so each probability is 0 or 1. Set `simulation.start_cv` to "
                "the CV of the abundance estimate.",
            )
        )
    elif replicates * min(spec.probability, 1 - spec.probability) < 10:
        needed = math.ceil(10 / min(spec.probability, 1 - spec.probability) - 1e-6)
        found.append(
            caution(
                "too-few-replicates",
                "The advice rests on too few replicates. Set `simulation.replicates` to {needed:,} or more.",
                needed=needed,
            )
        )
    for name, removal in spec.todays.items():
        if (short := outlooks[name].short.mean()) > 0:
            found.append(
                caution(
                    "shortfall",
                    "Removals of {removal:figure} a year cannot be kept up in {short:percent} of replicates.",
                    removal=removal,
                    short=short,
                )
            )
    if others := [name for p, name in enumerate(names) if p != question.population]:
        found.append(
            caution(
                "others-not-judged",
                "The advice is for removals from {area} alone, and judges only {population}, not {others:list}. "
                "Sweep `advice.population` to judge each.",
                area=plan.areas.names[question.area],
                population=names[question.population],
                others=others,
            )
        )
    return found


def _beyond_msy(scenario: Scenario, case: Case, question: Question, safe: float, outlook: Outlook) -> list[Notice]:
    """A notice if the judged population loses more than its MSY. That is no limit where others act on its growth."""
    names, p = question.plan.model.names, question.population
    if len(names) == 1:
        true, whose = safe * question.plan.removals.bias, ""
    elif len(scenario.model.members) > 1 and not getattr(scenario.model, "dispersal", None):
        true, whose = outlook.taken, f" from {names[p]}"
    else:
        return []
    msy = case.reference_value("msy", names[p])
    if scenario.change or not msy or true <= 1.05 * msy:
        return []
    return [
        caution(
            "above-msy",
            "The safe removal takes {true:figure} animals a year{whose}, more than the population can sustain "
            "(MSY, {msy:figure}). It meets the goal at year {years} by running numbers down, and cannot go on for "
            "good.",
            true=true,
            whose=whose,
            msy=msy,
            years=question.spec.years,
        )
    ]


def _side_effects(
    scenario: Scenario, case: Case, question: Question, safe: float, at: dict[str, Outlook]
) -> list[Notice]:
    """The harm that a removal can do while it meets the goal: after the horizon, as K falls, or to others."""
    names, years = question.plan.model.names, question.spec.years
    found = _beyond_msy(scenario, case, question, safe, at["safe"])
    factor = question.plan.k_factor
    if question.spec.level != "current" and factor[-1] < factor[0]:
        found.append(
            caution(
                "goal-falls-with-k",
                "The goal is a share of K in year {years}, which [change] lowers to {share:percent} of today's. So "
                'a loss of habitat lowers the goal too. For a goal in animals, set `advice.level` = "current".',
                years=years,
                share=factor[-1] / factor[0],
            )
        )
    for p, name in enumerate(names):
        if p != question.population and at["safe"].left[p] < 0.5 * at["none"].left[p]:
            found.append(
                caution(
                    "harms-others",
                    "The safe removal is safe for {population} only. After {years} years it leaves {name} at a "
                    "median of {share:percent} of its size without removals.",
                    population=names[question.population],
                    years=years,
                    name=name,
                    share=at["safe"].left[p] / at["none"].left[p],
                )
            )
    return found


def advise(scenario: Scenario, case: Case, data: Data) -> tuple[Findings, Floats]:
    """The rows of `advice` and `sensitivity` with the paths, and each replicate's own largest removal."""
    progress.say("Finding the safe removal")
    question, notices = _question(scenario, case, data)
    plan, largest = question.plan, question.largest_removals()
    value, se = question.safe_removals(largest)
    with located("advice"):
        safe = Row("advice", "safe_removals", value, se=math.hypot(se, _calibration_error(scenario, case, data, value)))
    levels = {"none": 0.0, "safe": value} | question.spec.todays
    outlooks = {name: question.outlook(removal) for name, removal in levels.items()}

    own = Findings([safe, *_goal_rows(question, outlooks["none"]), *_verdict_rows(question, safe, outlooks)])
    if _is_its_own_area(question):
        own.rows.append(_pbr(scenario, case, question, outlooks["none"]))
    if question.spec.sensitivity:
        own.add(_sensitivity(scenario, case, data, question, safe))
    notices = notices + _notices(question, largest, outlooks)
    found = Findings(notices=notices + _side_effects(scenario, case, question, value, outlooks))
    found.add(own, population=plan.model.names[question.population])
    found.label("advice_level", list(levels))
    found.label("advice_year", plan.start.year + np.arange(question.spec.years + 1))
    found.label("quantile", QUANTILES)
    found.arrays["advice_removals"] = (("advice_level",), np.array(list(levels.values())))
    found.arrays["advice_probability"] = (
        ("advice_level", "advice_year"),
        np.array([each.probability for each in outlooks.values()]),
    )
    found.arrays["advice_depletion"] = (
        ("advice_level", "quantile", "advice_year"),
        np.array([each.depletion for each in outlooks.values()]),
    )
    return found, largest
