"""Figures of a fit's diagnostics: the Kobe plot, process errors, retrospective peels and the hindcast."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from rorqual.core.rounding import probability
from rorqual.report.drawing import GREY, YEAR, Chart, ChartAxis, colour, label, legend, line, name_axes, panels, point
from rorqual.report.marks import has, size_axis

_QUADRANTS = {"neither": (1, 0, 2), "overfished": (1, 1, 4), "depleted": (0, 0, 4), "both": (0, 1, 1)}
"""Each one's column, row and colour."""
_RELATIVE_RATE = "Exploitation rate / MSYR"


def _populations(case: Any, having: str = "kobe_size") -> list[Any]:
    every = [case.sel(fit_population=name) for name in case.fit_population.values]
    return [each for each in every if has(each, having)]


def _kobe_panel(axes: Any, stock: Any) -> None:
    track = stock.dropna("fit_year", subset=["kobe_size"])
    x, y, years = track.kobe_size.values, np.nan_to_num(track.kobe_rate.values), track.fit_year.values
    right, top, drawn = max(1.5, x.max()), max(1.5, y.max()), has(stock, "kobe_share")
    if drawn:
        sizes, rates = stock.kobe_last_size.values, stock.kobe_last_rate.values
        axes.plot(sizes, rates, ".", color=colour(0), alpha=0.2, markersize=3, label=f"draws for {years[-1]}")
        right, top = max(right, np.nanquantile(sizes, 0.99)), max(top, np.nanquantile(rates, 0.95))
    across, up = (0, 1, 1.1 * right), (0, 1, 1.15 * top)
    for name, (column, row, shade) in _QUADRANTS.items():
        axes.fill_between(across[column : column + 2], *up[row : row + 2], color=colour(shade), alpha=0.15, linewidth=0)
        if drawn:
            share = probability(round(float(stock.kobe_share.sel(quadrant=name)), 3))
            corner = {"ha": ("left", "right")[column], "va": ("bottom", "top")[row], "transform": axes.transAxes}
            axes.text(0.01 + 0.98 * column, 0.06 + 0.92 * row, share, fontweight="bold", **corner)
    axes.plot(x, y, ".-", color=GREY, linewidth=0.8, markersize=4, label="each year")
    for at, marker in ((0, "s"), (-1, "o")):
        axes.plot(x[at], y[at], marker, color="black", markerfacecolor="white", label=str(years[at]))
    axes.set(xlim=(0, across[2]), ylim=(0, up[2]))
    if top > 6:  # or the lower quadrants would be slivers
        axes.set_yscale("symlog", linthresh=1, linscale=0.6)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.set_ylim(-0.05, up[2])
    name_axes(axes, "Abundance / abundance at MSY", _RELATIVE_RATE, stock.fit_population.item(), zero=top <= 6)


def _kobe(case: Any) -> Chart:
    stocks = _populations(case)
    figure, axes = panels(len(stocks), height=4.0)
    for panel, stock in zip(axes, stocks, strict=True):
        _kobe_panel(panel, stock)
    legend(figure)
    caption = "The Kobe plot. Left of 1 the stock is below its most productive level; above 1 the rate exceeds MSYR."
    shares = " Each corner gives its quadrant's share of the last year's draws."
    return Chart("kobe", figure, caption + shares * has(case, "kobe_share"))


def _process_errors(case: Any) -> Chart:
    figure, (axes,) = panels(1, height=2.5)
    low, high = case.process_error_low, case.process_error_high
    axes.fill_between(case.fit_year, low, high, color=colour(0), alpha=0.2, linewidth=0, label="95% interval")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(case.fit_year, case.process_error, color=colour(0), label="median")
    name_axes(axes, YEAR, "Process error", zero=False)
    legend(figure)
    caption = "ln(abundance / that expected from the year before). A long run on one side is change the model lacks."
    return Chart("process_errors", figure, caption)


