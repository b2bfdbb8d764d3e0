"""The figures: in the user's hands, in the folder, and what they draw."""

import io
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from helpers import exponential
from matplotlib.figure import Figure

import rorqual
from rorqual.report import drawing, figures

NAMES = ("$x^$", "<script>")
STUDY = {
    "model": {"kind": "pella-tomlinson", "K": 1000, "r": 0.04, "z": 1, "depletion": 0.5},
    "simulation": {"years": 10, "replicates": 20},
    "removals": {"cv": 0.2},
    "procedure": [{"name": name, "kind": "constant-catch", "catch": 5 + 5 * at} for at, name in enumerate(NAMES)],
}


@pytest.fixture(scope="module")
def study():
    return rorqual.run(STUDY | {"trial": [{"name": "$y^$"}, {"name": "=1+1", "model.r": 0.02}]})


def test_figures_follow_the_users_style_and_keep_names_as_text(study):
    with mpl.rc_context({"axes.facecolor": "yellow", "axes.formatter.use_mathtext": True}):
        drawn = study.figures()
        assert mpl.rcParams["text.parse_math"]
    for figure in drawn.values():
        assert isinstance(figure, Figure) and figure.axes[0].get_facecolor() == (1, 1, 0, 1)
        figure.savefig(io.BytesIO(), format="svg")  # $x^$ would raise
    assert drawn["trials"]._repr_png_().startswith(b"\x89PNG")


def test_a_chart_has_a_vector_copy_and_alternative_text(study, tmp_path):
    with drawing.styled():
        chart = next(chart for chart in figures.charts(study) if chart.name == "trials")
        path, _ = drawing.save(chart, tmp_path)
    assert set(NAMES) <= set(ElementTree.parse(path.with_suffix(".svg")).getroot().itertext())
    assert "Total catch" in chart.alt and all(name in chart.alt for name in NAMES)


def test_results_of_format_1_have_figures():
    stored = rorqual.load_results(Path(__file__).parents[1] / "fixtures/format-1.nc")
    assert {"yield", "trajectories"} <= stored.figures().keys()


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_few_trials_are_overlaid_with_msyl_and_the_goal():
    simulation = STUDY["simulation"] | {"recovery_level": 0.8}
    results = rorqual.run(STUDY | {"simulation": simulation, "sweep": {"removals.cv": [0.1, 0.3]}})
    drawn = results.figures()
    axes = drawn["comparison"].axes[0]
    own = lines(axes)
    assert own.pop("goal").get_ydata()[0] == 0.8
    assert own.pop("most productive level (MSYL)").get_ydata()[0] == pytest.approx(0.5)  # of the logistic
    medians = results.dataset.depletion.sel(procedure=NAMES[0], quantile=0.5).squeeze("population")
    np.testing.assert_array_equal([line.get_ydata() for line in own.values()], medians)
    assert axes.get_ylabel() == "Population, % of K" and axes.yaxis.get_major_formatter()(0.5) == "50%"
    assert sorted(text.get_text() for text in drawn["catch-and-risk"].axes[0].texts) == ["0.1", "0.1", "0.3", "0.3"]
    for chart in figures.charts(results):
        words = (chart.alt + chart.caption).lower()
        assert "removals.cv" not in words and "depletion" not in words, chart.name


def test_msyl_is_not_drawn_on_another_scale_than_k():
    results = rorqual.run(STUDY | {"simulation": STUDY["simulation"] | {"relative_to_unexploited": True}})
    axes = results.figures()["comparison"].axes[0]
    assert set(lines(axes)) == set(NAMES) and "without removals" in " ".join(axes.get_ylabel().split())


def test_a_projection_starts_where_the_fitted_history_ends():
    overrides = {"simulation.replicates": 5, "fit.uncertainty": "none"}
    own = lines(rorqual.run(rorqual.example("assessment"), overrides=overrides).figures()["projection"].axes[0])
    assert own["200 a year"].get_xydata()[0] == pytest.approx(own["fitted history"].get_xydata()[-1])


def test_panels_of_no_removals_are_left_out():
    idle = [each | {"catch": 0} for each in STUDY["procedure"]]
    drawn = rorqual.run(STUDY | {"procedure": idle}).figures()
    assert len(drawn["trajectories"].axes) == len(idle) and "catch-and-risk" not in drawn


def test_each_of_many_trials_has_a_line_with_the_lowest_first():
    trials = [{"name": f"T{at}", "model.depletion": 0.9 - 0.01 * at} for at in range(45)]
    drawn = rorqual.run(STUDY | {"removals": {}, "trial": trials}).figures()
    names = [text.get_text() for page in ("trials", "trials-2") for text in drawn[page].axes[0].get_yticklabels()]
    assert names == [f"{at + 1}. T{at}" for at in reversed(range(45))]


def posterior(model, priors, **keywords):
    data = {
        "catches": pd.DataFrame({"year": range(2000, 2010), "catch": 50}),
        "abundance": pd.DataFrame({"year": [2003, 2009], "estimate": [5500, 4600], "cv": 0.1}),
    }
    fit = {"method": "bayes", "draws": 200, "priors": priors}
    drawn = rorqual.run({"model": model, "data": data, "fit": fit}, **keywords).figures()["posterior"]
    return {" ".join(axes.get_xlabel().split()): axes for axes in drawn.axes}


def test_priors_on_the_models_keys_are_named_in_words():
    priors = {
        "K": {"uniform": [4000, 9000]},
        "survival": {"uniform": [0.94, 0.98]},
        "first_parturition": {"integers": [6, 9]},
    }
    panels = posterior({"kind": "age-structured", "msyr": 0.02, "msyl": 0.6}, priors)
    assert {"Unexploited size", "Survival", "Age at first birth"} <= panels.keys()
    for bars in panels["Age at first birth"].patches:  # the priors and the posterior, on one scale
        assert list(bars.get_data().edges) == [5.5, 6.5, 7.5, 8.5, 9.5]


def test_a_users_parameter_keeps_its_name_and_its_negative_values():
    panels = posterior({"kind": "own"}, {"alpha": {"normal": [0, 0.05]}}, models={"own": exponential("alpha")})
    heights, edges, _ = panels["alpha"].patches[0].get_data()
    assert edges[0] < 0 and heights @ np.diff(edges) == pytest.approx(1, abs=0.02)


def test_a_figure_of_many_tunings_says_that_it_has_only_the_first():
    tune = {"key": "procedure.catch", "bounds": [0, 30], "quantity": "final_depletion", "target": 0.5}
    sweep = {"model.K": list(range(1000, 1008))}
    results = rorqual.run(STUDY | {"procedure": STUDY["procedure"][:1], "tune": tune, "sweep": sweep})
    assert next(figures.charts(results)).caption.endswith("These are the first 7 of 8 trials.")
