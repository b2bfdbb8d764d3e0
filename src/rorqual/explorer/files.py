"""The files that a page was given. They are kept in a private folder until the explorer stops.

A `Bundle` is a set of files under a name that follows from their content, so that an address can refer to it and no
tab can change another's.
"""

import hashlib
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Self

from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.tables import reader


@dataclass
class _Kept:
    folder: Path = Path()
    start: Path | None = None


kept = _Kept()
"""The private folder, and the scenario or results that the command line named."""


@contextmanager
def keeping(start: Path | None) -> Iterator[None]:
    """Have a private folder for the length of a `with` block."""
    with TemporaryDirectory(prefix="rorqual-", ignore_cleanup_errors=True) as folder:
        kept.folder, kept.start = Path(folder), start and start.absolute()
        yield


def safe_name(name: str) -> str:
    """A file's name without any folder, in characters that every system takes."""
    return re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.split(r"[/\\]", name)[-1]).strip(". ")[-100:] or "file"


@dataclass(frozen=True)
class Bundle:
    """Files that belong together. The empty token has none."""

    token: str = ""

    @property
    def folder(self) -> Path:
        """Where they are."""
        return kept.folder / (self.token if re.fullmatch(r"[0-9a-f]{24}", self.token) else "none")

    def contents(self) -> dict[str, bytes]:
        """Each file by name. None is left of an earlier start of the explorer."""
        return {path.name: path.read_bytes() for path in sorted(self.folder.glob("*"))}

    def with_files(self, files: Mapping[str, bytes]) -> Self:
        """Another bundle that has these too."""
        for name, content in files.items():
            if len(content) > limits.FILE_BYTES:
                raise InputError(f"{name} is larger than the limit of {limits.FILE_BYTES // 10**6} MB.")
        contents = self.contents() | {safe_name(name): content for name, content in files.items()}
        digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in contents.items())
        bundle = type(self)(hashlib.sha256(repr(digests).encode()).hexdigest()[:24])
        if not bundle.folder.exists():
            fresh = mkdtemp(dir=kept.folder)
            for name, content in contents.items():
                Path(fresh, name).write_bytes(content)
            shutil.move(fresh, bundle.folder)
        return bundle

    def alone(self) -> AbstractContextManager[None]:
        """Within this, a scenario's tables are these files, by their plain names, and no others can be read."""
        return reader.confined(self.folder)
