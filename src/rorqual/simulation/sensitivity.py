"""How much each unknown matters, from the one set of replicates.

With X an unknown and y an outcome, such as the largest removal that a replicate can bear:

    variance_share          = Var E[y | X] / Var y
    safe_removals_if_known  = the mean over X of the (1 − p) quantile of y given X

E[y | X] is found by sorting the replicates on X into bins, and fitting a straight line in each. Replicates that have
the same X come from one draw of a fit, so they count as one piece of evidence, unless X takes only whole numbers.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.findings import Row

_FEWEST_DRAWS = 30
"""With fewer draws of an unknown, its effect cannot be told from noise."""


class Smooth(NamedTuple):
    """An outcome against one unknown. The replicates are in order of that unknown."""

    y: Floats
    line: Floats
    """(replicate,): E[y | X]."""
    leverage: Floats
    """(replicate,): the weight of its own y in its line."""
    draws: Ints
    """The first replicate of each draw of the unknown."""
    bins: list[slice]

    def by_draw(self, values: Floats) -> Floats:
        """The sums over the replicates of each draw."""
        return np.asarray(np.add.reduceat(values, self.draws))


def smooth(x: Floats, y: Floats) -> Smooth | None:
    """The lines of y on x; None if either varies too little. There are 5 bins for 1,000 draws, and 10 for 8,000."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    values = np.flatnonzero(np.append(True, np.diff(x) > 0))
    draws = values if (x % 1).any() else np.arange(len(x))
    if len(draws) < _FEWEST_DRAWS or any(np.ptp(each) <= 1e-6 * np.abs(each).max() for each in (x, y)):
        return None
    count = min(len(values), round(len(draws) ** (1 / 3) / 2))
    firsts = [int(part[0]) for part in np.array_split(values, count)]
    bins = [slice(*ends) for ends in zip(firsts, [*firsts[1:], len(x)], strict=True)]
    line, leverage = np.empty((2, len(x)))
    for own in bins:
        centred = x[own] - x[own].mean()
        squares = np.sum(centred**2) or 1.0
        line[own] = y[own].mean() + centred * np.sum(centred * y[own]) / squares
        leverage[own] = 1 / len(centred) + centred**2 / squares
    return Smooth(y, line, leverage, draws, bins)


def variance_share(fit: Smooth) -> tuple[float, float]:
    """The share, and its Monte Carlo error.

    Lines explain some variance even of a shuffled X. That is the sum over draws of leverage × squared residual, with
    each residual as if its draw had been left out, and it is taken off.
    """
    residuals, deviations = fit.y - fit.line, fit.y - fit.y.mean()
    total = np.sum(deviations**2)
    left_out = np.maximum(1 - fit.by_draw(fit.leverage), 0.01)
    noise = (fit.leverage[fit.draws] - 1 / len(fit.y)) * (fit.by_draw(residuals) / left_out) ** 2
    squares = fit.by_draw(residuals**2) + noise
    unexplained = np.sum(squares) / total
    influence = (squares - unexplained * fit.by_draw(deviations**2)) / total
    return float(np.clip(1 - unexplained, 0, 1)), math.sqrt(np.sum(influence**2))


def quantile_if_known(fit: Smooth, share: float) -> tuple[float, float]:
    """The mean over X of a quantile of y ≥ 0 given X, and its Monte Carlo error.

    Within a bin, y is taken to scatter in proportion to its line.
    """
    given_x, variance = np.zeros(len(fit.y)), 0.0
    repeats = np.diff(fit.draws, append=len(fit.y))
    repeats = np.repeat(repeats, repeats)
    for own in fit.bins:
        if not (mean := fit.y[own].mean()):
            continue
        line = np.maximum(fit.line[own], mean / 20)
        size = len(line) / repeats[own].mean()  # in independent replicates
        reach = 2 * math.sqrt(share * (1 - share) / size)
        levels = np.clip([share - reach, share, share + reach], 0, 1)
        low, middle, high = np.quantile(fit.y[own] / line, levels, method="normal_unbiased")
        given_x[own] = middle * line
        error = (high - low) / (levels[2] - levels[0]) * reach / 2
        variance += (error * line.sum()) ** 2
    variance += np.sum(fit.by_draw(given_x - given_x.mean()) ** 2)
    return float(given_x.mean()), math.sqrt(variance) / len(given_x)


def rows(unknowns: Mapping[str, Floats], y: Floats, probability: float | None = None) -> Iterator[Row]:
    """Each unknown's share. With the goal's `probability`, y is each replicate's largest removal."""
    for name, x in unknowns.items():
        if name == "advice.removals" or not (fit := smooth(x, y)):  # today's removals are judged, and cause nothing
            continue
        share, se = variance_share(fit)
        yield Row("sensitivity", "variance_share", share, basis=name, se=se)
        if probability is not None:
            value, se = quantile_if_known(fit, 1 - probability)
            yield Row("sensitivity", "safe_removals_if_known", value, basis=name, se=se)
