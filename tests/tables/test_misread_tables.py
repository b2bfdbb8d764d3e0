"""Tables that could be misread are read rightly, refused, or warned of.

The right values for the files in fixtures/faults were worked out by a separate program.
"""

import re
import tomllib
from pathlib import Path, PureWindowsPath

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import rorqual
from rorqual.tables.reader import locate

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
BOOKS = FAULTS / "workbooks"


@pytest.fixture
def run(monkeypatch):
    def run(name, **data):
        monkeypatch.chdir(FAULTS / name)
        scenario = tomllib.loads(Path("scenario.toml").read_text())
        scenario["data"] |= data
        return rorqual.run(scenario)

    return run


@pytest.fixture
def read(tmp_path):
    def read(content, kind="catches", **keys):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return rorqual.read_table({"file": tmp_path / "t.csv", **keys}, kind)

    return read


def said(found):
    return " ".join(found.attrs["warnings"] if isinstance(found, pd.DataFrame) else found.warnings)


def fitted(results):
    return results.value("K", analysis="fit")


def test_a_fleet_number_is_not_an_index(run):
    with pytest.raises(rorqual.InputError, match=r"'index' holds only 2.*'obs'.*columns"):
        run("fleet-number-as-index")
    named = {"file": "index.csv", "columns": {"index": "obs"}}
    assert fitted(run("fleet-number-as-index", indices=named)) == approx(8158, abs=1)


@pytest.mark.parametrize(("name", "capacity"), [("sightings-as-abundance", 7912), ("error-column-dropped", 7855)])
def test_the_right_column_is_found(run, name, capacity):
    assert fitted(run(name)) == approx(capacity, abs=1)


def test_an_se_on_the_log_scale(run):
    with pytest.raises(rorqual.InputError, match=r"'se' agrees with 'lwr' and 'upr' only.*log_sd"):
        run("se-on-log-scale")
    named = {"file": "index.csv", "columns": {"index": "est", "log_sd": "se"}}
    assert fitted(run("se-on-log-scale", indices=named)) == approx(8688, abs=1)


def test_a_code_is_not_a_year(run):
    with pytest.raises(rorqual.InputError, match="row 2, column 'year': '-999'"):
        run("code-year")
    assert fitted(run("code-year", catches={"file": "catches.csv", "where": {"catch": 420}})) == approx(7997, abs=1)


@pytest.mark.parametrize(
    ("name", "final"), [("notes-beside-table", 810.7), ("span-of-years", 284.3), ("header-split-at-spaces", 389.7)]
)
def test_ordinary_layouts_load(run, name, final):
    assert run(name).value("final_abundance") == approx(final, abs=0.05)


def test_years_without_deaths():
    file = FAULTS / "years-without-deaths/deaths.csv"
    assert "'vessel strike' in 2019, 2021, 2022" in said(rorqual.pbr(nmin=400, mortality_table=file))
    found = rorqual.pbr(nmin=400, mortality_table={"file": file, "gaps": "zero"})
    assert (found.value("mortality"), found.value("strategic"), found.warnings) == (approx(2.8), 0, [])


def test_one_more_death_does_not_raise_pbr():
    found = rorqual.pbr(nmin=1100, mortality_table=FAULTS / "one-more-death/deaths.csv")
    assert (found.value("pbr"), found.value("strategic")) == (approx(8.8), 1)
    assert "no variance for 'ship strike' in 2020" in said(found)


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("deaths-with-errors", "mortality", "row 7, column 'mortality': '#REF!'"),
        ("survey-with-error", "abundance", "row 4, column 'estimate': '#VALUE!'"),
        ("formula-without-value", "catches", "row 3, column 'catch': .*formula with no stored value"),
    ],
)
def test_errors_in_a_workbook_are_refused(name, kind, words):
    with pytest.raises(rorqual.InputError, match=words):
        rorqual.read_table(BOOKS / f"{name}.xlsx", kind)


def test_a_merged_label_counts_for_each_row():
    found = rorqual.read_table({"file": BOOKS / "merged-area.xlsx", "where": {"area": "East"}}, "abundance")
    assert found.estimate.tolist() == [10000, 6000, 3000] and not said(found)


@pytest.mark.parametrize(
    ("keys", "first", "warns"), [({}, 500, True), ({"sheet": 1}, 1, True), ({"sheet": "Catches"}, 500, False)]
)
def test_a_hidden_sheet(keys, first, warns):
    found = rorqual.read_table({"file": BOOKS / "hidden-sheet.xlsx", **keys}, "catches")
    assert (found.catch[0], "hidden" in said(found)) == (first, warns)


