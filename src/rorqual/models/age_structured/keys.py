"""The keys of the age-structured model."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, TypeAdapter, model_validator

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.core.course import FIRST_DATED_YEAR, REACH
from rorqual.core.errors import InputError, brief, choices
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import (
    LIST,
    ONE,
    TABLE,
    TEXT,
    Depletion,
    Flag,
    Fraction,
    Name,
    NonNegative,
    Number,
    OneOrList,
    OpenFraction,
    OpenRate,
    Positive,
    Replicates,
    Shape,
    Spec,
    Whole,
    Year,
    Years,
    between,
    by_form,
)
from rorqual.models import assumptions
from rorqual.models.age_structured.species import OTHER_NAMES, SPECIES
from rorqual.models.age_structured.variation import Values, Variation
from rorqual.models.keys import Component
from rorqual.models.parameters import PRODUCTIVITY, SCALE, SHAPE, START, Draws, Parameter, SearchRange, with_values
from rorqual.models.stocks import KindWithStocks

S = TypeVar("S", bound=Spec)
PRODUCTIVITY_KEYS = ("msyr", "resilience", "lambda_max")
PREGNANCY_KEYS = ("max_pregnancy", "min_calving_interval")
"""The two ways to state the greatest pregnancy rate, from which calf survival then follows."""
_SCHEDULE_KEYS = (
    "survival",
    "first_parturition",
    "selectivity",
    "msyr_selectivity",
    "male.survival",
    "male.selectivity",
)
Age = Annotated[Whole, between(1, limits.AGES)]
Survival = Annotated[Number, between(0, 1, ends="()", fraction="a yearly fraction")]
ByAge = Annotated[list[Fraction], Field(min_length=2, max_length=limits.AGES + 1)]


class Ogive(Spec):
    """A logistic curve in age, which is 0 below `min_age` and 1 from `full_age`."""

    a50: NonNegative
    a95: Positive
    min_age: Annotated[Whole, between(0, limits.AGES)] = 1
    full_age: Age | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.a95 <= self.a50:
            raise ValueError(f"a95 = {self.a95:g} must be above a50 = {self.a50:g}")
        return self

    @property
    def settled_age(self) -> int:
        """The age from which the curve is above 0.999."""
        age = math.ceil(self.a50 + (self.a95 - self.a50) * math.log(999) / math.log(19))
        return max(self.min_age, min(age, self.full_age or age))

    def at(self, ages: Floats) -> Floats:
        """The curve at each age."""
        curve = 0.5 + 0.5 * np.tanh(0.5 * math.log(19) * (ages - self.a50) / (self.a95 - self.a50))
        return np.where(ages < self.min_age, 0.0, np.where(ages >= (self.full_age or np.inf), 1.0, curve))


Schedule = Annotated[Annotated[Age, ONE] | Annotated[ByAge, LIST] | Annotated[Ogive, TABLE], by_form(ONE, LIST, TABLE)]
Selectivity = Annotated[
    Annotated[Age, ONE] | Annotated[ByAge, LIST] | Annotated[Ogive, TABLE] | Annotated[Literal["1+", "mature"], TEXT],
    by_form(ONE, LIST, TABLE, TEXT),
]

_SCHEDULE: TypeAdapter[Any] = TypeAdapter(Schedule, config={"defer_build": True})


class Male(Spec):
    """What differs for males."""

    survival: OneOrList[Survival] | None = None
    calf_survival: Survival | None = None
    selectivity: Selectivity | None = None


class DatedDieOff(Spec):
    """At the start of each of these calendar years, after its births, a share `mortality` of every age class dies."""

    years: Annotated[list[Year], Field(min_length=1)]
    mortality: Annotated[Number, between(0, 1, ends="[)", fraction="a fraction")]

    def counts(self, dated: int) -> list[int]:
        """The years that are counted from the first managed one, since beside the year `dated` they cannot be dates."""
        return [year for year in self.years if dated >= FIRST_DATED_YEAR and 0 < year < FIRST_DATED_YEAR - REACH]


class CalibrationSpec(Spec):
    """How A, z and the MSY quantities are found where the model has chance in it."""

    method: Literal["stochastic", "deterministic"] = "stochastic"
    replicates: Annotated[Replicates, between(10, math.inf)] = 1000
    years: Annotated[Years, between(10, math.inf)] = 1000
    definition: Literal["constant-rate", "constant-catch"] = "constant-rate"
    risk: OpenFraction | None = None
    level: OpenFraction | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.replicates * self.years > limits.CALIBRATION_CELLS:
            raise ValueError(
                f"replicates × years = {self.replicates * self.years:,} is past the limit of "
                f"{limits.CALIBRATION_CELLS:,}; lower one of them"
            )
        by_catch = self.definition == "constant-catch"
        if (self.risk is not None, self.level is not None) != (by_catch, by_catch):
            raise ValueError(
                'definition = "constant-catch", risk and level go together: MSY is then the largest constant '
                "catch whose probability of taking the depletion below level is at most risk"
            )
        if by_catch and self.method == "deterministic":
            raise ValueError('definition = "constant-catch" needs method = "stochastic"')
        return self


def _species_name(written: Any) -> str:
    """A species' name in `SPECIES`, however it is spelt."""
    words = str(written).lower().replace("_", " ").split()
    name = "-".join(words)
    name = OTHER_NAMES.get(name, name)
    if name not in SPECIES:
        raise ValueError(f"species = {brief(written)} has no preset. {choices(name, SPECIES)}")
    return name


