"""The headline figure: time against error, for every case."""

import itertools
import math
from collections import defaultdict
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from qdp.report import style, wording
from qdp.report.document import Picture
from qdp.report.findings import Findings, Speed
from qdp.report.labels import Label, Line, place
from qdp.report.paper import published

KINDS = {
    None: ("classical", style.BLACK, "o"),
    "neal": ("neal", style.BLUE, "s"),
    "emulator": ("emulator", style.ORANGE, "D"),
    "qpu": ("QPU", style.RED, "^"),
    "random": ("random bits", style.GREY, "X"),
}
OTHER = ("other back end", style.GREEN, "v")


def on_frontier(speeds: list[Speed]) -> list[Speed]:
    """Those that no other beats on both time and error, quickest first."""
    best, found = math.inf, []
    for speed in sorted(speeds, key=lambda speed: (speed.time.value, speed.error.value)):
        if speed.error.value < best * (1 - 1e-9):
            best = speed.error.value
            found.append(speed)
    return found


def frontier(found: Findings) -> Picture | None:
    if not found.headlines:
        return None
    figure, note = draw(found)
    return style.picture(figure, "time-against-error", "Time against error", note)


def draw(found: Findings) -> tuple[Figure, str]:
    speeds = found.headlines
    figure, (axes,) = style.new_figure(6.6)
    floor = min((s.error.value for s in speeds if s.error.value > 1e-9), default=1e-3) / 3
    keys: dict[str, Any] = {}
    families: dict[str, list[Speed]] = defaultdict(list)
    groups: dict[Any, list[Speed]] = defaultdict(list)
    for speed in speeds:
        case = speed.case.case
        families[f"{case.family}, by {' and '.join(case.sweep)}" if case.sweep else case.label].append(speed)
        groups[speed.case.economy, speed.case.hosts[0]].append(speed)
    labels = [label for name, members in families.items() for label in _family(axes, name, members, floor, keys)]

    best = on_frontier(max(groups.values(), key=len))
    x, y = [s.time.value for s in best], [max(s.error.value, floor) for s in best]
    (keys["frontier"],) = axes.step(
        x, y, where="post", color=style.SKY, linewidth=5, alpha=0.5, zorder=1, marker="o", markersize=13
    )
    note = (
        "Lower and further left is better. Bars are 95 % intervals, often smaller than the marker. "
        "No case is both quicker and more accurate than one on the frontier."
    )
    if len(groups) > 1:
        note += " The frontier is for the economy and host that most cases share."
    if any(speed.modelled for speed in speeds):
        note += " Hollow markers use modelled QPU time."
    if any(speed.case.economy.is_afv for speed in speeds):
        labels += _published(axes, keys)
        note += (
            " The paper's points show its x1 error, which is against the projection and so is only roughly comparable."
        )
    if any(speed.error.value < floor for speed in speeds):
        note += " Errors of zero are drawn at the bottom."

    axes.margins(0.09)
    style.log_axis(axes, "x", "Time per solve")
    style.log_axis(axes, "y", "Largest error in the policy, %")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda t, _: _tick(t)))
    style.legend(figure, list(keys.values()), list(keys), columns=3)
    points = [(s.time.value, max(s.error.value, floor)) for s in speeds] + [label.point for label in labels]
    steps = list(itertools.pairwise(keys["frontier"].get_path().vertices))
    if left_out := place(figure, axes, labels, points, steps, [bar for s in speeds for bar in _bars(s, floor)]):
        note += f" There was no room for {wording.count(left_out, 'label')}; the tables have every case."
    return figure, note


def _tick(seconds: float) -> str:
    return f"{seconds:g} s" if seconds >= 1 else f"{seconds * 1e3:g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:g} µs"


def _bars(speed: Speed, floor: float) -> list[Line]:
    time = speed.time.value
    error, low, high = style.on_log_axis(speed.error, floor)
    return [
        ((speed.time.low or time, error), (speed.time.high or time, error)),
        ((time, low), (time, high)),
    ]


def _family(axes: Any, name: str, members: list[Speed], floor: float, keys: dict[str, Any]) -> list[Label]:
    """Draw a case, or a sweep as a curve, and return a label for each curve."""
    kind, colour, marker = KINDS.get(members[0].case.case.backend, OTHER)
    x, y = [s.time.value for s in members], [max(s.error.value, floor) for s in members]
    labels, clocks = [], sorted({speed.clock for speed in members})
    for clock in clocks:  # A curve never joins a modelled time to a measured one.
        curve = [(x[index], y[index]) for index, speed in enumerate(members) if speed.clock == clock]
        axes.plot(*zip(*curve, strict=True), color=colour, linewidth=0.8, alpha=0.6, zorder=2)
        part = " (no QPU time)" if len(clocks) > 1 and clock != "annealer_s" else ""
        labels.append(Label(curve[-1], style.short(name) + part, "#222222"))
    for speed, time, error in zip(members, x, y, strict=True):
        for bar in _bars(speed, floor):
            axes.plot(*zip(*bar, strict=True), color=colour, linewidth=1)
        look = {"marker": marker, "markersize": 6.5, "color": colour, "linestyle": "none"}
        look["markerfacecolor"] = "white" if speed.modelled else colour
        axes.plot(time, error, zorder=4, **look)
        keys[f"{kind}, {'modelled QPU' if speed.modelled else 'measured'} time"] = Line2D([], [], **look)  # type: ignore[arg-type]
    return labels


def _published(axes: Any, keys: dict[str, Any]) -> list[Label]:
    points = {name: (p.qpu_ms / 1e3, p.errors[0].mean) for name, p in published.ANNEALED.items()}
    points |= {name: (p.seconds, p.errors[0]) for name, p in published.CLASSICAL.items() if p.errors}
    x, y = zip(*points.values(), strict=True)
    (keys["published by the paper"],) = axes.plot(x, y, "*", color=style.PURPLE, markersize=12, zorder=3)
    line = axes.axvline(published.AFV_SECONDS, color=style.PURPLE, linestyle=":", linewidth=1)
    keys[f"AFV's published {published.AFV_SECONDS} s"] = line
    return [Label(point, f"paper's {name}", "#9c3f76") for name, point in points.items()]
