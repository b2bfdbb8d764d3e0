"""What a user waits for, as a share of the time that release d5750a3 takes on the same machine."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.commands import HUMPBACK, humpback_tables
from benchmarks.measure import Figure, Skipped

SMALL = """
model = { kind = "pella-tomlinson", K = 10000, r = 0.04, depletion = 0.5 }
procedure = [{ kind = "pbr" }]
"""
WITH_CLA = """
model = { kind = "age-structured", species = "humpback", K = 10000, depletion = 0.5 }
simulation = { replicates = 100, history_years = 30 }
procedure = [{ kind = "cla" }]
"""
LOADED = """
import sys, time, timeit, tomllib, rorqual
with open(sys.argv[1], "rb") as file:
    fit = {key: value for key, value in tomllib.load(file).items() if key in ("model", "data", "fit")}
print(min(timeit.repeat(lambda: rorqual.run(fit, threads=1), timer=time.process_time, number=1, repeat=6)))
"""


def _environment(python, folder):
    """Each version imports its own package, and keeps its bytecode as an installed package does."""
    unwanted = {"PYTHONDONTWRITEBYTECODE"} if python == sys.executable else {"PYTHONDONTWRITEBYTECODE", "PYTHONPATH"}
    kept = {name: value for name, value in os.environ.items() if name not in unwanted}
    return kept | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}


def _command(scenario, python, **settings):
    """Processor seconds of `rorqual run` without its report."""
    arguments = [python, "-m", "rorqual", "run", scenario, "--no-report", "--threads", "1"]
    with tempfile.TemporaryDirectory() as out:
        environment = _environment(python, scenario.parent) | settings
        before = os.times()
        subprocess.run([*arguments, "--out", Path(out) / "results"], env=environment, check=True, capture_output=True)
        after = os.times()
    if os.name == "nt":
        raise Skipped("Windows does not give the processor time of a command")
    return after.children_user + after.children_system - before.children_user - before.children_system


def _first_use(scenario, python):
    with tempfile.TemporaryDirectory() as empty:
        return _command(scenario, python, NUMBA_CACHE_DIR=empty)


def _loaded(scenario, python):
    """Processor seconds of the scenario's fit, in a process that has made it before."""
    environment = _environment(python, scenario.parent)
    return float(subprocess.check_output([python, "-c", LOADED, scenario], env=environment))


def _compare(what, seconds, release, turns, most):
    """The least time of each version, taking turns so that both meet the same load."""
    pairs = [(seconds(sys.executable), seconds(release)) for _ in range(turns)]
    ours, released = (min(times) for times in zip(*pairs, strict=True))
    yield Figure(what, ours, "processor s")
    yield Figure("  the release", released, "processor s")
    yield Figure("  over the release", ours / released, "times", most=most)


def beside_release(options):
    """Whole commands without their reports, and a fit once loaded, beside release d5750a3."""
    if not options.release:
        raise Skipped("give --release")
    compare = partial(_compare, release=str(options.release.absolute()))
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "scenario.toml"
        scenario.write_text(SMALL)
        yield from compare("a small Pella-Tomlinson run with PBR", partial(_command, scenario), turns=10, most=0.65)
        scenario.write_text(WITH_CLA)
        yield from compare("first use, age-structured with the CLA", partial(_first_use, scenario), turns=4, most=0.7)
        tables = {name: json.dumps(path) for name, path in humpback_tables(options).items()}
        scenario.write_text(HUMPBACK.format(**tables))
        yield from compare("the humpback run, as a command", partial(_command, scenario), turns=6, most=0.6)
        yield from compare("the humpback fit, once loaded", partial(_loaded, scenario), turns=5, most=0.2)
