"""Checked keys: the base class and the value types from which every scenario section is declared."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    StrictBool,
    StrictStr,
    Tag,
    ValidationError,
    model_validator,
)

from rorqual.core import limits
from rorqual.core.errors import InputError, brief, choices

T = TypeVar("T")
LARGEST = 1e15


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError("must be a number" + (", without quotes" if isinstance(value, str) else ""))
    if not abs(value) <= LARGEST:  # type: ignore[operator]
        raise ValueError(f"must be a finite number no larger than {LARGEST:g}")
    return float(value)


def _whole(value: object) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    number = _number(value)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def _name(value: str) -> str:
    if not value.strip() or len(value) > 200 or any(ord(c) < 32 or 127 <= ord(c) < 160 for c in value):
        raise ValueError("must be 1 to 200 characters on one line, with no control characters")
    return value


def between(low: float, high: float, *, ends: str = "[]", fraction: str = "") -> AfterValidator:
    """A range check. `ends` says which limits are included; `fraction` names what a percentage is not."""

    def check(value: float) -> float:
        above = value >= low if ends[0] == "[" else value > low
        below = value <= high if ends[1] == "]" else value < high
        if above and below:
            return value
        rule = f"{'at least' if ends[0] == '[' else 'above'} {low:,.10g}"
        if math.isfinite(high):
            rule += f" and {'at most' if ends[1] == ']' else 'below'} {high:,.10g}"
        if not fraction:
            raise ValueError(f"must be {rule}")
        hint = f"; for {value:g}% write {value / 100:g}" if high <= value <= 100 and value > 1 else ""
        raise ValueError(f"must be {fraction}, {rule}{hint}")

    check.limits = (low, high)  # type: ignore[attr-defined]  # for forms
    check.ends = ends  # type: ignore[attr-defined]
    return AfterValidator(check)


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Flag = StrictBool
Name = Annotated[StrictStr, AfterValidator(_name)]
Positive = Annotated[Number, between(0, math.inf, ends="(]"), between(1 / LARGEST, LARGEST)]
NonNegative = Annotated[Number, between(0, math.inf)]
Rate = Annotated[Number, between(0, 1, fraction="a yearly fraction")]
OpenRate = Annotated[Number, between(0, 1, ends="()", fraction="a yearly fraction")]
Fraction = Annotated[Number, between(0, 1, fraction="a fraction")]
OpenFraction = Annotated[Number, between(0, 1, ends="()", fraction="a fraction")]
Depletion = Annotated[Number, between(0, 2, ends="()", fraction="a fraction of K")]
Cv = Annotated[Number, between(0, 5, fraction="a fraction")]
Shape = Annotated[Number, between(0.01, 500)]
Sigma = Annotated[Number, between(0, 2)]
Correlation = Annotated[Number, between(-1, 1)]
Year = Annotated[Whole, between(-limits.YEARS, limits.YEARS)]
Years = Annotated[Whole, between(1, limits.YEARS)]
YearsOrNone = Annotated[Whole, between(0, limits.YEARS)]
Replicates = Annotated[Whole, between(1, limits.REPLICATES)]

ONE, LIST, TABLE, TEXT = Tag("<one>"), Tag("<list>"), Tag("<table>"), Tag("<text>")


def by_form(*forms: Tag) -> Discriminator:
    """Choose among a key's forms by how the value is written, so that an error speaks of that form alone."""
    written_as: dict[Tag, Any] = {LIST: list, TEXT: str, TABLE: (Mapping, BaseModel)}
    others = [(written_as[form], form.tag) for form in forms[1:]]

    def pick(value: object) -> str:
        for kind, tag in others:
            if isinstance(value, kind):
                return tag
        return forms[0].tag

    return Discriminator(pick)


OneOrList = Annotated[Annotated[T, ONE] | Annotated[list[T], LIST], by_form(ONE, LIST)]
PerPopulation = Annotated[
    Annotated[T, ONE] | Annotated[list[T], LIST] | Annotated[dict[str, T], TABLE], by_form(ONE, LIST, TABLE)
]


