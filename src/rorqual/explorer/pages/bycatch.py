"""Is this bycatch sustainable?"""

from typing import Any

from nicegui import ui

import rorqual
from rorqual.core.errors import InputError
from rorqual.explorer import downloads, views
from rorqual.explorer.form import Form
from rorqual.explorer.frame import frame, stack
from rorqual.explorer.live_chart import Curve, LiveChart
from rorqual.explorer.settings import Settings
from rorqual.explorer.work import JobQueue, Watching
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.species import SPECIES
from rorqual.report import tables
from rorqual.report.advice import figures as advice_figures
from rorqual.report.advice.rows import each_trial
from rorqual.report.notices import warnings_of
from rorqual.scenario.dotted_keys import flatten, with_keys
from rorqual.scenario.toml_file import read_toml
from rorqual.simulation.advice import AdviceSpec
from rorqual.simulation.keys import RemovalsSpec, SimulationSpec

_OBJECTIVES = {"mmpa": "US Marine Mammal Protection Act", "ospar": "OSPAR and ASCOBANS"}
_LIFE_HISTORY = ("lambda_max", "msyl", "survival", "calf_survival", "first_parturition")


def _defaults() -> dict[str, Any]:
    """The bundled example."""
    keys = flatten(read_toml(rorqual.example("is-it-sustainable")))
    low, high = keys.pop("advice.removals")
    return keys | {"low": low, "high": high}


def _scenario(form: Form) -> dict[str, Any]:
    settings = form.settings
    form.require("model.abundance", "model.depletion")
    ends = [settings[end] for end in ("low", "high") if settings[end] is not None]
    keys = settings.scenario_keys() | ({"advice.removals": ends if len(ends) == 2 else ends[0]} if ends else {})
    if stray := [key for key in keys if key.partition(".")[0] not in ("model", "simulation", "advice", "removals")]:
        raise InputError(f"This page has no setting {stray[0]!r}. Remove it from the address.")
    return with_keys({"title": "Is this bycatch sustainable?"}, keys)


def _controls(form: Form) -> None:
    form.choice(AgeStructuredSpec, "model.species", {name: name.replace("-", " ").capitalize() for name in SPECIES})
    with ui.row().classes("no-wrap w-full"):
        form.number(AgeStructuredSpec, "model.abundance")
        form.number(SimulationSpec, "simulation.start_cv", label="Its CV")
    form.slider(AgeStructuredSpec, "model.depletion", (0.05, 1), 0.01)
    with ui.row().classes("no-wrap w-full"):
        form.number(AdviceSpec, "advice.removals", name="low", label="Lowest removals")
        form.number(AdviceSpec, "advice.removals", name="high", label="Highest removals")
    form.choice(AdviceSpec, "advice.objective", _OBJECTIVES)
    with ui.expansion("Another goal").classes("w-full"):
        for key in ("level", "years", "probability"):
            form.number(AdviceSpec, f"advice.{key}")
    with ui.expansion("Life history and other assumptions").classes("w-full"):
        ui.label("An empty box takes the value shown in grey.").classes("caption")
        for key in _LIFE_HISTORY:
            form.number(AgeStructuredSpec, f"model.{key}")
        form.number(RemovalsSpec, "removals.bias")
        form.number(RemovalsSpec, "removals.cv")
        form.number(SimulationSpec, "simulation.replicates")


def _draw(chart: LiveChart, results: rorqual.Results) -> None:
    (found,), data = each_trial(results), results.dataset
    years, curves = data.advice_year.values, []
    for level, removals, bands in zip(
        data.advice_level.values, data.advice_removals.values[0], 100 * data.advice_depletion.values[0], strict=True
    ):
        if not found.withheld and (level != "safe" or found.can_be_met):
            name = advice_figures.level_name(found, level, removals)
            curves.append(Curve(name, years, bands[2], advice_figures.COLOURS[level], (bands[0], bands[-1])))
    chart.draw(curves, "Years from now", "Population, % of K", 100 * found.value("goal_depletion"))


class _BycatchPage:
    def __init__(self, settings: Settings) -> None:
        controls, results = frame("bycatch", "From one estimate of abundance and a range of yearly removals.")
        self.settings, self.form = settings, Form(settings, self.run)
        with controls:
            _controls(self.form)
        with results:
            self.work = JobQueue(self.form.mark)
            with stack() as shown:
                self.verdict = ui.label("Working out the answer…").classes("verdict").props("role=status")
                self.chart = LiveChart()
                ui.label("Medians, with bands that hold 90% of the replicates.").classes("caption")
                self.rest, self.table = stack(), stack()
            downloads.buttons(downloads.of_run(self._whole, lambda: (_scenario(self.form), {})))
        self.work.outdated.append(shown)

    def _whole(self, watching: Watching) -> rorqual.Results:
        return rorqual.run(_scenario(self.form), **watching)

    def run(self) -> None:
        """First the verdict and the paths, and then the slower table of assumptions."""

        def quick(watching: Watching) -> rorqual.Results:
            return rorqual.run(_scenario(self.form), overrides={"advice.sensitivity": False}, **watching)

        def slow(watching: Watching) -> rorqual.Results:
            watching["cancel"].wait(0.25)  # a slider may still be moving
            return self._whole(watching)

        def show_quick(results: rorqual.Results) -> None:
            _draw(self.chart, results)
            self._words(results)
            self._show_defaults(results)
            self.table.clear()
            self.work.then(slow, self._show_whole)

        self.work.start(quick, show_quick, follows=True)

    def _words(self, results: rorqual.Results) -> None:
        self.verdict.text, *others = results.answer
        with self.rest.clear():
            views.show_warnings(warnings_of(results))
            for sentence in others:
                ui.label(sentence)

    def _show_whole(self, results: rorqual.Results) -> None:
        self._words(results)
        with self.table.clear():
            views.show_tables(tables.short(results))

    def _show_defaults(self, results: rorqual.Results) -> None:
        """Each empty box shows, in grey, the value that was used for it."""
        used = flatten(results.scenario) | {"model.msyl": results.value("msyl")}
        for name, field in self.form.fields.items():
            if self.settings.get(name) is None and isinstance(value := used.get(name), int | float | str):
                field.props["placeholder"] = value if isinstance(value, str) else f"{value:.4g}"
                field.update()


def page(settings: str = "") -> None:
    """The page, with the settings of its address."""
    _BycatchPage(Settings(_defaults(), settings)).run()
