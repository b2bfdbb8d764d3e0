"""The arrays of a run as an xarray dataset, each with a description."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

if TYPE_CHECKING:
    import xarray as xr

MEANINGS = {
    "trial_case": "the case (model, fit and reference points) that each trial uses",
    "trial_keys": "each trial's keys and values, as JSON",
    "abundance": "abundance at the start of the year: quantiles over replicates",
    "depletion": "depletion at the start of the year: quantiles over replicates",
    "catch": "removals taken during the year: quantiles over replicates",
    "abundance_path": "true abundance at the start of the year",
    "depletion_path": "true depletion at the start of the year",
    "estimate_path": "the survey's estimate",
    "limit_path": "the procedure's limit: a number, or for constant-rate a yearly fraction",
    "asked_path": "removals asked of the population, after bias and chance",
    "catch_path": "removals taken",
    "class_path": "true number in each class at the start of the year",
    "consumption_path": "prey of each class eaten during the year, by all predators of both sexes",
    "energy_path": "energy gained by each predator during the year, in the units of model.prey.energy",
    "yield_depletion": "depletion along the deterministic yield curve",
    "yield_catch": "equilibrium yearly catch",
    "yield_rate": "exploitation rate, a yearly fraction",
    "plane_abundance": "each population's abundance along the axes of isocline and yield_surface",
    "isocline": "the population's equilibrium when the other is at its plane_abundance",
    "yield_surface": "equilibrium catch, with the first population along point and the second along second_point",
    "stochastic_rate": "exploitation rate, a yearly fraction",
    "stochastic_depletion": "long-run depletion: quantiles over replicates",
    "stochastic_catch": "long-run yearly catch: quantiles over replicates",
    "stochastic_final_catch": "catch in the last year: quantiles over replicates",
    "stochastic_mean_depletion": "long-run depletion: mean over replicates",
    "stochastic_mean_catch": "long-run yearly catch: mean over replicates",
    "stochastic_mean_final_catch": "catch in the last year: mean over replicates",
    "fit_abundance": "fitted abundance at the start of the year",
    "fit_abundance_low": "lower 95% limit of the fitted abundance",
    "fit_abundance_high": "upper 95% limit of the fitted abundance",
    **{f"fit_population_abundance{end}": f"fit_abundance{end} of each population" for end in ("", "_low", "_high")},
    "fit_series_abundance": "the animals that each series counts, along the best or a typical path",
    "fit_catch": "removals on record",
    "observation_series": "the series to which the observation belongs",
    "observation_year": "the year of the observation",
    "observation_value": "the estimate, index, rate or count of carcasses",
    "observation_expected": "the fitted rate or count of carcasses",
    "observation_abundance": "the observation over q",
    "observation_log_sd": "the standard deviation of its logarithm, with any additional variance",
    "observation_residual": "ln(observed / fitted) over that standard deviation",
    "observation_one_step": "the one-step-ahead residual, which is standard normal under the model",
    "observation_hindcast_error": "ln(observed / predicted) by the first peel that drops the observation",
    "process_error": "median of ln(abundance / that expected from the year before)",
    "process_error_low": "lower 95% limit of the process error",
    "process_error_high": "upper 95% limit of the process error",
    "fit_variation": "median deviate of each process, in the step that led to the year; above 0 is good",
    "fit_variation_low": "lower 95% limit of that deviate",
    "fit_variation_high": "upper 95% limit of that deviate",
    "kobe_size": "abundance over that at MSY",
    "kobe_rate": "exploitation rate over MSYR",
    "kobe_last_size": "draws of kobe_size in its last year",
    "kobe_last_rate": "draws of kobe_rate in that year",
    "kobe_share": "the share of those draws in each quadrant",
    "peel_year": "the last survey year that the peel keeps",
    "peel_abundance": "abundance by each peel; peel 0 is the full fit",
    "peel_depletion": "depletion by each peel",
    "peel_rate": "exploitation rate over MSYR by each peel",
    "posterior": "equally weighted draws from the posterior",
    "prior": "draws from the priors as stated",
    "possible_prior": "the same draws, with impossible paths as NaN",
    "recovery_true": "true abundance in the recovery experiment",
    "recovery_fitted": "the fit to exact monitoring",
    "recovery_monitored": "1 in the years that are monitored",
    **{f"average_{name}": f"{name}, pooled over the trials" for name in ("abundance", "depletion", "catch")},
    **{f"average_fit_abundance{end}": f"fit_abundance{end}, pooled over the trials" for end in ("", "_low", "_high")},
    "advice_removals": "the constant yearly removal of each level; its mean, if it is uncertain",
    "advice_depletion": "depletion under that removal: quantiles over replicates",
    "advice_probability": "the share of replicates at or above the goal under that removal",
    "tune_value": "the value of the tuned key",
    "tune_quantity": "the quantity at that value",
    "tune_se": "its Monte Carlo standard error",
    "tune_total_catch": "the median total catch at that value",
}


class Variable(NamedTuple):
    """One array, with the names of its dimensions. The fields are named as xarray's are."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


class Arrays(dict[str, Variable]):
    """A dataset's variables by name. They can be read and written without xarray, which is slow to import."""

    @classmethod
    def of(cls, arrays: Mapping[str, tuple[tuple[str, ...], Any]]) -> Self:
        """The arrays of some findings, described."""
        import numpy as np

        return cls(
            (name, Variable(dims, np.asarray(values), {"long_name": MEANINGS[name]} if name in MEANINGS else {}))
            for name, (dims, values) in arrays.items()
        )

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension."""
        sizes: dict[str, int] = {}
        for name, variable in self.items():
            for dimension, size in zip(variable.dims, variable.values.shape, strict=True):
                if sizes.setdefault(dimension, size) != size:
                    raise ValueError(f"{name} has {size} values along {dimension}, and not {sizes[dimension]}")
        return sizes


class LazyDataset:
    """A field that holds an xarray dataset. Given `Arrays`, it makes the dataset when that is first read."""

    def __get__(self, results: object, owner: type | None = None) -> "xr.Dataset":
        if results is None:
            raise AttributeError("dataset")  # tells the dataclass that the field has no default
        held = vars(results)
        if isinstance(arrays := held["dataset"], Arrays):
            import xarray as xr

            held["dataset"] = xr.Dataset({name: tuple(variable) for name, variable in arrays.items()})
        return cast("xr.Dataset", held["dataset"])

    def __set__(self, results: object, dataset: "xr.Dataset | Arrays") -> None:
        vars(results)["dataset"] = dataset


def arrays_of(results: object) -> Arrays:
    """The variables of the results' dataset as they now stand, without making that dataset."""
    held = vars(results)["dataset"]
    if isinstance(held, Arrays):
        return held
    return Arrays((str(name), Variable(each.dims, each.values, each.attrs)) for name, each in held.variables.items())
