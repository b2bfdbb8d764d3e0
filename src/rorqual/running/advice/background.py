"""The cut in `[[background]]` deaths that is needed, where the goal is missed because of them."""

from collections.abc import Callable, Sequence

from rorqual.core.findings import Row
from rorqual.simulation.advice import AdviceSpec

Shares = Callable[[bool, tuple[str, ...]], tuple[float, float]]
"""From whether today's removals are kept and some sources, to the share of their deaths allowed, with its error."""


def choices_of_cut(spec: AdviceSpec, names: Sequence[str]) -> list[tuple[bool, list[tuple[str, ...]]]]:
    """Whether today's removals are kept, and the sources that might then be cut, in the order in which they are tried.

    Today's highest removal comes before none, and each source alone before all together.
    """
    keeping = dict.fromkeys([any(spec.todays.values()), False])
    alone: list[tuple[str, ...]] = [(name,) for name in names]
    ways = [alone, [tuple(names)]] if len(names) > 1 else [alone]
    return [(kept, way) for kept in keeping for way in ways]


def label(kept: bool, names: Sequence[str]) -> str:
    """The name under which a trial keeps its replicates' shares for an average."""
    return f"background {[kept, *sorted(names)]}"


def cuts(spec: AdviceSpec, names: Sequence[str], allowed: Shares) -> list[Row]:
    """The `reduction` rows of the first choice that can meet the goal; none if it is met without a cut."""
    for kept, way in choices_of_cut(spec, names):
        shares = {sources: allowed(kept, sources) for sources in way}
        if any(share >= 1 for share, _ in shares.values()):
            return []
        note = "with today's removals kept" if kept else "with no other removals"
        rows = [
            Row("advice", "reduction", 1 - share, basis=" and ".join(sources), se=se, note=note)
            for sources, (share, se) in shares.items()
            if share > 0
        ]
        if rows:
            return rows
    return []
