"""The advice in words."""

from rorqual.core.rounding import figure, percent
from rorqual.report.advice.rows import Advice, each_trial, rounded_down
from rorqual.report.phrases import MOST_SENTENCES, basis_in_words, first_few, trial_name
from rorqual.results.summary import PlainResults


def verdict(advice: Advice) -> str:
    """Whether today's removals meet the goal, how likely that is, and the cut that is needed."""
    safe, names = rounded_down(advice.value("safe_removals")), advice.todays
    if not advice.can_be_met:
        today = "Today's removals do not meet the goal, and no cut is enough" if names else "No removal is safe"
        best = percent(advice.value("best_probability"))
        return f"{today}: even with none, the probability of meeting the goal is {best}."
    if not names:
        return f"Up to {safe} a year can be removed while meeting the goal."
    amounts = [figure(advice.value("removals", name), 6) for name in names]
    chances = [percent(advice.value("probability", name)) for name in names]
    cuts = [advice.value("reduction", name) for name in names]
    today = f"Today's removals of {' to '.join(dict.fromkeys(amounts))} a year"
    each = [f"{chance} at {amount}" for chance, amount in zip(chances, amounts, strict=True)]
    chance = f"the probability of meeting it is {' and '.join(each) if len(set(chances)) > 1 else chances[0]}"
    if not any(cuts):
        return f"{today} meet the goal: {chance}. No cut is needed, since up to {safe} a year is safe."
    if all(cuts):
        shares = list(dict.fromkeys(map(percent, cuts)))
        cut = f"between {' and '.join(shares)}" if len(shares) > 1 else shares[0]
        return f"{today} do not meet the goal: {chance}. They must fall by {cut}, to {safe} a year."
    return (
        f"{today} meet the goal at the low end but not at the high end: {chance}. From {amounts[-1]} they must fall "
        f"by {percent(cuts[-1])}, to {safe} a year."
    )


def _how_sure(advice: Advice) -> str:
    row, text = advice.row("safe_removals") or {}, f"The goal is {advice.goal}."
    if row["se"] > 1e-6 * row["value"]:
        text += f" The safe removal has a Monte Carlo error of {figure(row['se'], 2)}."
    close = [name for name in advice.todays if 0 < abs(advice.value("removals", name) - row["value"]) < 2 * row["se"]]
    if close and advice.can_be_met:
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

    levels = {"none": "with no removals"} | ({"safe": "at the safe removal"} if advice.can_be_met else {})
    levels |= {name: f"at {figure(advice.value('removals', name), 6)} a year" for name in advice.todays}
    times = "; ".join(f"{words}, {reached(name)}" for name, words in levels.items())
    return f"The population reaches the goal and stays there, with that probability: {times}."


def _beside_pbr(advice: Advice) -> list[str]:
    if (row := advice.row("pbr")) is None:
        return []
    side = "lower" if row["value"] < advice.value("safe_removals") else "higher"
    reason = {
        "lower": "its recovery factor also guards against wrong assumptions, which this advice takes as stated",
        "higher": "it does not look at how depleted the population is, or at this goal, and counts on new surveys to "
        "lower the limit if numbers fall, whereas the safe removal is never revised",
    }
    return [
        f"Potential Biological Removal (PBR) would be {figure(row['value'])} a year, from {row['note']}. "
        f"It is {side} than the safe removal. PBR is a formula for any stock: {reason[side]}."
    ]


def sentences(advice: Advice) -> list[str]:
    """The whole advice of one trial."""
    return [verdict(advice), _how_sure(advice), _recovery(advice), *_beside_pbr(advice)]


def paragraphs(results: PlainResults) -> list[str]:
    """The whole advice if there is one trial, and otherwise the verdict of each average and trial."""
    each = each_trial(results)
    if len(each) == 1:
        return sentences(each[0])
    pooled = [
        f"Averaged over the trials{' at ' + trial_name(own.rows[0]) if 'trial' in own.rows[0] else ''}: " + verdict(own)
        for own in each_trial(results, ("average",))[:MOST_SENTENCES]
    ]
    goals = dict.fromkeys(own.goal for own in each)
    verdicts = [
        f"In trial {trial_name(own.rows[0])}: {verdict(own)}" + f" The goal is {own.goal}." * (len(goals) > 1)
        for own in each[:MOST_SENTENCES]
    ]
    return pooled + first_few(verdicts, len(each)) + [f"The goal is {goal}." for goal in goals if len(goals) == 1]
