"""The manual's new model runs as it is printed, given only its line in the catalogue."""

import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from helpers import catch, paths, rate
from pytest import approx

import rorqual
from rorqual.models.catalogue import MODELS


@pytest.fixture(autouse=True)
def ricker(monkeypatch):
    page = (Path(__file__).resolve().parents[2] / "docs/developing.md").read_text(encoding="utf-8")
    sources = re.findall(r"```py\n(.*?)```", page.partition("## Adding a model")[2], re.DOTALL)
    for name, source in zip(("keys", "model"), sources, strict=False):
        module = ModuleType(f"rorqual.models.ricker.{name}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(source, vars(module))
    monkeypatch.setitem(MODELS._places, "ricker", "ricker.keys.RickerSpec")


def test_the_manuals_model_runs_under_the_rules_with_a_report(here):
    scenario = {
        "model": {"kind": "ricker", "K": 10000, "r": 0.5},
        "procedure": [rate(0.1), catch(50), {"kind": "pbr"}, {"kind": "cla"}],
        "simulation": {"years": 40, "replicates": 2, "history_years": 20, "history_catch": 50, "paths": "all"},
    }
    found = rorqual.run(scenario, out="out")
    assert paths(found)[0, 0, -1] == approx(10000 * (1 + np.log(0.9) / 0.5))
    assert (found.dataset.catch_path.sum(["population", "replicate", "year"]) > 0).all()
    assert (here / "out/report.html").exists()


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_declaring_its_parameters_gives_it_a_fit(method):
    N = [10000.0]
    for _ in range(30):
        N.append((N[-1] - 300) * np.exp(0.1 * (1 - N[-1] / 10000)))
    data = {
        "catches": pd.DataFrame({"year": range(1990, 2020), "catch": 300}),
        "abundance": pd.DataFrame({"year": range(1990, 2021, 3), "estimate": N[::3], "cv": 0.002}),
    }
    scenario = {"model": {"kind": "ricker"}, "data": data, "fit": {"method": method}, "procedure": [catch(0)]}
    found = rorqual.run(scenario | {"simulation": {"years": 5, "replicates": 20}})
    assert [found.value(name, analysis="fit") for name in ("K", "r")] == approx([10000, 0.1], rel=0.01)
    assert found.value("final_depletion") > N[-1] / 10000
