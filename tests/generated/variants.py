"""Other ways to write a generated scenario, which must give the same answers. Each returns a new scenario."""

import copy

import numpy as np
import pandas as pd
from generated import dotted
from generated.scenarios import with_later_years, with_more_animals


def _with_tables(scenario, change):
    scenario = copy.deepcopy(scenario)
    if "data" in scenario:
        scenario["data"] = {name: change(table) for name, table in scenario["data"].items()}
    return scenario


def as_a_list_of_one(scenario):
    return dotted.with_keys(scenario, {"model.name": None, "model.stocks": [{"name": scenario["model"]["name"]}]})


def with_an_area_each(scenario, populations):
    scenario = _with_tables(scenario, lambda table: table.rename(columns={"population": "area"}))
    scenario["areas"] = {"mixing": {name: {name: 1} for name in populations}}
    for section in scenario["procedure"]:
        section["areas"] = [section.pop("population")]
    if "advice" in scenario:
        scenario["advice"]["area"] = scenario["advice"]["population"]
    return scenario


def with_the_east_in_halves(scenario):
    halves = ["north-east", "south-east"]

    def split_table(table):
        east = table[table.area == "east"]
        return pd.concat([table.drop(east.index), *(east.assign(area=half, catch=east.catch / 2) for half in halves)])

    scenario = copy.deepcopy(scenario)
    if "data" in scenario:
        scenario["data"]["catches"] = split_table(scenario["data"]["catches"])
    for shares in scenario["areas"]["mixing"].values():
        if "east" in shares:
            shares |= dict.fromkeys(halves, shares.pop("east") / 2)
    sections = []
    for section in scenario["procedure"]:
        if section["areas"] == ["east"]:
            halved = dotted.changed(section, ["catch"], lambda key, catch: catch / 2)
            sections += [halved | {"areas": [half]} for half in halves]
        elif "east" in section["areas"]:
            sections.append(section | {"areas": ["west", *halves]})
        else:
            sections.append(section)
    return scenario | {"procedure": sections}


def with_rows_reversed(scenario):
    return _with_tables(scenario, lambda table: table[::-1].reset_index(drop=True))


def with_populations_reversed(scenario, sample):
    def reverse(value):
        return [reverse(item) for item in value[::-1]] if isinstance(value, list) else value

    keys = [f"model.{key}" for key in ("stocks", *sample.by_population)]
    return dotted.changed(scenario, keys, lambda key, value: reverse(value))


def with_years_shifted(scenario, sample, years):
    scenario = _with_tables(scenario, lambda table: table.assign(year=table.year + years))
    scenario["model"] = with_later_years(scenario["model"], sample, years)
    return dotted.changed(scenario, ["fit.priors.abundance.year"], lambda key, year: year + years)


def with_animals_multiplied(scenario, sample, factor):
    def multiply_table(table):
        return table.assign(**{name: factor * table[name] for name in ("catch", "estimate", "index") if name in table})

    scenario = _with_tables(scenario, multiply_table)
    scenario["model"] = with_more_animals(scenario["model"], sample, factor)
    for stock in scenario["model"].get("stocks", []):
        stock |= with_more_animals(stock, sample, factor)
    scenario["simulation"]["extinction_level"] = factor
    keys = ["advice.removals", *(f"fit.priors.{name}.uniform" for name in counted_in_animals(sample) | {"abundance"})]
    keys += [f"procedure.{place}.{name}" for place in range(len(scenario["procedure"])) for name in ("catch", "need")]
    return dotted.changed(scenario, keys, lambda key, value: (factor * np.array(value)).tolist())


def counted_in_animals(sample):
    """The plain names of the model's keys that are numbers of animals."""
    return {key.split(".")[-1] for key, power in sample.animals.items() if power == 1}
