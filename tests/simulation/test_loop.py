"""The closed loop: surveys, rules, removals, scores and random numbers."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    AGED,
    COMPETITION,
    MODELS,
    PUNT,
    SEALS,
    SURPLUS,
    catch,
    depletable,
    every_model,
    noticed,
    paths,
    rate,
    run,
    warned,
    with_each,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rorqual
from rorqual.procedures.catalogue import PROCEDURES

PBR, CLA = {"kind": "pbr"}, {"kind": "cla"}
PAST = {"history_years": 30, "history_catch": 20}
VARIED = [
    SURPLUS | {"sigma": 0.05},
    PUNT | {"calibration": {"replicates": 50, "years": 100}, "autocorrelation": 0.5, "msyr": 0.04},
    AGED | {"K": 900, "demographic": True, "calibration": "deterministic"},
    with_each(COMPETITION, sigma=0.05) | {"correlation": 0.3},
    SEALS,
]


def scenario(model, *procedures, **simulation):
    size = {"years": 12, "replicates": 40, "paths": "all"}
    return {"model": model, "procedure": list(procedures), "simulation": size | simulation, "removals": {"cv": 0.3}}


@every_model
def test_every_procedure_runs_on_every_model_and_leaves_the_others_alone(model):
    procedures, rules = (
        [
            catch(10),
            rate(0.01),
            PBR,
            CLA,
            {"kind": "strike-limit", "need": 10},
            {"kind": "hockey-stick"},
            {"kind": "survey-rate", "rate": 0.017},
            {"kind": "custom"},
        ],
        {"custom": lambda seen: seen.estimates[-1] / 500},
    )
    assert {procedure["kind"] for procedure in procedures} == set(PROCEDURES)
    together = rorqual.run(scenario(model, *procedures, **PAST), rules=rules)
    assert (together.dataset.catch_path.sum(["population", "replicate", "year"]) > 0).all()
    for procedure in (PBR, CLA):
        alone = rorqual.run(scenario(model, catch(99), procedure, **PAST))
        assert alone.select(procedure=procedure["kind"]) == together.select(procedure=procedure["kind"])


@pytest.mark.parametrize("model", VARIED, ids=lambda model: model["kind"])
def test_threads_blocks_and_more_replicates_change_nothing(model, monkeypatch):
    study = scenario(model, PBR, rate(0.02), replicates=300, start_cv=0.1)
    first = rorqual.run(study, threads=1)
    monkeypatch.setattr("rorqual.running.blocks.BLOCK_CELLS", 23 * 13)
    split = rorqual.run(study, threads=3)
    assert split.rows == first.rows and split.dataset.identical(first.dataset)
    for count in (1, 17):
        fewer = rorqual.run(study, overrides={"simulation.replicates": count})
        np.testing.assert_array_equal(paths(fewer), paths(first)[:, :count])
    other = rorqual.run(study, overrides={"simulation.seed": 2})
    assert not set(paths(other)[0, :, -1] + paths(other, "limit")[0, :, 0]) & set(
        paths(first)[0, :, -1] + paths(first, "limit")[0, :, 0]
    )


@every_model
def test_the_smallest_run_keeps_its_dimensions(model):
    found = run(model, PBR, years=1, survey={"cv": 0}, removals={"cv": 0})
    populations = found.dataset.sizes["population"]
    assert found.dataset.abundance_path.shape == (1, 1, populations, 1, 2)
    assert found.dataset.depletion.dims == ("trial", "procedure", "population", "quantile", "year")


@depletable
def test_a_large_stock_bears_its_catch_and_a_small_one_reports_the_shortfall(model):
    model = model | ({"alpha": [[0, 0], [0, 0]]} if "alpha" in model else {})
    large, small = (
        run(with_each(model, K=500_000), catch(10_000), years=20),
        run(with_each(model, K=50), catch(100), years=20),
    )
    assert large.select("total_catch")[0]["value"] == 200_000 and not noticed(large, "shortfall")
    assert small.select("total_catch")[0]["value"] + small.select("unmet_catch")[0]["value"] == approx(2000)
    assert noticed(small, "shortfall") and small.select("extinction_probability")[0]["value"] == 1


@depletable
@pytest.mark.parametrize("depletion", [0.01, 0.99999])
@pytest.mark.parametrize("history", [{}, {"history_years": 30}, {"history_years": 30, "history_pause": 10}], ids=str)
def test_the_starting_depletion_is_met(model, depletion, history):
    found = run(with_each(model, depletion=depletion), catch(0), years=1, simulation=history)
    np.testing.assert_allclose(paths(found, "depletion")[..., 0], depletion, rtol=1e-9)


@pytest.mark.parametrize(
    "model", [SURPLUS, AGED, COMPETITION, AGED | {"species": "bowhead", "z": 7, "lambda_max": 1.12}]
)
def test_msyr_settles_at_msyl_or_is_said_to_be_unstable(model):
    points, basis = run(model), "joint" if "alpha" in model else None
    rates, levels = ([row["value"] for row in points.select(name, basis=basis)] for name in ("msyr", "msyl"))
    late = paths(run(model, rate(rates), years=3000), "depletion")[:, 0, -50:]
    assert np.allclose(late, np.array(levels)[:, None], rtol=1e-4) != warned(points, "MSYR is unstable")


@settings(max_examples=60)
@given(
    kind=st.sampled_from(list(MODELS)),
    removal=st.one_of(st.floats(0, 1).map(rate), st.floats(0, 1e7).map(catch)),
    cv=st.floats(0, 3),
    seed=st.integers(0, 2**70),
)
def test_numbers_stay_finite_and_no_removal_is_lost(kind, removal, cv, seed):
    found = run(MODELS[kind], removal, years=15, replicates=3, removals={"cv": cv}, simulation={"seed": seed})
    taken, asked = paths(found, "catch")[..., :-1], paths(found, "asked")[..., :-1]
    assert np.isfinite(paths(found)).all() and (paths(found) >= 0).all() and ((taken >= 0) & (taken <= asked)).all()
    assert bool(noticed(found, "shortfall")) == (asked - taken > 1e-9 * taken).any()


@settings(max_examples=30)
@given(amount=st.floats(0, 3000), survival=st.floats(0.5, 0.99), depletion=st.floats(0.01, 1))
def test_animals_are_accounted_for(amount, survival, depletion):
    """With one survival and no births for three years, what is left is what was neither taken nor died."""
    model = AGED | {"survival": survival, "calf_survival": survival, "depletion": depletion, "z": 20}
    found = run(model, catch(amount), years=4, change={"K": {"years": [0], "factors": [0.001]}})
    N, taken = paths(found)[0, 0], paths(found, "catch")[0, 0]
    if N[1:-1].min() > 15:
        np.testing.assert_allclose(N[2:], (N[1:-1] - taken[1:-1]) * survival, atol=1e-8)
    assert (taken[:-1] <= N[:-1] * (1 + 1e-12)).all()


def test_the_statistics_follow_from_the_paths():
    goals = {"recovery_level": 0.59, "recovery_year": 40}
    found = run(
        SURPLUS | {"depletion": 0.3},
        PBR | {"recovery_factor": 1},
        replicates=200,
        removals={"cv": 0.3},
        simulation=goals,
    )
    D, C = paths(found, "depletion")[0], paths(found, "catch")[0, :, :-1]
    late = np.minimum(D[:, 90:100], found.value("msyl"))
    continuing = np.minimum(C[:, 90:], 1e4 * late * 0.04 * (1 - late**2.39)).mean(axis=1)
    for name, values in {
        "final_depletion": D[:, -1],
        "lowest_depletion": D.min(axis=1),
        "total_catch": C.sum(axis=1),
        "continuing_catch": continuing,
    }.items():
        (row,) = found.select(name)
        assert [row["low"], row["value"], row["high"]] == approx(np.quantile(values, [0.05, 0.5, 0.95]))
    assert found.value("aav") == approx(np.abs(np.diff(C)).sum() / C[:, :-1].sum())
    assert 0 < found.value("recovery_probability") == (D[:, 40] >= 0.59).mean() < 1
    np.testing.assert_allclose(
        found.dataset.abundance.squeeze(), 1e4 * np.quantile(D, found.dataset["quantile"], axis=0)
    )


@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_removals_and_the_start_have_their_means_and_cvs(distribution):
    removals = {"cv": 0.25, "bias": 1.5, "distribution": distribution}
    found = run(SURPLUS, catch(10), years=1, replicates=40000, removals=removals, simulation={"start_cv": 0.4})
    taken, start = paths(found, "catch")[0, :, 0], paths(found)[0, :, 0]
    assert (taken.mean(), taken.std(), start.mean(), start.std()) == approx((15, 3.75, 1e4, 4000), rel=0.015)
    assert (np.median(taken) < 14.7) == (distribution == "lognormal")


@pytest.mark.parametrize(("centre", "average"), [("mean", np.mean), ("median", np.median)])
def test_survey_bias_and_the_reported_cv(centre, average):
    survey = {"cv": 0.6, "reported_cv": 0.1, "bias": 1.3, "bias_of": centre}
    found = run(SURPLUS, PBR, years=1, replicates=40000, survey=survey)
    estimates = paths(found, "estimate")[0, :, 0]
    assert (average(estimates), estimates.std() / estimates.mean()) == approx((13000, 0.6), rel=0.02)
    assert paths(found, "limit")[0, 0, 0] == approx(rorqual.pbr(abundance=estimates[0], cv=0.1).value("pbr"))


def test_the_iwc_survey_has_twice_its_reported_cv_at_60_per_cent():
    seen = []
    study = scenario(SURPLUS | {"depletion": 0.6}, years=1, replicates=20000) | {"survey": {"model": "iwc"}}
    rorqual.run(study, rules={"watch": lambda now: seen.append((now.estimates[0], now.cvs[0])) or 0})
    estimates, cvs = np.array(seen).T
    assert (estimates.mean() / 6000, estimates.std() / estimates.mean(), np.sqrt(np.mean(cvs**2))) == approx(
        (1.058, 0.408, 0.2), rel=0.03
    )


def test_a_rule_sees_the_data_and_then_its_own_record():
    data = {
        "catches": pd.DataFrame({"year": [2000, 2001, 2002], "catch": [100, 200, 300]}),
        "abundance": pd.DataFrame({"year": [2001], "estimate": [9000], "cv": [0.3]}),
    }
    seen, removals = [], {"bias": 2, "reported": 0.25, "history_reported": 0.5}
    study = scenario(SURPLUS, years=4, replicates=1) | {
        "data": data,
        "survey": {"cv": 0, "interval": 2},
        "removals": removals,
    }
    found = rorqual.run(study, rules={"mine": lambda now: seen.append(now) or 8})
    last, truth = seen[-1], paths(found)[0, 0]
    past = [1e4]
    for taken in (100, 200, 300):
        past.append(past[-1] * (1 + 0.04 * (1 - (past[-1] / 1e4) ** 2.39)) - taken)
    assert (last.year, last.last_limit, seen[0].last_limit) == (2006, 8, None) and truth[0] == approx(past[3])
    assert dict(zip(last.catch_years, last.catches, strict=True)) == {
        2000: 50,
        2001: 100,
        2002: 150,
        2003: 4,
        2004: 4,
        2005: 4,
    }
    assert last.survey_years.tolist() == [2001, 2002, 2004] and last.estimates == approx([9000, past[2], truth[1]])
    assert last.cvs == approx([0.3, 0, 0]) and not last.catches.flags.writeable


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: float("nan"), lambda: -1, lambda: None, lambda: [1, 2]])
def test_a_faulty_rule_stops_the_run_and_names_the_place(fault):
    with pytest.raises(rorqual.RuleError, match=r"'mine' .* in year 7, replicate 31"):
        rorqual.run(
            scenario(SURPLUS), rules={"mine": lambda seen: fault() if (seen.year, seen.replicate) == (7, 31) else 1}
        )


def test_the_cla_in_the_loop_is_the_stand_alone_one_with_its_phase_out():
    found = run(SURPLUS | {"depletion": 0.8}, CLA, years=15, survey={"interval": 15}, simulation={"history_years": 30})
    catches = pd.DataFrame({"year": range(-30, 0), "catch": found.value("history_catch")})
    survey = pd.DataFrame({"year": [-1], "estimate": paths(found, "estimate")[0, 0, :1], "cv": [0.2]})
    limits = paths(found, "limit")[0, 0]
    assert limits[:5] == approx(
        [rorqual.cla(catches=catches, surveys=survey, year=0).value("nominal_limit")] * 5, rel=2e-3
    )
    assert limits[5:10] / limits[5] == approx([1, 1, 1, 0.8, 0.6]) and limits[12:15].tolist() == [0, 0, 0]


def test_the_cla_without_a_history_is_refused_with_the_remedy():
    with pytest.raises(rorqual.InputError, match=r"needs a catch history.*history_years"):
        run(SURPLUS, CLA)


def test_no_limit_before_the_first_survey_is_not_silent():
    found = run(SURPLUS, PBR, years=6, survey={"first_year": 2})
    assert (paths(found, "limit")[0, 0, :6] > 0).tolist() == [False] * 3 + [True] * 3 and noticed(
        found, "no-survey", "survey.first_year"
    )


def test_pbr_takes_the_presets_group_and_averages_surveys():
    found = run(AGED | {"species": "phocid"}, PBR | {"surveys": 2}, years=5)
    expected = rorqual.pbr(abundance=paths(found, "estimate")[0, 0], cv=[0.2, 0.2], group="pinniped").value("pbr")
    assert paths(found, "limit")[0, 0, 4] == approx(expected)


def test_harvest_waits_for_its_level_and_then_goes_on():
    found = run(SURPLUS | {"depletion": 0.3}, rate(0.05, start_above=0.5))
    D, C = paths(found, "depletion")[0, 0], paths(found, "catch")[0, 0, :-1]
    first = (D > 0.5).argmax()
    assert first > 5 and not C[:first].any() and C[first:].all() and D[-1] < 0.5


@depletable
def test_k_and_msyr_can_change(model):
    model = model | {"msyl": 0.6} if model is AGED else model
    halved, doubled = {"years": [50], "factors": [0.5]}, {"years": [10], "factors": [2], "shape": "step"}
    smaller = run(model, catch(0), years=1500, change={"K": halved})
    assert paths(smaller)[..., -1] == approx(paths(smaller)[..., 0] / 2) and paths(smaller, "depletion")[
        ..., -1
    ] == approx(1)
    basis = "joint" if "alpha" in model else None
    rates, levels = ([row["value"] for row in smaller.select(name, basis=basis)] for name in ("msyr", "msyl"))
    faster = run(model, rate([2 * each for each in rates]), years=2500, change={"msyr": doubled})
    assert paths(faster, "depletion")[:, 0, -1] == approx(levels, rel=1e-4)


def test_depletion_can_be_measured_against_a_run_without_removals():
    found = run(VARIED[0], catch(0), catch(50, name="some"), replicates=9, simulation={"relative_to_unexploited": True})
    assert (paths(found, "depletion") == 1).all()
    np.testing.assert_allclose(paths(found, "depletion", 1), paths(found, procedure=1) / paths(found))


def test_a_block_of_one_replicate_keeps_the_bands_of_abundance():
    study = scenario(SURPLUS | {"depletion": 0.3}, PBR, replicates=17, relative_to_unexploited=True)
    for count in (17, 1):
        found = rorqual.run(study, overrides={"simulation.replicates": count}, threads=2)
        np.testing.assert_allclose(
            found.dataset.abundance.sel(quantile=0.5).squeeze(), np.median(paths(found)[0], axis=0)
        )


@pytest.mark.parametrize("model", ["lognormal", "iwc"])
def test_a_run_that_ends_before_its_first_survey_takes_nothing(model):
    survey = {"model": model, "first_year": 30}
    scenario = {"model": {"kind": "pella-tomlinson", "K": 1000, "r": 0.04}, "survey": survey}
    found = rorqual.run(scenario | {"procedure": [{"kind": "pbr"}], "simulation": {"years": 5, "replicates": 300}})
    assert found.value("total_catch") == 0
    assert noticed(found, "no-survey", "survey.lag")
