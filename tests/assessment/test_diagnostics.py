"""Diagnostics against values from separate programs: a grid filter, and refits of Meyer and Millar's albacore."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import noticed, warned
from pytest import approx
from real_assessments import SMALL_CASE, albacore

import rorqual
from rorqual.assessment import fitting
from rorqual.assessment.diagnostics import one_step, peels
from rorqual.assessment.problem import Problem
from rorqual.core.data import Catches
from rorqual.report import words
from rorqual.report.fit import figures as fit_figures


def small(**fit):
    scenario = copy.deepcopy(SMALL_CASE)
    scenario["fit"] |= {"draws": 1000} | fit
    return scenario


def problem_of(scenario, monkeypatch):
    seen, diagnose = [], fitting.diagnose
    monkeypatch.setattr(fitting, "diagnose", lambda found, seed: seen.append(found) or diagnose(found, seed))
    rorqual.run(scenario)
    return seen[0].problem


def filtered(problem, sd, values):
    values = {name: np.array([float(value)]) for name, value in values.items()}
    model = problem.unsolved_model(values).with_process_error(np.array([sd]))
    return one_step.filtered(problem, values, model, 0.5, 200_000)[0]


def test_one_step_residuals_of_the_small_case(monkeypatch):
    found = filtered(problem_of(small(), monkeypatch), 0.08, {"r": 0.06, "K": 1000})
    assert found == approx([0.2061, 0.0427, 0.9104, 0.3261], abs=0.01)


def test_one_step_residuals_of_albacore(shared, monkeypatch):
    problem = problem_of(albacore(shared / "data"), monkeypatch)
    (survey,) = problem.surveys
    values = {"r": 0.3, "K": 270, survey.own("q"): 0.25, survey.own("observation_variance"): 0.11**2}
    found = filtered(problem, 0.05, values)
    assert found[[0, 1, 2, 3, 4, -1]] == approx([-0.718, 1.827, -0.616, -1.473, 1.147, 0.762], abs=0.01)


def test_predictive_p_and_status_of_albacore(shared):
    results = rorqual.run(albacore(shared / "data"))
    case = results.dataset.isel(case=0, fit_population=0)
    assert results.value("predictive_p") == approx(0.42, abs=0.025)
    assert case.kobe_size.sel(fit_year=1989) == approx(0.650, rel=0.015)
    assert case.kobe_rate.sel(fit_year=1989) == approx(2.02, rel=0.015)
    assert case.kobe_share.sel(quadrant="both") == approx(0.999, abs=0.003)
    assert "by importance sampling, with Laplace's" in " ".join(words.answer(results))


def test_retrospective_albacore(shared):
    results = rorqual.run(albacore(shared / "data") | {"fit": {"retrospective": 5}})
    case = results.dataset.isel(case=0, fit_population=0)
    K = case.peel_abundance.values[1:, 0]
    assert approx([217.035, 179.146, 185.439, 185.631, 167.282], rel=1e-4) == K
    for basis, rho in {"abundance": -0.3088, "depletion": -0.0997, "rate": 0.0732}.items():
        assert results.value("mohns_rho", basis=basis) == approx(rho, abs=1e-4)
    assert results.value("forecast_rho", basis="abundance") == approx(-0.3405, abs=1e-4)
    errors = case.observation_hindcast_error.values[:-6:-1]
    assert errors == approx([0.2188, 0.2907, -0.0726, 0.0047, -0.1701], abs=1e-4)
    assert results.value("mase") == approx(1.356, abs=1e-3)
    assert "a retrospective pattern" in " ".join(words.answer(results))


def test_peels_go_by_survey_and_failures_are_reported():
    results = rorqual.run(small(retrospective=4))
    case = results.dataset.isel(case=0)
    assert list(case.peel_year.values[1:4]) == [2010, 2007, 2003]
    assert noticed(results, "peel-failed")
    assert results.select("mohns_rho", basis="abundance")[0]["note"] == "from 3 of 4 peels"
    drawn = {chart.name for chart in fit_figures.charts(case, "K")}
    assert drawn >= {"kobe", "process_errors", "retrospective", "hindcast"}


@pytest.mark.parametrize("stated", [False, True])
def test_a_peel_knows_nothing_of_the_years_it_drops(stated):
    tracks = []
    for last in (640, 900):
        scenario = small(retrospective=1)
        scenario["data"]["abundance"].loc[3, "estimate"] = last
        if stated:
            scenario["fit"]["priors"]["abundance"] = {"year": 2012, "normal": [last, 50]}
        results = rorqual.run(scenario)
        assert bool(noticed(results, "peel-limited", "fit.priors.abundance")) == stated
        tracks.append(results.dataset.peel_abundance.sel(peel=1).values)
    assert np.array_equal(*tracks)


def test_a_peel_sheds_a_late_series_with_its_prior(monkeypatch):
    scenario = small()
    scenario["data"]["indices"] = pd.DataFrame({"year": [2011, 2012], "index": [6.0, 6.5], "cv": 0.2})
    scenario["fit"]["priors"]["q"] = {"uniform": [0, 0.1]}
    problem = problem_of(scenario, monkeypatch)
    peeled = peels.peeled(problem, 2010)
    assert not peeled.data.indices and peeled.spec.priors.q is None
    assert (peeled.years.first, peeled.years.end) == (problem.years.first, problem.years.end)


def test_correlated_surveys_in_the_filter_and_in_a_peel(monkeypatch):
    problem = problem_of(small(), monkeypatch)
    series = problem.data.abundance
    covariance = np.outer(series.log_sd, series.log_sd) * (0.5 + 0.5 * np.eye(4))
    data = replace(problem.data, abundance=replace(series, covariance=covariance), estimates=[])
    problem = Problem.of(problem.model.spec, problem.mixing.areas, problem.spec, data)
    assert np.array_equal(peels.peeled(problem, 2007).surveys[0].series.covariance, covariance[:2, :2])

    # Without removals, and with hardly any growth, ln N is a random walk from K, so the logs are jointly normal.
    still = Problem.of(
        problem.model.spec, problem.mixing.areas, problem.spec, replace(data, catches=Catches(2000, np.zeros(12)))
    )
    walk = 0.08**2 * np.minimum.outer(series.years - 2000, series.years - 2000)
    exact = np.linalg.solve(np.linalg.cholesky(covariance + walk), np.log(series.values / 700))
    assert filtered(still, 0.08, {"r": 1e-9, "K": 700}) == approx(exact, abs=0.02)


def test_a_peel_with_fewer_surveys_than_parameters_fails():
    results = rorqual.run(SMALL_CASE | {"fit": {"retrospective": 3}})
    assert noticed(results, "peel-failed") and warned(results, "Too few surveys")
    assert results.dataset.peel_abundance.sel(peel=3).isnull().all()


def test_the_error_of_a_bayesian_mase_is_its_scatter_between_seeds():
    scenario = small(retrospective=2, draws=500) | {
        "simulation": {"years": 1, "replicates": 10},
        "procedure": [{"kind": "constant-catch", "catch": 0}],
    }
    rows = [rorqual.run(scenario, overrides={"simulation.seed": seed}).select("mase")[0] for seed in range(20)]
    scatter = np.std([row["value"] for row in rows], ddof=1)
    assert scatter == approx(np.mean([row["se"] for row in rows]), rel=0.45)  # three errors of an SD from 20


def test_a_peel_that_loses_a_stocks_only_survey_says_so():
    surveys = pd.DataFrame({"year": [2003, 2006, 2009, 2012], "population": list("AAAB"), "estimate": 2500, "cv": 0.1})
    scenario = {
        "model": {"kind": "pella-tomlinson", "r": 0.06, "stocks": [{"name": "A"}, {"name": "B"}]},
        "data": {"catches": pd.DataFrame({"year": range(2000, 2013), "A": 50, "B": 50}), "abundance": surveys},
        "fit": {"retrospective": 1},
    }
    found = rorqual.run(scenario)
    assert warned(found, "keeps no survey of B") and not warned(found, "keeps no survey of A")
