"""The age-structured model without its calibration."""

import numpy as np
import pytest
import reference_cases
import twins
from helpers import AGED, PUNT, catch, codes, noticed, paths, rate, run
from pytest import approx

import rorqual
from rorqual.kernels.streams import Streams
from rorqual.models import catalogue
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.species import SPECIES
from rorqual.models.age_structured.stock import Impossible, solve
from rorqual.models.age_structured.variation import Variation, mean_correction_series
from rorqual.scenario.toml_file import read_toml

PLAIN = PUNT | {"sigma_fecundity": 0, "sigma_survival": 0}
FIXED = {"calibration": "deterministic"}
IWC = read_toml(rorqual.example("iwc-trials"))["model"]
IWC_ONE_PLUS = IWC | {"density_component": "1+", "msyl_component": "1+", "msyr_selectivity": "1+"}


def test_every_case_of_mmrefpoints(shared):
    for case in reference_cases.load(shared / "reference/mmrefpoints.json"):
        expected, procedures = dict(case["expected"]), [case["procedure"]] if "procedure" in case else []
        found = run(case["model"], *procedures)
        for step, value in expected.pop("abundance_after_steps", {}).items():
            assert paths(found)[0, 0, int(step)] == approx(value, rel=1e-5, abs=1e-6 * case["model"]["K"]), case["name"]
        assert {name: found.value(name) for name in expected} == approx(expected, rel=1e-5), case["name"]


def test_replays_of_the_iwc_program(shared):
    trials = reference_cases.load(shared / "reference/iwc-trials.json")["trials"].values()
    replays = [trial for trial in trials if "replay_replicate_1" in trial]
    assert len(replays) == 9
    for trial in replays:
        K, replay = trial["operating_model"]["K_mature"], trial["replay_replicate_1"]
        model = (IWC if trial["component"] == "mature" else IWC_ONE_PLUS) | {
            "K": K,
            "msyr": trial["msyr"],
            "depletion": None,
        }
        model = catalogue.reference(AgeStructuredSpec.check(model), 1).model
        catches = np.append(np.ones(30), np.repeat(replay["catch_per_5yr_block"], 5))
        span = model.project(model.unexploited.copy(), catches[:, None, None], np.zeros(1, dtype=bool))
        np.testing.assert_allclose(span.abundance[29::5].ravel(), replay["mature_at_years_0_5_to_100"], atol=1e-4 * K)
        np.testing.assert_allclose(span.surveyed[29::5].ravel(), replay["one_plus_at_years_0_5_to_100"], atol=1e-4 * K)


def test_msyr_on_other_components_matches_the_iwc_program():
    found = run(IWC_ONE_PLUS, catch(0), simulation={"history_years": 30})
    assert (found.value("resilience"), found.value("z")) == approx((0.32123, 2.20874), abs=1e-5)
    assert found.value("K") / found.value("history_catch") == approx(1562.07, rel=1e-4)


@pytest.mark.parametrize("survival", [0.93, list(np.linspace(0.85, 0.96, 21))])
def test_kernel_matches_its_twin(survival):
    keys = PUNT | FIXED | {"survival": survival, "sigma_fecundity": 0.4, "depletion": 0.5}
    found, reference = run(keys, rate(0.01), replicates=19), catalogue.reference(AgeStructuredSpec.check(keys), 1)
    streams = Streams(1, 0, 19)
    errors = 0.4 * streams.normal("fecundity", 100), 0.2 * streams.normal("survival", 100)
    start, tables = np.tile(reference.model.start, 19), (twins.logit_centre(0.4), twins.logit_centre(0.2))
    life, (A, z) = reference.stock.life, np.ravel(reference.stock.peak.shape)
    schedules = life.survival.ravel(), life.maturity.ravel(), life.selectivity.ravel()
    mature, catches = twins.age_structured(start, schedules, 1e4, A, z, 0.01, *errors, *tables)
    np.testing.assert_allclose(paths(found)[0, :, 1:], mature.T, rtol=1e-5)
    np.testing.assert_allclose(paths(found, "catch")[0, :, :-1], catches.T, rtol=1e-5)


