"""Renaming and deleting that cope with held, read-only and linked files on every system."""

import os
import stat
import time
from contextlib import suppress
from pathlib import Path

PAUSES = (0.1, 0.3, 0.6, 1.0)
"""Seconds between attempts at a rename. On Windows, virus scanners and sync programs hold new files for a moment."""


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder, waiting a little if another program holds it."""
    for pause in PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def remove(path: Path) -> None:
    """Delete a file or a folder as far as the system allows, read-only or not. Links are not followed."""
    with suppress(OSError):
        status = path.lstat()
        if stat.S_ISDIR(status.st_mode) and not _is_link(path):
            with suppress(OSError):
                path.chmod(status.st_mode | stat.S_IRWXU)
            for inner in list(path.iterdir()):
                remove(inner)
            path.rmdir()
        else:
            if os.name == "nt" and not _is_link(path):  # elsewhere only the folder's permissions count
                path.chmod(stat.S_IWRITE)
            path.unlink()


def _is_link(path: Path) -> bool:
    """Whether this is a symbolic link or, on Windows, a junction."""
    junction = 0xA0000003
    return path.is_symlink() or getattr(path.lstat(), "st_reparse_tag", 0) == junction
