"""The real numbers in a table of keys, with their ranges, read from the way its fields are declared."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from rorqual.core.spec import Spec
from rorqual.models.parameters import SCALE, Parameter


class _Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    ends: str = "[]"

    def within(self, low: float, high: float, ends: str) -> "_Range":
        """What this range has in common with another."""
        first, last = (ends if low > self.low else self.ends)[0], (ends if high < self.high else self.ends)[1]
        return _Range(max(low, self.low), min(high, self.high), first + last)


def _range_of(annotation: Any, depth: int) -> _Range | None:
    """The range of the real numbers that a type holds inside `depth` lists. None if it holds none there."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is None:
        return _Range() if annotation is float and depth == 0 else None
    if origin is list:
        return _range_of(parts[0], depth - 1)
    if origin is not Annotated:  # a key with several forms
        return next(filter(None, (_range_of(form, depth) for form in parts)), None)
    found = _range_of(parts[0], depth)
    for check in (getattr(each, "func", None) for each in parts[1:]):
        if found and check and hasattr(check, "limits"):
            found = found.within(check.limits[0], check.limits[1], check.ends)
    return found


def _walk(key: str, value: Any, annotation: Any, depth: int = 0) -> Iterator[tuple[str, float | None, _Range]]:
    if isinstance(value, Spec):
        for name, field in type(value).model_fields.items():
            yield from _walk(f"{key}.{name}".lstrip("."), getattr(value, name), field.rebuild_annotation())
    elif isinstance(value, list):
        for place, item in enumerate(value):
            yield from _walk(f"{key}.{place}", item, annotation, depth + 1)
    elif found := _range_of(annotation, depth):
        yield key, value, found


def numbers_of(table: Spec, fitted: Iterable[Parameter], population: int | None) -> dict[str, Parameter]:
    """By dotted key, a table's `fitted` parameters and its other real numbers, with the ranges that it allows.

    The others belong to `population`, unless the table's stocks must share them.
    """
    found = {each.key.replace("start_depletion", "depletion"): each for each in fitted}
    for key, stated, allowed in _walk("", table, None):
        first = key.partition(".")[0]
        if key not in found:
            whose = None if first in getattr(table, "shared_by_stocks", ()) else population
            future_only = first in getattr(table, "future_only", ())
            found[key] = Parameter(key, whose, stated, settles=(SCALE,) * (key == "abundance"), future_only=future_only)
        found[key] = replace(found[key], low=allowed.low, high=allowed.high, ends=allowed.ends)
    if getattr(table, "abundance", None) and "K" in found and "abundance" in type(table).model_fields:
        found["K"] = replace(found["K"], stated=None)  # it only follows from the abundance
    return found
