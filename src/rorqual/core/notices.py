"""Notices: what a user should know about a result, kept as data until it is shown.

    caution(
        "start-above-k",
        "`{key}` = {depletion:g} starts the population above K. For {share:percent} of K write less.",
        key="model.depletion", depletion=1.5, share=0.015,
    )

The wording is a constant, in the syntax of `str.format`, and whatever varies is a value. So a user's text is never
read as wording. A dotted key of the scenario stands in backticks: that makes it one of the notice's `keys`, and lets
whoever shows the notice name it in their own words. Beside Python's formats, a value may have one of these:

    figure, figure4     three (or four, ...) significant figures
    percent, percent2   a fraction as a percentage, to three (or two, ...) figures
    probability         a share of replicates or draws, which is never "100%" or "0%"
    list, and           items joined by commas, or by "and"
    keys                dotted keys, joined by commas
    quantity            the name of a quantity in the results
    varied_key          a key that only tells one trial from another

A value may itself be a `Phrase`, for a clause that is not always there.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from string import Formatter
from typing import Any, Literal, NamedTuple, Self

from rorqual.core.rounding import figure, percent, probability

Severity = Literal["unsound", "caution", "note"]
"""Do not act on the answer; weigh this before you do; or merely know it."""


class Words(NamedTuple):
    """How whoever shows a notice names what it speaks of. By default, as a scenario and its results spell it."""

    key: Callable[[str], str] = str
    """A key that the reader may have to change."""
    quantity: Callable[[str], str] = str
    varied_key: Callable[[str], str] = str
    """A key that only tells one trial from another."""


AS_WRITTEN = Words()


def _plain(value: Any) -> Any:
    """A value as JSON could hold it, so that a stored notice reads as it first did."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int | float | Phrase):
        return value
    return str(value)


class Phrase:
    """Some wording with its values."""

    def __init__(self, wording: str, /, **values: Any) -> None:
        self.wording = wording
        self.values = {name: _plain(value) for name, value in values.items()}

    @classmethod
    def joined(cls, separator: str, items: Sequence[Any]) -> Self:
        """Several values or phrases, one after another."""
        named = {f"item_{at}": item for at, item in enumerate(items)}
        return cls(separator.join(f"{{{name}}}" for name in named), **named)

    def text(self, words: Words = AS_WRITTEN) -> str:
        """The phrase for a reader."""
        pieces = [_Writer(words).format(piece, **self.values) for piece in self.wording.split("`")]
        pieces[1::2] = map(words.key, pieces[1::2])
        return "".join(pieces)

    def stored(self) -> dict[str, Any]:
        """The phrase as JSON can hold it."""

        def flat(value: Any) -> Any:
            if isinstance(value, list):
                return [flat(item) for item in value]
            return value.stored() if isinstance(value, Phrase) else value

        return {"wording": self.wording, "values": {name: flat(value) for name, value in self.values.items()}}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `stored`."""

        def whole(value: Any) -> Any:
            if isinstance(value, list):
                return [whole(item) for item in value]
            return cls.from_stored(value) if isinstance(value, Mapping) else value

        return cls(stored["wording"], **{name: whole(value) for name, value in stored["values"].items()})

    def __repr__(self) -> str:
        return f"Phrase({self.text()!r})"


class _Writer(Formatter):
    """`str.format`, with the further formats that this module lists."""

    def __init__(self, words: Words) -> None:
        self.words = words

    def get_field(self, field_name: str, args: Any, kwargs: Mapping[str, Any]) -> tuple[Any, str]:
        return kwargs[field_name], field_name  # only by name, since a stored wording may come from anyone

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "probability":
            return probability(value)
        if isinstance(value, Phrase):
            return value.text(self.words)
        if format_spec in ("list", "and"):
            return (", " if format_spec == "list" else " and ").join(self.format_field(item, "") for item in value)
        if format_spec == "keys":
            return ", ".join(map(self.words.key, value))
        if format_spec in ("quantity", "varied_key"):
            return str(getattr(self.words, format_spec)(value))
        for name, write in (("figure", figure), ("percent", percent)):
            if format_spec.startswith(name):
                return write(value, int(format_spec.removeprefix(name) or 3))
        return format(value, format_spec)


@dataclass(frozen=True, eq=False)
class Notice:
    """One thing that a user should know. Two that have the same code and read alike are the same."""

    code: str
    """Its lasting name, in lower case with hyphens, by which scripts and tests know it."""
    severity: Severity
    phrase: Phrase
    further_keys: tuple[str, ...] = ()
    """Keys that it concerns, but that its wording does not name."""
    trials: tuple[dict[str, Any], ...] = ()
    """The keys of the trials for which it holds, as in a row's `trial`. There are none if it holds for all."""

    @cached_property
    def text(self) -> str:
        """The notice in the scenario's own words."""
        return self.phrase.text()

    @property
    def keys(self) -> tuple[str, ...]:
        """The dotted keys that it concerns."""
        named: list[str] = []

        def noted(key: str) -> str:
            named.append(key)
            return key

        self.phrase.text(Words(key=noted))
        return tuple(dict.fromkeys([*named, *self.further_keys]))

    def about(self, *keys: str) -> Self:
        """The same notice, concerning these keys too."""
        return replace(self, further_keys=(*self.further_keys, *keys))

    def under(self, heading: str | Phrase) -> Self:
        """The same notice after a heading and a colon, such as the name of a procedure. An empty one is left out."""
        if not heading:
            return self
        return replace(self, phrase=Phrase("{heading}: {rest}", heading=heading, rest=self.phrase))

    def of_trial(self, trial: Mapping[str, Any]) -> Self | None:
        """The notice as one trial gave it, without the heading that names its trials; None if that trial did not."""
        if not self.trials:
            return self
        return (
            replace(self, phrase=self.phrase.values.get("rest", self.phrase), trials=())
            if trial in self.trials
            else None
        )

    def public(self) -> dict[str, Any]:
        """The notice as users get it."""
        return {"code": self.code, "severity": self.severity, "keys": list(self.keys), "text": self.text}

    def stored(self) -> dict[str, Any]:
        """The same, with all that is needed to word it again."""
        return self.public() | self.phrase.stored() | ({"trials": list(self.trials)} if self.trials else {})

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `stored`."""
        keys, trials = tuple(stored["keys"]), tuple(stored.get("trials", ()))
        return cls(stored["code"], stored["severity"], Phrase.from_stored(stored), keys, trials)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and (self.code, self.text) == (other.code, other.text)

    def __hash__(self) -> int:
        return hash((self.code, self.text))

    def __lt__(self, other: Self) -> bool:
        """Notices that are gathered in a set are given in the order of their texts."""
        return self.text < other.text


def unsound(code: str, wording: str, /, **values: Any) -> Notice:
    """A notice that the answer must not be acted on."""
    return Notice(code, "unsound", Phrase(wording, **values))


def caution(code: str, wording: str, /, **values: Any) -> Notice:
    """A notice that should be weighed before the answer is used."""
    return Notice(code, "caution", Phrase(wording, **values))


def note(code: str, wording: str, /, **values: Any) -> Notice:
    """A notice that need merely be known."""
    return Notice(code, "note", Phrase(wording, **values))


def unclassified(text: str) -> Notice:
    """A warning that comes as text alone, as from results that were stored before notices had codes."""
    return caution("unclassified", "{text}", text=text)


def warnings_among(notices: Iterable[Notice]) -> list[str]:
    """The texts of those that are more than notes."""
    return [notice.text for notice in notices if notice.severity != "note"]
