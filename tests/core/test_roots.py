"""The batched root finder, beside SciPy's."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from rorqual.core.errors import RorqualError
from rorqual.core.roots import rising_roots, root, roots

SHAPES = [
    lambda d: d,
    lambda d: -(d * d * d),
    lambda d: np.expm1(30 * d),
    lambda d: np.arctan(1e6 * d),
    lambda d: np.copysign(1, d),
    lambda d: np.maximum(d, -0.01),
    lambda d: 1e-200 * d * (2 + np.sin(40 * d)),
    lambda d: np.where(d < 0.1, d, np.inf),
]
TRUTH = 10 ** np.random.default_rng(1).uniform(-12, 0, 30)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_it_finds_what_scipy_does_in_under_twice_the_steps(shape, ends):
    ours, theirs = [], []
    found = roots(lambda x, which: ours.extend(x) or shape(x - TRUTH[which]), np.full(30, ends[0]), ends[1])
    for truth in TRUTH:
        brentq(lambda x, truth=truth: theirs.append(x) or shape(x - truth), *ends, xtol=1e-300, maxiter=5000)
    assert found == pytest.approx(TRUTH, rel=2e-15, abs=0)
    assert len(ours) < 2 * len(theirs)


def test_a_root_does_not_depend_on_its_batch():
    def solved(targets):
        def residual(x, which):
            return x * x * x + x - targets[which]

        starts = np.ones(len(targets))
        return [roots(residual, 0, starts, relative=1e-4), rising_roots(residual, starts, small_residual=1e-4)]

    alone = np.hstack([solved(TRUTH[[i]]) for i in range(len(TRUTH))])
    assert (alone == solved(TRUTH)).all()


def test_only_an_equation_without_a_root_gets_nan():
    def residual(x, which):
        nan_inside = np.where((x > 0) & (x < 1), np.nan, x - 0.5)
        return np.choose(which, [x - 0.25, x + 1, x * np.nan, nan_inside, x, x - 1])

    for non_negative in (False, True):
        found = roots(residual, np.zeros(6), 1, non_negative=non_negative)
        np.testing.assert_array_equal(found, [0.25, np.nan, np.nan, np.nan, 0, 1])
    assert len(roots(residual, np.zeros(0), 1)) == 0


@pytest.mark.parametrize("beyond", [lambda d: -d * (1 + d), lambda d: -np.inf])
def test_the_non_negative_end_never_passes_the_root(beyond):
    def margin(x, which):
        d = x - TRUTH[which]
        return np.where(d <= 0, -np.expm1(3 * d), beyond(d))

    found = roots(margin, np.zeros(30), 1, relative=1e-3, non_negative=True)
    assert ((found <= TRUTH) & (found >= TRUTH * (1 - 1e-3))).all()


@pytest.mark.parametrize(("factor", "most_calls"), [(1, 1), (1.01, 6), (0.8, 8), (1e-9, 30), (1e9, 30)])
def test_a_rising_root_is_found_from_any_start_and_soon_from_a_near_one(factor, most_calls):
    calls = []
    found = rising_roots(
        lambda x, which: calls.append(x) or np.log(x / TRUTH[which]), factor * TRUTH, small_residual=1e-11
    )
    assert found == pytest.approx(TRUTH, rel=2e-11, abs=0)
    assert len(calls) <= most_calls


def test_a_rising_search_keeps_within_its_limits():
    tried, targets = [], np.array([0.1, 2.0, 9.0, np.nan])
    found = rising_roots(lambda x, which: tried.extend(x) or x - targets[which], np.full(4, 20.0), least=0.5, most=5)
    np.testing.assert_allclose(found, [np.nan, 2, np.nan, np.nan])
    assert (min(tried), max(tried)) == (0.5, 5)
    assert np.isnan(rising_roots(lambda x, which: x + 1, np.ones(1))).all()


def test_one_root_at_an_end_inside_and_nowhere():
    assert (root(lambda x: x, 0, 1), root(lambda x: x - 1, 0, 1)) == (0, 1)
    assert root(math.cos, 0, 2) == pytest.approx(math.pi / 2, rel=1e-15)
    with pytest.raises(ValueError, match="no change of sign"):
        root(lambda x: x + 1, 0, 1)
    with pytest.raises(RorqualError, match="NaN"):
        root(lambda x: math.nan, 0, 1)
