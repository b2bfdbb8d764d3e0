"""The one place that calls a user's code. It guards the arguments, and checks the shape of what comes back."""

import math
import numbers
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError, brief
from rorqual.core.released import RESERVED_PARAMETER_NAMES
from rorqual.models.custom.base import CustomModel


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _instance(model: object) -> CustomModel:
    if isinstance(model, type) and issubclass(model, CustomModel):
        try:
            return model()
        except TypeError as error:
            raise InputError(f"{model.__name__} cannot be made ({error}). Complete it, or pass an instance.") from error
    if not isinstance(model, CustomModel):
        raise InputError(
            f"{brief(model)} is not a model: it must be a subclass of rorqual.CustomModel, or an instance."
        )
    return model


class Equations:
    """A user's model. `values` has each parameter as (replicate,), and a state is (class, replicate)."""

    def __init__(self, model: object) -> None:
        self.model = _instance(model)
        self.name = type(self.model).__name__
        self.defaults = self._defaults()
        self.deviates = self.model.deviates
        if type(self.deviates) is not int or not 0 <= self.deviates <= 1000:
            raise InputError(f"{self.name}.deviates = {brief(self.deviates)}: must be a whole number from 0 to 1,000.")
        self.hidden = self.model.hidden
        if type(self.hidden) is not int or self.hidden < 0:
            raise InputError(f"{self.name}.hidden = {brief(self.hidden)}: must be a whole number of rows, 0 or more.")
        self.checked = False

    def _defaults(self) -> dict[str, float]:
        stated = self.model.parameters
        if not isinstance(stated, Mapping) or not stated:
            raise InputError(f'{self.name}.parameters must give names and default values, as in {{"N0": 5000}}.')
        for key, value in stated.items():
            if not isinstance(key, str) or not key.isidentifier() or key.startswith("_"):
                raise InputError(f"{self.name}.parameters: {key!r} must be a name like those of Python's variables.")
            if key in RESERVED_PARAMETER_NAMES:
                raise InputError(f"{self.name}.parameters: {key!r} has a meaning of its own in rorqual. Rename it.")
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"{self.name}.parameters[{key!r}] = {brief(value)}: must be one finite number.")
        return {key: float(value) for key, value in stated.items()}

    @property
    def account(self) -> str:
        """What the results record of it."""
        return f"{self.name} (defaults: {', '.join(f'{key} = {value:.10g}' for key, value in self.defaults.items())})"

    def _call(self, method: str, *arguments: Any, when: str = "") -> Any:
        try:
            with np.errstate(all="ignore"):  # the callers look for NaN themselves
                return getattr(self.model, method)(*arguments)
        except Exception as error:
            if "read-only" in str(error):
                raise InputError(f"{self.name}.{method} changes one of its arguments. Work on a copy.") from error
            hint = " Each parameter and the catch are arrays, with one value for each replicate."
            hint *= isinstance(error, ValueError | TypeError)
            raise InputError(f"{self.name}.{method} raised {error!r}{when}.{hint}") from error

    def _array(self, method: str, given: Any, shape: tuple[int, ...], axes: str) -> Floats:
        """A copy of what a method returned. A -1 in `shape` stands for any length."""
        try:
            array = np.array(given, dtype=float, order="C")
        except (TypeError, ValueError):
            raise InputError(f"{self.name}.{method} must return one array of numbers, as {axes}.") from None
        if array.ndim != len(shape) or any(n not in (-1, m) for n, m in zip(shape, array.shape, strict=True)):
            found = "nothing" if given is None else f"the shape {array.shape}"
            wanted = str(shape).replace("-1", "classes")
            raise InputError(f"{self.name}.{method} returned {found}, but must return {axes}, here {wanted}.")
        return array

    @staticmethod
    def _p(values: Mapping[str, Floats]) -> SimpleNamespace:
        return SimpleNamespace(**{key: _read_only(column) for key, column in values.items()})

    def start(self, values: Mapping[str, Floats]) -> Floats:
        """The state in the first year."""
        count = len(next(iter(values.values())))
        state = self._array("start", self._call("start", self._p(values)), (-1, count), "(class, replicate)")
        if self.hidden and self.hidden >= len(state):
            raise InputError(f"{self.name}.hidden = {self.hidden}, but start gives {len(state)} row(s): none is left.")
        return state

    def is_legal(self, state: Floats) -> Flags:
        """(replicate,): whether no class of animals is below 0, and every hidden row is a finite number."""
        animals, hidden = np.split(state, [len(state) - self.hidden])
        return np.asarray((animals >= 0).all(axis=0) & np.isfinite(hidden).all(axis=0))

    def step(
        self, state: Floats, catch: Floats, values: Mapping[str, Floats], year: int, noise: Floats | None = None
    ) -> Floats:
        """The state a year on."""
        noise = np.zeros((self.deviates, len(catch))) if noise is None else noise
        arguments = _read_only(state), _read_only(catch), self._p(values), int(year), _read_only(noise)
        after = self._call("step", *arguments, when=f" in year {year}")
        return self._array("step", after, state.shape, "(class, replicate)")

    def observe(self, state: Floats, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each component, the abundance first."""
        seen = self._call("observe", _read_only(state), self._p(values))
        seen = seen if isinstance(seen, Mapping) else {"1+": seen}
        if not seen or not all(isinstance(name, str) for name in seen) or "1+" in list(seen)[1:]:
            raise InputError(
                f'{self.name}.observe must name each component in text. Only the first may be called "1+", since '
                "that is what a survey sees by default."
            )
        shape = state.shape[1:]
        return {
            name: self._array("observe", each, shape, "one number for each replicate") for name, each in seen.items()
        }

    def abundance(self, state: Floats, values: Mapping[str, Floats]) -> Floats:
        """The first component."""
        return next(iter(self.observe(state, values).values()))
