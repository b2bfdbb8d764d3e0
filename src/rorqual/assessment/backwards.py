"""The backwards method: the K, or the start below K, that leads to an abundance in a later year.

Each trial takes the model's ordinary step through the catches up to that year. With N the abundance then, U[t] the
catch that could not be taken in year t, and g a rough rate of growth at low numbers, the residual is

    (N − Σ_t U[t] (1 + g)^(years left)) / target − 1

Unmet catch counts as a debt of animals, so a path that crashes still tells how far off it is. A path that meets its
target has no debt, so g affects only how soon the root is found.
"""

import numpy as np

from rorqual.assessment.paths import Paths
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.roots import Residual, rising_roots
from rorqual.core.sums import sum_in_order
from rorqual.models.guided import Anchor
from rorqual.models.history import History, replay
from rorqual.models.interface import Batch, Model, of_draws

_LOWEST_START = 1e-6
_NEWTON_STEPS = 40
_SECANT_STEPS = 20
_FEW = 32
"""So many trials cost less than leaving them out of a batch."""
_NOTABLE = 0.05
"""The share of the draws from which several solutions are reported."""


class Backwards:
    """One batch of draws, each with its own target. No draw's solution depends on the others."""

    def __init__(self, model: Model, history: History, anchor: Anchor) -> None:
        self.model = model if history.first_year is None else model.dated(history.first_year)
        self.history, self.target = history.first(anchor.step)._replace(first_year=None), anchor.abundance
        points = model.points()
        growth = points["r"] if "r" in points else 1.4 * points["msyr"]
        self.growth = np.where(growth > 0, growth, 0.0) * np.ones_like(self.target)
        self._chosen: tuple[Ints, Model, History, Floats] | None = None

    def residuals(self, which: Ints, K: Floats | None, start: Floats | None = None) -> Floats:
        """(population, trial): the residuals of the draws numbered `which`, at another K or start."""
        if self._chosen is None or self._chosen[0] is not which:  # most steps try the same draws as the last
            self._chosen = which, self.model.select(which), self.history.select(which), self.target[:, which]
        _, model, history, target = self._chosen
        tried = model.resized(K, start)  # another start changes no rate, so the model can keep those it has worked out
        past = replay(model if K is None else tried, history, start=tried.start, may_fail=True)
        left, unmet = past.abundance[-1], past.hunt.unmet
        if unmet.any():
            years = np.flatnonzero(unmet.any(axis=(1, 2)))
            compounded = _compounded(self.growth[:, which], len(unmet) - 1 - years)
            left = left - sum_in_order(self._by_population(unmet[years]) * compounded)
        return np.asarray(left / target - 1)

    def _by_population(self, by_area: Floats) -> Floats:
        """There are areas only where there is one population."""
        return sum_in_order(by_area.swapaxes(0, 1))[:, None] if self.history.areas.stated else by_area

    def _needed(self, growth: Floats) -> Floats:
        """(year, population, draw): the abundance that would meet the target at a constant rate of growth.

        The years are the first, those with catches, and the target's.
        """
        catches = self._by_population(self.history.catches.sum(axis=2))
        years = np.flatnonzero(catches.any(axis=(1, 2)) | (np.arange(len(catches)) == 0))
        grown = _compounded(growth, np.append(years, len(catches)))
        owed = np.concatenate([catches[years] / (1 + growth), self.target[None]]) / grown
        return np.asarray(owed[::-1].cumsum(axis=0)[::-1] * grown)

    def start(self, tolerance: float) -> Floats:
        """(1, draw): the depletion in the first year, of at most 1, to about this share of itself.

        It is NaN where none meets the target.
        """
        K, msyl = self.model.capacity, self.model.recovery_level
        slowing = 1.0 if msyl is None else np.clip((1 - self.target / K) / (1 - msyl) / 1.4, 0, 1)
        start = np.clip(self._needed(self.growth * slowing)[0] / K, _LOWEST_START, 1)
        unsolved = self._by_secant(start[0], np.flatnonzero(self.model.possible & (start[0] > 0)), tolerance)
        if len(unsolved):
            start[0, unsolved] = _in_bracket(
                lambda x, which: self.residuals(unsolved[which], None, x[None])[0], start[0, unsolved], most=1.0
            )
        return np.asarray(start)

    def _by_secant(self, start: Floats, going: Ints, tolerance: float) -> Ints:
        """Move each start in place by the secant method. Returns the draws that it left as they were, unsolved.

        The abundance is nearly in proportion to the start, which gives the first slope. Near K it levels off, so from
        the third trial the slope is that of a hyperbola through the last three (Jarratt and Nudds 1965).
        """
        if not len(going):
            return going
        asked, solved, far = going, np.zeros(len(start), dtype=bool), np.ones(len(going), dtype=bool)
        x, last_move = start[going], np.ones(len(going))
        residual = self.residuals(going, None, x[None])[0]
        slope = np.maximum(residual + 1, 0.5) / x
        x_before = residual_before = np.full(len(going), np.nan)
        for _ in range(_SECANT_STEPS):
            root = x - residual / slope
            onward = np.clip(root, x / 2, 1.0)
            move, far = np.abs(onward / x - 1), far & (slope > 0)
            done = far & (move * last_move < tolerance)  # that is at most about the error after this move
            start[going[done]], solved[going[done]] = np.where(root < 1 + 1e-6, onward, np.nan)[done], True
            if _worth_leaving_out(far := far & ~done):
                kept = (each[far] for each in (going, x, onward, residual, move, x_before, residual_before, far))
                going, x, onward, residual, move, x_before, residual_before, far = kept
                if not len(going):
                    break
            onward = np.where(far, onward, x)
            found = self.residuals(going, None, onward[None])[0]
            chord, longer = (found - residual) / (onward - x), (found - residual_before) / (onward - x_before)
            bent = chord + (chord - longer) * residual / (residual_before - residual)
            slope = np.where((bent > chord / 4) & (bent < 4 * chord), bent, chord)
            x_before, residual_before, x, residual, last_move = x, residual, onward, found, move
        return asked[~solved[asked]]

    def capacity(self) -> Floats:
        """(population, draw): K, or among competitors K*; a guess if none meets the target."""
        start = self.model.observe(Batch(self.model.start))[0] / self.model.capacity
        needed = self._needed(0.6 * self.growth)  # about the mean rate in a decline from K, or a little more
        K = np.fmax(needed[0] / start, needed.max(axis=0))  # no year can have needed more than K
        unsolved = self._by_newton(K, np.arange(K.shape[1]))
        if len(unsolved):  # competitors take a turn each, and are then near enough to try again
            for p in range(len(K)):
                K[p, unsolved] = self._alone(K[:, unsolved], unsolved, p)
            if len(K) > 1:
                self._by_newton(K, unsolved)
        return np.asarray(K)

    def _alone(self, K: Floats, draws: Ints, p: int) -> Floats:
        """One population's K from a bracket, with any competitors' as they are."""

        def residual(x: Floats, which: Ints) -> Floats:
            trial = K[:, which]
            trial[p] = x
            return np.asarray(self.residuals(draws[which], trial)[p])

        found = _in_bracket(residual, K[p])
        return np.where(np.isnan(found), K[p], found)

    def _by_newton(self, K: Floats, going: Ints) -> Ints:
        """Move each K in place by Newton's method, all populations together. Returns the draws that it left unsolved.

        The abundance is nearly concave in K, so steps from below close in on the root, however sharp the knife edge.
        The slopes come from slightly lower trials in the same call, which shrink with the steps.
        """
        asked, size, solved = going, len(K), np.zeros(K.shape[1], dtype=bool)
        lowered, nudge = np.eye(size, size + 1, 1)[:, None], np.full((len(going), 1), 1e-6)
        which, latest, far = going.repeat(size + 1), K[:, going], np.ones(len(going), dtype=bool)
        for _ in range(_NEWTON_STEPS):
            trials = (latest[:, :, None] * (1 - lowered * nudge)).reshape(size, -1)
            found = self.residuals(which, trials).reshape(size, -1, size + 1)
            residuals = found[:, :, 0]
            moves = _newton_moves(residuals, (found[:, :, :1] - found[:, :, 1:]) / nudge)
            longest = np.abs(moves).max(axis=0)
            moving = far & ~np.isnan(longest)
            latest = np.where(moving, latest * (1 + moves / np.maximum(2 * longest, 1)), latest)
            far = moving & (np.abs(residuals).max(axis=0) > 1e-7) & (longest > 1e-15)  # the last step squares that
            solved[going[moving & ~far]] = True
            if _worth_leaving_out(far):
                K[:, going] = latest
                going, latest, longest, far = going[far], latest[:, far], longest[far], far[far]
                which = going.repeat(size + 1)
                if not len(going):
                    break
            nudge = np.fmin(np.maximum(1e-3 * longest, 1e-14), 1e-7)[:, None]
        K[:, going] = latest
        return asked[~solved[asked]]


