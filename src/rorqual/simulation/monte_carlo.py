"""Rows that summarise replicates, with their Monte Carlo errors.

More replicates do not remove the error of a posterior sample, or that of a calibration, so each is counted too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.findings import Row

LEVEL = 0.9
Z = 1.6448536269514722
"""The normal deviate of a 90% interval."""
DISTANCE = 3.0
"""By how many standard errors a calibration is moved: enough for the effect to show in few replicates."""
_FEWEST_REPEATS = 30


@dataclass(frozen=True, eq=False)
class Sampling:
    """The posterior draw of each replicate, among `size` equally weighted ones; None if the model is known."""

    draws: Ints | None = None
    size: float = 1

    def among(self, chosen: Flags) -> Self:
        """The sampling of some replicates. They are taken to come from only the draws that they show."""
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


INDEPENDENT = Sampling()


def _quantiles(ordered: Floats, shares: Sequence[float]) -> list[float]:
    """Quantiles of sorted values, as `numpy.quantile` defines them but without its search."""
    found = []
    for share in shares:
        place = min(max(share, 0), 1) * (len(ordered) - 1)
        low, high = ordered.item(math.floor(place)), ordered.item(math.ceil(place))
        found.append(low + (high - low) * (place % 1))
    return found


def distribution(quantity: str, values: Floats, sampling: Sampling = INDEPENDENT) -> Row:
    """The median and 90% interval, each with a Monte Carlo error from the neighbouring order statistics."""
    shares, ordered, errors = (0.5, 0.05, 0.95), np.sort(values), []
    middle, low, high = _quantiles(ordered, shares)
    for share, point in zip(shares, (middle, low, high), strict=True):
        reach = 2 * math.sqrt(share * (1 - share) / sampling.effective_size(values <= point))
        under, over = _quantiles(ordered, (share - reach, share + reach))
        errors.append((over - under) / 4)
    se, low_se, high_se = errors
    return Row("simulation", quantity, middle, se=se, low=low, high=high, level=LEVEL, low_se=low_se, high_se=high_se)


def probability(quantity: str, events: Floats | Flags, sampling: Sampling) -> Row:
    """A share of the replicates, with its standard error and Wilson's 90% interval."""
    n, p = sampling.effective_size(events), float(events.sum() / len(events))
    centre, reach = p + Z**2 / (2 * n), Z * math.sqrt(p * (1 - p) / n + Z**2 / (4 * n * n))
    low, high = ((centre + side * reach) / (1 + Z**2 / n) for side in (-1, 1))
    low, high = (0.0 if p == 0 else low), (1.0 if p == 1 else high)
    return Row("simulation", quantity, p, se=math.sqrt(p * (1 - p) / n), low=low, high=high, level=LEVEL)


def ratio(quantity: str, parts: Floats, sampling: Sampling) -> Row | None:
    """The sum of each replicate's numerator over that of its denominator, with the standard error of a ratio.

    It is 0 if the numerators are, and otherwise None if the denominators are.
    """
    numerators, denominators = parts
    top, bottom = numerators.sum(), denominators.sum()
    if top == 0:
        return Row("simulation", quantity, 0.0, se=0.0)
    if bottom <= 0:
        return None
    residuals = numerators - top / bottom * denominators  # their mean is 0
    se = math.sqrt((residuals * residuals).sum() * len(residuals) / sampling.effective_size(residuals)) / bottom
    return Row("simulation", quantity, top / bottom, se=se)


def repeated(replicates: int) -> int:
    """How many replicates are run again under each error of a calibration."""
    return min(replicates, max(200, replicates // 4))


def with_calibration_error(rows: list[Row], before: list[Row], after: list[list[Row]]) -> list[Row]:
    """One place's rows, with the calibration's error added to their own in quadrature.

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
        if row.low_se is None:  # a probability, whose interval is itself one of Monte Carlo error
            below, above = (math.hypot(end - row.value, Z * extra) for end in (row.low, row.high))
            return replace(row, low=max(0, row.value - below), high=min(1, row.value + above))
        return replace(
            row,
            low_se=math.hypot(row.low_se or 0, effect(row.quantity, "low")),
            high_se=math.hypot(row.high_se or 0, effect(row.quantity, "high")),
        )

    return [widened(row) for row in rows]
