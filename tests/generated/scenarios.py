"""A small, valid scenario with the chosen features, and invented data.

    for features in crossed(6, "any seed", past=["bayes"]):
        results = run(scenario_of(features))

Each procedure has a section for each population or area. Under `[areas]`, the east has no real surveys.
"""

import functools

import numpy as np
import pandas as pd
import pinned_cases
from generated import dotted
from generated.samples import METHODS

import rorqual

YEARS, REPLICATES = 12, 8
FIRST_MANAGED_YEAR = 2020
PAST_YEARS = np.arange(-24, 0)
PAST_EFFORT = np.interp(PAST_YEARS, [-24, -20, -15, -13, -1], [0.4, 1, 0.9, 0.1, 0.1])
"""Each past year's catch over the greatest."""
SURVEYED_DEPLETION = {-13: 0.6, -9: 0.66, -5: 0.72, -1: 0.78}
FEMALE_SHARE = 0.6
"""Of the catch, where the sexes are unlike."""


def run(scenario):
    kind = scenario["model"]["kind"]
    own = {kind: pinned_cases.MODELS[kind]} if kind in pinned_cases.MODELS else None
    return rorqual.run(scenario, models=own, threads=1)


def with_more_animals(model, sample, factor):
    """The same model for `factor` times as many animals."""

    def scaled(key, value):
        return (np.array(value) * float(factor) ** np.array(sample.animals[key])).tolist()

    return dotted.changed(model, sample.animals, scaled)


def with_later_years(model, sample, years):
    return dotted.changed(model, sample.years, lambda key, listed: [year + years for year in listed])


@functools.cache
def _unexploited(sample):
    """The size of each population of the sample's model."""
    found = run({"model": sample.model, "simulation": {"years": 1, "replicates": 1}})
    start = found.dataset.abundance_path.isel(trial=0, procedure=0, replicate=0, year=0)
    return dict(zip(start.population.values.tolist(), start.values.tolist(), strict=True))


def sizes_of(features):
    """The unexploited size of each population, by its name."""
    sizes = _unexploited(features.sample)
    if len(sizes) > 1:
        return sizes
    (size,) = sizes.values()
    return {"A": size} if features.stocks == "one" else {"A": size, "B": 0.4 * size}


def model_of(features):
    """The model as it truly is, before a fit leaves keys out. Its years count from the first managed one."""
    sample = features.sample
    model = dotted.with_keys(sample.model, sample.sexes.get(features.sexes, {}))
    for option in features.options:
        model = dotted.with_keys(model, option.keys)
    if features.past in ("stated", "history"):
        model = dotted.with_keys(model, sample.depleted)
    if features.stocks == "one":
        return model | {"name": "A"} if len(sizes_of(features)) == 1 else model
    smaller = with_more_animals(model, sample, 0.4)
    stocks = [
        {"name": name} | {key: own[key] for key in sample.animals} for name, own in (("A", model), ("B", smaller))
    ]
    model = dotted.with_keys(model, dict.fromkeys(sample.animals) | {"stocks": stocks})
    if features.stocks == "dispersing":
        model["dispersal"] = [{"between": ["A", "B"], "rate": 0.01}]
    return model


def _mixing(features, generator):
    first, *others = sizes_of(features)
    west = round(generator.uniform(0.4, 0.7), 2)
    if "mixing" in features.sample.lacks:
        return {first: {"west": west, "east": 1 - west}} | {name: {f"{name}'s": 1} for name in others}
    mixing = {first: {"west": west, "middle": 0.2, "east": 0.8 - west}}
    return mixing | {name: {"middle": 0.7, "east": 0.3} for name in others}


def _places(features, mixing):
    """The unexploited number in each area, or without areas in each population, that is hunted."""
    sizes = sizes_of(features)
    hunted = {name: sizes[name] for name in features.sample.hunted or sizes}
    if not mixing:
        return hunted
    places = {}
    for name, size in hunted.items():
        for area, share in mixing[name].items():
            places[area] = places.get(area, 0) + share * size
    return places


def _catches(features, places, label, generator):
    by_sex = {"female": FEMALE_SHARE, "male": 1 - FEMALE_SHARE} if features.sexes == "unlike" else {None: 1}
    tables = []
    for place, size in places.items():
        catch = generator.uniform(0.045, 0.052) * size * PAST_EFFORT * features.sample.past_effort
        for sex, share in by_sex.items():
            columns = {"year": FIRST_MANAGED_YEAR + PAST_YEARS, label: place, "catch": share * catch}
            tables.append(pd.DataFrame(columns | ({"sex": sex} if sex else {})))
    return pd.concat(tables, ignore_index=True)


