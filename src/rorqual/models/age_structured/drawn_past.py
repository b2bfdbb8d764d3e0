"""Solved stocks through a fit's catch history: what the kernels are given, and what they return."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.kernels.lane_math import aligned, aligned_like
from rorqual.kernels.staging import labels, staged
from rorqual.models.age_structured import first_guess, past_of_one_stock, past_of_stocks
from rorqual.models.age_structured.drawn_life import Schedules
from rorqual.models.age_structured.drawn_model import schedules_of, stocks_of
from rorqual.models.age_structured.drawn_stock import DrawnStock
from rorqual.models.age_structured.equilibrium_lanes import StockRows
from rorqual.models.age_structured.past_of_one_stock import Sought
from rorqual.models.age_structured.stages import Stages
from rorqual.models.age_structured.stocks_step import COUNTED, MATURE, work_space
from rorqual.models.age_structured.yearly_step import AgeRates
from rorqual.models.fitting import Anchor, History


class DrawnPast(NamedTuple):
    """What becomes of each draw."""

    K: Floats
    """(stock, draw), like the next two."""
    start: Floats
    """The depletion in the first year."""
    start_rate: Floats
    """The rate that would hold it there."""
    seen: Floats
    """(component, year, stock, draw)."""
    exploitation: Floats
    """(year, stock, draw)."""
    state: Floats
    """(class, draw), at the end."""
    unmet: Floats
    """(1, draw): all the catch that could not be taken."""


def _struck(stock: DrawnStock, history: History) -> Flags:
    """(year,): whether a dated die-off strikes as the year ends."""
    die_off, struck = stock.keys.spec.dated_die_off, np.zeros(history.series.shape[1], dtype=bool)
    if die_off and (min(die_off.years) <= history.first_year):
        raise InputError(
            f"model.dated_die_off.years has {min(die_off.years)}, but the fit starts in {history.first_year}. "
            "Give later calendar years, or an earlier fit.start_year."
        )
    for year in die_off.years if die_off else ():
        struck[year - history.first_year - 1 : year - history.first_year] = True
    return struck


def _series(stock: DrawnStock, history: History) -> Floats:
    """A model without sexes takes the sum of the sexes."""
    series = history.series if stock.keys.spec.has_sexes else history.series.sum(axis=3, keepdims=True)
    return np.ascontiguousarray(series)


def _schedules(members: Sequence[DrawnStock], components: Ints) -> tuple[Schedules, Stages]:
    """The rates that are needed to follow some components, and their stages."""
    life, first = schedules_of(members), members[0]
    sexes, ages = len(first.life.born), first.life.ages
    if MATURE not in (*components, first.births.density):  # without their maturity, more ages of males are alike
        life = life._replace(maturity=[0.0 if row // ages % sexes else x for row, x in enumerate(life.maturity)])
    if life.recruiting:
        return life, Stages.of_single_ages(len(members), sexes, ages)
    by_age = np.reshape([labels(each) for each in life[:3]], (3, len(members), sexes, ages))
    return life, Stages.of(by_age[::2], by_age[1])


def _outputs(components: Sequence[str], history: History, K: Floats) -> tuple[Ints, Floats, Floats]:
    """The places of the components, and room for `DrawnPast.seen` and `DrawnPast.exploitation`."""
    years, places = history.series.shape[1], np.array([COUNTED.index(name) for name in components], dtype=np.int64)
    return places, aligned_like((len(places), years + 1, *K.shape)), aligned_like((years, *K.shape))


def _sought(
    stock: DrawnStock, history: History, K: Floats, start: Floats, anchor: Anchor | None, for_start: bool
) -> Sought:
    guess, peak = np.zeros((3, K.shape[1])), stock.peak
    if anchor is None:
        guess[0] = K
        return Sought(False, 0, np.full(K.shape, np.nan), start, guess)
    target = np.where(stock.possible, anchor.abundance, np.nan)
    if not for_start:
        guess[0] = target / start
        return Sought(False, anchor.step, target, start, guess)
    per_catch = peak.msyr * peak.depletion / (peak.msy * K)  # the depletion that one animal caught stands for
    catches, shape = (
        np.ascontiguousarray(history.totals[:, : anchor.step]),
        np.array([peak.z, peak.msyr, peak.depletion]),
    )
    return Sought(
        True, anchor.step, target, K, first_guess.backwards(catches, history.weights * per_catch, shape, target / K)
    )


def of_one_stock(
    stock: DrawnStock,
    history: History,
    K: Floats,
    start: Floats,
    anchor: Anchor | None,
    for_start: bool,
    components: Sequence[str],
) -> DrawnPast:
    """One stock's course. Any anchor settles K, or `for_start` the depletion at the start. Both are (1, draw)."""
    places, seen, exploitation = _outputs(components, history, K)
    life, stages = _schedules([stock], places)
    own = [*life[:3], life.born, *([each] for each in stock.dependence(1.0))]
    others = [list(history.weights), list(history.mixing[0]), [stock.keys.die_off_survival()], life.recruiting]
    staging, (*rows, weights, shares, die_off_survival, recruiting) = staged(own + others, K.shape[1])
    past = past_of_one_stock.Past(
        staging=staging,
        life=StockRows(*rows),
        births=stock.births,
        ages=stock.life.ages,
        stages=stages,
        series=_series(stock, history),
        weights=weights,
        shares=shares,
        die_off=_struck(stock, history),
        die_off_survival=die_off_survival,
    )
    options = (recruiting if life.recruiting else None, stock.births.on_calves or None)
    sought, state = _sought(stock, history, K, start, anchor, for_start), aligned_like((stock.classes, K.shape[1]))
    unmet = past_of_one_stock.follow(past, *options, sought, places, seen, exploitation, state)
    found, start_rate = sought.guess[:1], sought.guess[2:]
    K, start = (K, found) if sought.for_start else (found, start)
    return DrawnPast(K, start, start_rate, seen, exploitation, state, unmet)


