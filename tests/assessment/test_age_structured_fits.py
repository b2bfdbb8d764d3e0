"""Fits of the age-structured model, and the projections that start from them."""

import json

import age_structured_fits as cases
import numpy as np
import pandas as pd
import pytest
import twin_age_fit
from helpers import catch, codes, noticed, paths, run
from pytest import approx

import rorqual
from rorqual.assessment.backwards import Backwards
from rorqual.assessment.fitting import fit
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.model_parameters import ModelParameters
from rorqual.assessment.paths import replayed
from rorqual.core.errors import InputError
from rorqual.models import catalogue
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.area_keys import Areas
from rorqual.models.guided import Anchor
from rorqual.models.history import History
from rorqual.models.interface import Batch
from rorqual.models.stocks import StocksSpec

LIFE = {"kind": "age-structured", "survival": 0.95, "calf_survival": 0.5, "first_parturition": 7, "plus_age": 14}
TRUTH = {"K": 8000, "msyr": 0.03}
CATCHES = np.where(np.arange(60) < 35, 260.0, 20.0)
YEARS = np.arange(20, 61, 4)
MALES = {"male": {"survival": 0.92, "selectivity": 1}, "female_share": 0.48}
KINDS = [
    {},
    {"component": "1+", "density_component": "mature", "msyl": 0.55, "calving_interval": 2},
    MALES | {"component": "mature-female", "msyl": 0.6, "msyl_component": "1+", "msyr_selectivity": "mature"},
    MALES | {"recruitment": "permanent", "selectivity": {"a50": 3, "a95": 6}, "component": "1+"},
    {"density_acts_on": "calf-survival", "calf_survival": 0.3, "selectivity": [0.2] + [1] * 14},
]


def section_of(model):
    return (StocksSpec if "stocks" in model else AgeStructuredSpec).check(model)


def reference_of(model):
    return catalogue.reference(section_of(model), 1)


def true_path(model, component=None):
    stock = reference_of(model).model
    batch = Batch(stock.start.copy(), component=component or section_of(model).component)
    first = stock.observe(batch)[1].copy()
    span = stock.dated(0).project(batch.state, CATCHES[:, None, None], np.zeros(1, bool), batch.component)
    return np.append(first, span.surveyed)


def scenario(model=LIFE, truth=LIFE | TRUTH, components=("1+",), **fit):
    surveys = [
        pd.DataFrame({"year": YEARS, "estimate": true_path(truth, name)[YEARS], "cv": 0.1, "component": name})
        for name in components
    ]
    data = {"catches": pd.DataFrame({"year": range(60), "catch": CATCHES}), "abundance": pd.concat(surveys)}
    return {"model": model, "data": data, "fit": fit}


def fitted(found, quantity):
    return [row["value"] for row in found.select(quantity, analysis="fit")]


