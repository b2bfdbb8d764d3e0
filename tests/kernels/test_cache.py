"""The cache of compiled kernels is renewed when it must be, and only then."""

import importlib
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from rorqual.core.version import PACKAGE
from rorqual.kernels import cache, jit
from rorqual.kernels.fingerprint import Fingerprint


class Life(NamedTuple):
    rate: float


def twice(x):
    return 2 * x


def rate_of(life):
    return life.rate


def annotated_rate_of(life: Life | None):
    return life.rate


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def run_afresh(function, *arguments):
    """The result as a new process would get it, and whether it had to compile."""
    with event.install_recorder("numba:compile") as recorder:
        return jit.kernel(function)(*arguments), bool(recorder.buffer)


SOURCES = {
    "own_kernel": """
import own_rates
from own_helpers import Stock, births

def step(stock: Stock | None):
    return births(stock.life) + sum([own_rates.STRAYS for _ in range(2)])
""",
    "own_helpers": """
from typing import NamedTuple
from numba.extending import intrinsic
from own_rates import RATE, TABLE, Life
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lanes import primitive

class Stock(NamedTuple):
    life: Life

@primitive()
def square(builder, x):
    return builder.fmul(x, x)

@intrinsic
def built_in(typing):
    return None, lambda *_: 11

@routine
def calves(x, share=0.5):
    return square(x) * RATE * share * TABLE[0] + built_in()

@inline
def births(life):
    return calves(life.first) + 7

def unused():
    return 13
""",
    "own_rates": """
import numpy as np
from typing import NamedTuple

RATE, STRAYS, UNUSED = 0.04, 3, 17
TABLE = np.insert(np.zeros(5000), 2500, 19)

class Life(NamedTuple):
    first: float
    second: float
""",
}


@pytest.mark.parametrize(
    ("old", "new", "renewed"),
    [
        ("0.04", "0.05", True),
        (" 3,", " 4,", True),
        ("19", "20", True),
        ("+ 7", "- 7", True),
        ("share=0.5", "share=0.6", True),
        ("fmul", "fadd", True),
        ("11", "12", True),
        ("first: float\n    second", "second: float\n    first", True),
        ("13", "14", False),
        ("17", "18", False),
        ("@routine", "# a remark\n@routine", False),
    ],
)
def test_a_kernel_is_renewed_by_a_change_to_anything_that_it_uses(tmp_path, monkeypatch, old, new, renewed):
    def fingerprint(place, old, new):
        place.mkdir()
        for name, source in SOURCES.items():
            (place / f"{name}.py").write_text(source.replace(old, new))
        monkeypatch.syspath_prepend(place)
        found = str(Fingerprint(importlib.import_module("own_kernel").step))
        for name in SOURCES:
            del sys.modules[name]
        return found

    assert (fingerprint(tmp_path / "before", "", "") != fingerprint(tmp_path / "after", old, new)) == renewed


def test_every_kernel_has_the_same_fingerprint_in_another_process():
    """A value that is known only by its address would have its kernel compiled in every run."""
    modules = [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for path in PACKAGE.rglob("*.py")
        if b"\n@kernel" in path.read_bytes()
    ]
    script = (
        "import importlib\nfrom rorqual.kernels.fingerprint import Fingerprint\n"
        f"values = [value for name in {modules} for value in vars(importlib.import_module(name)).values()]\n"
        "kernels = [value for value in values if 'jit.py' in repr(getattr(value, '__code__', ''))]\n"
        "found = [str(Fingerprint(each.__wrapped__)) for each in kernels if hasattr(each, '__wrapped__')]\n"
    )
    here = {}
    exec(script, here)
    environment = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    there = subprocess.check_output([sys.executable, "-c", script + "print(*found)"], env=environment, text=True)
    assert there.split() == here["found"] and len(here["found"]) >= len(modules)


def test_a_named_tuple_is_cached_only_if_the_kernel_declares_it(folder):
    assert [run_afresh(annotated_rate_of, Life(0.5)) for _ in range(2)] == [(0.5, True), (0.5, False)]
    assert [run_afresh(rate_of, Life(0.5)) for _ in range(2)] == [(0.5, True), (0.5, True)]


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data[:1024] + bytes(4096) + data[5120:],
        lambda data: flipped(data, 0),
        lambda data: flipped(data, data.index(b"twice") + 300),
        lambda data: flipped(data, len(data) // 2),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(folder, damage):
    assert run_afresh(twice, 2) == (4, True)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run_afresh(twice, 3) for _ in range(2)] == [(6, True), (6, False)]


