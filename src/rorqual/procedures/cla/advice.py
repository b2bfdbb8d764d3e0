"""The CLA's catch limit for one real stock."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core import limits
from rorqual.core.arrays import Flags, Floats
from rorqual.core.data import Catches, Series, zero_padding
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import caution
from rorqual.core.spec import Flag, Name, Year
from rorqual.procedures.cla.quantile import EXACT, Accuracy, nominal_limits
from rorqual.procedures.cla.rule import UNRESOLVED, ClaSettings
from rorqual.procedures.interface import Share, check_unit
from rorqual.procedures.one_off import no_effect


class ClaInputs(ClaSettings):
    """The arguments of `rorqual cla`, apart from its tables."""

    year: Year
    areas: Annotated[list[Name], Field(min_length=1)] | None = None
    share: Share | None = None
    sex_ratio: Flag | None = None

    @model_validator(mode="after")
    def _check_areas(self) -> Self:
        check_unit(self.areas or [], self.share)
        return self


def _information(surveys: Series, used: Flags, covariance: Floats | None) -> Floats:
    """The inverse covariance of the logs of the estimates in use, with zeros for any estimate of zero."""
    positive = surveys.values > 0
    if covariance is None:
        assert surveys.log_sd is not None
        if (exact := used & positive & (surveys.log_sd < 1e-3)).any():
            raise InputError(
                f"surveys: the CV of {surveys.years[exact.argmax()]} is below 0.001. The CLA needs each "
                "estimate's error; give its cv, se, log_sd or interval."
            )
        full = np.diag(surveys.log_sd**2)
    else:
        if np.linalg.eigvalsh(covariance)[0] < 1e-8:
            raise InputError("covariance: the matrix leaves some estimate with almost no error; check its entries.")
        full = np.zeros((len(positive), len(positive)))
        full[np.ix_(positive, positive)] = covariance
    chosen = np.ix_(positive & used, positive & used)
    information = np.zeros_like(full)
    information[chosen] = np.linalg.inv(full[chosen])
    return information[np.ix_(used, used)]


def advise(
    given: ClaInputs, catches: Catches, surveys: Series, covariance: Floats | None, accuracy: Accuracy = EXACT
) -> Findings:
    """The nominal limit, and the limit for each year of the block."""
    year, found = given.year, Findings()
    if year - catches.first_year > limits.YEARS:
        raise InputError(f"year = {year} is more than {limits.YEARS:,} years after the first catch; check it.")
    history, used = catches.between(catches.first_year, year), surveys.years < year
    if not history.any():
        raise InputError(
            f"catches: there is no catch before {year}, and without one the CLA's prior is undefined. Check the "
            "year; for a stock never hunted, enter a catch of one animal, as the IWC's program does."
        )
    years, estimates = surveys.years[used], surveys.values[used]
    if not estimates.any():
        raise InputError(f"surveys: there is no positive estimate before {year}. The CLA needs one; check the year.")
    scales = np.zeros(len(years)) if surveys.zero_scale is None else surveys.zero_scale[used]
    if (unknown := (estimates == 0) & (scales == 0)).any():
        raise InputError(
            f"surveys: the estimate of {years[unknown.argmax()]} is 0, so it needs a poisson_multiplier column: "
            "the estimate that a single sighting would have given."
        )
    found.notices += zero_padding(catches.last_year, year)
    if catches.last_year >= year or not used.all():
        found.notices.append(
            caution(
                "data-after-limit",
                "Catches and surveys of {year} or later are left out: the limit is set before them.",
                year=year,
            )
        )

    information = _information(surveys, used, covariance)
    (nominal,), (unresolved,) = nominal_limits(
        history[None],
        np.maximum(years - catches.first_year, 0),
        estimates[None],
        information.sum(axis=1)[None],
        scales[None],
        accuracy=accuracy,
        correlated=None if covariance is None else information,
        **given.control_law(),
    )
    if unresolved > 1e-4:
        found.notices.append(UNRESOLVED)
    shares = given.phase_out(year, years[-1])
    if shares[-1] < 1:
        found.notices.append(
            caution(
                "phase-out",
                "The latest survey is from {year}, so the limit is phased out. A new survey restores it.",
                year=years[-1],
            )
        )
    else:
        for key in ("phase_out_after", "phase_out_rate"):
            default = ClaSettings.model_fields[key].default
            default_shares = given.model_copy(update={key: default}).phase_out(year, years[-1])
            if getattr(given, key) != default and (default_shares == 1).all():
                found.notices.append(no_effect(key, "no year of this block is phased out"))
    found.rows.append(Row("limit", "nominal_limit", nominal))
    found.rows += [Row("limit", "catch_limit", nominal * share, year=year + k) for k, share in enumerate(shares)]
    return found
