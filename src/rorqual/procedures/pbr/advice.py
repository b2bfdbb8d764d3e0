"""PBR for one stock, with the defaults, reporting digits and status tests of the 2023 US guidelines."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import cv_of, log_sd
from rorqual.core.notices import Notice, caution
from rorqual.core.rounding import percent
from rorqual.core.spec import Cv, NonNegative, Number, OneOrList, Positive, Year, YearsOrNone, between, listed
from rorqual.procedures.one_off import no_effect, this_year
from rorqual.procedures.pbr.mortality import Deaths, average_mortality
from rorqual.procedures.pbr.rule import DEFAULT_RMAX, PbrSettings, average_surveys, nmin, pbr

_ROUNDING = 1 + 1e-12
"""Keeps a mortality that equals its limit from exceeding it by rounding alone."""


class PbrInputs(PbrSettings):
    """The arguments of `rorqual pbr`."""

    alternatives = (("abundance", "nmin"), ("cv", "nmin"))

    abundance: OneOrList[Positive] | None = None
    cv: OneOrList[Cv] | None = None
    survey_year: OneOrList[Year] | None = None
    nmin: NonNegative | None = None
    status: Literal["unknown", "depleted", "threatened", "endangered", "optimum"] = "unknown"
    mortality: NonNegative | None = None
    mortality_cv: Cv | None = None
    fishery_mortality: NonNegative | None = None
    share: Annotated[Number, between(0, 1, ends="(]", fraction="a fraction")] = 1.0
    survey_age: YearsOrNone | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nmin is None and not self.abundance:
            raise ValueError("give abundance with its cv, or nmin")
        surveys = len(listed(self.abundance))
        if len(listed(self.cv)) != surveys:
            raise ValueError("give one cv for each abundance; for a direct count give nmin instead")
        needs_years = self.average == "time-weighted" and surveys > 1
        if (needs_years or self.survey_year is not None) and len(listed(self.survey_year)) != max(surveys, 1):
            raise ValueError("give one survey_year for each abundance, as a time-weighted average needs, or for nmin")
        return self


def _unused_arguments(given: PbrInputs) -> list[Notice]:
    """A notice for each argument that the others leave with nothing to do."""
    fixed_factor = given.recovery_factor is not None or given.status in ("endangered", "optimum")
    reasons = {
        "quantile": given.nmin is not None and "nmin is given, not worked out from a survey",
        "average": len(listed(given.abundance)) < 2 and "there are not several surveys",
        "survey_year": (given.average != "time-weighted" or len(listed(given.abundance)) < 2)
        and given.survey_age is not None
        and "survey_age is given, and there is no time-weighted average of several surveys",
        "group": given.rmax is not None and "it only chooses the default of rmax, which is given",
        "mortality_cv": fixed_factor and "it only lowers a default recovery factor of 0.5",
    }
    stated = given.model_dump(exclude_defaults=True)
    return [no_effect(name, reason) for name, reason in reasons.items() if reason and name in stated]


def default_recovery_factor(status: str, mortality_cv: float | None) -> float:
    """The guidelines' default. They leave a CV of exactly 0.6 open; it gets the more cautious 0.45."""
    if status in ("endangered", "optimum"):
        return 0.1 if status == "endangered" else 1.0
    cv = mortality_cv or 0
    if cv <= 0.3:
        return 0.5
    if cv < 0.6:
        return 0.48
    return 0.45 if cv <= 0.8 else 0.4


def reported(value: float, extra: int = 0, decimals: int | None = None) -> str:
    """PBR or mortality as a report prints it: whole above 10, one decimal above 1, else two. Halves round up."""
    if decimals is None:
        decimals = (0 if value > 10 else 1 if value > 1 else 2) + extra
    return f"{Decimal(f'{value:.12g}').quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP):,}"


def _extra_digits(pairs: list[tuple[float, float]]) -> int:
    """The digits to add so that no two different numbers print alike."""
    unequal = [(a, b) for a, b in pairs if abs(a - b) > 1e-9 * b]

    def distinct(extra: int) -> bool:
        return all(len({Decimal(reported(x, extra).replace(",", "")) for x in pair}) == 2 for pair in unequal)

    return next((extra for extra in range(9) if distinct(extra)), 9)


def _check_fishery_mortality(part: float | None, mortality: float | None, averaged: bool) -> None:
    """Deaths in fisheries cannot exceed all human-caused deaths."""
    if mortality is not None and part:
        # The mean of a table may have been rounded before it was typed in as the part.
        whole = max(mortality, float(reported(mortality).replace(",", ""))) if averaged else mortality
        if part > whole * _ROUNDING:
            raise InputError(
                f"fishery_mortality = {part:g} exceeds the mortality, {mortality:g}, of which it is a part. "
                "Give all human-caused deaths as the mortality."
            )


