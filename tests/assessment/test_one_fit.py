"""What the one fit gives every model and every kind of observation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import noticed
from pytest import approx
from real_assessments import SMALL_CASE
from scipy import stats

import rorqual
from rorqual.assessment.fitting import fit
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.observations.base import ObservedSeries, Residuals
from rorqual.core.data import Catches, Data, Series
from rorqual.models.area_keys import Areas
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec


@dataclass(frozen=True)
class CountSeries(Series):
    """Animals seen, each with a chance of one in ten."""


class PoissonCounts(ObservedSeries):
    """A whole new kind of observation."""

    reads = CountSeries

    def log_likelihood(self, paths):
        return stats.poisson.logpmf(self.observed, self.predicted(paths) / 10).sum(axis=0)

    def residuals(self, paths):
        mean = self.predicted(paths) / 10
        errors = self.observed - mean
        return Residuals(errors, np.sqrt(mean), np.full(mean.shape[1], np.log(0.1)), errors / np.sqrt(mean))

    def yearly(self, values):
        raise NotImplementedError

    def simulate(self, best, inflation, random):
        return random.poisson(self.predicted(best) / 10, (len(self.series.years), len(inflation))).astype(float)


@pytest.mark.parametrize(
    "keys", [{"uncertainty": "bootstrap", "retrospective": 1}, {"priors": {"K": {"uniform": [100, 3000]}}}]
)
def test_a_new_kind_of_observation_is_declared_in_one_place(keys):
    """Without catches the stock stays at K, so K/10 has the Poisson mean's estimate and error."""
    seen = np.array([95.0, 110, 102, 93])
    counts = CountSeries("counts", np.arange(4), seen, None, component="1+")
    data = Data(Catches(0, np.zeros(4)), abundance=counts)
    model = PellaTomlinsonSpec(kind="pella-tomlinson", r=0.04)
    found = fit(model, Areas.apart(model.names), FitSpec.check(keys | {"draws": 2000}), data, seed=1, recent=0)
    assert approx(1000, rel=0.01) == found.best.K
    assert found.model.capacity.std() == approx(10 * np.sqrt(100 / 4), rel=0.06)
    residuals = found.findings.arrays["observation_residual"][1]
    assert residuals == approx((seen - 100) / 10, abs=0.06)


def test_a_list_of_one_stock_takes_process_error_and_a_prior_on_abundance():
    keys = {"fit.priors.abundance": {"year": 2012, "uniform": [100, 2000]}, "fit.draws": 300}
    alone = rorqual.run(SMALL_CASE, overrides=keys | {"model.name": "A"})
    listed = rorqual.run(SMALL_CASE, overrides=keys | {"model.stocks": [{"name": "A"}]})
    assert listed.select("K", analysis="fit") == alone.select("K", analysis="fit")


def test_a_pella_tomlinson_start_is_solved_from_k_and_an_abundance():
    N = 600.0
    for _ in range(10):
        N += 0.05 * N * (1 - (N / 1000) ** 2.39) - 10
    scenario = {
        "model": {"kind": "pella-tomlinson", "K": 1000, "r": 0.05},
        "data": {"catches": pd.DataFrame({"year": range(10), "catch": 10})},
        "fit": {"estimate_start": True, "abundance": {"year": 10, "value": N}},
    }
    assert rorqual.run(scenario).value("start_depletion") == approx(0.6, rel=1e-9)


def test_refits_that_pile_up_on_a_bound_are_unsound(shared):
    keys = {"advice": None, "fit.uncertainty": "bootstrap", "fit.draws": 200}
    found = rorqual.run(shared / "faults/verdicts/bootstrap/scenario.toml", overrides=keys)
    assert noticed(found, "refits-on-bound")[0]["severity"] == "unsound"


def test_an_unconverged_fit_does_not_search_for_the_limits_of_its_intervals(monkeypatch):
    monkeypatch.setattr("rorqual.assessment.search.Space.polish", lambda self, start, *_: (start, False))
    monkeypatch.delattr("rorqual.assessment.profile._limits")
    found = rorqual.run(SMALL_CASE | {"fit": {}})
    assert noticed(found, "fit-not-converged") and noticed(found, "profile-not-converged")


def test_the_order_of_surveys_of_one_year_does_not_move_a_posterior():
    surveys = pd.DataFrame({"year": 2009, "population": ["A", "B"], "estimate": [3000, 5000], "cv": 0.2})
    catches = pd.DataFrame([{"year": y, "population": name, "catch": 60} for y in range(2000, 2010) for name in "AB"])
    model = {"kind": "pella-tomlinson", "r": 0.04, "stocks": [{"name": "A"}, {"name": "B"}]}
    first, second = (
        rorqual.run({"model": model, "fit": {"draws": 100}, "data": {"catches": catches, "abundance": table}})
        for table in (surveys, surveys[::-1])
    )
    assert first.rows == second.rows
