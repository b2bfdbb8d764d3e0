"""The Pella-Tomlinson model, against Polacheck's closed forms and its NumPy twin."""

import numpy as np
import pytest
import twins
from helpers import SURPLUS, catch, codes, paths, rate, run
from pytest import approx
from scipy import optimize

import rorqual
from rorqual.models import catalogue
from rorqual.models.parameters import Draws
from rorqual.models.pella_tomlinson import equations
from rorqual.models.stocks import StocksSpec

SHARES = {"after": 0, "split": 0.5, "before": 1}
timings = pytest.mark.parametrize("timing", SHARES)


@pytest.mark.parametrize(("r", "z", "msyl"), [(0.1, 2, 0.589512), (0.3, 1, 0.532749), (0.3, 6, 0.745902)])
def test_msyl_with_removals_before_reproduction(r, z, msyl):
    assert run(SURPLUS | {"r": r, "z": z, "timing": "before"}).value("msyl") == approx(msyl, abs=5e-7)


@timings
def test_msy_is_the_peak_of_the_yield_curve(timing):
    def loss(depletion):
        growth = 0.2 * (1 - depletion**3)
        return -10000 * depletion * growth / (1 + SHARES[timing] * growth)

    peak = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-10})
    found = run(SURPLUS | {"r": 0.2, "z": 3, "timing": timing})
    assert (found.value("msyl"), found.value("msy")) == approx((peak.x, -peak.fun), rel=1e-7)
    assert found.dataset.yield_catch.max() == approx(-peak.fun, rel=1e-3)


@timings
@pytest.mark.parametrize("keys", [("r", "msyl"), ("msyr", "z"), ("msyr", "mnpl")])
def test_any_pair_of_keys_gives_the_same_model(timing, keys):
    first = run(SURPLUS | {"r": 0.3, "timing": timing})
    given = {key: first.value(key.replace("mnpl", "msyl")) for key in keys}
    again = run({"kind": "pella-tomlinson", "K": 10000, "timing": timing} | given)
    assert (again.value("r"), again.value("z")) == approx((0.3, 2.39), rel=1e-9)


@timings
def test_msyr_and_msy_hold_the_population_at_msyl(timing):
    points = run(model := SURPLUS | {"r": 0.1, "timing": timing})
    found = run(model | {"depletion": points.value("msyl")}, rate(points.value("msyr")), catch(points.value("msy")))
    np.testing.assert_allclose(found.dataset.depletion_path, points.value("msyl"), rtol=1e-9)
    assert [row["value"] for row in found.select("recovery_probability")] == [1, 1]
    assert [row["value"] for row in found.select("eigenvalue", procedure="constant-catch")] == approx([1, 1], abs=1e-6)


@timings
def test_kernel_matches_its_twin_through_a_crash(timing):
    found = run(SURPLUS | {"timing": timing}, catch(400), replicates=21, removals={"cv": 0.5})
    asked = paths(found, "asked").transpose(2, 0, 1)[:-1]
    N, taken = twins.surplus(np.full((1, 21), 1e4), 1e4, 0.04, 2.39, np.zeros((1, 1)), SHARES[timing], asked)
    assert N[-1].max() < 1e-6
    np.testing.assert_allclose(paths(found)[..., 1:], N.transpose(1, 2, 0), atol=1e-7)
    np.testing.assert_allclose(paths(found, "catch")[..., :-1], taken.transpose(1, 2, 0), atol=1e-7)


def drawn_stocks(timing, random, count=37):
    """Three stocks in a chain, with every parameter drawn."""
    links = [{"between": list(pair), "rate": 0.01} for pair in ("AB", "BC")]
    keys = {"kind": "pella-tomlinson", "timing": timing, "stocks": [{"name": name} for name in "ABC"]}
    ranges = {"K": (500, 2000), "r": (0.01, 0.3), "z": (0.5, 5), "start_depletion": (0.1, 1.2)}
    values = {(key, p): random.uniform(*ends, count) for key, ends in ranges.items() for p in range(3)}
    values["dispersal.1.rate", None] = random.uniform(0, 0.1, count)
    return StocksSpec.check(keys | {"dispersal": links}), Draws(count, values)


