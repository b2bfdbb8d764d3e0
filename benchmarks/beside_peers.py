"""rorqual beside the programs in use today. Each must already be installed or compiled: see the manual."""

import re
import subprocess
import time
from pathlib import Path

import numpy as np

import rorqual
from benchmarks.commands import humpback_tables
from benchmarks.measure import Figure, Skipped, best
from tests import real_assessments, reference_cases

SCRIPTS = Path(__file__).parent / "peers"
HUMPBACK_PRESET = {"kind": "age-structured", "species": "humpback", "K": 10000, "depletion": 0.5}


def _r(script, *arguments):
    done = subprocess.run(["Rscript", SCRIPTS / script, *arguments], check=True, capture_output=True, text=True)
    return [float(word) for word in done.stdout.strip().splitlines()[-1].split()]


def projections(options):
    """1000 replicates of 100 years of the humpback preset, on one core."""
    pbr = {"model": HUMPBACK_PRESET, "procedure": [{"kind": "pbr"}]}
    yield Figure("PBR on the age-structured model, whole run", best(lambda: rorqual.run(pbr, threads=1)), "s", most=0.1)
    scenario = {
        "model": HUMPBACK_PRESET,
        "removals": {"cv": 0.3},
        "procedure": [{"kind": "constant-catch", "catch": 50}],
    }
    ours, theirs = [], []
    for _ in range(6):  # in turns of about equal length, so that both meet the same load
        ours.append(best(lambda: rorqual.run(scenario, threads=1), repeats=500))
        theirs += _r("mmrefpoints.R", options.mmrefpoints) if options.mmrefpoints else []
    yield Figure("constant catch, as a whole run with reference points", min(ours) * 1e3, "ms")
    if not options.mmrefpoints:
        raise Skipped("give --mmrefpoints")
    yield Figure("mmrefpoints' projections(), which returns the paths", min(theirs), "s")
    yield Figure("whole run over mmrefpoints", min(theirs) / min(ours), "times", least=150)


def catch_limits(options):
    """The IWC's trial T1-D1, as a whole run of 400 replicates."""
    if options.cla_cases:
        cases = reference_cases.load(options.cla_cases)
        errors = [abs(reference_cases.cla_in_loop(case) / case["limit"] - 1) for case in cases if case["limit"]]
        yield Figure("error at the loop's settings, median", np.median(errors), "", most=4e-4)
        yield Figure("error at the loop's settings, worst", max(errors), "", most=0.02)

    def trial(threads):
        return lambda: rorqual.run(rorqual.example("iwc-trials"), overrides={"trial": None}, threads=threads)

    one, two = best(trial(1), trial(2), repeats=15)
    yield Figure("T1-D1 on one core, each replicate", one / 400 * 1e3, "ms")
    yield Figure("two threads over one", one / two, "times", least=1.7)
    if not options.iwc:
        raise Skipped("give --iwc")
    program = options.iwc.resolve()
    replicates = int(re.search(r"NTRIAL\s+(\d+)", (program.parent / "COPY.DAT").read_text())[1])
    peer = best(lambda: subprocess.run([program], cwd=program.parent, check=True, capture_output=True), repeats=1)
    yield Figure("the IWC's Fortran, each replicate", peer / replicates * 1e3, "ms")
    yield Figure("rorqual over the Fortran", peer / replicates / (one / 400), "times", least=250)


def posterior(options):
    """The humpback posterior from the modern catches, as a whole run on one core."""
    priors = {"r": {"uniform": [0, 0.118]}, "abundance": {"year": 2008, "uniform": [500, 40000]}}
    scenario = {"model": {"kind": "pella-tomlinson"}, "data": humpback_tables(options), "fit": {"priors": priors}}
    seconds = best(lambda: rorqual.run(scenario, threads=1), clock=time.process_time)
    ours = rorqual.run(scenario).value("effective_sample_size") / seconds
    yield Figure("10,000 effective draws", seconds, "processor s")
    if not options.humpback_sir:
        raise Skipped("give --humpback-sir")
    seconds, draws = _r("humpback_sir.R", options.humpback.resolve())
    yield Figure("HumpbackSIR's distinct draws", draws / seconds, "a processor s")
    yield Figure("rorqual over HumpbackSIR", ours / (draws / seconds), "times", least=1000)


def _beside(what, scenario, peer, least):
    """Effective draws for each processor second on one core, as whole runs. `peer` is a script with its arguments."""
    seconds = best(lambda: rorqual.run(scenario, threads=1), repeats=2, clock=time.process_time)
    ours = 1000 * seconds / rorqual.run(scenario).value("effective_sample_size")
    yield Figure(f"{what}: 1000 effective draws", ours, "processor s")
    if peer:
        seconds, draws = _r(*peer)
        yield Figure(f"{what}: the other program", 1000 * seconds / draws, "processor s")
        yield Figure(f"{what}: rorqual over it", 1000 * seconds / draws / ours, "times", least=least)


def state_space(options):
    """Fits with process error, beside JAGS and StateSpaceSIR."""
    if not options.stocks:
        raise Skipped("give --stocks")
    folder = options.stocks.resolve()
    jags = options.jags and ("jags_albacore.R", folder / "albacore")
    yield from _beside("albacore", real_assessments.albacore(folder), jags, 1000)
    for what, variance, least in (("right whale", 10, 2000), ("right whale, large variance", 100, 500)):
        sir = options.state_space_sir and ("state_space_sir.R", folder / "right-whale", str(variance))
        yield from _beside(what, real_assessments.right_whale(folder, variance), sir, least)
