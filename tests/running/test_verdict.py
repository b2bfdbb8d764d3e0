"""The verdict leaves out nothing that the scenario knows, and says no more than the evidence bears."""

from pathlib import Path

import numpy as np
import pytest
from generated.features import crossed
from generated.scenarios import run as run_generated
from generated.scenarios import scenario_of
from helpers import noticed
from pytest import approx

import rorqual
from rorqual.report import tables
from rorqual.results.summary import notices_of

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults"
STOCK = {"kind": "pella-tomlinson", "K": 10_000, "r": 0.04, "z": 1, "depletion": 0.5}  # at MSYL, with an MSY of 100


def fault(name, **overrides):
    return rorqual.run(FAULTS / name / "scenario.toml", overrides=overrides)


def advise(sections, model=STOCK, **keys):
    advice = {"sensitivity": False} | keys
    return rorqual.run({"model": model, "simulation": {"replicates": 2}, "advice": advice} | sections)


def test_a_hunt_of_females_goes_on_as_one():
    found = fault("female-hunt", **{"simulation.replicates": 50})
    assert found.value("probability") == 0 and found.value("safe_removals") == approx(80, rel=0.05)
    assert "advice.female_share" in found.answer[0]
    even = fault("female-hunt", **{"simulation.replicates": 50, "advice.female_share": 0.5})
    assert even.value("probability") == 1 and not noticed(even, "future-assumed")


def test_under_reporting_goes_on_unless_a_bias_is_stated():
    found, ended = fault("under-reporting"), fault("under-reporting", **{"removals.bias": 1})
    assert found.value("safe_removals") == approx(74, rel=0.05) and found.value("probability") < 0.05
    assert "removals.bias" in found.answer[0] and ended.value("safe_removals") == approx(148, rel=0.05)


def test_under_reporting_goes_on_from_a_range_of_catches_too(tmp_path):
    (tmp_path / "range.csv").write_text("year,low,high\n" + "".join(f"{year},100,100\n" for year in range(1990, 2020)))
    keys = {"data.catches": None, "data.catch_range": str(tmp_path / "range.csv"), "fit.priors.catch_multiplier": None}
    found = fault("under-reporting", **keys, **{"fit.priors.range_multiplier": {"uniform": [1.9, 2.1]}})
    assert found.value("safe_removals") == approx(74, rel=0.05)


def test_a_fit_that_ignores_stated_under_reporting_gives_no_verdict():
    found = fault("under-reporting", **{"fit.method": "mle", "fit.draws": 50})
    assert [each["severity"] for each in noticed(found, "under-reporting-left-out")] == ["unsound"]


def test_after_a_fit_what_can_go_on_is_as_sure_as_the_goal():
    goal = {"advice.level": 0.3, "advice.years": 20, "advice.probability": 0.95, "removals.bias": 1}
    found = fault("under-reporting", **goal, **{"model.r": None, "fit.priors.r": {"uniform": [0.01, 0.08]}})
    (notice,) = [each for each in notices_of(found) if each.code == "above-msy"]
    msy = found.dataset.posterior.sel(parameter="msy").values
    assert notice.phrase.values["removal"] == approx(np.quantile(msy, 0.05), rel=0.02)


def test_a_pause_in_a_hunt_of_females_does_not_make_it_one_of_both_sexes(tmp_path):
    rows = "".join(f"{year},{90 * (year < 2015)},0\n" for year in range(2005, 2020))
    (tmp_path / "catches.csv").write_text("year,female,male\n" + rows)
    found = fault("female-hunt", **{"data.catches": str(tmp_path / "catches.csv"), "simulation.replicates": 10})
    assert found.value("probability") == 0 and "advice.female_share" in found.answer[0]


