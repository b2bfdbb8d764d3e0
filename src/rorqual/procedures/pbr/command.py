"""`rorqual pbr`: from arguments and a mortality table to rows."""

from typing import Any

from rorqual.core.errors import InputError
from rorqual.procedures.one_off import plain_arguments, summarise
from rorqual.procedures.pbr.advice import PbrInputs, advise
from rorqual.procedures.pbr.mortality import Deaths
from rorqual.results.summary import PlainSummary


def pbr(arguments: dict[str, Any], mortality_table: Any) -> PlainSummary:
    """Potential Biological Removal."""
    given = PbrInputs.check(plain_arguments(arguments))
    if mortality_table is None:
        return summarise(advise(given), given, [])
    if given.mortality is not None:
        raise InputError("mortality and mortality_table both set the same thing; keep one of them.")

    from rorqual.tables.store import read_table  # slow to import, and seldom needed

    table = read_table("mortality", mortality_table)
    columns = [table.columns[name] for name in ("source", "year", "mortality", "variance")]
    deaths = [Deaths(*row) for row in zip(*columns, strict=True)]
    return summarise(advise(given, deaths), given, [table])
