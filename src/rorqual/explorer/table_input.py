"""One table of a page: uploaded or pasted, shown as it was read, and with what is unclear settled by choosing."""

import re
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from nicegui import events, ui

import rorqual
from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.core.spec import listed
from rorqual.explorer import table_view, views
from rorqual.explorer.declared import declared
from rorqual.explorer.files import Bundle, safe_name
from rorqual.explorer.form import parsed
from rorqual.explorer.frame import heading, stack
from rorqual.explorer.settings import Settings
from rorqual.explorer.work import JobQueue, Watching
from rorqual.report.notices import ShownWarning
from rorqual.report.text_table import TextTable
from rorqual.tables.columns import CATCH_KINDS, LAYOUTS, SUMMED
from rorqual.tables.keys import TableSpec

Kind = Literal["catches", "catch_range", "abundance", "indices", "mortality"]
_LONGEST_PASTE = 400_000
"""Characters. A longer text would not pass through the page's socket."""
_FIELDS = {"cv": "CV", "se": "SE", "log_sd": "SD of the log", "lower": "Lower limit", "upper": "Upper limit"}
_WORDS = {".": "point", ",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}


class _Reading(NamedTuple):
    offered: table_view.Offered
    problem: str | None = None
    table: Any = None
    pictures: Iterable[views.ShownFigure] = ()


def bundle_of(tables: "Iterable[TableInput]") -> Bundle:
    """The files of a page's tables together. Run its scenario within this bundle's `alone()`."""
    return Bundle().with_files({name: content for table in tables for name, content in table.contents().items()})


class TableInput:
    """A table of one `kind`, kept in `settings` under that name. `changed` is called after each change.

    The controls are built where this is called. The figure and notes go below them, or into `shown_in`.
    """

    def __init__(
        self,
        settings: Settings,
        kind: Kind,
        label: str,
        changed: Callable[[], object] = lambda: None,
        *,
        hint: str = "",
        shown_in: ui.element | None = None,
    ) -> None:
        self.settings, self.kind, self.label, self.changed = settings, kind, label, changed
        self._fields: dict[str, ui.input | ui.select] = {}
        self._offered: table_view.Offered | None = None
        with ui.element("div").classes("stack table-input").props("role=group") as self.element:
            self.element.props["aria-label"] = label
            self._controls(hint)
            with shown_in or self.element, stack() as self._whole:
                self._whole.props("role=group").props["aria-label"] = f"{label}, as read"
                if shown_in:
                    heading(label)
                self._work = JobQueue(self._mark)
                with ui.expansion("Columns and other choices").props("dense").classes("w-full") as self._choices_panel:
                    self._choices = ui.element("div").classes("choices")
                self._shown = stack()
        self._read()

    def keys(self) -> dict[str, Any] | None:
        """The table's keys for a scenario, with its file by plain name. None if there is no table."""
        return {key: value for key, value in self._state.items() if key != "bundle"} or None

    def contents(self) -> dict[str, bytes]:
        """Its file by name, if it has one."""
        return Bundle(str(self._state.get("bundle", ""))).contents()

    def give(self, name: str, content: bytes) -> None:
        """Take a file in place of any before, and forget the choices that were made for that."""
        name = safe_name(name)[-80:]
        name = name if name.startswith(self.kind) else f"{self.kind}-{name}"  # so that no two tables share a name
        try:
            bundle = Bundle().with_files({name: content})
        except InputError as error:
            self._refuse(str(error))
            return
        self._offered = None
        self._store({"bundle": bundle.token, "file": name})

    def remove(self) -> None:
        """Go on without this table."""
        self._store(None)

    @property
    def _state(self) -> dict[str, Any]:
        state = self.settings.get(self.kind)
        return state if isinstance(state, dict) else {}

    def _store(self, state: dict[str, Any] | None) -> None:
        self.settings.set(self.kind, state)
        self._read()
        self.changed()

    def _controls(self, hint: str) -> None:
        too_large = f"That file was not taken: a file may have at most {limits.FILE_BYTES // 10**6} MB."
        self._upload = ui.upload(
            auto_upload=True,
            max_file_size=limits.FILE_BYTES,
            on_upload=self._uploaded,
            on_rejected=lambda: self._refuse(too_large),
        ).classes("hidden")
        self._upload.on("failed", lambda: self._refuse("That file could not be uploaded. Try again."), args=[])
        with ui.dialog() as dialog, ui.card().classes("paste"):
            heading(f"Paste: {self.label}")
            text = ui.textarea("Cells copied from a spreadsheet, with their headings").classes("w-full")
            text.props(f"outlined stack-label autofocus rows=12 maxlength={_LONGEST_PASTE}")
            with ui.row():
                ui.button("Use this table", on_click=lambda: self._pasted(text, dialog)).props("no-caps unelevated")
                ui.button("Close", on_click=dialog.close).props("no-caps flat")
        with ui.row().classes("items-center no-wrap gap-1 w-full"):
            ui.label(self.label).classes("font-semibold grow")
            # The browser opens its file chooser only from within the click itself.
            pick = f"() => getElement({self._upload.id}).$refs.qRef.pickFiles()"
            self._button("Upload").on("click", js_handler=pick)
            self._button("Paste").on_click(dialog.open)
        with ui.row().classes("items-center no-wrap gap-1 w-full"):
            self._name, self._hint = ui.label().classes("caption grow"), hint or "No table yet"
            self._remove = self._button("Remove").props("flat", remove="outline").on_click(self.remove)
        self._refusal = ui.label().classes("problem").props("role=alert")

    def _button(self, text: str) -> ui.button:
        button = ui.button(text).props("outline dense no-caps padding='0 8px'").classes("shrink-0")
        button.props["aria-label"] = f"{text} {self.label.lower()}"
        return button

    def _refuse(self, message: str) -> None:
        self._refusal.text, self._refusal.visible = message, True
        self._upload.reset()

    async def _uploaded(self, event: events.UploadEventArguments) -> None:
        self.give(event.file.name, await event.file.read())
        self._upload.reset()

    def _pasted(self, text: ui.textarea, dialog: ui.dialog) -> None:
        content = text.value or ""
        if not content.strip() or len(content) >= _LONGEST_PASTE:
            text.error = "This is too long to paste. Upload it as a file." if content.strip() else "Paste a table here."
            return
        text.error = None
        dialog.close()
        self.give(f"{self.kind}-pasted.txt", content.encode())

    def _read(self) -> None:
        keys, bundle = self.keys(), Bundle(str(self._state.get("bundle", "")))
        self._name.text = str(keys.get("file")) if keys else self._hint
        self._remove.visible = self._whole.visible = bool(keys)
        self._refusal.visible = False
        self._shown.classes("outdated")

        def job(watching: Watching) -> _Reading:
            if not keys or not (contents := bundle.contents()):
                raise InputError("This table was given before the explorer was last started. Upload or paste it again.")
            offered = table_view.offered(next(iter(contents.values())), keys)
            try:
                with bundle.alone():
                    table = rorqual.read_table(keys, self.kind)
            except InputError as error:
                return _Reading(offered, str(error))
            return _Reading(offered, None, table, views.drawn(lambda: [table_view.chart(table, self.kind)], watching))

        if keys:
            self._work.start(job, self._show)
        else:
            self._work.cancel()
            self._shown.clear()

    def _show(self, reading: _Reading) -> None:
        if reading.offered != self._offered:
            self._offered = reading.offered
            self._build_choices(reading.offered)
        self._shown.clear().classes(remove="outdated")
        if reading.problem:
            self._choices_panel.open()
            self._work.report(reading.problem)
            return
        table = reading.table
        with self._shown:
            views.show_warnings([ShownWarning(text) for text in table.attrs["warnings"]])
            views.show_pictures(reading.pictures)
            ui.label(" ".join(table.attrs["notes"])).classes("caption")
            with ui.expansion("The rows as read").props("dense").classes("w-full"):
                cells = table.head(2000).astype(object).where(table.notna(), "").to_numpy()
                rows = [[f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row] for row in cells]
                views.show_tables([TextTable(f"{len(rows):,} of {len(table):,} rows", list(table.columns), rows)])

    def _choose(self, key: str, value: Any) -> None:
        state, (name, _, field) = dict(self._state), key.partition(".")
        if field:
            chosen = self._columns() | {field: value[0] if isinstance(value, list) and len(value) == 1 else value}
            value = {field: column for field, column in chosen.items() if column} or None
        self._store({key: own for key, own in (state | {name: value}).items() if own is not None})

    def _columns(self) -> dict[str, Any]:
        chosen = self._state.get("columns")
        return chosen if isinstance(chosen, dict) else {}

    def _select(self, key: str, label: str, options: dict[Any, str], value: Any, several: bool = False) -> None:
        stated = [each for each in listed(value) if isinstance(each, str | int)]
        options = {each: str(each) for each in stated if each not in options} | options
        value = stated if several else next(iter(stated), None)
        select = ui.select(options, label=label, value=value, multiple=several, clearable=True)
        self._fields[key] = select.on_value_change(lambda event: self._choose(key, event.value))

    def _build_choices(self, offered: table_view.Offered) -> None:
        layout, state, self._fields = LAYOUTS[self.kind], self._state, {}
        columns = {name: name if isinstance(name, str) else f"column {name}" for name in offered.columns}
        chosen = {"catches": ["gaps", "spans"], "catch_range": ["gaps", "spans"], "mortality": ["gaps", "cv_unit"]}
        typed = ["scale", "skip_rows"] if self.kind in (*CATCH_KINDS, "mortality") else ["cv", "scale", "skip_rows"]
        with self._choices.clear():
            if offered.sheets:
                self._select("sheet", "Sheet", {name: name for name in offered.sheets}, state.get("sheet"))
            for field in (*layout.required, *layout.optional):
                label = f"{_FIELDS.get(field, field.replace('_', ' ').capitalize())} column"
                self._select(f"columns.{field}", label, columns, self._columns().get(field), field in SUMMED)
            for key in (*chosen.get(self.kind, ["cv_unit"]), "duplicates", "decimal"):
                about = declared(TableSpec, f"data.{key}")
                self._select(key, about.label, {each: _WORDS.get(each, each) for each in about.choices}, state.get(key))
            self._select("header", "Headings", {False: "the table has none"}, state.get("header"))
            for key in typed:
                box = ui.input(declared(TableSpec, f"data.{key}").label, value=str(state.get(key, "")))
                box.props("debounce=400").on_value_change(lambda event, key=key: self._choose(key, parsed(event.value)))
                self._fields[key] = box
            for control in self._fields.values():
                control.props("outlined dense stack-label no-error-icon hide-bottom-space")

    def _mark(self, message: str | None) -> None:
        """Mark the choices that a message names as its remedy."""
        for key, control in self._fields.items():
            name = key.rpartition(".")[2]
            pattern = rf"columns = {{[^}}]*\b{name} =|columns\.{name}\b" if "." in key else rf"(?<!{{ )\b{name} ="
            control.props["error"] = bool(re.search(pattern, message or ""))
            control.update()
