"""The page for a bycatch, in a real browser."""

import zipfile

from playwright.sync_api import expect

import rorqual


def verdict(**overrides):
    return rorqual.run(rorqual.example("is-it-sustainable"), overrides=overrides).answer[0]


def download(page, name, folder):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=name).click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def test_it_follows_the_keyboard_keeps_its_address_and_its_download_repeats(page, tmp_path):
    page.goto("/")
    shown = page.get_by_role("status")
    expect(shown).to_have_text(verdict())
    for _ in range(5):
        page.get_by_role("slider").locator("[tabindex]").or_(page.get_by_role("slider")).last.press("ArrowRight")
    expect(shown).to_have_text(moved := verdict(**{"model.depletion": 0.55}))
    page.reload()
    expect(shown).to_have_text(moved)
    expect(page.get_by_role("cell", name="as stated")).to_be_visible()
    zipfile.ZipFile(download(page, "Scenario and data", tmp_path)).extractall(tmp_path)
    assert rorqual.run(tmp_path / "scenario.toml").answer[0] == moved
    assert "<img" in download(page, "Report", tmp_path).read_text(encoding="utf-8")
    assert zipfile.is_zipfile(download(page, "Workbook", tmp_path))


def test_bad_input_marks_its_field_and_another_tab_is_undisturbed(page):
    other = page.context.new_page()
    page.goto("/")
    other.goto("/")
    expect(page.get_by_role("status")).to_have_text(verdict())
    page.get_by_label("Its CV").fill("21")
    expect(page.locator(".q-field--error")).to_contain_text("for 21% write 0.21")
    expect(page.locator(".outdated")).to_be_visible()
    expect(page.get_by_label("Its CV")).to_have_value("21")
    page.get_by_label("Its CV").fill("<b>x</b>")
    expect(page.locator(".problem").first).to_contain_text("<b>x</b>")
    page.get_by_label("Present abundance").fill("")
    expect(page.locator(".q-field--error")).to_contain_text("model.abundance is empty")
    expect(other.get_by_role("status")).to_have_text(verdict())
    expect(other.locator(".outdated")).to_have_count(0)


def test_a_long_run_gives_way_to_a_newer_one(page):
    page.goto('/?settings={"simulation.replicates":1000000}')
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    page.get_by_text("Life history and other assumptions").click()
    page.get_by_label("Replicates").fill("500")
    expect(page.get_by_role("status")).to_have_text(verdict(**{"simulation.replicates": 500}))
