"""The `rorqual` command. Each subcommand is a thin shell over the Python API."""

import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

import rorqual
from rorqual.cli.options import StrictCommand, parse_settings, parse_share, tables_with_keys
from rorqual.core.errors import InputError, RorqualError, brief

app = typer.Typer(
    help="How many whales, dolphins or seals can be removed from a population, and how sure that is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
TableKeys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Say how to read a table, as in catches.gaps=zero."),
]


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"rorqual {rorqual.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a subcommand."""


@app.command(cls=StrictCommand)
def run(
    scenario: Annotated[Path, typer.Argument(help="A scenario file, or a results.nc to repeat.", show_default=False)],
    out: Annotated[
        Path | None, _option("The output folder. By default NAME-results, beside the scenario.", "FOLDER")
    ] = None,
    as_json: Json = False,
    report: Annotated[
        bool, typer.Option("--report/--no-report", help="Write report.html, summary.xlsx and the figures.")
    ] = True,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a key, as in survey.cv=0.4. May be repeated."),
    ] = None,
    threads: Annotated[
        int | None, _option("How many threads, or local workers. By default one for each core.", "N")
    ] = None,
    scheduler: Annotated[str | None, _option("Run on this Dask scheduler, or on 'local' workers.", "ADDRESS")] = None,
) -> None:
    """Run a scenario: reference points, and any fit, simulation, sweep or tuning."""
    from rorqual.cli import display

    if out is None:
        out = scenario.parent / ("repeat" if scenario.suffix.lower() == ".nc" else f"{scenario.stem}-results")
    with display.showing_progress() as shown:
        results = rorqual.run(
            scenario,
            overrides=parse_settings(settings),
            out=out,
            report=report,
            threads=threads,
            scheduler=scheduler,
            progress=shown,
        )
    if as_json:
        print(results.to_json())
    else:
        display.results(results, out / "report.html" if report else out)


@app.command(cls=StrictCommand)
def new(example: Annotated[str | None, typer.Argument(help="The example to copy.", show_default=False)] = None) -> None:
    """List the bundled scenarios, or copy one with its data into this folder."""
    from rorqual.cli import display
    from rorqual.scenario import examples

    if example is None:
        display.listing("example", examples.titles(), "Copy one here with: rorqual new EXAMPLE")
    else:
        files = examples.copy(example, Path())
        print(f"Wrote {', '.join(map(str, files))}.\nRun it with: rorqual run {files[0]}")


@app.command(cls=StrictCommand)
def pbr(
    abundance: Annotated[list[float] | None, _option("A survey's estimate. Repeat it to average surveys.", "N")] = None,
    cv: Annotated[list[float] | None, _option("Each estimate's CV, as a fraction.", "CV")] = None,
    survey_year: Annotated[list[int] | None, _option("Each estimate's year, to be told if it is too old.", "Y")] = None,
    nmin: Annotated[float | None, _option("The minimum population estimate, instead of those two.", "N")] = None,
    rmax: Annotated[float | None, _option("The greatest yearly growth rate. By default the group's.", "R")] = None,
    recovery_factor: Annotated[float | None, _option("From 0.1 to 1. By default from the status.", "F")] = None,
    group: Annotated[str | None, _option("cetacean (the default), manatee, pinniped or sea-otter.")] = None,
    status: Annotated[
        str | None, _option("unknown (the default), depleted, threatened, endangered or optimum.")
    ] = None,
    mortality: Annotated[float | None, _option("Mean yearly human-caused deaths and serious injuries.", "N")] = None,
    mortality_table: Annotated[Path | None, _option("The same by year and source, to be averaged.", "FILE")] = None,
    mortality_cv: Annotated[float | None, _option("The mortality's CV, which lowers the default factor.", "CV")] = None,
    fishery_mortality: Annotated[float | None, _option("The part due to commercial fisheries.", "N")] = None,
    average: Annotated[
        str | None, _option("inverse-variance (the default), geometric for a changing stock, or time-weighted.")
    ] = None,
    quantile: Annotated[float | None, _option("The quantile that Nmin is. By default 0.2.", "Q")] = None,
    share: Annotated[float | None, _option("A transboundary stock's share of time or area in US waters.", "S")] = None,
    survey_age: Annotated[int | None, _option("Years since the survey, to be told if it is too old.", "YEARS")] = None,
    years: Annotated[int | None, _option("How many years of the table to average. By default 5.", "N")] = None,
    stocks: Annotated[Path | None, _option("A row for each stock, with these options as columns.", "FILE")] = None,
    out: Annotated[Path | None, _option("A folder for the report and the workbook.", "FOLDER")] = None,
    settings: TableKeys = None,
    as_json: Json = False,
) -> None:
    """Potential Biological Removal: the US limit on bycatch."""
    from rorqual.cli import display

    files = {"mortality": mortality_table, "stocks": stocks}
    tables = tables_with_keys(files, settings) if settings else files
    summary = rorqual.pbr(
        abundance=abundance or None,
        cv=cv or None,
        survey_year=survey_year or None,
        nmin=nmin,
        rmax=rmax,
        recovery_factor=recovery_factor,
        mortality=mortality,
        mortality_table=tables.get("mortality"),
        stocks=tables.get("stocks"),
        out=out,
        years=years,
        group=group,
        status=status,
        mortality_cv=mortality_cv,
        fishery_mortality=fishery_mortality,
        average=average,
        quantile=quantile,
        share=share,
        survey_age=survey_age,
    )
    display.limit(summary, as_json)
    if out and not as_json:
        print(f"Wrote {out / 'report.html'}")
    if unread := [name for name, inputs in summary.provenance.get("stocks", {}).items() if inputs is None]:
        raise InputError(f"{len(unread)} stock(s) could not be read, and have no result: {brief(unread, 300)}.")


