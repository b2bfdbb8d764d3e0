"""Outputs of other programs, which are kept outside the repository in ../shared/reference."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import rorqual
from rorqual.procedures.cla.advice import ClaInputs, advise
from rorqual.procedures.cla.quantile import IN_LOOP
from rorqual.tables import places, store

SHARED = Path(__file__).resolve().parents[2] / "shared"


def load(path):
    return json.loads(Path(path).read_text())


def _cla_arguments(case):
    zeros = [{"estimate": 0} | survey for survey in case.get("zero_surveys", [])]
    return {
        "catches": {"file": pd.DataFrame(case["catches"].items(), columns=["year", "catch"]), "gaps": "zero"},
        "surveys": pd.DataFrame(case["surveys"] + zeros),
        "year": case["limit_year"],
        "quantile": case["quantile"],
        "slope": case["slope"],
        "covariance": np.array(case["log_covariance"]) if "log_covariance" in case else None,
    }


def cla(case):
    """A case's nominal limit, through the public function."""
    return rorqual.cla(**_cla_arguments(case)).value("nominal_limit")


def cla_in_loop(case):
    """The same at the accuracy that the simulation loop uses."""
    given = _cla_arguments(case)
    catches = places.catches(store.read_table("catches", given.pop("catches")))
    surveys = store.abundance(store.read_table("abundance", given.pop("surveys")))
    covariance = given.pop("covariance")
    return advise(ClaInputs(**given), catches, surveys, covariance, IN_LOOP).rows[0].value
