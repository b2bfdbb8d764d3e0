"""Warnings of fitted draws that lie where the age-structured model is not to be trusted."""

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.rounding import percent
from rorqual.models.age_structured.drawn_life import DrawnLife
from rorqual.models.age_structured.drawn_stock import DrawnStock
from rorqual.models.age_structured.sex_ratio import FEW_MALES, males_run_short
from rorqual.models.age_structured.stocks_step import MATURE, MATURE_FEMALE

_NOTABLE = 0.05
"""The share of the draws from which a fault is reported."""


def _how_often(struck: Flags) -> str:
    return f" in {percent(float(struck.mean()), 2)} of the draws" if struck.size > 1 else ""


def few_males(stock: DrawnStock, name: str, mature: Floats, females: Floats) -> list[str]:
    """Whether males run short in any year, given the mature animals and the mature females as (year, draw)."""
    if not stock.keys.spec.has_sexes:
        return []
    unexploited = stock.at_capacity(MATURE) / stock.at_capacity(MATURE_FEMALE) - 1
    short = np.asarray((mature - females < FEW_MALES * unexploited * females).any(axis=0))
    when = f"In the fitted history{f' of {name}' if name else ''}{_how_often(short)}"
    remedy = "The fit may also be too hopeful of the births in those years; check the catches by sex."
    return [males_run_short(when, remedy)] if short.mean() >= _NOTABLE else []


def unfinished_ogives(life: DrawnLife, name: str) -> list[str]:
    """Each estimated ogive that is still rising at the plus age. A stated one would be refused for that."""
    found = []
    for key in sorted({key.rpartition(".")[0] for key in life.values if key.endswith((".a50", ".a95"))}):
        rising = np.asarray(life.by_age(key)[-1] < 0.99)
        if rising.mean() >= _NOTABLE:
            found.append(
                f"The fitted {key}{f' of {name}' if name else ''} is below 0.99 at plus_age = {life.spec.plus_age}"
                f"{_how_often(rising)}, and the plus group keeps that value for life. Raise plus_age."
            )
    return found


def several_solutions(miss: Floats, solved_for: str, year: int) -> list[str]:
    """Whether the abundance is met more than once, given the relative misses (draw, value tried) at rising values."""
    passed = np.logical_or.accumulate(miss > 1e-6, axis=1)
    falls_back = np.asarray((passed & (miss < -1e-6)).any(axis=1))
    warning = (
        f"More than one {solved_for} leads to the abundance in {year}{_how_often(falls_back)}, because numbers "
        "overshoot as they recover. The fit follows one of them, and may have missed draws that have only others. "
        "Give the abundance of a year in which the stock was still depleted."
    )
    return [warning] if falls_back.mean() >= _NOTABLE else []
