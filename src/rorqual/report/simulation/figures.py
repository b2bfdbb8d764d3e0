"""Figures of a simulation: paths over time, the phase plot, and catch against risk."""

import re
from collections.abc import Iterator
from itertools import product
from string import ascii_lowercase
from typing import Any

import numpy as np

from rorqual.report import marks
from rorqual.report.drawing import (
    COLOURS,
    GREY,
    YEAR,
    Chart,
    ChartAxis,
    bands,
    colour,
    label,
    legend,
    line,
    name_axes,
    panels,
    point,
)
from rorqual.report.marks import reach
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, grouped, population_scores, shown, trial_label
from rorqual.report.simulation import overlay_figures
from rorqual.report.trials import Keys, depletion_base, depletion_bases, every_trial, trial_labels
from rorqual.results.summary import PlainResults

MOST_PROCEDURES = 8
MOST_POPULATIONS = 4
MOST_AREAS = 12
_SAMPLES = 3
MOST_NAMED = 12
_MOST_LABELLED = 60
_LOWEST_LABELLED = 10


def _paths(results: PlainResults, keys: Keys, trial: Any, population: str, number: int, note: str) -> Chart:
    names = trial.procedure.values[:MOST_PROCEDURES]
    own = trial.sel(procedure=names, population=population)
    axis_names: dict[str, ChartAxis | str] = {"depletion": marks.size_axis(depletion_bases(results, [keys]))}
    if own.catch.max() > 0:
        axis_names["catch"] = "Yearly removals"
    columns = len(axis_names)
    figure, axes = panels(columns * len(names), columns, 2.6 if len(names) < 3 else 1.95, sharex=True, sharey="col")
    cells = list(zip(axes, product(names, axis_names), strict=True))
    for panel, (name, key) in cells:
        part = own.sel(procedure=name)
        bands(panel, part.year.values, part[key].values)
        if f"{key}_path" in part:
            paths = part[f"{key}_path"].values[:_SAMPLES].T
            first, *_ = panel.plot(part.year, paths, color=colour(1), linewidth=0.5, alpha=0.8, zorder=1.5)
            first.set_label("single replicates")
        if key == "depletion":
            marks.draw_levels(panel, results, [keys], population)
    for panel, (name, key) in cells:
        x_name = YEAR if name == names[-1] else ""
        name_axes(panel, x_name, axis_names[key], name if key == "depletion" else "", zero=False)
    for panel in axes[:columns]:
        panel.set_ylim(0, 1.05 * max(panel.get_ylim()[1], 1.0 if panel is axes[0] else 0))
    legend(figure)
    whose = "the population" if population == "population" else population
    removals = ", and the removals," if "catch" in axis_names else ", from which nothing is removed,"
    caption = f"The size of {whose}{removals} under each procedure.{note}"
    return Chart(f"trajectories{f'-{number}' if number > 1 else ''}", figure, caption, series="trajectories")


def _catch_by_area(trial: Any, note: str) -> Chart:
    trial = trial.dropna("area", how="all", subset=["area_catch"])
    areas, names = trial.area.values[:MOST_AREAS], trial.procedure.values[: len(COLOURS)]
    figure, axes = panels(len(areas), 2 if len(areas) in (2, 4) else 3, 2.6, sharey=True)
    for panel, area in zip(axes, areas, strict=True):
        for place, name in enumerate(names):
            low, middle, high = trial.area_catch.sel(procedure=name, area=area, quantile=[0.05, 0.5, 0.95]).values
            panel.fill_between(trial.year, low, high, color=colour(place), alpha=0.15, linewidth=0)
            panel.plot(trial.year, middle, label=label(name), **line(place))
    for panel, area in zip(axes, areas, strict=True):
        name_axes(panel, YEAR, "Yearly removals" if panel.get_subplotspec().is_first_col() else "", area)
    legend(figure)
    if len(areas) < trial.sizes["area"] or len(names) < trial.sizes["procedure"]:
        note += f" This figure has room for {MOST_AREAS} areas and {len(COLOURS)} procedures."
    return Chart("catch-by-area", figure, f"Removals in each area: medians, with 90% of replicates shaded.{note}")


