"""What differs between machines: memory, editors, code pages and caches."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import catch

import rorqual
from rorqual.core import progress
from rorqual.scenario.toml_file import read_toml


def read(folder, text, encoding="utf-8"):
    """A scenario's keys, and what was said while it was read."""
    said = []
    (folder / "s.toml").write_bytes(text.encode(encoding))
    with progress.listening(lambda message, lasting: said.append(message)):
        return read_toml(folder / "s.toml"), said


def test_many_populations_with_many_replicates_are_refused_before_any_work():
    populations = [{"name": f"stock {number}", "K": 100, "r": 0.1} for number in range(50)]
    model = {"kind": "competition", "populations": populations, "alpha": [[0] * 50] * 50}
    with pytest.raises(rorqual.InputError, match="populations × replicates; use at most 200,000"):
        rorqual.run({"model": model, "procedure": [catch(1)], "simulation": {"replicates": 1_000_000}})


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"\\server\share\c.csv", "//server/share/c.csv"),
        (r"\\\\server\\share\\c.csv", "//server/share/c.csv"),
        (r"\\server/share/c.csv", "//server/share/c.csv"),
        (r"\\data\\c.csv", "/data/c.csv"),
        (r"C:\Users\new\table.xlsm", "C:/Users/new/table.xlsm"),
        (r"data\\Troms\u00f8.csv", "data/Tromsø.csv"),
    ],
)
def test_a_windows_path_keeps_its_server_and_folders(here, written, meant):
    assert read(here, f'catches = "{written}"')[0] == {"catches": meant}


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("K\xa0= 900", "utf-8", "non-breaking space"),
        ("K =\xa0900", "cp1252", "non-breaking space"),
        ("K = 9\u202f000", "utf-8", "non-breaking space"),
        ("\xa0\nK = 900", "utf-8", "non-breaking space"),
        ("K = 900\u200b", "utf-8", "zero width space"),
        ("K\u3000= 900", "utf-8", "ideographic space"),
        ("K ＝ 900", "utf-8", "fullwidth equals sign"),
        ("title = “Fin”", "cp1252", "straight quotes"),
        ('title = "表示"', "cp932", "not in UTF-8.*Save"),
        ("K\u3000= 900", "cp932", "not in UTF-8.*Save"),
        ('data.catches = "捕獲.csv"', "cp932", "not in UTF-8.*Save"),
    ],
)
def test_a_stray_character_or_a_code_page_is_named(here, text, encoding, cause):
    with pytest.raises(rorqual.InputError, match=cause):
        read(here, text + "\n", encoding)


def test_a_code_page_is_remarked_on_only_where_it_garbles_a_value(here):
    assert read(here, 'title = "Tromsø, Færøerne"', "cp1252") == ({"title": "Tromsø, Færøerne"}, [])
    assert read(here, "K = 900 # 環境収容力", "cp932") == ({"K": 900}, [])
    assert "not in UTF-8" in read(here, 'title = "ミンククジラ"', "cp932")[1][0]


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make and a POSIX shell")
def test_make_refuses_an_old_python_and_replaces_the_environment_that_one_left(here):
    def make(python):
        return subprocess.run(["make", "environment", f"PYTHON={python}"], capture_output=True, text=True, timeout=120)

    shutil.copy(Path(__file__).parents[1] / "Makefile", here)
    old = here / "old-python"
    old.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "import sys; sys.version_info = (3, 9); $2"\n')
    old.chmod(0o755)
    assert "3.11 or later, not 3.9" in make(old).stderr and not (here / ".venv").exists()
    (here / ".venv/bin").mkdir(parents=True)
    shutil.copy(old, here / ".venv/bin/python")
    assert make(sys.executable).returncode == 0
    subprocess.run([".venv/bin/python", "-c", "import sys, pip; assert sys.version_info >= (3, 11)"], check=True)