@pytest.mark.parametrize("sigma", [0.2, 0.6, 1, 2])
def test_variation_keeps_the_mean(sigma):
    means, (nodes, weights) = np.linspace(0.001, 0.999, 50)[:, None], np.polynomial.hermite_e.hermegauss(99)
    g = np.polynomial.chebyshev.chebval(2 * means - 1, mean_correction_series(sigma))
    drawn = means / (means + (1 - means) * g * np.exp(sigma * nodes))
    np.testing.assert_allclose(drawn @ weights / weights.sum(), means[:, 0], rtol=1e-6)


def test_errors_have_the_stated_correlations():
    keys = {"sigma_fecundity": 0.3, "sigma_survival": 0.2, "autocorrelation": 0.6, "correlation": -0.5}
    variation = Variation.check(keys | {"die_off": {"probability": 0.1, "mortality": 0.3}})
    shocks = variation.shocks(Streams(1, 0, 5000), 20, {}, False)
    births, survival = np.log(shocks.births), np.log(shocks.survival)
    assert (births[0].std(), births[-1].std(), survival.std(), shocks.die_off_survival.mean()) == approx(
        (0.3, 0.3, 0.2, 0.97), rel=0.03
    )
    pairs = ((births[1:], births[:-1]), (survival[1:], survival[:-1]), (births, survival))
    assert [np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in pairs] == approx([0.6, 0.6, -0.5], abs=0.02)


@pytest.mark.parametrize("model", [PLAIN, AGED, IWC | {"depletion": None}, AGED | {"survival": 0.9999}])
def test_an_unexploited_population_stays_at_k(model):
    np.testing.assert_allclose(paths(run(model, catch(0)), "depletion"), 1, rtol=1e-11)


def test_a_tiny_population_with_high_z_starts_exactly_and_recovers():
    path = paths(run(AGED | {"z": 5, "depletion": 0.01}, catch(0), years=400), "depletion")[0, 0]
    assert (path[0], path[60] / path[59], path[-1]) == approx((0.01, 1.04, 1), rel=1e-4)


def test_births_never_go_negative():
    found = run(AGED | {"z": 20}, catch(0), years=12, change={"K": {"years": [0], "factors": [0.2]}})
    path = paths(found)[0, 0]
    np.testing.assert_allclose(path[2:] / path[1:-1], 0.95)


@pytest.mark.parametrize("name", SPECIES)
def test_each_preset_solves_in_both_directions(name):
    forward = run(model := AGED | {"species": name})
    back = run(model | {"msyr": forward.value("msyr"), "msyl": forward.value("msyl")})
    assert (back.value("lambda_max"), back.value("z")) == approx((SPECIES[name].lambda_max, 2.39), rel=1e-7)
    assert SPECIES[name].source and not forward.warnings


def test_the_collapse_rate_divides_survival_from_decline():
    collapse = run(AGED).value("collapse_rate")
    below, above = (paths(run(AGED | {"depletion": 0.001}, rate(collapse * k), years=300))[0, 0] for k in (0.99, 1.01))
    assert below[-1] > below[-2] and above[-1] < above[-2]


@pytest.mark.parametrize("model", [AGED, IWC | {"msyr": 0.04}])
def test_projection_settles_at_the_equilibrium_of_a_catch(model):
    found = run(model, catch(100), years=1500)
    assert found.value("final_depletion") == approx(found.value("depletion", basis="upper"), rel=1e-6)
    assert [row["value"] > 1 for row in found.select("eigenvalue", analysis="equilibrium")] == [False, True]


def test_a_calving_interval_caps_fecundity():
    keys = PLAIN | {"msyr": None, "resilience": 3, "depletion": 0.001, "calving_interval": 4}
    found = run(keys, catch(0), years=90)
    path = paths(found)[0, 0]
    assert path[-1] / path[-2] == approx(found.value("lambda_max"), rel=1e-4)
    assert found.value("lambda_max") < run(keys | {"calving_interval": 1}).value("lambda_max")
    assert noticed(found, "fecundity-at-ceiling", "model.calving_interval")


