"""The estimators of what is worth learning give noise no value, and state their own errors."""

import math

import numpy as np
import pytest
from pytest import approx

from rorqual.simulation import sensitivity

Z = 1.6448536


def estimates(draws, shuffled=False, replicates=1000, repeats=150):
    """(repeat, quantity, value and error) for y = x times a second lognormal, with the replicates sharing draws."""
    generator, found = np.random.default_rng(1), []
    for _ in range(repeats):
        x, other = np.exp(generator.normal(0, [[0.3], [0.2]], (2, draws or replicates)))
        picked = generator.integers(draws, size=replicates) if draws else np.arange(replicates)
        seen = generator.permutation(x) if shuffled else x
        found.append([(row.value, row.se) for row in sensitivity.rows({"x": seen[picked]}, (x * other)[picked], 0.95)])
    return np.array(found)


@pytest.mark.parametrize("draws", [None, 200, 2000])
def test_the_closed_form_is_found_with_the_stated_error(draws):
    found = estimates(draws)
    truth = [math.expm1(0.09) / math.expm1(0.13), math.exp(0.045 - Z * 0.2)]
    assert found[..., 0].mean(axis=0) == approx(truth, abs=0.01)
    assert found[..., 1].mean(axis=0) == approx(found[..., 0].std(axis=0), rel=0.3)


@pytest.mark.parametrize("draws", [None, 100, 2000])
def test_a_shuffled_input_is_worth_nothing(draws):
    (share, if_known), (share_error, _) = estimates(draws, shuffled=True).mean(axis=0).T
    assert share < share_error / 2 and share < 0.02
    assert if_known == approx(math.exp(-Z * math.sqrt(0.13)), rel=0.03)


def test_an_input_of_a_few_whole_numbers_has_its_share():
    generator = np.random.default_rng(2)
    x = generator.integers(2, size=4000).astype(float)
    (row,) = sensitivity.rows({"x": x}, x + generator.normal(0, 0.5, 4000))
    assert row.value == approx(0.5, abs=3 * row.se)


def test_futures_that_bear_nothing_keep_the_removal_at_nothing():
    x, chance = np.random.default_rng(3).uniform(size=(2, 1000))
    _, if_known = sensitivity.rows({"x": x}, x * (chance > 0.2), 0.95)
    assert if_known.value == 0


def test_too_few_draws_or_no_spread_give_no_rows():
    x = np.random.default_rng(4).uniform(size=1000)
    assert not list(sensitivity.rows({"few": np.resize(x[:10], 1000), "fixed": np.full(1000, 0.5)}, x))
    assert not list(sensitivity.rows({"x": x}, np.zeros(1000)))
