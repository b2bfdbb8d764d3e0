"""Monte Carlo errors that include a posterior sample or a calibration; and the yield that can be kept up."""

import numpy as np
import pandas as pd
import pytest
from helpers import catch, rate, run
from pytest import approx

from rorqual.simulation.monte_carlo import Sampling

MINKE = {"kind": "age-structured", "species": "minke", "K": 10000, "depletion": 0.6}
STRUCK = MINKE | {"lambda_max": 1.06, "die_off": {"probability": 0.05, "mortality": 0.4}}
SMALL = {"replicates": 100, "years": 300}


def stated_over_spread(found, quantity):
    values, stated = np.array([(row["value"], row["se"]) for row in found.select(quantity)]).T
    return np.sqrt(np.mean(stated**2)) / values.std(ddof=1)


@pytest.mark.parametrize("between", [0, 0.3, 1])
def test_the_worth_of_replicates_follows_the_variance_between_draws(between):
    random = np.random.default_rng(1)
    draws = random.integers(2000, size=100_000)
    values = np.sqrt(between) * random.normal(size=2000)[draws] + np.sqrt(1 - between) * random.normal(size=len(draws))
    assert 1 / Sampling(draws, 2000).effective_size(values) == approx(1 / 100_000 + between / 2000, rel=0.1)


def test_errors_after_a_posterior_are_the_spread_between_seeds():
    data = {
        "catches": pd.DataFrame({"year": range(1970, 2020), "catch": [330] * 25 + [20] * 25}),
        "abundance": pd.DataFrame({"year": [1996, 2004, 2012, 2019], "estimate": [5179, 5451, 7625, 7998], "cv": 0.2}),
    }
    priors = {"r": {"uniform": [0, 0.12]}, "abundance": {"year": 2019, "uniform": [1000, 30000]}}
    sections = {"data": data, "fit": {"draws": 500, "priors": priors}, "sweep": {"simulation.seed": list(range(16))}}
    found = run(
        {"kind": "pella-tomlinson"}, catch(160), years=50, replicates=20000, simulation={"paths": 0}, **sections
    )
    for quantity in ("recovery_probability", "final_depletion"):
        assert 0.65 < stated_over_spread(found, quantity) < 2
    row = found.select("recovery_probability")[0]
    assert row["se"] == approx(np.sqrt(row["value"] * (1 - row["value"]) * (1 / 500 + 1 / 20000)), rel=0.01)
    assert row["high"] - row["low"] == approx(2 * 1.645 * row["se"], rel=0.02)


def test_errors_after_a_calibration_are_the_spread_between_seeds():
    model = MINKE | {"msyr": 0.025, "msyl": 0.6, "sigma_survival": 0.5, "autocorrelation": 0.7}
    model |= {"calibration": {"replicates": 32, "years": 200}}
    sections = {"sweep": {"simulation.seed": list(range(16))}, "simulation": {"paths": 0}}
    found = run(model, rate(0.025), years=60, replicates=4000, **sections)
    for quantity in ("recovery_probability", "final_depletion", "continuing_catch"):
        assert 0.6 < stated_over_spread(found, quantity) < 1.8


def test_a_calibration_s_error_is_carried_through_a_change_and_a_history():
    model = MINKE | {"msyr": 0.025, "sigma_survival": 0.3, "calibration": {"replicates": 16, "years": 200}}
    sections = {"change": {"msyr": {"years": [10], "factors": [1.2]}}, "simulation": {"history_years": 20, "paths": 0}}
    few, many = (run(model, rate(0.02), years=40, replicates=n, **sections) for n in (500, 32000))
    errors = [found.select("final_depletion")[0]["se"] for found in (few, many)]
    assert errors[0] / 6 < errors[1] < errors[0]  # the replicates' own error falls eightfold


@pytest.mark.parametrize(
    "model",
    [
        STRUCK | {"calibration": SMALL},
        MINKE | {"lambda_max": 1.06, "sigma_survival": 0.8, "autocorrelation": 0.8, "calibration": SMALL},
    ],
)
def test_the_continuing_catch_is_at_most_the_calibrated_msy(model):
    found = run(model, rate(0.04), years=15, replicates=200)
    (row,) = found.select("continuing_catch")
    assert 0.8 * found.value("msy") < row["value"] <= row["high"] <= found.value("msy")


def test_without_a_calibration_the_continuing_catch_allows_for_die_offs():
    """A die-off in every year is only a lower survival, so the catch that is kept up must be counted in full."""
    model = STRUCK | {"die_off": {"probability": 0.999999, "mortality": 0.02}, "calibration": "deterministic"}
    settled = run(model, rate(0.033), years=3000)
    kept_up = settled.dataset.catch_path.values.ravel()[-2]
    assert settled.value("continuing_catch") == approx(kept_up, rel=0.025)
    most = run(model, rate(0.06), years=3).value("continuing_catch")
    assert kept_up < most < 0.6 * settled.value("msy")


def test_the_continuing_catch_allows_for_die_offs_where_calves_are_caught_and_density_acts_on_them():
    """The expected value is the peak of long projections in NumPy, with every survival multiplied by 0.9^0.05."""
    model = {
        "kind": "age-structured",
        "K": 7000,
        "component": "1+",
        "msyr": 0.02,
        "z": 1.5,
        "survival": [0.25, 0.9, 0.94] + [0.96] * 9,
        "first_parturition": {"a50": 4, "a95": 6},
        "selectivity": [0.5, 1, 0.3] + [0.2] * 9,
        "density_acts_on": "calf-survival",
        "die_off": {"probability": 0.05, "mortality": 0.1},
        "calibration": "deterministic",
    }
    assert run(model, rate(0.03), years=3).value("continuing_catch") == approx(4.60308, rel=1e-5)


def test_nothing_can_be_kept_up_if_die_offs_outweigh_growth():
    model = STRUCK | {"die_off": {"probability": 0.3, "mortality": 0.4}, "calibration": "deterministic"}
    assert run(model, rate(0.01), years=5, replicates=20).value("continuing_catch") == 0
