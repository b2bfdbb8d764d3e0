"""The particle filter, against exact likelihoods, separate programs, and the fit without chance."""

import numpy as np
import pandas as pd
import pinned_cases
import pytest
from age_structured_fits import problem_of
from generated.features import crossed
from generated.scenarios import scenario_of
from helpers import SURPLUS
from pytest import approx
from real_assessments import SMALL_CASE
from scipy.stats import norm
from test_age_structured_fits import section_of

from rorqual.assessment import filter as particle_filter
from rorqual.assessment.free_parameters import priors_of
from rorqual.core.errors import InputError
from rorqual.kernels.keyed_streams import KeyedStreams
from rorqual.models import catalogue
from rorqual.models.area_keys import Areas
from rorqual.models.custom.keys import supplied
from rorqual.models.history import Chance, History, replay
from rorqual.models.parameters import STATED

GRAY = {"kind": "age-structured", "calf_survival": 0.7, "first_parturition": 8, "plus_age": 15, "z": 2.39}
GRAY |= {"component": "1+", "selectivity": "1+", "survival": 0.97, "resilience": 3, "depletion": 0.55}
SIGMAS = {"sigma_fecundity": 0.5, "sigma_survival": 0.8}


def keys_of(count):
    return np.random.default_rng(1).random(count)


def filtered(problem, values, particles, count, process_sd=None, **options):
    """The filter's findings for several keys at the same values, and the model and history that it took."""
    values = {name: np.full(count, float(value)) for name, value in values.items()}
    model, history = problem.unsolved_model(values), problem.history(values)
    model = model if process_sd is None else model.with_process_error(np.full(count, process_sd))
    found = particle_filter.run(model, history, problem.surveys, values, particles, keys_of(count), **options)
    return found, model, history


def log_mean(logs):
    return np.logaddexp.reduce(logs) - np.log(len(logs))


def gray_whale(folder, **variation):
    calves = pd.read_csv(folder / "gray-whale-by-sex/calves.csv")
    calves = calves.assign(cv=calves.pop("se") / calves.estimate, component="calves", series="calves")
    whales = pd.read_csv(folder / "gray-whale/abundance.csv").assign(component="1+", series="whales")
    catches = pd.read_csv(folder / "gray-whale/catches.csv").query("year >= 1968")
    data = {"catches": catches, "abundance": pd.concat([whales, calves])}
    return problem_of({"model": GRAY | variation, "data": data, "fit": {"method": "mle", "additional_sd": 0.1}})


def test_keyed_draws_are_independent_standard_normals():
    streams = KeyedStreams(keys_of(40_000))
    draws = np.vstack([streams.normal("one", 2), streams.normal("one", 1), streams.normal("other", 1)])
    assert np.cov(draws) == approx(np.eye(4), abs=0.025)
    assert np.quantile(draws, [0.001, 0.1, 0.5, 0.975]) == approx([-3.090, -1.282, 0, 1.960], rel=0.025, abs=0.01)


def test_the_small_case_has_its_exact_likelihood_even_from_few_particles():
    problem, values = problem_of(SMALL_CASE), {"r": 0.06, "K": 1000}
    assert log_mean(filtered(problem, values, 4096, 50, 0.08)[0].log_likelihood) == approx(1.55596, abs=0.01)
    assert log_mean(filtered(problem, values, 5, 40_000, 0.08)[0].log_likelihood) == approx(1.55596, abs=0.015)


def on_a_grid(K):
    """The small case's likelihood, and its posterior mean abundance in each year, by sums over a grid of ln N."""
    logs, step = np.linspace(np.log(K) - 5, np.log(K) + 1.5, 651, retstep=True)
    N, data = np.exp(logs), SMALL_CASE["data"]
    seen = np.ones((13, len(N)))
    for year, estimate, cv in data["abundance"].itertuples(index=False):
        seen[year - 2000] = norm.pdf(np.log(estimate), logs, np.sqrt(np.log1p(cv**2)))
    forward, moves = [np.isclose(N, K) * 1.0], []
    for year, catch in enumerate(data["catches"].catch, start=1):
        left = np.maximum(N + 0.06 * N * (1 - (N / K) ** 2.39) - catch, 1e-99)
        moves.append(step * norm.pdf(logs, np.log(left)[:, None], 0.08) * seen[year])
        forward.append(forward[-1] @ moves[-1])
    backward = [np.ones(len(N))]
    for move in reversed(moves):
        backward.insert(0, move @ backward[0])
    return forward[-1].sum(), (np.array(forward) * backward) @ N / forward[-1].sum()


