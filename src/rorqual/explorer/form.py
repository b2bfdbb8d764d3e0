"""Labelled controls for a scenario's keys. Whatever is typed is passed on, so that the usual checks judge it."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from nicegui import ui

from rorqual.core.errors import InputError
from rorqual.core.spec import Spec
from rorqual.explorer.declared import Declared, declared
from rorqual.explorer.settings import Settings


def parsed(text: str | None) -> Any:
    """A number if the text is one, nothing if it is empty, and otherwise the text."""
    text = (text or "").strip()
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return int(text)
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text) else text or None


def _place_in(message: str, key: str) -> float:
    """Where a message first names a key: in full, or by its last step after its section. Infinite if nowhere."""
    section, name = key.partition(".")[0], key.rpartition(".")[2]
    found = re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", message)
    return found.start() if found and section in message else math.inf


def _quotes(message: str, key: str, value: Any) -> bool:
    """Whether a message gives this value for a key. That tells apart boxes whose keys end alike."""
    found = re.search(rf"\b{re.escape(key.rpartition('.')[2])}(?:\[\d+\])? = (.+?):", message)
    return found is not None and parsed(found[1].strip("'\"")) == value


def _shown(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


class Form:
    """Controls that keep `settings` up to date, and call `changed` after each change."""

    def __init__(self, settings: Settings, changed: Callable[[], object] = lambda: None) -> None:
        self.settings, self.changed = settings, changed
        self.fields: dict[str, ui.input | ui.select] = {}
        self._keys: dict[str, str] = {}

    def _set(self, name: str, value: Any) -> None:
        if value != self.settings.get(name):
            self.settings.set(name, value)
            self.changed()

    def _add(self, name: str, key: str, field: Any, about: Declared) -> None:
        field.props("outlined dense stack-label bottom-slots no-error-icon").classes("w-full")
        field.props["hint"] = about.help
        self.fields[name], self._keys[name] = field, key

    def number(
        self, spec: type[Spec], key: str, *, name: str = "", label: str = "", hint: str | None = None
    ) -> ui.input:
        """A box for a number. `name` and `label` tell apart several that make up one key."""
        about, name = declared(spec, key), name or key
        about = about if hint is None else about._replace(help=hint)
        box = ui.input(label or about.label, value=_shown(self.settings.get(name)), placeholder=_shown(about.default))
        box.props("inputmode=decimal debounce=250").on_value_change(lambda event: self._set(name, parsed(event.value)))
        self._add(name, key, box, about)
        return box

    def slider(
        self, spec: type[Spec], key: str, usual: Sequence[float], step: float, *, name: str = "", label: str = ""
    ) -> ui.slider:
        """A box with a slider over the `usual` part of the key's range. The box takes any value."""
        about, name = declared(spec, key), name or key
        with ui.column().classes("w-full gap-0"):
            box, value = self.number(spec, key, name=name, label=label), self.settings.get(name)
            low, high = max(usual[0], about.low), min(usual[1], about.high)
            bar = ui.slider(min=low, max=high, step=step, value=value if isinstance(value, int | float) else low)
        bar.props("dense").classes("px-2").props["aria-label"] = f"{label or about.label}, slider"

        def moved(event: Any) -> None:
            box.value = _shown(round(event.args, 10))

        def typed(event: Any) -> None:
            if isinstance(number := parsed(event.value), int | float):
                bar.value = number

        bar.on("update:model-value", moved, throttle=0.04)
        box.on_value_change(typed)
        return bar

    def choice(
        self, spec: type[Spec], key: str, options: Mapping[Any, str] | None = None, *, name: str = ""
    ) -> ui.select:
        """A list of the key's own choices, or of `options` with their words."""
        about, name = declared(spec, key), name or key
        options = dict(options or {choice: choice.replace("-", " ") for choice in about.choices})
        value = self.settings.get(name, about.default)
        if not any(value == option for option in options):  # from an edited address: shown, and left to the checks
            options[value := None if value is None else str(value)] = "not stated" if value is None else value
        select = ui.select(
            options, label=about.label, value=value, on_change=lambda event: self._set(name, event.value)
        )
        self._add(name, key, select, about)
        return select

    def require(self, *names: str) -> None:
        """Refuse an empty box among those that have no default."""
        for name in names:
            if self.settings.get(name) is None:
                raise InputError(f"{self._keys[name]} is empty. Give it a number.")

    def mark(self, message: str | None, section: str = "") -> None:
        """Show an error at the fields whose key it names first, and clear the rest. `section` is implied."""
        places = {name: _place_in(f"{section} {message}" if message else "", key) for name, key in self._keys.items()}
        named = [name for name, place in places.items() if place == min(places.values()) < math.inf]
        quoted = [name for name in named if _quotes(message or "", self._keys[name], self.settings.get(name))]
        for name, field in self.fields.items():
            wrong = name in (quoted or named)
            field.props["error"], field.props["error-message"] = wrong, message if wrong else None
            field.update()
