"""Many findings as one: arrays side by side along a new dimension, and rows and warnings labelled by trial."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.core.findings import Findings
from rorqual.scenario.design import Trial


def stack(
    parts: Sequence[Findings], dimension: str, labels: Sequence[Any], populations: Sequence[str] = ()
) -> Findings:
    """The arrays of `parts` along a new first dimension. Where they differ in extent, the gaps are NaN or ""."""
    found = Findings()
    found.label(dimension, np.asarray(labels))
    shapes = {name: dims for part in parts for name, (dims, _) in part.arrays.items()}
    axes: dict[str, dict[Any, int]] = {}
    for name in (name for name, dims in shapes.items() if dims == (name,)):
        seen = dict.fromkeys(
            x for part in parts if name in part.arrays for x in np.asarray(part.arrays[name][1]).tolist()
        )
        seen = dict.fromkeys(populations) | seen if name == "population" else seen
        ordered = list(seen) if isinstance(next(iter(seen)), str) else sorted(seen)
        axes[name] = {label: place for place, label in enumerate(ordered)}
        found.label(name, np.asarray(ordered))
    sizes = {name: len(axis) for name, axis in axes.items()}
    for dims, values in (entry for part in parts for entry in part.arrays.values()):
        sizes |= {name: max(sizes.get(name, 0), size) for name, size in zip(dims, np.shape(values), strict=True)}

    for name, dims in ((name, dims) for name, dims in shapes.items() if name not in axes):
        pieces = {at: np.asarray(part.arrays[name][1]) for at, part in enumerate(parts) if name in part.arrays}
        shape, kind = ((len(parts), *(sizes[dim] for dim in dims)), np.result_type(*{p.dtype for p in pieces.values()}))
        whole = np.full(shape, "", dtype=kind) if kind.kind == "U" else np.full(shape, np.nan)
        for at, piece in pieces.items():
            places = [
                [axes[dim][x] for x in np.asarray(parts[at].arrays[dim][1]).tolist()]
                if dim in axes
                else list(range(size))
                for dim, size in zip(dims, piece.shape, strict=True)
            ]
            aligned = all(place == list(range(sizes[dim])) for dim, place in zip(dims, places, strict=True))
            whole[at][... if aligned else np.ix_(*places)] = piece
        found.arrays[name] = ((dimension, *dims), whole)
    return found


def _digest(found: Findings) -> bytes:
    digest = hashlib.sha256(repr((found.rows, found.warnings, list(found.arrays))).encode())
    for _, values in found.arrays.values():
        digest.update(np.asarray(values).tobytes())
    return digest.digest()


def combine(trials: Sequence[Trial], outcomes: Sequence[tuple[Findings, Findings]]) -> Findings:
    """One study's findings. A case that every trial shares is reported once, without a trial."""
    found = Findings()
    cases: dict[bytes, tuple[int, Findings]] = {}
    case_of = [cases.setdefault(_digest(case), (len(cases), case))[0] for case, _ in outcomes]
    shared = len(cases) == 1 and any(simulation.rows for _, simulation in outcomes)
    found.rows += outcomes[0][0].rows if shared else []
    warned: dict[str, list[str]] = {}
    for trial, (case, simulation) in zip(trials, outcomes, strict=True):
        found.rows += [
            replace(row, trial=trial.keys or None) for row in ([] if shared else case.rows) + simulation.rows
        ]
        for warning in dict.fromkeys(case.warnings + simulation.warnings):
            warned.setdefault(warning, []).append(trial.label)
    for warning, labels in warned.items():
        where = "; ".join(labels[:3]) + (f"; and {len(labels) - 3} more" if len(labels) > 3 else "")
        found.warnings.append(warning if len(labels) == len(trials) else f"In trial ({where}): {warning}")

    # A case and its trial share the dimension `population`, so both are stacked against one list of names.
    names = dict.fromkeys(str(name) for _, case in cases.values() for name in case.arrays["population"][1])
    labels = [trial.label or "base" for trial in trials]
    found.add(stack([case for _, case in cases.values()], "case", range(len(cases)), list(names)))
    found.add(stack([simulation for _, simulation in outcomes], "trial", labels, list(names)))
    found.arrays["trial_case"] = (("trial",), np.array(case_of))
    return found
