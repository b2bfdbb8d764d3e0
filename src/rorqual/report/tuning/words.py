"""The tuned value, and on which side of it to stay, in words."""

import numpy as np

from rorqual.core.quantities import OF_K, PROBABILITY
from rorqual.core.rounding import figure
from rorqual.core.row_labels import meets_throughout, rises_with_key
from rorqual.report import trials
from rorqual.report.notices import is_unsound
from rorqual.report.phrases import MOST_SENTENCES, first_few, trial_name, with_interval
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, shown
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults
from rorqual.simulation.statistics import STATISTICS


def _too_close(results: PlainResults, tuned: Row, place: int) -> list[float]:
    """The values on the tuning grid, or in the sweep, whose quantity is within two errors of the target."""
    spec, curve = results.scenario["tune"], results.dataset.isel(tuning=place)
    close = curve.tune_value.values[np.abs(curve.tune_quantity.values - spec["target"]) < 2 * curve.tune_se.values]
    swept = results.scenario.get("sweep", {}).get(spec["key"], [])
    return sorted({*map(float, close), *(x for x in swept if tuned["low"] <= x <= tuned["high"])})


def tuned_quantity(results: PlainResults, tuned: Row) -> str:
    """What was tuned to the target, in words."""
    spec, population = results.scenario["tune"], tuned.get("population", "")
    area = f" in {tuned['area']}" if "area" in tuned else ""
    part = {"low": "lower limit of the ", "high": "upper limit of the "}.get(spec.get("statistic", ""), "")
    return part + describe(spec["quantity"]).name + (f" of {population}" if population else "") + area


def tuning_target(results: PlainResults, tuned: Row) -> str:
    """The target of the tuning, in its quantity's unit."""
    spec, trial = results.scenario["tune"], tuned.get("trial", {})
    unit = describe(spec["quantity"]).unit
    if unit == OF_K:
        bases = trials.depletion_bases if spec["quantity"] in STATISTICS else trials.capacities
        return f"{100 * spec['target']:g}% of {bases(results, [trial])[0]}"
    return f"{100 * spec['target']:g}%" if unit == PROBABILITY else f"{spec['target']:g}"


def _holds_until(results: PlainResults, tuned: Row, place: int, upwards: bool, over: bool) -> float | None:
    """Going on from the tuned value, the last value tried before the quantity clearly crosses back, if it does."""
    curve, last = results.dataset.isel(tuning=place), tuned["value"]
    margins = (curve.tune_quantity.values - results.scenario["tune"]["target"]) * (1 if over else -1)
    points = list(zip(curve.tune_value.values, margins, curve.tune_se.values, strict=True))
    for value, margin, error in points if upwards else reversed(points):
        if value > tuned["value"] if upwards else value < tuned["value"]:
            if margin < -2 * error:
                return float(last)
            last = value if margin >= 0 else last
    return None


def _good_side(results: PlainResults, tuned: Row, place: int) -> str:
    """On which side of the tuned value the quantity is on the good side of its target."""
    spec = results.scenario["tune"]
    better = describe(spec["quantity"]).better
    over = better != "lower"
    upwards = rises_with_key(tuned["note"]) == over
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


def _throughout(results: PlainResults, tuned: Row, what: str, meets: bool) -> str:
    """The finding of a search in which the quantity never crossed its target."""
    spec = results.scenario["tune"]
    low, high = (figure(bound, 4) for bound in spec["bounds"])
    text = f" the {what} {'meets' if meets else 'misses'} the objective of {tuning_target(results, tuned)} throughout, "
    text += f"at every {describe(spec['key']).name} that was tried from {low} to {high}."
    if not meets:
        return text + " None of them will do; the tables show the one that comes nearest."
    return text + f" The tables show it at {figure(tuned['value'], 4)}."


def sentences(results: PlainResults) -> list[str]:
    """A recommendation for each tuning."""
    said = []
    spec, rows = results.scenario.get("tune", {}), results.select(analysis="tune")
    for place, row in enumerate(rows[:MOST_SENTENCES]):
        trial, what = row.get("trial", {}), tuned_quantity(results, row)
        if is_unsound(results, trial):
            where = f" in trial {trial_name(row)}" if trial else ""
            said.append(f"No value is recommended{where}, because the evidence cannot bear one. See the warnings.")
            continue
        level = trials.extinction_level(results, row)
        if level and spec["quantity"].startswith("extinction_") and "extinction_level" not in spec["key"]:
            what += f" (counted as falling below {level})"
        if "procedure" in row and arrays_of(results).sizes.get("procedure", 1) > 1:
            what += f" under “{row['procedure']}”"
        text = f"In trial {trial_name(row)}," if trial else "Recommendation:"
        if best_fit := trials.is_best_fit(results, trial):
            text += " if the single best fit is the truth,"
        if (meets := meets_throughout(row["note"])) is not None:
            text += _throughout(results, row, what, meets)
        else:
            text += (
                f" the {what} meets the objective of {tuning_target(results, row)} when the "
                f"{describe(spec['key']).name} is {with_interval(row, lambda x: figure(x, 4))}. "
                f"{_good_side(results, row, place)}"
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
        said.append(text)
    return first_few(said, len(rows))
