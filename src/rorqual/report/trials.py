"""What holds in one trial, so that a number is described by the settings under which it was found."""

import json
from collections.abc import Iterable
from typing import Any

from rorqual.core.key_names import varied_key_name
from rorqual.core.notices import Words
from rorqual.core.rounding import figure, percent, share_of
from rorqual.report.rows import Row, trial_label
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults, PlainSummary

Keys = dict[str, Any]
"""The keys that make a trial, as in a row's `trial`."""


def _inside(table: Any, steps: list[str]) -> Any:
    for step in steps:
        table = table.get(step) if isinstance(table, dict) else None
    return table


def setting(results: PlainResults, trial: Keys, key: str) -> Any:
    """A dotted key as the trial or the scenario states it; None if it is left to its default."""
    value = _inside(results._written, key.split("."))
    for other, given in trial.items():
        if f"{key}.".startswith(f"{other}."):
            value = _inside(given, key.split(".")[other.count(".") + 1 :])
        elif other.startswith(f"{key}."):
            value = (value if isinstance(value, dict) else {}) | {other.removeprefix(f"{key}."): given}
    return value


def simulation_setting(results: PlainResults, trial: Keys, key: str) -> Any:
    """A key of `[simulation]` that cannot be 0, as stated or by default."""
    from rorqual.simulation.keys import SimulationSpec  # it imports numba, which the one-off commands do without

    return setting(results, trial, f"simulation.{key}") or SimulationSpec.model_fields[key].default


def level(results: PlainResults, trial: Keys, key: str, population: str) -> float | None:
    """A key that is one number for all populations, a list in order, or a table by name."""
    value = setting(results, trial, key)
    if isinstance(value, list):
        value = value[0] if len(value) == 1 else dict(zip(arrays_of(results)["population"].values, value, strict=False))
    stated: float | None = value.get(population) if isinstance(value, dict) else value
    return stated


def every_trial(results: PlainResults) -> list[Keys]:
    """The keys of each trial."""
    return [json.loads(keys) for keys in arrays_of(results)["trial_keys"].values]


def short_label(results: PlainResults, trial: Keys) -> str:
    """A trial's name, if it has one, and its swept or tuned keys in readers' words."""
    from rorqual.scenario.design import varied  # as in simulation_setting

    shown = [*results.scenario.get("sweep", {}), results.scenario.get("tune", {}).get("key")]
    keys = {key: value for key, value in trial.items() if key in shown}
    return varied(keys, trial.get("name", "")).text(Words(varied_key=varied_key_name))


def short_labels(results: PlainResults) -> list[str]:
    """That of each trial, in order."""
    return [short_label(results, trial) or "base" for trial in every_trial(results)]


def trial_labels(results: PlainResults) -> dict[str, str]:
    """For each trial's full label, its short one."""
    full = [trial_label({"trial": trial}) for trial in every_trial(results)]
    return dict(zip(full, short_labels(results), strict=True)) | {"": ""}


def has_own_model(results: PlainSummary) -> bool:
    """Whether the run used a model that the user wrote."""
    return bool(results.provenance.get("models"))


def extinction_level(results: PlainResults, row: Row) -> str | None:
    """The number below which a row's population counts as extinct; None where that is the last animal."""
    stated = level(results, row.get("trial", {}), "simulation.extinction_level", row.get("population", ""))
    return None if stated in (None, 1) else figure(stated or 0, 6)


def how_many(results: PlainResults, row: Row) -> str:
    """A simulated probability as a share of its own trial's replicates, to follow "in"."""
    return share_of(row["value"], int(simulation_setting(results, row.get("trial", {}), "replicates")), "replicates")


def is_best_fit(results: PlainResults, trial: Keys) -> bool:
    """Whether the trial rests on one fit, and not on a posterior or a bootstrap's refits."""
    if setting(results, trial, "fit.uncertainty") == "bootstrap":
        return False
    fitted = {row["quantity"] for row in results.select(analysis="fit", trial=trial)}
    return bool(fitted) and "effective_sample_size" not in fitted


