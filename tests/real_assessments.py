"""Published assessments as scenarios. Their tables are in `folder`, outside the repository."""

import pandas as pd

SMALL_CASE = {
    "model": {"kind": "pella-tomlinson", "z": 2.39},
    "data": {
        "catches": pd.DataFrame(
            {"year": range(2000, 2012), "catch": [60, 80, 100, 120, 120, 100, 80, 40, 20, 0, 0, 0]}
        ),
        "abundance": pd.DataFrame(
            {"year": [2003, 2007, 2010, 2012], "estimate": [820, 470, 600, 640], "cv": [0.2, 0.15, 0.15, 0.1]}
        ),
    },
    "fit": {"process_sd": 0.08, "status_year": 2012, "priors": {"r": {"uniform": [0, 0.12]}}},
}
"""An invented case whose posterior is known from a grid filter. It lacks a prior on the scale."""


def albacore(folder):
    """Meyer and Millar (1999), with ln q flat."""
    priors = {
        "K": {"lognormal": [5.042905, 3.7603664**-0.5], "bounds": [10, 1000]},
        "r": {"lognormal": [-1.38, 3.845**-0.5], "bounds": [0.01, 1.2]},
        "process_variance": {"inverse_gamma": [3.785518, 0.010223]},
        "observation_variance": {"inverse_gamma": [1.708603, 0.008613854]},
    }
    return {
        "model": {"kind": "pella-tomlinson", "z": 1},
        "data": {name: folder / "albacore" / f"{name}.csv" for name in ("catches", "indices")},
        "fit": {"first_year_error": True, "priors": priors},
    }


def right_whale(folder, largest_variance=10):
    """The base case of Romero et al. (2022)."""
    folder = folder / "right-whale"
    priors = {
        "r": {"uniform": [0, 0.11]},
        "abundance": {"year": 2019, "uniform": [100, 10000]},
        "msyl": {"uniform": [0.5, 0.8]},
        "process_variance": {"uniform": [6.506055e-5, largest_variance * 6.506055e-5]},
        "range_multiplier": [
            {"years": [1771, 1850], "normal": [1.6, 0.04]},
            {"years": [1851, 1973], "normal": [1.09, 0.04]},
        ],
    }
    index = {"file": folder / "indices.csv", "covariance": folder / "index_covariance.csv", "bias_of": "mean"}
    return {
        "model": {"kind": "pella-tomlinson"},
        "data": {"catch_range": folder / "catch_range.csv", "abundance": folder / "abundance.csv", "indices": index},
        "fit": {"min_abundance": 72, "status_year": 2021, "priors": priors},
    }


def blue_whale(folder):
    """Rand et al.'s Antarctic blue whales."""
    priors = {
        "r": {"uniform": [0, 0.114]},
        "abundance": {"year": 1973, "log_uniform": [106, 2000]},
        "q": {"uniform": [0, 1]},
        "additional_cv": [{"series": name, "exponential": [1]} for name in ("circumpolar", "jarpa")],
    }
    return {
        "model": {"kind": "pella-tomlinson", "z": 11.2},
        "data": {name: folder / "blue-whale" / f"{name}.csv" for name in ("catches", "abundance", "indices")},
        "fit": {"start_year": 1904, "priors": priors},
    }
