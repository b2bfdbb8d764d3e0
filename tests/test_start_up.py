"""A small run imports only what it uses, and its results are the same for that."""

import pickle
import subprocess
import sys
from dataclasses import replace

import pytest
import xarray as xr

import rorqual

SMALL = """
model = { kind = "pella-tomlinson", K = 10000, r = 0.04, depletion = 0.5 }
simulation = { replicates = 32 }
procedure = [{ kind = "pbr" }]
"""
COMMAND = """
import atexit, sys
from rorqual.cli.main import main
atexit.register(lambda: print(*sys.modules))
main()
"""


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(SMALL)
    return path


def test_a_small_command_imports_no_library_that_it_does_not_use(scenario):
    arguments = [sys.executable, "-c", COMMAND, "run", scenario, "--no-report"]
    for _ in range(2):  # the first may have to compile
        imported = set(subprocess.run(arguments, check=True, capture_output=True).stdout.split())
    assert b"h5py" in imported
    unused = b"xarray pandas dask matplotlib jinja2 xlsxwriter python_calamine scipy.optimize scipy.special"
    assert not imported & set(unused.split())
    assert b"rorqual.assessment.problem" not in imported


def test_the_stored_dataset_is_the_same_whether_or_not_it_was_read_first(scenario, tmp_path):
    results = rorqual.run(scenario, out=tmp_path / "unread", report=False)
    copied = pickle.loads(pickle.dumps(results))
    xr.testing.assert_identical(copied.dataset, results.dataset)
    rorqual.save_results(results, tmp_path / "read", report=False)
    for folder in ("unread", "read"):
        xr.testing.assert_identical(rorqual.load_results(tmp_path / folder).dataset, results.dataset)


def test_a_change_to_the_dataset_lasts_and_is_saved(scenario, tmp_path):
    results = rorqual.run(scenario)
    results.dataset["doubled"] = 2 * results.dataset.catch
    assert replace(results, warnings=[]).dataset is results.dataset
    rorqual.save_results(results, tmp_path / "out", report=False)
    xr.testing.assert_equal(rorqual.load_results(tmp_path / "out").dataset.doubled, 2 * results.dataset.catch)


def test_results_need_a_dataset():
    with pytest.raises(TypeError, match="dataset"):
        rorqual.Results(rows=[], warnings=[], provenance={}, scenario={})
