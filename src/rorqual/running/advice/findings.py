"""The rows of the advice: the safe removal, the verdict on today's, and how far other assumptions move it."""

import math
from dataclasses import replace

import numpy as np

from rorqual.core import progress, topics
from rorqual.core.arrays import Floats, Numeric
from rorqual.core.data import ALL_BUT_CALVES, Data
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import log_sd
from rorqual.core.notices import caution
from rorqual.core.rounding import figure, percent
from rorqual.core.row_labels import assumption_of
from rorqual.models import catalogue
from rorqual.models.interface import Batch
from rorqual.procedures.pbr import rule as pbr_rule
from rorqual.running.advice import background
from rorqual.running.advice.lasting import lasting
from rorqual.running.advice.notices import notices_of_advice
from rorqual.running.advice.question import question_of
from rorqual.running.case import Case
from rorqual.scenario.sections import Scenario
from rorqual.simulation import monte_carlo, sensitivity
from rorqual.simulation.advice import Outlook, Question, reduction_row, uncertain_reduction_row
from rorqual.simulation.keys import SurveySpec
from rorqual.simulation.loop import Loop
from rorqual.simulation.summary import QUANTILES

_RECOVERY_FACTOR = 0.5


def _calibration_error(scenario: Scenario, case: Case, data: Data, safe: float) -> float:
    """The part of the safe removal's Monte Carlo error that a stochastic calibration gives."""
    moves = []
    for reference in [] if case.fit else case.reference.neighbours(monte_carlo.DISTANCE):
        question, _ = question_of(scenario, replace(case, reference=reference), data)
        moves.append(question.safe_removals(question.largest_removals())[0] - safe)
    return math.hypot(*moves) / monte_carlo.DISTANCE


def _latest_estimate(scenario: Scenario, data: Data, question: Question) -> tuple[float, float] | None:
    """The latest estimate of the whole judged population, and the standard deviation of its logarithm."""
    names = question.plan.model.names
    places = [names[question.population], question.plan.areas.names[question.area]] + [None] * (len(names) == 1)
    whole = (ALL_BUT_CALVES, scenario.counted.known[0])
    estimates = [
        (each.years[-1], float(each.values[-1]), float(each.log_sd[-1]))
        for each in data.series
        if each.absolute and each.log_sd is not None and each.place in places and each.component in whole
    ]
    return max(estimates)[1:] if estimates else None


def _group(scenario: Scenario, question: Question) -> str | None:
    return question.spec.group or scenario.stock(question.population).group


def _pbr(scenario: Scenario, case: Case, data: Data, question: Question) -> Row:
    """PBR from today's abundance of 1+ animals, at the guidelines' default recovery factor."""
    plan, p, group = question.plan, question.population, _group(scenario, question)
    own_rate = None if group or case.fit else case.reference_value("r", plan.model.names[p])
    rmax = own_rate or pbr_rule.DEFAULT_RMAX[group or "cetacean"]
    today = plan.model.observe(Batch(plan.start.state))[1][p]
    if case.fit or np.ptp(today) > 1e-6 * today[0]:
        counting = replace(plan, survey=SurveySpec())
        starts = [Loop(counting, block.start, len(block)).truth.surveyed[0, p].copy() for block in question.blocks]
        nmin = float(np.quantile(np.hstack(starts), 0.2))
    else:
        nmin = float(pbr_rule.nmin(today[0], log_sd(plan.simulation.start_cv), 0.2))
    source = ""
    if (latest := _latest_estimate(scenario, data, question)) and nmin > latest[0]:
        nmin, source = float(pbr_rule.nmin(*latest, 0.2)), " (that of the latest estimate)"
    note = f"Nmin {figure(nmin)}{source}, Rmax {rmax:.3g} and a recovery factor of {_RECOVERY_FACTOR}"
    if (plan.bias != 1).any():
        note += ", and is in true removals, whereas the safe removal is in those counted"
    if plan.background:
        note += "; it must cover the background deaths too"
    return Row("advice", "pbr", pbr_rule.pbr(nmin, rmax, _RECOVERY_FACTOR), note=note)


def _is_its_own_area(question: Question) -> bool:
    """Whether the removals fall on the whole of the judged population, and on no other. Only then does PBR compare."""
    shares = question.plan.areas.mixing[:, question.area]
    return bool((shares[question.population] == 1).all() and (shares.sum(axis=0) == 1).all())


def _other_assumptions(scenario: Scenario, case: Case, data: Data, question: Question, safe: Row) -> Findings:
    """The safe removal with one assumption changed at a time. What is fitted or uncertain is in its probability."""
    found, p = Findings(), question.population
    msyl = case.reference_value("msyl", scenario.model.names[p])
    uncertain = topics.topics_of(question.plan.uncertain, scenario.model.names[p], scenario.as_stated()["model"])
    if "model.K" in question.plan.uncertain:  # its draws would not keep today's abundance under another depletion
        uncertain.add(topics.DEPLETION)
    for basis, model in ({} if case.fit else scenario.model.other_assumptions(p, msyl)).items():
        if (assumption := assumption_of(basis)) and topics.OF_MODEL_KEY[assumption.key] in uncertain:
            continue
        progress.say(f"Advice under another assumption ({basis})")
        try:
            changed = replace(case, reference=catalogue.reference(model, scenario.seed))
            other, _ = question_of(scenario.model_copy(update={"model": model}), changed, data)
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
    if topics.REPORTING in uncertain:
        return found
    plan, bias = question.plan, question.plan.removals.bias
    if isinstance(bias, str):
        basis = "under-reporting: true removals twice what the fit found"
    else:
        basis = f"under-reporting: true removals {'twice' if bias == 1 else f'{2 * bias:g} times'} those counted"
    value, se = safe.value / 2, (safe.se or 0) / 2
    if len(plan.rules) > 1:  # the other areas' catches double too
        doubled = replace(question, plan=replace(plan, bias=2 * plan.bias))
        value, se = doubled.safe_removals(doubled.largest_removals())
    found.rows.append(Row("sensitivity", "safe_removals", value, basis=basis, se=se))
    return found


