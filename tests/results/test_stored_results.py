"""The output folder: what it holds, and that it is never lost or garbled."""

import csv
import errno
import json
import os
import re
import shutil
import stat
import subprocess
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pytest
from helpers import COMPETITION, SURPLUS, catch, cli, run
from pytest import approx

import rorqual
from rorqual.core import progress
from rorqual.results import filesystem, netcdf
from rorqual.results.checkpoints import Checkpoints
from rorqual.results.folder import ADDED_PATH_LENGTH

HOSTILE = ["<script>alert(1)</script>", "$x^$", "[bold]a[/x]", "=1+1", "../x", "_hidden"]
SMALL = {"model": SURPLUS, "procedure": [catch(5)], "simulation": {"years": 3, "replicates": 2}}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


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
    assert list(json.loads(done.out)) == ["results", "warnings", "notices", "provenance"]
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
    assert (loaded.rows, loaded.notices, loaded.scenario) == (first.rows, first.notices, first.scenario)
    assert loaded.dataset.identical(first.dataset)
    assert rorqual.run(loaded).rows == cli(capsys, "run", "o/results.nc", "--json", "--no-report").rows == first.rows


def test_a_stored_file_of_format_1_opens_whole_and_repeats(tmp_path):
    stored = rorqual.load_results(Path(__file__).parents[1] / "fixtures/format-1.nc")
    assert stored.dataset.sizes["trial"] == 2 and stored.scenario["fit"]["method"] == "mle"
    then = {row["quantity"] for row in stored.rows}  # a repeat may report more
    again = [row["value"] for row in rorqual.run(stored).rows if row["quantity"] in then]
    assert again == approx([row["value"] for row in stored.rows], rel=1e-4)
    rorqual.save_results(stored, tmp_path / "again")
    assert rorqual.load_results(tmp_path / "again").rows == stored.rows


def test_rows_keep_their_area_and_only_then_is_it_a_column(tmp_path):
    old, new = (rorqual.load_results(Path(__file__).parents[1] / f"fixtures/format-{n}.nc") for n in (1, 2))
    assert new.rows[:-1] == old.rows and new.value("total_catch", area="west") == 12
    for results, last in ((old, "note"), (new, "area")):
        rorqual.save_results(results, tmp_path / last, report=False)
        assert rorqual.load_results(tmp_path / last).rows == results.rows
        heading = (tmp_path / last / "summary.csv").read_text(encoding="utf-8").splitlines()[0]
        assert heading.split(",")[-1] == results.to_frame().columns[-1] == last


def test_a_newer_or_foreign_file_is_refused(here):
    rorqual.run(SMALL, out="o", report=False)
    with h5netcdf.File("o/results.nc", "a") as file:
        file.attrs["format"] = np.int32(netcdf.FORMAT + 1)
    with pytest.raises(rorqual.InputError, match=rf"format {netcdf.FORMAT + 1}.*Upgrade"):
        rorqual.load_results("o")
    with pytest.raises(rorqual.InputError, match="not a netCDF file"):
        rorqual.load_results("o/summary.csv")