@app.command(cls=StrictCommand)
def cla(
    catches: Annotated[Path, _option("A table of year and catch.", "FILE")],
    surveys: Annotated[Path, _option("A table of year, estimate and its error.", "FILE")],
    year: Annotated[int, _option("The first year to which the limit applies.", "Y")],
    quantile: Annotated[float | None, _option("The quantile of the posterior. By default 0.402.", "Q")] = None,
    tuning: Annotated[float | None, _option("Instead of the quantile: 0.72, 0.66 or 0.6.", "LEVEL")] = None,
    slope: Annotated[float | None, _option("The slope of the control law. By default 3.", "S")] = None,
    covariance: Annotated[Path | None, _option("The covariance matrix of the logs of the estimates.", "FILE")] = None,
    protection_level: Annotated[float | None, _option("No catch below this depletion. By default 0.54.", "D")] = None,
    block_years: Annotated[int | None, _option("The years that one limit serves. By default 5.", "YEARS")] = None,
    phase_out_after: Annotated[
        int | None, _option("The years for which a survey lasts. By default 8.", "YEARS")
    ] = None,
    phase_out_rate: Annotated[float | None, _option("The share lost in each later year. By default 0.2.", "R")] = None,
    areas: Annotated[str | None, _option("The areas of one unit. By default each is its own.", "A,B")] = None,
    share: Annotated[
        str | None, _option("How they share its limit: abundance (the default), capping, or as A=0.6,B=0.4.", "HOW")
    ] = None,
    sex_ratio: Annotated[bool, typer.Option("--sex-ratio", help="Cut a limit if the catch is mostly female.")] = False,
    settings: TableKeys = None,
    as_json: Json = False,
) -> None:
    """The IWC's Catch Limit Algorithm."""
    from rorqual.cli import display

    with display.showing_progress():
        summary = rorqual.cla(
            **tables_with_keys({"catches": catches, "surveys": surveys}, settings),
            year=year,
            quantile=quantile,
            slope=slope,
            covariance=covariance,
            tuning=tuning,
            protection_level=protection_level,
            block_years=block_years,
            phase_out_after=phase_out_after,
            phase_out_rate=phase_out_rate,
            areas=None if areas is None else [area.strip() for area in areas.split(",")],
            share=parse_share(share),
            sex_ratio=sex_ratio,
        )
    display.limit(summary, as_json)


@app.command(cls=StrictCommand)
def trend(
    surveys: Annotated[Path, _option("A table of year, estimate and its error, or of an index.", "FILE")],
    year: Annotated[
        int | None, _option("The year of the abundance and Nmin. By default the last survey's.", "Y")
    ] = None,
    method: Annotated[str, _option("line (the default) or random-walk.")] = "line",
    cv: Annotated[float | None, _option("The CV of planned surveys, for the power.", "CV")] = None,
    interval: Annotated[int | None, _option("The years between planned surveys.", "N")] = None,
    out: Annotated[Path | None, _option("A folder for a report.", "FOLDER")] = None,
    settings: TableKeys = None,
    as_json: Json = False,
) -> None:
    """The trend of surveys, Nmin in a later year, and the power to see a decline."""
    from rorqual.cli import display

    given: dict[str, Any] = {**tables_with_keys({"surveys": surveys}, settings), "method": method}
    summary = rorqual.trend(**given, year=year, cv=cv, interval=interval, out=out)
    if as_json:
        print(summary.to_json())
    else:
        display.trends(summary, out)


@app.command(cls=StrictCommand)
def reproduce(
    study: Annotated[
        str | None, typer.Argument(help="The study. Without one, they are listed.", show_default=False)
    ] = None,
    out: Annotated[Path | None, _option("The output folder. By default STUDY-reproduced.", "FOLDER")] = None,
) -> None:
    """Recompute a published study's tables and figures. Exits 1 if a value is missed."""
    from rorqual.cli import display
    from rorqual.studies.catalogue import STUDIES

    if study is None:
        display.listing("study", STUDIES, "Recompute one with: rorqual reproduce STUDY")
        return
    out = out or Path(f"{study}-reproduced")
    with display.showing_progress():
        checks = rorqual.reproduce(study, out=out)
    display.checks(checks, out / "report.html")
    if not checks["met"].all():
        raise typer.Exit(1)


@app.command(cls=StrictCommand)
def explore(
    start: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO or RESULTS]", help="What to open.", exists=True, show_default=False),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 8765, or any that is free.")
    ] = None,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open it in your browser.")] = True,
) -> None:
    """Do it all in a browser, on this machine alone."""
    try:
        serve = import_module("rorqual.explorer.server").serve
    except ModuleNotFoundError as error:
        raise InputError(
            f'The explorer needs {error.name}. Install rorqual with its extra: pip install ".[explorer]".'
        ) from None
    serve(start, port, browser)


def main() -> None:
    """Run the command line. Bad input exits 2, and any other failure 1, each with one message."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    gc.set_threshold(500_000)  # the imports make many lasting objects, and scanning them is a tenth of a run
    try:
        app(prog_name="rorqual")
    except (RorqualError, MemoryError, OSError) as error:
        message = str(error)
        if isinstance(error, MemoryError):
            message = "Out of memory. Use fewer threads, replicates or paths."
        elif isinstance(error, OSError):
            message += ". Check that the disk has room, also for the cache of compiled code (NUMBA_CACHE_DIR)."
        print("Error:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:  # Ctrl-C: the files are in order by now, and a kernel's thread cannot be stopped
            resumes = "explore" not in sys.argv[1:2]
            print("Interrupted." + " Run the same command again to resume." * resumes, file=sys.stderr, flush=True)
            os._exit(130)
        raise
    finally:
        gc.freeze()
