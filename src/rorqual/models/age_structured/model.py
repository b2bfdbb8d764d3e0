"""The age-structured model from its section of keys."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.models.age_structured.dynamics import AgeStructured
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.stock import Stock, solve
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import Draws
from rorqual.models.stocks import StocksSpec


def _members(spec: ModelSpec) -> list[AgeStructuredSpec]:
    return [member for member in spec.members if isinstance(member, AgeStructuredSpec)]


def _dispersal(spec: ModelSpec) -> StocksSpec | None:
    return spec if isinstance(spec, StocksSpec) and spec.dispersal else None


def _sizes(stocks: list[Stock]) -> tuple[Floats, Floats]:
    """K and the depletion at the start, each as (stock, draw)."""
    K = [each.values["K"] if "K" in each.values else np.array([each.spec.capacity]) for each in stocks]
    start = [each.values.get("start_depletion", np.array([each.spec.depletion or 1.0])) for each in stocks]
    return np.array(np.broadcast_arrays(*K), dtype=float), np.array(np.broadcast_arrays(*start), dtype=float)


@np.errstate(all="ignore")
def build(spec: ModelSpec, draws: Draws) -> AgeStructured:
    """The model over some draws. Each has the A and z that its keys give without chance."""
    stocks = [solve(member, draws.of(p) | draws.of(None)) for p, member in enumerate(_members(spec))]
    return AgeStructured.of(stocks, *_sizes(stocks), _dispersal(spec))
