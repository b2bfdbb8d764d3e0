"""From a trial and its case to one simulation plan for each procedure."""

from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.core import limits
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.spec import per_population, population_index
from rorqual.models.areas import Areas
from rorqual.procedures.interface import Rule
from rorqual.running.case import Case
from rorqual.scenario.sections import Scenario
from rorqual.simulation import monte_carlo, scores, start
from rorqual.simulation.calendar import Calendar
from rorqual.simulation.keys import SimulationSpec
from rorqual.simulation.plan import Plan
from rorqual.simulation.start import Start
from rorqual.tables.series import estimates_by_place


def _areas(scenario: Scenario, case: Case) -> Areas:
    """Where catches and surveys take place, with any shares that the fit estimated."""
    areas = scenario.geography()
    if areas is None:
        return Areas.apart(scenario.model.names)
    return areas._replace(mixing=case.fit.mixing) if case.fit else areas


def _from_history(scenario: Scenario, spec: SimulationSpec, case: Case, found: Findings) -> Start:
    """Start from K, through a constant catch: the stated one, or that which leaves the stated depletion."""
    model, years, pause = case.reference.model, spec.history_years or 0, spec.history_pause
    if spec.history_catch is None:
        goals = start.starting_abundance(model, scenario.model.fished)
        amounts = start.catches_to_reach(model.dated(-years - pause), goals, years, pause, "simulation.history_years")
    else:
        stated = per_population("simulation.history_catch", spec.history_catch, model.names, scenario.model.fished)
        amounts = np.array([stated.get(p, 0.0) for p in range(len(model.names))])
    found.rows += [Row("simulation", "history_catch", *pair) for pair in zip(amounts, model.names, strict=True)]
    catches = start.constant_history(amounts, years, pause)[:, :, None]
    origin = start.through(model, catches, scenario.survey.component, -years - pause, "simulation.history_catch")
    # On record, each population's catch is spread over the areas as its animals are.
    return replace(origin, catches=_areas(scenario, case).present(catches))


def _from_data(scenario: Scenario, case: Case, data: Data, found: Findings) -> Start:
    """Start from the fit; or from the stated start; or else from K, through the catches."""
    model, fit = case.reference.model, case.fit
    areas = scenario.geography()
    places = areas.names if areas else model.names
    on_record = data
    if areas and any(each.absolute and each.of_population for each in data.series):
        found.warnings.append("Procedures see areas, so none sees the estimates that name a population.")
        on_record = Data(estimates=[each for each in data.estimates if not each.of_population])
    surveys = estimates_by_place(on_record, places, scenario.model.unlike(scenario.survey.component))
    if len(places) > 1 and any(each.absolute and each.place is None for each in data.series):
        if not fit and areas:
            raise InputError(f"data.abundance: give each estimate an area, from {', '.join(places)}.")
        if not fit:
            raise InputError(f"data.population is missing; say which of {list(model.names)} the data describe.")
        found.warnings.append("Estimates that name no population or area inform the fit, but no procedure sees them.")
    year = fit.year if fit else (data.last_year or 0) + 1
    first = year if data.first_catch_year is None else data.first_catch_year
    if year - first > limits.YEARS:
        raise InputError(f"data: {first} to {year} is past the limit of {limits.YEARS:,} years.")
    catches = data.removals(first, year, places)
    if fit:
        found.warnings += fit.caveats
        return Start(fit.model.start, fit.past, catches, year, surveys)
    found.warnings += data.padding_warnings(year) if len(catches) else []
    if not scenario.model.states_start and len(catches):
        origin = start.through(model, catches, scenario.survey.component, first, "data.catches", areas)
        return replace(origin, surveys=surveys)
    found.warnings.append(
        f"Without [fit], the data do not set the state: {year} starts as [model] says, and the data are only "
        "the record that procedures see."
    )
    return Start(model.start, np.empty((0, len(model.names), 1)), catches, year, surveys)


