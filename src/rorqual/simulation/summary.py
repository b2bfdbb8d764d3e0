"""From the blocks of one procedure to its rows, bands and warnings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.findings import Findings, Row
from rorqual.core.rounding import figure, percent
from rorqual.kernels.order_statistics import order_statistics
from rorqual.simulation.by_area import AreaScores
from rorqual.simulation.monte_carlo import INDEPENDENT, Sample, Z, with_calibration_error
from rorqual.simulation.need import NO_NEED
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import NEVER, Block, Scores, extinction_levels, recovery_levels

LEVEL = 0.9
QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def _quantiles(ordered: Floats, shares: Sequence[float]) -> list[float]:
    """Quantiles of sorted values, as `numpy.quantile` defines them but without its search."""
    found = []
    for share in shares:
        place = min(max(share, 0), 1) * (len(ordered) - 1)
        low, high = ordered.item(math.floor(place)), ordered.item(math.ceil(place))
        found.append(low + (high - low) * (place % 1))
    return found


def distribution(analysis: str, quantity: str, values: Floats, population: str, sample: Sample = INDEPENDENT) -> Row:
    """The median and 90% interval, each with a Monte Carlo error from the neighbouring order statistics."""
    shares, ordered, errors = (0.5, 0.05, 0.95), np.sort(values), []
    middle, low, high = _quantiles(ordered, shares)
    for share, point in zip(shares, (middle, low, high), strict=True):
        reach = 2 * math.sqrt(share * (1 - share) / sample.effective_size(values <= point))
        under, over = _quantiles(ordered, (share - reach, share + reach))
        errors.append((over - under) / 4)
    se, low_se, high_se = errors
    return Row(
        analysis, quantity, middle, population, se=se, low=low, high=high, level=LEVEL, low_se=low_se, high_se=high_se
    )


def probability_row(quantity: str, events: Floats | Flags, population: str, sample: Sample) -> Row:
    """A share of the replicates, with its standard error and Wilson's 90% interval."""
    n, p = sample.effective_size(events), float(events.sum() / len(events))
    centre, reach = p + Z**2 / (2 * n), Z * math.sqrt(p * (1 - p) / n + Z**2 / (4 * n * n))
    low, high = ((centre + side * reach) / (1 + Z**2 / n) for side in (-1, 1))
    low, high = (0.0 if p == 0 else low), (1.0 if p == 1 else high)
    return Row("simulation", quantity, p, population, se=math.sqrt(p * (1 - p) / n), low=low, high=high, level=LEVEL)


def _aav(scores: Scores, population: str, sample: Sample) -> Row | None:
    """Average annual variation, Σ|C(t) − C(t−1)| / ΣC(t−1) over all replicates, with the error of a ratio.

    None if the catch changes but only the last year has any.
    """
    changes, earlier = scores.catch_changes.sum(), scores.earlier_catch.sum()
    if changes == 0:
        return Row("simulation", "aav", 0.0, population, se=0.0)
    if earlier <= 0:
        return None
    aav = changes / earlier
    residuals = scores.catch_changes - aav * scores.earlier_catch  # their mean is 0
    se = math.sqrt((residuals * residuals).sum() * len(residuals) / sample.effective_size(residuals)) / earlier
    return Row("simulation", "aav", aav, population, se=se)


def _need_rows(satisfaction: Floats, population: str, sample: Sample) -> list[Row]:
    """The row of need satisfaction, if every replicate has a need."""
    if (satisfaction == NO_NEED).any():
        return []
    return [distribution("simulation", "need_satisfaction", satisfaction, population, sample)]


def _shortfall_warning(plan: Plan, who: str, scores: Scores | AreaScores) -> str:
    short, unmet = scores.shortfall_year < NEVER, scores.unmet_catch.sum()
    share = unmet / (unmet + scores.total_catch.sum())
    return (
        f"Shortfall: the removals asked of {who} could not all be taken in {short.sum():,} of {len(short):,} "
        f"replicates, first in year {plan.start.year + int(scores.shortfall_year.min())}; {percent(share, 2)} of "
        "the total went unmet. total_catch counts only what was taken. Lower the removals."
    )