def test_a_flipped_bit_or_a_lost_end_is_refused(here):
    rorqual.run(SMALL, out="o", report=False)
    whole, random = (here / "o/results.nc").read_bytes(), np.random.default_rng(1)
    places = [0, *random.integers(len(whole), size=200), *range(len(whole) - 66, len(whole))]
    flipped = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in places]
    for damaged in [*flipped, whole[:-1], whole[:-80], whole[: len(whole) // 2], b""]:
        (here / "damaged.nc").write_bytes(damaged)
        with pytest.raises(rorqual.InputError, match=r"checksum|not a netCDF file"):
            rorqual.load_results("damaged.nc")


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
@pytest.mark.parametrize("step", ["write_text", "write_bytes"])
def test_a_failed_write_leaves_earlier_results_whole(here, monkeypatch, fault, step):
    rorqual.run(SMALL, out="o", report=False)
    before, usual = contents(here), getattr(Path, step)

    def failing(path, *arguments, **options):
        if path.name in ("summary.csv", "results.nc"):
            raise fault
        return usual(path, *arguments, **options)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises((KeyboardInterrupt, rorqual.RorqualError)):
        rorqual.run(SMALL, overrides={"model.K": 7}, out="o", report=False)
    assert contents(here) == before


def refuse_renames(monkeypatch, when, fault=None):
    """Stand in for Windows, which does not rename a folder while a program holds a file in it."""
    usual = Path.replace

    def replace(source, target):
        if when(source, target):
            raise fault or PermissionError(errno.EACCES, "Access is denied", str(source))
        return usual(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(filesystem, "PAUSES", (0, 0))


def is_last_rename(source, target):
    return target.name == "o" and not source.name.endswith("earlier")


@pytest.mark.parametrize("when", [lambda source, target: source.name == "o", is_last_rename], ids=["out", "in"])
def test_results_that_cannot_replace_a_folder_are_kept_beside_it(here, monkeypatch, when):
    rorqual.run(SMALL, out="o", report=False)
    (here / "o/notes.txt").write_text("mine")
    before = contents(here / "o")
    refuse_renames(monkeypatch, when)
    for name, K in (("o-new", 700), ("o-new-2", 800)):
        with pytest.raises(rorqual.RorqualError, match=f"are in .*{name}, because o .*Access is denied.*Excel"):
            rorqual.run(SMALL, overrides={"model.K": K}, out="o", report=False)
        assert rorqual.load_results(name).value("K") == K and "notes.txt" not in contents(here / name)
    assert contents(here / "o") == before
    assert sorted(path.name for path in here.iterdir()) == ["o", "o-new", "o-new-2"]


def test_results_that_cannot_be_renamed_at_all_stay_where_they_were_written(here, monkeypatch):
    refuse_renames(monkeypatch, lambda source, target: True)
    with pytest.raises(rorqual.RorqualError) as failure:
        rorqual.run(SMALL, out="o", report=False)
    assert rorqual.load_results(re.search("are in (.*), because", str(failure.value))[1]).value("K") == 10000


def test_a_folder_that_is_held_for_a_moment_is_still_replaced(here, monkeypatch):
    refusals = [True, True]
    refuse_renames(monkeypatch, lambda source, target: refusals and refusals.pop())
    rorqual.run(SMALL, out="o", report=False)
    assert not refusals and [path.name for path in here.iterdir()] == ["o"]


def test_ctrl_c_between_the_renames_puts_earlier_results_back(here, monkeypatch):
    rorqual.run(SMALL, out="o", report=False)
    before = contents(here)
    refuse_renames(monkeypatch, is_last_rename, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        rorqual.run(SMALL, overrides={"model.K": 7}, out="o", report=False)
    assert contents(here) == before


def test_a_folder_that_someone_makes_during_the_run_costs_neither_their_files_nor_the_results(here):
    def intrude(message, lasting):
        (here / "o").mkdir(exist_ok=True)
        (here / "o/a.txt").write_text("mine")

    with progress.listening(intrude), pytest.raises(rorqual.InputError, match=r"o-new, .*not written by rorqual"):
        rorqual.run(SMALL, out="o", report=False)
    assert contents(here / "o") == {"a.txt": b"mine"} and rorqual.load_results("o-new").value("K") == 10000


def test_read_only_files_and_folders_among_the_results_stop_no_later_run(here):
    found = rorqual.run(SMALL, out="o", report=False)
    (here / "o/final").mkdir()
    (here / "o/final/a.txt").write_text("mine")
    for name, mode in (("final/a.txt", 0o444), ("final", 0o555), ("summary.csv", 0o444)):
        (here / "o" / name).chmod(mode)
    for _ in range(3):
        rorqual.save_results(found, "o", report=False)
    assert [path.name for path in here.iterdir()] == ["o"] and contents(here)["o/final/a.txt"] == b"mine"
    assert not (here / "o/final/a.txt").stat().st_mode & stat.S_IWUSR


def test_earlier_results_that_cannot_be_deleted_are_named_and_stop_no_later_run(here, monkeypatch):
    found, said, usual = rorqual.run(SMALL, out="o", report=False), [], filesystem.remove
    monkeypatch.setattr("rorqual.results.folder.remove", lambda path: "earlier" in path.name or usual(path))
    with progress.listening(lambda message, lasting: lasting and said.append(message)):
        for _ in range(2):
            rorqual.save_results(found, "o", report=False)
    left = list(here.glob(".o.*"))
    assert len(left) == 2 and all(path.name in " ".join(said) for path in left)


def test_a_folder_that_holds_only_what_the_system_left_counts_as_empty(here):
    (here / "o").mkdir()
    (here / "o/.DS_Store").touch()
    assert rorqual.run(SMALL, out="o", report=False).rows == rorqual.load_results("o").rows


def test_no_folder_is_made_private_and_no_path_is_long(here, monkeypatch):
    modes, usual = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or usual(path, mode))
    monkeypatch.setattr(Checkpoints, "clear", lambda self: None)
    rorqual.run(SMALL | {"sweep": {"model.K": [500, 900]}}, out="o", report=False)
    assert set(modes) == {0o777}  # on Windows, 0o700 shuts out everyone but the owner
    assert len(list(here.rglob("*.npz"))) == 2
    assert max(map(len, contents(here))) <= len("o") + ADDED_PATH_LENGTH


def test_a_run_saves_reloads_and_repeats_under_accented_names(here, capsys):
    home = here / "Tromsø 鯨"
    home.mkdir()
    (home / "fångst.csv").write_text("year,catch\n2000,50\n")
    scenario = 'title = "Vågehval"\ndata.catches = "fångst.csv"\nsimulation = { years = 3, replicates = 2 }\n'
    scenario += 'model = { kind = "pella-tomlinson", K = 900, r = 0.1 }\nsweep = { "model.r" = [0.1, 0.2] }\n'
    (home / "blåhval.toml").write_text(scenario, encoding="utf-8")
    first = cli(capsys, "run", home / "blåhval.toml", "--json")
    assert "Vågehval" in (home / "blåhval-results/report.html").read_text(encoding="utf-8")
    assert rorqual.load_results(home / "blåhval-results").rows == first.rows
    assert cli(capsys, "run", home / "blåhval-results/results.nc", "--json", "--no-report").rows == first.rows


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_file_keeps_the_layout_of_each_format(tmp_path, number):
    def layout(path):
        with path.open("rb") as opened, h5netcdf.File(opened) as file:
            sizes = {name: dimension.size for name, dimension in file.dimensions.items()}
            variables = {
                name: (each.dimensions, each.dtype, {key: str(value) for key, value in each.attrs.items()})
                for name, each in file.variables.items()
            }
        with path.open("rb") as opened, h5py.File(opened) as file:
            return sizes, variables, {name: file.attrs.get_id(name).dtype.kind for name in file.attrs}

    stored = Path(__file__).parents[1] / f"fixtures/format-{number}.nc"
    rorqual.save_results(rorqual.load_results(stored), tmp_path / "o", report=False)
    (sizes, variables, attributes), before = layout(tmp_path / "o/results.nc"), layout(stored)
    assert sizes == before[0] and attributes == before[2] | {"notices": "S"}  # which came with format 3
    assert {name: variables[name] for name in before[1]} == before[1]


@pytest.mark.parametrize("title", ["", "Tromsø"])
def test_long_attributes_and_any_title_are_stored(here, title):
    found = rorqual.run(SMALL | {"title": title})
    found.warnings.append("long " * 100_000)
    rorqual.save_results(found, "o", report=False)
    assert rorqual.load_results("o").warnings == found.warnings
    with h5netcdf.File("o/results.nc") as file:
        assert file.attrs["title"] == title


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_reads_the_rows_arrays_and_attributes(here):
    found = rorqual.run(SMALL, out="o", report=False)
    script = """
        if (!requireNamespace("ncdf4", quietly = TRUE)) quit(status = 77)
        file <- ncdf4::nc_open("o/results.nc")
        get <- function(name) ncdf4::ncvar_get(file, name)
        cat(get("row_value")[get("row_quantity") == "msy"], sum(get("catch_path"), na.rm = TRUE), max(get("year")),
            ncdf4::ncatt_get(file, 0, "software")$value, ncdf4::ncatt_get(file, 0, "format")$value)
    """
    (here / "read.R").write_text(script)
    done = subprocess.run(["Rscript", "read.R"], capture_output=True, text=True, timeout=60)
    if done.returncode == 77:
        pytest.skip("R has no ncdf4")
    msy, *rest = done.stdout.split()
    assert float(msy) == approx(found.value("msy")) and rest == ["30", "3", "rorqual", "2"]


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
    assert ",'=1+1," in (table := (here / "s-results/summary.csv").read_text("utf-8")) and ",=1+1" not in table
    assert sorted(path.name for path in here.iterdir()) == ["s-results", "s.toml"]


def test_the_report_stands_alone_and_says_how_files_were_read(here):
    rorqual.run(rorqual.example("assessment"), overrides={"simulation.replicates": 50}, out="o")
    page = (here / "o/report.html").read_text(encoding="utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    words = ("Before exploitation", "<figure", "yearly fraction", 'id="warnings"', "The catch is column")
    assert [page.index(word) for word in words[:2] + words[3:]] == sorted(
        page.index(word) for word in words[:2] + words[3:]
    )
    assert words[2] in page and {"fit.png", "residuals.png", "yield.png", "trajectories.png"} <= set(
        contents(here / "o")
    )
    assert int.from_bytes((here / "o/fit.png").read_bytes()[16:20]) == 1720  # its width: 8.6 inches at 200 dpi


def test_the_report_says_when_a_quota_is_too_close_to_call(here):
    rorqual.run(rorqual.example("matthiopoulos"), overrides={"simulation.replicates": 500, "sweep": None}, out="o")
    assert re.search(
        r"Recommendation: .* keep the yearly quota below .*0\.36.* too close",
        (here / "o/report.html").read_text(encoding="utf-8"),
    )


def test_asking_for_a_value_explains_what_is_missing():
    found = run(COMPETITION)
    with pytest.raises(rorqual.InputError, match="population or basis"):
        found.value("msy")
    with pytest.raises(rorqual.InputError, match="Did you mean 'K_star'"):
        found.value("Kstar")
    assert len(found.to_frame()) == len(found.rows)


@pytest.mark.parametrize("number", [1, 2])
def test_a_stored_file_of_each_format_has_an_answer_and_a_report(tmp_path, number):
    stored = rorqual.load_results(Path(__file__).parents[1] / f"fixtures/format-{number}.nc")
    assert "Under “pbr”" in " ".join(stored.answer)
    rorqual.save_results(stored, tmp_path / "o")
    assert (tmp_path / "o/report.html").exists()


@pytest.mark.parametrize("procedures", [[], [catch(5)], [catch(5, areas=["west"])]])
def test_stored_results_by_area_give_the_same_answer(tmp_path, procedures):
    model = {"kind": "pella-tomlinson", "stocks": [{"name": "A", "K": 1000, "r": 0.04}]}
    areas = {"mixing": {"A": {"west": 0.7, "east": 0.3}}}
    scenario = {"model": model, "areas": areas, "simulation": {"years": 3, "replicates": 2}}
    found = rorqual.run(scenario | {"procedure": procedures} if procedures else scenario)
    rorqual.save_results(found, tmp_path / "o", report=False)
    stored = rorqual.load_results(tmp_path / "o")
    by_area = [row for row in stored.rows if "area" in row]
    assert by_area and all("procedure" in row for row in by_area)
    assert stored.answer == found.answer
