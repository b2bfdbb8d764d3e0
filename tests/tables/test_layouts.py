"""Tables as agencies keep them. Each is read as its tidy copy is, or is named with a remedy that works."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rorqual
from rorqual.tables.keys import DataSpec
from rorqual.tables.matrix import read_matrix
from rorqual.tables.store import Tables, read_table


@pytest.fixture
def file(tmp_path):
    def file(text, name="t.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return str(tmp_path / name)

    return file


def values(table):
    return next(table.columns[name] for name in ("catch", "estimate", "index", "mortality") if name in table.columns)


def remedy(text, key):
    """The first `key = ...` in a message, as a scenario would take it."""
    return tomllib.loads(re.search(rf'{key} = (\{{.*?\}}|\[.*?\]|".*?")', text)[0])


DEATHS = "year,bycatch,ship strikes / 2017,3,4 / 2018,2,3 / 2019,4,5"
INDICES = "Year,CPUE,Aerial / 1994,83,993 / 1997,99,936"
REGIONS = "region,year,count,cv / Outer,2000,961,0.2 / Outer,2003,789,0.2 / Inner,2009,1644,0.2"
LIMITS = "year,count,bajo,alto / 1992,2411,2144,2712 / 1996,1126,347,3650"
SUMS = "year,source,mortality / 2016,net,2 / 2016,trawl,1 / 2016,Samlet,3 / 2017,net,3 / 2017,trawl,0 / 2017,Samlet,3"
ACROSS = "County,1980,1981,1982,Sum / North,23,29,36,88 / South,47,60,74,181"


@pytest.mark.parametrize(
    ("text", "kind", "code", "key", "column", "expected"),
    [
        (DEATHS, "mortality", "ambiguous-column", "columns", "mortality", [3, 4, 2, 3, 4, 5]),
        (DEATHS, "mortality", "ambiguous-column", "ignore", "mortality", [3, 2, 4]),
        (DEATHS, "catches", "ambiguous-column", "columns", "catch", [7, 5, 9]),
        (INDICES, "indices", "ambiguous-column", "columns", "series", ["Aerial", "CPUE"] * 2),
        (REGIONS, "indices", "unread-labels", "columns", "series", ["Outer", "Outer", "Inner"]),
        (REGIONS, "indices", "unread-labels", "ignore", "series", ["count"] * 3),
        (LIMITS, "indices", "ambiguous-error", "columns", "log_sd", approx([0.06, 0.6], abs=1e-3)),
        (SUMS, "mortality", "counted-twice", "where", "mortality", [2, 1, 3, 0]),
        (ACROSS, "mortality", "unread-labels", "duplicates", "source", ["North", "South"] * 3),
        (ACROSS, "catches", "unread-labels", "duplicates", "catch", [70, 89, 110]),
        ("Year,Catch (tonnes),Number / 1980,43.4,70", "catches", "ambiguous-column", "ignore", "catch", [43.4]),
        ("a,Before 2000,2000,2001 / catch,40,1,2", "catches", "unread-column", "ignore", "catch", [1, 2]),
    ],
)
def test_one_notice_whose_remedy_works(file, text, kind, code, key, column, expected):
    (notice,) = read_table(kind, file(text)).notices
    mended = read_table(kind, {"file": file(text), **remedy(notice.text, key)})
    assert (notice.code, mended.columns[column], mended.notices, mended.unread_numbers) == (code, expected, [], [])


@pytest.mark.parametrize(
    ("text", "kind", "key", "expected"),
    [
        ("year,ship cpue,air cpue / 2000,1,5 / 2001,2,6", "indices", "read them all with columns", [5, 1, 6, 2]),
        ("a,1981,1980,1982 / catch,2,1,3", "catches", "years", [1, 2, 3]),
        ("a,1980,1981,1982 / catch,1,,3", "catches", "gaps", [1, 0, 3]),
    ],
)
def test_a_refusal_whose_remedy_works(file, text, kind, key, expected):
    with pytest.raises(rorqual.InputError, match="across the columns" if kind == "catches" else key) as refusal:
        read_table(kind, file(text))
    keys = remedy(str(refusal.value)[str(refusal.value).index(f"{key} = ") :], key.split()[-1])
    assert values(read_table(kind, {"file": file(text), **keys})) == expected


@pytest.mark.parametrize(
    ("text", "kind", "keys", "expected"),
    [
        ("Hunt / Year;2000;2001 / Fangst;1,5;2", "catches", {}, [1.5, 2]),
        ("X2000,X2001 / 7,8", "catches", {}, [7, 8]),
        ("art,a,2000,2001 / sel,N,1,2 / hval,N,7,8", "catches", {"where": {"art": "hval"}}, [7, 8]),
        ("a,2000,2001 / N,1,2 / S,3,4 / Total,4,6", "catches", {"duplicates": "sum"}, [4, 6]),
        ("a,2000,2001 / landed,1,2 / kvote,9,9", "catches", {"ignore": "kvote"}, [1, 2]),
        ("year,2000,2001 / estimate,500,600 / cv,0.2,0.3", "abundance", {}, [500, 600]),
        ("gear,2000,2001,Mean / net,1,2,1.5", "mortality", {}, [1, 2]),
        ("time,N,cv / 2000.75,500,0.2 / 2001.25,600,0.2", "abundance", {}, [500, 600]),
        ("date,N,cv / 2000-12-31,500,0.2 / 3.2.2001,600,0.2", "abundance", {}, [500, 600]),
        ("Survey date,index / 15 March 2000,5 / Jul 2001,6", "indices", {}, [5, 6]),
        ("Year,Deaths / Total 2000,31 / Total 2001,44", "mortality", {}, [31, 44]),
        ("year,N,cv / 2000,5,0.2 / 2001,6,0.2 / 2002,, / 2003,, / 2004,,", "abundance", {}, [5, 6]),
        ("year,norte,sur,catch / 2000,1,2,3 / 2001,4,5,9", "catches", {}, [3, 9]),
        ("year,catch,bycatch / 2000,1,2 / 2001,4,5", "catches", {"ignore": ["bycatch"]}, [1, 4]),
        ("Year,Catch (t),Number / 2000,4.3,7 / 2001,5.5,9", "catches", {"columns": {"catch": "Number"}}, [7, 9]),
    ],
)
def test_layouts_are_read_quietly(file, text, kind, keys, expected):
    table = read_table(kind, {"file": file(text), **keys})
    assert (sorted(set(table.columns["year"])), values(table), table.notices) == ([2000, 2001], expected, [])


def test_a_subtotal_is_named(file):
    rows = "2001,a,5 / 2001,b,2 / 2001,c,4 / 2001,ab,7 / 2002,a,6 / 2002,b,3 / 2002,c,1 / 2002,ab,9"
    (notice,) = read_table("catches", {"file": file(f"year,port,catch / {rows}"), "duplicates": "sum"}).notices
    assert notice.code == "counted-twice"


def test_only_ignore_shows_that_a_column_holds_no_deaths(file):
    table = read_table("mortality", {"file": file(DEATHS), "columns": {"mortality": "bycatch"}})
    assert table.unread_numbers == ["ship strikes"]


def test_naming_a_value_in_another_language_settles_no_other_column(file):
    keys = {"file": file("År,Fangst,Tapt / 2000,5,1"), "columns": {"catch": "Fangst"}}
    assert read_table("catches", keys).unread_numbers == ["Tapt"]


def test_two_series_on_either_side_of_an_index_are_not_its_interval(file):
    assert read_table("indices", file("year,index,cv,a,b / 2000,50,0.2,40,900")).unread_numbers == ["a", "b"]


def test_the_error_in_use_is_the_one_named(file):
    keys = {"file": file("year,kills,kills_var,kills_se,kills_cv / 2016,14,11,3,0.24")}
    table = read_table("mortality", keys)
    assert table.columns["variance"] == [9] and "'kills_se' is taken" in table.notices[0].text
    assert not table.unread_numbers


@pytest.mark.parametrize(
    ("header", "keys"), [("a,cv,b,cv", {}), ("a,a cv,b,b cv", {}), ("a,x,b,y", {"cv": ["x", "y"]})]
)
def test_indices_side_by_side_keep_their_own_errors(file, header, keys):
    source = {
        "file": file(f"year,{header} / 2000,5,0.01,7,0.02 / 2001,,,8,0.03"),
        "columns": {"index": ["a", "b"]} | keys,
    }
    table = read_table("indices", source)
    assert table.columns["log_sd"] == approx([0.01, 0.02, 0.03], rel=1e-3) and not table.notices


def test_a_survey_of_the_whole_among_areas(file, tmp_path):
    spec = DataSpec.check({"abundance": file("year,area,N,cv / 2002,Total,4514,0.2 / 2014,bank,3100,0.2")})
    data = Tables(tmp_path).data(spec, ("porpoise",), ("bank", "coast"))
    assert [(each.place, *each.values) for each in data.series] == [(None, 4514), ("bank", 3100)]


@pytest.mark.parametrize(
    "text",
    [
        "cov,2002,2010,2018 / 2002,4,, / 2010,2,5, / 2018,1,3,6",
        "cov,2002,2010,2018 / 2002,4,2,1 / 2010,,5,3 / 2018,NA,-,6",
        "4 / 2 5 / 1 3 6",
        "4 2 1 / 5 3 / 6",
    ],
)
def test_a_triangle_of_a_matrix(file, tmp_path, text):
    assert read_matrix(tmp_path / file(text)).matrix.tolist() == [[4, 2, 1], [2, 5, 3], [1, 3, 6]]


@pytest.mark.parametrize(
    ("text", "words"),
    [("y,2002,2010 / 2002,x,1 / 2010,1,4", "row 2, column 2"), ("y,2002,2010 / 2002 / 2010,1", "with its diagonal")],
)
def test_a_bad_matrix_is_refused_by_name(file, tmp_path, text, words):
    with pytest.raises(rorqual.InputError, match=words):
        read_matrix(tmp_path / file(text))


def test_the_cla_refuses_correlations_as_a_fit_does():
    catches = pd.DataFrame({"year": [2003, 2004], "catch": 50})
    surveys = pd.DataFrame({"year": [2003, 2004], "estimate": 8000})
    with pytest.raises(rorqual.InputError, match="nor their correlation"):
        rorqual.cla(catches=catches, surveys=surveys, covariance=np.array([[1, 0.3], [0.3, 1]]), year=2005)


def test_hidden_rows_of_an_old_workbook(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    book.add_sheet("About").write(0, 0, "Catches")
    sheet = book.add_sheet("S")
    for row, cells in enumerate([("year", "catch"), (2000, 5), (2001, 6)]):
        for place, value in enumerate(cells):
            sheet.write(row, place, value)
    sheet.row(2).hidden = True
    book.save(tmp_path / "b.xls")
    (notice,) = read_table("catches", tmp_path / "b.xls").notices
    assert notice.code == "hidden-cells" and "[3]" in notice.text


@pytest.mark.parametrize("second", ["Zona,2004,, / Norte,7,,", ",2004,2005,2006 / Norte,7,8,9"])
def test_a_second_line_of_years_is_not_read_as_catches(file, second):
    with pytest.raises(rorqual.InputError, match="second line of years"):
        read_table("catches", file(f"Zona,2001,2002,2003 / Norte,1,2,3 / {second}"))