def _failed_fit_warnings(blocks: list[Block]) -> list[str]:
    """The count of a rule's failed fits over all replicates, for each place that has any."""
    warnings = []
    for place in sorted({place for block in blocks for place in block.fits.failed}):
        made = sum(block.fits.made[place] for block in blocks)
        if failed := sum(block.fits.failed[place] for block in blocks):
            warnings.append(
                f"{failed:,} of {made:,} fits to {place or 'the population'} failed ({percent(failed / made, 2)}), "
                "and each kept the last limit. The usual cause is that the surveys do not hold r below max_r; "
                "more or better surveys help."
            )
    return warnings


def has_recovery_goal(plan: Plan, p: int) -> bool:
    """Whether a population has a level to recover to."""
    return plan.model.recovery_level is not None or p in recovery_levels(plan)


def statistics(name: str, scores: Scores, has_yield: bool, has_goal: bool, sample: Sample) -> list[Row]:
    """The rows of one population, from its own scores."""
    spreads = {
        "final_depletion": scores.final_depletion,
        "lowest_depletion": scores.lowest_depletion,
        "final_abundance": scores.final_abundance,
        "total_catch": scores.total_catch,
    }
    if has_yield:
        spreads["continuing_catch"] = scores.continuing_catch
    rows = [distribution("simulation", quantity, values, name, sample) for quantity, values in spreads.items()]
    if aav := _aav(scores, name, sample):
        rows.append(aav)
    rows += _need_rows(scores.need_satisfaction, name, sample)
    if has_goal:
        rows.append(probability_row("recovery_probability", scores.recovered, name, sample))

    extinct = scores.extinction_year < NEVER
    rows.append(probability_row("extinction_probability", extinct, name, sample))
    if extinct.any():
        times = scores.extinction_year[extinct]
        rows.append(distribution("simulation", "extinction_time", times, name, sample.among(extinct)))

    short = scores.shortfall_year < NEVER
    rows.append(probability_row("shortfall_probability", short, name, sample))
    if short.any():
        rows.append(distribution("simulation", "unmet_catch", scores.unmet_catch, name, sample))
    return rows


def _population(plan: Plan, p: int, scores: Scores, has_yield: bool, sample: Sample = INDEPENDENT) -> Findings:
    """The rows and warnings of one population."""
    name = plan.model.names[p]
    who = name or "the population"
    found = Findings(statistics(name, scores, has_yield, has_recovery_goal(plan, p), sample))
    if not any(row.quantity == "aav" for row in found.rows):
        found.notices.append(f"AAV is left out for {who}, because only the last year has a catch.")
    if (scores.shortfall_year < NEVER).any() and not plan.areas.stated:  # or the areas' own warnings say so
        found.notices.append(_shortfall_warning(plan, who, scores))
    if not plan.model.capacity[p].all():
        found.notices.append(f"There are no {who} at the start, so their depletion is given as 0.")
    elif (scores.extinction_year == 0).any():
        found.notices.append(
            f"At the start, {who} is already below the extinction level of {figure(extinction_levels(plan)[p])}. "
            "If K is not in animals, set simulation.extinction_level."
        )
    return found


def area_statistics(name: str, scores: AreaScores, sample: Sample) -> list[Row]:
    """The rows of one area, from its own scores."""
    short = scores.shortfall_year < NEVER
    rows = [
        distribution("simulation", "total_catch", scores.total_catch, "", sample),
        *_need_rows(scores.need_satisfaction, "", sample),
        probability_row("shortfall_probability", short, "", sample),
    ]
    if short.any():
        rows.append(distribution("simulation", "unmet_catch", scores.unmet_catch, "", sample))
    return [replace(row, population=None, area=name) for row in rows]


def _area(plan: Plan, name: str, scores: AreaScores, sample: Sample = INDEPENDENT) -> Findings:
    """The rows and warnings of one area."""
    found = Findings(area_statistics(name, scores, sample))
    if (scores.shortfall_year < NEVER).any():
        found.notices.append(_shortfall_warning(plan, f"the area {name}", scores))
    return found


def _areas(plan: Plan, blocks: list[Block], neighbours: list[list[Block]], sample: Sample) -> Findings:
    """The catches of every area."""
    found = Findings()
    scores, *moved = (np.concatenate([np.array(b.by_area) for b in run], axis=-1) for run in (blocks, *neighbours))
    for k, name in enumerate(plan.areas.names):
        own = _area(plan, name, AreaScores(*scores[:, k]), sample)
        if moved:
            before = _area(plan, name, AreaScores(*scores[:, k, : moved[0].shape[-1]])).rows
            after = [_area(plan, name, AreaScores(*each[:, k])).rows for each in moved]
            own.rows = with_calibration_error(own.rows, before, after)
        found.add(own)
    found.label("area", list(plan.areas.names))
    return found