def _unlike_estimates(scenario: Scenario, data: Data) -> list[str]:
    """A warning if procedures are given real estimates of other animals than the simulated surveys count."""
    model = scenario.model
    surveyed = scenario.survey.component if scenario.survey.component in model.components else "1+"
    unnamed = "1+" if scenario.fit else surveyed  # what an estimate that names no component is taken to count
    stated = {each.component or unnamed for each in data.series if each.absolute}
    main = {"1+", model.components[0]}  # in a user's model, "1+" stands for the first component
    others = sorted(stated - (main if surveyed in main else {surveyed}) - set(model.unlike(surveyed)))
    if not others:
        return []
    return [
        f"Procedures take the estimates of {' and '.join(others)} animals in data.abundance for counts of the same "
        f"animals as the simulated surveys, which see {surveyed}. Their limits mix the two. Set survey.component to "
        "match, or leave those estimates out."
    ]


def _unlike_groups(scenario: Scenario) -> list[str]:
    """A warning if PBR gives a stock a cetacean's Rmax only because the stocks share no group."""
    names, by_default = scenario.model.names, list[int]()
    for each in scenario.procedure:
        if each.kind == "pbr" and not (getattr(each, "rmax", None) or getattr(each, "group", None)):
            one = each.population
            by_default += [population_index("population", one, names)] if one else range(len(names))
    if scenario.model.group or all(scenario.stock(p).group in (None, "cetacean") for p in by_default):
        return []
    return [
        "The stocks' species are not all of one group, so by default PBR takes a cetacean's Rmax for each. "
        "For another, give that stock a [[procedure]] with its own group or rmax."
    ]


def _start(scenario: Scenario, spec: SimulationSpec, case: Case, data: Data, found: Findings) -> Start:
    if spec.history_years:
        return _from_history(scenario, spec, case, found)
    if case.fit or data.last_year is not None:
        return _from_data(scenario, case, data, found)
    model = case.reference.model
    return Start(model.start, np.empty((0, len(model.names), 1)), np.empty((0, len(_areas(scenario, case).names), 1)))


def _equilibria(case: Case, plan: Plan) -> Findings:
    """Where a constant procedure's mean removals would hold the model, if they fall on each population by itself."""
    if plan.areas.stated or plan.by_sex or any(rule.unit or rule.schedule for rule in plan.rules.values()):
        return Findings()
    amounts = [plan.rules[p].constant if p in plan.rules else 0.0 for p in range(len(plan.model.names))]
    if None in amounts or not any(amounts) or not plan.removals.bias:
        return Findings()
    by_rate = np.array([p not in plan.rules or plan.rules[p].by_rate for p in range(len(amounts))])
    return case.reference.equilibria(np.array(amounts, dtype=float) * plan.removals.bias, by_rate)


def _msy_by_sex(case: Case, plan: Plan, known: dict[tuple[int, float], Findings]) -> Findings:
    """The MSY of each population at the female share of each catch that falls on it. `known` keeps those found."""
    found, pairs = Findings(), list[tuple[int, float]]()
    for area, rule in plan.rule_in.items():
        if rule.female_share is not None:
            pairs += [(int(p), rule.female_share) for p in np.flatnonzero(plan.areas.mixing[:, area].any(axis=1))]
    for pair in dict.fromkeys(pairs):
        if pair not in known:
            known[pair] = case.reference.at_female_share(*pair)
        found.add(known[pair])
    return found


def _yield_factor(case: Case, by_sex: list[Row], names: tuple[str, ...]) -> Floats:
    """`Plan.yield_factor`. A population that meets several female shares gets the least."""
    factors = np.ones((len(names), 1))
    for p, name in enumerate(names):
        own = [row.value for row in by_sex if (row.population or "") == name]
        if own and (usual := case.reference.msy_at_one_rate(p)):
            factors[p] = min(own) / usual
    return factors


def _with_counted_schedules(name: str, rules: dict[int, Rule], calendar: Calendar) -> dict[int, Rule]:
    """A procedure's rules, with the years of any schedule counted from the first managed one."""
    key = f"procedure.{name}.schedule"
    return {
        p: replace(rule, schedule=calendar.course(key, rule.schedule)) if rule.schedule else rule
        for p, rule in rules.items()
    }


