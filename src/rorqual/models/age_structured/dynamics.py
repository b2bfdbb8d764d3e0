"""The age-structured model as the loop, the fit and the calibration step it: stocks by sex and age, over draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.sums import sum_in_order
from rorqual.kernels.lanes import WIDTH
from rorqual.models.age_structured import kernel
from rorqual.models.age_structured.corrected import CorrectedStock
from rorqual.models.age_structured.kernel import COUNTED, Biology, Routes, Work
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.stock import Stock, sizes
from rorqual.models.age_structured.variation import ABSENT, Shocks, Variation
from rorqual.models.areas import Hunt
from rorqual.models.dispersal import NO_LINKS, Links, can_move
from rorqual.models.interface import Batch, Model, Span, of_draws, yearly_by_draw
from rorqual.models.parameters import Draws

FEW_MALES = 0.2
"""Males run short below this fraction of the unexploited number of mature males for each mature female."""
_NOTABLE = 0.05
"""The share of a fit's draws from which a fault is reported."""
_FEWER_MALES = Phrase("Take fewer males.")


def males_run_short(when: Phrase, remedy: Phrase = _FEWER_MALES) -> Notice:
    """The notice. `when` starts its first sentence."""
    return caution(
        "few-males",
        "{when}, males run short: the mature males for each mature female fall below {level:.0%} of the unexploited "
        "ratio. Males never limit births in this model, so it may overstate what can be taken. {remedy}",
        when=when,
        level=FEW_MALES,
        remedy=remedy,
    )


def _of(name: str) -> Phrase:
    return Phrase(" of {name}", name=name) if name else Phrase("")


def _how_often(struck: Flags) -> Phrase:
    return Phrase(" in {share:probability} of the draws", share=struck.mean()) if struck.size > 1 else Phrase("")


def _rows(by_stock: Sequence[Floats]) -> Floats:
    """Each stock's array, as rows of one (row, draw). That has a single draw only if they all do."""
    parts = [each.reshape(-1, each.shape[-1]) for each in by_stock]
    if len(parts) == 1:
        return np.ascontiguousarray(parts[0])
    draws = max(part.shape[1] for part in parts)
    return np.concatenate([np.broadcast_to(part, (len(part), draws)) for part in parts])


def _by_year(by_stock: Sequence[Floats]) -> Floats:
    """From each stock's (year, draw) to (year, stock, draw)."""
    return np.stack(np.broadcast_arrays(*by_stock), axis=1)