def _surveys(places, label, generator, *, column="estimate", catchability=1):
    rows = [
        {"year": FIRST_MANAGED_YEAR + year, label: place, "cv": round(generator.uniform(0.03, 0.05), 3)}
        | {column: catchability * size * depletion * generator.lognormal(0, 0.02)}
        for place, size in places.items()
        for year, depletion in SURVEYED_DEPLETION.items()
        if place != "east"
    ]
    return pd.DataFrame(rows)


def _data(features, places, generator):
    label = "area" if features.areas else "population"
    data = {"catches": _catches(features, places, label, generator), "abundance": _surveys(places, label, generator)}
    if features.index and features.past in METHODS:
        data["indices"] = _surveys(dict([*places.items()][:1]), label, generator, column="index", catchability=0.1)
    return data


def _fit(features):
    methods = {
        "bootstrap": {"method": "mle", "uncertainty": "bootstrap", "draws": 100},
        "bayes": {"method": "bayes", "draws": 300},
    }
    priors = features.way_to_fit.priors
    dated = [f"{name}.year" for name in priors]
    priors = dotted.changed(priors, dated, lambda key, year: FIRST_MANAGED_YEAR + year)
    return methods.get(features.past, {"method": features.past}) | {"priors": priors}


def _without(model, keys):
    """The model without these keys, in itself and in its stocks."""
    model = dotted.with_keys(model, dict.fromkeys(keys))
    if "stocks" in model:
        model["stocks"] = [_without(stock, keys) for stock in model["stocks"]]
    return model


def _sections(name, kind, features, places, generator):
    """One procedure. Under `[areas]`, a rule that reads surveys takes the west and the east as one unit."""
    units = [[place] for place in places]
    if features.areas and not kind.startswith("constant"):
        units = [["west", "east"], *(unit for unit in units if unit[0] not in ("west", "east"))]
    sections = []
    for unit in units:
        section = {"name": name, "kind": kind} | ({"areas": unit} if features.areas else {"population": unit[0]})
        share, size = generator.uniform(0.005, 0.02), sum(places[place] for place in unit)
        amounts = {"constant-catch": {"catch": share * size}, "constant-rate": {"rate": share}}
        section |= (amounts | {"strike-limit": {"need": share * size}}).get(kind, {})
        sections.append(section | ({"female_share": FEMALE_SHARE} if features.sexes == "unlike" else {}))
    return sections


def _advice(features, places):
    place, size = next(iter(places.items()))
    goal = {"level": 0.55, "years": YEARS, "probability": 0.7, "removals": 0.02 * size, "sensitivity": False}
    return goal | {"population": next(iter(sizes_of(features)))} | ({"area": place} if features.areas else {})


def scenario_of(features):
    """The scenario, as `rorqual.run` takes it. Its tables are DataFrames in long form."""
    generator = np.random.default_rng(features.seed)
    mixing = _mixing(features, generator) if features.areas else None
    places = _places(features, mixing)
    scenario = {
        "model": model_of(features),
        "simulation": {"years": YEARS, "replicates": REPLICATES, "seed": features.seed + 1, "paths": "all"},
        "survey": {"interval": 3, "cv": 0.2 if features.errors else 0, "reported_cv": 0.2, "bias": 1.1},
        "removals": {"bias": 1.2, "reported": 0.9, "cv": 0.3 if features.errors else 0},
        "procedure": [
            *_sections("quota", "constant-catch", features, places, generator),
            *_sections("rule", features.procedure, features, places, generator),
        ],
    }
    if mixing:
        scenario["areas"] = {"mixing": mixing}
    if features.past == "stated":
        scenario["simulation"]["start_cv"] = 0.1 if features.errors else 0
    elif features.past == "history":
        scenario["simulation"]["history_years"] = 20
    else:
        scenario["data"] = _data(features, places, generator)
        scenario["model"] = with_later_years(scenario["model"], features.sample, FIRST_MANAGED_YEAR)
    if features.past in METHODS:
        scenario["fit"] = _fit(features)
        scenario["model"] = _without(scenario["model"], features.way_to_fit.estimated)
    if features.change:
        scenario["change"] = {"K": {"years": [8], "factors": [0.8]}, "msyr": {"years": [5], "factors": [0.7]}}
    if features.advice:
        scenario["advice"] = _advice(features, places)
    return scenario
