"""Fits of competitors and of stocks, with priors on any key, and the posterior mode."""

import numpy as np
import pandas as pd
import pytest
import twins
from helpers import COMPETITION, catch, noticed, paths
from pytest import approx
from scipy import optimize, stats

import rorqual

K, R = np.array([5000.0, 10000.0]), np.array([0.08, 0.04])
ALPHA = np.array(COMPETITION["alpha"])
CATCHES = np.outer(np.arange(75) < 50, [127.32, 287.931])
YEARS = np.arange(55, 76)
UNKNOWN = {"kind": "competition", "populations": [{"name": "P1"}, {"name": "P2"}], "alpha": COMPETITION["alpha"]}


def true_path(K=K, r=R, alpha=ALPHA, catches=CATCHES):
    start = optimize.fsolve(lambda N: r * (1 - (N / K) ** 2.39) - alpha @ N, K, xtol=1e-13)
    later = twins.surplus(start[:, None], K[:, None], r[:, None], 2.39, alpha, 0, catches[:, :, None])[0][:, :, 0]
    return np.vstack([start, later])


def long_form(years, values, name, places=("P1", "P2"), by="population", **columns):
    parts = [pd.DataFrame({"year": years, by: place, name: values[:, p]} | columns) for p, place in enumerate(places)]
    return pd.concat(parts)


def fit(model=UNKNOWN, seen=None, cv=0.1, catches=CATCHES, sections=None, **keys):
    seen = true_path()[YEARS] if seen is None else seen
    data = {"catches": long_form(range(75), catches, "catch"), "abundance": long_form(YEARS, seen, "estimate", cv=cv)}
    return rorqual.run({"model": model, "data": data, "fit": keys} | (sections or {}))


def each(found, quantity):
    return [row["value"] for row in found.select(quantity, analysis="fit")]


def test_exact_data_give_back_the_competitors():
    found = fit(sections={"procedure": [catch(20)], "simulation": {"years": 3, "replicates": 2}})
    assert each(found, "K") + each(found, "r") == approx([*K, *R], rel=1e-4)
    assert each(found, "K_star") + each(found, "msyr_star") == approx(
        [3344.453, 9262.932, 0.041333, 0.026161], rel=2e-4
    )
    later = true_path(catches=np.vstack([CATCHES, [[0, 0]], np.full((3, 2), 20)]))[-4:]
    assert paths(found)[:, 0] == approx(later.T, rel=1e-4)


def test_one_stated_k_leaves_the_other_to_be_sought_directly():
    catches = CATCHES * 0.7
    model = UNKNOWN | {"populations": [{"name": "P1", "K": 5000, "r": 0.08}, {"name": "P2"}]}
    found = fit(model, true_path(catches=catches)[YEARS], catches=catches)
    assert each(found, "K") + each(found, "r") == approx([*K, *R], rel=1e-3)


def test_alpha_is_estimated_where_it_has_a_prior_and_the_data_say_how_little_they_know():
    found = fit(priors={"alpha": {"0": {"1": {"uniform": [0, 7e-6]}}}}, cv=0.3, method="mle")
    assert found.value("alpha.0.1") == approx(ALPHA[0, 1], rel=0.02) and noticed(found, "poorly-determined")


def test_the_posterior_of_competitors_matches_plain_importance_sampling():
    catches, random = CATCHES * 0.5, np.random.default_rng(1)
    seen = true_path(catches=catches)[YEARS]
    model = UNKNOWN | {"populations": [{"name": "P1", "r": 0.08}, {"name": "P2", "r": 0.04}]}
    priors = {"K": {"uniform": [4000, 13000]}, "alpha.0.1": {"uniform": [3e-6, 6e-6]}}
    simulation = {"years": 1, "replicates": 3000, "paths": "all"}
    found = fit(
        model, seen, 0.6, catches, {"procedure": [catch(0)], "simulation": simulation}, priors=priors, draws=3000
    )
    Ks, alpha = random.uniform(4000, 13000, (2, 60_000)), random.uniform(3e-6, 6e-6, 60_000)
    N, logs = 0.7 * Ks, 0
    for year in range(-1500, 76):  # the years before 0 bring each draw to its K*
        if year >= 55:
            logs = logs - (np.log(seen[year - 55][:, None] / N) ** 2).sum(axis=0) / (2 * np.log(1.36))
        growth = R[:, None] * (1 - (N / Ks) ** 2.39) - np.array([alpha * N[1], 2e-6 * N[0]])
        N = np.maximum(N + N * growth - (catches[year][:, None] if 0 <= year < 75 else 0), 1e-9)
    expected = np.quantile([*Ks, alpha, *N], 0.5, axis=1, weights=np.exp(logs - logs.max()), method="inverted_cdf")
    ours = [*each(found, "K"), found.value("alpha.0.1"), *np.median(paths(found)[:, :, 0], axis=1)]
    assert ours == approx(expected, rel=0.03)
    assert found.value("log_marginal_likelihood") == approx(
        np.log(np.exp(logs).mean()) - 21 * np.log(2 * np.pi * np.log(1.36)), abs=0.1
    )


