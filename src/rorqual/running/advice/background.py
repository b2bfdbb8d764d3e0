"""The cut in `[[background]]` deaths that is needed, where the goal is missed because of them."""

from collections.abc import Callable, Sequence

from rorqual.core.findings import Row
from rorqual.simulation.advice import AdviceSpec

Shares = Callable[[float, tuple[str, ...]], tuple[float, float]]
"""From a removal and some sources, to the share of their deaths that the goal allows beside it, with its error."""


def choices_of_cut(spec: AdviceSpec, names: Sequence[str]) -> list[tuple[float, list[tuple[str, ...]]]]:
    """Each removal and the sources that might be cut beside it, in the order in which they are tried.

    Today's highest removal comes before none, and each source alone before all together.
    """
    removals = dict.fromkeys([max(spec.todays.values(), default=0.0), 0.0])
    alone: list[tuple[str, ...]] = [(name,) for name in names]
    ways = [alone, [tuple(names)]] if len(names) > 1 else [alone]
    return [(removal, way) for removal in removals for way in ways]


def label(removal: float, names: Sequence[str]) -> str:
    """The name under which a trial keeps its replicates' shares for an average."""
    return f"background {[removal, *sorted(names)]}"


def cuts(spec: AdviceSpec, names: Sequence[str], allowed: Shares) -> list[Row]:
    """The `reduction` rows of the first choice that can meet the goal; none if it is met without a cut."""
    for removal, way in choices_of_cut(spec, names):
        shares = {sources: allowed(removal, sources) for sources in way}
        if any(share >= 1 for share, _ in shares.values()):
            return []
        note = "with today's removals kept" if removal else "with no other removals"
        rows = [
            Row("advice", "reduction", 1 - share, basis=" and ".join(sources), se=se, note=note)
            for sources, (share, se) in shares.items()
            if share > 0
        ]
        if rows:
            return rows
    return []
