"""The charts that follow a slider. They are drawn in the browser, from the arrays of the report's figures."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from nicegui import ui

from rorqual.core.arrays import Floats
from rorqual.report.drawing import colour


class Curve(NamedTuple):
    """One line, with any band round it."""

    name: str
    x: Floats
    y: Floats
    place: int
    """Which of the report's colours it has."""
    band: tuple[Floats, Floats] | None = None
    dashed: bool = False


def _points(x: Floats, y: Floats) -> list[list[float]]:
    return list(np.column_stack([x, y])[np.isfinite(y)].round(3).tolist())


def _series(curve: Curve) -> list[dict[str, Any]]:
    plain = {"type": "line", "name": curve.name, "symbol": "none", "color": colour(curve.place)}
    line = plain | {"data": _points(curve.x, curve.y), "lineStyle": {"type": "dashed" if curve.dashed else "solid"}}
    if curve.band is None:
        return [line]
    low, high = curve.band
    edge = plain | {"stack": curve.name, "lineStyle": {"opacity": 0}, "tooltip": {"show": False}, "silent": True}
    return [
        line,
        edge | {"data": _points(curve.x, low)},
        edge | {"data": _points(curve.x, high - low), "areaStyle": {"opacity": 0.13}},
    ]


class LiveChart:
    """Lines on common axes."""

    def __init__(self) -> None:
        self.element = ui.echart({}).classes("chart").props("role=img")

    def draw(self, curves: Sequence[Curve], x_name: str, y_name: str, goal: float | None = None) -> None:
        """Replace what is shown. `goal` is a level to mark."""
        series = [each for curve in curves for each in _series(curve)]
        if goal is not None and series:
            style = {"color": "black", "type": "dashed"}
            label = {"formatter": "goal", "position": "end"}
            series[0]["markLine"] = {
                "symbol": "none",
                "silent": True,
                "lineStyle": style,
                "label": label,
                "data": [{"yAxis": goal}],
            }
        years = {"min": "dataMin", "max": "dataMax", "axisLabel": {":formatter": "year => year"}, "minInterval": 1}
        self.element.options.clear()
        self.element.options.update(
            animation=False,
            grid={"left": 62, "right": 40, "top": 36, "bottom": 44},
            legend={"top": 0, "type": "scroll"},
            tooltip={"trigger": "axis", "renderMode": "richText", ":valueFormatter": "value => +value.toPrecision(3)"},
            xAxis={"type": "value", "name": x_name, "nameLocation": "middle", "nameGap": 26} | years,
            yAxis={"type": "value", "name": y_name, "nameLocation": "middle", "nameGap": 44, "min": 0},
            series=series,
        )
        self.element.props["aria-label"] = f"{y_name} by {x_name}: {', '.join(curve.name for curve in curves)}"
        self.element.update()
