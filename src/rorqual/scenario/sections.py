"""One trial's scenario: every section, checked alone and against the others."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, SerializeAsAny, StrictStr, model_validator

from rorqual.assessment.keys import FitSpec
from rorqual.core import limits
from rorqual.core.data import Data
from rorqual.core.errors import InputError, choices, located
from rorqual.core.spec import Spec, by_kind, population_index
from rorqual.models.area_keys import Areas, AreasSpec
from rorqual.models.background import BackgroundSource
from rorqual.models.catalogue import MODELS, OWN_KIND
from rorqual.models.keys import ModelSpec
from rorqual.procedures.catalogue import PROCEDURES
from rorqual.procedures.interface import ProcedureSpec, Rule, Setting
from rorqual.scenario import counts, uncertain
from rorqual.scenario.prior_keys import with_prior_medians
from rorqual.scenario.uncertain import Distribution, UncertainInput
from rorqual.simulation.advice import AdviceSpec
from rorqual.simulation.keys import BackgroundSpec, ChangeSpec, RecoverySpec, RemovalsSpec, SimulationSpec, SurveySpec
from rorqual.tables.keys import DataSpec
from rorqual.tables.store import Tables

NO_REMOVALS = {"kind": "constant-catch", "name": "no removals", "catch": 0}


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class Scenario(Spec):
    """The sections of a scenario, apart from those that make trials of it."""

    title: Annotated[StrictStr, Field(max_length=1000), AfterValidator(_one_line)] = ""
    model: Annotated[SerializeAsAny[ModelSpec], by_kind(MODELS, OWN_KIND)]
    areas: AreasSpec | None = None
    data: DataSpec | None = None
    fit: FitSpec | None = None
    recovery: RecoverySpec | None = None
    advice: AdviceSpec | None = None
    simulation: SimulationSpec | None = None
    survey: SurveySpec = SurveySpec()
    removals: RemovalsSpec = RemovalsSpec()
    background: Annotated[list[BackgroundSpec], Field(max_length=limits.BACKGROUNDS)] = []  # noqa: RUF012
    change: ChangeSpec | None = None
    procedure: Annotated[
        list[Annotated[SerializeAsAny[ProcedureSpec], by_kind(PROCEDURES)]], Field(max_length=limits.PROCEDURES)
    ] = []  # noqa: RUF012 (pydantic copies defaults)
    uncertain: Annotated[dict[str, Distribution], Field(max_length=limits.UNCERTAIN_KEYS)] | None = None
    """In the other sections, each of these keys has its median."""
    _inputs: tuple[UncertainInput, ...] = PrivateAttr(())

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.get("background") and "fit" not in keys:
            keys.setdefault("simulation", {})
        if "advice" in keys:
            keys.setdefault("simulation", {})
            if isinstance(fit := keys.get("fit"), Mapping) and FitSpec.complete(dict(fit))["method"] == "mle":
                keys["fit"] = {"uncertainty": "bootstrap", **fit}
        elif keys.get("procedure") or keys.keys() & {"simulation", "survey", "removals", "change"}:
            keys.setdefault("simulation", {})
            keys["procedure"] = keys.get("procedure") or [NO_REMOVALS]
        if "model" in keys and "fit" in keys:
            keys["model"] = with_prior_medians(keys["model"], keys["fit"])
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        simulation = self.simulation or SimulationSpec()
        self.geography()
        self.sources()
        if self.survey.component == "calves":
            counts.check_procedures(self.counted, self.procedure)
        if self.fit and self.model.has_capacity and not self.model.parameters():
            raise InputError(f'[fit] cannot estimate a model of kind = "{self.model.kind}"; remove that section.')
        if self.fit:
            self.model.fit_notices(drawn=())  # a model may refuse any fit
        if self.fit and self.model.states_abundance:
            raise ValueError(
                "model.abundance and [fit] both give today's abundance; put the estimate in data.abundance"
            )
        if self.advice and self.fit and self.fit.method != "bayes" and self.fit.uncertainty == "none":
            raise ValueError(
                "[advice] must carry the fit's uncertainty, which a single best fit leaves out; "
                'use fit.method = "bayes", or "mle" with its bootstrap'
            )
        if simulation.history_years and (self.data or self.fit):
            raise ValueError("simulation.history_years and [data] or [fit] both give the past; keep one of them")
        if simulation.history_catch is not None and self.model.states_depletion:
            raise ValueError("simulation.history_catch and a depletion in [model] both set the start; keep one of them")
        if simulation.history_years and simulation.history_catch is None and not self.model.has_capacity:
            raise ValueError("simulation.history_years needs simulation.history_catch, as this model has no K; add it")
        if simulation.start_cv and self.fit and self.fit.method == "bayes":
            raise ValueError(
                "simulation.start_cv would add to the posterior's own uncertainty about the start; remove it"
            )
        populations = len(self.model.names)
        if populations * simulation.replicates > limits.POPULATION_REPLICATES:
            raise ValueError(
                f"simulation.replicates = {simulation.replicates:,} for {populations} populations is past the limit of "
                f"{limits.POPULATION_REPLICATES:,} populations × replicates; "
                f"use at most {limits.POPULATION_REPLICATES // populations:,}"
            )
        if self.areas and len(self.areas.names) * simulation.replicates > limits.POPULATION_REPLICATES:
            raise ValueError(
                f"simulation.replicates = {simulation.replicates:,} for {len(self.areas.names)} areas is past the "
                f"limit of {limits.POPULATION_REPLICATES:,} areas × replicates; lower it"
            )
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _with_uncertain(cls, given: Any, handler: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("uncertain") is None:
            return handler(given)
        scenario, inputs = uncertain.checked(given, handler)
        scenario._inputs = inputs
        scenario._check_uncertain()
        return scenario

    def _check_uncertain(self) -> None:
        """Refuse the uncertain keys that cannot differ between replicates, or that another section uses or repeats."""
        from rorqual.models.drawn import parameters_named  # it imports numba, which other checks do not need

        with located("uncertain"):
            named = parameters_named(self.model, [each.key for each in self.inputs if each.path[0] == "model"])
        start_cv = self.simulation.start_cv if self.simulation else 0.0
        for each in self.inputs:
            with located(f'uncertain."{each.key}"'):
                section, at = each.path[:2]
                if section == "model":
                    uncertain.check_of_model(each, named[each.key][0], self.model, self.fit, start_cv)
                elif section == "areas" and self.fit:
                    raise uncertain.used_by_fit(each, ".".join(each.path[1:]))
                elif section == "background":
                    uncertain.check_of_background(each, self.background[int(at)], bool(self.fit))
        moves_shares = any(each.path[0] == "areas" for each in self.inputs)
        for source in self.background:
            if moves_shares and source.catch is not None and len(source.areas or ()) > 1:
                raise InputError(
                    f"background.{source.name}.areas spreads one catch by shares that are uncertain. Give each area "
                    "its own catch, or give a rate."
                )

    @property
    def inputs(self) -> tuple[UncertainInput, ...]:
        """The keys of `[uncertain]`, resolved."""
        return self._inputs

    @property
    def reach_of_draws(self) -> str:
        """What `[uncertain]` depends on that a dump does not show: any stated abundance, and what stocks share."""
        return repr(self.model.numbers()) if self.inputs else ""

    def as_stated(self) -> dict[str, Any]:
        """Every key with its value or default, but without the medians that stand in for uncertain ones."""
        return uncertain.without_medians(self.model_dump(exclude_none=True), self.inputs, self.model)

    @property
    def seed(self) -> int:
        """The one seed of the fit, the calibration and the simulation."""
        return (self.simulation or SimulationSpec()).seed

    @property
    def counted(self) -> counts.Counted:
        """Which animals its model, surveys and tables count."""
        return counts.Counted.of(self.model, self.survey.component, fitted=bool(self.fit))

    @property
    def stored_cells(self) -> int:
        """About how many numbers its bands and paths add to the results."""
        if self.simulation is None:
            return 0
        places = len(self.model.names) + (len(self.areas.names) if self.areas else 0)
        procedures = len({procedure.name for procedure in self.procedure})
        per_path = 6 * places + (self.model.class_cells if self.simulation.by_class else 0)
        return procedures * (self.simulation.years + 1) * (15 * places + per_path * self.simulation.kept_paths)

    def stock(self, population: int) -> ModelSpec:
        """The keys of one stock; or the whole of `[model]`, if that has no `stocks`."""
        members = self.model.members
        return members[population if len(members) > 1 else 0]

    def geography(self) -> Areas:
        """The areas, and each population's share in them. Without `[areas]`, each population has its own."""
        return self.areas.resolve(self.model.names) if self.areas else Areas.apart(self.model.names)

    def read(self, tables: Tables) -> Data:
        """Its tables, by the populations, areas, sexes and components that it tells apart."""
        if self.data is None:
            return Data()
        spec, model, areas = self.data, self.model, self.areas
        if spec.population is not None:
            population_index("data.population", spec.population, model.names)
        elif len(model.fished) == 1 < len(model.names) and not areas and not self.fit:
            spec = spec.model_copy(update={"population": model.names[model.fished[0]]})
        as_written = tables.data(spec, model.names, areas.names if areas else None, model.has_sexes, model.components)
        if self.fit and len(model.fished) < len(model.names) and not all(each.place for each in as_written.series):
            raise InputError(
                f"data: each estimate and index must count one of {', '.join(model.names)}, since their sum means "
                'nothing. Give its table the key population = "...", or a column population.'
            )
        data, notices = counts.settled(self.counted, as_written)
        tables.add_notices(notices)
        return counts.with_vital_rates(model, data) if self.fit else data

    def setting(self, functions: dict[str, Any]) -> Setting:
        """What procedures are told of the scenario."""
        model, areas = self.model, self.geography()
        holds = areas.mixing[:, :, 0] > 0
        unfished = [p for p in range(len(model.names)) if p not in model.fished]
        fished = [k for k in range(len(areas.names)) if not holds[unfished, k].any()]
        if (holds[list(model.fished)].any(axis=0) & holds[unfished].any(axis=0)).any():
            raise InputError(
                f"areas.mixing puts {model.names[unfished[0]]} in an area with {model.names[model.fished[0]]}, so "
                "catches and surveys there would count them as one. Give it areas of its own."
            )
        own = [self.stock(p).group or model.presumed_group for p in range(len(model.names))]
        groups = [{group for group, is_there in zip(own, there, strict=True) if is_there} for there in holds.T]
        return Setting(areas.names, fished, groups, functions, in_areas=areas.stated, has_sexes=model.has_sexes)

    def sources(self) -> tuple[BackgroundSource, ...]:
        """The background. A fit has yet to give the amount of any source that has a prior."""
        estimated = self.fit.priors.of_background() if self.fit and self.fit.priors else {}
        names = [spec.name for spec in self.background]
        for name, key in estimated:
            if name not in names:
                remedy = choices(name, names) if names else "Add that section, with its name and first_year."
                raise InputError(f"fit.priors.background.{name}.{key}: no [[background]] is called {name!r}. {remedy}")
        found = []
        for at, spec in enumerate(self.background):
            priors = [key for name, key in estimated if name == spec.name]
            with located(f"background[{at}]"):
                if spec.name in names[:at]:
                    raise InputError(f"name = {spec.name!r} is used twice. Give each its own name.")
                if len(priors) + (spec.catch is not None) + (spec.rate is not None) != 1:
                    raise InputError(
                        "it needs exactly one of catch, rate, or a prior from which a fit estimates one of them, as in "
                        f'fit.priors."background.{spec.name}.rate" = {{ uniform = [0, 0.15] }}.'
                    )
                if priors and spec.first_year is None:
                    raise InputError("a fit can estimate only deaths that it meets. Add first_year, when they began.")
                found.append(spec.source(self.setting({}), self.geography(), priors[0] if priors else None))
        return tuple(found)

    def strategies(self, functions: dict[str, Any]) -> dict[str, dict[int, Rule]]:
        """Each procedure's rules by population or area. Sections that share a name act together, on different ones."""
        setting = self.setting(functions)
        found: dict[str, dict[int, Rule]] = {}
        for at, procedure in enumerate(self.procedure):
            with located(f"procedure[{at}]"):
                rules, earlier = procedure.placed_rules(setting), found.setdefault(procedure.name, {})
                managed = {place for p, rule in earlier.items() for place in rule.places(p)}
                if any(managed.intersection(rule.places(p)) for p, rule in rules.items()):
                    what = "area" if self.areas else "population"
                    raise InputError(f"name = {procedure.name!r} is used twice for one {what}. Give each its own name.")
                earlier |= rules
        return found
