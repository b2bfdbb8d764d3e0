"""Dask workers on loopback, and runs that are interrupted."""

import json
import pickle
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from helpers import SURPLUS, catch, cli, launch

import rorqual
from rorqual.core import progress
from rorqual.results.checkpoints import Checkpoints
from rorqual.running.workers import _WorkerCount
from rorqual.simulation.scores import BAND_CELLS

KEYS = {"sweep": {"survey.cv": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}, "fit.draws": 500, "simulation.replicates": 300}


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


@pytest.fixture(scope="module")
def on_one_thread():
    return rorqual.run(rorqual.example("bayesian"), overrides=KEYS, threads=1)


@pytest.fixture
def cluster(tmp_path):
    """The address of a real scheduler, its two worker processes, and its own."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            process = subprocess.Popen(
                [*command, "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers, scheduler


def test_a_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(cluster, on_one_thread):
    address, workers, _ = cluster

    def kill_midway(message, lasting):
        if "trial 3 of" in message:
            workers[0].kill()

    for listener in (lambda *_: None, kill_midway):
        with progress.listening(listener):
            found = rorqual.run(rorqual.example("bayesian"), overrides=KEYS, scheduler=address)
        assert found.rows == on_one_thread.rows and found.dataset.identical(on_one_thread.dataset)
    assert workers[0].poll() is not None


def test_new_fits_peels_bootstraps_and_areas_agree_on_threads_and_a_cluster_and_resume(here, cluster):
    few = {"simulation.replicates": 40, "simulation.years": 10, "fit.draws": 50, "sweep": {"survey.cv": [0.2, 0.3]}}
    aged = {"kind": "age-structured", "species": "humpback", "component": "1+"}
    bias, depletion = ({f"uncertain.{key}": {"uniform": [0.5, 1]}} for key in ("removals.bias", "model.depletion"))
    studies = [
        ("assessment", few | {"fit.retrospective": 1, "advice.objective": "ospar"} | bias),
        ("state-space", few | {"fit.retrospective": 1}),
        ("assessment", few | {"model": aged}),
        ("two-stocks", {"simulation.replicates": 40, "simulation.years": 10}),
        ("bycatch", {"simulation.replicates": 40, "simulation.years": 10, "sweep": few["sweep"]} | depletion),
    ]
    for name, keys in studies:
        run = partial(rorqual.run, rorqual.example(name), overrides=keys, out=name, report=False)
        stop, stages = threading.Event(), []
        with pytest.raises(rorqual.Cancelled):
            run(
                scheduler=cluster[0],
                cancel=stop,
                progress=lambda stage, _, stop=stop: "trial 2 " in stage and stop.set(),
            )
        resumed = run(scheduler=cluster[0], progress=lambda stage, _, stages=stages: stages.append(stage))
        assert any(stage.startswith("Resuming") for stage in stages)
        threaded = run(threads=3)
        assert resumed.rows == threaded.rows and resumed.dataset.identical(threaded.dataset)


def peak_megabytes(process):
    """The most resident memory that a running process has had."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024 / 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives another process's peak memory in /proc")
def test_new_fits_peels_bootstraps_and_areas_keep_to_the_manuals_memory_on_a_cluster(cluster, monkeypatch):
    address, workers, _ = cluster
    target = 1000  # MB, as in "Memory and growth" of docs/benchmarks.md
    replicates = 50_000  # twice as many as the yearly bands take, so that sending every path would show
    size = {"simulation.replicates": replicates, "simulation.years": 100}
    fitted = size | {"fit.draws": 50, "procedure": [catch(300)]}
    studies = [
        ("assessment", fitted),
        ("state-space", fitted | {"fit.retrospective": 1}),
        ("assessment", fitted | {"model": {"kind": "age-structured", "species": "humpback", "component": "1+"}}),
        ("two-stocks", size | {"sweep": {}, "procedure": [{"kind": "pbr", "areas": ["bay", "shelf"]}]}),
    ]
    received, fetch = [], _WorkerCount.result

    def weighed(watch, task):
        result = fetch(watch, task)
        received.append(len(pickle.dumps(result)))
        return result

    monkeypatch.setattr(_WorkerCount, "result", weighed)
    for name, keys in studies:
        received.clear()
        results = rorqual.run(rorqual.example(name), overrides=keys, scheduler=address)
        assert max(map(peak_megabytes, workers)) < target
        # The client gets three arrays for the bands and a few scores of each replicate, and keeps neither.
        assert 0 < sum(received) < 8 * (3 * BAND_CELLS + 30 * replicates)
        assert results.dataset.nbytes < 1e6


