"""Two ways to say one thing give one answer, for every model and across all the features.

Set RORQUAL_SEED to any text for other scenarios, and RORQUAL_SCENARIOS for more of them.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from generated import dotted, variants
from generated.comparison import NUMBERS, assert_same_rows
from generated.features import crossed
from generated.samples import METHODS, SAMPLES
from generated.scenarios import (
    FEMALE_SHARE,
    FIRST_MANAGED_YEAR,
    PAST_EFFORT,
    PAST_YEARS,
    model_of,
    run,
    scenario_of,
    sizes_of,
    with_later_years,
)
from pytest import approx

SEED = os.environ.get("RORQUAL_SEED", "")
SCENARIOS = int(os.environ.get("RORQUAL_SCENARIOS", 4))
NOT_IN_WHOLE_ANIMALS = ["none", "environmental"]
IN_ANIMALS = {
    *("K", "K_star", "msy", "abundance", "start_abundance", "min_abundance", "recent_abundance", "final_abundance"),
    *("total_catch", "continuing_catch", "unmet_catch", "history_catch", "safe_removals", "removals", "pbr"),
}


def across(name, samples=SAMPLES, *, count=SCENARIOS, **allowed):
    """Run a test on the generated scenarios that have these levels."""
    return pytest.mark.parametrize("features", crossed(count, name + SEED, samples, **allowed), ids=str)


def having(feature):
    return [sample for sample in SAMPLES if feature not in sample.lacks]


def tolerance_of(features):
    """Rounding alone, unless a search for the best fit may stop in another place."""
    return 1e-3 if features.past in ("mle", "mode", "bootstrap") else 1e-6


def without(rows, **labels):
    """The rows that have none of these labels' values."""
    return [row for row in rows if not any(row.get(label) in values for label, values in labels.items())]


def of_populations(rows):
    return [row for row in rows if "area" not in row]


def check_a_list_of_one(features):
    scenario = scenario_of(features)
    assert_same_rows(run(scenario).rows, run(variants.as_a_list_of_one(scenario)).rows, tolerance_of(features))


@across("list", having("stocks"), stocks=["one"], past=["stated", "history", "catches", "mle", "bootstrap"])
def test_one_stock_is_a_list_of_one(features):
    if way := features.way_to_fit:
        # As released, priors bound the search for listed stocks and not for an unlisted one, so here there are none.
        features = replace(features, way_to_fit=replace(way, estimated=way.estimated[:1], priors={}))
    check_a_list_of_one(features)


@across("list with priors", having("stocks"), count=3, stocks=["one"], past=["bayes"])
def test_one_stock_is_a_list_of_one_in_every_way_to_fit_it(features):
    check_a_list_of_one(features)


@across("area each", areas=[False])
def test_no_areas_is_an_area_each(features):
    scenario = scenario_of(features)
    plain, in_areas = run(scenario), run(variants.with_an_area_each(scenario, sizes_of(features)))
    # Under [areas] there are no equilibria and no PBR beside the advice, and need is met by area. A catch there
    # cannot take the year's growth, so a few draws from the priors that all but die out are no longer possible.
    unlike = {"analysis": ["equilibrium"], "quantity": ["pbr", "need_satisfaction", "possible_prior_share"]}
    expected, found = (without(of_populations(each.rows), **unlike) for each in (plain, in_areas))
    if features.past == "bayes":
        assert in_areas.value("possible_prior_share") == approx(plain.value("possible_prior_share"), abs=0.005)
    assert_same_rows(expected, found, tolerance_of(features))
    for row in plain.select("total_catch", analysis="simulation") + plain.select("need_satisfaction"):
        if row["value"] and features.chance != "demographic":  # an area's catch is then the mean of what is taken
            by_area = in_areas.value(row["quantity"], area=row["population"], procedure=row["procedure"])
            assert by_area == approx(row["value"], rel=tolerance_of(features))


@across("sexes", sexes=["alike"], chance=NOT_IN_WHOLE_ANIMALS)
def test_alike_sexes_are_no_sexes(features):
    # A disturbed sex ratio has an eigenvalue of its own.
    with_sexes, sexless = (
        without(run(scenario_of(each)).rows, quantity=["eigenvalue"])
        for each in (features, replace(features, sexes="none"))
    )
    assert_same_rows(sexless, with_sexes, tolerance_of(features))


@across("halves", areas=[True], errors=[False])  # each area has its own errors
def test_an_area_split_in_halves_changes_nothing(features):
    scenario = scenario_of(features)
    scenario["survey"]["reported_cv"] = 0  # or the sum of two surveys would count as more precise than one
    whole, split = run(scenario), run(variants.with_the_east_in_halves(scenario))
    halves = ["north-east", "south-east"]
    assert_same_rows(without(whole.rows, area=["east"]), without(split.rows, area=halves), tolerance_of(features))
    in_halves = split.dataset.area_catch_path.sel(area=halves).sum("area", skipna=False)
    expected = whole.dataset.area_catch_path.sel(area="east")
    assert in_halves.values == approx(expected.values, rel=tolerance_of(features), nan_ok=True)


@across("rows", past=["catches", *METHODS])
def test_the_order_of_rows_changes_nothing(features):
    scenario = scenario_of(features)
    assert_same_rows(run(scenario).rows, run(variants.with_rows_reversed(scenario)).rows, 1e-9)


# Random numbers are dealt to the populations in their order, so these scenarios draw none.
WITHOUT_CHANCE = {"chance": ["none"], "errors": [False], "past": ["stated", "history", "catches", "mle", "mode"]}


def check_the_order_of_populations(features):
    scenario = scenario_of(features)
    reordered = variants.with_populations_reversed(scenario, features.sample)
    assert reordered["model"] != scenario["model"]
    assert_same_rows(run(scenario).rows, run(reordered).rows, tolerance_of(features))


