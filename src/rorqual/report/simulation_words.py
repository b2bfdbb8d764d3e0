"""Where each population ends under each procedure, in words."""

import re

from rorqual.core.rounding import figure
from rorqual.report import areas, trials
from rorqual.report.phrases import MOST_SENTENCES, as_depletion, as_share, first_few, trial_name, with_interval
from rorqual.report.rows import Row, grouped, population_scores, trial_label
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults


def _extinction(results: PlainResults, row: Row) -> str:
    """What a probability of extinction counts in its own trial, and how often that happens."""
    level = trials.extinction_level(results, row.get("trial", {}), row.get("population", ""))
    return f"{f'falls below {level}' if level else 'dies out'} in {as_share(row['value'])} of replicates"


def _one_trial(results: PlainResults, found: dict[str, Row]) -> str:
    """Where a population ends under one procedure."""
    end = found["final_depletion"]
    trial = end.get("trial", {})
    years = trials.simulation_setting(results, trial, "years")
    (base,) = trials.depletion_bases(results, [trial])
    text = f"ends at {with_interval(end, as_depletion)} of {base} after {years:g} year{'s' * (years > 1)}"
    text += f" in trial {trial_name(end)}" if arrays_of(results).sizes["trial"] > 1 else ""
    catch = found["total_catch"]["value"]
    text += f", with removals averaging {figure(catch / years)} a year" if catch else ""
    if short := found["shortfall_probability"]["value"]:
        text += f"; in {as_share(short)} of replicates it is too small to supply what was asked for"
    text += "."
    if recovery := found.get("recovery_probability"):
        goal = trials.recovery_goal(results, recovery)
        text += f" It meets the recovery goal of {goal} in {as_share(recovery['value'])} of replicates."
    risk = found["extinction_probability"]
    return text + (f" It {_extinction(results, risk)}." if risk["value"] else "")


def _many_trials(results: PlainResults, each: list[dict[str, Row]]) -> str:
    """The range of a population's ends under one procedure, and its risks, each beside its own trial."""
    each = sorted(each, key=lambda found: found["final_depletion"]["value"])
    ends = [found["final_depletion"] for found in each]
    bases = trials.depletion_bases(results, [end["trial"] for end in ends])
    least, most = (f"{as_depletion(ends[at]['value'])} of {bases[at]}" for at in (0, -1))
    risks = [found["extinction_probability"] for found in each]
    worst = max(risks, key=lambda row: row["value"])
    if least == most and len(set(bases)) == 1:
        text, named = f"ends at a median of {least} in all {len(each)} trials.", None
    else:
        ties = sum(end["value"] == ends[0]["value"] for end in ends[1:])
        least = least.removesuffix(f" of {bases[-1]}")
        text = f"ends at a median of {least} to {most} over the {len(each)} trials; it is lowest in "
        text, named = text + trial_name(ends[0]), risks[0]
        text += f", where it {_extinction(results, named)}" if worst["value"] else ""
        text += f", and as low in {ties} more." if ties else "."
    if worst["value"] and worst is not named:
        text += f" The risk is highest in {trial_name(worst)}, where it {_extinction(results, worst)}."
    if recoveries := [found["recovery_probability"] for found in each if "recovery_probability" in found]:
        goals = {trials.recovery_goal(results, row) for row in recoveries}
        goal = f"the recovery goal of {goals.pop()}" if len(goals) == 1 else "each trial's recovery goal"
        shares = dict.fromkeys(as_share(pick(row["value"] for row in recoveries)) for pick in (min, max))
        text += f" It meets {goal} in {' to '.join(shares)} of replicates."
    return text


def _goal_once(said: list[str]) -> list[str]:
    """A goal that they all share is spelt out only where it is first used."""
    pattern = r"the recovery goal of .+? (?:at the end|in year -?\d+)"
    goals = [(place, goal) for place, text in enumerate(said) for goal in re.findall(pattern, text)]
    if len({goal for _, goal in goals}) != 1:
        return said
    first, goal = goals[0]
    return [text.replace(goal, "that goal") if place > first else text for place, text in enumerate(said)]


def sentences(results: PlainResults) -> list[str]:
    """A paragraph for each procedure and population, and then the catches by area."""
    rows = population_scores(results)
    series: dict[tuple[str, str], list[dict[str, Row]]] = {}
    for (procedure, name, _), found in grouped(rows, "procedure", "population", "trial").items():
        series.setdefault((procedure, name), []).append(found)
    said = [
        f"Under “{procedure}”, {name or 'the population'} "
        + (_many_trials(results, each) if len(each) > 1 else _one_trial(results, each[0]))
        for (procedure, name), each in list(series.items())[:MOST_SENTENCES]
    ]
    said = first_few(_goal_once(said), len(series)) + areas.sentences(results)[:MOST_SENTENCES]
    simulated = {trial_label(row): row.get("trial", {}) for row in rows}
    single = [trials.is_best_fit(results, trial) for trial in simulated.values()]
    if any(single):
        said.append(
            f"{'These projections' if all(single) else 'The trials fitted by maximum likelihood'} start from "
            "the single best fit, so their intervals leave out what is not known about the stock. A fit with "
            'method = "bayes" includes that.'
        )
    return said
