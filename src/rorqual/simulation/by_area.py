"""The statistics of the catch in each area."""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.sums import sum_in_order
from rorqual.simulation.trajectories import AreaCatches


class AreaScores(NamedTuple):
    """Each replicate's statistics, as arrays of (area, replicate)."""

    total_catch: Floats
    unmet_catch: Floats
    shortfall_year: Floats
    """The first year in which not all could be taken."""
    need_satisfaction: Floats

    @classmethod
    def of(cls, catches: AreaCatches, never: float, need_satisfaction: Floats) -> "AreaScores":
        """From the years of a block."""
        short = catches.unmet > 1e-9 * catches.taken
        first = np.where(short.any(axis=0), short.argmax(axis=0), never)
        return cls(sum_in_order(catches.taken), sum_in_order(catches.unmet), first, need_satisfaction)
