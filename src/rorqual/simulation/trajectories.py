"""The true course of a block of replicates, year by year."""

import math
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.kernels.lane_math import aligned_like
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt
from rorqual.models.interface import Span
from rorqual.simulation.plan import Plan


class AreaCatches(NamedTuple):
    """Arrays of (year, area, replicate)."""

    taken: Floats
    unmet: Floats
    females: Floats
    """It has no years unless some catch is set or reported by sex."""
    background: Floats


def _in_one_allocation(*shapes: tuple[int, ...]) -> list[Floats]:
    """Empty arrays. The allocator reuses one allocation for the next block.

    Several are returned to the system each time, and mapping them again takes as long as the arithmetic.
    """
    memory, arrays = aligned_like((sum(map(math.prod, shapes)),)), []
    for shape in shapes:
        size = math.prod(shape)
        arrays.append(memory[:size].reshape(shape))
        memory = memory[size:]
    return arrays


class Trajectories:
    """The arrays that the loop fills in. None starts at 0, so it must write the limits of an area without a rule too.

    `abundance`, `surveyed` (what a survey can see) and `depletion` (of K) are (year, population, replicate), at the
    start of years 0 to the last. `taken` and `unmet` are the same, but during each year.
    `limits` and `by_area` are (year, area, replicate). Where each population is an area, its catches are stored once.

    Those catches are the procedure's. `background` is what the background took, by population or by area, and
    `deducted` the part of each area's that came off the limit. They have no years where there is no such thing.
    """

    def __init__(self, plan: Plan, areas: Areas, count: int) -> None:
        self.areas, self._apart = areas, not areas.stated
        years, populations, places = plan.simulation.years, len(plan.model.names), len(areas.names)
        numbers, catches, self.limits, self._request, area_catches, females = _in_one_allocation(
            (3, years + 1, populations, count),
            (2, years, populations, count),
            (years, places, count),
            (years, places, plan.sexes_of_catch.shape[1], count),
            (0 if self._apart else 2, years, places, count),
            (years if plan.by_sex else 0, places, count),
        )
        self.abundance: Floats = numbers[0]
        self.surveyed: Floats = numbers[1]
        self.depletion: Floats = numbers[2]
        self.taken, self.unmet = catches
        taken, unmet = catches if self._apart else area_catches
        self.background = np.empty((years if plan.background else 0, populations, count))
        background = self.background if self._apart else np.empty((len(self.background), places, count))
        self.deducted = np.empty((years if any(source.deduct for source in plan.background) else 0, places, count))
        self.by_area = AreaCatches(taken, unmet, females, background)

    def span(self, year: int, stop: int) -> Span:
        """Where the model writes its steps from the start of `year` to the start of `stop`."""
        during, after = slice(year, stop), slice(year + 1, stop + 1)
        return Span(self.abundance[after], self.surveyed[after], self.taken[during], self.unmet[during])

    def hunt(self, year: int, stop: int, by_rate: Flags) -> Hunt:
        """The hunt of those years, whose request the caller fills in."""
        taken, unmet, females, _ = (values[year:stop] for values in self.by_area)
        request = self._request[: stop - year]  # always the same rows, which stay in the processor's cache
        return Hunt(self.areas.mixing, request, by_rate, taken, females, unmet, self._apart)

    def share_shortfalls(self, K: Floats) -> None:
        """Count what each area could not supply against the populations that use it."""
        if not self._apart:
            self.unmet[:] = self.areas.among_populations(self.by_area.unmet, K)
