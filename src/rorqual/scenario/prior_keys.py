"""Keys that a model requires, and that a scenario leaves to their priors."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from rorqual.assessment.keys import Priors
from rorqual.assessment.priors import Prior
from rorqual.models.catalogue import MODELS


def with_prior_medians(model: Any, fit: Any) -> Any:
    """`[model]`, with each such key at its prior's median so that the section can be checked. The fit replaces them.

    Anything that is wrong in either section is left to be reported when that section is checked.
    """
    priors = fit.get("priors") if isinstance(fit, Mapping) else None
    if not (isinstance(model, Mapping) and isinstance(priors, Mapping) and str(model.get("kind")) in MODELS):
        return model
    kind, medians = MODELS[model["kind"]], {}
    for key in (priors.keys() & kind.model_fields.keys()) - Priors.model_fields.keys() - model.keys():
        if not kind.model_fields[key].is_required():  # it would pass for a stated value
            continue
        with suppress(ValidationError):
            medians[key] = float(Prior.model_validate(priors[key]).at(0.0))
    try:
        if medians:
            kind.class_for(model).model_validate(model)
    except ValidationError:
        return {**model, **medians}
    return model
