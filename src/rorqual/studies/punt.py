"""Punt (2009), on MSY under stochastic dynamics: Table 2 and Figures 1 to 7."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e

from rorqual.models.age_structured.variation import mean_correction
from rorqual.report.drawing import YEAR, Chart, bands, colour, legend, line, name_axes, panels
from rorqual.studies.base import Check, Reproduction, run

RATES = (0.01, 0.04)
TABLE_2 = {  # (sigma of fecundity, sigma of survival): the printed (A, z) at each of RATES
    (0.0, 0.0): ((0.1938, 2.393), (0.7714, 2.402)),
    (0.0, 0.2): ((0.1949, 2.491), (0.7744, 2.415)),
    (0.2, 0.0): ((0.1939, 2.434), (0.7719, 2.413)),
    (0.2, 0.2): ((0.1966, 2.481), (0.7801, 2.381)),
    (0.2, 0.4): ((0.1978, 3.007), (0.7895, 2.437)),
    (0.4, 0.2): ((0.1982, 2.550), (0.7841, 2.385)),
    (0.4, 0.4): ((0.1993, 3.127), (0.7933, 2.443)),
}
RECOMPUTED = {  # the same from a separate program: the mean of 12 solves, and the spread of one
    (0.0, 0.2): (((0.1931, 0.0004), (2.543, 0.015)), ((0.7726, 0.0002), (2.433, 0.003))),
    (0.2, 0.0): (((0.1927, 0.0002), (2.477, 0.006)), ((0.7729, 0.0003), (2.416, 0.002))),
    (0.2, 0.2): (((0.1936, 0.0003), (2.591, 0.016)), ((0.7741, 0.0004), (2.446, 0.004))),
    (0.2, 0.4): (((0.1961, 0.0007), (3.074, 0.044)), ((0.7785, 0.0007), (2.549, 0.007))),
    (0.4, 0.2): (((0.1952, 0.0004), (2.749, 0.022)), ((0.7785, 0.0006), (2.488, 0.006))),
    (0.4, 0.4): (((0.1975, 0.0006), (3.329, 0.059)), ((0.7830, 0.0009), (2.594, 0.009))),
}
REMARKS = [
    "Table 1's survival of 0.07 a year is read as mortality. The note gives no plus age; 20 reproduces its "
    "deterministic row. MSYL is measured against the deterministic K, over years 501 to 1000.",
    "The printed stochastic values differ from two separate recomputations, mostly in one direction and for no known "
    "reason. They are checked to 2% (A) and 10% (z), and the other recomputation to four times its spread.",
]
_RATE = "Exploitation rate (yearly fraction)"


def _keys(sigmas: tuple[float, float], rate: float) -> dict[str, Any]:
    return {"model.sigma_fecundity": sigmas[0], "model.sigma_survival": sigmas[1], "model.msyr": rate}


def _curves(sigmas: tuple[float, float], rate: float) -> Any:
    """The yield curves, with catch as a fraction of K."""
    return run("punt", _keys(sigmas, rate) | {"model.K": 1}, curves=True).dataset.isel(case=0, population=0, basis=0)


def _yield_figure(number: int, rate: float) -> Chart:
    figure, (first, *rest) = panels(4, height=2.7)
    plain, varied = _curves((0, 0), rate), _curves((0.2, 0.2), rate)
    first.plot(100 * plain.yield_depletion, plain.yield_catch, color="black", label="deterministic")
    first.plot(100 * varied.stochastic_mean_depletion, varied.stochastic_mean_catch, label="stochastic mean", **line(1))
    name_axes(first, "Mature animals (% of K)", "Catch (fraction of K)")
    names = {"depletion": "Depletion", "catch": "Mean catch, years 501 to 1000", "final_catch": "Catch in year 1000"}
    for panel, (key, name) in zip(rest, names.items(), strict=True):
        bands(panel, varied.stochastic_rate.values, varied[f"stochastic_{key}"].values)
        panel.locator_params(axis="x", nbins=5)
        name_axes(panel, _RATE, name)
    legend(figure)
    return Chart(
        f"figure-{number}", figure, f"Figure {number}. Yield and depletion at MSYR = {rate}, with both sigmas 0.2."
    )


def _path_figure(number: int, sigma: float) -> Chart:
    figure, axes = panels(4, height=2.5, sharex=True, sharey=True)
    for rate, samples, spread in zip(RATES, axes[::2], axes[1::2], strict=True):
        harvest = {
            "model.depletion": 0.6,
            "simulation.years": 1000,
            "procedure": [{"kind": "constant-rate", "rate": rate}],
        }
        found = run("punt", _keys((sigma, sigma), rate) | harvest).dataset.isel(trial=0, procedure=0, population=0)
        for place, path in enumerate(found.depletion_path.values[:5]):
            samples.plot(100 * path, color=colour(place), linewidth=0.7)
        bands(spread, found.year.values, 100 * found.depletion.values)
        for panel in (samples, spread):
            name_axes(panel, YEAR, "Mature animals (% of K)", f"MSYR = {rate}", zero=False)
    axes[0].set_ylim(bottom=0)
    legend(figure)
    caption = (
        f"Figure {number}. Five replicates, and the spread of 1000, under harvest at MSYR with both sigmas {sigma}."
    )
    return Chart(f"figure-{number}", figure, caption)


def _catch_figure(number: int, rate: float) -> Chart:
    figure, axes = panels(6, 3, 2.4, sharey=True)
    for letter, panel, sigmas in zip("abcdef", axes, RECOMPUTED, strict=True):
        varied = _curves(sigmas, rate)
        bands(panel, varied.stochastic_rate.values, varied.stochastic_final_catch.values)
        panel.locator_params(axis="x", nbins=3)
        name_axes(
            panel,
            "Rate (yearly fraction)",
            "Catch (fraction of K)" * (letter in "ad"),
            f"({letter}) σ = {sigmas}",
            zero=False,
        )
    axes[0].set_ylim(bottom=0)
    legend(figure)
    caption = f"Figure {number}. The catch in year 1000 at MSYR = {rate}, for each pair of σ (fecundity, survival)."
    return Chart(f"figure-{number}", figure, caption)


def _fecundity_figure() -> Chart:
    figure, (axes,) = panels(1)
    means, (nodes, weights) = np.linspace(0.002, 0.998, 200), hermite_e.hermegauss(60)
    for place, sigma in enumerate((0.2, 0.4)):
        odds = (1 - means) / means * mean_correction(means, sigma)
        deviations = 1 / (1 + odds[:, None] * np.exp(sigma * nodes)) - means[:, None]
        axes.plot(means, np.sqrt(deviations**2 @ weights / weights.sum()), label=f"σ = {sigma}", **line(place))
    name_axes(axes, "Mean fecundity", "Standard deviation of fecundity")
    legend(figure)
    return Chart("figure-7", figure, "Figure 7. How the spread of fecundity depends on its mean.")


def _charts() -> Iterator[Chart]:
    yield _yield_figure(1, RATES[0])
    yield _yield_figure(2, RATES[1])
    yield _path_figure(3, 0.2)
    yield _catch_figure(4, RATES[0])
    yield _catch_figure(5, RATES[1])
    yield _path_figure(6, 0.4)
    yield _fecundity_figure()


def compute() -> Reproduction:
    """Calibrate each row of Table 2."""
    checks = []
    for sigmas, pairs in TABLE_2.items():
        for column, rate in enumerate(RATES):
            found = run("punt", _keys(sigmas, rate))
            for place, (name, quantity, share) in enumerate((("A", "resilience", 0.02), ("z", "z", 0.1))):
                item, value, published = (
                    f"σ = {sigmas}, MSYR = {rate}: {name}",
                    found.value(quantity),
                    pairs[column][place],
                )
                checks.append(
                    Check("Table 2, as printed", item, published, value, published * (share if any(sigmas) else 0.001))
                )
                if any(sigmas):
                    mean, spread = RECOMPUTED[sigmas][column][place]
                    checks.append(Check("Table 2, against a separate recomputation", item, mean, value, 4 * spread))
    return Reproduction(REMARKS, checks, _charts)
