"""`rorqual cla`: from arguments and tables to rows."""

from collections.abc import Mapping
from typing import Any

from rorqual.core.errors import InputError
from rorqual.procedures.cla.advice import ClaInputs, advise
from rorqual.procedures.one_off import plain_arguments, summarise
from rorqual.results.summary import Summary
from rorqual.tables import places, store
from rorqual.tables.matrix import read_covariance


def cla(arguments: dict[str, Any], catches: Any, surveys: Any, covariance: Any) -> Summary:
    """The IWC's catch limit."""
    given = ClaInputs.check(plain_arguments(arguments))
    keys = surveys if isinstance(surveys, Mapping) else {}
    if keys.get("covariance") is not None:
        raise InputError("surveys.covariance is a key of a fit's tables. Give the matrix as the argument covariance.")
    catch_table = store.read_table("catches", catches)
    survey_table = store.read_table("abundance", surveys, errors_needed=covariance is None)
    estimates = store.abundance(survey_table)
    matrix = None if covariance is None else read_covariance(covariance, estimates)
    found = advise(given, places.catches(catch_table), estimates, matrix)
    for key in ("bias_of", "series"):
        if keys.get(key) is not None:
            found.warnings.append(f"surveys.{key} has no effect: the CLA has its own model of the estimates.")
    if matrix is not None:
        idle = [key for key in ("cv", "cv_unit", "level") if keys.get(key) is not None]
        found.warnings += [f"surveys.{key} has no effect: the covariance matrix gives the errors." for key in idle]
    return summarise(found, given, [catch_table, survey_table])
