"""Many findings as one: arrays side by side along a new dimension, and rows and notices labelled by trial."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice
from rorqual.scenario.design import Trial, in_trials

Axis = dict[Any, int]
"""The place of each label along a dimension."""


class Outcome(NamedTuple):
    """One trial's findings: those of its case, and those of its simulation."""

    case: Findings
    simulation: Findings
    for_average: Findings
    """Its draws and replicates, if they are to be pooled."""


def _values(part: Findings, name: str) -> np.ndarray[Any, Any]:
    _, values = part.arrays[name]
    return np.asarray(values)


def _axis(parts: Sequence[Findings], name: str, first: Sequence[str]) -> Axis:
    """Every label that any part has along a dimension: names as they come, after `first`, and numbers in order."""
    labels = list(first)
    for part in parts:
        if name in part.arrays:
            labels += _values(part, name).tolist()
    ordered = dict.fromkeys(labels) if isinstance(labels[0], str) else sorted(set(labels))
    return {label: place for place, label in enumerate(ordered)}


def _sizes(parts: Sequence[Findings], axes: dict[str, Axis]) -> dict[str, int]:
    """The length of each dimension. One without labels is as long as in the longest part."""
    sizes = {name: len(axis) for name, axis in axes.items()}
    for part in parts:
        for dims, values in part.arrays.values():
            for dim, size in zip(dims, np.shape(values), strict=True):
                sizes[dim] = max(sizes.get(dim, 0), size)
    return sizes


def _stacked(
    parts: Sequence[Findings], name: str, dims: Sequence[str], axes: dict[str, Axis], sizes: dict[str, int]
) -> np.ndarray[Any, Any]:
    """One array of every part that has it, with each value put where its labels say."""
    pieces = {at: _values(part, name) for at, part in enumerate(parts) if name in part.arrays}
    shape = (len(parts), *(sizes[dim] for dim in dims))
    dtype = np.result_type(*{piece.dtype for piece in pieces.values()})
    whole = np.full(shape, "", dtype=dtype) if dtype.kind == "U" else np.full(shape, np.nan)
    everywhere = [list(range(sizes[dim])) for dim in dims]
    for at, piece in pieces.items():
        places = [
            [axes[dim][label] for label in _values(parts[at], dim).tolist()] if dim in axes else list(range(size))
            for dim, size in zip(dims, piece.shape, strict=True)
        ]
        if places == everywhere:  # much the faster
            whole[at] = piece
        else:
            whole[at][np.ix_(*places)] = piece
    return whole


def stack(
    parts: Sequence[Findings], dimension: str, labels: Sequence[Any], populations: Sequence[str] = ()
) -> Findings:
    """The arrays of `parts` along a new first dimension. Where they differ in extent, the gaps are NaN or ""."""
    found = Findings()
    found.label(dimension, np.asarray(labels))
    dims_of = {name: dims for part in parts for name, (dims, _) in part.arrays.items()}
    axes = {}
    for name, dims in dims_of.items():
        if dims == (name,):  # the labels of a dimension
            axes[name] = _axis(parts, name, populations if name == "population" else ())
            found.label(name, np.asarray(list(axes[name])))
    others = {name: dims for name, dims in dims_of.items() if name not in axes}
    if len(parts) == 1 and all(_values(parts[0], name).tolist() == list(axis) for name, axis in axes.items()):
        for name, dims in others.items():  # nothing needs to be moved
            values = _values(parts[0], name)[None]
            found.arrays[name] = (
                (dimension, *dims),
                values if values.dtype.kind == "U" else np.ascontiguousarray(values, float),
            )
    else:
        sizes = _sizes(parts, axes)
        for name, dims in others.items():
            found.arrays[name] = ((dimension, *dims), _stacked(parts, name, dims, axes, sizes))
    return found


def _digest(found: Findings) -> bytes:
    digest = hashlib.sha256(repr((found.rows, [notice.text for notice in found.notices], list(found.arrays))).encode())
    for _, values in found.arrays.values():
        digest.update(np.asarray(values).tobytes())
    return digest.digest()


def _distinct_cases(outcomes: Sequence[Outcome]) -> tuple[list[Findings], list[int]]:
    """The cases whose findings differ, and which of them each trial has."""
    cases: list[Findings] = []
    numbers: dict[bytes, int] = {}
    case_of_trial = []
    for outcome in outcomes:
        digest = _digest(outcome.case) if len(outcomes) > 1 else b""
        if digest not in numbers:
            numbers[digest] = len(cases)
            cases.append(outcome.case)
        case_of_trial.append(numbers[digest])
    return cases, case_of_trial


def _rows(trials: Sequence[Trial], outcomes: Sequence[Outcome], one_case: bool) -> list[Row]:
    """Every row, with its trial. A case that every simulated trial shares is reported once, without a trial."""
    shared = one_case and any(outcome.simulation.rows for outcome in outcomes)
    rows = list(outcomes[0].case.rows) if shared else []
    for trial, (case, simulation, _) in zip(trials, outcomes, strict=True):
        own = simulation.rows if shared else case.rows + simulation.rows
        rows += [replace(row, trial=trial.keys) for row in own] if trial.keys else own
    return rows


def _notices(trials: Sequence[Trial], outcomes: Sequence[Outcome]) -> list[Notice]:
    """Each notice once. It names its trials, unless it holds for all."""
    given: dict[Notice, list[Trial]] = {}
    for trial, (case, simulation, _) in zip(trials, outcomes, strict=True):
        for notice in dict.fromkeys(case.notices + simulation.notices):
            given.setdefault(notice, []).append(trial)

    def of_some(notice: Notice, own: list[Trial]) -> Notice:
        return replace(in_trials(notice, [trial.phrase for trial in own]), trials=tuple(trial.keys for trial in own))

    return [notice if len(own) == len(trials) else of_some(notice, own) for notice, own in given.items()]


def combine(trials: Sequence[Trial], outcomes: Sequence[Outcome]) -> Findings:
    """One study's findings."""
    cases, case_of_trial = _distinct_cases(outcomes)
    found = Findings(_rows(trials, outcomes, one_case=len(cases) == 1), _notices(trials, outcomes))
    # A case and its trial share the dimension `population`, so both are stacked against one list of names.
    names = list(dict.fromkeys(str(name) for case in cases for name in _values(case, "population")))
    labels = [trial.label or "base" for trial in trials]
    found.add(stack(cases, "case", range(len(cases)), names))
    found.add(stack([outcome.simulation for outcome in outcomes], "trial", labels, names))
    found.arrays["trial_case"] = (("trial",), np.array(case_of_trial))
    return found
