"""Assess a stock: tables, a fit with its diagnostics, and then rules compared on the fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

from nicegui import ui

import rorqual
from rorqual.core.errors import InputError
from rorqual.explorer import assess_form, downloads, views
from rorqual.explorer.files import Bundle
from rorqual.explorer.form import Form
from rorqual.explorer.frame import frame, heading, stack
from rorqual.explorer.settings import Settings
from rorqual.explorer.table_input import Kind, TableInput, bundle_of
from rorqual.explorer.work import JobQueue, Watching
from rorqual.report import tables
from rorqual.report.fit.tables import main_estimates
from rorqual.report.notices import warnings_of
from rorqual.scenario.toml_file import read_toml

_STEPS = {"tables": "1 Tables", "fit": "2 Fit", "rules": "3 Rules"}
_TABLES: dict[Kind, tuple[str, str]] = {
    "catches": ("Catches", "Columns for the year and the catch"),
    "abundance": ("Abundance estimates", "The year, the estimate and its CV"),
    "indices": ("Index of abundance", "Optional: the year, the index and any CV"),
}
_OF_THE_FIT = ("fit", "fit_series")
_DIAGNOSTICS = ("residuals", "posterior", "kobe", "retrospective", "hindcast")
"""Figures of the report, by name."""


class _Assessment(NamedTuple):
    """A result, with all that it came from."""

    scenario: dict[str, Any]
    bundle: Bundle
    results: rorqual.Results
    pictures: list[views.ShownFigure]


def _show_fit(run: _Assessment) -> None:
    views.show_answer(run.results.answer, warnings_of(run.results))
    views.show_pictures(each for each in run.pictures if each.name in _OF_THE_FIT)
    views.show_tables(main_estimates(run.results))
    full = tables.full(run.results)
    diagnostics = [table for table in full if table.title == "Diagnostics"]
    views.show_tables(diagnostics)
    if not diagnostics:
        heading("Diagnostics")
    views.show_pictures(each for each in run.pictures if each.name in _DIAGNOSTICS)
    with ui.expansion("All estimates and reference points").classes("w-full"):
        views.show_tables(table for table in full if table.title != "Diagnostics")
        views.show_pictures(each for each in run.pictures if each.name not in (*_OF_THE_FIT, *_DIAGNOSTICS))


def _show_rules(run: _Assessment) -> None:
    names = [f"“{rule['name']}”" for rule in run.scenario["procedure"]]
    of_rules = [sentence for sentence in run.results.answer if any(name in sentence for name in names)]
    for sentence in of_rules:
        ui.label(sentence).classes("verdict rule")
    views.show_warnings(warnings_of(run.results))
    views.show_tables(table for table in tables.short(run.results) if table.title != "Fit")
    views.show_pictures(run.pictures)
    heading("The fit behind this")
    for sentence in run.results.answer:
        if sentence not in of_rules:
            ui.label(sentence)


class _Step:
    """A run on request. Its result is greyed, and cannot be downloaded, while the settings are other than its own."""

    def __init__(self, page: "_AssessPage", name: str, mark: Callable[[str | None], object], invitation: str) -> None:
        self.page, self.name = page, name
        self.shown: _Assessment | None = None
        self.work = JobQueue(mark)
        self.note = ui.label(invitation).classes("invitation")
        self.downloads = downloads.buttons(downloads.of_run(lambda _: self._shown().results, self._with_data))
        self.downloads.visible = False
        self.place = stack()

    def _shown(self) -> _Assessment:
        assert self.shown is not None
        return self.shown

    def _with_data(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        run = self._shown()
        return run.scenario, run.bundle.contents()

    def _asked(self) -> tuple[dict[str, Any], Bundle]:
        inputs = self.page.tables
        data = {str(kind): keys for kind, table in inputs.items() if (keys := table.keys())}
        return assess_form.scenario(self.page.settings, data, self.name == "rules"), bundle_of(inputs.values())

    def run(self) -> None:
        """Start, with the settings as they are now."""
        try:
            scenario, bundle = self._asked()
        except InputError as error:
            self.work.report(str(error))
            return

        def job(watching: Watching) -> _Assessment:
            with bundle.alone():
                results = rorqual.run(scenario, **watching)
            shown_before = () if self.name == "fit" else (*_OF_THE_FIT, *_DIAGNOSTICS, "yield")
            pictures = views.pictures_of(results, watching, without=shown_before)
            return _Assessment(scenario, bundle, results, pictures)

        self.work.report(None)
        self.work.start(job, self._show)

    def _show(self, run: _Assessment) -> None:
        self.shown = run
        with self.place.clear():
            (_show_fit if self.name == "fit" else _show_rules)(run)
        self.compare()

    def compare(self) -> None:
        """Say whether what is shown belongs to the settings."""
        if self.shown is None:
            return
        try:
            current = self._asked() == (self.shown.scenario, self.shown.bundle)
        except InputError:
            current = False
        self.note.text = "The settings have changed since this was worked out. Run it again to bring it up to date."
        self.note.visible, self.downloads.visible = not current, current
        self.place.classes(**{"remove" if current else "add": "outdated"})


class _AssessPage:
    def __init__(self, settings: Settings) -> None:
        controls, results = frame("assess", "Fit a model to catches and surveys, then try rules on the fit.")
        self.settings = settings
        self.fit_form, self.rule_form = Form(settings, self._changed), Form(settings, self._changed)
        self.steps: list[_Step] = []
        with controls:
            first = settings["step"] if settings["step"] in tuple(_STEPS) else "tables"
            with ui.tabs().props("dense no-caps align=justify").classes("steps") as self.tabs:
                for name, label in _STEPS.items():
                    ui.tab(name, label)
            self.tabs.set_value(first)
            self.tabs.on_value_change(lambda event: settings.set("step", event.value))
            left = self._panels()
        with results:
            right = self._panels()
        self._tables_step(left["tables"], right["tables"])
        with right["fit"]:
            fit = _Step(self, "fit", self.fit_form.mark, "Choose a model and a method, then press Fit the model.")
        with right["rules"]:
            rules = _Step(self, "rules", self._mark, "Choose some rules. Each is simulated onward from the fit.")
        self.steps = [fit, rules]
        with left["fit"]:
            assess_form.fit_controls(self.fit_form)
            _main_button("Fit the model", fit.run)
            ui.button("Next: the rules", on_click=lambda: self.tabs.set_value("rules")).props("flat no-caps")
        with left["rules"]:
            assess_form.rule_controls(self.rule_form)
            _main_button("Compare the rules", rules.run)
        self._changed()

    def _panels(self) -> dict[str, ui.element]:
        """A place for each step, which is seen while that is chosen."""
        return {name: stack().bind_visibility_from(self.tabs, "value", value=name) for name in _STEPS}

    def _tables_step(self, left: ui.element, right: ui.element) -> None:
        with right:
            self.welcome = ui.label(
                "Upload or paste the catches, and abundance estimates or an index. CSV, text and Excel files are "
                "read. Each table is plotted here exactly as the fit will see it."
            ).classes("invitation")
        with left:
            self.tables = {
                kind: TableInput(self.settings, kind, label, self._changed, hint=hint, shown_in=right)
                for kind, (label, hint) in _TABLES.items()
            }
            ui.button("Use the example data (simulated)", on_click=self._example).props("outline no-caps")
            _main_button("Next: the fit", lambda: self.tabs.set_value("fit"))

    def _example(self) -> None:
        """The tables of the bundled assessments, with the priors and catches that suit them in any empty box."""
        path = rorqual.example("bayesian")
        example = read_toml(path)
        for kind, table in self.tables.items():
            if name := example["data"].get(kind):
                table.give(name, path.with_name(name).read_bytes())
            else:
                table.remove()
        priors = example["fit"]["priors"]
        values = {"abundance_year": priors["abundance"]["year"], "catch_1": example["procedure"][-1]["catch"]}
        for name, prior in priors.items():
            values |= dict(zip((f"{name}_lowest", f"{name}_highest"), prior["uniform"], strict=True))
        for name, field in (self.fit_form.fields | self.rule_form.fields).items():
            if name in values and not field.value:
                field.value = str(values[name])

    def _mark(self, message: str | None) -> None:
        self.fit_form.mark(message)
        self.rule_form.mark(message)

    def _changed(self) -> None:
        self.welcome.visible = not any(table.keys() for table in self.tables.values())
        for step in self.steps:
            step.compare()


def _main_button(text: str, act: Callable[[], object]) -> None:
    ui.button(text, on_click=act).props("unelevated no-caps").classes("main-button")


def page(settings: str = "") -> None:
    """The page, with the settings of its address."""
    _AssessPage(Settings(assess_form.DEFAULTS | {"step": "tables"}, settings))
