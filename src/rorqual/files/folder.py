"""Output folders, which are replaced whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rorqual.core.errors import InputError, RorqualError

MANIFEST = ".rorqual.json"
"""Lists the files that rorqual wrote, which marks the folder as its own."""


def beside(folder: Path, purpose: str) -> Path:
    """A hidden neighbour of an output folder, on the same disk."""
    folder = folder.resolve()
    return folder.with_name(f".{folder.name[:100]}.rorqual-{purpose}")


def _own_files(folder: Path) -> set[str] | None:
    try:
        return {*json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"], MANIFEST}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def check(given: Path) -> Path:
    """Make sure, before any work is done, that a folder may be written. Returns its full path."""
    try:
        folder = given.resolve()
        if Path.cwd().is_relative_to(folder):
            raise InputError(
                f"{given}: the output folder cannot be the current one, or hold it. Name a folder inside it."
            )
        if not folder.exists() and _own_files(earlier := beside(folder, "earlier")):
            earlier.rename(folder)  # a run was killed between its two renames
        if folder.exists() and (not folder.is_dir() or (any(folder.iterdir()) and _own_files(folder) is None)):
            raise InputError(
                f"{given} exists and was not written by rorqual, so it is left alone. Choose another with --out."
            )
        parent = next(place for place in folder.parents if place.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError(
                f"{given} cannot be written, because {parent} is not a writable folder. Choose another with --out."
            )
    except OSError as error:
        raise InputError(f"{given} cannot be used for output ({error.strerror}). Choose another with --out.") from None
    return folder


@contextmanager
def replacing(given: Path) -> Iterator[Path]:
    """Yield an empty folder to fill. If that succeeds it takes the place of `given`.

    Files that the user has put among earlier results are carried over.
    """
    folder = check(given)
    earlier, scratch = beside(folder, "earlier"), None
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=beside(folder, "new-").name, dir=folder.parent))
        fresh = scratch / "folder"
        fresh.mkdir()
        yield fresh
        written = sorted(path.name for path in fresh.iterdir())
        (fresh / MANIFEST).write_text(json.dumps({"files": written}), encoding="utf-8")
        for path in fresh.iterdir():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        if check(given).exists():
            _carry_over(folder, fresh)
            shutil.rmtree(earlier, ignore_errors=True)
        try:
            if folder.exists():
                folder.rename(earlier)
            fresh.rename(folder)
        finally:
            if not folder.exists() and earlier.exists():
                earlier.rename(folder)
        shutil.rmtree(earlier, ignore_errors=True)
    except OSError as error:
        raise RorqualError(
            f"{given} could not be written ({error.strerror or error}). Any earlier results are unchanged."
        ) from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def _carry_over(folder: Path, fresh: Path) -> None:
    own = _own_files(folder) or set()
    for path in (path for path in folder.iterdir() if path.name not in own):
        if (fresh / path.name).exists():
            raise InputError(
                f"{path} was not written by rorqual, and would be overwritten. Move it, or use another --out."
            )
        if path.is_dir() and not path.is_symlink():
            shutil.copytree(path, fresh / path.name, symlinks=True)
        else:
            shutil.copy2(path, fresh / path.name, follow_symlinks=False)
