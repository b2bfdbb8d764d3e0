"""The heaviest job of each model, as a whole run."""

import time
from functools import partial

import numpy as np

import rorqual
from benchmarks.measure import Figure, Skipped, best, peak_megabytes
from tests import age_structured_fits


def calibration(options):
    """Punt's stochastic MSY, from 1000 replicates of 1000 years."""
    runs = (partial(rorqual.run, rorqual.example("punt"), threads=threads) for threads in (1, 2))
    one, two = best(*runs, repeats=19)
    yield Figure("on one core", one, "s")
    yield Figure("two threads over one", one / two, "times")
    yield Figure("peak memory", peak_megabytes("import rorqual; rorqual.run(rorqual.example('punt'))"), "MB", most=500)


def gray_whale_scenario(options):
    if not options.stocks:
        raise Skipped("give --stocks")
    return age_structured_fits.gray_whale(options.stocks / "gray-whale-by-sex")


def gray_whale(options):
    """The gray whale posterior of the manual, to 10,000 effective draws."""
    run = partial(rorqual.run, gray_whale_scenario(options), threads=1)
    yield Figure("the whole run, in processor time", best(run, repeats=1, clock=time.process_time), "s", most=15)


def variation(options):
    """The gray whale with its good and bad years, by the particle filter, to 1,000 effective draws."""
    if not options.stocks:
        raise Skipped("give --stocks")
    scenario = age_structured_fits.varied_gray_whale(options.stocks, draws=1000)
    one, two = best(*(partial(rorqual.run, scenario, threads=threads) for threads in (1, 2)), repeats=1)
    yield Figure("on one core", one, "s", most=25)
    yield Figure("two threads over one", one / two, "times", least=1.7)
    code = "import pathlib, rorqual; from tests.age_structured_fits import varied_gray_whale; "
    code += f"rorqual.run(varied_gray_whale(pathlib.Path({str(options.stocks)!r}), draws=1000))"
    yield Figure("peak memory", peak_megabytes(code), "MB", most=1000)


def predator_prey(options):
    """The seals and sandeels at a rate of 0.35, for 10,000 replicates of 100 years on one core."""
    keys = {"procedure.rate": 0.35, "tune": None}
    run = partial(rorqual.run, rorqual.example("matthiopoulos"), overrides=keys, threads=1)
    yield Figure("the whole run", best(run), "s")


def competition(options):
    """All reference points of ten competitors."""
    random = np.random.default_rng(1)
    K, r = random.uniform(2000, 20000, 10), random.uniform(0.03, 0.1, 10)
    populations = [{"name": f"P{i}", "K": K[i], "r": r[i]} for i in range(10)]
    for name, strength in (("weak", 0.1), ("strong", 0.3)):
        alpha = random.uniform(0, strength, (10, 10)) * r[:, None] / K * (1 - np.eye(10))
        scenario = {"model": {"kind": "competition", "populations": populations, "alpha": alpha}}
        yield Figure(f"ten populations, {name} competition", best(partial(rorqual.run, scenario)), "s", most=1)
