"""A whole run, from a scenario's source to its results."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.core import limits, progress
from rorqual.core.errors import InputError, brief, located
from rorqual.core.findings import Findings
from rorqual.core.notices import Notice, caution, warnings_among
from rorqual.core.version import source_fingerprint, versions
from rorqual.results.checkpoints import Checkpoints
from rorqual.results.dataset import Arrays
from rorqual.results.summary import PlainResults
from rorqual.running import no_effect, workers
from rorqual.running.collect import combine, stack
from rorqual.running.trials import LIBRARIES, Runner, is_filtered
from rorqual.running.tuning import Tuned, Tuner
from rorqual.scenario.design import Study, Trial, TuneSpec, in_trials
from rorqual.scenario.source import Source


def _with_functions(written: dict[str, Any], functions: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario with a procedure for each of the user's functions that it does not already declare."""
    procedures = written.get("procedure", [])
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"rules[{name!r}] = {brief(function)}: must be a function from Observations to a limit.")
        if not isinstance(procedures, list):  # the scenario's own check refuses that
            continue
        declared = any(
            isinstance(each, dict) and each.get("kind") == "custom" and each.get("name", "custom") == name
            for each in procedures
        )
        if not declared:
            procedures = [*procedures, {"kind": "custom", "name": name}]
    return written | {"procedure": procedures} if procedures else written


def _checked_trials(study: Study, source: Source, functions: dict[str, Any]) -> list[Trial]:
    """Every trial, with its tables read, before any work starts. An unswept tuned key is at its lower bound."""
    tune, trials, cells = study.design.tune, [], 0
    for keys in study.design.settings():
        trial = study.trial(keys | {tune.key: tune.bounds[0]} if tune and tune.key not in keys else keys)
        with located(trial.place):
            trial.scenario.strategies(functions)
            trial.scenario.read(source.tables)
        cells += trial.scenario.stored_cells
        if cells > limits.STORED_CELLS:
            by_class = trial.scenario.simulation and trial.scenario.simulation.by_class
            raise InputError(
                f"simulation: the paths and bands would be past the limit of {limits.STORED_CELLS:,} numbers. "
                f"Lower simulation.paths or simulation.years, {'drop simulation.by_class, ' if by_class else ''}"
                "or split the study."
            )
        trials.append(trial)
    return trials


def _tune(spec: TuneSpec, study: Study, runner: Runner) -> tuple[list[Trial], Findings]:
    """The trials to report, and the tuning's findings.

    Each combination of the other keys is tuned by itself. A trial that sets the tuned key runs as written,
    and any other runs at its tuned value, or else where it comes nearest the target.
    """
    trials, found, curves = [], Findings(), {}
    tuned: dict[str, Tuned] = {}
    has_answer = False
    for keys in study.design.settings():
        others = {key: value for key, value in keys.items() if key != spec.key}
        name = json.dumps(others)
        phrase = study.phrase(others)
        if name not in tuned:
            tuned[name] = Tuner(spec, study, others, runner).solve()
            own = curves[phrase.text() or "base"] = tuned[name].findings
            found.add(Findings(own.rows, [in_trials(each, [phrase]) for each in own.notices]), trial=others or None)
        has_answer |= spec.key in keys or tuned[name].answers
        trials.append(study.trial(keys if spec.key in keys else keys | {spec.key: tuned[name].value}))
    if not has_answer:
        raise InputError(found.notices[0].text)
    found.add(stack(list(curves.values()), "tuning", list(curves)))
    return trials, found


def _provenance(source: Source, seed: int) -> dict[str, Any]:
    """What made the results. The scenario's folder is left out, since results are passed on."""
    file_name = source.file.replace("\\", "/").rpartition("/")[2]
    return {
        "versions": versions(*LIBRARIES),
        "code": source_fingerprint(),
        "scenario_file": file_name or None,
        "seed": seed,
        "data": [table.account() for table in source.tables.used.values()],
    }


def _all_notices(source: Source, found: Findings) -> list[Notice]:
    """Those of the tables, then those of the run, then those of repeating stored results."""
    notices = list(dict.fromkeys(source.tables.notices + found.notices))
    if source.earlier:
        notices += source.tables.unstored_notices()
        if (before := source.earlier["versions"]) != versions(*LIBRARIES):
            notices.append(
                caution(
                    "other-version",
                    "The stored results were made with other versions ({before}), so the numbers may differ.",
                    before=str(before),
                )
            )
    return notices


def execute(
    source: Source,
    *,
    functions: Mapping[str, Callable[[Any], float]] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    curves: bool = False,
    checkpoints: Checkpoints | None = None,
) -> PlainResults:
    """Run every analysis that the scenario has a section for."""
    functions = dict(functions or {})
    with located(source.file):
        written = _with_functions(source.written, functions)
        study = Study.parse(written)
        trials, tuning = _checked_trials(study, source, functions), Findings()
        if average := study.design.average:
            from rorqual.running.average import checks, pooling  # they bring in all the code of fits

            checks.check(average, trials, source.tables)
        overwritten = study.overwritten(trials, source.overrides)
    with workers.start(threads, scheduler) as team, located(source.file):
        tune = study.design.tune
        saved = checkpoints if tune or len(trials) > 1 or is_filtered(trials[0]) else None
        runner = Runner(source.tables, team, functions, curves, saved, averaged=bool(average))
        if tune:
            trials, tuning = _tune(tune, study, replace(runner, curves=False))
        progress.phase(0.8 if curves else 0.98)  # curves are asked for by a report, which takes the rest
        outcomes = runner.run(trials)
        found = combine(trials, outcomes)
        if average:
            found.add(pooling.averages(average, trials, outcomes))
    found.notices[:0] = source.notices + overwritten + no_effect.notices(study.design, trials, outcomes, functions)
    found.add(tuning)

    provenance = _provenance(source, trials[0].scenario.seed)
    notices = _all_notices(source, found)
    found.arrays["trial_keys"] = (("trial",), np.array([json.dumps(trial.keys) for trial in trials]))
    resolved = trials[0].scenario.as_stated() | study.design.model_dump(exclude_defaults=True)
    return PlainResults(
        rows=[row.public() for row in found.rows],
        warnings=warnings_among(notices),
        _notices=notices,
        provenance=provenance,
        dataset=Arrays.of(found.arrays),
        scenario=resolved,
        _written=written,
        _tables=source.tables.storable(),
    )