class _Change(NamedTuple):
    """What `[change]` does to density dependence, from year 0."""

    K_factor: Floats
    """(year, draw)."""
    A: Floats
    """(year, stock, draw), like z."""
    z: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeStructured(Model):
    """One stock or several, with sexes or without. The equations are in `equations.py`."""

    by_draw = ("start_rate",)

    stocks: tuple[Stock, ...]
    start_rate: Floats
    """(stock, draw): the exploitation rate that would keep each stock at its start."""
    links: Links = NO_LINKS
    change: _Change | None = None
    first_year: int | None = None
    """The calendar year from which `Batch.year` counts. Without one, as in an equilibrium, no dated die-off strikes."""
    die_off_years: tuple[int, ...] = ()
    """The calendar years of the dated die-offs."""
    by_run: Biology | None = None
    """`varied_biology`, held once for each run of particles that share a draw."""

    @classmethod
    def of(cls, stocks: Sequence[Stock], K: Floats, start_depletion: Floats, links: Links = NO_LINKS) -> Self:
        """The model of some solved stocks. K and the depletion at the start are (stock, draw)."""
        classes = stocks[0].life.classes
        unexploited = _rows([stock.unexploited * own for stock, own in zip(stocks, K, strict=True)])
        at_capacity = cls(
            names=tuple(stock.spec.names[0] for stock in stocks),
            capacity=K,
            recovery_level=_rows([stock.recovery_level for stock in stocks]),
            unexploited=unexploited,
            start=unexploited,
            owner=np.repeat(np.arange(len(stocks), dtype=np.int64), classes),
            whole=np.ones(len(stocks) * classes, dtype=bool) if stocks[0].spec.demographic else None,
            stocks=tuple(stocks),
            start_rate=np.zeros((len(stocks), 1)),
            links=links,
        )
        return at_capacity.resized(None, start_depletion)

    @property
    def spec(self) -> AgeStructuredSpec:
        """The first stock's keys, for those that all stocks share."""
        return self.stocks[0].spec

    # The model over other draws, sizes and years.

    @np.errstate(all="ignore")
    def resized(self, capacity: Floats | None, start_depletion: Floats | None) -> Self:
        K, unexploited, start, rate = self.capacity, self.unexploited, self.start, self.start_rate
        if capacity is not None:  # every number is in proportion to K
            factor = capacity / K if len(K) == 1 else (capacity / K)[self.owner]
            K, unexploited, start = capacity, unexploited * factor, start * factor
        if start_depletion is not None:
            held = [stock.equilibrium(own) for stock, own in zip(self.stocks, start_depletion, strict=True)]
            start = _rows([own * state for own, (state, _, _) in zip(K, held, strict=True)])
            rate = _rows([rate for _, rate, _ in held])
        possible = np.asarray(((K > 0) & (rate < 1 - 1e-9)).all(axis=0))
        for stock in self.stocks:
            possible = possible & stock.possible
        if self.links.ends:
            possible = possible & can_move(self.moving(K))
        return self._with(capacity=K, unexploited=unexploited, start=start, start_rate=rate, possible=possible)

    def in_place_of(self, stated: Model) -> Self:
        stocks: list[Stock] = []
        for own, of in zip(self.stocks, cast(Self, stated).stocks, strict=True):
            only_size = own.values.keys() <= {"K", "abundance", "start_depletion"}
            stocks.append(of if only_size else CorrectedStock.of(own, of))
        model = self.of(stocks, *sizes(self.stocks), self.links)
        possible = model.possible
        for stock, K in zip(stocks, self.capacity, strict=True):
            possible = possible & _could_be_stated(stock, K)
        return replace(model, possible=possible)

    def draw_notices(self) -> list[Notice]:
        values, stochastic = (
            self.stocks[0].values,
            [each.spec.calibration.method == "stochastic" for each in self.stocks],
        )
        keys = [f"model.{key}" for key in values if key.partition(".")[0] in Variation.model_fields]
        if not (keys and any(stochastic)):
            return []
        notice = caution(
            "calibrated-at-stated-variation",
            "The variation is uncertain ({keys:keys}), but the model is calibrated only at its stated values. Each "
            "replicate meets its own variation, with an A, z and MSY that are scaled from that calibration, and so are "
            "approximate. To see how much this matters, run the ends of the range in a [sweep].",
            keys=keys,
        )
        return [notice]

    def select(self, draws: Ints) -> Self:
        if (
            self.possible.size == 1
            and self.start.shape[1] == 1
            and self.process_sd is None
            and not (self.change or any(stock.values for stock in self.stocks))
        ):
            return self
        change = self.change
        if change:
            change = _Change(*(of_draws(each, draws) for each in change))
        stocks = tuple(each.select(draws) for each in self.stocks)
        return super().select(draws)._with(stocks=stocks, links=self.links.select(draws), change=change)

    def for_particles(self, draws: int, particles: int) -> Self:
        repeated = super().for_particles(draws, particles)
        if particles % WIDTH:
            return repeated
        lanes, biology = np.repeat(np.arange(draws), WIDTH), self.varied_biology
        drawn = {name: of_draws(x, lanes) for name, x in biology._asdict().items() if np.ndim(x) and len(x)}
        return repeated._with(by_run=biology._replace(**drawn, run=particles))

    def changed(self, capacity: Floats, productivity: Floats) -> Self:
        capacity, productivity = yearly_by_draw(capacity), yearly_by_draw(productivity)
        A, z = zip(*(stock.under_change(productivity) for stock in self.stocks), strict=True)
        return replace(self, change=_Change(capacity, _by_year(A), _by_year(z)))

    def dated(self, year: int) -> Self:
        die_off = self.spec.dated_die_off
        return replace(self, first_year=year, die_off_years=tuple(die_off.years)) if die_off else self

    def managed_from(self, year: int) -> Self:
        if not (die_off := self.spec.dated_die_off):
            return self
        counts = die_off.counts(year)
        years = tuple(year + each if each in counts else each for each in die_off.years)
        return replace(self, first_year=year, die_off_years=years)

    @property
    def events(self) -> dict[str, list[int]]:
        return {"model.dated_die_off.years": list(self.die_off_years)}

    # The parameters, as the kernel takes them.

    def moving(self, K: Floats) -> Floats:
        """(from, to, draw): the yearly shares that disperse. They balance the flows of 1+ animals at K."""
        return self.links.moving(K * self.at_capacity("1+"))

    @cached_property
    def routes(self) -> Routes:
        """The same, for the pairs of stocks between which any move."""
        shares = self.moving(self.capacity)
        used = shares.any(axis=2)
        return Routes(np.array(np.argwhere(used), order="C"), np.ascontiguousarray(shares[used]))

    def at_capacity(self, component: str) -> Floats:
        """(stock, draw): the unexploited number in a component, as a multiple of K."""
        return _rows([stock.at_capacity(component) for stock in self.stocks])

    @cached_property
    def biology(self) -> Biology:
        """For years without chance."""
        stocks, spec = self.stocks, self.spec
        lives = [stock.life for stock in stocks]
        A, z = _rows([stock.A for stock in stocks]), _rows([stock.z for stock in stocks])
        K = self.capacity * self.at_capacity(spec.density)
        if self.change:
            A, z, K = _rows([self.change.A]), _rows([self.change.z]), _rows([self.change.K_factor[:, None] * K])
        recruiting = [life.recruiting for life in lives if life.recruiting is not None]
        return Biology(
            survival=_rows([life.survival for life in lives]),
            death_odds=ABSENT,
            selectivity=_rows([life.selectivity for life in lives]),
            recruiting=_rows(recruiting) if recruiting else ABSENT,
            maturity=_rows([life.maturity for life in lives]),
            f0=_rows([stock.f0 for stock in stocks]),
            A=A,
            z=z,
            K=np.ascontiguousarray(K),
            density=COUNTED.index(spec.density),
            on_calves=spec.on_calves,
            ceiling=_rows([life.ceiling for life in lives]),
            correction=ABSENT,
            few_males=self._few_males() if lives[0].sexes == 2 else ABSENT,
        )

    @cached_property
    def varied_biology(self) -> Biology:
        """For years with it. Survival and fecundity are corrected so that their means stay as stated."""
        spec, values = self.spec, self.stocks[0].values
        biology = self.biology._replace(correction=spec.birth_correction(values))
        if not (spec.has("sigma_survival", values) or spec.die_off):
            return biology
        self._check_compensation()
        return biology._replace(death_odds=spec.death_odds(biology.survival, values))

    def _check_compensation(self) -> None:
        least = -np.log(self.biology.survival.max(axis=0))
        if self.spec.die_off and (self.spec.number("die_off.compensation", self.stocks[0].values) >= least).any():
            raise InputError(
                f"model.die_off.compensation must be below the lowest natural mortality in the fit's draws, "
                f"{least.min():.4g}, or survival would pass 1. Lower it, or the upper end of the prior on survival."
            )

    @cached_property
    def female_share(self) -> Floats | None:
        """(stock, draw): that of births, in a model with sexes."""
        return _rows([stock.life.born[0] for stock in self.stocks]) if self.stocks[0].life.sexes == 2 else None

    def _few_males(self) -> Floats:
        """(stock, draw): the mature males for each mature female below which males run short."""
        return FEW_MALES * (self.at_capacity("mature") / self.at_capacity("mature-female") - 1)

    # Stepping.

    def advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        struck = self._die_off_steps(batch)
        if not struck:
            self.step(batch, hunt, span, self._shocks(batch, len(hunt.request)))
            return
        years, done = len(hunt.request), 0
        for stop in sorted({years, *(step for step in struck if 0 < step < years)}):
            part, later = slice(done, stop), replace(batch, year=batch.year + done)
            self.step(later, hunt.during(part), Span(*(each[part] for each in span)), self._shocks(batch, stop - done))
            if stop in struck:
                self._dated_die_off(batch)
                span.abundance[stop - 1], span.surveyed[stop - 1] = self.observe(batch)
            done = stop

    def step(self, batch: Batch, hunt: Hunt, span: Span, shocks: Shocks | None) -> None:
        """The years of a hunt under given `shocks`, or without chance. It leaves out any dated die-offs."""
        biology, shocks = (self.biology, Shocks()) if shocks is None else (self.by_run or self.varied_biology, shocks)
        components = (COUNTED.index(self.spec.component), COUNTED.index(batch.component))
        work = Work.of(len(batch.state), len(self.stocks), len(hunt.by_rate))
        routes = None if len(self.stocks) == 1 and hunt.apart else self.routes
        if batch.deviates is not None:
            batch.deviates.update(shocks.as_deviates(len(self.stocks)))
        short = np.zeros(len(self.stocks), dtype=bool)
        kernel.advance(
            work,
            batch.state,
            biology,
            self.female_share,
            routes,
            shocks,
            shocks.keys,
            batch.year,
            hunt,
            components,
            span,
            short,
        )
        for name, is_short in zip(self.names, short.tolist(), strict=True):
            if is_short:
                batch.notices.add(males_run_short(Phrase("In some simulated years{of}", of=_of(name))))

    def _shocks(self, batch: Batch, years: int) -> Shocks | None:
        """The next years' chance, which is independent between stocks. One key a year serves them all."""
        spec, values = self.spec, self.stocks[0].values
        if batch.streams is None:
            return None
        first = spec.shocks(batch.streams, years, batch.memory, spec.demographic, 0, values)
        if len(self.stocks) == 1:
            return first
        others = [spec.shocks(batch.streams, years, batch.memory, False, p, values) for p in range(1, len(self.stocks))]
        births, survival, die_off_survival = (
            np.stack(process, axis=1).reshape(-1, batch.state.shape[1])
            for process in zip(*(each[:3] for each in (first, *others)), strict=True)
        )
        return Shocks(births, survival, die_off_survival, first.keys)

    def _die_off_steps(self, batch: Batch) -> list[int]:
        """How many years after the batch's present one each dated die-off strikes."""
        return [year - (self.first_year or 0) - batch.year for year in self.die_off_years]

    def _dated_die_off(self, batch: Batch) -> None:
        batch.state *= self.stocks[0].die_off_survival
        if self.spec.demographic and batch.streams is not None:  # round up or down by chance, which keeps the mean
            np.floor(batch.state + batch.streams.uniform("dated die-off", len(batch.state)), out=batch.state)

    # What the model tells of a state, and of itself.

    def count(self, state: Floats, component: str) -> Floats:
        """(stock, replicate): the animals of a component in a state."""
        by_stock = state.reshape(len(self.stocks), -1, state.shape[1])
        weights = (stock.life.weights(component) for stock in self.stocks)
        return np.array([sum_in_order(own * numbers) for own, numbers in zip(weights, by_stock, strict=True)])

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        abundance = self.count(batch.state, self.spec.component)
        if batch.component == self.spec.component:
            return abundance, abundance
        return abundance, self.count(batch.state, batch.component)

    @property
    def component(self) -> str:
        return self.spec.component

    def selected(self, batch: Batch) -> Floats:
        return self.count(batch.state, "selected")

    def natural_deaths(self, before: Floats, after: Floats, taken: Floats) -> Floats:
        """Those aged 1 and over that were neither removed nor reached the age of 2.

        Calves bear the share of the removals that they have among the selected animals.
        """
        older = self.count(before, "1+")
        if any(stock.life.selectivity[:, 0].any() for stock in self.stocks):
            selected = self.count(before, "selected")
            taken = taken * self.count(before * self._is_aged(1), "selected") / np.maximum(selected, 1e-300)
        deaths = older - taken - self.count(after * self._is_aged(2), "1+")
        if self.links.ends:  # an animal that has left one stock is not dead
            deaths = sum_in_order(deaths) * older / np.maximum(sum_in_order(older), 1e-300)
        return np.maximum(deaths, 0.0)

    def _is_aged(self, youngest: int) -> Flags:
        """(class, 1): whether a class is of this age or older."""
        return (np.arange(len(self.owner)) % self.stocks[0].life.ages >= youngest)[:, None]

    @property
    def has_die_offs(self) -> bool:
        return self.spec.die_off is not None

    @cached_property
    def pools(self) -> Ints:
        """Every age by itself, up to that from which no rate changes in any sex of any stock."""
        biology = self.biology
        ages, rates = self.stocks[0].life.ages, [biology.survival, biology.selectivity, biology.maturity]
        by_age: list[Floats] = [each.reshape(-1, ages, each.shape[1]) for each in rates]
        if len(biology.recruiting):
            recruiting = biology.recruiting.reshape(-1, ages, biology.recruiting.shape[1])
            all_recruit = (recruiting == 1).any(axis=1)
            if len(self.routes.ends) and all_recruit.any() and not all_recruit.all():
                # Unrecruited immigrants are then recruited at any age but the plus age, so their ages are not alike.
                return np.arange(len(self.owner))
            by_age.append(np.cumprod(1 - recruiting, axis=1, dtype=float))  # the unrecruited share must be steady too
        changes = np.any([(each[:, 1:] != each[:, :-1]).any(axis=(0, 2)) for each in by_age], axis=0)
        youngest = max([1, *(np.flatnonzero(changes) + 1)])
        return np.array([first + age for first in range(0, len(self.owner), ages) for age in range(youngest + 1)])

    def class_names(self) -> list[str]:
        life = self.stocks[0].life
        ages = [*(f"age {age}" for age in range(life.ages - 1)), f"age {life.ages - 1}+"]
        return ages if life.sexes == 1 else [f"{sex}, {age}" for sex in ("female", "male") for age in ages]

    def by_class(self, state: Floats) -> Floats:
        """By sex and age, with the recruited and the unrecruited together."""
        life, stocks, count = self.stocks[0].life, len(self.stocks), state.shape[1]
        numbers = state.reshape(stocks, life.sexes, -1, life.ages, count)
        return np.asarray(numbers.sum(axis=2).reshape(stocks, -1, count))

    def sustainable_yield(self, depletion: Floats, others: Floats) -> Floats:
        for_each_K = [stock.sustainable_yield(depletion[:, p]) for p, stock in enumerate(self.stocks)]
        return np.stack(for_each_K, axis=1) * self.capacity

    def points(self) -> dict[str, Floats]:
        stocks = self.stocks
        points = {
            "K": self.capacity,
            "msyr": _rows([stock.msyr for stock in stocks]),
            "msy": _rows([stock.msy for stock in stocks]) * self.capacity,
            "resilience": _rows([stock.A for stock in stocks]),
        }
        if any(stock.spec.has_pregnancy(stock.values) for stock in stocks):
            points["calf_survival"] = _rows([stock.life.survival[0, 0] for stock in stocks])
        return dict(zip(points, np.broadcast_arrays(*points.values()), strict=True))

    @np.errstate(all="ignore")
    def reference_points(self) -> dict[str, Floats]:
        stocks = self.stocks
        growth = _rows([stock.fished.lambda_max(stock.A) for stock in stocks])
        msyl = [(stock.spec.given("msyl", stock.values), stock.peak.msyl) for stock in stocks]
        return self.points() | {
            "r": growth - 1,
            "lambda_max": growth,
            "z": _rows([stock.z for stock in stocks]),
            "msyl": _rows([solved if given is None else given for given, solved in msyl]),
            "collapse_rate": _rows([stock.collapse_rates() for stock in stocks]),
            "equilibrium_rate": self.start_rate,
        }

    def settings(self) -> Draws:
        """The values that were drawn, with each K, and each calf survival that follows from a pregnancy rate."""
        found = self.links.settings()
        for p, stock in enumerate(self.stocks):
            own = {each.key for each in stock.spec.parameters() if each.population is not None}
            found |= {(key, p if key in own else None): column for key, column in stock.values.items()}
            found.pop(("start_depletion", p), None)
            found["K", p] = self.capacity[p]
            if stock.spec.has_pregnancy(stock.values):
                found["calf_survival", p] = stock.life.survival[0, 0]
        return Draws.broadcast(found)

    def fit_notices(self, first_year: int, counted: Callable[[str], Floats]) -> list[Notice]:
        self._check_compensation()
        die_off = self.spec.dated_die_off
        dates = set(die_off.years) - set(die_off.counts(first_year)) if die_off else set()
        if dates and min(dates) <= first_year:
            raise InputError(
                f"model.dated_die_off.years has {min(dates)}, but the fit starts in {first_year}. "
                "Give later calendar years, or an earlier fit.start_year."
            )
        short = np.zeros((len(self.stocks), 1), dtype=bool)
        if self.spec.has_sexes:
            mature, females = counted("mature"), counted("mature-female")
            short = np.asarray((mature - females < self._few_males() * females).any(axis=0))
        found = []
        for stock, is_short in zip(self.stocks, short, strict=True):
            of = _of(stock.spec.names[0] if len(self.stocks) > 1 else "")
            if is_short.mean() >= _NOTABLE:
                when = Phrase("In the fitted history{of}{often}", of=of, often=_how_often(is_short))
                remedy = "The fit may also be too hopeful of the births in those years; check the catches by sex."
                found.append(males_run_short(when, Phrase(remedy)))
            found += _unfinished_ogives(stock, of)
        return found


