"""Where each population ends under each procedure, in words."""

from rorqual.core.rounding import figure, probability
from rorqual.report import trials
from rorqual.report.phrases import MOST_SENTENCES, as_depletion, first_few, trial_name, with_interval
from rorqual.report.rows import Row, grouped, population_scores, trial_label
from rorqual.report.simulation import area_words
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults


def _extinction(results: PlainResults, row: Row) -> str:
    """What a probability of extinction counts in its own trial, and how often that happens."""
    level = trials.extinction_level(results, row)
    return f"{f'falls below {level}' if level else 'dies out'} in {trials.how_many(results, row)}"


def _one_trial(results: PlainResults, found: dict[str, Row], goal: str) -> str:
    """Where a population ends under one procedure."""
    end = found["final_depletion"]
    trial = end.get("trial", {})
    years = trials.simulation_setting(results, trial, "years")
    (base,) = trials.depletion_bases(results, [trial])
    text = f"ends at {with_interval(end, as_depletion)} of {base} after {years:g} year{'s' * (years > 1)}"
    text += f" in trial {trial_name(end)}" if arrays_of(results).sizes["trial"] > 1 else ""
    catch = found["total_catch"]["value"]
    text += f", with removals averaging {figure(catch / years)} a year" if catch else ""
    if deaths := found.get("background_catch"):
        text += f", beside {figure(deaths['value'] / years)} deaths a year that no rule controls"
    if (short := found["shortfall_probability"])["value"]:
        text += f"; in {trials.how_many(results, short)} it is too small to supply what was asked for"
    text += "."
    if recovery := found.get("recovery_probability"):
        text += f" It meets {goal} in {trials.how_many(results, recovery)}."
    risk = found["extinction_probability"]
    return text + (f" It {_extinction(results, risk)}." if risk["value"] else "")


def _recoveries(each: list[dict[str, Row]]) -> list[Row]:
    return [found["recovery_probability"] for found in each if "recovery_probability" in found]


def _many_trials(results: PlainResults, each: list[dict[str, Row]], goal: str) -> str:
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
        least = as_depletion(ends[0]["value"]) if bases[0] == bases[-1] else least
        text = f"ends at a median of {least} to {most} over the {len(each)} trials; it is lowest in "
        text, named = text + trial_name(ends[0]), risks[0]
        text += f", where it {_extinction(results, named)}" if worst["value"] else ""
        text += f", and as low in {ties} more." if ties else "."
    if worst["value"] and worst is not named:
        text += f" The risk is highest in {trial_name(worst)}, where it {_extinction(results, worst)}."
    if recoveries := _recoveries(each):
        shares = dict.fromkeys(probability(pick(row["value"] for row in recoveries)) for pick in (min, max))
        text += f" It meets {goal} in {' to '.join(shares)} of replicates."
    return text


def _goals(results: PlainResults, series: list[list[dict[str, Row]]]) -> list[str]:
    """What each paragraph calls its recovery goal. One that they all share is spelt out only where it is first used."""
    goals = [{trials.recovery_goal(results, row) for row in _recoveries(each)} for each in series]
    single = [place for place, own in enumerate(goals) if len(own) == 1]
    names = [f"the recovery goal of {min(own)}" if len(own) == 1 else "each trial's recovery goal" for own in goals]
    if len({names[place] for place in single}) == 1:
        for place in single[1:]:
            names[place] = "that goal"
    return names


def sentences(results: PlainResults) -> list[str]:
    """A paragraph for each procedure and population, and then the catches by area."""
    rows = population_scores(results)
    series: dict[tuple[str, str], list[dict[str, Row]]] = {}
    for (procedure, name, _), found in grouped(rows, "procedure", "population", "trial").items():
        series.setdefault((procedure, name), []).append(found)
    shown = list(series.items())[:MOST_SENTENCES]
    goals = _goals(results, [each for _, each in shown])
    said = [
        f"Under “{procedure}”, {name or 'the population'} "
        + (_many_trials(results, each, goal) if len(each) > 1 else _one_trial(results, each[0], goal))
        for ((procedure, name), each), goal in zip(shown, goals, strict=True)
    ]
    said = first_few(said, len(series)) + area_words.sentences(results)[:MOST_SENTENCES]
    simulated = {trial_label(row): row.get("trial", {}) for row in rows}
    single = [trials.is_best_fit(results, trial) for trial in simulated.values()]
    if any(single):
        said.append(
            f"{'These projections' if all(single) else 'The trials fitted by maximum likelihood'} start from "
            "the single best fit, so their intervals leave out what is not known about the stock. A fit with "
            'method = "bayes" includes that.'
        )
    return said
