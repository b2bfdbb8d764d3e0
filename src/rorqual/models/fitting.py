"""What a model offers so that it can be fitted: its paths through a catch history, for many draws at once."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError
from rorqual.models.interface import Model
from rorqual.models.keys import ModelSpec

Values = dict[str, Floats]
"""Parameters or derived quantities by name, one value for each draw."""


class Unknown(NamedTuple):
    """A parameter that `[model]` leaves out. A search spaces it evenly in ln(value + offset), within its limits."""

    name: str
    low: float
    high: float
    offset: float = 0.0
    default_prior: tuple[float, float] | None = None
    """The ends of the uniform prior that it gets if none is stated."""
    alternatives: tuple[str, ...] = ()
    """Other parameters whose prior would settle it too."""


class History(NamedTuple):
    """Each draw's removals: its `weights` (part, draw) times the `series` (part, year), summed over the parts."""

    first_year: int
    series: Floats
    weights: Floats


class Anchor(NamedTuple):
    """The abundance of each draw after `step` years, from which the model solves for its scale."""

    step: int
    abundance: Floats


class Guide(NamedTuple):
    """The data's log-likelihood of x = ln N, pull · x − precision · x²/2, as (year, draw) from any anchor on."""

    precision: Floats
    pull: Floats


class Noise(NamedTuple):
    """The process error to draw. Without a guide it comes from its prior."""

    sd: Floats
    keys: Floats
    """(key, draw): the random numbers from which the errors follow."""
    first_year: bool
    guide: Guide | None


class Process(NamedTuple):
    """The process error that was drawn."""

    sd: Floats
    errors: Floats
    """(year, draw): the log of each year's abundance over the one expected from the year before."""
    response: Floats
    """(year, draw): the derivative of the abundance in K, at these errors."""
    log_ratio: Floats
    """The log of the errors' prior density over the one that they were drawn from."""


@dataclass(frozen=True, kw_only=True)
class Paths:
    """Parameter draws with all that follows from them. Where `possible` is false the rest means nothing."""

    values: Values
    abundance: Floats
    """(year, population, draw), at the start of each year."""
    capacity: Floats
    """(population, draw): what depletion is a fraction of."""
    points: Values
    """The reference points that a fit reports, such as K and msy, each as (population, draw)."""
    msyl: Floats
    """(population, draw): the depletion at MSY."""
    settings: Values
    """The keys of `[model]` that, with these values, give each draw."""
    possible: Flags
    unresolved: Flags
    """Impossible only because the K that is needed falls between two floating-point numbers."""
    process: Process | None = None

    @property
    def total(self) -> Floats:
        """(year, draw): the abundance of all populations together."""
        return self.abundance[:, 0] if self.abundance.shape[1] == 1 else self.abundance.sum(axis=1)


class Fittable(ABC):
    """A `[model]` section as a fit sees it."""

    spec: ModelSpec

    @property
    @abstractmethod
    def needs_anchor(self) -> bool:
        """Whether its scale is left out, and so must be solved from an abundance."""

    @property
    @abstractmethod
    def starts_unexploited(self) -> bool:
        """Whether its keys put the first year at K."""

    @abstractmethod
    def unknowns(self) -> list[Unknown]:
        """The parameters, other than that scale, that the keys leave out."""

    @abstractmethod
    def check(self, estimated: Collection[str]) -> list[str]:
        """Refuse to estimate what the keys already fix. Returns warnings of keys that a fit leaves out."""

    @abstractmethod
    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        """The paths without chance. Whatever `values` lacks comes from the keys."""

    def paths_with_error(self, values: Values, history: History, anchor: Anchor | None, noise: Noise) -> Paths:
        """The paths of the state-space form of the model, if it has one."""
        raise InputError(
            f'fit: only the Pella-Tomlinson model is fitted with process error, not kind = "{self.spec.kind}". '
            "Remove process_sd or its prior, and allow for the scatter with additional variance."
        )

    @abstractmethod
    def at(self, settings: dict[str, float]) -> ModelSpec:
        """The section with one value of each of `Paths.settings` filled in."""

    @abstractmethod
    def over_draws(self, parts: list[Paths]) -> Model:
        """The model with one draw for each of these paths, starting where they end."""
