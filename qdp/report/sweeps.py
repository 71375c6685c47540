"""Sweeps as curves: time and error against the setting that was swept."""

from collections import defaultdict
from typing import Any

import numpy as np

from qdp.analysis.findings import Findings
from qdp.analysis.results import RunResults
from qdp.analysis.speeds import Speed
from qdp.analysis.statistics import Estimate
from qdp.models.base import INSTANCE
from qdp.pages import style, wording
from qdp.pages.document import Picture
from qdp.report.colours import colour
from qdp.suites.label import with_values
from qdp.support.settings import value_text

MOST_TICKS = 12
MOST_FIGURES = 12


def _axis_key(sweep: dict[str, Any]) -> str:
    """Return the setting for the x axis: the first numeric one. Others tell the curves apart."""
    return next(
        (key for key, value in sweep.items() if isinstance(value, int | float)), next(iter(sweep))
    )


def sweeps(found: Findings) -> list[Picture]:
    """Return a figure for each setting that the suite sweeps."""
    by_key: dict[str, dict[str, list[Speed]]] = defaultdict(lambda: defaultdict(list))
    for speed in found.headlines:
        sweep = speed.case.case.sweep
        if (
            sweep
            and len(speed.case.errors())
            and not speed.case.case.on_ladder
            and f"model.{INSTANCE}" not in sweep
            and speed.case not in found.in_libraries
        ):
            key = _axis_key(sweep)
            curve = with_values(
                speed.case.case.family, {k: v for k, v in sweep.items() if k != key}
            )
            by_key[key][curve].append(speed)
    return [
        _figure(number, key, by_key[key], found.run)
        for number, key in enumerate(list(by_key)[:MOST_FIGURES], 1)
    ]


def _x(speed: Speed, key: str) -> Any:
    value = speed.case.case.sweep[key]
    if key == "degree":
        return speed.case.details.get("basis_functions", value)
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    return value if numeric else value_text(value)


def _figure(number: int, key: str, curves: dict[str, list[Speed]], run: RunResults) -> Picture:
    """Draw time and error against one setting, with a line for each curve."""
    names = list(curves)[: style.MOST_LINES]
    values = list(dict.fromkeys(_x(speed, key) for name in names for speed in curves[name]))
    numeric = not any(isinstance(value, str) for value in values)
    place = {value: value if numeric else index for index, value in enumerate(values)}
    figure, (time, error) = style.new_figure(5.2 + 0.2 * len(names), 2, 1, style.COLUMN)
    handles = []
    for index, name in enumerate(names):
        speeds = sorted(curves[name], key=lambda speed: place[_x(speed, key)])
        x = [place[_x(speed, key)] for speed in speeds]
        look = style.line_style(index, colour(speeds[0].case, run))
        handles.append(_curve(error, x, [speed.error for speed in speeds], look))
        # A QUBO that fits no device has no QPU time, and its simulation's time must not continue
        # the curve.
        timed = [i for i, s in enumerate(speeds) if not s.case.anneals or s.clock != "wall_s"]
        dashes = {"linestyle": "--" if any(speed.modelled for speed in speeds) else "-"}
        _curve(time, [x[i] for i in timed], [speeds[i].time for i in timed], look | dashes)
    label = "Basis functions" if key == "degree" else key
    mark = wording.mark(*(speed.case for name in names for speed in curves[name]))
    for axes, meaning in ((time, "Time per solve, s"), (error, f"Mean error, %{mark}")):
        style.log_axis(axes, "y", meaning)
        if numeric and min(values) > 0 and max(values) >= 20 * min(values):
            style.log_axis(axes, "x", label)
        elif len(values) <= MOST_TICKS:
            ticks = [
                f"{value:g}" if numeric else style.wrapped(str(value), max(44 // len(values), 4))
                for value in values
            ]
            axes.set_xticks(list(place.values()), ticks)
        axes.set_xlabel(label)
    style.column_legend(figure, handles, names)
    note = "Bands are 95 % intervals, where there are enough runs."
    if any(speed.case.anneals for name in names for speed in curves[name]):
        note += (
            " Dashed times are modelled for a QPU, and stop where the QUBO stops fitting; solid "
            "ones are measured."
        )
    if len(curves) > len(names):
        note += f" The first {len(names)} of {len(curves)} curves are drawn."
    return style.picture(
        figure, f"sweep-{number}", f"Time and error by {label.lower()}{mark}", note
    )


def _curve(axes: Any, x: list[float], estimates: list[Estimate], look: dict[str, Any]) -> Any:
    y, low, high = np.reshape(
        [style.on_log_axis(estimate, 1e-9) for estimate in estimates], (-1, 3)
    ).T
    axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)
    return axes.plot(x, y, **look)[0]
