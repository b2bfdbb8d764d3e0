"""A fixed share of the latest survey estimate, such as ASCOBANS's 1.7%.

yearly limit = rate · N

N is the estimate itself, whatever its error. The limit is held until the next survey arrives.
"""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.spec import Rate
from rorqual.procedures.interface import NO_SURVEY, ProcedureSpec, Record, Rule, Setting


class SurveyRate(ProcedureSpec):
    """`kind = "survey-rate"`: unlike a constant rate, it knows the population only through the surveys."""

    rate: Rate

    def rules(self, setting: Setting) -> dict[int, Rule]:
        return dict.fromkeys(self.targets(setting), Rule(self._decide))

    def _decide(self, record: Record) -> Floats:
        if not len(record.survey_years):
            record.notices.add(NO_SURVEY)
            return np.zeros((1, 1))
        return record.held(self.rate * record.estimates[-1])
