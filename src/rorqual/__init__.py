"""How many whales, dolphins or seals can be removed from a population, and how sure that is.

The names in `__all__` are the public API, and stay for good. Everything in the subpackages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rorqual.core.errors import Cancelled, InputError, RorqualError, RuleError
from rorqual.core.version import VERSION

if TYPE_CHECKING:
    from rorqual.api import (
        Results,
        Summary,
        check_model,
        cla,
        example,
        load_results,
        pbr,
        read_table,
        reproduce,
        run,
        save_results,
        trend,
    )
    from rorqual.models.custom.base import CustomModel
    from rorqual.procedures.custom import Observations

__version__ = VERSION
__all__ = [
    "Cancelled",
    "CustomModel",
    "InputError",
    "Observations",
    "Results",
    "RorqualError",
    "RuleError",
    "Summary",
    "__version__",
    "check_model",
    "cla",
    "example",
    "load_results",
    "pbr",
    "read_table",
    "reproduce",
    "run",
    "save_results",
    "trend",
]
_HOMES = {"CustomModel": "models.custom.base", "Observations": "procedures.custom"}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `import rorqual` stays quick."""
    if name not in __all__:
        raise AttributeError(f"module 'rorqual' has no attribute {name!r}")
    return getattr(import_module(f"rorqual.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
