"""Behaviour that is kept only because it was released.

In each case two forms of a scenario disagree, neither is wrong, and users may rely on either's numbers.
"""


def mle_takes_ranges_from_priors(kind: str, has_stocks: bool) -> bool:
    """Whether maximum likelihood estimates each key that has a prior, within that prior's range.

    It does, except in a Pella-Tomlinson model that is written without `stocks`, where it ignores the priors.
    """
    return kind != "pella-tomlinson" or has_stocks


def default_prior_is_on_K(kind: str, has_stocks: bool) -> bool:
    """Whether one stock whose scale has no prior gets a log-uniform one on K, as several stocks do.

    Only a Pella-Tomlinson stock in a list of one does. Any other gets a uniform prior on its recent abundance.
    """
    return kind == "pella-tomlinson" and has_stocks


_RESERVED = """
    K_ratio K_star aav abundance additional_cv additional_sd aic best_probability catch catch_limit catch_multiplier
    collapse_rate continuing_catch critical_nmin critical_r_oscillation critical_r_repelling critical_z_oscillation
    critical_z_repelling cv depletion deterministic_resilience deterministic_z dispersal effective_sample_size
    eigenvalue equilibrium_rate extinction_probability extinction_time final_abundance final_depletion forecast_rho
    goal_depletion goal_probability goal_years history_catch insignificance_threshold insignificant kind lambda_max
    log_likelihood log_marginal_likelihood log_posterior log_sd lowest_depletion mase min_abundance mixing mnpl
    mohns_rho mortality msy msyl msyr msyr_error msyr_ratio msyr_star name need_satisfaction nmin nominal_limit
    observation_variance pbr possible_prior_share predictive_p probability probability_above_msyl process_sd
    process_variance q r_ratio range_multiplier range_position recent_abundance recovery_factor recovery_probability
    recovery_time reduction removals resilience rmax safe_removals shortfall_probability start_abundance start_depletion
    stocks strategic total_catch true_K true_msyr true_r unmet_catch weight
"""
RESERVED_PARAMETER_NAMES = frozenset(_RESERVED.split())
"""What a parameter of a user's model may not be called, since results or `[model]` give the name another meaning.

The list must not grow with new quantities: that would refuse a model that used to run.
"""