def test_the_verdict_says_that_another_areas_catches_are_taken_to_have_ended(tmp_path):
    rows = [f"{year},{area},130" for area, end in (("w", 2020), ("e", 2015)) for year in range(2010, end)]
    (tmp_path / "catches.csv").write_text("\n".join(["year,area,catch", *rows]))
    assert "from e have ended" in fault("other-area", **{"data.catches": str(tmp_path / "catches.csv")}).answer[0]


def test_a_multiplier_whose_period_has_ended_does_not_go_on():
    early = {"fit.priors.catch_multiplier": {"years": [1990, 2000], "uniform": [0.4, 0.5]}}
    found, as_counted = fault("under-reporting", **early), fault("under-reporting", **early, **{"removals.bias": 1})
    assert found.value("safe_removals") == as_counted.value("safe_removals") and not noticed(found, "future-assumed")


def test_other_deaths_above_msy_cannot_go_on_even_with_no_removals():
    strikes = {"background": [{"name": "strikes", "catch": 150}]}
    found = advise(strikes, removals=0, level=0.3, years=10, probability=0.9)
    assert found.value("probability") == 1 and noticed(found, "above-msy")
    assert "cannot go on" in found.answer[0] and "No cut" not in found.answer[0]


def test_deaths_that_begin_just_before_the_horizon_count_in_full():
    late = {"name": "nets", "catch": 80, "schedule": {"years": [0, 18], "factors": [0, 1], "shape": "step"}}
    found = advise({"background": [late]}, removals=60, level=0.3, years=20, probability=0.9)
    assert found.value("probability") == 1 and "they cannot go on" in found.answer[0]


def test_deaths_that_a_schedule_ends_are_not_said_to_go_on():
    ended = {"name": "nets", "catch": 50, "schedule": {"years": [0], "factors": [0]}}
    found = advise({"background": [ended]}, removals=90)
    assert "nets have stopped" in found.answer[0] and "on top" not in found.answer[0]


def test_another_areas_catch_goes_on_and_is_counted_once():
    found = fault("other-area")
    assert found.value("probability") == 0 and "130 a year from e" in found.answer[0]
    hunt = {"name": "e", "areas": ["e"]}
    same, ended = (fault("other-area", background=[hunt | {"catch": catch}]) for catch in (130, 0))
    assert same.value("safe_removals") == approx(found.value("safe_removals"))
    assert ended.value("safe_removals") == approx(found.value("safe_removals") + 130)
    strikes = fault("other-area", background=[{"name": "strikes", "catch": {"w": 2, "e": 3}}])
    assert strikes.value("safe_removals") == approx(found.value("safe_removals") - 5)
    in_the_east = fault("other-area", background=[{"name": "strikes", "catch": 2, "areas": ["e"]}])
    assert in_the_east.value("safe_removals") == approx(found.value("safe_removals") - 2)


@pytest.mark.parametrize(("name", "msy"), [("falling-K", "122"), ("falling-msyr", "84.")])
def test_a_removal_above_the_msy_of_the_horizon_cannot_go_on(name, msy):
    found = fault(name)
    assert noticed(found, "above-msy") and f"(MSY) is {msy}" in found.answer[0]
    assert (
        "cannot go on" in found.answer[0] and "safe" not in " ".join(found.answer) and "No cut" not in found.answer[0]
    )


def test_without_a_usable_msy_the_removal_is_run_on():
    deaths = {"background": [{"name": "nets", "rate": 0.02}]}  # it leaves a yield of about 25
    brief = advise(deaths, level=0.3, years=5, probability=0.5)
    (notice,) = (each for each in brief._notices if each.code == "above-msy")
    assert 24 < notice.phrase.values["limit"] < 50 < brief.value("safe_removals")
    assert not noticed(advise(deaths, level=0.35, years=300, probability=0.5), "above-msy")


def test_removals_that_help_are_judged_by_their_own_probability():
    found = fault("removals-help")
    assert (found.value("probability"), found.value("best_probability"), found.value("reduction")) == (1, 0, 0)
    assert found.value("safe_removals") >= 100 and noticed(found, "removals-help")
    assert "100 a year meet the goal" in found.answer[0] and not noticed(found, "goal-out-of-reach")


