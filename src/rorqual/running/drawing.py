"""Each replicate's own values of the keys of `[uncertain]`, and the model, areas, background and start that they give.

A key's random numbers are keyed by seed, key, attempt and replicate. A value that its key cannot take is drawn again
alone. Values that are impossible together are all drawn again, for the keys that shape the population and its past.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rorqual.assessment.mixing import Mixing
from rorqual.core import limits, progress
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, Phrase, Severity
from rorqual.kernels.streams import Streams
from rorqual.models import drawn as drawn_models
from rorqual.models.area_keys import Areas
from rorqual.models.background import BackgroundSource
from rorqual.models.interface import Model
from rorqual.running import starts
from rorqual.scenario.dotted_keys import with_keys
from rorqual.scenario.sections import Scenario
from rorqual.scenario.uncertain import UncertainInput
from rorqual.simulation import monte_carlo
from rorqual.simulation.keys import BackgroundSpec, ChangeSpec, SimulationSpec

Values = Mapping[str, Floats]
"""(draw,), by dotted key."""
_FEW_REPLICATES = 100
"""More redraws than replicates are an error, but this many are always allowed, since few replicates may be unlucky."""
_NOTABLE_SHARE = 0.01
"""Draws that are cut off are often the worst ones, and a goal may leave only 5% to chance."""
_UNIT = 2.0**-14
"""A rate that no schedule can raise to 1, and by which division is exact."""


class Drawn(NamedTuple):
    """The values of every replicate, and what follows from them unless there is a fit."""

    values: dict[str, Floats]
    notices: list[Notice]
    model: Model
    areas: Areas
    past: starts.DrawnPast | None


def _within(scenario: Scenario, *path: str) -> list[UncertainInput]:
    return [each for each in scenario.inputs if each.path[: len(path)] == path]


def _areas(scenario: Scenario, values: Values) -> Areas:
    """The areas by draw. A population's other shares keep their proportions, and make up the rest of 1."""
    areas = scenario.geography()
    shares = {".".join(each.path[1:]): values[each.key] for each in _within(scenario, "areas")}
    return areas._replace(mixing=Mixing(scenario.model.names, areas).shares(shares))


def _course_changes(scenario: Scenario, values: Values, *path: str) -> dict[int, Floats]:
    """For the course at a path, by how much each draw of each uncertain factor exceeds its median."""
    return {int(each.path[-1]): values[each.key] - each.median for each in _within(scenario, *path, "factors")}


def change_factors(scenario: Scenario, counted: ChangeSpec, years: int, values: Values | None = None) -> list[Floats]:
    """(year, draw): the factors on K and on MSYR, from courses whose years are counts. By default at the medians."""
    return [
        course.by_draw(years, _course_changes(scenario, values, "change", key) if values else {})
        if course
        else np.ones((years + 1, 1))
        for key, course in counted
    ]


def _amounts(scenario: Scenario, at: int, values: Values) -> Floats | None:
    """(area, draw): a source's amounts, if any is uncertain. They are linear in its keys."""
    inputs = [each for each in _within(scenario, "background", str(at)) if each.path[2] in ("catch", "rate")]
    if not inputs:
        return None
    stated = scenario.background[at].model_dump(exclude_none=True)

    def amounts(only: UncertainInput | None) -> Floats:
        keys = with_keys(stated, {".".join(each.path[2:]): _UNIT * (each is only) for each in inputs})
        return BackgroundSpec.check(keys).source(scenario.setting({}), scenario.geography(), None).amounts

    known = amounts(None)
    return np.asarray(known + sum((amounts(each) - known) / _UNIT * values[each.key] for each in inputs))


def background_of(
    scenario: Scenario, sources: tuple[BackgroundSource, ...], values: Values
) -> tuple[BackgroundSource, ...]:
    """The sources with each draw's amounts, female share and schedule."""
    found = []
    for at, source in enumerate(sources):
        if (amounts := _amounts(scenario, at, values)) is not None:
            source = replace(source, amounts=amounts)
        for each in _within(scenario, "background", str(at), "female_share"):
            source = replace(source, female_shares=values[each.key])
        changes = _course_changes(scenario, values, "background", str(at), "schedule")
        found.append(replace(source, schedule_changes=changes))
    return tuple(found)


class _Drawer:
    """Draws for some of a trial's replicates, and counts what had to be drawn again."""

    def __init__(self, seed: int, replicates: int) -> None:
        self.streams, self.replicates = Streams(seed, 0, replicates), replicates
        self.illegal: dict[str, int] = {}
        self.impossible = 0

    def too_many(self, redrawn: int) -> bool:
        return redrawn > max(self.replicates, _FEW_REPLICATES)

    def values(self, each: UncertainInput, attempt: int, which: Ints) -> Floats:
        """Legal values of one key for these replicates."""
        (low, high), scores, redrawn = each.legal_scores, np.full(len(which), np.inf), -len(which)
        while (again := (scores < low) | (scores > high)).any():
            if self.too_many(redrawn := redrawn + int(again.sum())):
                raise InputError(
                    f'uncertain."{each.key}": most of this distribution lies outside the values that the key can take. '
                    "Narrow it, or give it bounds."
                )
            scores[again] = self.streams.normal(f"uncertain {each.key} {attempt}")[which[again]]
        if not attempt:
            self.illegal[each.key] = redrawn
        return each.distribution.at(scores)

    def notices(self, joint: list[str]) -> list[Notice]:
        """What was drawn again."""

        def notice(count: int, wording: str, **values: object) -> Notice:
            severity: Severity = "caution" if count > _NOTABLE_SHARE * self.replicates else "note"
            start = "In [uncertain], {count:,} of {draws:,} draws of "
            phrase = Phrase(start + wording, count=count, draws=count + self.replicates, **values)
            return Notice("draws-redrawn", severity, phrase)

        outside = "`{key}` were values that it cannot take, and were drawn again. To choose the cut, give it bounds."
        together = (
            "{keys:keys} were impossible, and were drawn again: the model cannot have those values together, or "
            "cannot have supplied the past catches with them. The results hold for the rest."
        )
        found = [notice(count, outside, key=key) for key, count in self.illegal.items() if count]
        return found + ([notice(self.impossible, together, keys=joint)] if self.impossible else [])


