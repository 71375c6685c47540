"""The figure of a scaling study: time to solution against size."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import FuncFormatter

from qdp.analysis.leads import SizeResult
from qdp.analysis.points import TARGETS, Point
from qdp.analysis.results import RunResults
from qdp.analysis.scaling import Contender, Study
from qdp.analysis.speeds import Speed
from qdp.pages import style, wording
from qdp.pages.document import Picture
from qdp.report import floor
from qdp.report.colours import colour

MOST_CLASSICAL = 4


class SizeLine(NamedTuple):
    """A line of the figure: its name, its points for each target, and matplotlib's arguments."""

    name: str
    points: dict[float, list[Point]]
    look: dict[str, Any]


def _leading_classical(study: Study, target: float) -> list[Contender]:
    """Return the best version of each classical solver: by sizes solved, then by time."""

    def rank(each: Contender) -> tuple[int, float]:
        times = [point.median for point in each.points[target] if math.isfinite(point.median)]
        return -len(times), sum(map(math.log, times))

    best: dict[tuple[str, str | None], Contender] = {}
    for each in sorted((x for x in study.contenders if not x.is_chip), key=rank):
        best.setdefault((each.speed.case.case.solver, each.speed.case.case.backend), each)
    return list(best.values())[:MOST_CLASSICAL]


def _line(contender: Contender, study: Study, run: RunResults) -> SizeLine:
    look = style.line_style(study.contenders.index(contender), colour(contender.speed.case, run))
    look |= {"linestyle": "--" if contender.speed.modelled else "-", "markersize": 5}
    return SizeLine(_legend_name(contender, TARGETS[0]), contender.points, look)


def race_figure(study: Study, results: list[SizeResult], run: RunResults) -> Picture:
    """Draw the times in the verdict's table, beside those of the leading classical solvers."""
    target = TARGETS[0]
    lines = [_line(each, study, run) for each in _leading_classical(study, target)]
    note = ""
    if results:
        chip = _line(results[-1].chip.contender, study, run)
        source = wording.source(results[-1].chip.contender.speed)
        thick = {"linewidth": 2.6, "markersize": 7, "marker": "o"}
        chip_points = {target: [each.chip.point for each in results]}
        rival_points = {target: [each.rival.point for each in results]}
        lines = [
            SizeLine(f"annealer ({source})", chip_points, chip.look | thick),
            SizeLine("best classical", rival_points, thick | {"color": style.BLACK}),
            *lines,
        ]
        note = " The thick lines are the table's: each side's quickest entry at each size."
    else:
        lines += [_line(each, study, run) for each in study.contenders if each.is_chip][:2]
    title = "Time to solution by size" + wording.mark(*study.cases())
    wide = _draw(study, lines, TARGETS[:1], 7)
    narrow = _draw(study, lines, TARGETS[:1], style.COLUMN)
    return replace(
        style.picture(wide, "race", title, _note(lines) + note),
        wide=style.svg(wide, "race-wide", {}),
        narrow=style.svg(narrow, "race-narrow", {}),
    )


def figure(study: Study, run: RunResults, name: str) -> Picture:
    """Draw every solver's time to solution against size, with a panel for each target."""
    lines = [_line(each, study, run) for each in study.contenders[: style.MOST_LINES]]
    title = "Time to solution by size, for every solver" + wording.mark(*study.cases())
    return style.picture(_draw(study, lines, TARGETS, style.COLUMN), name, title, _note(lines))


def _speeds(lines: list[SizeLine]) -> list[Speed]:
    return [x for line in lines for point in line.points[TARGETS[0]] for x in point.cells.values()]


def _has_times(lines: list[SizeLine]) -> bool:
    return any(math.isfinite(point.median) for line in lines for point in line.points[TARGETS[0]])


def _draw(study: Study, lines: list[SizeLine], targets: Sequence[float], width: float) -> Any:
    """Draw a panel for each target, one above the other."""
    height = 0.6 + 3.1 * len(targets) + 0.2 * len(lines)
    made, panels = style.new_figure(height, len(targets), 1, width, sharey=True)
    handles = []
    for index, each in enumerate(lines):
        # Each line is moved sideways a little, so that the bars do not hide one another.
        shift = 1 + 0.004 * (index - len(lines) / 2)
        for axes, target in zip(panels, targets, strict=True):
            drawn = _draw_line(axes, each.points[target], shift, each.look)
        handles.append(drawn)
    mark = wording.mark(*study.cases())
    sizes = sorted({pool.size for pool in study.pools})
    for axes, target in zip(panels, targets, strict=True):
        axes.set(title=f"Within {target:g} % of the best{mark}", xlabel=study.axis.capitalize())
        if sizes[0] > 0 and sizes[-1] > 10 * sizes[0]:
            style.log_axis(axes, "x", study.axis.capitalize())
        axes.xaxis.minorticks_off()
        axes.set_xticks(sizes[:: 1 + len(sizes) // int(2 * width + 1)])
        if _has_times(lines):
            style.log_axis(axes, "y", "Time to solution")
            axes.yaxis.set_major_formatter(FuncFormatter(lambda x, _: style.time_tick(x)))
    for axes in panels if _has_times(lines) else ():
        floor.draw(axes, _speeds(lines), "y")
    names = [each.name for each in lines]
    if width > style.COLUMN:
        style.legend(made, handles, names, columns=2, letters=92)
    else:
        style.column_legend(made, handles, names)
    return made


def _note(lines: list[SizeLine]) -> str:
    """Return a figure's caption."""
    note = (
        "Lower is better. Bars hold the middle half of the instances, and a line stops where most "
        "went unsolved."
    )
    if any(speed.modelled for speed in _speeds(lines)):
        note += (
            " Dashed lines use modelled time. A hollow point is one at which the emulator was "
            "never checked."
        )
    return note + (floor.note(_speeds(lines)) if _has_times(lines) else "")


def _draw_line(axes: Any, points: list[Point], shift: float, look: dict[str, Any]) -> Any:
    """Draw the medians with bars between the quartiles, and return the line."""
    x = shift * np.array([point.pool.size for point in points])
    times = np.array([[point.quantile(share) for point in points] for share in (0.25, 0.5, 0.75)])
    lower, middle, upper = np.where(np.isfinite(times), times, np.nan)
    bottoms = np.where(np.isnan(middle), np.nan, lower)
    axes.vlines(x, bottoms, np.fmax(upper, middle), look["color"], alpha=0.4)
    (line,) = axes.plot(x, middle, **look)
    unchecked = [point.is_unchecked for point in points]
    hollow = look | {"linestyle": "", "markerfacecolor": "white"}
    axes.plot(x[unchecked], middle[unchecked], **hollow)
    return line


def _legend_name(contender: Contender, target: float) -> str:
    name = contender.name
    if contender.speed.modelled:
        name += " (modelled)"
    if all(math.isinf(point.median) for point in contender.points[target]):
        name += f" (never within {target:g} %)"
    return name
