"""The figure of a tuning."""

from typing import Any

from rorqual.core.quantities import OF_K, PROBABILITY
from rorqual.core.row_labels import meets_throughout
from rorqual.report import marks
from rorqual.report.drawing import (
    COLOURS,
    GREY,
    Chart,
    ChartAxis,
    colour,
    label,
    legend,
    line,
    name_axes,
    panels,
    point,
)
from rorqual.report.quantities import describe
from rorqual.report.trials import depletion_bases, every_trial, short_label
from rorqual.report.tuning.words import tuned_quantity
from rorqual.results.summary import PlainResults


def _tuned_axis(results: PlainResults, tuned: dict[str, Any]) -> ChartAxis:
    what, unit = tuned_quantity(results, tuned), describe(results.scenario["tune"]["quantity"]).unit
    if unit == OF_K:
        what += f", % of {marks.common_base(depletion_bases(results, every_trial(results)))}"
    return ChartAxis(label(what[0].upper() + what[1:]), "percent" if unit in (OF_K, PROBABILITY) else "numbers")


def chart(results: PlainResults, name: str = "tuning") -> Chart:
    """The tuned quantity against the key, with its band and the objective."""
    spec, dataset, tuned = results.scenario["tune"], results.dataset, results.select(analysis="tune")
    has_catch = bool(dataset.tune_total_catch.max() > 0)
    figure, axes = panels(1 + has_catch, height=3.4)
    for place, row in enumerate(tuned[: len(COLOURS)]):
        curve: Any = dataset.isel(tuning=place)
        x, y, error = curve.tune_value.values, curve.tune_quantity.values, 1.96 * curve.tune_se.values
        text = "with its 95% band" if error.any() else None
        if len(tuned) > 1:
            text = label(short_label(results, row.get("trial", {})))
        axes[0].fill_between(x, y - error, y + error, color=colour(place), alpha=0.25, linewidth=0)
        for panel, values in zip(axes, (y, curve.tune_total_catch.values), strict=False):
            panel.plot(
                x, values, label=text if panel is axes[0] else None, **point(place) | line(place) | {"markersize": 3}
            )
            if meets_throughout(row["note"]) is None:
                panel.axvline(row["value"], color=GREY, linestyle=":", label="tuned value")
    axes[0].axhline(spec["target"], color="black", linestyle="--", linewidth=1, label="objective")
    y_names: tuple[ChartAxis | str, ...] = (_tuned_axis(results, tuned[0]), f"Median {describe('total_catch').name}")
    for panel, y_name in zip(axes, y_names, strict=False):
        name_axes(panel, marks.key_axis(spec["key"]), y_name, zero=panel.get_ylim()[0] > 0)
    legend(figure)
    caption = (
        f"The tuned quantity against the {describe(spec['key']).name}, with its Monte Carlo error and the objective"
    )
    caption += ", and the yield that goes with it." if has_catch else "."
    if len(tuned) > len(COLOURS):
        caption += f" These are the first {len(COLOURS)} of {len(tuned)} trials."
    return Chart(name, figure, caption)
