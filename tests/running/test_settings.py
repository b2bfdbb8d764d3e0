"""Every stated key, year, file and option reaches the result, or is refused or warned of."""

import shutil
from pathlib import Path

import pytest
from helpers import (
    AGED,
    COMPETITION,
    SEALS,
    SURPLUS,
    catch,
    cli,
    depletable,
    noticed,
    paths,
    rate,
    run,
    warned,
    with_each,
)
from pytest import approx

import rorqual

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
PBR = {"kind": "pbr"}


def fault(name, overrides=None, **options):
    return rorqual.run(FAULTS / name / "scenario.toml", overrides=overrides, **options)


def test_a_change_takes_calendar_years():
    dated = fault("calendar-years-ignored")
    assert dated.rows == fault("calendar-years-ignored", {"change.msyr.years": [20]}).rows
    assert dated.value("extinction_probability") == 1 and not warned(dated, "change.msyr")


@pytest.mark.parametrize(("years", "words"), [([2010, 2040], "begin in 2020"), ([30, 2040], r"are \[30, 20\]")])
def test_a_change_before_the_start_or_out_of_order_is_refused(years, words):
    with pytest.raises(rorqual.InputError, match=words):
        fault("calendar-years-ignored", {"change.msyr": {"years": years, "factors": [0.5, 0.25]}})


def test_the_first_survey_takes_a_calendar_year():
    dated = fault("first-year-no-surveys")
    assert dated.rows == fault("first-year-no-surveys", {"survey.first_year": 3}).rows
    assert dated.value("total_catch", procedure="cla") / 100 == approx(41.3, abs=0.05)


def test_a_dated_survey_in_the_past_sees_the_fitted_abundance():
    keys = {"procedure": [PBR], "simulation.years": 5, "survey.interval": 9}
    dated, counted = (fault("first-year-no-surveys", keys | {"survey.first_year": year}) for year in (2005, -15))
    assert dated.rows == counted.rows and dated.dataset.estimate_path.equals(counted.dataset.estimate_path)


def test_years_that_the_run_never_reaches_are_warned_of():
    found = run(SURPLUS, PBR, survey={"first_year": 2023}, change={"K": {"years": [2040], "factors": [0.5]}})
    assert warned(found, "change.K.years lists 2040") and warned(found, "factor is 0.975")
    assert warned(found, "No simulated survey is used")
    at_the_end = {"msyr": {"years": [100], "factors": [0.5], "shape": "step"}}
    assert warned(run(SURPLUS, PBR, change=at_the_end), "change.msyr.years lists 100")


def test_a_length_or_a_count_that_looks_like_a_calendar_year_is_warned_of():
    found = fault("lag-hides-real-survey", {"simulation.years": 2050, "survey.first_year": 2023})
    assert warned(found, "To end in 2050, write 30") and warned(found, "For the calendar year write 3")


def test_a_pending_survey_does_not_hide_a_real_one():
    assert paths(fault("lag-hides-real-survey"), "limit")[0, :, :3] == approx(16.9, abs=0.05)
    seen = {}

    def watch(observations):
        seen[observations.year] = observations.survey_years.tolist()
        return 0

    fault("lag-hides-real-survey", {"simulation.years": 4}, rules={"watch": watch})
    assert (seen[2022], seen[2023]) == ([2010, 2019], [2010, 2018, 2019])


def test_a_start_above_K_falls_towards_it():
    found = fault("start-above-K")
    assert found.value("final_abundance") == approx(5290.8, abs=0.05) and warned(found, "write 0.012")


@depletable
def test_each_model_starts_above_K_but_refuses_a_percentage(model):
    depletion = paths(run(with_each(model, depletion=1.2), catch(0), years=400), "depletion")[:, 0]
    assert depletion[:, 0] == approx(1.2) and depletion[:, -1] == approx(1, abs=1e-3)
    for percent, fraction in ((45, "0.45"), (2, "0.02")):
        with pytest.raises(rorqual.InputError, match=f"write {fraction}"):
            run(with_each(model, depletion=percent))


