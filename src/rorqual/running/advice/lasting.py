"""Whether a removal that meets the goal at the horizon can go on after it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.errors import RorqualError
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.running import drawing
from rorqual.running.advice.question import plan_of
from rorqual.running.case import Case
from rorqual.scenario.sections import Scenario
from rorqual.simulation.advice import LAST_YEARS, Outlook, Question

_ALLOWANCE = 1.05
"""A population at MSYL bears a little more than its MSY for centuries, so only a loss beyond this multiple counts."""
_FURTHER_YEARS = 200
_REPLICATES = 101


class Lasting(NamedTuple):
    """The most that can be removed for good."""

    removal: float
    """In counted removals from the judged area; infinite if nothing that was tried is too much."""
    limit: float
    """The same with an allowance: the removal above which the verdict says so."""
    reason: Phrase
    """Why more cannot go on."""


def _msy_at_horizon(scenario: Scenario, case: Case, data: Data, question: Question) -> Floats | None:
    """(draw,): the judged population's MSY in the last year, under each draw of the fit or of `[uncertain]`.

    That is no limit where others act on its growth, where removals differ in their sexes, or where deaths fall as
    numbers do. Nor does the loss of the last years show the future's, if the background changes in them.
    """
    plan, p = question.plan, question.population
    alone = len(plan.model.names) == 1 or (
        len(scenario.model.members) > 1 and not getattr(scenario.model, "dispersal", None)
    )
    shares = {rule.female_share for area, rule in plan.rules.items() if plan.areas.mixing[p, area].any()}
    shares |= {source.female_share for source in plan.background}
    msy = case.reference_value("msy", plan.model.names[p])
    steady = not any(
        source.by_rate or np.ptp(source.in_future(plan.start.year, question.spec.years)[-LAST_YEARS:])
        for source in plan.background
    )
    if not msy or not alone or len(shares) > 1 or not steady:
        return None
    by_sex = np.broadcast_to(plan.yield_factor, (len(plan.model.names), 1))[p, 0]
    points = {}
    if case.fit:
        points = case.fit.model.points()
    elif any(each.path[0] == "model" for each in scenario.inputs):
        points = drawing.draw(scenario, case.reference.model, data).model.reference_points()
    by_draw = points["msy"][p] if "msy" in points and np.isfinite(points["msy"][p]).all() else np.array([msy])
    return np.asarray(by_draw * by_sex * plan.k_factor[-1] * plan.msyr_factor[-1])


def _within_msy(question: Question, by_draw: Floats, at: dict[float, Outlook]) -> Lasting:
    """The removal at which the whole loss is MSY. The loss is taken to be in a line from no removal to the largest."""
    most, sure = max(at), max(question.spec.probability, 0.5)
    msy = float(np.quantile(by_draw, 1 - sure))
    doubt = Phrase(" or more, with a probability of {sure:percent}", sure=sure) if np.ptp(by_draw) > 1e-9 * msy else ""
    other, whole = at[0].loss, at[most].loss

    def removal_at(loss: float) -> float:
        if whole > other:
            return most * max(0.0, loss - other) / (whole - other)
        return 0.0 if other > loss else math.inf

    reason = Phrase(
        "at {most:figure} a year, {name} loses {whole:figure} a year in all, and by year {years} the most that it can "
        "sustain (MSY) is {msy:figure}{doubt}",
        most=most,
        name=question.plan.model.names[question.population] or "the population",
        whole=whole,
        years=question.spec.years,
        msy=msy,
        doubt=doubt,
    )
    return Lasting(removal_at(msy), removal_at(_ALLOWANCE * msy), reason)


def _kept_up(scenario: Scenario, case: Case, data: Data, question: Question, most: float) -> Lasting:
    """The largest removal up to `most` that half the replicates still supply, and survive, long after the horizon."""
    years, count = question.spec.years + _FURTHER_YEARS, min(question.plan.simulation.replicates, _REPLICATES)
    plan, _ = plan_of(scenario, case, data, question.plan.rules, years=years, replicates=count)
    longer = replace(question, plan=plan)

    def lasts(removal: float) -> bool:
        removals = np.full(count, removal)
        loop = longer.run(0, removals)
        failed = longer.short(loop, removals) | (loop.truth.depletion[-1, question.population] < 1e-3)
        return bool(failed.mean() <= 0.5)

    reason = Phrase(
        "in most simulated futures the animals run out within {years} years, with removals of {most:figure} a year",
        years=years,
        most=most,
    )
    if lasts(most):
        return Lasting(math.inf, math.inf, reason)
    low, high = 0.0, most
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if lasts(middle) else (low, middle)
    return Lasting(low, low, reason)


def lasting(
    scenario: Scenario, case: Case, data: Data, question: Question, at: dict[float, Outlook], most: float
) -> tuple[float, list[Notice]]:
    """The largest removal that can go on, and a notice if one that meets the goal is larger.

    `at` has the outlooks of no removals and of those that meet the goal. `most` is the largest removal of interest.
    """
    if (msy := _msy_at_horizon(scenario, case, data, question)) is not None:
        found = _within_msy(question, msy, at)
    elif not most:
        return math.inf, []
    else:
        try:
            found = _kept_up(scenario, case, data, question, most)
        except RorqualError as error:
            wording = (
                "Whether the removals can go on is not known, as the model cannot be run past the horizon: {error}"
            )
            return math.inf, [caution("lasting-unknown", wording, error=error)]
    return found.limit, [cannot_go_on(found)] if max(at) > found.limit else []


def cannot_go_on(found: Lasting) -> Notice:
    """The notice of removals that run the population down. The verdict reads its `limit`."""
    return caution(
        "above-msy",
        "Removals of more than about {removal:figure} a year run numbers down, and cannot go on for good: {reason}."
        if found.limit
        else "There is no room for these removals, since numbers run down in any case: {reason}.",
        removal=found.removal,
        limit=found.limit,
        reason=found.reason,
    )
