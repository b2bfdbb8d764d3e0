"""The age-structured model as a fit sees it, with or without sexes, stocks and areas.

One stock is solved backwards from an abundance: for K, or given K for a start below it. Several stocks go forwards.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError
from rorqual.models.age_structured import drawn_past, fit_doubts
from rorqual.models.age_structured.drawn_life import DrawnLife, life_keys
from rorqual.models.age_structured.drawn_model import DrawnStocks
from rorqual.models.age_structured.drawn_stock import DrawnStock, as_row
from rorqual.models.age_structured.keys import PREGNANCY_KEYS, AgeStructuredSpec, CalibrationSpec, Male
from rorqual.models.age_structured.species import SPECIES
from rorqual.models.age_structured.stocks_step import ONE_PLUS
from rorqual.models.fitting import Anchor, Fittable, Fitted, History, Paths, Unknown, Values, split_name
from rorqual.models.keys import ModelSpec
from rorqual.models.stocks import StocksSpec

_PRESET_GROWTH = (
    "The growth rate is the species preset's and is taken as known, so the intervals leave out any doubt about it. "
    "To estimate it, use the Bayesian method with a prior on msyr."
)
_PRODUCTIVITY = ("msyr", "resilience", "lambda_max")
_SAME_THING = (("K",), _PRODUCTIVITY, ("z", "msyl"), ("depletion", "start_depletion"))
_CALVES = ("calf_survival", *PREGNANCY_KEYS)
_DIE_OFF = "dated_die_off.mortality"
_CALIBRATION = (
    "The fit has no chance in its dynamics, so each draw's A, z and reference points are calibrated "
    "deterministically, whatever model.calibration says. The model's variation is added to that in the projections "
    "alone, where mean yield will then be somewhat below MSY."
)


def _keys_of(stock: AgeStructuredSpec) -> list[str]:
    """The keys that a stock can have a prior of its own on."""
    return ["K", *_PRODUCTIVITY, "z", "msyl", "start_depletion", *PREGNANCY_KEYS, *life_keys(stock)]


def _value_of(section: Any, key: str) -> Any:
    """What a section states under a dotted key, if anything."""
    for part in key.split("."):
        section = section[int(part)] if isinstance(section, list) else getattr(section, part, None)
    return section


def _value_in_use(stock: AgeStructuredSpec, key: str) -> Any:
    """The same for a stock, whose males have the females' value unless they have their own."""
    own = _value_of(stock, key)
    return _value_of(stock, key.removeprefix("male.")) if own is None else own


def _with_value(section: Any, path: list[str], value: float) -> Any:
    """A section, or a list, with one dotted key replaced."""
    if not path:
        return value
    if isinstance(section, list):
        return [value if place == int(path[0]) else old for place, old in enumerate(section)]
    inner = getattr(section, path[0]) or (Male() if path[0] == "male" else None)
    whole = len(path) == 1 and path[0].endswith(("parturition", "selectivity"))
    return section.model_copy(update={path[0]: round(value) if whole else _with_value(inner, path[1:], value)})


