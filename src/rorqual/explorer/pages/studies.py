"""Studies: any bundled example, scenario or stored result."""

from typing import Any, NamedTuple

from nicegui import events, ui

import rorqual
from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.core.key_names import key_name
from rorqual.explorer import downloads, files, views
from rorqual.explorer.form import Form
from rorqual.explorer.frame import frame, heading, stack
from rorqual.explorer.live_chart import LiveChart
from rorqual.explorer.pages import study_filter, study_papers, study_sources
from rorqual.explorer.pages.study_sources import START, UPLOADED, OpenedStudy
from rorqual.explorer.settings import Settings
from rorqual.explorer.work import JobQueue, Watching
from rorqual.report import tables
from rorqual.report.notices import ShownWarning, warnings_of
from rorqual.report.text_table import TextTable
from rorqual.scenario import examples

_VIEW = ("trials", "procedures", "pinned")
"""The settings that change what is shown, and not what is run."""
_FIELD = "outlined dense stack-label"


class _StudyRun(NamedTuple):
    settings: dict[str, Any]
    study: OpenedStudy
    results: rorqual.Results

    @property
    def title(self) -> str:
        return str(self.results.scenario.get("title") or self.study.path.name)

    @property
    def answer(self) -> list[str]:
        """The report's sentences, beginning with what the sliders are about."""
        paper = study_papers.paper_of(self.settings)
        return sorted(self.results.answer, key=lambda sentence: paper is not None and paper.about not in sentence)

    @property
    def description(self) -> str:
        paper = study_papers.paper_of(self.settings)
        values = [f"{key_name(key)} {self.study.keys[key]}" for _, key, *_ in (paper.sliders if paper else ())]
        return "; ".join(values) or self.title


def _run(settings: dict[str, Any], known: list[_StudyRun | None], watching: Watching) -> _StudyRun:
    """The run for some settings. One that is `known` is not made again."""
    for run in known:
        if run and run.settings == settings:
            return run
    study = study_sources.study_of(settings)
    return _StudyRun(settings, study, study.results(watching))


