"""Fits with process error: exact and published cases, the kernel's twin, and simulated truth."""

import numpy as np
import pytest
import simulated_stocks
import twins
from helpers import catch, noticed, paths
from pytest import approx
from real_assessments import SMALL_CASE, albacore, blue_whale, right_whale
from scipy import stats

import rorqual
from rorqual.assessment.importance import Sample
from rorqual.models import catalogue
from rorqual.models.guided import Anchor, Noise
from rorqual.models.parameters import STATED
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec

FORWARDS = {"fit.priors.K": {"log_uniform": [400, 4000]}}
BACKWARDS = {"fit.priors.abundance": {"year": 2012, "uniform": [100, 2000]}}
EXACT = [  # from a grid filter: ln Z, then the median and 95% interval of r, K and N in 2012
    (FORWARDS, -0.4203, (0.0776, 0.0097, 0.1179), (1029.7, 810.7, 1378.2), (636.4, 537.1, 752.6)),
    (BACKWARDS, 0.1165, (0.0758, 0.0090, 0.1178), (1032.2, 813.3, 1377.8), (639.2, 539.5, 755.8)),
]


def interval(found, quantity, **labels):
    (row,) = found.select(quantity, analysis="fit", **labels)
    return row["value"], row["low"], row["high"]


def small(**keys):
    return rorqual.run(SMALL_CASE, overrides=FORWARDS | {"fit.draws": 2000} | keys)


@pytest.mark.parametrize("by_chains", [False, True])
@pytest.mark.parametrize(("prior", "evidence", "r", "K", "N"), EXACT)
def test_the_small_exact_case(monkeypatch, by_chains, prior, evidence, r, K, N):
    if by_chains:
        monkeypatch.setattr(Sample, "heavy_tailed", lambda self: bool(self.ratio.any()))
    found = rorqual.run(SMALL_CASE, overrides=prior | {"fit.draws": 30000})
    assert found.value("log_marginal_likelihood") == approx(evidence, abs=0.01)
    assert interval(found, "r") == approx(r, abs=0.001)
    assert [*interval(found, "K"), *interval(found, "abundance")] == approx([*K, *N], rel=0.008)
    (size,) = found.select("effective_sample_size")
    assert size["value"] >= 30000 and ("Markov" if by_chains else "Laplace") in size["note"]


def test_meyer_and_millars_albacore(shared):
    found = rorqual.run(albacore(shared / "data"), overrides={"fit.draws": 40000})
    expected = {"K": (265.9, 180.2, 418.4), "r": (0.294, 0.149, 0.486), "q": (0.239, 0.145, 0.367)}
    for name, values in (expected | {"msy": (19.57, 14.28, 23.70)}).items():
        assert interval(found, name) == approx(values, rel=0.016)  # four times the check values' own error
    medians = [found.value(name, analysis="fit") for name in ("process_variance", "observation_variance", "depletion")]
    assert medians == approx([0.00262, 0.01143, 0.294], rel=0.01)
    assert found.value("log_marginal_likelihood") == approx(8.140, abs=0.01)


def test_the_right_whales_base_case(shared):
    found = rorqual.run(right_whale(shared / "data"))
    expected = {"K": (62800, 40090, 103990), "min_abundance": (2157, 492, 4022), "abundance": (4669, 3828, 5790)}
    for name, (middle, *ends) in expected.items():  # three of the check values' errors
        assert interval(found, name)[0] == approx(middle, rel=0.015)
        assert interval(found, name)[1:] == approx(ends, rel=0.06)
    middle, low, high = interval(found, "r")
    assert (middle, low, high) == (approx(0.0105, rel=0.015), approx(0.0007, rel=0.12), approx(0.0278, rel=0.06))
    assert found.value("log_marginal_likelihood") == approx(-10.30, abs=0.03) and not noticed(
        found, "posterior-at-edge"
    )


def test_the_blue_whale_model_matches_plain_importance_sampling(shared):
    scenario = blue_whale(shared / "data")
    found = rorqual.run(scenario)
    expected = twins.blue_whale_posterior(scenario["data"], np.random.default_rng(1))
    assert [found.value(name, analysis="fit") for name in ("r", "K", "q")] == approx(expected, rel=0.03)
    assert {row["basis"] for row in found.select("additional_cv")} == {"circumpolar", "jarpa"}


