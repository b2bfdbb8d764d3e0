"""What is kept of a block of replicates: their scores on each statistic, and some of their paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import RorqualError
from rorqual.core.notices import Notice
from rorqual.procedures.interface import FitCounts
from rorqual.simulation.loop import Loop
from rorqual.simulation.plan import Plan
from rorqual.simulation.statistics import STATISTICS, Dimension, Places

BAND_CELLS = 2_500_000
"""Yearly bands use the first replicates, up to this many numbers in each array. Statistics use all of them."""
T = TypeVar("T")


class Place(NamedTuple):
    """A population or an area."""

    dimension: Dimension
    name: str


Scores: TypeAlias = dict[str, Floats]
"""One place's scores on each statistic that applies to it, as (replicate,) or (part, replicate)."""
Yearly: TypeAlias = dict[tuple[Dimension, str], Floats]
"""Arrays of (year, place, replicate), by the dimension along which they run and their name."""


@dataclass(frozen=True)
class Block:
    """One block of replicates, which are on the last axis of each array."""

    scores: dict[Place, Scores]
    banded: Yearly
    """For the replicates that count towards the bands."""
    paths: Yearly
    """For the replicates that are stored. Estimates are of the `survey_years`."""
    survey_years: Ints
    by_class: dict[str, Floats]
    """From `_class_paths`."""
    notices: set[Notice]
    fits: FitCounts


def joined(parts: Sequence[dict[T, Floats]]) -> dict[T, Floats]:
    """The same arrays of several blocks, with their replicates in order."""
    if len(parts) == 1:
        return parts[0]
    return {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}


def joined_scores(parts: Sequence[dict[Place, Scores]]) -> dict[Place, Scores]:
    """The same for the scores of every place."""
    return {place: joined([part[place] for part in parts]) for place in parts[0]}


def _shown(plan: Plan, by_population: dict[str, T], by_area: dict[str, T]) -> dict[tuple[Dimension, str], T]:
    """The dimension under which each result is given. Without `[areas]`, an area's results are its population's."""
    areas: Dimension = "area" if plan.areas.stated else "population"
    shown: dict[tuple[Dimension, str], T] = {("population", name): each for name, each in by_population.items()}
    return shown | {(areas, name): each for name, each in by_area.items()}


def _scores(loop: Loop) -> dict[Place, Scores]:
    truth, plan = loop.truth, loop.plan
    populations = Places(loop, truth.taken, truth.unmet, truth.background)
    areas = Places(loop, truth.by_area.taken, truth.by_area.unmet, truth.by_area.background)
    wanted = _shown(
        plan,
        {name: populations for name, statistic in STATISTICS.items() if "population" in statistic.by},
        {name: areas for name, statistic in STATISTICS.items() if "area" in statistic.by},
    )
    scores: dict[Place, Scores] = {}
    for (dimension, name), places in wanted.items():
        names = plan.areas.names if dimension == "area" else plan.model.names
        applies = np.full(len(names), STATISTICS[name].applies(places))
        if applies.any():
            with np.errstate(over="ignore", invalid="ignore"):  # the check below says more than NumPy's warning
                values = np.array(STATISTICS[name].score(places), dtype=float)  # a view would keep the whole block
            _check_finite(loop, values)
            for at in np.flatnonzero(applies):
                scores.setdefault(Place(dimension, names[at]), {})[name] = values[..., at, :]
    return scores


def _check_finite(loop: Loop, scores: Floats) -> None:
    if not np.isfinite(scores).all():
        replicate = loop.first + np.argwhere(~np.isfinite(scores))[0, -1]
        raise RorqualError(
            f"Replicate {replicate} of {loop.plan.name!r} overflowed: its numbers "
            "are not finite. Check the model for growth without limit."
        )


def _stored_paths(loop: Loop) -> tuple[Yearly, Ints]:
    """The paths of the replicates that are stored, and the years of their simulated surveys."""
    truth, logs = loop.truth, loop.monitoring.surveys
    kept = slice(max(0, loop.plan.simulation.kept_paths - loop.first))
    survey_years = np.array(sorted({year for log in logs.values() for year in log.years[log.simulated]}), dtype=int)
    estimates = np.full((len(survey_years), *truth.limits[..., kept].shape[1:]), np.nan)
    for area, log in logs.items():
        surveyed = np.searchsorted(survey_years, log.years[log.simulated])
        estimates[surveyed, area] = log.estimates[log.simulated, kept]
    asked = truth.taken[..., kept] + truth.unmet[..., kept]
    paths = _shown(
        loop.plan,
        {"abundance": truth.abundance, "depletion": loop.depletion, "catch": truth.taken, "asked": asked},
        {"limit": truth.limits, "catch": truth.by_area.taken, "estimate": estimates},
    )
    return {key: values[..., kept].copy() for key, values in paths.items()}, survey_years


def _banded_paths(loop: Loop) -> Yearly:
    """The paths of the replicates that count towards the yearly bands."""
    plan, truth = loop.plan, loop.truth
    by_population = {"abundance": truth.abundance, "depletion": loop.depletion, "catch": truth.taken}
    if plan.model.capacity.shape[1] == 1 and not (plan.uncertain or plan.simulation.relative_to_unexploited):
        del by_population["abundance"]  # with one K, its bands follow from depletion's
    banded = _shown(plan, by_population, {"catch": truth.by_area.taken})
    years, _, count = truth.depletion.shape
    in_all_blocks = max(200, BAND_CELLS // (years * plan.series))
    wanted = max(0, in_all_blocks - loop.first)
    return banded if wanted >= count else {key: values[..., :wanted].copy() for key, values in banded.items()}


def with_abundance(plan: Plan, banded: Yearly) -> Yearly:
    """Banded paths, or their quantiles, with any abundance that was left to follow from depletion."""
    if ("population", "abundance") in banded:
        return banded
    abundance = banded["population", "depletion"] * plan.k_factor[:, None] * plan.model.capacity
    return banded | {("population", "abundance"): abundance}


def _class_paths(finished: Loop) -> dict[str, Floats]:
    """With years first: "class" at the start of years 0 to the last, and the model's flows during each year.

    The stored replicates of a finished loop are stepped again one year at a time, under the same limits and random
    numbers. It is empty if the block has none, or `simulation.by_class` does not ask for them.
    """
    plan = finished.plan
    kept = min(plan.simulation.kept_paths - finished.first, finished.batch.state.shape[1])
    if not plan.simulation.by_class or not plan.model.class_names() or kept <= 0:
        return {}
    loop = Loop(plan, finished.first, kept)
    loop.truth.limits[:] = finished.truth.limits[..., :kept]
    model, state = loop.model, loop.batch.state
    yearly = {"class": [model.by_class(state).copy()]}
    for year in range(plan.simulation.years):
        for name, flow in model.flows(state).items():
            yearly.setdefault(name, []).append(flow.copy())
        loop.advance(year, year + 1)
        state = loop.batch.state
        yearly["class"].append(model.by_class(state).copy())
    return {name: np.array(years) for name, years in yearly.items()}


def simulate(plan: Plan, first: int, count: int) -> Block:
    """Run and score one block of replicates."""
    loop = Loop(plan, first, count).run()
    scores = _scores(loop)
    paths, survey_years = _stored_paths(loop)
    notices = loop.monitoring.notices | loop.batch.notices
    return Block(scores, _banded_paths(loop), paths, survey_years, _class_paths(loop), notices, loop.monitoring.fits)
