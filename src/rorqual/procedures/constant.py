"""Procedures that ignore the data: a constant catch, or a constant exploitation rate."""

from functools import partial
from typing import Annotated

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.course import RemovalSchedule
from rorqual.core.errors import InputError
from rorqual.core.spec import NonNegative, Number, PerPopulation, Rate, between, per_population
from rorqual.procedures.interface import ProcedureSpec, Record, Rule, Setting


def _every_year(limit: float, record: Record) -> Floats:
    return np.full((record.years_left, 1), limit)


class _Constant(ProcedureSpec):
    takes_estimates_as_abundance = False

    start_above: PerPopulation[Annotated[Number, between(0, 2, fraction="a depletion")]] | None = None
    schedule: RemovalSchedule | None = None

    def keys_without_effect(self, setting: Setting) -> dict[str, str]:
        named = self.start_above if isinstance(self.start_above, dict) else {}
        removed = [setting.names[p] for p in self.rules(setting)] if named else []
        reasons = {f"start_above.{name}": f"the procedure removes no {name}" for name in named if name not in removed}
        if self.schedule and not any(rule.constant for rule in self.rules(setting).values()):
            reasons["schedule"] = "the removals that it multiplies are 0"
        return reasons

    def _rules(self, key: str, setting: Setting) -> dict[int, Rule]:
        value, targets = getattr(self, key), self.targets(setting)
        if self.population is not None and not isinstance(value, float):
            raise InputError(f"population = {self.population!r} picks one population, so {key} must be one number.")
        if self.areas and not (isinstance(value, float) and isinstance(self.start_above, float | None)):
            raise InputError(f"areas makes one unit, so {key} and any start_above must each be one number.")
        for stated, table in ((key, value), ("start_above", self.start_above)):
            if setting.in_areas and isinstance(table, list) and len(table) != len(setting.names):
                raise InputError(f"{stated} has {len(table)} values, but needs one for each of the areas.")
            for area in table if setting.in_areas and isinstance(table, dict) else ():
                setting.place(stated, area)
        limits = per_population(key, value, setting.names, targets)
        if key == "rate" and self.schedule:
            highest = max(limits.values(), default=0.0) * max(self.schedule.factors)
            if highest >= 1 and max(self.schedule.factors) > 1:
                raise InputError(
                    f"schedule.factors raise the rate to {highest:g}, but it must stay below 1. "
                    "They multiply the rate, so write 0.5 for half of it."
                )
        levels = per_population("start_above", self.start_above, setting.names)
        return {
            p: Rule(
                partial(_every_year, limit),
                by_rate=key == "rate",
                constant=limit,
                start_above=levels.get(p),
                schedule=self.schedule,
            )
            for p, limit in limits.items()
        }


class ConstantCatch(_Constant):
    """`kind = "constant-catch"`: the same number of animals every year."""

    catch: PerPopulation[NonNegative]

    def rules(self, setting: Setting) -> dict[int, Rule]:
        return self._rules("catch", setting)


class ConstantRate(_Constant):
    """`kind = "constant-rate"`: the same fraction of the selected animals every year."""

    rate: PerPopulation[Rate]

    def rules(self, setting: Setting) -> dict[int, Rule]:
        return self._rules("rate", setting)
