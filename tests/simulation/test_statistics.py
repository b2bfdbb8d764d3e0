"""A statistic is one declaration, from which the loop, the summary, averages and the report all work."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import SURPLUS, catch, paths, run

from rorqual.core.quantities import FRACTION, YEARLY, Quantity
from rorqual.report.quantities import describe
from rorqual.simulation import statistics

VARIED = SURPLUS | {"name": "A", "sigma": 0.05}
AREAS = {"mixing": {"A": {"west": 0.4, "east": 0.6}}}


@pytest.fixture(autouse=True)
def two_more():
    @statistics.statistic(Quantity("least ratio", FRACTION, "to the same replicate without removals", "higher"))
    def least_ratio(places):
        return (places.loop.truth.abundance / places.loop.without_removals.abundance).min(axis=0)

    @statistics.statistic(Quantity("largest catch", YEARLY, "of any year"), by=("area",))
    def largest_catch(places):
        return places.taken.max(axis=0)

    yield
    for name in ("least_ratio", "largest_catch"):
        del statistics.STATISTICS[name], statistics.QUANTITIES[name]


def test_a_new_statistic_is_scored_summarised_and_described():
    found = run(VARIED, catch(100), catch(0, name="none"), years=20, replicates=40)
    ratios = (paths(found) / paths(found, procedure=1))[0].min(axis=1)
    (row,) = found.select("least_ratio", procedure="constant-catch")
    assert [row["value"], row["low"], row["high"]] == pytest.approx(np.quantile(ratios, [0.5, 0.05, 0.95]))
    assert describe("least_ratio").name == "least ratio"
    rows = found.select(analysis="simulation", procedure="none")
    assert [(row["quantity"], row["population"]) for row in rows[-2:]] == [("least_ratio", "A"), ("largest_catch", "A")]


def test_a_new_statistic_is_given_by_area_and_pooled():
    trials = [{"name": "slow", "model.r": 0.01}, {"name": "fast", "model.r": 0.1}]
    sections = {"areas": AREAS, "trial": trials, "average": {"weights": "equal"}}
    found = run(VARIED, catch({"west": 30, "east": 70}), years=20, replicates=40, **sections)
    pooled = found.select("largest_catch", analysis="average")
    assert {row["area"]: row["value"] for row in pooled} == pytest.approx({"west": 30, "east": 70})
    slow, fast = (row["value"] for row in found.select("least_ratio", analysis="simulation"))
    assert slow < found.value("least_ratio", analysis="average") < fast


def test_the_declarations_import_nothing_compiled():
    code = "import sys, rorqual.simulation.statistics; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
