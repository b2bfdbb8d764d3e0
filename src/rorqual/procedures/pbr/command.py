"""`rorqual pbr`: from arguments and a mortality table to rows."""

from typing import Any

from rorqual.procedures.one_off import plain_arguments, summarise
from rorqual.procedures.pbr.advice import PbrInputs, advise
from rorqual.results.summary import PlainSummary


def pbr(arguments: dict[str, Any], mortality_table: Any, stocks: Any = None) -> PlainSummary:
    """Potential Biological Removal. The readers of tables are slow to import, and seldom needed."""
    if stocks is not None:
        from rorqual.procedures.pbr.stocks import pbr_of_stocks

        return pbr_of_stocks(plain_arguments(arguments), mortality_table, stocks)
    given = PbrInputs.check(plain_arguments(arguments))
    if mortality_table is None:
        return summarise(advise(given), given, [])

    from rorqual.tables.store import read_table

    table = read_table("mortality", mortality_table)
    found = advise(given, table)
    found.rows = [row for row in found.rows if row.basis is None]  # scripts expect one row for each quantity
    return summarise(found, given, [table])
