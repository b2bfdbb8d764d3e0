"""Catches and surveys, tidy and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice, caution

ALL_BUT_CALVES = "1+"
"""What a survey counts unless it says otherwise, and all that a model without ages has."""
UNNAMED = ""
DEATHS = "natural deaths"
"""The one component that is a flow: those of animals aged 1 and over, in the year that has just ended."""
SEX_SHARES = {None: (1.0, 0.0, 0.0), "female": (0.0, 1.0, 0.0), "male": (0.0, 0.0, 1.0), "unknown": (0.0, 0.5, 0.5)}
"""How a catch falls along the sex axis of a request: either sex, females, males."""


@dataclass(frozen=True)
class Catches:
    """Removals in consecutive years from `first_year`."""

    first_year: int
    values: Floats
    place: str | None = None
    """The area or population, for a part of a table."""
    sex: str | None = None
    """One of `SEX_SHARES`."""
    parts: tuple["Catches", ...] = ()
    """The catches by place and sex, of which `values` is the sum."""

    @property
    def last_year(self) -> int:
        """The last year in the table."""
        return self.first_year + len(self.values) - 1

    def between(self, first: int, end: int) -> Floats:
        """The removals from `first` up to but not including `end`, with zeros outside the table."""
        places = np.arange(first, end) - self.first_year
        inside = (places >= 0) & (places < len(self.values))
        return np.where(inside, self.values[places.clip(0, len(self.values) - 1)], 0.0)


@dataclass(frozen=True)
class Series:
    """Estimates of abundance, or one index of it, in order of year."""

    is_abundance: ClassVar[bool] = True
    """Whether its values are in proportion to some of the living animals."""

    name: str
    years: Ints
    values: Floats
    log_sd: Floats | None
    """None for an index without CVs."""
    absolute: bool = True
    zero_scale: Floats | None = None
    """For an estimate of zero, the estimate that one sighting would have given."""
    covariance: Floats | None = None
    """Of the logs of the values, if they are correlated. `log_sd` is then the root of its diagonal."""
    bias_of: str = "median"
    """Whether the "median" or the "mean" of an observation is the true number."""
    place: str | None = None
    """The area or population that is surveyed; None for all the animals."""
    of_population: bool = False
    """Whether `place` names a population rather than an area."""
    component: str = ALL_BUT_CALVES
    """The animals that are counted. It is `UNNAMED` only until the scenario has settled what its tables count."""
    group: str = ""
    """The name by which priors know the series, which its places and components share. By default `name`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "group", self.group or self.name)


@dataclass(frozen=True)
class Rates(Series):
    """Shares from 0 to 1 of the rate that `component` names. They have an `sd` each, or else a number `examined`."""

    is_abundance = False

    sd: Floats | None = None
    examined: Floats | None = None
    made_of: tuple[str, ...] = ()
    """The model's component that is the rate, or the two whose ratio it is. The scenario settles them."""


@dataclass(frozen=True)
class Carcasses(Series):
    """The dead animals that were found during each year."""

    is_abundance = False


@dataclass(frozen=True)
class Data:
    """Everything in a `[data]` section. `low` and `high` bound further catches, on top of `catches`."""

    catches: Catches | None = None
    low: Catches | None = None
    high: Catches | None = None
    abundance: Series | None = None
    indices: list[Series] = field(default_factory=list)
    estimates: list[Series] = field(default_factory=list)
    """`abundance` by series, place and component, where its tables name any."""
    rates: list[Series] = field(default_factory=list)
    carcasses: list[Series] = field(default_factory=list)

    @property
    def series(self) -> list[Series]:
        """The absolute estimates, then the indices."""
        return (self.estimates or ([self.abundance] if self.abundance else [])) + self.indices

    @property
    def observed(self) -> list[Series]:
        """All that a fit compares with the model: the `series` of abundance, the rates and the carcasses."""
        return self.series + self.rates + self.carcasses

    @property
    def first_catch_year(self) -> int | None:
        """The first year of any catch table."""
        return min((table.first_year for table in (self.catches, self.low) if table), default=None)

    @property
    def last_year(self) -> int | None:
        """The last year of any catch or survey."""
        years = [table.last_year for table in (self.catches, self.low) if table]
        return max(years + [int(series.years[-1]) for series in self.series], default=None)

    def recorded(self, first: int, end: int) -> Floats:
        """The removals on record, with any range at its midpoint."""
        parts = ((self.catches, 1.0), (self.low, 0.5), (self.high, 0.5))
        return sum((share * table.between(first, end) for table, share in parts if table), np.zeros(end - first))

    def removals(self, first: int, end: int, places: Sequence[str], table: str = "recorded") -> Floats:
        """(year, place, sex): the removals of "catches", "low", "high" or "recorded", from `first` up to `end`.

        The sex axis has three entries: either sex, females and males.
        """
        shares = {"catches": 1.0, "low": 0.5, "high": 0.5} if table == "recorded" else {table: 1.0}
        removals = np.zeros((end - first, len(places), 3))
        for name, share in shares.items():
            whole: Catches | None = getattr(self, name)
            for part in (whole.parts or (whole,)) if whole else ():
                if part.place not in places and (part.place or len(places) > 1):
                    raise InputError(f"data: each catch must be given to one of {', '.join(places)}.")
                at = places.index(part.place) if part.place else 0
                removals[:, at] += share * np.outer(part.between(first, end), SEX_SHARES[part.sex])
        return removals

    def padding_warnings(self, end: int) -> list[Notice]:
        """A notice if years before `end` lie past the end of the catches."""
        last_years = [table.last_year for table in (self.catches, self.low) if table]
        if not last_years:
            return [
                caution(
                    "catches-taken-as-zero",
                    "There is no catch table, so all past removals count as zero. Add `data.catches` if there "
                    "were any.",
                )
            ]
        return zero_padding(max(last_years), end)


def zero_padding(last: int, end: int) -> list[Notice]:
    """A notice if the years after `last` and before `end` are taken to have no catches."""
    if last >= end - 1:
        return []
    years = str(last + 1) if last + 2 == end else f"{last + 1} to {end - 1}"
    return [
        caution(
            "catches-taken-as-zero",
            "The catches end in {last}, so those of {years} count as zero. Add those years to the table if not.",
            last=last,
            years=years,
        )
    ]


def no_catches_of(places: list[str]) -> Notice:
    """The notice of places that a table of catches leaves out."""
    return caution(
        "catches-taken-as-zero",
        "there is no row or column for {places:list}, so nothing counts as caught there. "
        "If that is right, give it a catch of 0.",
        places=places,
    )
