"""The four papers' examples: their sliders, and the chart that follows them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import rorqual
from rorqual.core.errors import InputError
from rorqual.core.spec import Spec
from rorqual.explorer.live_chart import Curve
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.competition.keys import Competitor
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec
from rorqual.models.predator_prey.keys import Predator
from rorqual.procedures.catalogue import PROCEDURES
from rorqual.scenario.dotted_keys import paths_set
from rorqual.scenario.toml_file import read_toml
from rorqual.simulation.keys import RecoverySpec, SimulationSpec


class Slider(NamedTuple):
    """A key, with the usual part of its range."""

    spec: type[Spec]
    key: str
    usual: tuple[float, float]
    step: float


class Paper(NamedTuple):
    """An example to experiment with."""

    sliders: list[Slider]
    curves: Callable[[rorqual.Results], list[Curve]]
    axes: tuple[str, str]
    caption: str
    keys: Mapping[str, Any] = {}
    """What is set in the example so that the sliders make one quick trial of it."""
    about: str = ""
    """The procedure or population whose sentence leads the answer."""


def _paths(results: rorqual.Results) -> list[Curve]:
    data = results.dataset.isel(trial=0, procedure=0)
    curves = []
    for place, name in enumerate(data.population.values):
        low, middle, high = 100 * data.depletion.sel(population=name, quantile=[0.05, 0.5, 0.95]).values
        curves.append(Curve(str(name), data.year.values, middle, place, (low, high) if (low < high).any() else None))
    return curves


def _yields(results: rorqual.Results) -> list[Curve]:
    case = results.dataset.isel(case=0, population=0, basis=0)
    curves = [Curve("without variation", 100 * case.yield_depletion.values, case.yield_catch.values, 0)]
    if "stochastic_mean_catch" in case:
        size, catch = case.stochastic_mean_depletion.values, case.stochastic_mean_catch.values
        curves.append(Curve("mean with variation", 100 * size, catch, 1))
    return curves


def _recoveries(results: rorqual.Results) -> list[Curve]:
    case = results.dataset.isel(case=0)
    lines = [
        (f"{name}, {words}", case[array].sel(population=name).values)
        for array, words in (("recovery_true", "true"), ("recovery_fitted", "fitted"))
        for name in case.population.values
    ]
    return [Curve(name, case.recovery_year.values, numbers, place) for place, (name, numbers) in enumerate(lines)]


PAPERS = {
    "polacheck": Paper(
        [
            Slider(PROCEDURES["constant-catch"], "procedure.catch", (0, 4000), 50),
            Slider(PellaTomlinsonSpec, "model.depletion", (0.05, 1), 0.01),
            Slider(PellaTomlinsonSpec, "model.r", (0.01, 0.12), 0.005),
            Slider(PellaTomlinsonSpec, "model.z", (1, 12), 0.1),
        ],
        _paths,
        ("Year", "Population, % of K"),
        "The population under a fixed quota.",
        {"procedure.name": "fixed quota"},
        "fixed quota",
    ),
    "punt": Paper(
        [
            Slider(AgeStructuredSpec, "model.msyr", (0.01, 0.07), 0.005),
            Slider(AgeStructuredSpec, "model.msyl", (0.5, 0.8), 0.01),
            Slider(AgeStructuredSpec, "model.sigma_fecundity", (0, 0.6), 0.05),
            Slider(AgeStructuredSpec, "model.sigma_survival", (0, 0.6), 0.05),
        ],
        _yields,
        ("Population, % of K", "Sustainable yearly catch"),
        "The catch that can be kept up at each level of the population.",
    ),
    "de-la-mare": Paper(
        [
            Slider(Competitor, "model.populations.P1.r", (0.06, 0.16), 0.005),
            Slider(Competitor, "model.populations.P2.r", (0.02, 0.055), 0.005),
            Slider(RecoverySpec, "recovery.protection_years", (0, 50), 1),
            Slider(RecoverySpec, "recovery.monitoring_years", (5, 150), 1),
        ],
        _recoveries,
        ("Year", "Abundance"),
        "Decline under constant catches, recovery, and the single-species model fitted to exact counts.",
    ),
    "matthiopoulos": Paper(
        [
            Slider(PROCEDURES["constant-rate"], "procedure.rate", (0, 0.6), 0.01),
            Slider(Predator, "model.predator.half_saturation", (100, 800), 10),
            Slider(SimulationSpec, "simulation.years", (10, 200), 5),
            Slider(SimulationSpec, "simulation.replicates", (100, 10_000), 100),
        ],
        _paths,
        ("Year", "% of the starting number"),
        "Medians, with bands that hold 90% of the replicates.",
        {
            "sweep": None,
            "tune": None,
            "procedure.rate": 0.3,
            "simulation.replicates": 1000,
            "title": "Matthiopoulos's grey seals, sandeels and fishery",
        },
        "grey seal",
    ),
}


def paper_of(settings: Mapping[str, Any]) -> Paper | None:
    """The paper whose sliders are in use."""
    return None if settings.get("whole") else PAPERS.get(str(settings.get("study")))


def starting_values(name: str) -> dict[str, Any]:
    """Where a paper's sliders stand at first: as in its example, or else at the key's default."""
    paper, sections, values = PAPERS[name], read_toml(rorqual.example(name)), {}
    for spec, key, *_ in paper.sliders:
        *steps, last = paths_set(sections, {key: 0})[key][0]
        table: Any = sections
        for step in steps:
            table = table[int(step) if isinstance(table, list) else step]
        values[key] = paper.keys.get(key, table.get(last, spec.model_fields[last].default))
    return values


def keys_set(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a page's settings set in its scenario."""
    paper = paper_of(settings)
    values = starting_values(settings["study"]) if paper else {}
    stated = {key: value for key, value in settings.items() if "." in key}
    if stray := [key for key in stated if key not in values]:
        raise InputError(f"This study has no setting {stray[0]!r}. Remove it from the address.")
    if empty := [key for key, value in stated.items() if value is None]:
        raise InputError(f"{empty[0]} is empty. Give it a number.")
    return {**paper.keys, **values, **stated} if paper else {}
