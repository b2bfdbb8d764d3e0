"""The source files that a kernel may take code or constants from: all that its file imports, directly or not.

Every import statement counts, in any style and at any depth. A module that is named only in a string, as
with `importlib.import_module`, cannot be seen, so a kernel's helpers must come from import statements.
"""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from rorqual.core.version import PACKAGE

_DEFINITION = re.compile(rb"\n(?:@|def |class )")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def fingerprint(path: Path) -> str:
    """A hash that changes whenever this file does, or any file that it depends on."""
    digest = hashlib.sha256()
    files = [path.resolve()]
    for file in files:  # the list grows as it is read
        digest.update(hashlib.sha256(_source(file)).digest())
        for imported in _imported_files(file):
            if _is_other_library(imported, file):
                # Too large to follow. Installing another version rewrites this file.
                digest.update(str(imported.stat().st_mtime_ns).encode())
            elif imported not in files:
                files.append(imported)
    return digest.hexdigest()[:16]


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _is_other_library(file: Path, importer: Path) -> bool:
    """Whether a file belongs to an installed library that is neither rorqual nor the importer's own."""
    if file.is_relative_to(PACKAGE):
        return False
    for depth, folder in enumerate(file.parts[:-1]):
        if folder in _LIBRARY_FOLDERS:
            return not importer.is_relative_to(Path(*file.parts[: depth + 2]))
    return False


def _parse(source: bytes) -> ast.Module:
    """The syntax tree, as far as the last import. Parsing whole files would slow every start."""
    if after := _DEFINITION.search(source, max(source.rfind(b"import"), 0)):
        with suppress(SyntaxError):  # the cut fell inside a string
            return ast.parse(source[: after.start()])
    return ast.parse(source)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement, however deeply it is nested."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


@cache
def _imported_files(path: Path) -> list[Path]:
    """The files that one file's import statements give it access to."""
    files: list[Path] = []
    for statement in _statements(_parse(_source(path))):
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                # Without `as`, importing a.b gives access to all of a.
                bound = alias.name if alias.asname else alias.name.partition(".")[0]
                for place in _places(bound, path):
                    files += _all_files(place, path)
        elif isinstance(statement, ast.ImportFrom):
            module = statement.module or ""
            if statement.level:
                places = [path.parents[statement.level - 1].joinpath(*module.split("."))]
            else:
                places = _places(module, path)
            for place in places:
                files += _own_file(place)
                if place.is_dir():  # each name may be a module of that package
                    for alias in statement.names:
                        files += _all_files(place if alias.name == "*" else place / alias.name, path)
    return list(dict.fromkeys(files))


def _places(module: str, importer: Path) -> list[Path]:
    """Where a module lies, without a suffix. Nothing is imported to find that out."""
    top, *steps = module.split(".")
    if top == "rorqual":
        return [PACKAGE.joinpath(*steps)]
    if importer.is_relative_to(PACKAGE) or top in sys.stdlib_module_names:
        return []  # numba itself checks its own version and Python's
    with suppress(ImportError, ValueError):
        if spec := find_spec(top):
            roots = spec.submodule_search_locations or [str(spec.origin).removesuffix(".py")]
            return [Path(root, *steps) for root in roots]
    return []


def _own_file(place: Path) -> list[Path]:
    """A module's file, or a package's `__init__.py`, which may pass on names from elsewhere."""
    return [file for file in (place / "__init__.py", place.with_name(f"{place.name}.py")) if file.is_file()]


def _all_files(place: Path, importer: Path) -> list[Path]:
    """A module's file, or every file of a package, since each can be reached as an attribute of it."""
    if place.is_dir() and not _is_other_library(place / "__init__.py", importer):
        return _own_file(place) + sorted(place.rglob("*.py"))
    return _own_file(place)
