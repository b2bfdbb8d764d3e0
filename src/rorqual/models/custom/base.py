"""The class that users extend."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from rorqual.core.arrays import Floats


class CustomModel(ABC):
    """Your own model of one population, for `run(scenario, models={kind: model})`.

    Every method works on many replicates at once, which lie along the last axis of each array. `p` has one such array
    for each parameter, as in `p.survival`. The methods must not change their arguments, or remember anything.
    """

    parameters: Mapping[str, float] = {}
    """Each parameter's default. `[model]` may state another value, and a fit estimates those that have a prior."""
    deviates: int = 0
    """How many random numbers `step` needs in a year."""
    hidden: int = 0
    """How many of the last rows of the state are not animals, such as a lasting deviate. They may be negative."""

    @abstractmethod
    def start(self, p: Any) -> ArrayLike:
        """The numbers in the first year, as (class, replicate). Depletion is a fraction of their abundance."""

    @abstractmethod
    def step(self, state: Floats, catch: Floats, p: Any, year: int, noise: Floats) -> ArrayLike:
        """The numbers at the start of the next year, from those at the start of `year` and its catch, in animals.

        `noise` (deviate, replicate) is standard normal in a projection, and 0 in the past unless `fit.variation` is
        set. Let a class go below 0 if the catch is too large: a fit then rules that path out, and a projection takes
        only what is there.
        """

    @abstractmethod
    def observe(self, state: Floats, p: Any) -> ArrayLike | Mapping[str, ArrayLike]:
        """The abundance of each replicate; or several counts and rates by name, the abundance first."""
