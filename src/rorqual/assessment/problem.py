"""One model with one set of data: from parameter values to paths, their likelihood and what a fit reports."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from rorqual.assessment import process_error
from rorqual.assessment.keys import OF_THE_MODEL, RANGES, FitSpec, is_of_the_model, key_of, legal_range
from rorqual.assessment.likelihood import Survey
from rorqual.assessment.mixing import Mixing
from rorqual.assessment.priors import Prior
from rorqual.assessment.removals import Removals
from rorqual.assessment.timeline import Timeline
from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.data import Data
from rorqual.core.errors import InputError, choices
from rorqual.models.areas import Areas
from rorqual.models.fitting import Anchor, Fittable, History, Paths, Unknown, Values


def _model_priors(spec: FitSpec, model: Fittable, mixing: Mixing) -> dict[str, Prior]:
    """The priors on keys of the model or of `[areas]`, each checked."""
    known, stated = [*model.keys(), *mixing.keys()], spec.priors.by_parameter() if spec.priors else {}
    found = {name: prior for name, prior in stated.items() if is_of_the_model(name)}
    for name in (name for name in found if name not in known):
        others = [key for key in RANGES if key not in OF_THE_MODEL]
        legal = choices(name, dict.fromkeys(key for key in (*known, *others) if "[" not in key))
        own = ' A key of one population is named as in "stocks.A.K" or "populations.A.r".' * (len(model.spec.names) > 1)
        raise InputError(f"fit.priors: unknown key {name!r}, which is no number of this model. {legal}{own}")
    return found if spec.method != "mle" or model.ranges_from_priors else {}


@dataclass(frozen=True)
class Problem:
    """What every fitting method works on."""

    model: Fittable
    spec: FitSpec
    data: Data
    years: Timeline
    removals: Removals
    mixing: Mixing
    surveys: list[Survey]
    model_priors: dict[str, Prior]
    """The priors on the model's own keys, as far as the method uses them."""
    anchor_year: int
    """The year whose abundance the parameter `recent_abundance` is. A search may move it from `years.recent`."""
    guided: bool = False
    """Whether process errors are drawn to agree with the data, rather than from their prior."""
    also_seen: frozenset[str] = frozenset()
    """Components to follow beyond those that the surveys count."""

    @classmethod
    def of(cls, model: Fittable, spec: FitSpec, data: Data) -> Self:
        """The problem that a scenario states."""
        names = model.spec.names
        mixing = Mixing(names, model.areas or Areas.apart(names))
        priors = _model_priors(spec, model, mixing)
        model = replace(model, estimated=frozenset(spec.estimated | priors.keys()))
        if "recent_abundance" in model.estimated and len(names) > 1:
            raise InputError("fit: a stated abundance, or a prior on one, needs one population. Give priors on K.")
        model.check()
        if "recent_abundance" in model.estimated and not model.needs_anchor:
            raise InputError(
                "model.K and a stated recent abundance (fit.abundance or its prior) both set the same thing; "
                "keep one of them."
            )
        years = Timeline.of(spec, data)
        surveys = [Survey(series, spec, years.first, mixing) for series in data.series]
        removals = Removals.of(data, spec.used_priors, years, mixing.areas.names)
        return cls(model, spec, data, years, removals, mixing, surveys, priors, years.recent)

    @property
    def is_simple(self) -> bool:
        """Whether it has one population, with no parameter of the model beyond its growth, size and start."""
        return len(self.model.spec.names) == 1 and all(name in OF_THE_MODEL for name in self.model_priors)

    @property
    def sizes(self) -> tuple[float, float]:
        """The range in which a K is sought: from far below the estimates, to far above them and the catches."""
        caught = float(self.data.recorded(self.years.first, self.years.end).sum())
        seen = self.data.abundance.values if self.data.abundance else np.array([caught / 50, 50 * caught])
        return max(seen.min(), 1e-6) / 20, 10 * max(seen.max() + caught, 1)

    def legal_range(self, name: str) -> tuple[float, float]:
        """The values that a parameter can take. In a user's model, r and K mean what its equations make of them."""
        is_users = name in self.model_priors and not self.model.spec.has_capacity
        return (-np.inf, np.inf) if is_users else legal_range(name)

    def unknowns(self) -> list[Unknown]:
        """What the model leaves out."""
        return self.model.unknowns(self.sizes)

    def anchored_in(self, year: int) -> Self:
        """The same problem, with `recent_abundance` standing for the abundance of another year."""
        return replace(self, anchor_year=year)

    def weighted(self, weights: list[float]) -> Self:
        """The same problem, with each series' log-likelihood multiplied by a factor."""
        return replace(self, surveys=[replace(s, weight=w) for s, w in zip(self.surveys, weights, strict=True)])

    def observing(self, logs: list[Floats]) -> Self:
        """The same problem, with simulated log values (observation, draw) for each series."""
        return replace(self, surveys=[replace(s, simulated=x) for s, x in zip(self.surveys, logs, strict=True)])

    def step(self, year: int) -> int:
        """The place of a year along a path."""
        return year - self.years.first

    def history(self, values: Values, count: int) -> History:
        """The removals of each draw, and where they fall."""
        components = self.also_seen | {series.component or "1+" for series in self.data.series}
        weights = self.removals.weights(values, count)
        return History(self.years.first, self.removals.series, weights, self.mixing.shares(values), components)

    def _anchor(self, values: Values, count: int) -> Anchor | None:
        if self.spec.abundance:
            return Anchor(self.step(self.anchor_year), np.full((1, count), self.spec.abundance.value))
        names = self.model.own("recent_abundance")
        return Anchor(self.step(self.anchor_year), np.array([values[n] for n in names])) if names[0] in values else None

    def inputs(self, values: Values, count: int) -> tuple[History, Anchor | None]:
        """What a model's paths need, beside the values themselves."""
        return self.history(values, count), self._anchor(values, count)

    def project(self, values: Values) -> Paths:
        """The paths at these parameters. Whatever `values` lacks comes from the scenario."""
        progress.check()
        count = max((len(column) for column in values.values()), default=1)
        history, anchor = self.inputs(values, count)
        if not self.spec.has_process_error:
            paths = self.model.paths(values, history, anchor)
        else:
            guide = None
            if self.guided:
                guide = process_error.guide(self.spec, self.surveys, self.years, values, anchor.step if anchor else 0)
            paths = self.model.paths_with_error(values, history, anchor, process_error.noise(self.spec, values, guide))
        if (history.mixing < 0).any():
            return replace(paths, possible=paths.possible & (history.mixing >= 0).all(axis=(0, 1)))
        return paths

    def log_likelihood(self, paths: Paths) -> Floats:
        """The log-likelihood, minus infinity for an impossible path. The floor on abundance is not applied."""
        return np.where(paths.possible, sum(survey.log_likelihood(paths) for survey in self.surveys), -np.inf)

    def quantities(self, paths: Paths) -> Values:
        """All that a fit reports, for each draw."""
        path, status = paths.abundance, paths.abundance[self.step(self.years.status)].copy()
        each = paths.points | {"abundance": status, "depletion": status / paths.capacity}
        each |= {"min_abundance": path.min(axis=0), "recent_abundance": path[self.step(self.years.recent)].copy()}
        if self.model.solves_start or any(key_of(name) == "start_depletion" for name in paths.values):
            each["start_abundance"] = path[0].copy()
        found = {name: own for key, rows in each.items() for name, own in zip(self.model.own(key), rows, strict=True)}
        if paths.process:
            found["process_sd"] = paths.process.sd
        hidden = (*self.model.own("recent_abundance"), *process_error.KEYS)
        return found | {name: column for name, column in paths.values.items() if name not in hidden}

    def lowest(self, quantities: Values) -> Floats:
        """The least abundance of any population in any year, which the floor applies to."""
        return np.asarray(reduce(np.minimum, [quantities[name] for name in self.model.own("min_abundance")]))

    def above_msyl(self, paths: Paths) -> Values:
        """Whether each population is at or above MSYL in the status year, if the model has one."""
        if paths.msyl is None:
            return {}
        above = paths.abundance[self.step(self.years.status)] / paths.capacity >= paths.msyl
        return dict(zip(self.model.own("probability_above_msyl"), above.astype(float), strict=True))
