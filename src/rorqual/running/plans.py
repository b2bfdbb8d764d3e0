"""From a trial and its case to one simulation plan for each procedure."""

from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.assessment.removals import with_estimates
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, caution
from rorqual.models.background import BackgroundSource
from rorqual.models.drawn import draws_of
from rorqual.models.interface import Model
from rorqual.procedures.interface import Rule
from rorqual.running import drawing
from rorqual.running.case import Case
from rorqual.running.starts import DrawnPast, areas_of, start_of
from rorqual.scenario import counts
from rorqual.scenario.sections import Scenario
from rorqual.simulation import monte_carlo
from rorqual.simulation.calendar import Calendar
from rorqual.simulation.keys import ChangeSpec
from rorqual.simulation.plan import Plan
from rorqual.simulation.start import Start, constant_history

_NOTABLE_BIAS = 1.05


def _equilibria(case: Case, plan: Plan) -> Findings:
    """Where a constant procedure and the background would hold the model, if they fall on each population by itself."""
    if plan.areas.stated or plan.by_sex or any(rule.unit or rule.schedule for rule in plan.rules.values()):
        return Findings()
    if len(plan.bias) > 1 or any(rule.constant is None for rule in plan.rules.values()):
        return Findings()
    limits, background, deducted = np.zeros((3, 2, len(plan.model.names)))  # each has numbers, and then rates
    for p, rule in plan.rules.items():
        limits[int(rule.by_rate), p] = rule.constant
    for source in plan.background:
        if source.schedule or source.amounts.shape[1] > 1:
            return Findings()
        background[int(source.by_rate)] += source.amounts[:, 0]
        deducted[int(source.by_rate)] += source.amounts[:, 0] * source.deduct
    numbers, rates = np.maximum(limits - deducted, 0) * plan.bias + background
    if not (numbers.any() or rates.any()) or (numbers * rates).any():  # none is sought for a number and a rate together
        return Findings()
    by_rate = [
        bool(rates[p]) or (not numbers[p] and (p not in plan.rules or plan.rules[p].by_rate)) for p in range(len(rates))
    ]
    return case.reference.equilibria(numbers + rates, np.array(by_rate))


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


def _background(scenario: Scenario, case: Case, calendar: Calendar) -> tuple[BackgroundSource, ...]:
    """`Plan.background`."""
    found = []
    for source in with_estimates(scenario.sources(), case.fit.estimate.draws if case.fit else {}):
        key, end = f"background.{source.name}", calendar.first + calendar.years
        if source.first_year is not None and source.first_year >= end:
            raise InputError(
                f"{key}.first_year = {source.first_year} is after the simulated years, which are {calendar.first} to "
                f"{end - 1}, so it would never act. Give an earlier year, or remove that key."
            )
        schedule = calendar.course(f"{key}.schedule", source.schedule) if source.schedule else None
        found.append(replace(source, schedule=schedule))
    return tuple(found)


def fitted_bias(case: Case) -> Floats | None:
    """(draw,): the fit's true removals over those on record, in the last year with any; None without a multiplier."""
    return case.fit.estimate.problem.removals.last_bias(case.fit.estimate.draws) if case.fit else None


def _bias(scenario: Scenario, case: Case) -> Floats:
    """`Plan.bias`."""
    if scenario.removals.bias != "fitted":
        return np.array([scenario.removals.bias])
    if (fitted := fitted_bias(case)) is None:
        raise InputError(
            'removals.bias = "fitted" needs a fit that estimates under-reporting up to the last catch. Add '
            'fit.priors.catch_multiplier, with method = "bayes" or "mode", or give the bias as a number.'
        )
    return fitted


def _bias_left_out(scenario: Scenario, case: Case) -> list[Notice]:
    """A notice if the fit found under-reporting, and the procedures take just their limits only by default."""
    fitted = fitted_bias(case)
    if fitted is None or "bias" in scenario.removals.model_fields_set or np.median(fitted) < _NOTABLE_BIAS:
        return []
    return [
        caution(
            "under-reporting-left-out",
            "The fit puts true removals at {bias:figure} times those on record, but the procedures are taken to remove "
            'just their limits. To carry that on, set `removals.bias` = "fitted"; if it has ended, set it to 1.',
            bias=np.median(fitted),
        )
    ]


def _start_year(case: Case, origin: Start) -> int:
    """The year from which the model runs: that of its fit, or of the catches that set its state, or else year 0."""
    if case.fit:
        return case.fit.estimate.problem.years.first
    return origin.year - len(origin.past)


def _check(plan: Plan) -> None:
    """Refuse now what would otherwise fail only once replicates had been run."""
    plan.check()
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


def _fitted(case: Case) -> dict[str, Floats]:
    """`Plan.fitted`."""
    if not case.fit:
        return {}
    from rorqual.assessment import process_error

    return {name: values for name, values in case.fit.estimate.draws.items() if name not in process_error.KEYS}


