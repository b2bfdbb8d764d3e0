"""Notices in the results, the JSON and the stored file, and how each shell shows them."""

import io
import json
import pickle
import shutil
from dataclasses import FrozenInstanceError, replace
from pathlib import Path

import h5netcdf
import pandas as pd
import pytest
from helpers import SURPLUS, catch, codes, exponential, noticed

import rorqual
from rorqual.cli import display
from rorqual.core.notices import caution, unsound, warnings_among
from rorqual.report.notices import UNSOUND, warnings_of
from rorqual.report.page import readers_words
from rorqual.results import netcdf

FIXTURES = Path(__file__).parents[1] / "fixtures"
ABOVE_K = {
    "model": SURPLUS,
    "procedure": [catch(5)],
    "simulation": {"years": 3, "replicates": 2},
    "sweep": {"model.depletion": [0.5, 1.5]},
}


@pytest.fixture(scope="module")
def results():
    return rorqual.run(ABOVE_K)


@pytest.fixture(scope="module")
def stored(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "o"
    rorqual.save_results(results, folder, report=False)
    return folder / "results.nc"


def test_a_notice_has_its_code_severity_keys_and_text(results):
    (notice,) = results.notices
    assert list(notice) == ["code", "severity", "keys", "text"]
    assert notice["severity"] == "caution" and "model.depletion" in notice["keys"] and notice["code"] != "unclassified"
    assert results.warnings == [notice["text"]] and json.loads(results.to_json())["notices"] == [notice]


def test_every_public_function_returns_the_public_classes(results, stored):
    surveys = pd.DataFrame({"year": [2001], "estimate": [5000], "cv": [0.2]})
    limit = rorqual.cla(catches=pd.DataFrame({"year": [2000, 2001], "catch": 5}), surveys=surveys, year=2002)
    assert type(limit) is type(rorqual.pbr(nmin=100)) is rorqual.Summary
    for each in (results, rorqual.load_results(stored), pickle.loads(pickle.dumps(results)), replace(results)):
        assert type(each) is rorqual.Results and isinstance(each, rorqual.Summary)
        assert (each.notices, each.answer) == (results.notices, results.answer)
    with pytest.raises(FrozenInstanceError):
        results.rows = []


def test_notices_follow_the_warnings_that_a_program_gives(results):
    assert replace(results, warnings=[]).notices == []
    assert codes(replace(results, warnings=[*results.warnings, "{mine}"])) == [*codes(results), "unclassified"]
    assert rorqual.Summary(rows=[], warnings=["`a` {b}"], provenance={}).notices[0]["text"] == "`a` {b}"


def test_a_stored_notice_can_be_worded_again(results, stored):
    loaded = rorqual.load_results(stored)
    (shown,) = warnings_of(loaded, readers_words(loaded))
    assert shown.text.startswith("In trial (starting share of K = 1.5): ")


def test_a_table_has_its_notices():
    table = rorqual.read_table(pd.DataFrame({"year": [2000, 2001], "catch": [5, 7], "lost": [2, 3]}), "catches")
    (notice,) = table.attrs["notices"]
    assert notice["code"] == "ambiguous-column" and table.attrs["warnings"] == [notice["text"]]


def test_a_model_that_is_not_named_or_has_changed_gets_a_notice():
    scenario = {"model": {"kind": "mine"}}
    first = rorqual.run(scenario, models={"mine": exponential("a"), "spare": exponential("b")})
    assert len(noticed(first, "no-effect", "model.kind")) == 1 and list(first.provenance["models"]) == ["mine"]
    first.provenance["models"]["mine"] = "another class"
    assert "own-model-changed" in codes(rorqual.run(first, models={"mine": exponential("a")}))


@pytest.mark.parametrize("number", [1, 2])
def test_the_warnings_of_earlier_formats_are_unclassified_notices(number, tmp_path):
    path = shutil.copy(FIXTURES / f"format-{number}.nc", tmp_path)
    with h5netcdf.File(path, "a") as file:
        tables = json.loads(file.attrs["data"])
        next(iter(tables.values()))["warnings"] = ["Of a {table}."]
        file.attrs.update(data=json.dumps(tables), warnings=json.dumps(["Of a {table}.", "Of the `run`."]))
    loaded = rorqual.load_results(path)
    assert loaded.warnings == ["Of a {table}.", "Of the `run`."] and codes(loaded) == ["unclassified"] * 2
    assert "Of a {table}." in [notice["text"] for notice in noticed(rorqual.run(loaded), "unclassified")]


def test_a_stored_file_of_format_3_opens_whole_and_repeats():
    loaded = rorqual.load_results(FIXTURES / "format-3.nc")
    again = rorqual.run(loaded)
    assert codes(loaded) == ["ambiguous-column", "shortfall", "above-msy"] == codes(again)[:3]
    assert warnings_of(loaded, readers_words(loaded))[1].text.startswith("In trial (yearly catch = 900): ")
    then = {row["quantity"] for row in loaded.rows}  # a repeat may report more
    values = [row["value"] for row in again.rows if row["quantity"] in then]
    assert values == pytest.approx([row["value"] for row in loaded.rows], rel=1e-5)


@pytest.mark.parametrize(
    "damage",
    [
        {"wording": "{"},
        {"wording": "{missing}"},
        {"wording": "{0}"},
        {"wording": "{x:figure}", "values": {"x": "text"}},
        {"wording": "{x:keys}", "values": {"x": 1}},
        {"wording": "All is well."},
        {"wording": None},
        {"values": []},
        {"keys": None},
        {"severity": "fine"},
    ],
    ids=str,
)
def test_a_damaged_notice_is_refused_when_the_file_is_opened(stored, tmp_path, damage):
    path = shutil.copy(stored, tmp_path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["notices"] = json.dumps([notice | damage for notice in json.loads(file.attrs["notices"])])
    image = io.BytesIO(Path(path).read_bytes())
    Path(path).write_bytes(image.getvalue() + netcdf.checksum_line(image))
    with pytest.raises(rorqual.InputError, match="incomplete or has been edited"):
        rorqual.load_results(path)


def test_an_unsound_notice_is_marked_and_never_cut_from_a_long_list(results, capsys, tmp_path, monkeypatch):
    notices = [*(caution("many", "Caution {n}.", n=n) for n in range(40)), unsound("grave", "It failed.")]
    failed = replace(results, warnings=warnings_among(notices), _notices=notices)
    display.results(failed, tmp_path)
    assert capsys.readouterr().err.startswith(f"Warning: {UNSOUND} It failed.\nWarning: Caution 0.")
    assert f"{UNSOUND} It failed." in failed._repr_html_()
    monkeypatch.setattr("rorqual.report.page.all_charts", lambda results: [])
    rorqual.save_results(failed, tmp_path / "o")
    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert f"The first: {UNSOUND} It failed." in page and page.count('<li class="unsound">') == 1
    assert rorqual.load_results(tmp_path / "o").notices == failed.notices
