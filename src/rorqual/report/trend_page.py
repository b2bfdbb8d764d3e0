"""The output folder of `rorqual trend`, and the figure of its report."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rorqual.assessment.trend import ENDS, LEVEL, logarithms
from rorqual.procedures.trend_command import NMIN_QUANTILE, SeriesTrend
from rorqual.report import drawing, trend
from rorqual.report.drawing import YEAR, Chart
from rorqual.report.notices import warnings_of
from rorqual.report.page import write_page
from rorqual.report.workbook import write_workbook
from rorqual.results.summary import PlainSummary, as_csv

_MOST_PANELS = 12
_HEADROOM = 2.0
"""A panel reaches at most this many times its highest survey or median, however wide the band."""


def _charts(fits: Sequence[SeriesTrend], method: str) -> Iterator[Chart]:
    shown = fits[:_MOST_PANELS]
    figure, panels = drawing.panels(len(shown), height=3.6 if len(shown) == 1 else 2.8)
    for axes, (series, fit, year) in zip(panels, shown, strict=True):
        last = series.years[-1]
        years = np.union1d(np.linspace(series.years[0], year, 60).round(), series.years[-60:])
        median, low, high = (np.exp([fit.log_quantile(each, p) for each in years]) for p in (0.5, *ENDS))
        colour = drawing.colour(0)
        axes.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0, label=f"{LEVEL:.0%} interval")
        axes.plot(years[years <= last], median[years <= last], color=colour, label="trend")
        if year > last:
            axes.plot(years[years >= last], median[years >= last], "--", color=colour, label="carried forward")
        reach = np.exp(logarithms(series)[1] * (series.log_sd is not None))
        bars = series.values * np.array([1 - 1 / reach, reach - 1])
        axes.errorbar(series.years, series.values, bars, fmt="o", color="black", markersize=4, lw=1, label="surveys")
        if series.absolute:
            axes.plot(year, np.exp(fit.log_quantile(year, NMIN_QUANTILE)), lw=0, label="Nmin", **drawing.point(1))
        axes.set_ylim(top=min(axes.get_ylim()[1], _HEADROOM * max(series.values.max(), median.max())))
        title = series.name if len(fits) > 1 else ""
        drawing.name_axes(axes, YEAR, "Abundance" if series.absolute else "Index", title)
    drawing.legend(figure)
    caption = f"The surveys, with bars of one standard error where they have one. {trend.METHODS[method]}"
    caption += f" These are the first {len(shown)} of {len(fits):,} series." * (len(fits) > len(shown))
    yield Chart("trend", figure, caption)


def write(summary: PlainSummary, fits: Sequence[SeriesTrend], folder: Path) -> None:
    """Write the report, its figure, and the rows as CSV and as a workbook."""
    (folder / "summary.csv").write_text(as_csv(summary.rows), encoding="utf-8", errors="replace")
    write_workbook(summary, folder / "summary.xlsx")
    write_page(
        folder,
        _charts(fits, summary.provenance["inputs"]["method"]),
        title=trend.TITLE,
        answer=trend.answer(summary),
        tables=trend.command_tables(summary),
        heading="Tables",
        warnings=warnings_of(summary),
    )
