"""The advice in words."""

import math

from rorqual.core.notices import Notice
from rorqual.core.rounding import figure, percent, probability, share_of
from rorqual.report import trend
from rorqual.report.advice.rows import Advice, each_trial, rounded_down
from rorqual.report.advice.unknowns import taken_as_known, worth_learning
from rorqual.report.phrases import MOST_SENTENCES, basis_in_words, first_few, trial_name
from rorqual.report.rows import Row, grouped
from rorqual.report.trials import Keys
from rorqual.results.summary import PlainResults, notices_of


def _chance(advice: Advice, quantity: str, name: str | None = None) -> str:
    """How often the goal is met, to follow "met"."""
    share = advice.value(quantity, name)
    if advice.replicates:
        return f"in {share_of(share, advice.replicates)}"
    return f"with a probability of {probability(share)}"


def _todays_chances(advice: Advice, amounts: list[str]) -> str:
    shares = [advice.value("probability", name) for name in advice.todays]
    if len(set(shares)) == 1:
        return f"it is met {_chance(advice, 'probability', advice.todays[0])}"
    each = [f"{probability(share)} at {amount}" for share, amount in zip(shares, amounts, strict=True)]
    return f"the probability of meeting it is {' and '.join(each)}"


def _on_todays_removals(advice: Advice) -> str:
    """Whether they meet the goal, how likely that is, and the cut that is needed."""
    safe, names = rounded_down(advice.value("safe_removals")), advice.todays
    removals = [advice.value("removals", name) for name in names]
    amounts, met = [figure(removal, 6) for removal in removals], [advice.meets(name) for name in names]
    today, chance = (
        f"Today's removals of {' to '.join(dict.fromkeys(amounts))} a year",
        _todays_chances(advice, amounts),
    )
    if all(met):
        if not advice.lasting:
            return f"{today} meet the goal in its year, but the deaths in all cannot go on: {chance}."
        if removals[-1] > advice.lasting:
            which = "they" if removals[0] > advice.lasting else "the high end"
            return f"{today} meet the goal in its year, but {which} cannot go on: {chance}."
        if advice.lasting < math.inf or removals[-1] > advice.value("safe_removals"):
            return f"{today} meet the goal: {chance}. No cut is needed."
        return f"{today} meet the goal: {chance}. No cut is needed, since up to {safe} a year is safe."
    if not any(met):
        text = f"{today} do not meet the goal: {chance}."
    else:
        ends = ("low", "high") if met[0] else ("high", "low")
        text = f"{today} meet the goal at the {ends[0]} end but not at the {ends[1]} end: {chance}."
    cuts = [advice.value("reduction", name) for name in names]
    if not any(cuts):
        return f"{text} A cut would not help: the goal is met at {safe} a year."
    shares = list(dict.fromkeys(percent(cut) for cut in cuts if cut))
    cut = f"between {' and '.join(shares)}" if len(shares) > 1 else shares[0]
    they = "They" if all(cuts) else f"From {amounts[-1]} they"
    but = ", and further if they are to go on" if advice.value("safe_removals") > advice.lasting else ""
    return f"{text} {they} must fall by {cut}, to {safe} a year{but}."


def _on_uncertain_removals(advice: Advice, row: Row) -> str:
    """The same where today's removals are a distribution, which the one probability covers."""
    safe, cut = rounded_down(advice.value("safe_removals")), advice.value("reduction", "today")
    today = f"Today's removals ({row['level']:.0%} interval {figure(row['low'])} to {figure(row['high'])} a year)"
    chance = f"it is met {_chance(advice, 'probability')}"
    if advice.meets("today"):
        if row["high"] > advice.lasting:
            return f"{today} meet the goal in its year, but the high end cannot go on: {chance}."
        return f"{today} meet the goal: {chance}. No cut is needed."
    text = f"{today} do not meet the goal: {chance}."
    if not cut:
        return f"{text} A cut would not help: the goal is met at {safe} a year."
    but = ", and further if they are to go on" if advice.value("safe_removals") > advice.lasting else ""
    return f"{text} They must fall by {percent(cut)} while their amount is unknown, or be held to {safe} a year{but}."


def _on_removals(advice: Advice) -> str:
    if not advice.can_be_met and not any(map(advice.meets, advice.todays)):
        cut = "no cut in them alone" if advice.background_cuts else "no cut"
        today = f"Today's removals do not meet the goal, and {cut} is enough" if advice.todays else "No removal is safe"
        return f"{today}: even with none, the goal is met {_chance(advice, 'best_probability')}."
    if row := advice.uncertain_removals:
        return _on_uncertain_removals(advice, row)
    if advice.todays:
        return _on_todays_removals(advice)
    safe = advice.value("safe_removals")
    but = " in its year, but that cannot go on" if safe > advice.lasting else ""
    return f"Up to {rounded_down(safe)} a year can be removed while meeting the goal{but}."


def _on_background(advice: Advice) -> list[str]:
    if not (rows := advice.background_cuts):
        return []
    cuts = ", or those from ".join(f"{row['basis']} by {percent(row['value'])}" for row in rows)
    instead = " instead" if advice.can_be_met else ""
    return [f"To meet the goal{instead} {rows[0]['note']}, cut the deaths from {cuts}."]


def _declines(results: PlainResults, notices: list[Notice], trial: Keys) -> list[str]:
    """The trend of each series that falls in a way that the model cannot explain."""
    falling = [each.phrase.values.get("series") for each in notices if each.code == "unexplained-decline"]
    rows = [row for row in results.select(analysis="trend") if trial.items() <= row.get("trial", trial).items()]
    by_series = grouped(rows, "basis")
    return [
        trend.sentence(own["trend"], own["probability_decline"])
        for (series,), own in by_series.items()
        if series in falling
    ]


