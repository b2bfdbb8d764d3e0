"""Scenario files, sweeps, named trials and tuning."""

import resource

import numpy as np
import pytest
from helpers import AGED, COMPETITION, SURPLUS, catch, cli, launch, noticed, rate, run, warned
from pytest import approx

import rorqual
from rorqual.report import words
from rorqual.report.tuning import figures as tuning_figures
from rorqual.scenario import examples

TEXT = """title = "Rorqual de l'été"
[model]
kind = "pella-tomlinson"
K = 10000
r = 0.04
z = 2.39
[simulation]
replicates = 3
[[procedure]]
kind = "constant-rate"
rate = 0.01
"""
PBR = {"kind": "pbr"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "replicates",
            "replicats",
            ["simulation", "replicats", "Did you mean 'replicates'", "years, replicates, seed"],
        ),
        ("[simulation]", "[simulaton]", ["'simulaton'", "Did you mean 'simulation'"]),
        ("rate = 0.01", "rate = 35", ["procedure[0].rate = 35", "yearly fraction", "write 0.35"]),
        ("z = 2.39", "z = 2.39\nmsyl = 0.6", ["z = 2.39 and msyl = 0.6", "keep one"]),
        ("z = 2.39", "mnpl = 0.6\nmsyl = 0.6", ["mnpl", "keep one"]),
        (
            "[simulation]",
            '[data]\ncatches = "absent.csv"\n[simulation]',
            ["data.catches", "absent.csv", "no such file"],
        ),
        ("K = 10000", "K = nan", ["model.K = nan", "finite"]),
        ("K = 10000", "K = true", ["model.K = true", "must be a number"]),
        ("K = 10000", 'K = "10000"', ["without quotes"]),
        ("K = 10000", "", ["K is missing", "[fit]"]),
        ("r = 0.04", "r = 0,04", ["line 5", "with a point"]),
        ("pella-tomlinson", "pella", ["kind = 'pella'", "age-structured"]),
        ('"constant-rate"\nrate = 0.01', '"custom"', ["never runs code"]),
        ("rate = 0.01", 'rate = 0.01\n[[procedure]]\nkind = "constant-rate"\nrate = 0.02', ["used twice", "own name"]),
        ("rate = 0.01", 'rate = 0.01\n[sweep]\n"procedure.rat" = [1]', ["procedure.rat", "Did you mean 'rate'"]),
        ("rate = 0.01", 'rate = 0.01\n[sweep]\n"survey.cv" = [0.2, -1]', ["trial (survey.cv = -1)", "at least 0"]),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(here, capsys, old, new, words):
    (here / "s.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    done = cli(capsys, "run", "s.toml", "--json")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1) and done.err.startswith("Error: s.toml: ")
    assert all(word in done.err for word in words), done.err
    assert [path.name for path in here.iterdir()] == ["s.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_as_windows_saves_it(here, encoding):
    (here / "data").mkdir()
    (here / "data/new.csv").write_text("year,catch\n2000,5\n")
    (here / "s.toml").write_bytes((TEXT + '[data]\ncatches = "data\\new.csv"\n').replace("\n", "\r\n").encode(encoding))
    found = rorqual.run("s.toml")
    assert found.scenario["title"] == "Rorqual de l'été" and found.dataset.year[0] == 2001


@pytest.mark.parametrize(
    "keys",
    [
        {"simulation.replicates": 10**12},
        {"simulation.years": 10**9},
        {"model.plus_age": 10**8},
        {"model.first_parturition": 10**8},
        {"model.calibration": {"replicates": 10**6, "years": 10**4}},
        {"simulation": {"replicates": 10**6, "paths": "all"}},
        {"sweep": {key: list(range(1, 200)) for key in ("simulation.seed", "survey.interval", "simulation.years")}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_sizes_past_the_limits_are_refused(keys):
    with pytest.raises(rorqual.InputError, match=r"at most|past the limit"):
        rorqual.run({"model": AGED}, overrides=keys)


def test_a_limit_is_enforced_under_a_memory_cap(here):
    (here / "s.toml").write_text(TEXT.replace("replicates = 3", "replicates = 1e10"), encoding="utf-8")
    process = launch("run", "s.toml", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)))
    assert "at most 1,000,000" in process.communicate()[1] and process.returncode == 2


def test_each_trial_of_a_sweep_equals_its_own_run():
    sweep = {"survey": {"cv": [0.2, 0.8]}, "procedure.recovery_factor": [0.5, 1.0], "model.K": [500, 900]}
    swept = run(SURPLUS, PBR, catch(1), years=10, replicates=20, sweep=sweep)
    alone = run(
        SURPLUS | {"K": 900}, PBR | {"recovery_factor": 1.0}, catch(1), years=10, replicates=20, survey={"cv": 0.8}
    )
    trial = {"survey.cv": 0.8, "procedure.recovery_factor": 1.0, "model.K": 900}
    assert swept.select(trial=trial) == [row | {"trial": trial} for row in alone.rows]
    assert (swept.dataset.sizes["trial"], swept.dataset.sizes["case"]) == (8, 2)


def test_keys_reach_procedures_and_populations_by_name():
    keys = {
        "procedure.a.b.catch": 7,
        "model.populations.P2.r": 0.05,
        "model.alpha[0][1]": 0,
        "model.populations.0.z": None,
    }
    study = {"model": COMPETITION, "procedure": [catch(1, name="a"), catch(2, name="a.b")], "simulation": {"years": 1}}
    found = rorqual.run(study, overrides=keys)
    assert [row["value"] for row in found.select("total_catch", population="P1")] == [1, 7]
    assert (found.value("r", population="P2"), found.value("K_star", population="P1")) == (0.05, 5000)


def test_named_trials_may_differ_in_shape():
    trials = [{"name": "short"}, {"name": "long", "simulation": {"years": 9, "replicates": 4}, "model.name": "B"}]
    found = run(SURPLUS, catch(10), years=3, trial=trials)
    assert [found.value("total_catch", trial=name) for name in ("short", "long")] == [30, 90]
    assert found.dataset.abundance_path.notnull().sum(
        ["procedure", "population", "replicate", "year"]
    ).values.tolist() == [4, 40]


def tune(model, *procedures, key, bounds, quantity, target, replicates=1, sections=None, **keys):
    spec = {"key": key, "bounds": bounds, "quantity": quantity, "target": target} | keys
    return run(model, *procedures, years=300, replicates=replicates, tune=spec, **sections or {})


def test_tuning_meets_a_closed_form_in_each_trial():
    sections = {"sweep": {"model.r": [0.1, 0.2]}}
    found = tune(
        SURPLUS,
        {"kind": "constant-rate"},
        key="procedure.rate",
        bounds=[0, 0.2],
        quantity="final_depletion",
        target=0.7,
        sections=sections,
    )
    assert [row["value"] for row in found.select(analysis="tune")] == approx(
        np.array([0.1, 0.2]) * (1 - 0.7**2.39), rel=1e-6
    )
    assert [row["value"] for row in found.select("final_depletion")] == approx([0.7, 0.7])


def test_tuning_a_reference_point_and_a_whole_number():
    assert tune(SURPLUS, key="model.z", bounds=[0.5, 9], quantity="mnpl", target=0.5).value("model.z") == approx(1)
    found = tune(SURPLUS, catch(1), key="simulation.years", bounds=[1, 90], quantity="total_catch", target=37.2)
    assert found.value("simulation.years") == 37 and noticed(found, "target-not-met")


def test_the_tuned_error_is_the_spread_between_seeds():
    keys = {
        "key": "procedure.recovery_factor",
        "bounds": [0.3, 1],
        "quantity": "final_depletion",
        "target": 0.75,
        "statistic": "low",
    }
    sections = {"sweep": {"simulation.seed": list(range(15))}, "simulation": {"years": 40, "paths": 0}}
    rows = tune(SURPLUS | {"z": 1}, PBR, replicates=300, sections=sections, **keys).select(analysis="tune")
    assert 0.5 < np.mean([row["se"] for row in rows]) / np.std([row["value"] for row in rows], ddof=1) < 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"target": 0.2, "population": "P2"}, r"outside the bounds.* is 1 at 0 and 0\.9\d+ at 0\.001"),
        ({"target": 0.9}, "tune.population is missing"),
        ({"target": 0.9, "quantity": "final_depleton"}, "Did you mean 'final_depletion'"),
    ],
)
def test_a_tuning_that_cannot_be_done_says_why(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        tune(
            COMPETITION,
            rate(0),
            **{"key": "procedure.rate", "bounds": [0, 0.001], "quantity": "final_depletion"} | keys,
        )


def test_a_design_that_meets_or_misses_its_target_throughout_is_reported_so():
    keys = {"key": "procedure.recovery_factor", "bounds": [0.1, 1], "quantity": "final_depletion", "target": 0.6}
    sections = {"sweep": {"removals.bias": [0.2, 2, 40]}, "survey": {"cv": 0}}
    found = tune(SURPLUS, PBR, sections=sections, **keys)
    passes, crosses, fails = found.select(analysis="tune")
    assert (passes["quantity"], passes["value"]) == (keys["key"], 1) and 0.1 < crosses["value"] < 1
    assert "meets the target throughout" in passes["note"] and "misses the target throughout" in fails["note"]
    ends = [row["value"] for row in found.select("final_depletion", analysis="simulation")]
    assert ends[0] > 0.6 > ends[2] == pytest.approx(fails["value"]) and fails["quantity"] == "final_depletion"
    notices = [each for each in found.notices if each["code"] == "target-out-of-bounds"]
    assert len(notices) == 2 and not any("tune.bounds" in each["keys"] for each in notices)
    for text, verb in zip(words.answer(found)[:3:2], ("meets", "misses"), strict=True):
        assert f"{verb} the objective of 60% of K throughout" in text
    assert tuning_figures.chart(found).figure.axes
    assert tune(SURPLUS, PBR, sections={"removals": {"bias": 0.2}}, **keys).value(keys["key"]) == 1


def test_a_probability_that_never_moves_is_shown_at_the_bound_where_it_is_nearest_to_moving():
    keys = {"key": "procedure.recovery_factor", "bounds": [0.1, 1], "quantity": "recovery_probability", "target": 0.9}
    found = tune(SURPLUS, PBR, sections={"sweep": {"removals.bias": [0.2, 40]}, "survey": {"cv": 0}}, **keys)
    assert [row["trial"][keys["key"]] for row in found.select("final_depletion")] == [1, 0.1]


@pytest.mark.parametrize("name", examples.titles())
def test_each_example_runs_as_copied(here, capsys, name):
    assert name in cli(capsys, "new").out and cli(capsys, "new", name).code == 0
    few = ["--set", "simulation.replicates=40"] if "[[procedure]]" in (here / f"{name}.toml").read_text() else []
    if name == "recovery-among-competitors":
        few = ["--set", "recovery.replicates=5", "--set", "recovery.cv=0.1", "--set", "recovery.monitoring_years=20"]
    done = cli(capsys, "run", f"{name}.toml", *few)
    assert done.code == 0 and "Wrote" in done.out, done.err
    assert "data:image/png" in (here / f"{name}-results/report.html").read_text(encoding="utf-8")


def test_new_never_overwrites(here, capsys):
    (here / "simulated-catches.csv").write_text("mine")
    assert cli(capsys, "new", "bayesian").code == 2
    assert [path.read_text() for path in here.iterdir()] == ["mine"]


@pytest.mark.parametrize("highest", [0.1, 0.5])
def test_tuning_finds_the_edge_of_a_plateau(highest):
    keys = {"key": "procedure.rate", "bounds": [0, highest], "quantity": "recovery_probability", "target": 1}
    found = tune(SURPLUS | {"r": 0.2}, rate(0), **keys | {"bounds": [0, 0.1 + highest]})
    assert found.value("procedure.rate") == approx(found.value("msyr"), rel=1e-6) and noticed(
        found, "too-few-replicates"
    )


def test_a_key_that_is_set_is_no_longer_swept():
    found = rorqual.run(
        {"model": SURPLUS, "sweep": {"model.r": [0.02, 0.03], "model.z": [1, 2]}}, overrides={"model.r": 0.1}
    )
    assert [row["value"] for row in found.select("r")] == [0.1, 0.1]


def test_a_garbled_name_is_among_the_warnings_of_the_results(tmp_path):
    text = 'title = "ミンククジラ"\n[model]\nkind = "pella-tomlinson"\nK = 1000\nr = 0.04\n'
    (tmp_path / "whales.toml").write_bytes(text.encode("cp932"))
    (warning,) = rorqual.run(tmp_path / "whales.toml").warnings
    assert warning.startswith("whales.toml is not in UTF-8")
    (tmp_path / "whales.toml").write_bytes(text.encode("utf-8"))
    assert rorqual.run(tmp_path / "whales.toml").warnings == []


def test_removing_a_key_that_is_not_there_adds_no_section():
    found = rorqual.run({"model": SURPLUS}, overrides={"survey.cv": None})
    assert noticed(found, "no-effect", "survey.cv") and not found.select(analysis="simulation")
    found = rorqual.run({"model": AGED}, overrides={"model.male.survival": None})
    assert found.scenario == rorqual.run({"model": AGED}).scenario
    with pytest.raises(rorqual.InputError, match="Did you mean 'survey'"):
        rorqual.run({"model": SURPLUS}, overrides={"sruvey.cv": None})


def test_an_empty_table_can_be_removed():
    found = rorqual.run({"model": AGED | {"male": {}}}, overrides={"model.male": None})
    assert not noticed(found, "no-effect") and found.scenario == rorqual.run({"model": AGED}).scenario


def test_an_empty_table_in_a_trial_is_warned_of():
    found = run(AGED, trial=[{"name": "bare", "model": {"male": {}}}, {"name": "quoted", "model.male": {}}])
    assert warned(found, "In trial (bare): model.male = {} has no effect") and not warned(found, "(quoted): model.male")


def test_a_trial_that_was_not_run_has_no_value():
    swept = run(SURPLUS, catch(5), years=2, sweep={"procedure.catch": [1, 2]})
    assert swept.value("K", trial={"procedure.catch": 2}) == SURPLUS["K"]
    for found in (swept, run(SURPLUS)):
        with pytest.raises(rorqual.InputError, match="No trial is"):
            found.value("K", trial={"model.K": 5})


@pytest.mark.filterwarnings("error::UserWarning")
def test_selecting_a_trial_that_was_not_run_gives_the_shared_rows_with_a_warning():
    swept = run(SURPLUS, catch(5), years=2, sweep={"procedure.catch": [1, 2]})
    shared = swept.select("K", trial={"procedure.catch": 2})
    with pytest.warns(UserWarning, match="No trial is") as caught:
        assert swept.select("K", trial={"model.K": 5}) == shared != []
    assert caught[0].filename == __file__
    assert swept.select("total_catch", trial={"procedure.catch": 3}) == []
