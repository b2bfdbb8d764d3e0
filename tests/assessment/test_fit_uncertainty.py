"""A fit states as much uncertainty as there is, and says what it leaves out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated_stocks
from helpers import warned
from pytest import approx
from scipy import stats

import rorqual
from rorqual.assessment.importance import Sample

FAULTS = Path(simulated_stocks.__file__).parent / "fixtures" / "faults"


def fault(name, **overrides):
    return rorqual.run(FAULTS / name / "scenario.toml", overrides=overrides)


@pytest.mark.parametrize("seed", range(4))
def test_the_whole_posterior_of_a_recovered_stock_is_found(seed):
    found = fault("recovered-stock-posterior", **{"simulation.seed": seed, "simulation.replicates": 1})
    assert found.select("r", analysis="fit")[0]["high"] == approx(0.1176, abs=0.0015)  # by a grid
    assert found.value("effective_sample_size") >= 2000 and not warned(found, "heavy tail")


@pytest.mark.parametrize("k", [0.2, 0.5, 0.9])
def test_the_tail_index_of_pareto_weights(k):
    logs = np.log(stats.genpareto(k).ppf((np.arange(200_000) + 0.5) / 200_000))
    sample = Sample(np.empty((0, len(logs))), logs, np.zeros(len(logs)))
    assert sample.tail_index() == approx(k, abs=0.02) and sample.heavy_tailed() == (k > 0.7)


def test_markov_chains_take_over_from_heavy_weights(monkeypatch):
    monkeypatch.setattr(Sample, "heavy_tailed", lambda self: bool(self.ratio.any()))
    found = fault("recovered-stock-posterior")
    assert found.select("r", analysis="fit")[0]["high"] == approx(0.1176, abs=0.0015)
    assert "Markov" in found.select("effective_sample_size")[0]["note"]
    assert "heavy tail" in found.select("log_marginal_likelihood")[0]["note"]


def test_an_estimated_variance_gives_students_interval():
    # Without catches the path stays at K, so ln K is a plain mean. The CVs are too small to count.
    logs = np.log(5000) + np.random.default_rng(3).normal(0, 0.3, 6)
    table = pd.DataFrame({"year": range(6), "estimate": np.exp(logs), "cv": 0.005})
    scenario = {"model": {"kind": "pella-tomlinson", "r": 0.04}, "data": {"abundance": table}}
    (row,) = rorqual.run(scenario | {"fit": {"additional_variance": True}}).select("K", analysis="fit")
    assert np.log([row["low"], row["high"]]) == approx(
        stats.t.interval(0.95, 5, logs.mean(), stats.sem(logs)), abs=2e-3
    )


def test_profile_intervals_cover_with_an_index_without_cvs():
    covered = simulated_stocks.coverage(range(30), {}, index_cv=None)
    assert min(covered.values()) >= 26 / 30  # 27 or more has probability 0.94, at 95%


def test_a_start_year_that_drops_catches_is_warned_of():
    assert warned(fault("start-year-drops-catches"), "leaves out the 6,600 removals")
    assert not warned(fault("start-year-drops-catches", **{"fit.estimate_start": True}), "leaves out")


def test_a_lognormal_prior_in_natural_units_is_warned_of():
    assert warned(fault("lognormal-prior-scale"), "For a median of 0.05, write lognormal = [-2.996, 0.3]")
    assert not warned(fault("lognormal-prior-scale", **{"fit.priors.r.lognormal": [-3, 0.3]}), "lognormal")
    with pytest.raises(rorqual.InputError, match=r"write lognormal = \[-2.996"):
        fault("lognormal-prior-scale", **{"fit.priors": {"msyr": {"lognormal": [0.05, 0.3]}}})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fit.draws": 500}, "does not use fit.draws"),
        ({"fit.draws": 99, "fit.priors.catch_multiplier": {"years": [0, 9], "uniform": [1, 2]}}, "no effect in years"),
    ],
)
def test_a_fit_key_without_effect_is_warned_of(keys, words):
    assert warned(fault("start-year-drops-catches", **keys), words)


def test_advice_from_a_single_vague_fit_is_warned_of():
    found = fault("best-fit-recommendation", tune=None)
    assert warned(found, "hardly determine MSY") and warned(found, "start from the single best fit")
