"""The performance profile of a library: how many files each solver solves within each time."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from qdp.analysis.library import Library
from qdp.analysis.points import TARGETS
from qdp.analysis.results import RunResults
from qdp.analysis.scaling import Contender
from qdp.analysis.speeds import Speed
from qdp.pages import style, wording
from qdp.pages.document import Picture
from qdp.report import floor
from qdp.report.colours import colour
from qdp.support.arrays import Floats


def profile(library: Library, run: RunResults, name: str, which: str = "") -> Picture | None:
    """Return the profile, with versions for wide and narrow screens. `which` ends its title."""
    drawn = _drawn(library)
    if not drawn:
        return None
    note = (
        "Higher and further left is better. A file is solved within a time if its time to "
        "solution is no longer. One that a solver could not run is unsolved. The dotted line is "
        "the whole library."
    )
    if any(each.speed.modelled for each in drawn):
        note += " Dashed lines use modelled time."
    note += floor.note(_speeds(drawn))
    if len(drawn) < len(library.contenders):
        note += f" The {len(drawn)} strongest of {len(library.contenders)} solvers are drawn."
    wide = _draw(library, drawn, run, for_phone=False)
    narrow = _draw(library, drawn, run, for_phone=True)
    title = f"Files solved within each time{wording.mark(*library.cases)}{which}"
    picture = style.picture(wide, name, title, note)
    return replace(
        picture,
        wide=style.svg(wide, f"{name}-wide", {}),
        narrow=style.svg(narrow, f"{name}-narrow", {}),
    )


def _drawn(library: Library) -> list[Contender]:
    """Return the solvers to draw: each side's strongest, and then those that solve the most."""
    sides = [side for side in (library.chips, library.classical) if side]
    first = [library.strongest(side, TARGETS[0]) for side in sides]
    rest = [each for each in library.contenders if all(each is not x for x in first)]
    rest.sort(key=lambda each: -library.times(each, TARGETS[0]).solved)
    return [*first, *rest][: style.MOST_LINES]


def _speeds(drawn: list[Contender]) -> list[Speed]:
    return [speed for each in drawn for speed in each.points[TARGETS[0]][0].cells.values()]


def _solved_times(library: Library, contender: Contender, target: float) -> Floats:
    times = library.times(contender, target).held_out.times
    return np.sort(times[np.isfinite(times)])


def _draw(library: Library, drawn: list[Contender], run: RunResults, *, for_phone: bool) -> Any:
    """Draw a panel for each target, side by side or, for a phone, one above the other."""
    if for_phone:
        figure, panels = style.new_figure(5.4 + 0.25 * len(drawn), len(TARGETS), 1, 3.7)
    else:
        figure, panels = style.new_figure(3.8 + 0.1 * len(drawn), 1, len(TARGETS))
    every = np.concatenate([_solved_times(library, x, t) for x in drawn for t in TARGETS])
    first, last = (every.min() / 2, every.max() * 3) if len(every) else (1e-3, 1)
    handles = []
    for index, each in enumerate(drawn):
        look = style.line_style(index, colour(each.speed.case, run))
        look["linestyle"] = "--" if each.speed.modelled else "-"
        for axes, target in zip(panels, TARGETS, strict=True):
            times = _solved_times(library, each, target)
            counts = [*range(len(times) + 1), len(times)]
            marked = list(range(1, len(times) + 1, 1 + len(times) // 12))
            (line,) = axes.step(
                [first, *times, last], counts, where="post", markevery=marked, **look
            )
        handles.append(line)
    for axes, target in zip(panels, TARGETS, strict=True):
        axes.set(title=f"Within {target:g} % of the best{wording.mark(*library.cases)}")
        axes.set_xlim(first, last)
        floor.draw(axes, _speeds(drawn), "x")
        _finish_axes(axes, len(library.files))
    names = [each.name + (" (modelled time)" if each.speed.modelled else "") for each in drawn]
    if for_phone:
        style.column_legend(figure, handles, names)
    else:
        style.legend(figure, handles, names, columns=2)
    return figure


def _finish_axes(axes: Any, files: int) -> None:
    """Label a panel, and draw the line that stands for every file."""
    axes.axhline(files, color=style.GREY, linestyle=":", linewidth=1)
    axes.set(ylabel=f"Files solved, of {files:,}", ylim=(-0.03 * files, 1.05 * files))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    style.log_axis(axes, "x", "Time to solution")
    low, high = axes.get_xlim()
    if high > 1e5 * low:
        axes.xaxis.set_major_locator(LogLocator(base=100))
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: style.time_tick(seconds)))
