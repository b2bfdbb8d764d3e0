"""Residuals, and the signs in them that a model does not describe its data."""

import math

import numpy as np

from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats, Ints
from rorqual.core.deferred import special
from rorqual.core.findings import Findings
from rorqual.core.notices import Notice, Phrase, caution


def runs_probability(signs: Floats) -> float:
    """The exact chance of so few runs of one sign, or fewer, in a random order (Wald and Wolfowitz)."""
    up, down = int((signs > 0).sum()), int((signs <= 0).sum())
    if not up or not down:
        return float(2.0 ** (1 - len(signs)))
    runs = 1 + int(np.count_nonzero(np.diff(signs > 0)))
    ways = sum(
        math.comb(up - 1, a - 1) * math.comb(down - 1, b - 1)
        for count in range(2, runs + 1)
        for a, b in ((count // 2, (count + 1) // 2), ((count + 1) // 2, count // 2))
    )
    return ways / math.comb(up + down, up)


def _trend_probability(years: Ints, scores: Floats) -> float:
    """The two-sided chance of so strong a linear trend."""
    if np.ptp(years) == 0:
        return 1.0
    return float(special.betainc((len(years) - 2) / 2, 0.5, max(0, 1 - np.corrcoef(years, scores)[0, 1] ** 2)))


def _persistence_probability(scores: Floats) -> float:
    """The chance that neighbours are so alike, by von Neumann's ratio of successive differences."""
    n = len(scores)
    likeness = 1 - (np.diff(scores) ** 2).sum() / (2 * n * scores.var())
    return float(special.ndtr(-likeness / math.sqrt((n - 2) / (n * n - 1))))


def pattern(name: str, years: Ints, scores: Floats, has_capacity: bool = True) -> list[Notice]:
    """A notice if residuals that should be independent run in a pattern."""
    if len(years) < 8 or scores.std() < 0.1:  # a pattern far inside the stated errors is no misfit
        return []
    chances = {
        "runs of one sign": runs_probability(scores),
        "autocorrelation": _persistence_probability(scores),
        "a trend": _trend_probability(years, scores),
    }
    signs = [f"{sign} (p = {chance:.2g})" for sign, chance in chances.items() if chance < 0.01]
    if not signs:
        return []
    later_start = Phrase(", or try a later `fit.start_year` with `fit.estimate_start` = true")
    notice = caution(
        "residual-pattern",
        "Misfit: the residuals of {series} are not random, but run in a pattern, with {signs:and}. The model does not "
        "follow these data, so its estimates and intervals may mislead. Check the catches{remedy}.",
        series=name,
        signs=signs,
        remedy=later_start if has_capacity else " and the equations",
    )
    return [notice]


def _scatter(name: str, scores: Floats, freedom: int) -> list[Notice]:
    """A notice if rates or carcasses lie further from the path than their errors allow. They have no added variance."""
    squares = float((scores**2).sum())
    if freedom < 1 or special.chdtrc(freedom, squares) >= 0.01:
        return []
    notice = caution(
        "overdispersion",
        "Misfit: the values of {series} scatter {factor:figure2} times as much as their errors allow, so they weigh "
        "too much in the fit, and its intervals are too narrow. Let the model vary from year to year, with "
        "`fit.variation`, or leave that series out.",
        series=name,
        factor=math.sqrt(squares / freedom),
    )
    return [notice]


def residuals(problem: Problem, paths: Paths, parameters: int) -> Findings:
    """Each observation against one path: the arrays, and any notices."""
    found, columns, squares, freedom = Findings(), [], 0.0, -parameters
    for survey in problem.surveys:
        series = survey.series
        errors, sd, log_q, scores = (values[..., 0] for values in survey.residuals(paths))
        if survey.has_parameter("additional_sd"):
            squares += float((scores**2).sum())
            freedom += len(errors) - survey.fits_q(())
        if not paths.has_chance:  # a path with process error follows the data, so its residuals say little
            found.notices += pattern(series.name, series.years, scores, problem.model.spec.has_capacity)
        names = np.full(len(errors), series.name)
        abundance, log_sd, expected = np.full((3, len(errors)), np.nan)
        if series.is_abundance:
            abundance, log_sd = series.values / math.exp(log_q), sd
        else:
            expected = series.values - errors
            if not paths.has_chance:
                found.notices += _scatter(series.name, scores, len(errors) - survey.fits_q(()))
        columns.append((names, series.years, series.values, abundance, log_sd, errors / sd, expected))
    if freedom > 0 and not paths.has_chance and special.chdtrc(freedom, squares) < 0.01:
        found.notices.append(
            caution(
                "overdispersion",
                "Misfit: the surveys scatter {factor:figure2} times as much as their CVs allow, so the intervals are "
                "too narrow. Set `fit.additional_variance` = true.",
                factor=math.sqrt(squares / freedom),
            )
        )
    if columns:
        fields = ("series", "year", "value", "abundance", "log_sd", "residual", "expected")
        for name, parts in zip(fields, zip(*columns, strict=True), strict=True):
            found.arrays[f"observation_{name}"] = (("observation",), np.concatenate(parts))
        if all(survey.series.is_abundance for survey in problem.surveys):
            del found.arrays["observation_expected"]
    return found
