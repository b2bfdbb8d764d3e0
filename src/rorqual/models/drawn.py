"""A model in which any numbers of the `[model]` section differ by draw, named by their dotted keys in a scenario."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError, choices
from rorqual.models import catalogue
from rorqual.models.interface import Model
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import Draws, Parameter


def _as_declared(spec: ModelSpec, key: str) -> str:
    """A scenario's key as `ModelSpec.numbers` spells it: without `model.`, and with populations by name."""
    steps = re.sub(r"\[(\d+)\]", r".\1", key).removeprefix("model.").split(".")
    if steps[0] in ("stocks", "populations") and len(steps) > 1 and steps[1] not in spec.names:
        steps[1] = {str(place): name for place, name in enumerate(spec.names)}.get(steps[1], steps[1])
    if steps[-1] == "mnpl" and spec.has_capacity:
        steps[-1] = "msyl"
    return ".".join(steps)


def _not_a_number(spec: ModelSpec, key: str) -> InputError:
    """Why a key cannot differ by draw."""
    own, known = _as_declared(spec, key), spec.numbers()
    if parts := [each for each in known if each.startswith(f"{own}.")]:
        return InputError(f"{key} holds several numbers. Name one of them, as in model.{parts[0]}.")
    last = own.rpartition(".")[2]
    reason = None
    if "calibration" in own.split("."):
        reason = "it says how reference points are found, which is a choice"
    elif last in ("plus_age", "min_age", "full_age") or ".years" in own:
        reason = "it is a whole number that sets the classes or years that all replicates share"
    elif isinstance(getattr(spec.members[0], last, None), bool | str):
        reason = "it chooses the form of the model, and is not a number"
    if reason:
        return InputError(f"{key} cannot differ between replicates: {reason}. Compare its values in a [sweep].")
    return InputError(
        f"{key} is not a number that this model uses. If it belongs to a table that [model] leaves out, state that "
        f"table first. {choices(own, known)}"
    )


def parameters_named(spec: ModelSpec, keys: Iterable[str]) -> dict[str, list[Parameter]]:
    """The parameters that each key sets. It refuses a key that cannot be drawn, and two that say one thing.

    A key that is written above `stocks` sets one value for all those that lack their own.
    """
    known, spelt = spec.numbers(), {key: _as_declared(spec, key) for key in keys}
    for key in (key for key in spelt if spelt[key] not in known):
        raise _not_a_number(spec, key)
    found = {key: known[own] for key, own in spelt.items()}
    of_one_stock = [each for key in found if spelt[key].startswith("stocks.") for each in found[key]]
    for key in (key for key in found if not spelt[key].startswith("stocks.")):
        found[key] = [each for each in found[key] if not any(map(each.says_the_same, of_one_stock))]
        if not found[key]:
            raise InputError(f"{key} has no effect, because every stock has its own. Remove it.")

    drawn = [(key, each) for key in found for each in found[key]]
    stated = [(f"model.{key}", each) for key in known for each in known[key] if each.is_fixed]
    for key, each in drawn:
        rivals = [name for name, other in drawn if name != key and each.says_the_same(other)]
        rivals += [name for name, other in stated if other.key != each.key and each.says_the_same(other)]
        if rivals:
            raise InputError(f"{key} and {rivals[0]} both set the same thing; keep one of them.")
    return found


def draws_of(spec: ModelSpec, values: Mapping[str, Floats]) -> Draws:
    """From each dotted key's values, as (draw,), to what `catalogue.build` takes."""
    named = parameters_named(spec, values)
    return Draws.broadcast({(each.key, each.population): values[key] for key in named for each in named[key]})


def in_range(spec: ModelSpec, values: Mapping[str, Floats]) -> dict[str, Flags]:
    """By key, as (draw,): whether `[model]` would accept the value by itself."""
    return {key: named[0].allows(values[key]) for key, named in parameters_named(spec, values).items()}


def build(spec: ModelSpec, values: Mapping[str, Floats], stated: Model) -> Model:
    """The model over these draws. It is `possible`, as (draw,), where a section with those values would be accepted.

    `stated` is the model of the section's `Reference`, whose calibration the draws take on.
    """
    with np.errstate(all="ignore"):
        model = catalogue.build(spec, draws_of(spec, values)).in_place_of(stated)
    return replace(model, possible=model.possible & np.all(list(in_range(spec, values).values()), axis=0))
