"""The manager's question."""

import rorqual
from benchmarks.measure import Figure, best


def advice(options):
    """Advice for a preset species with its table of assumptions, once loaded, on one core."""
    seconds = best(lambda: rorqual.run(rorqual.example("is-it-sustainable"), threads=1))
    yield Figure("advice", seconds, "s", most=0.5)
