"""Potential Biological Removal, by the US guidelines (NMFS Procedure 02-204-01, 2023).

PBR = Nmin · Rmax/2 · Fr,        Nmin = N / exp(0.842 · sqrt(ln(1 + CV²)))
"""

from functools import partial
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats, Ints, Numeric
from rorqual.core.lognormal import cv_of, log_sd
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import Number, OpenFraction, OpenRate, Spec, Whole, between
from rorqual.procedures.interface import NO_SURVEY, ProcedureSpec, Record, Rule, Setting
from rorqual.procedures.time_weighted import time_weighted

DEFAULT_RMAX = {"cetacean": 0.04, "manatee": 0.04, "pinniped": 0.12, "sea-otter": 0.12}
_UNKNOWN_GROUP = caution(
    "default-rmax",
    "The model does not say what kind of animal it describes, so PBR takes a cetacean's Rmax, 0.04. "
    'State `procedure.group`, which is "pinniped" for a seal, or `procedure.rmax`.',
)


class PbrSettings(Spec):
    """The keys that the one-off calculation and the procedure share."""

    rmax: OpenRate | None = None
    recovery_factor: Annotated[Number, between(0.1, 1)] | None = None
    quantile: OpenFraction = 0.2
    group: Literal["cetacean", "manatee", "pinniped", "sea-otter"] | None = None
    average: Literal["inverse-variance", "geometric", "time-weighted"] = "inverse-variance"


def nmin(estimate: Numeric, sd: Numeric, quantile: float) -> Numeric:
    """A quantile of the lognormal whose median is the estimate.

    The 20th percentile uses the guidelines' 0.842: the exact 0.841621 does not give the published values.
    """
    return estimate * np.exp((-0.842 if quantile == 0.2 else NormalDist().inv_cdf(quantile)) * sd)


def pbr(minimum: Numeric, rmax: float, recovery_factor: float) -> Numeric:
    """The limit, in animals a year."""
    return minimum * rmax / 2 * recovery_factor


def average_surveys(estimates: Floats, sds: Floats, method: str, years: Ints) -> tuple[Numeric, Numeric]:
    """One estimate and its log SD from several, which lie along the first axis.

    Any estimate without error outweighs all that have one. A geometric mean is unweighted.
    Only the time-weighted mean reads the `years`.
    """
    if len(estimates) == 1:
        return estimates[0], sds[0]
    if method == "time-weighted":
        estimate, cv = time_weighted(years, estimates, cv_of(sds))
        return estimate, log_sd(cv)
    if method == "geometric":
        with np.errstate(divide="ignore"):
            return np.exp(sum(np.log(estimates)) / len(estimates)), np.sqrt(sum(sds**2)) / len(sds)
    variances = (cv_of(sds) * estimates) ** 2
    least = variances.min(axis=0)
    weights = np.divide(least, variances, out=np.ones_like(variances), where=variances > 0)
    total = sum(weights)
    mean = sum(weights * estimates) / total
    return mean, log_sd(np.sqrt(least / total) / np.where(mean > 0, mean, 1))


class Pbr(PbrSettings, ProcedureSpec):
    """`kind = "pbr"`: the limit follows the latest surveys, and is held between them."""

    surveys: Annotated[Whole, between(1, limits.SURVEYS)] = 1
    """How many of the latest surveys are averaged. By default a time-weighted mean takes as many as are allowed."""

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        every_survey = {"surveys": limits.SURVEYS} if keys.get("average") == "time-weighted" else {}
        return every_survey | super().complete(keys)

    def rules(self, setting: Setting) -> dict[int, Rule]:
        return {p: Rule(partial(self._decide, *self._rmax_in(setting, p))) for p in self.targets(setting)}

    def _rmax_in(self, setting: Setting, place: int) -> tuple[float, list[Notice]]:
        """Rmax for a population, area or unit, with a notice if it may not be that of the animals there.

        Where groups mix, the lowest Rmax is taken. The catch falls on them at one rate, which the slowest must bear.
        """
        if self.rmax or self.group:
            return self.rmax or DEFAULT_RMAX[self.group or "cetacean"], []
        places = [setting.place("areas", area) for area in self.areas] if self.areas else [place]
        groups = {group for each in places for group in setting.groups[each]}
        rates = {DEFAULT_RMAX[group or "cetacean"] for group in groups or {None}}
        if None in groups:
            return min(rates), [_UNKNOWN_GROUP]
        if len(rates) == 1:
            return min(rates), []
        mixed = caution(
            "default-rmax",
            "The animals of {where} are of several groups, which a survey counts as one, so PBR takes the lowest Rmax, "
            "{rmax:g}. For another, state `procedure.rmax` or `procedure.group`.",
            where=" + ".join(setting.names[each] for each in places),
            rmax=min(rates),
        )
        return min(rates), [mixed]

    def keys_without_effect(self, setting: Setting) -> dict[str, str]:
        reasons = {}
        if self.group and self.rmax and self.rmax != DEFAULT_RMAX[self.group]:
            reasons["group"] = "it only gives the default of rmax, which is stated"
        if "average" in self.model_fields_set and self.surveys == 1:
            reasons["average"] = "surveys is 1, so only the latest survey is used"
        return reasons

    def _decide(self, rmax: float, notices: list[Notice], record: Record) -> Floats:
        record.notices.update(notices)
        if not len(record.survey_years):
            record.notices.add(NO_SURVEY)
            return np.zeros((1, 1))
        used = slice(-self.surveys, None)
        estimate, sd = average_surveys(
            record.estimates[used], record.log_sds[used], self.average, record.survey_years[used]
        )
        return record.held(np.asarray(pbr(nmin(estimate, sd, self.quantile), rmax, self.recovery_factor or 0.5)))
