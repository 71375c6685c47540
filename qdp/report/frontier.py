"""The headline figure: time against error for the best classical cases, baseline and annealers.

The page holds every other solver too, for the reader to switch on.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.ticker import FuncFormatter, LogLocator

from qdp.analysis import statistics
from qdp.analysis.curves import Curve, on_frontier
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed
from qdp.backends.base import Role
from qdp.pages import style, wording
from qdp.pages.document import Picture, Series
from qdp.report import floor
from qdp.report.colours import colour
from qdp.report.paper import overlay, remarks

MOST_CURVES, MOST_SHOWN, MOST_POINTS = 40, 5, 400
BEST_CLASSICAL = "best classical"
ZERO = 1e-9


@dataclass(frozen=True)
class Line:
    """One curve of the figure."""

    series: Series
    points: list[Speed]
    marker: str
    linestyle: str = ""

    @property
    def look(self) -> dict[str, Any]:
        """Return matplotlib's arguments. Modelled times are dashed and hollow."""
        modelled = self.points[0].modelled
        shade = self.series.colour
        look = {
            "color": shade,
            "linewidth": 1.6,
            "linestyle": self.linestyle or ("--" if modelled else "-"),
            "marker": self.marker,
        }
        return look | {"markerfacecolor": "white" if modelled else shade, "markersize": 5.5}


def _feasible(curve: Curve) -> list[Speed]:
    return [speed for speed in curve.timed if not speed.case.infeasible_share]


def lines(found: Findings) -> list[Line]:
    """Return the figure's curves, those that are shown at first before the rest.

    Errors on different problems share no scale, so only one problem is drawn.
    """
    main = found.main_problem
    curves = [
        x for x in found.curves if _feasible(x) and found.problems[x.shown.case.problem] is main
    ]
    if main is None or not curves:
        return []
    annealers = [x for x in curves if x.shown.case.can_win] or [
        x for x in curves if x.shown.case.anneals
    ]
    baseline = [
        curve for curve in curves if any(point.case is main.baseline for point in curve.points)
    ]
    other_annealers = [curve for curve in annealers if curve not in baseline]
    first = baseline + (other_annealers if annealers else curves)
    rest = [x for x in curves if not annealers or x.shown.case.case.role != Role.CONTROL]
    ordered = list({id(curve): curve for curve in (*first, *rest)}.values())[:MOST_CURVES]
    made = []
    for number, curve in enumerate(ordered):
        name = curve.name + (
            " (modelled time)" if curve.shown.modelled else remarks.baseline_curve(curve.shown.case)
        )
        series = Series(
            name, colour(curve.shown.case, found.run), number < min(len(first), MOST_SHOWN)
        )
        made.append(Line(series, _feasible(curve), style.MARKERS[number % len(style.MARKERS)]))
    classical = [
        x
        for case in main.cases
        if case.is_classical
        for x in found.speeds[case]
        if x.clock == "wall_s"
    ]
    if best := on_frontier(classical):
        made.insert(0, Line(Series(BEST_CLASSICAL, style.BLACK, True), best, "."))
    coins = _coin_flips([line for line in made if line.series.is_shown], classical)
    return sorted(made + coins, key=lambda line: not line.series.is_shown)


def _coin_flips(shown: list[Line], classical: list[Speed]) -> list[Line]:
    """Return a dotted line for the coin flips of each annealing solver, in that solver's colour."""
    controls = [
        speed
        for speed in classical
        if speed.case.case.role == Role.CONTROL and not speed.case.infeasible_share
    ]
    made: dict[str, Line] = {}
    for line in shown:
        case = line.points[0].case
        points = [speed for speed in controls if speed.case.case.solver == case.case.solver]
        if points and case.anneals and line.series.name != BEST_CLASSICAL:
            series = Series(f"{case.case.solver} with coin flips", line.series.colour, True)
            made.setdefault(case.case.solver, Line(series, points, "x", ":"))
    return list(made.values())


def frontier(found: Findings) -> Picture | None:
    """Return the figure as a still picture, with versions for wide and narrow screens."""
    every = lines(found)
    if not every:
        return None
    series = [line.series for line in every] + overlay.series(every[0].points[0].case)
    still, _ = draw(found, [line for line in every if line.series.is_shown])
    wide, marks = draw(found, every, for_page=True)
    narrow, _ = draw(found, every, for_page=True, for_phone=True)
    title = "Time against error" + wording.mark(every[0].points[0].case)
    picture = style.picture(still, "time-against-error", title, _note(found, every))
    return replace(
        picture,
        wide=style.svg(wide, "wide", marks),
        narrow=style.svg(narrow, "narrow", marks),
        series=series,
    )


