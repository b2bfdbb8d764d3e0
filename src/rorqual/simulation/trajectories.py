"""The true course of a block of replicates, year by year."""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.lane_math import aligned_like
from rorqual.models.interface import Span


class AreaCatches(NamedTuple):
    """Arrays of (year, area, replicate)."""

    taken: Floats
    unmet: Floats
    females: Floats
    """Filled in only where the catch goes by area or by sex."""


class Trajectories:
    """Arrays of (year, population, replicate), which the loop fills in.

    `abundance`, `surveyed` (what a survey can see) and `depletion` are at the start of years 0 to `years`.
    `limits`, `taken` and `unmet` are during each year. `requested` is working space for the model's next steps.
    Those two and `by_area` are by area, if `areas` gives the number of any that are stated.
    No array starts at 0, so the loop must write the limits of an area without a rule too.
    """

    def __init__(self, years: int, populations: int, count: int, areas: int | None, by_sex: bool) -> None:
        # One allocation, which the allocator reuses for the next block. Several are returned to the system each
        # time, and mapping them again takes as long as the arithmetic.
        memory = aligned_like((7, years + 1, populations, count))
        self.abundance, self.surveyed, self.depletion, *yearly = memory
        self.taken, self.unmet, self.limits, self.requested = (values[:years] for values in yearly)
        if areas is None:
            self.by_area = AreaCatches(self.taken, self.unmet, np.empty((years if by_sex else 0, populations, count)))
        else:
            self.limits, self.requested, *catches = np.empty((5, years, areas, count))
            self.by_area = AreaCatches(*catches)

    def span(self, year: int, stop: int) -> Span:
        """Where the model writes its steps from the start of `year` to the start of `stop`."""
        during, after = slice(year, stop), slice(year + 1, stop + 1)
        return Span(self.abundance[after], self.surveyed[after], self.taken[during], self.unmet[during])
