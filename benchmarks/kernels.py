"""The kernels beside their NumPy twins."""

import re

import numba
import numpy as np

import rorqual
from benchmarks.measure import Figure, best, peak_megabytes, plan_of
from rorqual.kernels import threads
from rorqual.models.age_structured import yearly_step
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.variation import mean_correction_series
from rorqual.scenario.toml_file import read_toml
from rorqual.simulation.scores import simulate
from tests import twins


def calibration(options):
    """Punt's model at 1000 replicates of 1000 years."""
    spec = AgeStructuredSpec.check(read_toml(rorqual.example("punt"))["model"])
    reference = spec.resolve(1)
    runs, shape, rate = reference.calibration().runs, reference.shape, spec.msyr
    start, dependence = reference.fished.state(rate, 0.6 * spec.K, "mature"), reference.density_dependence(shape)
    errors = 0.2 * np.random.default_rng(1).standard_normal((2, 1000, 1000))
    table, state = twins.logit_centre(0.2, 2001), np.tile(start[:, None], 1000)

    def numpy():
        twins.age_structured(state, runs.life[:3], spec.K, *shape, rate, *errors, table, table)

    def projections():
        for _ in range(5):  # the calibration projects two rates at a time
            runs.project(dependence, [(start, 0.995 * rate), (start, 1.005 * rate)], True)

    def on_two():
        with threads.using(2):
            projections()

    def twice():  # shares nothing, so it shows what two cores can give just now
        with threads.using(2) as pool:
            for future in [pool.submit(projections) for _ in range(2)]:
                future.result()

    def whole():
        mean_correction_series.cache_clear()
        spec.resolve(1)

    twin, one, two, both, calibrating = best(numpy, projections, on_two, twice, whole, repeats=19)
    yield Figure("calibration kernel, each replicate and year", one * 100, "ns")
    yield Figure("its NumPy twin", twin * 1000, "ns")
    yield Figure("kernel over twin", 10 * twin / one, "times", least=25)
    yield Figure("two threads over one", one / two, "times", least=1.7)
    yield Figure("two separate jobs at once, for comparison", 2 * one / both, "times")
    yield Figure("whole calibration on one core", calibrating / twin, "NumPy projections", most=2)
    yield Figure(
        "its peak memory", peak_megabytes("import rorqual; rorqual.run(rorqual.example('punt'))"), "MB", most=500
    )

    fresh = numba.njit(error_model="numpy")(yearly_step.advance.__wrapped__)  # cached code cannot be inspected
    empty = np.empty((0, 0))
    fresh(
        state.copy(),
        runs.by_age,
        runs.life.youngest_alike(),
        None,
        dependence,
        runs.correction,
        empty,
        empty,
        empty,
        None,
        empty,
        True,
        (True, False),
        *[empty] * 4,
    )
    code = fresh.inspect_asm(fresh.signatures[0])
    packed = len(
        re.findall(r"\bv?(?:mul|add|sub|div|fn?m(?:add|sub)\d*)pd\b|\bf(?:mul|add|sub|div|ml[as])\b.*\.2d", code)
    )
    scalar = len(re.findall(r"\bv?(?:mul|add|sub|div|fn?m(?:add|sub)\d*)sd\b|\bf(?:mul|add|sub|div|madd)\s+d\d", code))
    yield Figure(
        "vector share of the kernel's arithmetic instructions", 100 * packed / (packed + scalar), "%", least=80
    )


def predator_prey(options):
    """The seals and sandeels at a rate of 0.35, with the random numbers and the scoring."""
    plan = plan_of("matthiopoulos", **{"procedure.rate": 0.35})
    model, random = read_toml(rorqual.example("matthiopoulos"))["model"], np.random.default_rng(1)
    twin, ours = best(lambda: twins.predator_prey(model, 0.35, 100, 2048, random), lambda: simulate(plan, 0, 2048))
    yield Figure("predator-prey, each replicate and year", ours / 204_800 * 1e9, "ns")
    yield Figure("its NumPy twin", twin / 204_800 * 1e9, "ns")
    yield Figure("loop over twin", twin / ours, "times", least=3)


def competition(options):
    """All reference points of ten competitors."""
    random = np.random.default_rng(1)
    K, r = random.uniform(2000, 20000, 10), random.uniform(0.03, 0.1, 10)
    populations = [{"name": f"P{i}", "K": K[i], "r": r[i]} for i in range(10)]
    for name, strength in (("weak", 0.1), ("strong", 0.3)):
        alpha = random.uniform(0, strength, (10, 10)) * r[:, None] / K * (1 - np.eye(10))
        scenario = {"model": {"kind": "competition", "populations": populations, "alpha": alpha}}
        yield Figure(f"ten populations, {name} competition", best(lambda s=scenario: rorqual.run(s)), "s", most=1)
