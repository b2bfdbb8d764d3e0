"""The kinds of model. A new one needs a line in `MODELS`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import Draws

if TYPE_CHECKING:  # these import numba, which checking a section's keys does not need
    from rorqual.models.interface import Model
    from rorqual.models.reference import Reference


class _Catalogue(Mapping[str, type[ModelSpec]]):
    """Each kind's section of keys. A model's code is imported only when a scenario asks for it."""

    def __init__(self, places: dict[str, str]) -> None:
        self._places = places
        self._further: ContextVar[Mapping[str, type[ModelSpec]]] = ContextVar("further")

    @contextmanager
    def extended(self, kinds: Mapping[str, type[ModelSpec]]) -> Iterator[None]:
        """Know further kinds for a while, in this thread alone."""
        token = self._further.set(kinds)
        try:
            yield
        finally:
            self._further.reset(token)

    def __getitem__(self, kind: str) -> type[ModelSpec]:
        if kind in self._further.get({}):
            return self._further.get()[kind]
        module, _, name = self._places[kind].rpartition(".")
        spec: type[ModelSpec] = getattr(import_module(f"rorqual.models.{module}"), name)
        return spec

    def __iter__(self) -> Iterator[str]:
        return iter([*self._places, *self._further.get({})])

    def __len__(self) -> int:
        return len(self._places) + len(self._further.get({}))


OWN_KIND = (
    " A scenario never runs code: pass a model of your own from Python, as rorqual.run(..., models={kind: model})."
)
MODELS = _Catalogue(
    {
        "pella-tomlinson": "pella_tomlinson.keys.PellaTomlinsonSpec",
        "age-structured": "age_structured.keys.AgeStructuredSpec",
        "competition": "competition.keys.CompetitionSpec",
        "predator-prey": "predator_prey.keys.PredatorPreySpec",
    }
)


class _Kind(Protocol):
    """What the `model.py` of every folder offers. The section may be one with `stocks`."""

    def build(self, spec: ModelSpec, draws: Draws) -> "Model": ...

    def reference(self, spec: ModelSpec, seed: int) -> "Reference": ...


def _kind_of(spec: ModelSpec) -> _Kind:
    folder = type(spec.members[0]).__module__.rpartition(".")[0]
    return cast(_Kind, import_module(f"{folder}.model"))


def build(spec: ModelSpec, draws: Draws) -> "Model":
    """The model over some draws. Those that its equations cannot take are marked as not `possible`."""
    return _kind_of(spec).build(spec, draws)


def reference(spec: ModelSpec, seed: int) -> "Reference":
    """The model at its stated values, with its equilibria. The seed matters only to a stochastic calibration."""
    return _kind_of(spec).reference(spec, seed)
