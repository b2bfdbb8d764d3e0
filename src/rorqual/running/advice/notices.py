"""What should be known of a trial's advice."""

import math

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.notices import Notice, Phrase, caution, unsound
from rorqual.simulation.advice import Outlook, Question


def _of_search(question: Question, largest: Floats, outlooks: dict[str, Outlook]) -> list[Notice]:
    spec, plan, found = question.spec, question.plan, []
    names, replicates = plan.model.names, len(largest)
    best, borne = outlooks["none"].met.mean(), spec.is_met(float(np.mean(largest > 0)))
    if not spec.is_met(best) and not borne:
        found.append(
            caution(
                "goal-out-of-reach",
                "Even with no removals the goal is met with a probability of {best:probability}, so the safe "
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
    elif not spec.is_met(best):
        found.append(
            caution(
                "removals-help",
                "Less is not safer here: with no removals from {area}, the probability of meeting the goal is "
                "{best:probability}.",
                area=plan.areas.names[question.area],
                best=best,
            )
        )
    if np.ptp(outlooks["none"].depletion, axis=0).max() < 1e-12 and np.ptp(largest) <= 1e-6 * largest.max():
        found.append(
            caution(
                "no-uncertainty",
                "The advice allows for no uncertainty about the population, so any one removal meets the goal with a "
                "probability of 0 or 1. Set `simulation.start_cv` to the CV of the abundance estimate.",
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
    for name, removal in question.todays.items():
        if (short := outlooks[name].short.mean()) > 0:
            which = Phrase("Removals of {removal:figure} a year", removal=np.mean(removal))
            found.append(
                caution(
                    "shortfall",
                    "{which} cannot be kept up in {short:probability} of replicates.",
                    which="Today's removals" if np.ndim(removal) else which,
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


def _side_effects(question: Question, at: dict[str, Outlook]) -> list[Notice]:
    """The harm that a removal can do while it meets the goal: as K falls, or to others."""
    names, years = question.plan.model.names, question.spec.years
    found = []
    factor = np.median(question.plan.k_factor, axis=1)
    if question.spec.level != "current" and question.largest_past is None and factor[-1] < factor[0]:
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
                    "The advised removal is judged by {population} only. After {years} years it leaves {name} at a "
                    "median of {share:percent} of its size without removals.",
                    population=names[question.population],
                    years=years,
                    name=name,
                    share=at["safe"].left[p] / at["none"].left[p],
                )
            )
    return found


def notices_of_advice(question: Question, group: str | None, largest: Floats, at: dict[str, Outlook]) -> list[Notice]:
    """Those of the search and of its side effects. `group` is the judged population's."""
    found = _of_search(question, largest, at) + _side_effects(question, at)
    if question.spec.objective == "ospar" and group == "pinniped":
        found.append(
            caution(
                "objective-not-for-seals",
                '`advice.objective` = "ospar" is the goal for small cetaceans. For a seal use "mmpa", or state a '
                "level with `advice.level_of`.",
            )
        )
    return found
