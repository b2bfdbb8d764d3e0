"""Each year's abundance and exploitation rate beside those at MSY, as a Kobe plot shows them."""

from typing import NamedTuple

import numpy as np

from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings


class Status(NamedTuple):
    """Each as (year, population), with a last axis of draws until medians are taken."""

    abundance: Floats
    depletion: Floats
    size: Floats
    """N / N_MSY."""
    rate: Floats
    """The share of the selected animals that is caught, over MSYR or among competitors MSYR*.

    It is NaN in the last year and, like `size`, in a model without an MSY.
    """

    def medians(self) -> "Status":
        """The yearly medians over the draws."""
        return Status(*(np.median(each, axis=-1) for each in self))


def of(paths: Paths) -> Status:
    """The status of every draw, with its own removals."""
    rate, depletion = np.full(paths.abundance.shape, np.nan), paths.abundance / paths.capacity
    if paths.msyl is None:
        return Status(paths.abundance, depletion, rate, rate)
    rate[:-1] = paths.taken / paths.counted("selected")[:-1].clip(min=1e-300)
    msyr = paths.points.get("msyr_star", paths.points["msyr"])
    return Status(paths.abundance, depletion, depletion / paths.msyl, rate / msyr)


def kobe(problem: Problem, central: Status, draws: Status) -> Findings:
    """The yearly track, and for the last year of the data the joint draws and each quadrant's share of them."""
    found, years = Findings(), problem.years
    year = years.end - 1 if problem.data.last_year is None else problem.data.last_year
    step = problem.step(max(years.first, min(year, years.end - 1)))
    for name, track in (("kobe_size", central.size), ("kobe_rate", central.rate)):
        shown = np.arange(len(track))[:, None] <= step
        found.arrays[name] = (("fit_year", "fit_population"), np.where(shown, track, np.nan))
    if draws.size.shape[-1] > 1:
        size, rate = draws.size[step].copy(), draws.rate[step].copy()
        depleted, overfished = size < 1, rate > 1
        quadrants = {
            "neither": ~depleted & ~overfished,
            "overfished": ~depleted & overfished,
            "depleted": depleted & ~overfished,
            "both": depleted & overfished,
        }
        found.label("quadrant", list(quadrants))
        found.arrays |= {
            "kobe_share": (("quadrant", "fit_population"), np.mean(list(quadrants.values()), axis=-1)),
            "kobe_last_size": (("fit_population", "kobe_draw"), size),
            "kobe_last_rate": (("fit_population", "kobe_draw"), rate),
        }
    return found
