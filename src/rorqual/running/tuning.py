"""`[tune]`: the value of a key at which a quantity meets a target.

Every value is tried on the same random numbers. A grid finds the crossing and the slope there, and a
bracketed search refines it. Humps and dips between the grid's points are searched as well. The
tuned value's error is the quantity's Monte Carlo error over that slope.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from rorqual.core import progress
from rorqual.core.errors import InputError, choices
from rorqual.core.findings import Findings, Row, figure
from rorqual.running.trials import Runner
from rorqual.scenario.design import Study, Trial, TuneSpec
from rorqual.scenario.dotted_keys import procedures_with

GRID = 11
HALVINGS = 10
"""How often the grid's step is halved round a hump or dip."""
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
        coarse = self._crossings(grid)
        finer = self._search_humps(grid, everywhere=not coarse)
        start = grid[coarse[0] if coarse else 0]  # a crossing that the plain grid shows is preferred to a narrow one
        if len(self._crossings(finer)) > len(coarse):
            grid = finer
        crossings, misses = self._crossings(grid), self.misses(grid)
        if not crossings:
            raise self._out_of_bounds(finer)
        at = next(at for at in crossings if grid[at] >= start)
        others = [self._narrowed(grid[i], grid[i + 1]) for i in crossings[:6] if i != at]
        if others:
            places = ", ".join(figure((low + high) / 2, 3) for low, high in others)
            found.warnings.append(
                f"{spec.quantity} crosses its target {len(crossings)} times between the bounds; the "
                f"{'lowest' if at == crossings[0] else 'clearest'} {spec.key} is reported, and it also crosses near "
                f"{places}. Narrow tune.bounds, or use more replicates if that is noise."
            )
        low, high = grid[at], grid[at + 1]
        noise = max(self._error(low), self._error(high))
        value = self._refine(low, high, noise * (high - low) / abs(misses[at + 1] - misses[at]))
        (miss,), error, reached = self.misses([value]), self._error(value), self.known[value][0]
        interval = self._interval(value, error, grid, high - low) if error and not self.whole else {}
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
        grid = sorted({*grid, *(end for ends in others for end in ends)})
        curve = {
            "value": grid,
            "quantity": np.array(self.misses(grid)) + spec.target,
            "se": [self._error(x) for x in grid],
            "total_catch": [self.known[x][1] for x in grid],
        }
        found.arrays |= {f"tune_{name}": (("tune_point",), np.array(values)) for name, values in curve.items()}
        return int(value) if self.whole else value, found

    def _crossings(self, grid: list[float]) -> list[int]:
        """The places after which the quantity changes sides."""
        # A value that meets the target exactly counts with the side that is otherwise missing, so that a
        # target such as a probability of 1 finds the edge of its plateau.
        self.exact_is_over = min(self.misses(grid)) < 0
        return [i for i in range(len(grid) - 1) if self._over(grid[i]) != self._over(grid[i + 1])]

    def _turns(self, grid: list[float], ends: bool) -> list[int]:
        """The places where the quantity nears the target and turns away without crossing it, nearest first."""
        gaps, turns = np.abs(self.misses(grid)), []
        for at in range(len(grid)) if ends else range(1, len(grid) - 1):
            beside = [i for i in (at - 1, at + 1) if 0 <= i < len(grid)]
            one_side = all(self._over(grid[i]) == self._over(grid[at]) for i in beside)
            clear = gaps[beside].max() - gaps[at] > (0 if ends else 2 * self._error(grid[at]))
            if one_side and clear and gaps[at] <= gaps[beside].min():
                turns.append(at)
        return sorted(turns, key=lambda at: gaps[at])

    def _search_humps(self, grid: list[float], everywhere: bool) -> list[float]:
        """The grid with more points round its two nearest turns, until they show a new crossing.

        With `everywhere`, each step is halved once, and the first step every time: wide bounds squeeze all that
        happens at small rates and catches into that one.
        """
        known = len(self._crossings(grid))
        for halving in range(HALVINGS):
            steps = {step for at in self._turns(grid, ends=everywhere)[:2] for step in (at - 1, at)}
            if everywhere:
                steps |= {0} if halving else set(range(len(grid)))
            middles = [(grid[i] + grid[i + 1]) / 2 for i in steps if 0 <= i < len(grid) - 1]
            grid = sorted({*grid, *(float(round(x)) if self.whole else x for x in middles)})
            if len(self._crossings(grid)) > known:
                break
        return grid

    def _narrowed(self, low: float, high: float) -> tuple[float, float]:
        """A tighter bracket round a crossing that is not the one reported."""
        for _ in range(5):
            middle = (low + high) // 2 if self.whole else (low + high) / 2
            low, high = (middle, high) if self._over(middle) == self._over(low) else (low, middle)
        return low, high

    def _out_of_bounds(self, grid: list[float]) -> OutOfBounds:
        spec, misses = self.spec, self.misses(grid)
        at, gaps = int(np.abs(misses).argmin()), np.abs(misses)
        first, last, nearest = (f"{figure(misses[i] + spec.target, 4)} at {grid[i]:g}" for i in (0, -1, at))
        turns = min(gaps[0], gaps[-1]) - gaps[at] > max(2 * self._error(grid[at]), 1e-9 * gaps[at])
        return OutOfBounds(
            f"tune.target = {spec.target:g} is outside the bounds of {spec.key}: {spec.quantity} is {first} and "
            f"{last}, and does not cross the target at any of the {len(grid)} values tried. "
            + (f"The nearest is {nearest}. Change the target." if turns else "Widen tune.bounds, or change the target.")
        )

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

    def _interval(self, value: float, error: float, grid: list[float], step: float) -> dict[str, Any]:
        """The 95% interval, from the slope over a stretch on which the quantity changes by several errors."""
        guess = np.abs(np.interp(value, grid, np.gradient(self.misses(grid), grid)))
        reach = min(3 * error / guess, step) if guess else step
        while True:
            ends = [max(grid[0], value - reach), min(grid[-1], value + reach)]
            before, after = self.misses(ends)
            slope = abs(after - before) / (ends[1] - ends[0])
            if abs(after - before) > 4 * error or ends == [grid[0], grid[-1]]:
                break
            reach *= 2
        se = error / slope if slope else grid[-1] - grid[0]
        return {"se": se, "low": value - _Z * se, "high": value + _Z * se, "level": 0.95}