def _no_verdict(results: PlainResults, advice: Advice) -> str:
    if declines := _declines(results, advice.notices, advice.rows[0].get("trial", {})):
        return " ".join([*declines, "The model cannot explain this decline, so no verdict is given."])
    reason = next(notice for notice in advice.notices if notice.severity == "unsound")
    return f"No verdict is given, because the evidence cannot bear one. {reason.text}"


def verdict(results: PlainResults, advice: Advice) -> str:
    """The verdict on the removals, with all that qualifies it; or why there is none."""
    if advice.withheld:
        return _no_verdict(results, advice)
    return " ".join([_on_removals(advice), *_on_background(advice), *(notice.text for notice in advice.notices)])


def declines(results: PlainResults) -> list[str]:
    """What opens the answer of a run without advice, if a decline is unexplained in any trial."""
    if results.select(analysis="advice"):
        return []
    for notice in (each for each in notices_of(results) if each.code == "unexplained-decline"):
        trial = notice.trials[0] if notice.trials else {}
        if (own := notice.of_trial(trial)) and (said := _declines(results, [own], trial)):
            where = f" in trial {trial_name({'trial': trial})}" if trial else ""
            return [f"{said[0]} The model cannot explain this decline{where}, so do not act on what follows."]
    return []


def _how_sure(advice: Advice) -> str:
    row, text = advice.row("safe_removals") or {}, f"The goal is {advice.goal}."
    if row["se"] > 1e-6 * row["value"]:
        text += f" The {advice.name} has a Monte Carlo error of {figure(row['se'], 2)}."
    close = [name for name in advice.todays if 0 < abs(advice.value("removals", name) - row["value"]) < 2 * row["se"]]
    if close and advice.can_be_met and not advice.uncertain_removals:
        text += f" So {figure(advice.value('removals', close[0]), 6)} is too close to call without more replicates."
    if len(advice.others) > 1 and any(other["value"] for other in advice.others):
        least, most = (pick(advice.others, key=lambda other: other["value"]) for pick in (min, max))
        text += (
            f" Under other assumptions it is from {rounded_down(least['value'])} ({basis_in_words(least)}) to "
            f"{rounded_down(most['value'])} ({basis_in_words(most)})."
        )
    return text


def _recovery(advice: Advice) -> str:
    def reached(name: str) -> str:
        row = advice.row("recovery_time", name)
        if row is None:
            return f"not within {advice.value('goal_years'):g} years"
        return f"after {row['value']:g} year{'s' * (row['value'] != 1)}" if row["value"] else "from the start"

    levels = {"none": "with no removals"} | ({"safe": f"at the {advice.name}"} if advice.can_be_met else {})
    levels |= {name: f"at {advice.amount(name)} a year" for name in advice.todays}
    times = "; ".join(f"{words}, {reached(name)}" for name, words in levels.items())
    until = f" until year {advice.value('goal_years'):g}" if advice.lasting < math.inf else ""
    return f"The population reaches the goal and stays there{until}, with that probability: {times}."


def _beside_pbr(advice: Advice) -> list[str]:
    if (row := advice.row("pbr")) is None:
        return []
    side = "lower" if row["value"] < advice.value("safe_removals") else "higher"
    reason = {
        "lower": "its recovery factor also guards against wrong assumptions, which this advice takes as stated",
        "higher": "it does not look at how depleted the population is, or at this goal, and counts on new surveys to "
        f"lower the limit if numbers fall, whereas the {advice.name} is never revised",
    }
    return [
        f"Potential Biological Removal (PBR) would be {figure(row['value'])} a year, from {row['note']}. "
        f"It is {side} than the {advice.name}. PBR is a formula for any stock: {reason[side]}."
    ]


def _assumed(results: PlainResults, each: list[Advice], subject: str) -> str:
    """The sentence that ends a verdict; nothing unless these trials take the same things as known."""
    known = {taken_as_known(results, own) for own in each if not own.withheld}
    return f" {subject} takes as known {known.pop()}." if len(known) == 1 else ""


def sentences(results: PlainResults, advice: Advice) -> list[str]:
    """The whole advice of one trial."""
    if advice.withheld:
        return [verdict(results, advice)]
    return [
        verdict(results, advice) + _assumed(results, [advice], "This"),
        _how_sure(advice),
        *worth_learning(results, advice),
        _recovery(advice),
        *_beside_pbr(advice),
    ]


def paragraphs(results: PlainResults) -> list[str]:
    """The whole advice if there is one trial, and otherwise the verdict of each average and trial."""
    each = each_trial(results)
    if len(each) == 1:
        return sentences(results, each[0])
    pooled = [
        f"Averaged over the trials{' at ' + trial_name(own.rows[0]) if 'trial' in own.rows[0] else ''}: "
        + verdict(results, own)
        for own in each_trial(results, ("average",))[:MOST_SENTENCES]
    ]
    goals = dict.fromkeys(own.goal for own in each)
    shared = _assumed(results, each, "Each trial")
    verdicts = [
        f"In trial {trial_name(own.rows[0])}: {verdict(results, own)}"
        + ("" if shared else _assumed(results, [own], "This"))
        + f" The goal is {own.goal}." * (len(goals) > 1)
        for own in sorted(each, key=lambda own: not own.withheld)[:MOST_SENTENCES]
    ]
    said = pooled + first_few(verdicts, len(each))
    if shared:
        said[0] += shared
    return said + [f"The goal is {goal}." for goal in goals if len(goals) == 1]
