"""Several Pella-Tomlinson populations as a fit sees them: stocks, and the part that competitors share with them."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError
from rorqual.models.fitting import Anchor, Fittable, History, Past, Paths, Unknown, Values, through
from rorqual.models.keys import ModelSpec
from rorqual.models.pella_tomlinson.dynamics import over_draws, surplus, unknown_growth
from rorqual.models.pella_tomlinson.keys import Growth
from rorqual.models.pella_tomlinson.model import Surplus
from rorqual.models.pella_tomlinson.productivity import Productivity, productivity
from rorqual.models.stocks import StocksSpec

_GROWTH_KEYS = ("K", "r", "msyr", "z", "msyl", "start_depletion")
_SAME_THING = (("K",), ("r", "msyr"), ("z", "msyl"))


class FittableSurplus(Fittable):
    """Each population has the parameters K, r or msyr, z or msyl, and start_depletion."""

    @property
    @abstractmethod
    def members(self) -> Sequence[Growth]:
        """The keys of each population."""

    @property
    def before(self) -> float:
        """The share of the removals that is taken before reproduction."""
        return 0.0

    def keys(self) -> Collection[str]:
        return [*_GROWTH_KEYS, *(name for key in _GROWTH_KEYS for name in self.own(key))]

    def unknowns(self, sizes: tuple[float, float]) -> list[Unknown]:
        found = []
        for p, member in enumerate(self.members):
            if member.r is None and member.msyr is None:
                found.append(unknown_growth(member, self.own("r")[p], self.own("msyr")[p]))
            if member.K is None and not self.needs_anchor:
                found.append(Unknown(self.own("K")[p], *sizes))
        return found

    def check(self) -> list[str]:
        for p, member in enumerate(self.members):
            for group in (*_SAME_THING, ("depletion", "start_depletion")):
                stated = [key for key in group if getattr(member, key, None) is not None]
                for key in (key for key in group if stated and self.own(key)[p] in self.estimated):
                    raise InputError(
                        f"the {stated[0]} of {self.spec.names[p]} and the prior on its {key} both set the same thing; "
                        "keep one of them."
                    )
        self._check_priors()
        noisy = any(member.sigma for member in self.members)
        warnings = ["The fit leaves out sigma, which applies only to the projections."] if noisy else []
        for member, name in zip(self.members, self.spec.names, strict=True):
            for key in self.estimated & {"z", "msyl"} if member.z or member.msyl else ():
                warnings.append(
                    f"fit.priors.{key} replaces the {'z' if member.z else 'msyl'} that is stated for {name}. To keep "
                    "that, give a prior only to each population whose shape is unknown."
                )
        return warnings

    def _check_priors(self) -> None:
        """Refuse a parameter that would be reported as an estimate, though another prior takes its place."""
        for first, second in (("r", "msyr"), ("z", "msyl")):
            for pair in ((first, second), *zip(self.own(first), self.own(second), strict=True)):
                if self.estimated.issuperset(pair):
                    raise InputError(f"the priors on {' and '.join(pair)} both set the same thing; keep one of them.")
        own_shapes = zip(self.own("z"), self.own("msyl"), strict=True)
        if len(self.members) > 1 and all(self.estimated.intersection(pair) for pair in own_shapes):
            for key in self.estimated & {"z", "msyl"}:
                raise InputError(f"fit.priors.{key} has no effect, because every population has its own. Remove it.")
        for member, name in zip(self.members, self.spec.names, strict=True):
            if member.depletion is not None and "start_depletion" in self.estimated:
                raise InputError(
                    f"the depletion of {name} and an estimated start both set the same thing. Keep one of them, or "
                    "give a prior only to the depletion of each population whose start is unknown."
                )

    def column(self, values: Values, key: str, stated: Sequence[float | None], count: int) -> Floats:
        """(population, draw): one key of every population."""
        return np.array([np.broadcast_to(self.value(values, key, p, own), count) for p, own in enumerate(stated)])

    def productivity(self, values: Values, count: int) -> Productivity:
        """Each as (population, draw)."""
        solved = []
        for p, member in enumerate(self.members):
            drawn: Values = {}
            for group in (("r", "msyr"), ("z", "msyl")):  # its own prior replaces a shared one, in either form
                own = {key: values[name] for key in group if (name := self.own(key)[p]) in values}
                drawn |= own or {key: values[key] for key in group if key in values}
            solved.append(over_draws(member, self.before, drawn, count))
        return Productivity(*np.array(solved).swapaxes(0, 1))

    def start_depletion(self, values: Values, count: int) -> Floats:
        """(population, draw)."""
        return self.column(values, "start_depletion", [member.depletion or 1.0 for member in self.members], count)

    def settings(self, K: Floats, shape: Productivity) -> Values:
        """Each population's K, r and z by name."""
        columns = {"K": K, "r": shape.r, "z": shape.z}
        return {name: own for key, column in columns.items() for name, own in zip(self.own(key), column, strict=True)}

    def filled(self, settings: dict[str, float]) -> list[Growth]:
        """The members at one draw."""
        cleared = {"msyr": None, "msyl": None, "depletion": None}
        return [
            member.model_copy(update=cleared | {key: settings[self.own(key)[p]] for key in ("K", "r", "z")})
            for p, member in enumerate(self.members)
        ]

    def surplus(self, K: Floats, shape: Productivity, capacity: Floats, start: Floats) -> Surplus:
        """The populations over draws, before anything links them."""
        return surplus(self.spec.names, K, shape, capacity, start, self.before)

    def paths_of(self, values: Values, model: Surplus, past: Past, valid: Flags, points: Values) -> Paths:
        """The paths of a model over draws. `points` adds to those of each population alone."""
        K, r, z = model.K, model.r, model.z
        shape = productivity(self.before, r=r, z=z)
        links = {name: column for name, column in values.items() if name.startswith(("alpha.", "dispersal."))}
        return Paths(
            values=values,
            abundance=past.abundance,
            capacity=model.capacity,
            points={"K": K, "r": r, "msyr": shape.msyr, "msy": shape.msyr * shape.msyl * K} | points,
            msyl=model.recovery_level,
            settings=self.settings(K, shape) | links,
            possible=past.possible & valid & (np.array([K, r, z]) > 0).all(axis=(0, 1)),
            unresolved=np.zeros(len(valid), dtype=bool),
            exploitation=past.exploitation,
        )

    @abstractmethod
    def model(self, values: Values, count: int) -> tuple[Surplus, Flags]:
        """The model over draws, and which of them are possible before any catch."""

    def over_draws(self, parts: list[Paths]) -> Surplus:
        settings = {name: np.concatenate([part.settings[name] for part in parts]) for name in parts[0].settings}
        last = np.concatenate([part.abundance[-1] for part in parts], axis=-1)
        return replace(self.model(settings, last.shape[1])[0], start=last)