def _still_rising(stock: Stock) -> dict[str, Flags]:
    """For each ogive that is drawn, the draws in which it is still rising at the plus age."""
    keys = sorted({key.rpartition(".")[0] for key in stock.values if key.endswith((".a50", ".a95"))})
    return {key: stock.spec.by_age(key, stock.values)[-1] < 0.99 for key in keys}


def _could_be_stated(stock: Stock, K: Floats) -> Flags:
    """(draw,): whether the values pass those checks of the keys that the equations themselves do not need."""
    spec = stock.spec
    found = spec.number("die_off.compensation", stock.values) < -np.log(stock.life.survival.max(axis=(0, 1)))
    if spec.demographic:
        found = found & (K >= 2) & (K <= 1e8)
    for rising in _still_rising(stock).values():
        found = found & ~rising
    return np.asarray(found)


def _unfinished_ogives(stock: Stock, of: Phrase) -> list[Notice]:
    """Each estimated ogive that is still rising at the plus age. A stated one would be refused for that."""
    found = []
    for key, rising in _still_rising(stock).items():
        if rising.mean() >= _NOTABLE:
            notice = caution(
                "unfinished-ogive",
                "The fitted {key}{of} is below 0.99 at plus_age = {plus_age}{often}, and the plus group keeps that "
                "value for life. Raise plus_age.",
                key=key,
                of=of,
                plus_age=stock.spec.plus_age,
                often=_how_often(rising),
            )
            found.append(notice.about("model.plus_age"))
    return found
