"""PBR and the CLA for one stock."""

import numpy as np
import pandas as pd
import pytest
import reference_cases
import twins
from helpers import cli, noticed
from pytest import approx

import rorqual
from rorqual.procedures.pbr.advice import reported
from rorqual.report import limits

CATCHES = pd.DataFrame({"year": range(1976, 2006), "catch": 341})
SURVEYS = pd.DataFrame({"year": [1995, 2005], "estimate": [17000, 14196], "log_sd": [0.3, 0.163]})


def cla(**keys):
    return rorqual.cla(**{"catches": CATCHES, "surveys": SURVEYS, "year": 2006} | keys)


def test_pbr_of_the_western_north_atlantic_fin_whale(capsys):
    """NOAA's 2023 stock assessment prints Nmin = 5,573 and PBR = 11."""
    done = cli(capsys, "pbr", "--abundance", 6802, "--cv", 0.24, "--status", "endangered", "--json")
    rows = {row["quantity"]: row for row in done.rows}
    assert (rows["nmin"]["note"], rows["pbr"]["note"], rows["strategic"]["value"]) == ("5,573", "11", 1)
    assert rows["pbr"]["value"] == approx(6802 / np.exp(0.842 * np.sqrt(np.log(1 + 0.24**2))) * 0.002, rel=1e-12)


def test_noaa_reports_that_follow_the_formula(shared):
    for row in pd.read_csv(shared / "reference/pbr-reports.csv", dtype={"PBR": str}).itertuples():
        if row.nmin_lognormal == "yes":
            assert rorqual.pbr(abundance=row.N, cv=row.CV).value("nmin") == approx(row.Nmin, abs=1), row.stock
        if row.pbr_is_product == "yes":
            (limit,) = rorqual.pbr(nmin=row.Nmin, rmax=row.Rmax, recovery_factor=row.Fr).select("pbr")
            assert limit["note"].replace(",", "") == row.PBR, row.stock


@pytest.mark.parametrize(
    ("keys", "rmax", "factor"),
    [
        ({}, 0.04, 0.5),
        ({"group": "pinniped", "status": "optimum"}, 0.12, 1),
        *(({"mortality_cv": cv}, 0.04, factor) for cv, factor in ((0.3, 0.5), (0.5, 0.48), (0.8, 0.45), (0.9, 0.4))),
    ],
)
def test_pbr_defaults(keys, rmax, factor):
    assert rorqual.pbr(nmin=1000, **keys).value("pbr") == approx(500 * rmax * factor)


@pytest.mark.parametrize(("mortality", "strategic", "insignificant"), [(10.01, 1, 0), (10, 0, 0), (1, 0, 1)])
def test_status_at_the_thresholds(mortality, strategic, insignificant):
    found = rorqual.pbr(nmin=1000, mortality=mortality)
    assert (found.value("strategic"), found.value("insignificant")) == (strategic, insignificant)


def test_reporting_digits():
    assert [reported(x) for x in (1234.5, 10.4, 6.196, 1, 0.734)] == ["1,235", "10", "6.2", "1.00", "0.73"]
    found = rorqual.pbr(nmin=2010, mortality=20.3)
    assert [found.select(name)[0]["note"] for name in ("pbr", "mortality")] == ["20.1", "20.3"]


def test_surveys_are_averaged():
    found = rorqual.pbr(abundance=[1000, 2000], cv=[0.2, 0.2])
    assert (found.value("abundance"), found.value("cv")) == approx((1200, np.sqrt(32000) / 1200))
    assert rorqual.pbr(abundance=[1000, 4000], cv=[0.2, 0.3], average="geometric").value("abundance") == approx(2000)
    assert noticed(rorqual.pbr(nmin=1000, survey_age=9), "old-survey")
    dated = rorqual.pbr(nmin=1000, survey_year=2008)
    today = dated.provenance["this_year"]
    assert noticed(dated, "old-survey", "survey_year") and not noticed(dated, "no-effect")
    assert rorqual.pbr(nmin=1000, survey_age=today - 2008).warnings == dated.warnings
    assert not rorqual.pbr(abundance=[900, 1000], cv=[0.2, 0.2], survey_year=[2008, today - 4]).warnings


