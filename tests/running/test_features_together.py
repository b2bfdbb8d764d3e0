"""Tuning, advice, averages and users' rules where they meet areas, stocks and components."""

import pandas as pd
import pytest
from helpers import exponential, noticed, paths, run
from pytest import approx

import rorqual

STOCKS = {
    "kind": "pella-tomlinson",
    "stocks": [
        {"name": "A", "K": 3000, "msyr": 0.04, "depletion": 0.5},
        {"name": "B", "K": 1000, "msyr": 0.01, "depletion": 0.8},
    ],
}
AREAS = {"mixing": {"A": {"west": 0.7, "middle": 0.3}, "B": {"middle": 0.4, "east": 0.6}}}
AGES = {"kind": "age-structured", "K": 10_000, "survival": 0.95, "first_parturition": 8, "msyr": 0.03}
SHORT = {"replicates": 4, "years": 30}
A_HUNDREDTH = {"mine": lambda seen: seen.estimates[-1] / 100}
WHALE = {"name": "whale", "species": "humpback", "lambda_max": 1.09, "abundance": 5000, "depletion": 0.6}


def says(results, words):
    return [warning for warning in results.warnings if words in warning]


def tuned_in_the_west(procedure, **tune):
    sections = {"simulation": SHORT, "procedure": [procedure | {"areas": ["west"]}], "tune": tune}
    return rorqual.run({"model": STOCKS, "areas": AREAS} | sections)


def test_the_tuning_curve_counts_a_catch_in_areas_once():
    goal = {"quantity": "final_depletion", "population": "A", "target": 0.8}
    curve = tuned_in_the_west({"kind": "constant-catch"}, key="procedure.catch", bounds=[0, 50], **goal).dataset
    assert curve.tune_total_catch.values == approx(30 * curve.tune_value.values)


def test_a_quantity_that_only_an_area_has_can_be_tuned():
    goal = {"quantity": "need_satisfaction", "target": 0.9}
    found = tuned_in_the_west({"kind": "strike-limit"}, key="procedure.need", bounds=[1, 50], **goal)
    assert found.value("need_satisfaction", area="west") == approx(0.9, abs=0.01)


def pbr_beside_advice(model, **sections):
    advice = {"population": "whale", "years": 5, "objective": "ospar", "sensitivity": False}
    scenario = {"model": {"kind": "age-structured"} | model, "simulation": {"replicates": 4}, "advice": advice}
    return rorqual.run(scenario | sections).value("pbr")


def test_the_pbr_beside_advice_is_not_that_of_the_surveyed_calves():
    assert pbr_beside_advice(WHALE, survey={"component": "calves"}) == approx(5000 * 0.04 / 2 * 0.5)


def test_the_pbr_beside_advice_has_the_group_of_the_judged_stock():
    seal = {"name": "seal", "species": "harbour-seal", "abundance": 5000, "depletion": 0.6}
    assert pbr_beside_advice({"plus_age": 30, "stocks": [seal, WHALE]}) == approx(5000 * 0.04 / 2 * 0.5)


@pytest.mark.parametrize("area", [None, "middle"])
def test_advice_warns_if_one_of_several_stocks_loses_more_than_its_msy(area):
    def advise(years, level):
        advice = {"population": "B", "level": level, "years": years, "probability": 0.5, "sensitivity": False}
        scenario = {"model": STOCKS, "simulation": {"replicates": 4}, "advice": advice}
        return rorqual.run(scenario | ({"areas": AREAS, "advice": advice | {"area": area}} if area else {}))

    brief = advise(10, 0.7)
    assert says(brief, "B loses") and says(brief, "(MSY) is 6.")
    assert not noticed(advise(100, "current"), "above-msy")


@pytest.mark.parametrize(
    ("counted", "surveyed", "mixed"),
    [("mature", "1+", True), ("1+", "mature", True), ("mature", "mature", False), ("calves", "1+", False)],
)
def test_real_estimates_of_other_animals_than_are_surveyed_get_a_warning(counted, surveyed, mixed):
    estimates = pd.DataFrame({"year": [2015, 2019], "estimate": 3000, "cv": 0.2, "component": [surveyed, counted]})
    sections = {"survey": {"component": surveyed}, "simulation": SHORT, "procedure": [{"kind": "pbr"}]}
    found = rorqual.run({"model": AGES, "data": {"abundance": estimates}} | sections)
    assert bool(noticed(found, "unlike-counts")) == mixed


