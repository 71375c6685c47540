"""What all figures share."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qdp.analysis.statistics import Estimate
from qdp.report.document import Picture

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLACK, BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#000000", "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8a8a8a",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
MARKERS = "os^Dv<>PXh*"
MOST_LINES = 12


@contextmanager
def styled() -> Iterator[None]:
    """The user's own matplotlib settings stay out, and a dollar sign in a label stays a dollar sign."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,
                "font.size": 9.5,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.titlesize": 10,
                "grid.color": "#e8e8e8",
                "axes.axisbelow": True,
                "legend.frameon": False,
                "legend.fontsize": 9,
                "lines.markersize": 4.5,
            }
        )
        yield


def new_figure(height: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(9.6, height), dpi=140, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def line_style(index: int) -> dict[str, Any]:
    """Each line has a marker of its own, so that colour is never the only cue."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "linewidth": 1.3}


def log_axis(axes: Any, which: str, label: str) -> None:
    """Call after plotting. The ticks are plain numbers, since mathematical text is off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 5 * low:
        getattr(axes, f"set_{which}lim")(low / 2, high * 2)
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(label)
    axes.grid(True)


def on_log_axis(estimate: Estimate, floor: float) -> tuple[float, float, float]:
    """The value, low and high as drawn. A t interval can reach below zero, which a log axis cannot show."""
    value = max(estimate.value, floor)
    low = max(value if estimate.low is None else estimate.low, value / 10)
    return value, low, max(estimate.high or value, value)


def short(label: str, width: int = 44) -> str:
    """Cut in the middle, because the points of a sweep differ at the end."""
    return label if len(label) <= width else f"{label[: width // 2 - 1]}…{label[-(width // 2) :]}"


def wrapped(label: str, width: int = 44) -> str:
    return textwrap.fill(short(label, 2 * width), width)


def legend(figure: Figure, handles: list[Any], labels: list[str], columns: int = 3) -> None:
    """Below the axes, where it covers nothing. The labels are set afterwards, so that none is taken for private."""
    made = figure.legend(handles, ["x"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(wrapped(label, 120 // columns))


def picture(figure: Figure, name: str, title: str, note: str = "") -> Picture:
    data = io.BytesIO()
    figure.savefig(data, format="png", metadata={"Software": None})
    return Picture(name, title, data.getvalue(), note)
