"""What a model offers so that it can be fitted: its paths through a catch history, for many draws at once.

A parameter has the name of its key. Where there are several populations, one's own is named as `K[A]`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Numeric
from rorqual.core.errors import InputError
from rorqual.models.areas import Areas, Hunt
from rorqual.models.guided import Anchor as Anchor
from rorqual.models.guided import Guide as Guide
from rorqual.models.guided import Noise as Noise
from rorqual.models.guided import Process as Process
from rorqual.models.interface import Batch, Model, Span
from rorqual.models.keys import ModelSpec

Values = dict[str, Floats]
"""Parameters or derived quantities by name, one value for each draw."""


def of_part(quantity: str, part: str | None) -> str:
    """The name of a quantity of one series or population."""
    return f"{quantity}[{part}]" if part else quantity


def split_name(parameter: str) -> tuple[str, str | None]:
    """The inverse of `of_part`."""
    quantity, bracket, part = parameter.partition("[")
    return quantity, part[:-1] if bracket else None


class Unknown(NamedTuple):
    """A parameter that `[model]` leaves out. A search spaces it evenly in ln(value + offset), within its limits."""

    name: str
    low: float
    high: float
    offset: float = 0.0
    default_prior: tuple[float, float] | None = None
    """The ends of the uniform prior that it gets if none is stated. Without them it is log-uniform over its limits."""
    alternatives: tuple[str, ...] = ()
    """Other parameters whose prior would settle it too."""


class History(NamedTuple):
    """Each draw's removals: its `weights` (part, draw) times the `series`, summed over the parts."""

    first_year: int
    series: Floats
    """(part, year, area, sex). The sex axis is that of a `Hunt`."""
    weights: Floats
    mixing: Floats
    """(population, area, draw), or with a last axis of length 1."""
    components: frozenset[str] = frozenset()
    """The parts of a population that surveys count."""

    @property
    def totals(self) -> Floats:
        """(part, year): the series over all areas and sexes."""
        return np.asarray(self.series.sum(axis=(2, 3)))

    def is_supplied_by(self, path: Floats) -> Flags:
        """For each draw, whether every area held the catch of every year. `path` (year, draw) is of one population."""
        supplied = np.ones(path.shape[1], dtype=bool)
        for area, share in enumerate(self.mixing[0]):
            asked = self.series[:, :, area].sum(axis=2).T @ self.weights
            supplied &= (asked <= share * path[:-1]).all(axis=0)
        return supplied

    def hunt(self) -> Hunt:
        """The removals, as a model takes them."""
        request = sum(series[..., None] * weight for series, weight in zip(self.series, self.weights, strict=True))
        return Hunt.of(self.mixing, np.asarray(request), np.zeros(self.mixing.shape[1], dtype=bool))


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
    msyl: Floats | None
    """(population, draw): the depletion at MSY, if the model has one."""
    settings: Values
    """What `Fittable.at` needs to make a `[model]` section of a draw."""
    possible: Flags
    unresolved: Flags
    """Impossible only because the K that is needed falls between two floating-point numbers."""
    seen: Values = field(default_factory=dict)
    """As `abundance`, for each of the history's components that differs from it."""
    exploitation: Floats | None = None
    """(year, population, draw): the yearly rate that compares with MSYR, unless that is total catch over abundance."""
    state: Floats | None = None
    """(class, draw): the last year's state, if its abundance does not give it."""
    process: Process | None = None

    @property
    def total(self) -> Floats:
        """(year, draw): the abundance of all populations together."""
        return self.abundance[:, 0] if self.abundance.shape[1] == 1 else self.abundance.sum(axis=1)


class Fitted(NamedTuple):
    """What a model may ask of a finished fit."""

    paths: Callable[[frozenset[str]], Paths]
    """The paths of its draws, following the components that are given."""
    inputs: Callable[[Values, int], tuple[History, Anchor | None]]
    """The history and the anchor of this many draws, with these values."""


