"""The output folder: what it holds, and that it is never lost or garbled."""

import csv
import errno
import json
import re
from pathlib import Path

import netCDF4
import pytest
from helpers import COMPETITION, SURPLUS, catch, cli, run
from pytest import approx

import rorqual

HOSTILE = ["<script>alert(1)</script>", "$x^$", "[bold]a[/x]", "=1+1", "../x", "_hidden"]
SMALL = {"model": SURPLUS, "procedure": [catch(5)], "simulation": {"years": 3, "replicates": 2}}


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_three_forms_hold_the_same_rows(here, capsys):
    done = cli(
        capsys,
        "run",
        rorqual.example("bycatch"),
        "--set",
        "simulation.replicates=9",
        "--out",
        "o",
        "--json",
        "--no-report",
    )
    assert list(json.loads(done.out)) == ["results", "warnings", "provenance"]
    assert sorted(contents(here / "o")) == [".rorqual.json", "results.nc", "summary.csv"]
    with (here / "o/summary.csv").open(encoding="utf-8") as file:
        table = [
            (row["quantity"], float(row["value"]), json.loads(row["trial"] or "null")) for row in csv.DictReader(file)
        ]
    assert table == [(row["quantity"], row["value"], row.get("trial")) for row in done.rows]
    assert rorqual.load_results("o").rows == done.rows


def test_results_reload_and_repeat_without_the_original_files(here, capsys):
    cli(capsys, "new", "bayesian")
    keys = {"fit.draws": 300, "simulation.replicates": 20, "simulation.seed": 2**80}
    first = rorqual.run("bayesian.toml", overrides=keys, out="o", report=False)
    for file in (*here.glob("*.csv"), *here.glob("*.toml")):
        file.unlink()
    loaded = rorqual.load_results("o/results.nc")
    assert (loaded.rows, loaded.warnings, loaded.scenario) == (first.rows, first.warnings, first.scenario)
    assert loaded.dataset.identical(first.dataset)
    assert rorqual.run(loaded).rows == cli(capsys, "run", "o/results.nc", "--json", "--no-report").rows == first.rows


def test_a_stored_file_of_format_1_opens_whole_and_repeats(tmp_path):
    stored = rorqual.load_results(Path(__file__).parent / "fixtures/format-1.nc")
    assert stored.dataset.sizes["trial"] == 2 and stored.scenario["fit"]["method"] == "mle"
    assert [row["value"] for row in rorqual.run(stored).rows] == approx([row["value"] for row in stored.rows], rel=1e-4)
    rorqual.save_results(stored, tmp_path / "again")
    assert rorqual.load_results(tmp_path / "again").rows == stored.rows


def test_a_newer_or_foreign_file_is_refused(here):
    rorqual.run(SMALL, out="o", report=False)
    with netCDF4.Dataset("o/results.nc", "a") as file:
        file.format = 2
    with pytest.raises(rorqual.InputError, match=r"format 2.*Upgrade"):
        rorqual.load_results("o")
    with pytest.raises(rorqual.InputError, match="not a netCDF file"):
        rorqual.load_results("o/summary.csv")


def test_a_folder_that_is_not_ours_is_left_alone(here):
    (here / "o").mkdir()
    (here / "o/summary.csv").write_text("mine")
    for out in ("o", "o/summary.csv", "o/summary.csv/x", "."):
        with pytest.raises(rorqual.InputError, match=r"--out|inside it"):
            rorqual.run(SMALL, out=out)
    assert contents(here) == {"o/summary.csv": b"mine"}


def test_a_rerun_drops_stale_figures_and_keeps_the_users_files(here):
    rorqual.run(SMALL, out="o")
    (here / "o/notes").mkdir()
    (here / "o/notes/a.txt").write_text("mine")
    rorqual.run(SMALL, out="o", report=False)
    assert sorted(contents(here)) == ["o/.rorqual.json", "o/notes/a.txt", "o/results.nc", "o/summary.csv"]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
@pytest.mark.parametrize("step", ["write_text", "rename"])
def test_a_failed_write_leaves_earlier_results_whole(here, monkeypatch, fault, step):
    rorqual.run(SMALL, out="o", report=False)
    before, usual = contents(here), getattr(Path, step)

    def failing(path, *arguments, **options):
        if path.name in ("summary.csv", "folder"):
            raise fault
        return usual(path, *arguments, **options)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises((KeyboardInterrupt, rorqual.RorqualError)):
        rorqual.run(SMALL, overrides={"model.K": 7}, out="o", report=False)
    assert contents(here) == before


def test_names_stay_text_everywhere(here, capsys):
    populations = ", ".join(f"{{ name = {json.dumps(name)}, K = 100, r = 0.1 }}" for name in HOSTILE)
    procedures = "".join(f'[[procedure]]\nname = {json.dumps(name)}\nkind = "pbr"\n' for name in HOSTILE[1:4])
    (here / "s.toml").write_text(
        f"title = {json.dumps(' '.join(HOSTILE))}\nsimulation = {{ years = 3, replicates = 2 }}\n"
        f'[model]\nkind = "competition"\npopulations = [{populations}]\nalpha = {[[0] * 6] * 6}\n{procedures}'
    )
    done = cli(capsys, "run", "s.toml")
    page = (here / "s-results/report.html").read_text(encoding="utf-8")
    assert done.code == 0 and all(name in done.out for name in HOSTILE)
    assert "<script" not in page and "&lt;script&gt;" in page
    assert ",'=1+1," in (table := (here / "s-results/summary.csv").read_text()) and ",=1+1" not in table
    assert sorted(path.name for path in here.iterdir()) == ["s-results", "s.toml"]


def test_the_report_stands_alone_and_says_how_files_were_read(here):
    rorqual.run(rorqual.example("assessment"), overrides={"simulation.replicates": 50}, out="o")
    page = (here / "o/report.html").read_text(encoding="utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    words = ("Before exploitation", "Figures", "yearly fraction", 'id="warnings"', "The catch is column")
    assert [page.index(word) for word in words[:2] + words[3:]] == sorted(
        page.index(word) for word in words[:2] + words[3:]
    )
    assert words[2] in page and {"fit.png", "residuals.png", "yield.png", "trajectories.png"} <= set(
        contents(here / "o")
    )
    assert int.from_bytes((here / "o/fit.png").read_bytes()[16:20]) == 1290  # its width: 8.6 inches at 150 dpi


def test_the_report_says_when_a_quota_is_too_close_to_call(here):
    rorqual.run(rorqual.example("matthiopoulos"), overrides={"simulation.replicates": 500, "sweep": None}, out="o")
    assert re.search(
        r"Recommendation: .* keep procedure.rate below .*0\.36.* too close",
        (here / "o/report.html").read_text(encoding="utf-8"),
    )


def test_asking_for_a_value_explains_what_is_missing():
    found = run(COMPETITION)
    with pytest.raises(rorqual.InputError, match="population or basis"):
        found.value("msy")
    with pytest.raises(rorqual.InputError, match="Did you mean 'K_star'"):
        found.value("Kstar")
    assert len(found.to_frame()) == len(found.rows)
