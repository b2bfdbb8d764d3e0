"""Figures across trials: a sweep, a comparison of trials, and a tuning curve."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rorqual.core.quantities import describe
from rorqual.report.drawing import GREY, Chart, colour, label, legend, line, name_axes, panels, point
from rorqual.report.simulation_figures import MOST_POPULATIONS, reach
from rorqual.report.tables import trial_labels
from rorqual.report.words import Row, grouped, tuned_quantity
from rorqual.results.summary import Results

MOST_TRIALS = 40
_DRAWN = ("final_depletion", "extinction_probability", "total_catch")


def _varied(rows: list[Row]) -> list[tuple[str, str]]:
    """The quantities and populations that are worth a panel."""
    populations = list(dict.fromkeys(row.get("population", "") for row in rows))[:MOST_POPULATIONS]
    some = {
        (row["quantity"], row.get("population", ""))
        for row in rows
        if row["value"] or row["quantity"] == "final_depletion"
    }
    return [(quantity, name) for name in populations for quantity in _DRAWN if (quantity, name) in some][:6]


def _sweep(rows: list[Row], key: str) -> Chart:
    shown = _varied(rows)
    figure, axes = panels(len(shown), 3 if len(shown) == 3 else 2, 2.8)
    procedures = list(dict.fromkeys(row["procedure"] for row in rows))
    for panel, (quantity, name) in zip(axes, shown, strict=True):
        for place, procedure in enumerate(procedures):
            own = [
                row
                for row in rows
                if (row["quantity"], row.get("population", ""), row["procedure"]) == (quantity, name, procedure)
            ]
            x, middle, low, high = (
                np.array(sorted((row["trial"][key], row["value"], row["low"], row["high"]) for row in own))
                .reshape(-1, 4)
                .T
            )
            panel.fill_between(x, low, high, color=colour(place), alpha=0.18, linewidth=0)
            panel.plot(
                x,
                middle,
                label=label(procedure),
                **point(place) | line(place) | ({"marker": ""} if len(x) > 25 else {}),
            )
        if panel.get_xscale() == "linear" and not panel.xaxis.have_units() and max(panel.get_xlim()) < 0.1:
            panel.locator_params(axis="x", nbins=5)  # small numbers make long labels
        name_axes(panel, label(key), describe(quantity).axis, name)
    legend(figure)
    return Chart("sweep", figure, f"The results against {key}, with 90% intervals, all on the same random numbers.")


def _trials(rows: list[Row], labels: dict[str, str]) -> Chart:
    groups = grouped(rows, "trial", "procedure", "population")
    worst: dict[str, float] = {}
    for (trial, _, _), found in groups.items():
        worst[trial] = min(worst.get(trial, np.inf), found["final_depletion"]["low"])
    trials = list(worst) if len(worst) <= MOST_TRIALS else sorted(worst, key=worst.__getitem__)[:MOST_TRIALS]
    procedures = list(dict.fromkeys(key[1] for key in groups))
    shown = [pair for pair in _varied(rows) if pair[0] == "final_depletion"][:3]
    shown += [pair for pair in _varied(rows) if pair[0] == "total_catch" and len(shown) == 1]
    height = min(12.0, 0.9 + len(trials) * max(0.24, 0.11 * len(procedures)))
    figure, axes = panels(len(shown), 3, height, sharey=True)
    for panel, (quantity, name) in zip(axes, shown, strict=True):
        for place, procedure in enumerate(procedures):
            own = {
                at: groups[trial, procedure, name][quantity]
                for at, trial in enumerate(trials)
                if (trial, procedure, name) in groups
            }
            y = np.array(list(own)) + 0.7 * ((place + 0.5) / len(procedures) - 0.5)
            x = [row["value"] for row in own.values()]
            panel.errorbar(
                x,
                y,
                xerr=reach(list(own.values())),
                linestyle="",
                linewidth=0.9,
                label=label(procedure),
                **point(place),
            )
        panel.locator_params(axis="x", nbins=4)
        panel.set_xlim(left=0)
        name_axes(panel, describe(quantity).axis, "", name, zero=False)
    axes[0].set_yticks(range(len(trials)), [label(labels.get(trial, trial), 52) for trial in trials], fontsize=7.5)
    axes[0].set_ylim(len(trials) - 0.5, -0.5)
    legend(figure)
    which = "Each trial" if len(trials) == len(worst) else f"The {len(trials)} of {len(worst):,} trials that end lowest"
    return Chart("trials", figure, f"{which}: medians with 90% intervals, all on the same random numbers.")


def _recoveries(rows: list[Row], labels: dict[str, str]) -> Chart:
    groups = grouped(rows, "population", "trial")
    names = list(dict.fromkeys(name for name, _ in groups))[:3]
    trials = list(dict.fromkeys(trial for _, trial in groups))[:MOST_TRIALS]
    figure, axes = panels(len(names), 3, 0.9 + 0.28 * len(trials), sharey=True)
    for panel, name in zip(axes, names, strict=True):
        own = {at: groups[name, trial]["msyr_ratio"] for at, trial in enumerate(trials) if (name, trial) in groups}
        spread = [{"low": row["value"], "high": row["value"]} | row for row in own.values()]
        panel.errorbar([row["value"] for row in spread], list(own), xerr=reach(spread), linestyle="", **point(0))
        panel.axvline(1, color="black", linestyle="--", linewidth=1)
        name_axes(panel, "Estimated over true sustainable rate", "", name, zero=False)
    axes[0].set_yticks(range(len(trials)), [label(labels.get(trial, trial), 52) for trial in trials], fontsize=7.5)
    axes[0].set_ylim(len(trials) - 0.5, -0.5)
    return Chart(
        "recovery_trials", figure, "Each trial's estimates: medians with 90% intervals. A ratio of 1 is right."
    )


def tuning(results: Results, name: str = "tuning") -> Chart:
    """The tuned quantity against the key, with its band and the objective."""
    spec, dataset, tuned = results.scenario["tune"], results.dataset, results.select(analysis="tune")
    has_catch = bool(dataset.tune_total_catch.max() > 0)
    figure, axes = panels(1 + has_catch, height=3.4)
    for place, row in enumerate(tuned[:7]):
        curve: Any = dataset.isel(tuning=place)
        x, y, error = curve.tune_value.values, curve.tune_quantity.values, 1.96 * curve.tune_se.values
        text = label(curve.tuning.item()) if len(tuned) > 1 else "with its 95% band" if error.any() else None
        axes[0].fill_between(x, y - error, y + error, color=colour(place), alpha=0.25, linewidth=0)
        for panel, values in zip(axes, (y, curve.tune_total_catch.values), strict=False):
            panel.plot(
                x, values, label=text if panel is axes[0] else None, **point(place) | line(place) | {"markersize": 3}
            )
            panel.axvline(row["value"], color=GREY, linestyle=":", label="tuned value")
    axes[0].axhline(spec["target"], color="black", linestyle="--", linewidth=1, label="objective")
    y_names = (tuned_quantity(results, tuned[0]), f"median {describe('total_catch').name}")
    for panel, y_name in zip(axes, y_names, strict=False):
        name_axes(panel, label(spec["key"]), label(y_name[0].upper() + y_name[1:]), zero=panel.get_ylim()[0] > 0)
    legend(figure)
    caption = f"The tuned quantity against {spec['key']}, with its Monte Carlo error and the objective"
    return Chart(name, figure, caption + (", and the yield that goes with it." if has_catch else "."))


def charts(results: Results) -> Iterator[Chart]:
    """The figure that compares the trials, if there are several."""
    if (ratios := results.select("msyr_ratio")) and results.dataset.sizes["case"] > 1:
        yield _recoveries(ratios, trial_labels(results))
    rows = [row for row in results.select(analysis="simulation") if "procedure" in row and "area" not in row]
    if not rows or results.dataset.sizes["trial"] == 1:
        return
    keys = {key for row in rows for key in row["trial"]}
    if len(keys) == 1 and all(type(value) in (int, float) for row in rows for value in row["trial"].values()):
        yield _sweep(rows, keys.pop())
    else:
        yield _trials(rows, trial_labels(results))
