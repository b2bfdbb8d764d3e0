"""Where a trial's simulation starts: after a made-up history, after the data, or as `[model]` says."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Flags, Floats
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import per_population
from rorqual.models.area_keys import Areas
from rorqual.models.background import BackgroundSource, beginning
from rorqual.models.history import History, replay
from rorqual.models.interface import Model
from rorqual.scenario import counts
from rorqual.scenario.sections import Scenario
from rorqual.simulation import start
from rorqual.simulation.keys import SimulationSpec
from rorqual.simulation.start import Start

if TYPE_CHECKING:
    from rorqual.assessment.fitting import Fit


def areas_of(scenario: Scenario, fit: "Fit | None") -> Areas:
    """Where catches and surveys take place, with any shares that the fit estimated."""
    areas = scenario.geography()
    return areas._replace(mixing=fit.mixing) if fit else areas


def _by_population(source: BackgroundSource, areas: Areas, K: Floats) -> BackgroundSource:
    """A source for a made-up history, which has no areas. A number is split as the populations fill its area at K."""
    if not areas.stated:
        return source
    if source.by_rate:
        return replace(source, amounts=(areas.mixing * source.amounts).sum(axis=1))
    draws = max(source.amounts.shape[1], areas.mixing.shape[2], K.shape[1])
    by_area = np.broadcast_to(source.amounts, (1, len(areas.names), draws))
    return replace(source, amounts=areas.among_populations(by_area, K)[0])


def _history_catch(scenario: Scenario, spec: SimulationSpec) -> Floats:
    """(population,): the stated yearly catch of a made-up history."""
    names = scenario.model.names
    stated = per_population("simulation.history_catch", spec.history_catch, names, scenario.model.fished)
    return np.array([stated.get(p, 0.0) for p in range(len(names))])


def _record(scenario: Scenario, data: Data) -> range:
    """The years through which a model without a fit is taken, from K. There are none if it states its start."""
    if scenario.fit or scenario.model.states_start or data.last_year is None:
        return range(0)
    end = data.last_year + 1
    return range(beginning(scenario.sources(), end if data.first_catch_year is None else data.first_catch_year), end)


def _from_history(scenario: Scenario, spec: SimulationSpec, model: Model, found: Findings) -> Start:
    """Start from K, through a constant catch: the stated one, or that which leaves the stated depletion."""
    years, pause = spec.history_years or 0, spec.history_pause
    background = [_by_population(source, scenario.geography(), model.capacity) for source in scenario.sources()]
    if spec.history_catch is None:
        goals = start.starting_abundance(model, scenario.model.fished)
        amounts = start.catches_to_reach(
            model, goals, years, pause, "simulation.history_years", -years - pause, background
        )
    else:
        amounts = _history_catch(scenario, spec)
    found.rows += [Row("simulation", "history_catch", *pair) for pair in zip(amounts, model.names, strict=True)]
    catches = start.constant_history(amounts, years, pause)[:, :, None]
    history = History(-years - pause, catches[..., None], Areas.apart(model.names)).with_background(background)
    origin = start.after_catches(model, history, catches, scenario.counted.surveyed, "simulation.history_catch")
    # On record, each population's catch is spread over the areas as its animals are.
    return replace(origin, catches=scenario.geography().present(catches))


def _past_not_run(scenario: Scenario, year: int) -> list[Notice]:
    """A notice of each source that begins before a start which `[model]` gives."""
    return [
        caution(
            "no-effect",
            "`background.{name}.first_year` has no effect, because the run starts as [model] says, with no past. Add "
            "`simulation.history_years`, or [data] and a [fit].",
            name=source.name,
        )
        for source in scenario.background
        if source.first_year is not None and source.first_year < year
    ]


def _from_data(scenario: Scenario, model: Model, fit: "Fit | None", data: Data, found: Findings) -> Start:
    """Start from the fit; or from the stated start; or else from K, through the catches."""
    areas = areas_of(scenario, fit)
    places, on_record = areas.names, data
    if areas.stated and any(each.absolute and each.of_population for each in data.series):
        found.notices.append(
            caution("estimates-not-seen", "Procedures see areas, so none sees the estimates that name a population.")
        )
        on_record = Data(estimates=[each for each in data.estimates if not each.of_population])
    surveys = counts.on_record(scenario.counted, on_record, places)
    if len(places) > 1 and any(each.absolute and each.place is None for each in data.series):
        if not fit and areas.stated:
            raise InputError(f"data.abundance: give each estimate an area, from {', '.join(places)}.")
        if not fit:
            raise InputError(f"data.population is missing; say which of {list(model.names)} the data describe.")
        found.notices.append(
            caution(
                "estimates-not-seen",
                "Estimates that name no population or area inform the fit, but no procedure sees them.",
            )
        )
    year = fit.year if fit else (data.last_year or 0) + 1
    first = year if data.first_catch_year is None else data.first_catch_year
    if year - first > limits.YEARS:
        raise InputError(f"data: {first} to {year} is past the limit of {limits.YEARS:,} years.")
    catches = data.removals(first, year, places)
    if fit:
        found.notices += fit.caveats
        return Start(fit.model.start, fit.past, catches, year, surveys, memory=fit.memory)
    found.notices += data.padding_warnings(year) if len(catches) else []
    beginning(scenario.sources(), first)  # which refuses a source that begins too long before
    if record := _record(scenario, data):
        history = History(record.start, data.removals(record.start, year, places)[..., None], areas)
        history = history.with_background(scenario.sources())
        origin = start.after_catches(model, history, catches, scenario.counted.surveyed, "data.catches")
        return replace(origin, surveys=surveys)
    found.notices += _past_not_run(scenario, year)
    found.notices.append(
        caution(
            "start-not-from-data",
            "Without [fit], the data do not set the state: {year} starts as [model] says, and the data are only "
            "the record that procedures see.",
            year=year,
        )
    )
    return Start(model.start, np.empty((0, len(model.names), 1)), catches, year, surveys)


def start_of(
    scenario: Scenario, spec: SimulationSpec, model: Model, fit: "Fit | None", data: Data, found: Findings
) -> Start:
    """The state and the record in year 0. Any rows and notices are added to `found`."""
    if spec.history_years:
        return _from_history(scenario, spec, model, found)
    if fit or data.last_year is not None:
        return _from_data(scenario, model, fit, data, found)
    found.notices += _past_not_run(scenario, 0)
    return Start(model.start, np.empty((0, len(model.names), 1)), np.empty((0, len(areas_of(scenario, fit).names), 1)))


class DrawnPast(NamedTuple):
    """What the past leaves to each draw of `[uncertain]`."""

    state: Floats
    surveyed: Floats
    """As `Start.past`."""
    possible: Flags
    """(draw,): whether it supplied the catches, and reached any stated depletion."""
    history_catch: Floats | None = None
    """(population, draw): the yearly catch of a made-up history."""
    notices: tuple[Notice, ...] = ()


def years_of_past(scenario: Scenario, data: Data) -> int:
    """How many years each draw is taken through before it starts."""
    spec = scenario.simulation
    return spec.history_years + spec.history_pause if spec and spec.history_years else len(_record(scenario, data))


def drawn_past(
    scenario: Scenario, data: Data, model: Model, areas: Areas, sources: Sequence[BackgroundSource], draws: int
) -> DrawnPast:
    """Take each draw by itself the way that `start_of` takes a known model."""
    spec, amounts = scenario.simulation, None
    possible: Flags = np.ones(draws, dtype=bool)
    if spec and spec.history_years:
        years, pause = spec.history_years, spec.history_pause
        sources = [_by_population(source, areas, model.capacity) for source in sources]
        if spec.history_catch is None:
            goals = start.starting_abundance(model, scenario.model.fished)
            amounts, residuals = start.nearest_catches(model, goals, years, pause, -years - pause, sources, draws)
            possible &= (np.abs(residuals) <= start.REACHED).all(axis=0)
        else:
            amounts = _history_catch(scenario, spec)[:, None]
        catches = start.constant_history(amounts, years, pause)[:, :, None]
        history = History(-years - pause, catches, Areas.apart(model.names))
    elif record := _record(scenario, data):
        history = History(record.start, data.removals(record.start, record.stop, areas.names)[..., None], areas)
    else:
        return DrawnPast(model.start, np.empty((0, len(model.names), 1)), possible)
    history, component = history.with_background(sources), scenario.counted.surveyed
    past = replay(model, history, component, start=model.unexploited, draws=draws, may_fail=True)
    possible &= ~past.short().any(axis=(0, 1)) & np.isfinite(past.state).all(axis=0)
    return DrawnPast(past.state, past.surveyed[:-1].copy(), possible, amounts, start.met_on_the_way(past))
