"""Paths of the Pella-Tomlinson model with process error: N' = f(N) e^ε, with ε ~ N(0, σ²) after the removals.

Up to the anchor the errors come from their prior, and K is solved to meet it. From there on they are guided. With
x = ln N and ln f taken as a straight line in x about the likeliest path, all later observations give x the
log-likelihood information · x − precision · x²/2. Each year's error is drawn from that times its prior. This is
Laplace's approximation, except that each step uses the true f.
"""

import math
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import exp, log, scratch, sine, uniform
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, larger, load, put, smaller, sqrt, store, where
from rorqual.kernels.threads import share
from rorqual.models.guided import Anchor, Noise, Process
from rorqual.models.pella_tomlinson.back_calculation import LaneRemovals, LaneStock, end_of_path, solve_K
from rorqual.models.pella_tomlinson.kernel import balance, net_growth


class StockDraws(NamedTuple):
    """The parameters, each as (draw,), or with one draw for all."""

    K: Floats
    r: Floats
    z: Floats
    start: Floats
    """The depletion in the first year."""


class _GuideRows(NamedTuple):
    """Scratch rows, one for each guided year."""

    seen: Floats
    seen_information: Floats
    """The precision and information of that year's own observations."""
    trial: Floats
    """The path of ln N about which ln f is taken as a straight line."""
    intercepts: Floats
    slopes: Floats
    precision: Floats
    information: Floats
    """Of that year's observations and all later ones."""


@inline
def _normal(keys: Floats, year: int, i: int) -> Lanes:
    """A year's standard normal deviate, by Box and Muller's method."""
    key = load(keys, (year % len(keys), i))
    return sqrt(-2.0 * log(uniform(key, 2 * year + 1))) * sine(math.pi * (uniform(key, 2 * year + 2) - 0.5))


@inline
def _step(N: Lanes, K: Lanes, stock: LaneStock, removals: LaneRemovals, year: int) -> tuple[Lanes, Lanes, Lanes]:
    """f(N), and its derivatives in ln N and in ln K."""
    R = net_growth(N, K, stock.r, stock.z)
    by_rate = get(removals.rates, year) * N
    catch = get(removals.numbers, year) + by_rate
    in_K = (N - stock.before * catch) * stock.z * (stock.r - R)
    in_N = N * (1.0 + R) - in_K - by_rate * (1.0 + stock.before * R)
    return balance(N, 1.0 + R, catch, stock.before), in_N, in_K


@routine
def _look_ahead(K: Lanes, stock: LaneStock, variance: Lanes, removals: LaneRemovals, tables: _GuideRows) -> None:
    """From the last year back: the line through ln f at the trial path, and what later data say of each ln N."""
    seen, seen_information, trial, intercepts, slopes, precision, information = tables
    last = len(trial) - 1
    put(precision, last, get(seen, last))
    put(information, last, get(seen_information, last))
    for year in range(last - 1, -1, -1):
        x = get(trial, year)
        N = exp(x)
        f, in_N, _ = _step(N, K, stock, removals, year)
        positive = larger(f, 0.1 * N)  # below this, ln f goes on along its tangent
        slope = in_N / positive
        intercept = log(positive) + f / positive - 1.0 - slope * x
        kept = 1.0 / fma(variance, get(precision, year + 1), 1.0)
        ahead, ahead_information = kept * get(precision, year + 1), kept * get(information, year + 1)
        put(intercepts, year, intercept)
        put(slopes, year, slope)
        put(precision, year, fma(slope * slope, ahead, get(seen, year)))
        put(information, year, fma(slope, ahead_information - ahead * intercept, get(seen_information, year)))


@routine
def _find_mode(
    K: Lanes,
    stock: LaneStock,
    variance: Lanes,
    first: Lanes,
    first_variance: Lanes,
    removals: LaneRemovals,
    tables: _GuideRows,
) -> None:
    """Gauss-Newton steps towards the likeliest path, from one that runs level up to each observation."""
    seen, seen_information, trial, intercepts, slopes, precision, information = tables
    years, level = len(trial), first
    for year in range(years):
        level = where(get(seen, year) > 0.0, get(seen_information, year) / get(seen, year), level)
    for year in range(years - 1, 0, -1):
        level = where(get(seen, year) > 0.0, get(seen_information, year) / get(seen, year), level)
        put(trial, year, smaller(level, log(K) + 0.2))
    put(trial, 0, first)
    for _ in range(3 if years < 60 else 10):
        _look_ahead(K, stock, variance, removals, tables)
        mean, spread = first, first_variance
        for year in range(years):
            x = fma(spread, get(information, year), mean) / fma(spread, get(precision, year), 1.0)
            put(trial, year, get(trial, year) + larger(smaller(x - get(trial, year), 1.0), -1.0))
            mean, spread = fma(get(slopes, year), x, get(intercepts, year)), variance
    _look_ahead(K, stock, variance, removals, tables)


