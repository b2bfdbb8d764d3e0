"""The removals of a fit, which may be uncertain. In each year they are

catch_multiplier · catch + range_multiplier · (low + range_position · (high − low))
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rorqual.assessment.keys import Priors
from rorqual.assessment.timeline import Timeline
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.spec import listed
from rorqual.models.fitting import History, Values


def _by_period(series: Floats, calendar: Ints, key: str, priors: Priors) -> dict[tuple[str, ...], Floats]:
    """The part of a series that each multiplier covers, and the part that none does."""
    parts = {(prior.named(key),): series * prior.covers(calendar) for prior in listed(getattr(priors, key))}
    return {**parts, (): series - sum(parts.values())}


@dataclass(frozen=True)
class Removals:
    """Series (part, year) whose weighted sum is the removals, and the parameters that multiply to each weight."""

    first_year: int
    series: Floats
    factors: list[tuple[str, ...]]

    @classmethod
    def of(cls, data: Data, priors: Priors, years: Timeline) -> Self:
        """The parts that the tables and the priors call for."""
        if (priors.range_multiplier or priors.range_position) and not data.low:
            raise InputError("fit.priors.range_multiplier and range_position need data.catch_range; add it.")
        if priors.catch_multiplier and not data.catches:
            raise InputError("fit.priors.catch_multiplier needs data.catches; add it.")
        calendar = np.arange(years.first, years.end)
        recorded = data.catches.between(years.first, years.end) if data.catches else np.zeros(len(calendar))
        parts = _by_period(recorded, calendar, "catch_multiplier", priors)
        if data.low and data.high:
            low, high = (table.between(years.first, years.end) for table in (data.low, data.high))
            for names, series in _by_period(low, calendar, "range_multiplier", priors).items():
                parts[names] = parts.get(names, 0) + series
            for names, series in _by_period(high - low, calendar, "range_multiplier", priors).items():
                parts[*names, "range_position"] = series
        return cls(years.first, np.array(list(parts.values())), list(parts))

    def history(self, values: Values, count: int) -> History:
        """The removals of each draw. Without a value, a multiplier is 1 and a range is at its midpoint."""
        weights = np.ones((len(self.factors), count))
        for weight, names in zip(weights, self.factors, strict=True):
            for name in names:
                weight *= values.get(name, 0.5 if name == "range_position" else 1.0)
        return History(self.first_year, self.series, weights)
