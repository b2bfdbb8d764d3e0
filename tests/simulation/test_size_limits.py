"""Simulations too large for a machine's memory."""

import pandas as pd
import pytest
from helpers import AGED, catch, noticed, run

import rorqual


def test_many_populations_with_many_replicates_are_refused_before_any_work():
    populations = [{"name": f"stock {number}", "K": 100, "r": 0.1} for number in range(50)]
    model = {"kind": "competition", "populations": populations, "alpha": [[0] * 50] * 50}
    with pytest.raises(rorqual.InputError, match="populations × replicates; use at most 200,000"):
        rorqual.run({"model": model, "procedure": [catch(1)], "simulation": {"replicates": 1_000_000}})


def test_a_bootstrap_too_large_to_hold_is_refused():
    surveys = pd.DataFrame({"year": range(1950, 2010), "estimate": 5000.0, "cv": 0.2})
    data = {"catches": pd.DataFrame({"year": range(1950, 2010), "catch": 50}), "abundance": surveys}
    fit = {"method": "mle", "uncertainty": "bootstrap", "draws": 1_000_000}
    with pytest.raises(rorqual.InputError, match="Use at most 833,333"):
        run({"kind": "pella-tomlinson", "r": 0.04}, data=data, fit=fit)


def test_the_equilibrium_of_the_largest_dispersing_stocks_is_left_out_with_a_notice():
    stocks = [{"name": f"s{at}"} for at in range(50)]
    dispersal = [{"between": [f"s{at}", f"s{at + 1}"], "rate": 0.01} for at in range(49)]
    found = run(AGED | {"plus_age": 200, "stocks": stocks, "dispersal": dispersal}, catch(3), years=1)
    assert noticed(found, "equilibrium-left-out") and len(found.select("final_depletion")) == 50
