"""The particle filter: the likelihood of a past that had good and bad years, for any model and many draws at once.

Each draw's particles are stepped by the model's ordinary year, and weighted by each observation's density. A particle
that dies out, or cannot supply its catch, has weight zero. When the weights are worth fewer than half of the particles,
the log of their mean is added to ln L, and the particles are resampled systematically. That estimate of L is unbiased.

No path is stored. Each place among the particles has a random key, so a path is the list of the keys that its
ancestors had, and `replay` makes it again. A draw's results depend only on its values, its key and how many
particles there are.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rorqual.assessment.names import Values
from rorqual.assessment.observations.base import ObservedSeries
from rorqual.core import progress
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import DEATHS
from rorqual.core.deferred import special
from rorqual.core.errors import InputError
from rorqual.kernels import threads
from rorqual.kernels.jit import kernel
from rorqual.kernels.keyed_streams import KeyedStreams
from rorqual.kernels.lane_math import aligned_like, exp
from rorqual.kernels.lanes import WIDTH, fill, fma, lane, larger, load, store, sum_of, where
from rorqual.models.history import Chance, History, falls_short, start_by_chance
from rorqual.models.interface import Batch, Model, Span, of_draws

_TOGETHER = 24_000
"""The particles of all draws that are stepped at once: enough to hide Python's time, and few enough for the cache."""
_LONGEST = 16
"""The most years in one step. Particles that have died in them can then be replaced."""
_RESAMPLE_BELOW = 0.5
_Places = NDArray[np.uint32]
"""Places among a draw's particles. A kernel need not check these for a negative index."""


class Filtered(NamedTuple):
    """What the filter finds for each draw."""

    log_likelihood: Floats
    """(draw,): minus infinity if the draw is impossible, or no particle lasts."""
    least_effective: Floats
    """(draw,): the fewest particles that the weights were worth in any year, (Σw)² / Σw²."""
    chance: Chance
    """That of one path for each draw, taken by its final weight."""
    residuals: list[Floats]
    """If asked for, each series' one-step-ahead residuals (observation, draw); NaN once no particle is left."""


