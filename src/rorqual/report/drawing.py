"""What all figures share: the style, the colours, and how one is laid out and saved."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's colours, which colour-blind readers can tell apart. Lines and markers differ as well."""
GREY = "#666666"
_MARKERS = "os^DvPX"
_SIDES: Any = ("left", "center", "right")
_LINES = ("-", "--", "-.", ":")
_WIDER_FONTS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Arial Unicode MS",
)
WIDTH = 8.6
DPI = 200
_STYLE: Any = {
    "text.parse_math": False,
    "svg.fonttype": "none",  # words stay words, for an editor
    "svg.hashsalt": "rorqual",
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or each drawing measures the axes again to place the title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-12, 12),  # a multiplier above the axes would lie under the title
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ECECEC",
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class ChartAxis(NamedTuple):
    """The name of an axis, and what its ticks are. Fractions that are `percent` are shown times 100."""

    name: str
    ticks: Literal["numbers", "percent", "years"] = "numbers"


YEAR = ChartAxis("Year", "years")


class Chart(NamedTuple):
    """A figure, the name of its file and its caption."""

    name: str
    figure: Figure
    caption: str
    series: str = ""
    """The name of the first, if it is one of several like figures."""

    @property
    def alt(self) -> str:
        """Alternative text: what each panel plots, and the series that the legend names."""
        plots: dict[str, list[str]] = {}
        x = ""
        for axes in reversed(self.figure.axes):  # a shared axis is named on the lowest panel only
            x, y = axes.get_xlabel() or x, axes.get_ylabel()
            if axes.get_label() != "<colorbar>" and (x or y):
                titles = [title for side in _SIDES if (title := axes.get_title(side))]
                plots.setdefault(" against ".join(filter(None, (y, x))), [])[:0] = titles
        parts = [what + f" ({'; '.join(titles)})" * bool(titles) for what, titles in reversed(plots.items())]
        series = [text.get_text() for key in self.figure.legends for text in key.get_texts()]
        words = f"Chart of {'. '.join(parts) or self.name}." + f" It shows: {'; '.join(series)}." * bool(series)
        return " ".join(words.split())


class _Figure(Figure):
    """A figure that a notebook shows even if pyplot has not been used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank(height: float) -> Figure:
    """An empty figure as wide as the page. The height is in inches."""
    return _Figure(figsize=(WIDTH, height), layout="constrained")


def keep_text_plain(figure: Figure) -> Figure:
    """Stop names such as $x^$ from being read as mathematics, in any style. Text that is added later still can be."""
    for text in figure.findobj(Text):
        if text.get_text():
            text.set(parse_math=False, usetex=False)
    return figure


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the house style, whatever the user's own matplotlib settings are."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        installed = {font.name for font in font_manager.fontManager.ttflist}
        mpl.rcParams["font.family"] = [
            "DejaVu Sans",
            *(name for name in _WIDER_FONTS if name in installed),
            "sans-serif",
        ]
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def colour(place: int) -> str:
    """The colour of a series."""
    return COLOURS[place % len(COLOURS)]


def line(place: int) -> dict[str, Any]:
    """The colour and dashes of a series."""
    return {"color": colour(place), "linestyle": _LINES[place % len(_LINES)]}


def point(place: int) -> dict[str, Any]:
    """The colour and marker of a series."""
    return {
        "color": colour(place),
        "marker": _MARKERS[(place + place // len(COLOURS)) % len(_MARKERS)],
        "markersize": 4.5,
    }


def label(text: object, width: int = 40) -> str:
    """A user's name as a title or in a legend, which would drop one that starts with an underscore."""
    name = str(text)
    if len(name) > 2 * width:  # long names often differ only at the end
        name = f"{name[:width]}…{name[len(name) - width * 3 // 4 :]}"
    return "\n".join(textwrap.wrap(name, width, break_on_hyphens=False)).replace("_", " _", name.startswith("_"))


def panels(count: int, columns: int = 2, height: float = 3.0, **shared: Any) -> tuple[Figure, list[Any]]:
    """A figure with `count` panels, row by row."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = blank(0.4 + rows * height)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def name_axes(axes: Any, x: ChartAxis | str, y: ChartAxis | str, title: object = "", zero: bool = True) -> None:
    """Label a panel. An axis that is given by its name alone has plain numbers, with commas if they are large."""
    across, up = (ChartAxis(each) if isinstance(each, str) else each for each in (x, y))
    axes.set(xlabel=across.name, ylabel=textwrap.fill(up.name, 34), title=label(title, 48))
    if zero:
        axes.set_ylim(bottom=-0.015 * axes.get_ylim()[1])  # room for a line or marker at zero
    for axis, (name, ticks) in ((axes.xaxis, across), (axes.yaxis, up)):
        if ticks == "percent":
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:,.6g}%"))
        elif ticks == "years":
            axis.get_major_locator().set_params(integer=True, nbins="auto", steps=[1, 2, 5, 10])
        elif axis.get_scale() == "linear" and max(axis.get_view_interval()) >= 2000 and name:
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def legend(figure: Figure) -> None:
    """One legend under the panels, with each label once."""
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = max(1, min(len(entries), 4, 110 // (8 + max(map(len, entries)))))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def bands(axes: Any, x: Any, quantiles: Any, place: int = 0, labelled: bool = True) -> None:
    """The 5, 25, 50, 75 and 95% quantiles as a line in two bands."""
    names = ("90% of replicates", "50% of replicates", "median") if labelled else (None, None, None)
    axes.fill_between(x, quantiles[0], quantiles[4], color=colour(place), alpha=0.15, linewidth=0, label=names[0])
    axes.fill_between(x, quantiles[1], quantiles[3], color=colour(place), alpha=0.3, linewidth=0, label=names[1])
    axes.plot(x, quantiles[2], color=colour(place), linewidth=1.8, label=names[2], marker="o" if len(x) < 4 else None)


def save(chart: Chart, folder: Path) -> tuple[Path, str]:
    """Write a chart as PNG and SVG. Returns the PNG's path, and the caption with a word on any missing characters."""
    path = folder / f"{chart.name}.png"
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        chart.figure.set_dpi(DPI)
        if engine := chart.figure.get_layout_engine():  # left to savefig, the layout costs a second drawing
            engine.execute(chart.figure)
            chart.figure.set_layout_engine(None)
        chart.figure.savefig(path, dpi=DPI, metadata={"Software": "rorqual"})
        chart.figure.savefig(path.with_suffix(".svg"), metadata={"Creator": "rorqual", "Date": None})
    lacking = any("Glyph" in str(warning.message) for warning in caught)
    return path, chart.caption + " No installed font has the characters drawn as boxes; see the tables." * lacking
