"""The reader of users' tables."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rorqual
from rorqual.core import limits

CLEAN = {"year": [1967, 1968, 1969], "catch": [1590, 25.5, 0]}


def read(folder, text, kind="catches", **keys):
    file = folder / "table.csv"
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    return rorqual.read_table({"file": file, **keys}, kind)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Year,Kill\r1967,1590\r1968,25.5\r1969,0", {}),
        ('"","time","ABW_catch"\r\n"1",1967,1590\r\n"2",1968,25.5\r\n"3",1969,0\r\n', {}),
        ('"year" "catch"\n"1" 1967 1590\n"2" 1968 25.5\n"3" 1969 0\n', {}),
        ("Year\tCatch   Index\n1967\t1590\t3\n1968\t25.5\t4\n1969\t0\t5\n", {}),
        (
            "Catch by year\n\n  YEAR  Removals\n  1969         0\n  1967     1590\n  1968     25.5\n Total   1615.5\n",
            {},
        ),
        (
            "sep=;\nyear;bycatch (animals);note\n1967;1.590;a, b\n1968;25,5;\n1969;0;\n;1.615,5;\nSource: IWC 2012;;\n",
            {},
        ),
        ('season,catch\n1966/67,"1,590"\n1967_1968,25.5\n1968-69,0\n,\n', {}),
        ("season,catch\n1967/68,1 590\n1968/69,25.5\n1969/70,0\n", {"season": "start"}),
        ("1967;9;1590\n1968;9;25,5\n1969;9;0\n", {"header": False, "columns": {"year": 1, "catch": 3}}),
        (
            "Jahr,NZ,EA\n1967,1500,90\n1968,25.5,NA\n",
            {"columns": {"catch": ["nz", "EA"]}, "gaps": "zero", "add": "1969,NA,NA"},
        ),
        ("area,year,catch\nA,1967,1590\nB,1967,7\nA,1968,25.5\nA,1969,0\n", {"where": {"area": "a"}}),
        ('"year" "catch"\n"5" 1967 1590\n"6" 1968 25.5\n"9" 1969 0\n', {}),
        ("area,year,catch\nA,1967,1500\nB,1967,90\nTotal,1967,1590\nA,1968,25.5\nAll,1969,0\n", {"duplicates": "sum"}),
        ("year,catch\n1967,1000\n1967,590\n1968,25.5\n1969,0\n", {"duplicates": "sum"}),
        ("year,catch (thousands)\n1967,1.59\n1968,0.0255\n1969,0\n", {"scale": 1000}),
    ],
)
def test_ordinary_files_read_as_the_clean_one(tmp_path, text, keys):
    table = read(tmp_path, text + keys.pop("add", ""), **keys)
    assert table.year.tolist() == CLEAN["year"] and table.catch.tolist() == approx(CLEAN["catch"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,catch\n1967,1\n1969,2\n", r"row 2, column 'catch'.*1968.*gaps = \"zero\""),
        ("year,catch\n1967,1\n1968,NA\n1969,2\n", r"1968.*gaps"),
        ("year,catch\n1967,1\n1967,2\n", r"rows 2 and 3.*1967 is given twice.*duplicates"),
        ('year,catch\n1967,"1,234"\n1968,50\n', r"row 2, column 'catch': '1,234' could mean 1234 or 1.234.*decimal"),
        ("year;catch\n1967;1.234\n1968;50\n", "could mean"),
        ("year,catch\n1967,1,234\n1968,50\n", "row 2 has 3 cells"),
        ("year,catch,\n1967,1,234\n1968,50,\n", "row 2 has 3 cells"),
        ("year;catch\n1967;1,5\n1968;2.5\n", "different decimal marks"),
        ("year a catch\n1967 1 5\n1968 6\n", "row 3 has 2 cells"),
        ("year\tcatch index\n1967\t15 610\n", "both tabs and spaces"),
        ("year,catch,bycatch\n1967,1,2\n", "could each be the catch.*sum them"),
        ("year,catch limit\n1967,1\n", "no column holds the catch"),
        ("1967,1\n1968,2\n", "header = false"),
        ("1966,9\nyear,catch\n1967,1\n", "row 1 holds data"),
        ("year,catch\n1967,-5\n", "is negative"),
        ("year,catch\n1967,12?\n", "is not a number"),
        ("year,catch\n1967,5%\n", "is not a number"),
        ("year,catch\n1967,1\n1968.5,2\n", "row 3.*is not a year"),
        ("year,catch\n1967-1970,1\n", "is a span of years.*spans"),
        ("year,catch\n1967,1\n1968,2\n,7\n", "row 4.*is not a year"),
        ('year,catch,note\n1967,1,"open\n1968,2,x\n1969,3,y\n', "row 2: a quotation mark"),
        ("year,catch ('000)\n1967,1\n", "scale"),
        ("Catches in thousands\nyear,catch\n1967,1\n", "scale"),
        ("year,catch\n,(thousands)\n1967,1\n", "scale"),
        ("year,catch (×10³)\n1967,1\n", "scale"),
        ("Year;Catch;;\n;Male;Female;Total\n2000;10;12;22\n", "merged"),
        ("area,year,catch\nA,1967,1\nTotal,1967,5\n", "looks like a total.*where"),
        ("year,catch,note\n2000,1,234\n2001,950\n", "one number or two cells"),
        ("Year,Catch,Year,Catch\n1,2,3,4\n", "year = 1"),
        ("", "is empty"),
        (b"PK\x03\x04broken", "not a workbook"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_by_name(tmp_path, text, words):
    with pytest.raises(rorqual.InputError, match=f"table.csv: .*{words}"):
        read(tmp_path, text)


def test_keys_settle_what_is_ambiguous(tmp_path):
    text = "year;catch\n1967;1,234\n1969;4\n"
    assert read(tmp_path, text, decimal=",", gaps="zero").catch.tolist() == [1.234, 0, 4]
    assert read(tmp_path, text, decimal=".", gaps="interpolate").catch.tolist() == [1234, 619, 4]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Nhat,CV\n2000,1000,0.25",
        "year,N,CV (%)\n2000,1000,25",
        "year,abundance,cv\n2000,1000,25%",
        "year,estimate,SE\n1999,NA,NA\n2000,1000,250",
        "Year,n,Estimated abundance,SE (%)\n2000,35,1000,25",
        "year,n,N̂,Relative SE\n2000,35,1000,0.25",
        "year,N,g0 CV,Lower 5%,Upper 95%\n2000,1000,0.04,666.97947,1499.29653",
        "Surveys of 2000\nyear,n,CV of the estimate\n2000,1000,0.25",
        "year,N,log_sd\n2000,1000,0.2462207",
        "year,N,LCL,UCL\n2000,1000,617.18526,1620.25905",
        "year,N,lower 90% CI,upper 90% CI\n2000,1000,666.97947,1499.29653",
    ],
)
def test_each_form_of_uncertainty(tmp_path, text):
    assert read(tmp_path, text, "abundance").to_numpy().tolist() == [approx([2000, 1000, 0.2462207], rel=1e-4)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,N,cv\n2000,1000,25", "fraction or a percentage.*cv_unit"),
        ("year,N,CV squared\n2000,1000,0.04", "no uncertainty"),
        ("year,N,SE (thousands)\n2000,1000,0.2", "scale"),
        ("year,N\n2000,1000", "no uncertainty"),
        ("year,N,lcl,ucl\n2000,1000,1100,1200", "hold the estimate"),
    ],
)
def test_doubtful_uncertainty_is_refused(tmp_path, text, words):
    with pytest.raises(rorqual.InputError, match=words):
        read(tmp_path, text, "abundance")


def test_series_names_are_merged_by_case_and_a_guessed_encoding_is_not_silent(tmp_path):
    table = read(tmp_path, "series,year,cpue\nÉté,2000,1\nété.,2001,2\n".encode("cp1252"), "indices")
    assert table.series.tolist() == ["Été", "Été"] and "encoding" in table.attrs["warnings"][0]


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks_and_their_sheets(tmp_path, suffix):
    file, sheets = (tmp_path / f"book.{suffix}", {"Notes": [["About"]], "A": [["year", "catch"], [1967, 1.234]]})
    sheets["B"] = [["Title", None], [None, None], ["Year", "Catch"], [1967, 7]]
    if suffix == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for (i, j), cell in (((i, j), cell) for i, row in enumerate(rows) for j, cell in enumerate(row)):
                sheet.write(i, j, cell)
        book.save(file)
    else:
        if suffix == "ods":
            pytest.importorskip("odf")
        with pd.ExcelWriter(file) as book:
            for name, rows in sheets.items():
                pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    assert [rorqual.read_table({"file": file, "sheet": sheet}, "catches").catch[0] for sheet in ("a", 3)] == [1.234, 7]
    with pytest.raises(rorqual.InputError, match="Choose one with sheet"):
        rorqual.read_table(file, "catches")


def test_a_frame_with_years_as_its_index():
    frame = pd.DataFrame(CLEAN).set_index("year").convert_dtypes()
    assert rorqual.read_table(frame, "catches").to_dict("list") == CLEAN


def test_files_past_the_limits_are_refused(tmp_path):
    with pytest.raises(rorqual.InputError, match="limit of 20 MB"):
        read(tmp_path, b" " * (limits.FILE_BYTES + 1))
    book = io.BytesIO()
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        pd.DataFrame(CLEAN).to_excel(writer, index=False)
        writer.sheets["Sheet1"]["XFD1048576"] = 1
    with pytest.raises(rorqual.InputError, match="stray cells"):
        read(tmp_path, book.getvalue())


@settings(max_examples=200)
@given(
    values=st.lists(st.integers(0, 10**9).map(lambda n: n / 100), min_size=1, max_size=8),
    style=st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", "."), (";", ",", " "), ("\t", ",", ""), ("   ", ".", ",")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    names=st.sampled_from([("year", "catch"), ("YEAR", "Kill"), ("Time", "removals")]),
    extras=st.sets(st.sampled_from(["title", "blank", "total", "season"])),
)
def test_whatever_is_written_reads_back(tmp_path_factory, values, style, encoding, ending, names, extras):
    delimiter, decimal, thousands = style

    def cell(value):
        text = f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})
        return f'"{text}"' if delimiter in text else text

    years = range(1998, 1998 + len(values))
    labels = [f"{year - 1}/{year % 100:02}" if "season" in extras else str(year) for year in years]
    rows = [names, *zip(labels, map(cell, values), strict=True)] + [("Total", cell(sum(values)))] * ("total" in extras)
    lines = ["Prises déclarées"] * ("title" in extras) + [delimiter.join(row) for row in rows]
    table = read(tmp_path_factory.getbasetemp(), (ending * (1 + ("blank" in extras))).join(lines).encode(encoding))
    assert table.to_dict("list") == {"year": list(years), "catch": values}


LAAKE = (23, 1968, 13426, 19126)


@pytest.mark.parametrize(
    ("name", "kind", "keys", "expected"),
    [  # the number of rows, the first year, and the first and last values
        ("ABW_catch_series_2024.csv", "catches", {}, (71, 1903, 0, 1)),
        ("Abund_Est.csv", "abundance", {"where": {"Source": "Branch 2007"}}, (3, 1980, 566, 2249)),
        (
            "Catch_inputs.csv",
            "catches",
            {"columns": {"catch": ["Shore.NZ.L", "Shore.EA", "French"]}},
            (194, 1827, 64, 0),
        ),
        ("Cooke_et_al_2001.csv", "abundance", {"columns": {"se": "PopSE"}}, (20, 1971, 92, 328)),
        ("Laake et al 2012 Table 9 Nhats.csv", "abundance", {}, LAAKE),
        ("Laake et al 2012 Table 9 Nhats.xlsx", "abundance", {}, LAAKE),
        ("Nhats_2025.csv", "abundance", {"where": {"Method": "Laake"}}, LAAKE),
        ("Nhats_2025.csv", "abundance", {"duplicates": "last"}, (33, 1968, 13426, 12950)),
        ("TableS1_catch_data.csv", "catch_range", {}, (374, 1648, 0, 0)),
        (
            "datosModeloBallenasmiles2020Miles1648to2019.csv",
            "catch_range",
            {"header": False, "columns": {"year": 1, "low": 2, "high": 3}},
            (374, 1648, 0, 0),
        ),
        *((name, "catches", {}, (23, 1967, 15.9, 25.3)) for name in ("SAA.csv", "albacore.dat", "pol_albacore.txt")),
        *((name, "indices", {}, (23, 1967, 61.89, 21.91)) for name in ("SAA.csv", "albacore.dat", "pol_albacore.txt")),
        ("polacheck.ods", "catches", {"header": False, "columns": {"year": 1, "catch": 2}}, (46, 1945, 809, 2770)),
    ],
)
def test_files_as_their_authors_saved_them(shared, name, kind, keys, expected):
    table = rorqual.read_table({"file": shared / "data/as-saved" / name, **keys}, kind)
    assert (len(table), table.year[0], table.iloc[0, 1], table.iloc[-1, 1]) == expected
    if expected == LAAKE:
        np.testing.assert_allclose(table, rorqual.read_table(shared / "data/gray-whale/abundance.csv", kind), rtol=1e-6)


def test_slight_doubts_get_a_warning(tmp_path):
    assert "'Pelagic' not used" in read(tmp_path, "Year,Coastal catch,Pelagic\n2000,1,2\n").attrs["warnings"][0]
    assert "same units" in read(tmp_path, "year,N,se\n2000,10000,2.1\n", "abundance").attrs["warnings"][0]
    assert read(tmp_path, "index,year,count\n0,2000,7\n1,2001,9\n", "indices")["index"].tolist() == [7, 9]
