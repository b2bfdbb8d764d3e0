"""Rates and carcasses: their tables, their likelihoods against SciPy's, and fits to a known truth."""

import numpy as np
import pandas as pd
import pytest
from helpers import SEALS, SURPLUS, catch, codes, noticed
from scipy import integrate, stats

import rorqual
from rorqual import InputError
from rorqual.assessment.problem import Problem
from rorqual.core.data import DEATHS
from rorqual.scenario.sections import Scenario
from rorqual.tables.store import Tables

WHALE = {"kind": "age-structured", "survival": 0.96, "calf_survival": 0.7, "first_parturition": 6, "plus_age": 8}
WHALE |= {"resilience": 2, "z": 2.39}
YEARS = np.arange(1985, 2010, 3)
CATCHES = pd.DataFrame({"year": range(1980, 2010), "catch": [400] * 15 + [20] * 15})
SURVEYS = pd.DataFrame({"year": [1990, 2000, 2008], "estimate": [6500, 6000, 7000], "cv": 0.2})
BY_SD = pd.DataFrame({"year": YEARS, "rate": np.linspace(0.2, 0.3, 9), "sd": 0.05})
EXAMINED = pd.DataFrame({"year": YEARS, "rate": np.arange(9) / 20, "examined": 20})
FOUND = pd.DataFrame({"year": YEARS, "count": [30, 0, 25, 21, 19, 50, 47, 55, 52], "series": list("aaaaabbbb")})


def problem_of(model=WHALE, fit=None, **data):
    tables = Tables(None)
    data = tables.plain({"catches": CATCHES, "abundance": SURVEYS} | data)
    scenario = Scenario.check({"model": model, "data": data, "fit": fit or {}})
    return Problem.of(scenario.model, scenario.geography(), scenario.fit, scenario.read(tables))


def test_each_likelihood_is_scipys_and_the_sum_of_its_years():
    rates = [BY_SD, {"file": EXAMINED, "series": "examined"}]
    correlated = {"file": SURVEYS, "covariance": (0.02 * (np.eye(3) + 1)).tolist()}
    values = {"K": np.array([9000.0, 12000]), "q[a]": np.array([0.1, 0.2]), "q[b]": np.array([0.2, 0.1])}
    problem = problem_of(rates=rates, carcasses=FOUND, abundance=correlated)
    paths, at = problem.project(values), YEARS - 1980
    rate = (paths.counted("calves") / paths.counted("mature-female"))[at, 0]
    deaths = 0.04 * (paths.counted("1+")[:-1] - paths.taken)[at, 0]
    counts = FOUND["count"].to_numpy()[:, None]
    known = {
        "pregnancy": stats.norm.logpdf(BY_SD.rate.to_numpy()[:, None], rate, 0.05),
        "examined": stats.binom.logpmf(np.arange(9)[:, None], 20, rate),
        "a": stats.poisson.logpmf(counts[:5], values["q[a]"] * deaths[:5]),
        "b": stats.poisson.logpmf(counts[5:], values["q[b]"] * deaths[5:]),
    }
    assert len(problem.surveys) == 5
    for survey in problem.surveys + problem_of(fit={"errors": "normal"}).surveys:
        if not survey.series.is_abundance:
            np.testing.assert_allclose(survey.log_likelihood(paths), known[survey.series.name].sum(axis=0))
        yearly, expected = survey.yearly(values), survey.predicted(paths)[..., None]
        earlier = np.zeros((yearly.remembered, 2, 1))
        total = sum(yearly.log_density(at, each, earlier) for at, each in enumerate(expected))
        np.testing.assert_allclose(total[:, 0], survey.log_likelihood(paths))
        scores = [yearly.score(at, each, earlier)[:, 0] for at, each in enumerate(expected)]
        np.testing.assert_allclose(scores, survey.residuals(paths).scores)
    by_name = {survey.series.name: survey.residuals(paths).scores for survey in problem.surveys}
    for name, seen, law in (
        ("examined", np.arange(9)[:, None], stats.binom(20, rate)),
        ("b", counts[5:], stats.poisson(values["q[b]"] * deaths[5:])),
    ):
        np.testing.assert_allclose(stats.norm.cdf(by_name[name]), law.cdf(seen) - law.pmf(seen) / 2)


def test_the_q_of_carcasses_is_integrated_out():
    problem, K = problem_of(carcasses=FOUND[5:]), np.array([9000.0])
    survey, log_q = problem.surveys[-1], np.linspace(-4, 1, 501)
    each = survey.log_likelihood(problem.project({"K": K.repeat(501), "q[b]": np.exp(log_q)}))
    integral = np.log(integrate.trapezoid(np.exp(each), log_q))
    assert survey.integrated_log_likelihood(problem.project({"K": K})) == pytest.approx([integral])


@pytest.mark.parametrize(
    "keys", [{"selectivity": [1.0] * 9}, {"male": {}, "selectivity": 3, "recruitment": "permanent"}]
)
def test_natural_deaths_leave_out_calves_and_the_catch(keys):
    paths = problem_of(WHALE | keys).project({"K": np.array([9000.0])})
    older, calves = paths.counted("1+")[:-1], paths.counted("calves")[:-1]
    caught = paths.taken * (older / (older + calves) if "male" not in keys else 1)
    np.testing.assert_allclose(paths.counted(DEATHS)[1:], 0.04 * (older - caught))