@pytest.mark.parametrize("model", [AGED, IWC])
def test_demographic_chance_counts_whole_animals_around_the_mean(model):
    model = model | FIXED | {"K": 400, "depletion": 0.5, "component": "1+"}
    drawn, mean = (
        paths(run(model | {"demographic": on}, catch(1.5), years=20, replicates=2000)) for on in (True, False)
    )
    assert (drawn == drawn.round()).all() and drawn[0, :, -1].std() > 5
    assert drawn[0, :, -1].mean() == approx(mean[0, 0, -1], rel=0.015)


def test_a_small_population_can_die_out_by_chance():
    found = run(AGED | FIXED | {"K": 4, "demographic": True}, catch(0), years=200, replicates=300)
    assert 0.1 < found.value("extinction_probability") < 1 and found.select("extinction_time")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"survival": 1}, "below 1"),
        ({"msyl": 0.2}, "must be from 0.368"),
        ({"msyr": 0.2, "calving_interval": 3}, "must be from 0 to 0.0"),
        ({"lambda_max": 1.2, "calving_interval": 3}, "must be from 1 to 1.0"),
        ({"calving_interval": 30}, "just to replace itself"),
        ({"first_parturition": 12, "plus_age": 8}, "raise plus_age"),
        ({"survival": [0.9, 0.9], "plus_age": 15}, "lists 2 ages"),
        ({"species": "humpbak"}, "Did you mean 'humpback'"),
        ({"msyr": 0.02, "resilience": 1}, "keep one"),
        ({"max_pregnancy": 0.1}, "above that of adults"),
        ({"max_pregnancy": 0.5, "msyl": 0.2}, "another productivity or msyl"),
        ({"survival": 1e-12}, "No newborn survives"),
        ({"selectivity": 15, "lambda_max": 1.12, "depletion": 0.01}, "cannot be held"),
    ],
)
def test_impossible_keys_are_refused(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        run(AGED | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"msyl": 0.6, "component": "mature", "density_component": "1+"},
        {"msyr": 0.02, "msyl": 0.7, "max_pregnancy": 0.5, "male": {"survival": 0.93}},
        {"resilience": 0.1, "density_acts_on": "calf-survival", "selectivity": {"a50": 1, "a95": 4, "min_age": 0}},
        {"recruitment": "permanent", "selectivity": {"a50": 3, "a95": 6}, "msyr_selectivity": "mature"},
    ],
)
def test_each_draw_is_solved_as_if_it_were_stated(keys):
    survival, depletion = np.linspace(0.94, 0.97, 19), np.linspace(0.05, 1, 19)
    drawn = solve(AgeStructuredSpec.check(AGED | keys), {"survival": survival})
    state, held_by, _ = drawn.equilibrium(depletion)
    assert drawn.possible.all()
    for draw in (0, 7, 18):
        alone = solve(AgeStructuredSpec.check(AGED | keys | {"survival": survival[draw]}))
        own_state, own_rate, _ = alone.equilibrium(depletion[[draw]])
        assert np.ravel(drawn.select(np.array([draw])).peak) == approx(np.ravel(alone.peak), rel=1e-12)
        assert [*state[:, draw], held_by[draw]] == approx([*own_state[:, 0], own_rate[0]], rel=1e-12)


def test_an_impossible_draw_keeps_its_reason():
    draws = {"survival": [0.95, 1.1, 0.5, 0.95, 0.95], "msyr": [0.01, 0.01, 0.01, 0.3, 0.01], "msyl": [0.6] * 4 + [0.2]}
    stock = solve(AgeStructuredSpec.check(AGED | {"calving_interval": 3}), {k: np.array(x) for k, x in draws.items()})
    reasons = [Impossible(reason).name for reason in stock.reason]
    assert reasons == ["NOT_AT_ALL", "OUT_OF_RANGE", "CEILING", "PRODUCTIVITY", "MSYL"]
    assert stock.possible.tolist() == [True, False, False, False, False]


