"""PBR for a table of stocks, and deaths seen by observers."""

import csv
import math
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import cli
from pytest import approx

import rorqual
from rorqual.core import limits as sizes
from rorqual.report import limits

REPORTS = Path(__file__).parents[3] / "shared" / "reference" / "pbr-reports.csv"
YEARS = range(2017, 2022)


def codes(summary):
    return [notice["code"] for notice in summary.notices]


def printed(summary):
    table = limits.tables(summary)[0]
    return {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}


def one(deaths, **options):
    return rorqual.pbr(**{"nmin": 1000} | options, mortality_table=pd.DataFrame(deaths))


def total(summary, **labels):
    (row,) = [row for row in summary.select("mortality", **labels) if "basis" not in row]
    return row


def written(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.skipif(not REPORTS.exists(), reason="needs ../shared")
def test_noaas_table_gives_its_printed_values():
    with REPORTS.open(encoding="utf-8") as file:
        reports = list(csv.DictReader(file))
    as_given = printed(rorqual.pbr(stocks=REPORTS))
    from_surveys = rorqual.pbr(stocks=pd.read_csv(REPORTS).drop(columns="Nmin"))
    assert len(as_given) == len(reports) > 10
    for row in reports:
        if row["pbr_is_product"] == "yes":
            assert as_given[row["stock"]]["PBR"].replace(",", "") == row["PBR"]
        if row["nmin_lognormal"] == "yes":
            assert from_surveys.value("nmin", population=row["stock"]) == approx(float(row["Nmin"]), abs=1)


def test_the_guidelines_worked_examples_as_three_stocks():
    examples = {
        "a": ([[(10, 4), (3, 2), (19, 8)], [(2, 2), (13, 14), (6, 4)], [(6, 8), (33, 23), (5, 4)]], 32.33, 7.67),
        "b": ([[(10, 4), (0, 0), (19, 8)], [(2, 2), (13, 14), (6, 4)], [(0, 0), (0, 0), (5, 4)]], 18.33, 9.22),
        "c": ([[(0, 0), (19, 8)], [(2, 2), (6, 4)], [(0, 0), (0, 0), (5, 4)]], 15.17, 13.50),
    }
    rows = [
        (stock, 2000 + year, f"source {source}", *pair)
        for stock, (sources, *_) in examples.items()
        for source, years in enumerate(sources)
        for year, pair in enumerate(years)
    ]
    deaths = pd.DataFrame(rows, columns=["stock", "year", "source", "mortality", "variance"])
    found = rorqual.pbr(stocks=pd.DataFrame({"stock": list(examples), "nmin": 5000}), mortality_table=deaths)
    for stock, (_, mean, variance) in examples.items():
        row = total(found, population=stock)
        assert (row["value"], row["se"] ** 2) == approx((mean, variance), abs=0.005)
    assert found.value("mortality", population="a", basis="source 1") == approx(7)


def test_one_stock_has_the_rows_that_the_options_give():
    deaths = pd.DataFrame(
        {"year": [*YEARS] * 2, "source": ["net"] * 5 + ["ship"] * 5, "deaths": [4, 0, 9, 2, 7, 1, 2, 0, 3, 1]}
    ).assign(fishery=["yes"] * 5 + ["no"] * 5)
    options = {"abundance": 9000, "cv": 0.3, "group": "pinniped", "share": 0.5, "years": 4}
    alone = rorqual.pbr(**options, mortality_table=deaths)
    listed = rorqual.pbr(stocks=pd.DataFrame([{"stock": "x"} | options]), mortality_table=deaths.assign(stock="X "))
    assert [row for row in listed.rows if "basis" not in row] == [row | {"population": "x"} for row in alone.rows]
    assert (alone.value("mortality"), alone.value("fishery_mortality")) == (6, 4.5)


@pytest.mark.parametrize(
    "watched",
    [
        {"coverage": [0.12, 0.11, 0.12, 0.02, 0.11]},
        {"Observer coverage (%)": [12, 11, 12, 2, 11]},
        {"observed effort": [1200, 1100, 1200, 200, 1100], "total effort": 10000},
    ],
)
def test_observed_deaths_are_raised(watched):
    seen, coverages = [19, 9, 33, 10, 25], [0.12, 0.11, 0.12, 0.02, 0.11]
    found = one({"year": YEARS, "takes": seen} | watched, nmin=16947, rmax=0.046)
    variance = sum(y * (1 - c) / c**2 for y, c in zip(seen, coverages, strict=True)) / 25
    assert (total(found)["note"], found.value("strategic"), codes(found)) == ("248", 1, [])
    assert total(found)["se"] == approx(math.sqrt(variance))


def test_totals_beside_a_coverage_are_not_raised_again():
    found = one({"year": YEARS, "estimated mortality": 30, "coverage": 0.1})
    assert (found.value("mortality"), codes(found)) == (30, ["deaths-not-raised"])


@pytest.mark.parametrize("coverage", [[12, 0.5], [0.1, None], [0.1, 0]])
def test_a_coverage_that_cannot_raise_the_deaths_is_refused(coverage):
    with pytest.raises(rorqual.InputError, match="row"):
        one({"year": [2020, 2021], "deaths": [1, 2], "coverage": coverage})


def test_none_seen_gives_an_upper_limit():
    """NOAA's ObsCovgTools gives 41.02 for 90 trips of 900, with (900 − 90)/899 where a coverage gives 0.9."""
    deaths = pd.DataFrame({"stock": "a", "year": [2021], "source": "net", "deaths": 0, "coverage": 0.1})
    found = rorqual.pbr(stocks=pd.DataFrame({"stock": ["a"], "nmin": 1000}), mortality_table=deaths)
    assert found.select("mortality", basis="net")[0]["high"] == approx(41.02 * math.sqrt(899 / 900), abs=0.005)
    assert codes(found) == ["none-seen"]
    assert "41" in found.select("strategic")[0]["note"]


def test_rare_deaths_before_the_window_are_not_lost_in_silence():
    deaths = {"year": range(2015, 2025), "deaths": [20, 0, 0, 20, 0, 0, 0, 0, 0, 0]}
    found = one(deaths, nmin=300)
    assert codes(found) == ["mortality-left-out"]
    assert "2020" in found.select("strategic")[0]["note"]
    pooled = one(deaths, nmin=300, years=10)
    assert (pooled.value("mortality"), pooled.value("strategic"), codes(pooled)) == (4, 1, [])


def test_an_unread_column_stands_beside_the_status():
    deaths = pd.DataFrame({"year": YEARS, "bycatch": [3, 2, 4, 3, 3], "varados": [9, 4, 12, 8, 7]})
    assert "varados" in limits.sentences(one(deaths))[0]
    stocks = pd.DataFrame({"stock": ["a", "b"], "nmin": 1000, "mortality": [None, 1], "hunted": [None, 40]})
    found = printed(rorqual.pbr(stocks=stocks, mortality_table=deaths.assign(stock="a")))
    assert "varados" in found["a"]["status"]
    assert "hunted" in found["b"]["status"]
    settled = rorqual.pbr(stocks={"file": stocks, "ignore": ["hunted"]})
    assert printed(settled)["b"]["status"] == "not strategic"
    assert not settled.warnings


def test_what_is_not_known_is_undetermined():
    stocks = pd.DataFrame(
        {
            "stock": ["no estimate", "listed", "no deaths", "too old"],
            "abundance": [None, None, None, 39258],
            "cv": [None, None, None, 0.2],
            "nmin": [None, None, 500, "UNDET"],
            "status": [None, "Endangered", None, None],
            "mortality": [3, 0, None, 1],
        }
    )
    found = rorqual.pbr(stocks=stocks)
    assert [row["population"] for row in found.select("pbr")] == ["no deaths"]
    assert [(row["population"], row["value"]) for row in found.select("strategic")] == [("listed", 1)]
    assert [row["status"] for row in printed(found).values()].count("undetermined") == 3
    assert found.value("critical_nmin", population="no estimate") == approx(300)


def test_a_stock_that_is_spelt_otherwise_is_named():
    deaths = pd.DataFrame({"stock": ["Gray seal", "Grey seal"], "year": [2020, 2021], "deaths": [1, 900]})
    found = rorqual.pbr(stocks=pd.DataFrame({"stock": ["Gray seal", "Walrus"], "nmin": 1000}), mortality_table=deaths)
    assert codes(found) == ["stock-unmatched", "stock-unmatched", "mortality-not-monitored"]
    assert "Grey seal" in printed(found)["Gray seal"]["status"]
    assert printed(found)["Walrus"]["status"] == "undetermined"


def test_bad_rows_lose_only_their_own_stocks(tmp_path, capsys):
    names = ["=1+1", "<b>x</b>", "typo", "twice", "twice", "bad deaths"]
    rows = [f"{name};{'12x' if name == 'typo' else '14.403'};0,21" for name in names]
    stocks = written(tmp_path, "stocks.csv", "Table 1\n\nStock;N;CV\n" + "\n".join(rows))
    deaths = written(tmp_path, "deaths.csv", "stock,year,deaths\n=1+1,2020,3\nbad deaths,2020,-1\n")
    found = rorqual.pbr(stocks=stocks, mortality_table=deaths, out=tmp_path / "out")
    assert [(row["population"], row["value"]) for row in found.select("abundance")] == [(n, 14403) for n in names[:2]]
    assert codes(found).count("stock-not-read") == 3
    assert "<b>x</b>" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    with zipfile.ZipFile(tmp_path / "out" / "summary.xlsx") as book:
        assert b"=1+1" in book.read("xl/sharedStrings.xml")
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
    done = cli(capsys, "pbr", "--stocks", stocks, "--mortality-table", deaths)
    assert done.code == 2
    assert "14,403" in done.out


def test_the_years_of_a_regions_deaths_may_run_across():
    deaths = pd.DataFrame({"stock": ["a", "a", "b"], "source": ["net", "ship", "net"]})
    deaths = deaths.assign(**{"2019": [3, 1, 20], "2020": [5, 0, 40], "2021": [10, 2, 30]})
    found = rorqual.pbr(stocks=pd.DataFrame({"stock": ["a", "b"], "nmin": 1000}), mortality_table=deaths)
    assert [found.value("mortality", population=stock) for stock in "ab"] == [7, 30]


def test_too_many_stocks_are_refused():
    with pytest.raises(rorqual.InputError, match="limit"):
        rorqual.pbr(stocks=pd.DataFrame({"stock": [f"s{n}" for n in range(sizes.PBR_STOCKS + 1)], "nmin": 10}))


SEEN = {"year": YEARS, "deaths": [3, 2, 5, 4, 2]}


@pytest.mark.parametrize(
    "more",
    [
        {"coverage": 0.1, "cv": 0.4},
        {"observed effort": [110, 120, 90, 100, 95]},
        {"SE Alaska": [9, 7, 8, 12, 9]},
        {"strikes": ["none", "not known", "40", "none", "unsure"]},
    ],
)
def test_a_warning_about_the_deaths_stands_beside_the_status(more):
    (plain,), (doubted,) = one(SEEN).select("strategic"), one(SEEN | more).select("strategic")
    assert not doubted["value"]
    assert doubted["note"] != plain["note"]


def test_a_counted_source_with_decimals_does_not_stop_the_raising_of_others():
    rows = [(year, *each) for year in YEARS for each in (("gillnet", 4, 0.1), ("vessels", 0.75, 1))]
    assert total(one(pd.DataFrame(rows, columns=["year", "source", "deaths", "coverage"])))["value"] == approx(40.75)


def test_totals_beside_the_deaths_seen_are_not_raised_again():
    found = one({"year": YEARS, "vistos": SEEN["deaths"], "mortality": [31, 19, 52, 40, 22], "coverage": 0.1})
    assert total(found)["value"] == approx(32.8)
    assert "deaths-not-raised" in codes(found)


def test_strata_of_one_year_can_be_added(tmp_path):
    path = written(tmp_path, "d.csv", "year,deaths,coverage\n2021,4,0.1\n2021,1,0.5\n")
    found = total(rorqual.pbr(nmin=1000, mortality_table={"file": path, "duplicates": "sum"}))
    assert (found["value"], found["se"] ** 2) == approx((42, 4 * 0.9 / 0.1**2 + 0.5 / 0.5**2))


def test_where_keeps_a_source_that_begins_like_a_total(tmp_path):
    path = written(tmp_path, "d.csv", "year,source,deaths\n2021,gillnet,4\n2021,All other gear,7\n")
    table = {"file": path, "where": {"source": ["gillnet", "All other gear"]}}
    assert total(rorqual.pbr(nmin=1000, mortality_table=table))["value"] == 11


def test_deaths_under_the_name_of_a_species_stand_beside_each_of_its_stocks():
    names = ["Porpoise, Gulf of Maine and Bay of Fundy", "Porpoise, Gulf of St Lawrence", "Gray seal"]
    deaths = pd.DataFrame({"stock": [*names, "Porpoise"], "year": 2021, "deaths": [1, 1, 1, 50]})
    found = printed(rorqual.pbr(stocks=pd.DataFrame({"stock": names, "nmin": 1000}), mortality_table=deaths))
    assert ["'Porpoise'" in found[name]["status"] for name in names] == [True, True, False]


def test_a_column_in_thousands_is_refused():
    with pytest.raises(rorqual.InputError, match="single animals"):
        rorqual.pbr(stocks=pd.DataFrame({"stock": ["a"], "nmin": 9000, "mortality (thousands)": 1.2}))


def test_one_key_confirms_the_sources_of_every_stock_with_years_across(tmp_path):
    path = written(tmp_path, "d.csv", "stock,source,2020,2021\na,net,4,6\na,ship,1,2\nb,net,3,3\nb,line,2,0\n")
    stocks = pd.DataFrame({"stock": ["a", "b"], "nmin": 1000})
    assert "unread-labels" in codes(rorqual.pbr(stocks=stocks, mortality_table=path))
    found = rorqual.pbr(stocks=stocks, mortality_table={"file": path, "duplicates": "sum"})
    assert codes(found) == []
    assert {row["basis"] for row in found.rows if "basis" in row} == {"net", "ship", "line"}


def test_any_unread_cell_of_a_stock_stands_beside_its_status():
    stocks = pd.DataFrame({"stock": ["a", "b"], "nmin": 1000, "mortality": 1, "ESA": ["yes", None]})
    found = printed(rorqual.pbr(stocks=stocks))
    assert "ESA" in found["a"]["status"]
    assert found["b"]["status"] == "not strategic"


@pytest.mark.parametrize(
    ("own", "option"), [({"group": "cetacean"}, {"rmax": 0.12}), ({"status": "endangered"}, {"recovery_factor": 0.5})]
)
def test_an_option_that_replaces_a_stocks_own_default_is_named(own, option):
    stocks = pd.DataFrame([{"stock": "a", "nmin": 1000, **own}])
    assert "suspect-value" in codes(rorqual.pbr(stocks=stocks, **option))
    assert "suspect-value" not in codes(rorqual.pbr(stocks=stocks))
