"""`rorqual cla`: from arguments and tables to rows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.core.notices import caution
from rorqual.procedures.cla.advice import ClaInputs, advise
from rorqual.procedures.cla.area_advice import advise_by_area, sex_ratio_cut
from rorqual.procedures.one_off import no_effect, plain_arguments, summarise
from rorqual.results.summary import PlainSummary
from rorqual.tables import places, series, store
from rorqual.tables.parts import Parts
from rorqual.tables.reader import Tidy


def cla(arguments: dict[str, Any], catches: Any, surveys: Any, covariance: Any) -> PlainSummary:
    """The IWC's catch limit."""
    given = ClaInputs.check(plain_arguments(arguments))
    keys = surveys if isinstance(surveys, Mapping) else {}
    if keys.get("covariance") is not None:
        raise InputError("surveys.covariance is a key of a fit's tables. Give the matrix as the argument covariance.")
    catch_table, survey_table = _tables(given, catches, surveys, errors_needed=covariance is None)
    if given.sex_ratio and not {"female", "male"} & set(catch_table.columns.get("sex", ())):
        raise InputError("sex_ratio needs catches by sex. Give the columns female and male, or a column sex.")
    if given.areas or "area" in survey_table.columns:
        found = _by_area(given, catch_table, survey_table, covariance)
    else:
        found = _one_stock(given, catch_table, survey_table, covariance)
    reasons = dict.fromkeys(("bias_of", "series"), "the CLA has its own model of the estimates")
    if covariance is not None:
        reasons |= dict.fromkeys(("cv", "cv_unit", "level"), "the covariance matrix gives the errors")
    found.notices += [no_effect(f"surveys.{key}", why) for key, why in reasons.items() if keys.get(key) is not None]
    return summarise(found, given, [catch_table, survey_table])


def _tables(given: ClaInputs, catches: Any, surveys: Any, errors_needed: bool) -> tuple[Tidy, Tidy]:
    """The two tables. Unless areas are asked for, two that can be read as one stock's are."""
    if not given.areas:
        with suppress(InputError):
            return _catches_of_one_stock(given, catches), store.read_table("abundance", surveys, errors_needed)
    parts = Parts(area=tuple(given.areas or ()), sex=places.SEXES, any_name=True, needed=True)
    survey_table = store.read_table("abundance", surveys, errors_needed, parts)
    names = dict.fromkeys([*(given.areas or ()), *filter(None, survey_table.columns.get("area", ()))])
    return store.read_table("catches", catches, parts=parts._replace(area=tuple(names))), survey_table


def _catches_of_one_stock(given: ClaInputs, catches: Any) -> Tidy:
    """The catches by sex if that is asked for, or if it leaves the yearly totals as they are."""
    plain, by_sex = store.read_table("catches", catches), Parts(sex=places.SEXES, needed=True)
    if given.sex_ratio:
        return store.read_table("catches", catches, parts=by_sex)
    with suppress(InputError):
        table = store.read_table("catches", catches, parts=by_sex)
        totals, sums = places.catches(plain), places.catches(table)
        same_years = (totals.first_year, totals.last_year) == (sums.first_year, sums.last_year)
        if same_years and np.allclose(totals.values, sums.values, rtol=1e-12, atol=0):
            return table
    return plain


def _one_stock(given: ClaInputs, catch_table: Tidy, survey_table: Tidy, covariance: Any) -> Findings:
    catches, estimates = places.catches(catch_table), store.abundance(survey_table)
    matrix, notices = (None, []) if covariance is None else store.read_covariance(covariance, survey_table)
    found = advise(given, catches, estimates, matrix)
    found.notices += notices
    if len(set(catch_table.columns.get("area", ()))) > 1:
        found.notices.append(
            caution("areas-pooled", "The surveys have no areas, so the catches of all areas count as one stock's.")
        )
    cut = sex_ratio_cut(given, catches, found)
    found.rows = [row if row.year is None else replace(row, value=cut * row.value) for row in found.rows]
    return found


def _by_area(given: ClaInputs, catch_table: Tidy, survey_table: Tidy, covariance: Any) -> Findings:
    for table in (catch_table, survey_table):
        if not all(table.columns.get("area", [None])):
            raise InputError(f"{table.file}: limits by area need both tables by area. Give it a column area.")
    if covariance is not None:
        raise InputError("covariance serves one stock only. For limits by area, give each estimate's CV instead.")
    by_area_alone = replace(survey_table, columns={k: v for k, v in survey_table.columns.items() if k != "series"})
    surveys = {each.place or "": each for each in series.split(by_area_alone, store.abundance(survey_table))}
    return advise_by_area(given, places.catches(catch_table), surveys)