@pytest.mark.parametrize("before", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("step", [None, 20])
def test_the_kernel_follows_the_equations(before, step):
    count, catches = 2001, np.full(30, 25.0)
    timing = {0.0: "after", 0.5: "split", 1.0: "before"}[before]
    spec = PellaTomlinsonSpec(kind="pella-tomlinson", K=900, r=0.07, z=2, depletion=0.9, timing=timing)
    anchor = step and Anchor(step, np.full((1, count), 900.0))
    noise = Noise(np.full(count, 0.03), np.random.default_rng(1).normal(size=(6, count)), True, None)
    K, path, process = catalogue.build(spec, STATED).guided_paths(catches[:, None], 0 * catches[:, None], anchor, noise)

    def twin(K):
        return twins.with_process_error(0.9 * K, K, 0.07, 2.0, before, catches, process.errors)

    assert path == approx(twin(K), rel=1e-10) and (K if step is None else path[step]) == approx(900)
    assert process.response == approx((twin(K + 1e-3) - twin(K - 1e-3)) / 2e-3, rel=1e-5)
    assert stats.kstest(process.errors.ravel() / 0.03, "norm").pvalue > 0.01 and not process.log_ratio.any()
    assert np.abs(np.corrcoef(process.errors) - np.eye(31)).max() < 0.1


@pytest.mark.parametrize(
    "scale", [FORWARDS, BACKWARDS | {"fit.priors.K": None}, {"fit.priors.K": None, "model.K": 950}]
)
def test_without_process_error_it_is_the_plain_fit(scale):
    faint, plain = (small(**scale, **{"fit.process_sd": sd, "fit.draws": 20000}) for sd in (1e-6, None))
    for name in ("K", "r", "abundance"):
        assert interval(faint, name) == approx(interval(plain, name), rel=0.02)
    assert faint.value("log_marginal_likelihood") == approx(plain.value("log_marginal_likelihood"), abs=0.02)


def test_intervals_cover_stocks_drawn_from_the_prior():
    shares = simulated_stocks.state_space_coverage(range(80))
    assert list(shares.values()) == approx([0.9] * 4, abs=3 * np.sqrt(0.09 / 80))


def test_projections_carry_the_last_state_and_the_same_error():
    simulation = {"years": 1, "replicates": 4000, "paths": "all"}
    found = small(
        **{"model.r": 0.06, "fit.priors.r": None, "fit.priors.K": None, "model.K": 1000, "fit.status_year": None},
        **{"procedure": [catch(100)], "simulation": simulation},
    )
    now, later = paths(found)[0].T
    assert np.quantile(now, [0.5, 0.025, 0.975]) == approx(interval(found, "abundance"), rel=0.03)
    errors = np.log(later / (now + 0.06 * now * (1 - (now / 1000) ** 2.39) - 100))
    assert stats.kstest(errors / 0.08, "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model.sigma": 0.1}, "model.sigma and the fit's process error"),
        ({"fit.method": "mle"}, "process_sd needs method"),
        ({"fit.priors.process_sd": {"uniform": [0, 0.2]}}, "keep one"),
        (
            {"fit.process_sd": None, "fit.priors.process_variance": {"inverse_gamma": [0, 0]}},
            "process_variance.*improper",
        ),
        ({"fit.process_sd": None, "fit.priors.process_variance": {"inverse_gamma": [0.001, 0.001]}}, "improper"),
        ({"fit.process_sd": None, "fit.priors.process_sd": {"log_uniform": [0, 1]}}, "process_sd.*improper"),
        (BACKWARDS, "fit.priors.K and fit.priors.abundance"),
        ({"fit.priors.q": {"uniform": [0, 1]}}, "needs an index"),
        ({"fit.priors.additional_cv": {"series": "aerial", "uniform": [0, 1]}}, "no series called 'aerial'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        small(**keys)


def test_a_first_year_error_without_process_error_is_warned_of():
    assert noticed(small(**{"fit.process_sd": None, "fit.first_year_error": True}), "no-effect", "fit.first_year_error")


def test_surveys_of_one_area_give_what_surveys_of_the_whole_stock_do():
    surveys, catches = SMALL_CASE["data"]["abundance"], SMALL_CASE["data"]["catches"]
    in_areas = {
        "model": SMALL_CASE["model"] | {"name": "A"},
        "areas": {"mixing": {"A": {"west": 0.25, "east": 0.75}}},
        "data": {
            "catches": catches.assign(area="east"),
            "abundance": surveys.assign(area="west", estimate=surveys.estimate / 4),
        },
    }
    whole = small()
    found = rorqual.run(SMALL_CASE | in_areas, overrides=FORWARDS | {"fit.draws": 2000})
    assert interval(found, "abundance") == approx(interval(whole, "abundance"), rel=0.02)
    assert found.value("log_marginal_likelihood") == approx(EXACT[0][1], abs=0.04)
    assert found.dataset.observation_one_step.values == approx(whole.dataset.observation_one_step.values, abs=0.6)


def test_a_list_of_one_stock_takes_process_error():
    keys = {"fit.draws": 300}
    listed, alone = small(**keys, **{"model.stocks": [{"name": "A"}]}), small(**keys, **{"model.name": "A"})
    assert interval(listed, "K") == interval(alone, "K") and listed.select("process_sd")
