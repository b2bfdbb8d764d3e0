"""`[uncertain]`: which keys may have a distribution, and which of its values each can take.

Every other section is checked with the medians in place, so each key keeps its one declaration.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, TypeVar

from pydantic import ValidationError

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.priors import Prior
from rorqual.core import limits
from rorqual.core.errors import InputError, brief, choices, located
from rorqual.core.spec import Spec, describe
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import Parameter
from rorqual.scenario.dotted_keys import Path, distributions, paths_set, with_keys
from rorqual.simulation.keys import BackgroundSpec

S = TypeVar("S", bound=Spec)
_FARTHEST = 7.0
"""The normal score up to which values are checked. One draw in 4 × 10¹¹ lies beyond, and is drawn again."""
_SECTIONS = ("model", "areas", "survey", "removals", "background", "change")
_NUMBERS = {
    "survey": ("cv", "reported_cv", "bias", "extra_variance"),
    "removals": ("cv", "bias", "reported", "history_reported"),
    "background": ("catch", "rate", "female_share"),
}
"""Beside the factors of a course, those of these sections that are neither years nor words."""


class Distribution(Prior):
    """The distribution of an uncertain key. Unlike a prior, it may have no width."""

    may_be_exact = True


@dataclass(frozen=True)
class UncertainInput:
    """One key of `[uncertain]`."""

    key: str
    path: Path
    distribution: Distribution
    legal_scores: tuple[float, float] = (-_FARTHEST, _FARTHEST)
    """The normal scores between which the distribution gives values that the key can take."""

    @property
    def median(self) -> float:
        """What stands in wherever one value is needed."""
        return float(self.distribution.at(0.0))


def _input(sections: Mapping[str, Any], key: str, table: Any) -> UncertainInput:
    if not isinstance(table, Mapping):
        raise InputError(f"{brief(table)} is not a distribution. Write one such as {{ uniform = [0.3, 0.7] }}.")
    distribution, section = Distribution.check(table), key.partition(".")[0].partition("[")[0]
    if section in ("procedure", "advice", "simulation", "recovery") and key != "advice.removals":
        raise InputError("this is a choice, and not something unknown. To compare choices, put it in [sweep].")
    if section not in _SECTIONS and key != "advice.removals":
        raise InputError(f"no such key can be uncertain. {choices(section, [*_SECTIONS, 'advice.removals'])}")
    if section == "background" and not sections.get(section):
        raise InputError("there is no [[background]]. Add one with that name.")
    if section == "change" and not sections.get(section):
        raise InputError("there is no [change]. State its years and factors first.")
    path = paths_set(sections, {key: 0})[key][0]
    if len(path) < {"background": 3, "areas": 4}.get(section, 2):
        raise InputError("this is not one number. Name one, as in model.depletion or areas.mixing.STOCK.AREA.")
    own = path[1 + (section == "background")]
    if section in (*_NUMBERS, "change") and own not in _NUMBERS.get(section, ()) and path[-2] != "factors":
        legal = _NUMBERS.get(section, ("K.factors.0", "msyr.factors.0"))
        raise InputError(f"this key cannot differ between replicates, but it can be swept. {choices(own, legal)}")
    return UncertainInput(key, path, distribution)


def _with_medians(sections: Mapping[str, Any], inputs: Sequence[UncertainInput]) -> dict[str, Any]:
    """The sections with every median in place. A population's other shares in the areas make up the rest of 1."""
    filled = with_keys(sections, {each.key: each.median for each in inputs})
    for population in dict.fromkeys(each.path[2] for each in inputs if each.path[:2] == ("areas", "mixing")):
        drawn = {each.path[3]: each.median for each in inputs if each.path[:3] == ("areas", "mixing", population)}
        shares = filled["areas"]["mixing"][population]
        others = {area: share for area, share in shares.items() if area not in drawn and isinstance(share, int | float)}
        if not sum(others.values()) > 0 or sum(drawn.values()) >= 1:
            raise InputError(
                f"uncertain: the shares in areas.mixing.{population} must sum to 1. Keep the medians' sum below 1, and "
                "leave at least one stated share that is above 0 to make up the rest."
            )
        shares |= {area: share / sum(others.values()) * (1 - sum(drawn.values())) for area, share in others.items()}
    return filled


def _legal_scores(filled: dict[str, Any], each: UncertainInput, check: Callable[[Any], Any]) -> tuple[float, float]:
    """How far the key can go to either side of its median, found by checking the scenario with it there."""

    def is_legal(score: float) -> bool:
        try:
            check(with_keys(filled, {each.key: float(each.distribution.at(score))}))
        except ValidationError as error:  # whether a model's keys agree with each other depends on their draws too
            of_a_table = all(isinstance(found["input"], Mapping) for found in error.errors())
            return of_a_table and each.path[0] in ("model", "areas")
        return True

    def edge(outside: float) -> float:
        inside = outside if is_legal(outside) else 0.0
        while abs(outside - inside) > 1e-6:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_legal(middle) else (inside, middle)
        return inside

    return edge(-_FARTHEST), edge(_FARTHEST)


