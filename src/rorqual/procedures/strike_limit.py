"""The IWC's interim Strike Limit Algorithm for subsistence whaling, and its time-weighted form.

yearly limit = min(need, 0.02 · N · exp(−1.645 · CV))

The CV enters as it is, not as the SD of ln N. The limit is set at the start of a block and holds to its end.
"""

from typing import Literal

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.lognormal import cv_of
from rorqual.core.notices import caution
from rorqual.core.spec import Positive, Years
from rorqual.procedures.interface import ProcedureSpec, Record, Rule, Setting
from rorqual.procedures.time_weighted import time_weighted

STRIKE_RATE = 0.02
"""The yearly share of the lower bound on abundance that may be struck."""
LOWER_BOUND_Z = 1.645
_NO_SURVEY = caution(
    "no-survey",
    "The strike limit is zero for the whole of a block that starts before any survey is available. "
    "Set `survey.first_year` earlier to avoid that.",
)


class StrikeLimit(ProcedureSpec):
    """`kind = "strike-limit"`: the need is granted as far as a lower bound on abundance allows."""

    need: Positive
    """In animals a year."""
    block_years: Years = 6
    average: Literal["latest", "time-weighted"] = "latest"

    def rules(self, setting: Setting) -> dict[int, Rule]:
        return dict.fromkeys(self.targets(setting), Rule(self._decide, block_years=self.block_years, need=self.need))

    def _decide(self, record: Record) -> Floats:
        if not len(record.survey_years):
            record.notices.add(_NO_SURVEY)
            return np.zeros((self.block_years, 1))
        if self.average == "latest":
            estimate, cv = record.estimates[-1], cv_of(record.log_sds[-1])
        else:
            estimate, cv = time_weighted(record.survey_years, record.estimates, cv_of(record.log_sds))
        limit = np.minimum(self.need, STRIKE_RATE * estimate * np.exp(-LOWER_BOUND_Z * cv))
        return np.broadcast_to(limit, (self.block_years, len(limit)))
