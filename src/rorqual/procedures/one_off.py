"""What the one-off commands share: arguments in, and a summary out."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from rorqual.core.findings import Findings
from rorqual.core.notices import Notice, caution, warnings_among
from rorqual.core.spec import Spec
from rorqual.core.version import versions
from rorqual.results.summary import PlainSummary

if TYPE_CHECKING:
    from rorqual.tables.reader import Tidy


def plain_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments as a scenario file would hold them: arrays and tuples become lists."""
    plain = {}
    for key, value in arguments.items():
        if hasattr(value, "tolist"):
            plain[key] = value.tolist()
        else:
            plain[key] = list(value) if isinstance(value, tuple) else value
    return plain


def this_year() -> int:
    """The year from which a survey's age is counted. The provenance records it."""
    return date.today().year


def no_effect(argument: str, reason: str) -> Notice:
    """The notice of an argument that the others leave with nothing to do."""
    return caution("no-effect", "`{argument}` has no effect: {reason}.", argument=argument, reason=reason)


def summarise(found: Findings, given: Spec, tables: Sequence["Tidy"]) -> PlainSummary:
    """The rows and notices, with the inputs and an account of each table."""
    notices = [notice for table in tables for notice in table.notices] + found.notices
    return PlainSummary(
        rows=[row.public() for row in found.rows],
        warnings=warnings_among(notices),
        _notices=notices,
        provenance={
            "versions": versions("numpy"),
            "inputs": given.model_dump(exclude_none=True),
            "this_year": this_year(),
            "data": [table.account() for table in tables],
        },
    )