def assert_no_verdict(found):
    shown = [*found.answer[:1], *(table.title for table in tables.full(found) + tables.short(found))]
    assert "no verdict" in shown[0].lower() and "advice" not in found.figures()
    assert not any(word in text.lower() for text in shown + found.answer for word in ("safe", "meet the goal"))
    assert found.select("safe_removals")


def test_refits_on_a_bound_give_no_verdict():
    assert_no_verdict(fault("bootstrap", **{"fit.draws": 100}))


def test_a_trial_without_a_verdict_is_given_no_status_beside_one_that_has():
    deaths = [{"name": "nets", "rate": 0.05, "first_year": 2000}]
    found = fault("declining-stock", background=deaths, sweep={"background.nets.rate": [0.0, 0.05]})
    assert "no verdict" in found.answer[0] and "do not meet" in found.answer[1]
    assert not any("probability that it is above" in text for text in found.answer)


def test_an_unexplained_decline_opens_the_answer_and_its_remedy_gives_a_verdict():
    found = fault("declining-stock")
    assert_no_verdict(found)
    assert "a fall of 3.6% a year" in found.answer[0].partition(". ")[0]
    assert found.value("pbr") < 500 * 0.04 / 2 * 0.5
    prior = {"fit.priors.background.unrecorded.rate": {"uniform": [0, 0.15]}}
    mended = fault("declining-stock", background=[{"name": "unrecorded", "first_year": 2000}], **prior)
    assert 0.5 < mended.value("reduction", basis="unrecorded") < 1
    assert "do not meet the goal" in mended.answer[0] and "from unrecorded by" in mended.answer[0]


def test_a_decline_opens_an_answer_without_advice_and_no_tuned_value_is_recommended():
    tune = {"key": "procedure.catch", "bounds": [0, 40], "quantity": "final_depletion", "target": 0.7}
    found = fault("declining-stock", advice=None, procedure=[{"kind": "constant-catch", "catch": 3}], tune=tune)
    assert "a fall of 3.6% a year" in found.answer[0] and found.answer[1].startswith("No value is recommended")


def test_only_the_unsound_trial_and_its_average_lose_their_verdicts(tmp_path):
    trials = [
        {"name": "open"},
        {
            "name": "bounded",
            "fit.method": "bayes",
            "fit.priors.K": {"uniform": [5000, 40_000]},
            "fit.priors.r": {"uniform": [0.01, 0.06]},
        },
    ]
    for weight in (0, 1):
        average = {"weights": {"open": weight, "bounded": 1}}
        found = fault("bootstrap", trial=trials, average=average, **{"fit.draws": 200, "simulation.replicates": 100})
        assert ["No verdict" in text for text in found.answer[:3]] == [bool(weight), True, False]
    rorqual.save_results(found, tmp_path / "out", report=False)
    assert rorqual.load_results(tmp_path / "out").answer == found.answer


def test_the_cut_in_background_deaths_leaves_msy():
    def source(name, catch):
        return {"name": name, "catch": catch, "deduct": True}

    one = advise({"background": [source("nets", 200), source("ships", 10)]}, removals=40)
    assert one.value("reduction", basis="nets") == approx(0.75) and not one.select("reduction", basis="ships")
    both = advise({"background": [source("nets", 120), source("ships", 120)]}, removals=40)
    assert both.value("reduction", basis="nets and ships") == approx(0.75)
    room = advise({"background": [source("nets", 30)]}, removals=40)
    assert room.value("safe_removals") == approx(70) and len(room.select("reduction")) == 1
    trials = [{"name": "none"}, {"name": "nets", "background": [source("nets", 120)]}]
    pooled = advise({"trial": trials, "average": {"weights": "equal"}}, removals=40)
    assert pooled.value("reduction", basis="nets") == approx(0.5) and "nets by 50%" in pooled.answer[0]


