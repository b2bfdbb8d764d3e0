"""The closed loop for one block of replicates: survey, decide, remove, advance."""

import math
from dataclasses import dataclass

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import RuleError
from rorqual.core.lognormal import log_sd, mean_one
from rorqual.kernels.lane_math import aligned
from rorqual.kernels.lanes import WIDTH
from rorqual.kernels.streams import Streams
from rorqual.models.interface import Batch, Model, Span
from rorqual.procedures.interface import Record, Rule
from rorqual.simulation.keys import RemovalsSpec, SimulationSpec, SurveySpec
from rorqual.simulation.start import Start
from rorqual.simulation.surveys import SurveyLog, iwc_survey, lognormal_survey


@dataclass(frozen=True)
class Plan:
    """All that is needed to simulate any replicate of one procedure."""

    model: Model
    start: Start
    name: str
    rules: dict[int, Rule]
    """By population."""
    simulation: SimulationSpec
    survey: SurveySpec
    removals: RemovalsSpec
    room: Floats
    """The factor on K in each year from 0 to the last."""
    pace: Floats
    """The same for MSYR."""


class Loop:
    """Runs replicates `first` to `first + count`. Arrays are (year, population, replicate).

    The model advances over all the years to the next decision in one call.
    """

    def __init__(self, plan: Plan, first: int, count: int) -> None:
        self.plan, self.first = plan, first
        spec, start = plan.simulation, plan.start
        self.streams = Streams(spec.seed, first, count)
        draws = np.zeros(count, dtype=np.int64)
        if (choices := start.state.shape[1]) > 1:
            draws = (self.streams.uniform("posterior draw") * choices).astype(np.int64)
        self.model = model = plan.model.select(draws)
        populations = range(len(model.names))

        state, self.past = np.ascontiguousarray(start.state[:, draws]), start.past[:, :, draws]
        if spec.start_cv:
            scale = mean_one(np.array([self.streams.normal(f"start {p}") for p in populations]), log_sd(spec.start_cv))
            state, self.past = state * scale[model.owner], self.past * scale
        if model.whole is not None:
            state[model.whole] = np.floor(state + self.streams.uniform("start rounding", len(state)))[model.whole]
        self.batch = Batch(state, self.streams, plan.survey.component)
        # One allocation, which the allocator reuses for the next block. Several are returned to the system each
        # time, and mapping them again takes as long as the arithmetic.
        shape = (7, spec.years + 1, len(populations), count)
        tables = aligned(math.prod(shape) // WIDTH + 1).ravel()[: math.prod(shape)].reshape(shape)
        self.abundance, self.surveyed, self.depletion = tables[:3]
        self.taken, self.unmet, self.limits, self._request = tables[3:, :-1]
        self.limits[:] = 0
        self.abundance[0], self.surveyed[0] = model.observe(self.batch)
        self.by_rate = np.array([p in plan.rules and plan.rules[p].by_rate for p in populations])
        self.warnings: set[str] = set()

        watched = [p for p, rule in plan.rules.items() if rule.constant is None]
        planned = range(plan.survey.first_year, spec.years, plan.survey.interval)
        self.surveys = {p: SurveyLog(planned, start.surveys.get(p), start.year, count) for p in watched}
        self.reported = {p: np.zeros((len(start.catches) + spec.years, count)) for p in watched}
        for p, reported in self.reported.items():
            reported[: len(start.catches)] = start.catches[:, p, None] * plan.removals.history_reported
        if watched and plan.survey.model == "iwc":
            unexploited = model.observe(Batch(plan.model.unexploited, component=plan.survey.component))[1]
            self.unexploited = unexploited[:, draws]

    def base(self, years: slice) -> Floats:
        """What depletion is a fraction of, in some years."""
        return np.asarray(self.plan.room[years, None, None] * self.model.capacity)

    def run(self) -> "Loop":
        """Simulate every year."""
        plan, years = self.plan, self.plan.simulation.years
        due = dict.fromkeys(plan.rules, 0)
        levels = np.full((len(self.by_rate), 1), -1.0)
        for p, rule in plan.rules.items():
            levels[p] = -1.0 if rule.start_above is None else rule.start_above
        begun = np.zeros(self.abundance[0].shape, dtype=bool) | (levels < 0)
        year = 0
        while year < years:
            stop = years
            for p, rule in plan.rules.items():
                if (p in self.surveys and self._survey(p, year)) or year >= due[p]:
                    due[p] = year + self._decide(p, rule, year)
                arrives = self.surveys[p].next_arrival(plan.survey.lag) if p in self.surveys else None
                stop = min(stop, due[p], years if arrives is None else arrives)
            if not begun.all():
                begun |= self.abundance[year] > levels * self.base(slice(year, year + 1))[0]
                stop = year + 1
                self.limits[year] = np.where(begun, self.limits[year], 0)
            self._advance(year, stop)
            year = stop
        for p in self.surveys:
            self._survey(p, years + plan.survey.lag)
        base = self.base(slice(None))
        np.divide(self.abundance, np.where(base > 0, base, np.inf), out=self.depletion)
        return self

    def _survey(self, p: int, year: int) -> bool:
        """Make the surveys whose results arrive by `year`. Returns whether there were any."""
        log, spec = self.surveys[p], self.plan.survey
        fresh = log.arrive(year, spec.lag)
        for place in fresh:
            when = log.years[place]
            if when >= 0 or not len(self.past):
                truth = self.surveyed[max(when, 0), p]
            else:  # before the history the population is as it was in that history's first year
                truth = self.past[max(when, -len(self.past)), p]
            if spec.model == "iwc":
                log.values[:, place] = iwc_survey(spec, truth, self.unexploited[p], self.streams, f"survey {p}")
            else:
                log.values[:, place] = lognormal_survey(spec, truth, self.streams, f"survey {p}")
        return len(fresh) > 0

    def _decide(self, p: int, rule: Rule, year: int) -> int:
        """Ask a rule for its limits. Returns the number of years that they cover."""
        start, count = self.plan.start, self.limits.shape[2]
        log = self.surveys.get(p) or SurveyLog(range(0), None, 0, count)
        usable = log.usable()
        estimates, log_sds, zero_scales = log.values[:, usable]
        record = Record(
            year=start.year + year,
            years_left=len(self.limits) - year,
            population=self.model.names[p],
            first_replicate=self.first,
            catches=self.reported[p][: len(start.catches) + year] if p in self.reported else np.empty((0, count)),
            survey_years=log.years[usable] + start.year,
            estimates=estimates,
            log_sds=log_sds,
            zero_scales=zero_scales,
            last_limit=self.limits[year - 1, p].copy() if year else None,
            warnings=self.warnings,
        )
        limits = rule.decide(record)[: record.years_left]
        if not (limits.min() >= 0 and limits.max() < np.inf):
            late, i = np.argwhere(~((limits >= 0) & (limits < np.inf)))[0]
            raise RuleError(
                f"The procedure {self.plan.name!r} gave a limit of {limits[late, i]} in year {record.year + late}, "
                f"replicate {self.first + i}."
            )
        self.limits[year : year + len(limits), p] = limits
        return len(limits)

    def _advance(self, year: int, stop: int) -> None:
        spec = self.plan.removals
        request = np.multiply(self.limits[year:stop], spec.bias, out=self._request[: stop - year])
        for p in self.plan.rules if spec.cv else ():
            errors = self.streams.normal(f"removals {p}", stop - year)
            normal = spec.distribution == "normal"
            request[:, p] *= np.maximum(1 + spec.cv * errors, 0) if normal else mean_one(errors, log_sd(spec.cv))
        after, during = slice(year + 1, stop + 1), slice(year, stop)
        span = Span(self.abundance[after], self.surveyed[after], self.taken[during], self.unmet[during])
        self.model.advance(self.batch, request, self.by_rate, span)
        self.batch.year = stop
        before = len(self.plan.start.catches)
        for p, reported in self.reported.items():
            reported[before + year : before + stop] = span.taken[:, p] * spec.reported
