"""Numbers as a reader wants them."""

import pytest

from rorqual.core.rounding import probability, share_of


@pytest.mark.parametrize(
    ("fraction", "alone", "of_many"),
    [
        (1, "over 99%", "all 100,000"),
        (0.99999, "over 99%", "over 99% of 100,000"),
        (0.942, "94.2%", "94.2% of 100,000"),
        (0.00001, "under 1%", "under 1% of 100,000"),
        (0, "under 1%", "none of 100,000"),
    ],
)
def test_a_probability_from_replicates_is_never_a_certainty(fraction, alone, of_many):
    assert probability(fraction) == alone and share_of(fraction, 100_000) == f"{of_many} simulated futures"