@inline
def _guided_error(mean: Lanes, sd: Lanes, precision: Lanes, information: Lanes, normal: Lanes) -> tuple[Lanes, Lanes]:
    """A year's error about `mean`, and the log of its prior density over the one that it was drawn from."""
    kept = 1.0 / fma(sd * sd, precision, 1.0)
    score = fma(sd * kept, information - precision * mean, sqrt(kept) * normal)
    return sd * score, 0.5 * (normal * normal - score * score + log(kept))


@kernel
def _paths(
    draws: StockDraws,
    catches: Floats,
    rates: Floats,
    before: float,
    step: int,
    anchored: Floats,
    sd_in: Floats,
    keys: Floats,
    first_year_error: bool,
    seen_in: Floats,
    information_in: Floats,
    K_out: Floats,
    path_out: Floats,
    out: Process,
    first: int,
    last: int,
) -> None:
    years, begin = len(catches), max(step, 0)
    removals = LaneRemovals(scratch(years), scratch(years))
    guided_removals = LaneRemovals(removals.numbers[begin:], removals.rates[begin:])
    path, factors = scratch(years + 1), scratch(years + 1)
    rows = scratch(7 * (years + 1 - begin)).reshape(7, years + 1 - begin, WIDTH)
    rows[:] = 0.0
    tables = _GuideRows(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    seen, seen_information, _, _, _, precision, information = tables
    for i in range(first * WIDTH, last * WIDTH, WIDTH):
        for year in range(years):
            put(removals.numbers, year, load(catches, (year, i)))
            put(removals.rates, year, load(rates, (year, i)))
        stock = LaneStock(load(draws.r, (i,)), load(draws.z, (i,)), load(draws.start, (i,)), before)
        K, sd = load(draws.K, (i,)), load(sd_in, (i,))
        first_sd = sd if first_year_error else fill(0.0)
        expected = stock.start * K
        if step >= 0:
            for year in range(step + 1):
                error = (sd if year else first_sd) * _normal(keys, year, i)
                store(out.errors, (year, i), error)
                put(factors, year, exp(error))
            K = solve_K(load(anchored, (i,)), stock, removals, factors, step, path)
            end_of_path(K, stock, removals, factors, step, path)
            expected, first_sd = get(path, step), fill(0.0)
        if len(seen_in):
            for year in range(len(seen)):
                put(seen, year, load(seen_in, (year, i)))
                put(seen_information, year, load(information_in, (year, i)))
            _find_mode(K, stock, sd * sd, log(expected), first_sd * first_sd, guided_removals, tables)

        log_ratio, response = fill(0.0), fill(0.0)  # response: the derivative of N in ln K, at fixed errors
        for year in range(years + 1):
            if year > step:
                at, spread = year - begin, sd if year else first_sd
                error, ratio = _guided_error(
                    log(expected), spread, get(precision, at), get(information, at), _normal(keys, year, i)
                )
                alive = expected > 0.0
                log_ratio += where(alive, ratio, 0.0)
                store(out.errors, (year, i), where(alive, error, 0.0))
                put(factors, year, where(alive, exp(smaller(error, 50.0)), 0.0))
                put(path, year, larger(expected * get(factors, year), 0.0))
            N = get(path, year)
            response = response * get(factors, year) if year else N
            store(path_out, (year, i), N)
            store(out.response, (year, i), response / K)
            if year < years:
                expected, in_N, in_K = _step(N, K, stock, removals, year)
                response = where(N > 0.0, fma(in_N, response / N, in_K), 0.0)
        store(K_out, (i,), K)
        store(out.log_ratio, (i,), log_ratio)


def guided_paths(
    draws: StockDraws, catches: Floats, rates: Floats, before: float, anchor: Anchor | None, noise: Noise
) -> tuple[Floats, Floats, Process]:
    """K, the path (year, draw) and the errors of each draw, as `Model.guided_paths` gives them."""
    count, years = noise.keys.shape[1], len(catches) + 1
    K, (path, errors, response) = np.empty(count), np.empty((3, years, count))
    process = Process(noise.sd, errors, response, np.empty(count))
    seen, information = noise.guide or (np.empty((0, 0)), np.empty((0, 0)))
    step, anchored = (-1, np.empty(0)) if anchor is None else (anchor.step, np.ascontiguousarray(anchor.abundance[0]))
    catches, rates = np.ascontiguousarray(catches), np.ascontiguousarray(rates)
    inputs = (draws, catches, rates, before, step, anchored, noise.sd, noise.keys, noise.first_year)
    share(
        lambda chunks: _paths(*inputs, seen, information, K, path, process, chunks.start, chunks.stop),
        -(-count // WIDTH),
        least=4,
    )
    return K, path, process
