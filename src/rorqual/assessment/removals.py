"""The removals of a fit, which may be uncertain. In each year, area and sex they are

catch_multiplier · catch + range_multiplier · (low + range_position · (high − low))
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.assessment.keys import Priors, parameter_of
from rorqual.assessment.names import Values
from rorqual.assessment.timeline import Timeline
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.spec import listed
from rorqual.models.background import BackgroundSource


def with_estimates(sources: Sequence[BackgroundSource], values: Values) -> list[BackgroundSource]:
    """The background, with each draw's value for the sources that a fit estimates. Without a value it is 0."""
    return [each.times(values.get(parameter_of(each.key), np.zeros(1))) if each.fitted else each for each in sources]


def _by_period(series: Floats, calendar: Ints, key: str, priors: Priors) -> dict[tuple[str, ...], Floats]:
    """The part of a series that each multiplier covers, and the part that none does."""
    stated = listed(getattr(priors, key))
    parts = {(prior.named(key),): series * prior.covers(calendar)[:, None, None] for prior in stated}
    return {**parts, (): series - sum(parts.values())}


@dataclass(frozen=True)
class Removals:
    """Series (part, year, area, sex) whose weighted sum is the removals, and the parameters behind each weight."""

    series: Floats
    factors: list[tuple[str, ...]]

    @classmethod
    def of(cls, data: Data, priors: Priors, years: Timeline, areas: tuple[str, ...]) -> Self:
        """The parts that the tables and the priors call for."""
        if (priors.range_multiplier or priors.range_position) and not data.low:
            raise InputError("fit.priors.range_multiplier and range_position need data.catch_range; add it.")
        if priors.catch_multiplier and not data.catches:
            raise InputError("fit.priors.catch_multiplier needs data.catches; add it.")
        calendar = np.arange(years.first, years.end)
        recorded, low, high = (
            data.removals(years.first, years.end, areas, each) for each in ("catches", "low", "high")
        )
        parts = _by_period(recorded, calendar, "catch_multiplier", priors)
        if data.low:
            for names, series in _by_period(low, calendar, "range_multiplier", priors).items():
                parts[names] = parts.get(names, 0) + series
            for names, series in _by_period(high - low, calendar, "range_multiplier", priors).items():
                parts[*names, "range_position"] = series
        series = np.array(list(parts.values()))
        return cls(series if series[..., 1:].any() else series[..., :1].copy(), list(parts))

    def catches(self, values: Values) -> Floats:
        """As in a `History`. Without a value, a multiplier is 1 and a range is at its midpoint."""
        total = np.zeros(1)
        for series, names in zip(self.series, self.factors, strict=True):
            weight = math.prod(values.get(name, 0.5 if name == "range_position" else 1.0) for name in names)
            total = total + series[..., None] * weight
        return total

    def last_bias(self, values: Values) -> Floats | None:
        """(draw,): true over recorded removals in the last year with any. None if no multiplier acts on that year."""
        years = np.flatnonzero(self.series.any(axis=(0, 2, 3)))[-1:]
        last = replace(self, series=self.series[:, years])
        acting = {
            name for series, names in zip(last.series, self.factors, strict=True) if series.any() for name in names
        }
        if not acting - {"range_position"}:
            return None
        return np.asarray(last.catches(values).sum(axis=(0, 1, 2)) / last.catches({}).sum())
