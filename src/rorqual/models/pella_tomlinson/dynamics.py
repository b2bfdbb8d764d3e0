"""Surplus-production dynamics for one population or several competing ones.

G  = 1 + r (1 − (N/K)^z) − Σ_j alpha_ij N_j         from the numbers at the start of the year
N' = (N − pC) G − (1 − p) C                         p: the share of the removals C taken before reproduction
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints, Numeric
from rorqual.core.lognormal import mean_one
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import power, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, larger, load, put, smaller, store, where
from rorqual.models.interface import Batch, Model, Span


@inline
def net_growth(N: Lanes, K: Lanes, r: Lanes, z: Lanes) -> Lanes:
    """The yearly growth rate of an isolated population."""
    return r * (1.0 - power(N / K, z))


@inline
def balance(N: Lanes, growth: Lanes, asked: Lanes, before: float) -> Lanes:
    """Next year's number, which is negative if more is asked for than there is. `growth` is G."""
    growth = larger(growth, 0.0)
    return fma(-fma(before, growth, 1.0 - before), asked, N * growth)


@inline
def _remove(N: Lanes, growth: Lanes, asked: Lanes, before: float) -> tuple[Lanes, Lanes]:
    """Next year's number and the removals taken, which are at most what there is."""
    growth = larger(growth, 0.0)
    most = N if before == 1.0 else N * growth / fma(before, growth, 1.0 - before)
    return where(asked < most, larger(balance(N, growth, asked, before), 0.0), 0.0), smaller(asked, most)


def equilibrium_rate(growth: Numeric, before: float) -> Numeric:
    """The share of N whose removal cancels the growth rate R: R / (1 + pR)."""
    return growth / (1 + before * growth)


def growth_for_rate(rate: Numeric, before: float) -> Numeric:
    """The inverse of `equilibrium_rate`."""
    return rate / (1 - before * rate)


@inline
def _disperse(state: Floats, moving: Floats, i: int, before: Floats) -> None:
    """Move animals between stocks, from the numbers before any has moved."""
    draw = min(i, moving.shape[2] - 1)
    for p in range(len(state)):
        put(before, p, load(state, (p, i)))
    for p in range(len(state)):
        N = get(before, p)
        for other in range(len(state)):
            N += load(moving, (other, p, draw)) * get(before, other) - load(moving, (p, other, draw)) * get(before, p)
        store(state, (p, i), N)


