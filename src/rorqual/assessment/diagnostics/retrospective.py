"""Mohn's ρ and the hindcast's mean absolute scaled error (MASE), from peels that each drop one more survey year."""

from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from rorqual.assessment.diagnostics import peels, status
from rorqual.assessment.diagnostics.status import Status
from rorqual.assessment.problem import Problem
from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, Phrase, caution

_COMPARED = ("abundance", "depletion", "rate")


class HindcastError(NamedTuple):
    """The log errors in one observation."""

    predicted: float = np.nan
    repeated: float = np.nan
    """That of repeating the previous observation."""
    se: float = 0.0
    """The Monte Carlo error of the prediction."""


@dataclass
class Peel:
    """One refit. It has no `status` if it failed."""

    last: int | None = None
    """The last survey year that it keeps."""
    dropped: int | None = None
    """The first that it drops."""
    status: Status | None = None
    errors: dict[tuple[str, int], HindcastError] = field(default_factory=dict)
    """By series and place in it."""
    notes: list[Phrase] = field(default_factory=list)


def _error_of_median(draws: Floats, size: float | None) -> float:
    """A share near a half has the error 0.5 / √size, so two errors either way span these quantiles."""
    if size is None:
        return 0.0
    below, above = np.quantile(draws, np.clip(0.5 + np.array([-1, 1]) / np.sqrt(size), 0, 1))
    return float(above - below) / 4


def _hindcast(problem: Problem, refit: peels.Refit, year: int) -> dict[tuple[str, int], HindcastError]:
    """The errors in the observations of `year`, with each series' q and s as the peel has them."""
    errors, kept = {}, {survey.series.name: survey for survey in refit.problem.surveys}
    for survey in (survey for survey in problem.surveys if survey.series.name in kept and survey.series.is_abundance):
        series, known = survey.series, kept[survey.series.name].residuals(refit.paths)
        expected = survey.log_median(refit.paths, known)
        logs, previous = np.log(series.values), len(known.errors) - 1
        for at in np.flatnonzero(series.years == year):
            errors[series.name, int(at)] = HindcastError(
                predicted=float(logs[at] - np.median(expected[at])),
                repeated=float(logs[at] - logs[previous]),
                se=_error_of_median(expected[at], refit.size),
            )
    return errors


def _surveyed(problem: Problem) -> set[str]:
    """The populations of which some series sees a share."""
    shares = sum(problem.mixing.surveyed(series, {}) for series in problem.data.series)
    return {problem.model.spec.names[place] for place in np.flatnonzero(shares)}


def _peel(problem: Problem, number: int, seed: int) -> Peel:
    years = sorted({int(year) for series in problem.data.series for year in series.years}, reverse=True)
    if number >= len(years):
        return Peel(notes=[Phrase("No survey is left. Lower `fit.retrospective`.")])
    last, dropped = years[number], years[number - 1]
    peel = Peel(last, dropped)
    if key := peels.later_abundance(problem.spec, last):
        peel.notes.append(Phrase("It leaves out `{key}`, which is of a later year.", key=key))
    try:
        refit = peels.refit(peels.peeled(problem, last), seed, number)
    except InputError as error:
        peel.notes.append(Phrase("{reason}", reason=str(error)))
        return peel
    peel.status, peel.errors = status.of(refit.paths).medians(), _hindcast(problem, refit, dropped)
    peel.notes += refit.notes
    for name in sorted(_surveyed(problem) - _surveyed(refit.problem)):
        peel.notes.append(Phrase("It keeps no survey of {name}, so that population's rho says little.", name=name))
    return peel


