"""`[average]`, against closed forms and a published average."""

import numpy as np
import pytest
from real_assessments import SMALL_CASE, right_whale
from scipy import stats

import rorqual
from rorqual.core.errors import InputError
from rorqual.report import tables, words
from rorqual.results.checkpoints import Checkpoints
from rorqual.running import trials
from rorqual.running.execute import execute
from rorqual.scenario import source

FORWARDS = {"name": "forwards", "fit.priors.K": {"log_uniform": [400, 4000]}}
BACKWARDS = {"name": "backwards", "fit.priors.abundance": {"year": 2012, "uniform": [100, 2000]}}
TWO_PRIORS = SMALL_CASE | {
    "fit": SMALL_CASE["fit"] | {"draws": 2000},
    "simulation": {"years": 5, "replicates": 400},
    "procedure": [{"kind": "constant-catch", "catch": 10}, {"kind": "pbr"}],
    "trial": [FORWARDS, BACKWARDS],
    "average": {"weights": "evidence"},
}
INDEX = SMALL_CASE["data"]["abundance"].rename(columns={"estimate": "index"})


def test_weights_by_evidence_are_those_of_the_exact_case(tmp_path):
    results = rorqual.run(TWO_PRIORS, out=tmp_path / "out")
    (weight,) = results.select("weight", trial="backwards")
    assert weight["value"] == pytest.approx(1 / (1 + np.exp(-0.4203 - 0.1165)), abs=4 * weight["se"])
    (pooled,) = results.select("K", analysis="average")
    assert results.value("K") == pooled["value"] == pytest.approx(1031.3, abs=4 * pooled["se"])
    assert results.value("K", trial="forwards") == results.value("K", trial="forwards", analysis="fit")
    assert words.answer(results)[0].startswith("Averaged over the 2 trials by evidence")
    assert [row[0] for row in tables.full(results)[0].rows] == ["forwards", "backwards", "average"]
    assert {"fits.png", "average.png"} <= {path.name for path in (tmp_path / "out").rglob("*.png")}
    assert rorqual.run(tmp_path / "out" / "results.nc").rows == results.rows


def test_all_the_weight_on_one_trial_gives_that_trial():
    results = rorqual.run(TWO_PRIORS | {"average": {"weights": {"forwards": 0, "backwards": 3}}})
    for row in results.select(analysis="simulation", trial="backwards"):
        (pooled,) = results.select(row["quantity"], analysis="average", procedure=row["procedure"])
        assert [pooled.get(key) for key in ("value", "se", "low")] == pytest.approx(
            [row.get(key) for key in ("value", "se", "low")]
        )
    np.testing.assert_allclose(results.dataset.average_abundance[0], results.dataset.abundance[1])


def test_each_swept_value_has_its_own_mixture():
    results = rorqual.run(
        {
            "model": {"kind": "pella-tomlinson", "r": 0.04},
            "simulation": {"years": 30, "replicates": 4000},
            "procedure": [{"kind": "constant-catch"}],
            "sweep": {"procedure.catch": [0, 20]},
            "trial": [{"name": "small", "model.K": 100}, {"name": "large", "model.K": 10000}],
            "average": {"weights": {"small": 1, "large": 3}},
        }
    )
    assert results.value("extinction_probability", trial={"procedure.catch": 0}) == 0
    (risk,) = results.select("extinction_probability", analysis="average", trial={"procedure.catch": 20})
    assert risk["se"] == pytest.approx(np.sqrt(0.25 * 0.75 / 4000), rel=0.05)
    assert risk["value"] == pytest.approx(0.25, abs=3 * risk["se"])
    assert results.dataset.average_abundance[0, 0, 0, [0, 2], -1].values == pytest.approx([100, 10000])


@pytest.mark.parametrize("fit", [{}, {"uncertainty": "bootstrap", "draws": 200}])
def test_maximum_likelihood_has_an_interval_only_with_a_bootstrap(fit):
    named = [{"name": "slow", "model.r": 0.02}, {"name": "fast", "model.r": 0.08}]
    results = rorqual.run(
        SMALL_CASE | {"fit": {"method": "mle"} | fit, "trial": named, "average": {"weights": "equal"}}
    )
    (pooled,) = results.select("K", analysis="average")
    slow, fast = (results.value("K", trial=name) for name in ("slow", "fast"))
    if fit:
        assert pooled["low"] < fast < pooled["value"] < slow < pooled["high"]
    else:
        assert "low" not in pooled and pooled["value"] == pytest.approx((slow + fast) / 2)
    assert "AIC" in tables.short(results)[0].header
    assert "only among fits to the same observations" in tables.short(results)[0].caption


def test_a_resumed_average_is_the_same(tmp_path, monkeypatch):
    first = execute(source.load(TWO_PRIORS, {}), checkpoints=Checkpoints(tmp_path))
    monkeypatch.setattr(trials, "prepare", None)
    again = execute(source.load(TWO_PRIORS, {}), checkpoints=Checkpoints(tmp_path))
    assert again.rows == first.rows and again.dataset.equals(first.dataset)


