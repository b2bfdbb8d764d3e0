"""Keeps Dask from being imported by a command that does not use it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Blind:
    """An import finder that does not find Dask."""

    def __init__(self, finder: Any) -> None:
        self._finder = finder

    def find_spec(self, name: str, *rest: Any) -> Any:
        return None if name == "dask" else self._finder.find_spec(name, *rest)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._finder, name)


@contextmanager
def without_dask(hide: bool = True) -> Iterator[None]:
    """Act as if Dask were not installed. Some versions of xarray import it if it is, for a third of a second."""
    if not hide or {"dask", "xarray"} & sys.modules.keys():
        yield
        return
    sys.meta_path[:] = map(_Blind, sys.meta_path)
    try:
        yield
    finally:
        sys.meta_path[:] = [finder._finder if isinstance(finder, _Blind) else finder for finder in sys.meta_path]
