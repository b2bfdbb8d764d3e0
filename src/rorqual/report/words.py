"""The answer in plain words."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rorqual.core.findings import figure, percent
from rorqual.core.key_names import in_words
from rorqual.core.quantities import OF_K, PROBABILITY, describe
from rorqual.report import advice, areas, averages, diagnostic_words, trials
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import Results
from rorqual.simulation.keys import SimulationSpec

Row = dict[str, Any]
_MOST = 8
_NOTHING_ASKED = "The reference points are in the table below. Add a [simulation] section to project the model."
_CHANCE = {
    "die_off": "the die-offs",
    "sigma": "the variation in growth",
    "sigma_fecundity": "the variation in births",
    "sigma_survival": "the variation in survival",
    "demographic": "demographic chance",
}
"""What an MSY leaves out, unless it was calibrated under variation."""


def grouped(rows: Iterable[Row], *labels: str) -> dict[tuple[str, ...], dict[str, Row]]:
    """Rows by some of their labels, and within that by quantity."""
    groups: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in rows:
        key = tuple(trial_label(row) if label == "trial" else row.get(label, "") for label in labels)
        groups.setdefault(key, {}).setdefault(row["quantity"], row)
    return groups


def trial_label(row: Row) -> str:
    """A row's trial as a short text."""
    keys = row.get("trial", {})
    return ", ".join(value if key == "name" else f"{key} = {shown(value)}" for key, value in keys.items())


def shown(value: Any) -> str:
    """The value of a key."""
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def first_case(results: Results, analysis: str) -> list[Row]:
    """An analysis's rows for the first trial."""
    rows = results.select(analysis=analysis)
    return [row for row in rows if row.get("trial") == rows[0].get("trial")]


def _range(row: Row, style: Any = figure) -> str:
    """A value with its interval, if that is wider than the digits shown."""
    if "low" not in row or style(row["low"]) == style(row["high"]):
        return str(style(row["value"]))
    return f"{style(row['value'])} ({row['level']:.0%} interval {style(row['low'])} to {style(row['high'])})"


def _share(fraction: float) -> str:
    return "under 0.1%" if 0 < fraction < 0.001 else percent(fraction)


def _size(depletion: float) -> str:
    """Unlike a probability, a depletion may be rounded to 100%."""
    return "100%" if percent(depletion).startswith("over") else _share(depletion)


def _first_few(sentences: list[str], count: int) -> list[str]:
    """The first sentences of `count`, and a word on the rest."""
    return sentences[:_MOST] + [f"The other {count - _MOST:,} are in the tables."] * (count > _MOST)


def _fitted_population(name: str, rows: dict[str, Row]) -> str:
    """Its size then and now, as far as the model has such quantities."""
    now, subject = rows["abundance"], name or "the population"
    first = rows.get("start_abundance") if rows.keys().isdisjoint({"msy", "K_star"}) else None
    if first:  # a user's own model, whose K or r, if it has them, may mean anything
        text = f"In {first['year']} {subject} numbered {_range(first)}. In {now['year']} it numbered "
        text += f"{_range(now)}, which is {_range(rows['depletion'], _size)} of that."
    elif unexploited := rows.get("K_star", rows.get("K")):
        text = f"Before exploitation {subject} numbered {_range(unexploited)}. In {now['year']} it numbered "
        text += f"{_range(now)}, which is {_range(rows['depletion'], _share)} of that."
    else:
        text = f"In {now['year']} {subject} numbered {_range(now)}."
    text += f" At its lowest it was {_range(rows['min_abundance'])}."
    if not first and (growth := rows.get("r")):
        text += f" When small{' and alone' * ('K_star' in rows)}, it grows by {_range(growth, _share)} a year."
    if above := rows.get("probability_above_msyl"):
        chance = "over 99.9%" if above["value"] > 0.999 else _share(above["value"])
        text += f" The probability that it is above its most productive level (MSYL) is {chance}."
    return text


def counted(results: Results, shown: list[trials.Keys]) -> list[str]:
    """Which animals the numbers of these trials count, if the model has ages."""
    model = results.scenario["model"]
    usual = model.get("component") or (model.get("stocks") or [model])[0].get("component")
    if not usual:
        return []
    names = {
        "1+": "the animals aged 1 and over",
        "mature": "only mature animals",
        "mature-female": "only mature females",
    }
    own = dict.fromkeys(names[trials.setting(results, trial, "model.component") or usual] for trial in shown)
    return [f"Population sizes count {' or, in some trials, '.join(own)}."]


