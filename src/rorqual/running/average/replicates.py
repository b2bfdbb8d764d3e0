"""Pools simulations: pooled replicate i is replicate i of one trial, chosen by weight."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.findings import Findings, Row
from rorqual.kernels.streams import Streams
from rorqual.running.average.weights import Weights
from rorqual.running.collect import stack
from rorqual.simulation import monte_carlo, summary
from rorqual.simulation.by_area import AreaScores
from rorqual.simulation.monte_carlo import Sample
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import Block, Scores

_BANDED = ("abundance", "depletion", "catch")


def replicates_of(plan: Plan, blocks: list[Block], calibrated: bool) -> Findings:
    """What pooling needs of one procedure in one trial. Each array's name starts with the procedure's."""
    yearly = {
        name: np.concatenate([block.banded[name] for block in blocks], axis=-1)
        for name in _BANDED
        if name in blocks[0].banded
    }
    if "abundance" not in yearly:
        yearly["abundance"] = yearly["depletion"] * plan.k_factor[:, None, None] * plan.model.capacity[:, :1]
    sample, populations = Sample.of(plan), range(len(plan.model.names))
    scores = np.array(Scores.joined(block.scores for block in blocks))
    arrays = {name: (("year", "population", "replicate"), values) for name, values in yearly.items()} | {
        "scores": (("score", "population", "replicate"), scores),
        # Where the model is known, each replicate is a draw of its own from an endless sample.
        "draws": (("replicate",), np.arange(scores.shape[-1]) if sample.draws is None else sample.draws),
        "size": ((), np.array(np.inf if sample.draws is None else sample.size)),
        "has_yield": ((), np.array(blocks[0].has_yield)),
        "has_goal": (("population",), np.array([summary.has_recovery_goal(plan, p) for p in populations])),
        "years": (("year",), plan.start.year + np.arange(plan.simulation.years + 1)),
    }
    if plan.areas.stated:
        by_area = np.concatenate([np.array(block.by_area) for block in blocks], axis=-1)
        arrays |= {
            f"scores of {area}": (("score", "replicate"), by_area[:, k]) for k, area in enumerate(plan.areas.names)
        }
    caveat = "The average's errors leave out that of the model's calibration, which each trial's own errors include."
    return Findings([], [caveat] * calibrated, {f"{plan.name} {name}": entry for name, entry in arrays.items()})


def _chosen(uniform: Floats, shares: Floats) -> Ints:
    """The trial of each pooled replicate."""
    totals = np.cumsum(shares)
    return np.searchsorted(totals / totals[-1], uniform, side="right")


def _mixed(arrays: Sequence[Floats], trials: Ints) -> Floats:
    """Each replicate from its chosen trial, for as many as every trial has."""
    count = min(array.shape[-1] for array in arrays)
    mixed = arrays[0][..., :count].copy()
    for trial, array in enumerate(arrays):
        own = np.flatnonzero(trials[:count] == trial)
        mixed[..., own] = array[..., own]
    return mixed


def _procedure(
    parts: Sequence[Findings], name: str, names: Sequence[str], areas: Sequence[str], weights: Weights, seed: int
) -> Findings:
    def each(array: str) -> list[Floats]:
        return [part.arrays[f"{name} {array}"][1] for part in parts]

    uniform = Streams(seed, 0, min(map(len, each("draws")))).uniform("averaged trial")
    trials, found = _chosen(uniform, weights.shares), Findings()
    sample = monte_carlo.INDEPENDENT
    if inverse_size := float(weights.shares @ (1 / np.array(each("size")))):
        sample = Sample(_mixed(each("draws"), trials).astype(np.int64) * len(parts) + trials, 1 / inverse_size)

    def of_population(p: int, shares: Floats) -> list[Row]:
        scores = Scores(*_mixed(each("scores"), _chosen(uniform, shares))).of_population(p)
        has_goal = all(own[p] for own in each("has_goal"))
        return summary.statistics(names[p], scores, all(each("has_yield")), has_goal, sample)

    def of_area(area: str, shares: Floats) -> list[Row]:
        scores = AreaScores(*_mixed(each(f"scores of {area}"), _chosen(uniform, shares)))
        return summary.area_statistics(area, scores, sample)

    places = [partial(of_population, p) for p in range(len(names))] + [partial(of_area, area) for area in areas]
    for statistics in places:
        rows = statistics(weights.shares)
        # An uncertain weight acts like an uncertain calibration: more replicates do not remove its error.
        moved = [statistics(shares) for shares in weights.moved(monte_carlo.DISTANCE)]
        found.rows += monte_carlo.with_calibration_error(rows, rows, moved) if moved else rows
    years = each("years")[0]
    for quantity in _BANDED:
        band = summary.band(_mixed(each(quantity), trials), len(years) - 1)
        found.arrays[f"average_{quantity}"] = (("population", "quantile", "year"), band.transpose(1, 2, 0))
    found.label("year", years)
    return found


def pool(
    parts: Sequence[Findings],
    procedures: list[str],
    names: Sequence[str],
    areas: Sequence[str],
    weights: Weights,
    seed: int,
) -> Findings:
    """The statistics and yearly bands of each procedure, for the populations `names` and the `areas`."""
    found = Findings(notices=list(dict.fromkeys(warning for part in parts for warning in part.notices)))
    pooled = [_procedure(parts, name, names, areas, weights, seed) for name in procedures]
    for name, own in zip(procedures, pooled, strict=True):
        found.add(Findings(own.rows), procedure=name)
    found.add(stack(pooled, "procedure", procedures))
    return found
