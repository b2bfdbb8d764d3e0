"""Whole commands, each in a new process."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import rorqual
from benchmarks.measure import Figure, Skipped, best, command

HUMPBACK = """
title = "Humpback whales"
model = {{ kind = "pella-tomlinson", z = 2.39 }}
data = {{ catches = {catches}, abundance = {abundance}, indices = {indices} }}
fit = {{ method = "mle" }}
removals = {{ cv = 0.3 }}
procedure = [
    {{ name = "300", kind = "constant-catch", catch = 300 }},
    {{ name = "600", kind = "constant-catch", catch = 600 }},
    {{ name = "1200", kind = "constant-catch", catch = 1200 }},
]
"""
IMPORTING = """
import gc, os
gc.disable()
import h5netcdf, h5py, jinja2, matplotlib.figure, numba, pydantic, scipy.optimize, typer, xarray
os._exit(0)
"""
COMPILING = """
import sys, rorqual
from numba.core import event
with event.install_timer("numba:compile", print):
    rorqual.run(rorqual.example("compare-rules"), out=sys.argv[1], threads=1)
"""


def humpback_tables(options):
    """The paths of the humpback tables."""
    if not options.humpback:
        raise Skipped("give --humpback")
    return {name: str(options.humpback.resolve() / f"{name}.csv") for name in ("catches", "abundance", "indices")}


def humpback_scenario(options):
    return HUMPBACK.format(**{name: json.dumps(path) for name, path in humpback_tables(options).items()})


def start_up(options):
    """Commands that should answer at once, and the first run on a machine."""
    yield Figure("rorqual --help", best(lambda: command("--help")), "s", most=0.4)
    yield Figure("rorqual pbr", best(lambda: command("pbr", "--abundance", 6802, "--cv", 0.24)), "s", most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        empty = os.environ | {"NUMBA_CACHE_DIR": folder}
        done = subprocess.run(
            [sys.executable, "-c", COMPILING, f"{folder}/out"], env=empty, check=True, capture_output=True
        )
    yield Figure("compiling for make demo, with an empty cache", float(done.stdout), "s", most=30)
    yield Figure(
        "make demo's scenario, once compiled, without its report",
        best(lambda: rorqual.run(rorqual.example("compare-rules"))),
        "s",
    )


def stocks(options):
    """PBR for a table of 300 stocks, alone and with five years of deaths from two sources, beside that for one."""
    with tempfile.TemporaryDirectory() as folder:
        table, deaths, own = (Path(folder) / name for name in ("stocks.csv", "deaths.csv", "own.csv"))
        table.write_text("stock,abundance,cv\n" + "".join(f"stock {n},{1000 + 37 * n},0.3\n" for n in range(300)))
        years = [f"{year},{source},{year % 7}\n" for source in ("gillnet", "trawl") for year in range(2018, 2023)]
        own.write_text("year,source,mortality\n" + "".join(years))
        rows = (f"stock {n},{row}" for n in range(300) for row in years)
        deaths.write_text("stock,year,source,mortality\n" + "".join(rows))
        one, many, with_deaths = best(
            lambda: command("pbr", "--abundance", 1000, "--cv", 0.3, "--mortality-table", own),
            lambda: command("pbr", "--stocks", table),
            lambda: command("pbr", "--stocks", table, "--mortality-table", deaths),
        )
    yield Figure("rorqual pbr for one stock, with a mortality table", one, "s")
    yield Figure("300 stocks, against that", many / one, "times", most=1.5)
    yield Figure("300 stocks with 3,000 rows of deaths, against that", with_deaths / one, "times", most=3)


def humpback(options):
    """A fit with profile intervals, three projections and the report."""
    text = humpback_scenario(options)
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "humpback.toml"
        scenario.write_text(text)
        whole, bare, imports = best(
            lambda: command("run", scenario),
            lambda: command("run", scenario, "--no-report"),
            lambda: subprocess.run([sys.executable, "-c", IMPORTING], check=True),
        )
    yield Figure("the humpback run with its report", whole, "s", most=5)
    yield Figure("the same, without the report", bare, "s")
    yield Figure("importing its libraries, and nothing else", imports, "s")