def _fit(results: Results) -> list[str]:
    rows = first_case(results, "fit")
    if not rows:
        return []
    each = [_fitted_population(name, own) for (name,), own in grouped(rows, "population").items() if "abundance" in own]
    each[:1] = [" ".join([text, *counted(results, [rows[0].get("trial", {})])]) for text in each[:1]]
    return _first_few(each, len(each))


def _fit_checks(results: Results) -> list[str]:
    rows = first_case(results, "fit")
    checks = [row for row in results.select(analysis="diagnostics") if row.get("trial") == rows[0].get("trial")]
    return diagnostic_words.sampler(rows) + diagnostic_words.checks(checks)


def _reference(results: Results) -> list[str]:
    first, model = first_case(results, "reference"), results.scenario["model"]  # both are the first trial's
    groups, sentences = grouped(first, "population", "basis"), []
    fitted = grouped(
        (row for row in first_case(results, "fit") if row.get("trial") == first[0].get("trial")), "population"
    )
    for (name, basis), rows in groups.items():
        if "msy" in rows and not basis:
            counted = model.get("msyl_component", model.get("component"))
            base = "K" if counted == model.get("component") else f"its unexploited number of {counted} animals"
            left_out = [] if "deterministic_z" in rows else [text for key, text in _CHANCE.items() if model.get(key)]
            sentences.append(
                f"The most that {name or 'the population'} can sustain (MSY) is "
                f"{_range(fitted.get((name,), {}).get('msy', rows['msy']))} a "
                f"year, which is a yearly rate of {percent(rows['msyr']['value'])} when it stands at "
                f"{percent(rows['msyl']['value'])} of {base}."
                + (f" That leaves out {' and '.join(left_out)}." if left_out else "")
            )
        elif "K_star" in rows:
            target = model["target"]
            sentences.append(
                f"Among its competitors, {name} settles at {figure(rows['K_star']['value'])} (K*), against "
                f"{figure(rows['K']['value'])} alone. A yearly rate of {percent(rows['msyr_star']['value'])} "
                "holds it at "
                f"{percent(target)} of K* if the others are held there too; alone, its MSY rate would be "
                f"{percent(groups[name, 'alone']['msyr']['value'])}."
            )
        elif basis == "alone" and "K_star" not in groups[name, ""]:
            sentences.append(
                f"Alone, {name} could sustain {figure(rows['msy']['value'])} a year; see the warnings on coexistence."
            )
    return _first_few(sentences, len(sentences))


def _msy_by_sex(results: Results) -> list[str]:
    """MSY at each female share of the catch, where all the trials that have that share agree on it."""
    values: dict[tuple[str, float], set[str]] = {}
    for row in results.select("msy", analysis="reference"):
        if row.get("basis", "").startswith("female share"):
            key = row.get("population", "the population"), float(row["basis"].split()[-1])
            values.setdefault(key, set()).add(figure(row["value"]))
    return [
        f"If females are {percent(share)} of the catch, the most that {name} can sustain is {msy.pop()} a year."
        for (name, share), msy in values.items()
        if len(msy) == 1
    ][:_MOST]


def _recovery(results: Results) -> list[str]:
    estimator = results.scenario.get("recovery", {}).get("estimator", "single-species")
    return [
        f"A {estimator} fit to the recovery of {name or 'the population'} gives "
        + " and ".join(
            f"{_range(rows[f'{key}_ratio'])} times the true {describe(key).name}"
            for key in ("K", "msyr")
            if f"{key}_ratio" in rows
        )
        + "."
        for (name,), rows in grouped(first_case(results, "recovery"), "population").items()
    ][:_MOST]


def _recovery_over_trials(results: Results) -> list[str]:
    """The trials in which the sustainable rate is estimated lowest and highest."""
    ratios: dict[str, list[Row]] = {}
    for row in results.select("msyr_ratio", analysis="recovery"):
        ratios.setdefault(row.get("population", "the population"), []).append(row)
    sentences = []
    for name, rows in ratios.items():
        least, most = (pick(rows, key=lambda row: row["value"]) for pick in (min, max))
        if least is not most:
            sentences.append(
                f"Over the trials, the {describe('msyr').name} of {name} is put at from {_range(least)} times the "
                f"truth in {_trial_name(least)} to {_range(most)} times in {_trial_name(most)}."
            )
    return sentences[:_MOST]


