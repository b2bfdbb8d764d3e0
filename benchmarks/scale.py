"""Large studies: workers, memory, and growth with size."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import rorqual
from benchmarks.measure import Figure, best, peak_megabytes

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
    keys, seconds, serial = {"simulation.replicates": 2000}, {1: [], 2: []}, []
    for count in (1, 2, 1, 2):  # one cluster at a time, since even an idle one takes some of a core
        with LocalCluster(n_workers=count, threads_per_worker=1, **private) as local:
            study = partial(
                rorqual.run, rorqual.example("iwc-trials"), overrides=keys, scheduler=local.scheduler_address
            )
            seconds[count].append(best(study, repeats=2))
            start = time.process_time()  # the client and the scheduler share this process, and the workers do not
            study()
            serial.append(time.process_time() - start)
    one = min(seconds[1])
    yield Figure("a CLA study, two workers over one", one / min(seconds[2]), "times", least=1.7)
    yield Figure("the study on one worker", one, "s")
    yield Figure("its client and scheduler", min(serial), "processor s")
    yield Figure("workers that one client could keep busy", one / min(serial), "")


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


def _mixed(stocks, areas):
    """PBR, cascaded over one unit, on stocks of two sexes that each use every area."""
    names = [f"area {k}" for k in range(areas)]
    model = {"kind": "age-structured", "survival": 0.92, "first_parturition": 6, "msyr": 0.02, "male": {}}
    model["stocks"] = [{"name": f"stock {j}", "K": 8000} for j in range(stocks)]
    return {
        "model": model,
        "areas": {"mixing": {stock["name"]: dict.fromkeys(names, 1 / areas) for stock in model["stocks"]}},
        "simulation": {"replicates": 1000},
        "procedure": [{"kind": "pbr", "areas": names, "female_share": 0.6}],
    }


def _peak_bytes(run):
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def growth_in_areas(options):
    """Four stocks in seven areas, and ten times as many of either."""
    runs = [partial(rorqual.run, _mixed(*size), threads=1) for size in ((4, 7), (40, 7), (4, 70))]
    for what, (usual, *larger) in (("time", best(*runs, repeats=2)), ("memory", map(_peak_bytes, runs))):
        for name, cost in zip(("stocks", "areas"), larger, strict=True):
            yield Figure(f"{what} at ten times the {name}", cost / usual, "times", most=15)