@pytest.mark.parametrize(("lost", "words"), [("workers", r"No worker joined .* resume"), ("all", "cluster failed")])
def test_a_run_ends_when_its_cluster_has_gone_and_keeps_its_finished_trials(here, cluster, monkeypatch, lost, words):
    address, workers, scheduler = cluster
    study = {"model": SURPLUS, "procedure": [catch(5)], "simulation": {"years": 3, "replicates": 2}}
    study["sweep"] = {"model.K": list(range(500, 540))}

    def kill_midway(message, lasting):
        if "trial 3 of" in message:
            monkeypatch.setattr("rorqual.running.workers.WORKER_WAIT_SECONDS", 2)  # not before: they may start slowly
            for process in workers if lost == "workers" else (scheduler, *workers):
                process.kill()

    with progress.listening(kill_midway), pytest.raises(rorqual.RorqualError, match=words):
        rorqual.run(study, out="o", report=False, scheduler=address)
    assert len(list(here.glob(".o.rorqual-trials/*.npz"))) >= 2


def test_the_manuals_dask_commands_keep_their_dashboards_on_loopback():
    page = (Path(__file__).parents[2] / "docs/cluster.md").read_text(encoding="utf-8")
    commands = [line for line in page.splitlines() if line.startswith("dask ")]
    assert commands and all("--dashboard-address 127.0.0.1:" in line for line in commands)


def test_local_workers_calibrate_and_take_a_users_rule():
    keys = {"simulation": {"replicates": 40, "years": 10}, "model.calibration.replicates": 100}
    arguments = {"overrides": keys, "rules": {"mine": lambda seen: seen.estimates[-1] / 100}, "threads": 2}
    assert (
        rorqual.run(rorqual.example("punt"), scheduler="local", **arguments).rows
        == rorqual.run(rorqual.example("punt"), **arguments).rows
    )


def test_an_unreachable_scheduler_is_an_input_error(here, capsys, monkeypatch):
    monkeypatch.setattr("rorqual.running.workers.CONNECT_SECONDS", 0.5)
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unlistening.getsockname()[1]}"
        done = cli(capsys, "run", rorqual.example("bycatch"), "--out", "o", "--scheduler", address)
    assert done.code == 2 and f"{address}' cannot be reached" in done.err


def test_a_killed_run_resumes(here):
    arguments = ("run", rorqual.example("iwc-trials"), "--out", "o", "--json", "--no-report", "--threads", 1)
    process = launch(*arguments)
    wait_for(lambda: list(here.glob(".o.rorqual-trials/*.npz")))
    process.kill()
    process.communicate()
    assert not (here / "o").exists()
    out, err = launch(*arguments).communicate()
    assert "Resuming" in err and json.loads(out)["results"] == rorqual.run(rorqual.example("iwc-trials")).rows
    assert [path.name for path in here.iterdir()] == ["o"]


@pytest.mark.parametrize("change", [None, "scenario", "data", "code", "damage"])
def test_saved_trials_are_reused_only_if_nothing_has_changed(here, monkeypatch, change):
    study = {"model": {"kind": "pella-tomlinson", "K": 900, "r": 0.1}, "data": {"catches": "c.csv"}}
    study |= {"simulation": {"years": 3}, "procedure": [{"kind": "pbr"}], "sweep": {"survey.cv": [0.1, 0.2]}}
    (here / "c.csv").write_text("year,catch\n2000,50\n")
    monkeypatch.setattr(Checkpoints, "clear", lambda self: None)
    rorqual.run(study, out="o", report=False)
    if change == "scenario":
        study["model"]["r"] = 0.2
    elif change == "data":
        (here / "c.csv").write_text("year,catch\n2000,60\n")
    elif change == "code":
        monkeypatch.setattr("rorqual.running.trials.source_fingerprint", lambda: "other")
    elif change == "damage":
        for file in here.glob(".o.rorqual-trials/*"):
            file.write_bytes(file.read_bytes()[:500])
    said = []
    with progress.listening(lambda message, lasting: said.append(message)):
        again = rorqual.run(study, out="o", report=False)
    fresh = rorqual.run(study)
    assert any("Resuming: 2 of 2" in message for message in said) == (change is None)
    assert again.rows == fresh.rows and again.dataset.identical(fresh.dataset)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_a_long_block_at_once(here):
    slow = ("--set", "simulation.seed=2", "--set", "simulation.years=2000", "--out", "o")
    process = launch(
        "run", rorqual.example("iwc-trials"), *slow, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    assert process.stderr.readline()  # the first line of progress
    process.send_signal(signal.SIGINT)
    assert (
        "Interrupted" in process.communicate(timeout=30)[1] and process.returncode == 130 and not list(here.iterdir())
    )