def test_exact_data_give_back_stocks_and_their_dispersal():
    N, rows = K.copy(), [K]
    for taken in 0.8 * CATCHES:
        N = N + R * N * (1 - (N / K) ** 2.39) - taken * [1.5, 0.2]
        leaving = 0.01 * K.sum() / (2 * K) * N
        rows.append(N := N - leaving + leaving[::-1])
    model = {"kind": "pella-tomlinson", "stocks": [{"name": "P1"}, {"name": "P2", "r": 0.04}]}
    model["dispersal"] = [{"between": ["P1", "P2"], "rate": 0.02}]
    priors = {"dispersal.0.rate": {"uniform": [0, 0.05]}}
    found = fit(model, np.array(rows)[YEARS], 0.01, 0.8 * CATCHES * [1.5, 0.2], priors=priors, method="mle")
    assert [*each(found, "K"), *each(found, "r"), found.value("dispersal.0.rate")] == approx([*K, *R, 0.01], rel=5e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"priors": {"alpha.0.0": {"uniform": [0, 1]}}}, "unknown key 'alpha.0.0'"),
        ({"priors": {"populations.P3.r": {"uniform": [0, 1]}}}, "unknown key"),
        ({"abundance": {"year": 60, "value": 100}}, "needs one population"),
    ],
)
def test_what_competitors_cannot_be_fitted_with_is_refused(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        fit(**keys)


def test_the_mode_with_normal_errors_is_the_weighted_mean():
    seen = np.array([900.0, 1300.0, 1000.0])
    data = {"abundance": pd.DataFrame({"year": range(3), "estimate": seen, "cv": 0.2})}
    keys = {"method": "mode", "errors": "normal", "priors": {"K": {"normal": [1500, 200]}}}
    found = rorqual.run({"model": {"kind": "pella-tomlinson", "r": 0.04}, "data": data, "fit": keys})
    values, sds = np.append(seen, 1500), np.append(0.2 * seen, 200)
    mean, (row,) = np.average(values, weights=sds**-2), found.select("K", analysis="fit")
    half = 1.959964 / np.sqrt((sds**-2).sum())
    assert [row["value"], row["low"], row["high"]] == approx([mean, mean - half, mean + half], rel=1e-5)
    assert found.value("log_posterior") == approx(stats.norm(mean, sds).logpdf(values).sum())


def recovery(estimator, **keys):
    section = {"depletion": {"P1": 0.035, "P2": 0.011}, "estimator": estimator} | keys
    return rorqual.run({"model": COMPETITION, "recovery": section})


def test_the_recovery_experiment_finds_the_truth_when_it_fits_competitors():
    found = recovery("competition")
    ratios = [found.value(f"{key}_ratio", population=name) for key in ("K", "r", "msyr") for name in ("P1", "P2")]
    assert ratios == approx([1] * 6, rel=1e-3)


def test_with_precise_surveys_fitting_competitors_gives_the_better_rate():
    alone, together = (recovery(each, cv=0.05, replicates=20) for each in ("single-species", "competition"))
    assert together.value("msyr_error", population="P1") < alone.value("msyr_error", population="P1") / 2


def test_only_competitors_can_be_fitted_as_such():
    model = {"kind": "pella-tomlinson", "K": 100, "r": 0.04}
    with pytest.raises(rorqual.InputError, match="needs competitors"):
        rorqual.run({"model": model, "recovery": {"depletion": 0.1, "estimator": "competition"}})
