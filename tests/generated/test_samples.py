"""Every model has a sample, which cannot excuse it from a feature that it has, and the generator crosses them all."""

from dataclasses import replace

import pytest
from generated.features import crossed, levels_of
from generated.samples import SAMPLES, WayToFit
from generated.scenarios import run, scenario_of

import rorqual
from rorqual.models.catalogue import MODELS

PLAIN = {"stocks": ["one"], "sexes": ["none"], "past": ["stated"], "chance": ["none"]}
PLAIN |= {name: [False] for name in ("areas", "change", "advice")}


def test_every_kind_of_model_has_a_sample():
    assert {sample.kind for sample in SAMPLES} >= set(MODELS)


@pytest.mark.parametrize("sample", SAMPLES, ids=repr)
def test_a_few_scenarios_have_every_level_of_every_feature(sample):
    chosen = crossed(24, "levels", [sample])
    for name, levels in levels_of(sample).items():
        assert {getattr(features, name) for features in chosen} == set(levels)
    assert all(any(option in features.options for features in chosen) for option in sample.options)
    assert chosen == crossed(24, "levels", [sample])


@pytest.mark.parametrize(
    ("sample", "lacked"), [(sample, name) for sample in SAMPLES for name in sample.lacks if name != "history"], ids=str
)
def test_what_a_sample_lacks_is_refused(sample, lacked):
    (features,) = crossed(1, "lacks", [sample], **PLAIN)
    scenario = scenario_of(features)
    run(scenario)
    if lacked == "stocks":
        scenario["model"]["stocks"] = [{"name": "A"}, {"name": "B"}]
    elif lacked == "sexes":
        scenario["model"]["male"] = {}
    elif lacked == "change":
        scenario = scenario_of(replace(features, change=True))
    elif lacked == "mixing":
        scenario = scenario_of(replace(features, areas=True, sample=replace(sample, lacks=[])))
    else:
        scenario = scenario_of(replace(features, past="mle", way_to_fit=WayToFit("any", [], {})))
    with pytest.raises(rorqual.InputError):
        run(scenario)
