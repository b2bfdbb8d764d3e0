"""Runs the benchmarks, and exits 1 if a target is missed."""

import argparse
import sys
from pathlib import Path

from benchmarks import (
    advice,
    beside_peers,
    beside_release,
    commands,
    coverage,
    errors,
    explorer,
    hockey_stick,
    models,
    scale,
    verdicts,
)
from benchmarks.measure import Skipped

BENCHMARKS = {
    function.__name__.replace("_", "-"): function
    for function in (
        commands.start_up,
        commands.stocks,
        commands.humpback,
        beside_release.beside_release,
        advice.advice,
        explorer.slider,
        models.calibration,
        models.competition,
        models.gray_whale,
        models.variation,
        models.predator_prey,
        beside_peers.projections,
        beside_peers.catch_limits,
        hockey_stick.hockey_stick,
        beside_peers.posterior,
        beside_peers.state_space,
        coverage.coverage,
        coverage.state_space_coverage,
        coverage.competition_coverage,
        coverage.age_structured_coverage,
        coverage.variation_coverage,
        verdicts.verdicts,
        errors.errors,
        scale.cluster,
        scale.memory,
        scale.growth,
        scale.growth_in_areas,
    )
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(BENCHMARKS)}")
    parser.add_argument(
        "--humpback", type=Path, help="a folder with the humpback catches.csv, abundance.csv and indices.csv"
    )
    parser.add_argument("--release", type=Path, help="the src folder of release 0.2.0, or a Python that has it")
    parser.add_argument(
        "--job", action="append", choices=beside_release.NAMES, help="only this job of beside-release; may be repeated"
    )
    parser.add_argument("--cla-cases", type=Path, help="a JSON file of reference catch limits")
    parser.add_argument("--mmrefpoints", type=Path, help="the source folder of the R package mmrefpoints")
    parser.add_argument("--iwc", type=Path, help="the IWC's control program, beside a COPY.DAT for trial T1-D1")
    parser.add_argument("--humpback-sir", action="store_true", help="the R package HumpbackSIR is installed")
    parser.add_argument("--stocks", type=Path, help="a folder with one of tables for each real stock")
    parser.add_argument("--jags", action="store_true", help="JAGS and the R package rjags are installed")
    parser.add_argument("--state-space-sir", action="store_true", help="the R package StateSpaceSIR is installed")
    parser.add_argument(
        "--count",
        type=int,
        default=200,
        help="how many stocks of each kind `verdicts` and `variation-coverage` simulate",
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    missed = 0
    for name in options.names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}")
        try:
            for figure in BENCHMARKS[name](options):
                target = (
                    f"at least {figure.least:g}" if figure.least else f"at most {figure.most:g}" if figure.most else ""
                )
                verdict = "" if not target else "met" if figure.met else "MISSED"
                print(f"  {figure.name:58} {figure.value:10.4g} {figure.unit:18} {target:16} {verdict}", flush=True)
                missed += not figure.met
        except Skipped as reason:
            print(f"  not measured: {reason}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
