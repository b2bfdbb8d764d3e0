"""What a user waits for, over the time that release 0.2.0 takes on the same machine."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import rorqual
from benchmarks.commands import humpback_scenario
from benchmarks.measure import Figure, Skipped
from benchmarks.models import gray_whale_scenario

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
import sys, time, tracemalloc, rorqual
def run(replicates=int(sys.argv[2])):
    before = time.process_time()
    rorqual.run(rorqual.example(sys.argv[1]), overrides={"simulation.replicates": replicates}, threads=1)
    return time.process_time() - before
run(100)
seconds = min(run() for _ in range(5))
tracemalloc.start()
run()
print(seconds, tracemalloc.get_traced_memory()[1])
"""


class Version(NamedTuple):
    """A Python, and the environment in which it imports one version of rorqual."""

    python: str
    environment: dict

    @classmethod
    def at(cls, place, folder):
        """`place` is a Python that has the version installed, or the folder that holds its package."""
        unwanted = {"PYTHONDONTWRITEBYTECODE", "PYTHONPATH"}
        environment = {name: value for name, value in os.environ.items() if name not in unwanted}
        environment["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")  # kept, as an installed package's is
        if place.is_dir():
            return cls(sys.executable, environment | {"PYTHONPATH": str(place.resolve())})
        return cls(str(place.absolute()), environment)

    def seconds(self, scenario, *, first_use):
        """Processor seconds of `rorqual run` on one thread, without its report."""
        with tempfile.TemporaryDirectory() as folder:
            arguments = [self.python, "-m", "rorqual", "run", scenario, "--no-report", "--threads", "1", "--out", "out"]
            empty_cache = {"NUMBA_CACHE_DIR": str(Path(folder) / "cache")} if first_use else {}
            before = os.times()
            subprocess.run(arguments, cwd=folder, env=self.environment | empty_cache, check=True, capture_output=True)
            after = os.times()
        return after.children_user + after.children_system - before.children_user - before.children_system

    def once_loaded(self, example, replicates):
        """The processor seconds and the most bytes that an example takes, on one thread."""
        arguments = [self.python, "-c", LOADED, example, str(replicates)]
        done = subprocess.run(arguments, env=self.environment, check=True, capture_output=True, text=True)
        return [float(number) for number in done.stdout.split()]


class Job(NamedTuple):
    title: str
    scenario: Callable
    """From the options and a folder for any tables, the text of the scenario."""
    most: float
    turns: int
    first_use: bool = False


def _example(name):
    return lambda options, folder: rorqual.example(name).read_text(encoding="utf-8")


def _as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {_as_toml(each)}' for key, each in value.items()) + " }"
    return json.dumps(value)


def _gray_whale(options, folder):
    scenario = gray_whale_scenario(options)
    for name, table in scenario["data"].items():
        table.to_csv(folder / f"{name}.csv", index=False)
    scenario["data"] = {name: f"{name}.csv" for name in scenario["data"]}
    return "\n".join(f"{name} = {_as_toml(section)}" for name, section in scenario.items())


JOBS = {
    "pbr": Job("a small Pella-Tomlinson run with PBR", lambda options, folder: SMALL, most=1.2, turns=8),
    "advice": Job("the example is-it-sustainable", _example("is-it-sustainable"), most=1.2, turns=6),
    "humpback": Job("the humpback fit", lambda options, folder: humpback_scenario(options), most=1.2, turns=6),
    "punt": Job("the example punt", _example("punt"), most=1.2, turns=6),
    "gray-whale": Job("the gray whale posterior", _gray_whale, most=2, turns=3),
    "first-use": Job(
        "first use: age-structured, with the CLA", lambda options, folder: WITH_CLA, most=2.5, turns=3, first_use=True
    ),
}


def _compare(job, options, folder):
    """The least time of each version. They take turns, so that both meet the same load."""
    scenario = folder / "scenario.toml"
    scenario.write_text(job.scenario(options, folder), encoding="utf-8")
    versions = [Version.at(place, folder) for place in (Path(rorqual.__file__).parents[1], options.release)]
    for version in versions:
        version.seconds(scenario, first_use=False)  # to compile the bytecode and the kernels
    turns = [[each.seconds(scenario, first_use=job.first_use) for each in versions] for _ in range(job.turns)]
    ours, released = (min(times) for times in zip(*turns, strict=True))
    yield Figure(job.title, ours, "processor s")
    yield Figure("  the release", released, "processor s")
    yield Figure("  over the release", ours / released, "times", most=job.most)


def _uncertain_advice(options, folder):
    """The porpoises with ranges and what is worth learning, beside the release's with its table of assumptions."""
    ours, release = (Version.at(place, folder) for place in (Path(rorqual.__file__).parents[1], options.release))
    released, _ = release.once_loaded("is-it-sustainable", 1000)
    seconds, size = ours.once_loaded("how-sure", 1000)
    more_seconds, more_size = ours.once_loaded("how-sure", 8000)
    yield Figure("the example how-sure, once loaded", seconds, "processor s")
    yield Figure("  the release's is-it-sustainable", released, "processor s")
    yield Figure("  over the release", seconds / released, "times", most=2)
    yield Figure("  time with 8 times the replicates", more_seconds / seconds, "times", most=10)
    yield Figure("  memory with 8 times the replicates", more_size / size, "times", most=10)


NAMES = (*JOBS, "uncertain")


def beside_release(options):
    """Whole commands without their reports, on one thread, beside release 0.2.0."""
    if not options.release:
        raise Skipped("give --release")
    if os.name == "nt":
        raise Skipped("Windows does not give the processor time of a command")
    skipped = []
    with tempfile.TemporaryDirectory() as folder:
        for name in options.job or NAMES:
            try:
                if name in JOBS:
                    yield from _compare(JOBS[name], options, Path(folder))
                else:
                    yield from _uncertain_advice(options, Path(folder))
            except Skipped as reason:
                skipped.append(f"{name} ({reason})")
    if skipped:
        raise Skipped(", ".join(skipped))
