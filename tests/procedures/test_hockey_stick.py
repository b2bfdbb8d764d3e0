import json
import re

import numpy as np
import pytest
from helpers import SURPLUS, codes, noticed, paths, run
from scipy.optimize import minimize

import rorqual
from rorqual.procedures.hockey_stick.fit import fit
from rorqual.procedures.hockey_stick.rule import KNIFE_EDGE, HockeyStick, capped, ramp
from rorqual.procedures.interface import Record

RULE = {"kind": "hockey-stick"}
CATCHES, TIMES = np.r_[np.full(20, 450.0), np.full(30, 20.0)], np.arange(20, 50, 4)
DEPLETED, PAST = SURPLUS | {"depletion": 0.3}, {"history_years": 30}


def twin_path(r, K):
    N = [K]
    for catch in CATCHES:
        N.append(max(N[-1] * (1 + r * (1 - (N[-1] / K) ** 2.39)) - catch, 1e-9))
    return np.array(N)


def twin_misfit(r, K, estimates):
    N, seen = twin_path(r, K)[TIMES], estimates > 0
    return np.sum(np.log(N[seen] / estimates[seen]) ** 2) / (2 * 0.2**2) + N[~seen].sum() / 2000


def fitted(estimates):
    catches = np.tile(CATCHES[:, None], estimates.shape[1])
    return fit(catches, TIMES, estimates, np.full(estimates.shape, 0.2), np.full(estimates.shape, 2000.0), 0.2)


def test_the_fit_agrees_with_scipy_and_ignores_the_other_lanes():
    estimates = twin_path(0.04, 10000)[TIMES, None] * np.random.default_rng(1).lognormal(0, 0.2, (len(TIMES), 19))
    estimates[2, :3] = 0
    found = fitted(estimates)
    assert not found.failed.any()
    for i in (0, 1, 5, 11, 18):
        twin = minimize(
            lambda x, i=i: twin_misfit(x[0], np.exp(x[1]), estimates[:, i]),
            [0.04, np.log(10000)],
            method="Nelder-Mead",
            bounds=[(0, 0.2), (5, 15)],
            options={"xatol": 1e-7, "fatol": 1e-10},
        )
        r, K = twin.x[0], np.exp(twin.x[1])
        assert found.r[i] == pytest.approx(r, abs=1e-5)
        assert [found.K[i], found.abundance[i]] == pytest.approx([K, twin_path(r, K)[-1]], rel=2e-4)
        np.testing.assert_array_equal(np.ravel(fitted(estimates[:, [i]])), np.array(found)[:, i])


def test_the_fit_finds_the_narrow_dip_of_a_stock_that_is_being_run_down():
    catches, times = np.r_[np.full(30, 260.0), np.full(80, 160.0)], np.arange(22, 110, 4)
    N = [10000.0]
    for catch in catches:
        N.append(N[-1] * (1 + 0.036 * (1 - (N[-1] / 10000) ** 2.39)) - catch)
    estimates = np.array(N)[times, None]
    errors = np.full(estimates.shape, 0.2)
    found = fit(catches[:, None], times, estimates, errors, errors, 0.2)
    assert not found.failed[0]
    assert [found.r[0], found.K[0], found.abundance[0]] == pytest.approx([0.036, 10000, N[-1]], rel=2e-3)


def held_at(depletion, r, years):
    """The catches and path of a stock that is taken down to a depletion in 30 years, and then held there."""
    N = 10000 * depletion ** np.minimum(np.arange(years + 1) / 30, 1)
    return (N * (1 + r * (1 - (N / 10000) ** 2.39)))[:-1] - N[1:], N


def test_the_fit_finds_the_narrow_dip_of_a_slow_stock_in_a_long_record():
    (catches, N), times = held_at(0.55, 0.016, 330), np.arange(20, 330, 4)
    estimates = N[times, None] * np.random.default_rng(1).lognormal(0, 0.2, (len(times), 64))
    errors = np.full(estimates.shape, 0.2)
    found = fit(np.tile(catches[:, None], 64), times, estimates, errors, errors, 0.2)
    path = [found.K]
    for catch in catches:
        path.append(path[-1] * (1 + found.r * (1 - (path[-1] / found.K) ** 2.39)) - catch)
    misfit, at_truth = ((np.log(each[times] / estimates) ** 2).sum(axis=0) for each in (np.array(path), N[:, None]))
    assert (misfit <= at_truth).all()


@pytest.mark.parametrize(("years", "warns"), [(150, False), (300, None), (600, True)])
def test_a_stock_held_below_msyl_is_fitted_until_the_digits_of_K_run_out(years, warns):
    (catches, N), times = held_at(0.25, 0.1, years), np.arange(20, years, 5)
    errors = np.full((len(times), 1), 0.2)
    record = Record(years, 1, "A", 0, catches[:, None], times, N[times, None], errors, errors, None, set())
    limit = HockeyStick.check(RULE)._decide(record).item()
    assert not record.fits.failed["A"]
    assert warns is None or (KNIFE_EDGE in record.notices) == warns
    assert warns or limit == pytest.approx(0.1 * 2.39 / 3.39 * 0.5 * 2500, rel=0.02)


