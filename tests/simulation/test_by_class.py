"""`simulation.by_class`: the stored numbers, consumption and energy, and their figures."""

import numpy as np
import pytest
from helpers import AGED, SEALS, SURPLUS, catch, noticed, rate, run

import rorqual
from rorqual.report.simulation import class_figures
from rorqual.results import netcdf

ON = {"by_class": True}
VARIED = {"sigma_survival": 0.2, "autocorrelation": 0.5, "calibration": {"method": "deterministic"}}
SEXES = {"kind": "age-structured", "species": "humpback", "male": {"survival": 0.9}} | {
    "stocks": [{"name": "A", "K": 3000}, {"name": "B", "K": 1000}]
}


class TwoStages(rorqual.CustomModel):
    parameters = {"births": 0.2}  # noqa: RUF012
    deviates = 1

    def start(self, p):
        return np.outer([100.0, 500.0], np.ones_like(p.births))

    def step(self, state, catch, p, year, noise):
        return [p.births * state[1], 0.5 * state[0] + 0.9 * state[1] - catch]

    def observe(self, state, p):
        return state[1]


def stored(results, name="class"):
    return results.dataset[f"{name}_path"].values[0, 0]


def test_consumption_energy_and_prey_follow_the_equations_in_every_year():
    found = run(SEALS, rate(0.4), replicates=20, simulation=ON)
    P, N = stored(found)[0, :3], stored(found)[1]
    attack, shape, survival, value = np.array([[10, 30, 40], [1, 2, 2], [0.1, 0.5, 0.5], [10, 45, 90]])[..., None, None]
    T, u = 2 * N.sum(axis=0), attack * P**shape
    eaten = np.minimum(T * u / (1 + 0.01 * u.sum(axis=0)), survival * P)
    energy = (eaten * value).sum(axis=0) / np.where(T > 0, T, np.inf)
    assert (T == 0).any()
    assert (eaten == survival * P).any()
    np.testing.assert_allclose(stored(found, "consumption")[0, :3, :, :-1], eaten[..., :-1], rtol=1e-12)
    np.testing.assert_allclose(stored(found, "energy")[1, :, :-1], energy[:, :-1], rtol=1e-12)
    left = survival * P - eaten
    after = np.array([25 * P[2] * 1e7 / (1e7 + P.sum(axis=0)), left[0], 0.6 * (left[1] + left[2])])
    np.testing.assert_allclose(P[..., 1:], after[..., :-1], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose([P.sum(axis=0), N.sum(axis=0)], stored(found, "abundance"), rtol=1e-12)
    assert stored(found, "energy")[1, 0, 0] == pytest.approx(7071.42, abs=0.005)


@pytest.mark.parametrize("model", [SEALS, AGED | VARIED, SEXES | VARIED], ids=["seals", "ages", "sexes and stocks"])
def test_no_other_result_changes(model):
    procedures = [rate(0.01), {"kind": "pbr", "rmax": 0.04, "recovery_factor": 0.5}]
    plain, asked = (
        run(model, *procedures, years=13, replicates=40, simulation={"paths": 3, "by_class": on}, removals={"cv": 0.3})
        for on in (False, True)
    )
    assert "class_path" not in plain.dataset
    assert asked.dataset.class_path.sizes["replicate"] == 3
    assert (asked.rows, asked.warnings) == (plain.rows, plain.warnings)
    assert asked.dataset.drop_vars(set(asked.dataset.variables) - set(plain.dataset.variables)).identical(plain.dataset)


@pytest.mark.parametrize("recruitment", [{}, {"recruitment": "permanent"}])
def test_cohorts_age_at_their_survival_and_add_up_to_the_abundance(recruitment):
    model = AGED | {"survival": 0.95, "depletion": 0.5, "component": "1+"} | recruitment
    found = run(model, catch(0), years=5, simulation=ON)
    numbers = stored(found)[0, :, 0]
    np.testing.assert_allclose(numbers[2:-1, 1:], 0.95 * numbers[1:-2, :-1])
    np.testing.assert_allclose(numbers[1:].sum(axis=0), stored(found, "abundance")[0, 0])


def test_each_sex_of_each_stock_has_its_own_label():
    found = run(SEXES | {"survival": 0.96}, catch(0), years=3, simulation=ON)
    numbers = found.dataset.class_path.squeeze()
    for sex, survival in (("female", 0.96), ("male", 0.9)):
        later, before = (numbers.sel(class_name=f"{sex}, age {age}", year=age - 2) for age in (3, 2))
        np.testing.assert_allclose(later, survival * before)
    np.testing.assert_allclose(numbers[0], 3 * numbers[1])
    assert [chart.name for chart in class_figures.charts(found)] == ["classes"]


def test_a_users_model_stores_the_rows_of_its_state_across_blocks():
    simulation = ON | {"years": 4, "replicates": 5000, "paths": 4500}
    scenario = {"model": {"kind": "own"}, "procedure": [catch(10)], "simulation": simulation}
    numbers = stored(rorqual.run(scenario, models={"own": TwoStages}))[0]
    assert numbers.shape == (2, 4500, 5)
    state = np.array([100.0, 500.0])
    for year in range(5):
        np.testing.assert_allclose(numbers[:, -1, year], state)
        state = np.array([[0, 0.2], [0.5, 0.9]]) @ state - [0, 10]


@pytest.mark.parametrize(
    ("model", "paths", "reason"), [(SURPLUS, 1, "this model has no"), (SEALS, 0, "simulation.paths")]
)
def test_the_key_warns_where_it_has_no_effect(model, paths, reason):
    found = run(model, rate(0.01), years=2, simulation=ON | {"paths": paths})
    (notice,) = noticed(found, "no-effect", "simulation.by_class")
    assert reason in notice["text"]
    assert "class_path" not in found.dataset
    assert not list(class_figures.charts(found))


def test_classes_count_towards_the_limit_on_stored_numbers():
    with pytest.raises(rorqual.InputError, match=r"past the limit.*drop simulation\.by_class"):
        run(SEALS, rate(0), replicates=100_000, simulation=ON)


def test_the_example_draws_the_unfished_run_from_its_stored_results(tmp_path):
    found = rorqual.run(rorqual.example("matthiopoulos"), overrides={"simulation.replicates": 20, "tune": None})
    netcdf.write(found, tmp_path / "results.nc")
    charts = {chart.name: chart for chart in class_figures.charts(rorqual.load_results(tmp_path))}
    assert list(charts) == ["class-totals", "classes", "feeding"]
    assert all("without removals" in chart.caption for chart in charts.values())
    assert "7,071.42" in charts["feeding"].caption
    seals = charts["classes"].figure.axes[1].lines
    assert [each.get_ydata()[0] for each in seals] == SEALS["predator"]["start"]
