"""What a kind of observation declares: which series it takes, its parameters, likelihood, residuals and simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.mixing import Mixing
from rorqual.assessment.names import Values, of_part
from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Series
from rorqual.core.deferred import special


class Residuals(NamedTuple):
    """One series against each path, as (observation, draw) or (draw,)."""

    errors: Floats
    """The residuals on the kind's own scale, such as ln(observed / expected)."""
    sd: Floats
    """Their standard deviations. It has one column where all draws share them."""
    log_q: Floats
    """The log of the factor from the animals to what is observed."""
    scores: Floats
    """The errors as independent standard normal scores: each given the earlier ones, if they are correlated."""


def score_of_count(fewer: Floats, equal: Floats, more: Floats) -> Floats:
    """Φ⁻¹ of the chance of fewer and half that of as many (the mid-P), from the nearer tail so that it stays finite."""
    tail = np.maximum(np.minimum(fewer, more) + equal / 2, 1e-300)
    return np.asarray(np.where(fewer < more, 1, -1) * special.ndtri(tail))


class Yearly(NamedTuple):
    """A series as a filter meets it: one observation at a time, at given values of the parameters.

    Both functions take the observation's place in the series, what each particle `expected` as (draw, particle), and
    `earlier`. That is (`remembered`, draw, particle): they keep in it what later observations depend on, and the filter
    resamples it with the particles. Both give (draw, particle).
    """

    log_density: Callable[[int, Floats, Floats], Floats]
    """Given the earlier observations. Over one path these add up to the series' `log_likelihood`."""
    score: Callable[[int, Floats, Floats], Floats]
    """Φ⁻¹ of the chance of a lower observation, likewise."""
    remembered: int = 0


class SeriesParameter(NamedTuple):
    """A parameter of one series, on which `fit.priors` may give a prior by the name of that series."""

    key: str
    name: str
    """As `q[aerial]`."""
    copies_prior: bool = False
    """Whether a prior that names no series becomes its own."""


@dataclass(frozen=True, eq=False)
class ObservedSeries(ABC):
    """One series, as a fit compares it with paths that start in `first_year`.

    A new kind is a subclass in a file of this folder. Nothing else need name it.
    """

    reads: ClassVar[type[Series]] = Series
    """The class in which its tables arrive."""

    series: Series
    spec: FitSpec
    first_year: int
    mixing: Mixing
    weight: float = 1.0
    """The factor on its log-likelihood."""
    simulated: Floats | None = None
    """(observation, draw): values that stand in for the observed ones."""

    @classmethod
    def takes(cls, series: Series, spec: FitSpec) -> bool:
        """Whether a series of the class that it `reads` is of this kind."""
        return True

    def check(self) -> None:  # noqa: B027 (most kinds take any values)
        """Refuse values or keys that its likelihood cannot take."""

    def parameters(self) -> list[SeriesParameter]:
        """Its parameters that can have a prior."""
        return []

    @abstractmethod
    def log_likelihood(self, paths: Paths) -> Floats:
        """(draw,): the log-likelihood, with any q and s that are not in `paths.values` at their best values."""

    @abstractmethod
    def residuals(self, paths: Paths) -> Residuals:
        """Its residuals, with q and s likewise."""

    @abstractmethod
    def yearly(self, values: Values) -> Yearly:
        """For a filter. No q or s can follow from the path there, so any that it has must be among the `values`."""

    @abstractmethod
    def simulate(self, best: Paths, inflation: Floats, random: np.random.Generator) -> Floats:
        """(observation, set): new values from one path. `inflation` (set,) multiplies an estimated variance."""

    def fits_q(self, parameters: Container[str]) -> bool:
        """Whether it has a factor q that follows from the path, being neither 1 nor a parameter."""
        return False

    def fits_sd(self, parameters: Container[str]) -> bool:
        """Whether it has an error s that follows from the path, being neither stated nor a parameter."""
        return False

    def integrated_log_likelihood(self, paths: Paths) -> Floats:
        """For a Bayesian fit: the same with such a q and s integrated out."""
        return self.log_likelihood(paths)

    def log_likelihood_for_mode(self, paths: Paths) -> Floats:
        """For a posterior mode. It may differ from `log_likelihood` by a constant."""
        return self.log_likelihood(paths)

    def completed(self, paths: Paths, random: np.random.Generator) -> Values:
        """Posterior draws, given each path, of whatever was integrated out."""
        return {}

    def log_median(self, paths: Paths, known: Residuals) -> Floats:
        """(observation, draw): the log of each observation's median, with the q and s of the `known` residuals."""
        return np.asarray(known.log_q + np.log(self.predicted(paths)))

    def own(self, key: str) -> str:
        """The name of its own parameter or quantity."""
        return of_part(key, self.series.name)

    def has_parameter(self, key: str) -> bool:
        """Whether a key of `fit.priors` is among its `parameters`."""
        return any(each.key == key for each in self.parameters())

    @property
    def observed(self) -> Floats:
        """(observation, 1), or one column for each draw where they are simulated."""
        return self.series.values[:, None] if self.simulated is None else self.simulated

    @property
    def components(self) -> tuple[str, ...]:
        """What the model must count for it."""
        return (self.series.component,)

    def expected(self, counts: Sequence[Floats], values: Values) -> Floats:
        """(..., draw): what it is an observation of, from each of its `components` as (..., population, draw)."""
        return self._in_its_place(counts[0], values)

    def _in_its_place(self, numbers: Floats, values: Values) -> Floats:
        if self.series.place is None and numbers.shape[-2] == 1:
            return numbers[..., 0, :]
        return np.asarray((numbers * self.mixing.surveyed(self.series, values)).sum(axis=-2))

    def seen(self, paths: Paths, steps: Ints | slice) -> Floats:
        """(year, draw): what is `expected` at these steps of the paths."""
        return self.expected([paths.counted(component)[steps] for component in self.components], paths.values)

    def predicted(self, paths: Paths) -> Floats:
        """(observation, draw): the number that each observation is of; 1 for an impossible path."""
        return np.where(paths.possible, np.maximum(self.seen(paths, self.steps), 1e-300), 1.0)

    @cached_property
    def steps(self) -> Ints:
        """(observation,): the place along a path at which each is compared with the model."""
        return self.series.years - self.first_year