def draw_series(axes: Any, numbers: Any) -> None:
    """Two populations (population, year) over time, each on its own scale."""
    twin = axes.twinx()
    for place, panel in enumerate((axes, twin)):
        name = label(numbers.population.values[place], 30)
        panel.plot(numbers.year, numbers[place], label=name, **line(place))
        panel.set_ylim(top=1.08 * float(numbers[place].max()) or 1)
        name_axes(panel, YEAR, f"{describe('abundance').axis} of {name}")
    twin.grid(False)
    twin.spines["right"].set_visible(True)


def draw_phase(axes: Any, numbers: Any) -> None:
    """One population against the other."""
    axes.plot(*numbers.values, color=GREY, linewidth=0.8, marker=".", markersize=3)
    axes.plot(*numbers.values[:, 0], linestyle="", label="start", **point(2) | {"markersize": 7})
    axes.plot(*numbers.values[:, -1], linestyle="", label="end", **point(3) | {"markersize": 7})
    axes.locator_params(axis="x", nbins=3)
    x_name, y_name = (f"{describe('abundance').axis} of {label(name, 30)}" for name in numbers.population.values)
    name_axes(axes, x_name, y_name, zero=False)


def _two_populations(trial: Any, note: str) -> Chart:
    figure, (over_time, plane) = panels(2, height=3.4)
    part = trial.isel(procedure=int(trial.catch.sel(quantile=0.5).sum(["population", "year"]).values.argmax()))
    sampled = "abundance_path" in part
    numbers = part.abundance_path.isel(replicate=0) if sampled else part.abundance.sel(quantile=0.5)
    draw_series(over_time, numbers)
    draw_phase(plane, numbers)
    legend(figure)
    caption = f"Both populations over time, and their phase plot, in {'one replicate' if sampled else 'the median'}"
    return Chart("phase", figure, f"{caption} under “{part.procedure.item()}”.{note}")


def swept_key(rows: list[Row]) -> str | None:
    """The one numeric key in which the trials differ, if that is all that they differ in."""
    keys = {key for row in rows for key in row.get("trial", {})}
    numeric = all(type(value) in (int, float) for row in rows for value in row.get("trial", {}).values())
    return keys.pop() if len(keys) == 1 and numeric else None


def trial_marks(results: PlainResults) -> dict[str, str]:
    """A short mark for each trial, by its full label: its place from 1, or letters if names have their own numbers."""
    names = [trial_label({"trial": keys}) for keys in every_trial(results)]
    numbered = len(names) <= 26 and any(re.match(r"[A-Z]?\d", name) for name in names)
    return {name: ascii_lowercase[place - 1] if numbered else str(place) for place, name in enumerate(names, 1)}


def _point_names(results: PlainResults, rows: list[Row], points: int) -> tuple[dict[str, str], str]:
    """What to write at each trial's points, and a sentence that explains it."""
    if key := swept_key(rows):
        values = {trial_label(row): shown(row["trial"][key]) for row in rows}
        return values, f" Labels give the {describe(key).name}."
    if points > MOST_NAMED:
        return trial_marks(results), " Labels mark the trials as in the figure of the trials."
    return {trial: label(name, 24) for trial, name in trial_labels(results).items()}, ""


