"""The free parameters of a Bayesian fit, each with its stated prior or a default."""

from rorqual.assessment.keys import shown
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.core.errors import InputError, choices
from rorqual.core.rounding import figure
from rorqual.models.fitting import of_part, split_name

_VARIANCES = [1e-4, 4.0]
"""The default for s² under process error. With ln s flat and unbounded, the posterior would be improper."""


def _for_each_series(problem: Problem, stated: dict[str, Prior]) -> dict[str, Prior]:
    """The priors with each series checked. One on q or s² that names none gives each index a parameter of its own."""
    every = problem.data.series
    with_cvs = list(dict.fromkeys(series.group for series in every if series.log_sd is not None))
    takers = {
        "q": ([series.name for series in every], "is there"),
        "observation_variance": ([series.name for series in every if series.log_sd is None], "lacks CVs"),
        "additional_sd": (with_cvs, "has CVs"),
        "additional_cv": (with_cvs, "has CVs"),
    }
    found: dict[str, Prior] = {}
    for name, prior in stated.items():
        key, series = split_name(name)
        if key in takers and series and series not in takers[key][0]:
            known, condition = takers[key]
            remedy = choices(series, known) if known else "Remove that prior."
            raise InputError(f"fit.priors.{key}: no series called {series!r} {condition}. {remedy}")
        if name in ("q", "observation_variance"):
            own = [of_part(key, each.name) for each in every if not each.absolute and each.name in takers[key][0]]
            if not own:
                which = "an index" if key == "q" else "an index without CVs"
                raise InputError(f"fit.priors.{key} needs {which}, or the name of a series. Add one, or remove it.")
            found = dict.fromkeys(own, prior) | found
        else:
            found[name] = prior
    return found


def _for_each_population(problem: Problem, stated: dict[str, Prior]) -> dict[str, Prior]:
    """A prior on K or productivity that names no population gives each that leaves it out a parameter of its own."""
    model, found, used = problem.model, dict(stated), set()
    if len(model.spec.names) == 1:
        return found
    unknowns = [(each.name, *each.alternatives) for each in problem.unknowns()]
    for names in unknowns + [(name,) for name in model.own("K") if model.needs_anchor]:
        for name in names:
            if (key := split_name(name)[0]) in stated and not found.keys() & set(names):
                found[name] = stated[key]
                used.add(key)
    for key in (stated.keys() & {"K", "r", "msyr", "resilience", "lambda_max"}) - used:
        raise InputError(f"fit.priors.{key} has no effect, because no population leaves it out. Remove one of them.")
    if stated.keys() >= {"start_depletion", *model.own("start_depletion")}:
        raise InputError("fit.priors.start_depletion has no effect, because every population has its own. Remove it.")
    return {name: prior for name, prior in found.items() if name not in used}


def stated_priors(problem: Problem) -> dict[str, Prior]:
    """The priors that the method uses, by parameter."""
    stated = problem.spec.used_priors.by_parameter() | problem.model_priors
    return _for_each_population(problem, _for_each_series(problem, stated))


def _default_abundance(problem: Problem) -> tuple[float, float]:
    """The ends of a single population's prior. An estimate of one area is first raised by that area's stated share."""
    whole: list[float] = []
    for series in (series for series in problem.data.series if series.absolute):
        share = problem.mixing.surveyed(series, {})[0, 0]
        whole += list(series.values / (share or 1.0))
    return min(whole) / 10, max(whole) * 5


def priors_of(problem: Problem) -> tuple[dict[str, Prior], list[str]]:
    """The prior of each free parameter, with a warning for each that had to be supplied."""
    spec, data, model, priors = problem.spec, problem.data, problem.model, stated_priors(problem)
    defaults: dict[str, tuple[float, float]] = {}
    sizes = {name: problem.sizes for name in model.own("K") if model.needs_anchor and len(model.spec.names) > 1}
    if model.needs_anchor and not sizes and not spec.abundance and not priors.keys() & {"recent_abundance", "K"}:
        if not data.abundance:
            raise InputError(
                "fit: without absolute estimates the data cannot inform the scale by themselves. "
                "Add fit.priors.abundance = { year = ..., uniform = [low, high] }, fit.priors.K, or data.abundance."
            )
        defaults["recent_abundance"] = _default_abundance(problem)
    for unknown in (each for each in problem.unknowns() if not priors.keys() & set(each.alternatives)):
        if unknown.default_prior:
            defaults[unknown.name] = unknown.default_prior
        else:
            sizes[unknown.name] = unknown.low, unknown.high
    if spec.estimate_start and not model.solves_start and "start_depletion" not in priors:
        defaults |= dict.fromkeys(model.own("start_depletion"), (0.0, 1.0))
    if spec.additional_variance:
        defaults["additional_sd"] = 0.0, 1.0
    warnings = [
        f"fit.priors.{shown(name).removeprefix('recent_')} is not stated, so it is {family} from {figure(low)} to "
        f"{figure(high)}. State your own: the result depends on it."
        for family, ranges in (("uniform", defaults), ("log-uniform", sizes))
        for name, (low, high) in ranges.items()
        if name not in priors
    ]
    if data.low:
        defaults["range_position"] = 0.0, 1.0
    priors = {name: Prior(uniform=list(ends)) for name, ends in defaults.items()} | priors
    priors = {name: Prior(log_uniform=list(ends)) for name, ends in sizes.items()} | priors
    for survey in problem.surveys if spec.has_process_error else ():
        if survey.series.log_sd is None and survey.own("observation_variance") not in priors:
            priors[survey.own("observation_variance")] = Prior(log_uniform=_VARIANCES)
            warnings.append(
                f"fit.priors.observation_variance is not stated for {survey.series.name}, so it is log-uniform from "
                f"{_VARIANCES[0]:g} to {_VARIANCES[1]:g}. State your own: data hardly tell it from process error."
            )
    if not priors and not spec.has_process_error:
        raise InputError('fit: every parameter is fixed, so there is nothing to sample; use method = "mle".')
    return dict(sorted(priors.items())), warnings
