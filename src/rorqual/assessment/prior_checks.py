"""Notices of a posterior that the priors, rather than the data, have shaped."""

import numpy as np

from rorqual.assessment import identifiability
from rorqual.assessment.keys import in_notice, is_of_a_series, key_of, legal_range, prior_key
from rorqual.assessment.names import Values
from rorqual.assessment.priors import Prior
from rorqual.assessment.sampling import Run
from rorqual.core.arrays import Floats
from rorqual.core.deferred import special
from rorqual.core.notices import Notice, caution

_NUISANCE = ("catch_multiplier", "range_")
_OUTER = 0.1
"""The share of a prior that counts as its edge."""


def _edges_reached(name: str, prior: Prior, draws: Floats) -> dict[str, float]:
    """The limits of a prior, by side, within 5% of whose width the 95% interval ends. Natural limits do not count."""
    if not prior.limits:
        return {}
    ends = np.array([*np.quantile(draws, [0.025, 0.975]), *prior.limits])
    low, high, bottom, top = map(float, np.log(ends) if prior.log_uniform else ends)
    sides = zip(("lower", "upper"), (low - bottom, top - high), prior.limits, legal_range(name), strict=True)
    return {side: edge for side, gap, edge, natural in sides if gap <= 0.05 * (high - low) and edge != natural}


def _is_pushed(side: str, prior: Prior, possible: Floats, draws: Floats) -> bool:
    """Whether the data put half as much again on the prior's outer tenth as the possible paths did."""
    sign = -1 if side == "lower" else 1
    inner = prior.at(sign * special.ndtri(1 - _OUTER))
    before, after = (np.mean(sign * each >= sign * inner) for each in (possible, draws))
    return bool(after > 1.5 * max(float(before), _OUTER))


def _width(draws: Floats) -> float:
    return float(np.ptp(np.quantile(draws, [0.05, 0.95])))


def notices(prior_run: Run, posterior: Values) -> list[Notice]:
    """`posterior` has equally weighted draws."""
    problem, priors, found = prior_run.posterior.problem, prior_run.posterior.own_priors, []
    possible = prior_run.measures.among(np.isfinite(prior_run.measures.likelihood)).quantities
    reached = {name: _edges_reached(name, prior, posterior[name]) for name, prior in priors.items()}
    for name, prior in priors.items():
        if name.startswith(_NUISANCE):
            continue
        found += [
            caution(
                "posterior-at-edge",
                "The posterior of {name} presses on the {side} edge of its prior, {edge:figure4}. The data allow "
                "values beyond it, so the result depends on that edge; check that it is justified.",
                name=in_notice(name),
                side=side,
                edge=edge,
            ).about(prior_key(name))
            for side, edge in reached[name].items()
            if _is_pushed(side, prior, possible[name], posterior[name])
        ]
        low, high = prior.at(special.ndtri([0.025, 0.975]))
        if not (prior.uniform or prior.log_uniform or prior.integers or low < np.median(posterior[name]) < high):
            found.append(
                caution(
                    "prior-conflicts-with-data",
                    "The posterior of {name} lies at the edge of its prior, outside the central 95%: the prior and the "
                    "data disagree. Check both.",
                    name=in_notice(name),
                ).about(prior_key(name))
            )
    if not problem.is_simple:
        own = [name for name in priors if not name.startswith(_NUISANCE) and not is_of_a_series(name)]
        shares = {name: _width(posterior[name]) / (_width(possible[name]) or 1) for name in own}
        found += identifiability.notices({name: posterior[name][:2000] for name in own}, shares)
    data, years = problem.data, problem.years
    scale = next((name for name in ("recent_abundance", "K") if name in priors), None)
    informative = data.indices and data.recorded(years.first, years.end).any()
    if (
        scale
        and problem.is_simple
        and not (data.abundance or problem.spec.used_priors.q or (informative and "upper" not in reached[scale]))
    ):
        found.append(
            caution(
                "scale-from-prior",
                "The data cannot inform the scale: there is no absolute estimate, and the catches and indices do not "
                "bound the abundance. K and abundance reflect `fit.priors.{key}`; add `data.abundance`.",
                key=key_of(scale),
            )
        )
    if (unresolved := float(prior_run.measures.unresolved.mean())) > 0.005:
        found.append(
            caution(
                "unsolved-draws",
                "For {share:probability} of the prior no K could be found that meets the abundance, because the path "
                "is too sensitive to K. Those draws count as impossible; lower the prior on r, or start the fit later.",
                share=unresolved,
            )
        )
    return found
