"""de la Mare's recovery experiment: deplete, protect, monitor, and fit a model to what was seen."""

from typing import NamedTuple

import numpy as np

from rorqual.assessment import bootstrap, mle
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.names import Values
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Catches, Data, Series
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import log_sd, mean_one
from rorqual.core.notices import caution
from rorqual.core.spec import per_population
from rorqual.kernels.streams import Streams
from rorqual.models.area_keys import Areas
from rorqual.models.keys import ModelSpec
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec
from rorqual.models.reference import Reference, Truth
from rorqual.simulation.keys import RecoverySpec
from rorqual.simulation.monte_carlo import distribution
from rorqual.simulation.start import catches_to_reach, constant_history
from rorqual.tables.series import joined

_AMONG_COMPETITORS = {"K": "K_star", "r": "r", "msyr": "msyr_star"}
"""What is estimated, and what the competition model calls it."""


def _series(spec: RecoverySpec, years: Ints, seen: Floats, place: str | None = None) -> Series:
    """Every year has the same error, so a fit is least squares on the logarithms."""
    errors = np.full(len(years), log_sd(spec.cv or 0.1))
    return Series(place or "abundance", years, seen, errors, place=place, of_population=bool(place))


def _alone(spec: RecoverySpec, catches: Floats, years: Ints, seen: Floats) -> Problem:
    """The single-species fit."""
    model = PellaTomlinsonSpec(kind="pella-tomlinson", z=spec.z)
    return Problem.of(
        model, Areas.apart(model.names), FitSpec(), Data(Catches(0, catches), abundance=_series(spec, years, seen))
    )


def _together(spec: RecoverySpec, model: ModelSpec, catches: Floats, years: Ints, seen: Floats) -> Problem:
    """The fit of every competitor's K and r, with alpha known. `catches` and `seen` are (year, population)."""
    parts = tuple(Catches(0, own, name) for name, own in zip(model.names, catches.T, strict=True))
    series = [_series(spec, years, own, name) for name, own in zip(model.names, seen.T, strict=True)]
    data = Data(Catches(0, catches.sum(axis=1), parts=parts), abundance=joined(series), estimates=series)
    return Problem.of(model.as_competitors_to_fit(spec.z), Areas.apart(model.names), FitSpec(), data)


class Fits(NamedTuple):
    """The fits to every replicate of the monitoring."""

    path: Floats
    """(year, population): the fit to surveys without error."""
    measures: Values
    failed: int
    """How many did not converge inside the bounds."""


def _fits(problem: Problem, errors: list[Floats], polished: bool) -> Fits:
    """`errors` are each series' factors (year, replicate), if any. Their searches start from the fit without."""
    exact = mle.maxima(problem)[0]
    space, points, converged = exact.space, exact.points[:, :1], np.array([exact.converged])
    path = space.project(points).abundance[:, :, 0]
    if errors:
        sets = [survey.observed * own for survey, own in zip(problem.surveys, errors, strict=True)]
        points, converged = bootstrap.refit(space, points[:, 0], sets, "Recovery experiment", 1e-9)
        for i in range(len(converged)) if polished else ():
            points[:, i], converged[i] = space.observing([own[:, [i]] for own in sets]).polish(points[:, i])
    failed = sum(not ended or bool(space.on_bounds(point)) for point, ended in zip(points.T, converged, strict=True))
    return Fits(path, space.measures(points), failed)


def _rows(name: str, estimates: Values, true: Truth, has_error: bool) -> list[Row]:
    """A population's estimates, each beside its true value."""
    rows = []
    for quantity, values in estimates.items():
        actual = getattr(true, quantity)
        columns = {quantity: values} | ({f"{quantity}_ratio": values / actual} if actual else {})
        if actual and has_error and quantity == "msyr":
            columns["msyr_error"] = np.abs(values / actual - 1)
        for label, column in columns.items():
            row = distribution(label, column).labelled(analysis="recovery", population=name)
            rows.append(row if has_error else Row("recovery", label, row.value, name))
        if actual:
            rows.append(Row("recovery", f"true_{quantity}", actual, name))
    return rows


def experiment(spec: RecoverySpec, model_spec: ModelSpec, reference: Reference, seed: int) -> Findings:
    """Run the experiment on each depleted population. The true dynamics have no chance in them."""
    model, found = reference.model, Findings()
    levels = per_population("recovery.depletion", spec.depletion, model.names, model_spec.fished)
    goals = {p: level * model.capacity[p, 0] for p, level in levels.items() if model.capacity[p, 0]}
    amounts = catches_to_reach(model, goals, spec.catch_years, 0, "recovery.catch_years")
    catches = constant_history(amounts, spec.catch_years, spec.protection_years + spec.monitoring_years)
    span = model.project(model.unexploited.copy(), catches[:, :, None], np.zeros(len(amounts), dtype=bool))
    truth = np.vstack([model.capacity[:, 0], span.abundance[:, :, 0]]).T
    years = np.arange(spec.catch_years + spec.protection_years, len(catches) + 1, spec.interval)
    if len(years) < 2:
        raise InputError("recovery: r and K need at least two surveys. Raise monitoring_years, or lower interval.")
    fitted = np.full_like(truth, np.nan)

    def errors(p: int) -> Floats:
        return mean_one(Streams(seed, 0, spec.replicates).normal(f"monitoring {p}", len(years)), log_sd(spec.cv))

    if spec.estimator == "competition":
        problem = _together(spec, model_spec, catches, years, truth[:, years].T)
        fits = _fits(problem, [errors(p) for p in range(len(truth)) if spec.cv], polished=False)
    for p in goals:
        name = model.names[p]
        if spec.estimator == "competition":
            fitted[p] = fits.path[: truth.shape[1], p]
            estimates = {key: fits.measures[problem.model.own(own)[p]] for key, own in _AMONG_COMPETITORS.items()}
        else:
            fits = _fits(_alone(spec, catches[:, p], years, truth[p, years]), [errors(p)] * bool(spec.cv), True)
            fitted[p] = fits.path[: truth.shape[1], 0]
            estimates = {key: fits.measures[key] for key in _AMONG_COMPETITORS}
        if fits.failed:
            found.notices.append(
                caution(
                    "refits-not-converged",
                    "Recovery experiment: {failed} of {count} fits to {name} did not converge or sit on a bound. They "
                    "are counted at their last values; monitor for longer to avoid that.",
                    failed=fits.failed,
                    count=len(estimates["K"]),
                    name=name or "the population",
                ).about("recovery.monitoring_years")
            )
        found.rows += [
            Row("recovery", "catch", amounts[p], name),
            *_rows(name, estimates, reference.truth(p), bool(spec.cv)),
        ]
    found.label("recovery_year", np.arange(truth.shape[1]))
    found.arrays["recovery_true"] = (("population", "recovery_year"), truth)
    found.arrays["recovery_fitted"] = (("population", "recovery_year"), fitted)
    found.arrays["recovery_monitored"] = (("recovery_year",), np.isin(np.arange(truth.shape[1]), years).astype(float))
    return found
