"""Pools advice: the removal that the required share of all the trials' replicates can bear, each by its weight."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, Phrase
from rorqual.running.advice import background
from rorqual.running.advice.lasting import Lasting, cannot_go_on
from rorqual.running.average.weights import Weights
from rorqual.running.collect import Outcome
from rorqual.simulation.advice import AdviceSpec, reduction_row, uncertain_reduction_row


def _borne_by(largest: Floats, mass: Floats, share: float) -> float:
    """The highest value that this share of the mass reaches."""
    return -float(np.quantile(-largest, np.clip(share - 1e-12, 0, 1), weights=mass, method="inverted_cdf"))


def _pooled(spec: AdviceSpec, each: list[Floats], weights: Weights) -> tuple[float, float]:
    """The value that enough of the trials' replicates can bear, and its Monte Carlo error."""
    mass = [np.full(len(own), share / len(own)) for own, share in zip(each, weights.shares, strict=True)]
    borne_by, share = partial(_borne_by, np.concatenate(each), np.concatenate(mass)), spec.probability
    value = borne_by(share)
    each_bears = np.array([np.mean(own >= value) for own in each])
    error = math.hypot(math.sqrt(share * (1 - share) / min(map(len, each))), weights.error_of_mean(each_bears))
    return value, (borne_by(share - 2 * error) - borne_by(share + 2 * error)) / 4


def _background_cuts(spec: AdviceSpec, outcomes: Sequence[Outcome], weights: Weights) -> list[Row]:
    """A cut in some sources falls, in each trial, on those of them that it has."""
    arrays = [outcome.for_average.arrays for outcome in outcomes]

    def allowed(kept: bool, sources: tuple[str, ...]) -> tuple[float, float]:
        labels = [
            background.label(kept, [name for name in own["background"][1].tolist() if name in sources])
            for own in arrays
        ]
        return _pooled(spec, [own[label][1] for own, label in zip(arrays, labels, strict=True)], weights)

    return background.cuts(
        spec, list(dict.fromkeys(name for own in arrays for name in own["background"][1].tolist())), allowed
    )


def pool(spec: AdviceSpec, outcomes: Sequence[Outcome], weights: Weights) -> Findings:
    """The rows of the advice. The trials share their random numbers, so their errors are added as if alike."""
    rows = [[row for row in outcome.simulation.rows if row.analysis == "advice"] for outcome in outcomes]

    def mean(row: Row) -> Row:
        alike = [next(x for x in own if (x.quantity, x.basis) == (row.quantity, row.basis)) for own in rows]
        values = np.array([x.value for x in alike])
        se = math.hypot(weights.shares @ [x.se or 0.0 for x in alike], weights.error_of_mean(values))
        return Row("average", row.quantity, weights.shares @ values, row.population, row.basis, se=se or None)

    def pooled(name: str) -> tuple[float, float]:
        return _pooled(spec, [outcome.for_average.arrays[name][1] for outcome in outcomes], weights)

    removal, se = pooled("largest_removals")
    safe = Row("average", "safe_removals", removal, rows[0][0].population, se=se)
    found = [safe]
    for row in rows[0]:
        if row.quantity == "reduction" and row.note is None:  # the cuts in the background have a note
            today, met = found[-2], spec.is_met(found[-1].value)  # the removals and their probability come first
            if today.low is None:
                found.append(reduction_row(safe, today.value, met, row.basis))
            else:
                found.append(uncertain_reduction_row(safe, pooled("borne_shares"), met))
        elif row.quantity in ("probability", "best_probability", "goal_depletion"):
            found.append(mean(row))
        elif row.quantity in ("removals", "goal_years", "goal_probability"):
            found.append(row)
    found += [row.labelled(population=safe.population) for row in _background_cuts(spec, outcomes, weights)]
    return Findings(found, _too_much(spec, outcomes, weights, safe))


def _too_much(spec: AdviceSpec, outcomes: Sequence[Outcome], weights: Weights, safe: Row) -> list[Notice]:
    """A notice if the pooled removal cannot go on in trials that have more weight than the goal leaves to chance."""
    lasting = np.array([float(outcome.for_average.arrays["lasting_removal"][1]) for outcome in outcomes])
    limit = _borne_by(lasting, weights.shares, spec.probability)
    if safe.value <= limit:
        return []
    weight = weights.shares[lasting < safe.value].sum()
    reason = Phrase(
        "the average's removal is too much in trials that have {weight:percent} of the weight", weight=weight
    )
    return [cannot_go_on(Lasting(limit, limit, reason))]
