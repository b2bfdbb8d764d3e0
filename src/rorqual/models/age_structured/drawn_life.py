"""One stock's schedules by age where its keys differ from draw to draw."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from operator import and_, attrgetter
from typing import Any, NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Numeric
from rorqual.core.errors import InputError
from rorqual.kernels.staging import in_full
from rorqual.models.age_structured.keys import PREGNANCY_KEYS, AgeStructuredSpec, Male, Ogive
from rorqual.models.age_structured.life_history import recruiting_for
from rorqual.models.fitting import Values


def life_keys(spec: AgeStructuredSpec) -> list[str]:
    """The dotted keys of the life history that can have a prior."""
    found, schedules = ["calf_survival"], ["survival", "first_parturition", "selectivity", "msyr_selectivity"]
    if spec.has_sexes:
        found += ["female_share", "male.calf_survival"]
        schedules += ["male.survival", "male.selectivity"]
    for key in schedules:
        stated = _stated(spec, key)
        if isinstance(stated, Ogive):
            found += [f"{key}.a50", f"{key}.a95"]
        else:
            found += [f"{key}.{age}" for age in range(len(stated))] if isinstance(stated, list) else [key]
    return found


def _stated(spec: AgeStructuredSpec, key: str) -> Any:
    return None if key.startswith("male.") and spec.male is None else attrgetter(key)(spec)


class Schedules(NamedTuple):
    """One stock's rates by sex and age, females first. Ages that must be alike share one array of draws."""

    survival: list[Numeric]
    maturity: list[Numeric]
    selectivity: list[Numeric]
    recruiting: list[Numeric]
    """Empty unless recruitment is permanent."""
    born: list[Numeric]
    """Each sex's share of births."""

    @property
    def ages(self) -> int:
        """How many each sex has."""
        return len(self.survival) // len(self.born)

    def with_survival_times(self, factor: Numeric) -> Self:
        """The same schedules, with every age's survival multiplied by a factor."""
        scaled = {id(each): each * factor for each in _distinct(self.survival)}
        return self._replace(survival=[scaled[id(each)] for each in self.survival])

    def with_calf_survival(self, calves: Numeric) -> Self:
        """The same schedules, with one survival for the calves of both sexes."""
        survival = list(self.survival)
        survival[:: self.ages] = [calves] * len(self.born)
        return self._replace(survival=survival)

    def possible(self) -> Flags:
        """Which draws have every rate within its range."""
        survives = [(each > 0) & (each < 1) for each in _distinct(self.survival)]
        shares = [(each >= 0) & (each <= 1) for each in _distinct(chain(*self[1:]))]
        return np.asarray(reduce(and_, survives + shares, self.maturity[0] == 0))


def _distinct(parameters: Iterable[Numeric]) -> Iterable[Numeric]:
    return {id(each): each for each in parameters}.values()


def greatest(parameters: Iterable[Numeric]) -> Numeric:
    """The largest of some parameters in each draw."""
    return reduce(np.maximum, _distinct(parameters))


@dataclass(frozen=True)
class DrawnLife:
    """A stock's keys, and the `values` that replace some of them."""

    spec: AgeStructuredSpec
    values: Values

    def _given(self, key: str) -> Numeric | None:
        value: Numeric | None = self.values.get(key, _stated(self.spec, key))
        return value

    def number(self, key: str) -> Floats | None:
        """A key that is one number: its draws, or else any stated value."""
        value = self._given(key)
        return None if value is None else np.atleast_1d(np.asarray(value, dtype=float))

    def has(self, key: str) -> bool:
        """Whether a key is stated or drawn."""
        return key in self.values or _stated(self.spec, key) is not None

    @property
    def has_pregnancy(self) -> bool:
        """Whether calf survival follows from the greatest pregnancy rate."""
        return any(map(self.has, PREGNANCY_KEYS))

    def die_off_survival(self) -> Numeric:
        """The share that survives each dated die-off."""
        die_off = self.spec.dated_die_off
        mortality = self.values.get("dated_die_off.mortality", die_off.mortality if die_off else 0.0)
        return 1 - mortality

    def by_age(self, key: str) -> list[Numeric]:
        """One schedule. The males' are the females' unless they have their own."""
        if not self.has(key):
            return self.by_age(key.removeprefix("male."))
        value, ages = self.values.get(key, _stated(self.spec, key)), np.arange(self.spec.plus_age + 1.0)
        if isinstance(value, str):
            return self.by_age("first_parturition") if value == "mature" else [0.0] + [1.0] * self.spec.plus_age
        if isinstance(value, list):
            return [self.values.get(f"{key}.{age}", float(x)) for age, x in enumerate(value)]
        if isinstance(value, Ogive):
            a50, a95 = (self.values.get(f"{key}.{end}", getattr(value, end)) for end in ("a50", "a95"))
            if np.ndim(a50) == np.ndim(a95) == 0:
                return list(value.at(ages).tolist())
            return list(
                np.where(a95 > a50, value.model_copy(update={"a50": a50, "a95": a95}).at(ages[:, None]), np.nan)
            )
        if key.endswith("survival"):
            return [value] * len(ages)
        if key not in self.values:
            return [float(age >= value) for age in range(len(ages))]
        if np.any(value != np.floor(value)) or np.min(value) < 1 or np.max(value) > self.spec.plus_age:
            raise InputError(
                f"fit.priors.{key} must give whole ages from 1 to plus_age = {self.spec.plus_age}. "
                "Write it as { integers = [low, high] }, and raise plus_age if need be."
            )
        return [0.0, *(ages[1:-1, None] >= value), 1.0]

    def _survival(self, sex: str) -> list[Numeric]:
        survival, calves = self.by_age(sex + "survival"), self._given(sex + "calf_survival")
        if calves is None and sex and not isinstance((self.spec.male or Male()).survival, list):
            calves = self._given("calf_survival")
        return survival if calves is None else [calves, *survival[1:]]

    def schedules(self, at_msy: bool = False) -> Schedules:
        """Under the catch's selectivity, or `at_msy` under `msyr_selectivity`."""
        sexes = ("", "male.") if self.spec.has_sexes else ("",)
        selectivity = [self.by_age("msyr_selectivity" if at_msy else sex + "selectivity") for sex in sexes]
        recruiting = []
        if self.spec.recruitment == "permanent" and not at_msy:
            recruiting = [row for each in selectivity for row in recruiting_for(in_full(each))]
            selectivity = [[1.0] * len(recruiting)]
        females = self._given("female_share")
        females = 1 / len(sexes) if females is None else females
        return Schedules(
            [each for sex in sexes for each in self._survival(sex)],
            self.by_age("first_parturition") * len(sexes),
            list(chain(*selectivity)),
            recruiting,
            [females, 1 - females][: len(sexes)],
        )