def _rho(problem: Problem, full: Status, every: list[Peel]) -> Findings:
    """The mean of peel / full fit − 1 in each peel's last survey year, and for the forecast in the next one."""
    found = Findings()
    for quantity in ("mohns_rho", "forecast_rho"):
        steps = [problem.step((peel.last if quantity == "mohns_rho" else peel.dropped) or 0) for peel in every]
        for basis in _COMPARED:
            for place, name in enumerate(problem.model.spec.names):
                whole = getattr(full, basis)[:, place]
                ratios = [
                    getattr(peel.status, basis)[step, place] / whole[step]
                    for peel, step in zip(every, steps, strict=True)
                    if peel.status and whole[step] > 0  # a year without removals has no rate to compare
                ]
                if ratios:
                    note = f"from {len(ratios)} of {len(every)} peels" if len(ratios) < len(every) else None
                    rho = float(np.mean(ratios)) - 1
                    found.rows.append(Row("diagnostics", quantity, rho, name or None, basis, note=note))
    return found


def _mase(problem: Problem, every: list[Peel]) -> Findings:
    found, columns = Findings(), []
    errors = {key: error for peel in every for key, error in peel.errors.items()}
    for series in (survey.series for survey in problem.surveys):
        own = np.array([errors.get((series.name, at), HindcastError()) for at in range(len(series.years))])
        columns.append(own[:, 0])
        predicted = np.abs(own[np.isfinite(own[:, 0])])
        if predicted[:, 1].any():
            mase, count = predicted[:, 0].mean() / predicted[:, 1].mean(), len(predicted)
            note = f"from {count} prediction{'s' * (count > 1)}"
            se = float(np.linalg.norm(predicted[:, 2]) / predicted[:, 1].sum())  # the peels are sampled independently
            found.rows.append(Row("diagnostics", "mase", mase, basis=series.name, se=se or None, note=note))
        elif len(predicted):
            found.notices.append(
                caution(
                    "no-mase",
                    "There is no MASE for {series}, because its peeled values do not change.",
                    series=series.name,
                )
            )
    if columns:
        found.arrays["observation_hindcast_error"] = (("observation",), np.concatenate(columns))
    return found


def _arrays(full: Status, every: list[Peel]) -> Findings:
    found, failed = Findings(), Status(*(np.full_like(each, np.nan) for each in full))
    found.label("peel", np.arange(len(every) + 1))
    for basis in _COMPARED:
        tracks = [getattr(each, basis) for each in (full, *(peel.status or failed for peel in every))]
        found.arrays[f"peel_{basis}"] = (("peel", "fit_year", "fit_population"), np.array(tracks))
    last = [np.nan if peel.last is None else peel.last for peel in every]
    found.arrays["peel_year"] = (("peel",), np.array([np.nan, *last]))
    return found


def _notices(every: list[Peel]) -> list[Notice]:
    """The peels' notes, with one notice for those that fared alike."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for number, peel in enumerate(every, 1):
        if peel.notes:
            alike.setdefault((peel.status is None, *(note.text() for note in peel.notes)), []).append(number)
    found = []
    for numbers in alike.values():
        peel, plural = every[numbers[0] - 1], "s" * (len(numbers) > 1)
        which = Phrase("Retrospective peel{s} {numbers:list} of {count}", s=plural, numbers=numbers, count=len(every))
        notes = reduce(lambda first, second: Phrase("{first} {second}", first=first, second=second), peel.notes)
        if peel.status:
            found.append(caution("peel-limited", "{which}: {notes}", which=which, notes=notes))
        else:
            wording = "{which} failed, so Mohn's rho and MASE rest on any others and may look too good. {notes}"
            found.append(caution("peel-failed", wording, which=which, notes=notes))
    return [notice.about("fit.retrospective") for notice in found]


def findings(problem: Problem, full: Status, seed: int) -> Findings:
    """Fit the peels that `fit.retrospective` asks for, and compare them with the full fit."""
    every, count = [], problem.spec.retrospective
    for number in range(1, count + 1):
        progress.say(f"Fitting retrospective peel {number} of {count}")
        every.append(_peel(problem, number, seed))
    found = Findings(notices=_notices(every))
    for part in (_rho(problem, full, every), _mase(problem, every), _arrays(full, every)):
        found.add(part)
    return found
