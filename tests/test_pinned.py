"""Release 0.1.0's scenarios still give its rows, and its interface still stands.

A pinned number moves only as a correction, which `corrections.json` names by example, analysis and field.
"""

import json
from pathlib import Path

import pins
import pytest

import rorqual

PINNED = Path(pins.__file__).parent / "fixtures" / "release-0.1.0"
NUMBERS = ("value", "se", "low", "high")


def stored(name):
    return json.loads((PINNED / f"{name}.json").read_text(encoding="utf-8"))


def rounded(value):
    return float(f"{value:.5g}") if isinstance(value, float) else value


def labels(row):
    trial = {key: rounded(value) for key, value in row.get("trial", {}).items()}
    names = ("analysis", "quantity", "population", "basis", "procedure", "year")
    return json.dumps([*(row.get(name) for name in names), trial], sort_keys=True)


def corrected(example, row, field):
    return any(
        example in each["examples"]
        and row["analysis"] in each["analyses"]
        and row["quantity"] in each.get("quantities", [row["quantity"]])
        and field in each["fields"]
        for each in stored("corrections")
    )


@pytest.mark.parametrize("name", sorted({path.stem for path in PINNED.glob("*.json")} - {"interface", "corrections"}))
def test_a_released_scenario_gives_its_rows(name, monkeypatch):
    pinned = stored(name)
    monkeypatch.chdir(rorqual.example("assessment").parent)
    now = {labels(row): row for row in rorqual.run(pinned["scenario"], overrides=pinned["overrides"]).rows}
    for row in pinned["rows"]:
        for field in (field for field in NUMBERS if field in row and not corrected(name, row, field)):
            # Each end of a profile interval comes from a search, which stops within 1e-4 of it.
            tolerance = 1e-4 if row["analysis"] == "fit" and field != "value" else 1e-6
            assert now[labels(row)][field] == pytest.approx(row[field], rel=tolerance, abs=1e-9), (row, field)


@pytest.mark.parametrize("part", ["python", "options", "keys"])
def test_the_released_interface_stands(part):
    now = pins.interface()[part]
    for name, before in stored("interface")[part].items():
        assert name in now
        assert now[name] == before or before == "required", name  # what was required may become optional
