"""The base and bias trials of Wade (1998), Marine Mammal Science 14: 1-37."""

from collections.abc import Iterator

import numpy as np

from rorqual.report.drawing import Chart, legend, name_axes, panels, point
from rorqual.studies.base import Check, Reproduction, run

COLUMNS = ((0.04, 0.2), (0.04, 0.8), (0.12, 0.2), (0.12, 0.8))
"""Rmax and the survey's CV."""
PROCEDURES = ("Fr 1", "Fr 0.5")
_DOUBLED = ((0.16, 0.49), (0.24, 0.57), (0.08, 0.50), (0.00, 0.48))
REPLICA = (  # in the order of the scenario's trials: the 5th percentile of final depletion, by column and procedure
    ((0.49, 0.72), (0.57, 0.76), (0.50, 0.75), (0.48, 0.75)),
    _DOUBLED,
    _DOUBLED,
    _DOUBLED,
    ((0.21, 0.43), (0.28, 0.48), (0.13, 0.51), (0.18, 0.57)),
    ((0.38, 0.66), (0.41, 0.70), (0.00, 0.62), (0.00, 0.54)),
    ((0.40, 0.66), (0.49, 0.72), (0.35, 0.66), (0.17, 0.69)),
    ((0.49, 0.71), (0.53, 0.74), (0.48, 0.74), (0.00, 0.72)),
    ((0.31, 0.52), (0.38, 0.57), (0.29, 0.59), (0.31, 0.63)),
    ((0.41, 0.87), (0.59, 0.87), (0.44, 0.84), (0.00, 0.77)),
)
GOALS = (0.5,) * 8 + (0.45, 0.7)
REMARKS = [
    "Wade's paper was not available. The trials follow second-hand descriptions of it, and the check values are "
    "those of a separate replica with 20,000 replicates, not Wade's own numbers.",
    "They bear out his conclusions: the 20th percentile with Fr = 1 sits on the edge of the goal in the base trials, "
    "and Fr = 0.5 brings the bias trials to about the goal. Sources read trial 3 in two ways, so both are run.",
]


def compute() -> Reproduction:
    """Each trial, for cetaceans and pinnipeds with good and poor surveys."""
    checks, lows, names = [], np.empty(np.shape(REPLICA)), []
    for column, (rmax, cv) in enumerate(COLUMNS):
        keys = {"model.r": rmax, "procedure.rmax": rmax, "survey.cv": cv, "simulation.paths": 0}
        keys |= {"trial.3.procedure.rmax": 2 * rmax, "trial.4.model.r": rmax / 2}
        keys |= {"trial.5.survey.cv": 0.8 if cv == 0.2 else 1.6, "trial.5.survey.reported_cv": cv}
        found = run("wade", keys)
        names = [str(name) for name in found.dataset.trial.values]
        for row, name in enumerate(names):
            for place, procedure in enumerate(PROCEDURES):
                (end,) = found.select("final_depletion", trial=name, procedure=procedure)
                low = lows[row, column, place] = end["low"]
                source = f"5th percentile of final depletion: Rmax {rmax}, CV {cv}"
                tolerance = 0.06 if column == len(COLUMNS) - 1 else 0.03
                checks.append(Check(source, f"{name}; {procedure}", REPLICA[row][column][place], low, tolerance))

    def charts() -> Iterator[Chart]:
        figure, axes = panels(4, 4, 3.8, sharey=True, sharex=True)
        for column, (panel, (rmax, cv)) in enumerate(zip(axes, COLUMNS, strict=True)):
            panel.plot(GOALS, names, "|", color="black", markersize=14, label="goal (MNPL)")
            for place, procedure in enumerate(PROCEDURES):
                panel.plot(lows[:, column, place], names, linestyle="", label=procedure, **point(place))
            name_axes(panel, "Final depletion", "", f"Rmax {rmax}, CV {cv}", zero=False)
        axes[0].invert_yaxis()
        legend(figure)
        yield Chart("trials", figure, "The 5th percentile of depletion after 100 years, from a start at 0.3 K.")

    return Reproduction(REMARKS, checks, charts)
