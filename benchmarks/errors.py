"""Stated Monte Carlo errors beside the spread of the results over seeds."""

import numpy as np
import pandas as pd

import rorqual
from benchmarks.measure import Figure

SEEDS = 60
QUANTITIES = ("final_depletion", "lowest_depletion", "recovery_probability", "aav", "continuing_catch")


def after_a_posterior():
    """Many replicates on few draws, so that the posterior sample's error is the larger part."""
    catches = pd.DataFrame({"year": range(1970, 2020), "catch": [330] * 25 + [20] * 25})
    abundance = pd.DataFrame({"year": [1996, 2004, 2012, 2019], "estimate": [5179, 5451, 7625, 7998], "cv": 0.2})
    priors = {"r": {"uniform": [0, 0.12]}, "abundance": {"year": 2019, "uniform": [1000, 30000]}}
    return {
        "model": {"kind": "pella-tomlinson", "sigma": 0.02},
        "data": {"catches": catches, "abundance": abundance},
        "fit": {"draws": 500, "priors": priors},
        "simulation": {"replicates": 5000, "years": 50, "paths": 0},
        "procedure": [{"kind": "constant-catch", "catch": 160}],
    }


def after_a_calibration():
    """Many replicates on a small calibration."""
    model = {"kind": "age-structured", "species": "minke", "K": 10000, "depletion": 0.5, "msyr": 0.025, "msyl": 0.6}
    return {
        "model": model
        | {"sigma_survival": 0.5, "autocorrelation": 0.7, "calibration": {"replicates": 32, "years": 200}},
        "simulation": {"replicates": 4000, "years": 60, "paths": 0},
        "procedure": [{"kind": "constant-rate", "rate": 0.025}],
    }


def stated_over_spread(scenario, seeds):
    """For each quantity that varies: its root-mean-square stated error over its standard deviation between seeds."""
    found = rorqual.run(scenario | {"sweep": {"simulation.seed": list(range(1, seeds + 1))}})
    ratios = {}
    for quantity in QUANTITIES:
        values, stated = np.array([(row["value"], row["se"]) for row in found.select(quantity)]).T
        if values.std() > 1e-9:
            ratios[quantity] = np.sqrt(np.mean(stated**2)) / values.std(ddof=1)
    return ratios


def errors(options):
    """Stated Monte Carlo error over the standard deviation between 60 seeds, which is itself uncertain by 9%."""
    for name, scenario in (("posterior", after_a_posterior()), ("calibration", after_a_calibration())):
        for quantity, ratio in stated_over_spread(scenario, SEEDS).items():
            yield Figure(f"{name}: {quantity}", ratio, "times", least=0.75)
