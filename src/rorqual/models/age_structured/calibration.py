"""Punt's (2009) stochastic calibration: A and z such that mean yield peaks at MSYR with mean abundance at MSYL.

Whatever the scenario fixes (A or MSYR; z or MSYL) is held, and the rest is solved for. MSYL is measured
against the deterministic K, and abundance and catch are averaged over the second half of the years. The
Monte Carlo errors come from resampling the pairs of replicates, carried through the solution to first order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rorqual.core import progress
from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.kernels.streams import generator
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.long_run import LongRun, Outcome
from rorqual.models.age_structured.per_recruit import Compensation, PerRecruit

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_RESAMPLES = 200


class Peak(NamedTuple):
    """A solution, or its standard errors. `depletion` is MSYL on the component of K."""

    A: float
    z: float
    msyr: float
    msyl: float
    msy: float
    depletion: float


def independent_errors(peak: Peak, covariance: Floats) -> list[Floats]:
    """The errors that reach a simulation, as uncorrelated relative changes in `peak` of one standard error each.

    They are the columns of a Cholesky factor: the error of A, then what that leaves of z's, and so on.
    """
    left, errors = covariance / np.outer(peak, peak), []
    for at in map(Peak._fields.index, ("A", "z", "depletion", "msy")):
        if left[at, at] > 1e-8:
            errors.append(left[at] / np.sqrt(left[at, at]))
            left = left - np.outer(errors[-1], errors[-1])
    return errors


Measure = Callable[[Ints], Floats]
"""From chosen replicates, to the distance from the peak followed by the fields of `Peak`."""


@dataclass
class Calibration:
    """Stochastic MSY for one model. `by_year` gives the kernel's parameters for a trial A and z."""

    spec: AgeStructuredSpec
    equilibria: PerRecruit
    by_year: Callable[[Compensation], Floats]
    seed: int

    def __post_init__(self) -> None:
        self.runs = LongRun(self.spec, self.equilibria.life, self.seed)
        self.on = self.spec.msyl_component or self.spec.component
        unfished = self.equilibria.unfished
        self.sizes = {name: self.spec.K * unfished[name] / unfished[self.spec.component] for name in unfished}
        self.by_catch = self.spec.calibration.definition == "constant-catch"
        self.rough = self.spec.demographic or self.by_catch

    def solve(self, shape: Compensation, msyr: float) -> tuple[Peak, Floats]:
        """The solution and the covariance of its errors, from the deterministic values as a first guess."""
        spec = self.spec
        guess = np.array([shape.A, shape.z, msyr])
        if die_off := spec.die_off:  # die-offs act much like an extra exploitation rate
            loss = max(0.0, die_off.probability * die_off.mortality - die_off.compensation) / msyr
            guess *= [1 + 0.7 * loss, 1 + loss * bool(spec.msyl), 1] if spec.msyr else [1, 1, max(1 - 0.7 * loss, 0.1)]
        unknown = [0] if spec.msyr else [] if self.by_catch else [2]
        equations = [0] * len(unknown)
        if spec.msyl:
            unknown, equations = [*unknown, 1], [*equations, 4]
        targets = np.array([0, 0, 0, 0, spec.msyl or 0])[equations]

        def measure(x: Floats) -> Measure:
            values = guess.copy()
            values[unknown] *= np.exp(x)
            trial = Compensation(values[0], values[1])
            return self._under_catch(trial) if self.by_catch else self._under_rate(trial, values[2])

        with np.errstate(divide="ignore", invalid="ignore"):
            values, spread = self._newton(measure, equations, targets)
        return Peak(*map(float, values[1:])), np.cov(spread[1:], bias=True)

    def _newton(
        self, measure: Callable[[Floats], Measure], equations: list[int], targets: Floats
    ) -> tuple[Floats, Floats]:
        """Broyden's method with a limited step, until the misses are small beside their Monte Carlo errors."""
        count = self.runs.count
        pairs = generator(self.seed, "resampling").integers(count // 2, size=(_RESAMPLES, count // 2))
        everyone, resamples = np.arange(count), np.hstack([2 * pairs, 2 * pairs + 1])
        nudge, share = (0.03, 0.3) if self.rough else (1e-3, 0.01)

        def slopes(x: Floats, values: Floats) -> Floats:
            moved = [measure(x + nudge * axis)(everyone) - values for axis in np.eye(len(x))]
            return np.array(moved).reshape(len(x), len(values)).T / nudge

        x = np.zeros(len(equations))
        current = measure(x)
        values, jacobian = current(everyone), None
        tolerance = np.zeros(0)
        for attempt in range(40):
            progress.say(f"Calibrating MSY under variation (step {attempt + 1})")
            if not np.isfinite(values).all():
                break
            miss = values[equations] - targets
            if attempt == 0 or (np.abs(miss) <= 10 * tolerance).all():
                spread = current(resamples) - values[:, None]
                tolerance = np.maximum(share * spread[equations].std(axis=1), 1e-7)
                if (np.abs(miss) <= tolerance * (1 if attempt < 20 else 3)).all():
                    final = slopes(x, values)
                    spread -= final @ np.linalg.lstsq(final[equations], spread[equations])[0]
                    return values, spread
            if jacobian is None:
                jacobian = slopes(x, values)[equations]
            if not np.isfinite(jacobian).all():
                break
            move = -np.linalg.lstsq(jacobian, miss)[0]
            move /= max(1.0, np.abs(move).max() / 0.4)
            x = x + move
            if np.abs(x).max() > 5 or not move.any():
                break
            current = measure(x)
            values = current(everyone)
            now = values[equations] - targets
            jacobian = jacobian + np.outer(now - miss - jacobian @ move, move) / (move @ move)
            if self.rough or not np.linalg.norm(now) < 0.7 * np.linalg.norm(miss):
                jacobian = None
        reached = f" (the last try gave MSYL = {values[4]:.3g})" if np.isfinite(values[4]) else ""
        raise InputError(
            f"The stochastic calibration found no peak of mean yield at these targets{reached}: the variation "
            'is too large for them. Lower it or msyl, raise the productivity, or set calibration = "deterministic".'
        )

    def _start(self, shape: Compensation, rate: float, msyl: float | None = None) -> Floats:
        """The deterministic equilibrium under a rate (or a trace, if that is empty), scaled to any stated MSYL."""
        rate = min(rate, self.equilibria.collapse_rate(shape.A))
        depletion = msyl or max(float(self.equilibria.depletion(rate, shape, self.on)), 1e-6)
        return self.equilibria.state(rate, depletion * self.sizes[self.on], self.on)

    def _levels(self, outcome: Outcome) -> Floats:
        """Each replicate's mean depletion, on the component of MSYL and on that of K."""
        means = {"mature": outcome.mature, "1+": outcome.older}
        return np.array([means[name] / self.sizes[name] for name in (self.on, self.spec.component)])

    def _under_rate(self, shape: Compensation, rate: float) -> Measure:
        gap = max(self.equilibria.collapse_rate(shape.A) - rate, 0.01 * rate)
        h = min(rate, gap) * (0.15 if self.rough else 0.005)

        start = self._start(shape, rate, self.spec.msyl)  # as in the study, for the neighbouring rates too
        rates = [rate - h, rate + h] + [rate] * self.rough
        low, high, *middle = self.runs.project(self.by_year(shape), [(start, E) for E in rates], True)
        centre = middle[0] if middle else Outcome(*((np.array(low) + np.array(high)) / 2))
        table = np.array([high.catch - low.catch, centre.catch, *self._levels(centre)])

        def measure(chosen: Ints) -> Floats:
            rise, catch, msyl, depletion = (row[chosen].mean(axis=-1) for row in table)
            return np.array(np.broadcast_arrays(rise / (2 * h) * rate / catch, *shape, rate, msyl, catch, depletion))

        return measure

    def _under_catch(self, shape: Compensation) -> Measure:
        """Find each replicate's largest safe catch by bisection; MSY is the quantile of those at the risk."""
        spec, rate = self.spec, self.equilibria.peak(shape)
        risk, level = spec.calibration.risk or 0, spec.calibration.level or 0
        start, by_year = self._start(shape, rate, spec.msyl), self.by_year(shape)
        stride = rate * float(self.equilibria.life.weights("selected") @ start)
        safe = np.zeros(self.runs.count)
        stride *= 4 + 100 / self.runs.years
        for _ in range(18):
            stride /= 2
            (outcome,) = self.runs.project(by_year, [(start, safe + stride)], False)
            lowest = outcome.lowest_mature if spec.component == "mature" else outcome.lowest_older
            safe += stride * (lowest >= level * spec.K)
        catch = float(np.quantile(safe, risk, method="lower"))
        if catch == 0:
            raise InputError(
                f"Even without a catch, {np.mean(safe == 0):.0%} of replicates fall from MSYL below "
                f"calibration.level = {level:g}. Lower that level, or raise calibration.risk = {risk:g}."
            )
        kept = safe >= catch
        full, less = self.runs.project(by_year, [(start, catch), (start, 0.98 * catch)], False)
        levels = self._levels(full)
        slope = (levels - self._levels(less))[:, kept].mean(axis=1) / (0.02 * catch)
        final = full.final_mature if self.on == "mature" else full.final_older
        selected = self.sizes[self.on] * full.final_selected[kept].sum() / final[kept].sum()

        def measure(chosen: Ints) -> Floats:
            msy = np.quantile(safe[chosen], risk, axis=-1, method="lower")
            msyl, depletion = (
                (row * kept)[chosen].sum(axis=-1) / np.maximum(kept[chosen].sum(axis=-1), 1) + change * (msy - catch)
                for row, change in zip(levels, slope, strict=True)
            )
            msyr = msy / (msyl * selected)
            return np.array(np.broadcast_arrays(np.log(msyr / (spec.msyr or 1)), *shape, msyr, msyl, msy, depletion))

        return measure

    def curves(self, shape: Compensation) -> Findings:
        """Depletion and catch against the exploitation rate, with their spread over replicates."""
        rates = np.linspace(0, self.equilibria.collapse_rate(shape.A), 25)
        tables: dict[str, list[Floats]] = {"depletion": [], "catch": [], "final_catch": []}
        for number, rate in enumerate(rates, 1):
            progress.say(f"Stochastic yield curve (point {number} of {len(rates)})")
            (outcome,) = self.runs.project(self.by_year(shape), [(self._start(shape, rate), rate)], True)
            for name, values in zip(
                tables, (self._levels(outcome)[1], outcome.catch, outcome.final_catch), strict=True
            ):
                tables[name].append(np.append(np.quantile(values, QUANTILES), values.mean()))
        found = Findings()
        found.label("quantile", np.array(QUANTILES))
        found.arrays["stochastic_rate"] = (("rate_point",), rates)
        for name, table in tables.items():
            found.arrays[f"stochastic_{name}"] = (("quantile", "rate_point"), np.array(table)[:, :-1].T)
            found.arrays[f"stochastic_mean_{name}"] = (("rate_point",), np.array(table)[:, -1])
        return found