@kernel
def _advance(
    state: Floats,
    parameters: Floats,
    alpha: Floats,
    before: float,
    moving: Floats,
    trend: Floats,
    noise: Floats,
    process: Floats,
    request: Floats,
    by_rate: Flags,
    abundance: Floats,
    taken: Floats,
    unmet: Floats,
) -> None:
    years, populations, count = request.shape
    now, Ks, rs, zs = scratch(populations), scratch(populations), scratch(populations), scratch(populations)
    alphas = scratch(populations * populations)
    for i in range(0, count, WIDTH):
        draw = min(i, parameters.shape[2] - 1)
        for p in range(populations):
            put(Ks, p, load(parameters, (0, p, draw)))
            put(rs, p, load(parameters, (1, p, draw)))
            put(zs, p, load(parameters, (2, p, draw)))
            for other in range(populations):
                put(alphas, p * populations + other, load(alpha, (p, other, min(i, alpha.shape[2] - 1))))
        for year in range(years):
            for p in range(populations):
                put(now, p, load(state, (p, i)))
            for p in range(populations):
                N, k_factor, msyr_factor = get(now, p), trend[year, 0], trend[year, min(1 + p, trend.shape[1] - 1)]
                crowding = fill(0.0)
                for other in range(populations):
                    crowding = fma(get(alphas, p * populations + other), get(now, other), crowding)
                alone = net_growth(N, get(Ks, p) * k_factor, get(rs, p), get(zs, p))
                growth = 1.0 + msyr_factor * (alone - crowding / k_factor)
                if len(noise):
                    growth = growth * load(noise, (year, p, i))
                asked = load(request, (year, p, i))
                if by_rate[p]:
                    asked = asked * N
                N, removed = _remove(N, growth, asked, before)
                if len(process):
                    N *= load(process, (year, i))
                store(state, (p, i), N)
                store(abundance, (year, p, i), N)
                store(taken, (year, p, i), removed)
                store(unmet, (year, p, i), asked - removed)
            if len(moving):
                _disperse(state, moving, i, now)
                for p in range(populations):
                    store(abundance, (year, p, i), load(state, (p, i)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Surplus(Model):
    """One or more Pella-Tomlinson populations."""

    parameters: Floats
    """K, r and z, each as (population, draw)."""
    alpha: Floats
    """(population, competitor), with a further axis if it differs by draw."""
    before: float = 0.0
    noise: Floats | None = None
    """(population, population): turns independent normal draws into each year's log errors in G."""
    moving: Floats | None = None
    """(from, to, draw): the share that disperses at the end of each year."""
    process_sd: Floats | None = None
    """(draw,): σ of a state-space fit, whose error comes after the removals and has median 1."""
    trend: Floats | None = None
    """(year, 2): factors on K (with 1/alpha) and on r (with alpha). Both leave K*/K as it was.

    With further columns, each population has its own factor on r.
    """

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        return batch.state, batch.state

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        years = len(request)
        trend = np.ones((years, 2)) if self.trend is None else self.trend[batch.year : batch.year + years]
        noise, process = self._factors(batch, years), np.empty((0, 0))
        if self.process_sd is not None and batch.streams is not None:
            process = np.exp(self.process_sd * batch.streams.normal("process", years))
        moving = np.empty((0, 0, 0)) if self.moving is None else self.moving
        alpha = self.alpha.reshape(len(self.names), len(self.names), -1)
        outputs = (span.abundance, span.taken, span.unmet)
        _advance(
            batch.state,
            self.parameters,
            alpha,
            self.before,
            moving,
            trend,
            noise,
            process,
            request,
            by_rate,
            *outputs,
        )
        span.surveyed[:] = span.abundance

    def _factors(self, batch: Batch, years: int) -> Floats:
        if self.noise is None or batch.streams is None:
            return np.empty((0, 0, 0))
        errors = np.zeros((years, *batch.state.shape))
        for p, weights in enumerate(self.noise.T):  # not a matrix product, whose rounding varies with the batch
            errors += weights[:, None] * batch.streams.normal(f"growth {p}", years, 1)
        sd = np.linalg.norm(self.noise, axis=1, keepdims=True)
        return mean_one(errors / np.where(sd > 0, sd, 1), sd)

    def select(self, draws: Ints) -> Self:
        if self.parameters.shape[2] == 1:
            return self
        level = None if self.recovery_level is None else self.recovery_level[:, draws]
        parameters = np.ascontiguousarray(self.parameters[:, :, draws])
        sd = None if self.process_sd is None else self.process_sd[draws]
        capacity = self.capacity[:, draws]
        alpha = self.alpha if self.alpha.ndim == 2 else np.ascontiguousarray(self.alpha[:, :, draws])
        moving = None if self.moving is None else np.ascontiguousarray(self.moving[:, :, draws])
        return replace(
            self,
            parameters=parameters,
            capacity=capacity,
            recovery_level=level,
            process_sd=sd,
            moving=moving,
            alpha=alpha,
        )

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        K, r, z = self.parameters
        N = depletion * self.capacity
        alpha = self.alpha.reshape(len(K), len(K), -1)
        crowding = sum(alpha[:, p] * (others * self.capacity)[:, [p]] for p in range(len(K)))
        growth = r * (1 - (N / K) ** z) - crowding
        return np.asarray(N * equilibrium_rate(np.maximum(growth, 0), self.before))


def side_by_side(stocks: list[Surplus]) -> Surplus:
    """Models of one population each as one model, in which they do not compete. Their noise is independent."""

    def stacked(field: str) -> Floats:
        return np.concatenate([getattr(stock, field) for stock in stocks], axis=-2)

    sigmas = [0.0 if stock.noise is None else stock.noise[0, 0] for stock in stocks]
    return Surplus(
        names=tuple(stock.names[0] for stock in stocks),
        capacity=stacked("capacity"),
        recovery_level=stacked("recovery_level"),
        unexploited=stacked("unexploited"),
        start=stacked("start"),
        owner=np.arange(len(stocks)),
        parameters=stacked("parameters"),
        alpha=np.zeros((len(stocks), len(stocks))),
        before=stocks[0].before,
        noise=np.diag(sigmas) if any(sigmas) else None,
    )
