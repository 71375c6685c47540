"""What all figures share."""

import colorsys
import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple
from xml.etree import ElementTree

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from PIL import Image

from qdp.analysis.statistics import Estimate
from qdp.pages.document import Picture
from qdp.pages.wording import short

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLACK, BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#000000", "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8a8a8a",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
# For many solvers: the same without black and grey, and then dark shades that are far from all of
# those.
FOR_SOLVERS = (*COLOURS[:6], "#332288", "#7a4a10", "#999933", "#882255", "#e7298a")
MARKERS = "os^Dv<>PXh*"
MOST_LINES = 12
# The width, in inches, of a figure that can be read on a phone and fits a column of a journal.
COLUMN = 4.2


@contextmanager
def styled() -> Iterator[None]:
    """Apply qdp's style to the figures that are made inside the block.

    The user's own matplotlib settings stay out, and a dollar sign in a label stays a dollar sign.
    """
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
                "lines.markersize": 4.5,
                "pdf.fonttype": 42,  # TrueType, since many journals refuse Type 3 fonts.
            }
        )
        yield


def new_figure(
    height: float, rows: int = 1, columns: int = 1, width: float = 9.6, **shared: Any
) -> tuple[Figure, list[Any]]:
    """Return a figure of this size in inches, and its axes as a flat list."""
    figure = Figure(
        figsize=(width, height), dpi=140 if width > COLUMN else 180, layout="constrained"
    )
    FigureCanvasAgg(figure)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def palette(names: Iterable[str]) -> dict[str, str]:
    """Return a colour of its own for each name.

    The first names get the ones that are easiest to tell apart.
    """
    colours = {}
    for number, name in enumerate(dict.fromkeys(names)):
        # Steps of the golden ratio spread the further hues evenly, however many there are.
        further = colorsys.hls_to_rgb(0.618034 * number % 1, (0.28, 0.45, 0.62)[number % 3], 0.55)
        colours[name] = (
            FOR_SOLVERS[number] if number < len(FOR_SOLVERS) else matplotlib.colors.to_hex(further)
        )
    return colours


def line_style(index: int, colour: str | None = None) -> dict[str, Any]:
    """Return matplotlib's arguments for the line with this index.

    Each line has a marker of its own, so that colour is never the only cue.
    """
    return {
        "color": colour or COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linewidth": 1.3,
    }


def log_axis(axes: Any, which: str, label: str) -> None:
    """Make the "x" or "y" axis logarithmic, and label it.

    Call after plotting. The ticks are plain numbers, since mathematical text is off.
    """
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 5 * low:
        getattr(axes, f"set_{which}lim")(low / 2, high * 2)
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())  # Minor ticks are slow to draw.
    axis.set_label_text(label)
    axes.grid(True)


def time_tick(seconds: float) -> str:
    """Return a tick's label, in s, ms or µs."""
    if seconds >= 1:
        return f"{seconds:g} s"
    return f"{seconds * 1e3:g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:g} µs"


def on_log_axis(estimate: Estimate, floor: float) -> tuple[float, float, float]:
    """Return the value, low and high as drawn.

    A t interval can reach below zero, which a log axis cannot show.
    """
    value = max(estimate.value, floor)
    low = max(value if estimate.low is None else estimate.low, value / 10)
    return value, low, max(estimate.high or value, value)


def wrapped(label: str, width: int = 44) -> str:
    """Return a label cut to about two lines of this width."""
    return textwrap.fill(short(label, 2 * width), width)


def legend(
    figure: Figure,
    handles: list[Any],
    labels: list[str],
    columns: int = 3,
    letters: int = 120,
    size: float = 9,
) -> None:
    """Put a legend below the axes, with `letters` characters to a row and a font of `size`.

    The labels are set afterwards, because matplotlib drops any that begins with an underscore.
    """
    made = figure.legend(
        handles,
        ["x"] * len(labels),
        loc="outside lower center",
        ncols=columns,
        fontsize=size,
        columnspacing=1,
    )
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(wrapped(label, letters // columns))


def column_legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """Put a legend of one column below a narrow figure."""
    legend(figure, handles, labels, columns=1, letters=48, size=8.5)


def _fix_layout(figure: Figure) -> None:
    """Lay a figure out once, which matplotlib would otherwise do again for every format."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def picture(figure: Figure, name: str, title: str, note: str = "") -> Picture:
    """Return a figure as a block of a page."""
    drawn, packed, pdf = io.BytesIO(), io.BytesIO(), io.BytesIO()
    _fix_layout(figure)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    figure.savefig(
        drawn, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 0}
    )
    # A palette cuts the size to a third, which keeps the page small.
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        packed, format="png"
    )
    is_column = figure.get_figwidth() <= COLUMN
    return Picture(name, title, packed.getvalue(), note, pdf=pdf.getvalue(), is_column=is_column)


class Mark(NamedTuple):
    """One artist's series, whether that is shown at first, and any text to show on hover."""

    series: int
    is_shown: bool
    title: str = ""


def svg(figure: Figure, name: str, marks: Mapping[str, Mark]) -> str:
    """Return a figure as SVG for the inside of a page. `marks` is by each artist's gid."""
    data = io.StringIO()
    _fix_layout(figure)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(
            data, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    root = ElementTree.fromstring(data.getvalue())
    for element in list(root.iter()):
        element.tag = element.tag.rpartition("}")[2]  # HTML needs no namespaces.
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        if element.tag == "g" and (mark := marks.get(element.attrib.pop("id", ""))):
            element.set("data-series", str(mark.series))
            classes = ["point"] if mark.title else []
            if not mark.is_shown:
                classes.append("off")
            element.set("class", " ".join(classes))
            if mark.title:
                ElementTree.SubElement(element, "title").text = mark.title
    return ElementTree.tostring(root, encoding="unicode")
