"""`[uncertain]`: what is drawn, what follows from it, and what is refused."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rorqual
from rorqual.assessment.priors import Prior
from rorqual.core.data import Data
from rorqual.models import catalogue
from rorqual.running import drawing
from rorqual.scenario.sections import Scenario

MODEL = {"kind": "pella-tomlinson", "abundance": 10_000, "depletion": 0.5, "r": 0.04}
BY_K = {"kind": "pella-tomlinson", "K": 1000, "r": 0.04}
SHORT = {"years": 10, "replicates": 300, "paths": "all"}
RANGE = {"uniform": [0.02, 0.06]}
CATCHES = pd.DataFrame({"year": range(2000, 2010), "catch": 60})
FITTED = {
    "model": {"kind": "pella-tomlinson", "r": 0.04},
    "data": {"catches": CATCHES, "abundance": pd.DataFrame({"year": [2005, 2009], "estimate": [900, 700], "cv": 0.2})},
    "fit": {"method": "bayes", "draws": 50, "priors": {"K": {"uniform": [700, 3000]}}},
}
IN_AREAS = {"model": BY_K | {"name": "A"}, "areas": {"mixing": {"A": {"bay": 0.5, "shelf": 0.3, "sea": 0.2}}}}


def run(uncertain, overrides=None, threads=1, **sections):
    scenario = {"model": MODEL, "simulation": SHORT, "uncertain": uncertain} | sections
    return rorqual.run(scenario, overrides=overrides, threads=threads)


def values(uncertain, replicates=300, **sections):
    scenario = Scenario.check(
        {"model": MODEL, "simulation": {"replicates": replicates}, "uncertain": uncertain} | sections
    )
    return drawing.draw(scenario, catalogue.reference(scenario.model, 1).model, Data()).values


def paths(results, name="abundance"):
    """(replicate, year)."""
    return results.dataset[f"{name}_path"].squeeze().transpose("replicate", "year").values


def notices(results, code):
    return [notice for notice in results.notices if notice["code"] == code]


def test_an_estimate_is_a_lognormal_with_that_median_and_cv():
    estimate = Prior(estimate=[50, 0.3], bounds=[30, 90])
    same = Prior(lognormal=[math.log(50), math.sqrt(math.log(1.09))], bounds=[30, 90])
    scores = np.linspace(-3, 3, 7)
    assert estimate.at(scores) == approx(same.at(scores))
    assert estimate.log_density(same.at(scores)) == approx(same.log_density(same.at(scores)))


def test_another_key_or_more_replicates_leave_the_draws_as_they_were():
    alone = values({"model.r": RANGE})["model.r"]
    more = values({"model.depletion": {"normal": [0.3, 0.3]}, "model.r": RANGE, "survey.cv": RANGE}, 700)
    assert (more["model.r"][:300] == alone).all() and more["model.depletion"].min() > 0
    assert abs(np.corrcoef(more["model.r"], more["survey.cv"])[0, 1]) < 0.15


def test_the_safe_removal_has_the_closed_form():
    sections = {"advice": {"sensitivity": False}, "simulation": {"replicates": 4000}}
    known = run(None, **sections | {"simulation": {"replicates": 2}}).value("safe_removals")
    found = run({"model.abundance": {"estimate": [10_000, 0.3]}, "removals.bias": {"estimate": [1, 0.2]}}, **sections)
    (safe,), (K,) = found.select("safe_removals", analysis="advice"), found.select("K")
    assert safe["value"] == approx(known * math.exp(-1.645 * math.log(1.09 * 1.04) ** 0.5), abs=3 * safe["se"])
    assert K["high"] == approx(20_000 * math.exp(1.645 * math.log(1.09) ** 0.5), rel=0.03)
    assert not {"abundance", "K"} & found.scenario["model"].keys() and "bias" not in found.scenario["removals"]


def test_each_replicate_reaches_its_own_depletion_by_its_own_history():
    uncertain = {"model.depletion": {"uniform": [0.3, 0.7]}, "model.r": RANGE}
    found = run(uncertain, simulation=SHORT | {"history_years": 20}, procedure=[{"kind": "pbr"}])
    assert paths(found, "depletion")[:, 0] == approx(values(uncertain)["model.depletion"])
    assert paths(found)[:, 0] == approx(10_000)
    (catch,) = found.select("history_catch")
    assert catch["high"] > 2 * catch["low"]


def test_draws_that_cannot_have_supplied_the_catches_are_drawn_again_and_counted():
    found = run({"model.K": {"uniform": [300, 1300]}}, model=BY_K, data={"catches": CATCHES})
    (notice,) = notices(found, "draws-redrawn")
    assert (notice["severity"], notice["keys"]) == ("caution", ["model.K"])
    assert paths(found)[:, 0].min() > 0 and found.select("K")[0]["low"] > 500
    wide = {"model.K": {"log_uniform": [6, 6e4]}, "background.nets.rate": {"beta": [0.1, 0.2, 0, 0.5]}}
    background = [{"name": "nets", "first_year": 2000}]
    with pytest.raises(rorqual.InputError, match=r"most draws of model\.K, background\.nets\.rate"):
        run(wide, model=BY_K, data={"catches": CATCHES.assign(catch=50)}, background=background)


def test_shares_sum_to_1_and_every_section_is_drawn_alike_on_any_threads():
    keys = ["areas.mixing.A.bay", "background.nets.catch.bay", "background.nets.schedule.factors.0", "survey.cv"]
    uncertain = {key: {"uniform": [0.1, 0.9]} for key in [*keys, "removals.cv", "removals.reported"]}
    sections = {
        "model": MODEL | {"name": "A"},
        "areas": {"mixing": {"A": {"bay": 0.5, "shelf": 0.3, "sea": 0.2}}},
        "background": [{"name": "nets", "catch": {"sea": 2}, "schedule": {"years": [3], "factors": [1]}}],
        "survey": {"model": "iwc"},
        "procedure": [{"kind": "pbr"}, {"kind": "constant-rate", "rate": 0.01}],
    }
    one, three = run(uncertain, **sections), run(uncertain, threads=3, **sections)
    assert one.rows == three.rows and one.dataset.identical(three.dataset)
    del uncertain["removals.cv"]
    first = run(uncertain, **sections).dataset.isel(trial=0, procedure=1, year=0)
    assert first.catch_path.values == approx(100) and np.ptp(first.area_catch_path.sel(area="bay").values) > 70


@pytest.mark.parametrize("model", [MODEL, {"kind": "age-structured", "species": "humpback", "K": 5000}])
def test_a_replicate_runs_as_it_would_with_its_values_stated(model):
    course = {"years": [5], "factors": [1]}
    sections = {
        "change": {"K": course, "msyr": course},
        "background": [{"name": "nets", "catch": 9, "schedule": course}],
    }
    sections |= {"model": model, "procedure": [{"kind": "pbr"}], "survey": {"model": "iwc"}}
    keys = ["change.K.factors.0", "change.msyr.factors.0", "model.depletion", "survey.cv", "survey.bias", "removals.cv"]
    keys += [f"background.nets.{key}" for key in ("catch", "schedule.factors.0")]
    uncertain = {key: {"uniform": [0.4, 0.9]} for key in keys}
    found, drawn = run(uncertain, threads=2, **sections), values(uncertain, **sections)
    stated = run(None, {key: float(each[290]) for key, each in drawn.items()}, **sections)
    for name in ("depletion", "catch"):
        assert paths(found, name)[290] == approx(paths(stated, name)[290], nan_ok=True)


def test_beside_a_fit_each_replicate_keeps_its_posterior_draw():
    known, found = run(None, **FITTED), run({"model.sigma": {"uniform": [0, 0.2]}}, **FITTED)
    assert (paths(found)[:, 0] == paths(known)[:, 0]).all() and paths(found)[:, -1].std() > paths(known)[:, -1].std()
    assert run({"model.sigma": {"uniform": [0, 0]}}, **FITTED).select(analysis="simulation") == known.select(
        analysis="simulation"
    )


def test_a_distribution_can_be_swept_set_and_repeated():
    swept = run({"model": {"r": RANGE}}, sweep={"uncertain.model.r.uniform.1": [0.03, 0.1]})
    changed = run({"model.r": RANGE}, {'uncertain."model.r"': {"uniform": [0.02, 0.1]}})
    assert (paths(changed) == swept.dataset.abundance_path[1].squeeze().transpose("replicate", "year").values).all()
    assert rorqual.run(swept).rows == swept.rows


def test_a_key_without_effect_gets_a_notice():
    assert notices(run({"survey.cv": RANGE}), "no-effect")[0]["keys"] == ["survey.cv"]


@pytest.mark.parametrize(
    ("key", "sections", "words"),
    [
        ("model.r", FITTED, r'fit\.priors\."r" = \{ uniform'),
        ("model.abundance", FITTED, r'fit\.priors\."abundance"'),
        ("areas.mixing.A.bay", FITTED | IN_AREAS, r'fit\.priors\."mixing\.A\.bay"'),
        ("procedure.pbr.rmax", {"procedure": [{"kind": "pbr"}]}, "a choice"),
        ("advice.probability", {}, "a choice"),
        ("simulation.start_cv", {}, "a choice"),
        ("survey.interval", {}, "cannot differ"),
        ("model.K", {}, "same thing"),
        ("model.msyr", {}, "same thing"),
        ("model.rr", {}, "Did you mean"),
        ("model.abundance", {"simulation": {"start_cv": 0.2}}, "twice"),
        ("model.r", {"sweep": {"model.r": [0.02, 0.03]}}, "also in"),
        ("model.r", {"overrides": {"model.r": 0.02}}, "also in"),
        ("model.r", {"tune": {"key": "model.r", "bounds": [0.01, 0.1], "quantity": "msy", "target": 9}}, "also in"),
        ("model.r", {"simulation": {"replicates": 10**6, "history_years": 99}}, "past the limit"),
    ],
)
def test_what_is_refused(key, sections, words):
    with pytest.raises(rorqual.InputError, match=words):
        run({key: RANGE}, **sections)
