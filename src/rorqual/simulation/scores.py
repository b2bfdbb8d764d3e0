"""Each replicate's performance statistics, and the paths that are kept of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError, RorqualError
from rorqual.core.spec import per_population
from rorqual.kernels.jit import kernel
from rorqual.kernels.lanes import WIDTH, fill, load, magnitude, prefetch, smaller, store, where
from rorqual.procedures.interface import FitCounts
from rorqual.simulation.by_area import AreaScores
from rorqual.simulation.by_class import class_paths
from rorqual.simulation.loop import Loop
from rorqual.simulation.need import NO_NEED, satisfaction_by_place
from rorqual.simulation.plan import Plan

NEVER = 1e9
"""The year of an event that did not happen."""
BAND_CELLS = 2_500_000
"""Yearly bands use the first replicates, up to this many numbers in each array. Statistics use all of them."""
CONTINUING_YEARS = 10


class Scores(NamedTuple):
    """Each replicate's statistics, as arrays of (population, replicate)."""

    final_abundance: Floats
    final_depletion: Floats
    lowest_depletion: Floats
    total_catch: Floats
    continuing_catch: Floats
    unmet_catch: Floats
    catch_changes: Floats
    """The sum of the absolute changes from year to year: the numerator of AAV."""
    earlier_catch: Floats
    """The total without the last year: the denominator of AAV."""
    shortfall_year: Floats
    """The first year in which not all could be taken, or NEVER."""
    extinction_year: Floats
    """The first year below the extinction level, or NEVER."""
    recovered: Floats
    """1 or 0."""
    need_satisfaction: Floats
    """NO_NEED without a need, and under `[areas]`, where a need belongs to an area."""

    @staticmethod
    def joined(parts: Iterable["Scores"]) -> "Scores":
        """The replicates of several blocks, in order."""
        first, *others = parts
        return (
            Scores(*(np.concatenate(each, axis=-1) for each in zip(first, *others, strict=True))) if others else first
        )

    def of_population(self, p: int, replicates: int | None = None) -> "Scores":
        """One population's, as arrays of (replicate): all of them, or the first few."""
        return Scores(*(values[p, :replicates] for values in self))


@dataclass(frozen=True)
class Block:
    """What is kept of one block of replicates, which are on the last axis of each array."""

    scores: Scores
    banded: dict[str, Floats]
    """(year, population, replicate), for the replicates that count towards the bands. `area_` names are by area."""
    paths: dict[str, Floats]
    """The same, for the replicates that are stored."""
    survey_years: Ints
    notices: set[str]
    fits: FitCounts
    has_yield: bool
    by_area: AreaScores | None
    """None without `[areas]`."""
    by_class: dict[str, Floats]
    """From `class_paths`."""


@kernel
def _score_years(
    abundance: Floats, depletion: Floats, taken: Floats, unmet: Floats, extinct_below: Floats, out: Scores
) -> None:
    """Fill in the scores that need every year, in one pass."""
    years, populations, count = taken.shape
    for p in range(populations):
        for i in range(0, count, WIDTH):
            lowest, previous = load(depletion, (0, p, i)), load(taken, (0, p, i))
            total = changes = earlier = total_unmet = fill(0.0)
            shortfall_year = fill(NEVER)
            extinction_year = where(load(abundance, (0, p, i)) < extinct_below[p], 0.0, NEVER)
            for year in range(years):
                prefetch((abundance, depletion, taken, unmet), (year + 12, p, i))  # too far apart to be foreseen
                catch, shortfall = load(taken, (year, p, i)), load(unmet, (year, p, i))
                earlier = total
                total = total + catch
                total_unmet = total_unmet + shortfall
                changes = changes + magnitude(catch - previous)
                previous = catch
                lowest = smaller(lowest, load(depletion, (year + 1, p, i)))
                shortfall_year = where(shortfall > 1e-9 * catch, smaller(shortfall_year, year), shortfall_year)
                extinct = load(abundance, (year + 1, p, i)) < extinct_below[p]
                extinction_year = where(extinct, smaller(extinction_year, year + 1), extinction_year)
            store(out.lowest_depletion, (p, i), lowest)
            store(out.total_catch, (p, i), total)
            store(out.catch_changes, (p, i), changes)
            store(out.earlier_catch, (p, i), earlier)
            store(out.unmet_catch, (p, i), total_unmet)
            store(out.shortfall_year, (p, i), shortfall_year)
            store(out.extinction_year, (p, i), extinction_year)


def recovery_step(plan: Plan) -> int:
    """The step after which recovery is judged."""
    spec, first = plan.simulation, plan.start.year
    if spec.recovery_year is None:
        return spec.years
    if not first <= spec.recovery_year <= first + spec.years:
        raise InputError(
            f"simulation.recovery_year = {spec.recovery_year}: must be a simulated year, "
            f"{first} to {first + spec.years}."
        )
    return spec.recovery_year - first


def recovery_levels(plan: Plan) -> dict[int, float]:
    """The stated recovery levels, by population."""
    return per_population("simulation.recovery_level", plan.simulation.recovery_level, plan.model.names)


def extinction_levels(plan: Plan) -> Floats:
    """The number below which each population counts as extinct."""
    stated = per_population("simulation.extinction_level", plan.simulation.extinction_level, plan.model.names)
    return np.array([stated.get(p, 1.0) for p in range(len(plan.model.names))])


