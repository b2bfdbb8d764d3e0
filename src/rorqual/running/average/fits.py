"""Pools fits: every draw counts, with its trial's weight shared among that trial's draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rorqual.assessment.names import count_of
from rorqual.assessment.outcome import LEVEL, Estimate, row
from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row
from rorqual.running.average.weights import Weights

_TAILS = np.array([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])
_PATH_POINTS = 400
"""Each year of a fit's paths is kept as this many equally likely values."""
_ABOVE = "probability_above_msyl"
_MEAN = "weighted mean of the estimates; no interval, since a trial has only its best fit"


def draws_of(estimate: Estimate) -> Findings:
    """What pooling needs of one fit. Its rows name the quantities in `fit_draws`."""
    problem, batches = estimate.problem, []
    count = count_of(estimate.draws)
    for paths in estimate.in_batches():
        values = problem.quantities(paths)
        if problem.spec.method == "bayes":
            values |= problem.above_msyl(paths)
        batches.append(np.array(list(values.values())))
    found = Findings([row(problem, name, 0.0) for name in values])
    levels = (np.arange(_PATH_POINTS) + 0.5) / _PATH_POINTS
    found.label("fit_year", np.arange(problem.years.first, problem.years.end + 1))
    found.arrays["fit_draws"] = (("quantity", "draw"), np.hstack(batches))
    found.arrays["fit_paths"] = (("fit_year", "point"), np.quantile(estimate.paths.total, levels, axis=1).T)
    sizes = [each.value for each in estimate.findings.rows if each.quantity == "effective_sample_size"]
    found.arrays["fit_size"] = ((), np.array(1 / sum(1 / size for size in [count, *sizes])))
    return found


def _quantiles(draws: Sequence[Floats], shares: Floats, levels: Floats) -> Floats:
    """Quantiles of the mixture."""
    each = np.concatenate([np.full(len(own), share / len(own)) for own, share in zip(draws, shares, strict=True)])
    values = np.concatenate(draws)[each > 0]
    levels = levels - 1e-12  # a level often falls exactly between two draws, and rounding must not choose between them
    return np.asarray(np.quantile(values, levels.clip(0, 1), weights=each[each > 0], method="inverted_cdf"))


def _error_of_share(shares: Floats, sizes: Floats, weights: Weights) -> float:
    """The error of a pooled probability. Trials share their random numbers, so their errors are taken to add up."""
    sampling = weights.shares @ np.sqrt(shares * (1 - shares) / sizes)
    return float(np.hypot(sampling, weights.error_of_mean(shares)))


def _pooled(label: Row, draws: list[Floats], sizes: Floats, weights: Weights) -> Row:
    if label.quantity == _ABOVE:
        shares = np.array([own.mean() for own in draws])
        return replace(label, value=min(1.0, weights.shares @ shares), se=_error_of_share(shares, sizes, weights))
    middle, low, high = _quantiles(draws, weights.shares, _TAILS)
    reach = 2 * _error_of_share(np.array([np.mean(own <= middle) for own in draws]), sizes, weights)
    below, above = _quantiles(draws, weights.shares, np.array([0.5 - reach, 0.5 + reach]))
    return replace(label, value=middle, se=(above - below) / 4, low=low, high=high, level=LEVEL)


def _history(parts: Sequence[Findings], shares: Floats, has_spread: bool) -> Findings:
    """The pooled path, in the years that every fit covers."""
    by_year = [dict(zip(part.arrays["fit_year"][1], part.arrays["fit_paths"][1], strict=True)) for part in parts]
    years = sorted(set().union(*by_year))
    path = np.full((len(years), len(_TAILS)), np.nan)
    for at, year in enumerate(years):
        draws = [own[year] for own in by_year if year in own]
        if len(draws) == len(parts) and has_spread:
            path[at] = _quantiles(draws, shares, _TAILS)
        elif len(draws) == len(parts):
            path[at, 0] = shares @ np.median(draws, axis=1)
    found = Findings()
    found.label("fit_year", np.array(years))
    for suffix, values in zip(("", "_low", "_high"), path.T, strict=True):
        found.arrays[f"average_fit_abundance{suffix}"] = (("fit_year",), values)
    return found


def pool(parts: Sequence[Findings], weights: Weights) -> Findings:
    """Each quantity that every fit has, for the same year, and the pooled path."""
    sizes = np.array([part.arrays["fit_size"][1] for part in parts])
    has_spread = bool((sizes[weights.shares > 0] > 1).all())
    found = _history(parts, weights.shares, has_spread)
    for label in parts[0].rows:
        if not all(label in part.rows for part in parts):
            continue
        draws = [part.arrays["fit_draws"][1][part.rows.index(label)] for part in parts]
        if has_spread:
            found.rows.append(_pooled(label, draws, sizes, weights))
        else:
            found.rows.append(replace(label, value=weights.shares @ [np.median(own) for own in draws], note=_MEAN))
    return found