def listed(value: Any) -> list[Any]:
    """The value of a key that takes one item or a list, as a list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def per_population(
    key: str, value: T | list[T] | dict[str, T] | None, names: Sequence[str], among: Sequence[int] | None = None
) -> dict[int, T]:
    """Spread one value, a list in order, or a table by name over populations, keyed by their place.

    One value goes to the populations in `among`, by default all of them.
    """
    if value is None:
        return {}
    if isinstance(value, dict):
        return {population_index(key, name, names): item for name, item in value.items()}
    if isinstance(value, list):
        if len(value) != len(names):
            raise InputError(f"{key} has {len(value)} values, but the model has {len(names)} population(s).")
        return dict(enumerate(value))
    return dict.fromkeys(range(len(names)) if among is None else among, value)


def population_index(key: str, name: str, names: Sequence[str]) -> int:
    """The place of a named population."""
    if name in names:
        return names.index(name)
    remedy = choices(name, names) if any(names) else "The model has one, unnamed: leave the name out."
    raise InputError(f"{key}: no population is called {name!r}. {remedy}")


class Spec(BaseModel):
    """A table of keys, checked in the same way for a scenario file and for the Python API."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that say one thing in different ways."""

    @classmethod
    def class_for(cls, keys: Mapping[str, Any]) -> type["Spec"]:
        """The class that checks a table of this kind, where its keys call for another."""
        return cls

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Fill in keys that follow from others, before the values are checked."""
        return keys

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        keys, declared = {key: value for key, value in given.items() if value is not None}, cls.model_fields
        for alias in [key for key in keys if str(key).startswith("mnpl")]:
            key = alias.replace("mnpl", "msyl")
            if key in keys:
                raise ValueError(f"{key} and {alias} are two names for one thing; keep one of them")
            if key in declared:
                keys[key] = keys.pop(alias)
        for key, value in keys.items():
            if key not in declared and cls.model_config["extra"] == "forbid":
                raise ValueError(f"unknown key {key!r} (= {brief(value)}). {choices(key, declared)}")
        for group in cls.alternatives:
            stated = [f"{key} = {brief(keys[key])}" for key in group if key in keys]
            if len(stated) > 1:
                raise ValueError(f"{' and '.join(stated)} both set the same thing; keep one of them")
        return cls.complete(keys)

    @classmethod
    def check(cls, keys: Mapping[str, Any]) -> Self:
        """The checked table, or an `InputError` that names the first wrong key, its value and the remedy."""
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            raise InputError(describe(error)) from None


def by_kind(kinds: Mapping[str, type[Spec]], otherwise: str = "") -> BeforeValidator:
    """Check a table against the class that its `kind` key names. `otherwise` ends the message if there is none."""

    def pick(table: object) -> Spec:
        if not isinstance(table, Mapping):
            raise ValueError("must be a table of keys")
        kind = table.get("kind")
        if not isinstance(kind, str) or kind not in kinds:
            problem = "kind is missing" if kind is None else f"kind = {brief(kind)} is unknown"
            raise ValueError(f"{problem}. {choices(kind, kinds)}{otherwise if kind else ''}")
        return kinds[kind].class_for(table).model_validate(table)

    return BeforeValidator(pick)


_PLAIN = {
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "list_type": "must be a list; a repeated section takes double brackets, as in [[procedure]]",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
}


def describe(error: ValidationError) -> str:
    """The first wrong key, its value and the remedy."""
    first = error.errors()[0]
    steps = [step for step in first["loc"] if not str(step).startswith("<")]
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    if first["type"] == "missing":
        return f"{key} is missing; add it."
    reason = _PLAIN.get(first["type"]) or first["msg"].removeprefix("Value error, ")
    reason = reason.replace("Input should be", "must be").replace(" after validation", "").rstrip(".") + "."
    if isinstance(first["input"], Mapping) and first["type"] == "value_error":
        return f"{key}: {reason}" if key else reason
    return f"{key} = {brief(first['input'])}: {reason}"
