"""The power of surveys to show that a population halves in 15 years, after Gerrodette (1987).

A line through the logarithms is tested for a fall, one-sided. With b the true slope and SE that of its estimate,
δ = |b| / SE. The power of the t test is the chance that a noncentral t(n − 2, δ) exceeds the critical t. If the
variance is taken as known it is Φ(δ − z) instead.
"""

import math
from statistics import NormalDist

from rorqual.core.deferred import special

HALVING_YEARS = 15
SIGNIFICANCE = 0.05
_CERTAIN = 100.0
"""Past this δ the power is 1 to fifty places, and SciPy's noncentral t may fail."""


def noncentrality(se: float) -> float:
    """δ, for surveys whose slope has this standard error."""
    return math.log(2) / HALVING_YEARS / se


def of_t_test(se: float, surveys: int, significance: float = SIGNIFICANCE) -> float:
    """With the variance estimated from the scatter, which takes three surveys."""
    if surveys < 3:
        return 0.0
    critical = special.stdtrit(surveys - 2, 1 - significance)
    missed = float(special.nctdtr(surveys - 2, min(noncentrality(se), _CERTAIN), critical))
    return 1.0 if math.isnan(missed) and noncentrality(se) > critical else 1 - missed  # NaN is its underflow


def of_z_test(se: float) -> float:
    """With the variance taken as known."""
    return NormalDist().cdf(noncentrality(se) - NormalDist().inv_cdf(1 - SIGNIFICANCE))
