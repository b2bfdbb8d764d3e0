"""The kinds of procedure. A new one needs a line here."""

from rorqual.procedures.cla.rule import Cla
from rorqual.procedures.constant import ConstantCatch, ConstantRate
from rorqual.procedures.custom import Custom
from rorqual.procedures.hockey_stick.rule import HockeyStick
from rorqual.procedures.interface import ProcedureSpec
from rorqual.procedures.pbr.rule import Pbr
from rorqual.procedures.strike_limit import StrikeLimit
from rorqual.procedures.survey_rate import SurveyRate

PROCEDURES: dict[str, type[ProcedureSpec]] = {
    "constant-catch": ConstantCatch,
    "constant-rate": ConstantRate,
    "pbr": Pbr,
    "survey-rate": SurveyRate,
    "cla": Cla,
    "strike-limit": StrikeLimit,
    "hockey-stick": HockeyStick,
    "custom": Custom,
}
