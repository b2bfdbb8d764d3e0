"""The backwards method: the K, or the start below K, that leads to an abundance in a later year.

Each trial takes the model's ordinary step through the catches up to that year. With N the abundance then, U[t] the
catch that could not be taken in year t, and g a rough rate of growth at low numbers, the residual is

    (N − Σ_t U[t] (1 + g)^(years left)) / target − 1

Unmet catch counts as a debt of animals, so a path that crashes still tells how far off it is. A path that meets its
target has no debt, so g affects only how soon the root is found.
"""

from collections.abc import Callable

import numpy as np

from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Floats, Ints
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.roots import rising_roots
from rorqual.core.sums import sum_in_order
from rorqual.models.guided import Anchor
from rorqual.models.history import History, replay
from rorqual.models.interface import Batch, Model, of_draws

_LOWEST_START = 1e-6
_TURNS = 20
_NEWTON_STEPS = 25
_NUDGE = 1e-8
_NOTABLE = 0.05
"""The share of the draws from which several solutions are reported."""


class Backwards:
    """One batch of draws, each with its own target. No draw's solution depends on the others."""

    def __init__(self, model: Model, history: History, anchor: Anchor, tolerance: float) -> None:
        self.model, self.history, self.tolerance = model, history.first(anchor.step), tolerance
        self.target = anchor.abundance
        points = model.points()
        growth = points["r"] if "r" in points else 1.4 * points["msyr"]
        self.growth = np.where(growth > 0, growth, 0.0) * np.ones_like(self.target)
        self._years_left = np.arange(anchor.step - 1, -1, -1.0)[:, None, None]

    def residuals(self, which: Ints, K: Floats | None, start: Floats | None = None) -> Floats:
        """(population, trial): the residuals of the draws numbered `which`, at another K or start."""
        past = replay(self.model.select(which).resized(K, start), self.history.select(which), may_fail=True)
        left = past.abundance[-1].copy()
        short = np.flatnonzero(past.hunt.unmet.any(axis=(0, 1)))
        if len(short):
            unmet = self._by_population(past.hunt.unmet.take(short, axis=2))
            left[:, short] -= sum_in_order(unmet * (1 + self.growth[:, which[short]]) ** self._years_left)
        return np.asarray(left / self.target[:, which] - 1)

    def _by_population(self, by_area: Floats) -> Floats:
        """There are areas only where there is one population."""
        return sum_in_order(by_area.swapaxes(0, 1))[:, None] if self.history.areas.stated else by_area

    def _needed(self, growth: Floats) -> Floats:
        """(population, draw): the first year's abundance that would meet the target at a constant rate of growth."""
        catches, years = self._by_population(self.history.catches.sum(axis=2)), len(self._years_left)
        caught = np.flatnonzero(catches.any(axis=(1, 2)))
        discounted = catches[caught] * (1 + growth) ** (self._years_left[caught] - years)
        return np.asarray(self.target / (1 + growth) ** years + sum_in_order(discounted))

    def start(self) -> Floats:
        """(1, draw): the depletion in the first year, of at most 1; a guess if none meets the target."""
        K, msyl = self.model.capacity, self.model.recovery_level
        slowing = 1.0 if msyl is None else np.clip((1 - self.target / K) / (1 - msyl) / 1.4, 0, 1)
        guess = np.clip(self._needed(self.growth * slowing) / K, _LOWEST_START, 1)[0]
        found = self._roots(lambda x, which: self.residuals(which, None, x[None])[0], guess, _LOWEST_START, 1.0)
        return found[None]

    def capacity(self) -> Floats:
        """(population, draw): K, or among competitors K*; a guess if none meets the target."""
        start = self.model.observe(Batch(self.model.start))[0] / self.model.capacity
        K = np.fmax(self._needed(self.growth) / start, self.target)
        if len(K) == 1:
            return self._roots(lambda x, which: self.residuals(which, x[None])[0], K[0])[None]
        going = self._together(K, np.arange(K.shape[1]))
        for _ in range(_TURNS):
            if not len(going):
                break
            before = K[:, going]
            for p in range(len(K)):
                K[p, going] = self._alone(K[:, going], going, p)
            going = self._together(K, going[(np.abs(K[:, going] / before - 1) > 1e-12).any(axis=0)])
        return K

    def _roots(
        self, residual: Callable[[Floats, Ints], Floats], guess: Floats, least: float = 0.0, most: float = np.inf
    ) -> Floats:
        found = rising_roots(residual, guess, least=least, most=most, small_residual=self.tolerance)
        return np.where(np.isnan(found), guess, found)

    def _alone(self, K: Floats, draws: Ints, p: int) -> Floats:
        """One competitor's K*, with the others' as they are."""

        def residual(x: Floats, which: Ints) -> Floats:
            trial = K[:, which]
            trial[p] = x
            return np.asarray(self.residuals(draws[which], trial)[p])

        return self._roots(residual, K[p])

    def _together(self, K: Floats, going: Ints) -> Ints:
        """Move the competitors' K* in place by Newton's method. Returns the draws that it left unsolved."""
        size, unsolved = len(K), [going[:0]]
        nudges = 1 + _NUDGE * np.hstack([np.zeros((size, 1)), np.eye(size)])
        for _ in range(_NEWTON_STEPS):
            if not len(going):
                break
            trials = (K[:, going, None] * nudges[:, None]).reshape(size, -1)
            found = self.residuals(np.repeat(going, size + 1), trials).reshape(size, -1, size + 1).swapaxes(0, 1)
            here, slopes = found[:, :, :1], (found[:, :, 1:] - found[:, :, :1]) / _NUDGE
            regular = np.abs(np.linalg.det(slopes)) > 0
            unsolved.append(going[~regular])
            going, moves = going[regular], np.linalg.solve(slopes[regular], -here[regular])[:, :, 0].T
            longest = np.abs(moves).max(axis=0)
            K[:, going] *= 1 + moves / np.maximum(longest / 0.5, 1)
            going = going[(np.abs(here[regular]).max(axis=(1, 2)) > 1e-8) & (longest > 1e-14)]  # that step squares it
        return np.concatenate([*unsolved, going])


def several_solutions(paths: Paths, anchor: Anchor, year: int, solves_start: bool) -> list[Notice]:
    """Whether the anchor of one population is met more than once, among many values of the start or of K."""
    tried, count = np.geomspace(0.01, 1, 100), len(paths.possible)
    which = np.repeat(np.arange(count), len(tried))
    if solves_start:
        model = paths.model.select(which).resized(None, np.tile(tried, count)[None])
    else:
        model = paths.model.select(which).resized(np.outer(paths.capacity[0], 1.5 * tried**0.2).reshape(1, -1), None)
    past = replay(model, paths.history.select(which), may_fail=True)
    residuals = past.abundance[anchor.step, 0] / of_draws(anchor.abundance, which)[0] - 1
    residuals = np.where(model.possible & ~past.short().any(axis=(0, 1)), residuals, np.nan).reshape(count, -1)
    passed = np.logical_or.accumulate(residuals > 1e-6, axis=1)
    share = float((passed & (residuals < -1e-6)).any(axis=1).mean())
    notice = caution(
        "several-solutions",
        "More than one {solved_for} leads to the abundance in {year}{how_often}, because numbers overshoot as they "
        "recover. The fit follows one of them, and may have missed draws that have only others. Give the abundance of "
        "a year in which the stock was still depleted.",
        solved_for="start" if solves_start else "K",
        year=year,
        how_often=Phrase(" in {share:percent2} of the draws", share=share) if count > 1 else "",
    )
    return [notice] if share >= _NOTABLE else []