def test_paths_are_drawn_from_the_posterior_where_many_cannot_supply_the_catches():
    found, model, history = filtered(problem_of(SMALL_CASE), {"r": 0.06, "K": 700}, 1024, 2000, 0.08)
    past, weights = replay(model, history, draws=2000, chance=found.chance), np.exp(found.log_likelihood)
    likelihood, means = on_a_grid(700)
    assert not past.short().any()
    assert weights.mean() == approx(likelihood, rel=0.04)
    assert np.average(past.abundance[:13, 0], axis=1, weights=weights) == approx(means, rel=0.012)


def test_the_gray_whale(shared):
    plain = filtered(gray_whale(shared / "data"), {"K": 25000}, 1, 1)[0]
    assert plain.log_likelihood == approx([-212.197], abs=1e-3)
    varied = filtered(gray_whale(shared / "data", **SIGMAS), {"K": 25000}, 8000, 60)[0]
    assert log_mean(varied.log_likelihood) == approx(-23.09, abs=0.12)


def test_an_index_needs_its_q_among_the_values():
    index = pd.DataFrame({"year": [2011, 2012], "index": [6.0, 6.5], "cv": 0.2})
    problem = problem_of(SMALL_CASE | {"data": SMALL_CASE["data"] | {"indices": index}})
    with pytest.raises(InputError, match=r"priors\.q"):
        filtered(problem, {"r": 0.06, "K": 1000}, 16, 1, 0.08)


def drawn_paths(features, count):
    """A generated fit's problem, its paths at draws from the priors, and their values with every q and s."""
    scenario, random = scenario_of(features), np.random.default_rng(features.seed)
    scenario["fit"]["priors"] = {key: x for key, x in scenario["fit"]["priors"].items() if "process" not in key}
    with supplied(pinned_cases.MODELS):
        problem = problem_of(scenario)
    values = {name: prior.at(random.standard_normal(count)) for name, prior in priors_of(problem)[0].items()}
    paths = problem.project(values)
    for survey in problem.surveys:
        values |= survey.completed(paths, random)
    return problem, problem.project(values)


def across(name, count, chance):
    return pytest.mark.parametrize("features", crossed(count, name, past=["bayes"], chance=chance), ids=str)


@across("filter without chance", 4, ["none"])
def test_without_variation_one_particle_gives_the_likelihood_of_the_fit(features):
    problem, paths = drawn_paths(features, 24)
    found = particle_filter.run(paths.model, paths.history, problem.surveys, paths.values, 1, keys_of(24))
    reached = ~paths.off_anchor
    assert paths.possible.any()
    assert found.log_likelihood[reached] == approx(problem.log_likelihood(paths)[reached], rel=1e-9)


@across("filter with chance", 3, ["environmental", "demographic"])
def test_a_draw_is_the_same_alone_and_its_path_is_one_that_was_weighted(features, monkeypatch):
    problem, paths = drawn_paths(features, 12)
    model, keys = paths.model.with_process_error(np.linspace(0.01, 0.05, 12)), keys_of(12)

    def of(draws, particles):
        values = {name: column[draws] for name, column in paths.values.items()}
        own = model.select(draws), paths.history.select(draws)
        return particle_filter.run(*own, problem.surveys, values, particles, keys[draws], first_year_error=True)

    together = of(np.arange(12), 48)
    best = np.argsort(together.log_likelihood)[-1:]
    alone = of(best, 48)
    assert np.isfinite(alone.log_likelihood) and alone.log_likelihood == together.log_likelihood[best]
    assert np.array_equal(alone.chance.keys, together.chance.keys[:, best])

    # The last state of the path that is made again is that of one of the filter's own particles.
    states, one_path = [], particle_filter._Particles.one_path
    monkeypatch.setattr(particle_filter._Particles, "one_path", lambda p: states.append(p.batch.state) or one_path(p))
    chance = of(best, 48).chance
    past = replay(model.select(best), paths.history.select(best), may_fail=True, chance=chance)
    assert (states[0] == past.state).all(axis=0).any() and past.deviates["process"].all()


def test_process_error_has_a_median_of_one_and_is_each_populations_own():
    model = section_of(SURPLUS | {"stocks": [{"name": "A"}, {"name": "B"}]})
    model = catalogue.build(model, STATED).with_process_error(np.array([0.3]))
    one_year = History(None, np.zeros((1, 2, 1, 1)), Areas.apart(model.names))
    past = replay(model, one_year, draws=40_000, chance=Chance(np.tile(keys_of(40_000), (2, 1))))
    errors = np.log(past.abundance[1] / past.abundance[0])
    assert errors == approx(past.deviates["process"][1]) and errors.mean(axis=1) == approx([0, 0], abs=0.005)
    assert np.cov(errors) == approx(0.09 * np.eye(2), abs=0.002)