def test_an_average_of_different_components_is_refused():
    def average(keys):
        design = {"trial": [{"name": "base"}, {"name": "other"} | keys], "average": {"weights": "equal"}}
        return rorqual.run({"model": AGES, "simulation": SHORT} | design)

    assert average({"model.msyr": 0.02}).select(analysis="average")
    with pytest.raises(rorqual.InputError, match=r"model\.component"):
        average({"model.component": "1+"})


def test_a_rule_for_the_whole_population_is_not_given_counts_of_calves():
    with pytest.raises(rorqual.InputError, match=r"survey\.component.*'pbr'"):
        rorqual.run({"model": AGES, "survey": {"component": "calves"}, "procedure": [{"kind": "pbr"}]})


def test_a_model_without_ages_does_not_take_a_part_for_the_whole():
    def fit(key, components):
        counts = pd.DataFrame({"year": [2015, 2019], "estimate": [300, 320], "cv": 0.2, "component": components})
        data = {
            "abundance": counts.drop(columns="component"),
            key: counts.rename(columns={"estimate": "index"} if key == "indices" else {}),
        }
        return rorqual.run({"model": {"kind": "pella-tomlinson", "r": 0.04}, "data": data, "fit": {}})

    for components in ("calves", ["mature", "1+"]):
        with pytest.raises(rorqual.InputError, match="cannot tell from other animals"):
            fit("abundance", components)
    assert [each["severity"] for each in noticed(fit("abundance", "pups"), "unlike-counts")] == ["unsound"]
    assert [each["severity"] for each in noticed(fit("indices", "calves"), "unlike-counts")] == ["caution"]
    assert not noticed(fit("abundance", "1+"), "unlike-counts")


def test_a_rule_that_every_trial_replaces_gets_a_warning():
    sweep = {"procedure": [[{"kind": "pbr"}], [{"kind": "strike-limit", "need": 5}]]}
    found = rorqual.run({"model": STOCKS, "simulation": SHORT, "sweep": sweep}, rules={"mine": lambda seen: 1.0})
    assert says(found, "rules['mine'] has no effect")


SEXES = {"kind": "age-structured", "survival": 0.92, "first_parturition": 6, "msyr": 0.03, "K": 10000, "male": {}}


def test_an_even_share_of_alike_sexes_leaves_the_continuing_catch_as_it_is():
    model = SEXES | {"selectivity": "1+", "msyr_selectivity": "mature"}
    hunt = {"kind": "constant-catch", "catch": 600}
    procedures = [hunt | {"name": "one rate"}, hunt | {"name": "even", "female_share": 0.5}]
    found = rorqual.run({"model": model, "simulation": {"years": 12, "replicates": 2}, "procedure": procedures})
    one_rate, even = (found.value("continuing_catch", procedure=each["name"]) for each in procedures)
    assert 0 < one_rate < 600
    assert even == pytest.approx(one_rate, rel=1e-6)


def test_a_stocks_own_male_table_keeps_the_shared_keys():
    stocks = [{"name": "A", "male": {"selectivity": 3}}, {"name": "B", "male": {"selectivity": 3, "survival": 0.85}}]
    found = rorqual.run({"model": SEXES | {"male": {"survival": 0.85}, "stocks": stocks}})
    assert found.value("msy", population="A") == found.value("msy", population="B")
    assert not noticed(found, "no-effect")


def test_real_counts_of_calves_reach_a_procedure_whose_surveys_count_calves():
    counts = pd.DataFrame({"year": [2019], "estimate": [4000], "cv": [0.1], "component": ["calves"]})
    scenario = {"model": SEXES, "data": {"abundance": counts}, "survey": {"component": "calves", "first_year": 2}}
    found = rorqual.run(scenario | {"simulation": {"years": 1, "replicates": 1}}, rules=A_HUNDREDTH)
    assert found.value("total_catch") == pytest.approx(40)


