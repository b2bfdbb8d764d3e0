"""Competing populations, against de la Mare's study and the single-species model."""

import numpy as np
import pytest
import twins
from helpers import COMPETITION, SURPLUS, catch, codes, paths, rate, run, with_each
from pytest import approx

import rorqual
from rorqual.models import catalogue
from rorqual.models.competition.keys import CompetitionSpec
from rorqual.models.parameters import Draws

RECOMPUTED = {  # from the study's equations, by a separate program
    ("K_star", None): ("3344.453", "9262.932"),
    ("collapse_rate", None): ("0.026667", "0.030000"),
    ("msyr_star", None): ("0.041333", "0.026161"),
    ("msy", "alone"): ("169.207", "169.207"),
    ("msyr", "alone"): ("0.056401", "0.028201"),
    ("msyr", "held"): ("0.035504", "0.025371"),
    ("msyr", "free"): ("0.019735", "0.021797"),
    ("msyr", "joint"): ("0.041406", "0.028587"),
}

RANGES = {"K": (3000, 12000), "r": (0.02, 0.12), "z": (1, 4)}


def community(alpha, r=0.1, z=1):
    populations = [{"name": "ABCDEFGHIJ"[i], "K": 1000, "r": r, "z": z} for i in range(len(alpha))]
    return {"kind": "competition", "populations": populations, "alpha": np.array(alpha) * r / 1000}


def test_the_check_values_hold_to_their_digits():
    found = run(COMPETITION)
    for (quantity, basis), texts in RECOMPUTED.items():
        for name, text in zip(("P1", "P2"), texts, strict=True):
            value = found.value(quantity, basis=basis, population=name)
            assert f"{value:.{len(text.partition('.')[2])}f}" == text, (quantity, basis, name)
    assert sum(row["value"] for row in found.select("msy", basis="joint")) == approx(233.144, abs=5e-4)
    assert not found.warnings


def test_logistic_competitors_match_their_closed_forms():
    links = np.random.default_rng(1).uniform(0, 0.1, (10, 10)) * (1 - np.eye(10))
    found, matrix = run(community(links)), np.eye(10) + links
    assert [row["value"] for row in found.select("K_star")] == approx(np.linalg.solve(matrix, np.full(10, 1000)))
    joint = np.linalg.solve(matrix + matrix.T, np.full(10, 1000))
    assert [row["value"] for row in found.select("msy", basis="joint")] == approx(
        0.1 * joint * (1 - matrix @ joint / 1000)
    )
    assert [row["value"] for row in found.select("msyl", basis="free")] == approx([0.5] * 10, abs=1e-6)


def test_kernel_matches_its_twin():
    found = run(COMPETITION, catch([60, 150]), replicates=17, removals={"cv": 0.4})
    K, r, asked = (np.array([[5e3], [1e4]]), np.array([[0.08], [0.04]]), paths(found, "asked").transpose(2, 0, 1)[:-1])
    N = twins.surplus(paths(found)[..., 0], K, r, 2.39, np.array(COMPETITION["alpha"]), 0, asked)[0]
    np.testing.assert_allclose(paths(found)[..., 1:], N.transpose(1, 2, 0), atol=1e-7)


def drawn_competitors(random, count):
    values = {(key, p): random.uniform(*ends, count) for key, ends in RANGES.items() for p in range(2)}
    return Draws(count, values | {(key, None): random.uniform(0, 1e-5, count) for key in ("alpha.0.1", "alpha.1.0")})


def test_the_kernel_follows_the_equations():
    random = np.random.default_rng(1)
    model = catalogue.build(CompetitionSpec.check(COMPETITION), drawn_competitors(random, 37))
    H, N = random.uniform(0, 0.2, (30, 2, 37)), model.start.T
    for rates, stepped in zip(H, model.project(model.start.copy(), H, np.ones(2, dtype=bool)).abundance, strict=True):
        N = N * (1 + model.community.growth(N) - rates.T)
        assert approx(N, rel=1e-11) == stepped.T


def test_a_possible_draw_has_the_k_star_of_its_stated_values_and_gives_back_its_k():
    spec = CompetitionSpec.check(COMPETITION)
    model = catalogue.build(spec, drawn_competitors(np.random.default_rng(2), 12))
    assert 0 < model.possible.sum() < 12
    for draw in np.flatnonzero(model.possible):
        one = model.select(np.array([draw]))
        assert catalogue.reference(spec.at(one.settings()), seed=1).model.capacity == approx(one.capacity, rel=1e-9)
        assert approx(one.K, rel=1e-9) == one.resized(one.capacity, None).K


