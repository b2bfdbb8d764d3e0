"""Figures of several fits, and of an average's projections."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rorqual.report.averages.rows import fitted_trials, pooled_rows
from rorqual.report.drawing import GREY, YEAR, Chart, bands, label, legend, line, name_axes, panels
from rorqual.report.marks import draw_levels, size_axis
from rorqual.report.trials import depletion_bases, every_trial
from rorqual.results.summary import PlainResults

_MOST_FITS = 12
_MOST_PANELS = 8


def _which_average(results: PlainResults) -> str:
    labels = list(pooled_rows(results))
    return f" The average is that at {labels[0]}." if len(labels) > 1 else ""


def _fits(results: PlainResults, fitted: dict[int, tuple[str, Any]]) -> Chart:
    dataset = results.dataset
    figure, axes = panels(2, height=3.4 + 0.08 * min(len(fitted), _MOST_FITS))
    observed = "observation_year" in dataset
    recent = np.nanmin(dataset.observation_year) - 2 if observed else dataset.fit_year.values[-1] - 30
    for panel, first, title in zip(axes, (None, recent), ("The whole history", "Recent years"), strict=True):
        part = dataset.sel(fit_year=slice(first, None))
        for place, (case, (name, _)) in enumerate(list(fitted.items())[:_MOST_FITS]):
            style = line(place) | ({"color": GREY} if place % 7 == 6 else {})  # black is the average's
            panel.plot(part.fit_year, part.fit_abundance.isel(case=case), linewidth=1.2, label=label(name), **style)
        if "average_fit_abundance" in part:
            pooled = part.isel(average=0)
            panel.plot(part.fit_year, pooled.average_fit_abundance, "k", linewidth=2.4, label="average", zorder=1.9)
            low, high = pooled.average_fit_abundance_low, pooled.average_fit_abundance_high
            if low.notnull().any():
                panel.fill_between(part.fit_year, low, high, color=GREY, alpha=0.15, lw=0, label="its 95% interval")
        name_axes(panel, YEAR, "Abundance", title)
    legend(figure)
    caption = "The abundance by each fit: its posterior median, or its best fit."
    caption += f" These are the first {_MOST_FITS} of {len(fitted)}." * (len(fitted) > _MOST_FITS)
    return Chart("fits", figure, caption + _which_average(results))


def _projections(results: PlainResults) -> Chart | None:
    dataset, trials = results.dataset, every_trial(results)
    size = size_axis(depletion_bases(results, trials))
    pooled = dataset.average_depletion.isel(average=0).stack(pair=("procedure", "population")).dropna("pair", how="all")
    pairs = pooled.pair.values[:_MOST_PANELS]
    if not len(pairs):
        return None
    figure, axes = panels(len(pairs), height=2.6, sharey=True)
    for panel, (procedure, population) in zip(axes, pairs, strict=True):
        bands(panel, pooled.year.values, pooled.sel(pair=(procedure, population)).values)
        draw_levels(panel, results, trials, population)
    for panel, (procedure, population) in zip(axes, pairs, strict=True):  # once the shared axis has its range
        name_axes(panel, YEAR, size, procedure + f", {population}" * (dataset.sizes["population"] > 1))
    legend(figure)
    caption = "The projected population, pooled over the trials by their weights."
    caption += f" These are the first {_MOST_PANELS} panels." * (pooled.sizes["pair"] > _MOST_PANELS)
    return Chart("average", figure, caption + _which_average(results))


def charts(results: PlainResults) -> Iterator[Chart]:
    """The paths of the fits if there are several, and the pooled projections if there are any."""
    if len(fitted := fitted_trials(results)) > 1:
        yield _fits(results, fitted)
    if "average_depletion" in results.dataset and (chart := _projections(results)):
        yield chart
