"""The year of `equations.py`, compiled, for one population, several stocks or competitors.

    G  = 1 + r (1 − (N/K)^z) − Σ_j alpha_ij N_j         from the numbers at the start of the year
    N' = (N − pC) G − (1 − p) C                         p: the share of the removals C taken before reproduction

Noise multiplies G, and a fit's process error multiplies N'. Dispersal comes last.
"""

from typing import NamedTuple

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel
from rorqual.kernels.lane_math import power, scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, larger, load, prefetch, put, smaller, store, where
from rorqual.models.areas import Hunt, Hunted, record_catch, share_catch
from rorqual.models.interface import Span


class Populations(NamedTuple):
    """The parameters. A last axis of draws has length 1, or one place for each replicate."""

    K: Floats
    """(population, draw), like the next two."""
    r: Floats
    z: Floats
    before: float
    """p."""
    alpha: Floats
    """(population, competitor, draw), or empty."""
    moving: Floats
    """(from, to, draw): the share that disperses. It may be empty."""


class YearlyFactors(NamedTuple):
    """What differs from year to year. Each is empty where it does not."""

    K: Floats
    """(year, draw): on K, and on 1/alpha."""
    r: Floats
    """(year, population, draw): on r and on alpha. Neither factor changes K*/K."""
    growth: Floats
    """(year, population, replicate): on G."""
    process: Floats
    """(year, replicate): on N'."""


@inline
def net_growth(N: Lanes, K: Lanes, r: Lanes, z: Lanes) -> Lanes:
    """R, the yearly growth rate of a population by itself (Polacheck's equation 2)."""
    return r * (1.0 - power(N / K, z))


@inline
def balance(N: Lanes, G: Lanes, C: Lanes, before: float) -> Lanes:
    """N' (equations 1 and 5). It is negative if C is more than there is."""
    G = larger(G, 0.0)
    return fma(-fma(before, G, 1.0 - before), C, N * G)


@inline
def _next_year(N: Lanes, G: Lanes, asked: Lanes, before: float) -> tuple[Lanes, Lanes]:
    """N', and C: what is asked for, or the catch that leaves none."""
    G = larger(G, 0.0)
    if before == 0.0:
        most = N * G
    elif before == 1.0:
        most = N
    else:
        most = N * G / fma(before, G, 1.0 - before)
    return where(asked < most, larger(balance(N, G, asked, before), 0.0), 0.0), smaller(asked, most)


@inline
def _crowding(N: Floats, alpha: Floats, p: int) -> Lanes:
    """Σ_j alpha_pj N_j."""
    total = fill(0.0)
    for other in range(len(N)):
        total = fma(get(alpha, p * len(N) + other), get(N, other), total)
    return total


@inline
def _after_dispersal(N: Floats, moving: Floats, p: int) -> Lanes:
    """One stock's number once animals have moved, from the numbers before any has."""
    own = moved = get(N, p)
    for other in range(len(N)):
        moved += get(moving, other * len(N) + p) * get(N, other) - get(moving, p * len(N) + other) * own
    return moved


@inline
def _load_rows(values: Floats, i: int, rows: Floats) -> None:
    """Fill scratch rows from (row, draw), for the replicates from number `i`."""
    for row in range(len(rows)):
        put(rows, row, load(values, (row, i)))


@inline
def _load_pairs(values: Floats, i: int, rows: Floats) -> None:
    """The same from (first, second, draw), in the order first × populations + second."""
    for first in range(len(values)):
        for second in range(len(values)):
            put(rows, first * len(values) + second, load(values, (first, second, i)))


def advance(state: Floats, populations: Populations, factors: YearlyFactors, hunt: Hunt, span: Span) -> None:
    """Step `state` (population, replicate) through the years of the hunt, filling in its outcome and `span`."""
    count, areas, _ = hunt.mixing.shape
    # Scratch rows that the kernel made for itself would be reference-counted at every step, which doubles its time.
    _advance(state, populations, factors, hunt, span, scratch(8 * count + 2 * count**2 + areas))


@kernel
def _advance(
    state: Floats, populations: Populations, factors: YearlyFactors, hunt: Hunt, span: Span, work: Floats
) -> None:
    count, replicates = state.shape
    rows, pairs = work[: 8 * count].reshape(8, count, WIDTH), work[8 * count :]
    N, N_next, K, r, z = rows[0], rows[1], rows[2], rows[3], rows[4]
    alpha, moving = pairs[: len(populations.alpha) ** 2], pairs[count**2 :][: len(populations.moving) ** 2]
    hunted = Hunted(N, rows[5], rows[6], rows[7], pairs[2 * count**2 :])
    for i in range(0, replicates, WIDTH):
        _load_rows(state, i, N)
        _load_rows(populations.K, i, K)
        _load_rows(populations.r, i, r)
        _load_rows(populations.z, i, z)
        _load_pairs(populations.alpha, i, alpha)
        _load_pairs(populations.moving, i, moving)
        for year in range(len(hunt.request)):
            share_catch(hunt, year, i, hunted, None)
            K_factor = load(factors.K, (year, i)) if len(factors.K) else fill(1.0)
            for p in range(count):
                prefetch(span, (year + 6, p, i))  # the years lie too far apart in memory to be foreseen
                R = net_growth(get(N, p), get(K, p) * K_factor, get(r, p), get(z, p))
                if len(alpha):
                    R -= _crowding(N, alpha, p) / K_factor
                if len(factors.r):
                    R *= load(factors.r, (year, p, i))
                G = 1.0 + R
                if len(factors.growth):
                    G *= load(factors.growth, (year, p, i))
                left, taken = _next_year(get(N, p), G, get(hunted.asked, p), populations.before)
                if len(factors.process):
                    left *= load(factors.process, (year, i))
                put(N_next, p, left)
                put(hunted.taken, p, taken)
                put(hunted.unmet, p, get(hunted.asked, p) - taken)
            record_catch(hunt, year, i, hunted, None, span.taken, span.unmet)
            for p in range(count):
                put(N, p, _after_dispersal(N_next, moving, p) if len(moving) else get(N_next, p))
                store(span.abundance, (year, p, i), get(N, p))
                store(span.surveyed, (year, p, i), get(N, p))
        for p in range(count):
            store(state, (p, i), get(N, p))
