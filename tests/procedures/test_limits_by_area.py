"""`rorqual cla` with tables by area and sex."""

import json

import pandas as pd
import pytest
from helpers import codes, noticed
from pytest import approx
from typer.testing import CliRunner

import rorqual
from rorqual.cli.main import app

CATCHES = pd.DataFrame(
    [(year, *rest) for year in range(1990, 2000) for rest in (("a", 8, 2), ("b", 10, 10))],
    columns=["year", "area", "female", "male"],
)
SURVEYS = pd.DataFrame({"year": 1999, "area": ["a", "b"], "estimate": [3000, 4000], "log_sd": 0.2})


def limits(**more):
    return rorqual.cla(**{"catches": CATCHES, "surveys": SURVEYS, "year": 2000} | more)


def one_stock(catch, estimate, log_sd):
    surveys = pd.DataFrame({"year": [1999], "estimate": estimate, "log_sd": log_sd})
    catches = pd.DataFrame({"year": range(1990, 2000), "catch": catch})
    return limits(catches=catches, surveys=surveys).value("nominal_limit")


def test_each_area_is_its_own_stock_and_a_cut_must_be_asked_for():
    plain, cut, own = limits(), limits(sex_ratio=True), one_stock(10, 3000, 0.2)
    assert plain.value("catch_limit", area="a", year=2000) == approx(own)
    assert codes(plain) == ["female-catch"] and "80% of the recent catch in a" in plain.warnings[0]
    assert cut.value("catch_limit", area="a", year=2000) == approx(own * 0.5 / 0.8)
    assert cut.select(area="b") == plain.select(area="b")
    alone = limits(catches=CATCHES[CATCHES.area == "a"], surveys=SURVEYS[:1].drop(columns="area"), sex_ratio=True)
    assert alone.value("catch_limit", year=2000) == approx(own * 0.5 / 0.8)


@pytest.mark.parametrize(("share", "part"), [("abundance", 3 / 7), ("a=0.25,b=0.75", 0.25)])
def test_a_unit_shares_the_limit_of_its_sums(tmp_path, share, part):
    arguments = ["cla", "--year", "2000", "--areas", "a,b", "--share", share, "--json"]
    for name, table in (("catches", CATCHES), ("surveys", SURVEYS)):
        table.to_csv(tmp_path / name, index=False)
        arguments += [f"--{name}", str(tmp_path / name)]
    unit, first, *_ = json.loads(CliRunner().invoke(app, arguments).stdout)["results"]
    assert unit["value"] == approx(one_stock(30, 7000, 1000 / 7000))
    assert (first["area"], first["value"]) == ("a", approx(part * unit["value"]))


def test_tables_that_read_as_one_stock_stay_so():
    catches = {"file": CATCHES.rename(columns={"female": "catch"}).drop(columns="male"), "duplicates": "sum"}
    found = limits(catches=catches, surveys=SURVEYS.assign(year=[1998, 1999]))
    assert not any("area" in row for row in found.rows) and "read as one" in found.warnings[0]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"areas": ["a", "c"]}, "area 'c'.*a, b"),
        ({"share": "capping"}, "needs areas"),
        ({"areas": ["a", "b"], "share": {"a": 0.5}}, "sum to 0.5"),
        ({"catches": pd.DataFrame({"year": [1999], "catch": 5})}, "both tables by area"),
        ({"catches": pd.DataFrame({"year": [1999], "a": 5, "b": 1}), "sex_ratio": True}, "by sex"),
    ],
)
def test_what_cannot_be_done_by_area_is_refused(more, message):
    with pytest.raises(rorqual.InputError, match=message):
        limits(**more)


@pytest.mark.parametrize(("share", "key"), [("abundance", "cascaded"), ("capping", "capped")])
def test_the_fin_whale_limits(shared, share, key):
    expected = json.loads((shared / "reference/structure.json").read_text(encoding="utf-8"))["rmp_areas"]
    found = rorqual.cla(
        catches={"file": shared / "data/fin-whale/catches.csv", "gaps": "zero"},
        surveys={"file": shared / "data/fin-whale/abundance.csv", "columns": {"log_sd": "cv"}},
        year=2015,
        areas=expected["areas"],
        share=share,
    )
    nominal = [row["value"] for row in found.select("nominal_limit")]
    assert nominal == approx([expected["combined_limit"], *expected[key]], abs=0.1)


def test_catches_that_a_spelling_takes_out_of_the_unit_are_warned_of():
    found = limits(catches=CATCHES.replace("b", "bb"), areas=["a", "b"])
    (absent,), (stray,) = noticed(found, "catches-taken-as-zero"), noticed(found, "catches-left-out")
    assert " b," in absent["text"] and " bb " in stray["text"]
    assert not noticed(limits(areas=["a"]), "catches-left-out")


def test_a_female_catch_is_warned_of_beside_a_column_of_totals():
    catches = CATCHES[CATCHES.area == "a"].drop(columns="area")
    found = limits(catches=catches.assign(catch=10), surveys=SURVEYS[:1].drop(columns="area"))
    assert found.value("catch_limit", year=2000) == approx(one_stock(10, 3000, 0.2))
    assert codes(found) == ["female-catch"] and "80% of the recent catch" in found.warnings[0]
    assert not limits(catches=catches.assign(catch=12), surveys=SURVEYS[:1].drop(columns="area")).warnings


def test_an_estimate_of_zero_that_a_round_leaves_out_is_warned_of():
    zero = pd.DataFrame({"year": [1998], "area": "a", "estimate": 0, "poisson_multiplier": 50})
    found = limits(surveys=pd.concat([zero, SURVEYS]), areas=["a", "b"])
    assert any("a in 1998" in notice["text"] for notice in noticed(found, "surveys-left-out"))
