"""The kinds of model. A new one needs a line here; plain `Reference` serves until it has its own."""

from collections.abc import Callable
from typing import Any

from rorqual.core.errors import located
from rorqual.models.age_structured.equilibria import AgeStructuredReference
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.competition.equilibria import CompetitionReference
from rorqual.models.competition.keys import CompetitionSpec
from rorqual.models.interface import ModelSpec
from rorqual.models.pella_tomlinson.equilibria import PellaTomlinsonReference
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec
from rorqual.models.predator_prey.dynamics import PredatorPreySpec
from rorqual.models.reference import Reference

MODELS: dict[str, tuple[type[ModelSpec], Callable[[Any, int], Reference]]] = {
    "pella-tomlinson": (PellaTomlinsonSpec, PellaTomlinsonReference),
    "age-structured": (AgeStructuredSpec, AgeStructuredReference),
    "competition": (CompetitionSpec, CompetitionReference),
    "predator-prey": (PredatorPreySpec, Reference),
}


def resolve(spec: ModelSpec, seed: int = 1) -> Reference:
    """Resolve a `[model]` section. The seed matters only to a stochastic calibration."""
    with located("model"):
        return MODELS[spec.kind][1](spec, seed)
