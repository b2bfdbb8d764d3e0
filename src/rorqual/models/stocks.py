"""Several stocks of one kind of model, each with its own keys, and dispersal between them.

The yearly share of stock i that moves to stock j for good is d (K[i] + K[j]) / (2 K[i]), so that at K the two
flows are equal. Every flow is computed from the numbers before any animal moves.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, SerializeAsAny, model_validator

from rorqual.core import limits
from rorqual.core.arrays import Flags, Floats, Numeric
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings
from rorqual.core.spec import Name, Rate, Spec, by_kind, population_index
from rorqual.models.catalogue import MODELS
from rorqual.models.interface import Model
from rorqual.models.keys import ModelSpec
from rorqual.models.reference import Reference, Truth

if TYPE_CHECKING:
    from rorqual.models.fitting import Fittable

_OF_ALL = ("stocks", "dispersal")
_MERGED = ("male", "calibration")


class Dispersal(Spec):
    """Movement both ways between two stocks. `rate` is the mean of the two yearly shares when the Ks are equal."""

    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    rate: Rate


def _merges(key: str, shared: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    return key in _MERGED and isinstance(shared.get(key), Mapping) and isinstance(own.get(key), Mapping)


def _with_own(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of one stock. Its own replace the shared ones, also where they say the same thing another way.

    In the tables of `_MERGED`, they replace only the keys that they state.
    """
    own = {key: {**shared[key], **value} if _merges(key, shared, own) else value for key, value in own.items()}
    spelt = {key.replace("mnpl", "msyl") for key in own}
    replaced = spelt.union(*(group for group in MODELS[shared["kind"]].alternatives if spelt & set(group)))
    return {key: value for key, value in shared.items() if key.replace("mnpl", "msyl") not in replaced} | dict(own)


class StocksSpec(ModelSpec):
    """A `[model]` section with `stocks`. Each of those is a whole section of the same kind."""

    stocks: Annotated[
        list[Annotated[SerializeAsAny[ModelSpec], by_kind(MODELS)]], Field(min_length=1, max_length=limits.POPULATIONS)
    ]
    dispersal: list[Dispersal] = []  # noqa: RUF012 (pydantic copies defaults)
    _overridden: list[str] = PrivateAttr([])

    @model_validator(mode="wrap")
    @classmethod
    def _spread(cls, given: Any, handler: Any) -> Any:
        if not isinstance(given, Mapping):
            return handler(given)
        stocks = given.get("stocks")
        if not isinstance(stocks, list) or not all(isinstance(each, Mapping) and each.get("name") for each in stocks):
            raise ValueError('stocks must be a list of tables, each with a name, as in [{ name = "A", K = 3000 }]')
        shared = {key: value for key, value in given.items() if key not in _OF_ALL}
        for key in (key for each in stocks for key in _OF_ALL if key in each):
            raise ValueError(f"{key} belongs to the whole model, not to one stock; move it")
        whole = [_with_own(shared, each) for each in stocks]
        spec = handler({key: given.get(key) for key in ("kind", "dispersal")} | {"stocks": whole})
        spec._overridden = [key for key in shared if key != "kind" and all(_lost(key, shared, each) for each in stocks)]
        return spec

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"stocks need different names, but they are {list(self.names)}")
        first = self.stocks[0]
        for key in ("kind", *first.shared_by_stocks):
            if any(getattr(stock, key, None) != getattr(first, key) for stock in self.stocks):
                raise ValueError(f"{key} must be the same for every stock; state it once, above stocks")
        pairs = [frozenset(self.ends(link)) for link in self.dispersal]
        if len(set(pairs)) < len(pairs) or any(len(pair) == 1 for pair in pairs):
            raise ValueError("each dispersal must be between two different stocks, and no pair may be listed twice")
        return self

    def ends(self, link: Dispersal) -> list[int]:
        """The places of the two stocks."""
        return [population_index("dispersal.between", name, self.names) for name in link.between]

    def moving(self, K: Floats, rates: Sequence[Numeric] | None = None) -> Floats:
        """(from, to, draw): the yearly share that moves, given K (stock, draw) and perhaps other rates."""
        shares = np.zeros((len(K), *K.shape))
        for link, rate in zip(self.dispersal, rates or [link.rate for link in self.dispersal], strict=True):
            i, j = self.ends(link)
            shares[i, j], shares[j, i] = rate * (K[i] + K[j]) / (2 * K[[i, j]])
        return shares

    @property
    def dispersal_keys(self) -> list[str]:
        """The names of the rates, as parameters of a fit."""
        return [f"dispersal.{place}.rate" for place in range(len(self.dispersal))]

    def _rates(self, drawn: Mapping[str, Numeric]) -> list[Numeric]:
        return [drawn.get(key, link.rate) for key, link in zip(self.dispersal_keys, self.dispersal, strict=True)]

    def moving_over_draws(self, K: Floats, drawn: Mapping[str, Numeric]) -> tuple[Floats, Flags]:
        """`moving` with any rates that are `drawn`, and which draws are possible."""
        shares = self.moving(K, self._rates(drawn))
        return shares, np.asarray((shares >= 0).all(axis=(0, 1)) & (shares.sum(axis=1) < 1).all(axis=0))

    def with_draw(self, stocks: Sequence[Spec], drawn: Mapping[str, float]) -> Self:
        """The section with other stocks, and any rates that are `drawn`."""
        links = [
            link.model_copy(update={"rate": x}) for link, x in zip(self.dispersal, self._rates(drawn), strict=True)
        ]
        return self.model_copy(update={"stocks": list(stocks), "dispersal": links})

    def checked_moving(self, K: Floats) -> Floats:
        """The same, refused if it would empty a stock."""
        shares = self.moving(K)
        for name, leaving in zip(self.names, shares.sum(axis=1)[:, 0], strict=True):
            if leaving >= 1:
                raise InputError(
                    f"dispersal would empty {name}: it takes a share of {leaving:.3g} each year. The share that leaves "
                    "a stock is rate × (its K + the other's K) / (2 × its K), so lower the rates."
                )
        return shares

    @property
    def members(self) -> Sequence[ModelSpec]:
        return self.stocks

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(stock.names[0] for stock in self.stocks)

    @property
    def states_depletion(self) -> bool:
        return any(stock.states_depletion for stock in self.stocks)

    @property
    def group(self) -> str | None:
        groups = {stock.group for stock in self.stocks}
        return groups.pop() if len(groups) == 1 else None

    @property
    def components(self) -> tuple[str, ...]:
        return self.stocks[0].components

    @property
    def class_cells(self) -> int:
        return len(self.stocks) * max(stock.class_cells for stock in self.stocks)

    @property
    def has_sexes(self) -> bool:
        return any(stock.has_sexes for stock in self.stocks)

    def start_warnings(self) -> list[str]:
        return [f"{stock.names[0]}: {warning}" for stock in self.stocks for warning in stock.start_warnings()]

    @property
    def states_abundance(self) -> bool:
        return any(stock.states_abundance for stock in self.stocks)

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        before, after = self.stocks[:population], self.stocks[population + 1 :]
        changed = self.stocks[population].other_assumptions(0, msyl)
        return {name: self.model_copy(update={"stocks": [*before, own, *after]}) for name, own in changed.items()}

    def idle_keys(self, projected: bool) -> dict[str, str]:
        idle = dict.fromkeys(self._overridden, "every stock has its own")
        for stock in self.stocks:
            idle |= {f"stocks.{stock.names[0]}.{key}": why for key, why in stock.idle_keys(projected).items()}
        return idle

    def resolve(self, seed: int) -> Reference:
        members = []
        for stock in self.stocks:
            with located(f"stocks.{stock.names[0]}"):
                members.append(stock.resolve(seed))
        return StocksReference(self, members)

    def fittable(self) -> "Fittable":
        return self.stocks[0].fittable_stocks(self)


