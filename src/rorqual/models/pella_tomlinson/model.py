"""The Pella-Tomlinson model over draws, for one stock or several. Competitors build on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, cast

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.lognormal import mean_one
from rorqual.core.sums import sum_in_order
from rorqual.models.areas import Hunt
from rorqual.models.dispersal import NO_LINKS, Links, can_move, check_moving
from rorqual.models.guided import Anchor, Noise, Process
from rorqual.models.interface import Batch, Model, Span, yearly_by_draw
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import STATED, Draws, by_population, capacity_and_start
from rorqual.models.pella_tomlinson import kernel
from rorqual.models.pella_tomlinson.equations import net_growth
from rorqual.models.pella_tomlinson.equilibria import PellaTomlinsonReference
from rorqual.models.pella_tomlinson.keys import Growth, PellaTomlinsonSpec
from rorqual.models.pella_tomlinson.productivity import equilibrium_rate, productivity
from rorqual.models.reference import Reference, of_stocks

_EMPTY = np.empty((0, 0, 0))
_NO_FACTORS = kernel.YearlyFactors(K=np.empty((0, 0)), r=_EMPTY, growth=_EMPTY, process=np.empty((0, 0)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Surplus(Model):
    """Pella-Tomlinson populations. Each is one class."""

    by_draw: ClassVar[tuple[str, ...]] = (
        "K",
        "r",
        "z",
        "msyr",
        "msyl",
        "start_depletion",
        "alpha",
        "moving",
        "noise",
        "K_factors",
        "r_factors",
    )

    K: Floats
    """(population, draw), like the next five. For competitors these are what each would have alone."""
    r: Floats
    z: Floats
    msyr: Floats
    msyl: Floats
    start_depletion: Floats
    before: float = 0.0
    """The share of the removals that is taken before reproduction."""
    alpha: Floats | None = None
    """(population, competitor, draw)."""
    links: Links = NO_LINKS
    moving: Floats | None = None
    """(from, to, draw): the share that disperses at the end of each year."""
    noise: Floats | None = None
    """(population, population, draw): turns independent normal draws into each year's log errors in 1 + R."""
    K_factors: Floats | None = None
    """(year, draw), from year 0. It and the next are those of `kernel.YearlyFactors`."""
    r_factors: Floats | None = None

    @classmethod
    def of(cls, names: tuple[str, ...], members: Sequence[Growth], before: float, draws: Draws, **more: Any) -> Self:
        """Populations with these keys or draws, each at its own K. `resized` then links them, and checks them."""
        each = []
        for p, member in enumerate(members):
            drawn = draws.of(p)
            each.append((*capacity_and_start(member, drawn), *member.productivity(before, drawn)))
        K, start, r, z, msyr, msyl = map(by_population, zip(*each, strict=True))
        return cls(
            names=names,
            capacity=K,
            recovery_level=msyl,
            unexploited=K,
            start=K * start,
            owner=np.arange(len(names)),
            K=K,
            r=r,
            z=z,
            msyr=msyr,
            msyl=msyl,
            start_depletion=start,
            before=before,
            **more,
        )

    def resized(self, capacity: Floats | None, start_depletion: Floats | None) -> Self:
        K = self.K if capacity is None else np.ascontiguousarray(capacity)
        depletion = self.start_depletion if start_depletion is None else start_depletion
        possible, moving = self._is_legal(K, depletion), None
        if self.links.ends:
            moving = self.links.moving(K)
            possible = possible & can_move(moving)
        return self._with(
            K=K,
            capacity=K,
            unexploited=K,
            start=K * depletion,
            start_depletion=depletion,
            moving=moving,
            possible=possible,
        )

    def _is_legal(self, K: Floats, depletion: Floats) -> Flags:
        """(draw,): whether these, and r and z, are all positive and finite."""
        least = np.minimum(np.minimum(K, depletion), np.minimum(self.r, self.z))
        return np.asarray(((least > 0) & (K + depletion + self.r + self.z < np.inf)).all(axis=0))

    def select(self, draws: Ints) -> Self:
        chosen = super().select(draws)
        return replace(chosen, links=self.links.select(draws)) if self.links.ends else chosen

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        return batch.state, batch.state

    def advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        alpha = _EMPTY if self.alpha is None else self.alpha
        moving = _EMPTY if self.moving is None else self.moving
        populations = kernel.Populations(self.K, self.r, self.z, self.before, alpha, moving)
        kernel.advance(batch.state, populations, self._factors(batch, len(hunt.request)), hunt, span)

    def advance_with_error(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        if len(self.names) == 1:  # the kernel applies the error of a single population
            self.advance(batch, hunt, span)
        else:
            super().advance_with_error(batch, hunt, span)

    def _factors(self, batch: Batch, years: int) -> kernel.YearlyFactors:
        factors = _NO_FACTORS
        if self.K_factors is not None and self.r_factors is not None:
            during = slice(batch.year, batch.year + years)
            factors = factors._replace(K=self.K_factors[during], r=self.r_factors[during])
        if batch.streams is not None and self.noise is not None:
            errors = np.zeros((years, *batch.state.shape))
            by_source = self.noise.swapaxes(0, 1)
            for p, weights in enumerate(by_source):  # not a matrix product, whose rounding varies with the batch
                errors += weights * batch.streams.normal(f"growth {p}", years, 1)
            sd = np.sqrt(sum_in_order(by_source**2))
            factors = factors._replace(growth=mean_one(errors / np.where(sd > 0, sd, 1), sd))
            if batch.deviates is not None:
                batch.deviates["growth"] = errors
        if batch.streams is not None and self.process_sd is not None and len(self.names) == 1:
            errors = self.process_sd * batch.streams.normal("process", years)
            factors = factors._replace(process=np.exp(errors))
            if batch.deviates is not None:
                batch.deviates["process"] = errors[:, None]
        return factors

    def points(self) -> dict[str, Floats]:
        K, r, msyr, msyl = np.broadcast_arrays(self.K, self.r, self.msyr, self.msyl)
        return {"K": K, "r": r, "msyr": msyr, "msy": msyr * msyl * K}

    def reference_points(self) -> dict[str, Floats]:
        return self.points() | {"z": self.z, "msyl": self.msyl, "collapse_rate": equilibrium_rate(self.r, self.before)}

    def settings(self) -> Draws:
        columns = {"K": self.K, "r": self.r, "z": self.z}
        values = {(key, p): own for key, column in columns.items() for p, own in enumerate(column)}
        return Draws.broadcast({**values, **self.links.settings()})

    def changed(self, capacity: Floats, productivity: Floats) -> Self:
        return replace(
            self, K_factors=yearly_by_draw(capacity), r_factors=self._r_factors(yearly_by_draw(productivity))
        )

    def _r_factors(self, msyr_factors: Floats) -> Floats:
        """(year, population, draw): the factors on r that multiply MSYR by these, at the same z."""
        if (most := (self.msyr * msyr_factors.max(axis=0)).max()) >= 1:
            raise InputError(f"change.msyr takes MSYR to {most:.3g}; lower its factors to keep MSYR below 1.")
        if self.before == 0:
            return self._for_each_population(msyr_factors)
        return np.asarray(productivity(self.before, msyr=self.msyr * msyr_factors[:, None], z=self.z).r / self.r)

    def _for_each_population(self, yearly: Floats) -> Floats:
        return np.asarray(yearly[:, None] * np.ones((len(self.names), 1)))

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        N = depletion * self.capacity
        R = net_growth(N, self.K, self.r, self.z)
        if self.alpha is not None:
            R = R - sum(self.alpha[:, p] * (others * self.capacity)[:, [p]] for p in range(len(self.names)))
        return np.asarray(N * equilibrium_rate(np.maximum(R, 0), self.before))

    def guided_paths(
        self, catches: Floats, rates: Floats, anchor: Anchor | None, noise: Noise
    ) -> tuple[Floats, Floats, Process]:
        from rorqual.models.pella_tomlinson import state_space  # few runs need it

        assert len(self.names) == 1 and self.alpha is None
        if self.noise is not None:
            raise InputError(
                "model.sigma and the fit's process error both set the chance in the projections; keep one of them."
            )
        stock = state_space.StockDraws(self.K[0], self.r[0], self.z[0], self.start_depletion[0])
        return state_space.guided_paths(stock, catches, rates, self.before, anchor, noise)


def sigmas(members: Sequence[Growth], draws: Draws) -> Floats | None:
    """(population, 1, draw): the standard deviation of the log errors in growth. None if there are no such errors."""
    if not any(member.sigma or "sigma" in draws.of(p) for p, member in enumerate(members)):
        return None
    return by_population(draws.of(p).get("sigma", member.sigma) for p, member in enumerate(members))[:, None]


def build(spec: ModelSpec, draws: Draws) -> Surplus:
    """The stocks over some draws. Their noise is independent."""
    stocks = cast(Sequence[PellaTomlinsonSpec], spec.members)
    sigma = sigmas(stocks, draws)
    noise = None if sigma is None else sigma * np.eye(len(stocks))[:, :, None]
    model = Surplus.of(spec.names, stocks, stocks[0].before, draws, links=spec.links(draws), noise=noise)
    return model.resized(None, None)


def _joined(spec: ModelSpec, members: Sequence[Reference]) -> Surplus:
    """One model of all the stocks, at their stated values."""
    model = build(spec, STATED)
    if model.moving is not None:
        check_moving(model.moving, model.names)
    return model


def reference(spec: ModelSpec, seed: int) -> Reference:
    """The stocks at their stated values."""

    def alone(stock: PellaTomlinsonSpec) -> PellaTomlinsonReference:
        stock.check_complete(stock.before)
        return PellaTomlinsonReference(build(stock, STATED), stock.productivity(stock.before, {}), stock.before)

    return of_stocks(spec, alone, partial(_joined, spec))
