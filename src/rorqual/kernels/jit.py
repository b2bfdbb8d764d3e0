"""Compilation with numba, cached on disk.

No kernel uses fast-math: the order of operations is fixed, so a replicate's result does not depend on which
others share its batch.
"""

import functools
import inspect
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import cgutils, event
from numba.extending import intrinsic, overload, register_jitable

from rorqual.core import deferred, progress
from rorqual.kernels import cache
from rorqual.kernels.fingerprint import Fingerprint

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIMISATION_LEVEL = 2
"""NUMBA_OPT for kernels. At the usual 3 LLVM copies loops for each option, and takes twice as long."""
_LOCK = threading.RLock()  # guards the working folders, and numba's global setting that names one
_KERNELS: dict[Any, "_Kernel"] = {}
"""By numba's dispatcher, as its events name them."""


def kernel(function: F) -> F:
    """Compile a function that Python calls. It runs without the interpreter lock, so threads share work."""
    compiled = _Kernel(function)

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if named:
            bound = inspect.signature(function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        return compiled.call(arguments)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *arguments, **named: function)  # for other kernels
    return cast(F, call)


def inline(function: F) -> F:
    """Compile a helper into each kernel that calls it. From Python it is still the plain function."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """As `inline`, for a helper that is too large to repeat at each call."""
    return cast(F, register_jitable(forceinline=False, **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def _borrowed(typing: Any, arguments: Any) -> Any:
    """The same arguments, but with arrays that do not own their memory."""

    def borrow(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            for place, part in enumerate(kind):
                item = borrow(context, builder, part, builder.extract_value(value, place))
                value = builder.insert_value(value, item, place)
        elif not isinstance(kind, types.Number | types.Boolean | types.NoneType):
            raise TypeError(f"A kernel takes numbers, arrays, None and tuples of them, but not {kind}.")
        return value

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return borrow(context, builder, arguments, values[0])

    return arguments(arguments), build


def _on_borrowed_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that returns nothing can borrow its arrays, since its caller keeps them alive.

    numba otherwise counts references each time that an array is passed to a helper, which can double a kernel's time.
    """
    if inspect.get_annotations(function).get("return", Any) is not None:
        return function
    # numba cannot cache a closure over a function, so `_body` is given as a global.
    entry = FunctionType(_entry.__code__, {"_body": inline(function), "_borrowed": _borrowed}, function.__name__)
    entry.__module__, entry.__qualname__ = function.__module__, function.__qualname__  # they name its machine code
    return entry


_body: Any


def _entry(*arguments: Any) -> None:
    _body(*_borrowed(arguments))  # noqa: F821


class _Kernel:
    """A function, its compiled forms, and its entry in the cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None
        self._entry: Path | None = None
        self._saving: set[int] = set()
        """The threads for which numba may be writing to the working folder."""

    def call(self, arguments: tuple[Any, ...]) -> Any:
        """Run it, compiling first if these types of argument are new."""
        if self._dispatcher is None:
            self._prepare()
        try:
            result = self._dispatcher(*arguments)
        except OSError:  # numba compiled it, but could not write to the working folder
            self._entry = None
            return self._dispatcher(*arguments)
        except KeyboardInterrupt:  # numba's files may be half written
            self._entry = None
            raise
        if threading.get_ident() in self._saving:
            self._keep(arguments)
        return result

    def _prepare(self) -> None:
        deferred.imported("scipy.linalg")  # numba imports it, and another thread may be importing SciPy
        with _LOCK:
            if self._dispatcher is None:
                dispatcher, compiled = None, _on_borrowed_arrays(self._function)
                # With no source to read, or no temporary folder, each process compiles the kernel for itself.
                with suppress(OSError, RuntimeError):
                    dispatcher = self._cached(compiled)
                dispatcher = dispatcher or numba.njit(nogil=True, **_OPTIONS)(compiled)
                _KERNELS[dispatcher] = self
                self._dispatcher = dispatcher

    def _cached(self, compiled: Callable[..., Any]) -> Any:
        """A dispatcher whose cache is a working folder, filled from the entry; None if numba will not use that."""
        self._fingerprint = Fingerprint(self._function)
        usual, parent = numba.config.CACHE_DIR, cache.new_working_folder()
        try:
            numba.config.CACHE_DIR = str(parent)
            dispatcher = numba.njit(nogil=True, cache=True, **_OPTIONS)(compiled)
        finally:
            numba.config.CACHE_DIR = usual
        if not (made := list(parent.iterdir())):
            return None
        self._folder, entry = made[0], cache.cache_folder() / f"{self._fingerprint}.kernel"
        cache.unpack(entry, self._folder)
        self._entry = entry
        return dispatcher

    def forget(self) -> None:
        """Start again at the next call, with a new working folder."""
        self._dispatcher, self._entry = None, None
        self._saving.clear()

    def before_saving(self) -> None:
        """Take in what other processes have compiled meanwhile, so that the next entry holds that too."""
        with _LOCK:
            if self._entry and not self._saving:
                with suppress(OSError):
                    cache.unpack(self._entry, self._folder)
            self._saving.add(threading.get_ident())

    def _keep(self, arguments: tuple[Any, ...]) -> None:
        with _LOCK:
            self._saving.remove(threading.get_ident())
            if self._entry and not self._fingerprint.covers(arguments):
                self._entry = None
            if self._entry and not self._saving:
                cache.pack(self._folder, self._entry)


class _Listener(event.Listener):  # type: ignore[misc]
    """Hears when numba compiles a kernel, which it does only for types that are not in the cache.

    numba compiles one thing at a time, so a setting that is changed meanwhile does not reach anyone else's code.
    """

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _KERNELS:
            self._usual_level = numba.config.OPT
            numba.config.OPT = _OPTIMISATION_LEVEL
            progress.tell("Compiling (first use only)")

    def on_end(self, ended: Any) -> None:
        if compiled := _KERNELS.get(ended.data["dispatcher"]):
            numba.config.OPT = self._usual_level
            compiled.before_saving()


def _after_fork() -> None:
    """Two processes must never share a working folder."""
    for compiled in _KERNELS.values():
        compiled.forget()


event.register("numba:compile", _Listener())
if hasattr(os, "register_at_fork"):  # Windows cannot fork
    os.register_at_fork(after_in_child=_after_fork)
