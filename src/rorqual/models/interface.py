"""What every model offers, so that the loop, the scores and the report need not know its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.data import DEATHS
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice
from rorqual.kernels.streams import Streams
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt, share_out
from rorqual.models.guided import Anchor, Noise, Process
from rorqual.models.parameters import Draws


class Span(NamedTuple):
    """What a run of years leaves behind, each as (year, population, replicate).

    `abundance` and `surveyed` are those after each step. Without `[areas]`, the removal asked for is `taken` +
    `unmet`. With them, what an area lacks is in its `Hunt`.
    """

    abundance: Floats
    surveyed: Floats
    taken: Floats
    unmet: Floats


def of_draws(values: Any, draws: Ints) -> Any:
    """Some draws of an array, along its last axis. One with a single draw serves for all, and None stays None."""
    return values if values is None or values.shape[-1] == 1 else values.take(draws, axis=-1)


def yearly_by_draw(factors: Floats) -> Floats:
    """(year, draw), from that or from (year,)."""
    return np.array(factors, dtype=float, order="C").reshape(len(factors), -1)


@dataclass
class Batch:
    """Replicates that advance together. Without `streams` every chance event takes its mean."""

    state: Floats
    """As (class, replicate). It is changed in place."""
    streams: Streams | None = None
    component: str = "1+"
    """What a survey sees: one of the section's `components`, or "selected" for the animals open to a catch."""
    year: int = 0
    memory: dict[str, Floats] = field(default_factory=dict)
    """Anything else that a model carries from year to year. Each is a C array with replicates on its last axis."""
    deviates: dict[str, Floats] | None = None
    """Unless it is None, a model puts here the good and bad years of its last step, as (year, row, replicate).

    They are on a log or logit scale, and above 0 is good.
    """
    notices: set[Notice] = field(default_factory=set)
    """What the model has met that its equations do not allow for."""
    may_fail: bool = False
    """Whether a fit is trying draws. One that the equations cannot take then gives NaN or unmet catch, not an error."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """A population model with its parameters resolved.

    The last axis of each array runs over parameter draws; its length is 1 where the parameters are known.
    """

    by_draw: ClassVar[tuple[str, ...]] = ()
    """The further fields of a kind of model that are arrays over draws, for `select`."""

    names: tuple[str, ...]
    """The populations. A single one may have an empty name."""
    capacity: Floats
    """(population, draw): what depletion is a fraction of."""
    recovery_level: Floats | None = None
    """(population, draw): the depletion at MSY, if the model has one. Its `points` then include msyr."""
    unexploited: Floats
    """(class, draw): the state before any removals."""
    start: Floats
    """(class, draw): the state at the stated depletion."""
    owner: Ints
    """(class,): the population to which each class belongs."""
    whole: Flags | None = None
    """(class,): the classes that are counted in whole animals when there is chance."""
    hidden: int = 0
    """How many of the last classes are not animals, and may be negative."""
    possible: Flags = field(default_factory=lambda: np.ones(1, dtype=bool))
    """(draw,): whether the equations can take these values. Where they cannot, the rest means nothing."""
    process_sd: Floats | None = None
    """(draw,): σ of a fit's process error, a lognormal factor with median 1 on each population after its year."""

    @abstractmethod
    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        """The abundance that depletion refers to, and the one a survey sees, as (population, replicate)."""

    @abstractmethod
    def advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        """Step `batch.state` through the years of the hunt, filling in its outcome and `span`."""

    def advance_with_error(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        """As `advance`, with any process error. What is surveyed may also be DEATHS, which leave that error out."""
        has_error, of_deaths = self.process_sd is not None and batch.streams is not None, batch.component == DEATHS
        if not (has_error or of_deaths):
            self.advance(batch, hunt, span)
            return
        for year in range(len(hunt.request)):
            now, before = slice(year, year + 1), batch.state.copy() if of_deaths else batch.state
            later = replace(batch, year=batch.year + year, component="1+" if of_deaths else batch.component)
            self.advance(later, hunt.during(now), Span(*(each[now] for each in span)))
            deaths = self.natural_deaths(before, batch.state, span.taken[year]) if of_deaths else None
            if has_error:
                self.add_process_error(later)
                span.abundance[year], span.surveyed[year] = self.observe(later)
            if deaths is not None:
                span.surveyed[year] = deaths

    def add_process_error(self, batch: Batch) -> None:
        """Multiply each population by its own e^ε, with ε ~ N(0, `process_sd`²)."""
        assert batch.streams is not None and self.process_sd is not None
        errors = self.process_sd * batch.streams.normal("process", len(self.names))
        self.scale(batch.state, np.exp(errors))
        self.round_by_chance(batch.state, batch.streams, "process rounding")
        if batch.deviates is not None:
            batch.deviates["process"] = errors[None]

    def scale(self, state: Floats, factors: Floats) -> None:
        """Multiply the animals in a state by `factors` (population, replicate)."""
        state[self.animals] *= factors if len(factors) == 1 else factors[self.owner[self.animals]]

    def round_by_chance(self, state: Floats, streams: Streams, process: str) -> None:
        """Round the classes that are `whole` up or down by chance, which keeps their mean."""
        if self.whole is not None:
            state[self.whole] = np.floor(state + streams.uniform(process, len(state)))[self.whole]

    @property
    def component(self) -> str | None:
        """The component that its abundance counts, in a model that has several."""
        return None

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

    @property
    def animals(self) -> slice:
        """The classes that are not hidden."""
        return slice(len(self.owner) - self.hidden)

    def natural_deaths(self, before: Floats, after: Floats, taken: Floats) -> Floats:
        """(population, replicate): those of animals aged 1 and over, in a year that led from one state to the other.

        `taken` is the year's removals. Where animals disperse, only the sum over populations has a meaning.
        """
        raise NotImplementedError

    def class_names(self) -> list[str]:
        """The labels along the class axis of `by_class`. There are none if each population is a single number."""
        most = int(np.bincount(self.owner[self.animals]).max())
        return [f"class {number}" for number in range(1, most + 1)] if most > 1 else []

    def by_class(self, state: Floats) -> Floats:
        """(population, class, replicate): the animals in a state, with NaN for a class that a population lacks."""
        numbers = np.full((len(self.names), len(self.class_names()), state.shape[1]), np.nan)
        for p in range(len(self.names)):
            own = state[self.animals][self.owner[self.animals] == p]
            numbers[p, : len(own)] = own
        return numbers

    def flows(self, state: Floats) -> dict[str, Floats]:
        """By name, what else is stored with the classes, for the year that starts from `state`.

        Each is (population, class, replicate) or (population, replicate), with NaN where it does not apply.
        """
        return {}

    def points(self) -> dict[str, Floats]:
        """The reference points that a fit estimates, such as K and msy, as (population, draw)."""
        return {}

    def reference_points(self) -> dict[str, Floats]:
        """Those, and any more that each draw has, under the names of the `reference` rows."""
        return self.points() or {"K": self.capacity}

    def in_place_of(self, stated: "Model") -> Self:
        """The draws as stand-ins for the stated model: with its calibration, and under the checks of its keys."""
        return self

    def draw_notices(self) -> list[Notice]:
        """What is only approximate in such draws."""
        return []

    def settings(self) -> Draws:
        """The values that fix each draw, in the form whose medians best stand for them all."""
        raise NotImplementedError

    def resized(self, capacity: Floats | None, start_depletion: Floats | None) -> Self:
        """The same draws with another capacity and start, each as (population, draw) or None to keep it.

        A fit calls this at each step of its solve, so it costs far less than building. `possible` is found afresh.
        """
        raise NotImplementedError

    def fit_notices(self, first_year: int, counted: Callable[[str], Floats]) -> list[Notice]:
        """What fitted draws imply. `counted` gives the past of any component, as (year, population, draw)."""
        return []

    def with_process_error(self, sd: Floats) -> Self:
        """The state-space form of the model, with σ as (draw,)."""
        return replace(self, process_sd=sd)

    def guided_paths(
        self, catches: Floats, rates: Floats, anchor: Anchor | None, noise: Noise
    ) -> tuple[Floats, Floats, Process]:
        """K (draw,), the path (year, draw) and its errors, drawn to agree with the data.

        A year's removals are `catches` + `rates` × N, and both are (year, draw).
        K is solved to meet any anchor. The start is the model's, as a share of K.
        """
        raise NotImplementedError

    def changed(self, capacity: Floats, productivity: Floats) -> Self:
        """The model with K and MSYR multiplied by yearly factors, each as (year,) or (year, draw) from year 0."""
        raise InputError("[change] needs a model that has a K and an MSYR; remove that section.")

    def dated(self, year: int) -> Self:
        """The model whose `Batch.year` counts from this calendar year."""
        return self

    def managed_from(self, year: int) -> Self:
        """As `dated`, for the first managed year, from which the years of any events may have been counted."""
        return self.dated(year)

    @property
    def events(self) -> dict[str, list[int]]:
        """By dotted key, the calendar years in which something is to happen."""
        return {}

    def select(self, draws: Ints) -> Self:
        """The model with these draws, in this order: as a rule, one for each replicate."""
        drawn = ("capacity", "recovery_level", "unexploited", "start", "possible", "process_sd", *self.by_draw)
        return self._with(**{name: of_draws(getattr(self, name), draws) for name in drawn})

    def for_particles(self, draws: int, particles: int) -> Self:
        """The model with each of its draws repeated for a run of replicates. It is only to be stepped and counted."""
        return self.select(np.repeat(np.arange(draws), particles))

    def _with(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, in a fifth of the time: a fit makes thousands. What was cached is dropped."""
        copy, fields = object.__new__(type(self)), self.__dataclass_fields__
        vars(copy).update({name: value for name, value in vars(self).items() if name in fields}, **changes)
        return copy

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats | None:
        """The equilibrium catch at each depletion (year, population, replicate), if the model has one.

        `others` has the depletions at which each population's competitors stand.
        """
        return None

    def project(self, state: Floats, request: Floats, by_rate: Flags, component: str = "1+") -> Span:
        """Advance `state` in place without chance or areas, through `request` (year, population, replicate).

        A request is a yearly fraction for the populations in `by_rate`, and a number of animals for the rest.
        """
        span = Span(*np.empty((4, *request.shape)))
        hunt = Hunt.of(Areas.apart(self.names), request[:, :, None], by_rate)
        self.advance(Batch(state, component=component), hunt, span)
        return span


class YearByYear(Model):
    """A model without sexes that is written in NumPy, one year at a time.

    Its `observe`, `settings` and `resized` suit one in which each population is a single number, `capacity` is K,
    and `points` are its parameters.
    """

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        return batch.state, batch.state

    def settings(self) -> Draws:
        return Draws.broadcast({(key, p): own for key, each in self.points().items() for p, own in enumerate(each)})

    def resized(self, capacity: Floats | None, start_depletion: Floats | None) -> Self:
        K = self.capacity if capacity is None else capacity
        start = K * (self.start / self.capacity if start_depletion is None else start_depletion)
        return replace(self, capacity=K, unexploited=K, start=start)

    @abstractmethod
    def step(self, batch: Batch, asked: Floats) -> Floats:
        """Take `batch.state` through the year `batch.year`. Returns how many of the animals `asked` for it removed.

        Both are (population, replicate). Without `[areas]`, more may be asked for than there are.
        """

    def advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        first, asked = batch.year, np.empty(span.taken.shape[1:])
        for year in range(len(hunt.request)):
            batch.year = first + year
            selected = np.array(self.selected(batch), dtype=float, order="C")
            share_out(hunt, year, selected, asked, asked[:0], span.taken, span.unmet)
            removed = np.array(self.step(batch, asked), dtype=float, order="C")
            share_out(hunt, year, selected, asked, removed, span.taken, span.unmet)
            span.abundance[year], span.surveyed[year] = self.observe(batch)
        batch.year = first
