"""The page of studies, in a real browser."""

import zipfile

import pytest
from playwright.sync_api import expect

import rorqual
from rorqual.explorer.pages import study_filter, study_papers, study_sources

SCENARIO = """title = "<script>alert(1)</script>"
model = { kind = "pella-tomlinson", K = 10000, r = 0.04 }
simulation = { replicates = 1, years = 10 }
procedure = [
    { name = "<b>small</b>", kind = "constant-catch", catch = 10 },
    { name = "large", kind = "constant-catch", catch = 90 },
]
sweep = { "model.z" = [1, 2] }
"""
CATCHES = b"year,catch\n2000,500\n2001,700\n"


def download(page, name, folder):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=name).click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def upload(page, name, content):
    with page.expect_file_chooser() as choosing:
        page.get_by_role("button", name="Upload files").click()
    choosing.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def test_a_pinned_run_stays_beside_the_next_after_a_reload_and_the_download_repeats(page, tmp_path):
    page.goto("/studies")
    page.get_by_role("button", name="Pin this run").click()
    expect(page.locator(".pinned")).to_contain_text("averaging 1,500 a year")
    page.get_by_label("Yearly catch", exact=True).fill("1000")
    expect(page.get_by_text("averaging 1,000 a year")).to_be_visible()
    page.reload()
    expect(page.locator(".pinned")).to_contain_text("averaging 1,500 a year")
    expect(page.get_by_role("img", name="population (pinned)")).to_be_visible()
    zipfile.ZipFile(download(page, "Scenario and data", tmp_path)).extractall(tmp_path)
    stored = rorqual.load_results(download(page, "Stored results", tmp_path))
    assert rorqual.run(tmp_path / "scenario.toml").rows == stored.rows
    assert stored.value("total_catch") == pytest.approx(100 * 1000)


def test_an_upload_reads_only_what_was_given_and_its_text_stays_text(page, tmp_path):
    (outside := tmp_path / "catches.csv").write_bytes(CATCHES)
    page.goto("/studies")
    expect(page.get_by_role("button", name="Pin this run")).to_be_visible()
    upload(page, "mine.toml", f"{SCENARIO}data = {{ catches = '{outside.as_posix()}' }}".encode())
    expect(page.get_by_role("alert").filter(has_text="was not given with the scenario")).to_be_visible()
    upload(page, "catches.csv", CATCHES)
    expect(page.get_by_role("heading", name="<script>alert(1)</script>")).to_be_visible()
    expect(page.get_by_role("cell", name="<b>small</b>")).to_have_count(2)
    page.get_by_label("Trials").click()
    page.get_by_role("option").last.click()
    page.keyboard.press("Escape")
    expect(page.get_by_role("cell", name="<b>small</b>")).to_have_count(1)
    outside.unlink()
    zipfile.ZipFile(download(page, "Scenario and data", tmp_path)).extractall(tmp_path / "again")
    stored = download(page, "Stored results", tmp_path)
    assert rorqual.run(tmp_path / "again/scenario.toml").rows == rorqual.load_results(stored).rows
    upload(page, "results.nc", stored.read_bytes())
    expect(page.get_by_role("cell", name="<b>small</b>")).to_have_count(2)
    expect(page.get_by_role("button", name="Scenario and data")).to_have_count(0)


def test_it_opens_the_folder_that_the_command_line_names(page, start_explorer, tmp_path):
    results = rorqual.run(rorqual.example("polacheck"), out=tmp_path / "out", report=False)
    with start_explorer(tmp_path / "out") as address:
        page.goto(address)
        expect(page.get_by_role("status")).to_have_text(results.answer[0])


def test_a_filtered_trial_keeps_its_own_numbers(tmp_path):
    (path := tmp_path / "study.toml").write_text(SCENARIO)
    results = rorqual.run(path)
    part = study_filter.narrowed(results, [results.dataset.trial.values[1]], ["large"])
    assert part.value("msyl") == pytest.approx(3**-0.5)
    assert part.value("total_catch") == pytest.approx(900)
    assert part.dataset.yield_catch.isel(case=0).max() == pytest.approx(part.value("msy"), rel=1e-3)


def test_a_scenario_edited_since_its_run_is_not_downloaded_as_that_run(tmp_path):
    (path := tmp_path / "study.toml").write_text(SCENARIO)
    study, results = study_sources.OpenedStudy(path, {}, opened=path.stat().st_mtime), rorqual.run(path)
    assert study.with_data(results)[0]["procedure"][1]["catch"] == 90
    path.write_text(SCENARIO.replace("90", "80"))
    with pytest.raises(rorqual.InputError, match=r"study\.toml has changed"):
        study.with_data(results)


@pytest.mark.parametrize("name", ["polacheck", "de-la-mare", "matthiopoulos"])
def test_a_papers_sliders_start_in_their_range_and_its_chart_has_lines(name):
    paper, study = study_papers.PAPERS[name], study_sources.study_of({"study": name})
    assert all(low <= study.keys[key] <= high for _, key, (low, high), _ in paper.sliders)
    curves = paper.curves(rorqual.run(study.path, overrides=study.keys))
    assert curves
    assert all(curve.x.shape == curve.y.shape for curve in curves)


@pytest.mark.parametrize("keys", [{"fit.method": None}, {"model.z": 3}])
def test_the_downloaded_scenario_is_the_one_that_ran(tmp_path, keys):
    (path := tmp_path / "study.toml").write_text(SCENARIO)
    results = rorqual.run(path, overrides=keys)
    sections, _ = study_sources.OpenedStudy(path, keys, opened=path.stat().st_mtime).with_data(results)
    assert "fit" not in sections
    assert rorqual.run(sections).rows == results.rows
