"""Each replicate's performance statistics, and the paths that are kept of it."""

from dataclasses import dataclass, replace

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError, RorqualError
from rorqual.core.spec import per_population
from rorqual.kernels.jit import kernel
from rorqual.kernels.lanes import WIDTH, fill, load, magnitude, smaller, store, where
from rorqual.simulation.loop import Loop, Plan

(LOWEST, TOTAL, CHANGES, EARLIER, UNMET, FIRST_SHORT, FIRST_EXTINCT, FINAL, ABUNDANCE, RECOVERED, CONTINUING) = range(
    11
)
"""The rows of `Block.scores`. CHANGES and EARLIER are the two sums of AAV; the two FIRST years are NEVER if none."""
NEVER = 1e9
BAND_CELLS = 2_500_000
"""Yearly bands use the first replicates, up to this many numbers in each array. Statistics use all of them."""
CONTINUING_YEARS = 10


@dataclass(frozen=True)
class Block:
    """What is kept of one block of replicates, which are on the last axis of each array."""

    scores: Floats
    """(score, population, replicate)."""
    banded: dict[str, Floats]
    """(year, population, replicate), for the replicates that count towards the bands."""
    paths: dict[str, Floats]
    """The same, for the replicates that are stored."""
    survey_years: Ints
    warnings: set[str]
    has_yield: bool


@kernel
def _score(abundance: Floats, depletion: Floats, taken: Floats, unmet: Floats, levels: Floats, out: Floats) -> None:
    years, populations, count = taken.shape
    for p in range(populations):
        for i in range(0, count, WIDTH):
            lowest, previous = load(depletion, (0, p, i)), load(taken, (0, p, i))
            total = changes = earlier = missing = fill(0.0)
            short, extinct = fill(NEVER), where(load(abundance, (0, p, i)) < levels[p], 0.0, NEVER)
            for year in range(years):
                catch, lack = load(taken, (year, p, i)), load(unmet, (year, p, i))
                earlier = total
                total, missing = total + catch, missing + lack
                changes, previous = changes + magnitude(catch - previous), catch
                lowest = smaller(lowest, load(depletion, (year + 1, p, i)))
                short = where(lack > 1e-9 * catch, smaller(short, year), short)
                extinct = where(load(abundance, (year + 1, p, i)) < levels[p], smaller(extinct, year + 1), extinct)
            for row, value in enumerate((lowest, total, changes, earlier, missing, short, extinct)):
                store(out, (row, p, i), value)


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


def simulate(plan: Plan, first: int, count: int) -> Block:
    """Run and score one block of replicates."""
    spec, loop = plan.simulation, Loop(plan, first, count).run()
    model, depletion, of_capacity = loop.model, loop.depletion, loop.depletion
    if spec.relative_to_unexploited:
        base = Loop(replace(plan, rules={}), first, count).run().abundance
        depletion = loop.abundance / np.where(base > 0, base, np.inf)

    scores = np.zeros((CONTINUING + 1, *depletion.shape[1:]))
    _score(loop.abundance, depletion, loop.taken, loop.unmet, extinction_levels(plan), scores)
    scores[FINAL], scores[ABUNDANCE] = depletion[-1], loop.abundance[-1]
    step, levels = recovery_step(plan), recovery_levels(plan)
    for p in range(len(model.names)):
        level = levels.get(p, np.inf if model.recovery_level is None else model.recovery_level[p])
        scores[RECOVERED, p] = of_capacity[step, p] >= level * (1 - 1e-9)
    late = of_capacity[:-1][-CONTINUING_YEARS:]
    bearable = (
        None if model.recovery_level is None else model.sustainable_yield(np.minimum(late, model.recovery_level), late)
    )
    if bearable is not None:
        bearable = bearable * (plan.room * plan.pace)[:-1][-CONTINUING_YEARS:, None, None]
        counted = np.minimum(loop.taken[-CONTINUING_YEARS:], bearable)
        scores[CONTINUING] = np.minimum(sum(counted) / len(late), counted.max(axis=0))  # or rounding could pass MSY
    if not np.isfinite(scores).all():
        raise RorqualError(
            f"Replicate {first + np.argwhere(~np.isfinite(scores))[0, 2]} of {plan.name!r} overflowed: its numbers "
            "are not finite. Check the model for growth without limit."
        )

    banded = {"abundance": loop.abundance, "depletion": depletion, "catch": loop.taken}
    kept = slice(max(0, spec.kept_paths - first))
    paths = {name: values[..., kept].copy() for name, values in (banded | {"limit": loop.limits}).items()}
    paths["asked"] = paths["catch"] + loop.unmet[..., kept]
    survey_years = np.unique([year for log in loop.surveys.values() for year in log.years[log.simulated]]).astype(int)
    paths["estimate"] = np.full((len(survey_years), *paths["catch"].shape[1:]), np.nan)
    for p, log in loop.surveys.items():
        paths["estimate"][np.isin(survey_years, log.years[log.simulated]), p] = log.values[0, log.simulated][:, kept]
    if plan.model.capacity.shape[1] == 1 and not spec.relative_to_unexploited:  # its bands follow from depletion's
        del banded["abundance"]
    room = max(0, max(200, BAND_CELLS // depletion[..., 0].size) - first)
    banded = {name: values if room >= count else values[..., :room].copy() for name, values in banded.items()}
    return Block(scores, banded, paths, survey_years, loop.warnings, bearable is not None)
