"""Stocks with good and bad years that are drawn from their priors, with counts of them: Punt's model and the seals."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import rorqual
from rorqual.models import catalogue, drawn
from rorqual.models.area_keys import Areas
from rorqual.models.history import Chance, History, replay

WHALE = {"kind": "age-structured", "survival": 0.96, "calf_survival": 0.7, "first_parturition": 6, "plus_age": 6}
WHALE |= {"resilience": 1.5, "z": 2.39, "component": "1+", "selectivity": "1+"}
WHALE_RANGES = {"K": [8000, 16000], "sigma_fecundity": [0, 0.8], "sigma_survival": [0, 0.8]}
SEAL_RANGES = {"predator.survival.5": [0.85, 0.95], "predator.fecundity.5": [0.3, 0.6]}
YEARS = 20


def true_path(keys, truth, catches, component, random):
    """(year, population): one past of the model with these keys, at the true values."""
    spec = catalogue.MODELS[keys["kind"]].model_validate(keys)
    model = catalogue.build(spec, drawn.draws_of(spec, {key: np.array([value]) for key, value in truth.items()}))
    history = History(2000, catches[:, :, None, None], Areas.apart(model.names))
    return replay(model, history, component, chance=Chance(random.random((len(catches) + 1, 1)))).surveyed[..., 0]


def _counts(numbers, steps, cv, random, **labels):
    seen = numbers[steps] * random.lognormal(0, np.sqrt(np.log1p(cv**2)), len(steps))
    return pd.DataFrame({"year": 2000 + steps, "estimate": seen.round(), "cv": cv} | labels)


def _fit(ranges):
    return {"variation": True, "start_year": 2000, "priors": {key: {"uniform": ends} for key, ends in ranges.items()}}


def whales(seed, truth=None):
    """A scenario with counts of whales and of calves, and the true value of what it estimates."""
    random, catches = np.random.default_rng(seed), np.full((YEARS, 1), 150.0)
    truth = truth or {key: random.uniform(*ends) for key, ends in WHALE_RANGES.items()}
    older, calves = (
        true_path(WHALE, truth, catches, component, np.random.default_rng([seed, 1]))[:, 0]
        for component in ("1+", "calves")
    )
    counts = [_counts(older, np.arange(0, YEARS + 1, 4), 0.1, random, component="1+")]
    counts.append(_counts(calves, np.arange(9, YEARS + 1), 0.2, random, component="calves"))
    data = {"catches": pd.DataFrame({"year": 2000 + np.arange(YEARS), "catch": 150}), "abundance": pd.concat(counts)}
    fit = _fit(WHALE_RANGES) | {"status_year": 2000 + YEARS}
    return {"model": WHALE, "data": data, "fit": fit}, truth | {"abundance": older[-1]}


def seals(seed):
    """The same for a small colony of seals on sandeels, whose births and deaths are by chance."""
    random = np.random.default_rng(seed)
    sample = Path(catalogue.__file__).with_name("predator_prey") / "sample.toml"
    keys = tomllib.loads(sample.read_text())["model"] | {"demographic": True}
    truth = {key: random.uniform(*ends) for key, ends in SEAL_RANGES.items()}
    numbers = true_path(keys, truth, np.zeros((YEARS, 2)), "1+", random)[:, 1]
    counts = _counts(numbers, np.arange(2, YEARS + 1, 2), 0.1, random, population="predator")
    fit = _fit(SEAL_RANGES) | {"status_year": 2000 + YEARS}
    return {"model": keys, "data": {"abundance": counts}, "fit": fit}, truth | {"abundance[predator]": numbers[-1]}


def covered(scenario, truth):
    """Whether the central 90% of each quantity's draws holds its true value."""
    posterior = rorqual.run(scenario, overrides={"fit.draws": 300}, threads=1).dataset.posterior.squeeze()
    ends = {name: np.quantile(posterior.sel(parameter=name), [0.05, 0.95]) for name in truth}
    return {name: low <= truth[name] <= high for name, (low, high) in ends.items()}
