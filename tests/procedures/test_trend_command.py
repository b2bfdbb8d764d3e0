"""`rorqual trend`, against published values, closed forms and simulated truth."""

import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import cli, codes, noticed
from pytest import approx

import rorqual
from rorqual.assessment import power, trend
from rorqual.assessment.random_walk import RandomWalk
from rorqual.core.data import Series

PORPOISES = pd.DataFrame({"year": [1994, 2005, 2016], "estimate": [479, 556, 485], "cv": [0.135, 0.219, 0.098]})
GRAY = pd.DataFrame(
    {
        "year": [2007, 2008, 2010, 2011, 2015, 2016, 2020, 2022],
        "estimate": [20750, 17820, 21210, 20990, 28790, 26960, 20580, 16650],
        "se": [1239, 967, 978, 934, 3985, 944, 1037, 811],
    }
)


def growing(rate, years=range(2000, 2016), cv=0.3, **labels):
    return pd.DataFrame(
        {"year": years, "estimate": [1000 * (1 + rate) ** (y - 2000) for y in years], "cv": cv} | labels
    )


def series_of(table):
    cv = table["cv"] if "cv" in table else table["se"] / table["estimate"]
    return Series(
        "", table["year"].to_numpy(), table["estimate"].to_numpy(float), np.sqrt(np.log1p(cv.to_numpy() ** 2))
    )


def test_the_porpoises_line():
    found = rorqual.trend(surveys=PORPOISES)
    (row,) = found.select("trend")
    assert math.log1p(row["value"]) == approx(0.0000523, abs=5e-8)
    assert (math.log1p(row["high"]) - math.log1p(row["value"])) / 1.959964 == approx(0.007508, abs=5e-7)
    assert found.value("probability_decline") == approx(0.497, abs=5e-4)
    assert found.value("power") == 0 and not found.warnings  # only two surveys fall within 15 years


@pytest.mark.parametrize(
    ("interval", "cv", "delta", "estimated", "known"),
    [(1, 0.3, 2.9025, 0.8672, 0.8957), (5, 0.3, 1.7599, 0.3282, 0.5458), (5, 0.2, 2.6087, 0.5284, 0.8324)],
)
def test_power_agrees_with_fishmethods(interval, cv, delta, estimated, known):
    table = growing(0, range(2000, 2016, interval), cv)
    se = trend.line(series_of(table)).se
    assert (power.noncentrality(se), power.of_z_test(se)) == approx((delta, known), abs=5e-5)
    longer = growing(0, range(1970, 2016, interval), cv)
    for keys in ({"surveys": longer}, {"surveys": table, "cv": cv}, {"surveys": GRAY, "cv": cv, "interval": interval}):
        assert rorqual.trend(**keys).value("power") == approx(estimated, abs=5e-5)
    if interval == 1:  # two-sided, whose other tail is negligible
        assert power.of_t_test(se, 16, 0.025) == approx(0.7701, abs=5e-5)


def test_power_rises_to_certainty_as_the_error_vanishes():
    for surveys in (3, 4, 16, 2000):
        found = np.array([power.of_t_test(se, surveys) for se in np.geomspace(10, 1e-9, 200)])
        assert found[0] == approx(0.05, abs=0.001) and found[-1] == approx(1) and (np.diff(found) > -1e-9).all()


def test_the_gray_whales_random_walk():
    found = rorqual.trend(surveys=GRAY, method="random-walk", year=2024)
    (row,) = found.select("trend")
    assert np.log1p([row["value"], row["low"], row["high"]]) == approx([-0.0127, -0.1178, 0.0903], abs=1e-4)
    assert RandomWalk(series_of(GRAY)).sigma == approx(0.164, abs=1e-3)
    assert found.value("probability_decline") == approx(0.622, abs=5e-4)
    assert (found.value("abundance", year=2024), found.value("nmin")) == approx((16399, 13181), abs=1)
    assert codes(found) == codes(rorqual.trend(surveys=GRAY)) == ["scatter-beyond-cvs"]


def test_the_prior_decides_with_three_surveys():
    found = rorqual.trend(surveys=PORPOISES, method="random-walk")
    (row,) = found.select("trend")
    assert np.log1p([row["low"], row["high"]]) == approx([-0.36, 0.36], abs=0.005)
    assert RandomWalk(series_of(PORPOISES)).sigma == approx(0.41, abs=0.005)
    assert noticed(found, "prior-decides")


