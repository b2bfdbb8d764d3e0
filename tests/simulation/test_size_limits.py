"""Simulations too large for a machine's memory."""

import pytest
from helpers import catch

import rorqual


def test_many_populations_with_many_replicates_are_refused_before_any_work():
    populations = [{"name": f"stock {number}", "K": 100, "r": 0.1} for number in range(50)]
    model = {"kind": "competition", "populations": populations, "alpha": [[0] * 50] * 50}
    with pytest.raises(rorqual.InputError, match="populations × replicates; use at most 200,000"):
        rorqual.run({"model": model, "procedure": [catch(1)], "simulation": {"replicates": 1_000_000}})
