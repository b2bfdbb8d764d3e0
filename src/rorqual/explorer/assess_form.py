"""The controls of a fit and of the rules that are compared on it, and the scenario that they stand for."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from rorqual.assessment.keys import AbundancePrior, FitSpec, Priors
from rorqual.core.errors import InputError
from rorqual.core.key_names import KEY_HELP, key_name
from rorqual.explorer.form import Form
from rorqual.explorer.frame import heading, stack
from rorqual.explorer.settings import Settings
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.species import SPECIES
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec
from rorqual.procedures.cla.rule import Cla
from rorqual.procedures.constant import ConstantCatch, ConstantRate
from rorqual.procedures.pbr.rule import Pbr
from rorqual.scenario.dotted_keys import with_keys
from rorqual.simulation.keys import RemovalsSpec, SimulationSpec, SurveySpec

DEFAULTS: dict[str, Any] = {
    "model.kind": "pella-tomlinson",
    "fit.method": "mle",
    "fit.uncertainty": "bootstrap",
    "simulation.years": 50,
    "pbr": True,
    "recovery_factor": 0.5,
    "cla": False,
}
_MODELS = {"pella-tomlinson": "Pella–Tomlinson, without ages", "age-structured": "Age-structured"}
_METHODS = {"mle": "Maximum likelihood", "bayes": "Bayesian"}
_PRIORS = {"pella-tomlinson": "r", "age-structured": "msyr"}
"""The measure of productivity that has a prior, for each kind of model."""
_CATCHES = ("catch_1", "catch_2", "catch_3")
_OF_THE_FUTURE = ("simulation", "survey", "removals")


def _only_if(form: Form, name: str, holds: Callable[[Any], bool]) -> ui.element:
    """A place for controls that apply only under some values of another."""
    return stack().bind_visibility_from(form.settings, name, backward=holds)


def _tick(form: Form, name: str, label: str) -> None:
    def changed(event: Any) -> None:
        form.settings.set(name, event.value)
        form.changed()

    ui.checkbox(label, value=bool(form.settings.get(name)), on_change=changed).props("dense")


def _uniform(form: Form, name: str) -> None:
    with ui.row().classes("no-wrap w-full"):
        for end in ("lowest", "highest"):
            key = f"fit.priors.{name}"
            form.number(
                Priors,
                key,
                name=f"{name}_{end}",
                label=f"{end.capitalize()} {key_name(key).removeprefix('prior of the ')}",
            )


def fit_controls(form: Form) -> None:
    """The model, the method, and what each of them needs."""
    form.choice(PellaTomlinsonSpec, "model.kind", _MODELS)
    with _only_if(form, "model.kind", lambda kind: kind == "age-structured"):
        form.choice(AgeStructuredSpec, "model.species", {name: name.replace("-", " ").capitalize() for name in SPECIES})
    form.choice(FitSpec, "fit.method", _METHODS)
    with _only_if(form, "fit.method", lambda method: method == "mle"):
        form.choice(FitSpec, "fit.uncertainty")
    with _only_if(form, "fit.method", lambda method: method != "mle"):
        heading("Uniform priors")
        with _only_if(form, "model.kind", lambda kind: kind != "age-structured"):
            _uniform(form, "r")
        with _only_if(form, "model.kind", lambda kind: kind == "age-structured"):
            _uniform(form, "msyr")
        _uniform(form, "abundance")
        form.number(AbundancePrior, "fit.priors.abundance.year", name="abundance_year")
    with ui.expansion("Other assumptions").classes("w-full"):
        form.number(PellaTomlinsonSpec, "model.msyl")
        for key in ("draws", "retrospective", "min_abundance"):
            form.number(FitSpec, f"fit.{key}")
        _tick(form, "fit.additional_variance", KEY_HELP["fit"]["additional_variance"])


def rule_controls(form: Form) -> None:
    """The rules, and the future in which they are tried."""
    _tick(form, "pbr", "Potential biological removal (PBR)")
    with _only_if(form, "pbr", bool):
        form.number(Pbr, "procedure.recovery_factor", name="recovery_factor")
    _tick(form, "cla", "Catch limit algorithm (CLA)")
    with _only_if(form, "cla", bool):
        form.number(Cla, "procedure.quantile", name="quantile")
    ui.label("Constant catches, in animals a year").classes("caption")
    with ui.row().classes("no-wrap w-full gap-2"):
        for place, name in enumerate(_CATCHES, 1):
            form.number(ConstantCatch, "procedure.catch", name=name, label=f"Catch {place}", hint="")
    form.number(ConstantRate, "procedure.rate", name="rate")
    with ui.expansion("Years, surveys and removals").classes("w-full"):
        form.number(SimulationSpec, "simulation.years")
        form.number(SimulationSpec, "simulation.replicates")
        form.number(SurveySpec, "survey.interval")
        form.number(SurveySpec, "survey.cv")
        form.number(RemovalsSpec, "removals.bias")
        form.number(RemovalsSpec, "removals.cv")


def _priors(settings: Settings) -> dict[str, Any]:
    priors: dict[str, Any] = {}
    for name in (_PRIORS.get(str(settings["model.kind"]), "r"), "abundance"):
        ends = [settings.get(f"{name}_{end}") for end in ("lowest", "highest")]
        if None in ends:
            raise InputError(f"fit.priors.{name} needs its lowest and its highest value. Fill in both.")
        priors[name] = {"uniform": ends}
    if settings.get("abundance_year") is None:
        raise InputError("fit.priors: the year of the abundance is missing. Give one, such as that of the last survey.")
    priors["abundance"]["year"] = settings["abundance_year"]
    return priors


def _procedures(settings: Settings) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for kind, key in (("pbr", "recovery_factor"), ("cla", "quantile")):
        if settings.get(kind):
            stated = {} if settings.get(key) is None else {key: settings[key]}
            found.append({"name": kind.upper(), "kind": kind} | stated)
    for catch in dict.fromkeys(settings[name] for name in _CATCHES if settings.get(name) is not None):
        found.append({"name": f"{catch} a year", "kind": "constant-catch", "catch": catch})
    if (rate := settings.get("rate")) is not None:
        name = f"{100 * rate:g}% a year" if isinstance(rate, int | float) else "A yearly quota"
        found.append({"name": name, "kind": "constant-rate", "rate": rate})
    if not found:
        raise InputError("There is no rule to compare. Tick one, or give a catch or a quota.")
    return found


def scenario(settings: Settings, data: dict[str, Any], with_rules: bool) -> dict[str, Any]:
    """The sections for a fit to the tables in `data`. A control that is out of sight counts for nothing."""
    keys = settings.scenario_keys()
    if stray := [key for key in keys if key.partition(".")[0] not in ("model", "fit", *_OF_THE_FUTURE)]:
        raise InputError(f"This page has no setting {stray[0]!r}. Remove it from the address.")
    if "catches" not in data or not data.keys() & {"abundance", "indices"}:
        raise InputError("A fit needs the catches, and abundance estimates or an index. Give them under Tables.")
    if settings["model.kind"] != "age-structured":
        keys.pop("model.species", None)
    elif "model.species" not in keys:
        raise InputError("model.species is missing. Choose the nearest, which gives the life history.")
    if settings["fit.method"] != "mle":
        keys.pop("fit.uncertainty", None)
        keys["fit.priors"] = _priors(settings)
    sections = with_keys({"title": "Assessment of a stock"}, keys) | {"data": data}
    if with_rules:
        return sections | {"procedure": _procedures(settings)}
    return {name: section for name, section in sections.items() if name not in _OF_THE_FUTURE}
