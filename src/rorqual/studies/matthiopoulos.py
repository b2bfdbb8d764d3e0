"""Matthiopoulos's practical on seals, sandeels and a fishery: its two models and three plots."""

import math
from collections.abc import Iterator

import numpy as np

from rorqual.models.parameters import STATED
from rorqual.models.predator_prey.keys import PredatorPreySpec
from rorqual.models.predator_prey.model import build
from rorqual.report import words
from rorqual.report.drawing import Chart, legend, panels
from rorqual.report.simulation.figures import draw_phase, draw_series
from rorqual.report.tuning import figures as tuning_figures
from rorqual.results.summary import PlainResults
from rorqual.studies.base import Check, Reproduction, run

MEAN_VALUES = {  # (rate, years): the sandeels by class, the female seals, and the last year's energy
    (0.0, 1): (12_295_082, 1_200_000, 1_186_200, 67.5774, 7071.42),
    (0.0, 100): (12_055_514, 1_205_544, 1_178_535, 67.4611, 7021.32),
    (0.35, 100): (817_207, 81_336, 35_925, 15.1892, 5427.11),
}
RISKS = {
    0.0: 0.002, 0.3: 0.063, 0.31: 0.082, 0.32: 0.116, 0.33: 0.173, 0.34: 0.258,
    0.35: 0.372, 0.36: 0.505, 0.37: 0.643, 0.38: 0.769, 0.39: 0.863, 0.4: 0.932,
}  # fmt: skip
RISK_REPLICATES = 40_000
REMARK = (
    "The handout prints no results, and it builds on two earlier practicals that were not available. The model is a "
    "reconstruction, and the check values are those of the reconstruction, computed by a separate program."
)


def _mean_checks(found: PlainResults) -> Iterator[Check]:
    spec = PredatorPreySpec.check(found.scenario["model"])
    model = build(spec, STATED)
    for (rate, years), values in MEAN_VALUES.items():
        state = model.start.copy()
        for _ in range(years):
            pups = state[3, 0]
            model.project(state, np.array([[[rate], [0]]]), np.ones(2, dtype=bool))
        condition = state[4, 0] / pups / spec.predator.survival[0]  # E / (half + E), read off the pups' survival
        computed = (
            *state[:3, 0],
            state[3:].sum(),
            model.predator.survival_half_saturation[0] * condition / (1 - condition),
        )
        names = ("sandeels of class 1", "sandeels of class 2", "sandeels of class 3", "female seals", "energy")
        for name, value, ours in zip(names, values, computed, strict=True):
            note = f"{ours:,.2f}, rounded as the check value is" if isinstance(value, int) and value < 50_000 else ""
            item = f"rate {rate:g}, year {years}: {name}"
            yield Check("Mean-value runs", item, value, round(ours) if note else ours, 1e-5 * value, note=note)


def compute() -> Reproduction:
    """The system alone (model 1), and with the fishery (model 2)."""
    found = run("matthiopoulos", {"sweep": {"procedure.rate": list(RISKS)}})
    checks, count = list(_mean_checks(found)), found.scenario["simulation"]["replicates"]
    for rate, risk in RISKS.items():
        ours = found.value("extinction_probability", population="grey seal", trial={"procedure.rate": rate})
        error = math.sqrt(risk * (1 - risk) * (1 / count + 1 / RISK_REPLICATES))
        checks.append(
            Check("Risk of extinction in 100 years, to three standard errors", f"rate {rate:g}", risk, ours, 3 * error)
        )
    checks.append(
        Check("The safe quota", "the rate at which the risk is 50%", 0.36, found.value("procedure.rate"), 0.002)
    )

    def charts() -> Iterator[Chart]:
        unfished = found.dataset.isel(trial=0, procedure=0, replicate=0)
        for name, draw, caption in (
            ("time-series", draw_series, "Model 1: sandeels and female seals in one run without a fishery."),
            ("phase", draw_phase, "Model 1: the phase plot of the same run. Chance keeps it from spiralling in."),
        ):
            figure, (axes,) = panels(1, height=3.6)
            draw(axes, unfished.abundance_path)
            legend(figure)
            yield Chart(name, figure, caption)
        risk = tuning_figures.chart(found, "risk")
        yield risk._replace(
            caption="Model 2: the seals' risk of extinction, and the fishery's yield, against the quota."
        )

    return Reproduction([REMARK, words.answer(found)[0]], checks, charts)
