"""From one scenario to its trials: `[sweep]`, `[[trial]]` and the keys of `[tune]` and `[average]`."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictStr, model_validator

from rorqual.core import limits
from rorqual.core.errors import InputError, choices, located
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.spec import Name, Number, Spec
from rorqual.scenario import clashes, uncertain
from rorqual.scenario.dotted_keys import Path, flatten, paths_set, with_keys
from rorqual.scenario.sections import Scenario


class TuneSpec(Spec):
    """`[tune]`."""

    key: StrictStr
    bounds: Annotated[list[Number], Field(min_length=2, max_length=2)]
    quantity: StrictStr
    target: Number
    statistic: Literal["value", "low", "high"] = "value"
    analysis: StrictStr | None = None
    population: Name | None = None
    procedure: Name | None = None
    basis: StrictStr | None = None
    area: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"bounds = {self.bounds} must be in rising order")
        return self


def _weights(value: Any) -> Any:
    sizes = list(value.values()) if isinstance(value, dict) else []
    legal = all(type(size) in (int, float) and 0 <= size < 1e300 for size in sizes) and any(sizes)
    if legal or value in ("evidence", "equal"):
        return value
    raise ValueError('must be "evidence", "equal", or a table by trial name of numbers that are 0 or more, not all 0')


class AverageSpec(Spec):
    """`[average]`."""

    weights: Annotated[Any, AfterValidator(_weights)]

    def check_names(self, names: list[Any]) -> None:
        """Refuse weights that do not match the named trials."""
        if len(names) < 2:
            raise ValueError("[average] pools the named trials, so it needs at least two [[trial]] sections")
        if isinstance(self.weights, dict) and set(self.weights) != set(names):
            raise ValueError(
                f"average.weights names {list(self.weights)}, but the trials are {names}; give each a weight, if only 0"
            )


class Design(Spec):
    """The sections that make several trials of one scenario."""

    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}  # noqa: RUF012 (pydantic copies defaults)
    trial: list[dict[str, Any]] = []  # noqa: RUF012
    tune: TuneSpec | None = None
    average: AverageSpec | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("sweep"), Mapping):
            keys["sweep"] = flatten(keys["sweep"])
            for key, values in keys["sweep"].items():
                if not isinstance(values, list):
                    raise ValueError(f"sweep.{key} = {values!r}: must be a list of values, as in [{values!r}]")
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = math.prod(map(len, self.sweep.values())) * max(1, len(self.trial))
        if count > limits.TRIALS:
            raise ValueError(
                f"sweep and trial make {count:,} trials, past the limit of {limits.TRIALS:,}; split the study"
            )
        for key, values in self.sweep.items():
            if len({json.dumps(value, default=str) for value in values}) < len(values):
                raise ValueError(f"sweep.{key} lists a value twice; remove one")
        names = [trial.get("name") for trial in self.trial]
        all_named = all(isinstance(name, str) and name.isprintable() and name for name in names)
        if not all_named or len(set(names)) < len(names):
            raise ValueError(f"each [[trial]] needs a name of its own, in quotes, but they are {names}")
        for trial in self.trial:
            for key in flatten(trial).keys() & self.sweep.keys():
                raise ValueError(f"{key} is set by both [sweep] and the trial {trial['name']!r}; keep one of them")
        if self.average:
            self.average.check_names(names)
        if self.average and self.tune:
            raise ValueError(
                "[tune] cannot be used with [average], since each trial would get its own tuned value. "
                "Put that key in [sweep] instead, and read its value from the averages"
            )
        return self

    def settings(self) -> list[dict[str, Any]]:
        """Each trial's keys and values, with its `name` if it has one. Every named trial gets the whole sweep."""
        swept = [dict(zip(self.sweep, values, strict=True)) for values in itertools.product(*self.sweep.values())]
        return [flatten(named) | each for named in self.trial or [{}] for each in swept]


def check_sections(names: Iterable[str]) -> None:
    """Refuse a name that no section of a scenario has."""
    legal = [*Scenario.model_fields, *Design.model_fields]
    for name in names:
        if name not in legal:
            raise InputError(f"unknown section or key {name!r}. {choices(name, legal)}")


@dataclass(frozen=True)
class Trial:
    """A checked scenario, with the keys that make it this trial."""

    keys: dict[str, Any]
    phrase: Phrase
    """Its name, if it has one, and its swept or tuned keys."""
    scenario: Scenario
    swept: tuple[str, ...] = ()
    """Which of its keys come from `[sweep]`."""

    @property
    def label(self) -> str:
        """The phrase as text."""
        return self.phrase.text()

    @property
    def place(self) -> str:
        """How an error names it."""
        return _place(self.label)


