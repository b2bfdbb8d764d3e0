"""From the blocks of one procedure to its rows, bands and warnings."""

import math
from collections.abc import Iterable

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row, figure, percent
from rorqual.simulation import scores as S
from rorqual.simulation.loop import Plan
from rorqual.simulation.monte_carlo import INDEPENDENT, Sample, Z, with_calibration_error
from rorqual.simulation.scores import Block

LEVEL = 0.9
QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def _quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Quantiles along the last axis of sorted values, as `numpy.quantile` defines them but without its search."""
    place = shares.clip(0, 1) * (ordered.shape[-1] - 1)
    low, high = ordered[..., np.floor(place).astype(int)], ordered[..., np.ceil(place).astype(int)]
    return np.asarray(low + (high - low) * (place % 1))


def distribution(analysis: str, quantity: str, values: Floats, population: str, sample: Sample = INDEPENDENT) -> Row:
    """The median and 90% interval, each with a Monte Carlo error from the neighbouring order statistics."""
    shares, ordered = QUANTILES[[2, 0, 4]], np.sort(values)
    middle, low, high = _quantiles(ordered, shares)
    sizes = np.array([sample.worth(values <= point) for point in (middle, low, high)])
    reach = 2 * np.sqrt(shares * (1 - shares) / sizes)
    se, low_se, high_se = (_quantiles(ordered, shares + reach) - _quantiles(ordered, shares - reach)) / 4
    return Row(
        analysis, quantity, middle, population, se=se, low=low, high=high, level=LEVEL, low_se=low_se, high_se=high_se
    )


def _probability(quantity: str, events: Floats, population: str, sample: Sample) -> Row:
    """A share of the replicates, with its standard error and Wilson's 90% interval."""
    n, p = sample.worth(events), float(np.mean(events))
    centre, reach = p + Z**2 / (2 * n), Z * math.sqrt(p * (1 - p) / n + Z**2 / (4 * n * n))
    low, high = ((centre + side * reach) / (1 + Z**2 / n) for side in (-1, 1))
    low, high = (0.0 if p == 0 else low), (1.0 if p == 1 else high)
    return Row("simulation", quantity, p, population, se=math.sqrt(p * (1 - p) / n), low=low, high=high, level=LEVEL)


def _population(plan: Plan, p: int, scores: Floats, has_yield: bool, sample: Sample = INDEPENDENT) -> Findings:
    name, count, found = plan.model.names[p], scores.shape[1], Findings()
    who, extinct, short = (name or "the population", scores[S.FIRST_EXTINCT] < S.NEVER, scores[S.FIRST_SHORT] < S.NEVER)
    spreads = {
        "final_depletion": scores[S.FINAL],
        "lowest_depletion": scores[S.LOWEST],
        "final_abundance": scores[S.ABUNDANCE],
        "total_catch": scores[S.TOTAL],
    } | ({"continuing_catch": scores[S.CONTINUING]} if has_yield else {})
    found.rows += [distribution("simulation", quantity, values, name, sample) for quantity, values in spreads.items()]
    changes, earlier = scores[S.CHANGES].sum(), scores[S.EARLIER].sum()
    if earlier > 0 or changes == 0:
        aav = changes / earlier if changes else 0.0
        residuals = scores[S.CHANGES] - aav * scores[S.EARLIER]
        se = np.std(residuals) * count / math.sqrt(sample.worth(residuals)) / earlier if changes else 0.0
        found.rows.append(Row("simulation", "aav", aav, name, se=se))
    else:
        found.warnings.append(f"AAV is left out for {who}, because only the last year has a catch.")
    if plan.model.recovery_level is not None or p in S.recovery_levels(plan):
        found.rows.append(_probability("recovery_probability", scores[S.RECOVERED], name, sample))
    found.rows.append(_probability("extinction_probability", extinct, name, sample))
    if extinct.any():
        times = scores[S.FIRST_EXTINCT][extinct]
        found.rows.append(distribution("simulation", "extinction_time", times, name, sample.among(extinct)))
    found.rows.append(_probability("shortfall_probability", short, name, sample))
    if short.any():
        share = scores[S.UNMET].sum() / (scores[S.UNMET].sum() + scores[S.TOTAL].sum())
        found.rows.append(distribution("simulation", "unmet_catch", scores[S.UNMET], name, sample))
        found.warnings.append(
            f"Shortfall: the removals asked of {who} could not all be taken in {short.sum():,} of {count:,} "
            f"replicates, first in year {plan.start.year + int(scores[S.FIRST_SHORT].min())}; {percent(share, 2)} of "
            "the total went unmet. total_catch counts only what was taken. Lower the removals."
        )
    if not plan.model.capacity[p].all():
        found.warnings.append(f"There are no {who} at the start, so their depletion is given as 0.")
    elif (scores[S.FIRST_EXTINCT] == 0).any():
        found.warnings.append(
            f"At the start, {who} is already below the extinction level of {figure(S.extinction_levels(plan)[p])}. "
            "If K is not in animals, set simulation.extinction_level."
        )
    return found


def _scores(blocks: Iterable[Block]) -> Floats:
    return np.concatenate([block.scores for block in blocks], axis=-1)


def summarise(plan: Plan, blocks: Iterable[Block], neighbours: Iterable[Iterable[Block]] = ()) -> Findings:
    """The findings of one procedure. The blocks must come in order of replicate.

    `neighbours` has the first replicates again under each error of a calibration.
    """
    parts, found, spec = list(blocks), Findings(), plan.simulation
    scores, has_yield = _scores(parts), parts[0].has_yield
    sample, moved = Sample.of(plan), [_scores(each) for each in neighbours]
    for p in range(len(plan.model.names)):
        own = _population(plan, p, scores[:, p], has_yield, sample)
        if moved:
            same = scores[..., : moved[0].shape[-1]]
            before, *after = (_population(plan, p, each[:, p], has_yield).rows for each in (same, *moved))
            own.rows = with_calibration_error(own.rows, before, after)
        found.add(own)
    found.warnings += sorted(set().union(*(block.warnings for block in parts)))

    def every_year(values: Floats) -> Floats:  # nothing is removed after the last step
        return np.concatenate([values, np.full((spec.years + 1 - len(values), *values.shape[1:]), np.nan)])

    bands = {}
    for name in parts[0].banded:
        values = np.concatenate([block.banded[name] for block in parts], axis=-1)
        values.sort()
        bands[name] = every_year(_quantiles(values, QUANTILES))
    bands.setdefault("abundance", bands["depletion"] * plan.room[:, None, None] * plan.model.capacity[:, :1])
    for name, values in bands.items():
        found.arrays[name] = (("population", "quantile", "year"), values.transpose(1, 2, 0))
    found.label("quantile", QUANTILES)
    found.label("year", plan.start.year + np.arange(spec.years + 1))
    if spec.kept_paths:
        for name in parts[0].paths:
            values = np.concatenate([block.paths[name] for block in parts], axis=-1)
            if name != "estimate":
                found.arrays[f"{name}_path"] = (
                    ("population", "replicate", "year"),
                    every_year(values).transpose(1, 2, 0),
                )
            elif len(values):
                found.arrays["estimate_path"] = (("population", "replicate", "survey_year"), values.transpose(1, 2, 0))
                found.label("survey_year", plan.start.year + parts[0].survey_years)
    return found
