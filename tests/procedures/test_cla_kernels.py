"""The CLA's kernels, which work on several replicates and nodes at once."""

import numpy as np
from pytest import approx
from scipy.special import log_ndtr

from rorqual.procedures.cla.posterior import normal_tail_series
from rorqual.procedures.cla.quantile import IN_LOOP, nominal_limits
from rorqual.procedures.cla.viable import NEAR_ZERO, least_viable


def histories(count):
    return np.random.default_rng(1).gamma(2, 50, (count, 41))


def test_the_least_viable_path_ends_just_above_zero():
    catches, growth = histories(21), np.linspace(0, 0.07, 32)
    s = least_viable(catches, growth.reshape(2, -1)).reshape(21, 32)
    depletion = np.ones_like(s)
    for catch in catches.T:
        depletion = np.maximum(depletion + growth * depletion * (1 - depletion**2) - catch[:, None] * s, 0)
    assert ((depletion > 0) & (depletion <= NEAR_ZERO)).all()
    assert 1 / s[:, 0] == approx(catches.sum(axis=1), rel=1.01 * NEAR_ZERO)  # with no growth, K is the total catch


def test_a_limit_does_not_depend_on_the_other_replicates():
    rng, catches, steps = np.random.default_rng(2), histories(70), np.array([0, 1, 3, 10, 10, 24, 41])
    estimates = rng.lognormal(9, 0.1, (70, 7))
    estimates[::9, 2] = 0
    information = np.outer(np.geomspace(4, 1e4, 70), np.ones(7))  # precise surveys need more values of μ

    def limits(rows):
        data = catches[rows], steps, estimates[rows], information[rows], np.full((70, 7), 500.0)[rows]
        return nominal_limits(*data, quantile=0.402, slope=3.0, protection=0.54, accuracy=IN_LOOP)[0]

    together = limits(slice(None))
    assert (together > 0).any()
    assert together.tolist() == [limits([i])[0] for i in range(70)]
    assert len(limits([])) == 0


def test_one_large_catch_after_many_small_ones_sets_the_least_k():
    # Paths that die early must not come back to life through negative numbers.
    catches = np.array([[1.0] * 200 + [1000.0] * 4, [1000.0] * 4 + [1.0] * 200])
    growth = np.linspace(0, 0.07, 16)
    s = least_viable(catches, growth[None])
    for factor, survives in ((1.0, True), (1.01, False)):
        depletion = np.ones_like(s)
        for catch in catches.T:
            depletion = np.maximum(depletion + growth * depletion * (1 - depletion**2) - catch[:, None] * s * factor, 0)
        assert ((depletion > 0) == survives).all()


def test_the_series_gives_the_normal_tail():
    y = np.linspace(0, 100, 2001)
    t = 3 / (3 + y)
    series = np.polynomial.chebyshev.chebval(2 * t - 1, normal_tail_series())
    assert series - y**2 / 2 + np.log(t) == approx(log_ndtr(-y), abs=2e-9)
