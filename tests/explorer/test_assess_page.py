"""The page that assesses a stock, in a real browser."""

import subprocess
import sys
import zipfile

from playwright.sync_api import expect

import rorqual
from rorqual.core import limits

EXAMPLES = rorqual.example("assessment").parent


def press(page, name):
    page.get_by_role("button", name=name).click()


def upload(page, table, name, content):
    with page.expect_file_chooser() as chooser:
        press(page, f"Upload {table}")
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": content})


def choose(page, within, label, option):
    within.get_by_label(label, exact=True).press("ArrowDown")
    page.get_by_role("option", name=option, exact=True).click()


def test_doubts_are_settled_by_choosing_and_a_reload_keeps_them(page, tmp_path):
    page.goto("/assess")
    upload(page, "catches", "mine.csv", b"year,kill,harvest\n2000,5,7\n2001,6,8\n2003,1,2\n")
    read = page.get_by_role("group", name="Catches, as read")
    expect(read.get_by_role("alert")).to_contain_text("could each be the catch")
    expect(read.locator(".q-field--error")).to_contain_text("Catch column")
    choose(page, read, "Catch column", "harvest")
    page.keyboard.press("Escape")
    expect(read.locator(".q-field--error")).to_contain_text("Missing years")
    choose(page, read, "Missing years", "zero")
    expect(read).to_contain_text("It has 4 row(s)")
    page.reload()
    expect(read).to_contain_text("The catch is column 'harvest'")
    expect(read.locator("img")).to_be_visible()
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    page.locator("input[type=file]").first.set_input_files(huge)
    expect(page.get_by_role("alert")).to_contain_text("a file may have at most")
    expect(read).to_contain_text("It has 4 row(s)")


def test_rules_on_a_fit_to_uploaded_and_pasted_tables_repeat_on_the_command_line(page, tmp_path):
    page.goto('/assess?settings={"fit.draws":50,"simulation.replicates":50,"catch_1":300}')
    upload(page, "catches", "data.csv", (EXAMPLES / "simulated-catches.csv").read_bytes())
    press(page, "Paste abundance")
    page.get_by_label("Cells copied").fill((EXAMPLES / "simulated-abundance.csv").read_text().replace(",", "\t"))
    press(page, "Use this table")
    expect(page.locator("img:visible")).to_have_count(2)
    press(page, "Next: the fit")
    press(page, "Fit the model")
    expect(page.get_by_role("heading", name="Diagnostics")).to_be_visible()
    press(page, "Next: the rules")
    press(page, "Compare the rules")
    expect(page.get_by_role("cell", name="300 a year").first).to_be_visible()
    with page.expect_download() as waiting:
        press(page, "Scenario and data")
    zipfile.ZipFile(waiting.value.path()).extractall(tmp_path)
    command = [sys.executable, "-m", "rorqual", "run", tmp_path / "scenario.toml", "--out", tmp_path / "out"]
    printed = subprocess.run([*command, "--no-report"], capture_output=True, text=True, check=True).stdout
    sentences = page.locator(".verdict:visible").all_inner_texts()
    assert len(sentences) == 2
    assert all(sentence in " ".join(printed.split()) for sentence in sentences)
    page.get_by_label("Catch 1").fill("-4")
    expect(page.locator(".outdated:visible")).to_have_count(1)
    expect(page.get_by_role("button", name="Workbook")).to_have_count(0)
    press(page, "Compare the rules")
    expect(page.locator(".q-field--error:visible")).to_contain_text("Catch 1")


def test_a_fit_can_be_cancelled(page):
    page.goto('/assess?settings={"fit.draws":100000}')
    press(page, "Use the example data")
    press(page, "Next: the fit")
    press(page, "Fit the model")
    press(page, "Cancel")
    expect(page.get_by_role("alert")).to_contain_text("Cancelled")
    expect(page.locator(".verdict")).to_have_count(0)


def test_an_address_cannot_name_a_file_that_was_not_given(page, tmp_path):
    (secret := tmp_path / "private.csv").write_text("year,catch\n2000,5\n")
    page.goto("/assess")
    upload(page, "catches", "mine.csv", b"year,catch\n2000,5\n")
    expect(page.locator("img")).to_be_visible()
    page.goto(page.url.replace("catches-mine.csv", secret.as_posix()))
    expect(page.get_by_role("alert")).to_contain_text("was not given")
