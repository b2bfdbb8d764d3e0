"""What a management rule sees, and what it must offer the loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rorqual.core.arrays import Floats, Ints
from rorqual.core.spec import Name, Spec, population_index

NO_SURVEY = "The limit is zero until the first survey is available. Set survey.first_year earlier to avoid that."


@dataclass(frozen=True)
class Record:
    """All that is known of one population when a limit is set. Replicates are on the last axis.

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
    warnings: set[str]
    """A rule adds to this anything that the user should know."""


@dataclass(frozen=True)
class Rule:
    """A procedure as it applies to one population.

    `decide` returns the limits of the next one or more years, as (year, replicate) or (year, 1). It is asked
    again when those run out, or sooner when a new survey arrives.
    """

    decide: Callable[[Record], Floats]
    by_rate: bool = False
    """Whether the limits are yearly fractions of the population, rather than numbers."""
    constant: float | None = None
    """The limit, if it never changes. Such a rule needs no surveys."""
    needs_catches: bool = False
    reads_catches: bool = False
    start_above: float | None = None
    """The loop withholds removals until the depletion has passed this level."""
    thread_safe: bool = True
    costly: bool = False
    """Whether a decision takes so long that small blocks, which share out better, cost nothing more."""


@dataclass(frozen=True)
class Setting:
    """What a procedure is told of the scenario when its rules are made."""

    names: Sequence[str]
    fished: Sequence[int]
    group: str | None
    functions: dict[str, Callable[[Any], float]]
    """The users' own rules, by name."""


class ProcedureSpec(Spec):
    """One `[[procedure]]` section."""

    kind: str
    name: Name
    population: Name | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {"name": keys.get("kind")} | keys

    def targets(self, setting: Setting) -> Sequence[int]:
        """The populations from which it removes."""
        if self.population is None:
            return setting.fished
        return [population_index("population", self.population, setting.names)]

    def idle_keys(self, setting: Setting) -> dict[str, str]:
        """The stated keys that have no effect, each with the reason."""
        return {}

    def rules(self, setting: Setting) -> dict[int, Rule]:
        """A rule for each population from which it removes."""
        raise NotImplementedError
