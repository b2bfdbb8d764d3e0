"""The IWC's Catch Limit Algorithm: its keys, the block and phase-out, and its use in the loop."""

from typing import Annotated, Any

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import choices
from rorqual.core.notices import caution
from rorqual.core.spec import Flag, Number, OpenFraction, Rate, Spec, Whole, YearsOrNone, between
from rorqual.procedures.interface import LEAST_LOG_SD, NO_SURVEY, ProcedureSpec, Record, Rule, Setting

TUNINGS = {0.72: 0.402, 0.66: 0.4629, 0.6: 0.5222}
"""The quantile that gives each median final depletion in trial T1-D1, at a slope of 3."""
UNRESOLVED = caution(
    "knife-edge",
    "Part of the CLA's posterior lies on paths too sensitive to K to be resolved, as happens after some 500 "
    "years of catches. That part is approximated, so the limit is less exact.",
)
EXACT_SURVEYS = caution(
    "exact-surveys",
    "The CLA cannot take exact surveys, so a reported CV below {least} counts as that. "
    "Set `survey.reported_cv` to choose the value.",
    least=LEAST_LOG_SD,
)


class ClaSettings(Spec):
    """The keys that the one-off calculation and the procedure share."""

    alternatives = (("quantile", "tuning"),)

    quantile: Annotated[Number, between(0.001, 0.999, fraction="a fraction")] = 0.402
    tuning: Number | None = None
    slope: Annotated[Number, between(0, 100, ends="(]")] = 3.0
    protection_level: OpenFraction = 0.54
    block_years: Annotated[Whole, between(1, 100)] = 5
    phase_out_after: YearsOrNone = 8
    phase_out_rate: Rate = 0.2

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "tuning" in keys:
            tuning = keys.pop("tuning")
            if not isinstance(tuning, float) or tuning not in TUNINGS:
                raise ValueError(f"tuning = {tuning!r} is not a known level. {choices('', map(str, TUNINGS))}")
            keys["quantile"] = TUNINGS[tuning]
        return super().complete(keys)

    def control_law(self) -> dict[str, Any]:
        """The arguments of `nominal_limits` that these keys set."""
        return {"quantile": self.quantile, "slope": self.slope, "protection": self.protection_level}

    def phase_out(self, year: int, last_survey: int) -> Floats:
        """The share of the nominal limit that is allowed in each year of the block that starts in `year`."""
        overdue = (max(year + ahead - last_survey - self.phase_out_after, 0) for ahead in range(self.block_years))
        return np.array([round(max(1 - self.phase_out_rate * years, 0.0), 12) for years in overdue])


class Cla(ClaSettings, ProcedureSpec):
    """`kind = "cla"`: a new limit after each block, or sooner when a survey arrives."""

    sex_ratio: Flag | None = None

    def rules(self, setting: Setting) -> dict[int, Rule]:
        if self.sex_ratio:
            setting.require_sexes("sex_ratio")
        rule = Rule(self._decide, needs_catches=True, reads_catches=True, costly=True, sex_ratio=bool(self.sex_ratio))
        return dict.fromkeys(self.targets(setting), rule)

    def keys_without_effect(self, setting: Setting) -> dict[str, str]:
        stated = "phase_out_after" in self.model_fields_set
        return {"phase_out_after": "phase_out_rate is 0"} if stated and not self.phase_out_rate else {}

    def _decide(self, record: Record) -> Floats:
        from rorqual.procedures.cla.quantile import IN_LOOP, nominal_limits  # slow to import, for runs without the CLA

        if not len(record.survey_years):
            record.notices.add(NO_SURVEY)
            return np.zeros((1, 1))
        if record.has_exact_surveys:
            record.notices.add(EXACT_SURVEYS)
        positive = record.estimates > 0
        # As in the IWC's program, no positive estimate means no catch. So does a zero that is certain.
        usable: Any = slice(None)
        if not positive.all():
            usable = positive.any(axis=0) & (positive | (record.zero_scales > 0)).all(axis=0)
        nominal = np.zeros(positive.shape[1])
        nominal[usable], unresolved = nominal_limits(
            record.catches.T[usable],
            record.survey_times,
            record.estimates.T[usable],
            1 / np.maximum(record.log_sds.T[usable], LEAST_LOG_SD) ** 2,
            record.zero_scales.T[usable],
            accuracy=IN_LOOP,
            **self.control_law(),
        )
        if (unresolved > 0.01).any():
            record.notices.add(UNRESOLVED)
        return self.phase_out(record.year, int(record.survey_years[-1]))[:, None] * nominal