@dataclass(frozen=True)
class Fittable(ABC):
    """A `[model]` section as a fit sees it. The fit fills in the other two fields."""

    spec: ModelSpec
    estimated: frozenset[str] = frozenset()
    """The parameters that `[fit]` asks for. A stated abundance counts as "recent_abundance"."""
    areas: Areas | None = None
    ranges_from_priors: ClassVar[bool] = True
    """Whether maximum likelihood estimates each key that has a prior, within that prior's range."""

    def own(self, key: str) -> list[str]:
        """Each population's name for a parameter or quantity."""
        return [of_part(key, name) for name in self._names] if len(self._names) > 1 else [key]

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return self.spec.names

    def value(self, values: Values, key: str, p: int, stated: Numeric) -> Numeric:
        """A key of one population: its own parameter, or else a shared one, or else what is stated."""
        return values.get(self.own(key)[p], values.get(key, stated))

    @property
    def needs_anchor(self) -> bool:
        """Whether its scale is left out, and can be solved from an abundance. If not, any K left out is an unknown."""
        return False

    @property
    def solves_start(self) -> bool:
        """Whether it is the start below K that is solved from the abundance, K being stated or a parameter."""
        return False

    @property
    def starts_unexploited(self) -> bool:
        """Whether its keys put the first year at K."""
        return not self.spec.states_start

    @abstractmethod
    def keys(self) -> Collection[str]:
        """The model's parameters that can have a prior."""

    @abstractmethod
    def unknowns(self, sizes: tuple[float, float]) -> list[Unknown]:
        """The parameters, other than an anchored scale, that the keys leave out. K lies within `sizes`."""

    def check(self) -> list[str]:
        """Refuse to estimate what the keys already fix. Returns warnings of keys that a fit leaves out."""
        return []

    def doubts(self, fitted: Fitted) -> list[str]:
        """Warnings of what the fitted draws imply."""
        return []

    @abstractmethod
    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        """The paths without chance. Whatever `values` lacks comes from the keys."""

    def paths_with_error(self, values: Values, history: History, anchor: Anchor | None, noise: Noise) -> Paths:
        """The paths of the state-space form of the model, if it has one."""
        raise InputError(
            "fit: only the Pella-Tomlinson model of one stock is fitted with process error. "
            "Remove process_sd or its prior, and allow for the scatter with additional variance."
        )

    @abstractmethod
    def at(self, settings: dict[str, float]) -> ModelSpec:
        """The section with one value of each of `Paths.settings` filled in."""

    @abstractmethod
    def over_draws(self, parts: list[Paths]) -> Model:
        """The model with one draw for each of these paths, starting where they end."""


class Past(NamedTuple):
    """A model's course through a history, as `Paths` takes it."""

    abundance: Floats
    exploitation: Floats
    state: Floats
    possible: Flags
    """Whether every catch could be taken, and every population is left."""


def through(model: Model, history: History, mixed: bool) -> Past:
    """Take a model without sexes from its `start`, with one replicate for each draw. `mixed`: there are areas."""
    count, hunt = history.weights.shape[1], history.hunt()
    batch = Batch(np.array(np.broadcast_to(model.start, (len(model.start), count)), order="C"))
    abundance = np.empty((len(hunt.request) + 1, len(model.names), count))
    abundance[0] = model.observe(batch)[0]
    span = Span(abundance[1:], *np.empty((3, *abundance[1:].shape)))
    if mixed:
        model.advance_in_areas(batch, hunt, span)
    else:
        model.advance(batch, hunt.request.sum(axis=2), hunt.by_rate, span)
    met = (hunt.unmet if mixed else span.unmet).sum(axis=(0, 1)) <= 1e-9 * hunt.request.sum(axis=(0, 1, 2))
    alive = ((abundance > 0) & (abundance < np.inf)).all(axis=(0, 1)) & (history.weights >= 0).all(axis=0)
    rate = span.taken / np.where(abundance[:-1] > 0, abundance[:-1], np.inf)
    return Past(abundance, rate, batch.state, met & alive)
