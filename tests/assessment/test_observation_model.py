"""Priors, the likelihood of real studies' surveys, and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
import simulated_stocks
from helpers import catch, noticed, paths
from pytest import approx
from scipy import integrate, stats

import rorqual
from rorqual.assessment import newton
from rorqual.assessment.priors import Prior
from rorqual.core.errors import InputError

YEARS = np.arange(6)
LOGS = np.log(5000) + np.array([0.1, -0.2, 0.3, 0.0, -0.1, 0.25])
COVARIANCE = 0.02 * 0.6 ** np.abs(YEARS[:, None] - YEARS) + np.diag(YEARS / 200)


def level(data, model=None, **fit):
    """A fit without catches, whose path stays at K."""
    return rorqual.run({"model": {"kind": "pella-tomlinson", "r": 0.04} | (model or {}), "data": data, "fit": fit})


def table(name="estimate", **columns):
    return pd.DataFrame({"year": YEARS, name: np.exp(LOGS)} | columns)


@pytest.mark.parametrize(
    ("keys", "same"),
    [
        ({"gamma": [3, 20]}, stats.gamma(3, scale=1 / 20)),
        ({"inverse_gamma": [4, 0.01]}, stats.invgamma(4, scale=0.01)),
        ({"exponential": [0.5]}, stats.expon(scale=0.5)),
        ({"normal": [1, 2]}, stats.norm(1, 2)),
        ({"lognormal": [-2, 0.5]}, stats.lognorm(0.5, scale=np.exp(-2))),
        ({"log_uniform": [1, 50]}, stats.loguniform(1, 50)),
        ({"beta": [2, 3, 1, 5]}, stats.beta(2, 3, 1, 4)),
        ({"uniform": [2, 3]}, stats.uniform(2, 1)),
    ],
)
@pytest.mark.parametrize("kept", [(0, 1), (0.2, 0.7)])
def test_each_prior_with_and_without_bounds(keys, same, kept):
    prior = Prior.check(keys | ({"bounds": same.ppf(kept).tolist()} if kept[0] else {}))
    scores = np.linspace(-3, 3, 7)
    values = prior.at(scores)
    assert values == approx(same.ppf(kept[0] + np.ptp(kept) * stats.norm.cdf(scores)))
    assert prior.log_density(values) == approx(same.logpdf(values) - np.log(np.ptp(kept)))


def test_whole_numbers_are_equally_likely():
    scores = stats.norm.ppf((np.arange(2100) + 0.5) / 2100)
    assert np.unique(Prior(integers=[6, 12]).at(scores), return_counts=True)[1].tolist() == [300] * 7
    assert np.unique(Prior(integers=[6, 12], bounds=[8, 10]).at(scores), return_counts=True)[1].tolist() == [700] * 3


@pytest.mark.parametrize("bias_of", ["median", "mean"])
def test_correlated_estimates_give_generalised_least_squares(bias_of):
    found = level({"abundance": {"file": table(), "covariance": COVARIANCE, "bias_of": bias_of}}, additional_sd=0.1)
    total = COVARIANCE + 0.01 * np.eye(6)
    logs, weights = LOGS + (bias_of == "mean") * np.diag(total) / 2, np.linalg.inv(total).sum(axis=0)
    mean, (row,) = weights @ logs / weights.sum(), found.select("K", analysis="fit")
    expected = mean + np.array([0, -1.959964, 1.959964]) / np.sqrt(weights.sum())
    assert np.log([row["value"], row["low"], row["high"]]) == approx(expected, abs=1e-4)
    likelihood = stats.multivariate_normal(np.full(6, mean), total).logpdf(logs)
    assert [found.value("log_likelihood"), found.value("aic")] == approx([likelihood, 2 - 2 * likelihood])


def test_the_evidence_integrates_over_ln_q_and_ln_s():
    def density(log_s, log_q):
        return np.exp(-(((LOGS - np.log(1000) - log_q) / np.exp(log_s)) ** 2).sum() / 2 - 6 * log_s) / (2 * np.pi) ** 3

    found = level({"indices": table("index")}, {"K": 1000}, priors={"msyl": {"uniform": [0.5, 0.7]}}, draws=2000)
    expected = np.log(integrate.dblquad(density, -2, 5, -5, 2)[0])
    assert found.value("log_marginal_likelihood") == approx(expected, abs=0.02)
    (q,) = found.select("q")
    student = stats.t.interval(0.95, 5, LOGS.mean() - np.log(1000), stats.sem(LOGS))
    assert np.log([q["low"], q["high"]]) == approx(student, abs=0.03)


def test_each_series_has_its_own_additional_error_and_q():
    estimates = pd.concat([table(cv=0.1, series="ship"), table(cv=0.2, series="aerial")])
    priors = {
        "additional_cv": [{"series": "aerial", "uniform": [0.2999, 0.3001]}],
        "q": [{"series": "ship", "uniform": [0.4999, 0.5001]}],
        "K": {"log_uniform": [100, 1e5]},
    }
    (row,) = level({"abundance": estimates}, priors=priors).select("K", analysis="fit")
    weights = 6 / np.log1p([0.1**2, 0.2**2 + 0.3**2])
    mean = LOGS.mean() + np.log(2) * weights[0] / weights.sum()
    expected = mean + np.array([0, -1.96, 1.96]) / np.sqrt(weights.sum())
    assert np.log([row["value"], row["low"], row["high"]]) == approx(expected, abs=0.004)


def test_a_shared_additional_error_that_reaches_no_series_is_warned_of():
    priors = {"additional_cv": [{"series": "aerial", "uniform": [0, 0.3]}]}
    aerial, ship = table(cv=0.2, series="aerial"), table(cv=0.1, series="ship")
    keys = {"additional_sd": 0.5, "priors": priors, "draws": 200}
    assert noticed(level({"abundance": aerial}, **keys), "no-effect")
    assert not noticed(level({"abundance": pd.concat([aerial, ship])}, **keys), "no-effect")


def test_the_q_of_an_unbiased_index_allows_for_each_draws_own_error():
    logs, random = 3 * (LOGS - LOGS.mean()), np.random.default_rng(1)
    data = {"indices": {"file": table("index").assign(index=1000 * np.exp(logs)), "bias_of": "mean"}}
    (q,) = level(data, {"K": 1000}, priors={"msyl": {"uniform": [0.5, 0.7]}}, draws=2000).select("q")
    variances = (logs**2).sum() / random.chisquare(5, 100_000)
    low, median, high = np.quantile(random.normal(variances / 2, np.sqrt(variances / 6)), [0.025, 0.5, 0.975])
    assert np.log([q["low"], q["value"]]) == approx([low, median], abs=0.04)
    assert np.log(q["high"]) == approx(high, abs=0.2)


def test_an_unbiased_index_with_a_prior_on_q_needs_its_error():
    data = {"indices": {"file": table("index"), "bias_of": "mean"}}
    priors = {"K": {"log_uniform": [100, 1e5]}, "q": {"uniform": [0.9999, 1.0001]}}
    with pytest.raises(InputError, match="observation_variance"):
        level(data, priors=priors)
    found = level(data, priors=priors | {"observation_variance": {"uniform": [0.2499, 0.2501]}})
    assert np.log(found.value("K")) == approx(LOGS.mean() + 0.25 / 2, abs=0.01)


def test_a_prior_on_one_indexs_error_does_not_excuse_another_short_index():
    indices = pd.concat([table("index", series="long"), table("index", series="short")[:2]])
    priors = {"observation_variance": [{"series": "long", "uniform": [0.01, 0.1]}]}
    with pytest.raises(InputError, match="short has 2 values"):
        level({"indices": indices}, {"K": 1000}, priors=priors)


def test_a_range_has_a_multiplier_for_each_period():
    def fitted(data, **priors):
        known = {"abundance": {"year": 10, "normal": [5000, 1]}}
        return level(data, priors=known | priors, draws=200).value("K")

    ranges = pd.DataFrame({"year": range(10), "low": 100, "high": 300})
    periods = [{"years": [0, 2], "normal": [2, 1e-6]}, {"years": [6, 9], "normal": [3, 1e-6]}]
    catches = pd.DataFrame({"year": range(10), "catch": 150 * np.repeat([2, 1, 3], [3, 3, 4])})
    ranged = fitted({"catch_range": ranges}, range_multiplier=periods, range_position={"normal": [0.25, 1e-6]})
    assert ranged == approx(fitted({"catches": catches}), rel=1e-4)


def test_an_edge_that_the_data_do_not_push_on_is_not_warned_of():
    priors = {"msyl": {"uniform": [0.5, 0.8]}, "abundance": {"year": 5, "uniform": [1000, 20000]}}
    assert not noticed(level({"abundance": table(cv=0.2)}, priors=priors), "posterior-at-edge")
    priors["abundance"]["uniform"] = [1000, 5000]
    assert noticed(level({"abundance": table(cv=0.2)}, priors=priors), "posterior-at-edge", "fit.priors.abundance")


@pytest.mark.parametrize("estimated", [False, True])
def test_the_bootstrap_gives_the_distribution_of_a_mean(estimated):
    scenario = {
        "model": {"kind": "pella-tomlinson", "r": 0.04},
        "data": {"abundance": table(cv=0.005 if estimated else 0.2)},
        "fit": {"uncertainty": "bootstrap", "additional_variance": estimated, "draws": 4000},
        "procedure": [catch(0)],
        "simulation": {"years": 1, "replicates": 8000, "paths": "all"},
    }
    found = rorqual.run(scenario)
    expected = (
        stats.t(5, LOGS.mean(), stats.sem(LOGS)) if estimated else stats.norm(LOGS.mean(), np.sqrt(np.log(1.04) / 6))
    )
    shares = [0.05, 0.5, 0.95]
    assert np.quantile(np.log(paths(found)[0, :, 0]), shares) == approx(expected.ppf(shares), abs=0.015)
    assert not noticed(found, "single-best-fit") and not noticed(found, "refits-not-converged")


def test_the_bootstrap_keeps_to_the_floor():
    data = simulated_stocks.tables(simulated_stocks.true_path(8800, 0.05), np.random.default_rng(1))
    scenario = {"model": {"kind": "pella-tomlinson"}, "data": data, "procedure": [catch(0)]}
    fit = {"uncertainty": "bootstrap", "draws": 200, "min_abundance": 4500}
    found = rorqual.run(scenario | {"fit": fit, "simulation": {"years": 1, "paths": "all"}})
    assert paths(found)[0, :, 0].min() > 4490


def test_searches_side_by_side_each_find_their_minimum():
    targets = np.array([[0.3, 0.9, -0.2], [0.09, 0.5, 0.4]])

    def banana(points, owners):
        x, y = points - targets[:, owners]
        return x**2 + 50 * (y - x**2) ** 2

    ends, _, converged = newton.minimise(banana, np.full((2, 3), 0.6), 1e-14)
    assert ends == approx(np.array([[0.3, 0.9, 0], [0.09, 0.5, 0.44]]), abs=1e-5) and converged.all()
