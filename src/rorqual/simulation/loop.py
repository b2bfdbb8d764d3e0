"""The closed loop for one block of replicates: survey, decide, remove, advance."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rorqual.core import progress
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import RuleError
from rorqual.core.lognormal import log_sd, mean_one
from rorqual.kernels.streams import Streams
from rorqual.models.area_keys import Areas
from rorqual.models.interface import Batch, Model, of_draws
from rorqual.procedures import units
from rorqual.simulation.background import Background
from rorqual.simulation.keys import RemovalsSpec
from rorqual.simulation.monitoring import Monitoring
from rorqual.simulation.plan import Plan
from rorqual.simulation.trajectories import Trajectories


def _starting_state(plan: Plan, model: Model, draws: Ints, streams: Streams) -> tuple[Floats, Floats]:
    """Each replicate's state in year 0, and its past: those of its draw, times an error with the CV `start_cv`."""
    state, past = (each.take(draws * (each.shape[-1] > 1), axis=-1) for each in (plan.start.state, plan.start.past))
    if cv := plan.simulation.start_cv:
        errors = np.array([streams.lognormal(f"start {p}", float(log_sd(cv))) for p in range(len(model.names))])
        model.scale(state, errors)
        past = past * errors
    model.round_by_chance(state, streams, "start rounding")
    return state, past


def _implementation_error(spec: RemovalsSpec, streams: Streams, process: str, years: int) -> Floats:
    """(year, replicate): the factors by which chance moves removals from the limit."""
    if spec.distribution == "normal":
        return np.maximum(1 + spec.cv * streams.normal(process, years), 0)
    if np.ndim(spec.cv):
        return mean_one(streams.normal(process, years), log_sd(spec.cv))
    return streams.lognormal(process, float(log_sd(spec.cv)), years)


class _Protection:
    """Withholds removals in each replicate until the depletion has once passed its rule's `start_above`.

    The depletion of an area or a unit is the number there over the number that would be there at K.
    """

    def __init__(self, plan: Plan, areas: Areas, count: int) -> None:
        self.areas, self.units = areas, [list(rule.unit) for rule in plan.rules.values() if rule.unit]
        self.levels = np.zeros((len(areas.names), 1))
        self.protected: Flags = np.zeros((len(areas.names), count), dtype=bool)
        for area, rule in plan.rule_in.items():
            if rule.start_above is not None:
                self.levels[area], self.protected[area] = rule.start_above, True

    def withhold(self, limits: Floats, abundance: Floats, K: Floats) -> None:
        """Set one year's limits to 0 where the population is still protected."""
        self.protected &= self._by_unit(abundance) <= self.levels * self._by_unit(K)
        limits[self.protected] = 0

    def _by_unit(self, numbers: Floats) -> Floats:
        """For each area, the animals in its unit."""
        present = self.areas.present(numbers)
        for unit in self.units:
            present[unit] = sum(present[unit])
        return present


