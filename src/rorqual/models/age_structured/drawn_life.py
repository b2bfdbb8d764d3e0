"""One stock's schedules by age where its keys differ from draw to draw."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError
from rorqual.models.age_structured.equilibrium_lanes import Schedules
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


def stacked(parts: list[Floats]) -> Floats:
    """The rows of several (row, draw) arrays as one. Its last axis has length 1 only if all of theirs do."""
    if len(parts) == 1:
        return np.ascontiguousarray(parts[0])
    draws = max(part.shape[1] for part in parts)
    return np.ascontiguousarray(np.concatenate([np.broadcast_to(part, (len(part), draws)) for part in parts]))


@dataclass(frozen=True)
class DrawnLife:
    """A stock's keys, and the `values` that replace some of them."""

    spec: AgeStructuredSpec
    values: Values

    def number(self, key: str) -> Floats | None:
        """A key that is one number: its draws, or else any stated value."""
        value = self.values.get(key, _stated(self.spec, key))
        return None if value is None else np.atleast_1d(np.asarray(value, dtype=float))

    def has(self, key: str) -> bool:
        """Whether a key is stated or drawn."""
        return key in self.values or _stated(self.spec, key) is not None

    @property
    def has_pregnancy(self) -> bool:
        """Whether calf survival follows from the greatest pregnancy rate."""
        return any(map(self.has, PREGNANCY_KEYS))

    def die_off_survival(self) -> Floats:
        """(1, draw): the share that survives each dated die-off."""
        die_off = self.spec.dated_die_off
        mortality = self.values.get("dated_die_off.mortality", die_off.mortality if die_off else 0.0)
        return np.array(1 - mortality, dtype=float, ndmin=2)

    def by_age(self, key: str) -> Floats:
        """(age, draw): one schedule. The males' are the females' unless they have their own."""
        if not self.has(key):
            return self.by_age(key.removeprefix("male."))
        value, ages = self.values.get(key, _stated(self.spec, key)), np.arange(self.spec.plus_age + 1.0)[:, None]
        if isinstance(value, str):
            return self.by_age("first_parturition") if value == "mature" else (ages >= 1).astype(float)
        if isinstance(value, list):
            return stacked([np.atleast_2d(self.values.get(f"{key}.{age}", float(x))) for age, x in enumerate(value)])
        if isinstance(value, Ogive):
            a50, a95 = (self.values.get(f"{key}.{end}", getattr(value, end)) for end in ("a50", "a95"))
            return np.where(a95 > a50, value.model_copy(update={"a50": a50, "a95": a95}).at(ages), np.nan)
        if key.endswith("survival"):
            return np.repeat(np.atleast_2d(value), len(ages), axis=0)
        if np.any(value % 1) or np.min(value) < 1 or np.max(value) > self.spec.plus_age:
            raise InputError(
                f"fit.priors.{key} must give whole ages from 1 to plus_age = {self.spec.plus_age}. "
                "Write it as { integers = [low, high] }, and raise plus_age if need be."
            )
        return np.asarray(ages >= value, dtype=float)

    def _survival(self, sex: str, calves: Floats | None) -> Floats:
        survival = self.by_age(sex + "survival")
        if calves is None:
            calves = self.number(sex + "calf_survival")
        if calves is None and sex and not isinstance((self.spec.male or Male()).survival, list):
            calves = self.number("calf_survival")
        return survival if calves is None else stacked([calves[None], survival[1:]])

    def schedules(self, calf_survival: Floats | None = None, at_msy: bool = False) -> Schedules:
        """Under the catch's selectivity, or `at_msy` under `msyr_selectivity`. Any `calf_survival` is of both sexes."""
        sexes = ("", "male.") if self.spec.has_sexes else ("",)
        selectivity = [self.by_age("msyr_selectivity" if at_msy else sex + "selectivity") for sex in sexes]
        recruiting = [np.ones((self.spec.plus_age + 1, 1))] * len(sexes)
        if self.spec.recruitment == "permanent" and not at_msy:
            selectivity, recruiting = recruiting, [recruiting_for(each) for each in selectivity]
        females = self.number("female_share")
        females = np.array([1 / len(sexes)]) if females is None else females
        return Schedules(
            stacked([self._survival(sex, calf_survival) for sex in sexes]),
            stacked([self.by_age("first_parturition")] * len(sexes)),
            stacked(selectivity),
            stacked(recruiting),
            np.array([females, 1 - females][: len(sexes)]),
        )


def is_possible(life: Schedules) -> Flags:
    """Which draws have every rate within its range."""
    possible = (life.survival.min(axis=0) > 0) & (life.survival.max(axis=0) < 1) & (life.maturity[0] == 0)
    for shares in life[1:]:
        possible = possible & (shares.min(axis=0) >= 0) & (shares.max(axis=0) <= 1)
    return np.asarray(possible)
