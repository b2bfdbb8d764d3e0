"""The kinds of model. A new one needs a line here; plain `Reference` serves until it has its own."""

from collections.abc import Callable
from typing import Any

from rorqual.core.errors import located
from rorqual.models.age_spec import AgeStructuredSpec
from rorqual.models.base import ModelSpec
from rorqual.models.competition import CompetitionSpec
from rorqual.models.pella_tomlinson import PellaTomlinsonSpec
from rorqual.models.predator_prey import PredatorPreySpec
from rorqual.reference.age_structured import AgeStructuredReference
from rorqual.reference.base import Reference
from rorqual.reference.competition import CompetitionReference
from rorqual.reference.pella_tomlinson import PellaTomlinsonReference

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
