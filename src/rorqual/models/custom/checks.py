"""Tries a user's model for a few years at its default parameters, and names the first thing that is wrong."""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError
from rorqual.kernels.streams import generator
from rorqual.models.custom.equations import Equations

_YEARS = 5
_RATE = 0.001
"""The trial catch, as a fraction of the first abundance. Any population should bear it."""


class _Path(NamedTuple):
    states: Floats
    """(year, class, replicate)."""
    seen: Floats
    """(year, component, replicate)."""

    def matches(self, other: "_Path", replicates: slice = slice(None)) -> bool:
        return all(
            ours[..., replicates].shape == theirs.shape
            and np.allclose(ours[..., replicates], theirs, rtol=1e-10, atol=0, equal_nan=True)
            for ours, theirs in zip(self, other, strict=True)
        )


def _path(equations: Equations, year: int, factors: Floats, catch: Floats, noise: Floats) -> _Path:
    """The path of each replicate, whose parameters are the defaults times its factor."""
    values = {key: value * factors for key, value in equations.defaults.items()}
    states = [equations.start(values)]
    for ahead in range(_YEARS):
        states.append(equations.step(states[-1], catch, values, year + ahead, noise[ahead]))
    seen = [equations.observe(state, values) for state in states]
    if any(list(each) != list(seen[0]) for each in seen):
        raise InputError(f"{equations.name}.observe must give the same components, in the same order, every time.")
    return _Path(np.array(states), np.array([list(each.values()) for each in seen]))


def _check_numbers(equations: Equations, path: _Path, year: int) -> None:
    name = equations.name
    for ahead, (state, seen) in enumerate(zip(*path, strict=True)):
        for method, numbers in (("step" if ahead else "start", state), ("observe", seen)):
            where = f"for year {year + ahead}, at the default parameters and without catches"
            if not np.isfinite(numbers).all():
                raise InputError(f"{name}.{method} gives NaN or infinity {where}. Look for a division by 0.")
            if (seen < 0).any() if method == "observe" else not equations.is_legal(state).all():
                raise InputError(
                    f"{name}.{method} gives a negative number {where}. Numbers must be 0 or more, except in the last "
                    "`hidden` rows of the state."
                )
    if not path.seen[0, 0, 0] > 0:
        raise InputError(f"{name} starts with an abundance of 0. Check start and observe, and the default parameters.")


def check(equations: Equations, year: int) -> None:
    """Raise an `InputError` if the model, started in `year`, breaks a rule of `CustomModel`."""
    name, one, no_noise = equations.name, np.ones(1), np.zeros((_YEARS, equations.deviates, 1))
    unhunted = _path(equations, year, one, 0 * one, no_noise)
    _check_numbers(equations, unhunted, year)
    if not unhunted.matches(_path(equations, year, one, 0 * one, no_noise)):
        raise InputError(
            f"{name} is not repeatable: the same arguments gave other numbers. Take random numbers only from `noise` "
            "(set `deviates` to how many), and keep all that must last from year to year in the state."
        )

    catch = _RATE * unhunted.seen[0, 0]
    hunted = _path(equations, year, one, catch, no_noise)
    if not (hunted.seen[1:, 0] < unhunted.seen[1:, 0]).any():
        raise InputError(f"{name}: a catch does not lower the abundance. Subtract it in step; it is in animals.")

    count = 4 if unhunted.states.shape[1] == 3 else 3  # unlike the number of classes, so that swapped axes show
    factors, catches = 1 - 0.01 * np.arange(count), catch * np.arange(1, count + 1)
    noise = generator(0, "check").standard_normal((_YEARS, equations.deviates, count))
    together = _path(equations, year, factors, catches, noise)
    for own in (slice(at, at + 1) for at in range(count)):
        if not together.matches(_path(equations, year, factors[own], catches[own], noise[..., own]), own):
            raise InputError(
                f"{name}: one replicate depends on the others. They lie along the last axis, so sum over classes "
                "with axis=0, and choose with np.where rather than with if."
            )


def check_once(equations: Equations, year: int) -> None:
    """Check a model when a run first needs it, which is when its first year is known."""
    if not equations.checked:
        check(equations, year)
        equations.checked = True
