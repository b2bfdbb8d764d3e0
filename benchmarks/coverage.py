"""How often the intervals of a fit hold the truth, over many simulated data sets."""

import numpy as np
import pandas as pd

import rorqual
from benchmarks.measure import Figure
from tests import simulated_stocks, varied_stocks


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


def _competitors(seed):
    """Whether each 95% interval holds the truth, for two competitors drawn from the prior."""
    random, years, names = np.random.default_rng(seed), np.arange(20, 41, 4), ("P1", "P2")
    K, r, alpha = random.uniform(5000, 9000, 2), random.uniform(0.04, 0.08, 2), random.uniform(0, 3e-6)
    catches, N, path = np.outer(np.arange(41) < 20, [120.0, 120.0]), K.copy(), []
    for year in range(-2000, 41):  # the years before 0 bring them to K*
        path.append(N)
        N = N + N * (r * (1 - (N / K) ** 2.39) - [alpha * N[1], 1e-6 * N[0]]) - (catches[year] if year >= 0 else 0)
    seen = np.array(path[2000:])[years] * random.lognormal(0, np.sqrt(np.log(1.04)), (len(years), 2))
    estimates = [
        pd.DataFrame({"year": years, "population": n, "estimate": x}) for n, x in zip(names, seen.T, strict=True)
    ]
    priors = {"K": {"uniform": [5000, 9000]}, "r": {"uniform": [0.04, 0.08]}, "alpha.0.1": {"uniform": [0, 3e-6]}}
    found = rorqual.run(
        {
            "model": {"kind": "competition", "populations": [{"name": n} for n in names], "alpha": [[0, 0], [1e-6, 0]]},
            "data": {
                "catches": pd.DataFrame(catches, columns=names).assign(year=range(41)),
                "abundance": pd.concat(estimates).assign(cv=0.2),
            },
            "fit": {"priors": priors, "draws": 500},
        }
    )
    truth = {"K": K[0], "r": r[0], "abundance": N[0], "alpha.0.1": alpha}
    rows = {name: found.select(name, analysis="fit")[0] for name in truth}
    return {name: rows[name]["low"] <= truth[name] <= rows[name]["high"] for name in truth}


def competition_coverage(options):
    """95% intervals of Bayesian fits of two competitors, with one alpha estimated."""
    covered = pd.DataFrame([_competitors(seed) for seed in range(100)])
    yield from _figures("competitors", covered.mean().to_dict(), len(covered))


def _mature_and_older(K, A, survival, catches):
    """The mature and the 1+ numbers from K on: calf survival 0.6, and maturity, capture and the plus group at 5."""
    s = np.array([0.6, *[survival] * 5])
    N = np.append(1, np.cumprod(s[:5])) / [1, 1, 1, 1, 1, 1 - survival]
    f0, N, path = 1 / N[5], N * K / N[5], []
    for catch in catches:
        path.append((N[5], N[1:].sum()))
        left = s * (N - [0, 0, 0, 0, 0, catch])
        N = np.array([0, *left[:4], left[4] + left[5]])
        N[0] = f0 * N[5] * max(1 + A * (1 - (N[5] / K) ** 2.39), 0)
    return np.array(path).T


def _aged_stock(seed):
    """Whether each 95% interval holds the truth, for an age-structured stock drawn from the prior."""
    random, years = np.random.default_rng(seed), np.arange(20, 41, 4)
    ranges = {"K": [6000, 10000], "resilience": [0.3, 1.5], "survival": [0.93, 0.97]}
    truth = {name: random.uniform(*ends) for name, ends in ranges.items()}
    catches = np.where(np.arange(41) < 20, 200.0, 20.0)
    mature, older = _mature_and_older(*truth.values(), catches)
    seen = older[years] * random.lognormal(0, np.sqrt(np.log(1.01)), len(years))
    life = {"survival": 0.95, "calf_survival": 0.6, "first_parturition": 5, "plus_age": 5, "z": 2.39}
    found = rorqual.run(
        {
            "model": {"kind": "age-structured"} | life,
            "data": {
                "catches": pd.DataFrame({"year": range(40), "catch": catches[:40]}),
                "abundance": pd.DataFrame({"year": years, "estimate": seen, "cv": 0.1, "component": "1+"}),
            },
            "fit": {
                "priors": {name: {"uniform": ends} for name, ends in ranges.items()},
                "draws": 500,
                "status_year": 40,
            },
        }
    )
    truth |= {"abundance": mature[40], "depletion": mature[40] / truth["K"]}
    rows = {name: found.select(name, analysis="fit")[0] for name in truth}
    return {name: rows[name]["low"] <= truth[name] <= rows[name]["high"] for name in truth}


def age_structured_coverage(options):
    """95% intervals of Bayesian fits of the age-structured model, with its survival estimated."""
    covered = pd.DataFrame([_aged_stock(seed) for seed in range(100)])
    yield from _figures("age-structured", covered.mean().to_dict(), len(covered))


def variation_coverage(options):
    """90% intervals of fits with good and bad years, for Punt's model and for the seals, drawn from the prior."""
    for what, simulated in (("Punt's model", varied_stocks.whales), ("seals", varied_stocks.seals)):
        covered = pd.DataFrame([varied_stocks.covered(*simulated(seed)) for seed in range(options.count)])
        yield from _figures(what, covered.mean().to_dict(), len(covered), 0.9)
