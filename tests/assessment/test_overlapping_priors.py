"""Priors that meet one another, or a stated key, in fits of several stocks and of a user's model."""

import numpy as np
import pandas as pd
import pytest
from helpers import exponential
from pytest import approx

import rorqual
from rorqual.core.errors import InputError

YEARS = np.arange(0, 20, 3)
Z, MSYL, RATE = {"uniform": [0.5, 5]}, {"uniform": [0.45, 0.8]}, {"uniform": [0, 0.1]}


def fit(priors, first=None, **keys):
    """Exact surveys of two stocks with K = 3000 and r = 0.06, whose z are 1 and 3."""
    path = [np.full(2, 3000.0)]
    for _ in range(20):
        path.append(path[-1] * (1 + 0.06 * (1 - (path[-1] / 3000) ** np.array([1, 3]))) - 90)
    surveys = [
        {"year": 2000 + year, "population": name, "estimate": path[year][p], "cv": 0.05}
        for p, name in enumerate("AB")
        for year in YEARS
    ]
    stocks = [{"name": "A", "K": 3000} | (first or {"r": 0.06}), {"name": "B", "K": 3000, "r": 0.06}]
    data = {"catches": pd.DataFrame({"year": range(2000, 2020), "A": 90, "B": 90}), "abundance": pd.DataFrame(surveys)}
    model = {"kind": "pella-tomlinson", "stocks": stocks}
    return rorqual.run({"model": model, "data": data, "fit": {"method": "mle", "priors": priors} | keys})


def test_a_stocks_own_msyl_replaces_a_shared_z():
    found = fit({"z": Z, "stocks.A.msyl": MSYL})
    assert found.value("msyl", analysis="fit", population="A") == approx(0.5, rel=1e-3)
    assert found.value("z", analysis="fit") == approx(3, rel=1e-3)


def test_aic_counts_a_start_with_its_own_prior_once():
    found = fit({"stocks.A.depletion": {"uniform": [0.5, 1]}}, estimate_start=True)
    assert found.value("aic") + 2 * found.value("log_likelihood") == approx(2 * 2)


@pytest.mark.parametrize(
    ("priors", "first", "message"),
    [
        ({"z": Z, "msyl": MSYL}, None, "z and msyl both set"),
        ({"stocks.A.z": Z, "stocks.A.msyl": MSYL}, None, "both set"),
        ({"stocks.A.r": RATE, "stocks.A.msyr": RATE}, {"z": 1}, "both set"),
        ({"stocks.A.z": Z, "stocks.B.msyl": MSYL, "z": Z}, None, "every population has its own"),
        ({"stocks.A.depletion": MSYL, "stocks.B.depletion": MSYL, "depletion": MSYL}, None, "every population has"),
        ({"start_depletion": MSYL, "depletion": MSYL}, None, "start_depletion and depletion both set"),
        ({"r": RATE, "model.msyr": RATE}, {"z": 1}, "r and model.msyr both set"),
        ({"stocks.A.catch_multiplier": Z}, None, "no key of the model"),
        ({"stocks.A.abundance": Z}, None, "no key of the model"),
    ],
)
def test_a_prior_that_another_replaces_is_refused(priors, first, message):
    with pytest.raises(InputError, match=message):
        fit(priors, first)


def test_an_estimated_start_does_not_replace_a_stated_depletion():
    with pytest.raises(InputError, match="depletion of A and an estimated start"):
        fit({}, {"r": 0.06, "depletion": 0.5}, estimate_start=True)


@pytest.mark.parametrize("keys", [{"method": "mode"}, {"method": "bayes", "draws": 500}])
def test_the_r_of_a_users_model_may_be_negative(keys):
    surveys = pd.DataFrame({"year": 2000 + YEARS, "estimate": 8500 * 0.98**YEARS - 2500, "cv": 0.05})
    data = {"catches": pd.DataFrame({"year": range(2000, 2020), "catch": 50}), "abundance": surveys}
    scenario = {"model": {"kind": "own"}, "data": data, "fit": keys | {"priors": {"r": {"normal": [0, 0.05]}}}}
    assert rorqual.run(scenario, models={"own": exponential("r")}).value("r") == approx(-0.02, abs=5e-4)


def test_a_shared_prior_that_replaces_a_stated_shape_says_so():
    replaced = [text for text in fit({"msyl": MSYL}, {"r": 0.06, "z": 1}).warnings if "replaces" in text]
    assert len(replaced) == 1 and "the z that is stated for A" in replaced[0]
