"""Projections on common axes: joined to the fitted history, and compared between procedures or trials."""

from collections.abc import Iterator, Sequence
from typing import Any

from rorqual.report import marks
from rorqual.report.drawing import COLOURS, GREY, YEAR, Chart, colour, label, legend, line, name_axes, panels
from rorqual.report.trials import depletion_bases, every_trial, setting, short_labels
from rorqual.results.summary import PlainResults

MOST_LINES = len(COLOURS)
_MOST_BANDS = 4
_MOST_PANELS = 8


def _draw_path(axes: Any, quantiles: Any, place: int, name: str, count: int) -> None:
    """The median of one of `count` paths, with its 90% interval if there are few enough to see through."""
    low, middle, high = quantiles.sel(quantile=[0.05, 0.5, 0.95]).values
    if quantiles.notnull().any():
        if count <= _MOST_BANDS:
            axes.fill_between(quantiles.year, low, high, color=colour(place), alpha=0.13, linewidth=0)
        axes.plot(quantiles.year, middle, label=label(name), **line(place))


def _shading(count: int) -> str:
    return "Medians, with 90% of replicates shaded." if count <= _MOST_BANDS else "Medians."


def _fitted_history(case: Any, population: str, several: bool) -> list[Any]:
    """The fitted abundance of a population, and its lower and upper limits; nothing if it was not fitted."""
    name = "fit_population_abundance" if several else "fit_abundance"
    if name not in case or (several and population not in case.fit_population):
        return []
    own = (case.sel(fit_population=population) if several else case).dropna("fit_year", subset=[name])
    return [own[name + end] for end in ("", "_low", "_high")] if own.sizes["fit_year"] else []


def projection(results: PlainResults, at: int, trial: Any, note: str) -> Iterator[Chart]:
    """The fitted history of trial number `at`, continued under each procedure."""
    keys, case = every_trial(results)[at], results.dataset.isel(case=int(trial.trial_case))
    several = trial.sizes["population"] > 1
    histories = {str(name): _fitted_history(case, name, several) for name in trial.population.values[:_MOST_PANELS]}
    if not all(histories.values()):
        return
    procedures = trial.procedure.values[:MOST_LINES]
    figure, axes = panels(len(histories), height=3.6)
    marked = False
    for panel, (population, (middle, low, high)) in zip(axes, histories.items(), strict=True):
        if low.notnull().any():
            panel.fill_between(middle.fit_year, low, high, color=GREY, alpha=0.2, linewidth=0)
        panel.plot(middle.fit_year, middle, color="#333333", linewidth=2, label="fitted history")
        for place, name in enumerate(procedures):
            _draw_path(panel, trial.abundance.sel(procedure=name, population=population), place, name, len(procedures))
        panel.axvline(trial.year.values[0], color=GREY, linewidth=0.6)
        K = marks.reference(results, keys, "K", population)
        if K and depletion_bases(results, [keys]) == ["K"] and not setting(results, keys, "change.K"):
            marks.draw_levels(panel, results, [keys], population, K)
            marked = marked or any(marks.levels(results, keys, population))
        name_axes(panel, YEAR, "Abundance", population if several else "")
    legend(figure)
    caption = "The fitted history, with its 95% interval where it has one, and the projection under each procedure. "
    caption += _shading(len(procedures)) + " The marked levels are at the estimate of K." * marked
    caption += f" These are the first {MOST_LINES} procedures." * (trial.sizes["procedure"] > MOST_LINES)
    yield Chart("projection", figure, caption + note)


def comparison(results: PlainResults, simulated: Sequence[int]) -> Iterator[Chart]:
    """A few trials on one panel for each procedure; or, of a single trial, its few procedures on one panel."""
    paths = results.dataset.depletion.isel(trial=list(simulated))
    paths = paths.dropna("procedure", how="all").dropna("population", how="all")
    compared, other = ("trial", "procedure") if len(simulated) > 1 else ("procedure", "trial")
    count = paths.sizes[compared]
    if not 1 < count <= MOST_LINES:
        return
    every = every_trial(results)
    keys, labels = [every[at] for at in simulated], short_labels(results)
    names = [labels[at] for at in simulated] if compared == "trial" else paths.procedure.values
    parts = [
        by_other.sel(population=name) for name in paths.population.values for by_other in paths.transpose(other, ...)
    ]
    parts = [part for part in parts if part.notnull().any()]
    shown = parts[:_MOST_PANELS]
    figure, axes = panels(len(shown), height=3.4 if len(shown) < 3 else 2.4, sharey=True)
    for panel, part in zip(axes, shown, strict=True):
        for place, name in enumerate(names):
            _draw_path(panel, part.isel({compared: place}), place, name, count)
        marks.draw_levels(panel, results, keys, part.population.item())
    size = marks.size_axis(depletion_bases(results, keys))
    for panel, part in zip(axes, shown, strict=True):  # once the shared axis has its range
        title = [part.procedure.item()] if compared == "trial" else []
        title += [part.population.item()] * (paths.sizes["population"] > 1)
        name_axes(panel, YEAR, size if panel.get_subplotspec().is_first_col() else "", ", ".join(title))
    legend(figure)
    caption = f"Where the population goes {'in each trial' if compared == 'trial' else 'under each procedure'}. "
    caption += _shading(count) + f" These are the first {_MOST_PANELS} panels." * (len(parts) > len(shown))
    yield Chart("comparison", figure, caption)
