"""What a management rule sees, and what it must offer the loop."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core.arrays import Floats, Ints
from rorqual.core.course import Course
from rorqual.core.errors import InputError, choices
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import TABLE, TEXT, Fraction, Name, Spec, by_form, population_index

LEAST_LOG_SD = 0.01
"""A rule that fits a model cannot take exact surveys, and counts a smaller error as this."""
NO_SURVEY = caution(
    "no-survey", "The limit is zero until the first survey is available. Set `survey.first_year` earlier to avoid that."
)
Share = Annotated[
    Annotated[Literal["abundance", "capping"], TEXT] | Annotated[dict[str, Fraction], TABLE], by_form(TEXT, TABLE)
]


def check_unit(areas: Sequence[str], share: str | dict[str, float] | None) -> None:
    """Refuse `areas` and `share` that do not make one unit."""
    if len({area.casefold() for area in areas}) < len(areas):
        raise ValueError("areas has the same area twice")
    if share is not None and not areas:
        raise ValueError("share divides the limit of one unit, so it needs areas")
    if isinstance(share, dict):
        if stray := [area for area in share if area not in areas]:
            raise ValueError(f"share names {stray[0]!r}, which is not among the areas {', '.join(areas)}")
        if abs((total := sum(share.values())) - 1) > 1e-6:
            raise ValueError(f"the shares sum to {total:.7g}, but must sum to 1")


@dataclass(frozen=True)
class FitCounts:
    """How many fits a rule has made and how many of them failed, by population, area or unit."""

    made: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Record:
    """All that is known of one population, area or unit when a limit is set. Replicates are on the last axis.

    It holds nothing of the true state.
    """

    year: int
    years_left: int
    population: str
    first_replicate: int
    catches: Floats
    """The reported catches of consecutive years, ending with the year before `year`."""
    survey_years: Ints
    estimates: Floats
    log_sds: Floats
    """The reported errors."""
    zero_scales: Floats
    """For an estimate of zero, what one sighting would have given; 0 if that is not known."""
    last_limit: Floats | None
    notices: set[Notice]
    """A rule adds to this anything that the user should know."""
    females: Floats | None = None
    """The females among `catches`, for a rule that has `sex_ratio`."""
    fits: FitCounts = field(default_factory=FitCounts)
    """A rule that fits a model adds its fits to this."""

    def held(self, limit: Floats) -> Floats:
        """A limit for each replicate, as the limits of the years to come. A new survey ends them."""
        return np.broadcast_to(limit, (min(self.years_left, 25), len(limit)))

    @property
    def survey_times(self) -> Ints:
        """The years from the first of `catches` to each survey. One made before them counts as 0."""
        return np.maximum(self.survey_years - self.year + len(self.catches), 0)

    @property
    def has_exact_surveys(self) -> bool:
        """Whether any positive estimate is reported with less error than a rule's fit can take."""
        return bool(((self.estimates > 0) & (self.log_sds < LEAST_LOG_SD)).any())


@dataclass(frozen=True)
class Rule:
    """A procedure as it applies to one population, area or management unit.

    `decide` returns the limits of the next one or more years, as (year, replicate) or (year, 1). It is asked
    again when those run out, or sooner when a new survey arrives, unless it has `block_years`.
    """

    decide: Callable[[Record], Floats]
    by_rate: bool = False
    """Whether the limits are yearly fractions of the population, rather than numbers."""
    constant: float | None = None
    """The limit before any `schedule`, if it never changes. Such a rule needs no surveys."""
    schedule: Course | None = None
    """Yearly factors by which the loop multiplies the limits."""
    block_years: int | None = None
    """The length of its blocks, if a survey that arrives within one must wait for the next."""
    need: float | None = None
    """The yearly catch that the hunt needs, against which the catch of each block is scored."""
    needs_catches: bool = False
    reads_catches: bool = False
    start_above: float | None = None
    """The loop withholds removals until the depletion has passed this level."""
    costly: bool = False
    """Whether a decision takes so long that small blocks, which share out better, cost nothing more."""
    unit: tuple[int, ...] = ()
    """The areas whose sums it sees, if they are several. A strategy lists the rule under the first."""
    share: Literal["abundance", "capping"] | tuple[float, ...] = "abundance"
    """How a unit's limit reaches its areas."""
    female_share: float | None = None
    """Of the catch. None takes one rate from both sexes."""
    sex_ratio: bool = False
    """Whether an area's limit is cut when most of its recent catch was female."""

    def places(self, first: int) -> tuple[int, ...]:
        """The populations or areas from which it removes, given the one under which it is listed."""
        return self.unit or (first,)


