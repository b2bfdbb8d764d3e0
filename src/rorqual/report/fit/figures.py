"""Figures of a fit: the history, the residuals, and priors beside posteriors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rorqual.assessment.names import split_name
from rorqual.core.arrays import Floats
from rorqual.report import marks
from rorqual.report.drawing import GREY, YEAR, Chart, blank, colour, label, legend, name_axes, panels, point
from rorqual.report.fit import diagnostic_figures
from rorqual.report.marks import has

_MOST_WHOLE_NUMBERS = 100


def _series(case: Any) -> Iterator[tuple[int, str, Any]]:
    names = case.observation_series.values if "observation_series" in case else np.array([])
    for place, name in enumerate(name for name in dict.fromkeys(names) if name):
        yield place + 1, label(str(name).removeprefix("the ")), case.isel(observation=names == name)


def _of_abundance(case: Any, wanted: bool = True) -> Any:
    """The case with only its estimates and indices, or else with only its rates and carcasses."""
    if "observation_abundance" not in case:
        return case
    return case.isel(observation=np.isfinite(case.observation_abundance.values) == wanted)


def _by_series(case: Any) -> bool:
    """Whether some series counts other animals than the total: those of one place, or one component."""
    return has(case, "fit_series_abundance")


def _draw_fitted(axes: Any, part: Any, name: str, bayes: bool) -> None:
    """The fitted abundance that is stored as `name`, in its interval."""
    low, high = part[f"{name}_low"], part[f"{name}_high"]
    axes.fill_between(part.fit_year, low, high, color=colour(0), alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(part.fit_year, part[name], color=colour(0), label="median" if bayes else "best fit")


def _draw_surveys(axes: Any, series: Any, place: int, name: str, bars: bool = True) -> None:
    """One series, with its 95% lognormal intervals as bars."""
    values, factor = series.observation_abundance.values, np.exp(1.96 * series.observation_log_sd.values)
    errors = [values - values / factor, values * factor - values] if bars else None
    axes.errorbar(series.observation_year, values, errors, linestyle="", linewidth=0.8, label=name, **point(place))


def _each_population(case: Any, bayes: bool) -> Chart:
    figure, axes = panels(case.sizes["fit_population"])
    for panel, name in zip(axes, case.fit_population.values, strict=True):
        _draw_fitted(panel, case.sel(fit_population=name), "fit_population_abundance", bayes)
        name_axes(panel, YEAR, "Abundance", label(str(name)))
    legend(figure)
    return Chart("fit_populations", figure, "The fitted abundance of each population.")


def _each_series(case: Any) -> Chart:
    names = [name for name in dict.fromkeys(case.observation_series.values) if name]
    figure, axes = panels(len(names))
    for panel, name, (_, title, series) in zip(axes, names, _series(case), strict=True):
        fitted = case.fit_series_abundance.sel(
            fit_series=name, fit_year=slice(np.nanmin(case.observation_year) - 5, None)
        )
        panel.plot(fitted.fit_year, fitted, color=colour(0), label="fitted")
        _draw_surveys(panel, series, 1, "survey")
        name_axes(panel, YEAR, "Animals counted", title)
    legend(figure)
    return Chart(
        "fit_series", figure, "Each series, with 95% intervals, beside the fitted number of the animals that it counts."
    )


def _rates_and_carcasses(case: Any) -> Chart:
    every = list(_series(_of_abundance(case, wanted=False)))
    figure, axes = panels(len(every))
    for panel, (_, title, series) in zip(axes, every, strict=True):
        years = series.observation_year
        panel.plot(years, series.observation_expected, color=colour(0), marker=".", label="fitted")
        panel.plot(years, series.observation_value, linestyle="", label="observed", **point(1))
        name_axes(panel, YEAR, "Rate, or carcasses found", title)
    legend(figure)
    return Chart("fit_rates", figure, "Each series of rates or of carcasses, beside what one fitted path expects.")


def _history(case: Any, bayes: bool) -> Chart:
    figure = blank(5.2)
    observed = [] if _by_series(case) else list(_series(case))
    layout: Any = [["all", "near"], ["catch", "near"]] if observed else [["all"], ["catch"]]
    removed = bool(case.fit_catch.max() > 0)
    layout = layout if removed else layout[:1]
    axes = figure.subplot_mosaic(layout, height_ratios=[2.4, 1][: len(layout)], width_ratios=[1.7, 1][: len(layout[0])])
    for key in axes.keys() - {"catch"}:
        part = case
        if key == "near":
            part = case.sel(fit_year=slice(np.nanmin(case.observation_year) - 2, None))
        _draw_fitted(axes[key], part, "fit_abundance", bayes)
        for place, name, series in observed:
            _draw_surveys(axes[key], series, place, name, bars=key == "near")
        name_axes(axes[key], YEAR, "Abundance", "The years with surveys" if key == "near" else "The whole history")
    if removed:
        axes["catch"].fill_between(case.fit_year, case.fit_catch, step="mid", color=GREY, linewidth=0)
        axes["catch"].sharex(axes["all"])
        name_axes(axes["catch"], YEAR, "Removals")
    legend(figure)
    if not observed:
        return Chart("fit", figure, "The fitted abundance over all places and populations, and any removals on record.")
    caption = "The fitted abundance, the surveys, and any removals on record."
    caption += " The bars are 95% intervals, which include any additional error."
    if not np.allclose(case.observation_abundance, case.observation_value, equal_nan=True):
        caption += " Each index is divided by its catchability q."
    return Chart("fit", figure, caption)


def _residuals(case: Any) -> Chart:
    figure, (axes,) = panels(1, height=2.5)
    ahead = has(case, "process_error") or has(case, "fit_variation")
    axes.axhspan(-1.96, 1.96, color=GREY, alpha=0.1, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    for place, name, series in _series(case):
        residuals = series.observation_one_step if ahead else series.observation_residual
        axes.plot(series.observation_year, residuals, linewidth=0.6, label=name, **point(place))
    name_axes(axes, YEAR, "One-step-ahead residual" if ahead else "Standardised residual", zero=False)
    legend(figure)
    caption = "ln(observed / fitted) over its standard deviation."
    if has(case, "observation_expected"):
        caption += " For rates and carcasses it is observed − fitted."
    if ahead:
        caption = "Each survey against its prediction from the earlier ones, as a standard normal score."
    return Chart("residuals", figure, f"{caption} A good fit leaves no pattern, with 95% in the shaded band.")


def _bin_edges(values: Floats, low: float, high: float, bins: int) -> Floats:
    """Even bins from `low` to `high`. Whole numbers get a bin each, or prior and posterior would differ in scale."""
    low, high = max(low, values.min()), min(high, values.max())
    if 0 < high - low <= _MOST_WHOLE_NUMBERS and (values == values.round()).all():
        return np.arange(np.floor(low) - 0.5, np.ceil(high) + 1)
    return np.linspace(low, high, bins + 1)


def _posteriors(case: Any, base: str, own_model: bool, years: dict[str, int]) -> Iterator[Chart]:
    stated = [str(name) for name in case.parameter.values if np.isfinite(case.prior.sel(parameter=name)).any()]
    derived = [str(name) for name in case.parameter.values if split_name(str(name))[0] in ("K", "depletion")]
    names = [
        name
        for name in dict.fromkeys(stated + derived)
        if np.ptp(case.posterior.sel(parameter=name).dropna("draw").values) > 0
    ]
    if not names:  # a filter that has collapsed may leave one draw
        return
    figure, axes = panels(len(names), 2 if len(names) == 4 else 3, 2.3)
    for panel, name in zip(axes, names, strict=True):
        draws = {key: case[key].sel(parameter=name).values for key in ("prior", "possible_prior", "posterior")}
        draws = {key: values[np.isfinite(values)] for key, values in draws.items()}
        ends = np.array([np.quantile(values, [0.001, 0.999]) for values in draws.values() if len(values)])
        if name not in stated:  # the prior of a derived quantity can be far too wide to draw
            ends = ends[-1:] + np.ptp(ends[-1]) * np.array([-0.3, 0.3])
        can_be_negative = any((values < 0).any() for values in draws.values())
        low, high = ends.min() if can_be_negative else max(0, ends.min()), ends.max()
        if name in stated and high > 2 * (bulk := np.quantile(draws["prior"], 0.95)) > 0:
            high = max(bulk, ends[-1, 1])  # a long tail would hide the rest
        styles: dict[str, dict[str, Any]] = {
            "posterior": {"label": "posterior", "color": colour(0), "alpha": 0.55, "fill": True},
            "prior": {"label": "prior, as stated", "color": "black", "linestyle": ":", "zorder": 3},
            "possible_prior": {"label": "prior, without impossible paths", "color": colour(1)},
        }
        for key, style in styles.items():
            if len(values := draws[key]):
                edges = _bin_edges(values, low, high, 40 if key == "posterior" else 16)
                if edges[-1] > edges[0]:
                    panel.stairs(np.histogram(values, edges)[0] / len(values) / np.diff(edges), edges, **style)
        panel.set_yticks([])
        panel.locator_params(axis="x", nbins=4)
        when = f", in {years[name]}" if name in years else ""
        axis = marks.size_axis([base], name, own_model)
        name_axes(panel, axis._replace(name=label(axis.name + when, 30)), "Density")
    legend(figure)
    yield Chart(
        "posterior", figure, "Each prior as stated, the same after impossible paths are removed, and the posterior."
    )


def charts(case: Any, base: str, own_model: bool = False, years: dict[str, int] | None = None) -> Iterator[Chart]:
    """The figures of one case's fit, if it has one.

    `base` is what its depletion is a share of, and `years` has the year of each parameter that is of one year.
    """
    if not has(case, "fit_abundance"):
        return
    bayes = has(case, "posterior")
    case = case.dropna("fit_year", subset=["fit_abundance"])
    yield _history(_of_abundance(case), bayes)
    if has(case, "fit_population_abundance"):
        yield _each_population(case, bayes)
    if _by_series(case):
        yield _each_series(_of_abundance(case))
    if has(case, "observation_expected"):
        yield _rates_and_carcasses(case)
    if any(_series(case)):
        yield _residuals(case)
    if bayes:
        yield from _posteriors(case.dropna("parameter", how="all", subset=["posterior"]), base, own_model, years or {})
    yield from diagnostic_figures.charts(case, base)
