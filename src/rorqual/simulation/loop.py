"""The closed loop for one block of replicates: survey, decide, remove, advance."""

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import RuleError
from rorqual.core.lognormal import log_sd, mean_one
from rorqual.kernels.streams import Streams
from rorqual.models.interface import Batch, Model
from rorqual.simulation.keys import RemovalsSpec
from rorqual.simulation.monitoring import Monitoring
from rorqual.simulation.plan import Plan
from rorqual.simulation.trajectories import Trajectories


def _starting_state(plan: Plan, model: Model, draws: Ints, streams: Streams) -> tuple[Floats, Floats]:
    """Each replicate's state in year 0, and its past: those of its draw, times an error with the CV `start_cv`."""
    state, past = np.ascontiguousarray(plan.start.state[:, draws]), plan.start.past[:, :, draws]
    if cv := plan.simulation.start_cv:
        deviates = np.array([streams.normal(f"start {p}") for p in range(len(model.names))])
        errors = mean_one(deviates, log_sd(cv))
        state, past = state * errors[model.owner], past * errors
    if model.whole is not None:  # round up or down by chance, which keeps the mean
        rounded = np.floor(state + streams.uniform("start rounding", len(state)))
        state[model.whole] = rounded[model.whole]
    return state, past


def _implementation_error(spec: RemovalsSpec, deviates: Floats) -> Floats:
    """The factors by which chance moves removals from the limit, given standard normal deviates."""
    if spec.distribution == "normal":
        return np.maximum(1 + spec.cv * deviates, 0)
    return mean_one(deviates, log_sd(spec.cv))


class _Protection:
    """Withholds removals in each replicate until the depletion has once passed its rule's `start_above`."""

    def __init__(self, plan: Plan, count: int) -> None:
        populations = len(plan.model.names)
        self.levels = np.zeros((populations, 1))
        self.protected: Flags = np.zeros((populations, count), dtype=bool)
        for p, rule in plan.rules.items():
            if rule.start_above is not None:
                self.levels[p], self.protected[p] = rule.start_above, True

    def withhold(self, limits: Floats, abundance: Floats, K: Floats) -> None:
        """Set one year's limits to 0 where the population is still protected."""
        self.protected &= abundance <= self.levels * K
        limits[self.protected] = 0


class Loop:
    """Runs replicates `first` to `first + count`. Year 0 is the first managed one.

    `truth` has what happens, and `monitoring` what the procedures are told of it.
    """

    def __init__(self, plan: Plan, first: int, count: int) -> None:
        self.plan, self.first = plan, first
        self.streams = Streams(plan.simulation.seed, first, count)
        draws = plan.start.pick_draws(plan.simulation.seed, first, count)
        self.model = plan.model.select(draws)
        state, past = _starting_state(plan, self.model, draws, self.streams)
        self.batch = Batch(state, self.streams, plan.survey.component)

        populations = len(self.model.names)
        self.truth = Trajectories(plan.simulation.years, populations, count)
        self.truth.abundance[0], self.truth.surveyed[0] = self.model.observe(self.batch)
        self.monitoring = Monitoring(plan, self.truth, past, draws, self.streams, first)
        self._protection = _Protection(plan, count)
        self._by_rate = np.array([p in plan.rules and plan.rules[p].by_rate for p in range(populations)])

    def run(self) -> "Loop":
        """Simulate every year. The model advances over all the years to the next decision in one call."""
        plan, truth, years = self.plan, self.truth, self.plan.simulation.years
        K = plan.k_factor[:, None, None] * self.model.capacity
        next_decision = dict.fromkeys(plan.rules, 0)
        year = 0
        while year < years:
            for p in plan.rules:
                has_new_survey = self.monitoring.make_surveys(p, year)
                if has_new_survey or year >= next_decision[p]:
                    next_decision[p] = year + self._decide(p, year)
            stop = min(years, self.monitoring.next_arrival(), *next_decision.values())
            if self._protection.protected.any():
                self._protection.withhold(truth.limits[year], truth.abundance[year], K[year])
                stop = year + 1
            self._advance(year, stop)
            self.monitoring.report_catches(year, stop)
            year = stop
        for p in plan.rules:  # surveys that come too late for any limit are still shown with the paths
            self.monitoring.make_surveys(p, years + plan.survey.lag)
        np.divide(truth.abundance, np.where(K > 0, K, np.inf), out=truth.depletion)
        return self

    def _decide(self, p: int, year: int) -> int:
        """Ask a population's rule for its limits. Returns the number of years that they cover."""
        record = self.monitoring.record(p, year)
        limits = self.plan.rules[p].decide(record)[: record.years_left]
        if not (limits.min() >= 0 and limits.max() < np.inf):  # NaN fails this too
            ahead, i = np.argwhere(~np.isfinite(limits) | (limits < 0))[0]
            raise RuleError(
                f"The procedure {self.plan.name!r} gave a limit of {limits[ahead, i]} in year {record.year + ahead}, "
                f"replicate {self.first + i}."
            )
        self.truth.limits[year : year + len(limits), p] = limits
        return len(limits)

    def _advance(self, year: int, stop: int) -> None:
        """Step the model from `year` to `stop`, asking of it the limits times their bias and error."""
        spec, truth = self.plan.removals, self.truth
        # Always the same rows, which stay in the processor's cache.
        request = np.multiply(truth.limits[year:stop], spec.bias, out=truth.requested[: stop - year])
        if spec.cv:
            for p in self.plan.rules:
                request[:, p] *= _implementation_error(spec, self.streams.normal(f"removals {p}", stop - year))
        self.model.advance(self.batch, request, self._by_rate, truth.span(year, stop))
        self.batch.year = stop