def _extinction(results: Results, row: Row) -> str:
    """What a probability of extinction counts in its own trial, and how often that happens."""
    level = trials.extinction_level(results, row.get("trial", {}), row.get("population", ""))
    return f"{f'falls below {level}' if level else 'dies out'} in {_share(row['value'])} of replicates"


def recovery_goal(results: Results, row: Row) -> str:
    """The level and year of the recovery goal, in a row's own trial."""
    trial = row.get("trial", {})
    level = trials.level(results, trial, "simulation.recovery_level", row.get("population", ""))
    year = trials.setting(results, trial, "simulation.recovery_year")
    (capacity,) = trials.capacities(results, [trial])
    if not level and capacity == "K*":
        level = trials.setting(results, trial, "model.target") or results.scenario["model"].get("target")
    text = f"{percent(level)} of {capacity}" if level else "the most productive level (MSYL)"
    return text + (" at the end" if year is None else f" in year {year}")


def default_of(key: str) -> Any:
    """The default of a key of `[simulation]`."""
    return SimulationSpec.model_fields[key].default


def _trial_name(row: Row) -> str:
    """A row's trial for a sentence. Long ones keep both ends, as they often differ only in the last key."""
    keys = row.get("trial", {})
    if "name" in keys:  # its name says more than a long list or table would
        keys = {key: value for key, value in keys.items() if key == "name" or len(shown(value)) <= 30}
    label = in_words(trial_label({"trial": keys}))
    return f"({label if len(label) <= 120 else label[:60] + '…' + label[-59:]})"


def _one_trial(results: Results, found: dict[str, Row]) -> str:
    """Where a population ends under one procedure."""
    end = found["final_depletion"]
    trial = end.get("trial", {})
    years = trials.setting(results, trial, "simulation.years") or default_of("years")
    (base,) = trials.depletion_bases(results, [trial])
    text = f"ends at {_range(end, _size)} of {base} after {years:g} year{'s' * (years > 1)}"
    text += f" in trial {_trial_name(end)}" if arrays_of(results).sizes["trial"] > 1 else ""
    catch = found["total_catch"]["value"]
    text += f", with removals averaging {figure(catch / years)} a year" if catch else ""
    if short := found["shortfall_probability"]["value"]:
        text += f"; in {_share(short)} of replicates it is too small to supply what was asked for"
    text += "."
    if recovery := found.get("recovery_probability"):
        goal = recovery_goal(results, recovery)
        text += f" It meets the recovery goal of {goal} in {_share(recovery['value'])} of replicates."
    risk = found["extinction_probability"]
    return text + (f" It {_extinction(results, risk)}." if risk["value"] else "")


def _many_trials(results: Results, each: list[dict[str, Row]]) -> str:
    """The range of a population's ends under one procedure, and its risks, each beside its own trial."""
    each = sorted(each, key=lambda found: found["final_depletion"]["value"])
    ends = [found["final_depletion"] for found in each]
    bases = trials.depletion_bases(results, [end["trial"] for end in ends])
    least, most = (f"{_size(ends[at]['value'])} of {bases[at]}" for at in (0, -1))
    risks = [found["extinction_probability"] for found in each]
    worst = max(risks, key=lambda row: row["value"])
    if least == most and len(set(bases)) == 1:
        text, named = f"ends at a median of {least} in all {len(each)} trials.", None
    else:
        ties = sum(end["value"] == ends[0]["value"] for end in ends[1:])
        least = least.removesuffix(f" of {bases[-1]}")
        text = f"ends at a median of {least} to {most} over the {len(each)} trials; it is lowest in "
        text, named = text + _trial_name(ends[0]), risks[0]
        text += f", where it {_extinction(results, named)}" if worst["value"] else ""
        text += f", and as low in {ties} more." if ties else "."
    if worst["value"] and worst is not named:
        text += f" The risk is highest in {_trial_name(worst)}, where it {_extinction(results, worst)}."
    if recoveries := [found["recovery_probability"] for found in each if "recovery_probability" in found]:
        goals = {recovery_goal(results, row) for row in recoveries}
        goal = f"the recovery goal of {goals.pop()}" if len(goals) == 1 else "each trial's recovery goal"
        shares = dict.fromkeys(_share(pick(row["value"] for row in recoveries)) for pick in (min, max))
        text += f" It meets {goal} in {' to '.join(shares)} of replicates."
    return text