def _after_own_past(plan: Plan, past: DrawnPast, found: Findings) -> Start:
    """The start of each replicate, with any made-up history's catches on its record and their spread in the rows."""
    start, spec = replace(plan.start, state=past.state, past=past.surveyed), plan.simulation
    found.notices += [notice for notice in past.notices if notice not in found.notices]
    if past.history_catch is None or not spec.history_years:
        return start
    by_name = dict(zip(plan.model.names, past.history_catch, strict=True))
    found.rows = [
        drawing.with_interval(row, by_name[row.population or ""]) if row.quantity == "history_catch" else row
        for row in found.rows
    ]
    catches = constant_history(past.history_catch, spec.history_years, spec.history_pause)
    return replace(start, own_catches=plan.areas.present(catches))


def _over_replicates(
    scenario: Scenario, case: Case, data: Data, at_medians: Plan, change: ChangeSpec, found: Findings
) -> Plan:
    """The plan with a draw for each replicate: its own values of the uncertain keys, and its draw of any fit."""
    fit, posterior = case.fit, at_medians.sampling()

    def fitted(values: drawing.Values, which: Ints) -> Model:
        assert fit
        draws = np.zeros_like(which) if posterior.draws is None else posterior.draws[which]
        return fit.model_with(draws, draws_of(scenario.model, values))

    drawn = drawing.draw(scenario, case.reference.model, data, fitted if fit else None)
    plan, values = at_medians, drawn.values
    found.notices += drawn.notices if case.fit else []  # otherwise the case has them
    if posterior.draws is not None:
        drawing.check_size(len(posterior.draws), len(plan.start.state) + plan.start.past[..., 0].size)
        plan = plan.select(posterior.draws)
    if drawn.past:
        plan = replace(plan, areas=drawn.areas)
        plan = replace(plan, start=_after_own_past(plan, drawn.past, found))
    model = plan.model if drawn.model is case.reference.model else drawn.model.managed_from(plan.start.year)
    k_factor, msyr_factor = drawing.change_factors(scenario, change, plan.simulation.years, values)
    return replace(
        plan,
        model=model.changed(k_factor, msyr_factor) if scenario.change else model,
        k_factor=k_factor,
        msyr_factor=msyr_factor,
        start=replace(plan.start, first_replicate=0),
        background=drawing.background_of(scenario, plan.background, values),
        bias=values.get("removals.bias", plan.bias),
        uncertain=values,
        posterior=posterior,
    )


def make(
    scenario: Scenario,
    strategies: dict[str, dict[int, Rule]],
    case: Case,
    data: Data,
    length_key: str = "simulation.years",
) -> tuple[Findings, list[tuple[Plan, Findings]]]:
    """What holds for the trial as a whole, then each procedure's plan with its equilibria."""
    found, spec, plans = Findings(), scenario.simulation, []
    if spec is None:
        return found, []
    origin = start_of(scenario, spec, case.reference.model, case.fit, data, found)
    found.notices += origin.notices
    model = (case.fit.model if case.fit else case.reference.model).managed_from(origin.year)
    calendar = Calendar(origin.year, spec.years, length_key)
    calendar.check_length()
    calendar.check_events(model.events, _start_year(case, origin))
    survey = calendar.survey(scenario.survey).model_copy(update={"component": scenario.counted.surveyed})
    if any(rule.constant is None for rules in strategies.values() for rule in rules.values()):
        calendar.check_arrival(survey)
        found.notices += counts.unlike_estimates(scenario.counted, data) if origin.surveys else []
    change = calendar.change(scenario.change or ChangeSpec())
    k_factor, msyr_factor = drawing.change_factors(scenario, change, spec.years)
    strategies = {name: _with_counted_schedules(name, rules, calendar) for name, rules in strategies.items()}
    background, bias = _background(scenario, case, calendar), _bias(scenario, case)
    found.notices += dict.fromkeys(calendar.notices)
    if any(rule.constant != 0 for rules in strategies.values() for rule in rules.values()):
        found.notices += _bias_left_out(scenario, case)
    if scenario.change:
        model = model.changed(k_factor, msyr_factor)
    areas, msy_by_sex = areas_of(scenario, case.fit), dict[tuple[int, float], Findings]()
    for name, rules in strategies.items():
        plan = Plan(model, origin, name, rules, spec, survey, scenario.removals, k_factor, msyr_factor, areas)
        plan = replace(plan, background=background, bias=bias, fitted=_fitted(case))
        _check(plan)
        own = _msy_by_sex(case, plan, msy_by_sex)
        plan = replace(plan, yield_factor=_yield_factor(case, own.rows, model.names)) if own.rows else plan
        own.add(Findings() if scenario.change else _equilibria(case, plan))
        plans.append((plan, own))
    if scenario.inputs and plans:
        drawn = _over_replicates(scenario, case, data, plans[0][0], change, found)
        for at, (plan, own) in enumerate(plans):
            own.rows = [drawing.at_medians(row) for row in own.rows]
            plans[at] = replace(drawn, name=plan.name, rules=plan.rules, yield_factor=plan.yield_factor), own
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
        found.notices.append(
            caution(
                "calibration-error-left-out",
                "The stated errors leave out some of the calibration's, because the trial cannot be run with A and "
                "z {distance:g} standard errors away ({error}) Raise `model.calibration.replicates`.",
                distance=monte_carlo.DISTANCE,
                error=error,
            )
        )
    return plans
