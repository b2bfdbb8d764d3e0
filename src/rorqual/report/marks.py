"""What figures write and draw beside the data: names of axes and points, MSYL and the goal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rorqual.core.quantities import OF_K, PROBABILITY
from rorqual.report import trials
from rorqual.report.drawing import GREY, ChartAxis, label
from rorqual.report.quantities import describe, describe_result
from rorqual.report.rows import Row
from rorqual.results.summary import PlainResults

MOST_TRIALS = 40
"""In one figure."""
GOAL: Any = {"color": "black", "linestyle": (0, (6, 3)), "linewidth": 1, "label": "goal"}
MSYL: Any = {"color": GREY, "linestyle": (0, (1, 1.5)), "linewidth": 1.3, "label": "most productive level (MSYL)"}


def which_trial(results: PlainResults, place: int) -> str:
    """The end of a caption, where a figure is of one trial among several."""
    return f" This is the trial ({trials.short_labels(results)[place]})."


def common_base(bases: Sequence[str]) -> str:
    """What the population is a share of, in few enough words for an axis."""
    return bases[0] if len(set(bases)) == 1 else "unexploited size"


def size_axis(
    bases: Sequence[str], quantity: str = "depletion", own_model: bool = False, joint: str = ", "
) -> ChartAxis:
    """The axis of a quantity, with the trials' own base in the place of K. `joint` comes before that base."""
    described = describe_result(quantity, own_model)
    if described.unit == OF_K:
        return ChartAxis(f"{described.title}{joint}% of {common_base(bases)}", "percent")
    return ChartAxis(described.axis, "percent" if described.unit == PROBABILITY else "numbers")


def key_axis(key: str, width: int = 40) -> ChartAxis:
    """The axis of a key that is swept or tuned."""
    return ChartAxis(
        label(describe(key).axis, width), "years" if key.endswith(("year", "years", ".interval")) else "numbers"
    )


def reference(results: PlainResults, trial: trials.Keys, quantity: str, population: str) -> float | None:
    """A reference point of one trial's population, if it has that one."""
    for row in results.select(quantity, analysis="reference"):
        if row.get("trial", trial) == trial and row.get("population", population) == population and "basis" not in row:
            return float(row["value"])
    return None


def msyl(results: PlainResults, trial: trials.Keys, population: str) -> float | None:
    """MSYL as a fraction of K, unless it counts other animals than the paths do."""
    counted, stated = (
        trials.setting(results, trial, f"model.{key}") or results.scenario["model"].get(key)
        for key in ("component", "msyl_component")
    )
    return reference(results, trial, "msyl", population) if stated in (None, counted) else None


def levels(results: PlainResults, trial: trials.Keys, population: str) -> tuple[float | None, float | None]:
    """A simulation's MSYL and stated goal. Both are fractions of K, so they have no place on any other scale."""
    if trials.setting(results, trial, "simulation.relative_to_unexploited"):
        return None, None
    return msyl(results, trial, population), trials.level(results, trial, "simulation.recovery_level", population)


def draw_levels(axes: Any, results: PlainResults, shown: Sequence[trials.Keys], population: str, K: float = 1) -> None:
    """Lines at MSYL and at the goal, each if it is the same in all the trials shown. `K` turns them into numbers."""
    each = [levels(results, trial, population) for trial in shown]
    for values, style in zip(zip(*each, strict=True), (MSYL, GOAL), strict=False):
        if None not in values and np.ptp(values) < 1e-4:
            axes.axhline(K * values[0], **style)


def label_points(axes: Any, points: Sequence[tuple[float, float, str]], size: float = 8) -> None:
    """Write each text at the nearest free place, with a line to its point. The axes' limits must be final."""
    frame = axes.get_position().size * axes.figure.get_size_inches() * 72  # lengths are in points
    spots = axes.transLimits.transform([point[:2] for point in points]) * frame
    centres, halves = list(spots), [np.array([3.0, 3.0])] * len(spots)
    for (x, y, text), spot in zip(points, spots, strict=True):
        lines = text.split("\n")
        half = np.array([0.31 * size * max(map(len, lines)) + 1, 0.62 * size * len(lines)])
        gaps = [(across, up) for across in (4, 18, 36) for up in range(3, 80, 10)]
        sides = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])
        offsets = np.concatenate([sides * (half + gap) for gap in sorted(gaps, key=sum)])
        places = spot + offsets
        overlaps = (np.abs(places[:, None] - centres) < half + halves).all(axis=2).sum(axis=1)
        outside = ((places < half) | (places > frame - half)).any(axis=1)
        best = int(np.argmin(overlaps + 3 * outside))
        centres.append(places[best])
        halves.append(half)
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2}
        axes.annotate(
            text,
            (x, y),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=size,
            arrowprops=leader if best >= len(sides) else None,
        ).set_in_layout(False)


def reach(rows: list[Row]) -> Any:
    """The rows' intervals, as matplotlib takes error bars."""
    return np.abs([[row.get(end, row["value"]) - row["value"] for row in rows] for end in ("low", "high")])


def has(part: Any, name: str) -> bool:
    """Whether a case or a trial has any number in an array. The array may be there only for others."""
    return name in part and bool(part[name].notnull().any())
