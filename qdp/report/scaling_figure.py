"""The figure of a scaling study: time to solution against size."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter

from qdp.analysis.results import RunResults
from qdp.analysis.scaling import TARGETS, Contender, Point, Study
from qdp.pages import style, wording
from qdp.pages.document import Picture
from qdp.report import floor
from qdp.report.colours import colour

MOST_IN_THE_OPENING = 5


def _leading(study: Study, target: float) -> list[Contender]:
    """Return the best version of each solver on each back end: by sizes solved, then by time."""

    def rank(each: Contender) -> tuple[int, float]:
        times = [point.median for point in each.points[target] if math.isfinite(point.median)]
        return -len(times), sum(map(math.log, times))

    best: dict[tuple[str, str | None], Contender] = {}
    for each in sorted((x for x in study.contenders if not x.is_control), key=rank):
        best.setdefault((each.speed.case.case.solver, each.speed.case.case.backend), each)
    return sorted(best.values(), key=lambda each: not each.is_chip)[:MOST_IN_THE_OPENING]


def figure(study: Study, run: RunResults, name: str, *, brief: bool = False) -> Picture:
    """Draw time to solution against size, with a panel for each target.

    The brief one has the first target and the leading solvers only.
    """
    targets = TARGETS[:1] if brief else TARGETS
    contenders = _leading(study, targets[0]) if brief else study.contenders[: style.MOST_LINES]
    made, panels = style.new_figure(
        4.4 + 0.1 * len(contenders), 1, len(targets), 7 if brief else 9.6, sharey=True
    )
    handles, names = [], []
    mark = wording.mark(*study.cases())
    sizes = sorted({pool.size for pool in study.pools})
    for index, each in enumerate(contenders):
        look = style.line_style(study.contenders.index(each), colour(each.speed.case, run))
        look |= {"linestyle": "--" if each.speed.modelled else "-", "markersize": 6}
        # Each line is moved sideways a little, so that the bars do not hide one another.
        shift = 1 + 0.008 * (index - len(contenders) / 2)
        for axes, target in zip(panels, targets, strict=True):
            line = _draw_line(axes, each.points[target], shift, look)
        handles.append(line)
        names.append(_legend_name(each, targets[0]))
    for axes, target in zip(panels, targets, strict=True):
        axes.set(title=f"Within {target:g} % of the best{mark}", xlabel=study.axis.capitalize())
        if sizes[0] > 0 and sizes[-1] > 10 * sizes[0]:
            style.log_axis(axes, "x", study.axis.capitalize())
        axes.xaxis.minorticks_off()
        axes.set_xticks(sizes[:: 1 + len(sizes) // 12])
        if any(
            math.isfinite(point.median) for each in contenders for point in each.points[targets[0]]
        ):
            style.log_axis(axes, "y", "Time to solution" if axes is panels[0] else "")
            axes.yaxis.set_major_formatter(
                FuncFormatter(lambda seconds, _: style.time_tick(seconds))
            )
    speeds = [x for each in contenders for p in each.points[targets[0]] for x in p.cells.values()]
    has_times = panels[0].get_yscale() == "log"
    for axes in panels if has_times else ():
        floor.draw(axes, speeds, "y")
    if brief:
        style.legend(made, handles, names, columns=2, letters=92)
    else:
        style.legend(made, handles, names)
    note = (
        "Lower is better. Bars hold the middle half of the instances, and a line stops where most "
        "went unsolved."
    )
    if any(each.speed.modelled for each in contenders):
        note += (
            " Dashed lines use modelled time. A hollow point is one at which the emulator was "
            "never checked."
        )
    note += floor.note(speeds) if has_times else ""
    title = "Time to solution by size" if brief else "Time to solution by size, for every solver"
    return style.picture(made, name, title + mark, note)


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
