"""One model with one set of data: from parameter values to paths, their likelihood and what a fit reports."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from rorqual.assessment import filter as particle_filter
from rorqual.assessment import process_error
from rorqual.assessment.backwards import Backwards
from rorqual.assessment.keys import OF_THE_MODEL, FitSpec, key_of, legal_range
from rorqual.assessment.mixing import Mixing
from rorqual.assessment.model_parameters import ModelParameters
from rorqual.assessment.names import Values, count_of
from rorqual.assessment.observations.base import ObservedSeries
from rorqual.assessment.observations.kinds import observations_of
from rorqual.assessment.paths import Paths, replayed, with_process_error
from rorqual.assessment.removals import Removals, with_estimates
from rorqual.assessment.timeline import Timeline
from rorqual.core import progress
from rorqual.core.arrays import Flags, Floats
from rorqual.core.data import Data
from rorqual.core.deferred import special
from rorqual.core.errors import InputError
from rorqual.models import catalogue
from rorqual.models.area_keys import Areas
from rorqual.models.background import BackgroundSource
from rorqual.models.guided import Anchor
from rorqual.models.history import History
from rorqual.models.interface import Model
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import STATED, Draws

_STAND_IN = 1e-6
"""A K that is yet to be solved for is built as this share of its anchor, at which no competitor excludes another."""


@dataclass(frozen=True)
class Problem:
    """What every fitting method works on."""

    model: ModelParameters
    spec: FitSpec
    data: Data
    years: Timeline
    removals: Removals
    mixing: Mixing
    surveys: list[ObservedSeries]
    anchor_year: int
    """The year whose abundance the parameter `recent_abundance` is. A search may move it from `years.recent`."""
    background: tuple[BackgroundSource, ...] = ()
    guided: bool = False
    """Whether process errors are drawn to agree with the data, rather than from their prior."""
    particles: int = 32
    """How many the filter has for each draw, if it is `filtered`."""

    @classmethod
    def of(
        cls, section: ModelSpec, areas: Areas, spec: FitSpec, data: Data, background: tuple[BackgroundSource, ...] = ()
    ) -> Self:
        """The problem that a scenario states."""
        mixing = Mixing(section.names, areas)
        model = ModelParameters(section, mixing.areas, spec, mixing.keys())
        years = Timeline.of(spec, data, background)
        surveys = observations_of(data, spec, years.first, mixing)
        removals = Removals.of(data, spec.used_priors, years, mixing.areas.names)
        return cls(model, spec, data, years, removals, mixing, surveys, years.recent, background)

    @property
    def filtered(self) -> bool:
        """Whether the past has the model's own chance, so that a particle filter estimates the likelihood."""
        return self.model.filtered

    @property
    def is_simple(self) -> bool:
        """Whether it has one population, with no parameter of the model beyond its growth, size and start."""
        return not self.model.several and all(name in OF_THE_MODEL for name in self.model.priors)

    @property
    def sizes(self) -> tuple[float, float]:
        """The range in which a K is sought: from far below the estimates, to far above them and the catches."""
        caught = float(self.data.recorded(self.years.first, self.years.end).sum())
        seen = self.data.abundance.values if self.data.abundance else np.array([caught / 50, 50 * caught])
        return max(seen.min(), 1e-6) / 20, 10 * max(seen.max() + caught, 1)

    def legal_range(self, name: str) -> tuple[float, float]:
        """The values that a parameter can take. In a user's model, r and K mean what its equations make of them."""
        ranges = [(each.low, each.high) for each in self.model.sets.get(name, ())]
        if self.model.spec.has_capacity or not ranges:
            ranges.append(legal_range(name))
        lows, highs = zip(*ranges, strict=True)
        return max(lows), min(highs)

    def anchored_in(self, year: int) -> Self:
        """The same problem, with `recent_abundance` standing for the abundance of another year."""
        return replace(self, anchor_year=year)

    def weighted(self, weights: list[float]) -> Self:
        """The same problem, with each series' log-likelihood multiplied by a factor."""
        return replace(self, surveys=[replace(s, weight=w) for s, w in zip(self.surveys, weights, strict=True)])

    def observing(self, sets: list[Floats]) -> Self:
        """The same problem, with simulated values (observation, draw) for each series."""
        return replace(self, surveys=[replace(s, simulated=x) for s, x in zip(self.surveys, sets, strict=True)])

    def step(self, year: int) -> int:
        """The place of a year along a path."""
        return year - self.years.first

    def history(self, values: Values) -> History:
        """The removals of each draw, and where they fall."""
        areas = self.mixing.areas._replace(mixing=self.mixing.shares(values))
        history = History(self.years.first, self.removals.catches(values), areas)
        return history.with_background(with_estimates(self.background, values))

    def anchor(self, values: Values) -> Anchor | None:
        """The abundance that each draw must meet, if one is stated or among the values."""
        if self.spec.abundance:
            return Anchor(self.step(self.anchor_year), np.full((1, count_of(values)), self.spec.abundance.value))
        names = self.model.own("recent_abundance")
        return Anchor(self.step(self.anchor_year), np.array([values[n] for n in names])) if names[0] in values else None

    def unsolved_model(self, values: Values, further: Draws = STATED) -> Model:
        """The model over these draws, before its K or start is solved from any anchor."""
        if (anchor := self.anchor(values)) and not self.model.solves_start:
            values = values | dict(zip(self.model.own("K"), _STAND_IN * anchor.abundance, strict=True))
        draws = self.model.draws(values, count_of(values))
        return catalogue.build(self.model.spec, Draws(max(draws.count, further.count), draws.values | further.values))

    def refuse_impossible_model(self, values: Values) -> None:
        """Refuse draws of which the model can take none, whatever the catches, so that those are not blamed."""
        with np.errstate(all="ignore"):
            possible = self.unsolved_model(values).possible
        if not possible.any():
            raise InputError(
                "fit: the model is impossible at every value that was tried, whatever the catches. Its life history "
                "may not reach the productivity or MSYL, competitors may not coexist, or dispersal may be too high. "
                "To see which, state typical values in [model] and run it without [fit]."
            )

    @cached_property
    def _components(self) -> list[str]:
        return list(dict.fromkeys(name for survey in self.surveys for name in survey.components))

    def project(self, values: Values) -> Paths:
        """The paths at these parameters. Whatever `values` lacks comes from the scenario."""
        progress.check()
        with np.errstate(all="ignore"):  # a draw that is not possible may hold any numbers
            model, history, anchor = self.unsolved_model(values), self.history(values), self.anchor(values)
            if self.filtered:
                return self._by_filter(values, model, history, anchor)
            if self.spec.has_process_error:
                guide = None
                if self.guided:
                    guide = process_error.guide(self.spec, self.surveys, self.years, values, anchor)
                return with_process_error(values, model, history, anchor, process_error.noise(self.spec, values, guide))
            model = self._solved(model, history, anchor) if anchor else model
            return replayed(values, model, history, anchor, self._components)

    def without_removals(self, values: Values) -> Paths:
        """The paths with no chance and no removals, from the start that these parameters give."""
        with np.errstate(all="ignore"):
            model, history, anchor = self.unsolved_model(values), self.history(values), self.anchor(values)
            model = self._solved(model, history, anchor) if anchor else model
            untouched = History(history.first_year, np.zeros_like(history.catches), history.areas)
            return replayed(values, model, untouched, None, self._components)

    def _by_filter(self, values: Values, model: Model, history: History, anchor: Anchor | None) -> Paths:
        """One path of each draw's filter. An anchor only sets K or the start: it is met by the path without chance."""
        meets_anchor: Flags = np.ones(1, dtype=bool)
        if anchor:
            model = self._solved(model, history, anchor)
            meets_anchor = replayed(values, model, history.first(anchor.step), anchor, []).possible
        if self.spec.has_process_error:
            model = model.with_process_error(process_error.sd_of(self.spec, values, count_of(values)))
        keys = special.ndtr(values[process_error.KEYS[0]])
        first_year_error = self.spec.first_year_error
        found = particle_filter.run(
            model, history, self.surveys, values, self.particles, keys, first_year_error=first_year_error
        )
        paths = replayed(values, model, history, None, self._components, found.chance)
        possible = paths.possible & meets_anchor & np.isfinite(found.log_likelihood)
        return replace(paths, possible=possible, filter_likelihood=found.log_likelihood)

    def _solved(self, model: Model, history: History, anchor: Anchor) -> Model:
        """The model with the start, or the K, that meets the anchor."""
        backwards = Backwards(model, history, anchor)
        if not self.model.solves_start:
            return model.resized(backwards.capacity(), None)
        # A search takes second differences of its paths, and so needs more digits than a sampler.
        return model.resized(None, backwards.start(tolerance=1e-11 if self.spec.method == "bayes" else 1e-14))

    def log_likelihood(self, paths: Paths) -> Floats:
        """The log-likelihood, minus infinity for an impossible path. The floor on abundance is not applied."""
        if paths.filter_likelihood is not None:
            return np.where(paths.possible, paths.filter_likelihood, -np.inf)
        total = np.zeros(len(paths.possible))
        for survey in self.surveys:
            by_method = {
                "mle": survey.log_likelihood,
                "mode": survey.log_likelihood_for_mode,
                "bayes": survey.integrated_log_likelihood,
            }
            total += survey.weight * by_method[self.spec.method](paths)
        return np.where(paths.possible, total, -np.inf)

    def quantities(self, paths: Paths) -> Values:
        """All that a fit reports, for each draw."""
        path, status = paths.abundance, paths.abundance[self.step(self.years.status)].copy()
        each = paths.points | ({"start_depletion": path[0] / paths.capacity} if self.model.solves_start else {})
        each |= {"abundance": status, "depletion": status / paths.capacity}
        each |= {"min_abundance": path.min(axis=0), "recent_abundance": path[self.step(self.years.recent)].copy()}
        if self.model.solves_start or any(key_of(name) == "start_depletion" for name in paths.values):
            each["start_abundance"] = path[0].copy()
        found = {name: own for key, rows in each.items() for name, own in zip(self.model.own(key), rows, strict=True)}
        if self.spec.has_process_error:
            found["process_sd"] = process_error.sd_of(self.spec, paths.values, len(paths.possible))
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
