"""Whether the advice can be trusted, on stocks whose truth is known. The truth is made here, in plain NumPy."""

import numpy as np
import pandas as pd

import rorqual
from benchmarks.measure import Figure

Z, LEVEL, HORIZON, CV = 2.39, 0.6, 100, 0.15
CATCHES = np.array([150.0] * 20 + [30.0] * 21)
SURVEYS = np.arange(20, 41, 4)
FIRST_YEAR = 1980
FEMALE_SHARE = 0.9
RANGES = {"K": [6000, 15000], "r": [0.02, 0.06]}
AGE_RANGES = {"K": [8000, 16000], "resilience": [0.5, 1.5]}


def _path(K, r, catches, rate=0.0):
    """Pella-Tomlinson numbers from K on, at the start of each year and after the last."""
    path = [K]
    for catch in catches:
        N = path[-1]
        path.append(max(N + r * N * (1 - (N / K) ** Z) - catch - rate * N, 0.0))
    return np.array(path)


def _mature_and_older(K, resilience, catches):
    """The mature and 1+ numbers of two sexes. Survival is 0.95, or 0.6 for calves; maturity and capture come at 5."""
    survival = np.array([0.6, *[0.95] * 5])
    by_age = np.append(1, np.cumprod(survival[:5])) / [1, 1, 1, 1, 1, 0.05]
    N, calves_per_female = np.array([by_age, by_age]) * K / 2 / by_age[5], 2 / by_age[5]
    path = [(N[:, 5].sum(), N[:, 1:].sum())]
    for catch in catches:
        N[:, 5] = np.maximum(N[:, 5] - catch * np.array([FEMALE_SHARE, 1 - FEMALE_SHARE]), 0)
        left = survival * N
        N[:, 1:] = left[:, :5]
        N[:, 5] += left[:, 5]
        N[:, 0] = calves_per_female * N[0, 5] * max(1 + resilience * (1 - (N[:, 5].sum() / K) ** Z), 0) / 2
        path.append((N[:, 5].sum(), N[:, 1:].sum()))
    return np.array(path).T


def _drawn(ranges, random):
    return [random.uniform(*ends) for ends in ranges.values()]


def _scenario(path, ranges, random, catches=CATCHES, surveys=SURVEYS):
    """A Bayesian fit to surveys of the path, and advice for a goal of 60% of K."""
    seen = path[surveys] * random.lognormal(0, np.sqrt(np.log1p(CV**2)), len(surveys))
    return {
        "model": {"kind": "pella-tomlinson", "z": Z},
        "data": {
            "catches": pd.DataFrame({"year": FIRST_YEAR + np.arange(len(catches)), "catch": catches}),
            "abundance": pd.DataFrame({"year": FIRST_YEAR + surveys, "estimate": seen, "cv": CV}),
        },
        "fit": {"priors": {name: {"uniform": ends} for name, ends in ranges.items()}, "draws": 400},
        "simulation": {"replicates": 800, "seed": int(random.integers(2**31))},
        "advice": {"level": LEVEL, "years": HORIZON, "probability": 0.95, "sensitivity": False},
    }


def _then(removal):
    return np.append(CATCHES, np.full(HORIZON, removal))


def plain(random):
    """A scenario, and the true depletion at the horizon as a function of the advised removal."""
    K, r = _drawn(RANGES, random)
    return _scenario(_path(K, r, CATCHES), RANGES, random), lambda removal: _path(K, r, _then(removal))[-1] / K


def under_reporting(random):
    """From one to two animals die for each on record, in the past and the future alike."""
    ranges = RANGES | {"K": [9000, 20000], "catch_multiplier": [1, 2]}
    K, r, bias = _drawn(ranges, random)
    scenario = _scenario(_path(K, r, bias * CATCHES), ranges, random)
    return scenario, lambda removal: _path(K, r, bias * _then(removal))[-1] / K


def second_area(random):
    """Another area has always taken 30 a year from the same stock, and goes on."""
    K, r = _drawn(RANGES, random)
    scenario = _scenario(_path(K, r, CATCHES + 30), RANGES, random)
    judged = scenario["data"]["catches"]
    scenario["data"]["catches"] = pd.concat([judged.assign(area="west"), judged.assign(area="east", catch=30.0)])
    scenario["model"]["name"], scenario["advice"]["area"] = "A", "west"
    scenario["areas"] = {"mixing": {"A": {"west": 0.5, "east": 0.5}}}
    return scenario, lambda removal: _path(K, r, _then(removal) + 30)[-1] / K


def mostly_females(random):
    """Nine in ten of the catch are female, in the past and the future alike."""
    K, resilience = _drawn(AGE_RANGES, random)
    scenario = _scenario(_mature_and_older(K, resilience, CATCHES)[1], AGE_RANGES, random)
    life = {"survival": 0.95, "calf_survival": 0.6, "first_parturition": 5, "plus_age": 5, "z": Z}
    scenario["model"] = {"kind": "age-structured", "male": {}} | life
    data, by_sex = scenario["data"], {"female": FEMALE_SHARE * CATCHES, "male": (1 - FEMALE_SHARE) * CATCHES}
    data["catches"] = data["catches"][["year"]].assign(**by_sex)
    data["abundance"] = data["abundance"].assign(component="1+")
    return scenario, lambda removal: _mature_and_older(K, resilience, _then(removal))[0, -1] / K


def halving(random):
    """A scenario for a stock that unrecorded deaths halve in 20 years, beside a recorded catch of 30."""
    (K, r), catches, rates = _drawn(RANGES, random), np.full(21, 30.0), np.linspace(0, 0.1, 101)
    rate = np.interp(-0.5, [-_path(K, r, catches, each)[20] / K for each in rates], rates)
    ranges = RANGES | {"K": [2000, 20000]}
    scenario = _scenario(_path(K, r, catches, rate), ranges, random, catches, np.arange(0, 21, 4))
    scenario["fit"]["additional_variance"], scenario["advice"]["removals"] = True, 30
    return scenario


def _is_withheld(results):
    return any(notice["severity"] == "unsound" for notice in results.notices)


def _share(what, outcomes, **target):
    count, share = len(outcomes), np.mean(outcomes)
    error = 100 * np.sqrt(share * (1 - share) / count)
    return Figure(f"{what}: {sum(outcomes)} of {count}", 100 * share, f"% ± {error:.1f}", **target)


def verdicts(options):
    """How often advice at 95% meets its goal, is withheld from a sound stock, or calls a halving stock safe."""
    withheld = []
    for number, kind in enumerate((plain, under_reporting, second_area, mostly_females)):
        met = []
        for stock in range(options.count):
            scenario, final_depletion = kind(np.random.default_rng([number, stock]))
            results = rorqual.run(scenario, threads=1)
            withheld.append(_is_withheld(results))
            removal = results.value("safe_removals", analysis="advice")
            if removal > 0 and not withheld[-1]:
                met.append(bool(final_depletion(removal) >= LEVEL))
        yield _share(f"goal met, {kind.__name__.replace('_', ' ')}", met, least=93)
    yield _share("verdict withheld from a sound stock", withheld, most=6)
    called_safe = []
    for stock in range(options.count):
        results = rorqual.run(halving(np.random.default_rng([4, stock])), threads=1)
        called_safe.append(not _is_withheld(results) and results.value("probability", analysis="advice") >= 0.95)
    yield _share("a halving stock is called safe", called_safe, most=10)
