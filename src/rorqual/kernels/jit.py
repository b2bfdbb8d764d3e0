"""Compilation with numba, cached on disk.

numba checks only a kernel's own file before it reuses cached code, and so misses a changed helper in
another file. Each kernel is therefore cached in a folder named by a hash of its file and of every file that
this imports, directly or not.

No kernel uses fast-math: the order of operations is fixed, so a replicate's result does not depend on which
others share its batch.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from rorqual.core import deferred, progress
from rorqual.kernels.dependencies import fingerprint
from rorqual.kernels.linking import HelperCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])
_SETTING_THE_FOLDER = threading.Lock()  # numba takes it from a global, and threads may import kernels


@cache
def cache_folder(path: Path) -> Path:
    """Where the kernels of one source file are cached."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base)) / "rorqual" / fingerprint(path)  # noqa: PTH111 (does not raise without a home)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that can only save time. If it is damaged, or cannot be written, the kernel is compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first imports all that compiling needs, which takes longer than a small run.
        # Compiled code needs only the runtime.
        try:
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            compiled = None
        if compiled is None:
            deferred.imported("scipy.linalg")  # the compiler imports it, and another thread may be importing SciPy
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(signature, compiled)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It runs without the interpreter lock, so threads share work."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=KernelCompiler)(
        function
    )
    with _SETTING_THE_FOLDER:
        usual = numba.config.CACHE_DIR
        try:
            # With no source to read, or nowhere to write, each process compiles the kernel for itself.
            with suppress(OSError, SyntaxError, RuntimeError):
                numba.config.CACHE_DIR = str(cache_folder(Path(function.__code__.co_filename)))
                compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = usual
    return cast(F, compiled)


def _internal(function: F, inline: bool) -> F:
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(forceinline=inline, pipeline_class=HelperCompiler, **options)(function))


def inline(function: F) -> F:
    """Compile a helper into each kernel that calls it. It cannot allocate or return arrays."""
    return _internal(function, inline=True)


def routine(function: F) -> F:
    """As `inline`, for a helper that is too large to repeat at each call."""
    return _internal(function, inline=False)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells the user why the first run is slow."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("rorqual."):
            progress.tell("Compiling (first use only)")

    def on_end(self, ended: Any) -> None:
        """Nothing to add: the next step announces itself."""


event.register("numba:compile", _Announcer())
