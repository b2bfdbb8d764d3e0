"""The cost of refitting a model at each survey."""

import time
from functools import partial

import rorqual
from benchmarks.measure import Figure, best

REPLICATES = 128


def _run(kind):
    scenario = {
        "model": {"kind": "pella-tomlinson", "K": 10000, "r": 0.04, "z": 2.39, "depletion": 0.3},
        "simulation": {"history_years": 30, "years": 100, "replicates": REPLICATES},
        "survey": {"first_year": -10, "interval": 5, "cv": 0.2},
        "procedure": [{"kind": kind}],
    }
    return rorqual.run(scenario, threads=1)


def hockey_stick(options):
    """A replicate of 100 years under hockey-stick and under the CLA, on one core."""
    own, cla = best(partial(_run, "hockey-stick"), partial(_run, "cla"), repeats=3, clock=time.process_time)
    yield Figure("a replicate under hockey-stick", 1000 * own / REPLICATES, "ms")
    yield Figure("over one under the CLA", own / cla, "times", most=3)