def _goal_rows(question: Question, unexploited: Outlook) -> list[Row]:
    spec = question.spec
    basis, note = (str(spec.level) if isinstance(spec.level, str) else None), None
    if spec.level_of == "largest":
        basis, note = "largest", f"{percent(float(spec.level))} of its largest past size"
    return [
        Row("advice", "goal_depletion", unexploited.goal, basis=basis, note=note),
        Row("advice", "goal_years", spec.years),
        Row("advice", "goal_probability", spec.probability),
    ]


def _removals_row(removal: Numeric, basis: str | None) -> Row:
    """Today's removals as stated, or the median and 90% interval of their draws."""
    if np.ndim(removal):
        return monte_carlo.distribution("removals", np.asarray(removal)).labelled(analysis="advice")
    return Row("advice", "removals", float(removal), basis=basis)


def _verdict_rows(question: Question, safe: Row, largest: Floats, outlooks: dict[str, Outlook]) -> list[Row]:
    sampling = question.plan.sampling()
    rows = [monte_carlo.probability("best_probability", outlooks["none"].met, sampling).labelled(analysis="advice")]
    shares = question.borne_shares(largest)
    for name, removal in question.todays.items():
        basis, met = None if name == "today" else name, question.spec.is_met(outlooks[name].met.mean())
        rows += [
            _removals_row(removal, basis),
            monte_carlo.probability("probability", outlooks[name].met, sampling).labelled(
                analysis="advice", basis=basis
            ),
            reduction_row(safe, float(removal), met, basis)
            if shares is None
            else uncertain_reduction_row(safe, question.safe_removals(shares), met),
        ]
    for name, outlook in outlooks.items():
        below = np.flatnonzero(outlook.probability < question.spec.probability - 1e-12)
        if (years := below.max(initial=-1) + 1) <= question.spec.years:
            rows.append(Row("advice", "recovery_time", years, basis=name))
    return rows


def _meeting(question: Question, removals: dict[str, Numeric], outlooks: dict[str, Outlook]) -> dict[float, Outlook]:
    """The outlooks of no removals and of those that meet the goal. Uncertain ones are taken at their high end."""
    found = {}
    for name, outlook in outlooks.items():
        if name in ("none", "safe") or question.spec.is_met(outlook.met.mean()):
            row = _removals_row(removals[name], name)
            found[row.high or row.value] = question.outlook(row.high) if row.high else outlook
    return found


def _for_average(question: Question, largest: Floats, lasts: float) -> Findings:
    """Each replicate's own largest removal and shares of the background, and the removal that can go on."""
    found, names = Findings(), [source.name for source in question.plan.background]
    found.arrays = {"largest_removals": (("replicate",), largest), "lasting_removal": ((), np.array(lasts))}
    found.label("background", np.array(names, dtype=str))
    if (borne := question.borne_shares(largest)) is not None:
        found.arrays["borne_shares"] = (("replicate",), borne)
    for kept, way in background.choices_of_cut(question.spec, names):
        removal = question.beside_background(kept)
        for sources in [(), *way]:  # another trial may have a source that this one lacks
            shares = question.largest_background(removal, sources) if sources else question.outlook(removal).met
            found.arrays[background.label(kept, sources)] = (("replicate",), np.asarray(shares, dtype=float))
    return found


def advise(scenario: Scenario, case: Case, data: Data, averaged: bool) -> tuple[Findings, Findings]:
    """The rows of `advice` and `sensitivity` with the paths; and, if the trial is `averaged`, what is to be pooled."""
    progress.say("Finding the safe removal")
    question, notices = question_of(scenario, case, data)
    plan, largest = question.plan, question.largest_removals()
    value, se = question.safe_removals(largest)
    with located("advice"):
        safe = Row("advice", "safe_removals", value, se=math.hypot(se, _calibration_error(scenario, case, data, value)))
    removals: dict[str, Numeric] = {"none": 0.0, "safe": value, **question.todays}
    outlooks = {name: question.outlook(removal) for name, removal in removals.items()}
    levels = {name: float(np.mean(removal)) for name, removal in removals.items()}

    def background_allowed(kept: bool, sources: tuple[str, ...]) -> tuple[float, float]:
        return question.safe_removals(question.largest_background(question.beside_background(kept), sources))

    own = Findings([safe, *_goal_rows(question, outlooks["none"]), *_verdict_rows(question, safe, largest, outlooks)])
    names = [source.name for source in plan.background]
    own.rows += background.cuts(question.spec, names, background_allowed)
    if _is_its_own_area(question):
        own.rows.append(_pbr(scenario, case, data, question))
    if question.spec.sensitivity:
        own.add(_other_assumptions(scenario, case, data, question, safe))
    own.rows += sensitivity.rows(question.unknowns, largest, question.spec.probability)
    notices += notices_of_advice(question, _group(scenario, question), largest, outlooks)
    meeting = _meeting(question, removals, outlooks)
    most = float(largest.max()) if averaged else max(meeting)  # an average may advise more than this trial does
    lasts, too_much = lasting(scenario, case, data, question, meeting, most)
    found = Findings(notices=notices + too_much)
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
    return found, _for_average(question, largest, lasts) if averaged else Findings()