def _goal_once(sentences: list[str]) -> list[str]:
    """A goal that they all share is spelt out only where it is first used."""
    pattern = r"the recovery goal of .+? (?:at the end|in year -?\d+)"
    goals = [(place, goal) for place, text in enumerate(sentences) for goal in re.findall(pattern, text)]
    if len({goal for _, goal in goals}) != 1:
        return sentences
    first, goal = goals[0]
    return [text.replace(goal, "that goal") if place > first else text for place, text in enumerate(sentences)]


def _simulation(results: Results) -> list[str]:
    rows = [row for row in results.select(analysis="simulation") if "procedure" in row and "area" not in row]
    series: dict[tuple[str, str], list[dict[str, Row]]] = {}
    for (procedure, name, _), found in grouped(rows, "procedure", "population", "trial").items():
        series.setdefault((procedure, name), []).append(found)
    sentences = [
        f"Under “{procedure}”, {name or 'the population'} "
        + (_many_trials(results, each) if len(each) > 1 else _one_trial(results, each[0]))
        for (procedure, name), each in list(series.items())[:_MOST]
    ]
    sentences = _first_few(_goal_once(sentences), len(series)) + areas.sentences(results)[:_MOST]
    simulated = {trial_label(row): row.get("trial", {}) for row in rows}
    single = [trials.is_best_fit(results, trial) for trial in simulated.values()]
    if any(single):
        sentences.append(
            f"{'These projections' if all(single) else 'The trials fitted by maximum likelihood'} start from "
            "the single best fit, so their intervals leave out what is not known about the stock. A fit with "
            'method = "bayes" includes that.'
        )
    return sentences


def _too_close(results: Results, tuned: Row, place: int) -> list[float]:
    """The values on the tuning grid, or in the sweep, whose quantity is within two errors of the target."""
    spec, curve = results.scenario["tune"], results.dataset.isel(tuning=place)
    close = curve.tune_value.values[np.abs(curve.tune_quantity.values - spec["target"]) < 2 * curve.tune_se.values]
    swept = results.scenario.get("sweep", {}).get(spec["key"], [])
    return sorted({*map(float, close), *(x for x in swept if tuned["low"] <= x <= tuned["high"])})


def tuned_quantity(results: Results, tuned: Row) -> str:
    """What was tuned to the target, in words."""
    spec, population = results.scenario["tune"], tuned.get("population", "")
    area = f" in {tuned['area']}" if "area" in tuned else ""
    part = {"low": "lower limit of the ", "high": "upper limit of the "}.get(spec.get("statistic", ""), "")
    return part + describe(spec["quantity"]).name + (f" of {population}" if population else "") + area


def tuning_target(results: Results, tuned: Row) -> str:
    """The target of the tuning, in its quantity's unit."""
    spec, trial = results.scenario["tune"], tuned.get("trial", {})
    unit = describe(spec["quantity"]).unit
    if unit == OF_K:
        bases = trials.depletion_bases if spec["quantity"].startswith(("final", "lowest")) else trials.capacities
        return f"{100 * spec['target']:g}% of {bases(results, [trial])[0]}"
    return f"{100 * spec['target']:g}%" if unit == PROBABILITY else f"{spec['target']:g}"


def _holds_until(results: Results, tuned: Row, place: int, upwards: bool, over: bool) -> float | None:
    """Going on from the tuned value, the last value tried before the quantity clearly crosses back, if it does."""
    curve, last = results.dataset.isel(tuning=place), tuned["value"]
    misses = (curve.tune_quantity.values - results.scenario["tune"]["target"]) * (1 if over else -1)
    points = list(zip(curve.tune_value.values, misses, curve.tune_se.values, strict=True))
    for value, miss, error in points if upwards else reversed(points):
        if value > tuned["value"] if upwards else value < tuned["value"]:
            if miss < -2 * error:
                return float(last)
            last = value if miss >= 0 else last
    return None


def _advice(results: Results, tuned: Row, place: int) -> str:
    """On which side of the tuned value the quantity is on the good side of its target."""
    spec = results.scenario["tune"]
    better = describe(spec["quantity"]).better
    over = better != "lower"
    upwards = tuned["note"].endswith("rises with it") == over
    bound = tuned["high" if upwards else "low"] if "low" in tuned else tuned["value"]
    where = f"{'above' if upwards else 'below'} {figure(bound, 4)}"
    if (end := _holds_until(results, tuned, place, upwards, over)) is not None:
        if end <= bound if upwards else end >= bound:
            return "It crosses back close by, so no range of values is sure to keep it on one side."
        where += (
            f" but not {'above' if upwards else 'below'} {figure(end, 4)}, the last value tried before it crosses back"
        )
    key = describe(spec["key"]).name
    if better is None:
        return f"It is higher than that with the {key} {where}."
    return f"To keep it at {'least' if over else 'most'} {tuning_target(results, tuned)}, keep the {key} {where}."


