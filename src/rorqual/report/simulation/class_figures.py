"""Figures of one replicate stored by class: its numbers, and what any predator eats and gains."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter

from rorqual.report.drawing import COLOURS, YEAR, Chart, legend, line, name_axes, panels
from rorqual.report.marks import has
from rorqual.report.simulation.figures import draw_phase, draw_series
from rorqual.results.summary import PlainResults

MOST_POPULATIONS = 4
_WIDE_RANGE = 50
"""Classes whose peaks differ by more than this factor are drawn on a logarithmic scale."""


def _present(numbers: Any) -> Any:
    """(class_name, year) without the classes and years that only other populations or trials have."""
    return numbers.dropna("class_name", how="all").dropna("year", how="all")


def _draw_lines(axes: Any, numbers: Any, y_name: str, title: str) -> None:
    for place, name in enumerate(numbers.class_name.values):
        axes.plot(numbers.year, numbers[place], label=str(name), linewidth=1.1, **line(place))
    peaks = numbers.max("year").values
    wide = bool(peaks.min() > 0 and peaks.max() > _WIDE_RANGE * peaks.min())
    if wide:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    else:
        axes.set_ylim(top=1.08 * peaks.max() or 1)
    name_axes(axes, YEAR, y_name + " (log scale)" * wide, title, zero=not wide)


def _draw_shades(axes: Any, numbers: Any, title: str) -> None:
    """Too many classes for lines: a row for each. The shades stop short, as a plus group may dwarf the rest."""
    names, rows = numbers.class_name.values, np.arange(numbers.sizes["class_name"])
    top = float(numbers.quantile(0.9)) or None
    mesh = axes.pcolormesh(numbers.year, rows, numbers, cmap="cividis", vmin=0, vmax=top, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="Animals", extend="max")
    labelled = np.unique(np.linspace(0, rows[-1], 8).round().astype(int))
    axes.grid(False)
    name_axes(axes, YEAR, "", title, zero=False)
    axes.set_yticks(labelled, names[labelled])


def _numbers(run: Any, which: str) -> Chart:
    populations = run.population.values[:MOST_POPULATIONS]
    figure, axes = panels(len(populations))
    for panel, population in zip(axes, populations, strict=True):
        numbers = _present(run.class_path.sel(population=population))
        title = "" if population == "population" else str(population)
        if numbers.sizes["class_name"] <= len(COLOURS):
            _draw_lines(panel, numbers, "Animals", title)
        else:
            _draw_shades(panel, numbers, title)
    legend(figure)
    caption = f"The numbers in each class at the start of the year, {which}."
    if run.sizes["population"] > len(populations):
        caption += f" Only the first {len(populations)} populations are drawn."
    return Chart("classes", figure, caption)


def _feeding(run: Any, which: str) -> Chart:
    eaten = _present(run.consumption_path.dropna("population", how="all").isel(population=0))
    energy = run.energy_path.dropna("population", how="all").isel(population=0).dropna("year")
    prey, predator = eaten.population.item(), energy.population.item()
    figure, (left, right) = panels(2)
    _draw_lines(left, eaten, "Eaten in the year", prey)
    right.plot(energy.year, energy, color=COLOURS[-1], linewidth=1.1)
    right.set_ylim(top=1.08 * float(energy.max()) or 1)
    name_axes(right, YEAR, "Energy gained by each animal", predator)
    legend(figure)
    first = "; ".join(f"{number:,.6g}" for number in eaten.isel(year=0).values)
    caption = (
        f"The prey eaten by all predators of both sexes, and the energy that each predator gains, {which}. "
        f"In year {energy.year.values[0]} the numbers eaten, by class, are {first}, and the energy is "
        f"{energy.values[0]:,.6g}."
    )
    return Chart("feeding", figure, caption)


def _totals(run: Any, which: str) -> Chart:
    totals = run.abundance_path.dropna("year", how="all")
    figure, (over_time, plane) = panels(2, height=3.4)
    draw_series(over_time, totals)
    draw_phase(plane, totals)
    legend(figure)
    return Chart("class-totals", figure, f"All the prey and the female predators, and their phase plot, {which}.")


def charts(results: PlainResults) -> Iterator[Chart]:
    """The figures of the first replicate, under the first trial and procedure that are stored by class."""
    dataset = results.dataset
    if "class_path" not in dataset:
        return
    stored = dataset.class_path.isel(replicate=0).notnull().any(["population", "class_name", "year"])
    trial, procedure = np.argwhere(stored.values)[0]
    run = dataset.isel(trial=trial, procedure=procedure, replicate=0)
    run = run.dropna("population", how="all", subset=["class_path"])
    unfished = not (run.catch_path > 0).any()
    which = "in one replicate " + ("without removals" if unfished else f"under “{run.procedure.item()}”")
    if dataset.sizes["trial"] > 1:
        which += f" (trial {trial + 1} of {dataset.sizes['trial']}; results.nc has the others)"
    feeds = has(run, "energy_path")
    if feeds:
        yield _totals(run, which)
    yield _numbers(run, which)
    if feeds:
        yield _feeding(run, which)