def test_hidden_rows_and_merged_values(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "b.xlsx"
    for row in [("year", "catch", "check"), (2000, 5, "#DIV/0!"), (2001, 6), (2002, 7)]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(file)
    assert "[3] are hidden" in said(rorqual.read_table(file, "catches"))
    book.active.merge_cells("B3:B4")
    book.save(file)
    with pytest.raises(rorqual.InputError, match=r"row 4.*merged over several rows"):
        rorqual.read_table({"file": file, "gaps": "zero"}, "catches")


def test_merged_cells_and_formulas_in_ods(tmp_path):
    pytest.importorskip("odf")
    from odf import opendocument, table, text

    def cell(value, **keys):
        made = table.TableCell(valuetype="string", **keys)
        made.addElement(text.P(text=value))
        return made

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
    for cells in (
        [cell("area"), cell("year"), cell("catch")],
        [cell("E", numberrowsspanned=2), cell("2000"), cell("5")],
        [table.CoveredTableCell(), cell("2001"), cell("6")],
        [cell("W"), cell("2002"), table.TableCell(formula="of:=1+1")],
    ):
        sheet.addElement(row := table.TableRow())
        for each in cells:
            row.addElement(each)
    book.spreadsheet.addElement(sheet)
    book.save(file := tmp_path / "b.ods")
    assert rorqual.read_table({"file": file, "where": {"area": "E"}}, "catches").catch.tolist() == [5, 6]
    with pytest.raises(rorqual.InputError, match=r"row 4.*formula"):
        rorqual.read_table(file, "catches")


def test_an_error_in_an_old_workbook_is_not_silently_zero(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("S")
    for row, cells in enumerate([("year", "catch"), (2000, 5), (2001,), (2002, 7)]):
        for place, value in enumerate(cells):
            sheet.write(row, place, value)
    sheet.row(2).set_cell_error(1, "#REF!")
    book.save(tmp_path / "b.xls")
    assert "Row(s) [3]" in said(rorqual.read_table({"file": tmp_path / "b.xls", "gaps": "zero"}, "catches"))


@pytest.mark.parametrize(
    ("rows", "keys", "catches"),
    [
        ("1998-2000,6\n2001,5", {"spans": "share"}, [2, 2, 2, 5]),
        ("1998–00,6\n2001,5\nTotal,11", {"spans": "share"}, [2, 2, 2, 5]),
        ("1998 to 2000,6\n2001,5", {"spans": "each"}, [6, 6, 6, 5]),
        ("1998-1999,6\n2000-2001,5", {"spans": "share"}, [3, 3, 2.5, 2.5]),
        ("1998-2000,6\n2000,1\n2001,5", {"spans": "share", "duplicates": "sum"}, [2, 2, 3, 5]),
        ("1998,6,checked by the museum\n1999,5", {}, [6, 5]),
    ],
)
def test_spans_and_notes(read, rows, keys, catches):
    found = read(f"year,catch\n{rows}", **keys)
    assert (found.year[0], found.catch.tolist(), said(found)) == (1998, catches, "")


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        ("year,catch\n2000,1\n201,2\n2002,3", "catches", "row 3.*'201' is far"),
        ("year,N,cv\n2000,100,0.2\n9999,100,0.2", "abundance", "row 3.*'9999' is far"),
        ("year,catch,unit\n2000,1,thousands", "catches", "'thousands' seems to give a unit"),
        ("year,cause,deaths\n2000,net,1\n2000,ship,2", "mortality", "given twice.*columns = . source"),
        ("year,catch\n2000,1\n#REF!,2", "catches", "row 3.*'#REF!' is not a year"),
        ("year,index,obs\n2000,1,5.5\n2001,1,4.2\n2000,2,9\n2001,2,8", "indices", "like a label.*'obs'"),
        ("AREA OF HUNT,YEAR OF HUNT,WHALES IN ALL\nNorth,2020,7", "catches", "'YEAR OF HUNT', 'WHALES IN ALL'"),
        ("year,catch,remark,,\n2000,1,234,new,\n2001,5,,,", "catches", "row 2 has 4 cells where the header has 3"),
    ],
)
def test_refusals_name_the_cause(read, content, kind, words):
    with pytest.raises(rorqual.InputError, match=words):
        read(content, kind)


