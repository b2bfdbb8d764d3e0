"""Punt's (2009) stochastic calibration: A and z such that mean yield peaks at MSYR with mean abundance at MSYL.

Whatever the scenario fixes (A or MSYR; z or MSYL) is kept, and the rest is solved for. MSYL is measured
against the deterministic K, and abundance and catch are averaged over the second half of the years. The
Monte Carlo errors come from resampling the pairs of replicates, carried through the solution to first order.
"""

from collections.abc import Callable

import numpy as np

from rorqual.core import progress
from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.core.rounding import probability
from rorqual.kernels.streams import generator
from rorqual.models.age_structured.equilibria import Compensation, Peak
from rorqual.models.age_structured.long_run import LongRun, LongRunResult
from rorqual.models.age_structured.stock import Stock

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_RESAMPLES = 200
_TRACE = 1e-6
"""The least depletion from which a projection starts."""
_EXTINCT = 1000 * _TRACE
"""A peak of yield below this depletion is only that of a dying trace, which too short a run has not yet lost."""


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
_DISTANCE, _MSYL = 0, 1 + Peak._fields.index("msyl")
"""Places in what a `Measure` returns."""
_A, _Z, _MSYR = range(3)
"""Places among the parameters that may be solved for."""


class Calibration:
    """Stochastic MSY for a stock of one draw."""

    def __init__(self, stock: Stock, seed: int) -> None:
        self.stock, self.spec, self.equilibria, self.seed = stock, stock.spec, stock.at_msy, seed
        self.runs = LongRun(stock, seed)
        msyr = self.spec.given("msyr", stock.values)
        self.msyr = None if msyr is None else float(msyr.item())
        """MSYR, if it is fixed."""
        self.K = self.spec.capacity
        self.msyl_K = self.K * float(stock.at_capacity(self.spec.msyl_counts).item())
        """The unexploited number of the component that MSYL refers to."""
        self.by_catch = self.spec.calibration.definition == "constant-catch"
        # Whole animals and quantiles move in steps, so their slopes need wider differences.
        self.stepwise = self.spec.demographic or self.by_catch

    def solve(self) -> tuple[Peak, Floats]:
        """The solution and the covariance of its errors, from the deterministic values as a first guess."""
        spec = self.spec
        guess = self._first_guess()
        unknown, wanted = [], {}
        if self.msyr or not self.by_catch:  # under a constant catch, MSYR follows from A without a search
            unknown.append(_A if self.msyr else _MSYR)
            wanted[_DISTANCE] = 0.0
        if spec.msyl:
            unknown.append(_Z)
            wanted[_MSYL] = spec.msyl
        equations, targets = list(wanted), np.array(list(wanted.values()))

        def measure(x: Floats) -> Measure:
            values = guess.copy()
            values[unknown] *= np.exp(x)
            trial = Compensation(values[[_A]], values[[_Z]])
            return self._under_catch(trial) if self.by_catch else self._under_rate(trial, values[_MSYR])

        with np.errstate(divide="ignore", invalid="ignore"):
            values, spread = self._broyden(measure, equations, targets)
        if values[_MSYL] < _EXTINCT:
            raise InputError(
                "The stochastic calibration found a peak of mean yield only where the population dies out. Raise "
                f'calibration.years = {self.runs.years} or the productivity, or set calibration = "deterministic".'
            )
        return Peak(*values[1:, None]), np.cov(spread[1:], bias=True)

    def _first_guess(self) -> Floats:
        """A, z and MSYR: the deterministic values, moved for die-offs, which act much like an extra catch."""
        guess = np.concatenate([self.stock.A, self.stock.z, self.stock.msyr])
        if die_off := self.spec.die_off:
            loss = max(0.0, die_off.probability * die_off.mortality - die_off.compensation) / guess[_MSYR]
            if self.msyr:
                guess[_A] *= 1 + 0.7 * loss
                guess[_Z] *= 1 + loss if self.spec.msyl else 1
            else:
                guess[_MSYR] *= max(1 - 0.7 * loss, 0.1)
        return guess

    def _broyden(
        self, measure: Callable[[Floats], Measure], equations: list[int], targets: Floats
    ) -> tuple[Floats, Floats]:
        """Broyden's method with a limited step, until the residuals are small beside their Monte Carlo errors."""
        count = self.runs.count
        pairs = generator(self.seed, "resampling").integers(count // 2, size=(_RESAMPLES, count // 2))
        all_replicates, resamples = np.arange(count), np.hstack([2 * pairs, 2 * pairs + 1])
        difference_step, share = (0.03, 0.3) if self.stepwise else (1e-3, 0.01)

        def slopes(x: Floats, values: Floats) -> Floats:
            moved = [measure(x + difference_step * axis)(all_replicates) - values for axis in np.eye(len(x))]
            return np.array(moved).reshape(len(x), len(values)).T / difference_step

        x = np.zeros(len(equations))
        current = measure(x)
        values, jacobian = current(all_replicates), None
        tolerance = np.zeros(0)
        for attempt in range(40):
            progress.say(f"Calibrating MSY under variation (step {attempt + 1})")
            if not np.isfinite(values).all():
                break
            residual = values[equations] - targets
            if attempt == 0 or (np.abs(residual) <= 10 * tolerance).all():
                spread = current(resamples) - values[:, None]
                tolerance = np.maximum(share * spread[equations].std(axis=1), 1e-7)
                if (np.abs(residual) <= tolerance * (1 if attempt < 20 else 3)).all():
                    final = slopes(x, values)
                    spread -= final @ np.linalg.lstsq(final[equations], spread[equations])[0]
                    return values, spread
            if jacobian is None:
                jacobian = slopes(x, values)[equations]
            if not np.isfinite(jacobian).all():
                break
            move = -np.linalg.lstsq(jacobian, residual)[0]
            move /= max(1.0, np.abs(move).max() / 0.4)
            x = x + move
            if np.abs(x).max() > 5 or not move.any():
                break
            current = measure(x)
            values = current(all_replicates)
            now = values[equations] - targets
            jacobian = jacobian + np.outer(now - residual - jacobian @ move, move) / (move @ move)
            if self.stepwise or not np.linalg.norm(now) < 0.7 * np.linalg.norm(residual):
                jacobian = None
        reached = f" (the last try gave MSYL = {values[_MSYL]:.3g})" if np.isfinite(values[_MSYL]) else ""
        raise InputError(
            f"The stochastic calibration found no peak of mean yield at these targets{reached}: the variation "
            'is too large for them. Lower it or msyl, raise the productivity, or set calibration = "deterministic".'
        )

    @np.errstate(all="ignore")
    def _start(self, shape: Compensation, rate: float, msyl: float | None = None) -> Floats:
        """The deterministic equilibrium under a rate (or a trace, if that is empty), scaled to any stated MSYL."""
        equilibria, component = self.equilibria, self.spec.msyl_counts
        collapse = equilibria.collapse_rate(shape.A)
        bearable, depletion = np.minimum(rate, collapse), np.array([msyl or _TRACE])
        emptied = rate >= collapse and collapse < 1 and equilibria.most_compensation >= 1 + shape.A
        if not (msyl or emptied):  # at the collapse rate D^z is a rounding error, whose root may be far from 0
            depletion = np.maximum(equilibria.depletion(equilibria.totals(bearable), shape, component), _TRACE)
        return equilibria.state(bearable, depletion * self.msyl_K, component)[0][:, 0]

    def _levels(self, outcome: LongRunResult) -> Floats:
        """Each replicate's mean depletion, on the component of MSYL and on that of K."""
        return np.array([outcome.msyl_number / self.msyl_K, outcome.abundance / self.K])

    def _under_rate(self, shape: Compensation, rate: float) -> Measure:
        """The distance from the peak is the elasticity of mean catch to the rate, by a central difference."""
        gap = max(self.equilibria.collapse_rate(shape.A).item() - rate, 0.01 * rate)
        h = min(rate, gap) * (0.15 if self.stepwise else 0.005)

        start = self._start(shape, rate, self.spec.msyl)  # as in the study, for the neighbouring rates too
        rates = [rate - h, rate + h] + [rate] * self.stepwise
        low, high, *middle = self.runs.project(shape, [(start, E) for E in rates], True)
        centre = middle[0] if middle else LongRunResult(*((np.array(low) + np.array(high)) / 2))
        table = np.array([high.catch - low.catch, centre.catch, *self._levels(centre)])

        def measure(chosen: Ints) -> Floats:
            rise, catch, msyl, depletion = (row[chosen].mean(axis=-1) for row in table)
            elasticity = rise / (2 * h) * rate / catch
            return np.array(np.broadcast_arrays(elasticity, *np.ravel(shape), rate, msyl, catch / self.K, depletion))

        return measure

    def _under_catch(self, shape: Compensation) -> Measure:
        """Find each replicate's largest safe catch by bisection; MSY is the quantile of those at the risk."""
        spec, rate = self.spec, self.equilibria.peak_from_resilience(*shape).msyr.item()
        risk, level = spec.calibration.risk or 0, spec.calibration.level or 0
        start = self._start(shape, rate, spec.msyl)
        step = rate * float(self.equilibria.life.weights("selected")[:, 0] @ start)
        safe = np.zeros(self.runs.count)
        step *= 4 + 100 / self.runs.years
        for _ in range(18):
            step /= 2
            (outcome,) = self.runs.project(shape, [(start, safe + step)], False)
            safe += step * (outcome.lowest_abundance >= level * self.K)
        catch = float(np.quantile(safe, risk, method="lower"))
        if catch == 0:
            raise InputError(
                f"Even without a catch, {probability(float(np.mean(safe == 0)))} of replicates fall from MSYL below "
                f"calibration.level = {level:g}. Lower that level, or raise calibration.risk = {risk:g}."
            )
        survivors = safe >= catch
        full, less = self.runs.project(shape, [(start, catch), (start, 0.98 * catch)], False)
        levels = self._levels(full)
        slope = (levels - self._levels(less))[:, survivors].mean(axis=1) / (0.02 * catch)
        selected = self.msyl_K * full.final_selected[survivors].sum() / full.final_msyl_number[survivors].sum()

        def measure(chosen: Ints) -> Floats:
            msy = np.quantile(safe[chosen], risk, axis=-1, method="lower")
            msyl, depletion = (
                (row * survivors)[chosen].sum(axis=-1) / np.maximum(survivors[chosen].sum(axis=-1), 1)
                + change * (msy - catch)
                for row, change in zip(levels, slope, strict=True)
            )
            msyr = msy / (msyl * selected)
            distance = np.log(msyr / (self.msyr or 1))
            return np.array(np.broadcast_arrays(distance, *np.ravel(shape), msyr, msyl, msy / self.K, depletion))

        return measure

    def curves(self) -> Findings:
        """Depletion and catch against the exploitation rate, with their spread over replicates."""
        shape = self.stock.peak.shape
        rates = np.linspace(0, self.equilibria.collapse_rate(shape.A).item(), 25)
        tables: dict[str, list[Floats]] = {"depletion": [], "catch": [], "final_catch": []}
        for number, rate in enumerate(rates, 1):
            progress.say(f"Stochastic yield curve (point {number} of {len(rates)})")
            (outcome,) = self.runs.project(shape, [(self._start(shape, rate), rate)], True)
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
