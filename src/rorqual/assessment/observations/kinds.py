"""Finds the kind of each series among the files of this folder, and puts the series in a fixed order."""

import inspect
import pkgutil
from dataclasses import fields, replace
from functools import cache
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.mixing import Mixing
from rorqual.assessment.observations.base import ObservedSeries
from rorqual.core.arrays import Ints
from rorqual.core.data import Data, Series


@cache
def _import_all() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")


def _kinds(parent: type[ObservedSeries]) -> list[type[ObservedSeries]]:
    below = [kind for child in parent.__subclasses__() for kind in _kinds(child)]
    return below if inspect.isabstract(parent) else [parent, *below]


def rows_of(series: Series, rows: Ints) -> Series:
    """Some of a series' observations, in this order."""
    changes: dict[str, Any] = {}
    for field in fields(series):
        if isinstance(column := getattr(series, field.name), np.ndarray):
            changes[field.name] = column[np.ix_(*[rows] * column.ndim)]
    return replace(series, **changes)


def _in_fixed_order(data: Data, mixing: Mixing) -> list[Series]:
    """Tables arrive in order of year. Ties are broken here, so that the order of their rows changes nothing."""
    places = (None, *mixing.areas.names, *mixing.populations)
    found: list[Series] = []
    for _, tied in groupby(data.series, key=lambda series: (series.absolute, series.years[0])):
        found += sorted(tied, key=lambda series: (places.index(series.place), series.name))
    found += sorted(data.rates + data.carcasses, key=lambda series: series.name)
    return [rows_of(series, np.lexsort([series.values, series.years])) for series in found]


def observations_of(data: Data, spec: FitSpec, first_year: int, mixing: Mixing) -> list[ObservedSeries]:
    """Each series as the one kind that takes it, checked."""
    _import_all()
    found, kinds = [], _kinds(ObservedSeries)  # type: ignore[type-abstract]
    for series in _in_fixed_order(data, mixing):
        (kind,) = (kind for kind in kinds if type(series) is kind.reads and kind.takes(series, spec))
        found.append(kind(series, spec, first_year, mixing))
        found[-1].check()
    return found
