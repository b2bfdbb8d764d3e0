"""`progress` and `cancel`."""

import threading

import pytest
from helpers import SURPLUS, catch

import rorqual

SWEEP = {"model": SURPLUS, "procedure": [catch(5)], "sweep": {"model.K": list(range(500, 530))}}
TUNE = {"key": "procedure.catch", "bounds": [0, 50], "quantity": "final_depletion", "target": 0.95}


@pytest.mark.parametrize(
    "scenario", [SWEEP, SWEEP | {"sweep": {"model.K": [1000]}, "tune": TUNE}, rorqual.example("bayesian")]
)
def test_the_share_done_rises_to_one_and_changes_no_number(scenario):
    seen = []
    found = rorqual.run(scenario, progress=lambda *step: seen.append(step), cancel=threading.Event(), threads=1)
    shares = [share for _, share in seen]
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and len(set(shares)) > 4
    assert found.rows == rorqual.run(scenario).rows


@pytest.mark.parametrize("stage", ["trial 5 of", "Drawing"])
def test_a_cancelled_run_leaves_earlier_results_whole_and_resumes(here, stage):
    earlier, stop, seen = rorqual.run({"model": SURPLUS}, out="o", report=False), threading.Event(), []
    with pytest.raises(rorqual.Cancelled):
        rorqual.run(SWEEP, out="o", progress=lambda step, _: stage in step and stop.set(), cancel=stop)
    assert rorqual.load_results("o").rows == earlier.rows
    again = rorqual.run(SWEEP, out="o", report=False, curves=True, progress=lambda step, _: seen.append(step))
    assert any(step.startswith("Resuming") for step in seen) and again.rows == rorqual.run(SWEEP).rows


def test_one_runs_cancel_does_not_reach_another():
    stop, other = threading.Event(), []

    def meanwhile(stage, share):
        if not stop.is_set():
            stop.set()
            thread = threading.Thread(target=lambda: other.append(rorqual.run({"model": SURPLUS})))
            thread.start()
            thread.join()

    with pytest.raises(rorqual.Cancelled):
        rorqual.run(SWEEP, progress=meanwhile, cancel=stop)
    assert other[0].value("K") == SURPLUS["K"]