def test_an_average_that_cannot_go_on_says_so():
    sections = {"trial": [{"name": "slow", "model.r": 0.02}, {"name": "fast"}], "average": {"weights": "equal"}}
    assert "cannot go on" in advise(sections, level=0.3, years=10, probability=0.9).answer[0]
    assert "cannot go on" not in advise(sections).answer[0]


def test_a_level_may_be_a_share_of_the_largest_past_size():
    goal = {"level": 0.7, "years": 15, "probability": 0.8, "level_of": "largest"}
    history = {"simulation": {"replicates": 2, "history_years": 20}}
    falling = history | {"change": {"K": {"years": [15], "factors": [0.8]}}}
    found = advise(falling, **goal | {"level": 0.4})
    assert found.value("goal_depletion") == approx(0.5) and "40% of its largest past size" in found.answer[1]
    fitted = fault("under-reporting", **{f"advice.{key}": value for key, value in goal.items()})
    assert fitted.value("goal_depletion") == approx(0.7)  # it was at K when the catches began
    with pytest.raises(rorqual.InputError, match="needs the past sizes"):
        advise({}, **goal)


def test_a_goal_may_count_other_animals_and_a_seal_has_its_own_group():
    model = {"kind": "age-structured", "species": "minke", "K": 10_000, "depletion": 0.9}
    goal = {"level": 0.6, "years": 30, "probability": 0.8}
    found = advise({}, model, component="mature", **goal)
    assert found.value("safe_removals") < advise({}, model, component="1+", **goal).value("safe_removals")
    assert found.dataset.advice_depletion.sel(advice_level="safe").values[..., -1] == approx(0.6)
    seal = advise({}, objective="ospar", group="pinniped")
    assert seal.value("pbr") == approx(5000 * 0.12 / 4) and noticed(seal, "objective-not-for-seals")
    with pytest.raises(rorqual.InputError, match="cannot count"):
        advise({}, component="mature", **goal)


@pytest.mark.parametrize("features", crossed(2, "verdict", advice=[True], past=["stated", "catches"]), ids=str)
def test_the_advice_is_its_own_procedure_and_its_words_follow_its_rows(features):
    scenario = scenario_of(features)
    del scenario["procedure"]
    found, advice = run_generated(scenario), scenario["advice"]
    met, verdict = found.value("probability") >= advice["probability"], found.answer[0]
    if "No verdict" not in verdict:
        assert ("do not meet" not in verdict) == met and "100%" not in verdict.replace("by 100%", "")
        assert ("cannot go on" in verdict) == bool(noticed(found, "above-msy"))
    assert not (met and found.value("reduction"))

    catches = recent_catches(scenario)
    place = advice.get("area", advice["population"])
    catches[place] = catches.get(place, {}) | {"catch": advice["removals"]}
    procedure = [
        {"name": "advice", "kind": "constant-catch"}
        | keys
        | ({"areas": [name]} if features.areas else {"population": name})
        for name, keys in catches.items()
    ]
    again = run_generated({key: value for key, value in scenario.items() if key != "advice"} | {"procedure": procedure})
    final = again.dataset.depletion_path.sel(population=advice["population"]).isel(year=-1).values
    at_goal = found.dataset.advice_probability.sel(advice_level="today").values[0, -1]
    assert np.mean(final >= advice["level"]) == approx(at_goal)
    assert np.median(final) == approx(found.dataset.advice_depletion.sel(advice_level="today").values[0, 2, -1])


def recent_catches(scenario):
    """By place, the keys of a constant catch that goes on as the last five years of the record do."""
    if "data" not in scenario:
        return {}
    table = scenario["data"]["catches"]
    table = table[table.year > table.year.max() - 5]
    places = table.groupby("area" if "area" in table else "population")
    return {
        name: {"catch": own.catch.sum() / 5}
        | ({"female_share": own.catch[own.sex == "female"].sum() / own.catch.sum()} if "sex" in own else {})
        for name, own in places
    }