def draw(
    found: Findings, drawn: list[Line], *, for_page: bool = False, for_phone: bool = False
) -> tuple[Any, dict[str, style.Mark]]:
    """Draw these lines. Return the figure, and what a page needs to know of each artist."""
    figure, (axes,) = style.new_figure(6.2 if for_phone else 5.2, width=3.7 if for_phone else 9.6)
    errors = [speed.error.value for line in drawn for speed in line.points]
    bottom = min((error for error in errors if error > ZERO), default=1e-3) / 3
    marks: dict[str, style.Mark] = {}

    def where(speed: Speed) -> tuple[float, float]:
        return speed.time.value, max(speed.error.value, bottom)

    def marked(number: int, is_shown: bool, title: str = "") -> str:
        gid = f"mark-{len(marks)}"
        marks[gid] = style.Mark(number, is_shown, title)
        return gid

    handles: dict[str, Any] = {}
    baseline = found.main_problem and found.main_problem.baseline
    in_tables = {curve.shown.case for curve in found.curves}
    for number, line in enumerate(drawn):
        is_shown = line.series.is_shown
        best = on_frontier(line.points)
        times, heights = zip(*map(where, best), strict=True)
        # No setting lies between two points, and a slanted line would claim that one does.
        (joined,) = axes.plot(
            times, heights, gid=marked(number, is_shown), drawstyle="steps-post", **line.look
        )
        if is_shown:
            handles[line.series.name] = joined
        on_line = {speed.case for speed in best} | in_tables
        bars = _intervals([speed for speed in line.points if speed.case in on_line], bottom)
        axes.plot(*bars, color=line.series.colour, linewidth=0.8, gid=marked(number, is_shown))
        best_first = sorted(line.points, key=lambda speed: speed.case not in on_line)
        for speed in best_first[: MOST_POINTS // len(drawn)]:
            title = (
                f"{speed.case.label}: error {wording.error(speed.case)} in "
                f"{wording.seconds(speed.time.value)}"
            )
            gid = marked(number, is_shown, f"{title}, {wording.clock(speed)}")
            axes.plot(
                *where(speed),
                zorder=4,
                gid=gid,
                alpha=1 if speed.case in on_line or speed.case is baseline else 0.35,
                **line.look,
            )
    if for_page:
        overlay.draw(axes, drawn[0].points[0].case, lambda title: marked(len(drawn), False, title))
    _finish_axes(axes, for_phone, wording.mark(drawn[0].points[0].case))
    if min(errors) <= ZERO:
        _label_zero(axes, bottom)
    floor.draw(axes, (speed for line in drawn for speed in line.points), "x")
    for speed in found.headlines:
        if speed.case is baseline and not speed.case.infeasible_share:
            _name_point(axes, where(speed), remarks.baseline_point(speed.case))
    artists, names = list(handles.values()), list(handles)
    if for_phone:
        style.column_legend(figure, artists, names)
    else:
        style.legend(figure, artists, names, columns=3, letters=126)
    return figure, marks


def _intervals(speeds: list[Speed], bottom: float) -> tuple[list[float], list[float]]:
    """Return the x and y of a cross at each point, for the intervals of its time and its error."""
    x, y = [], []
    for speed in speeds:
        time, quickest, slowest = style.on_log_axis(speed.time, 0)
        error, least, most = style.on_log_axis(speed.error, bottom)
        x += [quickest, slowest, math.nan, time, time, math.nan]
        y += [error, error, math.nan, max(least, bottom), most, math.nan]
    return x, y


def _label_zero(axes: Any, bottom: float) -> None:
    """Put a tick that reads 0 where errors of zero are drawn, and none near or below it."""
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if 2 * bottom < tick <= high]
    axes.set_yticks([bottom, *ticks], ["0", *(f"{tick:g}" for tick in ticks)])
    axes.set_ylim(low, high)


def _name_point(axes: Any, point: tuple[float, float], name: str) -> None:
    """Label a point with an arrow. The text runs towards the middle, where there is room."""
    x, y = axes.transAxes.inverted().transform(axes.transData.transform(point))
    place = {
        "xytext": (12 if x > 0.5 else -12, 30 if y < 0.7 else -30),
        "ha": "right" if x > 0.5 else "left",
    }
    axes.annotate(
        name,
        point,
        textcoords="offset points",
        arrowprops={"arrowstyle": "->", "shrinkB": 4},
        **place,
    )


def _finish_axes(axes: Any, for_phone: bool, mark: str) -> None:
    axes.margins(0.06, 0.07)
    style.log_axis(axes, "x", "Time per solve")
    style.log_axis(axes, "y", f"Mean error, %{mark}")
    low, high = axes.get_xlim()
    if for_phone and high > 1e3 * low:
        axes.xaxis.set_major_locator(LogLocator(base=100))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: style.time_tick(seconds)))


def _note(found: Findings, drawn: list[Line]) -> str:
    """Return the figure's caption."""
    note = (
        "Lower and further left is better. A line joins a solver's best settings, and its other "
        "settings are pale. Bars are 95 % intervals, which take "
        f"{statistics.FEWEST_FOR_MEDIAN} runs for a time and {statistics.FEWEST_FOR_MEAN} for an "
        "error, and may be smaller than the marker."
    )
    if any(line.linestyle for line in drawn):
        note += " Dotted lines are the same algorithms with coin flips in place of the chip."
    if any(line.points[0].modelled for line in drawn):
        note += " Dashed lines use modelled time."
    speeds = [speed for line in drawn for speed in line.points]
    note += floor.note(speeds) + wording.edge_note(*(speed.case for speed in speeds))
    if len(found.problems) > 1:
        note += (
            f" Of the run's {len(found.problems):,} problems, this is the one that most cases "
            "solve."
        )
    if any(speed.error.value <= ZERO for line in drawn for speed in line.points):
        note += " Errors of zero are drawn at the bottom."
    if any(case.infeasible_share for case in found.run.scored):
        note += " Settings that ever gave an infeasible answer are left out."
    if not all(line.series.is_shown for line in drawn):
        note += " In report.html you can switch on the other solvers."
    return note
