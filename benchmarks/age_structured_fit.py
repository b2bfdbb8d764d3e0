"""Fits of the age-structured model, on one core."""

import time

import numpy as np

import rorqual
from benchmarks.measure import Figure, Skipped, best
from tests import age_structured_fits, twin_age_fit


def _likelihood(solved_for):
    problem, values, catches = age_structured_fits.like_gray_whales(4096, solved_for)
    series = problem.data.abundance

    def twin():
        numbers = twin_age_fit.backwards(values, catches, (69, 70), 38)[0][series.years - 1930]
        variance = series.log_sd[:, None] ** 2 + values["additional_sd"] ** 2
        return -(np.log(series.values[:, None] / numbers) ** 2 / variance + np.log(variance)).sum(axis=0) / 2

    slow, ours = best(twin, lambda: problem.log_likelihood(problem.project(values)), clock=time.process_time)
    yield Figure(f"the likelihood of each draw, solved for its {solved_for}", ours / 4096 * 1e6, "µs")
    yield Figure("its NumPy twin", slow / 4096 * 1e6, "µs")
    yield Figure("kernel over twin", slow / ours, "times", least=20)


def age_structured_likelihood(options):
    """4,096 possible draws of the gray whale's model over 80 years, each solved for A, z, and its start or its K."""
    yield from _likelihood("start")
    yield from _likelihood("K")


def gray_whale(options):
    """The gray whale posterior of the manual, to 10,000 effective draws."""
    if not options.stocks:
        raise Skipped("give --stocks")
    scenario = age_structured_fits.gray_whale(options.stocks / "gray-whale-by-sex")
    seconds = best(lambda: rorqual.run(scenario, threads=1), repeats=1, clock=time.process_time)
    yield Figure("the whole run, in processor time", seconds, "s", most=15)
