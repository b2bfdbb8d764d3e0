"""A page's settings, which live in its address so that a reload or a copy keeps them."""

import json
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from nicegui import ui


class Settings(dict[str, Any]):
    """Plain values by name: as a rule a scenario's dotted keys."""

    def __init__(self, defaults: dict[str, Any], written: str = "") -> None:
        super().__init__(defaults)
        self.defaults = defaults
        with suppress(ValueError, TypeError, RecursionError):
            self.update(json.loads(written or "{}"))
            return
        ui.notify("The settings in this address could not be read, so the page starts afresh.", type="warning")

    def set(self, name: str, value: Any) -> None:
        """Change one, and the address with it."""
        self[name] = value
        changed = {key: own for key, own in self.items() if own != self.defaults.get(key)}
        ui.navigate.history.replace("?settings=" + quote(json.dumps(changed, separators=(",", ":"))))

    def scenario_keys(self) -> dict[str, Any]:
        """The dotted keys that have a value. The page's own settings have no dot."""
        return {key: value for key, value in self.items() if "." in key and value is not None}
