"""Figures of a simulation across trials: a sweep, or a comparison of trials."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rorqual.report import marks
from rorqual.report.drawing import GREY, Chart, colour, label, legend, line, name_axes, panels, point
from rorqual.report.marks import MOST_TRIALS, reach
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, grouped, population_scores, trial_label
from rorqual.report.simulation.figures import MOST_NAMED, MOST_POPULATIONS, swept_key, trial_marks
from rorqual.report.trials import Keys, depletion_base, depletion_bases, every_trial, trial_labels
from rorqual.results.summary import PlainResults

_INTERVALS_ON_A_PAGE = 100
_MOST_PAGES = 10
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


def _sweep(results: PlainResults, rows: list[Row], key: str) -> Chart:
    shown, trials = _varied(rows), every_trial(results)
    bases = depletion_bases(results, trials)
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
        if quantity == "final_depletion":
            marks.draw_levels(panel, results, trials, name or "population")
        name_axes(panel, marks.key_axis(key, 32), marks.size_axis(bases, quantity), name)
    legend(figure)
    return Chart(
        "sweep",
        figure,
        f"The results against the {describe(key).name}, with 90% intervals, all on the same random numbers.",
    )


def _interval_panels(rows: list[Row]) -> list[tuple[str, str]]:
    """The quantities and populations of the interval plots: three scores of one population, or the end of each."""
    varied = _varied(rows)
    ends = [pair for pair in varied if pair[0] == "final_depletion"][:3]
    if len(ends) > 1:
        return ends
    name = ends[0][1]
    if any(row["quantity"] == "need_satisfaction" for row in rows):
        return [*ends, ("lowest_depletion", name), ("need_satisfaction", name)]
    return [*ends, ("lowest_depletion", name), *(pair for pair in varied if pair[0] == "total_catch")]


def _draw_intervals(axes: Any, found: dict[int, Row], place: int, count: int, name: str) -> None:
    """One of `count` procedures, in the line of each trial."""
    y = np.array(list(found)) + 0.8 * ((place + 0.5) / count - 0.5)
    x, errors = [row["value"] for row in found.values()], reach(list(found.values()))
    axes.errorbar(x, y, xerr=errors, linestyle="", linewidth=0.9, label=label(name), **point(place) | {"markersize": 4})


def _draw_trial_levels(axes: Any, results: PlainResults, trials: list[Keys], population: str) -> None:
    """MSYL and the goal, in the line of each trial that has them."""
    each = np.array([marks.levels(results, keys, population) for keys in trials], dtype=float)
    for values, style in zip(each.T, (marks.MSYL, marks.GOAL), strict=True):
        if np.isfinite(values).any():
            ends = np.arange(len(trials))[:, None] + [-0.5, 0.5]
            joined = np.append(np.abs(np.diff(values)) < 1e-4, False)  # one stroke through trials that agree
            y = np.column_stack([ends, np.where(joined, ends[:, 1], np.nan)]).ravel()
            axes.plot(values.repeat(3), y, **style)


def _trials(results: PlainResults, rows: list[Row]) -> Iterator[Chart]:
    """The IWC's interval plots: a line for each trial and in it an interval for each procedure, a page at a time."""
    groups, labels = grouped(rows, "trial", "procedure", "population"), trial_labels(results)
    keys, numbers = {trial_label(row): row["trial"] for row in rows}, trial_marks(results)
    worst: dict[str, float] = {}
    for (trial, _, _), found in groups.items():
        worst[trial] = min(worst.get(trial, np.inf), found["final_depletion"]["low"])
    procedures = list(dict.fromkeys(key[1] for key in groups))
    per_page = min(MOST_TRIALS, max(5, _INTERVALS_ON_A_PAGE // len(procedures)))
    order = list(worst) if len(worst) <= per_page else sorted(worst, key=worst.__getitem__)
    per_page = math.ceil(len(order) / math.ceil(len(order) / per_page))  # pages of even length
    pages = [order[start : start + per_page] for start in range(0, len(order), per_page)][:_MOST_PAGES]
    shown, bases = _interval_panels(rows), depletion_bases(results, list(keys.values()))
    widest = {quantity: max(float(row["high"]) for row in rows if row["quantity"] == quantity) for quantity, _ in shown}
    for page, trials in enumerate(pages):
        names = [label(labels.get(trial, trial), 40) for trial in trials]
        if len(worst) * len(procedures) > MOST_NAMED:  # the trade-off's points then have these marks
            names = [f"{numbers[trial]}. {name}" for trial, name in zip(trials, names, strict=True)]
        line_height = max(0.2, 0.08 * len(procedures), 0.13 * max(name.count("\n") + 1 for name in names))
        figure, axes = panels(len(shown), 3, 1.1 + len(trials) * line_height, sharey=True)
        for panel, (quantity, name) in zip(axes, shown, strict=True):
            for place, procedure in enumerate(procedures):
                scores = (groups.get((trial, procedure, name), {}) for trial in trials)
                own = {at: found[quantity] for at, found in enumerate(scores) if quantity in found}
                if own:
                    _draw_intervals(panel, own, place, len(procedures), procedure)
            if quantity == "final_depletion":
                _draw_trial_levels(panel, results, [keys[trial] for trial in trials], name or "population")
            for at in range(1, len(trials), 2):
                panel.axhspan(at - 0.5, at + 0.5, color=GREY, alpha=0.08, linewidth=0)
            panel.grid(False, axis="y")
            panel.locator_params(axis="x", nbins=3)
            panel.tick_params(axis="x", labelsize=8)
            panel.set_xlim(0, max(1.08 * widest[quantity], panel.get_xlim()[1]))
            name_axes(panel, marks.size_axis(bases, quantity, joint=",\n"), "", name, zero=False)
        axes[0].set_yticks(range(len(trials)), names, fontsize=7.5)
        axes[0].set_ylim(len(trials) - 0.5, -0.5)
        legend(figure)
        first = page * per_page + 1
        which = f"The {len(order):,} trials from the one that ends lowest, places {first} to {first + len(trials) - 1}"
        caption = (
            f"{which if len(pages) > 1 else 'Each trial'}: medians with 90% intervals, on the same random numbers."
        )
        if len(set(bases)) > 1:
            caption += f" The population is a share of {depletion_base(results)}."
        yield Chart(f"trials-{page + 1}" if page else "trials", figure, caption, series="trials")


def charts(results: PlainResults) -> Iterator[Chart]:
    """The figures that compare the trials, if there are several."""
    rows = population_scores(results)
    if not rows or results.dataset.sizes["trial"] == 1:
        return
    if key := swept_key(rows):
        yield _sweep(results, rows, key)
    else:
        yield from _trials(results, rows)
