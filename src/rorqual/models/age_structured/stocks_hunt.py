"""The years of a hunt on stocks in areas: what is asked, the steps of `stocks_step`, and what comes of them."""

from typing import NamedTuple

from rorqual.core.arrays import Flags, Floats
from rorqual.kernels.jit import inline, kernel, routine
from rorqual.kernels.lanes import WIDTH, Lanes, any_of, fill, fma, get, larger, load, put, store, where
from rorqual.models.age_structured.stocks_step import (
    Deviates,
    Stocks,
    Tile,
    Work,
    both_sexes,
    counted,
    load_shares,
    pool,
    present_in,
    share_catch,
    shares_of,
    step,
    take_stock,
    tile_at,
)
from rorqual.models.age_structured.yearly_step import AgeRates, at
from rorqual.models.areas import EITHER, FEMALE, MALE, Hunt
from rorqual.models.interface import Span


class FewMales(NamedTuple):
    """A watch on the mature males for each mature female."""

    level: Floats
    """(stock, draw): fewer than this are few."""
    seen: Flags
    """(stock,): set where that happens in any year and replicate."""


@inline
def _ask(work: Work, sexes: int, hunt: Hunt, span: Span, tile: Tile, year: int) -> None:
    """Set the rates for a year of the hunt, and record what it expects and what goes unmet."""
    (count, areas, _), by_sex = hunt.mixing.shape, sexes == 2 and hunt.request.shape[2] > 1
    for p in range(count):
        for b in range(tile.blocks):
            store(span.unmet, (year, p, tile.first + WIDTH * b), fill(0.0))
    for area in range(areas):
        for b in range(tile.blocks):
            i = tile.first + WIDTH * b
            either, females, males = load(hunt.request, (year, area, EITHER, i)), fill(0.0), fill(0.0)
            if hunt.request.shape[2] > 1:
                females, males = load(hunt.request, (year, area, FEMALE, i)), load(hunt.request, (year, area, MALE, i))
            if sexes == 1:
                either, females, males = either + females + males, fill(0.0), fill(0.0)
            there = present_in(work, b, area)
            if hunt.by_rate[area]:
                present = there[0] + there[1]
                either, females, males = either * present, females * present, males * present
            females_taken, unmet = share_catch(work, b, area, there, (either, females, males), by_sex)
            store(hunt.taken, (year, area, i), larger(either + females + males - unmet, 0.0))
            store(hunt.females, (year, area, i), females_taken * (sexes / 2))
            store(hunt.unmet, (year, area, i), unmet)
            if any_of(unmet > 0.0):
                _share_shortfall(work, b, area, unmet, span.unmet[year], i)


@routine
def _share_shortfall(work: Work, b: int, area: int, unmet: Lanes, by_stock: Floats, i: int) -> None:
    """Set an area's shortfall against its stocks: by their selected numbers there, or if it is empty by W."""
    count, areas, shares = len(by_stock), work.area_rate.shape[2], work.shares[shares_of(work, b)]
    present, all_shares = fill(0.0), fill(0.0)
    for p in range(count):
        present += get(shares, p * areas + area) * both_sexes(work.selected, b, p)
        all_shares += get(shares, p * areas + area)
    for p in range(count):
        share, own = get(shares, p * areas + area), both_sexes(work.selected, b, p)
        part = where(present > 0.0, share * own / present, share / larger(all_shares, 1e-300))
        store(by_stock, (p, i), fma(part, unmet, load(by_stock, (p, i))))


@routine
def _record_drawn_catch(work: Work, sexes: int, hunt: Hunt, tile: Tile, year: int) -> None:
    """Under demographic chance, give each area the part of each stock's catch that its rate accounts for."""
    count, areas, _ = hunt.mixing.shape
    for area in range(areas):
        for b in range(tile.blocks):
            i, shares, taken = tile.first + WIDTH * b, work.shares[shares_of(work, b)], fill(0.0)
            for sex in range(sexes):
                for p in range(count):
                    rate = get(work.rate[b, sex], p)
                    own_rate = get(shares, p * areas + area) * get(work.area_rate[b, sex], area)
                    taken += get(work.caught[b, sex], p) * where(rate > 0.0, own_rate / rate, 0.0)
                if sex == 0:
                    store(hunt.females, (year, area, i), taken * (sexes / 2))
            store(hunt.taken, (year, area, i), taken)


@inline
def _record(
    work: Work, stocks: Stocks, seen: tuple[int, int], span: Span, males: FewMales, tile: Tile, year: int
) -> None:
    for p in range(len(stocks.ceiling)):
        for b in range(tile.blocks):
            i = tile.first + WIDTH * b
            store(span.abundance, (year, p, i), counted(work, stocks, seen[0], b, p))
            store(span.surveyed, (year, p, i), counted(work, stocks, seen[1], b, p))
            store(span.taken, (year, p, i), both_sexes(work.caught, b, p))
            if any_of(get(work.mature[b, 1], p) < at(males.level, p, i) * get(work.mature[b, 0], p)):
                males.seen[p] = True


@kernel
def advance(
    work: Work,
    state: Floats,
    stocks: Stocks,
    by_age: AgeRates,
    recruiting: Floats | None,
    correction: Floats,
    deviates: Deviates,
    keys: Floats | None,
    first_year: int,
    hunt: Hunt,
    seen: tuple[int, int],
    span: Span,
    males: FewMales,
) -> None:
    """Step `state` (class, replicate) through the years of the hunt, filling in its outcome and `span`.

    `seen` has the places in COUNTED of the abundance and of what is surveyed.
    """
    years, replicates = len(hunt.request), state.shape[1]
    for first in range(0, replicates, WIDTH * len(work.numbers)):
        tile = tile_at(work, first, replicates)
        load_shares(work, hunt.mixing, tile)
        for row in range(len(state)):
            for b in range(tile.blocks):
                put(work.numbers[b], row, load(state, (row, first + WIDTH * b)))
        pool(work, stocks, tile, years)
        take_stock(work, stocks, by_age, recruiting, tile, years)
        for year in range(years):
            _ask(work, stocks.sexes, hunt, span, tile, year)
            step(work, stocks, by_age, recruiting, correction, deviates, keys, tile, first_year, year, years - year)
            if keys is not None:
                _record_drawn_catch(work, stocks.sexes, hunt, tile, year)
            _record(work, stocks, seen, span, males, tile, year)
        for row in range(len(state)):
            for b in range(tile.blocks):
                store(state, (row, first + WIDTH * b), get(work.numbers[b], row))