def _old_survey_notices(given: PbrInputs, recovery_factor: float) -> list[Notice]:
    """A notice if the latest survey is old. A stated age goes before one that is counted from its year."""
    age, key = given.survey_age, "survey_age"
    if age is None and given.survey_year is not None:
        age, key = this_year() - max(listed(given.survey_year)), "survey_year"
    if age is None or age < (5 if recovery_factor < 1 else 9):
        return []
    return [
        caution(
            "old-survey",
            "The survey is {age} years old. The guidelines ask for Nmin to be adjusted from year 9, or "
            "from year 5 if the recovery factor is below 1 for reasons other than survey frequency. This PBR is not "
            "adjusted: carry Nmin forward with rorqual trend --surveys TABLE --year YEAR and give that as `nmin`, or "
            "report PBR as undetermined.",
            age=age,
        ).about(key)
    ]


def _strategic_note(given: PbrInputs, over: bool, listed_stock: bool) -> str:
    """Why a stock is strategic or not. The PBR of a share must not decide that (guidelines, section 3.4.4)."""
    if over:
        return f"strategic: mortality exceeds {'the stock-wide ' * (given.share < 1)}PBR"
    if listed_stock:
        return f"strategic: the stock is {given.status}"
    return "not strategic" + ": mortality is within the stock-wide PBR" * (given.share < 1)


def advise(given: PbrInputs, deaths: Sequence[Deaths] = ()) -> Findings:
    """The rows of the `limit` analysis. Values are unrounded, and each `note` has the digits to report."""
    found = Findings()

    def add(quantity: str, value: float, note: str | None = None, **fields: Any) -> None:
        found.rows.append(Row("limit", quantity, value, note=note, **fields))

    mortality, mortality_cv, error = given.mortality, given.mortality_cv, None
    if deaths:
        mortality, variance, found.notices = average_mortality(deaths)
        error = None if variance is None else variance**0.5
        if mortality_cv is None and error is not None and mortality > 0:
            mortality_cv = error / mortality
    found.notices += _unused_arguments(given)
    _check_fishery_mortality(given.fishery_mortality, mortality, averaged=bool(deaths))
    minimum = given.nmin
    if minimum is None:
        estimates, years = np.array(listed(given.abundance)), np.array(listed(given.survey_year))
        estimate, sd = average_surveys(estimates, log_sd(listed(given.cv)), given.average, years)
        add("abundance", float(estimate))
        add("cv", float(cv_of(sd)))
        minimum = float(nmin(estimate, sd, given.quantile))
    rmax = given.rmax or DEFAULT_RMAX[given.group or "cetacean"]
    factor = given.recovery_factor or default_recovery_factor(given.status, mortality_cv)
    stock_wide = pbr(minimum, rmax, factor)
    minimum *= given.share
    limit, fishery = pbr(minimum, rmax, factor), given.fishery_mortality

    tests = [(mortality, limit), (mortality, stock_wide), (mortality, limit / 10), (fishery, limit / 10)]
    extra = _extra_digits([(deaths, bar) for deaths, bar in tests if deaths is not None])
    add("nmin", minimum, reported(minimum, decimals=0))
    add("rmax", rmax, None if given.rmax else f"the default for a {given.group or 'cetacean'}")
    add("recovery_factor", factor, None if given.recovery_factor else f"the default for status {given.status}")
    add("pbr", limit, reported(limit, extra))
    if given.share < 1:
        add("stock_wide_pbr", stock_wide, reported(stock_wide, extra))
    add("insignificance_threshold", limit / 10, reported(limit / 10, extra))
    listed_stock = given.status in ("depleted", "threatened", "endangered")
    if mortality is not None:
        add("mortality", mortality, reported(mortality, extra), se=error)
        add("critical_nmin", 2 * mortality / (rmax * factor), "the Nmin at which PBR equals the mortality")
        if mortality > limit * _ROUNDING:
            cut = 1 - limit / mortality
            add("reduction", cut, f"mortality must fall by {percent(cut, 3)} to equal PBR")
        else:
            add("reduction", 0.0, "no cut is needed")
    if mortality is not None or listed_stock:
        over = mortality is not None and mortality > stock_wide * _ROUNDING
        add("strategic", over or listed_stock, _strategic_note(given, over, listed_stock))
    elif fishery is not None and fishery > stock_wide * _ROUNDING:
        found.notices.append(
            caution(
                "strategic-by-fisheries",
                "Fishery mortality alone exceeds PBR, so the stock is strategic. Give `mortality` too.",
            )
        )
    counted = mortality if fishery is None else fishery
    if counted is not None:
        met = counted <= limit / 10 * _ROUNDING
        whose = "total mortality" if fishery is None else "fishery mortality"
        add("insignificant", met, f"{whose} is {'at most' if met else 'above'} 10% of PBR")
    found.notices += _old_survey_notices(given, factor)
    return found
