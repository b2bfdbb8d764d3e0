"""A fall in the surveys that the model cannot explain is unsound, whatever errors the fit allows for."""

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.assessment import decline
from rorqual.core.data import Series

YEARS = np.arange(2000, 2021, 4)
FALLING = [1000, 930, 760, 700, 560, 500]
PRIORS = {"r": {"uniform": [0.02, 0.06]}, "abundance": {"year": 2020, "uniform": [100, 3000]}}
PELLA = {"kind": "pella-tomlinson"}
AGES = {"kind": "age-structured", "survival": 0.95, "calf_survival": 0.6, "first_parturition": 5, "plus_age": 5}
AGES |= {"z": 2.39, "resilience": 0.7, "K": 850}
PROJECTION = {"simulation": {"years": 5, "replicates": 16}, "procedure": [{"kind": "constant-catch", "catch": 3}]}


def data(estimates=FALLING, catch=3, years=YEARS, cv=0.12):
    return {
        "catches": pd.DataFrame({"year": range(2000, 2021), "catch": catch}),
        "abundance": pd.DataFrame({"year": years, "estimate": estimates, "cv": cv}),
    }


def bayes(**more):
    return {"draws": 200, "priors": PRIORS} | more


def declines(scenario):
    found = [each for each in rorqual.run(scenario).notices if each["code"] == "unexplained-decline"]
    assert all(each["severity"] == "unsound" for each in found)
    return len(found)


@pytest.mark.parametrize(
    "fit",
    [
        bayes(additional_variance=True),
        bayes(additional_sd=0.5),
        bayes(estimate_start=True),
        bayes(priors=PRIORS | {"process_sd": {"uniform": [0, 0.3]}}),
        {"additional_variance": True},
        {"errors": "normal"},
    ],
)
def test_no_error_hides_a_decline(fit):
    assert declines({"model": PELLA, "data": data(), "fit": fit}) == 1


def test_three_rough_surveys_show_a_halving():
    three = data([1000, 730, 500], years=[2000, 2010, 2020], cv=0.25)
    assert declines({"model": PELLA, "data": three, "fit": bayes()}) == 1


def test_an_index_with_an_estimated_error_shows_a_decline():
    tables = data([700], years=[2010]) | {"indices": pd.DataFrame({"year": YEARS, "index": FALLING})}
    assert declines({"model": PELLA, "data": tables, "fit": bayes()}) == 1


@pytest.mark.parametrize("fit", [bayes(), bayes(process_sd=0.03), {}])
def test_catches_explain_a_decline(fit):
    assert declines({"model": PELLA, "data": data(catch=38), "fit": fit}) == 0


@pytest.mark.parametrize("model", [PELLA | {"K": 1000, "r": 0.04}, AGES])
@pytest.mark.parametrize("start", [{}, {"depletion": 0.5}])
@pytest.mark.parametrize(("catch", "expected"), [(3, 1), (38, 0)])
def test_a_projection_without_a_fit_is_checked(model, start, catch, expected):
    scenario = {"model": model | start, "data": data(catch=catch)}
    assert declines(scenario | PROJECTION) == expected


def test_a_fitted_parameter_called_trend_keeps_its_name():
    found = rorqual.run({"model": PELLA | {"K": 1000, "r": 0.04}, "data": data()} | PROJECTION)
    assert found.value("trend") == pytest.approx(-0.036, abs=5e-4)
    found.rows.append({"analysis": "fit", "quantity": "trend", "value": 7.0})
    assert found.value("trend") == 7


def alarms(series_count, slope, cv, scatter=1.0, stocks=1000):
    """The share of stocks that get the notice, where the model stands still."""
    random, sd, count = np.random.default_rng(1), np.full(6, np.sqrt(np.log1p(cv**2))), 0
    for errors in random.normal(0, scatter * sd, (stocks, series_count, 6)):
        every = [Series("counts", YEARS, np.exp(slope * (YEARS - 2000) + each), sd) for each in errors]
        count += bool(decline.unexplained([decline.compare(each, np.ones((6, 1))) for each in every]))
    return count / stocks


@pytest.mark.parametrize("series_count", [1, 4])
def test_false_alarms_are_rare_however_many_series(series_count):
    assert alarms(series_count, 0.0, 0.2) < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 1000)


def test_weak_series_together_show_what_one_does_not():
    assert alarms(1, -0.02, 0.3, stocks=200) < 0.4 < 0.55 < alarms(4, -0.02, 0.3, stocks=200)


def test_a_sudden_fall_does_not_pass_for_scatter():
    crash = Series("counts", YEARS, np.array([1000.0] * 5 + [400]), np.full(6, 0.1))
    assert decline.unexplained([decline.compare(crash, np.ones((6, 1)))])


def test_a_bootstrap_about_a_stated_bound_is_unsound():
    fit = {"method": "mle", "uncertainty": "bootstrap", "draws": 100}
    fit["priors"] = {"background.nets.rate": {"uniform": [0, 0.045]}}
    background = [{"name": "nets", "first_year": 2000}]
    found = rorqual.run({"model": PELLA | {"r": 0.04}, "data": data(), "fit": fit, "background": background})
    assert {each["code"]: each["severity"] for each in found.notices}["refits-on-bound"] == "unsound"


@pytest.mark.parametrize(
    ("model", "fit"),
    [
        (PELLA, bayes(additional_variance=True)),
        (PELLA, bayes(process_sd=0.05)),
        (PELLA | {"r": 0.04}, {"method": "mle", "priors": {}}),
        (AGES | {"K": None}, bayes(priors={"K": {"uniform": [200, 3000]}})),
    ],
)
def test_the_remedy_explains_the_decline(model, fit):
    scenario = {"model": {key: value for key, value in model.items() if value}, "data": data(), "fit": fit}
    assert declines(scenario) == 1
    scenario["background"] = [{"name": "unknown causes", "first_year": 2000}]
    scenario["fit"] = fit | {"priors": fit["priors"] | {"background.unknown causes.rate": {"uniform": [0, 0.15]}}}
    assert declines(scenario) == 0


def test_a_stated_background_explains_a_decline_without_a_fit():
    scenario = {"model": PELLA | {"K": 1000, "r": 0.04}, "data": data()} | PROJECTION
    scenario["background"] = [{"name": "nets", "first_year": 2000, "rate": 0.05}]
    found = rorqual.run(scenario | {"sweep": {"background.nets.rate": [0.001, 0.05]}})
    assert [each["code"] for each in found.notices].count("unexplained-decline") == 1
    assert declines(scenario) == 0