@pytest.mark.parametrize(
    ("sources", "mean", "variance"),
    [  # the guidelines' worked examples, as (estimates, variances)
        ([([10, 3, 19], [4, 2, 8]), ([2, 13, 6], [2, 14, 4]), ([6, 33, 5], [8, 23, 4])], 32.33, 7.67),
        ([([10, 0, 19], [4, 0, 8]), ([2, 13, 6], [2, 14, 4]), ([0, 0, 5], [0, 0, 4])], 18.33, 9.22),
        ([([0, 19], [0, 8]), ([2, 6], [2, 4]), ([0, 0, 5], [0, 0, 4])], 15.17, 13.50),
        ([([1, 2, 6], [None] * 3)], 3, 7 / 3),
    ],
)
def test_mortality_is_averaged(sources, mean, variance):
    rows = [
        (f"fishery {i}", 2020 + k, *pair)
        for i, each in enumerate(sources)
        for k, pair in enumerate(zip(*each, strict=True))
    ]
    table = pd.DataFrame(rows, columns=["source", "year", "mortality", "variance"])
    (row,) = rorqual.pbr(nmin=1000, mortality_table=table).select("mortality")
    assert (row["value"], row["se"] ** 2) == approx((mean, variance), abs=0.005)


def test_every_reference_case_of_the_cla(shared):
    cases = reference_cases.load(shared / "reference/cla.json")
    assert [reference_cases.cla(case) for case in cases] == approx([case["limit"] for case in cases], rel=1e-3, abs=0)
    errors = [abs(reference_cases.cla_in_loop(case) / case["limit"] - 1) for case in cases if case["limit"]]
    assert len(cases) == 28 and np.median(errors) <= 4e-4 and max(errors) <= 0.02


def test_the_cla_matches_brute_force():
    twin = twins.catch_limit([341.0] * 30, [19, 29], SURVEYS.estimate.to_numpy(), SURVEYS.log_sd.to_numpy())
    assert cla().value("nominal_limit") == approx(twin, rel=2e-3)


def test_the_limit_scales_with_the_data_and_the_slope():
    limit = cla().value("nominal_limit")
    larger = cla(catches=CATCHES.assign(catch=341e3), surveys=SURVEYS.assign(estimate=SURVEYS.estimate * 1000), slope=6)
    assert larger.value("nominal_limit") == approx(2000 * limit, rel=1e-6)
    assert cla(tuning=0.6).value("nominal_limit") == cla(quantile=0.5222).value("nominal_limit") > limit


def test_a_depleted_stock_gets_exactly_zero():
    assert cla(surveys=SURVEYS.assign(estimate=1000)).value("nominal_limit") == 0


def test_a_zero_estimate_lowers_the_limit_by_how_much_it_says():
    def limit(multiplier):
        zero = pd.DataFrame({"year": [2000], "estimate": [0], "poisson_multiplier": [multiplier]})
        return cla(surveys=pd.concat([SURVEYS, zero])).value("nominal_limit")

    assert limit(500) < limit(5000) < limit(1e12) == approx(cla().value("nominal_limit"), rel=1e-5)


def test_the_phase_out():
    found = cla(year=2012)
    shares = {row["year"]: row["value"] / found.value("nominal_limit") for row in found.select("catch_limit")}
    assert shares == approx({2012: 1, 2013: 1, 2014: 0.8, 2015: 0.6, 2016: 0.4})
    assert noticed(found, "phase-out") and noticed(found, "catches-taken-as-zero")
    later = cla(year=2012, block_years=6, phase_out_after=10, phase_out_rate=0.5)
    assert [row["value"] / later.value("nominal_limit") for row in later.select("catch_limit")] == approx(
        [1, 1, 1, 1, 0.5, 0]
    )


