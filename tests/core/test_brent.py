"""The bracketed root, beside SciPy's."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from rorqual.core.brent import root
from rorqual.core.errors import RorqualError

SHAPES = [
    lambda d: d,
    lambda d: -(d**3),
    lambda d: math.expm1(30 * d),
    lambda d: math.atan(1e6 * d),
    lambda d: math.copysign(1, d),
    lambda d: max(d, -0.01),
    lambda d: 1e-200 * d * (2 + math.sin(40 * d)),
    lambda d: d if d < 0.1 else math.inf,
]


@pytest.mark.parametrize("shape", SHAPES)
def test_it_finds_what_scipy_does_in_about_as_many_steps(shape):
    ours, theirs = [], []
    for truth in 10 ** np.random.default_rng(1).uniform(-12, 0, 50):
        for ends in ((0, 1), (1, 0)):
            found = root(lambda x, truth=truth: ours.append(x) or shape(x - truth), *ends)
            brentq(lambda x, truth=truth: theirs.append(x) or shape(x - truth), *ends, xtol=1e-300, maxiter=5000)
            assert found == pytest.approx(truth, rel=2e-15, abs=0)
    assert len(ours) < 1.25 * len(theirs)


def test_a_root_at_an_end_and_no_root():
    assert (root(lambda x: x, 0, 1), root(lambda x: x - 1, 0, 1)) == (0, 1)
    with pytest.raises(ValueError, match="no change of sign"):
        root(lambda x: x + 1, 0, 1)
    with pytest.raises(RorqualError, match="NaN"):
        root(lambda x: math.nan, 0, 1)
