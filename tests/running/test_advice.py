"""`[advice]` and `model.abundance`."""

from statistics import NormalDist

import numpy as np
import pytest
from helpers import COMPETITION, catch, noticed, warned
from pytest import approx
from reference_cases import load
from scipy import optimize

import rorqual
from rorqual.report.words import answer

STOCK = {"kind": "pella-tomlinson", "abundance": 5000, "depletion": 0.5, "r": 0.04, "z": 1}


def advise(model=STOCK, simulation=None, sections=None, **keys):
    scenario = {"model": model, "simulation": simulation or {"start_cv": 0.2}, "advice": keys}
    return rorqual.run(scenario | (sections or {}))


def largest(N, goal, years, K=10_000, r=0.04, z=1):
    def end(removal, N=N):
        for _ in range(years):
            N = max(N + r * N * (1 - (N / K) ** z) - removal, 0)
        return N - goal

    return optimize.brentq(end, 0, K, xtol=1e-9)


def test_with_only_the_start_uncertain_it_is_the_removal_that_its_lower_quantile_bears():
    found = advise(simulation={"start_cv": 0.2, "replicates": 5000}, removals=[60, 120])
    sd = np.sqrt(np.log(1.04))
    (row,) = found.select("safe_removals", analysis="advice")
    expected = largest(5000 * np.exp(NormalDist(-(sd**2) / 2, sd).inv_cdf(0.05)), 5000, 100)
    assert abs(row["value"] - expected) < 3 * row["se"] < 0.02 * expected
    assert [found.value("reduction", basis=end) for end in ("low", "high")] == approx([0, 1 - row["value"] / 120])
    assert found.value("pbr") == approx(
        rorqual.pbr(abundance=5000, cv=0.2, rmax=0.04, recovery_factor=0.5).value("pbr")
    )
    assert answer(found)[0].startswith("Today's removals of 60 to 120 a year meet the goal at the low end but not")


def test_other_assumptions_keep_todays_abundance():
    found = advise(simulation={"replicates": 2})
    moved = {row["basis"]: row["value"] for row in found.select(analysis="sensitivity")}
    assert found.value("safe_removals") == approx(100) and found.value("K") == 10_000
    assert moved["depletion 0.3"] == approx(largest(5000, 2500 / 0.3, 100, K=5000 / 0.3), rel=1e-4)
    assert (
        moved["growth rate: r 0.02"]
        == approx(50, rel=1e-4)
        == moved["under-reporting: true removals twice those counted"]
    )
    assert noticed(found, "no-uncertainty")


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (STOCK | {"sigma": 0.05}, {"objective": "ospar"}),
        ({"kind": "age-structured", "species": "minke", "abundance": 900, "depletion": 0.4}, {}),
        (COMPETITION, {"population": "P1", "level": 0.7, "years": 30, "probability": 0.9}),
    ],
)
def test_a_separate_run_at_the_advice_just_meets_the_objective(model, keys):
    found = advise(model, sections={"removals": {"cv": 0.2, "bias": 1.3}}, **keys)
    goal = {name: found.value(f"goal_{name}") for name in ("depletion", "years", "probability")}
    simulation = {"start_cv": 0.2, "years": goal["years"], "recovery_level": goal["depletion"], "seed": 7}
    own = {"population": keys["population"]} if "population" in keys else {}
    procedure = [catch(found.value("safe_removals")) | own]
    again = rorqual.run(
        {"model": model, "simulation": simulation, "procedure": procedure, "removals": {"cv": 0.2, "bias": 1.3}}
    )
    assert again.value("recovery_probability", **own) == approx(goal["probability"], abs=0.04)


def test_the_reference_cases_of_a_projected_catch(shared):
    for case in (each for each in load(shared / "reference/rules.json")["cases"] if each["rule"] == "projected_catch"):
        given, own = case["inputs"], []
        for N, K, r in given["draws"]:
            model = {"kind": "pella-tomlinson", "K": K, "r": r, "z": given["theta"], "depletion": N / K}
            level = "current" if given["target"] == "increase" else given["target"]
            own.append(
                advise(model, {"replicates": 1}, level=level, years=given["years"], probability=0.5).value(
                    "safe_removals"
                )
            )
        assert sorted(own)[-round(given["probability"] * len(own))] == approx(case["expected"]["limit"], rel=1e-6)


def test_a_goal_that_cannot_be_met_is_said_to_be_so():
    found = advise(STOCK | {"depletion": 0.1}, level=0.8, years=20, probability=0.8, removals=10)
    assert (found.value("safe_removals"), found.value("best_probability"), found.value("reduction")) == (0, 0, 1)
    assert noticed(found, "goal-out-of-reach") and "no cut is enough" in answer(found)[0]