@timings
@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_follows_the_equations(timing, seed):
    random = np.random.default_rng(seed)
    model, by_rate = catalogue.build(*drawn_stocks(timing, random)), random.random(3) < 0.4
    request = random.random((30, 3, 37)) ** 4 * np.where(by_rate, 1, 600)[:, None]
    span, N = model.project(model.start.copy(), request, by_rate), model.start
    for year, amounts in enumerate(request):
        asked = np.where(by_rate[:, None], amounts * N, amounts)
        N, taken = equations.next_year(N, equations.net_growth(N, model.K, model.r, model.z), asked, SHARES[timing])
        N = equations.after_dispersal(N, model.moving)
        np.testing.assert_allclose([each[year] for each in span], [N, N, taken, asked - taken], atol=1e-7)


@timings
def test_a_draw_is_the_model_that_states_its_values(timing):
    spec, draws = drawn_stocks(timing, np.random.default_rng(1))
    K, start, factors = np.array([[900.0], [700.0], [800.0]]), np.ones((3, 1)), np.linspace(1, 0.5, 20)
    drawn = catalogue.build(spec, draws).select(np.array([20])).resized(K, start)
    stated = catalogue.reference(spec.at(drawn.settings()), seed=1).model
    one, other = (
        model.changed(factors, factors).project(K.copy(), np.full((20, 3, 1), 9.0), np.zeros(3, dtype=bool))
        for model in (drawn, stated)
    )
    assert drawn.possible.all() and one.abundance == approx(other.abundance)


@timings
def test_a_quota_has_two_equilibria_and_the_lower_repels(timing):
    found = run(SURPLUS | {"timing": timing}, catch(100))
    for basis, kind in (("upper", "monotonic damping"), ("lower", "repelling")):
        N = found.value("abundance", basis=basis) + np.array([[0, 1e-3]])
        after = twins.surplus(N, 1e4, 0.04, 2.39, np.zeros((1, 1)), SHARES[timing], [100])[0][0, 0]
        (row,) = found.select("eigenvalue", basis=basis)
        assert (after[0], (after[1] - after[0]) / 1e-3, row["note"]) == (approx(N[0, 0]), approx(row["value"]), kind)
    assert not found.warnings


def test_removals_that_cannot_be_borne_have_no_equilibrium():
    found = run(SURPLUS, catch(170), rate(0.04), years=5)
    assert {"above-msy", "above-collapse-rate"} <= set(codes(found)) and not found.select(analysis="equilibrium")


@pytest.mark.parametrize(("z", "code"), [(3, "oscillating-equilibrium"), (5, "unstable-equilibrium")])
def test_an_unsteady_equilibrium_gets_a_warning(z, code):
    found = run(SURPLUS | {"r": 0.5, "z": z})
    assert found.value("eigenvalue") == 1 - 0.5 * z and code in codes(found)
    assert (found.value("critical_z_oscillation"), found.value("critical_r_repelling")) == (2, 2 / z)


def test_units_do_not_change_depletion():
    small, large = (
        run(SURPLUS | {"K": 1e4 * unit}, catch(150 * unit), replicates=5, removals={"cv": 0.3}) for unit in (1, 1000)
    )
    np.testing.assert_allclose(paths(small, "depletion"), paths(large, "depletion"), rtol=1e-12)


def test_an_unreachable_msyl_is_refused_with_the_range():
    with pytest.raises(rorqual.InputError, match=r"msyl = 0.3 cannot be reached: it must be from 0.368"):
        run({"kind": "pella-tomlinson", "K": 1, "r": 0.04, "msyl": 0.3})
