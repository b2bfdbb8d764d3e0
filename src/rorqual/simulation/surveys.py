"""Surveys: from true numbers to estimates, and the log of them that a procedure reads."""

import math
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Series
from rorqual.core.lognormal import log_sd
from rorqual.kernels.jit import kernel
from rorqual.kernels.streams import Streams
from rorqual.simulation.keys import SurveySpec

_EXACT_ABOVE = 70
"""The expected number of sightings from which the IWC's model drops Poisson chance."""


class SurveyResult(NamedTuple):
    """What one survey reports in each replicate."""

    estimate: Floats
    log_sd: Floats | float
    zero_scale: Floats | float = 0.0
    """The estimate that one sighting would give, which tells a rule how much an estimate of 0 says."""


class LognormalSurveys:
    """Estimate = bias × truth × exp(σ ε − σ²/2), with σ² = ln(1 + cv²). A bias of the median has no σ²/2.

    The errors of all of an area's `surveys` are drawn at once.
    """

    def __init__(self, spec: SurveySpec, streams: Streams, process: str, surveys: int) -> None:
        sd = log_sd(spec.cv)
        shift = 0.0 if spec.bias_of == "median" else sd**2 / 2
        self.bias, self.reported_sd = spec.bias, sd if spec.reported_cv is None else log_sd(spec.reported_cv)
        self.errors = np.exp(sd * streams.normal(process, surveys) - shift)

    def make(self, number: int, truth: Floats) -> SurveyResult:
        """The survey of this number, counted from 0."""
        return SurveyResult(self.bias * truth * self.errors[number], self.reported_sd)


class IwcSurveys:
    """As `LognormalSurveys`, by the model of the IWC's single-stock trials.

    Sightings are Poisson, so the CV rises as numbers fall; `cv` is the one reported at 0.6 K. Extra variance
    goes unreported, the reported variance is itself estimated, and the lognormal error is not bias-corrected.
    """

    def __init__(self, spec: SurveySpec, unexploited: Floats, streams: Streams, process: str, surveys: int) -> None:
        self.theta = spec.cv**2 / (0.02 + 0.012 / 0.6)
        extra = 1.0 if spec.extra_variance is None else spec.extra_variance
        alpha, self.beta = 0.02 * self.theta + 0.1 * extra, 0.012 * self.theta + 0.013 * extra
        freedom = np.maximum(5, np.rint(2.9 / (alpha + self.beta) - 1))
        self.for_one_sighting = np.where(unexploited > 0, self.beta * unexploited, np.inf)
        self.uniform = streams.uniform(f"{process} sightings", surveys)
        errors = np.exp(np.sqrt(np.log1p(alpha)) * streams.normal(process, surveys))
        self.per_sighting = spec.bias * self.beta * unexploited * errors
        self.variance_errors = np.empty_like(errors)
        for each in np.unique(freedom):  # an uncertain CV gives several, and each starts the stream afresh
            fresh = Streams(streams.seed, streams.first, streams.count)
            drawn = fresh.chi_square(f"{process} variance", int(each), surveys) / each
            np.copyto(self.variance_errors, drawn, where=freedom == each)

    def make(self, number: int, truth: Floats) -> SurveyResult:
        """The survey of this number, counted from 0."""
        sightings = _sightings(truth / self.for_one_sighting, self.uniform[number])
        variance = np.log1p(self.theta * (0.02 + 0.012 / (self.beta * np.maximum(sightings, 1))))
        per_sighting = self.per_sighting[number]
        return SurveyResult(per_sighting * sightings, np.sqrt(variance * self.variance_errors[number]), per_sighting)


@kernel
def _sightings(expected: Floats, uniform: Floats) -> Floats:
    """Poisson draws by inversion, or the expected number itself where that is large."""
    counts = expected.copy()
    for i, mean in enumerate(expected):
        if mean < _EXACT_ABOVE:
            count, mass = 0, math.exp(-mean)
            left = uniform[i] - mass
            while left > 0.0 and count < 4 * _EXACT_ABOVE:
                count += 1
                mass *= mean / count
                left -= mass
            counts[i] = count
    return counts


class SurveyLog:
    """One population's surveys, real and simulated, in order of year. Values are (survey, replicate).

    Year 0 is the first managed one. A real survey takes the place of one that is planned for its year.
    """

    def __init__(self, planned: range, real: Series | None, year_zero: int, count: int) -> None:
        known = np.zeros(0, dtype=np.int64) if real is None else real.years - year_zero
        years = np.array([*known, *sorted(set(planned) - set(known.tolist()))], dtype=np.int64)
        order = np.argsort(years, kind="stable")
        self.years, self.simulated = years[order], order >= len(known)
        self.estimates, self.log_sds, self.zero_scales = np.zeros((3, len(years), count))
        self.planned: list[int] = np.flatnonzero(self.simulated).tolist()
        """The places of the simulated surveys."""
        self._made = 0
        if real is not None:
            assert real.log_sd is not None  # only an index may come without errors
            scales = 0.0 if real.zero_scale is None else real.zero_scale[:, None]
            self.enter(
                np.flatnonzero(~self.simulated), SurveyResult(real.values[:, None], real.log_sd[:, None], scales)
            )

    def enter(self, place: int | Ints, survey: SurveyResult) -> None:
        """Write down a survey's results."""
        self.estimates[place] = survey.estimate
        self.log_sds[place] = survey.log_sd
        self.zero_scales[place] = survey.zero_scale

    def next_arrival(self, lag: int) -> int | None:
        """The year in which the next simulated survey can be used, if one is left."""
        return self.years.item(self.planned[self._made]) + lag if self._made < len(self.planned) else None

    def arrive(self, year: int, lag: int) -> range:
        """The surveys that become usable by `year`, counted along `planned`. The caller enters their results."""
        first = self._made
        while (arrival := self.next_arrival(lag)) is not None and arrival <= year:
            self._made += 1
        return range(first, self._made)

    def usable(self) -> slice | Ints:
        """The places of every real survey, and of the simulated ones that have arrived."""
        waiting = self.planned[self._made :]
        count = len(self.years) - len(waiting)
        if not waiting or waiting[0] == count:
            return slice(count)
        return np.delete(np.arange(len(self.years)), waiting)
