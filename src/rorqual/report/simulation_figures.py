"""Figures of a simulation: paths over time, the phase plot, and catch against risk."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from rorqual.core.quantities import describe
from rorqual.report.drawing import COLOURS, GREY, Chart, bands, colour, label, legend, line, name_axes, panels, point
from rorqual.report.trials import depletion_base, depletion_bases, every_trial
from rorqual.report.words import Row, grouped
from rorqual.results.summary import Results

MOST_PROCEDURES = 8
MOST_POPULATIONS = 4
MOST_AREAS = 12
_SAMPLES = 3


def _paths(trial: Any, population: str, number: int, base: str, note: str) -> Chart:
    names = trial.procedure.values[:MOST_PROCEDURES]
    figure, axes = panels(2 * len(names), 2, 2.6 if len(names) < 3 else 1.95, sharex=True, sharey="col")
    for name, pair in zip(names, zip(axes[::2], axes[1::2], strict=True), strict=True):
        part = trial.sel(procedure=name, population=population)
        for panel, key in zip(pair, ("depletion", "catch"), strict=True):
            bands(panel, part.year.values, part[key].values)
            if f"{key}_path" in part:
                paths = part[f"{key}_path"].values[:_SAMPLES].T
                panel.plot(part.year, paths, color=colour(1), linewidth=0.5, alpha=0.8, zorder=1.5)[0].set_label(
                    "single replicates"
                )
    for place, panel in enumerate(axes):
        y_name = "Yearly removals" if place % 2 else describe("depletion").axis
        name_axes(
            panel, "Year" if place >= len(axes) - 2 else "", y_name, "" if place % 2 else names[place // 2], zero=False
        )
    for panel in axes[:2]:
        panel.set_ylim(0, 1.05 * max(panel.get_ylim()[1], 1.0 if panel is axes[0] else 0))
    legend(figure)
    whose = "" if population == "population" else f" of {population}"
    caption = f"Depletion (a fraction of {base}) and removals{whose} under each procedure.{note}"
    return Chart(f"trajectories{f'-{number}' if number > 1 else ''}", figure, caption)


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
        name_axes(panel, "Year", "Yearly removals" if panel.get_subplotspec().is_first_col() else "", area)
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
        name_axes(panel, "Year", f"{describe('abundance').axis} of {name}")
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


def reach(rows: list[Row]) -> Any:
    """The rows' intervals, as matplotlib takes error bars."""
    return np.abs([[row.get(end, row["value"]) - row["value"] for row in rows] for end in ("low", "high")])


def _trade_off(rows: list[Row], base: str) -> Chart:
    groups = grouped(rows, "trial", "procedure", "population")
    populations = list(dict.fromkeys(key[2] for key in groups))[:MOST_POPULATIONS]
    procedures = list(dict.fromkeys(key[1] for key in groups))
    trials = len({key[0] for key in groups})
    figure, axes = panels(len(populations), height=3.4)
    for panel, population in zip(axes, populations, strict=True):
        own = {key[:2]: found for key, found in groups.items() if key[2] == population}
        # A population from which nothing is removed is set against what the others lose.
        fished = any(found["total_catch"]["high"] for found in own.values())
        source = (
            population
            if fished
            else next((key[2] for key, found in groups.items() if found["total_catch"]["high"]), population)
        )
        for place, procedure in enumerate(procedures):
            keys = [key for key in own if key[1] == procedure and (*key, source) in groups]
            if keys:
                catches, ends = (
                    [groups[*key, source]["total_catch"] for key in keys],
                    [own[key]["final_depletion"] for key in keys],
                )
                x, y = ([row["value"] for row in each] for each in (catches, ends))
                errors = {"xerr": reach(catches), "yerr": reach(ends)}
                shown = errors if trials <= 12 else {}
                panel.errorbar(x, y, linestyle="", linewidth=0.8, label=label(procedure), **shown, **point(place))
        x_name = describe("total_catch").axis + ("" if source == population else f" of {label(source)}")
        panel.locator_params(axis="x", nbins=5)
        name_axes(panel, x_name, describe("final_depletion").axis, population)
    legend(figure)
    caption = f"Catch against risk: the total catch, and where the population ends as a fraction of {base}. Medians"
    caption += " with 90% intervals" if trials <= 12 else ""
    caption += ", one for each trial." if trials > 1 else "."
    if len({key[2] for key in groups}) > len(populations):
        caption += f" Only the first {len(populations)} populations are drawn."
    return Chart("catch-and-risk", figure, caption)


def charts(results: Results) -> Iterator[Chart]:
    """The figures of the simulation, with paths for one trial: the one nearest any tuned value, or the first."""
    dataset = results.dataset
    rows = [row for row in results.select(analysis="simulation") if "procedure" in row and "area" not in row]
    if not rows:
        return
    simulated = np.flatnonzero(
        dataset.depletion.notnull().any([dim for dim in dataset.depletion.dims if dim != "trial"])
    )
    chosen = simulated[0]
    for tuned in results.select(analysis="tune")[:1]:
        values = [json.loads(dataset.trial_keys.values[at])[tuned["quantity"]] for at in simulated]
        chosen = simulated[np.abs(np.array(values) - tuned["value"]).argmin()]
    trial = dataset.isel(trial=chosen)
    (base,) = depletion_bases(results, [every_trial(results)[chosen]])
    for dimension in ("year", "procedure", "population"):
        trial = trial.dropna(dimension, how="all", subset=["depletion"])
    note = f" This is the trial ({trial.trial.item()}); the others are in results.nc." if len(simulated) > 1 else ""
    if trial.sizes["procedure"] > MOST_PROCEDURES or trial.sizes["population"] > MOST_POPULATIONS:
        note += f" Only the first {MOST_PROCEDURES} procedures and {MOST_POPULATIONS} populations are drawn."
    for number, population in enumerate(trial.population.values[:MOST_POPULATIONS], 1):
        yield _paths(trial, str(population), number, base, note)
    if "area_catch" in trial and trial.area_catch.notnull().any():
        yield _catch_by_area(trial, note)
    if trial.sizes["population"] == 2:
        yield _two_populations(trial, note)
    if len(simulated) > 1 or trial.sizes["procedure"] > 1:
        yield _trade_off(rows, depletion_base(results))
