"""The background is a removal like any other, for every model and across all the features."""

import copy

import pandas as pd
from generated.comparison import assert_same_rows
from generated.scenarios import FIRST_MANAGED_YEAR, PAST_YEARS, run, scenario_of
from generated.test_equivalences import across, tolerance_of
from pytest import approx

OF_THE_POPULATION = ("final_depletion", "lowest_depletion", "final_abundance")
PLACING = ("population", "areas", "female_share")


def of_the_population(results):
    return [row for row in results.rows if row["quantity"] in OF_THE_POPULATION or row["analysis"] == "equilibrium"]


@across("background", count=4, past=["stated", "history", "catches"], advice=[False], procedure=["constant-rate"])
def test_a_removal_of_60_with_a_background_of_40_is_one_of_100(features):
    whole = scenario_of(features) | {"removals": {}}
    key, name = ("catch", "quota") if features.seed % 2 else ("rate", "rule")
    whole["procedure"] = [section for section in whole["procedure"] if section["name"] == name]
    parts = copy.deepcopy(whole) | {"background": []}
    for at, section in enumerate(parts["procedure"]):
        placing = {each: section[each] for each in PLACING if each in section}
        parts["background"].append({"name": f"source {at}", key: 0.4 * section[key]} | placing)
        section[key] *= 0.6
    one, two = run(whole), run(parts)
    assert_same_rows(of_the_population(one), of_the_population(two), 1e-9)
    for row in one.select("total_catch"):
        place = {label: row[label] for label in ("population", "area") if label in row}
        assert two.value("total_catch", **place) == approx(0.6 * row["value"])
        assert two.value("background_catch", **place) == approx(0.4 * row["value"])


@across(
    "past background",
    count=2,
    past=["catches", "mle"],
    advice=[False],
    procedure=["constant-rate"],
    sexes=["none", "alike"],
)
def test_past_background_deaths_move_a_population_as_recorded_catches_do(features):
    recorded = scenario_of(features)
    catches = recorded["data"]["catches"]
    label = "area" if features.areas else "population"
    first_year, place = FIRST_MANAGED_YEAR + int(PAST_YEARS[8]), catches[label][0]
    deaths = 0.05 * catches.catch[0]
    source = {"name": "strikes", "catch": deaths} | ({"areas": [place]} if features.areas else {"population": place})
    unrecorded = recorded | {"background": [source | {"first_year": first_year}]}
    extra = pd.Series(deaths * ((catches[label] == place) & (catches.year >= first_year)))
    recorded = recorded | {"data": recorded["data"] | {"catches": catches.assign(catch=catches.catch + extra)}}
    expected, found = run(recorded | {"background": [source]}), run(unrecorded)
    assert_same_rows(*(each.select(analysis="simulation") for each in (expected, found)), tolerance_of(features))
