"""The vector functions and binomial draws, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from rorqual.kernels.binomial import binomial
from rorqual.kernels.lane_math import exp, log, power, quick_log, uniform
from rorqual.kernels.lanes import WIDTH, load, pick, prefetch, store, sum_of
from rorqual.kernels.streams import MirroredStreams, Streams, generator


@numba.njit
def functions(x, out):
    for i in range(0, len(x), WIDTH):
        v = load(x, (i,))
        store(out, (0, i), exp(v))
        store(out, (1, i), log(v))
        store(out, (2, i), power(v, 2.39))
        store(out, (3, i), uniform(v, 1))
        store(out, (4, i), uniform(v, 2))
        store(out, (5, i), quick_log(v))


@numba.njit
def binomials(n, p, u):
    out = np.empty(len(n))
    for i in range(0, len(n), WIDTH):
        store(out, (i,), binomial(load(n, (i,)), load(p, (i,)), load(u, (i,))))
    return out


def apply(x):
    out = np.empty((6, len(x)))
    functions(np.asarray(x, dtype=float), out)
    return out


def test_exp_log_and_power_match_numpy():
    rng = np.random.default_rng(1)
    x = rng.uniform(-700, 700, 100_003)
    np.testing.assert_allclose(apply(x)[0], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(apply(np.exp(x))[1], x, rtol=1e-15, atol=3e-16)
    np.testing.assert_allclose(apply(np.exp(x))[5], x, rtol=0, atol=1e-9)
    x = rng.uniform(0, 2, 100_003)
    np.testing.assert_allclose(apply(x)[2], x**2.39, rtol=2e-14)


def test_a_prefetch_changes_nothing_even_far_past_the_end():
    @numba.njit
    def copy(source, empty, out):
        for row in range(len(source)):
            prefetch((source, empty, out), (row + 10**9, 0))
            store(out, (row, 0), load(source, (row, 0)))

    source, out = np.arange(15.0).reshape(3, 5), np.zeros((3, 5))
    copy(source, np.empty((0, 0)), out)
    assert out.tolist() == source.tolist() == np.arange(15.0).reshape(3, 5).tolist()


def test_each_lane_picks_from_its_own_row():
    @numba.njit
    def picked(table, rows, out):
        store(out, (0,), pick(table, load(rows, (0,)), 2))
        return sum_of(load(out, (0,)))

    rng, out = np.random.default_rng(1), np.empty(WIDTH)
    table, rows = rng.random((40, WIDTH)), rng.integers(0, 38, WIDTH)
    assert picked(table, rows.astype(float), out) == pytest.approx(out.sum(), rel=1e-15)
    assert out.tolist() == table[rows + 2, np.arange(WIDTH)].tolist()


def test_special_values_are_exact():
    out = apply([0.0, 1.0, -1000.0])
    assert (out[0, 0], out[0, 2], out[1, 1], out[2, 0], out[2, 1]) == (1, 0, 0, 0, 1)


def test_expanded_draws_are_uniform_and_independent():
    keys = np.random.default_rng(2).random(200_000)
    first, second = apply(keys)[3:5]
    assert stats.kstest(first, "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef([keys, first, second]) - np.eye(3)).max() < 0.01


@pytest.mark.parametrize("largest", [30, 400, 5000, 1e6])
def test_binomial_is_the_exact_quantile(largest):
    rng = np.random.default_rng(3)
    n, p, u = np.floor(rng.uniform(0, largest, 100_001)), rng.random(100_001), rng.random(100_001)
    u[:1000] = 10.0 ** rng.uniform(-9, -3, 1000)
    np.testing.assert_array_equal(binomials(n, p, u), stats.binom.ppf(u, n, p))


def test_binomial_at_the_edges():
    drawn = binomials(np.array([0.0, 9, 9, 1e6]), np.array([0.5, 0, 1, 1]), np.full(4, 0.999))
    assert drawn.tolist() == [0, 0, 9, 1e6]


def test_normal_draws_are_normal_and_independent():
    draws = Streams(1, 0, 256).normal("any", 4000)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    for values in (draws, draws**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(256)).max() < 5 / np.sqrt(4000)
    radius, turn = generator(1, "any").random(32).reshape(2, 16)
    twin = np.sqrt(-2 * np.log(1 - radius)) * np.exp(2j * np.pi * (turn - 0.5))
    np.testing.assert_allclose(draws[0, :32], np.append(twin.imag, twin.real), atol=1e-14)


@pytest.mark.parametrize(("first", "count"), [(0, 1), (0, 17), (16, 16), (250, 7), (255, 300), (512, 256)])
def test_any_block_gets_its_own_replicates_draws(first, count):
    kinds = {"normal": (), "lognormal": (0.3,), "uniform": (), "chi_square": (5,)}
    for kind, parameters in kinds.items():
        everyone, block = (getattr(streams, kind) for streams in (Streams(1, 0, 1000), Streams(1, first, count)))
        years = [block("any", *parameters, 2) for _ in range(3)]
        assert np.array_equal(years, everyone("any", *parameters, 3, 2)[..., first : first + count])
        assert years[0].flags.c_contiguous


@pytest.mark.parametrize("kind", [Streams, MirroredStreams])
@pytest.mark.parametrize("sd", [0.0, 0.3, 1.8])
def test_lognormal_factors_follow_the_normal_draws(kind, sd):
    twin = np.exp(sd * kind(1, 0, 300).normal("any", 50) - sd**2 / 2)
    np.testing.assert_allclose(kind(1, 0, 300).lognormal("any", sd, 50), twin, rtol=1e-14)
