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


def state_space_coverage(seeds):
    """The share of 90% intervals that hold the truth, for stocks with process error that are drawn from the prior."""
    priors = {
        "K": {"log_uniform": [9000, 20000]},
        "r": {"uniform": [0.02, 0.1]},
        "process_sd": {"uniform": [0.01, 0.1]},
    }
    names, years, hits = ["K", "r", "depletion", "process_sd"], np.arange(20, 50, 2), []
    for seed in seeds:
        random, path = np.random.default_rng(seed), np.zeros(1)
        while not path[-1]:
            K, r, sd = 9000 * (20 / 9) ** random.random(), random.uniform(0.02, 0.1), random.uniform(0.01, 0.1)
            path = twins.with_process_error(K, K, r, 2.39, 0, CATCHES, np.append(0, random.normal(0, sd, 50)))
        seen = 0.01 * path[years] * np.exp(random.normal(0, np.sqrt(np.log1p(0.1**2)), len(years)))
        data = tables(path, random) | {"indices": pd.DataFrame({"year": years, "index": seen, "cv": 0.1})}
        found = rorqual.run(
            {"model": {"kind": "pella-tomlinson"}, "data": data, "fit": {"priors": priors, "draws": 400}}
        )
        low, high = np.quantile(found.dataset.posterior.sel(parameter=names)[0], [0.05, 0.95], axis=1)
        truth = np.array([K, r, path[-1] / K, sd])
        hits.append((low < truth) & (truth < high))
    return dict(zip(names, np.mean(hits, axis=0), strict=True))
