"""The years of a fit."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from rorqual.assessment.keys import FitSpec
from rorqual.core import limits
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.models.background import BackgroundSource, beginning


class Timeline(NamedTuple):
    """Calendar years. A path has one abundance for each year from `first` to `end`."""

    first: int
    end: int
    """The year in which the paths end and any simulation begins."""
    status: int
    """The year of the reported abundance and depletion."""
    recent: int
    """The year of the recent abundance, from which K is solved."""

    @classmethod
    def of(cls, spec: FitSpec, data: Data, background: Sequence[BackgroundSource] = ()) -> Self:
        """The years that the keys and the tables imply."""
        stated = spec.abundance or spec.used_priors.abundance
        years = [int(year) for series in data.observed for year in series.years[[0, -1]]]
        years += [stated.year] if stated else []
        if not years:
            raise InputError("[fit] has nothing to fit: add data.abundance, data.indices or fit.abundance.")
        first = data.first_catch_year if spec.start_year is None else spec.start_year
        first = min(years) if first is None else first
        if spec.start_year is None:
            first = beginning(background, first)
        after_data = max(*years, data.last_year or first) + 1
        status = after_data if spec.status_year is None else spec.status_year
        end = max(after_data, status)
        if (earliest := min(*years, status)) < first:
            raise InputError(
                f"fit: the year {earliest} (of a survey, an abundance or status_year) is before the fit starts in "
                f"{first}. Set fit.start_year to {earliest} or earlier, or leave that year out."
            )
        if end - first > limits.YEARS:
            raise InputError(f"fit: {first} to {end} is past the limit of {limits.YEARS:,} years.")
        for source in background:
            if source.fitted and not source.in_past(first, max(years) - first).any():
                raise InputError(
                    f"fit: background.{source.name}.first_year = {source.first_year} is not before the last "
                    f"observation, in {max(years)}, so the data say nothing of those deaths. Give an earlier year."
                )
        recent = stated.year if stated else int(data.abundance.years[-1]) if data.abundance else max(years)
        return cls(first, end, status, recent)
