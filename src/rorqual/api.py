"""The public functions, and the results that they return. Each imports what it needs when it is called."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from rorqual.core.errors import InputError, brief, choices
from rorqual.core.notices import caution, warnings_among
from rorqual.results.summary import PlainResults, PlainSummary, notices_of

if TYPE_CHECKING:
    from threading import Event

    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from rorqual.models.custom.base import CustomModel
    from rorqual.procedures.custom import Observations

Place: TypeAlias = str | PathLike[str]
Table: TypeAlias = "Place | pd.DataFrame | Mapping[str, Any]"
"""A path, a DataFrame, or the keys of a table with one of those as `file`."""


class Summary(PlainSummary):
    """Rows of numbers, with their notices and provenance: what `--json` prints."""

    def _repr_html_(self) -> str:
        from rorqual.report import notebook

        return notebook.html(self)


class Results(PlainResults, Summary):
    """Everything that a run found, and all that is needed to repeat it."""

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures by name, newly drawn in your own matplotlib style, to show, edit or save."""
        from rorqual.report.figures import by_name

        return by_name(self)

    @property
    def answer(self) -> list[str]:
        """The main findings in words, as paragraphs, the most important first."""
        from rorqual.report import words

        return words.answer(self)


def run(
    scenario: Place | Mapping[str, Any] | Results,
    *,
    overrides: Mapping[str, Any] | None = None,
    rules: "Mapping[str, Callable[[Observations], float]] | None" = None,
    models: "Mapping[str, CustomModel | type[CustomModel]] | None" = None,
    out: Place | None = None,
    report: bool = True,
    curves: bool | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], object] | None = None,
    cancel: "Event | None" = None,
) -> Results:
    """Find the reference points, and run every further analysis that the scenario has a section for.

    Args:
        scenario: A TOML file; a mapping with the same sections, in which a table may be a DataFrame; or
            earlier results (or their `results.nc`), which are repeated from the data stored in them.
        overrides: Dotted keys to set, as `--set` does. The value None removes a key.
        rules: Your own procedures by name: functions from `Observations` to that year's limit, in animals.
        models: Your own models, each under the name that `model.kind` gives it. Such a run never resumes.
        out: A folder for the results. With one, finished trials are saved and an interrupted run resumes.
        report: Whether that folder gets `report.html`, `summary.xlsx` and the figures.
        curves: Whether to compute stochastic yield curves. By default only for a report.
        threads: How many threads, or local workers, to use. By default one for each core.
        scheduler: The address of a Dask scheduler, or "local".
        progress: A function that is called, from any thread, with the stage in words and the share done, 0 to 1.
        cancel: A `threading.Event`. Setting it stops the run within a second.

    Raises:
        Cancelled: `cancel` was set. Earlier results in `out` are whole, and the run can be resumed.
        InputError: The scenario, a table or your own model is wrong.
        RuleError: A rule raised, or returned something that is not a limit.
        RorqualError: `out` could not be replaced. The message says where the results were kept instead.
    """
    from rorqual.core.progress import watching
    from rorqual.results import folder
    from rorqual.results.checkpoints import Checkpoints
    from rorqual.running.execute import execute
    from rorqual.running.workers import interruptible
    from rorqual.scenario import source

    for name, given in (("overrides", overrides), ("rules", rules), ("models", models)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{name} = {brief(given)}: must be a mapping by name, such as a dict.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress = {brief(progress)}: must be a function of the stage and the share done.")
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise InputError(f"cancel = {brief(cancel)}: must be a threading.Event.")
    loaded = source.load(scenario, overrides or {})
    checkpoints = None if out is None else Checkpoints(folder.beside(folder.check(Path(out)), "trials"))
    curves = report and out is not None if curves is None else curves
    saved = None if models else checkpoints  # nothing tells whether the user's code has changed since
    work = partial(
        execute, loaded, functions=rules, threads=threads, scheduler=scheduler, curves=curves, checkpoints=saved
    )
    with watching(progress, cancel):
        with _knowing(models) as accounts:
            found = interruptible(work) if cancel else work()
        if accounts:
            found = _with_models(found, accounts, (loaded.earlier or {}).get("models", {}))
        results = Results(**vars(found))
        if out is not None and checkpoints:
            _write(results, Path(out), report)
            checkpoints.clear()
    return results


def _knowing(models: Mapping[str, object] | None) -> AbstractContextManager[dict[str, str]]:
    if not models:
        return nullcontext({})
    from rorqual.models.custom.keys import supplied

    return supplied(models)


def _with_models(results: PlainResults, accounts: dict[str, str], earlier: Mapping[str, str]) -> PlainResults:
    """The results, with an account of the user's models that a trial names, and a notice of any that none does."""
    from rorqual.report import trials

    kinds = {trials.setting(results, trial, "model.kind") for trial in trials.every_trial(results)}
    notices = notices_of(results)
    for kind, account in accounts.items():
        if kind not in kinds:
            notices.append(
                caution(
                    "no-effect", "models[{kind!r}] has no effect, because `model.kind` does not name it.", kind=kind
                )
            )
        elif earlier.get(kind, account) != account:
            notices.append(
                caution(
                    "own-model-changed",
                    "The stored results were made with {before}, and these with {now}.",
                    before=earlier[kind],
                    now=account,
                )
            )
    used = {kind: account for kind, account in accounts.items() if kind in kinds}
    provenance = results.provenance | {"models": used}
    return replace(results, provenance=provenance, warnings=warnings_among(notices), _notices=notices)


def check_model(model: "CustomModel | type[CustomModel]", *, year: int = 0) -> None:
    """Try your own model for five years from `year`, at its default parameters. `run` does so too.

    Raises:
        InputError: It names what is wrong: a shape, NaN, a negative number, a changed argument, replicates that
            depend on one another, numbers that do not repeat, or a catch without effect.
    """
    from rorqual.models.custom import checks, equations

    checks.check(equations.Equations(model), year)


def save_results(results: Results, out: Place, *, report: bool = True) -> None:
    """Write `results.nc`, `summary.csv` and, unless `report` is false, `report.html`, `summary.xlsx` and the figures.

    The folder is replaced whole or not at all, and one that rorqual did not write is refused. If it cannot be
    replaced, as when Excel holds one of its files, the results are kept beside it and the error says where.
    """
    from rorqual.results import folder

    if not isinstance(results, Results):
        raise InputError(f"results = {brief(results)}: must be what run returns. For a Summary, use its to_json.")
    folder.check(Path(out))
    _write(results, Path(out), report)


def _write(results: Results, out: Path, report: bool) -> None:
    from rorqual.core import progress
    from rorqual.results import folder, netcdf
    from rorqual.results.summary import as_csv

    with folder.replacing(out) as fresh:
        progress.phase(1)
        progress.say("Writing the results")
        netcdf.write(results, fresh / "results.nc")
        (fresh / "summary.csv").write_text(as_csv(results.rows), encoding="utf-8", errors="replace")
        if report:
            from rorqual.report.page import write_report

            write_report(results, fresh)
        progress.check()


def load_results(path: Place) -> Results:
    """Read a `results.nc`, or the folder that holds one."""
    from rorqual.results import netcdf

    return Results(**vars(netcdf.load(Path(path))))


def example(name: str) -> Path:
    """The path of a bundled scenario, for `run`. `rorqual new` lists the names."""
    from rorqual.scenario import examples

    return examples.path_of(name)


def read_table(
    source: Table, kind: Literal["catches", "catch_range", "abundance", "indices", "rates", "carcasses", "mortality"]
) -> "pd.DataFrame":
    """A table exactly as a run would read it. The `notes`, `warnings` and `notices` in its `attrs` say how."""
    import pandas as pd

    from rorqual.tables import store
    from rorqual.tables.columns import LAYOUTS, NOT_MEASURED
    from rorqual.tables.places import OPEN

    if kind not in LAYOUTS:
        raise InputError(f"kind = {kind!r} is unknown. {choices(kind, LAYOUTS)}")
    table = store.read_table(kind, source, parts=OPEN)
    numeric = {name: float for name in table.columns if name not in NOT_MEASURED}
    frame = pd.DataFrame(table.columns).astype(numeric)
    frame.attrs = {
        "notes": table.notes,
        "warnings": warnings_among(table.notices),
        "notices": [notice.public() for notice in table.notices],
    }
    return frame


def pbr(
    *,
    abundance: float | Sequence[float] | None = None,
    cv: float | Sequence[float] | None = None,
    survey_year: int | Sequence[int] | None = None,
    nmin: float | None = None,
    rmax: float | None = None,
    recovery_factor: float | None = None,
    mortality: float | None = None,
    mortality_table: "Table | None" = None,
    stocks: "Table | None" = None,
    out: Place | None = None,
    **options: float | str | None,
) -> Summary:
    """Potential Biological Removal in animals a year, Nmin · Rmax/2 · Fr, by the 2023 US guidelines.

    Give `abundance` with its `cv` (several are averaged), or `nmin`. `mortality`, or a `mortality_table` by
    year and source, adds the stock's status and the cut that is needed. The `options` are `group`, `status`,
    `quantile`, `average`, `mortality_cv`, `fishery_mortality`, `share`, `survey_age` and `years`, as for `rorqual pbr`.
    `average="time-weighted"` needs the `survey_year` of each estimate.

    `stocks` is a table with a row for each stock, whose columns are named as these arguments are; the mortality
    table then has a column of stocks. A stock that cannot be read has no rows, and the notice `stock-not-read`.
    `out` is a folder for the report and the workbook.
    """
    from rorqual.procedures.pbr import command

    named = {"abundance": abundance, "cv": cv, "nmin": nmin, "rmax": rmax, "recovery_factor": recovery_factor}
    found = command.pbr(named | {"survey_year": survey_year, "mortality": mortality} | options, mortality_table, stocks)
    if out is not None:
        from rorqual.report import limits_folder

        limits_folder.write(found, Path(out))
    return Summary(**vars(found))


def cla(
    *,
    catches: Table,
    surveys: Table,
    year: int,
    quantile: float | None = None,
    slope: float | None = None,
    covariance: "Place | ArrayLike | None" = None,
    areas: Sequence[str] | None = None,
    share: Literal["abundance", "capping"] | Mapping[str, float] | None = None,
    sex_ratio: bool = False,
    **options: float | None,
) -> Summary:
    """The IWC's catch limit in animals a year, for the block that starts in `year`.

    `quantile` and `slope` default to the adopted 0.402 and 3. `covariance` is that of the logarithms of the
    positive estimates, labelled by year or else in order of year. The `options` are `tuning`, `protection_level`,
    `block_years`, `phase_out_after` and `phase_out_rate`, as for `rorqual cla`.

    With tables by area, each area has its own limit. `areas` makes those one unit, whose limit is divided by `share`:
    "abundance" (the default), "capping", or a fraction for each. `sex_ratio` cuts a limit where the catch is
    mostly female.
    """
    from rorqual.procedures.cla import command

    by_area = {"areas": areas, "share": share, "sex_ratio": sex_ratio or None}
    named = {"year": year, "quantile": quantile, "slope": slope}
    return Summary(**vars(command.cla(named | by_area | options, catches, surveys, covariance)))


def trend(
    *,
    surveys: Table,
    year: int | None = None,
    method: Literal["line", "random-walk"] = "line",
    cv: float | None = None,
    interval: int | None = None,
    out: Place | None = None,
) -> Summary:
    """The yearly change of each series of surveys, the probability of a decline, and the power to see one.

    Estimates of abundance, but not an index, also give the abundance and Nmin in `year`, by default that of the last
    survey. The power is to see a halving in 15 years: with the table's last 15 years of surveys, or with planned ones
    that have this `cv` and are `interval` years apart. With `out`, a report is written to that folder.
    """
    from rorqual.procedures.trend_command import trends

    summary, fits = trends({"year": year, "method": method, "cv": cv, "interval": interval}, surveys)
    if out is not None:
        from rorqual.report import trend_page
        from rorqual.results import folder

        folder.check(Path(out))
        with folder.replacing(Path(out)) as fresh:
            trend_page.write(summary, fits, fresh)
    return Summary(**vars(summary))


def reproduce(study: str, *, out: Place | None = None) -> "pd.DataFrame":
    """Recompute a published study: one row for each value, with `published`, `computed`, `tolerance` and `met`.

    `expected` differs from `published` for a known misprint, and `attrs["notes"]` holds the caveats. With
    `out`, the tables and figures are also written to that folder.
    """
    import pandas as pd

    from rorqual.studies import catalogue

    found = catalogue.reproduce(study, None if out is None else Path(out))
    frame = pd.DataFrame([check.record() for check in found.checks])
    frame.attrs = {"notes": found.remarks}
    return frame
