"""Areas, management units and the sexes of the catch, in the closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, noticed

import rorqual
from rorqual.core.data import Data
from rorqual.procedures import units
from rorqual.procedures.interface import Record
from rorqual.running import plans
from rorqual.running.case import prepare
from rorqual.scenario.design import Study
from rorqual.simulation.loop import Loop

STOCKS = {"kind": "pella-tomlinson", "r": 0.04, "stocks": [{"name": "A", "K": 3000}, {"name": "B", "K": 1000}]}
AGES = {"kind": "age-structured", "survival": 0.95, "calf_survival": 0.8, "first_parturition": 8, "msyr": 0.03}
SEXES = AGES | {"K": 10000, "component": "1+", "selectivity": "1+", "msyl": 0.6, "male": {}}
MIXING = {"A": {"west": 0.7, "middle": 0.3}, "B": {"middle": 0.4, "east": 0.6}}
PRESENT = np.array([2100, 1300, 600])
ALL = ["west", "middle", "east"]


def scenario(*procedures, model=STOCKS, mixing=MIXING, **sections):
    keys = {"model": model, "procedure": list(procedures), "simulation": {"years": 10, "replicates": 4}}
    return keys | ({"areas": {"mixing": mixing}} if mixing else {}) | sections


def plan_of(keys):
    trial = Study.parse(keys).trial({})
    case = prepare(trial, Data(), False, False)
    return plans.make(trial.scenario, trial.scenario.strategies({}), case, Data())[1][0][0]


def path(found, name):
    """(place, year) in the first replicate."""
    return found.dataset[f"{name}_path"].values[0, 0, :, 0]


def test_a_catch_falls_on_stocks_as_they_are_present():
    found = rorqual.run(scenario({"kind": "constant-catch", "catch": {"middle": 13, "east": 6}}))
    assert path(found, "catch")[:, 0] == pytest.approx([9, 4 + 6])
    totals = {row["area"]: row["value"] for row in found.select("total_catch") if "area" in row}
    assert totals == pytest.approx({"west": 0, "middle": 130, "east": 60})
    assert not found.warnings


@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ({}, PRESENT / 4000),
        ({"areas": ALL}, PRESENT / 4000),
        ({"areas": ALL, "share": "capping"}, PRESENT / 4000),
        ({"areas": ALL, "share": {"east": 0.75, "west": 0.25}}, [0.25, 0, 0.75]),
        ({"areas": ["east", "middle"], "share": {"east": 1}}, [0, 0, 1900 / 4000]),
    ],
)
def test_pbr_from_exact_surveys(keys, shares):
    found = rorqual.run(scenario({"kind": "pbr"} | keys, survey={"cv": 0}))
    assert path(found, "area_limit")[:, 0] == pytest.approx(40 * np.array(shares))


def test_a_rule_sees_only_sums_and_a_cap_binds():
    seen = []

    def rule(known):
        seen.append(known)
        return 12 if "+" in known.population else {"west": 10, "middle": 20}[known.population]

    procedure = {"kind": "custom", "areas": ["west", "middle"], "share": "capping"}
    found = rorqual.run(scenario(procedure), rules={"custom": rule})
    assert path(found, "area_catch")[:, 0] == pytest.approx([4, 8, 0])
    last = [each for each in seen if each.population == "west + middle" and each.replicate == 0][-1]
    parts = path(found, "area_estimate")[:2]
    assert last.catches == pytest.approx(12) and last.estimates == pytest.approx(parts.sum(axis=0))
    log_sd = np.sqrt(np.log(1.04)) * np.hypot(*parts) / parts.sum(axis=0)
    assert last.cvs == pytest.approx(np.sqrt(np.expm1(log_sd**2)))


def test_surveys_of_different_years_are_summed_in_rounds():
    def record(name, years, values):
        values, none = np.array(values, dtype=float)[:, None], np.zeros((len(years), 1))
        return Record(2030, 1, name, 0, np.zeros((1, 1)), np.array(years), values, none + 0.2, none, None, said)

    said = set()
    whole = units.summed(
        [record("a", [2000, 2001, 2010, 2020], [100, 400, 1, 70]), record("b", [2003, 2020], [50, 30])]
    )
    assert whole.survey_years.tolist() == [2002, 2020] and whole.estimates[:, 0] == pytest.approx([250, 100])
    assert [(each.code, each.phrase.values) for each in said] == [("surveys-left-out", {"area": "a", "year": 2010})]


@pytest.mark.parametrize("model", [STOCKS | {"stocks": [{"name": "A", "K": 3000}]}, SEXES | {"name": "A"}])
def test_one_area_changes_nothing(model):
    keys = scenario({"kind": "pbr"}, model=model | {"depletion": 0.5}, removals={"cv": 0.3}, mixing=None)
    mixed = rorqual.run(keys | {"areas": {"mixing": {"A": {"sea": 1}}}})
    np.testing.assert_allclose(mixed.dataset.depletion, rorqual.run(keys).dataset.depletion, rtol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_animals_are_accounted_for_in_any_batch(seed):
    random, sexed = np.random.default_rng(seed), seed % 2
    stocks, areas = "ABCD"[: random.integers(2, 5)], list("uvwxyz"[: random.integers(3, 7)])
    model = (SEXES if sexed else STOCKS | {"timing": "before", "r": 1e-12}).copy()
    model.pop("K", None)
    model["stocks"] = [{"name": name, "K": random.uniform(1000, 3000), "depletion": 0.7} for name in stocks]
    model["dispersal"] = [{"between": ["A", name], "rate": random.uniform(0, 0.05)} for name in stocks[1:]]
    mixing = {name: dict(zip(areas, random.dirichlet(np.ones(len(areas))), strict=True)) for name in stocks}
    hunts = [
        {"kind": "pbr", "name": "all", "areas": areas[:2], "female_share": 0.8 if sexed else None},
        {"kind": "constant-catch", "name": "all", "areas": areas[2:], "catch": random.uniform(300, 900)},
    ]
    plan = plan_of(scenario(*hunts, model=model, mixing=mixing, simulation={"years": 25, "replicates": 21}))
    if not sexed:  # females are counted only for a plan that goes by sex; at a half, this rule cuts nothing
        first, other = plan.rules
        plan = replace(plan, rules={first: replace(plan.rules[first], sex_ratio=True), other: plan.rules[other]})
    truth = Loop(plan, 0, 21).run().truth
    taken, unmet, females, _ = truth.by_area
    np.testing.assert_allclose(taken + unmet, truth.limits, atol=1e-8)
    np.testing.assert_allclose(taken.sum(axis=1), truth.taken.sum(axis=1), atol=1e-8)
    np.testing.assert_allclose(unmet.sum(axis=1), truth.unmet.sum(axis=1), atol=1e-8)
    assert unmet.any() and (truth.abundance >= 0).all()
    np.testing.assert_allclose(females[0, :2], (0.8 if sexed else 0.5) * taken[0, :2])
    if not sexed:  # nothing is born or dies, so the catch is the only loss
        np.testing.assert_allclose(-np.diff(truth.abundance.sum(axis=1), axis=0), taken.sum(axis=1), atol=1e-6)
    assert np.array_equal(Loop(plan, 19, 2).run().truth.abundance, truth.abundance[:, :, 19:])


def test_an_empty_area_is_a_reported_shortfall():
    mixing = {"A": {"west": 1, "north": 0}, "B": {"west": 1}}
    found = rorqual.run(scenario({"kind": "constant-catch", "catch": {"north": 5}}, mixing=mixing))
    assert [(row["area"], row["value"]) for row in found.select("unmet_catch")] == [("north", 50)]
    (shortfall,) = noticed(found, "shortfall")
    assert "north" in shortfall["text"]


def test_msy_at_the_female_share_and_the_want_of_males():
    hunts = [{"kind": "constant-catch", "name": str(p), "catch": 300, "female_share": p} for p in (0.75, 0)]
    found = rorqual.run(scenario(*hunts, model=SEXES, mixing=None, simulation={"years": 60, "replicates": 2}))
    assert found.value("msy", basis="female share 0.75") == pytest.approx(101.26, abs=0.01)
    assert found.value("continuing_catch", procedure="0.75") <= 101.27
    assert any(notice["text"].startswith("0: ") for notice in noticed(found, "few-males"))


def test_the_cut_for_the_sex_ratio():
    def limits(**keys):
        simulation = {"years": 10, "replicates": 2, "history_years": 10}
        hunt, model = {"kind": "cla", "female_share": 0.8} | keys, SEXES | {"depletion": 0.99}
        survey = {"interval": 5}
        return path(
            rorqual.run(scenario(hunt, model=model, mixing=None, simulation=simulation, survey=survey)), "limit"
        )

    assert (limits(sex_ratio=True) / limits())[0, :10] == pytest.approx([1] * 5 + [0.5 / 0.8] * 5)


@pytest.mark.parametrize("model", [SEXES, AGES | {"K": 10000}])
@pytest.mark.parametrize("component", ["calves", "mature-female"])
def test_a_survey_of_one_component(model, component):
    def seen(component):
        return path(
            rorqual.run(
                scenario(
                    {"kind": "custom", "name": "none"},
                    model=model,
                    mixing=None,
                    survey={"cv": 0, "component": component},
                ),
                rules={"none": lambda seen: 0.0},
            ),
            "estimate",
        )[0, 0]

    older = 0.8 / 0.05  # 1+ animals for each calf
    assert seen(component) / seen("1+") == pytest.approx(1 / older if component == "calves" else 0.95**7 / 2)


def test_the_cla_in_the_loop_starts_as_the_one_off_does(tmp_path):
    catches, surveys = tmp_path / "catches.csv", tmp_path / "surveys.csv"
    rows = [f"{year},{area},{n}" for year in range(1990, 2010) for area, n in zip(ALL, (20, 9, 3), strict=True)]
    catches.write_text("\n".join(["year,area,catch", *rows]))
    surveys.write_text("year,area,estimate,cv\n2006,west,2000,0.2\n2008,middle,1200,0.3\n2008,east,500,0.25")
    data = {"catches": str(catches), "abundance": str(surveys)}
    found = rorqual.run(scenario({"kind": "cla", "areas": ALL}, data=data, survey={"first_year": 4}))
    once = rorqual.cla(catches=catches, surveys=surveys, year=2010, areas=ALL)
    expected = [row["value"] for row in once.select("catch_limit") if row["year"] == 2010]
    assert path(found, "area_limit")[:, 0] == pytest.approx(expected, rel=0.02) and min(expected) > 0
    assert (path(found, "depletion")[:, 0] < 0.95).all()


def test_tuning_on_an_area_and_the_report(tmp_path):
    tune = {"key": "procedure.catch", "bounds": [0, 20], "quantity": "total_catch", "target": 25, "area": "east"}
    hunt = {"kind": "constant-catch", "catch": 1, "areas": ALL, "share": {"east": 0.25, "west": 0.75}}
    found = rorqual.run(scenario(hunt, tune=tune), out=tmp_path / "out")
    assert found.value("procedure.catch") == pytest.approx(10, rel=1e-3)
    assert "7.5 a year in west and 2.5 a year in east" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert list((tmp_path / "out").rglob("catch-by-area.png"))


@pytest.mark.parametrize(
    ("procedures", "message"),
    [
        ([{"areas": ["west", "north"]}], "no area is called 'north'.*west"),
        ([{"areas": ALL, "share": {"west": 0.5}}], "must sum to 1"),
        ([{"share": "capping"}], "needs areas"),
        ([{"population": "A"}], "cannot pick its population"),
        ([{"female_share": 0.6}], "two sexes"),
        ([{"areas": ALL}, {"areas": ["east"]}], "twice for one area"),
        ([{"kind": "constant-catch", "catch": {"A": 1}}], "no area is called 'A'"),
        ([{"kind": "constant-rate", "rate": 0.1, "areas": ALL, "share": "abundance"}], "cannot divide a rate"),
        ([{"kind": "cla", "areas": ALL}], r"catch history for west \+ middle"),
    ],
)
def test_refusals(procedures, message):
    with pytest.raises(rorqual.InputError, match=message):
        rorqual.run(scenario(*({"kind": "pbr"} | keys for keys in procedures)))


def test_each_replicate_has_the_mixing_of_its_draw(tmp_path):
    (tmp_path / "catches.csv").write_text("year,area,catch\n2000,west,50\n2000,east,10\n2001,west,50\n2001,east,10")
    (tmp_path / "surveys.csv").write_text("year,area,estimate,cv\n2001,west,700,0.2\n2001,east,300,0.2")
    keys = scenario(
        {"kind": "pbr"},
        model={"kind": "pella-tomlinson", "name": "A", "r": 0.04},
        mixing={"A": {"west": 0.5, "east": 0.5}},
        data={"catches": str(tmp_path / "catches.csv"), "abundance": str(tmp_path / "surveys.csv")},
        fit={"draws": 500, "priors": {"K": {"uniform": [500, 3000]}, "mixing.A.west": {"uniform": [0.1, 0.9]}}},
        survey={"cv": 0, "first_year": 0, "lag": 0},
        simulation={"years": 2, "replicates": 300, "paths": "all"},
    )
    found = rorqual.run(keys, out=tmp_path / "out", report=False)
    west, east = found.dataset.area_estimate_path.values[0, 0, :, :, 0]
    assert west + east == pytest.approx(found.dataset.abundance_path.values[0, 0, 0, :, 0])
    assert np.median(west / (west + east)) == pytest.approx(0.7, abs=0.02) and np.std(west / (west + east)) > 0.04
    assert rorqual.run(tmp_path / "out/results.nc", threads=1).rows == found.rows


@pytest.mark.parametrize(("level", "rate"), [(0.6, 0.01), (0.8, 0)])
def test_a_rate_starts_on_the_depletion_of_its_whole_unit(level, rate):
    # The unit is at 0.725, with west at 0.9 and east at 0.2.
    stocks = [{"name": "A", "K": 3000, "depletion": 0.9}, {"name": "B", "K": 1000, "depletion": 0.2}]
    procedure = {"kind": "constant-rate", "rate": 0.01, "areas": ALL, "start_above": level}
    found = rorqual.run(scenario(procedure, model=STOCKS | {"stocks": stocks}))
    assert path(found, "catch")[:, 0] == pytest.approx(rate * np.array([2700, 200]))


def test_a_share_of_one_area_has_no_effect():
    found = rorqual.run(scenario({"kind": "pbr", "areas": ["west"], "share": "capping"}))
    assert codes(found) == ["no-effect"] and noticed(found, "no-effect", "procedure.pbr.share")


@pytest.mark.parametrize(("males", "warned"), [(550, True), (50, False)])
def test_males_that_run_short_only_in_the_history(tmp_path, males, warned):
    rows = [f"{year},0,{males if year < 1910 else 0}" for year in range(1900, 1980)]
    (table := tmp_path / "catches.csv").write_text("\n".join(["year,female,male", *rows]))
    keys = scenario({"kind": "constant-catch", "catch": 1}, model=SEXES, mixing=None, data={"catches": str(table)})
    about_males = [notice["text"] for notice in noticed(rorqual.run(keys), "few-males")]
    assert [warning.startswith("In the catch history") for warning in about_males] == [True] * warned


def test_an_average_pools_the_areas_that_every_trial_has():
    moved = {"name": "moved", "areas.mixing.B": {"middle": 0.4, "far": 0.6}, "removals.bias": 2}
    keys = scenario(
        {"kind": "constant-catch", "catch": {"west": 3}},
        trial=[{"name": "base"}, moved],
        average={"weights": {"base": 1, "moved": 3}},
        simulation={"years": 10, "replicates": 200},
    )
    found = rorqual.run(keys)
    pooled = {row["area"]: row for row in found.select("total_catch", analysis="average") if "area" in row}
    assert list(pooled) == ["west", "middle"]
    assert [pooled["west"][end] for end in ("low", "value", "high")] == pytest.approx([30, 60, 60])
    (left_out,) = noticed(found, "area-left-out")
    assert "east, far" in left_out["text"]


@pytest.mark.parametrize("more", [{}, {"start_above": 0.62}])
def test_blocks_change_no_number_where_ages_are_pooled(more):
    """Under `start_above`, a block stops each year for as long as any of its replicates is protected."""
    model = SEXES | {"sigma_fecundity": 0.3, "calibration": "deterministic", "depletion": 0.6}
    procedure = [{"kind": "constant-catch", "catch": 50, "female_share": 0.7} | more]
    plan = plan_of({"model": model, "procedure": procedure, "simulation": {"years": 60, "replicates": 64}})
    apart = [Loop(plan, first, 1).run().truth.abundance for first in range(64)]
    assert np.array_equal(np.concatenate(apart, axis=-1), Loop(plan, 0, 64).run().truth.abundance)


def test_threads_change_no_number_where_classes_are_stored():
    model = SEXES | {"sigma_fecundity": 0.3, "calibration": "deterministic", "depletion": 0.7}
    keys = scenario({"kind": "pbr"}, model=model, mixing=None, simulation={"by_class": True, "replicates": 200})
    assert rorqual.run(keys, threads=1).rows == rorqual.run(keys, threads=2).rows