def test_exact_data_give_back_the_truth_and_are_stored_and_not_taken_for_abundance(here):
    paths, at = problem_of().project({"K": np.array([9000.0])}), YEARS - 1980
    rates = BY_SD.assign(rate=(paths.counted("calves") / paths.counted("mature-female"))[at, 0, 0])
    found = FOUND.assign(count=(paths.counted(DEATHS)[at + 1, 0, 0] * np.repeat([10, 40], [5, 4])).round())
    rates.to_csv("rates.csv", index=False)
    surveys = SURVEYS.assign(estimate=paths.counted("1+")[SURVEYS.year - 1980, 0, 0])
    data = {"catches": CATCHES, "abundance": surveys, "rates": "rates.csv", "carcasses": found}
    fit = {"uncertainty": "bootstrap", "draws": 20, "retrospective": 1}
    sections = {"procedure": [{"kind": "pbr", "recovery_factor": 0.5}], "simulation": {"years": 3, "replicates": 20}}
    results = rorqual.run({"model": WHALE, "data": data, "fit": fit, **sections}, out="out", report=False)
    assert results.value("K", analysis="fit") == pytest.approx(9000, rel=1e-3)
    assert [results.value("q", basis=name) for name in "ab"] == pytest.approx([10, 40], rel=2e-3)
    assert {row["basis"] for row in results.rows if row["quantity"] in ("trend", "mase")} == {"the abundance estimates"}
    assert np.isfinite(results.dataset.observation_abundance).sum() == 3
    assert not {"unexplained-decline", "overdispersion"} & set(codes(results))
    (here / "rates.csv").unlink()
    assert rorqual.run("out/results.nc").rows == results.rows


def test_scatter_beyond_poissons_is_noticed_and_a_fall_in_carcasses_is_no_decline():
    falling = pd.DataFrame({"year": YEARS, "count": np.arange(90, 0, -10)})
    data = {"catches": CATCHES, "abundance": SURVEYS, "carcasses": falling}
    fit = {"priors": {"K": {"uniform": [7000, 15000]}}, "draws": 200}
    results = rorqual.run({"model": WHALE, "data": data, "fit": fit})
    assert noticed(results, "overdispersion") and not noticed(results, "unexplained-decline")
    assert 0.1 < results.value("q", basis="carcasses") < 0.3


@pytest.mark.parametrize("variation", [False, True])
@pytest.mark.parametrize(
    ("rates", "falls"), [([0.3] * 4 + [0.04] * 5, True), ([0.04] * 9, True), ([0.3, 0.34, 0.3] * 3, False)]
)
def test_a_collapse_in_pregnancy_is_a_decline(variation, rates, falls):
    data = {"catches": CATCHES, "abundance": SURVEYS, "rates": EXAMINED.assign(rate=rates, examined=50)}
    fit = {"priors": {"K": {"uniform": [5000, 9000]}}, "draws": 20, "variation": variation}
    results = rorqual.run({"model": WHALE | {"sigma_fecundity": 1.0}, "data": data, "fit": fit})
    assert bool(noticed(results, "unexplained-decline")) == falls


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (SURPLUS, {"rates": BY_SD}, "no rate 'pregnancy'"),
        (SURPLUS, {"carcasses": FOUND}, "only the age-structured"),
        (WHALE, {"rates": {"file": BY_SD, "component": "pregnant"}}, "Did you mean 'pregnancy'"),
        (WHALE, {"rates": BY_SD[["year", "rate"]]}, "no uncertainty"),
        (WHALE, {"rates": BY_SD.assign(rate=30)}, "scale = 0.01"),
        (WHALE, {"rates": BY_SD.assign(sd=0)}, "needs an sd"),
        (WHALE, {"rates": EXAMINED.assign(examined=2.5)}, "whole number"),
        (WHALE, {"rates": [BY_SD, EXAMINED]}, "share a name"),
        (WHALE, {"carcasses": FOUND.assign(count=1.5)}, "no whole number"),
        (WHALE, {"carcasses": FOUND.assign(count=0)}, "every count"),
        (WHALE, {"carcasses": FOUND, "rates": {"file": BY_SD, "series": "a"}}, "also called"),
        (SEALS, {"catches": None}, "must count one of"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, data, words):
    with pytest.raises(InputError, match=words):
        problem_of(model, **data)


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_predators_and_prey_are_fitted_to_counts_of_either(method):
    truth = rorqual.run({"model": SEALS | {"demographic": False}, "simulation": {"years": 12, "replicates": 1}})
    prey, predator = truth.dataset.population.values
    seen = truth.dataset.abundance_path.squeeze().isel(year=slice(1, 12, 2))
    tables = [
        {"file": pd.DataFrame({"year": seen.year + 2000, "estimate": seen.sel(population=name)}), "population": name}
        for name in (prey, predator)
    ]
    known = {
        "predator.start.0": SEALS["predator"]["start"][0],
        "prey.half_saturation": SEALS["prey"]["half_saturation"],
    }
    priors = {key: {"uniform": [0.5 * value, 1.7 * value]} for key, value in known.items()}
    scenario = {"model": SEALS, "data": {"abundance": [table | {"cv": 0.003} for table in tables]}}
    scenario["fit"] = {"method": method, "start_year": 2000, "priors": priors, "draws": 300}
    results = rorqual.run(scenario | {"procedure": [catch(1)], "simulation": {"years": 3, "replicates": 5}})
    found = {key: results.value(key, analysis="fit") for key in known}
    assert found == pytest.approx(known, rel=1e-3 if method == "mle" else 0.05)
