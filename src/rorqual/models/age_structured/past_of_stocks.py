"""Several age-structured stocks through a catch history without chance, for many parameter draws.

They take the steps of `stocks_step`, with the parameters staged for one tile at a time.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lane_math import scratch
from rorqual.kernels.lanes import WIDTH, Lanes, fill, fma, get, larger, load, put, store
from rorqual.kernels.staging import Staging, stage
from rorqual.models.age_structured.stocks_step import (
    Stocks,
    Tile,
    Work,
    both_sexes,
    counted,
    load_shares,
    pool,
    present_in,
    share_catch,
    step,
    take_stock,
    tile_at,
)
from rorqual.models.age_structured.yearly_step import AgeRates
from rorqual.models.areas import EITHER, FEMALE, MALE

TILE = 4 * WIDTH
"""The draws of a tile. With each draw's own rates by age, no more fit in the processor's nearest cache."""


class Past(NamedTuple):
    """The stocks and what befalls them. Their parameters are staged rows, so a tile's `first` is 0 to `step`."""

    staging: Staging
    work: Work
    stocks: Stocks
    by_age: AgeRates
    """With survival itself in place of the odds of death."""
    series: Floats
    """As in `History`, like `mixing`."""
    mixing: Floats
    weights: Floats
    """(block, part)."""
    die_off: Flags
    """(year,): whether a die-off strikes as the year ends, after the next year's births."""
    die_off_survival: Floats
    """(block, 1)."""
    unmet: Floats
    """(block,): the catch that could not be taken so far."""
    no_correction: Floats


@routine
def _load(past: Past, first: int, draws: int) -> Tile:
    """Stage the tile that starts at a draw."""
    tile = tile_at(past.work, first, draws)
    load_shares(past.work, past.mixing, tile)
    for b in range(tile.blocks):
        stage(past.staging, first + WIDTH * b, b)
        put(past.unmet, b, fill(0.0))
    return Tile(0, tile.blocks)


@inline
def asked_of(series: Floats, weights: Floats, year: int, area: int) -> tuple[Lanes, Lanes, Lanes]:
    """The catch of either sex, of females and of males. `weights` has a scratch row for each part of the series."""
    either, females, males = fill(0.0), fill(0.0), fill(0.0)
    for part in range(len(series)):
        either = fma(series[part, year, area, EITHER], get(weights, part), either)
        if series.shape[3] > 1:
            females = fma(series[part, year, area, FEMALE], get(weights, part), females)
            males = fma(series[part, year, area, MALE], get(weights, part), males)
    return either, females, males


@inline
def _year(past: Past, recruiting: Floats | None, tile: Tile, year: int, years_left: int) -> None:
    work, stocks = past.work, past.stocks
    for area in range(past.series.shape[2]):
        for b in range(tile.blocks):
            asked, there = asked_of(past.series, past.weights[b], year, area), present_in(work, b, area)
            _, unmet = share_catch(work, b, area, there, asked, past.series.shape[3] > 1)
            put(past.unmet, b, get(past.unmet, b) + unmet)
    step(work, stocks, past.by_age, recruiting, past.no_correction, None, None, tile, 0, 0, years_left)
    if past.die_off[year]:
        for b in range(tile.blocks):
            for row in range(work.numbers.shape[1]):
                put(work.numbers[b], row, get(work.numbers[b], row) * get(past.die_off_survival[b], 0))
        take_stock(work, stocks, past.by_age, recruiting, tile, years_left - 1)


@kernel
def project(
    past: Past, recruiting: Floats | None, state: Floats, components: Ints, seen: Floats, exploitation: Floats
) -> Floats:
    """Step `state` (class, draw) through the years. Returns all the catch that could not be taken (1, draw).

    Fills in `seen` (component, year, stock, draw), and the share of the selected animals that is caught (year, stock,
    draw).
    """
    work, stocks, (years, count, draws) = past.work, past.stocks, exploitation.shape
    selected, unmet = scratch(len(work.numbers) * count), np.empty((1, draws))
    for first in range(0, draws, WIDTH * len(work.numbers)):
        tile = _load(past, first, draws)
        for row in range(len(state)):
            for b in range(tile.blocks):
                put(work.numbers[b], row, load(state, (row, first + WIDTH * b)))
        pool(work, stocks, tile, years)
        take_stock(work, stocks, past.by_age, recruiting, tile, years)
        for year in range(years + 1):
            for p in range(count):
                for b in range(tile.blocks):
                    i = first + WIDTH * b
                    if year > 0:
                        caught = both_sexes(work.caught, b, p)
                        store(exploitation, (year - 1, p, i), caught / larger(get(selected, b * count + p), 1e-300))
                    put(selected, b * count + p, both_sexes(work.selected, b, p))
                    for place in range(len(components)):
                        store(seen, (place, year, p, i), counted(work, stocks, components[place], b, p))
            if year < years:
                _year(past, recruiting, tile, year, years - year)
        for b in range(tile.blocks):
            store(unmet, (0, first + WIDTH * b), get(past.unmet, b))
        for row in range(len(state)):
            for b in range(tile.blocks):
                store(state, (row, first + WIDTH * b), get(work.numbers[b], row))
    return unmet
