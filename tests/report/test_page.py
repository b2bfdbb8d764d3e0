"""The report's order and words, its table of objectives, and the workbook."""

import re

import openpyxl
import pytest
from helpers import COMPETITION, SURPLUS, catch, rate, run

import rorqual
from rorqual.core.quantities import OF_K, Quantity
from rorqual.report import outline, tables, trials, words, workbook
from rorqual.report.simulation import objectives
from rorqual.simulation import statistics

HALF = SURPLUS | {"depletion": 0.5}
HOSTILE = ["<script>", "$x^$", "=1+1", "<r>&</r>", "007"]


def page_of(results, folder):
    rorqual.save_results(results, folder)
    return re.sub(r"base64,[^\"]*", "", (folder / "report.html").read_text(encoding="utf-8"))


def test_the_page_makes_its_case_in_order_and_in_readers_words(tmp_path):
    page = page_of(run(HALF, rate(0), sweep={"procedure.rate": [0.01, 0.05]}), tmp_path / "o")
    anchors = re.findall(r'<section[^>]* id="(\w+)"', page)
    assert anchors == ["question", "answer", "evidence", "checks", "further", "appendix", "provenance", "settings"]
    assert all(f'id="{link}"' in page for link in re.findall(r'href="#(\w+)"', page)) and "<details" not in page
    evidence = page[page.index('id="evidence"') : page.index('id="checks"')]
    assert evidence.count("<figure>") == evidence.count("<table>") == 1
    prose = re.sub(r"<figcaption>.*|<[^>]*>", " ", page[page.index("<body>") : page.index('id="provenance"')])
    assert "yearly quota = 0.05" in prose and "most productive level (MSYL)" in prose
    assert "procedure.rate" not in prose and "depletion" not in prose


def test_a_share_of_k_is_shown_as_a_percentage():
    found = run(HALF, catch(10), years=5)
    table = tables.short(found)[-1]
    cell = table.rows[0][table.header.index("final population, % of K")]
    assert float(cell) == pytest.approx(100 * found.value("final_depletion"), abs=0.05)


def test_an_unknown_figure_is_among_the_checks():
    found, new = run(HALF), outline.Picture("new", "new", "", "", "")
    assert [part.anchor for part in outline.sections(found, [new], words.by_part(found)) if part.figures] == ["checks"]


def test_labels_have_readers_words_and_names_are_left_alone():
    sweep = {"survey.cv": [0.2], "model.populations.P1.r": [0.1]}
    found = run(COMPETITION, trial=[{"name": "St. Kilda, model.K = 1"}], sweep=sweep)
    assert trials.short_labels(found) == ["St. Kilda, model.K = 1, survey CV = 0.2, maximum growth rate of P1 = 0.1"]


def test_objectives_are_shaded_by_their_verdict():
    grid, tally = objectives.tables(run(HALF, catch(0), replicates=100, sweep={"procedure.catch": [0, 2000]}))
    assert grid.shades == [["", "met", "met", "met"], ["", "missed", "missed", "missed"]]
    assert grid.rows[0] == ["yearly catch = 0", "✓ over 99%", "✓ under 1%", "✓ under 1%"]
    assert tally.rows[0][1] == "✗ met in 1 of 2"
    goal = objectives.Objective("", "recovery_probability", 0.95)
    assert [goal.verdict({"value": p, "low": p - 0.02, "high": p + 0.02}) for p in (0.92, 0.94, 0.96, 0.98)] == (
        ["missed", "close", "close", "met"]
    )


def test_a_few_replicates_cannot_show_that_an_objective_is_met():
    (table,) = objectives.tables(run(HALF | {"sigma": 0.01}, catch(0), rate(0.5), replicates=10))
    assert [row[1] for row in table.rows] == ["? over 99%", "✗ under 1%"]


def test_the_workbook_has_every_number_and_users_text_stays_text(tmp_path):
    found = run(HALF, catch(10) | {"name": "<script>"}, years=3, trial=[{"name": name} for name in HOSTILE])
    page = page_of(found, tmp_path / "o")
    assert "<script" not in page and all(text in page for text in ("&lt;script&gt;", "$x^$", "<td>=1+1</td>"))
    book = openpyxl.load_workbook(tmp_path / "o/summary.xlsx")
    assert set(book.sheetnames) - {"warnings"} == {row["analysis"] for row in found.rows}
    assert all(cell.data_type != "f" for sheet in book for line in sheet for cell in line)
    header, *lines = book["simulation"].values
    assert list(dict.fromkeys(line[header.index("trial")] for line in lines)) == HOSTILE
    values = [row["value"] for row in found.select(analysis="simulation")]
    assert [line[header.index("value")] for line in lines] == pytest.approx(values, rel=1e-14)


def test_a_long_sheet_goes_on_in_another(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_LINES", 2)
    workbook.write_sheets({"fit": [["value"], [1], [2], [3]]}, tmp_path / "a.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "a.xlsx")["fit 2"].values) == [("value",), (3,)]


def test_a_workbook_of_the_users_own_is_not_overwritten(tmp_path):
    found = run(HALF)
    rorqual.save_results(found, tmp_path / "o", report=False)
    (tmp_path / "o/summary.xlsx").write_text("mine")
    with pytest.raises(rorqual.InputError, match="would be overwritten"):
        rorqual.save_results(found, tmp_path / "o")
    assert (tmp_path / "o/summary.xlsx").read_text() == "mine"


def test_the_report_of_200_trials_is_small_and_opens_with_a_count(tmp_path):
    sweep = {"procedure.catch": list(range(0, 400, 2))}
    page = page_of(run(HALF, catch(0), years=20, replicates=2, sweep=sweep), tmp_path / "o")
    assert (tmp_path / "o/report.html").stat().st_size < 10e6
    before_appendix = page[: page.index('id="appendix"')]
    assert " of 200" in before_appendix and before_appendix.count("<tr>") < 30


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (0.9996, "0.9996"),
        (0.999999, "0.999999"),
        (0.0004, "0.0004"),
        (1e-6, "0.000001"),
        (1, "over"),
        (0.8123, "0.812"),
    ],
)
def test_a_probability_is_not_rounded_to_certainty(value, shown):
    found = run(HALF, catch(10), years=5)
    found.select("recovery_probability")[0]["value"] = value
    table = tables.short(found)[-1]
    assert table.rows[0][table.header.index("probability of recovery")].split()[0] == shown


def test_the_comparison_defines_only_what_it_shows():
    found = run(HALF, catch(10), years=5)
    (full,) = (table for table in tables.full(found) if table.title == "Comparison of procedures")
    for term in ("AAV", "Continuing catch"):
        assert term in full.caption and term not in tables.short(found)[-1].caption


def test_a_new_statistic_reaches_the_tables_and_the_words(monkeypatch):
    def highest_depletion(places):
        return places.loop.depletion.max(axis=0)

    for declarations in (statistics.STATISTICS, statistics.QUANTITIES):
        monkeypatch.setitem(declarations, "highest_depletion", None)  # so that it is removed afterwards
    statistics.statistic(Quantity("highest population", OF_K, "highest size of any year", "higher"))(highest_depletion)
    tune = {"key": "procedure.catch", "bounds": [0, 100], "quantity": "highest_depletion", "target": 0.6}
    found = run(HALF, catch(0), years=10, tune=tune)
    (line,) = tables.full(found)[-1].rows
    assert line[-3:] == ["highest population, % of K", "60", "highest size of any year"]
    assert "To keep it at least 60% of K, keep the yearly catch below" in found.answer[0]
