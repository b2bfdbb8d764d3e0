"""PBR for each stock of a table, as the yearly US reports give it."""

import difflib
from dataclasses import replace
from typing import Any, ClassVar

from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import log_sd
from rorqual.core.notices import Notice, caution
from rorqual.procedures.one_off import summarise
from rorqual.procedures.pbr.advice import PbrInputs, advise
from rorqual.procedures.pbr.rule import nmin
from rorqual.results.summary import PlainSummary
from rorqual.tables.reader import Tidy
from rorqual.tables.stocks import StockRow, read_deaths, read_stocks, spelling

_OF_ONE_STOCK = ("abundance", "cv", "nmin", "mortality", "fishery_mortality")
_MOST_NAMES = 8


class _StockInputs(PbrInputs):
    """A row of a table of stocks, which may have no estimate."""

    needs_estimate: ClassVar[bool] = False


def pbr_of_stocks(arguments: dict[str, Any], mortality_table: Any, stocks: Any) -> PlainSummary:
    """Each stock's rows, with its name as their `population`. The `arguments` fill the table's empty cells."""
    arguments = {name: value for name, value in arguments.items() if value is not None}
    for name in (name for name in _OF_ONE_STOCK if name in arguments):
        raise InputError(f"{name} differs from stock to stock. Give it as a column of the table of stocks.")
    defaults = _StockInputs.check(arguments)
    rows, account = read_stocks(stocks, list(PbrInputs.model_fields))
    accounts, found = [account], Findings()
    deaths: dict[str, Tidy | InputError] = {}
    doubts: dict[str, list[str]] = {}
    if mortality_table is not None:
        by_name, of_deaths = read_deaths(mortality_table)
        accounts.append(of_deaths)
        deaths = {spelling(name): table for name, table in by_name.items()}
        found.notices, doubts = _unmatched(rows, by_name)
        found.notices += _ending_early(by_name)
    inputs: dict[str, dict[str, Any] | None] = {}
    concerned: dict[Notice, list[str]] = {}
    for row in rows:
        table = deaths.get(spelling(row.name))
        try:
            if row.error:
                raise InputError(f"{account.file}: {row.error}")
            if isinstance(table, InputError):
                raise table
            own = _advise_stock(row, arguments | row.options, table, doubts.get(row.name, []))
        except InputError as error:
            own = Findings(notices=[caution("stock-not-read", "no result. {error}", error=str(error))])
        inputs[row.name] = arguments | row.options if own.rows else None
        found.rows += [each.labelled(population=row.name) for each in own.rows]
        for notice in own.notices:
            concerned.setdefault(notice, []).append(row.name)
    for notice, names in concerned.items():
        if notice.code != "no-effect" or len(names) == len(rows):  # an option or a column need not act on every stock
            found.notices.append(notice.under(_listing(names)))
    found.notices.sort(key=lambda notice: notice.code != "stock-not-read")
    if not found.rows:
        raise InputError(f"No stock could be read. {found.notices[0].text}")
    summary = summarise(found, defaults, accounts)
    return replace(summary, provenance=summary.provenance | {"stocks": inputs})


def _listing(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return "; ".join(names[:_MOST_NAMES]) + (f"; and {rest} more" if rest > 0 else "")


def _advise_stock(row: StockRow, options: dict[str, Any], deaths: Tidy | None, doubts: list[str]) -> Findings:
    """One stock's findings. The reports print N and CV beside Nmin; a stated Nmin is then the one that counts."""
    found = Findings(notices=list(deaths.notices) if deaths else [])
    survey = {name: options.pop(name) for name in ("abundance", "cv") if name in options and "nmin" in options}
    given = _StockInputs.check(options)
    if survey and given.nmin is not None:
        found.rows += [Row("limit", name, value) for name, value in survey.items()]
        expected = float(nmin(survey["abundance"], log_sd(survey.get("cv", 0)), given.quantile))
        if given.nmin > 1.01 * expected + 1:  # more than a rounded CV explains
            wording = "`nmin` = {stated:,g} is used, but the abundance and its CV give only {expected:,.0f}."
            found.notices.append(caution("suspect-value", wording, stated=given.nmin, expected=expected))
    for option, default_by in (("rmax", "group"), ("recovery_factor", "status")):
        if option in options and option not in row.options and default_by in row.options:
            wording = "{option} = {value:g} is given for all stocks, and replaces the default for the {by} in its row."
            found.notices.append(caution("suspect-value", wording, option=option, value=options[option], by=default_by))
    if row.unread:
        doubts = [*doubts, f"the stock's column {', '.join(row.unread[:5])} is not read"]
    found.add(advise(given, deaths, doubts))
    return found


def _ending_early(deaths: dict[str, Tidy | InputError]) -> list[Notice]:
    """A notice of the stocks whose deaths end before the table does, so that other years are averaged."""
    ends = {name: max(table.columns["year"]) for name, table in deaths.items() if isinstance(table, Tidy)}
    last = max(ends.values(), default=0)
    early = [f"{name} ({end})" for name, end in ends.items() if end < last]
    wording = "The mortality table runs to {last}, but these stocks are averaged up to their own last year: {early}."
    return [caution("mortality-not-monitored", wording, last=last, early=_listing(early))] if early else []


def _unmatched(rows: list[StockRow], deaths: dict[str, Tidy | InputError]) -> tuple[list[Notice], dict[str, list[str]]]:
    """Notices of what the two tables do not share, and the doubts of stocks whose deaths may be under another name."""
    stocks = {spelling(row.name): row.name for row in rows}
    doubts: dict[str, list[str]] = {}
    strangers = []
    for name in (name for name in deaths if spelling(name) not in stocks):
        near = [stocks[key] for key in difflib.get_close_matches(spelling(name), stocks, n=1, cutoff=0.75)]
        # The name of a species alone could be that of any of its stocks.
        near += [stock for key, stock in stocks.items() if spelling(name) in key and stock not in near]
        strangers.append(f"{name!r} (is it {near[0]!r}?)" if near else repr(name))
        for stock in near:
            doubts.setdefault(stock, []).append(f"the deaths of {name!r} are not counted")
    with_deaths = {spelling(name) for name in deaths}
    lacking = [
        repr(row.name)
        for row in rows
        if spelling(row.name) not in with_deaths and "mortality" not in row.options and not row.error
    ]
    notices = []
    if strangers:
        wording = "The table of stocks has no row for {names:list}, so those deaths are not counted."
        notices.append(caution("stock-unmatched", wording, names=strangers))
    if lacking:
        wording = "The mortality table has no row for {names:list}. That is not taken as no deaths: for none, give 0."
        notices.append(caution("stock-unmatched", wording, names=lacking))
    return notices, doubts
