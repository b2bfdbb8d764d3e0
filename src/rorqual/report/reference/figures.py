"""Figures of equilibria: yield curves, isoclines and the yield surface."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rorqual.report.drawing import Chart, ChartAxis, bands, label, legend, line, name_axes, panels, point
from rorqual.report.marks import size_axis

MOST_POPULATIONS = 12


def populations_with(case: Any, variable: str) -> list[Any]:
    """The part of a case that belongs to each population which has this array."""
    parts = (case.sel(population=name) for name in case.population.values) if variable in case else ()
    return [part for part in parts if part[variable].notnull().any()][:MOST_POPULATIONS]


def _yields(populations: list[Any], case: Any) -> Chart:
    single = len(populations) == 1
    figure, axes = panels(2 if single else len(populations), 2 if len(populations) < 5 else 3)
    for panel, part in zip(axes, populations * (1 + single), strict=True):
        by_rate = single and panel is axes[1]
        for place, basis in enumerate(part.basis.values):
            curve = part.sel(basis=basis)
            x, y = (curve.yield_rate if by_rate else curve.yield_depletion).values, curve.yield_catch.values
            if np.isfinite(y).any():
                panel.plot(x, y, label="without variation" if single else basis, **line(place))
                if 0 < (peak := np.nanargmax(y)) < len(y) - 1:
                    panel.plot(x[peak], y[peak], **point(place))
        if "stochastic_mean_catch" in case:
            x = case.stochastic_rate if by_rate else case.stochastic_mean_depletion
            panel.plot(x, case.stochastic_mean_catch, label="mean with variation", **line(1))
            panel.plot(
                x[(peak := case.stochastic_mean_catch.values.argmax())], case.stochastic_mean_catch[peak], **point(1)
            )
        x_name = "Exploitation rate (yearly fraction)" if by_rate else size_axis(["K"])
        panel.locator_params(axis="x", nbins=5)
        name_axes(panel, x_name, "Sustainable yearly catch", "" if single else part.population.item())
    if not single or "stochastic_mean_catch" in case:
        legend(figure)
    caption = "The catch that can be kept up at each level of the population. Markers are at the peaks."
    if "stochastic_mean_catch" in case:
        caption += " Both curves have the same A and z; a stochastic calibration takes MSY from the one with variation."
    if not single and "held" in case.basis:
        caption += (
            " Alone: no competitors, and the population is set against K. Held: competitors held at the target. "
            "Free: competitors unexploited. For both, it is set against K*."
        )
    return Chart("yield", figure, caption)


def _stochastic(case: Any) -> Chart:
    figure, axes = panels(3, 3, 2.8)
    names: dict[str, ChartAxis | str] = {
        "depletion": ChartAxis("Long-run population, % of K", "percent"),
        "catch": "Long-run yearly catch",
        "final_catch": "Catch in the last year",
    }
    for panel, (key, name) in zip(axes, names.items(), strict=True):
        bands(panel, case.stochastic_rate.values, case[f"stochastic_{key}"].values)
        name_axes(panel, "Rate (yearly fraction)", name)
    legend(figure)
    return Chart(
        "stochastic-yield",
        figure,
        "The population and the catch under variation, over the second half of long projections.",
    )


def up_to_the_axis(isocline: Any) -> Any:
    """An isocline without the part that runs along the axis."""
    return np.where(np.append(1, isocline[:-1]) > 0, isocline, np.nan)


def _plane(case: Any) -> Chart:
    figure, (left, right) = panels(2, height=3.5)
    names, (x, y), (first, second) = (
        [label(name) for name in case.population.values],
        case.plane_abundance.values,
        case.isocline.values,
    )
    left.plot(up_to_the_axis(first), y, label=f"{names[0]} does not change", **line(0))
    left.plot(x, up_to_the_axis(second), label=f"{names[1]} does not change", **line(1))
    name_axes(left, f"Abundance of {names[0]}", f"Abundance of {names[1]}", "Isoclines without removals")
    left.set_xlim(left=0)
    total = case.yield_surface.sum("population", skipna=False).values
    figure.colorbar(right.contourf(x, y, total.T, 10, cmap="cividis"), label="Summed yearly catch")
    name_axes(right, f"Abundance of {names[0]}", f"Abundance of {names[1]}", "Yield surface")
    legend(figure)
    caption = "Left: the community is at equilibrium where the lines cross. Right: the catch that holds each state."
    return Chart("isoclines", figure, caption)


def charts(case: Any) -> Iterator[Chart]:
    """The figures of one case, for whichever arrays it has."""
    case = case.drop_vars([name for name, array in case.data_vars.items() if array.isnull().all()])
    if populations := populations_with(case, "yield_catch"):
        yield _yields(populations, case)
    if "stochastic_catch" in case:
        yield _stochastic(case)
    if "isocline" in case:
        yield _plane(case.dropna("population", how="all", subset=["isocline"]))