class Loop:
    """Runs replicates `first` to `first + count`. Year 0 is the first managed one.

    `truth` has what happens, and `monitoring` what the procedures are told of it. `factors` multiplies any sources of
    the background that it names, with a factor for each replicate.
    """

    def __init__(self, plan: Plan, first: int, count: int, factors: Mapping[str, Floats] | None = None) -> None:
        self.plan, self.first = plan, first
        self.streams = Streams(plan.simulation.seed, first, count)
        draws = plan.start.pick_draws(plan.simulation.seed, first, count)
        self.model = plan.model.select(draws)
        self.k_factor, self.msyr_factor = of_draws(plan.k_factor, draws), of_draws(plan.msyr_factor, draws)
        state, past = _starting_state(plan, self.model, draws, self.streams)
        self.batch = Batch(state, self.streams, plan.survey.component, memory=plan.start.memory_of(draws))

        self.areas = plan.areas.select(draws)
        areas, rule_in = len(self.areas.names), plan.rule_in
        self.truth = Trajectories(plan, self.areas, count)
        for unmanaged in set(range(areas)) - rule_in.keys():
            self.truth.limits[:, unmanaged] = 0
        self.truth.abundance[0], self.truth.surveyed[0] = self.model.observe(self.batch)
        self.monitoring = Monitoring(plan, self.truth, past, self.areas, draws, self.streams, first)
        self._protection = _Protection(plan, self.areas, count)
        self._by_rate = np.array([area in rule_in and rule_in[area].by_rate for area in range(areas)])
        self._removals = plan.drawn("removals", plan.removals, draws)
        self._bias = of_draws(plan.bias, draws)
        sources = [
            source.select(draws).times((factors or {}).get(source.name, np.ones(1))) for source in plan.background
        ]
        self._background = Background(plan, sources, self.truth, self._by_rate) if sources else None
        self._without_removals: Trajectories | None = None

    def run(self) -> "Loop":
        """Simulate every year. The model advances over all the years to the next decision in one call."""
        plan, truth, years = self.plan, self.truth, self.plan.simulation.years
        K = self.k_factor[:, None] * self.model.capacity
        next_decision = dict.fromkeys(plan.rules, 0)
        year = 0
        while year < years:
            progress.check()
            for p, rule in plan.rules.items():
                has_new_survey = [self.monitoring.make_surveys(area, year) for area in rule.places(p)]
                if (any(has_new_survey) and not rule.block_years) or year >= next_decision[p]:
                    next_decision[p] = year + self._decide(p, year)
            stop = min(years, self.monitoring.next_arrival(), *next_decision.values())
            if self._protection.protected.any():
                self._protection.withhold(truth.limits[year], truth.abundance[year], K[year])
                stop = year + 1
            if self._background and self._background.needs_each_year:
                stop = year + 1
            self.advance(year, stop)
            self.monitoring.report_catches(year, stop)
            year = stop
        for area in plan.rule_in:  # surveys that come too late for any limit are still shown with the paths
            self.monitoring.make_surveys(area, years + plan.survey.lag)
        np.divide(truth.abundance, np.where(K > 0, K, np.inf), out=truth.depletion)
        truth.share_shortfalls(self.model.capacity)
        return self

    @property
    def without_removals(self) -> Trajectories:
        """The same replicates, with the same random numbers, without the procedure or the background."""
        if self._without_removals is None:  # in Python 3.11 a cached_property would make all threads take turns
            left_alone = replace(self.plan, rules={}, background=())
            self._without_removals = Loop(left_alone, self.first, self.streams.count).run().truth
        return self._without_removals

    @property
    def depletion(self) -> Floats:
        """(year, population, replicate), after the run and as results give it: of K, or of the unexploited number."""
        if not self.plan.simulation.relative_to_unexploited:
            return self.truth.depletion
        unexploited = self.without_removals.abundance
        return self.truth.abundance / np.where(unexploited > 0, unexploited, np.inf)

    def _decide(self, p: int, year: int) -> int:
        """Ask a rule for the limits of its areas. Returns the number of years that they cover."""
        rule = self.plan.rules[p]
        records = [self.monitoring.record(area, year) for area in rule.places(p)]
        decided = [limits[: records[0].years_left] for limits in units.decide(rule, records)]
        if rule.schedule:
            factors = rule.schedule.over(self.plan.simulation.years)[year:, None]
            decided = [limits * factors[: len(limits)] for limits in decided]
        for area, limits in zip(rule.places(p), decided, strict=True):
            self._check_limits(limits, records[0].year)
            self.truth.limits[year : year + len(limits), area] = limits
        return len(decided[0])

    def _check_limits(self, limits: Floats, year: int) -> None:
        distinct = limits if limits.strides[0] else limits[:1]  # most rules repeat one row for many years
        if not (distinct.min() >= 0 and distinct.max() < np.inf):  # NaN fails this too
            ahead, i = np.argwhere(~np.isfinite(limits) | (limits < 0))[0]
            raise RuleError(
                f"The procedure {self.plan.name!r} gave a limit of {limits[ahead, i]} in year {year + ahead}, "
                f"replicate {self.first + i}."
            )

    def advance(self, year: int, stop: int) -> None:
        """Step the model from `year` to `stop`."""
        hunt = self.truth.hunt(year, stop, self._by_rate)
        during = slice(year, stop)
        if self._background:
            self._true_removals(self._background.limits_left(during, self.model, self.batch), hunt.request)
            self._background.advance(during, self.model, self.batch, hunt)
        else:
            self._true_removals(self.truth.limits[during], hunt.request)
            self.model.advance_with_error(self.batch, hunt, self.truth.span(year, stop))
        self.batch.year = stop

    def _true_removals(self, limits: Floats, request: Floats) -> None:
        """Fill in `request` (year, area, sex, replicate): the limits, split by sex, times their bias and error."""
        spec = self._removals
        np.multiply(limits[:, :, None], self._bias * self.plan.sexes_of_catch, out=request)
        if np.any(spec.cv):
            for area in self.plan.rule_in:
                errors = _implementation_error(spec, self.streams, f"removals {area}", len(limits))
                request[:, area] *= errors[:, None]