def _tuning(results: Results) -> list[str]:
    sentences, spec, rows = [], results.scenario.get("tune", {}), results.select(analysis="tune")
    for place, row in enumerate(rows[:_MOST]):
        trial, what = row.get("trial", {}), tuned_quantity(results, row)
        level = trials.extinction_level(results, trial, row.get("population", ""))
        if level and spec["quantity"].startswith("extinction_") and "extinction_level" not in spec["key"]:
            what += f" (counted as falling below {level})"
        if "procedure" in row and arrays_of(results).sizes.get("procedure", 1) > 1:
            what += f" under “{row['procedure']}”"
        text = f"In trial {_trial_name(row)}," if trial else "Recommendation:"
        if best_fit := trials.is_best_fit(results, trial):
            text += " if the single best fit is the truth,"
        text += (
            f" the {what} meets the objective of {tuning_target(results, row)} when the {describe(spec['key']).name} "
            f"is {_range(row, lambda x: figure(x, 4))}. {_advice(results, row, place)}"
        )
        if "low" in row:
            close = [shown(value) for value in _too_close(results, row, place)]
            text += " Inside that interval the replicates cannot tell a value from the objective"
            verb = "are" if len(close) > 1 else "is"
            text += f": {', '.join(close)} {verb} too close to call without more of them." if close else "."
        if best_fit:
            text += (
                " This leaves out the uncertainty of the fit, so the real stock may miss the objective by far. "
                'Use fit.method = "bayes" before you act on it.'
            )
        sentences.append(text)
    return _first_few(sentences, len(rows))


def _advised(results: Results) -> list[str]:
    each = advice.each_trial(results)
    if len(each) == 1:
        return advice.sentences(each[0])
    pooled = [
        f"Averaged over the trials{' at ' + _trial_name(own.rows[0]) if 'trial' in own.rows[0] else ''}: "
        + advice.verdict(own)
        for own in advice.each_trial(results, ("average",))[:_MOST]
    ]
    goals = dict.fromkeys(own.goal for own in each)
    verdicts = [
        f"In trial {_trial_name(own.rows[0])}: {advice.verdict(own)}" + f" The goal is {own.goal}." * (len(goals) > 1)
        for own in each[:_MOST]
    ]
    return pooled + _first_few(verdicts, len(each)) + [f"The goal is {goal}." for goal in goals if len(goals) == 1]


class Findings(NamedTuple):
    """Paragraphs, by the part that they play in a report."""

    answer: list[str]
    further: list[str]
    checks: list[str]
    reference: list[str]


def _of_first_trial(results: Results, analysis: str, sentences: list[str]) -> list[str]:
    if not sentences or arrays_of(results).sizes["case"] == 1:
        return sentences
    name = _trial_name(first_case(results, analysis)[0])
    return [text if text.startswith("The other ") else f"In trial {name}: {text}" for text in sentences]


def _paragraphs(results: Results) -> dict[str, list[str]]:
    return {
        "decision": _advised(results) + averages.sentences(results, _MOST) + _tuning(results),
        "fit": _of_first_trial(results, "fit", _fit(results)),
        "checks": _of_first_trial(results, "fit", _fit_checks(results)),
        "reference": _of_first_trial(results, "reference", _reference(results)),
        "recovery": _of_first_trial(results, "recovery", _recovery(results)) + _recovery_over_trials(results),
        "sexes": _msy_by_sex(results),
        "simulation": _simulation(results),
    }


def findings(results: Results) -> Findings:
    """The paragraphs of `answer`, with what was asked for set apart from what serves it."""
    said = _paragraphs(results)
    described, reference = said["fit"] + said["recovery"] + said["simulation"], said["reference"] + said["sexes"]
    if said["decision"]:
        return Findings(said["decision"], described, said["checks"], reference)
    if described:
        return Findings(described, [], said["checks"], reference)
    return Findings(reference or [_NOTHING_ASKED], [], [], [])


def answer(results: Results) -> list[str]:
    """The main findings, as paragraphs."""
    return [text for paragraphs in _paragraphs(results).values() for text in paragraphs] or [_NOTHING_ASKED]
