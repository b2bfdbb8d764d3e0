"""Pools simulations: pooled replicate i is replicate i of one trial, chosen by weight."""

from collections.abc import Sequence

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import caution
from rorqual.kernels.streams import Streams
from rorqual.running.average.weights import Weights
from rorqual.running.collect import stack
from rorqual.simulation import monte_carlo, summary
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import Block, Place, joined, joined_scores, with_abundance
from rorqual.simulation.statistics import STATISTICS

_BANDED = ("abundance", "depletion", "catch")
_CALIBRATED = caution(
    "calibration-error-left-out",
    "The average's errors leave out that of the model's calibration, which each trial's own errors include.",
)


def _key(procedure: str, *what: str) -> str:
    """The name of one of a procedure's arrays, which no user's names can make ambiguous."""
    return repr((procedure, *what))


def replicates_of(plan: Plan, blocks: list[Block], calibrated: bool) -> Findings:
    """What pooling needs of one procedure in one trial."""
    found, sampling = Findings(notices=[_CALIBRATED] if calibrated else []), plan.sampling()
    yearly = with_abundance(plan, joined([block.banded for block in blocks]))
    for name in _BANDED:  # a copy, since a block's own array shares its memory with all the others
        found.arrays[_key(plan.name, name)] = (("year", "population", "replicate"), yearly["population", name].copy())
    for place, scores in joined_scores([block.scores for block in blocks]).items():
        for name, values in scores.items():
            found.arrays[_key(plan.name, name, *place)] = (("part", "replicate")[-values.ndim :], values)
    # Where the model is known, each replicate is a draw of its own from an endless sample.
    known = sampling.draws is None
    draws = np.arange(plan.simulation.replicates) if known else sampling.draws
    found.arrays[_key(plan.name, "draws")] = (("replicate",), draws)
    found.arrays[_key(plan.name, "size")] = ((), np.array(np.inf if known else sampling.size))
    found.arrays[_key(plan.name, "years")] = (("year",), plan.start.year + np.arange(plan.simulation.years + 1))
    return found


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


def _procedure(parts: Sequence[Findings], name: str, places: list[Place], weights: Weights, seed: int) -> Findings:
    def each(*what: str) -> list[Floats]:
        return [part.arrays[_key(name, *what)][1] for part in parts]

    uniform = Streams(seed, 0, min(map(len, each("draws")))).uniform("averaged trial")
    trials, found = _chosen(uniform, weights.shares), Findings()
    sampling = monte_carlo.INDEPENDENT
    if inverse_size := float(weights.shares @ (1 / np.array(each("size")))):
        draws = _mixed(each("draws"), trials).astype(np.int64) * len(parts) + trials
        sampling = monte_carlo.Sampling(draws, 1 / inverse_size)

    def statistics(place: Place, shares: Floats) -> list[Row]:
        """The rows of those that apply to the place in every trial."""
        chosen, scores = _chosen(uniform, shares), {}
        for statistic in STATISTICS:
            if all(_key(name, statistic, *place) in part.arrays for part in parts):
                scores[statistic] = _mixed(each(statistic, *place), chosen)
        return summary.rows_of(place, scores, sampling)

    for place in places:
        rows = statistics(place, weights.shares)
        # An uncertain weight acts like an uncertain calibration: more replicates do not remove its error.
        moved = [statistics(place, shares) for shares in weights.moved(monte_carlo.DISTANCE)]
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
    found = Findings(notices=list(dict.fromkeys(notice for part in parts for notice in part.notices)))
    places = [Place("population", name) for name in names] + [Place("area", area) for area in areas]
    pooled = [_procedure(parts, name, places, weights, seed) for name in procedures]
    for name, own in zip(procedures, pooled, strict=True):
        found.add(Findings(own.rows), procedure=name)
    found.add(stack(pooled, "procedure", procedures))
    return found
