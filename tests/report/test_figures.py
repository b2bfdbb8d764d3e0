"""The figures: in the user's hands, in the folder, and what they draw."""

import io
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import pytest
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
