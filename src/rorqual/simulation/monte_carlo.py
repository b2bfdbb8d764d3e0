"""The Monte Carlo error that more replicates do not remove: that of a posterior sample, and of a calibration."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.findings import Row
from rorqual.core.quantities import PROBABILITY, QUANTITIES
from rorqual.simulation.plan import Plan

Z = 1.6448536269514722
"""The normal deviate of a 90% interval."""
DISTANCE = 3.0
"""By how many standard errors a calibration is moved: enough for the effect to show in few replicates."""
_FEWEST_REPEATS = 30


@dataclass(frozen=True, eq=False)
class Sample:
    """The posterior draw of each replicate, among `size` equally weighted ones; None if the model is known."""

    draws: Ints | None = None
    size: float = 1

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """The draws that the loop picks."""
        spec, start = plan.simulation, plan.start
        if start.draws == 1:
            return cls()
        return cls(start.pick_draws(spec.seed, 0, spec.replicates), start.draws)

    def among(self, chosen: Flags) -> Self:
        """The sample of some replicates. They are taken to come from only the draws that they show."""
        if self.draws is None:
            return self
        share = len(np.unique(self.draws[chosen])) / len(np.unique(self.draws))
        return replace(self, draws=self.draws[chosen], size=self.size * share)

    def effective_size(self, values: Floats | Flags) -> float:
        """How many independent replicates would give the mean of `values` as precisely.

        That is n / (1 + ρ (n − 1) / size), where ρ is the share of the variance that lies between draws. It is
        found from the replicates that share a draw, and taken as 1 if they are too few to tell.
        """
        n = len(values)
        if self.draws is None:
            return n
        _, groups, counts = np.unique(self.draws, return_inverse=True, return_counts=True)
        numbers = np.asarray(values, dtype=float)
        repeats = n - len(counts)
        between = 1.0
        if repeats >= _FEWEST_REPEATS and numbers.var() > 0:
            means = np.bincount(groups, numbers) / counts
            within = np.sum((numbers - means[groups]) ** 2) / repeats
            between = max(0.0, 1 - within / numbers.var(ddof=1))
        return float(n / (1 + between * (n - 1) / self.size))


INDEPENDENT = Sample()


def repeated(replicates: int) -> int:
    """How many replicates are run again under each error of a calibration."""
    return min(replicates, max(200, replicates // 4))


def with_calibration_error(rows: list[Row], before: list[Row], after: list[list[Row]]) -> list[Row]:
    """One population's rows, with the calibration's error added to their own in quadrature.

    `before` summarises some replicates, and each of `after` the same ones with the calibration moved by
    `DISTANCE` standard errors in one direction.
    """

    def effect(quantity: str, field: str) -> float:
        moves = [
            getattr(moved, field) - getattr(base, field)
            for base in before
            for each in after
            for moved in each
            if base.quantity == moved.quantity == quantity
        ]
        return math.hypot(*moves) / DISTANCE

    def widened(row: Row) -> Row:
        extra = effect(row.quantity, "value")
        row = replace(row, se=math.hypot(row.se or 0, extra))
        if row.low is None or row.high is None:
            return row
        if QUANTITIES[row.quantity].unit == PROBABILITY:  # its interval is one of Monte Carlo error too
            below, above = (math.hypot(end - row.value, Z * extra) for end in (row.low, row.high))
            return replace(row, low=max(0, row.value - below), high=min(1, row.value + above))
        return replace(
            row,
            low_se=math.hypot(row.low_se or 0, effect(row.quantity, "low")),
            high_se=math.hypot(row.high_se or 0, effect(row.quantity, "high")),
        )

    return [widened(row) for row in rows]
