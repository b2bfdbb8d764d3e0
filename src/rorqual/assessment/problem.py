"""What both fitting methods share: from parameter values to paths and their likelihood.

Errors are lognormal with variance s² = ln(1 + cv²) + a², without bias correction. An observation in year y is
compared with N at the start of y. Each index has its own q, and one without CVs its own s.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rorqual.assessment.keys import FitSpec, Priors
from rorqual.core import limits
from rorqual.core.arrays import Flags, Floats
from rorqual.core.data import Data, Series
from rorqual.core.errors import InputError
from rorqual.core.spec import listed
from rorqual.models.pella_tomlinson import back_calculation as backwards
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec, Productivity, productivity

Values = dict[str, Floats]
"""Parameters or derived quantities by name, one value for each draw."""


class Residuals(NamedTuple):
    """One series against each path, as (observation, draw) or (draw,)."""

    errors: Floats
    """ln(observed / predicted)."""
    sd: Floats
    log_q: Floats


@dataclass(frozen=True)
class Paths:
    """Parameter draws with all that follows from them. Where `possible` is false the rest means nothing."""

    values: Values
    K: Floats
    shape: Productivity
    path: Floats
    additional_sd: Floats
    possible: Flags
    unresolved: Flags
    """Impossible only because the K that is needed falls between two floating-point numbers."""


class Problem:
    """One model, one set of data and the options of a fit."""

    def __init__(self, model: PellaTomlinsonSpec, spec: FitSpec, data: Data) -> None:
        self.model, self.spec, self.data = model, spec, data
        self.priors = (spec.priors if spec.method == "bayes" else None) or Priors()
        anchor = spec.abundance or self.priors.abundance
        seen = [int(year) for series in data.series for year in series.years[[0, -1]]]
        years = seen + ([anchor.year] if anchor else [])
        if not years:
            raise InputError("[fit] has nothing to fit: add data.abundance, data.indices or fit.abundance.")
        first = spec.start_year if spec.start_year is not None else data.first_catch_year
        self.first = min(years) if first is None else first
        after_data = max(*years, data.last_year or self.first) + 1
        self.status_year = after_data if spec.status_year is None else spec.status_year
        self.end = max(after_data, self.status_year)
        """The year in which the paths end and any simulation begins."""
        self.anchor_year = anchor.year if anchor else int(data.abundance.years[-1]) if data.abundance else max(years)
        self.solve_year = self.anchor_year
        """The year of the abundance from which K is solved."""
        self.weights = [1.0] * len(data.series)
        """The factor on each series' log-likelihood."""
        self._check(min(*years, self.status_year))
        self._series, self._factors = self._removal_parts()

    @property
    def growth_known(self) -> bool:
        """Whether `[model]` gives r or MSYR."""
        return self.model.r is not None or self.model.msyr is not None

    def solved_in(self, year: int) -> Self:
        """The same problem, with the parameter `recent_abundance` standing for the abundance of another year."""
        other = copy.copy(self)
        other.solve_year = year
        return other

    def weighted(self, weights: list[float]) -> Self:
        """The same problem, with each series' log-likelihood multiplied by a factor."""
        other = copy.copy(self)
        other.weights = weights
        return other

    def _check(self, earliest: int) -> None:
        model, spec, priors = self.model, self.spec, self.priors
        if earliest < self.first:
            raise InputError(
                f"fit: the year {earliest} (of a survey, an abundance or status_year) is before the fit starts in "
                f"{self.first}. Set fit.start_year to {earliest} or earlier, or leave that year out."
            )
        if self.end - self.first > limits.YEARS:
            raise InputError(f"fit: {self.first} to {self.end} is past the limit of {limits.YEARS:,} years.")
        clashes = {
            "model.K and a stated recent abundance (fit.abundance or its prior)": (
                model.K and (spec.abundance or priors.abundance)
            ),
            "model.r (or msyr) and a prior on it": self.growth_known and (priors.r or priors.msyr),
            "model.z (or msyl) and fit.priors.msyl": (model.z or model.msyl) and priors.msyl,
            "model.depletion and an estimated start": model.depletion
            and (spec.estimate_start or priors.start_depletion),
        }
        for pair, clash in clashes.items():
            if clash:
                raise InputError(f"{pair} both set the same thing; keep one of them.")
        if (priors.range_multiplier or priors.range_position) and not self.data.low:
            raise InputError("fit.priors.range_multiplier and range_position need data.catch_range; add it.")
        if priors.catch_multiplier and not self.data.catches:
            raise InputError("fit.priors.catch_multiplier needs data.catches; add it.")
        if not priors.msyl:  # refuses an MSYL that cannot be reached
            (model if self.growth_known else model.model_copy(update={"r": 0.01})).solve(model.before)
        for series in self.data.series:
            if (series.values <= 0).any():
                raise InputError(
                    f"data: {series.name} is 0 in {series.years[series.values.argmin()]}, which a lognormal "
                    "likelihood cannot take. Leave that year out."
                )
            if series.log_sd is not None and series.log_sd.min() == 0 and not spec.additional_sd:
                raise InputError(
                    f"data: {series.name} has a CV of 0 in {series.years[series.log_sd.argmin()]}. Give it a CV, "
                    "set fit.additional_sd, or state an exact number as fit.abundance = { year = ..., value = ... }."
                )
            if series.log_sd is None and len(series.years) < 5:
                raise InputError(
                    f"data: the index {series.name} has {len(series.years)} values and no CVs, too few to estimate "
                    "its error. Add a cv column or the table's cv key, or give at least 5 values."
                )

    def multiplier_names(self) -> list[str]:
        """The parameter of each catch multiplier."""
        periods = [prior.years for prior in listed(self.priors.catch_multiplier)]
        return ["catch_multiplier" + (f"_{years[0]}_{years[1]}" if years else "") for years in periods]

    def _removal_parts(self) -> tuple[Floats, list[tuple[str, ...]]]:
        """Series whose weighted sum is the removals, and the parameters that multiply to give each weight."""
        data, years = self.data, np.arange(self.first, self.end)
        rest = data.catches.between(self.first, self.end) if data.catches else np.zeros(len(years))
        parts: dict[tuple[str, ...], Floats] = {}
        for name, prior in zip(self.multiplier_names(), listed(self.priors.catch_multiplier), strict=True):
            first, last = prior.years or (self.first, self.end)
            parts[name,] = rest * ((years >= first) & (years <= last))
            rest = rest - parts[name,]
        parts[()] = rest
        if data.low and data.high:
            low, high = (table.between(self.first, self.end) for table in (data.low, data.high))
            parts |= {("range_multiplier",): low, ("range_multiplier", "range_position"): high - low}
        return np.array(list(parts.values())), list(parts)

    def project(self, values: Values) -> Paths:
        """The paths at these parameters. Whatever `values` lacks comes from the scenario."""
        model, spec = self.model, self.spec
        count = max((len(column) for column in values.values()), default=1)
        growth = {key: values.get(key, getattr(model, key)) for key in ("r", "msyr")}
        with np.errstate(all="ignore"):
            form = {"msyl": values["msyl"]} if "msyl" in values else model.shape_keys()
            shape = Productivity(
                *np.broadcast_arrays(*productivity(model.before, **growth, **form), np.ones(count))[:4]
            )
        parameters = np.empty((4, count))
        parameters[0] = model.K or (spec.abundance.value if spec.abundance else values["recent_abundance"])
        parameters[1:3] = shape.r, shape.z
        parameters[3] = values.get("start_depletion", model.depletion or 1.0)
        weights = np.ones((len(self._factors), count))
        for weight, names in zip(weights, self._factors, strict=True):
            for name in names:
                weight *= values.get(name, 0.5 if name == "range_position" else 1.0)
        valid = (parameters > 0).all(axis=0) & np.isfinite(parameters).all(axis=0) & (weights >= 0).all(axis=0)
        parameters[:, ~valid] = 1.0

        step = None if model.K else self.solve_year - self.first
        K, path = backwards.paths(parameters, weights, self._series, model.before, step)
        met = valid if step is None else valid & (np.abs(path[step] / parameters[0] - 1) < 1e-3)
        extra = np.broadcast_to(values.get("additional_sd", spec.additional_sd or 0.0), count)
        return Paths(values, K, shape, path, extra, met & (path[-1] > 0), np.asarray(valid & ~met))

    def residuals(self, series: Series, paths: Paths) -> Residuals:
        """The errors of one series, with q and any missing s at their best values."""
        predicted = np.where(paths.possible, paths.path[series.years - self.first], 1.0)
        errors = np.log(series.values[:, None] / predicted)
        variance = (
            np.ones_like(errors) if series.log_sd is None else series.log_sd[:, None] ** 2 + paths.additional_sd**2
        )
        log_q = np.zeros(len(paths.K))
        if not series.absolute:
            log_q = (errors / variance).sum(axis=0) / (1 / variance).sum(axis=0)
            errors = errors - log_q
        if series.log_sd is None:
            variance = variance * np.maximum((errors**2).mean(axis=0), 1e-24)
        return Residuals(errors, np.sqrt(variance), log_q)

    def log_likelihood(self, paths: Paths) -> Floats:
        """The log-likelihood, minus infinity for an impossible path. The floor on abundance is not applied.

        A Bayesian fit integrates over ln q and ln s, with flat priors, where maximum likelihood plugs them in.
        """
        total = np.zeros(len(paths.K))
        for series, weight in zip(self.data.series, self.weights, strict=True):
            errors, sd, _ = self.residuals(series, paths)
            total -= weight * (np.log(sd * np.sqrt(2 * np.pi)) + (errors / sd) ** 2 / 2).sum(axis=0)
            if self.spec.method == "bayes" and not series.absolute:
                total -= np.log((sd**-2).sum(axis=0)) / 2
        return np.where(paths.possible, total, -np.inf)

    def quantities(self, paths: Paths) -> Values:
        """All that a fit reports, for each draw."""
        K, shape, status = paths.K, paths.shape, paths.path[self.status_year - self.first].copy()
        return {
            "K": K,
            "r": shape.r,
            "msyr": shape.msyr,
            "msy": shape.msyr * shape.msyl * K,
            "abundance": status,
            "depletion": status / K,
            "min_abundance": paths.path.min(axis=0),
            "recent_abundance": paths.path[self.anchor_year - self.first].copy(),
            **({"start_abundance": paths.path[0].copy()} if "start_depletion" in paths.values else {}),
        } | {name: column for name, column in paths.values.items() if name != "recent_abundance"}