def test_processes_that_compile_different_types_lose_none(folder):
    first, second = jit.kernel(twice), jit.kernel(twice)
    assert [first(1), second(1), first(1.5), second(1j)] == [2, 2, 3, 2j]
    assert [run_afresh(twice, x) for x in (1, 1.5, 1j)] == [(2, False), (3, False), (2j, False)]


def test_threads_that_compile_different_types_lose_none(folder):
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(jit.kernel(twice), [1, 1.5, 1j] * 2)) == [2, 3, 2j] * 2
    assert [run_afresh(twice, x) for x in (1, 1.5, 1j)] == [(2, False), (3, False), (2j, False)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="only Unix forks")
def test_a_forked_process_has_a_working_folder_of_its_own(tmp_path):
    (tmp_path / "forks.py").write_text(
        "import os, pathlib\nfrom rorqual.kernels.jit import kernel\n"
        "twice = kernel(lambda x: 2 * x)\ntwice(1)\n"
        "if os.fork() == 0:\n    os._exit(twice(2))\n"
        "print(os.waitstatus_to_exitcode(os.wait()[1]), len(list(pathlib.Path().rglob('*.nbi'))))"
    )
    keys = {"NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(tmp_path), "PYTHONPATH": str(PACKAGE.parent)}
    said = subprocess.check_output([sys.executable, "forks.py"], env=os.environ | keys, cwd=tmp_path, text=True)
    assert said.split() == ["4", "2"]
    assert not list(tmp_path.rglob("*.nbi"))


def refuse(*arguments, **named):
    raise PermissionError


def test_a_cache_that_cannot_be_written_is_still_read(folder, monkeypatch):
    run_afresh(twice, 2)
    replace = Path.replace
    monkeypatch.setattr(os, "utime", refuse)
    monkeypatch.setattr(Path, "replace", lambda old, new: refuse() if new.parent == folder else replace(old, new))
    assert [run_afresh(twice, x) for x in (1.5, 1.5, 2)] == [(3, True), (3, True), (4, False)]
    assert len(list(folder.iterdir())) == 1


def test_a_kernel_runs_with_a_file_in_place_of_the_cache(folder):
    folder.write_text("")
    assert run_afresh(twice, 2) == (4, True)


@pytest.mark.parametrize(("module", "name"), [(tempfile, "mkdtemp"), (os, "replace")])
def test_a_kernel_runs_where_temporary_files_cannot_be_written(folder, monkeypatch, module, name):
    monkeypatch.setattr(module, name, refuse)
    assert run_afresh(twice, 2) == (4, True)
    assert not folder.exists()


def test_a_kernel_with_no_source_file_runs_without_a_cache():
    assert jit.kernel(eval("lambda x: 2 * x"))(2) == 4


def fill_with(values, life: Life, factor=2.0) -> None:
    values[:] = factor * life.rate


def test_a_kernel_that_borrows_its_arrays_is_cached_and_leaves_their_references_alone(folder):
    values = np.zeros(3)
    assert [run_afresh(fill_with, values, Life(0.5)) for _ in range(2)] == [(None, True), (None, False)]
    assert values.tolist() == [1, 1, 1]
    fill, references = jit.kernel(fill_with), []
    for _ in range(4):
        fill(values, factor=4.0, life=Life(0.5))
        references.append(sys.getrefcount(values))
    assert values.tolist() == [2, 2, 2] and len(set(references[1:])) == 1


def test_a_kernel_may_call_another(folder):
    inner = jit.kernel(twice)
    assert run_afresh(lambda x: inner(x) + 1, 2) == (5, True)


def test_numba_keeps_its_own_settings_for_other_code(folder):
    usual = numba.config.CACHE_DIR, numba.config.OPT
    run_afresh(twice, 2)
    assert usual == (numba.config.CACHE_DIR, numba.config.OPT)


def test_the_entries_longest_unused_make_room(folder, monkeypatch):
    run_afresh(twice, 2)
    (used,) = folder.iterdir()
    unused = folder / "unused.kernel"
    unused.write_bytes(bytes(1_000_000))
    os.utime(used, (0, 0))
    os.utime(unused, (1, 1))
    run_afresh(twice, 2)
    monkeypatch.setattr(cache, "MOST_BYTES", 1_000_000)
    run_afresh(annotated_rate_of, Life(0.5))
    assert used.exists() and not unused.exists()
