"""The gray and fin whale assessments, as scenarios on tables that are not distributed."""

import math

import numpy as np
import pandas as pd

from rorqual.assessment.free_parameters import priors_of
from rorqual.assessment.problem import Problem
from rorqual.scenario import source
from rorqual.scenario.design import Study

GRAY = {"kind": "age-structured", "plus_age": 15, "selectivity": "1+", "component": "1+", "msyl": 0.6, "male": {}}
GRAY |= {"survival": 0.97, "first_parturition": 8, "dated_die_off": {"years": [1999, 2000], "mortality": 0.1}}
GRAY_FIT = {
    "start_year": 1930,
    "status_year": 2010,
    "estimate_start": True,
    "priors": {
        "first_parturition": {"integers": [6, 12]},
        "survival": {"uniform": [0.95, 0.99]},
        "min_calving_interval": {"uniform": [1.6667, 3.3333]},
        "K": {"uniform": [16000, 70000]},
        "abundance": {"year": 1968, "uniform": [8000, 16000]},
        "dated_die_off.mortality": {"uniform": [0, 0.5]},
        "msyr": {"uniform": [0.01, 0.08]},
        "additional_sd": {"uniform": [0, 0.3]},
    },
}


def _without_gaps(catches, by, *labels):
    every = pd.MultiIndex.from_product(labels, names=by).to_frame(index=False)
    return every.merge(catches.groupby(by, as_index=False)[["female", "male"]].sum(), how="left").fillna(0)


def gray_whale(folder, **fit):
    catches = _without_gaps(pd.read_csv(folder / "catches.csv"), ["year"], range(1930, 2010))
    data = {"catches": catches, "abundance": pd.read_csv(folder / "abundance.csv")}
    return {"model": GRAY, "data": data, "fit": GRAY_FIT | fit}


def fin_whale(folder, inputs):
    """`inputs` are those of the reference case."""
    females, males = inputs["selectivity"]
    model = {"kind": "age-structured", "survival": math.exp(-0.08), "first_parturition": 6, "msyr": 0.01, "msyl": 0.6}
    model |= {"selectivity": females, "male": {"selectivity": males}, "msyr_selectivity": "mature"}
    model |= {"component": "mature-female", "stocks": [{"name": name} for name in "ABCD"]}
    areas = ["EC", "WG", "EG", "WI", "EIF", "N", "Sp"]
    mixing = {
        name: {a: x for a, x in zip(areas, row, strict=True) if x}
        for name, row in zip("ABCD", inputs["mixing"], strict=True)
    }
    catches, surveys = pd.read_csv(folder / "catches.csv"), pd.read_csv(folder / "abundance.csv")
    for sex in ("female", "male"):
        catches[sex] = catches[sex] + catches.unknown / 2
    surveys["cv"] = [math.sqrt(math.expm1(sd**2)) for sd in surveys.pop("cv_conditioning")]
    data = {"catches": _without_gaps(catches, ["year", "area"], range(1864, 2015), areas), "abundance": surveys}
    return {"model": model, "areas": {"mixing": mixing}, "data": data, "fit": {}}


def problem_of(scenario):
    written = source.load(scenario, {})
    checked = Study.parse(written.written).trial({}).scenario
    return Problem.of(checked.model, checked.geography(), checked.fit, checked.read(written.tables))


def like_gray_whales(count, solved_for="start"):
    """The gray whale's model on invented data, with some possible draws from its priors."""
    random, years = np.random.default_rng(1), np.arange(1968, 2010, 2)
    catches = pd.DataFrame({"year": range(1930, 2010), "female": random.uniform(0, 110, 80), "male": 50})
    surveys = pd.DataFrame({"year": years, "estimate": np.linspace(13000, 20000, len(years)), "cv": 0.1})
    fit = GRAY_FIT
    if solved_for == "K":
        fit = fit | {"estimate_start": False, "priors": {key: x for key, x in fit["priors"].items() if key != "K"}}
    problem = problem_of({"model": GRAY, "data": {"catches": catches, "abundance": surveys}, "fit": fit})
    values = {name: prior.at(random.standard_normal(4 * count)) for name, prior in priors_of(problem)[0].items()}
    possible = np.flatnonzero(problem.project(values).possible)[:count]
    return problem, {name: column[possible] for name, column in values.items()}, catches[["female", "male"]].to_numpy()


def varied_gray_whale(data, **fit):
    """From 1968, with counts of calves and Punt's two sigmas. `data` holds the folders of the gray whale's tables."""
    counts = pd.read_csv(data / "gray-whale" / "abundance.csv").assign(component="1+")
    calves = pd.read_csv(data / "gray-whale-by-sex" / "calves.csv").assign(component="calves")
    calves["cv"] = calves.pop("se") / calves.estimate
    catches = pd.read_csv(data / "gray-whale" / "catches.csv").query("year >= 1968")
    model = {"kind": "age-structured", "survival": 0.97, "calf_survival": 0.7, "first_parturition": 8, "plus_age": 15}
    model |= {"z": 2.39, "component": "1+", "selectivity": "1+"}
    ranges = {"K": [16000, 50000], "resilience": [0.5, 6], "survival": [0.95, 0.99], "start_depletion": [0.2, 0.9]}
    ranges |= {"sigma_fecundity": [0, 1.5], "sigma_survival": [0, 1.5], "additional_sd": [0, 0.3]}
    fit = {"status_year": 2011, "priors": {key: {"uniform": ends} for key, ends in ranges.items()}} | fit
    return {"model": model, "data": {"catches": catches, "abundance": pd.concat([counts, calves])}, "fit": fit}
