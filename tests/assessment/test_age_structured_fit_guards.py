"""Priors that an age-structured fit could not use, and fitted draws that it must warn of."""

import numpy as np
import pandas as pd
import pytest
from helpers import noticed

import rorqual
from rorqual.core.errors import InputError

LIFE = {"kind": "age-structured", "survival": 0.95, "first_parturition": 7, "plus_age": 14, "msyr": 0.03}
BY_AGE, SHARE = [0.5] + [0.95] * 14, {"uniform": [0.3, 0.9]}
SURVEYS = pd.DataFrame({"year": [0, 1], "estimate": 8000, "cv": 0.05, "component": "mature"})


def fit(model, females=10, males=10, **keys):
    catches = pd.DataFrame({"year": range(20), "female": females, "male": males})
    data = {"catches": catches, "abundance": SURVEYS}
    return rorqual.run({"model": LIFE | {"male": {}} | model, "data": data, "fit": keys})


@pytest.mark.parametrize("keys", [{}, {"priors": {"K": {"uniform": [3950, 4050]}}, "draws": 200}])
@pytest.mark.parametrize(("males", "short"), [(100, False), (290, True)])
def test_males_that_run_short_in_the_history_are_warned_of(keys, males, short):
    """With steady recruits, 20 catches of C leave 4000 − 12.2 C of 4000 males: 70% and 12%."""
    assert bool(noticed(fit({"component": "mature-female"}, 0, males, **keys), "few-males")) == short


@pytest.mark.parametrize(("ends", "rising"), [([7.5, 9], False), ([7.5, 13], True)])
def test_an_ogive_that_is_fitted_past_the_plus_age_is_warned_of(ends, rising):
    priors = {"K": {"uniform": [7000, 9000]}, "selectivity.a95": {"uniform": ends}}
    found = fit({"selectivity": {"a50": 6, "a95": 8}}, priors=priors, draws=200)
    assert bool(noticed(found, "unfinished-ogive")) == rising


def test_estimates_with_an_ogive_past_the_plus_age_are_refused():
    with pytest.raises(InputError, match="at the estimates, selectivity is only"):
        fit({"selectivity": {"a50": 6, "a95": 8}}, method="mle", priors={"selectivity.a95": {"uniform": [14, 20]}})


@pytest.mark.parametrize(
    ("model", "key", "words"),
    [
        ({"survival": BY_AGE, "calf_survival": 0.5}, "survival.0", "both set"),
        ({"survival": BY_AGE, "max_pregnancy": 0.5}, "survival.0", "both set"),
        ({"male": {"survival": BY_AGE, "calf_survival": 0.5}}, "male.survival.0", "both set"),
        ({"selectivity": [0] + [1] * 14, "max_pregnancy": 0.5}, "selectivity.0", "takes calves"),
    ],
)
def test_a_prior_on_calves_that_other_keys_settle_is_refused(model, key, words):
    with pytest.raises(InputError, match=words):
        fit(model, priors={key: SHARE})


def test_a_shared_prior_that_reaches_no_stock_is_refused():
    model = LIFE | {"K": 8000, "stocks": [{"name": "A"}, {"name": "B"}]}
    catches = pd.DataFrame({"year": np.arange(20), "A": 10, "B": 10})
    data = {"catches": catches, "abundance": pd.concat(SURVEYS.assign(population=name) for name in "AB")}
    priors = dict.fromkeys(["calf_survival", "stocks.A.calf_survival", "stocks.B.calf_survival"], SHARE)
    with pytest.raises(InputError, match="every population has its own"):
        rorqual.run({"model": model, "data": data, "fit": {"priors": priors}})


@pytest.mark.parametrize(
    ("own", "key", "merged"),
    [({"survival": 0.97}, "survival", True), ({}, "survival", False), ({"survival": 0.97}, "stocks.A.survival", False)],
)
def test_a_shared_prior_that_makes_unlike_stocks_alike_says_so(own, key, merged):
    model = LIFE | {"K": 8000, "stocks": [{"name": "A"} | own, {"name": "B"}]}
    catches = pd.DataFrame({"year": np.arange(20), "A": 10, "B": 10})
    data = {"catches": catches, "abundance": pd.concat(SURVEYS.assign(population=name) for name in "AB")}
    keys = {"priors": {key: {"uniform": [0.94, 0.98]}}, "draws": 200}
    found = rorqual.run({"model": model, "data": data, "fit": keys})
    assert bool(noticed(found, "shared-prior-replaces")) == merged


def test_a_shared_prior_that_misses_a_stock_says_so():
    model = LIFE | {"K": 8000, "plus_age": 10, "stocks": [{"name": "A", "survival": [0.96] * 11}, {"name": "B"}]}
    catches = pd.DataFrame({"year": np.arange(20), "A": 10, "B": 10})
    data = {"catches": catches, "abundance": pd.concat(SURVEYS.assign(population=name) for name in "AB")}
    keys = {"priors": {"survival": {"uniform": [0.94, 0.98]}}, "draws": 200}
    assert noticed(
        rorqual.run({"model": model, "data": data, "fit": keys}), "shared-prior-passes-over", "fit.priors.survival"
    )


def test_compensation_for_die_offs_cannot_take_a_draws_survival_past_one():
    die_off = {"probability": 0.05, "mortality": 0.1, "compensation": 0.045}
    priors = {"K": {"uniform": [7000, 9000]}, "survival": {"uniform": [0.94, 0.96]}}
    with pytest.raises(InputError, match="lowest natural mortality in the fit's draws"):
        fit({"die_off": die_off}, priors=priors, draws=200)


def test_a_growth_rate_from_a_preset_is_said_to_be_assumed():
    keys = {"model": {"kind": "age-structured", "species": "humpback"}, "procedure": None, "fit.uncertainty": "none"}
    found = rorqual.run(rorqual.example("assessment"), overrides=keys)
    assert noticed(found, "preset-growth-rate")


def test_msyr_is_found_at_a_stated_k_though_the_life_history_cannot_reach_the_top_of_its_range():
    model = {"kind": "age-structured", "survival": 0.96, "first_parturition": 7, "msyl": 0.6}
    model |= {"component": "1+", "selectivity": "1+"}
    catches = pd.DataFrame({"year": range(20), "catch": 300})
    known = {"abundance": {"year": 20, "value": 4000}}
    K = rorqual.run({"model": model | {"msyr": 0.03}, "data": {"catches": catches}, "fit": known}).value("K")
    data = {"catches": catches, "abundance": pd.DataFrame({"year": [20], "estimate": 4000, "cv": 0.05})}
    found = rorqual.run({"model": model | {"K": K}, "data": data, "fit": {}})
    assert found.value("msyr", analysis="fit") == pytest.approx(0.03, rel=1e-3)


@pytest.mark.parametrize("keys", [{}, {"priors": {"K": {"uniform": [7000, 9000]}}, "draws": 200}])
def test_a_life_history_that_cannot_reach_its_msyr_is_not_blamed_on_the_catches(keys):
    with pytest.raises(InputError, match="whatever the catches"):
        fit({"calving_interval": 5, "msyr": 0.1}, **keys)


def test_an_unknown_prior_is_named_as_it_was_written():
    with pytest.raises(InputError, match=r"unknown key 'stocks\.A\.dated_die_off\.mortality'"):
        fit({"stocks": [{"name": "A"}]}, priors={"stocks.A.dated_die_off.mortality": SHARE})
