"""Timing, and what the benchmarks share."""

import subprocess
import sys
import time
from typing import NamedTuple


class Figure(NamedTuple):
    """One measurement. `least` or `most` is its target, if it has one."""

    name: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    @property
    def met(self):
        return (self.least is None or self.value >= self.least) and (self.most is None or self.value <= self.most)


class Skipped(Exception):
    """A benchmark needs something that was not given."""


def best(*functions, repeats=5, clock=time.perf_counter):
    """Each function's least time, after a first call. They take turns, so that all meet the same load."""
    times = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, own in zip(functions, times, strict=True):
            start = clock()
            function()
            own.append(clock() - start)
    least = [min(own[1:]) for own in times]
    return least[0] if len(least) == 1 else least


def command(*arguments, **options):
    """Run rorqual's command line in a new process."""
    return subprocess.run(
        [sys.executable, "-m", "rorqual", *map(str, arguments)], check=True, capture_output=True, **options
    )


def peak_megabytes(code):
    """The greatest resident memory of a new Python process that runs `code`."""
    report = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    done = subprocess.run([sys.executable, "-c", code + report], check=True, capture_output=True, text=True)
    return int(done.stdout.split()[-1]) / 1024
