"""Output folders, which are replaced whole or not at all. New results that cannot go in are kept beside."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from rorqual.core import progress
from rorqual.core.errors import InputError, RorqualError
from rorqual.results.filesystem import move, remove

MANIFEST = ".rorqual.json"
"""Lists the files that rorqual wrote, which marks the folder as its own."""
ADDED_PATH_LENGTH = 45
"""The most characters that any file of a run adds to the output folder's path."""
WINDOWS_PATH = 259
_LEFT_BY_SYSTEMS = {".DS_Store", "Thumbs.db", "desktop.ini"}


def beside(folder: Path, purpose: str) -> Path:
    """A hidden neighbour of an output folder, on the same disk."""
    folder = folder.resolve()
    return folder.with_name(f".{folder.name[:100]}.rorqual-{purpose}")


def _unused(folder: Path) -> Path:
    """A neighbour of this run's own. A folder from `tempfile` would be closed to colleagues on a shared drive."""
    return beside(folder, secrets.token_hex(4))


def _own_files(folder: Path) -> set[str] | None:
    try:
        return {*json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"], MANIFEST}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _is_foreign(folder: Path) -> bool:
    if not folder.is_dir():
        return folder.exists()
    return _own_files(folder) is None and any(path.name not in _LEFT_BY_SYSTEMS for path in folder.iterdir())


def check(given: Path) -> Path:
    """Make sure, before any work is done, that a folder may be written. Returns its full path."""
    try:
        folder = given.resolve()
        if Path.cwd().resolve().is_relative_to(folder):
            raise InputError(
                f"{given}: the output folder cannot be the current one, or hold it. Name a folder inside it."
            )
        if not folder.exists() and _own_files(earlier := beside(folder, "earlier")):
            move(earlier, folder)  # a run was killed between its two renames
        if _is_foreign(folder):
            raise InputError(
                f"{given} exists and was not written by rorqual, so it is left alone. Choose another with --out."
            )
        _try_writing(given, folder)
    except OSError as error:
        raise InputError(f"{given} cannot be used for output ({error.strerror}). Choose another with --out.") from None
    return folder


def _try_writing(given: Path, folder: Path) -> None:
    """Write a file with as long a path as a run needs. Windows tells its permissions and limits in no other way."""
    parent = next((place for place in folder.parents if place.exists()), Path(folder.anchor))
    probe = parent / _unused(folder).name
    try:
        probe.mkdir()
        (probe / ("x" * min(200, len(str(folder)) + ADDED_PATH_LENGTH - len(str(probe)) - 1))).touch()
    except OSError as error:
        cause = f"{parent} is not a writable folder ({error.strerror})"
        longest = WINDOWS_PATH - ADDED_PATH_LENGTH
        if os.name == "nt" and len(str(folder)) > longest:
            cause = f"its full path is longer than the {longest} characters for which Windows has room"
        raise InputError(f"{given} cannot be written, because {cause}. Choose another with --out.") from None
    finally:
        remove(probe)


@contextmanager
def replacing(given: Path) -> Iterator[Path]:
    """Yield an empty folder to fill. If that succeeds it takes the place of `given`, which has passed `check`.

    Files that the user has put among earlier results are carried over. If `given` cannot be replaced, the new
    folder is kept beside it, and the error says where and why.
    """
    folder, fresh = given.resolve(), _unused(given)
    try:
        fresh.mkdir(parents=True)
        yield fresh
        _seal(fresh)
    except BaseException as error:
        remove(fresh)
        if isinstance(error, OSError):
            raise RorqualError(
                f"{given} could not be written ({error.strerror or error}). Any earlier results are unchanged."
            ) from error
        raise
    try:
        _swap(fresh, folder)
    except (OSError, InputError) as error:
        kind = InputError if isinstance(error, InputError) else RorqualError
        raise kind(
            f"The new results are in {_keep_beside(fresh, folder)}, because {given} could not be replaced and is "
            f"unchanged. {_reason(error)}"
        ) from error
    except KeyboardInterrupt:
        remove(fresh)
        raise


def _seal(fresh: Path) -> None:
    """List the new files, and see them onto the disk."""
    written = sorted(path.name for path in fresh.iterdir())
    (fresh / MANIFEST).write_text(json.dumps({"files": written}), encoding="utf-8")
    for path in fresh.iterdir():
        with suppress(PermissionError), path.open("r+b") as file:  # a virus scanner may be reading it
            os.fsync(file.fileno())


def _swap(fresh: Path, folder: Path) -> None:
    earlier = beside(folder, "earlier")
    if _is_foreign(folder):
        raise InputError("It was not written by rorqual. Choose another with --out.")
    try:
        if folder.exists():
            _carry_over(folder, fresh)
            _discard(earlier, folder)
            move(folder, earlier)
        move(fresh, folder)
    finally:
        if not folder.exists() and earlier.exists():
            move(earlier, folder)
    _discard(earlier, folder)


def _discard(earlier: Path, folder: Path) -> None:
    """Delete replaced results. What cannot be deleted is put out of the next run's way."""
    remove(earlier)
    if earlier.exists():
        with suppress(OSError):
            earlier = earlier.rename(_unused(folder))
        progress.announce(f"Some earlier results could not be deleted. They are in {earlier}, which is not needed.")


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


def _keep_beside(fresh: Path, folder: Path) -> Path:
    """Give the new results a name that shows and is free: NAME-new, NAME-new-2, and so on. Returns where they are."""
    with suppress(OSError):
        if own := _own_files(fresh):
            for copy in [path for path in fresh.iterdir() if path.name not in own]:
                remove(copy)
        places = (folder.with_name(f"{folder.name}-new{f'-{n}' if n > 1 else ''}") for n in count(1))
        kept = next(place for place in places if not os.path.lexists(place))
        move(fresh, kept)
        return kept
    return fresh


def _reason(error: OSError | InputError) -> str:
    if isinstance(error, InputError):
        return str(error)
    refusal = f"{error.strerror}: {error.filename}" if error.strerror and error.filename else error.strerror or error
    return (
        f"The system refused ({refusal}). If one of its files is open in another program, such as summary.xlsx or "
        "summary.csv in Excel, close that before the next run."
    )
