"""Years that may be written as calendar years, or as counts from the first managed year."""

from dataclasses import dataclass, field
from itertools import pairwise

from rorqual.core.course import FIRST_DATED_YEAR, REACH, Course
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice, caution
from rorqual.simulation.keys import ChangeSpec, SurveySpec


@dataclass
class Calendar:
    """The years of one simulation. `first` is the first managed one, which is 0 without data."""

    first: int
    years: int
    length_key: str = "simulation.years"
    """The key that sets `years`."""
    notices: list[Notice] = field(default_factory=list)

    def _looks_dated(self, year: int) -> bool:
        return self.first >= FIRST_DATED_YEAR and self.first - REACH <= year <= self.first + self.years + REACH

    def count(self, key: str, year: int) -> int:
        """A year as counted from the first managed one. A number that could be either is a count."""
        if not self._looks_dated(year):
            return year
        if year > self.years:
            return year - self.first
        self.notices.append(
            caution(
                "year-or-count",
                "`{key}` = {year} could be a calendar year, but is counted from {first}, because the run is that "
                "long. For the calendar year write {count}.",
                key=key,
                year=year,
                first=self.first,
                count=year - self.first,
            )
        )
        return year

    def check_length(self) -> None:
        """Warn if the number of years looks like the year in which to stop."""
        if self.first >= FIRST_DATED_YEAR and self.first < self.years <= self.first + REACH:
            self.notices.append(
                caution(
                    "year-or-count",
                    "`{key}` = {years} is a number of years, so the run ends in {end}. "
                    "To end in {years}, write {count}.",
                    key=self.length_key,
                    years=self.years,
                    end=self.first + self.years,
                    count=self.years - self.first,
                )
            )

    def survey(self, spec: SurveySpec) -> SurveySpec:
        """`[survey]` with its first year as a count."""
        return spec.model_copy(update={"first_year": self.count("survey.first_year", spec.first_year)})

    def check_arrival(self, survey: SurveySpec) -> None:
        """Warn if no simulated survey arrives in time to set a limit. Its first year must be a count."""
        if (arrives := survey.first_year + survey.lag) >= self.years:
            self.notices.append(
                caution(
                    "no-survey",
                    "No simulated survey is used: by `survey.first_year` and `survey.lag` the first arrives in year "
                    "{arrives}, but the last limit is set in year {last}. Lower one of them, or raise `{length_key}`."
                    "{how_counted}",
                    arrives=self.first + arrives,
                    last=self.first + self.years - 1,
                    length_key=self.length_key,
                    how_counted=self._how_counted(),
                )
            )

    def check_events(self, events: dict[str, list[int]], start: int) -> None:
        """Warn of die-offs, by key and in calendar years, that the model never meets. It runs from the year `start`."""
        for key, years in events.items():
            if missed := [year for year in years if not start < year <= self.first + self.years]:
                self.notices.append(
                    caution(
                        "die-off-out-of-reach",
                        "`{key}` has no effect in {years:list}: the model runs from the state that it has in year "
                        "{start} to year {end}. List years after the first, or raise `{length_key}`.{how_counted}",
                        key=key,
                        years=missed,
                        start=start,
                        end=self.first + self.years,
                        length_key=self.length_key,
                        how_counted=self._how_counted(),
                    )
                )

    def change(self, spec: ChangeSpec) -> ChangeSpec:
        """`[change]` with its years as counts."""
        return spec.model_copy(update={key: self.course(f"change.{key}", course) for key, course in spec if course})

    def course(self, key: str, stated: Course) -> Course:
        """A course of factors with its years as counts."""
        years = [self.count(f"{key}.years", year) for year in stated.years]
        if min(years) < 0:
            raise InputError(
                f"{key}.years = {stated.years}: a change acts only in the managed years, which begin in {self.first}. "
                "List none before that."
            )
        if any(a >= b for a, b in pairwise(years)):
            raise InputError(
                f"{key}.years = {stated.years} must rise, but counted from {self.first} they are {years}. "
                "Write them all as calendar years."
            )
        course = stated.model_copy(update={"years": years})
        if years[-1] > self.years or (years[-1] == self.years and course.shape == "step"):
            self.notices.append(
                caution(
                    "beyond-last-year",
                    "`{key}.years` lists {listed}, but the run ends in year {end}, when the factor is {factor:.3g}. "
                    "List earlier years, or raise `{length_key}`.{how_counted}",
                    key=key,
                    listed=stated.years[-1],
                    end=self.first + self.years,
                    factor=course.over(self.years)[-1],
                    length_key=self.length_key,
                    how_counted=self._how_counted(),
                )
            )
        return course

    def _how_counted(self) -> str:
        if self.first >= FIRST_DATED_YEAR:
            return ""
        return " Without dated [data], these keys count from 0 at the first managed year."
