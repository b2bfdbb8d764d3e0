"""The hockey-stick rule: its keys, the ramp, the cap on change, and its use in the loop."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rorqual.core.arrays import Floats
from rorqual.core.notices import caution
from rorqual.core.spec import Fraction, Number, between
from rorqual.procedures.interface import LEAST_LOG_SD, ProcedureSpec, Record, Rule, Setting

TOO_FEW_SURVEYS = caution(
    "no-survey",
    "The hockey-stick limit is zero until there are surveys of two years since the catches began. "
    "Set `survey.first_year` earlier to avoid that.",
)
EXACT_SURVEYS = caution(
    "exact-surveys",
    "The hockey-stick fit cannot take exact surveys, so a reported CV below {least} counts as that.",
    least=LEAST_LOG_SD,
).about("survey.reported_cv")
KNIFE_EDGE = caution(
    "knife-edge",
    "Some hockey-stick fits hold the stock so low for so long that their path turns on the last digits of K. They "
    "may have missed the best r, and so set another limit than the rule should. Simulate fewer years to avoid that.",
)


def ramp(depletion: Floats, lower: float, upper: float) -> Floats:
    """0 at or below `lower`, 1 at or above `upper`, and a straight line between."""
    return np.clip((depletion - lower) / (upper - lower), 0, 1)


def capped(proposed: Floats, previous: Floats, max_change: float, years: int) -> Floats:
    """Limits as (year, replicate) that move from `previous` to `proposed` by at most `max_change` a year.

    A move to or from zero is made at once: a proportional cap could neither close a hunt nor reopen it.
    """
    limits, closing = np.empty((years, len(proposed))), proposed == 0
    for year in range(years):
        within_cap = np.clip(proposed, previous * (1 - max_change), previous * (1 + max_change))
        previous = limits[year] = np.where(closing | (previous == 0), proposed, within_cap)
    return limits


class HockeyStick(ProcedureSpec):
    """`kind = "hockey-stick"`: limit = target · MSYR · ramp(N/K) · N, all estimated anew at each survey."""

    target: Annotated[Number, between(0, 2, fraction="a multiple of the estimated MSY rate")] = 1.0
    lower: Fraction = 0.1
    upper: Fraction = 0.4
    max_change: Annotated[Number, between(0, 1, ends="(]", fraction="a yearly fraction")] | None = None
    max_r: Annotated[Number, between(0.001, 0.4, fraction="a yearly fraction")] = 0.2
    """At most 0.4, so that the fitted path never overshoots K."""

    @model_validator(mode="after")
    def _check_ramp(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"the ramp rises from lower = {self.lower:g}, so upper = {self.upper:g} must be greater")
        return self

    def rules(self, setting: Setting) -> dict[int, Rule]:
        rule = Rule(self._decide, needs_catches=True, reads_catches=True, costly=True)
        return dict.fromkeys(self.targets(setting), rule)

    def _decide(self, record: Record) -> Floats:
        """The limits of all the years left, since only a new survey changes them."""
        from rorqual.procedures.hockey_stick.fit import fit  # slow to import, for runs without this rule

        times = record.survey_times
        if len(set(times.tolist())) < 2:
            record.notices.add(TOO_FEW_SURVEYS)
            return np.zeros((record.years_left, 1))
        if record.has_exact_surveys:
            record.notices.add(EXACT_SURVEYS)
        order = np.argsort(times, kind="stable")
        surveys = (values[order] for values in (record.estimates, record.log_sds, record.zero_scales))
        estimates, log_sds, zero_scales = surveys
        fitted = fit(record.catches, times[order], estimates, log_sds, zero_scales, self.max_r)
        record.fits.made[record.population] += len(fitted.failed)
        record.fits.failed[record.population] += int(fitted.failed.sum())
        if (fitted.on_knife_edge & ~fitted.failed).any():
            record.notices.add(KNIFE_EDGE)

        previous = np.zeros(len(fitted.failed)) if record.last_limit is None else record.last_limit
        rate = self.target * fitted.msyr * ramp(fitted.abundance / fitted.K, self.lower, self.upper)
        proposed = np.where(fitted.failed, previous, rate * fitted.abundance)
        if self.max_change is None:
            return np.broadcast_to(proposed, (record.years_left, len(proposed)))
        return capped(proposed, previous, self.max_change, record.years_left)
