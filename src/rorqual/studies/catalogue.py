"""The studies that `rorqual reproduce` knows. Each has a module of its name with a function `compute`."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from rorqual.core.errors import InputError, choices

if TYPE_CHECKING:
    from rorqual.studies.base import Reproduction

STUDIES = {
    "polacheck": "Polacheck (1982): local stability and maximum net productivity levels",
    "de-la-mare": "de la Mare: competition and the estimation of MSYR from recovering populations",
    "punt": "Punt (2009): MSY-related parameters when population dynamics are stochastic",
    "matthiopoulos": "Matthiopoulos: grey seals, sandeels and a fishery",
    "wade": "Wade (1998): the base and bias trials of PBR",
    "iwc-trials": "The IWC's six base-case trials of the Catch Limit Algorithm",
}


def reproduce(name: str, out: Path | None) -> "Reproduction":
    """Recompute a study, and with `out` write its tables and figures there."""
    from rorqual.report.page import write_page
    from rorqual.report.published import check_tables, verdict
    from rorqual.results import folder
    from rorqual.results.summary import as_csv

    if name not in STUDIES:
        raise InputError(f"there is no study {name!r}. {choices(name, STUDIES)}")
    if out is not None:
        folder.check(out)
    study: Reproduction = import_module(f"rorqual.studies.{name.replace('-', '_')}").compute()
    if out is not None:
        records = [check.record() for check in study.checks]
        with folder.replacing(out) as fresh:
            (fresh / "summary.csv").write_text(as_csv(records, tuple(records[0])), encoding="utf-8")
            answer = [verdict(records), *study.remarks]
            write_page(fresh, study.charts(), title=STUDIES[name], answer=answer, tables=check_tables(records))
    return study