@dataclass(frozen=True)
class FittableStocks(FittableSurplus):
    """Stocks also have `dispersal.0.rate`, and so on. Each K that is left out is sought directly."""

    spec: StocksSpec

    @property
    def members(self) -> Sequence[Growth]:
        return [stock for stock in self.spec.stocks if isinstance(stock, Growth)]

    @property
    def before(self) -> float:
        return float(getattr(self.spec.stocks[0], "before", 0.0))

    def keys(self) -> Collection[str]:
        return [*super().keys(), *self.spec.dispersal_keys]

    def model(self, values: Values, count: int) -> tuple[Surplus, Flags]:
        K = self.column(values, "K", [member.K for member in self.members], count)
        model = self.surplus(K, self.productivity(values, count), K, K * self.start_depletion(values, count))
        sigmas = [member.sigma for member in self.members]
        moving, valid = self.spec.moving_over_draws(K, values)
        noise = np.diag(sigmas) if any(sigmas) else None
        return replace(model, moving=moving if self.spec.dispersal else None, noise=noise), valid

    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        model, valid = self.model(values, history.weights.shape[1])
        return self.paths_of(values, model, through(model, history, self.areas is not None), valid, {})

    def at(self, settings: dict[str, float]) -> ModelSpec:
        return self.spec.with_draw(self.filled(settings), settings)
