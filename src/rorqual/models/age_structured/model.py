"""The age-structured model from its section of keys."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rorqual.core.errors import InputError
from rorqual.models.age_structured.dynamics import AgeStructured
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.reference import AgeStructuredReference, dispersal_notices
from rorqual.models.age_structured.stated import StatedStock
from rorqual.models.age_structured.stock import Stock, sizes, solve
from rorqual.models.dispersal import check_moving
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import STATED, Draws
from rorqual.models.reference import Reference, of_stocks


def _members(spec: ModelSpec) -> list[AgeStructuredSpec]:
    return [member for member in spec.members if isinstance(member, AgeStructuredSpec)]


def _check_sexes(spec: ModelSpec) -> None:
    if len({member.has_sexes for member in spec.members}) > 1:
        raise InputError("If one stock has two sexes, all must. Add male = {} above stocks.")


@np.errstate(all="ignore")
def build(spec: ModelSpec, draws: Draws) -> AgeStructured:
    """The model over some draws. Each has the A and z that its keys give without chance."""
    _check_sexes(spec)
    stocks = [solve(member, draws.of(p) | draws.of(None)) for p, member in enumerate(_members(spec))]
    return AgeStructured.of(stocks, *sizes(stocks), spec.links(draws))


def _joined(spec: ModelSpec, members: Sequence[AgeStructuredReference]) -> AgeStructured:
    """One model of all the stocks, at their stated values."""
    stocks: list[Stock] = [member.stock for member in members]
    model = AgeStructured.of(stocks, *sizes(stocks), spec.links(STATED))
    check_moving(model.moving(model.capacity), spec.names)
    return model


def reference(spec: ModelSpec, seed: int) -> Reference:
    """The model at its stated values, calibrated if it varies. Each stock has the equilibria that it would alone."""

    def alone(member: AgeStructuredSpec) -> AgeStructuredReference:
        return AgeStructuredReference(StatedStock.of(solve(member), seed))

    _check_sexes(spec)
    return of_stocks(spec, alone, partial(_joined, spec), dispersal_notices)
