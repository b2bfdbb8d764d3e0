"""The answer in plain words."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from rorqual.core.findings import figure, percent
from rorqual.files.results import Results

Row = dict[str, Any]
_MOST = 8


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


def depletion_base(results: Results) -> str:
    """What depletion is a fraction of."""
    quantities = {row["quantity"] for row in results.select(analysis="reference")}
    base = "K*" if "K_star" in quantities else "K" if "msy" in quantities else "the starting number"
    key = "relative_to_unexploited"
    usual = results._written.get("simulation", {}).get(key, False)
    relative = {json.loads(keys).get(f"simulation.{key}", usual) for keys in results.dataset.trial_keys.values}
    if len(relative) > 1:
        return f"{base} (or of the number without removals, in trials with {key})"
    return "the number without removals" if True in relative else base


def _range(row: Row, style: Any = figure) -> str:
    """A value with its interval, if that is wider than the digits shown."""
    if "low" not in row or style(row["low"]) == style(row["high"]):
        return str(style(row["value"]))
    return f"{style(row['value'])} ({row['level']:.0%} interval {style(row['low'])} to {style(row['high'])})"


def _share(fraction: float) -> str:
    return "under 0.1%" if 0 < fraction < 0.001 else percent(fraction)


def _fit(results: Results) -> list[str]:
    rows = {row["quantity"]: row for row in first_case(results, "fit")}
    if not rows:
        return []
    sentences = [
        f"Before exploitation the population numbered {_range(rows['K'])}. In {rows['abundance']['year']} it numbered "
        f"{_range(rows['abundance'])}, which is {_range(rows['depletion'], _share)} of that. At its lowest it was "
        f"{_range(rows['min_abundance'])}. When small, it grows by {_range(rows['r'], _share)} a year."
    ]
    if above := rows.get("probability_above_msyl"):
        chance = "over 99.9%" if above["value"] > 0.999 else _share(above["value"])
        sentences.append(f"The probability that it is above its most productive level (MSYL) is {chance}.")
    return sentences


def _reference(results: Results) -> list[str]:
    groups, sentences = grouped(first_case(results, "reference"), "population", "basis"), []
    fitted = {row["quantity"]: row for row in first_case(results, "fit")}
    for (name, basis), rows in groups.items():
        if "msy" in rows and not basis:
            sentences.append(
                f"The most that {name or 'the population'} can sustain (MSY) is "
                f"{_range(fitted.get('msy', rows['msy']))} a "
                f"year, which is a yearly rate of {percent(rows['msyr']['value'])} when it stands at "
                f"{percent(rows['msyl']['value'])} of K."
            )
        elif "K_star" in rows:
            target = results.scenario["model"]["target"]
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
    return sentences[:_MOST]


def _recovery(results: Results) -> list[str]:
    return [
        f"A single-species fit to the recovery of {name or 'the population'} gives "
        + " and ".join(
            f"{_range(rows[f'{key}_ratio'])} times the true {label}"
            for key, label in (("K", "unexploited size"), ("msyr", "sustainable rate"))
            if f"{key}_ratio" in rows
        )
        + "."
        for (name,), rows in grouped(first_case(results, "recovery"), "population").items()
    ][:_MOST]


def _simulation(results: Results) -> list[str]:
    rows = [row for row in results.select(analysis="simulation") if "procedure" in row]
    if not rows:
        return []
    years, base, sentences = results.scenario["simulation"]["years"], depletion_base(results), []
    trials = grouped(rows, "procedure", "population", "trial")
    series: dict[tuple[str, ...], dict[str, dict[str, Row]]] = {}
    for (procedure, name, trial), found in trials.items():
        series.setdefault((procedure, name), {})[trial] = found
    for (procedure, name), each in list(series.items())[:_MOST]:
        start = f"Under “{procedure}”, {name or 'the population'} ends"
        risks = [found["extinction_probability"]["value"] for found in each.values()]
        if len(each) > 1:
            ends = {trial: found["final_depletion"]["value"] for trial, found in each.items()}
            worst = min(ends, key=ends.__getitem__)
            risk = f" The probability of extinction reaches {_share(max(risks))}." if max(risks) else ""
            least, most = _share(ends[worst]), _share(max(ends.values()))
            text = f"{least} to {most} of {base} over the {len(each)} trials; it is lowest in ({worst[:120]})"
            text = text if least != most else f"{least} of {base} in all {len(each)} trials"
            sentences.append(f"{start} at a median of {text}.{risk}")
            continue
        (found,) = each.values()
        text = f"{start} at {_range(found['final_depletion'], _share)} of {base} after {years} year{'s' * (years > 1)}"
        catch = found["total_catch"]["value"]
        text += f", with removals averaging {figure(catch / years)} a year" if catch else ""
        if short := found["shortfall_probability"]["value"]:
            text += f"; in {_share(short)} of replicates it is too small to supply what was asked for"
        text += "."
        if "recovery_probability" in found:
            text += f" It meets the recovery goal in {_share(found['recovery_probability']['value'])} of replicates."
        sentences.append(text + (f" It dies out in {_share(risks[0])} of replicates." if risks[0] else ""))
    if results.scenario.get("fit", {}).get("method") == "mle":
        sentences.append(
            "These projections start from the single best fit, so their intervals leave out what is not known about "
            'the stock. A fit with method = "bayes" includes that.'
        )
    return sentences


def _too_close(results: Results, tuned: Row, place: int) -> list[float]:
    """The values on the tuning grid, or in the sweep, whose quantity is within two errors of the target."""
    spec, curve = results.scenario["tune"], results.dataset.isel(tuning=place)
    close = curve.tune_value.values[np.abs(curve.tune_quantity.values - spec["target"]) < 2 * curve.tune_se.values]
    swept = results.scenario.get("sweep", {}).get(spec["key"], [])
    return sorted({*map(float, close), *(x for x in swept if tuned["low"] <= x <= tuned["high"])})


def _tuning(results: Results) -> list[str]:
    sentences, spec = [], results.scenario.get("tune", {})
    for place, row in enumerate(results.select(analysis="tune")[:_MOST]):
        part = {"low": "lower limit of the ", "high": "upper limit of the "}.get(spec.get("statistic", ""), "")
        what = part + spec["quantity"].replace("_", " ") + (f" of {row['population']}" if "population" in row else "")
        rises, risk = ("rises" in row["note"], any(word in spec["quantity"] for word in ("extinction_p", "shortfall")))
        side, bound = ("below" if rises == risk else "above", row.get("low" if rises == risk else "high", row["value"]))
        text = f"In trial ({trial_label(row)}), the" if "trial" in row else "Recommendation: the"
        text += (
            f" {what} meets the objective of {spec['target']:g} at {spec['key']} = "
            f"{_range(row, lambda x: figure(x, 4))}. "
            f"To keep it at {'most' if risk else 'least'} {spec['target']:g}, "
            f"keep {spec['key']} {side} {figure(bound, 4)}."
        )
        if "low" in row:
            close = ", ".join(map(shown, _too_close(results, row, place)))
            text += " Inside that interval the replicates cannot tell a value from the objective"
            text += f": {close} is too close to call without more of them." if close else "."
        sentences.append(text)
    return sentences


def answer(results: Results) -> list[str]:
    """The main findings, as paragraphs."""
    described = _fit(results) + _reference(results) + _recovery(results)
    if described and results.dataset.sizes["case"] > 1:
        described[0] = f"In the first trial ({results.dataset.trial.values[0]}): {described[0]}"
    sentences = _tuning(results) + described + _simulation(results)
    return sentences or [
        "The reference points are in the table below. Add a [simulation] section to project the model."
    ]