def _trade_off(results: PlainResults, rows: list[Row]) -> Chart:
    groups = grouped(rows, "trial", "procedure", "population")
    populations = list(dict.fromkeys(key[2] for key in groups))[:MOST_POPULATIONS]
    procedures = list(dict.fromkeys(key[1] for key in groups))
    trials = len({key[0] for key in groups})
    count = len({key[:2] for key in groups})
    names, explanation = _point_names(results, rows, count)
    every = every_trial(results)
    size = marks.size_axis(depletion_bases(results, every), "final_depletion")
    figure, axes = panels(len(populations), height=4.0)
    for panel, population in zip(axes, populations, strict=True):
        own = {key[:2]: found for key, found in groups.items() if key[2] == population}
        # A population from which nothing is removed is set against what the others lose.
        fished = any(found["total_catch"]["high"] for found in own.values())
        source = (
            population
            if fished
            else next((key[2] for key, found in groups.items() if found["total_catch"]["high"]), population)
        )
        points: list[tuple[float, float, str]] = []
        for place, procedure in enumerate(procedures):
            keys = [key for key in own if key[1] == procedure and (*key, source) in groups]
            if keys:
                catches, ends = (
                    [groups[*key, source]["total_catch"] for key in keys],
                    [own[key]["final_depletion"] for key in keys],
                )
                x, y = ([row["value"] for row in each] for each in (catches, ends))
                errors = {"xerr": reach(catches), "yerr": reach(ends)}
                bars = errors if trials <= 12 else {}
                panel.errorbar(x, y, linestyle="", linewidth=0.8, label=label(procedure), **bars, **point(place))
                points += zip(
                    x, y, (names[key[0]] if trials > 1 else label(procedure, 24) for key in keys), strict=True
                )
        marks.draw_levels(panel, results, every, population or "population")
        x_name = describe("total_catch").axis + ("" if source == population else f" of {label(source)}")
        panel.locator_params(axis="x", nbins=5 if panel.get_xlim()[1] < 1e5 else 3)  # long numbers need room
        name_axes(panel, x_name, size, population)
        points.sort(key=lambda each: each[1])
        if points:
            marks.label_points(panel, points if count <= _MOST_LABELLED else points[:_LOWEST_LABELLED])
    legend(figure)
    base = depletion_base(results)
    caption = f"Catch against risk: the total catch, and where the population ends as a share of {base}. Medians"
    caption += " with 90% intervals" if trials <= 12 else ""
    caption += f", one for each trial.{explanation}" if trials > 1 else "."
    caption += f" Only the {_LOWEST_LABELLED} lowest points are labelled." * (count > _MOST_LABELLED)
    if len({key[2] for key in groups}) > len(populations):
        caption += f" Only the first {len(populations)} populations are drawn."
    return Chart("catch-and-risk", figure, caption)


def charts(results: PlainResults) -> Iterator[Chart]:
    """The figures of the simulation, with paths for one trial: the one nearest any tuned value, or the first."""
    dataset = results.dataset
    rows = population_scores(results)
    if not rows:
        return
    simulated = np.flatnonzero(
        dataset.depletion.notnull().any([dim for dim in dataset.depletion.dims if dim != "trial"])
    )
    every, chosen = every_trial(results), simulated[0]
    for tuned in results.select(results.scenario.get("tune", {}).get("key"), analysis="tune")[:1]:
        values = [every[at][tuned["quantity"]] for at in simulated]
        chosen = simulated[np.abs(np.array(values) - tuned["value"]).argmin()]
    trial = dataset.isel(trial=chosen)
    keys = every[chosen]
    for dimension in ("year", "procedure", "population"):
        trial = trial.dropna(dimension, how="all", subset=["depletion"])
    note = marks.which_trial(results, chosen) if len(simulated) > 1 else ""
    yield from overlay_figures.projection(results, chosen, trial, note)
    yield from overlay_figures.comparison(results, simulated.tolist())
    if trial.sizes["procedure"] > MOST_PROCEDURES or trial.sizes["population"] > MOST_POPULATIONS:
        note += f" Only the first {MOST_PROCEDURES} procedures and {MOST_POPULATIONS} populations are drawn."
    for number, population in enumerate(trial.population.values[:MOST_POPULATIONS], 1):
        yield _paths(results, keys, trial, str(population), number, note)
    if "area_catch" in trial and trial.area_catch.max() > 0:
        yield _catch_by_area(trial, note)
    if trial.sizes["population"] == 2:
        yield _two_populations(trial, note)
    caught = any(row["high"] for row in rows if row["quantity"] == "total_catch")
    if caught and (len(simulated) > 1 or trial.sizes["procedure"] > 1):
        yield _trade_off(results, rows)
