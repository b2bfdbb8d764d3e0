"""The parameter space of a maximum-likelihood fit, as a unit cube, and local searches in it."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rorqual.assessment import newton
from rorqual.assessment.free_parameters import stated_priors
from rorqual.assessment.names import Values
from rorqual.assessment.paths import Paths
from rorqual.assessment.priors import Prior
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Flags, Floats
from rorqual.core.deferred import optimize
from rorqual.core.errors import InputError

IMPOSSIBLE = 1e12
"""The cost of a path that cannot happen."""
ON_BOUND = 1e-5
"""How near the end of an axis counts as on it."""
OPEN_ENDED = ("r", "msyr", "abundance", "K")
"""The keys whose range, unless a prior gives it, ends only because a search must."""
_STEP = 1e-6
_FLOOR_PENALTY = 1e4


@dataclass(frozen=True)
class Axis:
    """One parameter, spaced evenly in ln(value + offset)."""

    name: str
    low: float
    high: float
    offset: float = 0.0

    def at(self, u: Floats) -> Floats:
        """The value at position `u` in [0, 1]."""
        low, high = self.low + self.offset, self.high + self.offset
        return np.asarray(np.minimum(np.maximum(low * (high / low) ** u - self.offset, self.low), self.high))

    def place(self, value: Floats) -> Floats:
        """The inverse of `at`."""
        low, high = self.low + self.offset, self.high + self.offset
        return np.asarray(np.clip(np.log((value + self.offset) / low) / np.log(high / low), 0, 1))


def _prior_axis(problem: Problem, name: str, prior: Prior) -> Axis:
    """The range of a prior, or where that is open all but a billionth of it."""
    if prior.integers:
        raise InputError(f'fit.priors.{name}: whole numbers cannot be searched. Use method = "bayes", or a sweep.')
    ends = np.clip(prior.limits or prior.at(np.array([-6.0, 6.0])), *problem.legal_range(name))
    low, high = float(ends[0]), float(ends[1])
    return Axis(name, low, high, 0.0 if low > 0 and (prior.log_uniform or prior.lognormal) else high - 2 * low)


def _abundance_axis(problem: Problem, name: str) -> Axis:
    """A range wide enough for any abundance that the data could mean."""
    data, years = problem.data, problem.years
    removals = data.recorded(years.first, years.end)
    if data.abundance:
        low, high = data.abundance.values.min() / 100, data.abundance.values.max() * 100
    elif removals.any():
        low, high = removals.max() / 1000, removals.sum() * 1000
    else:
        raise InputError(
            "fit: the data cannot inform the scale, because indices are relative and there are no catches. "
            "Add data.abundance or data.catches, or fix model.K."
        )
    at_low_point = problem.anchor_year != years.recent
    return Axis(name, 1e-4 * low if at_low_point else low, high)


def cost_of(measures: Values) -> Floats:
    """The cost among some measures, with paths that break the floor counted as impossible."""
    return np.where(measures["margin"] >= -1e-9, measures["cost"], IMPOSSIBLE)


class Space:
    """The free parameters. Points are columns.

    In (r, K) the likelihood is a knife edge, so the search runs over r and a recent abundance. With K fixed
    the edge lies in r, which is then measured from the least r that survives the catches.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, spec, data, model = problem, problem.spec, problem.data, problem.model
        self.priors = stated_priors(problem)
        """Each gives its parameter's range and, for the posterior mode, its density."""
        self.axes = [
            Axis(model.name_of(each), *(each.search[:3] if each.search else problem.sizes)) for each in model.left_out()
        ]
        scale_is_fixed = not model.several and not model.needs_anchor and "K" not in self.priors
        self._growth = self.axes[0] if self.axes and scale_is_fixed and self.axes[0].name != "K" else None
        stated_scale = self.priors.keys() & {"recent_abundance", *model.own("K")} or spec.abundance
        if model.needs_anchor and not stated_scale:
            self.axes += [_abundance_axis(problem, name) for name in model.own("recent_abundance")]
        elif model.needs_anchor and model.several:
            self.axes += [Axis(name, *problem.sizes) for name in model.own("K") if name not in self.priors]
        self.axes += [_prior_axis(problem, name, prior) for name, prior in self.priors.items()]
        if spec.estimate_start and not model.solves_start and "start_depletion" not in self.priors:
            starts = [name for name in model.own("start_depletion") if name not in self.priors]
            self.axes += [Axis(name, 0.001, 1.0, 0.05) for name in starts]
        if spec.additional_variance and "additional_sd" not in self.priors:
            if not any(survey.has_parameter("additional_sd") for survey in problem.surveys):
                raise InputError("fit.additional_variance needs a series with CVs to add to; remove that key.")
            self.axes.append(Axis("additional_sd", 0.0, 3.0, 0.1))
        if self.axes and not data.observed:
            names = " and ".join(axis.name for axis in self.axes)
            raise InputError(f"fit: there are no surveys from which to estimate {names}; fix that in [model].")

    def observing(self, sets: list[Floats]) -> "Space":
        """The same space, with simulated values (observation, point) for each series."""
        other = copy.copy(self)
        other.problem = self.problem.observing(sets)
        return other

    def values(self, points: Floats) -> Values:
        """The parameters at some points."""
        values = {axis.name: axis.at(u) for axis, u in zip(self.axes, points, strict=True)}
        if growth := self._growth:
            least = self._least_growth(growth, values)
            values[growth.name] = least + (growth.high - least) * np.expm1(25 * points[0]) / math.expm1(25)
        return values

    def project(self, points: Floats) -> Paths:
        """The paths at some points."""
        return self.problem.project(self.values(points))

    def locate(self, paths: Paths) -> Floats:
        """The points that give these paths, which may come from a space that is anchored in another year."""
        anchored = paths.abundance[self.problem.step(self.problem.anchor_year)]
        values = paths.values | dict(zip(self.problem.model.own("recent_abundance"), anchored, strict=True))
        return np.array([axis.place(values[axis.name]) for axis in self.axes])

    def _least_growth(self, growth: Axis, values: Values) -> Floats:
        """The least growth that survives the catches, for each draw of the other parameters."""

        def possible(rates: Floats) -> Flags:
            return self.problem.project(values | {growth.name: rates}).possible

        low, high = (np.full(len(values[growth.name]), end) for end in (growth.low, growth.high))
        # A life history may not reach the top of the range, so first come down to a rate that is possible.
        for lower in np.linspace(growth.high, growth.low, 31)[1:]:
            survives = possible(high)
            if survives.all():
                break
            high = np.where(survives, high, lower)
        for _ in range(50):
            middle = (low + high) / 2
            survives = possible(middle)
            low, high = np.where(survives, low, middle), np.where(survives, middle, high)
        return high

    def measures(self, points: Floats) -> Values:
        """The fit's quantities, with `cost` (minus the log-likelihood) and `margin` (above the floor if >= 0)."""
        with np.errstate(all="ignore"):
            return self.measures_of(self.project(points))

    def measures_of(self, paths: Paths) -> Values:
        """As `measures`, for paths that are already projected."""
        problem = self.problem
        with np.errstate(all="ignore"):
            found, cost = problem.quantities(paths), -problem.log_likelihood(paths)
        for name, prior in self.priors.items() if problem.spec.method == "mode" else ():
            cost -= prior.log_density(paths.values[name])
        floor = problem.spec.min_abundance
        margin = np.log(np.fmax(problem.lowest(found) / floor, 1e-9)) if floor else np.ones(len(cost))
        return found | {"cost": np.fmin(cost, IMPOSSIBLE), "margin": margin}

    def cost(self, points: Floats) -> Floats:
        """Minus the log-likelihood, with paths that break the floor counted as impossible."""
        return cost_of(self.measures(points))

    def descend(
        self, objective: Callable[[Values], Floats], start: Floats, scale: Floats, ceiling: float | None = None
    ) -> tuple[Floats, bool]:
        """Minimise a function of the measures above the floor, and with the cost under any `ceiling`.

        `scale` is a typical step along each axis. Returns the end point, and whether the search converged.
        """
        size = len(start)
        known: dict[bytes, tuple[Floats, Floats]] = {}

        def at(x: Floats) -> tuple[Floats, Floats]:  # one batch gives every value and gradient
            if x.tobytes() not in known:
                centre = (start + x * scale)[:, None]
                points = (centre + _STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])).clip(0, 1)
                found = self.measures(points)
                room = found["margin"] if ceiling is None else ceiling - found["cost"]
                table = np.array([objective(found), found["margin"], room])
                failed = found["cost"] >= IMPOSSIBLE
                table[:, failed], points[:, failed] = table[:, :1], points[:, :1]
                width = np.maximum(np.diagonal(points[:, 1 : size + 1] - points[:, size + 1 :]), 1e-12)
                known[x.tobytes()] = (table[:, 0], (table[:, 1 : size + 1] - table[:, size + 1 :]) / width * scale)
            return known[x.tobytes()]

        result = optimize.minimize(
            lambda x: at(x)[0][0],
            np.zeros(size),
            jac=lambda x: at(x)[1][0].copy(),
            method="SLSQP",
            bounds=list(zip(-start / scale, (1 - start) / scale, strict=True)),
            constraints={"type": "ineq", "fun": lambda x: at(x)[0][1:], "jac": lambda x: at(x)[1][1:]},
            options={"ftol": 1e-11 if ceiling is None else 1e-8, "maxiter": 100},
        )
        return (start + result.x * scale).clip(0, 1), bool(result.success)

    def penalised(self, points: Floats) -> Floats:
        """The cost, with a steep smooth penalty for breaking the floor."""
        found = self.measures(points)
        return np.asarray(found["cost"] + _FLOOR_PENALTY * np.minimum(found["margin"], 0) ** 2)

    def polish(self, start: Floats, searches: int = 12, rival: float = np.inf) -> tuple[Floats, bool]:
        """The nearest maximum of the likelihood, and whether no neighbour, near or far, is any better.

        It gives up after so many local `searches`, or once they gain too slowly to come down to a `rival` cost.
        """
        size, end = len(start), start
        directions = (
            np.array(np.meshgrid(*[[-1, 0, 1]] * size)).reshape(size, -1) if size <= 4 else newton.stencil(size)
        )
        moves = np.hstack([directions * length for length in (1e-5, 1e-4, 1e-3, 1e-2)])
        for attempt in range(searches + 1):
            points = np.column_stack([end, start, (end[:, None] + moves).clip(0, 1)])
            costs = self.cost(points)
            if costs[0] < min(costs.min() + (1e-6 if attempt else 1e-10), IMPOSSIBLE):
                return end, True
            start, gain = points[:, costs.argmin()], costs[1] - costs.min()
            if attempt and costs.min() - gain * (searches - attempt) > rival:
                break
            if attempt < searches:
                end = self.descend(lambda found: found["cost"], start, np.full(size, 0.01))[0]
        return start, False

    def on_bounds(self, point: Floats) -> list[tuple[Axis, float]]:
        """The bounds on which a point sits. With K fixed, the lower one of growth is the least that survives."""
        found = []
        for axis, u in zip(self.axes, point, strict=True):
            if u < ON_BOUND and axis is self._growth:
                found.append((axis, float(self.values(point[:, None])[axis.name][0])))
            elif min(u, 1 - u) < ON_BOUND:
                found.append((axis, axis.high if u > 0.5 else axis.low))
        return found
