"""The cache of compiled kernels is renewed when it must be, and only then."""

import os
import shutil
import subprocess
import sys

import pytest

from rorqual.core.version import PACKAGE
from rorqual.kernels import dependencies, jit


def twice(x):
    return 2 * x


def fingerprint(path):
    """As a new process would find it."""
    dependencies._source.cache_clear()
    dependencies._imported_files.cache_clear()
    return dependencies.fingerprint(path)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")


@pytest.mark.parametrize("package", ["rorqual", "outside"])
@pytest.mark.parametrize(
    "statement",
    [
        "from P.life.rates import RATE",
        "from P.life.rates import (\n    OTHER,  # (a remark)\n    RATE,\n)",
        "from P.life import (\n    rates as vital,\n)",
        "from P.life import \\\n    rates",
        "from P.life import *",
        "from P import life",
        "import P.life.rates",
        "import os, P.life.rates as vital",
        "import P.model",
        "x = 1; from P.life import rates",
        "from ..life.rates import RATE",
        "from . import neighbour",
        "from P.facade import RATE",
        "def f():\n    pass\ndef g():\n    from P.life import rates\ndef h():\n    pass",
        "try:\n    pass\nexcept ImportError:\n    from P.life import rates",
        "from P.life import rates\nTEXT = '''\ndef f():\n'''",
    ],
)
def test_every_style_of_import_is_followed(tmp_path, monkeypatch, package, statement):
    root = tmp_path.resolve() / package
    files = {
        "__init__.py": "",
        "life/__init__.py": "",
        "life/rates.py": "RATE = 1",
        "facade/__init__.py": "from ..life.rates import RATE",
        "model/neighbour.py": "from . import kernel\nfrom ..life import rates",
        "model/kernel.py": statement.replace(" P", f" {package}"),
    }
    write(root, files)
    monkeypatch.syspath_prepend(root.parent)
    monkeypatch.setattr(dependencies, "PACKAGE", root.parent / "rorqual")
    before = fingerprint(root / "model/kernel.py")
    assert fingerprint(root / "model/kernel.py") == before
    write(root, {"life/rates.py": "RATE = 2"})
    assert fingerprint(root / "model/kernel.py") != before


def test_only_the_kernels_that_use_a_changed_file_are_renewed(tmp_path, monkeypatch):
    copy = shutil.copytree(PACKAGE, tmp_path.resolve() / "rorqual", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(dependencies, "PACKAGE", copy)
    kernels = [path for path in copy.rglob("*.py") if b"\n@kernel" in path.read_bytes()]

    def renewed_by(name):
        before = {path: fingerprint(path) for path in kernels}
        (copy / name).write_bytes((copy / name).read_bytes() + b"# changed\n")
        return {path for path in kernels if fingerprint(path) != before[path]}

    assert renewed_by("kernels/jit.py") == set(kernels)
    assert renewed_by("procedures/cla/posterior.py") == {copy / "procedures/cla/quantile.py"}
    assert renewed_by("api.py") == set()


def test_a_kernel_outside_the_package_is_reused_until_its_helper_changes(tmp_path):
    def value_and_hits():
        keys = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(PACKAGE.parent)}
        command = [sys.executable, "-B", tmp_path / "own.py"]
        return subprocess.check_output(command, env=os.environ | keys, text=True).split()

    script = (
        "import numpy as np\nimport rates\nfrom rorqual.kernels.jit import kernel\n"
        "@kernel\ndef births(N):\n    return rates.RATE * N\n"
        "print(births(10), sum(births.stats.cache_hits.values()))"
    )
    write(tmp_path, {"own.py": script, "rates.py": "RATE = 1"})
    assert [value_and_hits(), value_and_hits()] == [["10", "0"], ["10", "1"]]
    write(tmp_path, {"rates.py": "RATE = 2"})
    assert value_and_hits() == ["20", "0"]


def test_a_kernel_with_no_source_file_runs_without_a_cache():
    assert jit.kernel(eval("lambda x: 2 * x"))(2) == 4


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_compiled_again_and_mended(here, monkeypatch, suffix, kept):
    monkeypatch.setattr(jit, "cache_folder", lambda path: here / "cache")
    assert jit.kernel(twice)(2) == 4
    (file,) = (here / "cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    for hits in (0, 1):
        kernel = jit.kernel(twice)
        assert kernel(3) == 6 and sum(kernel.stats.cache_hits.values()) == hits
