"""The six base cases of the IWC's single-stock trials (Johnson and Punt 2015, IWC paper SC/66a/RMP10, Table 5a)."""

from collections.abc import Iterator

from rorqual.report.drawing import YEAR, Chart, bands, legend, name_axes, panels
from rorqual.studies.base import Check, Reproduction, run

PUBLISHED = {  # the median final depletion, and K in units of the early catch from the IWC's control program
    "T1-D1": (0.723, 1631.19),
    "T1-S1": (0.713, 44.3703),
    "T1-R1": (0.616, 26.5724),
    "T1-D4": (0.913, 756.03),
    "T1-S4": (0.952, 29.5186),
    "T1-R4": (0.945, 20.1723),
}
COMPENSATION = {"T1-D1": (0.20276, 2.37949), "T1-D4": (0.82240, 2.35547)}
REPLICATES = 2000
REMARKS = [
    f"The published medians come from 400 replicates, with a standard error of about 0.004; these use {REPLICATES:,}. "
    "The algorithm agrees with the IWC's programs. The formal text of the Revised Management Procedure was not "
    "available."
]


def compute() -> Reproduction:
    """The trials, and the operating model behind them."""
    found, checks = run("iwc-trials", {"simulation.replicates": REPLICATES}), []
    for name, (median, _) in PUBLISHED.items():
        checks.append(Check("Median final depletion", name, median, found.value("final_depletion", trial=name), 0.012))
    model = "The operating model, against the IWC's control program"
    for name, (_, size) in PUBLISHED.items():
        ours = found.value("K", trial=name) / found.value("history_catch", trial=name)
        checks.append(Check(model, f"{name}: K over the early catch", size, ours, 1e-4 * size))
    for name, values in COMPENSATION.items():
        for quantity, value in zip(("resilience", "z"), values, strict=True):
            checks.append(Check(model, f"{name}: {quantity}", value, found.value(quantity, trial=name), 1e-4 * value))

    def charts() -> Iterator[Chart]:
        for key, y_name in (("depletion", "Mature depletion"), ("catch", "Yearly catch (K = 10,000)")):
            figure, axes = panels(6, 3, 2.3, sharex=True, sharey=True)
            for place, (panel, name) in enumerate(zip(axes, PUBLISHED, strict=True)):
                trial = found.dataset.sel(trial=name).isel(procedure=0, population=0)
                bands(panel, trial.year.values, trial[key].values)
                name_axes(panel, YEAR if place > 2 else "", y_name * (place % 3 == 0), name, zero=False)
            axes[0].set_ylim(bottom=0)
            legend(figure)
            yield Chart(key, figure, f"The {key} under the CLA in each base case.")

    return Reproduction(REMARKS, checks, charts)