def test_the_plus_group_does_not_cut_an_ogive_short():
    model = AGED | {"species": "minke", "selectivity": {"a50": 10, "a95": 14}}
    assert run(model).value("msyr") == approx(run(model | {"plus_age": 60}).value("msyr"), rel=1e-3)
    with pytest.raises(rorqual.InputError, match="raise plus_age to 20"):
        run(model | {"plus_age": 9})


def test_the_collapse_rate_allows_for_die_offs():
    model = AGED | FIXED | {"die_off": {"probability": 0.05, "mortality": 0.4}, "depletion": 1e-9}
    collapse = run(model).value("collapse_rate")
    found = run(model, rate(collapse), years=200, replicates=2000, simulation={"extinction_level": 0})
    assert np.log(paths(found)[0, :, 200] / paths(found)[0, :, 50]).mean() / 150 == approx(0, abs=6e-4)
    assert noticed(found, "above-collapse-rate") and not found.select(analysis="equilibrium")
    assert noticed(run(model | {"die_off": {"probability": 0.1, "mortality": 0.5}}), "die-offs-outweigh-growth")


SHORT_LIVED = {"kind": "age-structured", "K": 1000, "survival": 0.6, "first_parturition": 1, "resilience": 2, "z": 1}


def eigenvalues(model, removal):
    found = run(model, removal, years=1, replicates=1)
    return [row["value"] for row in found.select("eigenvalue")], codes(found)


@pytest.mark.parametrize("recruitment", ["yearly", "permanent"])
def test_the_eigenvalue_is_that_of_the_model_without_ages(recruitment):
    # All animals of 1 and over are alike: N' = S (1 − E) N + S f(N) N, with f0 = (1 − S)/S and a slope of −f0 A / K.
    S, A, E = 0.6, 2, 0.2
    depletion = 1 - ((1 - S * (1 - E)) / (1 - S) - 1) / A
    model = SHORT_LIVED | {"selectivity": 1, "plus_age": 100, "recruitment": recruitment}
    values, notices = eigenvalues(model, rate(E))
    assert values == approx([1 - (1 - S) * A, 1 - (1 - S) * A * depletion], abs=1e-6)
    assert "oscillating-equilibrium" not in notices


@pytest.mark.parametrize(
    "keys",
    [
        {"selectivity": 3},
        {"selectivity": 3, "recruitment": "permanent"},
        {"selectivity": 1, "first_parturition": 3, "recruitment": "permanent", "male": {"selectivity": 2}},
        {
            "selectivity": 1,
            "stocks": [{"name": "A"}, {"name": "B", "selectivity": 3}],
            "dispersal": [{"between": ["A", "B"], "rate": 0.05}],
        },
    ],
)
def test_the_eigenvalue_does_not_depend_on_the_plus_age(keys):
    few, many = (eigenvalues(SHORT_LIVED | keys | {"plus_age": age}, rate(0.2))[0] for age in (3, 100))
    assert many == approx(few, abs=1e-6)


def two_stocks(keys, second):
    dispersal = [{"between": ["A", "B"], "rate": 0.1}]
    shared = {"kind": "age-structured", "K": 1000, "first_parturition": 3, "resilience": 1, "plus_age": 5}
    return shared | keys | {"stocks": [{"name": "A"}, {"name": "B"} | second], "dispersal": dispersal}


def test_the_eigenvalue_allows_for_immigrants_that_are_too_old_to_be_recruited():
    keys = {"survival": 0.9, "recruitment": "permanent", "selectivity": 1}
    model = two_stocks(keys, {"selectivity": [0, 0.5, 0.5, 0.5, 0.5, 0.5]})
    assert eigenvalues(model, rate(0.05))[0][-1] == approx(0.901348, abs=1e-6)  # from the Jacobian of all 24 classes


def test_the_eigenvalue_counts_old_animals_when_no_young_ones_are_left():
    # Every yearling is taken, so the plus group only dies away.
    model = two_stocks({"survival": 0.99, "selectivity": [0, 1, 0, 0, 0, 0]}, {})
    assert eigenvalues(model, rate(1))[0][-1] == approx(0.99, abs=1e-6)