def test_after_a_fit_it_starts_from_that_fits_limit_and_loses_no_stock():
    keys = {"procedure": [RULE], "simulation.replicates": 64, "simulation.years": 100, "simulation.paths": "all"}
    results = rorqual.run(rorqual.example("assessment"), overrides=keys)
    msyr, abundance = (results.value(quantity, analysis="fit") for quantity in ("msyr", "abundance"))
    np.testing.assert_allclose(paths(results, "limit")[0, :, 0], msyr * abundance, rtol=1e-3)
    assert paths(results, "depletion")[0, :, -1].min() > 0.3


@pytest.mark.parametrize("unit", [{}, {"areas": ["west", "east"]}, {"areas": ["west", "east"], "share": "capping"}])
def test_areas_of_one_stock_share_the_limit_that_it_would_have_as_a_whole(unit):
    sections = {"years": 20, "simulation": PAST, "survey": {"cv": 0, "first_year": -10}}
    areas = {"mixing": {"A": {"west": 0.7, "east": 0.3}}}
    whole = run(DEPLETED, RULE, **sections).value("total_catch")
    results = run(DEPLETED | {"name": "A"}, RULE | unit, areas=areas, **sections)
    by_area = [results.value("total_catch", area=area) for area in ("west", "east")]
    assert by_area == pytest.approx([0.7 * whole, 0.3 * whole], rel=1e-3)


def test_its_target_is_tuned_to_the_rate_that_holds_the_stock_at_the_goal():
    tune = {"key": "procedure.target", "bounds": [0.5, 1], "quantity": "final_depletion", "target": 0.72}
    survey = {"cv": 0, "first_year": -10, "interval": 10}
    results = run(DEPLETED, RULE, years=250, simulation=PAST, survey=survey, tune=tune)
    assert results.value("procedure.target") == pytest.approx((1 - 0.72**2.39) * 3.39 / 2.39, rel=2e-3)


def test_a_failed_fit_keeps_the_last_limit_and_is_counted():
    truth = twin_path(0.04, 10000)
    one_sighting = np.where(TIMES == 20, 3000, 0)
    estimates = np.column_stack([truth[TIMES], 3 * 1.4 ** (TIMES - 20), one_sighting])
    errors = np.full(estimates.shape, 0.2)
    record = Record(
        50, 3, "A", 0, np.tile(CATCHES[:, None], 3), TIMES, estimates, errors, errors, np.full(3, 7.0), set()
    )
    limits = HockeyStick.check(RULE | {"target": 0.5, "upper": 0.9})._decide(record)
    expected = 0.5 * 0.04 * 2.39 / 3.39 * (truth[-1] / 10000 - 0.1) / 0.8 * truth[-1]
    np.testing.assert_allclose(limits, [[expected, 7, 7]] * 3, rtol=2e-4)
    assert (record.fits.made["A"], record.fits.failed["A"]) == (3, 2)


def test_the_reference_cases_agree(shared):
    cases = json.loads((shared / "reference" / "rules.json").read_text())["cases"]
    ramps, (cap,) = ([case for case in cases if case["rule"] == rule] for rule in ("ramp", "capped_change"))
    assert len(ramps) == 3
    for case in ramps:
        given = case["inputs"]
        assert ramp(given["status"], given["lower"], given["upper"]) == pytest.approx(case["expected"]["fraction"])
    given = cap["inputs"]
    limit = capped(np.array([given["proposed"]]), np.array([given["previous"]]), given["down"], 1)
    assert limit.item() == pytest.approx(cap["expected"]["limit"])


def test_the_cap_is_yearly_and_exempts_zero():
    limits = capped(np.array([75.0, 125, 0, 50]), np.array([100.0, 100, 100, 0]), 0.1, 3)
    np.testing.assert_allclose(limits.T, [[90, 81, 75], [110, 121, 125], [0, 0, 0], [50, 50, 50]])


def test_with_exact_surveys_it_leads_the_stock_to_msyl():
    results = run(DEPLETED, RULE, years=250, simulation=PAST, survey={"cv": 0, "first_year": -10, "interval": 10})
    assert paths(results, "depletion")[0, 0, -1] == pytest.approx(0.6, abs=0.001)
    assert not {"rule-fits-failed", "knife-edge"} & set(codes(results))


def test_threads_and_blocks_change_neither_results_nor_the_count_of_failures(monkeypatch):
    size = PAST | {"years": 20, "replicates": 50, "paths": "all"}
    rule = RULE | {"max_change": 0.1, "max_r": 0.06}
    study = {"model": DEPLETED, "procedure": [rule], "simulation": size, "survey": {"first_year": -10, "interval": 5}}
    first = rorqual.run(study, threads=1)
    monkeypatch.setattr("rorqual.running.blocks.BLOCK_CELLS", 21 * 7)
    split = rorqual.run(study, threads=2)
    assert split.rows == first.rows and split.warnings == first.warnings
    np.testing.assert_array_equal(paths(split, "limit"), paths(first, "limit"))
    assert re.search(
        r"[1-9]\d* of 250 fits", noticed(first, "rule-fits-failed")[0]["text"]
    )  # in years 0, 1, 6, 11 and 16


def test_it_waits_for_a_second_survey_and_says_so():
    results = run(DEPLETED, RULE, years=5, simulation=PAST, survey={"interval": 10})
    assert results.value("total_catch") == 0 and noticed(results, "no-survey")


@pytest.mark.parametrize(("keys", "words"), [({"lower": 0.5}, "must be greater"), ({"max_change": 15}, "write 0.15")])
def test_wrong_keys_are_refused(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        run(DEPLETED, RULE | keys, simulation=PAST)
