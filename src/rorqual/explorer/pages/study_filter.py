"""Some of a study's trials and procedures, for its tables and figures."""

from collections.abc import Collection
from dataclasses import replace

import rorqual
from rorqual.report.trials import every_trial, short_labels


def choices(results: rorqual.Results) -> dict[str, dict[str, str]]:
    """The trials and the procedures: each one's label in the dataset, with its words."""
    data = results.dataset
    return {
        "trials": dict(zip(map(str, data.trial.values), short_labels(results), strict=True)),
        "procedures": {str(name): str(name) for name in data.procedure.values} if "procedure" in data.dims else {},
    }


def narrowed(results: rorqual.Results, trials: Collection[str], procedures: Collection[str]) -> rorqual.Results:
    """The results of these alone; none means all. Leaving out a trial also drops any average or tuning."""
    data, rows = results.dataset, results.rows
    places = [at for at, label in enumerate(data.trial.values) if label in trials]
    if 0 < len(places) < data.sizes["trial"]:
        every = every_trial(results)
        rows = [row for row in rows if any(row.get("trial", {}).items() <= every[at].items() for at in places)]
        rows = [row for row in rows if row["analysis"] not in ("average", "tune")]
        data = data.drop_vars([name for name in data.variables if str(name).startswith(("average_", "tune_"))])
        data = data.isel(trial=places)
        # Each trial keeps its own model and fit, and the first of them leads.
        used = data.trial_case.values.astype(int).tolist()
        cases = list(dict.fromkeys(used))
        data = data.isel(case=cases).assign_coords(case=range(len(cases)))
        data = data.assign(trial_case=("trial", [cases.index(case) for case in used]))
    if names := [name for name in choices(results)["procedures"] if name in procedures]:
        data, rows = data.sel(procedure=names), [row for row in rows if row.get("procedure", names[0]) in names]
    return replace(results, rows=rows, dataset=data)
