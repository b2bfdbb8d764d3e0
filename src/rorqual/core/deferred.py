"""Parts of SciPy, imported on first use. Importing them takes far longer than a small run, which needs neither."""

import threading
from importlib import import_module
from typing import Any

_ONE_AT_A_TIME = threading.RLock()  # SciPy's parts import each other, so two threads could each wait for the other


def imported(name: str) -> Any:
    """A part of SciPy, from any thread."""
    with _ONE_AT_A_TIME:
        return import_module(name)


class _Deferred:
    """Stands for a module until one of its functions is asked for."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        function = getattr(imported(self._module), name)
        setattr(self, name, function)
        return function


optimize = _Deferred("scipy.optimize")
special = _Deferred("scipy.special")
