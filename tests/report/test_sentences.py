"""The answer in words: its direction, and that each number is described by its own trial."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import SEALS, SURPLUS, catch, rate, run, warned
from pytest import approx

import rorqual
from rorqual.report import tables, words
from rorqual.report.quantities import QUANTITIES, describe, describe_result

HALF = SURPLUS | {"depletion": 0.5}
DOOMED = SURPLUS | {"depletion": 0.06, "sigma": 0.1}


def said(results):
    return " ".join(words.answer(results))


def tuning(key, bounds, quantity, target):
    return {"key": key, "bounds": bounds, "quantity": quantity, "target": target}


def test_every_quantity_is_declared():
    pinned = [
        json.loads(path.read_text("utf-8")) for path in Path(__file__).parents[1].glob("fixtures/release-*/*.json")
    ]
    rows = [row for each in pinned if "rows" in each for row in each["rows"]]
    rows += rorqual.pbr(abundance=1000, cv=0.2, mortality=5).rows
    named_by_keys = ("tune", "fit", "average")  # these also have the scenario's keys, and users' own parameters
    quantities = {row["quantity"] for row in rows if row["analysis"] not in named_by_keys}
    assert len(quantities) > 50 and quantities <= QUANTITIES.keys()
    estimates = {row["quantity"] for row in rows if row["analysis"] in ("fit", "average")}
    assert all(describe_result(name, own_model=False).meaning for name in estimates)
    assert all(each.meaning for each in QUANTITIES.values())


def test_keys_and_periods_have_names():
    assert describe("survey.cv").axis == "Survey CV" and describe("survey.cv").better is None
    assert describe("mnpl") == describe("msyl")
    assert describe("catch_multiplier_1900_1950").axis == "Catch multiplier, 1900 to 1950"


def test_a_quantity_that_should_be_small_is_kept_at_most_its_target():
    found = run(HALF, {"kind": "pbr"}, replicates=200, tune=tuning("survey.cv", [0.05, 0.8], "aav", 0.1))
    bound = float(re.search(r"at most 0\.1, keep the survey CV below ([\d.]+)\.", said(found))[1])
    assert run(HALF, {"kind": "pbr"}, replicates=200, survey={"cv": bound}).value("aav") < 0.1


@pytest.mark.parametrize(
    ("key", "bounds", "quantity", "target", "advice"),
    [
        ("procedure.rate", [0, 0.04], "final_depletion", 0.7, "at least 70% of K, keep the yearly quota below"),
        ("model.r", [0.01, 0.2], "final_depletion", 0.7, "at least 70% of K, keep the maximum growth rate above"),
        ("model.z", [0.5, 9], "mnpl", 0.5, "It is higher than that with the shape z above 1."),
    ],
)
def test_the_advice_follows_the_good_direction(key, bounds, quantity, target, advice):
    assert advice in said(run(HALF, rate(0.02), tune=tuning(key, bounds, quantity, target)))


@pytest.mark.parametrize("most", [0.5, 1, 0.31])
def test_a_hump_between_the_points_of_the_grid_is_found(most):
    found = run(HALF, rate(0), tune=tuning("procedure.rate", [0, most], "continuing_catch", 120))
    assert found.value("procedure.rate") == approx(0.01454, abs=5e-6) and warned(found, "2 times")
    end = float(re.search(r"above 0.01454 but not above ([\d.]+),", said(found))[1])
    inside, beyond = (run(HALF, rate(share * end)).value("continuing_catch") for share in (0.999, 1.1))
    assert inside > 120 > beyond


def test_the_very_top_of_a_hump_is_found_and_one_too_low_is_named():
    def tuned(target):
        return run(HALF, rate(0), years=1000, tune=tuning("procedure.rate", [0, 0.5], "continuing_catch", target))

    plain = run(HALF)
    assert tuned(0.9995 * plain.value("msy")).value("procedure.rate") == approx(plain.value("msyr"), rel=0.03)
    with pytest.raises(rorqual.InputError, match=r"The nearest is 169\.2 at 0\.028\d*\. Change the target"):
        tuned(175)


def test_an_extinction_level_is_named():
    found = run(DOOMED, catch(0), replicates=200, simulation={"extinction_level": 500})
    assert "falls below 500 in" in said(found) and "dies out" not in said(found)
    assert "probability of falling below 500" in tables.short(found)[-1].header


def test_each_risk_stands_beside_its_own_trial_and_level():
    trials = [
        {"name": "emptied", "procedure.catch": 18},
        {"name": "strict", "simulation": {"extinction_level": 700}},
    ]
    found = run(DOOMED, catch(0), replicates=200, trial=trials)
    risk = 100 * found.value("extinction_probability", trial="emptied")
    assert re.search(rf"lowest in \(emptied[^)]*\), where it dies out in {risk:.3g}%", said(found))
    assert re.search(r"highest in \(strict[^)]*\), where it falls below 700 in all \d+ replicates", said(found))


def test_a_procedure_of_one_trial_has_that_trial_s_years_base_and_goal():
    late = {"years": 40, "relative_to_unexploited": True, "recovery_level": 0.8, "recovery_year": 30}
    trials = [{"name": "first"}, {"name": "second", "procedure.name": "other", "simulation": late}]
    first, second = words.answer(run(HALF, catch(10), years=5, trial=trials))[-2:]
    assert "of K after 5 years in trial (first), with removals averaging 10 a year" in first
    assert "of the number without removals after 40 years in trial (second" in second
    assert "averaging 10 a year" in second and "goal of 80% of K in year 30" in second


def test_a_recommendation_from_one_fit_says_so():
    data = {
        "catches": pd.DataFrame({"year": range(1970, 2020), "catch": [330] * 25 + [20] * 25}),
        "abundance": pd.DataFrame({"year": [1996, 2004, 2012, 2019], "estimate": [5179, 5451, 7625, 7998], "cv": 0.2}),
    }
    tune = tuning("procedure.catch", [0, 300], "final_depletion", 0.7)
    fitted = words.answer(run({"kind": "pella-tomlinson"}, catch(0), data=data, fit={}, tune=tune))[0]
    assert fitted.startswith("Recommendation: if the single best fit is the truth") and '"bayes"' in fitted
    assert "best fit" not in said(run(HALF, catch(0), tune=tune))
    refitted = run({"kind": "pella-tomlinson"}, catch(0), data=data, fit={"uncertainty": "bootstrap"}, tune=tune)
    assert words.answer(refitted)[0].startswith("Recommendation: the ")


def test_an_msy_says_what_it_leaves_out():
    assert "That leaves out the variation in growth" in said(run(DOOMED))
    assert "leaves out" not in said(run(SURPLUS))


def test_seals_that_cannot_persist_have_an_equilibrium_of_zero():
    lost, kept = (run(SEALS, rate(amount), years=2) for amount in (0.3, 0.005))
    assert lost.value("abundance", population="grey seal") == 0 and warned(lost, "grey seal cannot persist")
    assert kept.value("abundance", population="grey seal") > 1 and not warned(kept, "persist")


def test_a_tuning_within_a_sweep_is_a_share_of_k():
    tune = tuning("procedure.rate", [0, 0.04], "final_depletion", 0.7)
    answer = said(run(HALF, rate(0.02), sweep={"model.r": [0.03, 0.04]}, tune=tune))
    assert answer.count("the objective of 70% of K") == 2 and "starting number" not in answer