def _recovered(loop: Loop) -> Floats:
    """Whether each population is at or above its recovery level, which is always a fraction of K."""
    model, stated = loop.model, recovery_levels(loop.plan)
    depletion = loop.truth.depletion[recovery_step(loop.plan)]
    recovered = np.empty(depletion.shape)
    for p in range(len(model.names)):
        level = stated.get(p, np.inf if model.recovery_level is None else model.recovery_level[p])
        recovered[p] = depletion[p] >= level * (1 - 1e-9)
    return recovered


def _continuing_catch(loop: Loop) -> Floats | None:
    """The mean over the last years of the catch, or of the sustainable yield if that is less. Above MSYL it is MSY.

    None if the model has no such yield.
    """
    plan, model = loop.plan, loop.model
    if model.recovery_level is None:
        return None
    last_years = slice(max(0, plan.simulation.years - CONTINUING_YEARS), plan.simulation.years)
    depletion = loop.truth.depletion[last_years]
    sustainable = model.sustainable_yield(np.minimum(depletion, model.recovery_level), depletion)
    if sustainable is None:
        return None
    msy_factor = plan.k_factor[last_years] * plan.msyr_factor[last_years]
    counted = np.minimum(loop.truth.taken[last_years], sustainable * msy_factor[:, None, None] * plan.yield_factor)
    mean = sum(counted) / len(counted)
    return np.asarray(np.minimum(mean, counted.max(axis=0)))  # or rounding could pass MSY


def _scores(loop: Loop, depletion: Floats, continuing_catch: Floats | None) -> Scores:
    truth = loop.truth
    table = np.zeros((len(Scores._fields), *depletion.shape[1:]))
    scores = Scores(*table)
    _score_years(truth.abundance, depletion, truth.taken, truth.unmet, extinction_levels(loop.plan), scores)
    scores.final_depletion[:] = depletion[-1]
    scores.final_abundance[:] = truth.abundance[-1]
    scores.recovered[:] = _recovered(loop)
    if continuing_catch is not None:
        scores.continuing_catch[:] = continuing_catch
    if not np.isfinite(table).all():
        _, _, i = np.argwhere(~np.isfinite(table))[0]
        raise RorqualError(
            f"Replicate {loop.first + i} of {loop.plan.name!r} overflowed: its numbers "
            "are not finite. Check the model for growth without limit."
        )
    return scores


def _stored_paths(loop: Loop, depletion: Floats) -> tuple[dict[str, Floats], Ints]:
    """The paths of the replicates that are stored, and the years of their simulated surveys."""
    truth, logs = loop.truth, loop.monitoring.surveys
    kept = slice(max(0, loop.plan.simulation.kept_paths - loop.first))
    yearly = {"abundance": truth.abundance, "depletion": depletion, "catch": truth.taken}
    prefix = "area_" if loop.areas.stated else ""
    yearly |= {f"{prefix}limit": truth.limits, f"{prefix}catch": truth.by_area.taken}
    paths = {name: values[..., kept].copy() for name, values in yearly.items()}
    paths["asked"] = paths["catch"] + truth.unmet[..., kept]
    survey_years = np.array(sorted({year for log in logs.values() for year in log.years[log.simulated]}), dtype=int)
    estimates = np.full((len(survey_years), *paths[f"{prefix}limit"].shape[1:]), np.nan)
    for p, log in logs.items():
        surveyed = np.searchsorted(survey_years, log.years[log.simulated])
        estimates[surveyed, p] = log.estimates[log.simulated, kept]
    return paths | {f"{prefix}estimate": estimates}, survey_years


def _banded_paths(loop: Loop, depletion: Floats) -> dict[str, Floats]:
    """The paths of the replicates that count towards the yearly bands."""
    plan = loop.plan
    banded = {"abundance": loop.truth.abundance, "depletion": depletion, "catch": loop.truth.taken}
    if plan.model.capacity.shape[1] == 1 and not plan.simulation.relative_to_unexploited:
        del banded["abundance"]  # with one K, its bands follow from depletion's
    if plan.areas.stated:
        banded["area_catch"] = loop.truth.by_area.taken
    years, _, count = depletion.shape
    in_all_blocks = max(200, BAND_CELLS // (years * plan.series))
    wanted = max(0, in_all_blocks - loop.first)
    if wanted >= count and not plan.areas.stated:
        return banded
    return {name: values[..., :wanted].copy() for name, values in banded.items()}


def simulate(plan: Plan, first: int, count: int) -> Block:
    """Run and score one block of replicates."""
    loop = Loop(plan, first, count).run()
    depletion = loop.truth.depletion
    if plan.simulation.relative_to_unexploited:
        unexploited = Loop(replace(plan, rules={}), first, count).run().truth.abundance
        depletion = loop.truth.abundance / np.where(unexploited > 0, unexploited, np.inf)
    continuing_catch = _continuing_catch(loop)
    scores = _scores(loop, depletion, continuing_catch)
    paths, survey_years = _stored_paths(loop, depletion)
    banded = _banded_paths(loop, depletion)
    by_class = class_paths(loop)
    satisfaction = satisfaction_by_place(plan.rules, loop.truth.by_area.taken)
    scores.need_satisfaction[:] = NO_NEED if plan.areas.stated else satisfaction
    by_area = AreaScores.of(loop.truth.by_area, NEVER, satisfaction) if plan.areas.stated else None
    warnings = loop.monitoring.notices | loop.batch.notices
    has_yield = continuing_catch is not None
    return Block(scores, banded, paths, survey_years, warnings, loop.monitoring.fits, has_yield, by_area, by_class)