@dataclass(frozen=True)
class Setting:
    """What a procedure is told of the scenario when its rules are made."""

    names: Sequence[str]
    """The places where limits are set: the areas, or without `[areas]` the populations."""
    fished: Sequence[int]
    groups: Sequence[set[str | None]]
    """For each place, the taxonomic groups of its populations. None stands for one that is not known."""
    functions: dict[str, Callable[[Any], float]]
    """The users' own rules, by name."""
    in_areas: bool = False
    has_sexes: bool = False

    def place(self, key: str, name: str) -> int:
        """The number of a named area."""
        if name not in self.names:
            remedy = choices(name, self.names) if any(self.names) else "Add an [areas] section."
            raise InputError(f"{key}: no area is called {name!r}. {remedy}")
        return self.names.index(name)

    def require_sexes(self, key: str) -> None:
        """Refuse a key that only a model with two sexes can serve."""
        if not self.has_sexes:
            raise InputError(
                f"{key} needs a model with two sexes. Remove it, or add male = {{}} to an age-structured [model]."
            )


class ProcedureSpec(Spec):
    """One `[[procedure]]` section."""

    takes_estimates_as_abundance: ClassVar[bool] = True

    kind: str
    name: Name
    population: Name | None = None
    areas: Annotated[list[Name], Field(min_length=1)] | None = None
    share: Share | None = None
    female_share: Fraction | None = None

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        check_unit(self.areas or [], self.share)
        if self.areas and self.population:
            raise ValueError("population and areas both say where it removes; keep one of them")
        return self

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {"name": keys.get("kind")} | keys

    def targets(self, setting: Setting) -> Sequence[int]:
        """The populations or areas that get a rule. A unit gets one, under its first area."""
        if self.areas:
            return [setting.place("areas", self.areas[0])]
        if self.population is not None and setting.in_areas:
            raise InputError("population: under [areas] a catch cannot pick its population. Name its areas instead.")
        if self.population is None:
            return setting.fished
        return [population_index("population", self.population, setting.names)]

    def keys_without_effect(self, setting: Setting) -> dict[str, str]:
        """The stated keys that have no effect, each with the reason."""
        return {}

    def rules(self, setting: Setting) -> dict[int, Rule]:
        """A rule for each population from which it removes."""
        raise NotImplementedError

    def placed_rules(self, setting: Setting) -> dict[int, Rule]:
        """`rules`, with the keys that every kind shares: the unit, its shares and the sexes of the catch."""
        if self.female_share is not None:
            setting.require_sexes("female_share")
        rules = self.rules(setting)
        if self.female_share is not None:
            rules = {p: replace(rule, female_share=self.female_share) for p, rule in rules.items()}
        if not self.areas or len(self.areas) == 1:
            return rules
        unit, (rule,) = tuple(setting.place("areas", area) for area in self.areas), rules.values()
        if rule.by_rate:
            if self.share is not None:
                raise InputError("share cannot divide a rate, which applies in each of the areas. Remove it.")
            if rule.start_above is None:
                return dict.fromkeys(unit, rule)
            # The areas open together, on the depletion of the unit, and each then has the whole rate.
            return {unit[0]: replace(rule, unit=unit, share=(1.0,) * len(unit))}
        if isinstance(self.share, dict):
            shares = tuple(self.share.get(area, 0.0) / sum(self.share.values()) for area in self.areas)
            return {unit[0]: replace(rule, unit=unit, share=shares)}
        # Even a constant catch needs surveys to be shared by abundance.
        constant = 0.0 if rule.constant == 0 else None
        share = (0.0,) * len(unit) if constant == 0 else self.share or "abundance"
        return {unit[0]: replace(rule, unit=unit, share=share, constant=constant)}
