"""The kinds of model. A new one needs a line in `MODELS`."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from rorqual.models.keys import ModelSpec


class _Catalogue(Mapping[str, type[ModelSpec]]):
    """Each kind's section of keys. A model's code is imported only when a scenario asks for it."""

    def __init__(self, places: dict[str, str]) -> None:
        self._places = places

    def __getitem__(self, kind: str) -> type[ModelSpec]:
        module, _, name = self._places[kind].rpartition(".")
        spec: type[ModelSpec] = getattr(import_module(f"rorqual.models.{module}"), name)
        return spec

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


MODELS = _Catalogue(
    {
        "pella-tomlinson": "pella_tomlinson.keys.PellaTomlinsonSpec",
        "age-structured": "age_structured.keys.AgeStructuredSpec",
        "competition": "competition.keys.CompetitionSpec",
        "predator-prey": "predator_prey.keys.PredatorPreySpec",
    }
)