def checked(given: Mapping[str, Any], check: Callable[[Any], S]) -> tuple[S, tuple[UncertainInput, ...]]:
    """A scenario that has `[uncertain]`, as `check` finds it at the medians, and those keys."""
    if not isinstance(given["uncertain"], Mapping):
        raise InputError("uncertain: must be a table of dotted keys, each with a distribution.")
    tables, inputs = distributions(given["uncertain"]), []
    if len(tables) > limits.UNCERTAIN_KEYS:
        raise InputError(f"uncertain: {len(tables):,} keys are past the limit of {limits.UNCERTAIN_KEYS}.")
    sections = {name: section for name, section in given.items() if name != "uncertain"}
    for key, table in tables.items():
        with located(f'uncertain."{key}"'):
            inputs.append(_input(sections, key, table))
    for one, other in combinations(inputs, 2):
        if one.path == other.path:
            raise InputError(f"uncertain: {one.key} and {other.key} both set the same thing; keep one of them.")
    for each in (each for each in inputs if each.path == ("model", "abundance") and "fit" in sections):
        raise InputError(f"uncertain: {used_by_fit(each, 'abundance')}")
    filled = _with_medians(sections, inputs)
    try:
        scenario = check(filled | {"uncertain": tables or None})
    except ValidationError as error:
        raise InputError(f"{describe(error)} Each key in [uncertain] counts as stated, at its median.") from None
    return scenario, tuple(replace(each, legal_scores=_legal_scores(filled, each, check)) for each in inputs)


def used_by_fit(each: UncertainInput, prior: str | None) -> InputError:
    """The error for a key whose value would change the fit. `prior` is the name of its prior, if it can have one."""
    if prior is None:
        return InputError("the fit uses this key, and takes no prior on it. Put it in [sweep] instead.")
    keys = ", ".join(f"{name} = {value}" for name, value in each.distribution.model_dump(exclude_none=True).items())
    keys += ", year = ..." * (prior == "abundance")
    return InputError(
        f'the fit uses this key. Give it a prior instead: fit.priors."{prior}" = {{ {keys} }}, with method = "bayes".'
    )


def check_of_model(
    each: UncertainInput, parameter: Parameter, model: ModelSpec, fit: FitSpec | None, start_cv: float
) -> None:
    """Refuse a key of `[model]` that cannot have this distribution, that a fit uses, or that is counted already."""
    if fit and (fit.has_process_error or fit.needs_filter(model) or not parameter.future_only):
        steps = ["start_depletion" if step == "depletion" else step for step in each.key.split(".")[1:]]
        takes_prior = any(other.key == parameter.key for other in model.parameters() + model.variation_parameters())
        raise used_by_fit(each, ".".join(steps) if takes_prior else None)
    if parameter.whole and not each.distribution.integers:
        raise InputError("this is a whole number. Give it a distribution such as { integers = [5, 9] }.")
    if parameter.key == "abundance" and start_cv:
        raise InputError("this and simulation.start_cv would count the error in abundance twice; remove start_cv.")


def check_of_background(each: UncertainInput, source: BackgroundSpec, fitted: bool) -> None:
    """Refuse a key of deaths in the past that a fit goes through."""
    if fitted and source.first_year is not None and each.path[2] != "schedule":
        raise used_by_fit(each, None if each.path[2] == "female_share" else f"background.{source.name}.{each.path[2]}")


def refuse_set(inputs: Sequence[UncertainInput], set_by: Mapping[str, Iterable[Path]]) -> None:
    """Refuse a key that a sweep, a trial, a tuning or the command sets, if the draws would take its place."""
    for each in inputs:
        for key in (key for key, paths in set_by.items() if each.path in paths):
            raise InputError(
                f"{key} is set, but it is also in [uncertain], whose draws would replace it. Keep one of them, or set "
                f"the distribution instead, as uncertain.{each.key}."
            )


def without_medians(dumped: dict[str, Any], inputs: Sequence[UncertainInput], model: ModelSpec) -> dict[str, Any]:
    """A checked scenario's keys, without those that are uncertain or follow from one. A list keeps its length."""
    for each in inputs:
        tables, steps = [dumped], each.path
        if steps[0] == "model" and model.members[0] is not model and steps[1] not in ("stocks", "dispersal"):
            tables, steps = dumped["model"]["stocks"], steps[1:]
        for table in tables:
            for step in steps[:-1]:
                table = table[int(step)] if isinstance(table, list) else table.get(step, {})
            if isinstance(table, list):
                table[int(steps[-1])] = "uncertain"
            elif steps[-1] == "abundance" or (steps[-1] == "depletion" and model.states_abundance):
                table.pop("K", None)
            if isinstance(table, dict) and table.get(steps[-1]) == each.median:
                del table[steps[-1]]
    return dumped
