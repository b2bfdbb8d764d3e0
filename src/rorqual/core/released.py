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