def test_a_fit_finds_a_stock_that_is_still_above_K(here):
    (here / "c.csv").write_text("year,catch\n" + "".join(f"{year},10\n" for year in range(2000, 2005)))
    model, data = SURPLUS | {"K": None, "depletion": 1.5}, {"catches": "c.csv"}
    N = 15000
    for _ in range(5):
        N += 0.04 * N * (1 - (N / 10000) ** 2.39) - 10
    found = run(model, data=data, fit={"abundance": {"year": 2005, "value": N}})
    assert found.value("K", analysis="fit") == approx(10000)


def test_an_unreachable_depletion_names_the_nearest():
    with pytest.raises(rorqual.InputError, match=r"the nearest gives 0\.4[01]"):
        fault("unreachable-depletion")


def test_a_trial_that_a_sweep_overwrites_is_refused():
    with pytest.raises(rorqual.InputError, match=r"procedure\.quota\.catch and procedure\.catch set the same"):
        fault("trial-overwritten-by-sweep")


@pytest.mark.parametrize(
    ("model", "first", "second"),
    [
        (SURPLUS | {"z": None}, "model.mnpl", "model.msyl"),
        (COMPETITION, "model.populations.P2.r", "model.populations[1].r"),
        (SURPLUS, "procedure.0.rate", "procedure.constant-rate.rate"),
    ],
)
def test_keys_are_compared_by_what_they_set(model, first, second):
    for design in (
        {"sweep": {first: [0.5], second: [0.6]}},
        {"trial": [{"name": "a", first: 0.5, second: 0.6}]},
        {"sweep": {first: [0.5]}, "tune": {"key": second, "bounds": [0.5, 0.6], "quantity": "K", "target": 1}},
    ):
        with pytest.raises(rorqual.InputError, match="set the same thing"):
            run(model, rate(0), years=2, **design)
    study = {"model": model, "procedure": [rate(0)], "simulation": {"years": 2, "replicates": 1}}
    with pytest.raises(rorqual.InputError, match="set the same thing"):
        rorqual.run(study, overrides={first: 0.5, second: 0.6})
    with pytest.raises(rorqual.InputError, match="has no effect"):
        rorqual.run(study | {"trial": [{"name": "a", first: 0.5}]}, overrides={second: 0.6})
    unswept = rorqual.run(study | {"sweep": {first: [0.4, 0.5]}}, overrides={second: 0.6})
    assert unswept.rows == rorqual.run(study, overrides={second: 0.6}).rows


def test_a_key_with_and_without_quotes_is_refused():
    both = {"survey.cv": [0.3], "survey": {"cv": [0.9]}}
    for design in ({"sweep": both}, {"trial": [both | {"name": "a"}]}):
        with pytest.raises(rorqual.InputError, match="written twice"):
            run(SURPLUS, PBR, **design)


def test_a_key_that_holds_only_in_part_is_warned_of():
    two = (catch(1, name="a"), catch(2, name="b"))
    general = {"name": "t", "procedure.catch": 5}
    narrowed = run(SURPLUS, *two, years=1, trial=[general | {"procedure.b.catch": 7}])
    assert [row["value"] for row in narrowed.select("total_catch")] == [5, 7] and not warned(narrowed, "procedure.")
    swept = run(SURPLUS, *two, years=1, trial=[general], sweep={"procedure.b.catch": [7, 8]})
    assert noticed(swept, "key-overwritten", "procedure.b.catch")
    study = {"model": SURPLUS, "trial": [{"name": "base"}, {"name": "slow", "model.r": 0.01}]}
    assert noticed(rorqual.run(study, overrides={"model.r": 0.1}), "key-overwritten", "model.r")
    assert noticed(rorqual.run(study, overrides={"model.sigmaa": None}), "no-effect", "model.sigmaa")


def test_a_repeat_reads_a_file_that_is_set(here):
    shutil.copytree(FAULTS / "repeat-ignores-set-file", here, dirs_exist_ok=True)
    shutil.copy("catches.csv", "c.csv")
    first = rorqual.run("scenario.toml", out="first", report=False)
    shutil.copy("corrected.csv", "c.csv")
    assert rorqual.run("first/results.nc").rows == first.rows
    for keys in ({"data.catches": "c.csv"}, {"data.catches.file": Path("c.csv")}):
        again = rorqual.run("first/results.nc", overrides=keys)
        assert again.value("K", analysis="fit") == approx(14509, abs=1) and not noticed(again, "table-read-again")
    assert noticed(rorqual.run(first, overrides={"data.catches.gaps": "zero"}), "table-read-again")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("pbr --abundance 14403 --cv 0.21 --mortality 500 --mortality=900", "--mortality 500 and --mortality 900"),
        ("cla --catches a.csv --catches b.csv --surveys s.csv --year 2020", "--catches a.csv and --catches b.csv"),
        ("run s.toml --report --no-report", "--report and --no-report"),
        ("run s.toml --set survey.cv=0.2 --set survey.cv=0.4", "--set survey.cv is given twice"),
    ],
)
def test_an_option_with_two_values_is_refused(capsys, arguments, words):
    done = cli(capsys, *arguments.split())
    assert done.code == 2 and words in done.err


