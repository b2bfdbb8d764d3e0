"""The version of the package, and of everything that a result depends on."""

import hashlib
import platform
from functools import cache
from importlib import import_module
from pathlib import Path

VERSION = "0.2.0"
PACKAGE = Path(__file__).resolve().parent.parent


@cache
def source_fingerprint() -> str:
    """A hash of the package's code, which tells two builds of one version apart."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def versions(*libraries: str) -> dict[str, str]:
    """The versions of rorqual, Python and the named libraries."""
    found = {"rorqual": VERSION, "python": platform.python_version()}
    return found | {name: import_module(name).__version__ for name in libraries}
