"""The advice in words, and its table of assumptions."""

import re
from typing import NamedTuple

from rorqual.core.key_names import key_name
from rorqual.core.quantities import ADVICE
from rorqual.core.rounding import figure, percent
from rorqual.report import trials
from rorqual.report.phrases import MOST_SENTENCES, first_few, trial_name
from rorqual.report.rows import Row
from rorqual.results.summary import PlainResults


class Advice(NamedTuple):
    """One trial's rows of `advice` and `sensitivity`."""

    rows: list[Row]
    base: str
    """What depletion is a fraction of."""

    def row(self, quantity: str, basis: str | None = None) -> Row | None:
        """The row of the advice with this quantity and basis."""
        own = (row for row in self.rows if row["analysis"] != "sensitivity" and row["quantity"] == quantity)
        return next((row for row in own if basis is None or row.get("basis", "today") == basis), None)

    def value(self, quantity: str, basis: str | None = None) -> float:
        """The value of a row that is sure to be there."""
        row = self.row(quantity, basis)
        assert row is not None
        return float(row["value"])

    @property
    def todays(self) -> list[str]:
        """The names of today's levels of removals."""
        return [row.get("basis", "today") for row in self.rows if row["quantity"] == "removals"]

    @property
    def others(self) -> list[Row]:
        """The safe removals under other assumptions."""
        return [row for row in self.rows if row["analysis"] == "sensitivity"]

    @property
    def can_be_met(self) -> bool:
        """Whether the goal is met at least without removals."""
        return self.value("best_probability") >= self.value("goal_probability")

    @property
    def goal(self) -> str:
        """The goal, to follow "The goal is"."""
        row, years = self.row("goal_depletion") or {}, self.value("goal_years")
        base = "its unexploited size (K)" if self.base == "K" else self.base
        size = f"{percent(row['value'])} of {base}"
        level = {"msyl": f"its most productive level (MSYL), which is {size},", "current": "today's size"}
        return (
            f"that {row.get('population', 'the population')} is at or above {level.get(row.get('basis', ''), size)} "
            f"after {years:g} year{'s' * (years != 1)}, with a probability of at least "
            f"{percent(self.value('goal_probability'))}"
        )


def each_trial(results: PlainResults, analyses: tuple[str, ...] = ("advice", "sensitivity")) -> list[Advice]:
    """The advice of every trial that has any, or of every average."""
    found: dict[str, list[Row]] = {}
    for row in results.rows:
        if row["analysis"] in analyses and (row["analysis"] != "average" or row["quantity"] in ADVICE):
            found.setdefault(repr(row.get("trial")), []).append(row)
    bases = trials.capacities(results, [rows[0].get("trial", {}) for rows in found.values()])
    return [Advice(rows, base) for rows, base in zip(found.values(), bases, strict=True)]


def rounded_down(removals: float) -> str:
    """A safe removal, to three figures but never above itself."""
    step = 10.0 ** min(0, int(f"{removals:e}".partition("e")[2]) - 2)
    return figure(removals * (1 + 1e-7) // step * step)


def assumption(row: Row) -> str:
    """The basis of a row of `sensitivity`, in readers' words."""
    found = re.fullmatch(r"(?:growth rate: )?(\w+) ([\d.e+-]+)", row["basis"])
    if not found:
        return str(row["basis"])
    key, value = found[1], float(found[2])
    if key == "depletion":
        return f"population now at {100 * value:.4g}% of K"
    if key == "MSYL":
        return f"most productive at {100 * value:.4g}% of K"
    if key in ("r", "lambda_max"):
        return f"maximum growth of {100 * (value - (key == 'lambda_max')):.4g}% a year"
    return f"{key_name(f'model.{key}')} of " + (f"{100 * value:.4g}%" if key == "msyr" else found[2])


def _both(texts: list[str], joint: str = " to ") -> str:
    return joint.join(dict.fromkeys(texts))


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
    today = f"Today's removals of {_both(amounts)} a year"
    each = [f"{chance} at {amount}" for chance, amount in zip(chances, amounts, strict=True)]
    chance = f"the probability of meeting it is {' and '.join(each) if len(set(chances)) > 1 else chances[0]}"
    if not any(cuts):
        return f"{today} meet the goal: {chance}. No cut is needed, since up to {safe} a year is safe."
    if all(cuts):
        cut = _both([percent(cut) for cut in cuts], " and ")
        cut = f"between {cut}" if " and " in cut else cut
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
            f" Under other assumptions it is from {rounded_down(least['value'])} ({assumption(least)}) to "
            f"{rounded_down(most['value'])} ({assumption(most)})."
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


def assumptions(advice: Advice) -> tuple[str, list[str], list[list[str]], str]:
    """The title, header, rows and caption of the table of assumptions."""
    safe = advice.value("safe_removals")
    rows = [["as stated", rounded_down(safe), ""]] if advice.others else []
    for row in advice.others:
        rows.append([assumption(row), rounded_down(row["value"]), f"{row['value'] / safe - 1:+.0%}" if safe else ""])
    caption = "One assumption is changed at a time."
    if any(row["basis"].startswith("depletion") for row in advice.others):
        caption += " A change of the share of K keeps today's abundance, and so changes K."
    if any(row["basis"].startswith("MSYL") for row in advice.others):
        caption += " A change of the most productive level (MSYL) keeps the stated growth, "
        caption += "so it moves MSY too, and any goal that is MSYL."
    if len(advice.others) == 1:
        caption += " Values stated in [model] are taken as known; sweep them to see their effect."
    return "The safe removal under other assumptions", ["assumption", "safe removals a year", "change"], rows, caption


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