def run(
    model: Model,
    history: History,
    surveys: Sequence[ObservedSeries],
    values: Values,
    particles: int,
    keys: Floats,
    *,
    first_year_error: bool = False,
    residuals: bool = False,
) -> Filtered:
    """Filter each draw of a model from its own start. `keys` (draw,) are random numbers, one for each.

    It is quickest with a multiple of 16 particles.
    """
    for survey in surveys:
        if survey.fits_q(values) or survey.fits_sd(values):
            raise InputError(
                f"fit: with good and bad years, the q and the error of {survey.series.name} cannot follow from the "
                "path. Give fit.priors.q, and either CVs or fit.priors.observation_variance."
            )
    count, years = len(keys), len(history.catches)
    model = model if history.first_year is None else model.dated(history.first_year)
    found = Filtered(
        np.full(count, -np.inf),
        np.zeros(count),
        Chance(np.tile(keys, (years + 1, 1)), first_year_error),
        [np.full((len(survey.steps), count), np.nan) for survey in surveys if residuals],
    )
    possible = np.flatnonzero(np.broadcast_to(model.possible & history.is_legal, count))
    together = max(1, _TOGETHER // particles)

    def filter_some(places: slice) -> None:
        for first in range(places.start, places.stop, together):
            progress.check()
            draws = possible[first : min(first + together, places.stop)]
            own = {name: of_draws(column, draws) for name, column in values.items()}
            series = [replace(survey, simulated=of_draws(survey.simulated, draws)) for survey in surveys]
            with np.errstate(all="ignore"):  # a particle of weight zero may hold any numbers
                swarm = _Particles(model.select(draws), history.select(draws), series, own, particles, keys[draws])
                scores = swarm.filter(first_year_error, residuals)
                found.chance.keys[:, draws] = swarm.one_path()
            found.log_likelihood[draws], found.least_effective[draws] = swarm.log_likelihood, swarm.least_effective
            for whole, part in zip(found.residuals, scores, strict=True):
                whole[:, draws] = part

    threads.share(filter_some, len(possible), least=together)
    return found


class _Particles:
    """Those of a few draws. The model's replicates run through the draws, and within each through its particles."""

    def __init__(
        self,
        model: Model,
        history: History,
        surveys: list[ObservedSeries],
        values: Values,
        particles: int,
        keys: Floats,
    ) -> None:
        self.shape = len(keys), particles
        self.draw_of = np.repeat(np.arange(len(keys)), particles)
        self.model, self.history = model.for_particles(len(keys), particles), history
        self.surveys, self.values = surveys, values
        self.yearly = [survey.yearly(values) for survey in surveys]
        self.earlier = [np.zeros((each.remembered, *self.shape)) for each in self.yearly]
        self.random = KeyedStreams(keys)
        self.keys = np.ascontiguousarray(self.random.uniform("particles", particles).T)
        self.offsets = self.random.uniform("resampling", len(history.catches))
        self._weights_room = aligned_like(self.shape)
        self._span_room = aligned_like((4 * _LONGEST * len(model.names) * self.keys.size,))
        state = aligned_like((len(model.start), self.keys.size))
        state[:] = self.model.start
        self.batch = Batch(state, KeyedStreams(self.keys.ravel()), may_fail=True)
        self.log_weights = np.zeros(self.shape)
        """Since the last resampling."""
        self.settled = np.zeros(len(keys))
        """ln L up to the last resampling."""
        self.log_likelihood, self.least_effective = np.zeros(len(keys)), np.full(len(keys), float(particles))
        self.parents: dict[int, tuple[Ints, _Places]] = {}
        """By step, the draws that were resampled after it, and the place from which each particle was copied."""

    def filter(self, first_year_error: bool, with_residuals: bool) -> list[Floats]:
        """Go through all the years. Returns any residuals."""
        years = len(self.history.catches)
        due: dict[int, list[tuple[int, int]]] = {step: [] for step in (*range(0, years, _LONGEST), years)}
        for series, survey in enumerate(self.surveys):
            for at, step in enumerate(survey.steps.tolist()):
                due.setdefault(step, []).append((series, at))
        residuals = [np.empty((len(survey.steps), self.shape[0])) for survey in self.surveys if with_residuals]
        start_by_chance(self.model, self.batch, first_year_error)
        for step in sorted(due):
            wanted = [name for series, _ in due[step] for name in self.surveys[series].components]
            counts = self._counts_at(step, wanted)
            for series, at in due[step]:
                survey, yearly, earlier = self.surveys[series], self.yearly[series], self.earlier[series]
                expected = self._expected(survey, counts)
                if with_residuals:
                    residuals[series][at] = _mixed_score(yearly.score(at, expected, earlier), self._weights()[0])
                if survey.weight:
                    density = yearly.log_density(at, expected, earlier)
                    self.log_weights += density if survey.weight == 1 else survey.weight * density
            self._take_stock(step, may_resample=step < years)
        return residuals

    def _counts_at(self, step: int, components: list[str]) -> Values:
        """Step on to that year, and count these components, each as (population, replicate)."""
        model, batch = self.model, self.batch
        if step == 0:
            self._drop_the_dead(model.observe(batch)[0][None])
            counts = {DEATHS: np.zeros((len(model.names), self.keys.size))}
        else:
            # The step itself counts the abundance and one more. Deaths can be had in no other way.
            others = [name for name in components if name != model.component]
            batch.component = DEATHS if DEATHS in others else next(iter(others), batch.component)
            span = self._advance(step)
            counts = {batch.component: span.surveyed[-1]}
            if model.component:
                counts[model.component] = span.abundance[-1]
        for name in set(components) - counts.keys():
            counts[name] = model.observe(replace(batch, component=name))[1]
        batch.component = "1+"
        return counts

    def _advance(self, step: int) -> Span:
        history = self.history.first(step).after(self.batch.year).select(self.draw_of)
        shape = 4, len(history.catches), len(self.model.names), self.keys.size
        span = Span(*self._span_room[: math.prod(shape)].reshape(shape))
        hunt = history.hunt(span)
        self.model.advance_with_error(self.batch, hunt, span)
        self.batch.year = step
        self._drop_the_dead(span.abundance)
        if hunt.unmet.max() != 0:
            self.log_weights[falls_short(hunt).any(axis=(0, 1)).reshape(self.shape)] = -np.inf
        return span

    def _drop_the_dead(self, abundance: Floats) -> None:
        if not (abundance.min() > 0 and abundance.max() < np.inf):
            alive = ((abundance > 0) & (abundance < np.inf)).all(axis=(0, 1))
            self.log_weights[~alive.reshape(self.shape)] = -np.inf

    def _expected(self, survey: ObservedSeries, counts: Values) -> Floats:
        """(draw, particle). A series takes its counts with the draws last."""
        by_particle = [counts[name].reshape(-1, *self.shape).transpose(2, 0, 1) for name in survey.components]
        return np.ascontiguousarray(survey.expected(by_particle, self.values).T)

    def _weights(self) -> tuple[Floats, Floats, Floats]:
        """The weights as shares of each draw's greatest, the log of their true mean, and their effective number."""
        log_mean, effective = np.empty((2, self.shape[0]))
        _weigh(self.log_weights, self._weights_room, log_mean, effective)
        return self._weights_room, log_mean, effective

    def _take_stock(self, step: int, may_resample: bool) -> None:
        """Bring ln L up to date, and resample the draws whose weights have grown uneven."""
        (weights, log_mean, effective), particles = self._weights(), self.shape[1]
        self.log_likelihood = self.settled + log_mean
        self.least_effective = np.minimum(self.least_effective, effective)
        (uneven,) = ((effective > 0) & (effective < _RESAMPLE_BELOW * particles)).nonzero()
        if not (may_resample and len(uneven)):
            return
        parents = np.empty((len(uneven), particles), dtype=np.uint32)
        _choose_parents(weights, uneven, self.offsets[step], parents, np.empty(particles + 2, dtype=np.uint32))
        for carried in (self.batch.state, *self.batch.memory.values(), *self.earlier):
            if len(carried):
                _copy_parents(carried.reshape(-1, *self.shape), uneven, parents, np.empty(particles))
        self.parents[step] = uneven, parents
        self.settled[uneven], self.log_weights[uneven] = self.log_likelihood[uneven], 0

    def one_path(self) -> Floats:
        """(year, draw): the keys of a particle that is taken by its weight, and those of its ancestors."""
        shares = np.cumsum(self._weights()[0], axis=1)
        place = (shares < (self.random.uniform("path") * shares[:, -1])[:, None]).sum(axis=1)
        draws, keys = np.arange(len(place)), np.empty((len(self.history.catches) + 1, len(place)))
        for step in reversed(range(len(keys))):
            if step in self.parents:
                resampled, parents = self.parents[step]
                place[resampled] = parents[np.arange(len(resampled)), place[resampled]]
            keys[step] = self.keys[draws, place]
        return keys


def _mixed_score(scores: Floats, weights: Floats) -> Floats:
    """(draw,): Φ⁻¹ of the weighted mean of Φ(scores), from the nearer tail so that an outlier stays finite."""
    scores, total = np.where(weights > 0, scores, 0), weights.sum(axis=1)
    side = np.where((weights * (scores > 0)).sum(axis=1) > total / 2, -1.0, 1.0)
    chance = (weights * special.ndtr(side[:, None] * scores)).sum(axis=1) / total
    return np.asarray(side * special.ndtri(np.maximum(chance, 1e-300)))


@kernel
def _weigh(log_weights: Floats, weights: Floats, log_mean: Floats, effective: Floats) -> None:
    """Fill in what `_Particles._weights` gives, from `log_weights` (draw, particle). NaN counts as a weight of 0."""
    draws, particles = weights.shape
    in_whole_lanes = particles - particles % WIDTH
    for draw in range(draws):
        highest, greatest = fill(-math.inf), -math.inf
        for i in range(0, particles, WIDTH):
            highest = larger(load(log_weights, (draw, i)), highest)
        for place in range(WIDTH):
            greatest = max(greatest, lane(highest, place))
        sums, sums_of_squares = fill(0.0), fill(0.0)
        for i in range(0, particles, WIDTH):
            logs = load(log_weights, (draw, i))
            shares = where(logs > -math.inf, exp(logs - greatest), 0.0)
            store(weights, (draw, i), shares)
            if i < in_whole_lanes:
                sums, sums_of_squares = sums + shares, fma(shares, shares, sums_of_squares)
        total, squares = sum_of(sums), sum_of(sums_of_squares)
        for i in range(in_whole_lanes, particles):
            total, squares = total + weights[draw, i], squares + weights[draw, i] ** 2
        log_mean[draw] = greatest + math.log(total / particles) if total else -math.inf
        effective[draw] = total**2 / squares if total else 0.0


@kernel
def _choose_parents(weights: Floats, draws: Ints, offsets: Floats, parents: _Places, ends: _Places) -> None:
    """Systematic resampling of some draws, with a row of `parents` for each. `ends` is scratch, 2 longer than a row.

    The offspring of particle k end at place floor(n × its cumulative share + offset). So the parent of a place is the
    number of particles whose offspring have ended by then, which needs no branch that the processor could misjudge.
    """
    particles = weights.shape[1]
    for row in range(len(draws)):
        own, offset, total, so_far = weights[draws[row]], offsets[draws[row]], 0.0, 0.0
        for k in range(particles):
            total += own[k]
        ends[:] = 0
        for k in range(particles):
            so_far += own[k]
            ends[np.uint32(so_far / total * particles + offset)] = k + 1
        parent = np.uint32(0)
        for place in range(particles):
            parent = max(parent, ends[place])
            parents[row, place] = parent


@kernel
def _copy_parents(carried: Floats, draws: Ints, parents: _Places, spare: Floats) -> None:
    """Give each particle of some draws its parent's numbers in `carried` (row, draw, particle)."""
    for row in range(len(draws)):
        for part in range(len(carried)):
            own = carried[part, draws[row]]
            for place in range(len(own)):
                spare[place] = own[place]
            for place in range(len(own)):
                own[place] = spare[parents[row, place]]
