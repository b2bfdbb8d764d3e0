"""Notices of parameters that the data cannot tell apart, or say nothing of."""

import itertools

import numpy as np

from rorqual.assessment.keys import in_notice
from rorqual.assessment.names import Values, split_name
from rorqual.core.arrays import Floats
from rorqual.core.notices import Notice, caution

_CONFOUNDED = 0.95
_UNINFORMED = 0.85


def _ranks(values: Floats) -> Floats:
    return np.searchsorted(np.sort(values), values) / len(values)


def notices(draws: Values, shares: dict[str, float]) -> list[Notice]:
    """`draws` fill the posterior or the profile region, and `shares` say how much of its range each one spans there.

    K and growth of one population always trade off, since together they must explain its catches. That is no news.
    """
    found, ranks = [], {name: _ranks(column) for name, column in draws.items() if np.ptp(column) > 0}
    for one, other in itertools.combinations(ranks, 2):
        (key, part), (other_key, other_part) = split_name(one), split_name(other)
        usual = part == other_part and {key, other_key} <= {"K", "r", "msyr", "recent_abundance"}
        if not usual and abs(correlation := np.corrcoef(ranks[one], ranks[other])[0, 1]) > _CONFOUNDED:
            found.append(
                caution(
                    "parameters-confounded",
                    "The data cannot tell {one} from {other}: a change in one is made up by the other (rank "
                    "correlation {correlation:.2f}). Read neither alone; fix one, or give it a narrower prior.",
                    one=in_notice(one),
                    other=in_notice(other),
                    correlation=correlation,
                )
            )
    if vague := [in_notice(name) for name, share in shares.items() if share > _UNINFORMED]:
        found.append(
            caution(
                "poorly-determined",
                "The data cannot tell {names:list} from the other parameters: nearly the whole of the stated range "
                "fits as well. The results depend on that range, so check that it is justified.",
                names=vague,
            )
        )
    return found