def _lost(key: str, shared: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    if _merges(key, shared, own):
        return bool(shared[key]) and shared[key].keys() <= own[key].keys()
    return key in own or key not in _with_own(shared, own)


class StocksReference(Reference):
    """Each stock's reference points are those that it would have alone."""

    def __init__(self, spec: StocksSpec, members: list[Reference]) -> None:
        self.spec, self.members = spec, members
        self.model = members[0].joined(members, spec)

    def _together(self, parts: list[Findings]) -> Findings:
        found = Findings()
        for name, part in zip(self.spec.names, parts, strict=True):
            found.add(Findings(part.rows, [f"{name}: {text}" for text in part.notices]), population=name)
        for name, (dimensions, values) in parts[0].arrays.items():
            if dimensions == (name,):
                found.label(name, values)
            elif dimensions[0] == "population":
                found.arrays[name] = dimensions, np.concatenate([part.arrays[name][1] for part in parts])
        return found

    def points(self) -> Findings:
        found = self._together([member.points() for member in self.members])
        if self.spec.dispersal:
            found.notices += self.members[0].dispersal_warnings(self.members)
        return found

    def at_female_share(self, population: int, share: float) -> Findings:
        parts = [Findings() for _ in self.members]
        parts[population] = self.members[population].at_female_share(0, share)
        return self._together(parts)

    def msy_at_one_rate(self, population: int) -> float | None:
        return self.members[population].msy_at_one_rate(0)

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        if self.spec.dispersal:
            return super().equilibria(removal, by_rate)
        each = zip(self.members, removal[:, None], by_rate[:, None], strict=True)
        return self._together([member.equilibria(*own) if own[0].any() else Findings() for member, *own in each])

    def changed(self, model: Any, capacity: Floats, productivity: Floats) -> Model:
        return self.members[0].changed_together(self.members, model, capacity, productivity)

    def neighbours(self, distance: float) -> list[Reference]:
        return [
            StocksReference(self.spec, [*self.members[:p], moved, *self.members[p + 1 :]])
            for p, member in enumerate(self.members)
            for moved in member.neighbours(distance)
        ]

    def truth(self, population: int) -> Truth:
        return self.members[population].truth(0)
