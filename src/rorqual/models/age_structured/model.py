"""The age-structured model from its section of keys."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError
from rorqual.models.age_structured.dynamics import AgeStructured
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.reference import AgeStructuredReference, dispersal_notices
from rorqual.models.age_structured.stated import StatedStock
from rorqual.models.age_structured.stock import Stock, solve
from rorqual.models.dispersal import check_moving
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import STATED, Draws, by_population
from rorqual.models.reference import Reference, of_stocks


def _members(spec: ModelSpec) -> list[AgeStructuredSpec]:
    return [member for member in spec.members if isinstance(member, AgeStructuredSpec)]


def _check_sexes(spec: ModelSpec) -> None:
    if len({member.has_sexes for member in spec.members}) > 1:
        raise InputError("If one stock has two sexes, all must. Add male = {} above stocks.")


def _sizes(stocks: list[Stock]) -> tuple[Floats, Floats]:
    """K and the depletion at the start, each as (stock, draw)."""
    K = [each.values["K"] if "K" in each.values else np.array([each.spec.capacity]) for each in stocks]
    start = [each.values.get("start_depletion", each.spec.depletion or 1.0) for each in stocks]
    return by_population(K), by_population(start)


@np.errstate(all="ignore")
def build(spec: ModelSpec, draws: Draws) -> AgeStructured:
    """The model over some draws. Each has the A and z that its keys give without chance."""
    _check_sexes(spec)
    stocks = [solve(member, draws.of(p) | draws.of(None)) for p, member in enumerate(_members(spec))]
    return AgeStructured.of(stocks, *_sizes(stocks), spec.links(draws))


def _joined(spec: ModelSpec, members: Sequence[AgeStructuredReference]) -> AgeStructured:
    """One model of all the stocks, at their stated values."""
    stocks: list[Stock] = [member.stock for member in members]
    model = AgeStructured.of(stocks, *_sizes(stocks), spec.links(STATED))
    check_moving(model.moving(model.capacity), spec.names)
    return model


def reference(spec: ModelSpec, seed: int) -> Reference:
    """The model at its stated values, calibrated if it varies. Each stock has the equilibria that it would alone."""

    def alone(member: AgeStructuredSpec) -> AgeStructuredReference:
        return AgeStructuredReference(StatedStock.of(solve(member), seed))

    _check_sexes(spec)
    return of_stocks(spec, alone, partial(_joined, spec), dispersal_notices)