def varied(keys: Mapping[str, Any], name: str = "") -> Phrase:
    """What tells one trial from the others: any name, and some keys with their values."""
    shown = [Phrase("{key:varied_key} = {value}", key=key, value=_shown(value)) for key, value in keys.items()]
    return Phrase.joined(", ", [name, *shown] if name else shown)


def in_trials(notice: Notice, trials: Sequence[Phrase | str]) -> Notice:
    """A notice that holds for some trials only, headed by the first few of them."""
    more = [Phrase("and {count} more", count=len(trials) - 3)] if len(trials) > 3 else []
    named = Phrase.joined("; ", [*trials[:3], *more])
    return notice.under(Phrase("In trial ({trials})", trials=named)) if named.text() else notice


def _place(label: str) -> str:
    return f"trial ({label})" if label else ""


@dataclass(frozen=True)
class Study:
    """A scenario as written, split into the design and the rest."""

    sections: dict[str, Any]
    design: Design

    @classmethod
    def parse(cls, written: Mapping[str, Any]) -> Self:
        """Check the design. Each trial is checked when it is made."""
        check_sections(written)
        design = Design.check({key: value for key, value in written.items() if key in Design.model_fields})
        return cls({key: value for key, value in written.items() if key not in Design.model_fields}, design)

    def phrase(self, keys: dict[str, Any]) -> Phrase:
        """A trial's name, if it has one, and its swept or tuned keys."""
        shown = [*self.design.sweep, *([self.design.tune.key] if self.design.tune else [])]
        return varied({key: keys[key] for key in keys if key in shown}, keys["name"] if self.design.trial else "")

    def trial(self, keys: dict[str, Any]) -> Trial:
        """The trial that sets these keys."""
        phrase = self.phrase(keys)
        with located(_place(phrase.text())):
            clashes.check(self.sections, self._values(keys))
            scenario = Scenario.check(with_keys(self.sections, self._values(keys)))
            if scenario.inputs:
                uncertain.refuse_set(scenario.inputs, paths_set(self.sections, self._values(keys)))
        return Trial(keys, phrase, scenario, tuple(self.design.sweep))

    def _values(self, keys: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in keys.items() if key != "name" or not self.design.trial}

    def overwritten(self, trials: Sequence[Trial], overrides: Mapping[str, set[Path]]) -> list[Notice]:
        """Notices of keys that hold only in part: a named trial's, or the `overrides`, given by what they set.

        An override that holds nowhere is refused.
        """
        found = self._overwritten_in_trials(trials) + self._overwritten_overrides(trials, overrides)
        return list(dict.fromkeys(found))

    def _overwritten_in_trials(self, trials: Sequence[Trial]) -> list[Notice]:
        found = []
        for trial in trials if self.design.trial else ():
            named = next(flatten(each) for each in self.design.trial if each["name"] == trial.keys["name"])
            for key, by in clashes.check(self.sections, self._values(trial.keys)).items():
                if key in named and (others := [other for other in by if other not in named]):
                    notice = caution(
                        "key-overwritten", "part of `{key}` is overwritten by {by:keys}.", key=key, by=others
                    )
                    found.append(in_trials(notice, [named["name"]]))
        return found

    def _overwritten_overrides(self, trials: Sequence[Trial], overrides: Mapping[str, set[Path]]) -> list[Notice]:
        found = []
        later = [paths_set(self.sections, self._values(trial.keys)) for trial in trials] if overrides else []
        for trial in trials:
            uncertain.refuse_set(trial.scenario.inputs, overrides)
        for key, leaves in overrides.items():
            losses = [clashes.overwritten(leaves, paths) for paths in later]
            by = list(dict.fromkeys(other for others, _ in losses for other in others))
            cause = f"[sweep], [[trial]] or [tune] sets {', '.join(by)}"
            if all(wholly for _, wholly in losses):
                raise InputError(f"setting {key} has no effect, because {cause} in every trial; keep one of them.")
            if by:
                count = sum(bool(others) for others, _ in losses)
                found.append(
                    caution(
                        "key-overwritten",
                        "Setting `{key}` does not hold throughout: [sweep], [[trial]] or [tune] sets {by:keys} "
                        "in {count} of {trials} trials.",
                        key=key,
                        by=by,
                        count=count,
                        trials=len(trials),
                    )
                )
        return found


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)
