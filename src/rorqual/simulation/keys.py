"""The keys of `[simulation]`, `[survey]`, `[removals]`, `[[background]]`, `[change]` and `[recovery]`."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core.course import Course, RemovalSchedule
from rorqual.core.errors import InputError
from rorqual.core.spec import (
    ONE,
    TEXT,
    Cv,
    Flag,
    Fraction,
    Name,
    NonNegative,
    Number,
    OpenFraction,
    PerPopulation,
    Rate,
    Replicates,
    Shape,
    Spec,
    Whole,
    Year,
    Years,
    YearsOrNone,
    between,
    by_form,
)
from rorqual.models.area_keys import Areas
from rorqual.models.background import BackgroundSource
from rorqual.models.keys import Seen
from rorqual.models.parameters import DEFAULT_Z
from rorqual.procedures.constant import ConstantCatch, ConstantRate
from rorqual.procedures.interface import Setting, check_unit

Factor = Annotated[Number, between(0.001, 1000)]
Count = Annotated[Whole, between(0, math.inf)]


class SimulationSpec(Spec):
    """`[simulation]`."""

    years: Years = 100
    replicates: Replicates = 1000
    seed: Count = 1
    start_cv: Cv = 0.0
    history_years: Years | None = None
    history_catch: PerPopulation[NonNegative] | None = None
    history_pause: YearsOrNone = 0
    recovery_level: PerPopulation[Annotated[Number, between(0, 2, ends="(]", fraction="a depletion")]] | None = None
    recovery_year: Year | None = None
    extinction_level: PerPopulation[NonNegative] = 1.0
    relative_to_unexploited: Flag = False
    paths: Annotated[Annotated[Count, ONE] | Annotated[Literal["all"], TEXT], by_form(ONE, TEXT)] = 10
    by_class: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.history_years is None and (self.history_catch is not None or self.history_pause):
            raise ValueError("history_catch and history_pause need history_years; add it")
        return self

    @property
    def kept_paths(self) -> int:
        """How many replicates are stored year by year."""
        return self.replicates if self.paths == "all" else min(self.paths, self.replicates)


class SurveySpec(Spec):
    """`[survey]`."""

    interval: Years = 4
    cv: Cv = 0.2
    reported_cv: Cv | None = None
    bias: Factor = 1.0
    bias_of: Literal["mean", "median"] | None = None
    component: Seen = "1+"
    first_year: Year = -1
    lag: Annotated[Whole, between(0, 100)] = 1
    model: Literal["lognormal", "iwc"] = "lognormal"
    extra_variance: Annotated[Number, between(0, 100)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "iwc" and (self.reported_cv is not None or self.bias_of or self.cv < 0.01):
            raise ValueError('model = "iwc" sets its own errors: it needs cv >= 0.01, and no reported_cv or bias_of')
        if self.model != "iwc" and self.extra_variance is not None:
            raise ValueError('extra_variance belongs to model = "iwc"; otherwise set reported_cv below cv')
        return self


class RemovalsSpec(Spec):
    """`[removals]`: how true and reported removals differ from the limit."""

    cv: Cv = 0.0
    bias: Annotated[
        Annotated[Number, between(0, 1000), ONE] | Annotated[Literal["fitted"], TEXT], by_form(ONE, TEXT)
    ] = 1.0
    distribution: Literal["lognormal", "normal"] = "lognormal"
    reported: Factor = 1.0
    history_reported: Factor = 1.0


class BackgroundSpec(Spec):
    """One `[[background]]` section: removals that no rule controls."""

    alternatives = (("catch", "rate"),)

    name: Name
    catch: PerPopulation[NonNegative] | None = None
    rate: PerPopulation[Rate] | None = None
    population: Name | None = None
    areas: Annotated[list[Name], Field(min_length=1)] | None = None
    female_share: Fraction | None = None
    schedule: RemovalSchedule | None = None
    deduct: Flag = False
    first_year: Year | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_unit(self.areas or [], None)
        if self.areas and self.population:
            raise ValueError("population and areas both say where it removes; keep one of them")
        return self

    def source(self, setting: Setting, areas: Areas, estimated: str | None) -> BackgroundSource:
        """It falls where a constant procedure with the same keys would. `estimated` is any key that has a prior."""
        key = estimated or ("catch" if self.rate is None else "rate")
        stand_in = 1e-4  # a rate that no schedule can raise to 1
        keys = {name: value for name, value in self if name not in ("deduct", "first_year") and value is not None}
        keys |= {"kind": f"constant-{key}"} | ({key: stand_in} if estimated else {})
        if key == "catch" and len(self.areas or ()) > 1:
            keys["share"] = self._shares(setting, areas)
        amounts = np.zeros((len(areas.names), 1))
        procedure = (ConstantRate if key == "rate" else ConstantCatch).model_validate(keys)
        for first, rule in procedure.placed_rules(setting).items():
            assert rule.constant is not None
            shares = rule.share if isinstance(rule.share, tuple) else (1.0,)
            amounts[list(rule.places(first)), 0] = np.multiply(shares, rule.constant / (stand_in if estimated else 1))
        return BackgroundSource(
            name=self.name,
            amounts=amounts,
            by_rate=key == "rate",
            fitted=bool(estimated),
            female_share=self.female_share,
            first_year=self.first_year,
            schedule=self.schedule,
            deduct=self.deduct,
        )

    def _shares(self, setting: Setting, areas: Areas) -> dict[str, float]:
        """A number falls on several areas as the animals of their one population do."""
        names = self.areas or []
        mixing = areas.mixing[:, [setting.place("areas", name) for name in names], 0]
        if mixing.any(axis=1).sum() != 1:
            raise InputError(
                "one catch can be spread only over areas that hold one population between them. Remove areas and "
                f"give each its own, as in catch = {{ {names[0]} = 5, {names[1]} = 7 }}, or give a rate."
            )
        return dict(zip(names, (mixing.sum(axis=0) / mixing.sum()).tolist(), strict=True))


class ChangeSpec(Spec):
    """`[change]`: K or MSYR that changes over the managed years."""

    K: Course | None = None
    msyr: Course | None = None


class RecoverySpec(Spec):
    """`[recovery]`."""

    depletion: PerPopulation[OpenFraction]
    catch_years: Years = 50
    protection_years: YearsOrNone = 5
    monitoring_years: Years = 20
    interval: Years = 1
    cv: Cv = 0.0
    replicates: Annotated[Whole, between(1, 100_000)] = 200
    z: Shape = DEFAULT_Z
    estimator: Literal["single-species", "competition"] = "single-species"
