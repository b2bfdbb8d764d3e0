"""Between the true populations and the procedures: the surveys that are made, and the catches that are reported."""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.notices import Notice
from rorqual.kernels.streams import Streams
from rorqual.models.area_keys import Areas
from rorqual.models.interface import Batch, of_draws
from rorqual.procedures.interface import FitCounts, Record
from rorqual.simulation.plan import Plan
from rorqual.simulation.surveys import IwcSurveys, LognormalSurveys, SurveyLog
from rorqual.simulation.trajectories import Trajectories


class Monitoring:
    """All that procedures can know of a block of replicates. An area under a constant rule is not monitored.

    `past` is what surveys would have seen before year 0, as (year, population, replicate).
    Everything else is by area, and without `[areas]` each population has its own.
    """

    def __init__(
        self, plan: Plan, truth: Trajectories, past: Floats, areas: Areas, draws: Ints, streams: Streams, first: int
    ) -> None:
        self.plan, self.truth, self.past = plan, truth, past
        self.areas, self.first, self.count = areas, first, len(draws)
        self.notices: set[Notice] = set()
        """What the procedures have to say."""
        self.fits = FitCounts()
        start, survey, years = plan.start, plan.survey, plan.simulation.years
        monitored = [area for area, rule in plan.rule_in.items() if rule.constant is None]
        planned = range(survey.first_year, years, survey.interval)
        self.surveys = {area: SurveyLog(planned, start.surveys.get(area), start.year, self.count) for area in monitored}

        self._removals = plan.drawn("removals", plan.removals, draws)
        catches, females = start.catches.sum(axis=2)[..., None], start.females[..., None]
        if start.own_catches is not None:
            catches = of_draws(start.own_catches, draws)
            females = catches / 2
        self._history_years = len(catches)
        self._reported = {area: np.zeros((self._history_years + years, self.count)) for area in monitored}
        for area, reported in self._reported.items():
            reported[: self._history_years] = catches[:, area] * self._removals.history_reported
        self._females = {
            area: np.zeros_like(self._reported[area]) for area, rule in plan.rule_in.items() if rule.sex_ratio
        }
        for area, reported in self._females.items():
            reported[: self._history_years] = females[:, area] * self._removals.history_reported
        self._surveyors = self._make_surveyors(draws, streams)

    def _make_surveyors(self, draws: Ints, streams: Streams) -> dict[int, IwcSurveys | LognormalSurveys]:
        model, spec = self.plan.model, self.plan.drawn("survey", self.plan.survey, draws)
        planned = {area: len(log.planned) for area, log in self.surveys.items()}
        if spec.model == "lognormal" or not planned:
            return {area: LognormalSurveys(spec, streams, f"survey {area}", count) for area, count in planned.items()}
        unexploited = of_draws(model.observe(Batch(model.unexploited, component=spec.component))[1], draws)
        return {
            area: IwcSurveys(spec, self.areas.within(area, unexploited), streams, f"survey {area}", count)
            for area, count in planned.items()
        }

    def make_surveys(self, area: int, year: int) -> bool:
        """Make the surveys whose results arrive by `year`. Returns whether there were any."""
        if area not in self.surveys:
            return False
        log = self.surveys[area]
        fresh = log.arrive(year, self.plan.survey.lag)
        for number in fresh:
            place = log.planned[number]
            log.enter(place, self._surveyors[area].make(number, self._present(area, log.years[place])))
        return len(fresh) > 0

    def _present(self, area: int, year: int) -> Floats:
        """The true number that a survey could see. Before the history, it is that of the history's first year."""
        if year >= 0 or not len(self.past):
            return self.areas.within(area, self.truth.surveyed[max(year, 0)])
        return self.areas.within(area, self.past[max(year, -len(self.past))])

    def next_arrival(self) -> int:
        """The year in which the next survey of any area can be used, or else the end of the run."""
        arrivals = (log.next_arrival(self.plan.survey.lag) for log in self.surveys.values())
        return min((year for year in arrivals if year is not None), default=self.plan.simulation.years)

    def report_catches(self, year: int, stop: int) -> None:
        """Put on record the reported share of what was taken from `year` up to `stop`.

        Deaths that are deducted from the limit are known, so they go on record too: in full, and as half females.
        """
        deducted = self.truth.deducted[year:stop]
        for records, true in ((self._reported, self.truth.by_area.taken), (self._females, self.truth.by_area.females)):
            for area, reported in records.items():
                managed = reported[self._history_years :]
                np.multiply(true[year:stop, area], self._removals.reported, out=managed[year:stop])
                if len(deducted):
                    managed[year:stop] += deducted[:, area] * (0.5 if records is self._females else 1)

    def record(self, area: int, year: int) -> Record:
        """What is known of an area at the start of `year`."""
        if area in self.surveys:
            log, catches = self.surveys[area], self._reported[area][: self._history_years + year]
        else:
            log, catches = SurveyLog(range(0), None, 0, self.count), np.empty((0, self.count))
        plan, usable = self.plan, log.usable()
        return Record(
            year=plan.start.year + year,
            years_left=plan.simulation.years - year,
            population=self.areas.names[area],
            first_replicate=self.first,
            catches=catches,
            survey_years=plan.start.year + log.years[usable],
            estimates=log.estimates[usable],
            log_sds=log.log_sds[usable],
            zero_scales=log.zero_scales[usable],
            last_limit=self.truth.limits[year - 1, area].copy() if year else None,
            notices=self.notices,
            fits=self.fits,
            females=self._females[area][: len(catches)] if area in self._females else None,
        )
