"""A peel: the fit as it would have been without the observations after some year. The catches stay."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rorqual.assessment import mle, sampling
from rorqual.assessment.free_parameters import priors_of
from rorqual.assessment.keys import FitSpec, Priors
from rorqual.assessment.observations.kinds import rows_of
from rorqual.assessment.paths import Paths
from rorqual.assessment.posterior import posterior_of
from rorqual.assessment.problem import Problem
from rorqual.core.data import Data, Series
from rorqual.core.errors import InputError
from rorqual.core.notices import Phrase
from rorqual.core.spec import listed
from rorqual.kernels.streams import generator

_DRAWS = 2000
"""Enough for a median."""
_FEWEST_DRAWS = 400


class Refit(NamedTuple):
    """The best path or equally weighted ones, with anything that a reader should know of them."""

    problem: Problem
    paths: Paths
    notes: list[Phrase]
    size: float | None = None
    """How many independent draws the paths are worth, if they are draws."""


def _data_until(data: Data, last: int) -> Data:
    def left(every: list[Series]) -> list[Series]:
        return [rows_of(series, np.flatnonzero(series.years <= last)) for series in every if series.years[0] <= last]

    abundance = next(iter(left([data.abundance] if data.abundance else [])), None)
    lists: dict[str, Any] = {key: left(getattr(data, key)) for key in ("indices", "estimates", "rates", "carcasses")}
    return replace(data, abundance=abundance, **lists)


def _priors_until(priors: Priors, data: Data, last: int) -> Priors:
    """The priors without those on a later abundance, or on a series of which nothing is left."""
    takers = {
        "q": data.indices + data.carcasses,
        "observation_variance": [series for series in data.indices if series.log_sd is None],
        "additional_sd": [series for series in data.series if series.log_sd is not None],
        "additional_cv": [series for series in data.series if series.log_sd is not None],
    }
    names = {name for series in data.observed for name in (series.name, series.group)}
    changes: dict[str, Any] = {"abundance": None} if priors.abundance and priors.abundance.year > last else {}
    for key, series in takers.items():
        stated = listed(getattr(priors, key))
        changes[key] = [prior for prior in stated if (prior.series in names if prior.series else series)] or None
    return priors.model_copy(update=changes)


def later_abundance(spec: FitSpec, last: int) -> str | None:
    """The key that states an abundance, or a prior on one, for a year after `last`."""
    stated = {"fit.abundance": spec.abundance, "fit.priors.abundance": spec.used_priors.abundance}
    return next((key for key, each in stated.items() if each and each.year > last), None)


def peeled(problem: Problem, last: int) -> Problem:
    """The problem over the same years, built afresh so that default priors and ranges see nothing after `last`."""
    spec, data = problem.spec, _data_until(problem.data, last)
    changes = {
        "start_year": problem.years.first,
        "status_year": problem.years.end,
        "draws": min(spec.draws, _DRAWS),
        "abundance": spec.abundance if spec.abundance and spec.abundance.year <= last else None,
        "additional_variance": spec.additional_variance and any(each.log_sd is not None for each in data.series),
        "priors": _priors_until(spec.priors or Priors(), data, last),
    }
    return Problem.of(
        problem.model.spec, problem.mixing.areas, spec.model_copy(update=changes), data, problem.background
    )


def refit(problem: Problem, seed: int, peel: int) -> Refit:
    """Fit without profiles or a bootstrap. Raises an InputError if that fails."""
    if problem.spec.method != "bayes":
        best = mle.maxima(problem)[0]
        informative = sum(len(survey.series.years) - survey.fits_q(()) for survey in problem.surveys)
        if informative < len(best.space.axes):
            raise InputError("Too few surveys are left to determine the parameters. Lower fit.retrospective.")
        if not best.converged:
            raise InputError("The search for the best fit did not converge.")
        bounds = best.space.on_bounds(best.points[:, 0])
        notes = [
            Phrase("The estimate of {name} sits on its bound, {bound:figure}.", name=axis.name, bound=bound)
            for axis, bound in bounds
        ]
        return Refit(best.space.problem, best.space.project(best.points[:, :1]), notes)
    random = generator(seed, "peel", peel)
    run = sampling.sample(sampling.from_prior(posterior_of(problem, priors_of(problem)[0]), random), random)
    if run.size < min(problem.spec.draws, _FEWEST_DRAWS) or run.sample.heavy_tailed() or run.collapsed:
        raise InputError(f"The sampler did not converge ({run.size:,.0f} effective draws).")
    values = run.posterior.values(run.sample.scores[:, run.draws(_DRAWS)])
    size = 1 / (1 / run.size + 1 / _DRAWS)  # resampling adds its own error
    return Refit(run.posterior.problem, run.posterior.problem.project(values), [], size)