def _as_run(results: PlainResults, trial: Keys) -> Keys:
    """The row of a tuning has its trial's keys without the tuned one. This finds a trial that has that too."""
    if "tune" not in results.scenario or results.scenario["tune"]["key"] in trial:
        return trial
    return next((keys for keys in every_trial(results) if trial.items() <= keys.items()), trial)


def capacities(results: PlainResults, trials: list[Keys]) -> list[str]:
    """What each trial's model has for an unexploited size."""
    trials = [_as_run(results, trial) for trial in trials]
    quantities: dict[str, set[str]] = {}
    for row in results.rows:
        if row["analysis"] == "reference" and (len(trials) > 1 or row.get("trial", {}) in ({}, *trials)):
            quantities.setdefault(json.dumps(row.get("trial", {})), set()).add(row["quantity"])
    own = [quantities.get(json.dumps(trial)) or quantities.get("{}", set()) for trial in trials]
    return [
        "K*" if "K_star" in each else "K" if "msy" in each else _start(results, trial, each)
        for trial, each in zip(trials, own, strict=True)
    ]


def _start(results: PlainResults, trial: Keys, reference: set[str]) -> str:
    """The number that stands in for K, which may lie long before the projection."""
    if "start_abundance" in reference:
        for row in results.select("start_abundance", analysis="fit"):
            if row.get("trial", trial) == trial:
                return f"its number in {row['year']}"
        if any(
            setting(results, trial, key) for key in ("data.catches", "data.catch_range", "simulation.history_years")
        ):
            return "its number before the past catches"
    return "the starting number"


def depletion_bases(results: PlainResults, trials: list[Keys]) -> list[str]:
    """What depletion is a fraction of, in each trial."""
    return [
        "the number without removals" if setting(results, trial, "simulation.relative_to_unexploited") else capacity
        for trial, capacity in zip(trials, capacities(results, trials), strict=True)
    ]


def depletion_base(results: PlainResults) -> str:
    """What depletion is a fraction of, over the whole study."""
    first, *others = dict.fromkeys(depletion_bases(results, every_trial(results)))
    return f"{first} (or, in some trials, of {' or '.join(others)})" if others else first


def recovery_goal(results: PlainResults, row: Row) -> str:
    """The level and year of the recovery goal, in a row's own trial."""
    trial = row.get("trial", {})
    goal = level(results, trial, "simulation.recovery_level", row.get("population", ""))
    year = setting(results, trial, "simulation.recovery_year")
    (capacity,) = capacities(results, [trial])
    if not goal and capacity == "K*":
        goal = setting(results, trial, "model.target") or results.scenario["model"].get("target")
    text = f"{percent(goal)} of {capacity}" if goal else "the most productive level (MSYL)"
    return text + (" at the end" if year is None else f" in year {year}")


def shared_goal(results: PlainResults, rows: Iterable[Row], otherwise: str = "the goal of each trial") -> str:
    """The recovery goal of some rows, or other words if they do not all have the same."""
    goals = {recovery_goal(results, row) for row in rows}
    return goals.pop() if len(goals) == 1 else otherwise


def counted(results: PlainResults, trials: list[Keys]) -> list[str]:
    """Which animals the numbers of these trials count, if the model has ages."""
    model = results.scenario["model"]
    usual = model.get("component") or (model.get("stocks") or [model])[0].get("component")
    if not usual:
        return []
    names = {
        "1+": "the animals aged 1 and over",
        "mature": "only mature animals",
        "mature-female": "only mature females",
    }
    own = dict.fromkeys(names[setting(results, trial, "model.component") or usual] for trial in trials)
    removals = " Removals count both sexes." if names["mature-female"] in own else ""
    return [f"Population sizes count {' or, in some trials, '.join(own)}.{removals}"]
