"""Small models of each kind, and short ways to run them."""

import json
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

import rorqual
from rorqual.cli.main import main
from rorqual.core.version import PACKAGE
from rorqual.scenario.toml_file import read_toml

SURPLUS = {"kind": "pella-tomlinson", "K": 10000, "r": 0.04, "z": 2.39}
AGED = {"kind": "age-structured", "species": "humpback", "K": 10000}
PUNT = read_toml(rorqual.example("punt"))["model"]
COMPETITION = read_toml(rorqual.example("de-la-mare"))["model"]
SEALS = read_toml(rorqual.example("matthiopoulos"))["model"]
SAMPLES = [read_toml(path)["model"] for path in sorted(PACKAGE.glob("models/*/sample.toml"))]
MODELS = {model["kind"]: model for model in (SURPLUS, AGED, COMPETITION, SEALS)}
MODELS |= {model["kind"]: model for model in SAMPLES if model["kind"] not in MODELS}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
depletable = pytest.mark.parametrize("model", list(MODELS.values())[:3], ids=list(MODELS)[:3])


def catch(amount, **keys):
    return {"kind": "constant-catch", "catch": amount} | keys


def rate(amount, **keys):
    return {"kind": "constant-rate", "rate": amount} | keys


def with_each(model, **keys):
    """The model with these keys on each of its populations."""
    if "populations" in model:
        return model | {"populations": [population | keys for population in model["populations"]]}
    return model | keys


def run(model, *procedures, years=100, replicates=1, simulation=None, **sections):
    """Run a model, and simulate it if there are procedures."""
    if procedures:
        size = {"years": years, "replicates": replicates, "paths": "all"}
        sections |= {"procedure": list(procedures), "simulation": size | (simulation or {})}
    return rorqual.run({"model": model, **sections})


def paths(results, name="abundance", procedure=0):
    """The first trial's paths as (population, replicate, year)."""
    return results.dataset[f"{name}_path"].values[0, procedure]


def warned(results, words):
    return any(words in warning for warning in results.warnings)


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return json.loads(self.out)["results"]


def cli(capsys, *arguments):
    """Run the command line in this process."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["rorqual", *map(str, arguments)])
        patch.setattr("rorqual.cli.main.gc", type("Untouched", (), {"set_threshold": id, "freeze": list}))
        main()
    return Done(stop.value.code, *capsys.readouterr())


def launch(*arguments, **options):
    """Start the command line in a process of its own."""
    command = [sys.executable, "-m", "rorqual", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def exponential(name):
    """A user's model of 6,000 animals, whose one parameter is its growth rate and has this name."""

    class Exponential(rorqual.CustomModel):
        parameters = {name: 0.01}  # noqa: RUF012

        def start(self, p):
            return np.full((1, len(getattr(p, name))), 6000.0)

        def step(self, state, catch, p, year, noise):
            return state * (1 + getattr(p, name)) - catch

        def observe(self, state, p):
            return state[0]

    return Exponential


def codes(results):
    return [notice["code"] for notice in results.notices]


def noticed(results, code, key=None):
    """The notices that have this code, and concern this key."""
    return [each for each in results.notices if each["code"] == code and key in (None, *each["keys"])]
