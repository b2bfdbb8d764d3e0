"""Users' own rules: Python functions that are called once for each year, replicate and population."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError, RuleError, brief
from rorqual.core.lognormal import cv_of
from rorqual.procedures.interface import ProcedureSpec, Record, Rule, Setting


@dataclass(frozen=True, slots=True, kw_only=True)
class Observations:
    """What a rule knows when it sets the limit for `year`. The arrays are read-only and run from old to new."""

    year: int
    """The calendar year where the scenario has data; otherwise 0 is the first managed year."""
    replicate: int
    """Counted from 0."""
    population: str
    catch_years: Ints
    catches: Floats
    survey_years: Ints
    estimates: Floats
    cvs: Floats
    """As reported, which may not be as true."""
    last_limit: float | None
    """The limit of a year ago, after any capping; None in the first year."""


def _each_replicate(name: str, function: Callable[[Observations], float], record: Record) -> Floats:
    years = np.arange(record.year - len(record.catches), record.year)
    catches, estimates, cvs = record.catches.T, record.estimates.T, cv_of(record.log_sds).T
    survey_years = record.survey_years.copy()
    for array in (years, catches, estimates, cvs, survey_years):
        array.flags.writeable = False
    limits = np.empty((1, len(catches)))
    for i in range(len(catches)):
        seen = Observations(
            year=record.year,
            replicate=record.first_replicate + i,
            population=record.population,
            catch_years=years,
            catches=catches[i],
            survey_years=survey_years,
            estimates=estimates[i],
            cvs=cvs[i],
            last_limit=None if record.last_limit is None else float(record.last_limit[i]),
        )
        try:
            limit: object = function(seen)
        except Exception as error:
            raise RuleError(f"The rule {name!r} raised {error!r} {_place(seen)}.") from error
        if isinstance(limit, np.ndarray) and limit.shape == ():
            limit = limit.item()
        if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or not 0 <= float(limit) < math.inf:
            raise RuleError(
                f"The rule {name!r} returned {brief(limit)} {_place(seen)}. A limit must be one finite number, "
                "0 or more."
            )
        limits[0, i] = limit
    return limits


def _place(seen: Observations) -> str:
    return f"in year {seen.year}, replicate {seen.replicate}" + (f", for {seen.population}" if seen.population else "")


class Custom(ProcedureSpec):
    """`kind = "custom"`: the place of a function that the Python API supplies under the same name."""

    takes_estimates_as_abundance = False

    def rules(self, setting: Setting) -> dict[int, Rule]:
        if self.name not in setting.functions:
            raise InputError(
                f"{self.name!r} is a Python function, and a scenario never runs code. "
                f"Pass it from Python: rorqual.run(scenario, rules={{{self.name!r}: function}})."
            )
        rule = Rule(partial(_each_replicate, self.name, setting.functions[self.name]), reads_catches=True)
        return dict.fromkeys(self.targets(setting), rule)
