"""Advice under `[uncertain]`: one probability, what it takes as known, and what is worth learning."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from pytest import approx

import rorqual
from rorqual.core.notices import unsound
from rorqual.report import tables
from rorqual.report.advice import figures as advice_figures

Z = 1.6448536
STOCK = {"kind": "pella-tomlinson", "abundance": 10_000, "depletion": 0.5, "r": 0.04, "z": 2.39}
ABUNDANCE = {"model.abundance": {"estimate": [10_000, 0.3]}}
FOUR = ABUNDANCE | {
    "model.depletion": {"uniform": [0.3, 0.7]},
    "model.r": {"uniform": [0.02, 0.06]},
    "removals.bias": {"uniform": [1, 2]},
}


def advise(uncertain, replicates=1000, sections=None, **advice):
    scenario = {"model": STOCK, "simulation": {"replicates": replicates}, "advice": {"sensitivity": False} | advice}
    return rorqual.run(scenario | {"uncertain": uncertain} | (sections or {}))


def agrees(found, quantity, expected, **labels):
    """Within three Monte Carlo errors, which must themselves be small."""
    (row,) = found.select(quantity, **labels)
    assert abs(row["value"] - expected) < 3 * row["se"] < 0.07 * max(expected, 1), (row, expected)


def agrees_with_table(found, table):
    for key, (share, if_known) in table.items():
        agrees(found, "variance_share", share, basis=key)
        agrees(found, "safe_removals_if_known", if_known, basis=key)


def test_the_closed_form_of_two_lognormals():
    s1, s2, c0 = math.sqrt(math.log(1.09)), 0.2, advise({}, 1).value("safe_removals")
    found = advise(ABUNDANCE | {"removals.bias": {"lognormal": [0, s2]}}, 8000)
    agrees(found, "safe_removals", c0 * math.exp(-Z * math.hypot(s1, s2)))
    share = math.expm1(s1**2) / math.expm1(s1**2 + s2**2)
    agrees_with_table(found, {"model.abundance": (share, c0 * math.exp(s1**2 / 2 - Z * s2))})


def test_four_inputs_agree_with_a_separate_program():
    found = advise(FOUR | {"advice.removals": {"uniform": [100, 300]}}, 8000)
    agrees(found, "safe_removals", 86.7)
    agrees(found, "probability", 0.526)
    agrees_with_table(found, dict(zip(FOUR, [(0.35, 104.2), (0.04, 87.5), (0.37, 114.5), (0.159, 94.2)], strict=True)))
    agrees(advise(FOUR, 4000, removals=100), "probability", 0.912)


def test_the_porpoises_agree_with_runs_at_known_values():
    overrides = {"simulation.replicates": 6000, "advice.sensitivity": False}
    found = rorqual.run(rorqual.example("how-sure"), overrides=overrides)
    agrees(found, "safe_removals", 226.0)
    agrees(found, "probability", 0.171)
    table = {"abundance": (0.284, 249.7), "depletion": (0.056, 227.8), "lambda_max": (0.616, 324.9)}
    agrees_with_table(found, {f"model.{key}": values for key, values in table.items()})


def test_the_error_of_a_share_allows_for_one_far_draw():
    found = advise({"model.abundance": {"estimate": [10_000, 1.5]}, "model.r": FOUR["model.r"]})
    (share,) = found.select("variance_share", basis="model.abundance")
    assert share["value"] == approx(0.89, abs=3 * share["se"])


def test_an_input_without_effect_gets_no_share():
    found = advise(FOUR | {"survey.cv": {"uniform": [0.1, 0.5]}}, 5000)
    assert found.value("variance_share", basis="survey.cv") < 0.01
    agrees(found, "safe_removals_if_known", found.value("safe_removals"), basis="survey.cv")


@pytest.mark.parametrize("averaged", [False, True])
def test_uncertain_removals_that_are_cut_as_advised_just_meet_the_goal(averaged):
    sections = {"trial": [{"name": f"z {z}", "model.z": z} for z in (1, 3)], "average": {"weights": "equal"}}
    sections = sections if averaged else {}
    kept = 1 - advise(FOUR | {"advice.removals": {"uniform": [100, 300]}}, 400, sections).value("reduction")
    after = advise(FOUR | {"advice.removals": {"uniform": [100 * kept, 300 * kept]}}, 400, sections)
    assert after.value("probability") == approx(0.95, abs=0.003)


def test_a_cut_in_the_background_is_sought_beside_each_draw_of_the_removals():
    uncertain = ABUNDANCE | {"advice.removals": {"uniform": [10, 90]}}
    cut = advise(uncertain, 400, {"background": [{"name": "ships", "catch": 200}]}).value("reduction", basis="ships")
    after = advise(uncertain, 400, {"background": [{"name": "ships", "catch": 200 * (1 - cut)}]})
    assert after.value("probability") == approx(0.95, abs=0.003)


def test_the_verdict_and_the_table_of_assumptions_have_only_what_is_still_taken_as_known(tmp_path):
    scenario = {"model": STOCK, "simulation": {"replicates": 300}, "advice": {}, "uncertain": FOUR}
    found = rorqual.run(scenario, out=tmp_path / "saved", report=False)
    assert [row["basis"] for row in found.select("safe_removals", analysis="sensitivity")] == ["MSYL 0.5", "MSYL 0.7"]
    assert found.answer[0].endswith("takes as known the most productive level and the rest of the model.")
    assert "growth rate" in advise(ABUNDANCE, 300).answer[0]
    assert rorqual.load_results(tmp_path / "saved").answer == found.answer


def test_a_distribution_of_no_width_is_taken_as_known():
    assert advise({"model.r": {"uniform": [0.04, 0.04]}}, 20).answer[0] == advise({}, 20).answer[0]
    for key, values in [("uniform.1", [0.04, 0.06]), ("uniform", [[0.04, 0.04], [0.04, 0.06]])]:
        sweep = {"sweep": {f"uncertain.model.r.{key}": values}}
        exact, wide = advise({"model.r": {"uniform": [0.04, 0.05]}}, 20, sweep).answer[:2]
        assert "the growth rate, " in exact and "the growth rate, " not in wide


@pytest.mark.parametrize(
    ("key", "judged", "drawn"),
    [
        ("stocks.0.r", "A", True),
        ("stocks.A.r", "A", True),
        ("stocks.1.r", "A", False),
        ("r", "A", False),
        ("r", "B", True),
    ],
)
def test_a_stocks_growth_is_known_unless_its_own_is_drawn(key, judged, drawn):
    stocks = [{"name": "A", "K": 1000, "r": 0.03}, {"name": "B", "K": 1000}]
    sections = {"model": {"kind": "pella-tomlinson", "r": 0.04, "depletion": 0.5, "stocks": stocks}}
    found = advise({f"model.{key}": FOUR["model.r"]}, 40, sections, population=judged, sensitivity=True)
    assumptions = " ".join(row["basis"] for row in found.select("safe_removals", analysis="sensitivity"))
    assert ("growth rate" in found.answer[0], "growth rate" in assumptions) == (not drawn, not drawn)


def test_a_removal_cannot_go_on_if_it_is_above_msy_in_too_many_draws():
    found = advise(FOUR | {"removals.bias": {"uniform": [1, 1]}}, 400, level=0.3, years=20, probability=0.95)
    (msy,) = found.select("msy")
    assert 1.1 * msy["low"] < found.value("safe_removals") < msy["value"]
    assert "above-msy" in [notice["code"] for notice in found.notices]
    assert "above-msy" not in [notice["code"] for notice in advise(FOUR, 400).notices]


def test_cutting_off_a_tail_near_the_size_of_the_risk_is_a_caution():
    found = advise({"model.r": {"normal": [0.04, 0.021]}})
    assert [each["severity"] for each in found.notices if each["code"] == "draws-redrawn"] == ["caution"]


def test_a_users_drawn_start_is_not_said_to_be_known():
    class Growing(rorqual.CustomModel):
        parameters: ClassVar = {"N0": 1000}

        def start(self, p):
            return np.atleast_2d(p.N0)

        def step(self, state, catch, p, year, noise):
            return 1.04 * state - catch

        def observe(self, state, p):
            return {"total": state[0]}

    scenario = {"model": {"kind": "growing"}, "advice": {"level": "current", "years": 5, "probability": 0.9}}
    found = rorqual.run(scenario | {"uncertain": {"model.N0": {"estimate": [1000, 0.3]}}}, models={"growing": Growing})
    assert found.answer[0].endswith("takes as known the reporting of removals and the rest of the model.")


def test_the_pbr_has_the_uncertain_abundance():
    expected = rorqual.pbr(abundance=10_000, cv=0.3, rmax=0.04, recovery_factor=0.5).value("pbr")
    assert advise(ABUNDANCE, 4000).value("pbr") == approx(expected, rel=0.025)


@pytest.mark.parametrize("sections", [{}, {"background": [{"name": "ships", "rate": 0.001}]}])
def test_uncertain_removals_that_run_numbers_down_cannot_go_on(sections):
    found = advise(
        FOUR | {"advice.removals": {"uniform": [50, 400]}}, 200, sections, level=0.1, years=5, probability=0.9
    )
    assert "above-msy" in [notice["code"] for notice in found.notices]
    assert "cannot go on" in found.answer[0] and "be safe" not in " ".join(found.answer)


def test_a_procedure_has_the_shares_of_its_final_population():
    found = advise(FOUR, 2000, {"procedure": [{"kind": "constant-catch", "name": "none", "catch": 0}]})
    shares = {row["basis"]: row["value"] for row in found.select("variance_share", procedure="none")}
    assert shares["model.r"] > 0.3 and max(shares["model.abundance"], shares["removals.bias"]) < 0.02
    assert {"What is worth learning", "What the final population depends on"} <= {t.title for t in tables.full(found)}


def test_a_procedures_catch_above_msy_does_not_hide_that_of_the_advice():
    sections = {"procedure": [{"kind": "constant-catch", "name": "heavy", "catch": 2000}]}
    alone, beside = (advise(ABUNDANCE, 100, each, level=0.1, years=5, probability=0.9) for each in ({}, sections))
    assert beside.answer[0] == alone.answer[0] and "cannot go on" in alone.answer[0]


def test_a_fits_parameters_have_shares_unless_the_verdict_is_withheld():
    overrides = {"advice.objective": "mmpa", "fit.uncertainty": "bootstrap", "fit.draws": 60}
    found = rorqual.run(rorqual.example("assessment"), overrides=overrides | {"simulation.replicates": 200})
    assert found.value("safe_removals_if_known", basis="r") > found.value("safe_removals")
    assert "growth rate" not in found.answer[0] and "growth rate" in found.answer[2]
    notice = unsound("not-converged", "The fit failed.")
    withheld = replace(found, warnings=[notice.text], _notices=[notice])
    assert "doubt" not in " ".join(withheld.answer) and not list(advice_figures.charts(withheld))
    assert not [table for table in tables.full(withheld) if table.title.startswith("What ")]
