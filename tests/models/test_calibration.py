"""Punt's stochastic calibration."""

import numpy as np
import pytest
from helpers import AGED, PUNT, catch, paths, rate, run
from pytest import approx

import rorqual
from rorqual.models.age_structured.calibration import Calibration
from rorqual.models.age_structured.equilibria import Peak
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.long_run import LongRun
from rorqual.models.age_structured.stock import solve

SHORT = {"replicates": 400, "years": 300}
FAST = PUNT | {"msyr": 0.04, "calibration": SHORT}
DIE_OFFS = {"die_off": {"probability": 0.03, "mortality": 0.15}}


@pytest.mark.parametrize(
    "model",
    [
        FAST,
        AGED | DIE_OFFS | {"sigma_survival": 0.3, "plus_age": 16},
        FAST | {"selectivity": 4, "density_component": "1+", "msyl_component": "1+", "sigma_survival": 0},
        FAST | {"selectivity": "1+", "first_parturition": 1, "plus_age": 1},
    ],
)
def test_the_step_by_cohorts_agrees_with_the_models_own(model):
    stock = solve(AgeStructuredSpec.check(model | {"calibration": SHORT}))
    runs, start = LongRun(stock, 1), stock.spec.K * stock.unexploited[:, 0]
    assert runs.cohorts
    (fast,), runs.cohorts = runs.project(stock.peak.shape, [(start, 0.02)], True), None
    (general,) = runs.project(stock.peak.shape, [(start, 0.02)], True)
    for name in ("abundance", "msyl_number", "catch", "final_catch"):
        np.testing.assert_allclose(getattr(fast, name), getattr(general, name), rtol=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"sigma_survival": 0.4},
        DIE_OFFS,
        {"autocorrelation": 0.6, "correlation": 0.7, "calving_interval": 2},
        {"msyr": None, "msyl": None, "lambda_max": 1.04, "sigma_survival": 0.5},
    ],
)
def test_fresh_projections_peak_at_msyr_with_mean_abundance_at_msyl(keys):
    points = run(FAST | keys)
    msyr, msyl = points.value("msyr"), points.value("msyl")
    rates = [rate(msyr * share, name=str(share)) for share in (0.95, 1, 1.05)]
    found = run(FAST | keys | {"depletion": 0.6}, *rates, years=300, replicates=1500).dataset.isel(year=slice(150, 300))
    yields, depletions = (found[name].values[0].mean(axis=(1, 2, 3)) for name in ("catch_path", "depletion_path"))
    assert yields.argmax() == 1 and (yields[1], depletions[1]) == approx((points.value("msy"), msyl), rel=0.015)


def test_the_reported_error_is_the_spread_between_seeds():
    solves = [Calibration(solve(AgeStructuredSpec.check(FAST)), seed).solve() for seed in range(20)]
    for place in map(Peak._fields.index, ("A", "z")):
        spread = np.std([peak[place] for peak, _ in solves], ddof=1)
        assert 0.6 < np.mean([np.sqrt(covariance[place, place]) for _, covariance in solves]) / spread < 1.6


def test_vanishing_variation_gives_the_deterministic_values():
    faint, plain = (
        run(PUNT | {"msyr": 0.04, "sigma_survival": 1e-4, "sigma_fecundity": 0}),
        run(FAST | {"calibration": "deterministic"}),
    )
    assert (faint.value("resilience"), faint.value("z")) == approx(
        (plain.value("resilience"), plain.value("z")), rel=1e-4
    )
    assert "se" not in plain.select("z")[0] and "se" in run(FAST).select("z")[0]


def test_demographic_chance_is_calibrated_too():
    model = FAST | {"K": 300, "sigma_survival": 0, "sigma_fecundity": 0, "demographic": True}
    model |= {"calibration": {"replicates": 100, "years": 200}, "depletion": 0.6}
    found = run(model, rate(0.04), years=200, replicates=400)
    assert paths(found, "depletion")[..., 100:].mean() == approx(0.6, abs=0.015)
    assert found.value("resilience") > found.value("deterministic_resilience")


def test_msy_as_the_largest_constant_catch_at_a_stated_risk():
    definition = {"definition": "constant-catch", "risk": 0.2, "level": 0.3, "years": 200, "replicates": 600}
    points = run(model := FAST | {"calibration": definition})
    msy = points.value("msy")
    assert msy == approx(0.04 * 0.6 * 1e4, rel=0.01)
    fixed = model | {"msyr": None, "msyl": None, "calibration": "deterministic"}
    fixed |= {name: points.value(name) for name in ("resilience", "z")}
    found = run(
        fixed | {"depletion": 0.6}, catch(msy), years=200, replicates=2000, simulation={"extinction_level": 3000}
    )
    assert found.value("extinction_probability") == approx(0.2, abs=0.05)


def test_curves_are_computed_only_when_wanted():
    assert "stochastic_catch" not in run(FAST).dataset
    curves = rorqual.run({"model": FAST}, curves=True).dataset.isel(case=0)
    assert curves.stochastic_mean_catch.max() == approx(240, rel=0.01)
    assert (curves.stochastic_depletion.diff("quantile") > 0).all()


def test_targets_that_variation_rules_out_are_refused():
    with pytest.raises(rorqual.InputError, match='calibration = "deterministic"'):
        run(FAST | {"msyr": 0.01, "die_off": {"probability": 0.02, "mortality": 0.5}})


def test_a_changed_msyr_is_calibrated_again():
    model = AGED | DIE_OFFS | {"calibration": SHORT}
    halved = run(model | {"msyr": 0.02}, rate(0.01), replicates=5, change={"msyr": {"years": [0], "factors": [0.5]}})
    np.testing.assert_allclose(paths(halved), paths(run(model | {"msyr": 0.01}, rate(0.01), replicates=5)))


def test_a_peak_of_yield_at_extinction_is_refused():
    model = {key: value for key, value in PUNT.items() if key not in ("msyr", "msyl")}
    with pytest.raises(rorqual.InputError, match=r"dies out. Raise calibration\.years"):
        run(model | {"resilience": 0.3, "z": 1, "calibration": {"years": 60, "replicates": 40}})