@pytest.mark.parametrize(
    "text",
    [
        "0.09,0.02\n0.02,0.026569\n",
        '"","2005","1995"\n"2005",0.026569,0.02\n"1995",0.02,0.09\n',
        "a;b\n0,09;0,02\n0,02;0,026569\n",
    ],
)
def test_the_command_reads_a_covariance_matrix(here, capsys, text):
    CATCHES.drop(5).to_csv("c.csv")
    SURVEYS[["year", "estimate"]].to_csv("s.csv")
    (here / "v.csv").write_text(text)
    files = ("--catches", "c.csv", "--surveys", "s.csv", "--covariance", "v.csv")
    done = cli(capsys, "cla", *files, "--year", 2006, "--set", "catches.gaps=interpolate", "--json")
    assert done.rows == cla(covariance=[[0.09, 0.02], [0.02, 0.026569]]).rows != cla().rows


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"catches": CATCHES.assign(catch=0)}, "no catch before 2006.*one animal"),
        ({"year": 1990}, "no positive estimate"),
        ({"surveys": SURVEYS.assign(estimate=[0, 9])}, "poisson_multiplier"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1]]}, "2 positive values"),
        ({"quantile": 40.2}, "write 0.402"),
    ],
)
def test_the_cla_refuses_what_it_cannot_use(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        cla(**keys)


def test_fishery_mortality_is_part_of_the_whole():
    with pytest.raises(rorqual.InputError, match="50 exceeds the mortality, 5,"):
        rorqual.pbr(nmin=1000, mortality=5, fishery_mortality=50)
    table = pd.DataFrame({"year": [2020, 2021, 2022], "deaths": [4, 5, 5]})
    assert not rorqual.pbr(nmin=1000, mortality_table=table, fishery_mortality=4.7).warnings
    with pytest.raises(rorqual.InputError, match="exceeds the mortality"):
        rorqual.pbr(nmin=1000, mortality_table=table, fishery_mortality=5)
    assert noticed(rorqual.pbr(nmin=1000, fishery_mortality=50), "strategic-by-fisheries")


@pytest.mark.parametrize(
    ("unused", "others"),
    [
        ({"quantile": 0.1}, {}),
        ({"average": "geometric"}, {}),
        ({"group": "pinniped"}, {"rmax": 0.05}),
        ({"mortality_cv": 0.9}, {"recovery_factor": 0.3}),
        ({"mortality_cv": 0.9}, {"status": "endangered"}),
    ],
)
def test_a_pbr_argument_without_effect_is_warned_of(unused, others):
    found, without = rorqual.pbr(nmin=1000, **unused, **others), rorqual.pbr(nmin=1000, **others)
    assert found.rows == without.rows and not without.warnings
    assert noticed(found, "no-effect", next(iter(unused)))


def test_a_cla_argument_without_effect_is_warned_of():
    assert noticed(cla(phase_out_rate=0.5), "no-effect", "phase_out_rate")
    assert not noticed(cla(year=2012, phase_out_after=20), "no-effect")
    replaced = cla(surveys={"file": SURVEYS, "cv": 0.2}, covariance=[[0.09, 0], [0, 0.03]])
    assert noticed(replaced, "no-effect", "surveys.cv")


@pytest.mark.parametrize(("mortality", "strategic"), [(50, 0), (90, 1)])
def test_under_a_share_the_stock_wide_pbr_decides_the_status(mortality, strategic):
    whole = rorqual.pbr(abundance=10000, cv=0.2, mortality=mortality)
    found = rorqual.pbr(abundance=10000, cv=0.2, mortality=mortality, share=0.3)
    assert found.value("stock_wide_pbr") == whole.value("pbr") == approx(found.value("pbr") / 0.3)
    assert found.value("strategic") == strategic and not whole.select("stock_wide_pbr")
    (answer,) = limits.sentences(found)
    assert "is 25 " in answer and "is 85." in answer and ("not strategic" in answer) != strategic
