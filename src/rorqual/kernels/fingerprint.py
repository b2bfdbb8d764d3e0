"""A hash of all that goes into a kernel's compiled code, so that stale code is never used.

numba checks only a kernel's own file, and so misses a changed helper or constant in another. Here the kernel's code is
followed to every function and value that it names. An edit to anything else compiles nothing again.
"""

import hashlib
import inspect
import sys
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from rorqual.core.version import VERSION

_UNNAMED_SOURCES = ("jit.py", "lanes.py")
"""The compiler's options and the operators on lanes, which every kernel uses without naming them."""
_LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", *sys.stdlib_module_names}


class Fingerprint:
    """Of one kernel, as this process has imported it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._hash = hashlib.sha256()
        self._seen: set[Any] = set()
        self._add((VERSION, sys.version, numba.__version__, llvmlite.__version__, np.__version__))
        self._add([Path(__file__).with_name(name).read_bytes() for name in _UNNAMED_SOURCES])
        self._add(Path(inspect.getfile(function)).read_bytes())  # each version of it keeps an entry of its own
        self._add(function)
        for annotation in function.__annotations__.values():
            self._add_annotation(annotation)

    def __str__(self) -> str:
        return self._hash.hexdigest()[:24]

    def covers(self, argument: Any) -> bool:
        """Whether each named tuple in an argument was in the kernel's annotations. Its fields' order is compiled in."""
        if not isinstance(argument, tuple):
            return True
        return (type(argument) is tuple or type(argument) in self._seen) and all(map(self.covers, argument))

    def _add_text(self, text: str) -> None:
        self._hash.update(f"{len(text)}:{text}".encode())

    def _add(self, value: Any) -> None:
        self._add_text(type(value).__name__)
        if isinstance(value, bytes):
            self._add_text(hashlib.sha256(value).hexdigest())
        elif isinstance(value, np.ndarray):
            self._add((str(value.dtype), value.shape, value.tobytes()))
        elif isinstance(value, tuple | list):
            self._add_text(f"{len(value)} {getattr(value, '_fields', '')}")
            for item in value:
                self._add(item)
        elif isinstance(value, frozenset):
            self._add(sorted(value, key=repr))
        elif isinstance(value, CodeType):
            self._add((value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_argcount))
        elif isinstance(value, ModuleType):
            self._add_text(value.__name__)
        elif isinstance(value, type):
            self._add_annotation(value)
        elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
            self._add_function(function)
        else:
            self._add_text(repr(value))

    def _add_function(self, function: FunctionType) -> None:
        self._add_text(f"{function.__module__}.{function.__qualname__}")
        if function in self._seen or _is_library(function.__module__):
            return
        self._seen.add(function)
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        self._add((function.__code__, function.__defaults__, enclosed))
        # A name may be a global, or a member of a module that is one.
        names, spaces = sorted(set(_names(function.__code__))), [function.__globals__]
        for space in spaces:  # the list grows as it is read
            for name in names:
                if name in space:
                    self._add((name, value := space[name]))
                    is_own_module = isinstance(value, ModuleType) and not _is_library(value.__name__)
                    if is_own_module and not any(vars(value) is each for each in spaces):
                        spaces.append(vars(value))

    def _add_annotation(self, annotation: Any) -> None:
        self._add_text(repr(annotation))
        for part in typing.get_args(annotation):
            self._add_annotation(part)
        if hasattr(annotation, "_fields") and annotation not in self._seen:
            self._seen.add(annotation)
            self._add((annotation._fields, list(annotation._field_defaults.items())))
            for field in inspect.get_annotations(annotation).values():
                self._add_annotation(field)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code names, with those of the functions inside it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