def second(**keys):
    return {"trial": [FORWARDS, BACKWARDS | {key.replace("__", "."): value for key, value in keys.items()}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (second(data__abundance=SMALL_CASE["data"]["abundance"][1:]), "different observations"),
        (second(fit__priors__q={"uniform": [0, 2]}) | {"data": SMALL_CASE["data"] | {"indices": INDEX}}, "flat prior"),
        (second(simulation__years=6), "differ in simulation.years"),
        (second(fit__status_year=2010), "differ in fit.status_year"),
        ({"fit": {"method": "mle"}}, 'needs a .fit. with method = "bayes"'),
        ({"average": {"weights": {"forwards": 1}}}, "give each a weight"),
        ({"average": {"weights": {"forwards": 1, "backwards": -1}}}, "0 or more"),
        ({"trial": [FORWARDS]}, "at least two"),
        ({"tune": {"key": "model.z", "bounds": [1, 2], "quantity": "K", "target": 1}}, "cannot be used with"),
    ],
)
def test_a_meaningless_average_is_refused_before_any_fit(changes, message, monkeypatch):
    monkeypatch.setattr(trials, "prepare", None)
    with pytest.raises(InputError, match=message):
        rorqual.run(TWO_PRIORS | changes)


def right_whale_models(folder):
    """Romero et al.'s (2022) models and weights. The base case stands for its four copies with floors that never
    bind, and for the model with a nonlinear index, which cannot be stated."""
    scenario = right_whale(folder)
    multipliers = scenario["fit"]["priors"].pop("range_multiplier")
    changes = {
        "base": {},
        "r wide": {"fit.priors.r": {"lognormal": [-2.67, 0.5], "bounds": [0, 0.118]}},
        "r narrow": {"fit.priors.r": {"lognormal": [-2.67, 0.3], "bounds": [0, 0.118]}},
        "r cut": {"fit.priors.r": {"lognormal": [-2.67, 0.5], "bounds": [0.02, 0.11]}},
        "2004": {"fit.priors.abundance": {"year": 2004, "uniform": [100, 10000]}},
    }
    named = [{"name": name, "fit.priors.range_multiplier": multipliers} | keys for name, keys in changes.items()]
    weights = dict(zip([*changes, "none lost"], [0.6309, 0.0687, 0.0323, 0.0518, 0.1080, 0.1083], strict=True))
    scenario["fit"]["draws"] = 1000
    return scenario | {"trial": [*named, {"name": "none lost"}]}, weights


def test_the_right_whales_two_averages(shared, tmp_path):
    scenario, stated = right_whale_models(shared / "data")

    def average(weights):
        loaded = source.load(scenario | {"average": {"weights": weights}}, {})
        return execute(loaded, checkpoints=Checkpoints(tmp_path))

    evidence = average("evidence")
    for name, log_z in zip(stated, [-10.30, -12.67, -15.43, -12.96, -10.44, -10.29], strict=True):
        (row,) = evidence.select("log_marginal_likelihood", trial=name)
        assert row["value"] == pytest.approx(log_z, abs=4 * np.hypot(row["se"], 0.01))
    by_z = {name: evidence.value("weight", trial=name) * (6 if name == "base" else 1) for name in stated}
    for weights, medians in ((stated, [0.0123, 58100, 1822, 4751]), (by_z, [0.0107, 60200, 2106, 4679])):
        results = average(weights)
        for quantity, median in zip(("r", "K", "min_abundance", "abundance"), medians, strict=True):
            (row,) = results.select(quantity, analysis="average")
            assert row["value"] == pytest.approx(median, abs=3 * np.hypot(row["se"], 0.005 * median))


@pytest.mark.parametrize("unit", [1, 1000])
def test_normal_and_lognormal_errors_are_compared_on_one_scale(unit):
    """Evidence and AIC follow from the density of ln y under either form, whatever the unit of y."""
    counts = SMALL_CASE["data"]["abundance"].assign(estimate=unit * np.array([1100, 900, 1050, 980]))
    scenario = {
        "model": {"kind": "pella-tomlinson", "K": 1000 * unit},
        "data": {"catches": SMALL_CASE["data"]["catches"].assign(catch=0), "abundance": counts},
        "trial": [{"name": name, "fit.errors": name} for name in ("lognormal", "normal")],
    }
    y, cv, K = counts.estimate, counts.cv, 1000 * unit  # without catches, the stock stays at K
    exact = {
        "lognormal": stats.norm.logpdf(np.log(y), np.log(K), np.sqrt(np.log1p(cv**2))).sum(),
        "normal": (stats.norm.logpdf(y, K, cv * y) + np.log(y)).sum(),
    }
    priors = {"r": {"uniform": [0, 0.1]}}
    averaged = rorqual.run(scenario | {"fit": {"priors": priors, "draws": 200}, "average": {"weights": "evidence"}})
    share = 1 / (1 + np.exp(exact["lognormal"] - exact["normal"]))
    assert averaged.value("weight", trial="normal") == pytest.approx(share, abs=0.01)
    fitted = rorqual.run(scenario | {"fit": {"method": "mle"}}, overrides={"model.r": 0.04})
    for name, log_likelihood in exact.items():
        assert fitted.value("aic", trial=name) == pytest.approx(-2 * log_likelihood)
