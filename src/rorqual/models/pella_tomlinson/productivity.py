"""The relation among r, z, MSYR and MSYL, by which either key of each pair gives the other.

With h = MSYL^z, R = r (1 − h) and a share p of the removals taken `before` reproduction, yield peaks where

    z h = (1 − h)(1 + pR)          and there          MSYR = R / (1 + pR).

For p = 0, 1/2 and 1 this is Polacheck's (1982) equation 12, equation 13 and Appendix 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.core.roots import roots
from rorqual.models.parameters import SHAPES


class Productivity(NamedTuple):
    """The shape of a yield curve, as numbers or as arrays over draws."""

    r: Numeric
    z: Numeric
    msyr: Numeric
    msyl: Numeric


def equilibrium_rate(growth: Numeric, before: float) -> Numeric:
    """The share of N whose removal cancels the growth rate R: R / (1 + pR)."""
    return growth / (1 + before * growth)


def growth_for_rate(rate: Numeric, before: float) -> Numeric:
    """The inverse of `equilibrium_rate`."""
    return rate / (1 - before * rate)


def productivity(
    before: float, *, r: Numeric = None, msyr: Numeric = None, z: Numeric = None, msyl: Numeric = None
) -> Productivity:
    """Solve for all four from r or MSYR, and z or MSYL. z is NaN where no z gives that MSYL."""
    if z is None and before == 0 and np.ndim(msyl) == 0:
        z = z_of_msyl(float(msyl))
    elif z is None:
        z = _solve_z(before, r, msyr, msyl)

    if r is None:
        R = growth_for_rate(msyr, before)
        h = (1 + before * R) / (z + 1 + before * R) if before else 1 / (1 + z)
        r = R / (1 - h)
    elif before == 0:
        h = 1 / (1 + z)
    else:  # the lower root of pr h² − (1 + z + 2pr) h + 1 + pr = 0, in a form that holds as p nears 0
        middle = 1 + z + 2 * before * r
        h = 2 * (1 + before * r) / (middle + np.sqrt(middle**2 - 4 * before * r * (1 + before * r)))
    return Productivity(r, z, equilibrium_rate(r * (1 - h), before), h ** (1 / z))


@lru_cache(maxsize=256)
def z_of_msyl(msyl: float) -> float:
    """z where removals come after reproduction, so that it follows from MSYL alone."""
    return float(_solve_z(0.0, 0.0, None, msyl))


def _solve_z(before: float, r: Numeric, msyr: Numeric, msyl: Numeric) -> Numeric:
    """The z, within `SHAPES`, at which yield peaks at `msyl`. Either `r` or `msyr` is None."""
    growth, level = np.broadcast_arrays(msyr if r is None else r, msyl)
    shape, growth, level = level.shape, growth.ravel(), level.ravel()

    def residual(log_z: Floats, which: Ints) -> Floats:
        z = np.exp(log_z)
        h = level[which] ** z
        R = growth_for_rate(growth[which], before) if r is None else growth[which] * (1 - h)
        return np.asarray(z * h / (1 - h) - (1 + before * R))

    low, high = np.log(SHAPES)
    return np.exp(roots(residual, np.full(len(level), low), high, absolute=1e-15)).reshape(shape)[()]
