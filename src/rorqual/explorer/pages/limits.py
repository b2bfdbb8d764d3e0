"""Limits: PBR from a form, and the CLA from two tables."""

import json
from pathlib import Path
from typing import Any

from nicegui import ui

import rorqual
from rorqual.core.errors import InputError
from rorqual.explorer import downloads, views
from rorqual.explorer.form import Form
from rorqual.explorer.frame import frame, stack
from rorqual.explorer.settings import Settings
from rorqual.explorer.table_input import TableInput, bundle_of
from rorqual.explorer.work import JobQueue, Watching
from rorqual.procedures.cla.advice import ClaInputs
from rorqual.procedures.pbr.advice import PbrInputs
from rorqual.report import limits
from rorqual.report.notices import warnings_of
from rorqual.report.page import write_page
from rorqual.report.workbook import write_workbook
from rorqual.scenario.dotted_keys import flatten

_DEFAULTS = {"rule": "pbr", "pbr.abundance": 14403, "pbr.cv": 0.21}
_TITLES = {"pbr": "Potential Biological Removal", "cla": "The IWC's Catch Limit Algorithm"}
_PBR_FURTHER = ("rmax", "recovery_factor", "mortality_cv", "fishery_mortality", "survey_age", "share")
_CLA_FURTHER = ("quantile", "slope", "protection_level", "block_years", "phase_out_after", "phase_out_rate")


def _quoted(argument: str) -> str:
    """In a form that Windows's prompt and a POSIX shell both take."""
    return argument if all(c.isalnum() or c in "-_.=" for c in argument) else f'"{argument}"'


def _as_toml(value: Any) -> str:
    """A value as `--set` reads it, without double quotes."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return f"'{value}'" if isinstance(value, str) else json.dumps(value)


class _LimitsPage:
    def __init__(self, settings: Settings) -> None:
        controls, results = frame("limits", "This year's limit by a rule that agencies use.")
        self.settings, self.form = settings, Form(settings, self.run)
        with results:
            self.work = JobQueue(lambda message: self.form.mark(message, self.rule))
            self.shown = stack()
            self.buttons = downloads.buttons(self._downloads())
            as_read = stack()
        self.work.outdated.append(self.shown)
        with controls:
            choice = ui.radio(_TITLES, value=self.rule, on_change=self._chosen).props('dense aria-label="Rule"')
            with stack().bind_visibility_from(choice, "value", value="pbr"):
                self._pbr_controls()
            with stack().bind_visibility_from(choice, "value", value="cla"):
                self._cla_controls(as_read.bind_visibility_from(choice, "value", value="cla"))

    @property
    def rule(self) -> str:
        return "cla" if self.settings["rule"] == "cla" else "pbr"

    def _chosen(self, event: Any) -> None:
        self.settings.set("rule", event.value)
        self.shown.clear()
        self.run()

    def _pbr_controls(self) -> None:
        with ui.row().classes("no-wrap w-full"):
            self.form.number(PbrInputs, "pbr.abundance")
            self.form.number(PbrInputs, "pbr.cv")
        self.form.choice(PbrInputs, "pbr.group")
        self.form.choice(PbrInputs, "pbr.status")
        self.form.number(PbrInputs, "pbr.mortality")
        with ui.expansion("Other settings of PBR").classes("w-full"):
            for key in _PBR_FURTHER:
                self.form.number(PbrInputs, f"pbr.{key}")

    def _cla_controls(self, as_read: ui.element) -> None:
        self.tables = {
            "catches": TableInput(
                self.settings, "catches", "Catches", self.run, hint="Year and catch", shown_in=as_read
            ),
            "surveys": TableInput(
                self.settings, "abundance", "Surveys", self.run, hint="Year, estimate and CV", shown_in=as_read
            ),
        }
        self.form.number(ClaInputs, "cla.year")
        with ui.expansion("Other settings of the CLA").classes("w-full"):
            for key in _CLA_FURTHER:
                self.form.number(ClaInputs, f"cla.{key}")

    def _arguments(self) -> dict[str, Any]:
        keys = self.settings.scenario_keys().items()
        return {
            key.partition(".")[2]: value
            for key, value in keys
            if key.startswith(f"{self.rule}.") and key in self.form.fields
        }

    def _summary(self, watching: Watching) -> rorqual.Summary:
        if self.rule == "pbr":
            return rorqual.pbr(**self._arguments())
        tables: dict[str, Any] = {name: table.keys() for name, table in self.tables.items()}
        if not all(tables.values()):
            raise InputError("Upload or paste the catches and the surveys.")
        watching["progress"]("Working out the limit (the first time, compiling it)", 0.0)
        with bundle_of(self.tables.values()).alone():
            arguments: dict[str, Any] = {"year": None} | self._arguments()
            return rorqual.cla(**tables, **arguments)

    def _command(self) -> str:
        words = ["rorqual", self.rule]
        for name, value in self._arguments().items():
            words += [f"--{name.replace('_', '-')}", str(value)]
        for name, table in self.tables.items() if self.rule == "cla" else ():
            keys = flatten(table.keys() or {})
            words += [f"--{name}", keys.pop("file", "")]
            words += [word for key, value in keys.items() for word in ("--set", f"{name}.{key}={_as_toml(value)}")]
        return " ".join(map(_quoted, words)) + "\n"

    def _downloads(self) -> dict[str, downloads.Maker]:
        def report(summary: rorqual.Summary, path: Path) -> None:
            answer = limits.sentences(summary) + [f"Warning: {each.text}" for each in warnings_of(summary)]
            with views.DRAWING:
                write_page(
                    path.parent,
                    [],
                    title=_TITLES[self.rule],
                    answer=answer,
                    tables=limits.tables(summary),
                    heading="The limit",
                )

        def command(watching: Watching) -> tuple[str, bytes]:
            self._summary(watching)  # so that only a command that works is given
            tables = bundle_of(self.tables.values()).contents() if self.rule == "cla" else {}
            return "limit.zip", downloads.zipped(tables | {"command.txt": self._command().encode()})

        return {
            "Report": lambda watching: downloads.written("report.html", report, self._summary(watching)),
            "Workbook": lambda watching: downloads.written("summary.xlsx", write_workbook, self._summary(watching)),
            "Command and data": command,
        }

    def run(self) -> None:
        """Work out the limit of the chosen rule."""

        def show(summary: rorqual.Summary) -> None:
            with self.shown.clear():
                views.show_answer(limits.sentences(summary), warnings_of(summary))
                views.show_tables(limits.tables(summary))

        self.work.start(self._summary, show)


def page(settings: str = "") -> None:
    """The page, with the settings of its address."""
    _LimitsPage(Settings(_DEFAULTS, settings)).run()
