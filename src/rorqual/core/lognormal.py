"""The lognormal distribution, as surveys and removals use it."""

import numpy as np

from rorqual.core.arrays import Floats, Numeric


def log_sd(cv: Numeric) -> Numeric:
    """The standard deviation of the logarithm: s² = ln(1 + cv²)."""
    return np.sqrt(np.log1p(np.square(cv)))


def cv_of(sd: Numeric) -> Numeric:
    """The inverse of `log_sd`."""
    return np.sqrt(np.expm1(np.square(sd)))


def mean_one(normal: Floats, sd: Numeric) -> Floats:
    """Turn standard normal draws, in place, into lognormal factors whose mean is 1."""
    normal *= sd
    normal -= np.square(sd) / 2
    return np.exp(normal, out=normal)