@across("stocks", stocks=["apart", "dispersing"], **WITHOUT_CHANCE)
def test_the_order_of_stocks_changes_nothing(features):
    check_the_order_of_populations(features)


@across("populations", [sample for sample in SAMPLES if sample.by_population], **WITHOUT_CHANCE)
def test_the_order_of_populations_changes_nothing(features):
    check_the_order_of_populations(features)


@across("years", past=["catches", *METHODS])
def test_shifted_years_change_only_the_years(features):
    scenario = scenario_of(features)
    expected = [row | {"year": row["year"] - 37} if "year" in row else row for row in run(scenario).rows]
    assert_same_rows(expected, run(variants.with_years_shifted(scenario, features.sample, -37)).rows, 1e-9)


@across("ten times", chance=NOT_IN_WHOLE_ANIMALS)
def test_ten_times_the_animals_change_only_the_numbers_of_animals(features):
    scenario = scenario_of(features)
    counts = IN_ANIMALS | variants.counted_in_animals(features.sample)
    expected = [
        row | {field: 10 * row[field] for field in NUMBERS if field in row} if row["quantity"] in counts else row
        for row in run(scenario).rows
    ]
    found = run(variants.with_animals_multiplied(scenario, features.sample, 10)).rows
    density = ["log_posterior"]  # for each animal
    assert_same_rows(without(expected, quantity=density), without(found, quantity=density), tolerance_of(features))


def with_estimates(model, features, fitted):
    """The model with the fit's estimates in place of the true values."""
    names = list(sizes_of(features))
    estimates = {}
    for key in features.way_to_fit.estimated:
        *path, quantity = key.split(".")
        if "stocks" in model:
            homes = {f"stocks.{place}.{key}": name for place, name in enumerate(names)}
            estimates[key] = None
        else:
            homes = {key: names[int(path[-1]) if path else 0]}
        for home, name in homes.items():
            (row,) = [row for row in fitted.select(quantity, analysis="fit") if row.get("population", name) == name]
            estimates[home] = row["value"]
    return dotted.with_keys(model, estimates)


def past_as_a_procedure(scenario, features):
    """Sections that ask for the past catches, with the first of them in year 0."""
    label = "area" if features.areas else "population"
    schedule = {"years": list(range(len(PAST_EFFORT))), "factors": PAST_EFFORT.tolist(), "shape": "step"}
    section = {"name": "past", "kind": "constant-catch", "schedule": schedule}
    section |= {"female_share": FEMALE_SHARE} if features.sexes == "unlike" else {}
    return [
        section | {"catch": total / PAST_EFFORT.sum()} | ({"areas": [place]} if features.areas else {label: place})
        for place, total in scenario["data"]["catches"].groupby(label).catch.sum().items()
    ]


@across("path", having("history"), past=["catches", "mle", "mode"], chance=["none"], change=[False], advice=[False])
def test_the_path_through_past_catches_is_the_loops_path_through_the_same_catches(features):
    scenario = scenario_of(features)
    past = run(scenario)
    model = with_later_years(model_of(features), features.sample, len(PAST_YEARS))
    again = {name: scenario[name] for name in scenario.keys() & {"areas"}}
    again["model"] = with_estimates(model, features, past) if features.way_to_fit else model
    again["simulation"] = {"years": len(PAST_YEARS), "replicates": 1}
    again["procedure"] = past_as_a_procedure(scenario, features)
    loop = run(again).dataset.abundance_path.isel(trial=0, procedure=0, replicate=0)
    start = past.dataset.abundance_path.isel(trial=0, procedure=0, replicate=0).sel(year=FIRST_MANAGED_YEAR)
    assert start.values == approx(loop.isel(year=-1).values, rel=1e-6)
    if features.way_to_fit:
        name = "fit_abundance" if len(sizes_of(features)) == 1 else "fit_population_abundance"
        fitted = past.dataset[name].isel(case=0).transpose(..., "fit_year")
        assert fitted.values.reshape(loop.shape) == approx(loop.values, rel=1e-6)


@across("unmet", chance=NOT_IN_WHOLE_ANIMALS, advice=[False])  # in whole animals a catch is met only on average
def test_taken_and_unmet_sum_to_what_was_asked(features):
    scenario = scenario_of(features)
    scenario["simulation"]["replicates"] = 1  # so that each median is that replicate's number
    scenario["removals"]["cv"] = 0
    quota = [section for section in scenario["procedure"] if section["name"] == "quota"]
    scenario["procedure"] += [section | {"name": "too many", "catch": 80 * section["catch"]} for section in quota]
    found = run(scenario)
    label = "area" if features.areas else "population"
    limits = found.dataset["area_limit_path" if features.areas else "limit_path"].isel(trial=0, replicate=0)

    def total(quantity, **labels):
        return sum(row["value"] for row in found.select(quantity, analysis="simulation", **labels))

    for section in (section for section in scenario["procedure"] if section["kind"] != "constant-rate"):
        for place in section.get("areas") or [section["population"]]:
            labels = {"procedure": section["name"], label: place}
            asked = scenario["removals"]["bias"] * np.nansum(limits.sel(labels))
            assert total("total_catch", **labels) + total("unmet_catch", **labels) == approx(asked), labels
            if "catch" in section:
                years = scenario["simulation"]["years"]
                assert asked == approx(scenario["removals"]["bias"] * section["catch"] * years)
    assert total("unmet_catch", procedure="too many") > 0
    if features.areas:
        from_areas = found.dataset.area_catch_path.sum("area")
        assert found.dataset.catch_path.sum("population").values == approx(from_areas.values)
