"""Each quantity of the results: its name for readers, its unit, its meaning and which way is good.

Sentences, table headings and axes are written from these, so that they cannot disagree.
"""

from typing import Literal, NamedTuple

ANIMALS = "animals"
"""Or whatever else K is measured in."""
YEARLY = "animals a year"
RATE = "yearly fraction"
FRACTION = "fraction"
OF_K = "% of K"
"""Stored as a fraction, and shown to readers as a percentage."""
PROBABILITY = "probability"
YEARS = "years"


class Quantity(NamedTuple):
    """`name` fits after "the". `better` is None where neither way is good in itself."""

    name: str
    unit: str = ""
    meaning: str = ""
    better: Literal["higher", "lower"] | None = None

    @property
    def title(self) -> str:
        """The name, to start a line."""
        return self.name[0].upper() + self.name[1:] if self.meaning else self.name

    @property
    def axis(self) -> str:
        """The name with its unit, where that could be mistaken."""
        if self.unit == OF_K:
            return f"{self.title}, {OF_K}"
        if self.unit == RATE and self.name.startswith("yearly"):
            return f"{self.title} (fraction)"
        return f"{self.title} ({self.unit})" if self.unit in (RATE, YEARS) else self.title


_REFERENCE = {
    "K": Quantity("unexploited size", ANIMALS, "unexploited size, without competitors"),
    "K_star": Quantity("unexploited size among competitors", ANIMALS, "unexploited size among the competitors"),
    "r": Quantity("maximum growth rate", RATE, "growth rate of a small population, a yearly fraction"),
    "lambda_max": Quantity("maximum growth factor", "", "1 + r"),
    "z": Quantity("shape z", "", "shape of density dependence"),
    "resilience": Quantity("resilience", "", "A, the most by which fecundity rises"),
    "msy": Quantity("MSY", YEARLY, "maximum sustainable yield, each year", "higher"),
    "msyl": Quantity("MSY level", FRACTION, "share of K at which the yield is greatest"),
    "msyr": Quantity("sustainable rate", RATE, "exploitation rate at MSY, a yearly fraction", "higher"),
    "msyr_star": Quantity(
        "sustainable rate among competitors", RATE, "yearly rate that holds every population at the target", "higher"
    ),
    "collapse_rate": Quantity("collapse rate", RATE, "yearly rate from which it cannot recover", "higher"),
    "equilibrium_rate": Quantity("equilibrium rate", RATE, "yearly rate that holds the starting size"),
    "eigenvalue": Quantity("dominant eigenvalue", "", "yearly factor on a small disturbance"),
    "deterministic_resilience": Quantity("resilience without variation", "", "A without variation"),
    "deterministic_z": Quantity("shape z without variation", "", "z without variation"),
    "critical_r_oscillation": Quantity("critical r for oscillation", RATE, "r above which K oscillates"),
    "critical_r_repelling": Quantity("critical r for instability", RATE, "r above which K repels"),
    "critical_z_oscillation": Quantity("critical z for oscillation", "", "z above which K oscillates"),
    "critical_z_repelling": Quantity("critical z for instability", "", "z above which K repels"),
    "abundance": Quantity("abundance", ANIMALS, "size of the population", "higher"),
    "depletion": Quantity("population", OF_K, "size against the unexploited size", "higher"),
}
_FIT = {
    "min_abundance": Quantity("lowest abundance", ANIMALS, "lowest point of the path", "higher"),
    "recent_abundance": Quantity(
        "recent abundance", ANIMALS, "abundance in a stated year, or at the last estimate", "higher"
    ),
    "start_abundance": Quantity("starting abundance", ANIMALS, "abundance in the model's first year"),
    "start_depletion": Quantity("starting population", OF_K, "size in the first year of the fit"),
    "additional_sd": Quantity("additional error", "", "a, the root of the additional variance"),
    "additional_cv": Quantity("additional CV", "", "CV that is added in quadrature to those stated"),
    "observation_variance": Quantity("variance of the index", "", "variance of the logarithm of an index without CVs"),
    "process_sd": Quantity("process error", "", "standard deviation of the yearly error in the log of abundance"),
    "process_variance": Quantity("process variance", "", "variance of the yearly error in the log of abundance"),
    "possible_prior_share": Quantity(
        "possible share of the prior", FRACTION, "share of draws from the priors whose path could have happened"
    ),
    "log_posterior": Quantity("log posterior density", "", "logarithm of likelihood times prior at the mode", "higher"),
    "aic": Quantity("AIC", "", "Akaike's information criterion, for comparing fits to the same data", "lower"),
    "log_marginal_likelihood": Quantity(
        "log evidence", "", "logarithm of the likelihood's mean over the prior", "higher"
    ),
    "weight": Quantity("weight", FRACTION, "the trial's share of the average"),
    "catch_multiplier": Quantity("catch multiplier", "", "true removals over recorded ones"),
    "background_rate": Quantity("unrecorded death rate", RATE, "share of the animals that a background source kills"),
    "background_deaths": Quantity("unrecorded deaths", YEARLY, "animals that a background source kills"),
    "range_multiplier": Quantity("range multiplier", "", "factor on the catches of the catch range"),
    "range_position": Quantity("place in the catch range", FRACTION, "0 at the low catches, and 1 at the high ones"),
    "q": Quantity("catchability", "", "index over abundance"),
    "log_sd": Quantity("error of the index", "", "estimated standard deviation of the index's logarithm"),
    "log_likelihood": Quantity("log-likelihood", "", "logarithm of the likelihood at the best fit", "higher"),
    "probability_above_msyl": Quantity(
        "probability of being above MSYL", PROBABILITY, "posterior probability of being above MSYL", "higher"
    ),
    "effective_sample_size": Quantity(
        "effective sample size", "", "independent draws that the posterior sample is worth", "higher"
    ),
}
_DIAGNOSTICS = {
    "mohns_rho": Quantity("Mohn's rho", "", "mean relative error of the peels in their last survey year"),
    "forecast_rho": Quantity("forecast rho", "", "mean relative error of the peels in the next survey year"),
    "mase": Quantity("MASE", "", "error of the hindcast over that of repeating the previous value", "lower"),
    "predictive_p": Quantity("posterior-predictive p", PROBABILITY, "chance that simulated data fit worse"),
}
TREND = {
    "trend": Quantity("yearly change", RATE, "yearly change of a series of surveys, as a fraction", "higher"),
    "probability_decline": Quantity("probability of a decline", PROBABILITY, "that the true trend is below 0", "lower"),
    "power": Quantity("power", PROBABILITY, "that surveys would show a halving in 15 years", "higher"),
}
_ESTIMATED = ("K", "r", "msyr")
_RECOVERY = {
    "msyr_error": Quantity("error in the sustainable rate", FRACTION, "size of the relative error in msyr", "lower"),
    "catch": Quantity("depleting catch", YEARLY, "constant yearly catch that depletes the population"),
    **{
        f"true_{key}": Quantity(f"true {_REFERENCE[key].name}", _REFERENCE[key].unit, f"{key} of the true model")
        for key in _ESTIMATED
    },
    **{
        f"{key}_ratio": Quantity(f"ratio of estimated to true {_REFERENCE[key].name}", "", f"estimated over true {key}")
        for key in _ESTIMATED
    },
}
_SIMULATION = {  # its statistics are declared in simulation/statistics.py
    "history_catch": Quantity("historical catch", YEARLY, "constant yearly catch before management"),
}
_LIMIT = {
    "cv": Quantity("CV", FRACTION, "coefficient of variation of the abundance estimate", "lower"),
    "nmin": Quantity("minimum population estimate", ANIMALS, "Nmin, a lower percentile of the estimate"),
    "rmax": Quantity("maximum productivity rate", RATE, "Rmax, the growth rate that PBR assumes"),
    "recovery_factor": Quantity("recovery factor", "", "Fr, by which PBR is scaled for the stock's status"),
    "pbr": Quantity("PBR", YEARLY, "Potential Biological Removal"),
    "stock_wide_pbr": Quantity("stock-wide PBR", YEARLY, "PBR without the share; it decides the strategic status"),
    "insignificance_threshold": Quantity("insignificance threshold", YEARLY, "a tenth of PBR"),
    "mortality": Quantity("mortality", YEARLY, "mean yearly deaths and serious injuries caused by people", "lower"),
    "fishery_mortality": Quantity("fishery mortality", YEARLY, "the part due to commercial fisheries", "lower"),
    "critical_nmin": Quantity("critical Nmin", ANIMALS, "the Nmin at which PBR equals the mortality"),
    "strategic": Quantity("strategic status", "", "1 if the stock is strategic, and otherwise 0", "lower"),
    "insignificant": Quantity("insignificance", "", "1 if mortality is at most a tenth of PBR, or else 0", "higher"),
    "nominal_limit": Quantity("nominal catch limit", YEARLY, "the CLA's limit before any phase-out"),
    "catch_limit": Quantity("catch limit", ANIMALS, "the CLA's limit for one year"),
}
ADVICE = {
    "safe_removals": Quantity("safe removal", YEARLY, "largest constant yearly removal that meets the goal", "higher"),
    "removals": Quantity("present removal", YEARLY, "today's yearly removals, as stated"),
    "probability": Quantity("probability of meeting the goal", PROBABILITY, "under today's removals", "higher"),
    "best_probability": Quantity("best probability", PROBABILITY, "of meeting the goal, with no removals", "higher"),
    "recovery_time": Quantity("time to recovery", YEARS, "years until the goal holds with its probability", "lower"),
    "reduction": Quantity("cut that is needed", FRACTION, "fraction by which the removals must fall", "lower"),
    "goal_depletion": Quantity("level of the goal", OF_K, "size that the population must be at or above"),
    "goal_years": Quantity("horizon of the goal", YEARS, "years after which the goal is judged"),
    "goal_probability": Quantity("required probability", PROBABILITY, "with which the goal must be met"),
}
_SENSITIVITY = {
    "variance_share": Quantity("share of the variance", FRACTION, "part of the variance that this unknown causes"),
    "safe_removals_if_known": Quantity("safe removal if known", YEARLY, "to be expected once this unknown is known"),
}
QUANTITIES = ADVICE | _SENSITIVITY | _REFERENCE | _FIT | _DIAGNOSTICS | TREND | _RECOVERY | _SIMULATION | _LIMIT