@pytest.mark.parametrize(
    ("content", "kind", "keys", "words"),
    [
        ("Year,N,Corrected abundance,CV\n2000,132,5990,0.2", "abundance", {}, "'N' is taken.*'Corrected abundance'"),
        ("Year,n,Whales,CV\n2000,132,5990,0.2", "abundance", {}, "'n' is taken.*'Whales'"),
        ("Year,Catch,Struck and lost\n2000,10,2", "catches", {}, "'Catch' is taken.*'Struck and lost'"),
        ("Year,Deaths,Serious injuries\n2000,1,2", "mortality", {}, "'Serious injuries' not used"),
        ("Season,Date,catch\n1,2000,5\n2,2001,6", "catches", {}, "'Season' is taken as the year.*'Date'"),
        ("year,index,StdDev\n2000,5,1", "indices", {}, "'StdDev' (is )?not used as the error"),
        ("year,count,95% CI\n2000,1200,900-1600", "indices", {}, "'95% CI' (is )?not used as the error"),
        ("year,groups,cv,abundance\n2000,400,0.18,1200", "abundance", {}, "'groups' not used"),
        ("year,species,catch\n2000,minke,3\n2001,fin,4", "catches", {}, "'species' holds.*where"),
        ("year,site,count\n2000,A,300\n2001,B,40", "indices", {}, "'site' holds.*where"),
        ("year,N,cv\n98,300,0.2\n03,500,0.2", "abundance", {}, "calendar years in full"),
        ("year,catch\n2000,3\nyear,quota\n2001,30", "catches", {}, "Row 3 is a second header"),
        ("year,index,lcl\n2000,5,1", "indices", {}, "'lcl' (is )?not used as the error"),
        ("year,N,cv,total cv\n2000,500,0.1,0.3", "abundance", {}, "'cv' is taken.*'total cv'"),
        ("year,calves,N,cv\n2000,50,900,0.1", "indices", {"columns": {"index": "calves"}}, "'N' not used"),
        ("year,N,cv,se\n2000,1000,0.1,400", "abundance", {}, "'cv', but disagree.*'se'"),
        ("year,index\n2000,2\n2001,2\n2002,2", "indices", {}, "is 2 in every row"),
        ("year,catch\n2000,12\n2001,9999", "catches", {}, "Row 3.*code"),
        ("year,N,cv\n2000,500,0.1\n2005,,0.2", "abundance", {}, r"left out: row\(s\) \[3\]"),
        ("year,catch\n2000,1\n#2001,2", "catches", {}, "Row 3 is a comment"),
        ("year,catch\n2000,1\n2001,2\nTotal,9", "catches", {}, "do not add up"),
        ("year,catch\n1998-1999,6\n2000,2", "catches", {}, "one season.*spans"),
        ("area,year,catch\nE,2000,1\n,2001,2\nW,2000,3", "catches", {"where": {"area": "E"}}, r"\[3\] have no 'area'"),
        ("fleet,year,cpue\nA,2000,1\nB,2001,2", "indices", {"series": "all"}, "joins the several series"),
        *(
            ("year,catch\n2000,1", "catches", {key: value}, f"{key} has no effect")
            for key, value in {"gaps": "zero", "spans": "each", "season": "start", "duplicates": "sum"}.items()
        ),
        ("year,N,se\n2000,100,10", "abundance", {"cv_unit": "percent"}, "cv_unit has no effect"),
        ("year,N,se\n2000,100,10", "abundance", {"level": 0.9}, "level has no effect"),
        ("year,N,e\n2000,100,10", "abundance", {"cv": 0.2, "columns": {"se": "e"}}, "columns.se has no effect"),
    ],
)
def test_doubts_are_warned_of(read, content, kind, keys, words):
    assert re.search(words, said(read(content, kind, **keys)))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("Survey year,n,Effort,Group size,N,SE,CV,LCL,UCL\n2000,35,900,2.1,1000,400,0.4,216,1784", "abundance"),
        ("year,catch,cpue\n2000,5,\n2001,6,1.2\n2002,7,1.1", "indices"),
        ("year,catch,quota,effort\n1,5,9,100\n2,6,9,120\nTotal,11,,", "catches"),
        ("year,male,female,catch,total\n2000,2,3,5,5", "catches"),
    ],
)
def test_plain_tables_get_no_warning(read, content, kind):
    assert not said(read(content, kind))


def test_real_files_get_no_warning(shared):
    kinds = ("catch_range", "abundance", "indices")
    for file in shared.glob("data/*/*.csv"):
        if file.stem in (*kinds, "catches") and not re.search("(harp|fin|sex).*catches", str(file)):  # those need keys
            found = said(rorqual.read_table(file, file.stem))
            assert not found or "'cv_conditioning' not used" in found, file
    padded = {"file": shared / "data/as-saved/Nhats_2025.csv", "duplicates": "last"}
    assert not said(rorqual.read_table(padded, "abundance"))


def test_each_death_takes_the_error_that_its_row_has(read):
    assert read("year,deaths,se,cv\n2000,10,2,\n2001,10,,0.5", "mortality").variance.tolist() == [4, 25]


def test_a_path_on_a_server_keeps_its_server():
    assert str(locate(r"\\server\share\c.csv", PureWindowsPath("C:/work"))) == r"\\server\share\c.csv"


def test_a_key_that_overrules_a_column_is_warned_of(read):
    catches = read("year,catch,ground\n2000,1,west\n2001,2,east\n", area="west", columns={"area": "ground"})
    assert "although column 'ground' holds" in said(catches)
    estimates = read("year,estimate,cv,series\n2000,100,0.2,ship\n2001,200,0.2,air\n", "abundance", series="all")
    assert "joins the several series" in said(estimates)


def test_estimates_keep_their_series_beside_a_column_of_surveys(read):
    found = read("year,estimate,cv,survey,series\n2000,100,0.2,I,ship\n2001,200,0.2,II,air\n", "abundance")
    assert list(found["series"]) == ["ship", "air"]


@pytest.mark.parametrize(
    "content",
    [
        "year,catch,tapt\n2001,5,\n2002,9,ca. 40\n2003,7,\n",
        "year,catch,tapt\n2001,5,\n2002,9,omkring 40\n2003,7,\n",
        "tapt,year,catch\n2,2001,5\n3,2002,9\n4,2003,7\n",
    ],
)
def test_numbers_that_look_like_remarks_or_the_numbers_of_rows_are_named(read, content):
    assert "tapt" in said(read(content))
