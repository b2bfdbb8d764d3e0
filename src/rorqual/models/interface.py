"""What every model offers, so that the loop, the scores and the report need not know its kind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.streams import Streams
from rorqual.models.areas import Hunt, share_out
from rorqual.models.parameters import Draws

Component = Literal["1+", "mature", "mature-female"]
Seen = Literal["1+", "mature", "mature-female", "calves"]
"""What a survey may see."""
DEFAULT_Z = 2.39
"""The shape that puts MSYL at 0.6 K in the Pella-Tomlinson model: the IWC's convention."""


class Span(NamedTuple):
    """What a run of years leaves behind, each as (year, population, replicate).

    `abundance` and `surveyed` are those after each step. The removal asked for is `taken` + `unmet`.
    """

    abundance: Floats
    surveyed: Floats
    taken: Floats
    unmet: Floats


@dataclass
class Batch:
    """Replicates that advance together. Without `streams` every chance event takes its mean."""

    state: Floats
    """As (class, replicate). It is changed in place."""
    streams: Streams | None = None
    component: Seen = "1+"
    """What a survey sees."""
    year: int = 0
    memory: dict[str, Floats] = field(default_factory=dict)
    """Anything else that a model carries from year to year."""
    notices: set[str] = field(default_factory=set)
    """What the model has met that its equations do not allow for, in sentences for the user."""
    fixed_stops: bool = True
    """Whether the years are split between calls alike in any batch. Only then may rounding depend on that split."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """A population model with its parameters resolved.

    The last axis of each array runs over parameter draws; its length is 1 where the parameters are known.
    """

    names: tuple[str, ...]
    """The populations. A single one may have an empty name."""
    capacity: Floats
    """(population, draw): what depletion is a fraction of."""
    recovery_level: Floats | None
    """(population, draw): the depletion at MSY, if the model has one."""
    unexploited: Floats
    """(class, draw): the state before any removals."""
    start: Floats
    """(class, draw): the state at the stated depletion."""
    owner: Ints
    """(class,): the population to which each class belongs."""
    whole: Flags | None = None
    """(class,): the classes that are counted in whole animals when there is chance."""
    possible: Flags = field(default_factory=lambda: np.ones(1, dtype=bool))
    """(draw,): whether the equations can take these values. Where they cannot, the rest means nothing."""

    @abstractmethod
    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        """The abundance that depletion refers to, and the one a survey sees, as (population, replicate)."""

    @abstractmethod
    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        """Step `batch.state` through the years of `request` (year, population, replicate), filling `span`.

        A request is a yearly fraction for the populations in `by_rate`, and a number of animals for the rest.
        """

    @property
    def has_die_offs(self) -> bool:
        """Whether chance lowers survival on average, so that an equilibrium without chance would mislead."""
        return False

    @property
    def pools(self) -> Ints:
        """The first of each run of classes of which only the sum matters to a year without chance."""
        return np.arange(len(self.owner))

    def selected(self, batch: Batch) -> Floats:
        """(population, replicate): the animals that a catch can select from."""
        return self.observe(batch)[0]

    def advance_in_areas(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        """As `advance`, with the removals by area. It fills in the hunt's outcome too.

        This serves any model without sexes, one year at a time. What a population then cannot supply goes unmet in
        the areas that asked for it. An area that holds no animals leaves its shortfall with no population.
        """
        first, by_number = batch.year, np.zeros(len(self.names), dtype=bool)
        rates, asked = np.empty(hunt.taken.shape[1:]), np.empty((1, *span.taken.shape[1:]))
        for year in range(len(hunt.request)):
            selected = np.array(self.selected(batch), order="C")
            share_out(hunt, year, selected, rates, asked[0])
            batch.year = first + year
            self.advance(batch, asked, by_number, Span(*(each[year : year + 1] for each in span)))
            if not np.array_equal(span.taken[year], asked[0]):
                per_rate = np.divide(selected, asked[0], out=np.zeros_like(selected), where=asked[0] > 0)
                for outcome, own in ((hunt.taken, span.taken[year] - asked[0]), (hunt.unmet, span.unmet[year])):
                    outcome[year] += rates * sum(
                        shares * x for shares, x in zip(hunt.mixing, own * per_rate, strict=True)
                    )
        hunt.females[:] = hunt.taken / 2
        batch.year = first

    def class_names(self) -> list[str]:
        """The labels along the class axis of `by_class`. There are none if each population is a single number."""
        most = int(np.bincount(self.owner).max())
        return [f"class {number}" for number in range(1, most + 1)] if most > 1 else []

    def by_class(self, state: Floats) -> Floats:
        """(population, class, replicate): the animals in a state, with NaN for a class that a population lacks."""
        numbers = np.full((len(self.names), len(self.class_names()), state.shape[1]), np.nan)
        for p in range(len(self.names)):
            own = state[self.owner == p]
            numbers[p, : len(own)] = own
        return numbers

    def flows(self, state: Floats) -> dict[str, Floats]:
        """By name, what else is stored with the classes, for the year that starts from `state`.

        Each is (population, class, replicate) or (population, replicate), with NaN where it does not apply.
        """
        return {}

    def points(self) -> dict[str, Floats]:
        """The reference points that each draw has, such as K and msy, as (population, draw)."""
        return {}

    def settings(self) -> Draws:
        """The values that fix each draw, in the form whose medians best stand for them all."""
        raise NotImplementedError

    def resized(self, K: Floats, start_depletion: Floats) -> Self:
        """The same draws with another K and start, each as (population, draw). It costs far less than building."""
        raise NotImplementedError

    def dated(self, year: int) -> Self:
        """The model whose `Batch.year` counts from this calendar year."""
        return self

    def select(self, draws: Ints) -> Self:
        """The model with one parameter draw for each replicate."""
        return self

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats | None:
        """The equilibrium catch at each depletion (year, population, replicate), if the model has one.

        `others` has the depletions at which each population's competitors stand.
        """
        return None

    def project(self, state: Floats, request: Floats, by_rate: Flags, component: Seen = "1+") -> Span:
        """Advance `state` in place without chance."""
        request = np.ascontiguousarray(request, dtype=float)
        span = Span(*np.empty((4, *request.shape)))
        self.advance(Batch(state, component=component), request, by_rate, span)
        return span
