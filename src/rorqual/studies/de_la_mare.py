"""de la Mare, on competition and MSYR: Tables 1 and 2, the figures in the text, and Figures 1 to 6."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.models.competition.keys import CompetitionSpec
from rorqual.models.competition.model import reference
from rorqual.report.drawing import GREY, YEAR, Chart, colour, legend, line, name_axes, panels
from rorqual.report.recovery import figures as recovery_figures
from rorqual.report.reference import figures as reference_figures
from rorqual.results.summary import PlainResults
from rorqual.studies.base import Check, Reproduction, printed, run

NAMES = ("P1", "P2")
ESTIMATED_RATES = [0.0561, 0.0282]
"""The rates of Figures 5 and 6: those that Table 2 prints."""
HISTORY = 50
REMARKS = [
    "Two printed values do not follow from the equations. P2's MSYR with P1 unexploited is printed as 0.0204 and is "
    "0.0218. Its estimated MSYR in Table 2 is printed as 0.0282, but r = 0.0392 gives 0.0277, "
    "so the ratio 1.08 is 1.06.",
    "The study does not say how the populations were depleted. Constant catches for 50 years reproduce its Table 2.",
    "Its MSYR* figures are the rates that hold both at 0.6 K*. The peaks of its held yield curves are a little lower.",
]


def _path(
    depletions: tuple[float, float], years: int, history: int | None, procedure: dict[str, Any]
) -> tuple[Floats, Floats]:
    """Abundance and catch (population, year) from the end of any history."""
    simulation = {"years": years, "replicates": 1, "history_years": history}
    starts = {f"model.populations.{name}.depletion": level for name, level in zip(NAMES, depletions, strict=True)}
    found = run("de-la-mare", {"recovery": None, "simulation": simulation, "procedure": [procedure]} | starts)
    paths = found.dataset.isel(trial=0, procedure=0, replicate=0)
    return paths.abundance_path.values, paths.catch_path.values


def _table_checks(found: PlainResults) -> Iterator[Check]:
    def value(quantity: str, name: str, basis: str | None = None, analysis: str = "reference") -> float:
        return found.value(quantity, population=name, basis=basis, analysis=analysis)

    text, second = partial(printed, "Text"), "Table 2: single-species fits"
    for name, level, rate in (("P1", "3000", "0.0564"), ("P2", "6000", "0.0282")):
        yield printed("Table 1", f"{name} MSYL alone", level, value("msyl", name, "alone") * value("K", name))
        yield printed("Table 1", f"{name} MSYR alone", rate, value("msyr", name, "alone"))
    for name, size, target, rate in (("P1", "3344", "2007", "0.0413"), ("P2", "9263", "5558", "0.0262")):
        yield text(f"{name} K*", size, value("K_star", name))
        yield text(f"{name} 0.6 K*", target, 0.6 * value("K_star", name))
        yield text(f"{name} MSYR*", rate, value("msyr_star", name))
    yield text("P1 collapse rate", "0.0267", value("collapse_rate", "P1"))
    yield text("P1 MSYR, P2 unexploited", "0.0197", value("msyr", "P1", "free"))
    yield text(
        "P2 MSYR, P1 unexploited", "0.0204", value("msyr", "P2", "free"), "0.0218", "does not follow from the equations"
    )
    fitted = partial(value, analysis="recovery")
    for name, quantity, published in (("P1", "K", 2809), ("P1", "r", 0.0796), ("P2", "K", 9097), ("P2", "r", 0.0392)):
        yield Check(second, f"{name} {quantity}", published, fitted(quantity, name), 0.002 * published)
    yield printed(second, "P1 MSYR", "0.0561", fitted("msyr", "P1"))
    yield printed(second, "P1 MSYR / MSYR*", "1.36", fitted("msyr_ratio", "P1"))
    yield printed(second, "P2 MSYR", "0.0282", fitted("msyr", "P2"), "0.0277", "does not follow from r = 0.0392")
    yield printed(second, "P2 MSYR / MSYR*", "1.08", fitted("msyr_ratio", "P2"), "1.06", "the same slip")


def _isoclines(found: PlainResults) -> Chart:
    community = reference(CompetitionSpec.check(found.scenario["model"]), seed=0).community
    grid = community.K * np.linspace(0, 1.05, 800)[:, None]
    stars = [found.value("msyr_star", population=name) for name in NAMES]
    figure, (axes,) = panels(1, height=4.2)
    curves = ((0, 0.0), (1, 0.0), (0, found.value("collapse_rate", population="P1")), (0, stars[0]), (1, stars[1]))
    for place, (p, rate) in enumerate(curves):
        points = grid.copy()
        points[:, p] = reference_figures.up_to_the_axis(community.isocline(grid, rate)[:, p])
        axes.plot(*points.T, label=f"{place + 1}: {NAMES[p]}, H = {rate:.3g}", **line(place))
    for share in (1, 0.6):
        axes.plot(*(share * found.value("K_star", population=name) for name in NAMES), "o", color="black")
    name_axes(axes, "Abundance of P1", "Abundance of P2")
    legend(figure)
    return Chart(
        "figure-1", figure, "Figure 1. Zero isoclines at several exploitation rates H. The dots are K* and 0.6 K*."
    )


def _yields(found: PlainResults) -> Chart:
    figure, (axes,) = panels(1, height=4.0)
    curves = (("P1", "alone"), ("P2", "held"), ("P2", "free"), ("P1", "held"), ("P1", "free"))
    for place, (name, basis) in enumerate(curves):
        curve = found.dataset.isel(case=0).sel(population=name, basis=basis)
        scale = (
            1
            if basis == "alone"
            else found.value("K_star", population=name) / found.value("K", population=name, analysis="reference")
        )
        text = f"{place + 1}: {'either' if basis == 'alone' else name}, {basis}"
        axes.plot(curve.yield_depletion * scale, curve.yield_catch, label=text, **line(place))
    name_axes(axes, "Abundance (fraction of K)", "Sustainable yearly catch")
    legend(figure)
    caption = (
        "Figure 2. Yield curves without the competitor, with it held at 0.6 K*, and with it unexploited, each up to K*."
    )
    return Chart("figure-2", figure, caption)


def _over_time(found: PlainResults, number: int, path: Floats, share: float, caption: str) -> Chart:
    figure, (axes,) = panels(1, height=3.4)
    for p, name in enumerate(NAMES):
        axes.plot(path[p], label=name, **line(p))
        axes.axhline(share * found.value("K_star", population=name), color=colour(p), linewidth=0.7, linestyle=":")
    axes.plot([], [], color=GREY, linewidth=0.7, linestyle=":", label="K*" if share == 1 else f"{share} K*")
    name_axes(axes, YEAR, "Abundance")
    legend(figure)
    return Chart(f"figure-{number}", figure, f"Figure {number}. {caption}")


def compute() -> Reproduction:
    """Everything, from the bundled scenario."""
    found, depleted = run("de-la-mare"), (0.035, 0.011)
    decline = found.dataset.recovery_true.values[0, :, :HISTORY]
    rates = {"kind": "constant-rate", "rate": ESTIMATED_RATES}
    protected = np.hstack([decline, _path(depleted, 250, HISTORY, {"kind": "constant-catch", "catch": 0})[0]])
    later, catches = _path(depleted, 200, HISTORY, rates | {"start_above": 0.6})
    resumed, elsewhere = np.hstack([decline, later]), _path((0.6, 0.6), 100, None, rates)[0]

    checks, drawn = (
        list(_table_checks(found)),
        partial(printed, "Figures 3, 5 and 6: against a separate recomputation"),
    )
    checks += [
        drawn("Figure 3: P1's peak", "4824.1", protected[0].max()),
        drawn("its year", "122", protected[0].argmax()),
    ]
    for p, (start, end, middle, last) in enumerate(
        (("89", "927.6", "1212.1", "854.2"), ("166", "5487.8", "5398.8", "5506.8"))
    ):
        checks += [
            drawn(f"Figure 5: {NAMES[p]}'s harvest begins", start, HISTORY + int((catches[p] > 0).argmax())),
            drawn(f"Figure 5: {NAMES[p]} in year 250", end, resumed[p, 250]),
            drawn(f"Figure 6: {NAMES[p]} in year 50", middle, elsewhere[p, 50]),
            drawn(f"Figure 6: {NAMES[p]} in year 100", last, elsewhere[p, 100]),
        ]

    def charts() -> Iterator[Chart]:
        yield _isoclines(found)
        yield _yields(found)
        yield _over_time(
            found, 3, protected, 1, "Depletion for 50 years, then recovery without removals. P1 overshoots K*."
        )
        fits = recovery_figures.paths(found.dataset.isel(case=0), "figure-4")
        yield fits._replace(caption=f"Figure 4. {fits.caption}")
        yield _over_time(
            found, 5, resumed, 0.6, "Harvest at the estimated MSYRs, from when each population passes 0.6 K*."
        )
        yield _over_time(found, 6, elsewhere, 0.6, "The same rates, applied to populations that start at 0.6 K*.")

    return Reproduction(REMARKS, checks, charts)