def test_without_competition_each_is_the_single_species_model():
    both = run(with_each(COMPETITION, depletion=0.4) | {"alpha": [[0, 0], [0, 0]]}, catch(100))
    for p, (name, K, r) in enumerate((("P1", 5000, 0.08), ("P2", 10000, 0.04))):
        alone = run(SURPLUS | {"K": K, "r": r, "depletion": 0.4}, catch(100))
        np.testing.assert_allclose(paths(both)[p], paths(alone)[0], rtol=1e-13)
        assert [row["value"] for row in both.select("msy", population=name)] == approx([alone.value("msy")] * 4)


def test_reordering_changes_nothing():
    swapped = COMPETITION | {
        "populations": COMPETITION["populations"][::-1],
        "alpha": np.array(COMPETITION["alpha"])[::-1, ::-1],
    }

    def numbers(model):
        rows = run(model, rate({"P1": 0.02, "P2": 0.01})).rows
        return {
            tuple(row.get(key) for key in ("analysis", "quantity", "population", "basis")): row["value"] for row in rows
        }

    assert numbers(swapped) == approx(numbers(COMPETITION), rel=1e-6)


@pytest.mark.parametrize("procedure", [rate([0.0413, 0.0262]), catch([30, 50]), rate(0.03, population="P1")])
def test_projections_settle_at_the_reported_equilibrium(procedure):
    found = run(COMPETITION, procedure, years=8000)
    assert [row["value"] for row in found.select("abundance")] == approx(paths(found)[:, 0, -1], abs=1e-3)
    assert ("competitive-exclusion" in codes(found)) == ("population" in procedure)


@pytest.mark.parametrize(
    ("links", "code"),
    [
        ([[0, 1.5], [0.5, 0]], "competitive-exclusion"),
        ([[0, 1.5], [1.5, 0]], "several-stable-states"),
        ([[0, 0.6, 1.8], [1.8, 0, 0.6], [0.6, 1.8, 0]], "no-stable-state"),
    ],
)
def test_a_community_without_one_shared_state_says_so(links, code):
    found = run(community(links))
    assert code in codes(found) and found.select("msy", basis="alone")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"alpha": [[0, 1e-6]]}, "2 × 2 matrix"),
        ({"alpha": [[1e-6, 0], [0, 0]]}, "diagonal"),
        ({"correlation": [[1, 0.5], [0.2, 1]]}, "symmetric"),
    ],
)
def test_a_wrong_matrix_is_refused(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        run(COMPETITION | keys)


def test_noise_has_its_mean_spread_and_correlation():
    found = run(with_each(COMPETITION, sigma=0.1) | {"correlation": 0.6}, catch(0), years=1, replicates=20000)
    after = paths(found, "depletion")[..., 1]
    assert after.mean(axis=1) == approx([1, 1], abs=0.003) and np.log(after).std(axis=1) == approx([0.1, 0.1], rel=0.02)
    assert np.corrcoef(np.log(after))[0, 1] == approx(0.6, abs=0.02)


def test_procedures_with_one_name_act_together():
    parts = catch(20, name="mixed", population="P1"), rate(0.01, name="mixed", population="P2")
    found = run(COMPETITION, *parts, years=1)
    assert paths(found, "catch")[:, 0, 0] == approx([20, 92.62932])


def test_the_recovery_experiment_finds_an_isolated_stock_exactly():
    found = run(SURPLUS, recovery={"depletion": 0.1})
    assert [found.value(f"{name}_ratio") for name in ("K", "r", "msyr")] == approx([1, 1, 1], rel=1e-4)


def test_survey_error_spreads_the_bias_around_the_exact_one():
    found = run(COMPETITION, recovery={"depletion": [0.035, 0.011], "cv": 0.2, "replicates": 60})
    (row,) = found.select("msyr_ratio", population="P1")
    assert 1 < row["low"] < 1.358 < row["high"] and row["value"] == approx(1.358, abs=0.06)


def test_continuing_catch_counts_only_what_the_competitors_leave():
    found = run(COMPETITION, catch(60, population="P1"), years=50)
    assert 30 < found.value("continuing_catch", population="P1") < 50