def _place_of(array: str) -> str:
    """The dimension along which a yearly array runs."""
    return "area" if array.startswith("area_") else "population"


def _every_year(values: Floats, years: int) -> Floats:
    """`values` for years 0 to `years`. Nothing is removed after the last step, so removals end in NaN."""
    missing = years + 1 - len(values)
    if not missing:
        return values
    return np.concatenate([values, np.full((missing, *values.shape[1:]), np.nan)])


def band(values: Floats, years: int) -> Floats:
    """(year, population, quantile) from (year, population, replicate)."""
    places = QUANTILES * (values.shape[-1] - 1)
    ends = order_statistics(values, np.append(np.floor(places), np.ceil(places)).astype(np.int64))
    low, high = ends[..., : len(places)], ends[..., len(places) :]
    return _every_year(low + (high - low) * (places % 1), years)


def _bands(plan: Plan, blocks: list[Block]) -> Findings:
    """The quantiles of abundance, depletion and catch in each year."""
    found, years, bands = Findings(), plan.simulation.years, {}
    for name in blocks[0].banded:
        parts = [block.banded[name] for block in blocks]
        bands[name] = band(np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0], years)
    if "abundance" not in bands:
        bands["abundance"] = bands["depletion"] * plan.k_factor[:, None, None] * plan.model.capacity[:, :1]
    for name, values in bands.items():
        found.arrays[name] = ((_place_of(name), "quantile", "year"), values.transpose(1, 2, 0))
    found.label("quantile", QUANTILES)
    found.label("year", plan.start.year + np.arange(years + 1))
    return found


def _paths(plan: Plan, blocks: list[Block]) -> Findings:
    """The stored replicates, year by year."""
    found = Findings()
    for name in blocks[0].paths:
        values = np.concatenate([block.paths[name] for block in blocks], axis=-1)
        if not name.endswith("estimate"):
            values = _every_year(values, plan.simulation.years)
            found.arrays[f"{name}_path"] = ((_place_of(name), "replicate", "year"), values.transpose(1, 2, 0))
        elif len(values):
            found.arrays[f"{name}_path"] = ((_place_of(name), "replicate", "survey_year"), values.transpose(1, 2, 0))
            found.label("survey_year", plan.start.year + blocks[0].survey_years)
    return found


def _class_paths(plan: Plan, blocks: list[Block]) -> Findings:
    """The numbers by class of the stored replicates, and any flows."""
    found = Findings()
    for name in blocks[0].by_class:
        values = np.concatenate([block.by_class[name] for block in blocks if block.by_class], axis=-1)
        places = ("population", "class_name")[: values.ndim - 2]
        values = np.moveaxis(_every_year(values, plan.simulation.years), 0, -1)
        found.arrays[f"{name}_path"] = ((*places, "replicate", "year"), values)
    found.label("class_name", plan.model.class_names())
    return found


def summarise(plan: Plan, blocks: Iterable[Block], neighbours: Iterable[Iterable[Block]] = ()) -> Findings:
    """The findings of one procedure. The blocks must come in order of replicate.

    `neighbours` has the first replicates again under each error of a calibration.
    """
    parts, found = list(blocks), Findings()
    scores = Scores.joined(block.scores for block in parts)
    repeats = [[replace(block, banded={}, paths={}) for block in each] for each in neighbours]
    moved = [Scores.joined(block.scores for block in each) for each in repeats]
    has_yield, sample = parts[0].has_yield, Sample.of(plan)
    for p in range(len(plan.model.names)):
        own = _population(plan, p, scores.of_population(p), has_yield, sample)
        if moved:
            repeated = moved[0].total_catch.shape[-1]
            before = _population(plan, p, scores.of_population(p, repeated), has_yield).rows
            after = [_population(plan, p, each.of_population(p), has_yield).rows for each in moved]
            own.rows = with_calibration_error(own.rows, before, after)
        found.add(own)
    if plan.areas.stated:
        found.add(_areas(plan, parts, repeats, sample))
    found.notices += sorted({warning for block in parts for warning in block.notices})
    found.notices += _failed_fit_warnings(parts)
    found.add(_bands(plan, parts))
    if plan.simulation.kept_paths:
        found.add(_paths(plan, parts))
    if parts[0].by_class:
        found.add(_class_paths(plan, parts))
    return found
