"""Compiled kernels on disk, with checksums.

numba runs whatever it finds in its cache, so one damaged bit there can crash it or change a number. It is therefore
given only a temporary folder of this process's own. What lasts is an *entry*: one file, with a checksum, that holds all
of numba's files for one kernel. An entry is only ever replaced whole, so processes need no lock.

The cache can only save time. If it is damaged, missing or cannot be written, the kernel is compiled again.
"""

import hashlib
import os
import pickle
import shutil
import tempfile
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

MOST_BYTES = 500_000_000
"""Beyond this, the entries that have gone longest unused are deleted."""
_CHECKSUM_BYTES = 32
_PREFIX = "rorqual-kernels-"
_WEEK = 7 * 86_400


def cache_folder() -> Path:
    """Where the entries are kept."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base)) / "rorqual"  # noqa: PTH111 (does not raise without a home)


@cache
def _temporary() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True)


def new_working_folder() -> Path:
    """An empty folder, which is deleted when the process ends."""
    return Path(tempfile.mkdtemp(dir=_temporary().name))


def _checksum(entry: Path, contents: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + contents).digest()


def unpack(entry: Path, folder: Path) -> None:
    """Replace a working folder's files with those of an entry, if that is there and sound."""
    try:
        stored = entry.read_bytes()
    except OSError:
        return
    checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(entry, contents):
        return
    with suppress(OSError):
        os.utime(entry)  # marks it as in use
    for file in list(folder.iterdir()):
        file.unlink()
    # numba's index comes last, so that it never names a file that is partly written.
    for name, data in sorted(pickle.loads(contents).items(), key=lambda file: file[0].endswith(".nbi")):
        (folder / "partial").write_bytes(data)
        (folder / "partial").replace(folder / name)


def pack(folder: Path, entry: Path) -> None:
    """Keep a working folder's files as an entry, if the cache can be written."""
    partial = entry.with_name(f"{uuid.uuid4().hex}.kernel")
    with suppress(OSError):  # on Windows, also where another process is reading the entry
        contents = pickle.dumps({file.name: file.read_bytes() for file in folder.glob("*.nb[ic]")})
        entry.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(_checksum(entry, contents) + contents)
            partial.replace(entry)
        finally:
            partial.unlink(missing_ok=True)
        _make_room(entry.parent)
        _delete_abandoned_folders()


def _make_room(folder: Path) -> None:
    entries = {entry: entry.stat() for entry in folder.glob("*.kernel")}
    total = 0
    for entry in sorted(entries, key=lambda entry: entries[entry].st_mtime, reverse=True):
        total += entries[entry].st_size
        if total > MOST_BYTES:
            entry.unlink(missing_ok=True)


def _delete_abandoned_folders() -> None:
    """A process that is interrupted or killed leaves its temporary folder behind."""
    for folder in Path(_temporary().name).parent.glob(f"{_PREFIX}*"):
        if folder.stat().st_mtime < time.time() - _WEEK:
            shutil.rmtree(folder, ignore_errors=True)