def test_advice_from_maximum_likelihood_carries_a_bootstrap():
    keys = {"advice.objective": "mmpa", "procedure": None, "fit.uncertainty": None, "fit.draws": 100}
    found = rorqual.run(rorqual.example("assessment"), overrides=keys)
    assert found.scenario["fit"]["uncertainty"] == "bootstrap"
    assert 0 < found.value("safe_removals") < 0.95 * found.value("msy")
    with pytest.raises(rorqual.InputError, match="must carry the fit's uncertainty"):
        rorqual.run(rorqual.example("assessment"), overrides=keys | {"fit.uncertainty": "none"})


def test_the_advice_can_be_swept_tuned_stored_and_repeated(tmp_path):
    tune = {"key": "model.r", "bounds": [0.02, 0.08], "quantity": "safe_removals", "target": 150}
    assert advise(simulation={"replicates": 1}, sections={"tune": tune}).value("model.r") == approx(0.06, rel=1e-3)
    found = advise(
        simulation={"start_cv": 0.2, "replicates": 200},
        sections={"sweep": {"advice.years": [20, 50]}},
        objective="mmpa",
    )
    rorqual.save_results(found, tmp_path / "out")
    assert rorqual.run(rorqual.load_results(tmp_path / "out")).rows == found.rows


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        (STOCK | {"K": 100}, {}, "both set the same thing"),
        (STOCK | {"depletion": None}, {}, "abundance needs depletion"),
        (STOCK, {"level": 80, "years": 10, "probability": 0.8}, "for 80% write 0.8"),
        (STOCK, {"level": 0.8}, "advice.years is missing"),
        (STOCK, {"removals": [900, 500]}, r"must be \[low, high\]"),
        (COMPETITION, {}, "advice.population is missing"),
    ],
)
def test_what_is_unclear_is_refused(model, keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        advise(model, **keys)


def test_an_average_advises_what_the_weighted_replicates_bear(tmp_path):
    trials = [{"name": "slow", "model.r": 0.02}, {"name": "fast", "model.r": 0.04}]
    for slow, safe in ((0.04, 100), (0.06, 50)):
        average = {"weights": {"slow": slow, "fast": 1 - slow}}
        found = advise(simulation={"replicates": 2}, sections={"trial": trials, "average": average}, removals=80)
        assert (found.value("safe_removals"), found.value("probability")) == approx((safe, 1 - slow))
    assert answer(found)[0].startswith("Averaged over the trials: Today's removals of 80 a year do not meet")
    rorqual.save_results(found, tmp_path / "out")


def test_a_safe_removal_above_msy_is_said_not_to_last():
    keys = {"level": 0.5, "probability": 0.8, "sensitivity": False}
    brief = advise(STOCK | {"depletion": 0.9}, years=5, **keys)
    assert brief.value("safe_removals") > 4 * brief.value("msy") and noticed(brief, "above-msy")
    assert not noticed(advise(years=100, **keys), "above-msy")


def test_the_loss_of_a_population_that_is_not_judged_is_told():
    stocks = [{"name": "a", "K": 1000}, {"name": "b", "K": 3000}]
    model = {"kind": "pella-tomlinson", "r": 0.04, "z": 1, "stocks": stocks}
    areas = {"areas": {"mixing": {"a": {"x": 1}, "b": {"y": 1}}}}
    keys = {"simulation": {"replicates": 2}, "sections": areas, "population": "a", "sensitivity": False}
    assert noticed(advise(model, area="y", **keys), "harms-others")
    assert not noticed(advise(model, area="x", **keys), "harms-others")


def test_under_reporting_is_named_on_top_of_a_stated_bias():
    found = advise(simulation={"replicates": 2}, sections={"removals": {"bias": 2}}, removals=[100, 200])
    (row,) = found.select(analysis="sensitivity", basis="under-reporting: true removals 4 times those counted")
    assert row["value"] == approx(25)
    assert "fall by between 50% and 75%" in answer(found)[0] and "in true removals" in answer(found)[3]


def test_a_goal_that_falls_with_k_is_said_to():
    keys = {"sections": {"change": {"K": {"years": [40], "factors": [0.5]}}}, "years": 20, "probability": 0.8}
    found = advise(level=0.5, sensitivity=False, **keys)
    assert warned(found, "lowers to 75% of today's") and warned(found, "raise advice.years")
    assert not noticed(advise(level="current", sensitivity=False, **keys), "goal-falls-with-k")
