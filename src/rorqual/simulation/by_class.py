"""The closed loop that also records the numbers by class, for `simulation.by_class`."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.simulation.loop import Loop
from rorqual.simulation.plan import Plan


def stored_by_class(plan: Plan, first: int) -> int:
    """How many replicates, from number `first` on, are stored by class."""
    if not plan.simulation.by_class or not plan.model.class_names():
        return 0
    return max(0, plan.simulation.kept_paths - first)


class ClassLoop(Loop):
    """Steps the model one year at a time to look at its state. The random numbers are the same."""

    def __init__(self, plan: Plan, first: int, count: int) -> None:
        super().__init__(plan, first, count)
        self._kept = slice(stored_by_class(plan, first))
        self._yearly: dict[str, list[Floats]] = {}
        self._record({"class": self.model.by_class(self.batch.state)})

    def _record(self, arrays: dict[str, Floats]) -> None:
        for name, values in arrays.items():
            self._yearly.setdefault(name, []).append(values[..., self._kept].copy())

    def _advance(self, year: int, stop: int) -> None:
        for each in range(year, stop):
            self._record(self.model.flows(self.batch.state))
            super()._advance(each, each + 1)
            self._record({"class": self.model.by_class(self.batch.state)})

    def paths(self) -> dict[str, Floats]:
        """With years first: "class" at the start of years 0 to the last, and the model's flows during each year."""
        return {name: np.array(years) for name, years in self._yearly.items()}
