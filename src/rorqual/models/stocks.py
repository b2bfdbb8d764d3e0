"""The keys of several stocks of one kind of model, each with its own, and of dispersal between them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PrivateAttr, SerializeAsAny, model_validator

from rorqual.core import limits
from rorqual.core.notices import Notice
from rorqual.core.spec import Name, Rate, Spec, by_kind, population_index
from rorqual.models.catalogue import MODELS
from rorqual.models.dispersal import NO_LINKS, Links, rate_key
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import Draws, Parameter, by_population, with_values

_OF_ALL = ("stocks", "dispersal")
_MERGED = ("male", "calibration")


class KindWithStocks(ModelSpec):
    """The section of a kind of model that may have `stocks` and `dispersal`. Each stock is then one such section."""

    shared_by_stocks: ClassVar[tuple[str, ...]] = ()
    """The keys in which stocks cannot differ."""

    @classmethod
    def class_for(cls, keys: Mapping[str, Any]) -> type[Spec]:
        return cls if all(keys.get(key) is None for key in _OF_ALL) else StocksSpec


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
    _as_written: list[Mapping[str, Any]] = PrivateAttr([])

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
        spec._as_written = stocks
        return spec

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"stocks need different names, but they are {list(self.names)}")
        first = self.stocks[0]
        for key in ("kind", *getattr(first, "shared_by_stocks", ())):
            if any(getattr(stock, key, None) != getattr(first, key) for stock in self.stocks):
                raise ValueError(f"{key} must be the same for every stock; state it once, above stocks")
        pairs = [frozenset(self.ends(link)) for link in self.dispersal]
        if len(set(pairs)) < len(pairs) or any(len(pair) == 1 for pair in pairs):
            raise ValueError("each dispersal must be between two different stocks, and no pair may be listed twice")
        return self

    def ends(self, link: Dispersal) -> tuple[int, int]:
        """The places of the two stocks."""
        first, second = (population_index("dispersal.between", name, self.names) for name in link.between)
        return first, second

    def links(self, draws: Draws) -> Links:
        if not self.dispersal:
            return NO_LINKS
        rates = [draws.values.get((rate_key(place), None), link.rate) for place, link in enumerate(self.dispersal)]
        return Links(tuple(map(self.ends, self.dispersal)), by_population(rates))

    def parameters(self) -> list[Parameter]:
        own, of_all = [], {}
        for p, stock in enumerate(self.stocks):
            for each in stock.parameters():
                if each.population is None:
                    of_all[each.key] = each
                else:
                    own.append(replace(each, population=p))
        return [*own, *of_all.values(), *self._rates()]

    def _rates(self) -> list[Parameter]:
        return [
            Parameter(rate_key(place), None, link.rate, high=1, replaceable=True)
            for place, link in enumerate(self.dispersal)
        ]

    def numbers(self) -> dict[str, list[Parameter]]:
        found = {each.key: [each] for each in self._rates()}
        for p, (stock, written) in enumerate(zip(self.stocks, self._as_written, strict=True)):
            for key, (each,) in stock.numbers().items():
                if each.population is None:
                    found[key] = [each]
                    continue
                own = replace(each, population=p)
                found[f"stocks.{self.names[p]}.{key}"] = [own]
                found.setdefault(key, []).extend([own] if _inherits(self.kind, key, written) else [])
        return found

    def at(self, draw: Draws) -> Self:
        rate_keys = [rate_key(place) for place in range(len(self.dispersal))]
        rates = {key: value for key, value in draw.of(None).items() if key in rate_keys}
        of_all = {(key, None): value for key, value in draw.of(None).items() if key not in rate_keys}
        stocks = [
            stock.at(Draws.broadcast(of_all | {(key, 0): value for key, value in draw.of(p).items()}))
            for p, stock in enumerate(self.stocks)
        ]
        return with_values(self.model_copy(update={"stocks": stocks}), [], rates)

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        found = []
        for p, stock in enumerate(self.stocks):
            found += stock.fit_notices(
                [(key, None if whose is None else 0) for key, whose in drawn if whose in (p, None)]
            )
        return list(dict.fromkeys(found))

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
    def components(self) -> tuple[str, ...]:
        return self.stocks[0].components

    @property
    def rates(self) -> dict[str, tuple[str, ...]]:
        return self.stocks[0].rates

    @property
    def counts_deaths(self) -> bool:
        return self.stocks[0].counts_deaths

    @property
    def class_cells(self) -> int:
        return len(self.stocks) * max(stock.class_cells for stock in self.stocks)

    @property
    def has_sexes(self) -> bool:
        return any(stock.has_sexes for stock in self.stocks)

    def start_notices(self) -> list[Notice]:
        headings = self.names if len(self.stocks) > 1 else ("",)
        each = zip(headings, self.stocks, strict=True)
        return [notice.under(heading) for heading, stock in each for notice in stock.start_notices()]

    @property
    def states_abundance(self) -> bool:
        return any(stock.states_abundance for stock in self.stocks)

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        before, after = self.stocks[:population], self.stocks[population + 1 :]
        changed = self.stocks[population].other_assumptions(0, msyl)
        return {name: self.model_copy(update={"stocks": [*before, own, *after]}) for name, own in changed.items()}

    def keys_without_effect(self, projected: bool) -> dict[str, str]:
        reasons = dict.fromkeys(self._overridden, "every stock has its own")
        for stock in self.stocks:
            reasons |= {
                f"stocks.{stock.names[0]}.{key}": why for key, why in stock.keys_without_effect(projected).items()
            }
        return reasons


def _inherits(kind: str, key: str, own: Mapping[str, Any]) -> bool:
    """Whether a dotted key that is written above the stocks reaches the one with these keys."""
    first, *rest = key.split(".")
    if first in _MERGED and isinstance(own.get(first), Mapping):
        return rest[0] not in own[first]
    return not _lost(first, {"kind": kind, first: None}, own)


def _lost(key: str, shared: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    if _merges(key, shared, own):
        return bool(shared[key]) and shared[key].keys() <= own[key].keys()
    return key in own or key not in _with_own(shared, own)
