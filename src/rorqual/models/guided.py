"""What passes between a fit with process error and a model that can draw such errors to agree with the data."""

from typing import NamedTuple

from rorqual.core.arrays import Floats


class Anchor(NamedTuple):
    """The abundance (population, draw) after `step` years, from which K or the start is solved."""

    step: int
    abundance: Floats


class Guide(NamedTuple):
    """The data's log-likelihood of x = ln N, information · x − precision · x²/2, as (year, draw) from any anchor on."""

    precision: Floats
    information: Floats
    """The precision times the ln N that the data point to."""


class Noise(NamedTuple):
    """The process error to draw. Without a guide it comes from its prior."""

    sd: Floats
    keys: Floats
    """(key, draw): the random numbers from which the errors follow."""
    first_year: bool
    guide: Guide | None


class Process(NamedTuple):
    """The process error that was drawn."""

    sd: Floats
    errors: Floats
    """(year, draw): the log of each year's abundance over the one expected from the year before."""
    response: Floats
    """(year, draw): the derivative of the abundance in K, at these errors."""
    log_ratio: Floats
    """The log of the errors' prior density over the one that they were drawn from."""
