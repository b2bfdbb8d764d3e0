"""Data from a known stock, and how often a fit's intervals hold the truth. The benchmarks run long versions."""

import numpy as np
import pandas as pd

try:
    import twins
except ImportError:  # the benchmarks import the tests as a package
    from tests import twins

import rorqual

CATCHES = np.repeat([420.0, 20.0], 25)
YEARS = np.array([26, 32, 38, 44, 49])
TRUTH = {"K": 8800.0, "r": 0.05}


def true_path(K, r):
    return np.append(K, twins.surplus(np.full((1, 1), K), K, r, 2.39, np.zeros((1, 1)), 0, CATCHES)[0])


def tables(path, random, index_cv=0.15, unreported_sd=0.0):
    """One estimate and five values of an index, whose error is 0.15 whatever it states."""

    def seen(years, cv):
        return path[years] * np.exp(random.normal(0, np.sqrt(np.log1p(cv**2) + unreported_sd**2), len(years)))

    index = pd.DataFrame({"year": YEARS, "index": 0.01 * seen(YEARS, 0.15)})
    return {
        "catches": pd.DataFrame({"year": range(len(CATCHES)), "catch": CATCHES}),
        "abundance": pd.DataFrame({"year": YEARS[-1:], "estimate": seen(YEARS[-1:], 0.1), "cv": 0.1}),
        "indices": index.assign(cv=index_cv) if index_cv else index,
    }


def coverage(seeds, fit, **errors):
    """The share of data sets whose 95% interval holds each true value."""
    path = true_path(**TRUTH)
    truth, hits = TRUTH | {"abundance": path[-1], "depletion": path[-1] / path[0]}, []
    for seed in seeds:
        data = tables(path, np.random.default_rng(seed), **errors)
        found = rorqual.run({"model": {"kind": "pella-tomlinson"}, "data": data, "fit": fit})
        rows = {name: found.select(name, analysis="fit")[0] for name in truth}
        hits.append([rows[name]["low"] <= value <= rows[name]["high"] for name, value in truth.items()])
    return dict(zip(truth, np.mean(hits, axis=0), strict=True))
