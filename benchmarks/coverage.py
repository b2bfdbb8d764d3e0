"""How often the intervals of a fit hold the truth, over many simulated data sets."""

import numpy as np

from benchmarks.measure import Figure
from tests import simulated_stocks


def _figures(what, shares, count, level=0.95):
    """Each share, which must not fall more than two standard errors below its level."""
    least = round(100 * (level - 2 * np.sqrt(level * (1 - level) / count)), 1)
    return [Figure(f"{what}: {name}", 100 * share, "% covered", least=least) for name, share in shares.items()]


def coverage(options):
    """95% intervals of one stock, from one estimate and five values of an index."""
    count = 100
    priors = {"r": {"uniform": [0, 0.12]}, "abundance": {"year": 49, "uniform": [1000, 30000]}}
    for what, fit, errors in (
        ("profile, known CVs", {}, {}),
        ("profile, an index without CVs", {}, {"index_cv": None}),
        ("profile, additional variance", {"additional_variance": True}, {"unreported_sd": 0.2}),
        ("Bayesian, an index without CVs", {"priors": priors, "draws": 1000}, {"index_cv": None}),
    ):
        yield from _figures(what, simulated_stocks.coverage(range(count), fit, **errors), count)


def state_space_coverage(options):
    """90% intervals of fits with process error, for stocks drawn from the prior."""
    yield from _figures("state-space", simulated_stocks.state_space_coverage(range(600)), 600, 0.9)