def _worth_leaving_out(far: Flags) -> bool:
    """Whether to go on with only the draws that are still `far` from a root. The others otherwise stand still."""
    count = np.count_nonzero(far)
    return bool(count == 0 or len(far) - count > _FEW + len(far) / 16)


def _compounded(growth: Floats, years: Ints) -> Floats:
    """(year, population, draw): (1 + g)^years, short of overflow."""
    return np.asarray(np.exp(np.minimum(years[:, None, None] * np.log1p(growth), 600)))


def _in_bracket(residual: Residual, guess: Floats, most: float = np.inf) -> Floats:
    """The slow but sure way to a root. It is NaN where there is none."""
    return rising_roots(residual, guess, least=_LOWEST_START * guess, most=most, small_residual=1e-13)


def _newton_moves(residuals: Floats, slopes: Floats) -> Floats:
    """(population, draw): the relative changes in K. They are NaN where the abundance does not rise with K.

    `slopes` (population, draw, competitor) are those of the residuals in ln K.
    """
    if len(slopes) == 1:
        return np.where(slopes[:, :, 0] > 0, -residuals / slopes[:, :, 0], np.nan)
    moves, matrices = np.full_like(residuals, np.nan), slopes.swapaxes(0, 1)
    rising = np.linalg.det(matrices) > 0
    moves[:, rising] = np.linalg.solve(matrices[rising], -residuals.T[rising, :, None])[:, :, 0].T
    return moves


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
        how_often=Phrase(" in {share:probability} of the draws", share=share) if count > 1 else "",
    )
    return [notice] if share >= _NOTABLE else []
