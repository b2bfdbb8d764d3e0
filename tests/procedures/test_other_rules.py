"""Schedules, time-weighted surveys, the strike limit and the cut that PBR needs."""

import numpy as np
import pandas as pd
import pytest
from helpers import SURPLUS, catch, cli, every_model, noticed, paths, rate, run
from pytest import approx

import rorqual
from rorqual.core.errors import InputError
from rorqual.procedures.time_weighted import time_weighted
from rorqual.simulation.statistics import share_of_need

WEIGHTED = {"average": "time-weighted"}
TIERS = [(2008, 9000, 0.3), (2012, 14000, 0.3), (2016, 8000, 0.3), (2020, 12000, 0.3)]
HUNTED = [(2005, 1200, 0.35), (2007, 2700, 0.3), (2015, 1000, 0.45)]
EXACT_Z = 0.2 + 1e-12
"""A quantile that gets the exact normal deviate, as in PBR-Tier-System, and not the guidelines' 0.842."""
AREAS = {"mixing": {"A": {"west": 0.7, "east": 0.3}}}


def strikes(need, **keys):
    return {"kind": "strike-limit", "need": need} | keys


def values(summary):
    return {row["quantity"]: row["value"] for row in summary.rows}


def satisfaction(results, analysis="simulation"):
    return [row for row in results.select(analysis=analysis) if row["quantity"] == "need_satisfaction"]


def dated(folder, surveys, first_managed):
    """`[data]` with these surveys, and no catches up to the first managed year."""
    pd.DataFrame(surveys, columns=["year", "estimate", "cv"]).to_csv(folder / "surveys.csv", index=False)
    pd.DataFrame({"year": range(2000, first_managed), "catch": 0}).to_csv(folder / "catches.csv", index=False)
    return {"abundance": str(folder / "surveys.csv"), "catches": str(folder / "catches.csv")}


@pytest.mark.parametrize(
    ("average", "last", "expected"),
    [
        ("inverse-variance", 2, (9230.76923, 0.216333077, 77.1024329)),
        ("time-weighted", 2, (10219.2463, 0.216657462, 85.3364335)),
        ("time-weighted", 4, (10658.155, 0.164896051, 92.8569505)),
    ],
)
def test_averages_agree_with_pbr_tier_system(tmp_path, average, last, expected):
    years, estimates, cvs = zip(*TIERS[-last:][::-1], strict=True)
    keys = {"average": average, "quantile": EXACT_Z}
    found = values(rorqual.pbr(abundance=estimates, cv=cvs, survey_year=years, **keys))
    assert (found["abundance"], found["cv"], found["pbr"]) == approx(expected, rel=1e-5)
    rule = {"kind": "pbr"} | keys | ({"surveys": last} if last < len(TIERS) else {})
    results = run(SURPLUS, rule, years=3, data=dated(tmp_path, TIERS, 2021), survey={"first_year": 1})
    assert paths(results, "limit")[0, 0, 0] == approx(expected[2], rel=1e-5)


@pytest.mark.parametrize(
    ("abundance", "cv", "factor", "limit"),
    [(44261, 0.139, 0.1, 78.7889368), (12091, 0, 0.1, 24.182), (634286, 0.307, 0.5, 4926.52546)],
)
def test_european_limits_and_the_cut_that_they_need(abundance, cv, factor, limit):
    found = values(rorqual.pbr(abundance=abundance, cv=cv, recovery_factor=factor, mortality=4 * limit))
    assert (found["pbr"], found["reduction"]) == approx((limit, 0.75), rel=1e-6)


@pytest.mark.parametrize("mortality", [0, 5, 10])
def test_no_cut_is_needed_within_pbr(mortality):
    assert values(rorqual.pbr(nmin=1000, mortality=mortality))["reduction"] == 0


def test_the_command_needs_the_years_only_for_time_weights(capsys):
    two = ["pbr", "--abundance", 8000, "--cv", 0.3, "--abundance", 12000, "--cv", 0.3]
    years, weighted = ["--survey-year", 2016, "--survey-year", 2020], ["--average", "time-weighted"]
    assert cli(capsys, *two, *years, *weighted, "--json").rows[0]["value"] == approx(10219.2463)
    assert "for each abundance" in cli(capsys, *two, *weighted).err
    assert "has no effect" in cli(capsys, *two, *years, "--survey-age", 1).err


def test_time_weights_with_zeros_and_exact_counts():
    estimates = np.array([[100.0, 0, 100, 0], [0, 400, 400, 0]])
    cvs = np.array([[0.2, 0, 0, 0], [0, 0.3, 0.3, 0]])
    mean, cv = time_weighted(np.array([0, 5]), estimates, cvs)
    assert mean == approx([0, 400, 100, 0])
    assert cv[1:3] == approx([0.3, 0])


@pytest.mark.parametrize(
    ("average", "need", "limit"),
    [("latest", 200, 57.2393582), ("time-weighted", 200, 126.067378), ("time-weighted", 60, 60)],
)
def test_block_limits_agree_with_the_iwc_program_and_outlast_a_new_survey(tmp_path, average, need, limit):
    data = dated(tmp_path, HUNTED, 2019)
    results = run(SURPLUS, strikes(need / 6, average=average), years=6, data=data, survey={"first_year": 1})
    assert paths(results, "limit")[0, 0, :6] == approx([limit / 6] * 6, rel=1e-5)
    assert satisfaction(results)[0]["value"] == approx(limit / need, rel=1e-5)


