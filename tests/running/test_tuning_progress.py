"""What a tuning run says of its progress."""

import rorqual
from rorqual.core import progress

SCENARIO = """\
[model]
kind = "pella-tomlinson"
K = 10000
r = 0.04
depletion = 0.5
[simulation]
replicates = 200
[[procedure]]
kind = "pbr"
[tune]
key = "survey.cv"
bounds = [0.05, 0.8]
quantity = "aav"
target = 0.1
"""


def test_a_fresh_tuning_does_not_claim_to_resume(tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    said = []
    with progress.listening(lambda message, lasting: said.append(message)):
        rorqual.run(tmp_path / "scenario.toml", out=tmp_path / "out", report=False)
    assert said and not any("Resuming" in message for message in said)
