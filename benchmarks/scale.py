"""Large studies: workers, memory, and growth with size."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import rorqual
from benchmarks.measure import Figure, best, peak_megabytes, plan_of
from rorqual.running import workers
from rorqual.simulation.scores import simulate

LARGE = """
import rorqual
rorqual.run({{
    "model": {{"kind": "age-structured", "species": "humpback", "K": 10000, "depletion": 0.5}},
    "simulation": {{"replicates": 10000}},
    "procedure": [{{"kind": "pbr"}}],
    "sweep": {{
        "survey.cv": [k / 20 for k in range(1, 21)],
        "procedure.recovery_factor": [k / 10 for k in range(1, 11)],
    }},
}}, out={out!r})
"""


def cluster(options):
    """The six IWC base cases at 2000 replicates, on Dask workers that are already running."""
    from distributed import LocalCluster

    private = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    keys, seconds = {"simulation.replicates": 2000}, {1: [], 2: []}
    for count in (1, 2, 1, 2):  # one cluster at a time, since even an idle one takes some of a core
        with LocalCluster(n_workers=count, threads_per_worker=1, **private) as local:
            study = partial(
                rorqual.run, rorqual.example("iwc-trials"), overrides=keys, scheduler=local.scheduler_address
            )
            seconds[count].append(best(study, repeats=2))
    one = min(seconds[1])
    yield Figure("a CLA study, two workers over one", one / min(seconds[2]), "times", least=1.7)

    # The client and the scheduler share this process, so its processor time is the serial part of a task.
    tasks = [(plan_of("iwc-trials", trial=None, procedure=[{"kind": "pbr"}]), 0, 2048)] * 100
    with workers.start(2, "local") as team:
        serial = best(lambda: sum(1 for _ in team.map(simulate, tasks)), repeats=2, clock=time.process_time)
    task = one / 6 * 2048 / 2000
    yield Figure("client and scheduler, each task of 2048 replicates", serial * 10, "processor ms")
    yield Figure("a worker, each such task with the CLA", task, "s")
    yield Figure("workers that one client could keep busy", task / (serial / 100), "")


def memory(options):
    """200 trials of 10,000 replicates of 100 years, with the report."""
    with tempfile.TemporaryDirectory() as folder:
        out, start = Path(folder) / "large", time.perf_counter()
        yield Figure(
            "200 trials of 10,000 replicates, peak memory", peak_megabytes(LARGE.format(out=str(out))), "MB", most=1000
        )
        yield Figure("their time", time.perf_counter() - start, "s")
        yield Figure("their report", (out / "report.html").stat().st_size / 1e6, "MB", most=10)


def growth(options):
    """Ten times the usual size, in each direction."""
    model = {"kind": "age-structured", "species": "humpback", "K": 10000, "depletion": 0.5}
    scenario = {"model": model, "simulation": {"replicates": 2000}, "procedure": [{"kind": "pbr"}]}
    larger = {
        "replicates": {"simulation.replicates": 20_000},
        "years": {"simulation.years": 1000},
        "ages": {"model.plus_age": 150},
        "trials": {"sweep": {"survey.cv": np.linspace(0.1, 1, 10)}},
    }
    runs = (partial(rorqual.run, scenario, overrides=keys, threads=1) for keys in ({}, *larger.values()))
    usual, *times = best(*runs)
    for name, seconds in zip(larger, times, strict=True):
        yield Figure(f"time at ten times the {name}", seconds / usual, "times", most=15)