def test_need_satisfaction_caps_each_block():
    shares = np.array([[60 / 60], [50 / 60], [70 / 70], [40 / 80]])
    assert share_of_need(shares, 1, 1) == approx(0.833333333)
    assert share_of_need(np.array([[30.0], [0], [5], [5], [2]]), 10, 2) == approx((1 + 0.5 + 0.2) / 3)


def test_a_block_without_a_survey_has_no_strikes():
    results = run(SURPLUS, strikes(10), years=12, survey={"first_year": 1})
    assert paths(results, "catch")[0, 0, :12] == approx([0] * 6 + [10] * 6)
    assert noticed(results, "no-survey")


@every_model
def test_each_rule_runs_on_each_model(model):
    phased = catch(2, schedule={"years": [4], "factors": [0]})
    results = run(model, phased, {"kind": "pbr"} | WEIGHTED, strikes(1, **WEIGHTED), years=8, replicates=3)
    assert paths(results, "limit").max(axis=(0, 1))[:6] == approx([2, 1.5, 1, 0.5, 0, 0])
    assert (results.dataset.catch_path.sum(["population", "replicate", "year"]) > 0).all()
    assert {row["procedure"] for row in satisfaction(results)} == {"strike-limit"}


def test_a_unit_has_one_need_and_one_schedule():
    unit = {"areas": ["west", "east"]}
    phased = catch(10, schedule={"years": [5], "factors": [0.5], "shape": "step"}, **unit)
    results = run(SURPLUS | {"name": "A"}, phased, strikes(400, **unit), years=6, areas=AREAS, survey={"cv": 0})
    assert paths(results, "catch")[0, 0, :6] == approx([10] * 5 + [5])
    assert {row["area"]: row["value"] for row in satisfaction(results)} == approx({"west": 0.5, "east": 0.5}, rel=1e-5)


def test_need_satisfaction_is_pooled_and_tuned():
    exact = {"years": 6, "survey": {"cv": 0}}
    trials = [{"name": "a"}, {"name": "b", "model.r": 0.05}]
    pooled = run(SURPLUS, strikes(400), replicates=20, trial=trials, average={"weights": "equal"}, **exact)
    assert satisfaction(pooled, "average")[0]["value"] == approx(0.5)
    tune = {"key": "procedure.need", "bounds": [100, 1000], "quantity": "need_satisfaction", "target": 0.8}
    assert run(SURPLUS, strikes(400), tune=tune, **exact).select(analysis="tune")[0]["value"] == approx(250, rel=1e-3)


def test_a_schedule_takes_calendar_years(tmp_path):
    phased = rate(0.01, schedule={"years": [2021, 2023], "factors": [0.5, 0], "shape": "step"})
    results = run(SURPLUS, phased, years=6, data=dated(tmp_path, HUNTED, 2019))
    assert paths(results, "limit")[0, 0, :6] == approx([0.01, 0.01, 0.005, 0.005, 0, 0])
    assert not results.select(analysis="equilibrium")


def test_a_schedule_that_could_mislead_is_reported():
    assert noticed(run(SURPLUS, catch(5, schedule={"years": [2030], "factors": [0]})), "beyond-last-year")
    assert noticed(run(SURPLUS, catch(0, schedule={"years": [3], "factors": [2]})), "no-effect")
    with pytest.raises(InputError, match="raise the rate"):
        run(SURPLUS, rate(0.05, schedule={"years": [3], "factors": [50]}))


def test_a_sweep_of_averages_repeats(tmp_path):
    scenario = {
        "model": SURPLUS,
        "simulation": {"years": 20, "replicates": 5},
        "procedure": [{"kind": "pbr"}],
        "sweep": {"procedure.average": ["inverse-variance", "time-weighted"]},
    }
    first = rorqual.run(scenario, out=tmp_path / "out", report=False)
    latest, weighted = (row["value"] for row in first.rows if row["quantity"] == "aav")
    assert weighted < latest
    assert rorqual.run(tmp_path / "out" / "results.nc").rows == first.rows


SURVEY_RATE = {"kind": "survey-rate", "rate": 0.017}


@every_model
def test_a_survey_rate_is_a_share_of_the_latest_estimate(model):
    found = run(model, SURVEY_RATE, years=6, replicates=3, survey={"cv": 0.4, "interval": 3, "bias": 1.5})
    estimates = paths(found, "estimate")[0, :, :2].repeat(3, axis=1)
    assert paths(found, "limit")[0, :, :6] == approx(0.017 * estimates)


@pytest.mark.parametrize(
    ("keys", "limits"),
    [
        ({}, [119, 51]),
        ({"areas": ["east"]}, [0, 51]),
        ({"areas": ["west", "east"], "share": {"west": 0.1, "east": 0.9}}, [17, 153]),
        ({"areas": ["west", "east"], "share": "capping"}, [119, 51]),
    ],
)
def test_a_survey_rate_serves_areas_and_units(keys, limits):
    found = run(SURPLUS | {"name": "A"}, SURVEY_RATE | keys, years=1, areas=AREAS, survey={"cv": 0})
    assert paths(found, "area_catch")[:, 0, 0] == approx(limits)


def test_a_survey_rate_waits_for_a_survey():
    found = run(SURPLUS, SURVEY_RATE, years=3, survey={"cv": 0, "first_year": 2, "lag": 0})
    assert paths(found, "catch")[0, 0, :3] == approx([0, 0, 170]) and noticed(found, "no-survey")
