"""From the blocks of one procedure to its rows, notices, bands and paths."""

from collections.abc import Iterable

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, caution
from rorqual.kernels.order_statistics import order_statistics
from rorqual.simulation import sensitivity
from rorqual.simulation.monte_carlo import INDEPENDENT, Sampling, with_calibration_error
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import Block, Place, Scores, joined, joined_scores, with_abundance
from rorqual.simulation.statistics import NEVER, STATISTICS, Dimension

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def rows_of(place: Place, scores: Scores, sampling: Sampling = INDEPENDENT) -> list[Row]:
    """The statistics of one population or area, from its own scores."""
    rows = [each.summarise(name, scores[name], sampling) for name, each in STATISTICS.items() if name in scores]
    return [row.labelled(**{place.dimension: place.name}) for row in rows if row]


def _who(place: Place) -> str:
    return f"the area {place.name}" if place.dimension == "area" else place.name or "the population"


def _shortfall_notices(plan: Plan, place: Place, scores: Scores) -> list[Notice]:
    unmet, first_short_year = scores["unmet_catch"]
    short = first_short_year < NEVER
    if not short.any():
        return []
    return [
        caution(
            "shortfall",
            "Shortfall: the removals asked of {who} could not all be taken in {short:,} of {replicates:,} replicates, "
            "first in year {year}; {share:percent2} of the total went unmet. {counted:quantity} counts only what was "
            "taken. Lower the removals.",
            who=_who(place),
            short=short.sum(),
            replicates=len(short),
            year=plan.start.year + int(first_short_year.min()),
            share=unmet.sum() / (unmet.sum() + scores["total_catch"].sum()),
            counted="total_catch",
        )
    ]


def _aav_notices(place: Place, scores: Scores, rows: list[Row]) -> list[Notice]:
    if "aav" not in scores or any(row.quantity == "aav" for row in rows):
        return []
    return [caution("no-aav", "AAV is left out for {who}, because only the last year has a catch.", who=_who(place))]


def _start_notices(plan: Plan, place: Place, scores: Scores) -> list[Notice]:
    """Of a population that is absent, or counts as extinct, before anything is removed."""
    p, who = plan.model.names.index(place.name), _who(place)
    if not plan.model.capacity[p].all():
        return [
            caution("absent-at-start", "There are no {who} at the start, so their depletion is given as 0.", who=who)
        ]
    if not (scores["extinction_time"] == 0).any():
        return []
    return [
        caution(
            "extinct-at-start",
            "At the start, {who} is already below the extinction level of {level:figure}. "
            "If K is not in animals, set `simulation.extinction_level`.",
            who=who,
            level=plan.extinction_levels[p, 0],
        )
    ]


def _failed_fit_notices(blocks: list[Block]) -> list[Notice]:
    """The count of a rule's failed fits over all replicates, for each place that has any."""
    notices = []
    for place in sorted({place for block in blocks for place in block.fits.failed}):
        made = sum(block.fits.made[place] for block in blocks)
        if failed := sum(block.fits.failed[place] for block in blocks):
            notices.append(
                caution(
                    "rule-fits-failed",
                    "{failed:,} of {made:,} fits to {who} failed ({share:percent2}), and each kept the last limit. The "
                    "usual cause is that the surveys do not hold r below max_r; more or better surveys help.",
                    failed=failed,
                    made=made,
                    who=place or "the population",
                    share=failed / made,
                )
            )
    return notices


def _statistics(plan: Plan, scores: dict[Place, Scores], moved: list[dict[Place, Scores]]) -> Findings:
    """The rows and notices of every place. `moved` has the first replicates again under each error of a calibration."""
    found, sampling, unknowns = Findings(), plan.sampling(), plan.unknowns()
    areas = [place.name for place in scores if place.dimension == "area"]
    for place, own in scores.items():
        rows = rows_of(place, own, sampling)
        if moved:
            repeated = {name: own[name][..., : values.shape[-1]] for name, values in moved[0][place].items()}
            after = [rows_of(place, each[place]) for each in moved]
            rows = with_calibration_error(rows, rows_of(place, repeated), after)
        found.rows += rows
        found.notices += _aav_notices(place, own, rows)
        if place.dimension == "area" or not areas:  # a shortfall is reported once, where the removals were asked for
            found.notices += _shortfall_notices(plan, place, own)
        if place.dimension == "population":
            found.notices += _start_notices(plan, place, own)
            shares = sensitivity.rows(unknowns, own["final_depletion"])
            found.rows += [row.labelled(population=place.name) for row in shares]
    if areas:
        found.label("area", areas)
    return found


def _array_name(dimension: Dimension, name: str) -> str:
    return f"area_{name}" if dimension == "area" else name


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
    found, years = Findings(), plan.simulation.years
    bands = {key: band(values, years) for key, values in joined([block.banded for block in blocks]).items()}
    for (dimension, name), values in with_abundance(plan, bands).items():
        found.arrays[_array_name(dimension, name)] = ((dimension, "quantile", "year"), values.transpose(1, 2, 0))
    found.label("quantile", QUANTILES)
    found.label("year", plan.start.year + np.arange(years + 1))
    return found


def _paths(plan: Plan, blocks: list[Block]) -> Findings:
    """The stored replicates, year by year."""
    found = Findings()
    for (dimension, name), values in joined([block.paths for block in blocks]).items():
        array = f"{_array_name(dimension, name)}_path"
        if name != "estimate":
            yearly = _every_year(values, plan.simulation.years)
            found.arrays[array] = ((dimension, "replicate", "year"), yearly.transpose(1, 2, 0))
        elif len(values):
            found.arrays[array] = ((dimension, "replicate", "survey_year"), values.transpose(1, 2, 0))
            found.label("survey_year", plan.start.year + blocks[0].survey_years)
    return found


def _class_paths(plan: Plan, blocks: list[Block]) -> Findings:
    """The numbers by class of the stored replicates, and any flows."""
    found = Findings()
    for name, values in joined([block.by_class for block in blocks if block.by_class]).items():
        places = ("population", "class_name")[: values.ndim - 2]
        yearly = np.moveaxis(_every_year(values, plan.simulation.years), 0, -1)
        found.arrays[f"{name}_path"] = ((*places, "replicate", "year"), yearly)
    found.label("class_name", plan.model.class_names())
    return found


def summarise(plan: Plan, blocks: Iterable[Block], neighbours: Iterable[Iterable[Block]] = ()) -> Findings:
    """The findings of one procedure. The blocks must come in order of replicate.

    `neighbours` has the first replicates again under each error of a calibration.
    """
    parts = list(blocks)
    moved = [joined_scores([block.scores for block in each]) for each in neighbours]
    found = _statistics(plan, joined_scores([block.scores for block in parts]), moved)
    found.notices += sorted({notice for block in parts for notice in block.notices})
    found.notices += _failed_fit_notices(parts)
    found.add(_bands(plan, parts))
    if plan.simulation.kept_paths:
        found.add(_paths(plan, parts))
    if parts[0].by_class:
        found.add(_class_paths(plan, parts))
    return found