def test_the_truth_is_below_the_lines_nmin_one_time_in_five():
    random, years = np.random.default_rng(1), np.array([0, 2, 7, 8, 12])
    sd = np.array([0.1, 0.4, 0.2, 0.3, 0.25])
    tables = np.exp(-0.03 * years + sd * random.normal(size=(3000, 5)))
    nmins = np.array([trend.line(Series("", years, values, sd)).log_quantile(20, 0.2) for values in tables])
    assert np.mean(nmins > -0.03 * 20) == approx(0.2, abs=0.02)


@pytest.mark.parametrize("method", ["line", "random-walk"])
def test_a_rise_is_never_carried_forward_in_silence(method):
    rising, falling = (rorqual.trend(surveys=growing(rate, cv=0.1), year=2025, method=method) for rate in (0.1, -0.1))
    assert noticed(rising, "rise-carried-forward") and not noticed(falling, "rise-carried-forward")
    assert noticed(falling, "carried-far", "year")
    assert falling.value("abundance") == approx(1000 * 0.9**25, rel=0.01)


def test_each_area_gets_its_rows_and_a_short_one_is_named(tmp_path):
    areas = [growing(0.02, area="<b>$x^$"), growing(-0.05, area="west"), growing(0, [2000, 2001], area="south")]
    found = rorqual.trend(surveys=pd.concat(areas), year=2017, out=tmp_path / "out")
    assert found.value("trend", area="west") == approx(-0.05) and len(found.select("nmin")) == 2
    assert "south" in noticed(found, "no-trend")[0]["text"]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 1 and "<b>$x" not in page and "south" in page
    assert "Nmin" in found._repr_html_()


def test_the_remedy_for_surveys_with_names_of_their_own():
    named = PORPOISES.assign(survey=["SCANS", "SCANS II", "SCANS III"])
    with pytest.raises(rorqual.InputError, match="series = "):
        rorqual.trend(surveys=named)
    assert rorqual.trend(surveys={"file": named, "series": "all"}).value("probability_decline") == approx(
        0.497, abs=5e-4
    )


def test_an_index_has_no_abundance():
    index = GRAY.rename(columns={"estimate": "index"})
    for table in (index, index.drop(columns="se"), GRAY.drop(columns="se")):
        found = rorqual.trend(surveys=table, year=2030)
        assert [row["quantity"] for row in found.rows] == ["trend", "probability_decline", "power"]
        assert noticed(found, "no-effect", "year")
    both = index.drop(columns="se").assign(n=range(30, 38), cv=0.2)
    with pytest.raises(rorqual.InputError, match="both"):
        rorqual.trend(surveys=both)
    assert not rorqual.trend(surveys={"file": both, "columns": {"index": "index"}}).select("nmin")
    assert rorqual.trend(surveys={"file": both, "columns": {"estimate": "index"}}).value("nmin") > 10_000


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"year": 2021}, "last survey"),
        ({"year": 2123}, "2122"),
        ({"method": "loess"}, "method"),
        ({"interval": 16}, "interval"),
        ({"cv": 30}, "cv"),
        ({"surveys": GRAY[:2]}, "3 surveys"),
        ({"surveys": GRAY.drop(columns="se"), "method": "random-walk"}, "CVs"),
        ({"surveys": growing(3, [2000, 2001, 2002]), "year": 2100}, "steep"),
    ],
)
def test_bad_input_names_its_cause(keys, cause):
    with pytest.raises(rorqual.InputError, match=cause):
        rorqual.trend(**{"surveys": GRAY} | keys)


def test_the_command_takes_table_keys_and_imports_no_numba(here, capsys):
    GRAY.drop(columns="se").to_csv("gray.csv", index=False)
    arguments = ["trend", "--surveys", "gray.csv", "--set", "surveys.cv=0.3", "--interval", "5"]
    assert json.loads(cli(capsys, *arguments, "--json").out)["results"][-1]["value"] == approx(0.3282, abs=5e-5)
    code = f"import sys; from rorqual.cli.main import app; app({arguments}, standalone_mode=False); "
    done = subprocess.run([sys.executable, "-c", code + "sys.exit('numba' in sys.modules)"], capture_output=True)
    assert done.returncode == 0 and b"Nmin" in done.stdout
