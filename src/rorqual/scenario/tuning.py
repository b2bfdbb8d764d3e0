"""`[tune]`: the value of a key at which a quantity meets a target.

Every value is tried on the same random numbers. A grid finds the crossing and the slope there, and a
bracketed search refines it. The tuned value's error is the quantity's Monte Carlo error over that slope.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from rorqual.core import progress
from rorqual.core.errors import InputError, choices
from rorqual.core.findings import Findings, Row, figure
from rorqual.scenario.design import Study, Trial, TuneSpec
from rorqual.scenario.keys import procedures_with
from rorqual.scenario.runner import Runner

GRID = 11
_Z = 1.959963984540054
_LABELS = ("analysis", "population", "procedure", "basis")


class OutOfBounds(InputError):
    """The target is not met between the bounds."""


@dataclass
class Tuner:
    """Tunes one trial, which `keys` makes."""

    spec: TuneSpec
    study: Study
    keys: dict[str, Any]
    runner: Runner
    known: dict[float, tuple[Row, float]] = field(default_factory=dict)
    """At each value tried: the quantity's row, and the median total catch."""

    def __post_init__(self) -> None:
        self.whole = self.exact_is_over = False
        for bound in self.spec.bounds:
            self.trial(bound)
        try:
            self.trial(self.spec.bounds[0] + min(0.5, (self.spec.bounds[1] - self.spec.bounds[0]) / 2))
        except InputError:  # the bounds are legal but a fraction between them is not
            self.whole = True
        self.procedure = self.spec.procedure
        if self.procedure is None and self.spec.key.startswith("procedure"):
            names = {
                table.get("name", table["kind"]) for table, _ in procedures_with(self.study.sections, self.spec.key)
            }
            self.procedure = names.pop() if len(names) == 1 else None

    def trial(self, value: float) -> Trial:
        """The trial at one value."""
        return self.study.trial(self.keys | {self.spec.key: int(value) if self.whole else float(value)})

    def _row(self, rows: list[Row]) -> Row:
        spec, quantity = self.spec, self.spec.quantity.replace("mnpl", "msyl")
        found = [row for row in rows if row.quantity == quantity]
        if not found:
            legal = choices(quantity, dict.fromkeys(row.quantity for row in rows))
            raise InputError(f"tune.quantity = {spec.quantity!r} is not in the results at every value tried. {legal}")
        if spec.analysis is None and {row.analysis for row in found} == {"fit", "reference"}:
            found = [row for row in found if row.analysis == "fit"]
        for label in _LABELS:
            wanted, present = (getattr(spec, label), dict.fromkeys(str(getattr(row, label) or "") for row in found))
            if wanted is not None and wanted not in present:
                raise InputError(f"tune.{label} = {wanted!r} has no {quantity}. {choices(wanted, present)}")
            if wanted is None and len(present) > 1:
                raise InputError(f"tune.{label} is missing, and several have a {quantity}. {choices('', present)}")
            found = [row for row in found if wanted in (None, getattr(row, label))]
        if getattr(found[0], spec.statistic) is None:
            raise InputError(f"tune.statistic = {spec.statistic!r}: {quantity} has no interval. Remove that key.")
        return found[0]

    def misses(self, values: list[float]) -> list[float]:
        """The quantity less the target, at each value."""
        fresh = [value for value in values if value not in self.known]
        progress.say(f"Tuning {self.spec.key} ({len(self.known)} values tried)")
        trials = [self.trial(value) for value in fresh]
        names = [procedure.name for procedure in trials[0].scenario.procedure] if trials else []
        for value, outcome in zip(
            fresh, self.runner.run(trials, self.procedure if self.procedure in names else None), strict=True
        ):
            rows = outcome.case.rows + outcome.simulation.rows
            row = self._row(rows)
            catches = [
                each.value for each in rows if each.quantity == "total_catch" and each.procedure == row.procedure
            ]
            self.known[value] = row, sum(catches) if catches else math.nan
        return [getattr(self.known[value][0], self.spec.statistic) - self.spec.target for value in values]

    def _error(self, value: float) -> float:
        row = self.known[value][0]
        return {"value": row.se, "low": row.low_se, "high": row.high_se}[self.spec.statistic] or 0.0

    def solve(self) -> tuple[float, Findings]:
        """The tuned value; and its row, its warnings and the curve of the quantity."""
        spec, found = self.spec, Findings()
        points = np.linspace(spec.bounds[0], spec.bounds[1], GRID)
        grid = list(dict.fromkeys(float(round(x) if self.whole else f"{x:.12g}") for x in points))
        misses = self.misses(grid)
        # A value that meets the target exactly counts with the side that is otherwise missing, so that a
        # target such as a probability of 1 finds the edge of its plateau.
        self.exact_is_over = min(misses) < 0
        crossings = [i for i in range(len(grid) - 1) if self._over(grid[i]) != self._over(grid[i + 1])]
        if not crossings:
            ends = " and ".join(f"{figure(misses[i] + spec.target, 4)} at {grid[i]:g}" for i in (0, -1))
            raise OutOfBounds(
                f"tune.target = {spec.target:g} is outside the bounds of {spec.key}: {spec.quantity} is {ends}, "
                "and does not cross the target between them. Widen tune.bounds, or change the target."
            )
        if len(crossings) > 1:
            found.warnings.append(
                f"{spec.quantity} crosses its target {len(crossings)} times between the bounds; the lowest {spec.key} "
                "is reported. Narrow tune.bounds, or use more replicates if that is noise."
            )
        at = crossings[0]
        low, high = grid[at], grid[at + 1]
        noise = max(self._error(low), self._error(high))
        value = self._refine(low, high, noise * (high - low) / abs(misses[at + 1] - misses[at]))
        (miss,), error, reached = self.misses([value]), self._error(value), self.known[value][0]
        interval = self._interval(value, error, grid) if error and not self.whole else {}
        span = abs(misses[at + 1] - misses[at])
        if abs(miss) > max(2 * error, 1e-4 * span):
            found.warnings.append(
                f"{spec.quantity} jumps past its target: the nearest is {figure(miss + spec.target, 4)}, "
                f"at {spec.key} = {value:.6g}. Check on which side of the target that is."
            )
        if spec.quantity.endswith("_probability") and spec.target in (0, 1):
            found.warnings.append(
                f"A probability of {spec.target:g} is decided by the single worst replicate, so the tuned value has no "
                "interval, and with any chance it moves as replicates are added. A target such as 0.01 is steadier."
            )
        direction = "rises" if misses[at + 1] > misses[at] else "falls"
        note = f"{spec.quantity} {direction} with it"
        found.rows.append(
            Row("tune", spec.key, value, reached.population, reached.basis, reached.procedure, note=note, **interval)
        )
        curve = {
            "value": grid,
            "quantity": np.array(misses) + spec.target,
            "se": [self._error(x) for x in grid],
            "total_catch": [self.known[x][1] for x in grid],
        }
        found.arrays |= {f"tune_{name}": (("tune_point",), np.array(values)) for name, values in curve.items()}
        return int(value) if self.whole else value, found

    def _over(self, value: float) -> bool:
        (miss,) = self.misses([value])
        return miss > 0 or (miss == 0 and self.exact_is_over)

    def _refine(self, low: float, high: float, error: float) -> float:
        """Search to a small part of the Monte Carlo error, or to the precision of the numbers if there is none."""
        tolerance = 1 if self.whole else max(0.02 * error, 1e-9 * (high - low), 4 * math.ulp(high))
        if not self.whole and all(self.misses([low, high])):
            return float(optimize.brentq(lambda x: self.misses([x])[0], low, high, xtol=tolerance))
        while high - low > tolerance:
            middle = (low + high) // 2 if self.whole else (low + high) / 2
            low, high = (middle, high) if self._over(middle) == self._over(low) else (low, middle)
        return min((low, high), key=lambda x: abs(self.misses([x])[0]))

    def _interval(self, value: float, error: float, grid: list[float]) -> dict[str, Any]:
        """The 95% interval, from the slope over a stretch on which the quantity changes by several errors."""
        guess = np.abs(np.interp(value, grid, np.gradient(self.misses(grid), grid)))
        reach = min(3 * error / guess, grid[1] - grid[0]) if guess else grid[1] - grid[0]
        while True:
            ends = [max(grid[0], value - reach), min(grid[-1], value + reach)]
            before, after = self.misses(ends)
            slope = abs(after - before) / (ends[1] - ends[0])
            if abs(after - before) > 4 * error or ends == [grid[0], grid[-1]]:
                break
            reach *= 2
        se = error / slope if slope else grid[-1] - grid[0]
        return {"se": se, "low": value - _Z * se, "high": value + _Z * se, "level": 0.95}
