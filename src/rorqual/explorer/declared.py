"""What a key's own declaration says of it: its name, help, default, range and choices."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from rorqual.core.key_names import KEY_HELP, key_name
from rorqual.core.spec import Spec


class Declared(NamedTuple):
    """A key, for a form."""

    label: str
    help: str
    default: Any
    low: float
    high: float
    choices: list[str]


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and all the types and checks inside it."""
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def declared(spec: type[Spec], key: str) -> Declared:
    """The last step of a dotted key, as `spec` declares it."""
    section, name = key.partition(".")[0], key.rpartition(".")[2]
    field = spec.model_fields[name]
    parts = [*field.metadata, *_parts(field.annotation)]
    ranges = [part.func.limits for part in parts if hasattr(getattr(part, "func", None), "limits")]
    low, high = ranges[0] if ranges else (-math.inf, math.inf)
    choices = [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    label, default = key_name(key), None if field.is_required() else field.default
    return Declared(label[0].upper() + label[1:], KEY_HELP.get(section, {}).get(name, ""), default, low, high, choices)
