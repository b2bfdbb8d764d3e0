"""de la Mare's recovery experiment: deplete, protect, monitor, and fit a model that assumes isolation."""

from typing import Annotated

import numpy as np

from rorqual.assessment import mle
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.problem import Problem
from rorqual.assessment.search import Space
from rorqual.core import progress
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Catches, Data, Series
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.lognormal import log_sd, mean_one
from rorqual.core.spec import (
    Cv,
    OpenFraction,
    PerPopulation,
    Shape,
    Spec,
    Whole,
    Years,
    YearsOrNone,
    between,
    per_population,
)
from rorqual.kernels.streams import Streams
from rorqual.models.interface import DEFAULT_Z
from rorqual.models.keys import ModelSpec
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec
from rorqual.models.reference import Reference
from rorqual.simulation.start import catches_to_reach, constant_history
from rorqual.simulation.summary import distribution

_ESTIMATES = ("K", "r", "msyr")


class RecoverySpec(Spec):
    """`[recovery]`."""

    depletion: PerPopulation[OpenFraction]
    catch_years: Years = 50
    protection_years: YearsOrNone = 5
    monitoring_years: Years = 20
    interval: Years = 1
    cv: Cv = 0.0
    replicates: Annotated[Whole, between(1, 100_000)] = 200
    z: Shape = DEFAULT_Z


def _problem(spec: RecoverySpec, catches: Floats, years: Ints, seen: Floats) -> Problem:
    """The single-species fit. Every year has the same error, so it is least squares on the logarithms."""
    series = Series("abundance", years, seen, np.full(len(years), log_sd(spec.cv or 0.1)))
    model = PellaTomlinsonSpec(kind="pella-tomlinson", z=spec.z)
    return Problem.of(model.fittable(), FitSpec(), Data(Catches(0, catches), abundance=series))


def _with_error(
    spec: RecoverySpec, catches: Floats, years: Ints, truth: Floats, draws: Floats, exact: mle.Maximum
) -> tuple[Floats, int]:
    """Each replicate's estimates (quantity, replicate), and how many fits did not converge inside the bounds."""
    estimates, doubtful = np.empty((len(_ESTIMATES), draws.shape[1])), 0
    for i, errors in enumerate(draws.T):
        progress.say(f"Recovery experiment (fit {i + 1:,} of {spec.replicates:,})")
        space = Space(_problem(spec, catches, years, truth * errors).anchored_in(exact.space.problem.anchor_year))
        point, converged = space.polish(space.locate(exact.space.project(exact.points[:, :1]))[:, 0])
        found = space.measures(point[:, None])
        estimates[:, i] = [found[quantity][0] for quantity in _ESTIMATES]
        doubtful += not converged or bool(space.on_bounds(point))
    return estimates, doubtful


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

    for p in goals:
        name, true = model.names[p], reference.truth(p)
        exact = mle.maxima(_problem(spec, catches[:, p], years, truth[p, years]))[0]
        space, point, converged = exact.space, exact.points[:, 0], exact.converged
        fitted[p] = space.project(point[:, None]).total[: truth.shape[1], 0]
        estimates = np.array([space.measures(point[:, None])[quantity] for quantity in _ESTIMATES])
        doubtful = int(not converged or bool(space.on_bounds(point)))
        if spec.cv:
            draws = mean_one(Streams(seed, 0, spec.replicates).normal(f"monitoring {p}", len(years)), log_sd(spec.cv))
            estimates, doubtful = _with_error(spec, catches[:, p], years, truth[p, years], draws, exact)
        if doubtful:
            found.warnings.append(
                f"Recovery experiment: {doubtful} of {estimates.shape[1]} fits to {name or 'the population'} did not "
                "converge or sit on a bound. They are counted at their last values; monitor for longer to avoid that."
            )
        found.rows.append(Row("recovery", "catch", amounts[p], name))
        for quantity, values in zip(_ESTIMATES, estimates, strict=True):
            actual = getattr(true, quantity)
            columns = {quantity: values} | ({f"{quantity}_ratio": values / actual} if actual else {})
            for label, column in columns.items():
                row = distribution("recovery", label, column, name)
                found.rows.append(row if spec.cv else Row("recovery", label, row.value, name))
            if actual:
                found.rows.append(Row("recovery", f"true_{quantity}", actual, name))
    found.label("recovery_year", np.arange(truth.shape[1]))
    found.arrays["recovery_true"] = (("population", "recovery_year"), truth)
    found.arrays["recovery_fitted"] = (("population", "recovery_year"), fitted)
    found.arrays["recovery_monitored"] = (("recovery_year",), np.isin(np.arange(truth.shape[1]), years).astype(float))
    return found