def test_lists_and_an_option_repeated_alike_still_run(capsys):
    arguments = "pbr --abundance 900 --cv 0.2 --abundance 1100 --cv 0.3 --rmax 0.04 --rmax 0.04 --json --json"
    assert cli(capsys, *arguments.split()).code == 0


@pytest.mark.parametrize(
    ("key", "model", "procedures", "sections"),
    [
        ("survey.cv", SURPLUS, [catch(5)], {"survey": {"cv": 0.5}}),
        ("survey.component", SURPLUS, [PBR], {"survey": {"component": "mature"}}),
        ("removals.reported", SURPLUS, [PBR], {"removals": {"reported": 0.5}}),
        ("removals.distribution", SURPLUS, [PBR], {"removals": {"distribution": "normal"}}),
        ("removals.bias", SURPLUS, [], {"removals": {"bias": 2}}),
        ("simulation.history_years", SURPLUS, [PBR], {"simulation": {"history_years": 30}}),
        ("simulation.recovery_year", SEALS, [rate(0)], {"simulation": {"recovery_year": 2}}),
        ("procedure.pbr.average", SURPLUS, [PBR | {"average": "geometric"}], {}),
        ("procedure.pbr.group", SURPLUS, [PBR | {"group": "pinniped", "rmax": 0.04}], {}),
        ("procedure.a.start_above.P2", COMPETITION, [catch({"P1": 5}, name="a", start_above={"P2": 0.5})], {}),
        ("data.population", COMPETITION, [PBR], {"data": {"population": "P1"}}),
        ("model.predator.selectivity", SEALS | {"predator": SEALS["predator"] | {"selectivity": [1] * 6}}, [PBR], {}),
        ("model.sigma", SURPLUS | {"sigma": 0.1}, [], {}),
        ("model.autocorrelation", AGED | {"autocorrelation": 0.7}, [PBR], {}),
        ("model.die_off.mortality", AGED | {"die_off": {"probability": 0, "mortality": 0.5}}, [PBR], {}),
        ("model.calibration.years", AGED | {"calibration": {"years": 50}}, [], {}),
        ("model.correlation", COMPETITION | {"correlation": 0.5}, [PBR], {}),
        ("recovery.replicates", SURPLUS, [], {"recovery": {"depletion": 0.3, "replicates": 50}}),
        ("simulation.seed", SURPLUS, [catch(5)], {"sweep": {"simulation.seed": [1, 2], "model.K": [500, 600]}}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_key_without_effect_is_named(key, model, procedures, sections):
    assert noticed(run(model, *procedures, years=3, **sections), "no-effect", key)


def test_a_key_is_idle_only_if_no_trial_uses_it_or_its_own_trial_does_not():
    removals = {"distribution": "normal"}
    assert not noticed(run(SURPLUS, PBR, years=3, removals=removals, sweep={"removals.cv": [0, 0.3]}), "no-effect")
    trials = [{"name": "base"}, {"name": "a", "removals.reported": 0.5}, {"name": "b", "simulation.seed": 2}]
    found = run(SURPLUS, catch(5), years=3, trial=trials)
    assert noticed(found, "no-effect", "removals.reported") and warned(found, "'base' and 'b' give")


def test_different_settings_that_act_alike_are_not_idle():
    trials = [{"name": "a", "removals.bias": 2}, {"name": "b", "procedure.catch": 10}]
    found = run(SURPLUS, catch(5), years=3, trial=trials, sweep={"model.K": [50]})
    assert found.value("total_catch", trial="a") == found.value("total_catch", trial="b")
    assert not noticed(rorqual.run(rorqual.example("wade"), overrides={"simulation.replicates": 4}), "no-effect")
    assert not noticed(found, "no-effect")
