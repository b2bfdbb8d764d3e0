"""PBR for one stock, with the defaults, reporting digits and status tests of the 2023 US guidelines."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import cv_of, log_sd
from rorqual.core.notices import Notice, caution
from rorqual.core.rounding import percent
from rorqual.core.spec import Cv, NonNegative, Number, OneOrList, Positive, Year, Years, YearsOrNone, between, listed
from rorqual.procedures.one_off import no_effect, this_year
from rorqual.procedures.pbr.mortality import DEFAULT_YEARS, Averaged, SourceMean, added, average_mortality
from rorqual.procedures.pbr.rule import DEFAULT_RMAX, PbrSettings, average_surveys, nmin, pbr

if TYPE_CHECKING:
    from rorqual.tables.reader import Tidy

_UNDETERMINED = caution(
    "pbr-undetermined",
    "There is no estimate, so PBR is undetermined, which is not zero. Judge any mortality by whether the stock could "
    "be smaller than its critical Nmin.",
)
_ROUNDING = 1 + 1e-12
"""Keeps a mortality that equals its limit from exceeding it by rounding alone."""


class PbrInputs(PbrSettings):
    """The arguments of `rorqual pbr`."""

    alternatives = (("abundance", "nmin"), ("cv", "nmin"))
    needs_estimate: ClassVar[bool] = True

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
    years: Years | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.needs_estimate and self.nmin is None and not self.abundance:
            raise ValueError("give abundance with its cv, or nmin")
        surveys = len(listed(self.abundance))
        if len(listed(self.cv)) != surveys:
            raise ValueError("give one cv for each abundance; for a direct count give nmin instead")
        needs_years = self.average == "time-weighted" and surveys > 1
        if (needs_years or self.survey_year is not None) and len(listed(self.survey_year)) != max(surveys, 1):
            raise ValueError("give one survey_year for each abundance, as a time-weighted average needs, or for nmin")
        return self


def _unused_arguments(given: PbrInputs, has_table: bool) -> list[Notice]:
    """A notice for each argument that the others leave with nothing to do."""
    fixed_factor = given.recovery_factor is not None or given.status in ("endangered", "optimum")
    reasons = {
        "quantile": given.nmin is not None and "nmin is given, not worked out from a survey",
        "average": len(listed(given.abundance)) < 2 and "there are not several surveys",
        "survey_year": (given.average != "time-weighted" or len(listed(given.abundance)) < 2)
        and given.survey_age is not None
        and "survey_age is given, and there is no time-weighted average of several surveys",
        "years": not has_table and "there is no mortality table to average",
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


class _Mortality(NamedTuple):
    """Mean yearly deaths, of all sources and of fisheries, each with its standard error."""

    total: float | None
    total_se: float | None
    fishery: float | None
    fishery_se: float | None = None
    sources: Sequence[SourceMean] = ()


def _mortality(given: PbrInputs, sources: Sequence[SourceMean]) -> _Mortality:
    """As it is stated, or from the sources of a table."""
    found = _Mortality(given.mortality, None, given.fishery_mortality)
    if sources:
        if given.mortality is not None:
            raise InputError("mortality and mortality_table both set the same thing; keep one of them.")
        found = _Mortality(*added(sources), given.fishery_mortality, sources=sources)
    if sources and sources[0].fishery is not None:
        if given.fishery_mortality is not None:
            raise InputError("fishery_mortality and the table's column fishery set the same thing; keep one of them.")
        fishery, error = added([each for each in sources if each.fishery])
        found = found._replace(fishery=fishery, fishery_se=error)
    _check_fishery_mortality(found.fishery, found.total, averaged=bool(sources))
    return found


def _row(quantity: str, value: float, note: str | None = None, **fields: Any) -> Row:
    return Row("limit", quantity, value, note=note, **fields)


def _mortality_rows(deaths: _Mortality, extra: int) -> list[Row]:
    """Each source's mean, with any upper limit as `high`; then their total, and the fisheries' part."""
    rows = []
    for each in deaths.sources:
        bounds = {"low": 0.0, "high": each.upper, "level": 0.95} if each.upper else {}
        rows.append(_row("mortality", each.mean, reported(each.mean), basis=each.source, se=added([each])[1], **bounds))
    if deaths.total is not None:
        rows.append(_row("mortality", deaths.total, reported(deaths.total, extra), se=deaths.total_se))
    if deaths.fishery is not None:
        rows.append(_row("fishery_mortality", deaths.fishery, reported(deaths.fishery, extra), se=deaths.fishery_se))
    return rows


def _unseen(mortality: float, sources: Sequence[SourceMean], limit: float) -> list[str]:
    """The doubt of a mortality that is within a limit only if observers who saw no death missed none."""
    upper = mortality + sum(each.upper or 0 for each in sources)
    if mortality <= limit * _ROUNDING < upper:
        return [f"with the deaths that observers could have missed it may be {reported(upper)} a year"]
    return []


def _doubts_of_reading(table: "Tidy") -> list[str]:
    """Any warning about the reading of deaths could change a status, unless it is of a needless key or of spelling."""
    codes = {notice.code for notice in table.notices} - {"no-effect", "guessed-encoding"}
    doubts = []
    if table.unread_numbers:
        names = ", ".join(map(repr, table.unread_numbers[:5]))
        doubts.append(f"column {names} is not read and could be further deaths")
    if "deaths-not-raised" in codes:
        doubts.append("the deaths are taken as totals, and could be only those that observers saw")
    return doubts or ["the mortality table could be misread, as its warning says"] * bool(codes)


def _verdict(quantity: str, value: bool, note: str, doubts: Sequence[str], safe: bool) -> Row:
    """A status, with whatever could change it. A doubt goes against a safe verdict, and with an unsafe one."""
    if doubts:
        note += f"{', but' if safe else ';'} {', and '.join(doubts)}"
    return _row(quantity, value, note)


def _strategic(given: PbrInputs, deaths: _Mortality, stock_wide: float | None, doubts: Sequence[str]) -> list[Row]:
    """The stock's status, if it can be told. The PBR of a share must not decide that (guidelines, section 3.4.4)."""
    least = deaths.fishery if deaths.total is None else deaths.total
    if least is not None and stock_wide is not None and least > stock_wide * _ROUNDING:
        whose = "fishery mortality alone" if deaths.total is None else "mortality"
        note = f"strategic: {whose} exceeds {'the stock-wide ' * (given.share < 1)}PBR"
    elif given.status in ("depleted", "threatened", "endangered"):
        note = f"strategic: the stock is {given.status}"
    elif deaths.total is None or stock_wide is None:
        return []
    else:
        note = "not strategic" + ": mortality is within the stock-wide PBR" * (given.share < 1)
        return [_verdict("strategic", False, note, [*doubts, *_unseen(deaths.total, deaths.sources, stock_wide)], True)]
    return [_verdict("strategic", True, note, doubts, False)]


