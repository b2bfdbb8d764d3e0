"""The free parameters of a fit, each with its stated prior or, for a Bayesian fit, a default."""

from rorqual.assessment.keys import OF_A_SERIES, is_of_background
from rorqual.assessment.names import split_name
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.core import released
from rorqual.core.errors import InputError, choices
from rorqual.core.notices import Notice, caution

_VARIANCES = [1e-4, 4.0]
"""The default for s² under process error. With ln s flat and unbounded, the posterior would be improper."""
_WHO_HAS = {"observation_variance": "lacks CVs", "additional_sd": "has CVs", "additional_cv": "has CVs"}


def _for_each_series(problem: Problem, stated: dict[str, Prior]) -> dict[str, Prior]:
    """The priors with each series checked. One on q or s² that names none gives each index a parameter of its own."""
    declared = list(dict.fromkeys(each for survey in problem.surveys for each in survey.parameters()))
    found: dict[str, Prior] = {}
    for name, prior in stated.items():
        key, series = split_name(name)
        takers = [each for each in declared if each.key == key]
        if key in OF_A_SERIES and series and all(each.name != name for each in takers):
            known = [str(split_name(each.name)[1]) for each in takers]
            remedy = choices(series, known) if known else "Remove that prior."
            raise InputError(f"fit.priors.{key}: no series called {series!r} {_WHO_HAS.get(key, 'is there')}. {remedy}")
        if name in ("q", "observation_variance"):
            own = [each.name for each in takers if each.copies_prior]
            if not own:
                which = "an index" if key == "q" else "an index without CVs"
                raise InputError(f"fit.priors.{key} needs {which}, or the name of a series. Add one, or remove it.")
            found = dict.fromkeys(own, prior) | found
        else:
            found[name] = prior
    return found


def stated_priors(problem: Problem) -> dict[str, Prior]:
    """The priors that the method uses, by parameter."""
    stated = _for_each_series(problem, problem.spec.used_priors.by_parameter() | problem.model.priors)
    written = problem.spec.priors.by_parameter() if problem.spec.priors else {}
    stated |= {name: prior for name, prior in written.items() if is_of_background(name)}  # a search needs its range
    copies = problem.model.copies()
    kept = {name: prior for name, prior in stated.items() if name not in copies.values()}
    return kept | {name: stated[key] for name, key in copies.items()}


def _default_abundance(problem: Problem) -> tuple[float, float]:
    """The ends of a single population's prior. An estimate of one area is first raised by that area's stated share."""
    if not problem.data.abundance:
        raise InputError(
            "fit: without absolute estimates the data cannot inform the scale by themselves. "
            "Add fit.priors.abundance = { year = ..., uniform = [low, high] }, fit.priors.K, or data.abundance."
        )
    whole: list[float] = []
    for series in (series for series in problem.data.series if series.absolute):
        share = problem.mixing.surveyed(series, {})[0, 0]
        whole += list(series.values / (share or 1.0))
    return min(whole) / 10, max(whole) * 5


def _defaults(problem: Problem) -> dict[str, Prior]:
    """A prior for each parameter that would need one, if none were stated."""
    spec, model = problem.spec, problem.model
    sizes: dict[str, tuple[float, float]] = {}
    uniform: dict[str, tuple[float, float]] = {}
    on_K = released.default_prior_is_on_K(model.spec.kind, model.has_stocks) and not spec.has_process_error
    if model.needs_anchor and "recent_abundance" not in model.asked:
        if model.several or on_K or problem.filtered:
            sizes = dict.fromkeys(model.own("K"), problem.sizes)
        elif "K" not in model.priors:
            uniform["recent_abundance"] = _default_abundance(problem)
    for parameter in model.left_out():
        name, search = model.name_of(parameter), parameter.search
        if search and search.default_prior:
            uniform[name] = search.default_prior
        else:
            sizes[name] = (search.low, search.high) if search else problem.sizes
    if spec.estimate_start and not model.solves_start and "start_depletion" not in model.priors:
        uniform |= dict.fromkeys(model.own("start_depletion"), (0.0, 1.0))
    if spec.additional_variance:
        uniform["additional_sd"] = 0.0, 1.0
    found = {name: Prior(uniform=list(ends)) for name, ends in uniform.items()}
    return found | {name: Prior(log_uniform=list(ends)) for name, ends in sizes.items()}


def priors_of(problem: Problem) -> tuple[dict[str, Prior], list[Notice]]:
    """The prior of each free parameter, with a notice of each that had to be supplied."""
    spec, priors, notices = problem.spec, stated_priors(problem), []
    for name, prior in _defaults(problem).items():
        if name not in priors:
            priors[name] = prior
            key, population = split_name(name.removeprefix("recent_"))
            low, high = prior.limits or []
            notices.append(
                caution(
                    "default-prior",
                    "`fit.priors.{key}`{whose} is not stated, so it is {family} from {low:figure} to {high:figure}. "
                    "State your own: the result depends on it.",
                    key=key,
                    whose=f" of {population}" if population else "",
                    family="uniform" if prior.uniform else "log-uniform",
                    low=low,
                    high=high,
                )
            )
    if problem.data.low:
        priors.setdefault("range_position", Prior(uniform=[0.0, 1.0]))
    has_chance = spec.has_process_error or problem.filtered
    for survey in problem.surveys if has_chance else ():
        if survey.fits_sd(priors):
            priors[survey.own("observation_variance")] = Prior(log_uniform=_VARIANCES)
            notices.append(
                caution(
                    "default-prior",
                    "`fit.priors.observation_variance` is not stated for {series}, so it is log-uniform from {low:g} "
                    "to {high:g}. State your own: data hardly tell it from process error.",
                    series=survey.series.name,
                    low=_VARIANCES[0],
                    high=_VARIANCES[1],
                )
            )
    if not priors and not has_chance:
        raise InputError('fit: every parameter is fixed, so there is nothing to sample; use method = "mle".')
    return dict(sorted(priors.items())), notices
