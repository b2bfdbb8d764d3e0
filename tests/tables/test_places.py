"""Tables by sex, area, population and component."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import rorqual
from rorqual.core.data import SEX_SHARES, UNNAMED
from rorqual.models.areas import EITHER, FEMALE, MALE
from rorqual.tables.keys import DataSpec
from rorqual.tables.store import Tables

AREAS = {"populations": ("A", "B"), "areas": ("west", "east"), "sexes": True, "components": ("1+", "calves")}


def codes(tables):
    return [notice.code for notice in tables.notices]


@pytest.fixture
def read(tmp_path):
    def read(key, text, known=AREAS, **keys):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"))
        read.tables, read.spec = Tables(tmp_path), DataSpec.check({key: {"file": "t.csv"} | keys})
        return read.tables.data(read.spec, **known)

    return read


@pytest.mark.parametrize(("text", "warned"), [("year,west / 2000,3", True), ("year,west,east / 2000,3,0", False)])
@pytest.mark.parametrize("known", [AREAS, {"populations": ("west", "east")}])
def test_a_place_without_any_catch_is_warned_of(read, text, warned, known):
    read("catches", text, known)
    assert ("catches-taken-as-zero" in codes(read.tables)) == warned


def test_the_sex_axis_is_that_of_a_hunt():
    assert [np.argmax(SEX_SHARES[sex]) for sex in (None, "female", "male")] == [EITHER, FEMALE, MALE]


@pytest.mark.parametrize(
    "text",
    [
        "year,area,sex,catch / 2000,west,F,3 / 2000,West,male,1 / 2000,west,,2 / 2001,east,female,5",
        "year,area,female,male,unknown,total / 2001,east,5,0,0,5 / 2000,west,3,1,2,6",
        "year,sex,west,east / 2000,f,3,0 / 2000,m,1,0 / 2000,unknown,2,0 / 2001,f,0,5",
        "year,west_female,west males,West unknown,Catch east (F) / 2000,3,1,2,0 / 2001,0,0,0,5",
    ],
)
def test_every_layout_gives_the_same_catches(read, text):
    data = read("catches", text)
    assert data.catches.values.tolist() == [6, 5] and not read.tables.notices
    assert data.removals(2000, 2002, ("west", "east")).tolist() == [[[0, 4, 2], [0, 0, 0]], [[0, 0, 0], [0, 5, 0]]]


def test_ranges_by_population_count_at_their_midpoint(read):
    data = read("catch_range", "year,A low,A high,B low,B high / 2000,1,3,10,30", {"populations": ("A", "B")})
    assert data.removals(2000, 2001, ("B", "A"))[0, :, EITHER].tolist() == [20, 2]
    assert data.removals(2000, 2001, ("B", "A"), "high").sum() == data.high.values[0] == 33


def test_only_a_whole_missing_year_is_a_gap(read):
    text = "year,area,catch / 2000,west,2 / 2000,east,4 / 2002,west,6"
    with pytest.raises(rorqual.InputError, match="no catch for 2001"):
        read("catches", text)
    removals = read("catches", text, gaps="interpolate").removals(2000, 2003, ("west", "east"))
    assert removals[..., EITHER].tolist() == [[2, 4], [4, 2], [6, 0]]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("catches", "year,area,catch / 2000,wset,1", "no area 'wset'.*west, east"),
        ("catches", "year,west,eats / 2000,1,2", "'eats' is not an area.*west, east"),
        ("catches", "year,stock,catch / 2000,A,1", "catches are by area"),
        ("catches", "year,catch / 2000,1", "catches are by area"),
        ("catches", "year,west,east / 2000,1,", "'east' is missing"),
        ("catches", "year,area,catch / 2000,west,1 / 2001,,1", "row 3 has no area"),
        ("catches", "year,area,catch,female,male / 2000,west,9,1,2", "not the sum"),
        ("catches", "year,west,east,female,male / 2000,1,2,2,1", "sums of the others"),
        ("catches", "year,area,catch / 2000,west,1 / 2000,west,1", "given twice"),
        ("abundance", "year,population,estimate,cv / 2000,C,100,0.2", "no population 'C'.*A, B"),
        ("abundance", "year,component,estimate,cv / 2000,pups,100,0.2", "no component 'pups'"),
        ("abundance", "year,area,stock,estimate,cv / 2000,west,A,100,0.2", "both an area and"),
    ],
)
def test_a_place_in_doubt_is_refused(read, key, text, message):
    with pytest.raises(rorqual.InputError, match=message):
        read(key, text)


def test_a_model_without_sexes_or_areas_takes_the_totals(read):
    data = read("catches", "year,area,female,male / 2000,a,1,2 / 2000,b,3,4", {}, duplicates="sum")
    assert data.removals(2000, 2001, ("",)).tolist() == [[[10, 0, 0]]]
    assert "without sexes" in next(iter(read.tables.used.values())).notes[-1]
    assert read("catches", "year,catch,female,male / 2000,9,1,2", {}).catches.values.tolist() == [9]


def test_areas_that_are_not_needed_get_a_notice_and_every_component_is_kept(read):
    text = "year,area,component,estimate,cv / 2000,a,pups,100,0.2 / 2001,b,1+,200,0.2"
    data = read("abundance", text, {"components": ("1+",)})
    assert [(each.component, each.values.tolist()) for each in data.series] == [("pups", [100]), ("1+", [200])]
    assert codes(read.tables) == ["unread-labels"]


@pytest.mark.parametrize("key", ["abundance", "indices"])
@pytest.mark.parametrize(
    "text",
    [
        "year,area,estimate,cv / 2000,west,100,0.1 / 2000,east,300,0.3 / 2001,west,200,0.2",
        "year,west,west cv,east,cv_east / 2000,100,0.1,300,0.3 / 2001,200,0.2,,",
    ],
)
def test_each_place_has_its_series(read, key, text):
    west, east = read(key, text, series="ship", component="calves").series
    assert (west.name, west.group, west.place, west.of_population) == ("ship, west, calves", "ship", "west", False)
    assert (west.values.tolist(), east.years.tolist(), east.component) == ([100, 200], [2000], "calves")
    assert np.expm1(np.append(west.log_sd, east.log_sd) ** 2) == approx([0.01, 0.04, 0.09])
    assert not read.tables.notices


def test_several_tables_of_estimates_are_joined_and_stored(tmp_path):
    (tmp_path / "a.csv").write_text("year,estimate\n2000,100\n2002,120")
    (tmp_path / "b.csv").write_text("year,estimate,log_sd\n2001,7,0.5")
    first = {"file": "a.csv", "population": "A", "covariance": [[0.04, 0.01], [0.01, 0.09]]}
    spec, tables = DataSpec.check({"abundance": [first, {"file": "b.csv", "area": "east"}]}), Tables(tmp_path)
    tables.data(spec, **AREAS)
    data = Tables(tmp_path / "gone", json.loads(json.dumps(tables.storable()))).data(spec, **AREAS)
    assert [(each.place, each.of_population) for each in data.estimates] == [("A", True), ("east", False)]
    assert data.abundance.values.tolist() == [100, 7, 120]
    assert data.abundance.covariance.tolist() == [[0.04, 0, 0.01], [0, 0.25, 0], [0.01, 0, 0.09]]


def test_the_real_catches_are_all_accounted_for(shared):
    import pandas as pd

    for folder in ("fin-whale", "gray-whale-by-sex"):
        file = shared / "data" / folder / "catches.csv"
        raw, table = pd.read_csv(file), rorqual.read_table({"file": file, "gaps": "zero"}, "catches")
        expected = raw.drop(columns="year").groupby("area").sum().stack()
        assert table.groupby(["area", "sex"]).catch.sum().to_dict() == approx(expected.to_dict())


def warnings_of(tables, key, text, population, populations=("A", "B"), **keys):
    """The warnings about one table, under data.population."""
    (tables.folder / "t.csv").write_text(text.replace(" / ", "\n"))
    tables.data(DataSpec.check({key: {"file": "t.csv"} | keys, "population": population}), populations)
    return tables.notices


@pytest.mark.parametrize(
    ("key", "text", "column"),
    [
        ("catches", "year,population,catch / 2000,B,3 / 2001,B,4", "population"),
        ("catches", "year,Stock,catch / 2000,B,3", "Stock"),
        ("catches", "year,area,catch / 2000,b,3", "area"),
        ("catch_range", "year,population,low,high / 2000,B,3,4", "population"),
        ("abundance", "year,population,estimate,cv / 2000,B,300,0.2", "population"),
        ("indices", "year,population,index,cv / 2000,B,3,0.2 / 2001,B,4,0.2", "population"),
    ],
)
def test_a_column_that_data_population_overrules_is_warned_of(tmp_path, key, text, column):
    tables = Tables(tmp_path)
    (warning,) = warnings_of(tables, key, text, "A")
    assert (warning.code, warning.keys) == ("labels-overruled", ("data.population",)) and repr(column) in warning.text
    assert list(tables.used) == [key + ' {"file": "t.csv"}']
    repeat = Tables(tmp_path, json.loads(json.dumps(tables.storable())))
    assert warnings_of(repeat, key, "", "A") == [warning]


@pytest.mark.parametrize(
    ("key", "text", "keys"),
    [
        ("catches", "year,population,catch / 2000,a,3 / 2001,,4", {}),
        ("catches", "year,population,catch / 2000,A,3 / 2000,B,4", {"where": {"population": "A"}}),
        ("catches", "year,area,catch / 2000,west,3", {}),
        ("catches", "year,population,catch / 2000,B,3", {"populations": ("A",)}),
        ("abundance", "year,population,cv / 2000,300,0.2", {}),
    ],
)
def test_a_column_that_does_not_contradict_data_population_is_not(tmp_path, key, text, keys):
    assert not warnings_of(Tables(tmp_path), key, text, "A", **keys)


def test_a_table_that_trials_share_is_checked_against_the_population_of_each(tmp_path):
    tables, text = Tables(tmp_path), "year,population,catch / 2000,B,3"
    assert not warnings_of(tables, "catches", text, "B")
    assert warnings_of(tables, "catches", text, "A")


@pytest.mark.parametrize(
    "text",
    [
        "year,west,,east,,notes / ,F,M,F,M, / 2000,1,2,3,4,x",
        "year,area,female,,male,,notes / ,,shore,sea,shore,sea, / 2000,west,1,2,3,4,x",
    ],
)
def test_a_heading_merged_over_two_columns_is_refused(read, text):
    with pytest.raises(rorqual.InputError, match="followed by numbers with no heading"):
        read("catches", text)


def test_a_yearly_total_is_checked_for_each_sex(read):
    text = "year,area,female,male / 2000,west,1,2 / 2000,east,3,4 / 2000,Total,4,"
    assert read("catches", text + "6").catches.values.tolist() == [10]
    with pytest.raises(rorqual.InputError, match=r"'male'.*add up to 6"):
        read("catches", text + "60")


def test_an_areas_standard_error_in_per_cent_is_a_cv(read):
    data = read("abundance", "year,west,west SE (%),east,east SE / 2000,1000,20,2000,600")
    assert [each.log_sd[0] for each in data.series] == approx(np.sqrt(np.log1p([0.2**2, 0.3**2])))


def test_a_matrix_follows_the_columns_within_a_row(read, tmp_path):
    years, sds = np.repeat(np.arange(2019, 1999, -1), 2), np.linspace(0.1, 0.5, 40)
    np.savetxt(tmp_path / "m.csv", np.column_stack([years, np.diag(sds**2)]), fmt="%.10g", delimiter=",")
    text = " / ".join(["year,west,east", *(f"{year},100,900" for year in years[::2])])
    west, east = read("abundance", text, covariance="m.csv").series
    assert west.log_sd == approx(sds[::2][::-1]) and east.log_sd == approx(sds[1::2][::-1])


@pytest.mark.parametrize(
    ("key", "text", "known", "keys", "code"),
    [
        ("abundance", "year,Region,N,cv / 2000,west,100,0.2 / 2001,east,900,0.2", AREAS, {}, "unread-labels"),
        ("abundance", "year,area,stage,N,cv / 2000,west,calves,100,0.2", AREAS, {}, "unread-labels"),
        ("indices", "year,series,index / 2000,A,1 / 2000,B,9", AREAS, {}, "unread-labels"),
        ("abundance", "year,west,east,se / 2000,1000,5000,400", AREAS, {}, "ambiguous-error"),
        ("abundance", "year,west,east,lower,upper / 2000,100,150,70,240", AREAS, {}, "ambiguous-error"),
        ("abundance", "year,Small Area,N,cv / 2000,west,100,0.2 / 2001,east,900,0.2", {}, {}, "unread-labels"),
        ("abundance", "year,area,N,cv / 2000,1,100,0.2 / 2001,2,900,0.2", {}, {}, "unread-labels"),
        ("abundance", "year,series,area,N,cv / 2000,a,west,100,0.2 / 2001,b,east,900,0.2", {}, {}, "unread-labels"),
        (
            "catches",
            "year,gender,catch / 2000,F,9 / 2000,M,1",
            {"sexes": True},
            {"duplicates": "sum"},
            "unread-labels",
        ),
        ("catches", "year,catch,females caught / 2000,10,9", {"sexes": True}, {}, "unread-labels"),
        (
            "catches",
            "year,female,male,lost / 2000,9,1,2",
            {"sexes": True},
            {"columns": {"catch": [2, 3, 4]}},
            "unread-labels",
        ),
        ("catches", "year,area,stock,catch / 2000,west,A,9 / 2000,east,A,1", AREAS, {}, "no-effect"),
        (
            "catches",
            "year,area,catch / 2000,west,9 / 2000,east,5 / 2002,west,9",
            AREAS,
            {"gaps": "interpolate"},
            "catches-taken-as-zero",
        ),
    ],
)
def test_a_label_or_error_that_may_be_misread_is_warned_of(read, key, text, known, keys, code):
    read(key, text, known, **keys)
    assert codes(read.tables) == [code]


@pytest.mark.parametrize(
    ("key", "text", "known", "keys"),
    [
        ("abundance", "year,Region,N,cv / 2000,west,100,0.2", AREAS, {"columns": {"area": "Region"}}),
        ("indices", "year,series,index / 2000,A,1 / 2000,B,9", AREAS, {"columns": {"population": "series"}}),
        ("abundance", "year,west,east,se / 2000,1000,,400 / 2001,,5000,900", AREAS, {}),
        ("abundance", "year,area,N,cv / 2000,15000,100,0.2 / 2001,16000,900,0.2", {}, {}),
        ("catches", "year,catch,females caught / 2000,10,9", {}, {}),
        ("catches", "year,catch,females caught / 2000,10,9", {"sexes": True}, {"columns": {"catch": "catch"}}),
    ],
)
def test_those_warnings_are_not_given_without_cause(read, key, text, known, keys):
    read(key, text, known, **keys)
    assert not read.tables.notices


@pytest.mark.parametrize("also_by_component", [False, True])
def test_a_repeat_does_not_take_a_table_that_was_stored_without_its_components(read, tmp_path, also_by_component):
    read("abundance", "year,component,N,cv / 2000,calves,100,0.2", {})
    if also_by_component:
        read.tables.data(read.spec, components=("1+", "calves"))
        (tmp_path / "t.csv").unlink()
    again = Tables(tmp_path, read.tables.storable())
    assert again.data(read.spec, components=("1+", "calves")).series[0].component == "calves"
    assert again.data(read.spec).series[0].component == UNNAMED


def test_keeping_two_surveys_of_a_year_keeps_their_components(read):
    text = "year,component,N,cv / 2000,1+,1000,0.2 / 2000,calves,100,0.2 / 2000,1+,1100,0.2"
    data = read("abundance", text, {"components": ("1+", "calves")}, duplicates="keep")
    assert {each.component: each.values.tolist() for each in data.series} == {"1+": [1000, 1100], "calves": [100]}


def test_keeping_the_last_row_of_two_sexes_is_warned_of(read):
    read("catches", "year,sex,catch / 2000,F,9 / 2000,M,1", {}, duplicates="last")
    assert codes(read.tables) == ["unread-labels"]


@pytest.mark.parametrize("area", [None, "west"])
def test_choosing_one_areas_column_of_estimates_needs_its_area(read, area):
    read("abundance", "year,west,cv,east / 2000,100,0.2,300", columns={"estimate": "west"}, area=area)
    assert ("unread-labels" in codes(read.tables)) == (area is None)


@pytest.mark.parametrize(
    "text",
    [
        "year,N,Standard error (%) / 2000,1000,20",
        "year,N,SE (percent) / 2000,1000,20",
        "year,N,SD% / 2000,1000,20",
        "year,N,SE / ,(animals),(%) / 2000,1000,20",
    ],
)
def test_a_standard_error_in_per_cent_is_not_read_in_animals(read, text):
    with pytest.raises(rorqual.InputError, match="is in per cent"):
        read("abundance", text, {})
    as_cv = read("abundance", text, {}, columns={"cv": 3}, cv_unit="percent").series[0].log_sd
    as_se = read("abundance", text, {}, columns={"se": 3}).series[0].log_sd
    assert [*as_cv, *as_se] == approx(np.sqrt(np.log1p([0.2**2, 0.02**2])))


def test_nor_is_that_of_an_area_or_of_a_mortality(read):
    with pytest.raises(rorqual.InputError, match="is in per cent"):
        read("abundance", "year,west,west SD (%) / 2000,1000,20")
    with pytest.raises(rorqual.InputError, match="is in per cent"):
        rorqual.read_table(pd.DataFrame({"year": [2000], "mortality": 50, "Std. error (%)": 20}), "mortality")


def test_a_per_cent_sign_does_not_always_make_a_standard_error_a_cv(read):
    with pytest.raises(rorqual.InputError, match="could be a CV, or in the unit of"):
        read("indices", "year,index (%),SE (%) / 2000,40,8", {})
    data = read("abundance", "year,N,SE (95% CI) / 2000,100,20 / 2001,50,10", {})
    assert data.series[0].log_sd == approx(np.sqrt(np.log1p(0.2**2)))


@pytest.mark.parametrize(
    ("text", "known", "catch", "warned"),
    [
        ("year,west,,east / ,F,M, / 2000,1,2,3", AREAS, ["west", "east"], True),
        ("year,west,,,east / ,F,U,M, / 2000,1,,2,3", AREAS, None, True),
        ("year,Shore,,Pelagic / ,F,M, / 2000,1,2,3", {}, ["Shore", "Pelagic"], True),
        ("year,catch,,,notes / ,shore,other,sea, / 2000,1,,2,x", {}, None, True),
        ("year,Shore,,Pelagic / ,F,M, / 2000,1,2,3", {}, [2, 4], False),
    ],
)
def test_numbers_that_are_lost_under_a_merged_heading_are_warned_of(read, text, known, catch, warned):
    read("catches", text, known, columns={"catch": catch} if catch else {})
    assert ("unread-column" in codes(read.tables)) == warned


def test_a_count_merged_over_two_areas_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in [("year", "west", "east", "cv"), (2000, 900, None, 0.2), (2001, 500, 400, 0.2)]:
        book.active.append(row)
    book.active.merge_cells("B2:C2")
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(rorqual.InputError, match=r"row 2.*merged over several columns"):
        Tables(tmp_path).data(DataSpec.check({"abundance": "b.xlsx"}), **AREAS)


def test_a_misspelt_name_does_not_hide_an_unread_column_of_areas(read):
    read("abundance", "year,Region,N,cv / 2000,west,100,0.2 / 2001,eats,900,0.2")
    assert "area = 'Region'" in read.tables.notices[0].text
    read("abundance", "year,ships,N,cv / 2000,1,100,0.2 / 2001,3,900,0.2", AREAS | {"areas": ("1", "2")})
    assert codes(read.tables) == ["ambiguous-column"]


@pytest.mark.parametrize("label", ["y{}", "N_{}", "{} survey"])
def test_a_matrix_follows_the_years_within_its_labels(read, tmp_path, label):
    labels = [label.format(year) for year in (2005, 2000)]
    pd.DataFrame([[0.01, 0.01], [0.01, 0.16]], labels, labels).to_csv(tmp_path / "m.csv")
    data = read("abundance", "year,N / 2000,100 / 2005,900", {}, covariance="m.csv")
    assert data.series[0].log_sd == approx([0.4, 0.1]) and not read.tables.notices


def test_a_matrix_that_is_labelled_by_area_is_not_misread_in_silence(read, tmp_path):
    def with_labels(*labels):
        pd.DataFrame(np.diag([0.01, 0.04, 0.09, 0.16]), labels, labels).to_csv(tmp_path / "m.csv")
        read("abundance", "year,west,east / 2000,100,900 / 2005,110,950", covariance="m.csv")
        return codes(read.tables)

    with pytest.raises(rorqual.InputError, match="in the order of the table's rows"):
        with_labels("west 2000", "west 2005", "east 2000", "east 2005")
    assert "unread-labels" in with_labels("east 2000", "west 2000", "east 2005", "west 2005")
    assert with_labels("V1", "V2", "V3", "V4") == with_labels(2000, 2000, 2005, 2005) == []


def test_the_remedy_for_a_lone_column_that_names_an_area_works(read):
    text = "year,Abundance (west),cv / 2000,100,0.2"
    with pytest.raises(rorqual.InputError, match='set area = "west"'):
        read("abundance", text)
    assert read("abundance", text, area="west").series[0].place == "west"
