"""The chance in a state-space fit's dynamics: its size, its random numbers, and the data that guide it.

A draw's errors follow from a few random keys, so that its path can be made again from its parameters. From the
first observation on they are drawn to agree with the data, by Laplace's approximation, and the draw is weighted
to make up for that. Before it they are drawn from their prior, and K is solved to fit.
"""

import numpy as np

from rorqual.assessment.keys import FitSpec
from rorqual.assessment.names import Values
from rorqual.assessment.observations.base import ObservedSeries
from rorqual.assessment.observations.lognormal import LognormalSurvey
from rorqual.assessment.timeline import Timeline
from rorqual.core.arrays import Floats
from rorqual.models.guided import Anchor, Guide, Noise

KEYS = tuple(f"random key {number}" for number in range(6))
"""Each serves every sixth year, so that a Markov chain can renew some errors and keep the rest."""
FILTER_KEYS = KEYS[:1]
"""All the chance in one draw's particle filter follows from one."""


def sd_of(spec: FitSpec, values: Values, count: int) -> Floats:
    """σ, for each draw."""
    if "process_variance" in values:
        return np.sqrt(np.maximum(values["process_variance"], 0))
    return np.ones(count) * values.get("process_sd", spec.process_sd or 0.0)


def guide(
    spec: FitSpec, surveys: list[ObservedSeries], years: Timeline, values: Values, anchor: Anchor | None
) -> Guide:
    """What the surveys, and a prior on the abundance, say of ln N in each year. Correlations are left out."""
    count, first_step = len(values[KEYS[0]]), anchor.step if anchor else 0
    precision, information = np.zeros((2, years.end - years.first + 1 - first_step, count))
    for survey in (survey for survey in surveys if isinstance(survey, LognormalSurvey)):
        weights = 1 / survey.variance(values)
        weighted_logs = weights * survey.log_whole_abundance(values)
        for at, step in enumerate(survey.series.years - years.first - first_step):
            precision[step] += weights[at]
            information[step] += weighted_logs[at]
    if prior := spec.used_priors.abundance:
        low, middle, high = prior.at(np.array([-1.0, 0.0, 1.0]))
        if 0 < high < 1.5 * low:  # a wider prior needs no help. Its SD is doubled, since it may have hard edges.
            weight = np.log(high / low) ** -2
            precision[prior.year - years.first - first_step] += weight
            information[prior.year - years.first - first_step] += weight * np.log(middle)
    return Guide(precision, information)


def noise(spec: FitSpec, values: Values, guided_by: Guide | None) -> Noise:
    """The process error of each draw."""
    keys = np.array([values[name] for name in KEYS])
    return Noise(sd_of(spec, values, keys.shape[1]), keys, spec.first_year_error, guided_by)