def _species_preset(keys: dict[str, Any]) -> dict[str, Any]:
    """The species' keys, less those that the stated ones settle another way."""
    preset = SPECIES[keys["species"]].keys()
    if "msyr" in keys or "resilience" in keys:
        del preset["lambda_max"]
    if isinstance(keys.get("survival"), list) or keys.keys() & set(PREGNANCY_KEYS):
        del preset["calf_survival"]
    return preset


def _with_whole_ages(table: S) -> S:
    """A table of keys in which any estimate of an age is rounded."""
    ages = {key: getattr(table, key, None) for key in ("first_parturition", "selectivity", "msyr_selectivity")}
    return table.model_copy(update={key: round(age) for key, age in ages.items() if isinstance(age, float)})


class AgeStructuredSpec(Variation, KindWithStocks):
    """`kind = "age-structured"`."""

    alternatives = (
        PRODUCTIVITY_KEYS,
        ("z", "msyl"),
        ("K", "abundance"),
        ("calf_survival", *PREGNANCY_KEYS),
    )
    shared_by_stocks = (
        *("plus_age", "recruitment", "component", "density_component", "density_acts_on", "demographic"),
        "dated_die_off",
        *Variation.model_fields,
    )
    future_only: ClassVar[tuple[str, ...]] = tuple(Variation.model_fields)

    name: Name | None = None
    species: str | None = None
    K: Positive | None = None
    abundance: Annotated[Positive | None, Field(exclude=True)] = None
    depletion: Depletion | None = None
    survival: OneOrList[Survival]
    calf_survival: Survival | None = None
    first_parturition: Schedule
    plus_age: Age
    selectivity: Selectivity = "mature"
    male: Male | None = None
    female_share: OpenFraction | None = None
    recruitment: Literal["yearly", "permanent"] = "yearly"
    component: Component = "mature"
    density_component: Component | None = None
    density_acts_on: Literal["births", "calf-survival"] = "births"
    msyl_component: Component | None = None
    msyr_selectivity: Selectivity | None = None
    msyr: OpenRate | None = None
    resilience: Annotated[Number, between(0, 1000, ends="(]")] | None = None
    lambda_max: Annotated[Number, between(1, 3, ends="(]")] | None = None
    z: Shape | None = None
    msyl: OpenFraction | None = None
    calving_interval: Annotated[Number, between(1, 100)] | None = None
    max_pregnancy: Annotated[Number, between(0, 1, ends="(]", fraction="a yearly fraction")] | None = None
    min_calving_interval: Annotated[Number, between(1, 100)] | None = None
    dated_die_off: DatedDieOff | None = None
    demographic: Flag = False
    calibration: CalibrationSpec = CalibrationSpec()

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("calibration"), str):
            keys["calibration"] = {"method": keys["calibration"]}
        male = keys["male"] if isinstance(keys.get("male"), Mapping) else {}
        schedules = [keys.get("first_parturition"), keys.get("selectivity"), male.get("selectivity")]
        for by_age in (keys.get("survival"), *schedules, male.get("survival")):
            if isinstance(by_age, list) and 1 < len(by_age) <= limits.AGES + 1:
                keys.setdefault("plus_age", len(by_age) - 1)
        preset: dict[str, Any] = {"plus_age": 20}
        if "species" in keys:
            keys["species"] = _species_name(keys["species"])
            preset = _species_preset(keys)
        for written in filter(None, (*schedules, keys.get("msyr_selectivity"))):
            with suppress(ValueError):  # a wrong schedule is reported when its own key is checked
                schedule = _SCHEDULE.validate_python(written)
                age = schedule.settled_age if isinstance(schedule, Ogive) else schedule
                if isinstance(age, int):
                    preset["plus_age"] = min(max(preset["plus_age"], age), limits.AGES)
        return assumptions.with_capacity(preset | keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_schedules()
        if self.has_pregnancy({}):
            self.check_pregnancy()
        if self.demographic and self.K and not 2 <= self.K <= 1e8:
            raise ValueError(f"demographic = true counts whole animals, so K = {self.K:g} must be from 2 to 1e8")
        if self.calibration.definition == "constant-catch" and not self.varies:
            raise ValueError('calibration.definition = "constant-catch" needs variation, such as sigma_survival')
        least = -math.log(max(self.by_age(key, {}).max() for key in ("survival", "male.survival")))
        if self.die_off and self.die_off.compensation >= least:
            raise ValueError(f"die_off.compensation must be below the lowest natural mortality, {least:.4g}")
        if self.by_age("first_parturition", {})[0, 0] > 0:
            raise ValueError("first_parturition must be 0 at age 0: newborns cannot give birth")
        for key in ("selectivity", "male.selectivity") if self.recruitment == "permanent" else ():
            if (np.diff(self.by_age(key, {}), axis=0) < 0).any():
                raise ValueError('selectivity must not fall with age when recruitment = "permanent"')
        return self

    def check_schedules(self) -> None:
        """Refuse a schedule by age that does not fit the plus age."""
        for key in _SCHEDULE_KEYS:
            written = self._stated(key)
            if written is None or isinstance(written, str):
                continue
            if isinstance(written, list) and len(written) != self.plus_age + 1:
                raise ValueError(
                    f"{key} lists {len(written)} ages, but ages 0 to plus_age = {self.plus_age} need "
                    f"{self.plus_age + 1}"
                )
            schedule = self._as_written(key, {})[:, 0]
            if isinstance(written, Ogive) and schedule[-1] < 0.99:
                raise ValueError(
                    f"{key} is only {schedule[-1]:.3g} at plus_age = {self.plus_age}, and the plus group would keep "
                    f"that for life; raise plus_age to {written.settled_age}, or give the ogive a full_age"
                )
            if not schedule.any():
                raise ValueError(f"{key} covers no age up to plus_age = {self.plus_age}; lower it or raise plus_age")

    def check_pregnancy(self, male_calves_differ: bool = False) -> None:
        """Refuse the keys under which calf survival cannot follow from the greatest pregnancy rate."""
        selectivities = [key for key in _SCHEDULE_KEYS if key.endswith("selectivity") and self._stated(key)]
        clashes = {
            "calving_interval": self.calving_interval,
            "male.calf_survival": male_calves_differ or self._stated("male.calf_survival"),
            'density_acts_on = "calf-survival"': self.on_calves,
            "a selectivity that takes calves": any(self.by_age(key, {})[0, 0] for key in selectivities),
        }
        for key in (key for key, clash in clashes.items() if clash):
            raise ValueError(
                f"calf survival cannot follow from max_pregnancy (or min_calving_interval) together with {key}; "
                "remove one of them"
            )

    def with_calf_survival(self, calves: float) -> Self:
        """The keys with this calf survival for both sexes, in place of a greatest pregnancy rate."""
        male = self.male and self.male.model_copy(update={"calf_survival": calves})
        return self.model_copy(update=dict.fromkeys(PREGNANCY_KEYS) | {"calf_survival": calves, "male": male})

    @property
    def capacity(self) -> float:
        """K, which only a fit may leave out."""
        if self.K is None:
            raise InputError("K is missing; add it, or add a [fit] section to estimate it.")
        return self.K

    @property
    def density(self) -> Component:
        """The component that drives density dependence."""
        return self.density_component or self.component

    @property
    def msyl_counts(self) -> Component:
        """The component that MSYL refers to."""
        return self.msyl_component or self.component

    @property
    def on_calves(self) -> bool:
        """Whether density acts on the survival of calves, rather than on births."""
        return self.density_acts_on == "calf-survival"

    @property
    def group(self) -> str | None:
        return SPECIES[self.species].group if self.species else None

    @property
    def varies(self) -> bool:
        """Whether anything is left to chance."""
        return self.varied or self.demographic

    @property
    def rates(self) -> dict[str, tuple[str, ...]]:
        return {"pregnancy": ("calves", "mature-female")}

    @property
    def counts_deaths(self) -> bool:
        return self.plus_age >= 2

    @property
    def components(self) -> tuple[str, ...]:
        return ("1+", "mature", "mature-female", "calves")

    @property
    def class_cells(self) -> int:
        return (self.plus_age + 1) * (2 if self.has_sexes else 1)

    @property
    def has_sexes(self) -> bool:
        components = (self.component, self.density_component, self.msyl_component)
        return self.male is not None or self.female_share is not None or "mature-female" in components

    def start_notices(self) -> list[Notice]:
        found = super().start_notices()
        if self.abundance and "component" not in self.model_fields_set:
            notice = caution(
                "abundance-taken-as-mature",
                '`model.abundance` is taken as mature animals only. If it is all but calves, set component = "1+".',
            )
            found.append(notice.about("model.component"))
        return found

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        return assumptions.other_depletions(self) | assumptions.other_growth(self, msyl)

    def keys_without_effect(self, projected: bool) -> dict[str, str]:
        reasons = self.variation_without_effect()
        if not self.varies or self.calibration.method == "deterministic":
            reason = "the calibration is deterministic" if self.varies else "nothing in the model varies"
            sizes = [key for key in ("replicates", "years") if key in self.calibration.model_fields_set]
            reasons |= {f"calibration.{key}": reason for key in sizes}
        if isinstance(self.survival, list) and self.calf_survival not in (None, self.survival[0]):
            reasons["survival[0]"] = "calf_survival replaces it"
        if isinstance(self.survival, list) and (self.max_pregnancy or self.min_calving_interval):
            reasons["survival[0]"] = "calf survival follows from the greatest pregnancy rate"
        male = self.male
        if male and isinstance(male.survival, list) and male.calf_survival not in (None, male.survival[0]):
            reasons["male.survival[0]"] = "male.calf_survival replaces it"
        return reasons

    def parameters(self) -> list[Parameter]:
        """A prior on the life history replaces what is stated. Any other prior clashes with it."""
        msyr_search = SearchRange(1e-4, 0.3, offset=0.01, default_prior=(0.0, 0.08))
        found = [
            Parameter("K", 0, self.K, settles=(SCALE,)),
            Parameter("msyr", 0, self.msyr, high=1, settles=(PRODUCTIVITY,), search=msyr_search),
            Parameter("resilience", 0, self.resilience, settles=(PRODUCTIVITY,)),
            Parameter("lambda_max", 0, self.lambda_max, low=1, settles=(PRODUCTIVITY,)),
            Parameter("z", 0, self.z, settles=(SHAPE,)),
            Parameter("msyl", 0, self.msyl, high=1, settles=(SHAPE,)),
            Parameter("start_depletion", 0, self.depletion, settles=(START,)),
        ]
        calves = partial(Parameter, population=0, settles=("calf survival",), replaceable=True)
        found += [
            calves("max_pregnancy", stated=self.max_pregnancy, high=1),
            calves("min_calving_interval", stated=self.min_calving_interval, low=1),
            calves("calf_survival", stated=self.calf_survival, high=1),
        ]
        if self.has_sexes:
            male_calves = self._stated("male.calf_survival") or self.calf_survival
            found.append(Parameter("female_share", 0, self.female_share, high=1, replaceable=True))
            found.append(Parameter("male.calf_survival", 0, male_calves, high=1, replaceable=True))
        for key in _SCHEDULE_KEYS:
            if self.has_sexes or not key.startswith("male."):
                found += self._schedule_parameters(key)
        if self.dated_die_off:
            mortality = self.dated_die_off.mortality
            found.append(Parameter("dated_die_off.mortality", None, mortality, high=1, replaceable=True))
        return [replace(each, from_preset=True) if self._is_preset(each.key) else each for each in found]

    def numbers(self) -> dict[str, list[Parameter]]:
        """Less the calibration's settings, and any number that the other keys leave without a use."""
        unused = {"calibration.risk", "calibration.level"} | (set() if self.has_sexes else {"female_share"})
        if self.calf_survival or self.has_pregnancy({}):
            unused.add("survival.0")
        if self._stated("male.calf_survival") or self.has_pregnancy({}):
            unused.add("male.survival.0")
        return {key: each for key, each in super().numbers().items() if key not in unused}

    def _schedule_parameters(self, key: str) -> list[Parameter]:
        """The numbers of one schedule by age, in the form in which it is written."""
        stated, part = self._stated(key), partial(Parameter, population=0, replaceable=True)
        if isinstance(stated, Ogive):
            return [part(f"{key}.a50", stated=stated.a50), part(f"{key}.a95", stated=stated.a95)]
        if isinstance(stated, list):
            return [part(f"{key}.{age}", stated=value, high=1) for age, value in enumerate(stated)]
        in_use = stated or self._stated(key.removeprefix("male."))
        number = in_use if isinstance(in_use, int | float) else None
        return [part(key, stated=number, high=1) if key.endswith("survival") else part(key, stated=number, whole=True)]

    def _stated(self, key: str) -> Any:
        """The value under a dotted key, if there is one."""
        value: Any = self
        for part in key.split("."):
            value = None if value is None else getattr(value, part)
        return value

    def _is_preset(self, key: str) -> bool:
        """Whether a key that others could settle has the value of the species' preset."""
        if self.species is None or key not in ("lambda_max", "calf_survival"):
            return False
        return bool(getattr(self, key) == getattr(SPECIES[self.species], key))

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        priors, found = {key for key, _ in drawn}, []
        self._check_priors_on_calves(priors)
        if self.varies:
            found.append(
                caution(
                    "fit-ignores-variation",
                    "The fit has no chance in its dynamics, so each draw's A, z and reference points are calibrated "
                    "deterministically, whatever `model.calibration` says. The model's variation is added to that in "
                    "the projections alone, where mean yield will then be somewhat below MSY.",
                )
            )
        if self._is_preset("lambda_max") and priors.isdisjoint(PRODUCTIVITY_KEYS):
            found.append(
                caution(
                    "preset-growth-rate",
                    "The growth rate is the species preset's and is taken as known, so the intervals leave out any "
                    "doubt about it. To estimate it, use the Bayesian method with a prior on msyr.",
                ).about("model.species")
            )
        return found

    def _check_priors_on_calves(self, priors: set[str]) -> None:
        """Refuse a prior on age 0 of a list, where other keys settle what becomes of calves."""
        given = [key for key in ("calf_survival", *PREGNANCY_KEYS) if key in priors or getattr(self, key)]
        pregnancy = [key for key in given if key in PREGNANCY_KEYS]
        of_males = "male.calf_survival" in priors or self._stated("male.calf_survival")
        replacing = {"survival.0": given, "male.survival.0": ["male.calf_survival"] if of_males else pregnancy}
        for key, others in replacing.items():
            if others and key in priors:
                raise InputError(f"{others[0]} and the prior on {key} both set the same thing; keep one of them.")
        if not pregnancy:
            return
        for key in ("selectivity.0", "male.selectivity.0", "msyr_selectivity.0"):
            if key in priors:
                raise InputError(
                    f"calf survival cannot follow from {pregnancy[0]} together with a prior on {key}, which takes "
                    "calves; remove one of them."
                )
        try:
            self.check_pregnancy("male.calf_survival" in priors)
        except ValueError as error:
            raise InputError(f"{error}.") from None

    def at(self, draw: Draws) -> Self:
        """A fit has no chance in its dynamics, so the section is calibrated without it too."""
        values, spec = draw.of(0) | draw.of(None), self
        if self.male is None and any(key.startswith("male.") for key in values):
            spec = spec.model_copy(update={"male": Male()})
        spec = _with_whole_ages(with_values(spec, self.parameters(), values))
        if spec.male:
            spec = spec.model_copy(update={"male": _with_whole_ages(spec.male)})
        if "calf_survival" in values and (self.has_pregnancy({}) or spec.has_pregnancy({})):
            spec = spec.with_calf_survival(float(values["calf_survival"][0]))
        spec.check_schedules()
        return spec.model_copy(update={"calibration": CalibrationSpec(method="deterministic")})

    def given(self, key: str, values: Values) -> Floats | None:
        """(draw,): a key's draws, or else its stated number, unless a draw settles the same thing another way."""
        if key in values:
            return np.array(values[key], dtype=float)
        stated = self._stated(key)
        if stated is None or any(key in group and not values.keys().isdisjoint(group) for group in self.alternatives):
            return None
        return np.array([stated], dtype=float)

    def greatest_pregnancy(self, values: Values) -> Floats | None:
        """(draw,): the births a year for each mature female in a small population, if calf survival follows from it."""
        interval = self.given("min_calving_interval", values)
        return self.given("max_pregnancy", values) if interval is None else 1 / interval

    def has_pregnancy(self, values: Values) -> bool:
        """Whether calf survival follows from the greatest pregnancy rate."""
        return self.greatest_pregnancy(values) is not None

    def by_age(self, key: str, values: Values) -> Floats:
        """(age, draw): one schedule. The males' are the females' unless they have their own."""
        own_key = key if key in values or self._stated(key) is not None else key.removeprefix("male.")
        schedule = self._as_written(own_key, values)
        if not key.endswith("survival"):
            return schedule
        calves = self.given(key.replace("survival", "calf_survival"), values)
        if calves is None and (not isinstance(self._stated("male.survival"), list) or self.has_pregnancy({})):
            calves = self.given("calf_survival", values)
        if calves is not None:
            schedule = schedule * np.ones(len(calves))
            schedule[0] = calves
        return schedule

    def _as_written(self, key: str, values: Values) -> Floats:
        written, ages = values.get(key, self._stated(key)), np.arange(self.plus_age + 1.0)[:, None]
        if isinstance(written, str):
            return self._as_written("first_parturition", values) if written == "mature" else (ages >= 1).astype(float)
        if isinstance(written, list):
            rows = [np.atleast_1d(values.get(f"{key}.{age}", value)) for age, value in enumerate(written)]
            return np.array(np.broadcast_arrays(*rows), dtype=float, order="C")
        if isinstance(written, Ogive):
            a50, a95 = values.get(f"{key}.a50", written.a50), values.get(f"{key}.a95", written.a95)
            return np.where(a95 > a50, written.model_copy(update={"a50": a50, "a95": a95}).at(ages), np.nan)
        if key.endswith("survival"):
            return np.asarray(np.ones_like(ages) * written)
        if key in values and not np.isin(written, ages[1:]).all():
            raise InputError(
                f"The distribution of {key} must give whole ages from 1 to plus_age = {self.plus_age}. "
                "Write it as { integers = [low, high] }, and raise plus_age if need be."
            )
        return np.asarray(ages >= written, dtype=float)
