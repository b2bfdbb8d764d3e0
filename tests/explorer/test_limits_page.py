"""The page of limits, in a real browser."""

import shlex
import zipfile

from helpers import cli
from playwright.sync_api import expect

import rorqual


def test_pbr_follows_the_form(page):
    page.goto("/limits")
    page.get_by_label("Abundance estimate").fill("6802")
    page.get_by_label("Its CV").fill("0.24")
    page.get_by_label("Status").click()
    page.get_by_role("option", name="endangered").click()
    page.get_by_label("Mortality", exact=True).fill("20")
    expect(page.locator(".verdict")).to_contain_text("is 11 animals a year. The mortality of 20 is above that")
    with page.expect_download() as waiting:
        page.get_by_role("button", name="Report").click()
    assert "is 11 animals" in waiting.value.path().read_text(encoding="utf-8")
    page.get_by_label("Its CV").fill("24")
    expect(page.locator(".q-field--error")).to_contain_text("for 24% write 0.24")


def test_the_cla_from_two_uploads_repeats_on_the_command_line(page, here, capsys):
    folder = rorqual.example("assessment").parent
    page.goto("/limits")
    page.get_by_role("radio", name="Catch Limit Algorithm").click()
    for label, name in (("catches", "simulated-catches.csv"), ("surveys", "simulated-abundance.csv")):
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name=f"Upload {label}").click()
        chooser.value.set_files(folder / name)
    page.get_by_label("First year of the limit").fill("2025")
    page.get_by_text("Other settings of the CLA").click()
    page.get_by_label("Posterior quantile").fill("0.8")
    tables = {"catches": folder / "simulated-catches.csv", "surveys": folder / "simulated-abundance.csv"}
    found = rorqual.cla(**tables, year=2025, quantile=0.8)
    assert found.value("nominal_limit") > 1
    expect(page.locator(".verdict")).to_contain_text(f"The catch limit is {found.value('catch_limit', year=2025):.4g}")
    with page.expect_download() as waiting:
        page.get_by_role("button", name="Command and data").click()
    zipfile.ZipFile(waiting.value.path()).extractall(here)
    assert cli(capsys, *shlex.split((here / "command.txt").read_text())[1:], "--json").rows == found.rows
