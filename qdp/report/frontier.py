"""The headline figure: time against error, for every case."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Bbox

from qdp.report import published, style, wording
from qdp.report.document import Picture
from qdp.report.findings import Findings, Speed

KINDS = {
    None: ("classical", style.BLACK, "o"),
    "neal": ("neal", style.BLUE, "s"),
    "emulator": ("emulator", style.ORANGE, "D"),
    "qpu": ("QPU", style.RED, "^"),
    "random": ("random bits", style.GREY, "X"),
}
OTHER = ("other back end", style.GREEN, "v")
MOST_LABELS = 40
Label = tuple[float, float, str, str]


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
    labels = [_family(axes, name, members, floor, keys) for name, members in families.items()]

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
    points = [(s.time.value, max(s.error.value, floor)) for s in speeds] + [label[:2] for label in labels]
    if left_out := _place(figure, axes, labels, points, keys["frontier"].get_path().vertices):
        note += f" There was no room for {wording.count(left_out, 'label')}; the tables have every case."
    return figure, note


def _tick(seconds: float) -> str:
    return f"{seconds:g} s" if seconds >= 1 else f"{seconds * 1e3:g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:g} µs"


def _family(axes: Any, name: str, members: list[Speed], floor: float, keys: dict[str, Any]) -> Label:
    """Draw a case, or a sweep as a curve, and return its label."""
    kind, colour, marker = KINDS.get(members[0].case.case.backend, OTHER)
    x, y = [s.time.value for s in members], [max(s.error.value, floor) for s in members]
    for clock in {speed.clock for speed in members}:  # A curve never joins a modelled time to a measured one.
        on = [index for index, speed in enumerate(members) if speed.clock == clock]
        axes.plot(np.take(x, on), np.take(y, on), color=colour, linewidth=0.8, alpha=0.6, zorder=2)
    for speed, time, error in zip(members, x, y, strict=True):
        axes.plot([speed.time.low or time, speed.time.high or time], [error, error], color=colour, linewidth=1)
        # A t interval can reach below zero, which a log axis cannot show.
        low = max(error if speed.error.low is None else speed.error.low, error / 10)
        axes.plot([time, time], [low, max(speed.error.high or error, floor)], color=colour, linewidth=1)
        look = {"marker": marker, "markersize": 6.5, "color": colour, "linestyle": "none"}
        look["markerfacecolor"] = "white" if speed.modelled else colour
        axes.plot(time, error, zorder=4, **look)
        keys[f"{kind}, {'modelled QPU' if speed.modelled else 'measured'} time"] = Line2D([], [], **look)  # type: ignore[arg-type]
    return x[-1], y[-1], style.short(name), "#222222"


def _published(axes: Any, keys: dict[str, Any]) -> list[Label]:
    points = {name: (p.qpu_ms / 1e3, p.errors[0].mean) for name, p in published.ANNEALED.items()}
    points |= {name: (p.seconds, p.errors[0]) for name, p in published.CLASSICAL.items() if p.errors}
    x, y = zip(*points.values(), strict=True)
    (keys["published by the paper"],) = axes.plot(x, y, "*", color=style.PURPLE, markersize=12, zorder=3)
    line = axes.axvline(published.AFV_SECONDS, color=style.PURPLE, linestyle=":", linewidth=1)
    keys[f"AFV's published {published.AFV_SECONDS} s"] = line
    return [(*point, f"paper's {name}", "#9c3f76") for name, point in points.items()]


def _place(figure: Figure, axes: Any, labels: list[Label], points: list[tuple[float, float]], steps: Any) -> int:
    """Put each label in the nearest spot that covers no marker and no other label. Returns how many had none."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    frame, pixels = axes.get_window_extent(), figure.dpi / 72
    centres = axes.transData.transform(points)
    taken = [Bbox.from_bounds(x - 5 * pixels, y - 5 * pixels, 10 * pixels, 10 * pixels) for x, y in centres]
    # Lines that no label may cover: the frontier, and then each label's leader.
    corners = axes.transData.transform(steps)
    leaders = [np.linspace(a, b, 200) for a, b in itertools.pairwise(corners)]

    def crowding(label: Label) -> int:
        return int((np.hypot(*(centres - axes.transData.transform(label[:2])).T) < 45 * pixels).sum())

    left_out = max(0, len(labels) - MOST_LABELS)
    for x, y, words, colour in sorted(labels[:MOST_LABELS], key=crowding, reverse=True):
        text = axes.text(x, y, words, fontsize=8.5, color=colour, ha="center", va="center", zorder=5)
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5})
        half = text.get_window_extent().size / 2 + 1.5 * pixels
        point = axes.transData.transform((x, y))
        for distance, direction in _SPOTS:
            near = point + distance * pixels * direction
            centre = near + half * np.sign(direction.round(1))
            box = Bbox([centre - half, centre + half])
            path = point + np.linspace(7 / distance, 0.98, 24)[:, None] * (near - point)
            inside = frame.contains(*box.p0) and frame.contains(*box.p1)
            if not inside or box.count_overlaps(taken) or any(box.count_contains(line) for line in leaders):
                continue
            if distance > 8 and any(other.count_contains(path) for other in taken[len(points) :]):
                continue
            text.set_position(axes.transData.inverted().transform(centre))
            taken.append(box)
            if distance > 8 or crowding((x, y, words, colour)) > 4:
                leaders.append(path)
                ends = axes.transData.inverted().transform([point, near])
                axes.plot(*ends.T, color="#999999", linewidth=0.6, zorder=2, scalex=False, scaley=False)
            break
        else:
            text.remove()
            left_out += 1
    return left_out


_SPOTS = [
    (distance, np.array([math.cos(angle), math.sin(angle)]))
    for distance in (7, 14, 22, 32, 44, 58, 75, 95, 120)
    for angle in np.radians([0, 180, 90, 270, 30, 150, 330, 210, 60, 120, 300, 240])
]
