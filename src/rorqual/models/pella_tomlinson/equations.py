"""The Pella-Tomlinson model in plain NumPy, with the numbers of Polacheck's (1982) equations.

N is the abundance at the start of a year and C that year's removals, both in the unit of K. Rates are yearly
fractions. `before` is p, the share of the removals that is taken before reproduction: 0 in equation 5, 1/2 in
equation 1, and 1 in Appendix 1. `productivity.py` has the peak of the yield curve, equations 12 and 13.
"""

import numpy as np

from rorqual.core.arrays import Floats, Numeric


def net_growth(N: Numeric, K: Numeric, r: Numeric, z: Numeric) -> Numeric:
    """R = r (1 − (N/K)^z), from the number before any removal (equation 2)."""
    return r * (1 - (N / K) ** z)


def next_year(N: Floats, R: Floats, asked: Floats, before: float) -> tuple[Floats, Floats]:
    """N' = (N − pC)(1 + R) − (1 − p) C (equations 1 and 5), and C: what is `asked`, or the catch that leaves none."""
    G = np.maximum(1 + R, 0)
    most = N if before == 1 else N * G / (before * G + 1 - before)
    C = np.minimum(asked, most)
    return np.maximum((N - before * C) * G - (1 - before) * C, 0), C


def after_dispersal(N: Floats, moving: Floats) -> Floats:
    """N (stock, draw) once the shares `moving` (from, to, draw) have moved, at the end of the year."""
    flows = moving * N[:, None]
    return np.asarray(N - flows.sum(axis=1) + flows.sum(axis=0))


def slope(depletion: Numeric, r: Numeric, z: Numeric, rate: Numeric, before: float, by_rate: bool) -> Numeric:
    """λ = ∂N'/∂N where the removals are `rate` × N: a fixed share of N if `by_rate`, and otherwise a fixed quota.

    Without removals this is equation 3, which is 1 − rz at K (equation 4). For a quota with p = 0 it is equation 6.
    """
    R = net_growth(depletion, 1, r, z)
    under_quota = 1 + R - (1 - before * rate) * r * z * depletion**z
    return under_quota - rate * (1 + before * R) if by_rate else under_quota
