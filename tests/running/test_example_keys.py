"""Each numeric key of each example, changed in turn, gives a different result or a message."""

import pytest

import rorqual
from rorqual.scenario import examples
from rorqual.scenario.dotted_keys import flatten, with_keys
from rorqual.scenario.toml_file import read_toml

FEW = 4


def numbers(value, path=()):
    """The dotted key and value of each number. Of a long list of numbers, the first and the last."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from numbers(item, (*path, key))
    elif isinstance(value, list):
        ends = len(value) > 6 and not isinstance(value[0], dict)
        for at in (0, len(value) - 1) if ends else range(len(value)):
            yield from numbers(value[at], (*path, str(at)))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield ".".join(path), value


def small(name):
    """An example at a small size without its design, and the keys of each of its trials."""
    keys = read_toml(rorqual.example(name))
    swept = {key: values[0] for key, values in flatten(keys.pop("sweep", {})).items()}
    trials = [flatten(trial) for trial in keys.pop("trial", [])]
    keys.pop("tune", None)
    sizes = {f"data.{table}": str(examples.FOLDER / file) for table, file in keys.get("data", {}).items()}
    if "procedure" in keys:  # the CLA takes nothing from a depleted stock for decades
        sizes |= {"simulation.replicates": FEW, "simulation.years": 100 if name == "iwc-robustness" else 12}
    if keys.get("recovery", {}).get("replicates"):
        sizes["recovery.replicates"] = FEW
    if "sigma_survival" in keys["model"]:
        sizes["model.calibration"] = {"replicates": 32, "years": 400}
    if keys.get("fit", {}).get("method") == "bayes":
        sizes["fit.draws"] = 100
    return with_keys(keys, swept | sizes), trials


def outcome(scenario):
    try:
        found = rorqual.run(scenario, threads=1)
    except rorqual.InputError as error:
        return str(error)
    return found.rows, found.warnings


def unmoved(scenario, stated):
    """The keys that change nothing, whether moved a little or far."""
    before = outcome(scenario)
    assert not isinstance(before, str), before
    assert not any("no effect" in warning for warning in before[1])

    def others(value):
        return (value + 1, value * 3 + 2) if isinstance(value, int) else (value * 0.9, value * 0.1 or 0.1)

    return [
        key
        for key, value in stated
        if all(outcome(with_keys(scenario, {key: other})) == before for other in others(value))
    ]


@pytest.mark.parametrize("name", examples.titles())
def test_each_number_of_an_example_matters(name, monkeypatch):
    if name == "good-and-bad-years":  # each draw of its prior costs a filter
        monkeypatch.setattr("rorqual.assessment.sampling.PRIOR_DRAWS", 256)
    scenario, trials = small(name)
    assert unmoved(scenario, numbers(scenario)) == []
    tried = set()
    for trial in trials:
        keys = {key: value for key, value in trial.items() if key != "name"}
        if fresh := [(key, value) for key, value in numbers(keys) if key not in tried]:
            tried |= {key for key, _ in fresh}
            assert unmoved(with_keys(scenario, keys), fresh) == [], trial["name"]
