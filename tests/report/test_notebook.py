"""Results in a notebook."""

import json
from pathlib import Path

from helpers import SURPLUS, catch
from IPython.core.interactiveshell import InteractiveShell

import rorqual


def test_the_example_notebook_runs_and_shows_each_result(here, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(here / "ipython"))
    cells = json.loads((Path(__file__).parents[2] / "docs/example.ipynb").read_text(encoding="utf-8"))["cells"]
    shell, shown = InteractiveShell(), []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        done = shell.run_cell("".join(cell["source"]))
        done.raise_error()
        shown.append(shell.display_formatter.format(done.result)[0])
    assert (
        "do not meet the goal" in shown[0]["text/html"] and "image/png" in shown[1] and "PBR" in shown[3]["text/html"]
    )
    assert shell.user_ns["table"].shape == (3, 2) and (here / "advice.pdf").stat().st_size


def test_names_stay_text_and_any_swept_key_pivots():
    sweep = {"model.K": [500, 900], "simulation.recovery_level": [[0.5], [0.7]]}
    found = rorqual.run(
        {"title": "<script>", "model": SURPLUS, "procedure": [catch(5, name="<script>")], "sweep": sweep}
    )
    assert "<script>" not in found._repr_html_() and "&lt;script&gt;" in found._repr_html_()
    table = (
        found.to_frame(flat=True)
        .query("quantity == 'K'")
        .pivot(index="model.K", columns="simulation.recovery_level", values="value")
    )
    assert table["[0.5]"].to_dict() == {500: 500, 900: 900}