@dataclass(frozen=True)
class FittableAgeStructured(Fittable):
    """Abundance, K and depletion count the model's `component`. A prior on the life history replaces what is stated."""

    spec: AgeStructuredSpec | StocksSpec

    @property
    def _stocks(self) -> list[AgeStructuredSpec]:
        stocks = self.spec.stocks if isinstance(self.spec, StocksSpec) else [self.spec]
        return [stock for stock in stocks if isinstance(stock, AgeStructuredSpec)]

    def _drawn(self, key: str, p: int) -> bool:
        return bool({key, self.own(key)[p]} & self.estimated)

    @property
    def members(self) -> list[AgeStructuredSpec]:
        """Each stock's keys, less those of a species' preset that a prior settles another way."""
        found = []
        for p, stock in enumerate(self._stocks):
            for key, group in (("lambda_max", _PRODUCTIVITY), ("calf_survival", _CALVES)) if stock.species else ():
                preset = getattr(stock, key) == getattr(SPECIES[str(stock.species)], key)
                if preset and any(self._drawn(other, p) for other in group):
                    stock = stock.model_copy(update={key: None})
            found.append(stock)
        return found

    @property
    def solves_start(self) -> bool:
        has_capacity = self._stocks[0].K is not None or "K" in self.estimated
        return has_capacity and self.estimated >= {"recent_abundance", "start_depletion"}

    @property
    def needs_anchor(self) -> bool:
        return len(self._stocks) == 1 and (self._stocks[0].K is None or self.solves_start)

    @property
    def starts_unexploited(self) -> bool:
        return all((stock.depletion or 1) == 1 for stock in self._stocks)

    def keys(self) -> Collection[str]:
        found = [_DIE_OFF] if self._stocks[0].dated_die_off else []
        for p, stock in enumerate(self._stocks):
            for key in _keys_of(stock):
                found += [key, self.own(key)[p]]
        return found + (self.spec.dispersal_keys if isinstance(self.spec, StocksSpec) else [])

    def unknowns(self, sizes: tuple[float, float]) -> list[Unknown]:
        found = []
        for p, stock in enumerate(self.members):
            if all(getattr(stock, key) is None for key in _PRODUCTIVITY):
                msyr, *others = (self.own(key)[p] for key in _PRODUCTIVITY)
                found.append(Unknown(msyr, 1e-4, 0.3, 0.01, default_prior=(0.0, 0.08), alternatives=tuple(others)))
            if stock.K is None and not self.needs_anchor:
                found.append(Unknown(self.own("K")[p], *sizes))
        return found

    def check(self) -> list[str]:
        if len({stock.has_sexes for stock in self._stocks}) > 1:
            raise InputError("If one stock has two sexes, all must. Add male = {} above stocks.")
        for p, stock in enumerate(self.members):
            self._check_stock(p, stock)
        self._check_shared_priors()
        has_capacity = self._stocks[0].K is not None or "K" in self.estimated
        if has_capacity and "recent_abundance" in self.estimated and not self.solves_start:
            raise InputError(
                "K and an abundance (fit.abundance or its prior) both set the same thing if the stock starts at K. "
                "Keep one of them, or set fit.estimate_start = true to solve for a start below K."
            )
        assumed = any(
            stock.species
            and stock.lambda_max == SPECIES[stock.species].lambda_max
            and not any(self._drawn(key, p) for key in _PRODUCTIVITY)
            for p, stock in enumerate(self._stocks)
        )
        return (
            [_CALIBRATION] * self._stocks[0].varies
            + [_PRESET_GROWTH] * assumed
            + self._made_alike()
            + self._passed_over()
        )

    def _made_alike(self) -> list[str]:
        """A warning for each shared prior that replaces a part of the life history in which stocks differ."""
        found = []
        for key in sorted(self.estimated):
            stated = {
                stock.names[0]: _value_in_use(stock, key)
                for stock, own in zip(self._stocks, self.own(key), strict=True)
                if key in (*life_keys(stock), *PREGNANCY_KEYS) and own not in self.estimated
            }
            values = list(stated.values())
            if any(value != values[0] for value in values):
                found.append(
                    f"fit.priors.{key} replaces the different values that {', '.join(stated)} have with one for all "
                    f'of them. To let them differ, give each its own prior, as in "stocks.{next(iter(stated))}.{key}".'
                )
        return found

    def _passed_over(self) -> list[str]:
        """A warning for each shared prior that misses a stock, whose schedule by age has another form."""
        found = []
        for key in sorted(self.estimated):
            missed = [stock.names[0] for stock in self._stocks if key not in _keys_of(stock)]
            if 0 < len(missed) < len(self._stocks):
                found.append(
                    f"fit.priors.{key} does not reach {', '.join(missed)}, whose schedule is written in another form "
                    "and stays as stated. Write the stocks' schedules alike, or give each stock its own prior."
                )
        return found

    def _check_shared_priors(self) -> None:
        """Refuse a parameter that would be reported as an estimate, though it reaches no stock."""
        for key in sorted(self.estimated) if len(self._stocks) > 1 else ():
            own = [name for name, stock in zip(self.own(key), self._stocks, strict=True) if key in _keys_of(stock)]
            if own and key != "start_depletion" and self.estimated.issuperset(own):
                raise InputError(f"fit.priors.{key} has no effect, because every population has its own. Remove it.")

    def _check_calves(self, p: int, stock: AgeStructuredSpec) -> None:
        """Refuse a prior on age 0 of a list, where other keys settle what becomes of calves."""
        given = [key for key in _CALVES if self._drawn(key, p) or getattr(stock, key)]
        pregnancy = [key for key in given if key in PREGNANCY_KEYS]
        of_males = self._drawn("male.calf_survival", p) or (stock.male and stock.male.calf_survival)
        replacing = {"survival.0": given, "male.survival.0": ["male.calf_survival"] if of_males else pregnancy}
        for key, others in replacing.items():
            if others and self._drawn(key, p) and key in _keys_of(stock):
                raise InputError(f"{others[0]} and the prior on {key} both set the same thing; keep one of them.")
        for key in ("selectivity.0", "male.selectivity.0", "msyr_selectivity.0"):
            if pregnancy and self._drawn(key, p) and key in _keys_of(stock):
                raise InputError(
                    f"calf survival cannot follow from {pregnancy[0]} together with a prior on {key}, which takes "
                    "calves; remove one of them."
                )

    def doubts(self, fitted: Fitted) -> list[str]:
        paths, found = fitted.paths(frozenset(["mature", "mature-female"])), []
        seen = paths.seen | {self._stocks[0].component: paths.abundance}
        with np.errstate(all="ignore"):
            for p, member in enumerate(self._solved(paths.values, len(paths.possible))):
                name = self.spec.names[p] if len(self._stocks) > 1 else ""
                found += fit_doubts.few_males(member, name, seen["mature"][:, p], seen["mature-female"][:, p])
                found += fit_doubts.unfinished_ogives(member.keys, name)
        return found + self._other_solutions(paths, fitted)

    def _other_solutions(self, paths: Paths, fitted: Fitted) -> list[str]:
        """Try many values of the start or K that was solved for, with the other parameters of the first draws."""
        tried, draws = np.geomspace(0.01, 1, 100), min(len(paths.possible), 40)
        values = {name: np.repeat(column[:draws], len(tried)) for name, column in paths.values.items()}
        history, anchor = fitted.inputs(values, draws * len(tried))
        if anchor is None:
            return []
        if self.solves_start:
            values["start_depletion"] = np.tile(tried, draws)
        else:
            values["K"] = np.outer(paths.capacity[0, :draws], 1.5 * tried**0.2).ravel()
        others = self.paths(values, history, None)
        miss = np.where(others.possible, others.abundance[anchor.step, 0] / anchor.abundance[0] - 1, np.nan)
        solved_for = "start" if self.solves_start else "K"
        return fit_doubts.several_solutions(miss.reshape(draws, -1), solved_for, history.first_year + anchor.step)

    def _check_stock(self, p: int, stock: AgeStructuredSpec) -> None:
        several = len(self._stocks) > 1
        whose = f"stocks.{stock.names[0]}" if several else "model"
        for group in (*_SAME_THING, _CALVES):
            stated = [f"{whose}.{key}" for key in group if getattr(stock, key, None) is not None]
            drawn = [key for key in group if self._drawn(key, p)]
            if several and stated and group in (("K",), _PRODUCTIVITY):  # a shared prior is for those that lack it
                drawn = [key for key in drawn if self.own(key)[p] in self.estimated]
            if group == _CALVES:
                stated = [name for name in stated if name.rpartition(".")[2] not in drawn]
            if len(both := stated + [f"the prior on {key}" for key in drawn]) > 1:
                raise InputError(f"{both[0]} and {both[1]} both set the same thing; keep one of them.")
        self._check_calves(p, stock)
        if any(self._drawn(key, p) or getattr(stock, key) for key in PREGNANCY_KEYS):
            try:
                stock.check_pregnancy(self._drawn("male.calf_survival", p))
            except ValueError as error:
                raise InputError(f"{whose}: {error}.") from None

    def _own_values(self, values: dict[str, Any], p: int) -> dict[str, Any]:
        """The parameters of one stock, under its own keys."""
        found = {key: self.value(values, key, p, None) for key in (*_keys_of(self._stocks[p]), _DIE_OFF)}
        return {key: value for key, value in found.items() if value is not None}

    def _solved(self, values: Values, count: int) -> list[DrawnStock]:
        lives = [DrawnLife(stock, self._own_values(values, p)) for p, stock in enumerate(self.members)]
        return [DrawnStock.of(life, count) for life in lives]

    def _moving(self, members: list[DrawnStock], K: Floats, values: Values) -> tuple[Floats | None, Flags | bool]:
        if not isinstance(self.spec, StocksSpec) or not self.spec.dispersal:
            return None, True
        return self.spec.moving_over_draws(K * [member.at_capacity(ONE_PLUS) for member in members], values)

    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        with np.errstate(all="ignore"):
            return self._paths(values, history, anchor)

    def _paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        count, component = history.weights.shape[1], self._stocks[0].component
        members = self._solved(values, count)
        lives = [member.keys for member in members]
        K = np.concatenate([as_row(life.values.get("K", life.spec.K or np.nan), count) for life in lives])
        start = np.concatenate([as_row(x.values.get("start_depletion", x.spec.depletion or 1), count) for x in lives])
        if anchor and self.solves_start and "start_depletion" in lives[0].values:
            raise InputError("K, an abundance and a prior on start_depletion are one too many; keep two of them.")
        components = [component, *sorted(history.components - {component})]
        moving, can_move = self._moving(members, K, values)
        if len(members) == 1:
            course = drawn_past.of_one_stock(members[0], history, K, start, anchor, self.solves_start, components)
        else:
            course = drawn_past.of_stocks(members, history, K, start, moving, components)
        K, start, rates, seen, exploitation, state, unmet = course

        valid = np.all([member.possible for member in members], axis=0) & can_move & (history.weights >= 0).all(axis=0)
        valid &= ((K > 0) & (rates < 1 - 1e-9)).all(axis=0)
        valid &= (lives[0].die_off_survival() > 0) & (lives[0].die_off_survival() <= 1)
        met = np.abs(seen[0, anchor.step, 0] / anchor.abundance[0] - 1) < 1e-6 if anchor else np.ones(count, dtype=bool)
        left = ((seen[0, -1] > 0) & (seen[0, -1] < np.inf)).all(axis=0) & (unmet[0] <= 1e-9)
        points = self._points(members, K) | ({"start_depletion": start} if self.solves_start else {})
        known = {name for name in self.keys() if split_name(name)[0] != "start_depletion"}
        settings = {name: column for name, column in values.items() if name in known}
        return Paths(
            values=values,
            abundance=seen[0],
            capacity=K,
            points=points,
            msyl=np.array([member.peak.depletion for member in members]),
            settings=settings | self._derived(members, K),
            possible=valid & met & left,
            unresolved=valid & ~met & (not self.solves_start),
            seen=dict(zip(components[1:], seen[1:], strict=True)),
            exploitation=exploitation,
            state=state,
        )

    def _points(self, members: list[DrawnStock], K: Floats) -> Values:
        A, _, msyr, msy, _ = np.array([member.peak for member in members]).swapaxes(0, 1)
        points = {"K": K, "msyr": msyr, "msy": msy * K, "resilience": A}
        if any(member.keys.has_pregnancy for member in members):
            points["calf_survival"] = np.concatenate([as_row(each.life.survival[0], K.shape[1]) for each in members])
        return points

    def _derived(self, members: list[DrawnStock], K: Floats) -> Values:
        """Each K, and each calf survival that follows from a pregnancy rate."""
        found = dict(zip(self.own("K"), K, strict=True))
        for name, member in zip(self.own("calf_survival"), members, strict=True):
            if member.keys.has_pregnancy:
                found[name] = np.array(member.life.survival[0])
        return found

    def at(self, settings: dict[str, float]) -> ModelSpec:
        stocks = []
        for p, stock in enumerate(self.members):
            for key, value in self._own_values(settings, p).items():
                stock = _with_value(stock, key.split("."), value)
            if stock.calf_survival and (stock.max_pregnancy or stock.min_calving_interval):
                stock = stock.with_calf_survival(stock.calf_survival)
            try:
                stock.check_schedules()
            except ValueError as error:
                raise InputError(f"fit: at the estimates, {error}.") from None
            deterministic = CalibrationSpec(method="deterministic")
            stocks.append(stock.model_copy(update={"depletion": None, "calibration": deterministic}))
        return self.spec.with_draw(stocks, settings) if isinstance(self.spec, StocksSpec) else stocks[0]

    def over_draws(self, parts: list[Paths]) -> DrawnStocks:
        values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
        K = np.concatenate([part.capacity for part in parts], axis=1)
        state = np.concatenate([part.state for part in parts if part.state is not None], axis=1)
        with np.errstate(all="ignore"):
            members = self._solved(values, K.shape[1])
            return DrawnStocks.over(members, K, self._moving(members, K, values)[0], state)