def check_size(replicates: int, cells: int) -> None:
    """Refuse more replicates than can each have this many numbers of their own."""
    if replicates * cells > limits.UNCERTAIN_CELLS:
        raise InputError(
            f"uncertain: {replicates:,} replicates, each with {cells:,} numbers of its own, are past the limit of "
            f"{limits.UNCERTAIN_CELLS:,} numbers; set simulation.replicates to at most "
            f"{limits.UNCERTAIN_CELLS // cells:,}."
        )


def _shapes_the_past(scenario: Scenario, each: UncertainInput) -> bool:
    if each.path[0] == "background":
        return scenario.background[int(each.path[1])].first_year is not None and each.path[2] != "schedule"
    return each.path[0] in ("model", "areas")


def draw(scenario: Scenario, known: Model, data: Data, fitted: Callable[[Values, Ints], Model] | None = None) -> Drawn:
    """Every replicate's possible values. `known` is the model at the medians.

    After a fit, `fitted` gives the model of some replicates, from the values of its keys and their numbers.
    """
    spec = scenario.simulation or SimulationSpec()
    everyone, drawer, inputs = np.arange(spec.replicates), _Drawer(spec.seed, spec.replicates), list(scenario.inputs)
    joint = [each for each in inputs if _shapes_the_past(scenario, each)]
    places = len(known.names) + len(scenario.geography().names)
    years = starts.years_of_past(scenario, data) * bool(joint) + spec.years * bool(_within(scenario, "change"))
    check_size(spec.replicates, len(inputs) + len(known.owner) + (years + len(known.names)) * places)
    values = {each.key: drawer.values(each, 0, everyone) for each in inputs}

    def tried(which: Ints) -> tuple[Drawn, Flags]:
        """What follows from some replicates' values, and which of them are possible."""
        own = {key: column[which] for key, column in values.items()}
        model, areas, past = known, _areas(scenario, own), None
        if of_model := {each.key: own[each.key] for each in _within(scenario, "model")}:
            model = fitted(of_model, which) if fitted else drawn_models.build(scenario.model, of_model, known)
        possible = np.ones(len(which), dtype=bool) & model.possible & (areas.mixing >= 0).all(axis=(0, 1))
        if joint and not scenario.fit and len(kept := np.flatnonzero(possible)):
            sources = background_of(scenario, scenario.sources(), own)
            chosen = [source.select(kept) for source in sources]
            past = starts.drawn_past(scenario, data, model.select(kept), areas.select(kept), chosen, len(kept))
            possible[kept] = past.possible
        return Drawn(values, [], model, areas, past), possible

    drawn, possible = tried(everyone)
    again, attempt = everyone[~possible], 0
    while len(again):
        progress.check()
        drawer.impossible, attempt = drawer.impossible + len(again), attempt + 1
        if drawer.too_many(drawer.impossible):
            raise InputError(
                f"uncertain: most draws of {', '.join(each.key for each in joint)} are impossible: the model cannot "
                "have those values together, or cannot have supplied the past catches with them. Narrow them."
            )
        for each in joint:
            values[each.key][again] = drawer.values(each, attempt, again)
        again = again[~tried(again)[1]]
    if attempt:
        drawn, _ = tried(everyone)
    notices = drawer.notices([each.key for each in joint])
    return drawn._replace(notices=notices + ([] if drawn.model is known else drawn.model.draw_notices()))


def with_intervals(points: Findings, scenario: Scenario, model: Model) -> Findings:
    """Reference points as the median and 90% interval of the draws. The rest say that they are at the medians."""
    if not _within(scenario, "model"):
        return points
    by_draw = model.reference_points()
    rows = []
    for row in points.rows:
        if row.basis in (None, "alone") and row.quantity in by_draw and (row.population or "") in model.names:
            rows.append(with_interval(row, by_draw[row.quantity][model.names.index(row.population or "")]))
        else:
            rows.append(at_medians(row))
    return replace(points, rows=rows)


def with_interval(row: Row, values: Floats) -> Row:
    """The row with the median and 90% interval of its draws, if they differ."""
    if not np.isfinite(values).all():
        return at_medians(row)
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return row
    own = monte_carlo.distribution(row.quantity, values)
    return own.labelled(analysis=row.analysis, population=row.population, basis=row.basis, note=row.note)


def at_medians(row: Row) -> Row:
    """The row, with a note that it leaves out the uncertainty."""
    return row.labelled(note="; ".join(filter(None, [row.note, "at the medians of the uncertain inputs"])))
