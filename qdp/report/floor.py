"""The time to program the chip, which no job can beat, in words and in figures."""

from collections.abc import Iterable
from typing import Any

from qdp.analysis.points import programming_floor
from qdp.analysis.speeds import Speed
from qdp.pages import style, wording

NOTE = " No job on the chip can end in the shaded part, which is the least time to program it."


def reason(seconds: float, speed: Speed) -> str:
    """Say why the classical side wins however good the samples are. `speed` is the annealer's."""
    source = wording.source(speed)
    whatever = "whatever the emulator's error" if speed.case.forecast else "whatever the samples"
    return (
        f"a classical solver is done sooner than programming the chip takes (at least "
        f"{wording.seconds(seconds)}, {source}), so it wins {whatever}."
    )


def note(speeds: Iterable[Speed]) -> str:
    """Return the sentence for the caption of a figure of these speeds, if it has a floor."""
    return NOTE if programming_floor(list(speeds)) else ""


def draw(axes: Any, speeds: Iterable[Speed], time_axis: str) -> None:
    """Shade the times below the floor, if there is one. `time_axis` is "x" or "y", and is log."""
    seconds = programming_floor(list(speeds))
    if seconds is None:
        return
    shade = {"color": style.GREY, "alpha": 0.12, "linewidth": 0, "zorder": 0}
    text = {"color": style.GREY, "fontsize": 8, "textcoords": "offset points", "ha": "right"}
    low, high = axes.get_xlim() if time_axis == "x" else axes.get_ylim()
    limits = min(low, seconds / 2), max(high, seconds * 1.5)
    if time_axis == "x":
        axes.axvspan(limits[0], seconds, **shade)
        axes.set_xlim(limits)
        place = {"xy": (seconds, 0), "xycoords": ("data", "axes fraction"), "rotation": 90}
        place |= {"xytext": (-2, 3), "va": "bottom"}
    else:
        axes.axhspan(limits[0], seconds, **shade)
        axes.set_ylim(limits)
        # Times rise to the right, so that corner is clear of the data.
        place = {"xy": (1, 0), "xycoords": "axes fraction", "xytext": (-3, 3), "va": "bottom"}
    axes.annotate("programming the chip", **place, **text)
