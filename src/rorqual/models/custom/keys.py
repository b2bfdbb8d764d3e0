"""The `[model]` section of a user's model, whose keys are its parameters."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field, PrivateAttr

from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError, brief, choices, located
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import Name, Number
from rorqual.models.catalogue import MODELS
from rorqual.models.custom.equations import Equations
from rorqual.models.keys import ModelSpec, nothing_estimated
from rorqual.models.parameters import Parameter

_SUPPLIED: ContextVar[Mapping[str, Equations]] = ContextVar("supplied")


@contextmanager
def supplied(models: Mapping[str, object]) -> Iterator[dict[str, str]]:
    """Let the scenarios that this thread checks name these models as their kind. Gives an account of each."""
    equations = {}
    for kind, model in models.items():
        if not isinstance(kind, str) or kind in MODELS:
            raise InputError(f"models: {brief(kind)} must be a name in text, and not that of a built-in model.")
        with located(f"models[{kind!r}]"):
            equations[kind] = Equations(model)
    token = _SUPPLIED.set(equations)
    try:
        with MODELS.extended(dict.fromkeys(equations, OwnSpec)):
            yield {kind: each.account for kind, each in equations.items()}
    finally:
        _SUPPLIED.reset(token)


class OwnSpec(ModelSpec):
    """It carries the user's code with it, to any worker. Only its keys are stored with the results."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)
    _equations: Equations = PrivateAttr()
    has_capacity = False
    presumed_group = None

    name: Name | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        legal = [*cls.model_fields, *_SUPPLIED.get()[keys["kind"]].defaults]
        for key in (key for key in keys if key not in legal):
            raise ValueError(f"unknown key {key!r} (= {brief(keys[key])}). {choices(key, legal)}")
        return keys

    def model_post_init(self, context: Any) -> None:
        self._equations = _SUPPLIED.get()[self.kind]

    @property
    def equations(self) -> Equations:
        """The user's code."""
        return self._equations

    @property
    def stated(self) -> dict[str, float]:
        """The parameters that the section gives."""
        return dict(self.model_extra or {})

    @property
    def values(self) -> dict[str, float]:
        """Every parameter, at its default unless it is stated."""
        return self.equations.defaults | self.stated

    def _one_draw(self) -> dict[str, Floats]:
        return {key: np.array([value]) for key, value in self.values.items()}

    @property
    def components(self) -> tuple[str, ...]:
        values = self._one_draw()
        return tuple(dict.fromkeys([*self.equations.observe(self.equations.start(values), values), "1+"]))

    @property
    def rates(self) -> dict[str, tuple[str, ...]]:
        """Any component after the first may be one, unless it starts above 1."""
        values = self._one_draw()
        _, *others = self.equations.observe(self.equations.start(values), values).items()
        return {name: (name,) for name, first in others if first[0] <= 1}

    @property
    def class_cells(self) -> int:
        classes = len(self.equations.start(self._one_draw())) - self.equations.hidden
        return classes if classes > 1 else 0

    def unlike(self, surveyed: str) -> tuple[str, ...]:
        return tuple(name for name in self.components[1:] if name not in ("1+", surveyed))

    @property
    def has_recovery_level(self) -> bool:
        return False

    def parameters(self) -> list[Parameter]:
        """Only those that have a prior are estimated. Their names mean nothing to rorqual, not even `K`."""
        return [Parameter(key, 0, self.stated.get(key), low=-math.inf) for key in self.equations.defaults]

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        found = [] if drawn else [nothing_estimated()]
        if self.equations.deviates:
            wording = (
                "The fit sets the model's noise to 0, so it learns nothing of a parameter that acts only through that "
                "noise, and its intervals leave out good and bad years. To fit them, set `fit.variation` = true."
            )
            found.append(caution("fit-ignores-variation", wording))
        return found