def _good_and_bad_years(case: Any) -> Chart:
    processes = [case.sel(fit_process=name) for name in case.fit_process.values]
    processes = [each for each in processes if has(each, "fit_variation")]
    figure, axes = panels(len(processes), height=2.5)
    for panel, each in zip(axes, processes, strict=True):
        low, high = each.fit_variation_low, each.fit_variation_high
        panel.fill_between(case.fit_year, low, high, color=colour(0), alpha=0.2, linewidth=0, label="95% interval")
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.plot(case.fit_year, each.fit_variation, color=colour(0), label="median")
        name_axes(panel, YEAR, "Deviate", label(each.fit_process.item().replace("_", "-")), zero=False)
    legend(figure)
    caption = "The good years (above 0) and bad years that the fit found, on the log or logit scale of each process."
    if any(each.fit_process.item().startswith("noise") for each in processes):
        caption = "The noise that the fit found in each year. The model's equations say which sign is a good year."
    return Chart("variation", figure, f"{caption} Where the data say nothing, the band is that of the variation alone.")


def _retrospective(case: Any, base: str) -> Chart:
    stocks = _populations(case, "peel_abundance")
    names = {"abundance": ChartAxis("Abundance"), "depletion": size_axis([base]), "rate": ChartAxis(_RELATIVE_RATE)}
    bases = [basis for basis in names if has(case, f"peel_{basis}")]  # without an MSY there is no rate
    figure, axes = panels(len(bases) * len(stocks), len(bases), 2.8)
    first = max(np.nanmin(case.observation_year), np.nanmin(case.peel_year) - 20) - 2
    for panel, (stock, basis) in zip(axes, ((stock, basis) for stock in stocks for basis in bases), strict=True):
        tracks = stock[f"peel_{basis}"].sel(fit_year=slice(first, None))
        panel.plot(tracks.fit_year, tracks.sel(peel=0), color="black", linewidth=2, label="all surveys")
        for place, last in enumerate(case.peel_year.values[1:]):
            if np.isfinite(last):
                track = tracks.isel(peel=place + 1).sel(fit_year=slice(None, last))
                name = f"to {last:.0f}" + " (failed)" * bool(track.isnull().all())
                style = line(place) | point(place)
                panel.plot(track.fit_year, track, linewidth=1, markevery=[-1], label=name, **style)
        name_axes(panel, YEAR, names[basis]._replace(name=label(names[basis].name, 30)), stock.fit_population.item())
    legend(figure)
    caption = "The fit without its latest surveys. Ends that all lie on one side of the full fit are a pattern."
    return Chart("retrospective", figure, caption)


def _hindcast(case: Any) -> Chart:
    every = case.observation_series.values
    names = list(dict.fromkeys(every[np.isfinite(case.observation_hindcast_error.values)]))
    figure, axes = panels(len(names), height=2.6)
    for panel, name in zip(axes, names, strict=True):
        series = case.isel(observation=every == name)
        years, values = series.observation_year, series.observation_value
        panel.plot(years, values, linewidth=0.6, label="observed", **point(0))
        predicted = values / np.exp(series.observation_hindcast_error)
        panel.plot(years, predicted, linestyle="", label="predicted from earlier surveys", **point(1))
        name_axes(panel, YEAR, "Survey", label(str(name).removeprefix("the ")))
    legend(figure)
    return Chart("hindcast", figure, "Each peel's prediction of the first survey that it did not see.")


def charts(case: Any, base: str) -> Iterator[Chart]:
    """The diagnostics that one case's fit has. `base` is what its depletion is a share of."""
    needs: dict[str, Callable[[Any], Chart]] = {
        "kobe_size": _kobe,
        "process_error": _process_errors,
        "fit_variation": _good_and_bad_years,
        "peel_year": partial(_retrospective, base=base),
        "observation_hindcast_error": _hindcast,
    }
    return (draw(case) for name, draw in needs.items() if has(case, name))