def _check(plan: Plan) -> None:
    """Refuse now what would otherwise fail only once replicates had been run."""
    scores.recovery_step(plan)
    scores.recovery_levels(plan)
    scores.extinction_levels(plan)
    for p, rule in plan.rules.items():
        seen = [[area] for area in rule.unit] if rule.share == "capping" else [list(rule.places(p))]
        without_catches = [unit for unit in seen if not plan.start.catches[:, unit].any()]
        if rule.needs_catches and without_catches:
            names = " + ".join(plan.areas.names[area] for area in without_catches[0])
            whose = f" for {names}" if names else ""
            raise InputError(
                f"the procedure {plan.name!r} needs a catch history{whose}, and "
                "there is none. Add data.catches, or simulation.history_years with a starting depletion below 1 "
                "(0.99 will do) or with simulation.history_catch."
            )


def make(
    scenario: Scenario, strategies: dict[str, dict[int, Rule]], case: Case, data: Data
) -> tuple[Findings, list[tuple[Plan, Findings]]]:
    """What holds for the trial as a whole, then each procedure's plan with its equilibria."""
    found, spec, plans = Findings(), scenario.simulation, []
    if spec is None:
        return found, []
    origin = _start(scenario, spec, case, data, found)
    found.warnings += origin.warnings
    model = (case.fit.model if case.fit else case.reference.model).dated(origin.year)
    calendar = Calendar(origin.year, spec.years)
    calendar.check_length()
    survey = calendar.survey(scenario.survey)
    if any(rule.constant is None for rules in strategies.values() for rule in rules.values()):
        calendar.check_arrival(survey)
        found.warnings += _unlike_estimates(scenario, data) if origin.surveys else []
        found.warnings += _unlike_groups(scenario)
    k_factor = msyr_factor = np.ones(spec.years + 1)
    if scenario.change:
        k_factor, msyr_factor = calendar.change(scenario.change).over(spec.years)
    strategies = {name: _with_counted_schedules(name, rules, calendar) for name, rules in strategies.items()}
    found.warnings += dict.fromkeys(calendar.warnings)
    if scenario.change:
        model = case.reference.changed(model, k_factor, msyr_factor)
    areas, msy_by_sex = _areas(scenario, case), dict[tuple[int, float], Findings]()
    for name, rules in strategies.items():
        plan = Plan(model, origin, name, rules, spec, survey, scenario.removals, k_factor, msyr_factor, areas)
        _check(plan)
        own = _msy_by_sex(case, plan, msy_by_sex)
        plan = replace(plan, yield_factor=_yield_factor(case, own.rows, model.names)) if own.rows else plan
        own.add(Findings() if scenario.change else _equilibria(case, plan))
        plans.append((plan, own))
    return found, plans


def neighbours(
    scenario: Scenario, names: list[str], functions: dict[str, Any], case: Case, data: Data, found: Findings
) -> dict[str, list[Plan]]:
    """The named procedures' plans again, with fewer replicates, under each error of the model's calibration."""
    plans: dict[str, list[Plan]] = {name: [] for name in names}
    spec = scenario.simulation
    if spec is None or not names:
        return plans
    fewer = {"replicates": monte_carlo.repeated(spec.replicates), "paths": 0}
    try:
        for reference in case.reference.neighbours(monte_carlo.DISTANCE):
            shorter = scenario.model_copy(update={"simulation": spec.model_copy(update=fewer)})
            strategies = shorter.strategies(functions)
            chosen = {name: strategies[name] for name in names}
            _, planned = make(shorter, chosen, replace(case, reference=reference), data)
            for plan, _ in planned:
                plans[plan.name].append(plan)
    except InputError as error:
        found.warnings.append(
            "The stated errors leave out some of the calibration's, because the trial cannot be run with A and z "
            f"{monte_carlo.DISTANCE:g} standard errors away ({error}) Raise model.calibration.replicates."
        )
    return plans
