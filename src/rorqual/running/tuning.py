"""`[tune]`: the value of a key at which a quantity meets a target.

Every value is tried on the same random numbers. A grid finds the crossing and the slope there, and a
bracketed search refines it. Humps and dips between the grid's points are searched as well. The
tuned value's error is the quantity's Monte Carlo error over that slope. Where there is no crossing, the quantity
meets its target throughout the bounds or misses it throughout, and that is the finding.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rorqual.core import progress
from rorqual.core.deferred import optimize
from rorqual.core.errors import InputError, choices
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.quantities import QUANTITIES
from rorqual.core.rounding import figure
from rorqual.core.row_labels import throughout_note, tuning_note
from rorqual.running.trials import Runner
from rorqual.scenario.design import Study, Trial, TuneSpec
from rorqual.scenario.dotted_keys import procedures_with
from rorqual.simulation import statistics

GRID = 11
HALVINGS = 10
"""How often the grid's step is halved round a hump or dip."""
_Z = 1.959963984540054
_LABELS = ("area", "analysis", "population", "procedure", "basis")


class Tuned(NamedTuple):
    """What the search of one trial found."""

    value: float
    """The key's, at which to run the trial."""
    findings: Findings
    """Its row, its notices and the curve of the quantity."""
    answers: bool = True
    """Whether the value is the one that was sought: a crossing, or the furthest that the key can go."""


class _Tried(NamedTuple):
    """What one value of the key gave."""

    row: Row
    """That of the tuned quantity."""
    total_catch: float
    """The median."""
    final_depletion: float
    """The median, of the population that ends lowest."""


