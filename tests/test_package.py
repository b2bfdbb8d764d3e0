"""The package's shape: its layers, its public names, what it imports, and how it installs."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import helpers
import pytest

import rorqual
from rorqual.core.version import PACKAGE
from rorqual.models.catalogue import MODELS

LAYERS = (
    "core",
    "kernels",
    "tables results",
    "models",
    "assessment",
    "procedures",
    "simulation",
    "scenario",
    "running",
    "report",
    "studies",
    "api",
    "explorer",
    "cli",
)
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
MODEL_FOLDERS = {path.parent.name for path in PACKAGE.glob("models/*/keys.py")}


def imports(path):
    """The modules of the package that a file imports, each as its steps after `rorqual`."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return [name.split(".")[1:] for name in names if name.startswith("rorqual.") and name.split(".")[1] in HEIGHT]


def test_each_layer_imports_only_from_those_below():
    for path in PACKAGE.glob("*/**/*.py"):
        layer = path.relative_to(PACKAGE).parts[0]
        above = {steps[0] for steps in imports(path) if steps[0] != layer and HEIGHT[steps[0]] >= HEIGHT[layer]}
        assert not above, path


def test_no_files_import_each_other():
    def module(path):
        return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")

    files = {module(path): path for path in PACKAGE.rglob("*.py")}
    needs = {}
    for name, path in files.items():
        # In `from a import b`, b is a module or else a name in a.
        found = [".".join(steps) if ".".join(steps) in files else ".".join(steps[:-1]) for steps in imports(path)]
        needs[name] = set(found) - {name}
    assert sum(map(len, needs.values())) > len(files)
    graphlib.TopologicalSorter(needs).prepare()  # which raises, and names the circle


def nodes(kind):
    """Every piece of syntax of one kind in the package, with its file."""
    for path in PACKAGE.rglob("*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, kind))


def test_no_two_classes_share_a_name():
    names = Counter(node.name.lstrip("_") for _, node in nodes(ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_notice_has_a_lasting_code_and_takes_text_only_as_a_value():
    calls = [(path, call) for path, call in nodes(ast.Call) if getattr(call.func, "id", "") in ("caution", "unsound")]
    assert len(calls) > 100
    for path, call in calls:
        code, wording = call.args
        assert re.fullmatch(r"[a-z]+(-[a-z]+)*", code.value), (path, call.lineno)
        assert not any(isinstance(part, ast.JoinedStr) for part in ast.walk(wording)), (path, call.lineno)


def test_each_model_has_a_folder_a_line_in_the_catalogue_and_a_sample():
    assert {spec.__module__.split(".")[2] for spec in MODELS.values()} == MODEL_FOLDERS - {"custom"}
    assert set(helpers.MODELS) == set(MODELS), "put a sample.toml in the new model's folder"


@pytest.mark.parametrize("layer", ["assessment", "scenario", "running", "report", "results", "tables"])
def test_no_particular_model_is_imported(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        assert not [steps for steps in imports(path) if steps[0] == "models" and steps[1] in MODEL_FOLDERS], path


def test_the_loop_and_the_report_ask_no_model_its_kind():
    for path in (*PACKAGE.glob("report/**/*.py"), *(PACKAGE / "simulation").glob("[ls]*.py")):
        text = path.read_text(encoding="utf-8")
        assert not any(word in text for word in (".kind", '"kind"', "isinstance(model", "isinstance(self.model")), path


def test_the_public_names_are_those_promised():
    promised = "CustomModel InputError Observations Results RorqualError RuleError Summary __version__ check_model cla"
    assert rorqual.__all__ == [
        "Cancelled",
        *promised.split(),
        "example",
        "load_results",
        "pbr",
        "read_table",
        "reproduce",
        "run",
        "save_results",
        "trend",
    ]
    assert all(getattr(rorqual, name).__doc__ for name in rorqual.__all__)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["pbr", "--nmin", "100"], {"numba", "scipy", "pandas", "matplotlib"}),
        (["run", str(rorqual.example("polacheck")), "--out", "o"], {"dask", "distributed"}),
    ],
)
def test_commands_import_only_what_they_need(here, arguments, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rorqual", *arguments], capture_output=True, text=True, check=True
    )
    assert not {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()} & unwanted


def test_the_wheel_runs_an_example_outside_the_checkout(here):
    root = Path(__file__).resolve().parents[1]
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", here],
        cwd=root,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(here.glob("*.whl"))) as wheel:
        wheel.extractall("site")
    code = (
        "import rorqual; assert 'site' in rorqual.__file__; rorqual.run(rorqual.example('back-calculation'), out='o')"
    )
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": str(here / "site")}, check=True)
    assert (here / "o/report.html").exists()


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
