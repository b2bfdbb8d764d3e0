"""`[[background]]` and a fitted bias, against paths that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rorqual

MODEL = {"kind": "pella-tomlinson", "K": 1000, "r": 0.04, "z": 1}
ONE_RUN = {"years": 20, "replicates": 1}
CATCH, RATE = {"kind": "constant-catch", "catch": 6}, {"kind": "constant-rate", "rate": 0.006}


def path(years, removals, N=1000.0):
    numbers = [N]
    for year in range(years):
        numbers.append(N := N + 0.04 * N * (1 - N / 1000) - removals(year, N))
    return np.array(numbers)


def run(background, **sections):
    sources = [{"name": "ship strikes"} | background] if background is not None else []
    return rorqual.run({"model": MODEL, "simulation": ONE_RUN, "background": sources} | sections, threads=1)


def simulated(results, name="abundance_path"):
    return results.dataset[name].values.squeeze()


def codes(results):
    return {notice["code"] for notice in results.notices}


@pytest.mark.parametrize("deduct", [False, True])
@pytest.mark.parametrize("source", [{"catch": 4}, {"rate": 0.004}, {"catch": 9}, {"rate": 0.009}], ids=str)
@pytest.mark.parametrize("procedure", [CATCH, RATE], ids=["catch", "rate"])
def test_numbers_and_rates_act_together_and_bias_spares_the_background(procedure, source, deduct):
    def deaths(N, keys=source):
        return keys.get("catch", 0) + keys.get("rate", 0) * N

    def catch(N):
        return 2 * np.maximum(deaths(N, procedure) - deduct * deaths(N), 0)

    results = run(source | {"deduct": deduct}, procedure=[procedure], removals={"bias": 2})
    expected = path(20, lambda year, N: catch(N) + deaths(N))
    assert simulated(results) == approx(expected)
    assert results.value("total_catch") == approx(catch(expected[:-1]).sum())
    assert results.value("background_catch") == approx(deaths(expected[:-1]).sum())


def test_it_needs_no_procedure_and_follows_its_first_year_and_schedule():
    results = run({"catch": 10, "first_year": 3, "schedule": {"years": [8], "factors": [0.5], "shape": "step"}})
    assert simulated(results) == approx(path(20, lambda year, N: 10 * (year >= 3) * (0.5 if year >= 8 else 1)))


def test_unexploited_means_without_the_background_too():
    results = run({"catch": 10}, simulation=ONE_RUN | {"relative_to_unexploited": True})
    assert results.value("final_depletion") == approx(path(20, lambda year, N: 10)[-1] / 1000)


def test_a_shortfall_is_shared_in_proportion_and_told():
    results = run({"catch": 120}, procedure=[CATCH | {"catch": 60}])
    assert results.value("background_catch") == approx(2 * results.value("total_catch"))
    assert results.value("total_catch") + results.value("unmet_catch") == approx(20 * 60)
    assert {"shortfall", "background-shortfall", "above-msy"} <= codes(results)
    assert "background-shortfall" in codes(run({"catch": 180}))


def test_rules_are_told_of_deducted_deaths_and_of_no_others():
    records = []

    def rule(record):
        records.append(record.catches.tolist())
        return 10

    background = [{"name": "nets", "catch": 4, "deduct": True}, {"name": "ships", "catch": 1}]
    scenario = {"model": MODEL, "simulation": ONE_RUN, "background": background, "removals": {"reported": 0.5}}
    rorqual.run(scenario, rules={"own": rule})
    assert records[-1] == approx([0.5 * 6 + 4] * len(records[-1])) and records[-1]


def test_a_unit_shares_what_is_left_of_its_limit():
    results = run(
        {"catch": 4, "areas": ["west"], "deduct": True},
        model=MODEL | {"name": "A"},
        areas={"mixing": {"A": {"west": 0.5, "east": 0.5}}},
        procedure=[CATCH | {"areas": ["west", "east"], "share": {"west": 0.25, "east": 0.75}}],
    )
    assert [results.value("total_catch", area=area) for area in ("west", "east")] == approx([10, 30])
    assert results.value("background_catch", population="A") == approx(80)


def test_a_made_up_history_meets_it():
    simulation = ONE_RUN | {"history_years": 10}
    results = run({"rate": 0.01, "first_year": -6}, model=MODEL | {"depletion": 0.7}, simulation=simulation)
    catch = results.value("history_catch")
    assert path(10, lambda year, N: catch + 0.01 * N * (year >= 4))[-1] == approx(700)
    assert "no-effect" in codes(run({"rate": 0.01, "first_year": -6}))


def test_dotted_keys_sweep_and_tune_it():
    key = "background.ship strikes.catch"
    swept = run({"catch": 1}, sweep={key: [2, 3]})
    assert [row["value"] for row in swept.select("background_catch")] == approx([40, 60])
    target = path(20, lambda year, N: 7)[-1]
    tuned = run({"catch": 1}, tune={"key": key, "bounds": [0, 20], "quantity": "final_abundance", "target": target})
    assert tuned.value(key) == approx(7, rel=1e-3)


def fitted(source, truth, fit, **sections):
    """A fit to exact surveys of 2000 to 2020, with a catch of 3 on record from 2000. The truth starts in 1995."""
    years = np.arange(2000, 2021)
    surveys = pd.DataFrame({"year": years[::4], "estimate": truth[years[::4] - 1995], "cv": 0.02})
    data = {"catches": pd.DataFrame({"year": years, "catch": 3}), "abundance": surveys}
    model = {key: value for key, value in MODEL.items() if key != "K"}
    return run(source, model=model, data=data, fit=fit, **sections)


@pytest.mark.parametrize(
    ("key", "value", "fit", "tolerance"),
    [
        ("rate", 0.05, {"method": "mle", "retrospective": 1}, 1e-4),
        ("catch", 25, {"method": "mode"}, 1e-4),
        ("rate", 0.05, {"draws": 300}, 0.02),
        ("rate", 0.05, {"draws": 300, "process_sd": 0.002}, 0.02),
    ],
    ids=["mle", "mode", "bayes", "process error"],
)
def test_exact_data_give_back_unrecorded_deaths(key, value, fit, tolerance):
    truth = path(46, lambda year, N: 3 * (5 <= year <= 25) + value * (N if key == "rate" else 1))
    priors = {f"background.ship strikes.{key}": {"uniform": [0, 3 * value]}}
    results = fitted({"first_year": 1995}, truth, fit | {"priors": priors}, simulation=ONE_RUN | {"replicates": 200})
    quantity = "background_rate" if key == "rate" else "background_deaths"
    assert results.value(quantity, basis="ship strikes") == approx(value, rel=tolerance)
    assert results.value("K", analysis="fit") == approx(1000, rel=tolerance)
    assert results.dataset.fit_abundance.values.squeeze() == approx(truth[:27], rel=tolerance)
    assert results.value("final_abundance") == approx(truth[-1], rel=5 * tolerance)
    assert "no-effect" not in codes(results)
    assert any("unrecorded deaths from ship strikes" in sentence for sentence in results.answer)


def test_each_replicate_goes_on_with_its_own_draws_bias():
    truth = path(26, lambda year, N: 6 * (year >= 5))
    fit = {"draws": 100, "priors": {"catch_multiplier": {"uniform": [1.5, 2.5]}}}
    sections = {"procedure": [CATCH], "simulation": ONE_RUN | {"replicates": 10}}
    assert "under-reporting-left-out" in codes(fitted(None, truth, fit, **sections))
    results = fitted(None, truth, fit, removals={"bias": "fitted"}, **sections)
    draws = results.dataset.posterior.squeeze()
    for start, catch in zip(simulated(results)[:, 0], simulated(results, "catch_path")[:, 0], strict=True):
        own = np.abs(draws.sel(parameter="abundance").values - start).argmin()
        assert catch == approx(6 * draws.sel(parameter="catch_multiplier").values[own])
    assert "under-reporting-left-out" not in codes(results)


PRIOR = {"priors": {"background.ship strikes.rate": {"uniform": [0, 0.1]}}}


@pytest.mark.parametrize(
    ("source", "fit", "sections", "cause"),
    [
        ({}, {}, {}, "exactly one of"),
        ({"rate": 0.1, "first_year": 2000}, PRIOR, {}, "exactly one of"),
        ({}, PRIOR, {}, "Add first_year"),
        ({"first_year": 2020}, PRIOR, {}, "the data say nothing"),
        ({"name": "nets", "catch": 1}, PRIOR, {}, "is called 'ship strikes'"),
        ({"catch": 1, "first_year": 5}, {}, {}, "before the data"),
        ({"catch": 1, "first_year": 2100}, {}, {}, "never act"),
        ({"catch": 1, "female_share": 0.8}, {}, {}, "two sexes"),
        ({"catch": 1}, {}, {"removals": {"bias": "fitted"}}, "catch_multiplier"),
    ],
)
def test_what_cannot_work_is_refused(source, fit, sections, cause):
    with pytest.raises(rorqual.InputError, match=cause):
        fitted(source, path(26, lambda year, N: 3), fit, **sections)


def test_a_rule_is_not_charged_with_the_females_that_the_background_kills():
    def cla(sex_ratio):
        model = {"kind": "age-structured", "species": "minke", "K": 10_000, "depletion": 0.8, "male": {}}
        procedure = {"kind": "cla", "female_share": 0.4, "sex_ratio": sex_ratio}
        simulation = {"years": 12, "replicates": 1, "history_years": 10}
        source = {"catch": 300, "female_share": 1}
        return run(source, model=model, simulation=simulation, procedure=[procedure]).value("total_catch")

    assert cla(sex_ratio=True) == approx(cla(sex_ratio=False)) != 0
