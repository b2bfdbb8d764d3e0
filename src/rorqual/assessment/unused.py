"""Notices of stated keys and tables that do not reach a fit, or not in full."""

from collections.abc import Iterator

from rorqual.assessment.keys import is_of_background, key_of
from rorqual.assessment.observations.survey import ADDITIONAL
from rorqual.assessment.problem import Problem
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import listed


def _by_the_method(problem: Problem) -> Iterator[Notice]:
    spec = problem.spec
    stated = spec.priors.by_parameter() if spec.priors and spec.method == "mle" else {}
    if unused := {name for name in stated if name not in problem.model.priors and not is_of_background(name)}:
        yield caution(
            "no-effect",
            'method = "mle" does not use `fit.priors`{which}. Remove them, or use method = "bayes".',
            which="" if len(unused) == len(stated) else f" on {', '.join(sorted(unused))}",
        ).about("fit.method")
    if any(not (prior.uniform or prior.log_uniform) for name, prior in stated.items() if name not in unused):
        yield caution(
            "prior-as-range", 'method = "mle" takes only its range from a prior. To use its shape, set method = "mode".'
        ).about("fit.method")
    if spec.method != "bayes" and spec.uncertainty == "none" and "draws" in spec.model_fields_set:
        yield caution(
            "no-effect",
            'method = "{method}" does not use `fit.draws` without a bootstrap. Remove it, or use method = "bayes".',
            method=spec.method,
        )
    if spec.method == "bayes" and spec.uncertainty == "bootstrap":
        yield caution(
            "no-effect", "`fit.uncertainty` has no effect, because a Bayesian fit's projections carry its posterior."
        )
    if spec.first_year_error and not spec.has_process_error:
        yield caution(
            "no-effect",
            "`fit.first_year_error` has no effect, because there is no `fit.process_sd`, nor a prior on it.",
        )
    if spec.method != "bayes" and problem.data.low and not spec.used_priors.range_position:
        yield caution(
            "catch-range-at-midpoint",
            'Maximum likelihood takes `data.catch_range` at its midpoint. Use method = "bayes" to allow for its width.',
        )


def _additional_variance(problem: Problem) -> Iterator[Notice]:
    """The additional error that the series share may reach none of them."""
    spec = problem.spec
    if not spec.additional_sd and spec.estimated.isdisjoint(ADDITIONAL):
        return
    key = (
        "fit.additional_variance"
        if spec.additional_variance
        else "fit.additional_sd"
        if spec.additional_sd
        else "fit.priors"
    )
    with_cvs = [survey for survey in problem.surveys if survey.has_parameter("additional_sd")]
    if not with_cvs:
        yield caution(
            "no-effect", "The additional variance has no effect, because no series has CVs to add it to. Remove it."
        ).about(key)
    elif all(spec.estimated.intersection(map(survey.own, ADDITIONAL)) for survey in with_cvs):
        yield caution(
            "no-effect",
            "The shared additional variance has no effect, because every series with CVs has its own. Remove it.",
        ).about(key)


def _catches(problem: Problem) -> Iterator[Notice]:
    data, years, model = problem.data, problem.years, problem.model
    for key, table in (("catch_multiplier", data.catches), ("range_multiplier", data.high)):
        for prior in listed(getattr(problem.spec.used_priors, key)):
            if prior.years and table and not table.between(max(prior.years[0], years.first), prior.years[1] + 1).any():
                yield caution(
                    "no-effect",
                    "`fit.priors.{key}` has no effect in years = {years}, because the fit has no such catches then. "
                    "Give calendar years.",
                    key=key,
                    years=prior.years,
                )
    earliest = years.first if data.first_catch_year is None else min(data.first_catch_year, years.first)
    dropped = data.recorded(earliest, years.first).sum()
    at_K = model.starts_unexploited and all(key_of(name) != "start_depletion" for name in model.asked)
    for source in problem.background:
        if at_K and source.first_year is not None and source.first_year < years.first:
            yield caution(
                "catches-left-out",
                "`fit.start_year` = {year} leaves out the deaths from {name} before it, yet takes the population to be "
                "at K then. Remove that key, or set `fit.estimate_start` = true.",
                year=years.first,
                name=source.name,
            )
    if dropped and at_K:
        yield caution(
            "catches-left-out",
            "`fit.start_year` = {year} leaves out the {dropped:figure} removals before it ({share:percent2} of all), "
            "yet takes the population to be at K then. Remove that key, or set `fit.estimate_start` = true.",
            year=years.first,
            dropped=dropped,
            share=dropped / data.recorded(earliest, years.end).sum(),
        )


def notices(problem: Problem) -> list[Notice]:
    """All that can be said without fitting."""
    return [*_by_the_method(problem), *_additional_variance(problem), *_catches(problem)]