def paths_at(model, anchor=None, **values):
    """One draw, in which each stock meets the catches."""
    spec, values = section_of(model), {name: np.array([x]) for name, x in values.items()}
    history = History(0, np.tile(CATCHES[:, None, None, None], (1, len(spec.names), 1, 1)), Areas.apart(spec.names))
    built = catalogue.build(spec, ModelParameters(spec, history.areas, FitSpec()).draws(values, 1))
    built = built.resized(Backwards(built, history, anchor).capacity(), None) if anchor else built
    return replayed(values, built, history, anchor, ["calves"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("productivity", [{"msyr": 0.02}, {"resilience": 0.9}, {"lambda_max": 1.03}])
def test_a_draw_is_the_model_with_those_keys(kind, productivity):
    model = LIFE | kind | productivity | {"K": 30000, "depletion": 0.7, "survival": 0.96}
    found = paths_at(LIFE | kind, **productivity, K=30000.0, start_depletion=0.7, survival=0.96)
    peak = reference_of(model).stock.peak
    assert found.possible[0] and found.abundance.ravel() == approx(true_path(model), rel=1e-9)
    assert found.seen["calves"].ravel() == approx(true_path(model, "calves"), rel=1e-9)
    points = [found.points[name].item() for name in ("resilience", "msyr", "msy")]
    assert [*points, found.msyl.item()] == approx(np.r_[peak.A, peak.msyr, 30000 * peak.msy, peak.depletion], rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_stocks_apart_and_a_solved_k_follow_the_path_of_one_stock(kind):
    model = LIFE | kind | {"msyr": 0.02, "depletion": 0.7, "dated_die_off": {"years": [5, 55], "mortality": 0.1}}
    one = paths_at(model, K=30000.0)
    two = paths_at(model | {"stocks": [{"name": "A"}, {"name": "B"}]}, **{"K[A]": 50000.0, "K[B]": 30000.0})
    assert two.abundance[:, 1:] == approx(one.abundance, rel=1e-12) and two.possible[0]
    assert two.taken[:, 1:] == approx(one.taken, rel=1e-12)
    assert two.counted("selected")[:, 1:] == approx(one.counted("selected"), rel=1e-12)
    assert two.state[len(one.state) :] == approx(one.state, rel=1e-12)
    assert paths_at(model, Anchor(30, one.abundance[30]), K=1.0).capacity.item() == approx(30000, rel=1e-9)


@pytest.mark.parametrize("solved_for", ["start", "K"])
def test_the_backwards_method_agrees_with_its_twin_whatever_the_batch(solved_for):
    problem, values, catches = cases.like_gray_whales(50, solved_for)
    found, (path, calf_survival) = problem.project(values), twin_age_fit.backwards(values, catches, (69, 70), 38)
    assert found.abundance[:81, 0] == approx(path, rel=1e-8)
    assert found.points["calf_survival"][0] == approx(calf_survival, rel=1e-10)
    alone = problem.project({name: column[20:21] for name, column in values.items()})
    assert np.array_equal(alone.abundance[..., 0], found.abundance[..., 20])


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[3]])
def test_exact_data_give_back_the_truth_and_the_projection_goes_on_from_it(kind):
    truth = LIFE | kind | TRUTH
    found = rorqual.run(scenario(LIFE | kind, truth) | {"simulation": {"years": 2, "replicates": 2}})
    assert fitted(found, "K") + fitted(found, "msyr") == approx([8000, 0.03], rel=1e-4)
    assert fitted(found, "abundance")[0] == approx(paths(found)[0, 0, 0]) and not [
        code for code in codes(found) if "converged" in code
    ]


def test_calf_counts_give_back_calf_survival_and_a_die_off_its_size():
    die_off = {"dated_die_off": {"years": [45], "mortality": 0.2}}
    priors = {"calf_survival": {"uniform": [0.3, 0.9]}, "dated_die_off.mortality": {"uniform": [0, 0.5]}}
    model = LIFE | {"calf_survival": 0.8, "msyr": 0.03, "dated_die_off": {"years": [45], "mortality": 0.0}}
    found = rorqual.run(scenario(model, LIFE | TRUTH | die_off, ("1+", "calves"), method="mle", priors=priors))
    estimates = [fitted(found, name)[0] for name in ("K", "calf_survival", "dated_die_off.mortality")]
    assert estimates == approx([8000, 0.5, 0.2], rel=1e-3)


def test_a_start_below_k_is_solved_from_an_abundance():
    truth = LIFE | TRUTH | {"K": 12000, "depletion": 0.6}
    known = {"year": 40, "value": true_path(truth)[40]}
    found = rorqual.run(scenario(LIFE | {"K": 12000}, truth, estimate_start=True, abundance=known))
    assert fitted(found, "start_depletion") + fitted(found, "msyr") == approx([0.6, 0.03], rel=1e-4)


def start_that_meets(year, abundance, **keys):
    model = {"kind": "age-structured", "survival": 0.96, "first_parturition": 7, "msyl": 0.6, "plus_age": 20}
    data = {"catches": pd.DataFrame({"year": range(1950, 2010), "catch": 100.0})}
    fit = {"estimate_start": True, "abundance": {"year": year, "value": abundance}}
    return rorqual.run({"model": model | {"K": 10000} | keys, "data": data, "fit": fit})


def test_a_start_is_found_where_the_abundance_hardly_answers_to_it():
    found = start_that_meets(2009, 9180, msyr=0.04, component="1+", selectivity="1+")
    assert fitted(found, "start_depletion") == approx([0.7689086], rel=1e-6) and not noticed(found, "several-solutions")


def test_several_starts_that_meet_the_abundance_are_warned_of():
    assert noticed(start_that_meets(1990, 9390, msyr=0.055), "several-solutions")


def test_exact_data_give_back_stocks_with_their_mixing_and_dispersal():
    model = LIFE | {"male": {}, "msyr": 0.03, "component": "1+", "stocks": [{"name": "A"}, {"name": "B"}]}
    model["dispersal"] = [{"between": ["A", "B"], "rate": 0.01}]
    areas = {"mixing": {"A": {"west": 0.7, "middle": 0.3}, "B": {"middle": 0.4, "east": 0.6}}}
    shares = {"west": 0.7, "middle": 0.3, "east": 0.0}
    catches = pd.concat(pd.DataFrame({"year": range(60), "area": k, "catch": CATCHES * x}) for k, x in shares.items())

    def case(seen, **keys):
        parts = [pd.DataFrame({"year": YEARS, "area": k, "estimate": seen[:, j]}) for j, k in enumerate(shares)]
        data = {"catches": catches, "abundance": pd.concat(parts).assign(cv=0.1)}
        return {"model": model, "areas": areas, "data": data, "fit": keys}

    truth = cases.problem_of(case(np.ones((len(YEARS), 3)))).project({"K[A]": np.r_[9000.0], "K[B]": np.r_[4000.0]})
    seen = truth.abundance[YEARS, :, 0] @ [[0.7, 0.3, 0], [0, 0.4, 0.6]]
    priors = {"dispersal.0.rate": {"uniform": [0, 0.05]}, "mixing.A.west": {"uniform": [0.4, 0.9]}}
    found = rorqual.run(case(seen, method="mle", priors=priors))
    estimates = fitted(found, "K") + fitted(found, "dispersal.0.rate") + fitted(found, "mixing.A.west")
    assert estimates == approx([9000, 4000, 0.01, 0.7], rel=1e-3)


@pytest.fixture(scope="module")
def posterior():
    priors = {"msyr": {"uniform": [0.01, 0.04]}, "survival": {"uniform": [0.94, 0.97]}}
    priors |= {"first_parturition": {"integers": [6, 8]}, "abundance": {"year": 60, "uniform": [2000, 20000]}}
    model = LIFE | {"msyl": 0.6, "die_off": {"probability": 0.02, "mortality": 0.2}}
    problem = cases.problem_of(scenario(model, priors=priors, draws=200))
    return model, fit(problem.model.spec, problem.mixing.areas, problem.spec, problem.data, 1, 0)


@pytest.mark.parametrize("draw", [3, 150])
def test_each_replicate_has_its_own_draws_life_yields_and_change(posterior, draw):
    keys, found = posterior
    own = {name: found.estimate.draws[name][draw].item() for name in ("msyr", "survival", "first_parturition")}
    own |= {"K": found.model.capacity[0, draw], "calibration": "deterministic"}
    reference = reference_of(keys | own)
    chosen, depletion = np.array([draw, 0]), np.full((1, 1, 2), 0.4)
    assert found.model.select(chosen).sustainable_yield(depletion, depletion)[0, 0, 0] == approx(
        reference.model.sustainable_yield(depletion, depletion)[0, 0, 0], rel=1e-4
    )
    factors = np.linspace(1, 0.6, 21), np.linspace(1, 0.5, 21)
    ours, theirs = (each.changed(*factors) for each in (found.model, reference.model))
    start, request = found.model.start[:, chosen], np.full((20, 1, 2), 50.0)
    ends = [x.select(chosen).project(start.copy(order="C"), request, np.zeros(1, bool)) for x in (ours, theirs)]
    assert ends[0].abundance[:, 0, 0] == approx(ends[1].abundance[:, 0, 0], rel=1e-9)
    assert "fit-ignores-variation" in [notice.code for notice in found.findings.notices]


@pytest.mark.parametrize("sexes", [{}, {"male": {}}])
@pytest.mark.parametrize("key", [{"max_pregnancy": 0.5}, {"min_calving_interval": 2}])
def test_calf_survival_follows_from_the_greatest_pregnancy_rate(sexes, key):
    model = {name: x for name, x in LIFE.items() if name != "calf_survival"} | TRUTH | sexes | key
    reference = reference_of(model)
    assert reference.stock.life.survival[0, 0] == approx((1 + reference.stock.peak.A) / (0.5 * 0.5 * 0.95**6 / 0.05))
    with pytest.raises(InputError, match="above that of adults"):
        run(model | {"msyr": 0.15})


@pytest.mark.parametrize("demographic", [False, True])
def test_a_dated_die_off_strikes_a_simulation_in_its_year(demographic):
    model = LIFE | TRUTH | {"dated_die_off": {"years": [3, 4], "mortality": 0.25}, "demographic": demographic}
    found = run(model | ({"calibration": "deterministic"} if demographic else {}), catch(0), years=4)
    assert paths(found).ravel() == approx([8000, 8000, 8000, 6000, 4500], rel=0.02 if demographic else 1e-9)


def test_a_calendar_year_of_a_die_off_in_an_undated_run_is_warned_of():
    model = LIFE | TRUTH | {"dated_die_off": {"years": [1999], "mortality": 0.25}}
    assert noticed(run(model, catch(0), years=2), "die-off-out-of-reach")


def test_a_shared_prior_reaches_only_the_stocks_that_have_its_key():
    stocks = [{"name": "A", "selectivity": {"a50": 3, "a95": 6}}, {"name": "B"}]
    spec, keys = section_of(LIFE | TRUTH | {"stocks": stocks}), {"priors": {"selectivity.a50": {"uniform": [2, 5]}}}
    parameters = ModelParameters(spec, Areas.apart(spec.names), FitSpec.check(keys))
    best = spec.at(parameters.draws({"selectivity.a50": np.r_[4.0], "K[B]": np.r_[9000.0]}, 1))
    assert (best.stocks[0].selectivity.a50, best.stocks[1].selectivity) == (4, "mature")


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ({"msyr": 0.03}, {"priors": {"resilience": {"uniform": [0.5, 1]}}}, "both set the same thing"),
        ({}, {"priors": {"max_pregnancy": {"uniform": [0.3, 0.6]}}}, "both set the same thing"),
        ({"K": 8000}, {"abundance": {"year": 50, "value": 4000}}, "estimate_start"),
        ({}, {"priors": {"first_parturition": {"uniform": [5, 9]}}}, "whole ages"),
        ({}, {"priors": {"male.survival": {"uniform": [0.9, 0.95]}}}, "unknown key"),
        ({"dated_die_off": {"years": [-5], "mortality": 0.1}}, {}, "the fit starts in 0"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, keys, words):
    with pytest.raises(InputError, match=words):
        rorqual.run(scenario(LIFE | model, **keys))


@pytest.fixture
def reference(shared):
    return json.loads((shared / "reference/structure.json").read_text())


def test_single_gray_whale_draws(shared, reference):
    problem = cases.problem_of(cases.gray_whale(shared / "data/gray-whale-by-sex"))
    for draw in reference["gray_whale"]["draws"]:
        given = dict(draw["inputs"])
        given |= {"recent_abundance": given.pop("N1968"), "dated_die_off.mortality": 1 - given.pop("die_off_survival")}
        found = problem.project({name: np.array([float(value)]) for name, value in given.items()})
        numbers = [*found.total[[0, 80], 0], *(found.counted(each)[80, 0, 0] for each in ("calves", "mature-female"))]
        assert numbers == approx(list(draw["plain"].values()), rel=1e-4)
        (solved,) = found.model.stocks
        assert [solved.A.item(), solved.z.item(), found.points["calf_survival"].item()] == approx(
            [draw["A"], draw["z"], draw["calf_survival"]], rel=1e-4
        )


def test_the_gray_whale_posterior(shared, reference):
    found = rorqual.run(cases.gray_whale(shared / "data/gray-whale-by-sex"))
    names = {"N1968": "recent_abundance", "N2010": "abundance", "depletion_2010": "depletion"}
    names |= {name: name for name in ("K", "additional_sd", "msyr", "survival", "calf_survival")}
    medians = {theirs: fitted(found, ours)[0] for theirs, ours in names.items()}
    medians["die_off_survival"] = 1 - fitted(found, "dated_die_off.mortality")[0]
    medians["max_pregnancy"] = 1 / fitted(found, "min_calving_interval")[0]
    check = reference["gray_whale"]["posterior_plain"]["recomputed"]
    assert medians == approx({name: check[name][1] for name in medians}, rel=0.03)
    assert fitted(found, "possible_prior_share")[0] == approx(
        1 - check["share_with_calf_survival_above_adult"], abs=0.03
    )


def test_the_four_fin_whale_stocks_and_the_cla_cascaded_on_their_fit(shared, reference):
    case, unit = reference["fin_whale"], reference["rmp_areas"]["areas"]
    rule = {"procedure": [{"kind": "cla", "areas": unit, "share": "abundance"}]}
    keys = cases.fin_whale(shared / "data/fin-whale", case["inputs"]) | {"simulation": {"years": 6, "replicates": 4}}
    found = rorqual.run(keys | rule)
    assert fitted(found, "K") == approx(case["fit_of_K_alone"]["K"], rel=1e-3)
    limits, caught = (found.dataset[f"area_{name}_path"].isel(trial=0, procedure=0) for name in ("limit", "catch"))
    assert limits.sel(area=unit, year=2015).min() > 0 and limits.drop_sel(area=unit).max() == 0
    assert caught.values == approx(limits.values, nan_ok=True)


def test_with_data_the_years_of_a_die_off_may_be_counted_and_must_lie_in_the_run():
    def with_die_off(year):
        data = {"catches": pd.DataFrame({"year": range(2000, 2020), "catch": 10})}
        return run(LIFE | TRUTH | {"dated_die_off": {"years": [year], "mortality": 0.5}}, catch(0), years=12, data=data)

    counted, dated, past = map(with_die_off, (10, 2030, 2015))
    assert counted.rows == dated.rows and counted.value("final_depletion") < 0.6
    assert not any(noticed(each, "die-off-out-of-reach") for each in (counted, dated, past))
    assert all(noticed(with_die_off(year), "die-off-out-of-reach") for year in (-3, 13, 1990, 2000, 2033))