@dataclass
class Tuner:
    """Tunes one trial, which `keys` makes."""

    spec: TuneSpec
    study: Study
    keys: dict[str, Any]
    runner: Runner
    known: dict[float, _Tried] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.whole = self.exact_is_over = False
        low, high = self.spec.bounds
        for bound in (low, high):
            self.trial(bound)
        self.whole = not self._is_legal(low + min(0.5, (high - low) / 2))  # the bounds are legal, but no fraction is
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
        """The one row that `[tune]` names."""
        spec, quantity = self.spec, self.spec.quantity.replace("mnpl", "msyl")
        found = [row for row in rows if row.quantity == quantity]
        if not found:
            legal = choices(quantity, dict.fromkeys(row.quantity for row in rows))
            raise InputError(f"tune.quantity = {spec.quantity!r} is not in the results at every value tried. {legal}")
        if spec.analysis is None and {row.analysis for row in found} == {"fit", "reference"}:
            found = [row for row in found if row.analysis == "fit"]
        if spec.analysis is None and spec.basis is None:
            found = [row for row in found if row.analysis != "sensitivity"]
        if spec.area is None and any(row.area is None for row in found):
            found = [row for row in found if row.area is None]
        for label in _LABELS:
            wanted = getattr(spec, label)
            present = dict.fromkeys(str(getattr(row, label) or "") for row in found)
            if wanted is not None and wanted not in present:
                raise InputError(f"tune.{label} = {wanted!r} has no {quantity}. {choices(wanted, present)}")
            if wanted is None and len(present) > 1:
                raise InputError(f"tune.{label} is missing, and several have a {quantity}. {choices('', present)}")
            found = [row for row in found if wanted in (None, getattr(row, label))]
        if getattr(found[0], spec.statistic) is None:
            raise InputError(f"tune.statistic = {spec.statistic!r}: {quantity} has no interval. Remove that key.")
        return found[0]

    def residuals(self, values: list[float]) -> list[float]:
        """The quantity less the target, at each value."""
        fresh = [value for value in values if value not in self.known]
        progress.phase(1 - 0.96 ** len(fresh))  # how many values will be tried is not known
        progress.say(f"Tuning {self.spec.key} ({len(self.known)} values tried)")
        trials = [self.trial(value) for value in fresh]
        names = [procedure.name for procedure in trials[0].scenario.procedure] if trials else []
        only = self.procedure if self.procedure in names else None
        for value, outcome in zip(fresh, self.runner.run(trials, only), strict=True):
            rows = outcome.case.rows + outcome.simulation.rows
            row = self._row(rows)
            own = [each for each in rows if each.area is None and each.procedure == row.procedure]
            catches = [each.value for each in own if each.quantity == "total_catch"]
            ends = [each.value for each in own if each.quantity == "final_depletion"]
            self.known[value] = _Tried(row, sum(catches) if catches else math.nan, min(ends, default=0.0))
        return [getattr(self.known[value].row, self.spec.statistic) - self.spec.target for value in values]

    def _error(self, value: float) -> float:
        """The quantity's Monte Carlo error at a value that has been tried."""
        row = self.known[value].row
        return {"value": row.se, "low": row.low_se, "high": row.high_se}[self.spec.statistic] or 0.0

    def solve(self) -> Tuned:
        """The tuned value, or the finding that the quantity does not cross its target."""
        spec, found = self.spec, Findings()
        grid, at = self._bracket()
        if at is None:
            return self._uncrossed(grid)
        crossings = self._crossings(grid)
        others = [self._narrowed(grid[i], grid[i + 1]) for i in crossings[:6] if i != at]
        if others:
            places = ", ".join(figure((low + high) / 2, 3) for low, high in others)
            found.notices.append(
                caution(
                    "several-crossings",
                    "{quantity:quantity} crosses its target {count} times between the bounds; the {which} `{key}` is "
                    "reported, and it also crosses near {places}. Narrow `tune.bounds`, or use more replicates if "
                    "that is noise.",
                    quantity=spec.quantity,
                    count=len(crossings),
                    which="lowest" if at == crossings[0] else "clearest",
                    key=spec.key,
                    places=places,
                )
            )

        low, high = grid[at], grid[at + 1]
        residual_low, residual_high = self.residuals([low, high])
        span = abs(residual_high - residual_low)
        noise = max(self._error(low), self._error(high))
        value = self._refine(low, high, noise * (high - low) / span)
        found.notices += self._notices(value, span)

        error = self._error(value)
        interval = self._interval(value, error, grid, high - low) if error and not self.whole else {}
        note = tuning_note(spec.quantity, rises=residual_high > residual_low)
        found.rows.append(self._finding(spec.key, value, value, note, **interval))
        found.add(self._curve(sorted({*grid, *(end for ends in others for end in ends)})))
        return Tuned(int(value) if self.whole else value, found)

    def _finding(self, quantity: str, value: float, at: float, note: str, **interval: Any) -> Row:
        """The tuning's row, labelled as the tuned quantity is `at` a value that has been tried."""
        row = self.known[at].row
        labels = row.population, row.basis, row.procedure
        return Row("tune", quantity, value, *labels, note=note, area=row.area, **interval)

    def _bracket(self) -> tuple[list[float], int | None]:
        """A grid of values, and the place in it after which lies the crossing to report, if there is one."""
        points = np.linspace(self.spec.bounds[0], self.spec.bounds[1], GRID)
        grid = list(dict.fromkeys(float(round(x) if self.whole else f"{x:.12g}") for x in points))
        coarse = self._crossings(grid)
        finer = self._search_humps(grid, everywhere=not coarse)
        start = grid[coarse[0] if coarse else 0]  # a crossing that the plain grid shows is preferred to a narrow one
        if len(self._crossings(finer)) > len(coarse):
            grid = finer
        crossings = self._crossings(grid)
        if not crossings:
            return finer, None
        return grid, next(at for at in crossings if grid[at] >= start)

    def _notices(self, value: float, span: float) -> list[Notice]:
        """Notices about the tuned value. `span` is how much the quantity changes across the bracket."""
        spec, notices = self.spec, []
        (residual,) = self.residuals([value])
        if abs(residual) > max(2 * self._error(value), 1e-4 * span):
            notices.append(
                caution(
                    "target-not-met",
                    "{quantity:quantity} jumps past its target: the nearest is {nearest:figure4}, at "
                    "`{key}` = {value:.6g}. Check on which side of the target that is.",
                    quantity=spec.quantity,
                    nearest=residual + spec.target,
                    key=spec.key,
                    value=value,
                )
            )
        if spec.quantity.endswith("_probability") and spec.target in (0, 1):
            notices.append(
                caution(
                    "too-few-replicates",
                    "A probability of {target:g} is decided by the single worst replicate, so the tuned value has "
                    "no interval, and with any chance it moves as replicates are added. A target such as 0.01 is "
                    "steadier.",
                    target=spec.target,
                )
            )
        return notices

    def _curve(self, grid: list[float]) -> Findings:
        """The quantity against the key, for the report's figure."""
        curve = {
            "value": grid,
            "quantity": np.array(self.residuals(grid)) + self.spec.target,
            "se": [self._error(x) for x in grid],
            "total_catch": [self.known[x].total_catch for x in grid],
        }
        found = Findings()
        found.arrays |= {f"tune_{name}": (("tune_point",), np.array(values)) for name, values in curve.items()}
        return found

    def _crossings(self, grid: list[float]) -> list[int]:
        """The places after which the quantity changes sides."""
        # A value that meets the target exactly counts with the side that is otherwise missing, so that a
        # target such as a probability of 1 finds the edge of its plateau.
        self.exact_is_over = min(self.residuals(grid)) < 0
        return [i for i in range(len(grid) - 1) if self._over(grid[i]) != self._over(grid[i + 1])]

    def _turns(self, grid: list[float], ends: bool) -> list[int]:
        """The places where the quantity nears the target and turns away without crossing it, nearest first."""
        gaps, turns = np.abs(self.residuals(grid)), []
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
            low, high = self._halved(low, high)
        return low, high

    def _halved(self, low: float, high: float) -> tuple[float, float]:
        """The half of a bracket that holds the crossing."""
        middle = (low + high) // 2 if self.whole else (low + high) / 2
        return (middle, high) if self._over(middle) == self._over(low) else (low, middle)

    def _uncrossed(self, grid: list[float]) -> Tuned:
        """The finding for a quantity that stays on one side of its target.

        If that is its good side, the row has the bound that comes nearest the target. Otherwise no value of the key
        will do, so the row has none: it has the best that the quantity reaches.
        """
        spec, residuals = self.spec, np.array(self.residuals(grid))
        quantity = spec.quantity.replace("mnpl", "msyl")
        declared = (QUANTITIES | statistics.QUANTITIES).get(quantity)
        better = declared.better if declared else None
        meets = better is not None and bool((residuals * (1 if better == "higher" else -1) >= 0).all())
        gaps, left = np.abs(residuals), [self.known[x].final_depletion for x in grid]
        # Of bounds that come equally near, a design that passes is shown at the harsher, and others at the gentler.
        end = min((len(grid) - 1, 0), key=lambda i: (gaps[i], left[i] if meets else -left[i]))
        at = int(gaps.argmin())
        turns = gaps[end] - gaps[at] > max(2 * self._error(grid[at]), 1e-9 * gaps[at])
        at_limit = not self._is_legal(grid[end] + (1 if end else -1) * (1 if self.whole else 1e-6 * np.ptp(grid)))

        def reached(i: int) -> str:
            return f"{figure(residuals[i] + spec.target, 4)} at {grid[i]:g}"

        if turns:
            remedy = Phrase("The nearest is {nearest}. Change the target.", nearest=reached(at))
        elif at_limit:
            remedy = Phrase("`{key}` cannot go past {bound:g}.", key=spec.key, bound=grid[end])
        else:
            remedy = Phrase("Widen `tune.bounds`, or change the target.")
        notice = caution(
            "target-out-of-bounds",
            "{quantity:quantity} {verb} `tune.target` = {target:g} throughout, so any crossing is outside the bounds "
            "of `{key}`: it is {first} and {last}, and on that side at each of the {count} values tried. {remedy}",
            quantity=spec.quantity,
            verb="meets" if meets else "misses",
            target=spec.target,
            key=spec.key,
            first=reached(0),
            last=reached(-1),
            count=len(grid),
            remedy=remedy,
        )
        shown = at if turns and not meets else end
        named, value = (spec.key, grid[shown]) if meets else (quantity, residuals[shown] + spec.target)
        found = Findings([self._finding(named, value, grid[shown], throughout_note(spec.quantity, meets))], [notice])
        found.add(self._curve(grid))
        return Tuned(int(grid[shown]) if self.whole else grid[shown], found, answers=meets and at_limit)

    def _is_legal(self, value: float) -> bool:
        try:
            self.trial(value)
        except InputError:
            return False
        return True

    def _over(self, value: float) -> bool:
        (residual,) = self.residuals([value])
        return residual > 0 or (residual == 0 and self.exact_is_over)

    def _refine(self, low: float, high: float, error: float) -> float:
        """Search to a small part of the Monte Carlo error, or to the precision of the numbers if there is none."""
        tolerance = 1 if self.whole else max(0.02 * error, 1e-9 * (high - low), 4 * math.ulp(high))
        if not self.whole and all(self.residuals([low, high])):
            return float(optimize.brentq(lambda x: self.residuals([x])[0], low, high, xtol=tolerance))
        while high - low > tolerance:
            low, high = self._halved(low, high)
        return min((low, high), key=lambda x: abs(self.residuals([x])[0]))

    def _interval(self, value: float, error: float, grid: list[float], step: float) -> dict[str, Any]:
        """The 95% interval, from the slope over a stretch on which the quantity changes by several errors."""
        guess = np.abs(np.interp(value, grid, np.gradient(self.residuals(grid), grid)))
        reach = min(3 * error / guess, step) if guess else step
        while True:
            ends = [max(grid[0], value - reach), min(grid[-1], value + reach)]
            before, after = self.residuals(ends)
            slope = abs(after - before) / (ends[1] - ends[0])
            if abs(after - before) > 4 * error or ends == [grid[0], grid[-1]]:
                break
            reach *= 2
        se = error / slope if slope else grid[-1] - grid[0]
        return {"se": se, "low": value - _Z * se, "high": value + _Z * se, "level": 0.95}