class _StudiesPage:
    def __init__(self, settings: Settings) -> None:
        controls, results = frame("studies", "An example, a scenario or stored results.")
        self.settings, self.form = settings, Form(settings, self.run)
        self.now: _StudyRun | None = None
        self.pinned: _StudyRun | None = None
        with controls.classes("stays"):  # in view beside the tables that they filter
            self.picker = ui.select({}, label="Study").props(_FIELD).classes("w-full")
            self.picker.on_value_change(lambda event: self._choose(event.value))
            self._uploader()
            self.sliders, self.filters = stack(), stack()
        with results:
            self.work = JobQueue(self._mark)
            self.again = ui.button("Run again", icon="refresh", on_click=self._run_again).props("flat dense no-caps")
            self.again.classes("self-start")
            with stack() as shown:
                with ui.row().classes("w-full items-center no-wrap"):
                    self.title = ui.label().classes("heading grow").props("role=heading aria-level=2")
                    self.pin = ui.button("Pin this run", icon="push_pin", on_click=self._pin)
                    self.pin.props("outline dense no-caps no-wrap padding='2px 10px'").classes("shrink-0")
                self.verdict = ui.label("No results yet.").classes("verdict").props("role=status")
                self.warnings = stack()
                with stack() as self.live:
                    self.chart, self.caption = LiveChart(), ui.label().classes("caption")
                self.words, self.earlier, self.downloads = stack(), stack(), stack()
                self.drawing = JobQueue()  # its progress stands below the chart, which must not jump
                self.details = stack()
        self.work.outdated.append(shown)
        self.live.visible = self.pin.visible = self.again.visible = False

    def _mark(self, message: str | None) -> None:
        self.form.mark(message)
        self.again.visible = message is not None

    # Choosing a study

    def _uploader(self) -> None:
        upload = ui.upload(multiple=True, auto_upload=True, max_file_size=limits.FILE_BYTES).classes("hidden")
        upload.on_multi_upload(self._uploaded).on_multi_upload(upload.reset)
        upload.on_rejected(lambda: self.work.report(f"A file may have at most {limits.FILE_BYTES // 10**6} MB."))
        button = ui.button("Upload files", icon="upload").props("outline dense no-caps")
        button.on("click", js_handler=f"() => getElement({upload.id}).$refs.qRef.pickFiles()")
        self.given = ui.label().classes("caption stack")

    async def _uploaded(self, event: events.MultiUploadEventArguments) -> None:
        given = {files.safe_name(file.name): await file.read() for file in event.files}
        opened = [name for name in given if study_sources.opens(name)]
        try:
            if len(opened) > 1:
                raise InputError(f"{' and '.join(opened)} are separate studies. Upload one at a time.")
            # Another study starts afresh, so that it never reads the last one's tables unnoticed.
            another = opened and self.settings.get("file") not in (None, *opened)
            bundle = files.Bundle("" if another else str(self.settings.get("files", ""))).with_files(given)
        except InputError as error:
            self.work.report(str(error))
            return
        self.settings.update(files=bundle.token, file=opened[0] if opened else self.settings.get("file"))
        self._change_study(UPLOADED)

    def _choose(self, name: str | None) -> None:
        if name is not None and name != self.settings["study"]:
            self._change_study(name)

    def _change_study(self, name: str, whole: bool = False) -> None:
        for key in [key for key in self.settings if "." in key or key in ("trials", "procedures", "whole")]:
            del self.settings[key]
        self.settings.update({"whole": True} if whole else {})
        self.settings.set("study", name)
        self.work.report(None)
        self.open()

    def open(self) -> None:
        """Make the controls of the chosen study, and run it."""
        name, titles = str(self.settings["study"]), examples.titles()
        given = [path.name for path in sorted(files.Bundle(str(self.settings.get("files"))).folder.glob("*"))]
        options = {START: files.kept.start.name} if files.kept.start else {}
        options |= {UPLOADED: str(self.settings.get("file") or "Uploaded files")} if given else {}
        options |= {key: f"{key}: {titles[key]}" for key in (*study_papers.PAPERS, *titles)}
        self.picker.set_options(options, value=name if name in options else None)
        self.given.text = f"Uploaded: {', '.join(given)}" if given else "A .toml with its tables, or a results.nc"
        self.form = Form(self.settings, self.run)
        self.filters.clear()
        self._filtered: object = None
        with self.sliders.clear():
            if name in study_papers.PAPERS and "sweep" in study_papers.PAPERS[name].keys:
                whole = ui.switch("Run the whole sweep and tuning", value=bool(self.settings.get("whole")))
                whole.props("dense").on_value_change(lambda event: self._change_study(name, event.value))
            if paper := study_papers.paper_of(self.settings):
                self.settings.update(study_papers.starting_values(name) | self.settings)
                for slider in paper.sliders:
                    self.form.slider(*slider)
        self.run()

    # Running it

    def _wanted(self) -> dict[str, Any]:
        return {key: value for key, value in self.settings.items() if key not in _VIEW}

    def run(self) -> None:
        """First the answer and the chart that follows the sliders, and then the report's tables and figures."""
        wanted, pinned, known = self._wanted(), self.settings.get("pinned"), [self.now, self.pinned]
        if self.now and any(self.now.settings.get(key) != wanted.get(key) for key in ("study", "files", "whole")):
            self._forget()

        def job(watching: Watching) -> tuple[_StudyRun, _StudyRun | str | None]:
            now = _run(wanted, known, watching)
            try:
                return now, _run(pinned, [*known, now], watching) if isinstance(pinned, dict) else None
            except InputError as error:
                return now, f"The pinned run could not be repeated. {error}"

        self.drawing.start(lambda watching: None, lambda _: self.details.clear())
        self.work.start(job, lambda runs: self._show(*runs), follows=True)

    def _run_again(self) -> None:
        self.work.report(None)
        self.run()

    def _forget(self) -> None:
        """Another study's results must not stand under this one's name."""
        self.now, self.title.text, self.verdict.text = None, "", "No results yet."
        self.live.visible = self.pin.visible = False
        for part in (self.warnings, self.words, self.earlier, self.downloads, self.details):
            part.clear()

    def _view(self, name: str, value: Any) -> None:
        self.settings.set(name, value)
        self.run()

    def _pin(self) -> None:
        if self.now:
            self._view("pinned", self.now.settings)

    def _current(self) -> tuple[OpenedStudy, rorqual.Results]:
        if self.now is None or self.now.settings != self._wanted():
            raise InputError("These settings have no results yet, so there is nothing to download.")
        return self.now.study, self.now.results

    # Showing it

    def _show(self, now: _StudyRun, pinned: _StudyRun | str | None) -> None:
        if any(now.settings.get(key) != self.settings.get(key) for key in ("study", "files", "whole")):
            return
        self.now, self.pinned = now, pinned if isinstance(pinned, _StudyRun) else None
        self.title.text, self.pin.visible = now.title, True
        self.verdict.text, *others = now.answer or ["The results are in the tables below."]
        with self.warnings.clear():
            views.show_warnings(warnings_of(now.results) + ([ShownWarning(pinned)] if isinstance(pinned, str) else []))
        with self.words.clear():
            for sentence in others:
                ui.label(sentence)
        self._draw(now)
        self._show_pinned()
        if not self.downloads.default_slot.children:
            with self.downloads:
                downloads.buttons(study_sources.makers(self._current, now.study.stored))
        self._show_filters(now.results)
        self.details.clear()
        chosen = [self._chosen(name) for name in ("trials", "procedures")]

        def details(
            watching: Watching,
        ) -> tuple[list[TextTable], list[TextTable], list[views.ShownFigure]]:
            watching["cancel"].wait(0.4)  # a slider may still be moving
            part = study_filter.narrowed(now.results, *chosen)
            pictures = views.pictures_of(part, watching)
            return tables.short(part), tables.full(part), pictures

        self.drawing.start(details, lambda found: self._show_details(*found))

    def _draw(self, now: _StudyRun) -> None:
        paper = study_papers.paper_of(now.settings)
        self.live.visible = paper is not None
        if paper:
            curves, self.caption.text = paper.curves(now.results), paper.caption
            if self.pinned and study_papers.paper_of(self.pinned.settings) is paper:
                curves += [
                    curve._replace(name=f"{curve.name} (pinned)", band=None, dashed=True)
                    for curve in paper.curves(self.pinned.results)
                ]
                self.caption.text += " Dashed lines are the pinned run."
            self.chart.draw(curves, *paper.axes)

    def _show_pinned(self) -> None:
        with self.earlier.clear():
            if self.pinned:
                with stack().classes("pinned"):
                    with ui.row().classes("w-full items-center no-wrap"):
                        ui.label(f"Pinned: {self.pinned.description}").classes("grow font-medium")
                        unpin = ui.button("Unpin", on_click=lambda: self._view("pinned", None))
                        unpin.props("flat dense no-caps no-wrap").classes("shrink-0")
                    for sentence in self.pinned.answer:
                        ui.label(sentence)
                    views.show_warnings(warnings_of(self.pinned.results))

    def _chosen(self, name: str) -> list[str]:
        chosen = self.settings.get(name)
        return [str(each) for each in chosen] if isinstance(chosen, list) else []

    def _show_filters(self, results: rorqual.Results) -> None:
        choices = {name: options for name, options in study_filter.choices(results).items() if len(options) > 1}
        if choices == self._filtered:
            return
        self._filtered = choices
        with self.filters.clear():
            if choices:
                heading("Show only")
                ui.label("This narrows the tables and figures. The answer and downloads cover all.").classes("caption")
            for name, options in choices.items():
                value = [each for each in self._chosen(name) if each in options]
                select = ui.select(options, label=name.capitalize(), value=value, multiple=True)
                select.props(f"{_FIELD} use-chips").classes("w-full")
                select.on_value_change(lambda event, name=name: self._view(name, list(event.value or [])))

    def _show_details(self, short: list[TextTable], full: list[TextTable], pictures: list[views.ShownFigure]) -> None:
        with self.details.clear():
            views.show_tables(short)
            if self.pinned and self.pinned is not self.now:
                earlier = study_filter.narrowed(self.pinned.results, self._chosen("trials"), self._chosen("procedures"))
                views.show_tables(table._replace(title=f"Pinned run: {table.title}") for table in tables.short(earlier))
            views.show_pictures(pictures)
            with ui.expansion("All tables").classes("w-full"):
                views.show_tables(full)


def page(settings: str = "") -> None:
    """The page, with the settings of its address."""
    _StudiesPage(Settings({"study": START if files.kept.start else "polacheck"}, settings)).open()