def of_stocks(
    members: Sequence[DrawnStock],
    history: History,
    K: Floats,
    start: Floats,
    moving: Floats | None,
    components: Sequence[str],
) -> DrawnPast:
    """The course of several stocks, forwards from their K and depletion (stock, draw)."""
    places, seen, exploitation = _outputs(components, history, K)
    (life, stages), stocks, first = _schedules(members, places), stocks_of(members, K, moving), members[0]
    mixing, count = np.ascontiguousarray(history.mixing), K.shape[1]
    work = work_space(len(members) * first.classes, mixing, stages, min(count, past_of_stocks.TILE))
    by_stock = (stocks.female_share, stocks.f0, stocks.A[0], stocks.z[0], stocks.K[0], stocks.moving, history.weights)
    groups = [*life[:4], *map(list, by_stock), [first.keys.die_off_survival()]]
    staging, rows = staged(groups, count, len(work.numbers))
    *by_age, recruiting, female_share, f0, A, z, density_K, moving, weights, die_off_survival = rows
    past = past_of_stocks.Past(
        staging=staging,
        work=work,
        stocks=stocks._replace(
            female_share=female_share, f0=f0, A=A[None], z=z[None], K=density_K[None], moving=moving
        ),
        by_age=AgeRates(*by_age),
        series=_series(first, history),
        mixing=mixing,
        weights=weights,
        die_off=_struck(first, history),
        die_off_survival=die_off_survival,
        unmet=aligned(len(work.numbers)),
        no_correction=np.empty(0),
    )
    states, rates, _ = zip(*map(DrawnStock.equilibrium, members, K, start), strict=True)
    state = np.concatenate(states)
    unmet = past_of_stocks.project(past, recruiting if life.recruiting else None, state, places, seen, exploitation)
    return DrawnPast(K, start, np.array(rates), seen, exploitation, state, unmet)
