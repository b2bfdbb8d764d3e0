"""Maximum-likelihood and Bayesian fits: real stocks where the data are at hand, and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import twins
from helpers import catch, codes, noticed, paths
from pytest import approx
from scipy import optimize

import rorqual
from rorqual.assessment import importance
from rorqual.assessment.diagnostics import runs_probability

CATCHES = np.round(900 * np.exp(-(((np.arange(60) - 15) / 8) ** 2)))
YEARS = np.arange(30, 60, 4)
PRIORS = {"r": {"uniform": [0, 0.118]}, "abundance": {"year": 2008, "uniform": [500, 40000]}}


def path(K, r, before=0.0, z=2.39):
    return np.append(K, twins.surplus(np.full((1, 1), K), K, r, z, np.zeros((1, 1)), before, CATCHES)[0])


def capacity(r, year, abundance):
    return optimize.brentq(lambda K: path(K, r)[year] - abundance, abundance, 1e6, xtol=1e-9)


def surveys(truth, cv=0.15, seed=0, name="estimate"):
    errors = np.random.default_rng(seed).normal(0, np.sqrt(np.log1p(cv**2)), len(YEARS))
    return pd.DataFrame({"year": YEARS, name: truth[YEARS] * np.exp(errors), "cv": cv})


def fit(model=None, data=None, sections=None, **keys):
    tables = {"catches": pd.DataFrame({"year": range(60), "catch": CATCHES}), "abundance": surveys(path(12000, 0.06))}
    scenario = {"model": {"kind": "pella-tomlinson"} | (model or {}), "data": tables | (data or {}), "fit": keys}
    return rorqual.run(scenario | (sections or {}))


def real(shared, stock, model=None, data=None, **keys):
    tables = {
        name: file if (file := shared / "data" / stock / f"{name}.csv").exists() else None
        for name in ("catches", "abundance", "indices")
    }
    return fit(model, tables | (data or {}), **keys)


def interval(found, quantity):
    (row,) = found.select(quantity, analysis="fit")
    return row["value"], row["low"], row["high"]


@pytest.mark.parametrize(
    ("stock", "model", "keys", "expected", "misfit"),
    [
        ("humpback", {}, {}, {"r": 0.10716, "K": 22654.6}, False),
        ("albacore", {"z": 1}, {}, {"r": 0.319724, "K": 243.366, "q": 0.26420, "log_sd": 0.110365}, False),
        (
            "gray-whale",
            {},
            {"start_year": 1968, "estimate_start": True, "additional_variance": True},
            {"r": 0.1033, "K": 20369, "start_abundance": 12412, "additional_sd": 0.131},
            False,
        ),
        ("gray-whale", {}, {"start_year": 1846, "additional_variance": True}, {"r": 0.0987, "K": 18238}, True),
    ],
)
def test_real_stocks_by_maximum_likelihood(shared, stock, model, keys, expected, misfit):
    found = real(shared, stock, model, **keys)
    assert {name: found.value(name) for name in expected} == approx(expected, rel=1e-3)
    assert {"residual-pattern", "overdispersion"} & set(codes(found)) if misfit else not found.warnings


@pytest.mark.parametrize(
    ("r", "expected"), [(0.05, (25872.879, 1443.479, 20671.39)), (0.1, (22970.657, 325.164, 22018.36))]
)
def test_back_calculation_for_the_humpbacks(shared, r, expected):
    found = real(shared, "humpback", {"r": r}, abundance={"year": 2008, "value": 15000}, status_year=2019)
    assert [found.value(name) for name in ("K", "min_abundance", "abundance")] == approx(expected, abs=0.006)
    assert noticed(found, "catches-taken-as-zero")


@pytest.mark.parametrize("premodern", [False, True])
def test_the_humpback_posteriors_of_zerbini_and_others(shared, premodern):
    priors, data, K, r = PRIORS, {}, (23152, 22246, 25501), 0.0960
    if premodern:
        priors = PRIORS | {
            "catch_multiplier": {"normal": [1.0185, 0.0028]},
            "range_multiplier": {"normal": [1.71, 0.073]},
        }
        data, K, r = ({"catch_range": shared / "data/humpback/catches_premodern.csv"}, (27726, 25296, 33606), 0.0936)
    found = real(shared, "humpback", data=data, priors=priors, status_year=2019)
    assert interval(found, "K") == approx(K, rel=0.01) and found.value("r") == approx(r, abs=0.002)
    assert found.value("effective_sample_size") >= 10000 and noticed(found, "posterior-at-edge", "fit.priors.r")


def test_a_profile_limit_that_is_hard_to_reach_is_found_or_flagged(shared):
    found = real(shared, "right-whale", additional_variance=True)
    low = interval(found, "min_abundance")[1]  # a path that falls to 137 lies in the region
    assert low < 140 or noticed(found, "profile-not-converged")


def test_the_long_right_whale_series_needs_no_settings(shared):
    found = real(shared, "right-whale", method="bayes", draws=2000)
    assert found.value("effective_sample_size") >= 2000 and found.value("recent_abundance") == approx(4245, rel=0.03)


@pytest.mark.parametrize(("timing", "before"), [("after", 0), ("split", 0.5), ("before", 1)])
@pytest.mark.parametrize("fixed", [{}, {"K": 12000}, {"r": 0.06}], ids=str)
def test_exact_data_give_back_the_truth(timing, before, fixed):
    truth = path(12000, 0.06, before)
    data = {
        "abundance": surveys(truth, 0).assign(cv=0.1),
        "indices": surveys(0.01 * truth, 0, name="index").assign(cv=0.2),
    }
    found = fit({"timing": timing} | fixed, data)
    assert [found.value(name) for name in ("K", "r", "q", "abundance")] == approx(
        [12000, 0.06, 0.01, truth[60]], rel=1e-4
    )


def test_profile_limits_are_where_the_likelihood_has_dropped_by_1_92():
    found = fit()
    for name in ("r", "K"):
        for limit in interval(found, name)[1:]:
            assert found.value("log_likelihood") - fit({name: limit}).value("log_likelihood") == approx(
                1.9207, abs=2e-3
            )


@pytest.mark.parametrize(
    ("data", "keys", "notice"),
    [
        ({"abundance": surveys(path(12000, 0.06))[-1:]}, {}, ["poorly-determined"]),
        ({"abundance": surveys(np.linspace(9000, 1000, 61))}, {}, ["estimate-on-bound"]),
        ({"abundance": surveys(path(12000, 0.06), 0.5).assign(cv=0.05)}, {}, ["overdispersion"]),
        ({}, {"min_abundance": 5000}, ["estimate-on-bound", "fit.min_abundance"]),
        ({}, {"status_year": 70}, ["catches-taken-as-zero"]),
        ({}, {"method": "mle", "priors": PRIORS}, ["no-effect", "fit.priors"]),
    ],
)
def test_a_doubtful_fit_says_why(data, keys, notice):
    assert noticed(fit(data=data, **keys), *notice)


def test_an_unconverged_fit_says_so(monkeypatch):
    monkeypatch.setattr("rorqual.assessment.search.Space.descend", lambda self, goal, start, *_: (start * 0.9, False))
    monkeypatch.setattr(
        "rorqual.assessment.newton.minimise", lambda cost, starts, _: (starts, cost(starts, None), None)
    )
    assert noticed(fit(), "fit-not-converged")[0]["severity"] == "unsound"


def test_runs_probability_by_counting():
    assert runs_probability(np.array([1, 1, 1, -1, -1, -1])) == 2 / 20
    assert runs_probability(np.array([1, -1, 1, -1])) == 1


def test_the_posterior_matches_integration_on_a_grid():
    data, r, N = (
        surveys(path(12000, 0.06)),
        *np.meshgrid((np.arange(150) + 0.5) / 150 * 0.118, np.linspace(5000, 15000, 150)),
    )
    low, high = N.reshape(1, -1), np.full((1, N.size), 5e4)
    for _ in range(45):
        K = (low + high) / 2
        found = twins.surplus(K, K, r.ravel(), 2.39, np.zeros((1, 1)), 0, CATCHES)[0][:, 0]
        low, high = np.where(found[57] < N.ravel(), [K, high], [low, K])
    weights = np.exp(
        -(np.log(data.estimate.to_numpy()[:, None] / found[YEARS - 1]) ** 2).sum(axis=0) / (2 * np.log1p(0.15**2))
    )
    ours = fit(priors=PRIORS | {"abundance": {"year": 58, "uniform": [500, 40000]}})
    assert interval(ours, "K") == approx(
        np.quantile(K[0], [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf"), rel=0.01
    )
    assert ours.value("probability_above_msyl") == approx(
        np.average(found[-1] / K[0] >= 0.6, weights=weights), abs=0.015
    )


def test_intervals_cover_stocks_drawn_from_the_prior():
    random, covered = np.random.default_rng(5), []
    priors = {"r": {"uniform": [0.01, 0.1]}, "abundance": {"year": 58, "log_uniform": [2000, 20000]}}
    for seed in range(120):
        r = random.uniform(0.01, 0.1)
        truth = path(capacity(r, 58, 2000 * 10 ** random.random()), r)
        data = {"abundance": surveys(truth, 0.3, seed)[::3], "indices": surveys(truth, 0.2, 1000 + seed, "index")}
        draws = fit(data=data, priors=priors, draws=400).dataset.posterior.sel(parameter=["r", "K", "depletion"])[0]
        low, high = np.quantile(draws, [0.05, 0.95], axis=1)
        covered.append((low < (values := np.array([r, truth[0], truth[60] / truth[0]]))) & (values < high))
    assert np.mean(covered, axis=0) == approx([0.9] * 3, abs=3 * np.sqrt(0.09 / 120))


@pytest.mark.parametrize(
    ("prior", "median", "high"),
    [
        ({"uniform": [0.02, 0.06]}, 0.04, 0.059),
        ({"log_uniform": [0.01, 0.09]}, 0.03, 0.01 * 9**0.975),
        ({"normal": [0.04, 0.005]}, 0.04, 0.0498),
        ({"lognormal": [np.log(0.04), 0.2]}, 0.04, 0.04 * np.exp(0.392)),
        ({"beta": [2, 1, 0, 0.08]}, 0.08 * 0.5**0.5, 0.08 * 0.975**0.5),
    ],
)
def test_without_data_the_posterior_is_the_prior(prior, median, high):
    found = fit(data={"abundance": None}, priors={"msyr": prior, "abundance": {"year": 58, "uniform": [8000, 9000]}})
    assert interval(found, "msyr")[::2] == approx((median, high), rel=0.02) and noticed(found, "scale-from-prior")


@pytest.mark.parametrize("width", [1e-4, 1e-7])
@pytest.mark.parametrize("errors", [{}, {"process_sd": 0.03}])
def test_a_narrow_prior_on_K_gives_the_posterior_of_a_stated_K(width, errors):
    data, priors = {"abundance": surveys(path(14000, 0.09))}, {"r": PRIORS["r"]}
    stated = fit({"K": 14000}, data, draws=2000, priors=priors, **errors)
    priors |= {"K": {"uniform": [14000 * (1 - width), 14000 * (1 + width)]}}
    narrow = fit({}, data, draws=2000, priors=priors, **errors)
    assert interval(narrow, "r") == approx(interval(stated, "r"), abs=0.004)
    assert narrow.value("log_marginal_likelihood") == approx(stated.value("log_marginal_likelihood"), abs=0.1)


@pytest.mark.parametrize("wide", [False, True])
def test_a_narrow_prior_on_a_competitors_K_gives_the_posterior_of_a_stated_K(wide):
    counts = surveys(path(14000, 0.09), name="P").assign(Q=surveys(path(12000, 0.06), seed=1).estimate)
    data = {"catches": pd.DataFrame({"year": range(60), "P": CATCHES, "Q": CATCHES}), "abundance": counts}
    model = {"kind": "competition", "populations": [{"name": "P"}, {"name": "Q"}], "alpha": [[0, 0], [0, 0]]}
    priors = {
        "r": PRIORS["r"],
        "populations.P.K": {"lognormal": [np.log(14000), 1e-4]},
        "populations.Q.K": {"lognormal": [np.log(12000), 0.3 if wide else 1e-4]},
    }
    (row,) = fit(model, data, draws=2000, priors=priors).select("r", analysis="fit", population="P")
    alone = fit({"K": 14000}, {"abundance": surveys(path(14000, 0.09))}, draws=2000, priors={"r": PRIORS["r"]})
    assert (row["value"], row["low"], row["high"]) == approx(interval(alone, "r"), abs=0.003)


def test_a_narrow_prior_on_a_recovered_abundance_gives_the_posterior_of_a_stated_one():
    data, priors = {"abundance": surveys(path(9000, 0.1))}, {"r": PRIORS["r"]}
    stated = fit({}, data, draws=2000, priors=priors, abundance={"year": 58, "value": 8945})
    priors |= {"abundance": {"year": 58, "uniform": [8944.999, 8945.001]}}
    assert interval(fit({}, data, draws=2000, priors=priors), "r") == approx(interval(stated, "r"), abs=0.001)


def test_further_priors_reach_the_paths():
    periods = [{"years": [0, 15], "uniform": [1.999, 2.001]}, {"years": [16, 59], "uniform": [1.999, 2.001]}]
    priors = {"msyl": {"uniform": [0.5999, 0.6001]}, "start_depletion": {"uniform": [0.799, 0.801]}}
    priors |= {"additional_sd": {"uniform": [0.1999, 0.2001]}, "catch_multiplier": periods}
    doubled = {"catches": pd.DataFrame({"year": range(60), "catch": 2 * CATCHES})}
    plain = fit({"depletion": 0.8}, doubled, method="bayes", additional_sd=0.2)
    assert interval(fit(priors=priors), "K") == approx(interval(plain, "K"), rel=0.02)


@pytest.mark.parametrize(
    ("model", "data", "keys", "words"),
    [
        ({}, {}, {"method": "bayes", "min_abundance": 1e7}, "priors admit no path.*min_abundance"),
        ({"K": 2000}, {}, {"method": "bayes"}, "priors admit no path.*survives"),
        (
            {},
            {"catches": None, "abundance": None, "indices": surveys(np.ones(61), name="index")},
            {},
            "cannot inform the scale",
        ),
        ({}, {}, {"start_year": 40}, "before the fit starts"),
        ({"r": 0.05}, {}, {"priors": {"r": PRIORS["r"]}}, "keep one"),
        ({}, {}, {"priors": {"r": {"uniform": [0, 11.8]}}}, "rates are fractions"),
    ],
)
def test_an_impossible_fit_is_refused(model, data, keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        fit(model, data, **keys)


def test_a_sample_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr(importance, "MOST_DRAWS", 1000)
    assert noticed(fit(method="bayes"), "sampler-not-converged")[0]["severity"] == "unsound"


def test_projections_start_from_the_fit():
    sections = {"procedure": [catch(100)], "simulation": {"years": 5, "paths": "all"}}
    best, drawn = fit(sections=sections), fit(sections=sections, method="bayes")
    assert paths(best)[0, :, 0] == approx(best.value("abundance", analysis="fit")) and best.dataset.year[0] == 60
    start = np.quantile(paths(drawn, "depletion")[0, :, 0], [0.5, 0.025, 0.975])
    assert start == approx(interval(drawn, "depletion"), rel=0.05)


def test_profile_limits_hold_for_a_stock_that_is_back_at_k():
    def refit(**keys):
        fixed = {f"model.{key}": value for key, value in keys.items()}
        bare = dict.fromkeys(("model.z", "simulation", "procedure", "removals"))
        return rorqual.run(rorqual.example("assessment"), overrides=bare | {"model.msyl": 0.8} | fixed)

    found = refit()
    for limit in interval(found, "r")[1:]:
        assert found.value("log_likelihood") - refit(r=limit).value("log_likelihood") == approx(1.9207, abs=5e-3)
    assert not [code for code in codes(found) if "converged" in code]


def test_a_beta_prior_has_edges_too():
    assert noticed(fit(priors={"r": {"beta": [1, 1, 0, 0.03]}}, draws=500), "posterior-at-edge", "fit.priors.r")
