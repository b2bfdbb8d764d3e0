"""Whole fits with good and bad years: exact and real cases, projections, and what is refused or noticed."""

import threading

import numpy as np
import pandas as pd
import pytest
import varied_stocks
from age_structured_fits import varied_gray_whale
from helpers import catch, noticed
from pytest import approx
from real_assessments import SMALL_CASE

import rorqual
from rorqual.assessment import chains, sampling
from rorqual.assessment.diagnostics import posterior_checks
from rorqual.assessment.importance import Sample
from rorqual.assessment.posterior import ByFilter
from rorqual.core import limits
from rorqual.core.errors import Cancelled
from rorqual.simulation.loop import Loop

GUIDED = {"fit.priors.K": {"log_uniform": [400, 4000]}, "fit.draws": 2000}
FILTERED = GUIDED | {"fit.variation": True}


@pytest.fixture(autouse=True)
def few_draws_of_the_prior(monkeypatch):
    monkeypatch.setattr(sampling, "PRIOR_DRAWS", 1024)


def interval(found, quantity):
    (row,) = found.select(quantity, analysis="fit")
    return row["value"], row["low"], row["high"]


def whales(**keys):
    return rorqual.run(varied_stocks.whales(1)[0], overrides={"fit.draws": 100} | keys)


@pytest.mark.parametrize("by_chains", [False, True])
def test_the_small_exact_case(monkeypatch, by_chains):
    if by_chains:
        monkeypatch.setattr(Sample, "heavy_tailed", lambda self: bool(self.ratio.any()))
        monkeypatch.setattr(chains, "CHAINS", 128)
    found = rorqual.run(SMALL_CASE, overrides=FILTERED)
    assert found.value("log_marginal_likelihood") == approx(-0.4203, abs=0.06)
    assert interval(found, "r") == approx((0.0776, 0.0097, 0.1179), abs=0.004)
    assert interval(found, "K") == approx((1029.7, 810.7, 1378.2), rel=0.03)
    assert interval(found, "abundance") == approx((636.4, 537.1, 752.6), rel=0.02)
    (size,) = found.select("effective_sample_size")
    assert size["value"] >= 2000 and ("Markov" in size["note"]) == by_chains


def test_a_free_q_has_the_posterior_and_evidence_of_the_guided_sampler():
    index = pd.DataFrame({"year": [2002, 2005, 2008, 2011], "index": [9.1, 6.4, 4.9, 6.3], "cv": 0.15})
    guided, filtered = (
        rorqual.run(SMALL_CASE, overrides=keys | {"data.indices": index}) for keys in (GUIDED, FILTERED)
    )
    assert filtered.value("log_marginal_likelihood") == approx(guided.value("log_marginal_likelihood"), abs=0.08)
    assert interval(filtered, "q") == approx(interval(guided, "q"), rel=0.04)


def test_the_gray_whale_roughly(shared):
    found = rorqual.run(varied_gray_whale(shared / "data", draws=50))
    assert found.value("log_marginal_likelihood") == approx(-11.69, abs=0.45)  # three errors of 50 draws
    assert found.value("abundance", analysis="fit") == approx(19690, rel=0.06)


def test_each_replicate_goes_on_from_its_own_draw(monkeypatch):
    starts, run, fitted, summarise = [], Loop.run, [], posterior_checks.process_errors
    monkeypatch.setattr(posterior_checks, "process_errors", lambda paths: fitted.append(paths) or summarise(paths))

    def recorded(loop):
        own = loop.model.stocks[0].values["sigma_fecundity"]
        starts.append((loop.model.observe(loop.batch)[0][0], own, loop.batch.memory["fecundity"].copy()))
        return run(loop)

    monkeypatch.setattr(Loop, "run", recorded)
    keys = {"model.autocorrelation": 0.8, "procedure": [catch(100)], "simulation": {"years": 3, "replicates": 300}}
    found = whales(**keys | {"fit.status_year": 2021})
    posterior = found.dataset.posterior.squeeze()
    drawn = dict(zip(*posterior.sel(parameter=["sigma_fecundity", "abundance"]).values, strict=True))
    abundance, sigma, memory = map(np.concatenate, zip(*starts, strict=True))
    assert abundance == approx([drawn[each] for each in sigma])
    last = dict(zip(fitted[0].values["sigma_fecundity"], fitted[0].deviates["fecundity"][-1, 0], strict=True))
    assert -sigma * memory == approx([last[each] for each in sigma])
    assert not noticed(found, "no-effect") and not noticed(found, "fit-ignores-variation")
    assert noticed(found, "too-few-draws")


def test_a_collapse_is_unsound_and_gives_no_interval(monkeypatch):
    monkeypatch.setattr(limits, "PARTICLES", 64)
    exact = SMALL_CASE["data"]["abundance"].assign(cv=0.0005)
    found = rorqual.run(SMALL_CASE, overrides=FILTERED | {"data.abundance": exact})
    assert [each["severity"] for each in found.notices if each["code"] == "filter-collapsed"] == ["unsound"]
    assert not any("low" in row for row in found.select(analysis="fit"))


def test_variation_does_not_hide_a_decline():
    years = np.arange(2000, 2021, 2)
    falling = pd.DataFrame({"year": years, "estimate": 12000 * 0.95 ** (years - 2000), "cv": 0.15, "component": "1+"})
    found = whales(**{"data.abundance": falling, "fit.priors.sigma_survival": {"uniform": [1, 2]}})
    assert noticed(found, "unexplained-decline")


def test_a_cancelled_fit_resumes_with_the_same_numbers_on_other_threads(monkeypatch, tmp_path):
    calls, cancel, batch = [], threading.Event(), ByFilter._batch

    def counted(self, scores):
        calls.append(scores)
        if len(calls) == 6:
            cancel.set()
        return batch(self, scores)

    keys = {"overrides": FILTERED | {"fit.draws": 200, "fit.retrospective": 1}, "report": False}
    monkeypatch.setattr(ByFilter, "_batch", counted)
    with pytest.raises(Cancelled):
        rorqual.run(SMALL_CASE, out=tmp_path / "out", cancel=cancel, **keys)
    resumed = rorqual.run(SMALL_CASE, out=tmp_path / "out", threads=2, **keys)
    in_two_parts = len(calls)
    assert resumed.rows == rorqual.run(SMALL_CASE, threads=1, **keys).rows
    assert in_two_parts <= len(calls) - in_two_parts + 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fit.method": "mle"}, 'sigma_fecundity needs method = "bayes"'),
        ({"fit.method": "mode"}, 'needs method = "bayes"'),
        ({"fit.variation": False}, "fit.variation = false, but"),
        ({"fit.abundance": {"year": 2010, "value": 9000}}, "fit.abundance is exact"),
    ],
)
def test_what_variation_cannot_go_with(keys, message):
    with pytest.raises(rorqual.InputError, match=message):
        whales(**keys)


def test_notices_of_no_chance_and_of_a_prior_on_abundance():
    keys = {"fit.variation": True, "fit.process_sd": None, "fit.draws": 500}
    prior = {"fit.priors.abundance": {"year": 2012, "uniform": [100, 2000]}}
    found, plain = (rorqual.run(SMALL_CASE, overrides=keys | prior | {"fit.variation": x}) for x in (True, False))
    assert noticed(found, "no-effect", "fit.variation") and noticed(found, "prior-without-chance")
    assert found.value("log_marginal_likelihood") == approx(plain.value("log_marginal_likelihood"), abs=0.08)