@pytest.mark.parametrize(
    ("keys", "rates", "warns"),
    [
        ({}, [0.12, 0.04], True),
        ({"areas": ["coast"]}, [0.12, 0], False),
        ({"areas": ["coast", "sea"]}, [0.04, 0.04], True),
        ({"group": "pinniped"}, [0.12, 0.12], False),
    ],
)
def test_pbr_takes_the_lowest_rmax_where_groups_mix_and_says_so(keys, rates, warns):
    seal = {"name": "seal", "species": "harbour-seal", "abundance": 5000, "depletion": 0.6}
    model = {"kind": "age-structured", "plus_age": 30, "stocks": [seal, WHALE]}
    areas = {"mixing": {"seal": {"coast": 0.5, "sea": 0.5}, "whale": {"sea": 1}}}
    found = run(model, {"kind": "pbr"} | keys, years=1, areas=areas, survey={"cv": 0})
    present = paths(found)[:, 0, 0] @ [[0.5, 0.5], [0, 1]]
    assert paths(found, "area_catch")[:, 0, 0] == pytest.approx(present * rates / 4)
    assert bool(noticed(found, "default-rmax")) == warns


@pytest.mark.parametrize(("keys", "rmax"), [({}, 0.04), ({"group": "pinniped"}, 0.12)])
def test_a_users_model_is_told_when_pbr_takes_it_for_a_cetacean(keys, rmax):
    scenario = {"model": {"kind": "own"}, "procedure": [{"kind": "pbr"} | keys], "survey": {"cv": 0}}
    found = rorqual.run(scenario | {"simulation": {"years": 1, "replicates": 1}}, models={"own": exponential("r")()})
    assert found.value("total_catch") == pytest.approx(6000 * rmax / 4)
    assert bool(noticed(found, "default-rmax", "procedure.group")) == (not keys)


@pytest.mark.parametrize(("surveyed", "mixed"), [("calves", True), ("1+", False)])
def test_fitted_estimates_that_name_no_component_are_of_the_one_plus(surveyed, mixed):
    estimates = pd.DataFrame({"year": [2015, 2019], "estimate": 3000, "cv": 0.2})
    model = {key: value for key, value in AGES.items() if key != "K"}
    sections = {"survey": {"component": surveyed}, "simulation": SHORT}
    found = rorqual.run({"model": model, "data": {"abundance": estimates}, "fit": {}} | sections, rules=A_HUNDREDTH)
    assert bool(noticed(found, "unlike-counts")) == mixed


@pytest.mark.parametrize(("survival", "warns"), [(0.95, True), (0.92, False)])
def test_a_shared_prior_for_males_warns_if_they_differed_through_their_females(survival, warns):
    model = SEXES | {"stocks": [{"name": "A"}, {"name": "B", "survival": survival}]}
    estimates = pd.DataFrame({"year": [2015, 2019], "estimate": 20_000, "cv": 0.2, "population": ["A", "B"]})
    fit = {"method": "mle", "priors": {"male.survival": {"uniform": [0.9, 0.96]}}}
    found = rorqual.run({"model": model, "data": {"abundance": estimates}, "fit": fit})
    assert bool(says(found, "male.survival replaces the different values")) == warns


def test_the_default_prior_on_abundance_allows_for_the_share_of_the_surveyed_area():
    model, areas = {"kind": "pella-tomlinson", "name": "A", "r": 0.04}, {"mixing": {"A": {"west": 0.1, "east": 0.9}}}
    estimates = pd.DataFrame({"year": [2015, 2019], "estimate": 800, "cv": 0.1, "area": "west"})
    fit = {"method": "bayes", "draws": 1000}
    found = rorqual.run({"model": model, "areas": areas, "data": {"abundance": estimates}, "fit": fit})
    assert found.value("abundance", analysis="fit") == approx(8000, rel=0.03)


def test_a_growth_rate_that_an_areas_catch_holds_up_is_named_as_the_bound():
    model, areas = {"kind": "pella-tomlinson", "name": "A", "K": 9000}, {"mixing": {"A": {"west": 0.1, "east": 0.9}}}
    catches = pd.DataFrame({"year": range(1980, 2020), "catch": [100] * 39 + [700], "area": "west"})
    estimates = pd.DataFrame({"year": [2010, 2015, 2019], "estimate": 6500, "cv": 0.15})
    found = rorqual.run(
        {"model": model, "areas": areas, "data": {"abundance": estimates, "catches": catches}, "fit": {}}
    )
    assert says(found, f"r sits on its bound, {found.value('r', analysis='fit'):.3g},")