def _insignificant(deaths: _Mortality, threshold: float, doubts: Sequence[str]) -> list[Row]:
    """The test of 10% of PBR: on the deaths in fisheries, or on all deaths if those are not told apart."""
    counted = deaths.total if deaths.fishery is None else deaths.fishery
    if counted is None:
        return []
    met = counted <= threshold * _ROUNDING
    note = f"{'total' if deaths.fishery is None else 'fishery'} mortality is {'at most' if met else 'above'} 10% of PBR"
    unseen = _unseen(counted, [each for each in deaths.sources if each.fishery is not False], threshold)
    return [_verdict("insignificant", met, note, [*doubts, *unseen], met)]


def _reduction(mortality: float, limit: float) -> Row:
    if mortality <= limit * _ROUNDING:
        return _row("reduction", 0.0, "no cut is needed")
    cut = 1 - limit / mortality
    return _row("reduction", cut, f"mortality must fall by {percent(cut, 3)} to equal PBR")


def _minimum(given: PbrInputs) -> tuple[float | None, list[Row]]:
    """The stock-wide Nmin, if there is one, and the rows of any estimate from which it comes."""
    if not given.abundance:
        return given.nmin, []
    estimates, years = np.array(listed(given.abundance)), np.array(listed(given.survey_year))
    estimate, sd = average_surveys(estimates, log_sd(listed(given.cv)), given.average, years)
    return float(nmin(estimate, sd, given.quantile)), [_row("abundance", float(estimate)), _row("cv", float(cv_of(sd)))]


def advise(given: PbrInputs, table: "Tidy | None" = None, doubts: Sequence[str] = ()) -> Findings:
    """The rows of the `limit` analysis. Values are unrounded, and each `note` has the digits to report.

    `table` is the mortality table. The `doubts` are clauses that must stand beside any status.
    """
    averaged = average_mortality(table.columns, given.years or DEFAULT_YEARS) if table else Averaged([], [], [])
    doubts = [*doubts, *averaged.doubts, *(_doubts_of_reading(table) if table else ())]
    deaths = _mortality(given, averaged.sources)
    mortality_cv = given.mortality_cv
    if mortality_cv is None and deaths.total and deaths.total_se is not None:
        mortality_cv = deaths.total_se / deaths.total
    rmax = given.rmax or DEFAULT_RMAX[given.group or "cetacean"]
    factor = given.recovery_factor or default_recovery_factor(given.status, mortality_cv)
    rates = [
        _row("rmax", rmax, None if given.rmax else f"the default for a {given.group or 'cetacean'}"),
        _row("recovery_factor", factor, None if given.recovery_factor else f"the default for status {given.status}"),
    ]
    critical = []
    if deaths.total is not None:
        note = "the Nmin at which PBR equals the mortality"
        critical.append(_row("critical_nmin", 2 * deaths.total / (rmax * factor), note))
    notices = averaged.notices + _unused_arguments(given, table is not None)
    minimum, rows = _minimum(given)
    if minimum is None:
        rows = rates + _mortality_rows(deaths, 0) + critical + _strategic(given, deaths, None, doubts)
        return Findings(rows, [*notices, _UNDETERMINED])

    stock_wide = pbr(minimum, rmax, factor)
    minimum *= given.share
    limit = pbr(minimum, rmax, factor)
    tests = [
        (deaths.total, limit),
        (deaths.total, stock_wide),
        (deaths.total, limit / 10),
        (deaths.fishery, limit / 10),
    ]
    extra = _extra_digits([(mortality, bar) for mortality, bar in tests if mortality is not None])
    rows += [_row("nmin", minimum, reported(minimum, decimals=0)), *rates, _row("pbr", limit, reported(limit, extra))]
    if given.share < 1:
        rows.append(_row("stock_wide_pbr", stock_wide, reported(stock_wide, extra)))
    rows.append(_row("insignificance_threshold", limit / 10, reported(limit / 10, extra)))
    rows += _mortality_rows(deaths, extra) + critical
    if deaths.total is not None:
        rows.append(_reduction(deaths.total, limit))
    elif deaths.fishery is not None and deaths.fishery > stock_wide * _ROUNDING:
        wording = "Fishery mortality alone exceeds PBR, so the stock is strategic. Give `mortality` too."
        notices.append(caution("strategic-by-fisheries", wording))
    rows += _strategic(given, deaths, stock_wide, doubts) + _insignificant(deaths, limit / 10, doubts)
    return Findings(rows, notices + _old_survey_notices(given, factor))
