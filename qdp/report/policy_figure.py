"""The figure of a decision process: the exact policy and value, beside the annealer's."""

import math
import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import Findings
from qdp.backends.base import Role
from qdp.models.assessment import BEST_SLICES, SAME_AS_BEST, SLICES
from qdp.pages import style, wording
from qdp.pages.document import Picture, Series

BAND = (0.1, 0.9)
MOST_ACTIONS = 3
# Widths in inches. The narrow figure is for a phone.
WIDE, NARROW = 9.6, 4.0
EXACT_LOOK = {"color": style.BLACK, "linewidth": 1.1, "zorder": 4}
ANNEALER_LOOK = {"color": style.SKY, "linewidth": 3.6, "zorder": 2}
COIN_LOOK = {"color": style.RED, "linewidth": 1.4, "linestyle": "--", "zorder": 3}


@dataclass(frozen=True)
class LegendEntry:
    """One entry of the legend. `repeats` holds each repeat's curves, one for each slice."""

    name: str
    look: dict[str, Any]
    repeats: list[Any]


def picture(found: Findings) -> Picture | None:
    """Draw one problem's policy and value, or return None if no record holds them."""
    problems = [x.cases for x in found.problems.values() if _best_slices(x.cases)]
    if not problems:
        return None
    cases = max(problems, key=lambda each: (any(x.can_win for x in each), len(each)))
    best = _best_slices(cases)
    annealer = _annealer(cases)
    coins = _coin_flips(cases, annealer) if annealer else None

    drawn = [LegendEntry("Exact solver", EXACT_LOOK, [best["curves"]])]
    for case, look in ((annealer, ANNEALER_LOOK), (coins, COIN_LOOK)):
        if case:
            drawn.append(LegendEntry(_legend_name(case), look, _repeats(case, best["curves"])))

    note = _note(best, annealer, coins)
    if len(problems) > 1:
        settings = ", ".join(f"{key} = {x}" for key, x in cases[0].case.problem.items())
        note += f" Of the run's {len(problems)} problems, this is the one with {settings}."
    wide, marks = _draw(best["layout"], drawn, WIDE)
    narrow, _ = _draw(best["layout"], drawn, NARROW)
    return replace(
        style.picture(wide, "policy-and-value", "The policy, and the value of following it", note),
        wide=style.svg(wide, "wide-policy", marks),
        narrow=style.svg(narrow, "narrow-policy", marks),
        series=[Series(each.name, each.look["color"], True) for each in drawn],
    )


def _best_slices(cases: list[CaseResults]) -> Any:
    """Return the slices' layout and the exact curves, which each case's first repeat holds."""
    return next((x.details[BEST_SLICES] for x in cases if BEST_SLICES in x.details), None)


def _repeats(case: CaseResults, exact: Any) -> list[Any]:
    stored = [details[SLICES] for details in case.all_details if SLICES in details]
    return [exact if curves == SAME_AS_BEST else curves for curves in stored]


def _can_be_drawn(case: CaseResults) -> bool:
    """Leave out a warm start, since its answer is that of the solver that finished it."""
    return SLICES in case.details and not case.case.settings.get("start")


def _annealer(cases: list[CaseResults]) -> CaseResults | None:
    """Return the most accurate case on a chip or the emulator, or else on any sampler."""
    sampled = [case for case in cases if case.samples and _can_be_drawn(case)]
    return min(sampled, key=lambda case: (not case.can_win, case.error.value), default=None)


def _coin_flips(cases: list[CaseResults], annealer: CaseResults) -> CaseResults | None:
    """Return the control with the annealer's settings, or else the most accurate one."""
    controls = [case for case in cases if case.case.role == Role.CONTROL and _can_be_drawn(case)]
    return min(controls, key=lambda x: (x.method != annealer.method, x.error.value), default=None)


def _legend_name(case: CaseResults) -> str:
    if case.case.role == Role.CONTROL:
        kind = "Coin flips"
    elif not case.can_win:
        kind = "Sampler on the CPU"
    else:
        kind = "Emulated annealer" if case.forecast else "Annealer"
    return f"{kind}: mean error {wording.error(case)} in {wording.count(case.runs, 'repeat')}"


def _note(best: Any, annealer: CaseResults | None, coins: CaseResults | None) -> str:
    """Say which cases are drawn, what the lines and bands mean, and what is left out."""
    said = ["The value is what following the policy truly earns, and not a solver's own estimate."]
    if annealer:
        where = "a chip or the emulator" if annealer.can_win else "a sampler, as no chip was run"
        said += [
            f"The thick line is {annealer.label}, the most accurate case on {where}.",
            "Lines are medians over the repeats, point by point, so they may look better than any "
            "one repeat. Bands run from the 10th to the 90th percentile.",
            "A policy that differs from the exact one is as good if it has the same value.",
        ]
    if annealer and coins:
        settings = "the same" if coins.method == annealer.method else "other"
        said.append(f"The dashed line is {coins.label}, with {settings} settings.")
    if any(each["where"] for each in best["layout"]):
        said.append("Each heading says what is held fixed. The errors cover every state.")
    if any(each["of"] > len(each["x"]) for each in best["layout"]):
        most = max(len(each["x"]) for each in best["layout"])
        said.append(f"A line passes through at most {most} of the grid's points.")
    if hidden := list(best["curves"][0]["policy"])[MOST_ACTIONS:]:
        said.append(f"Not drawn: {', '.join(hidden)}.")
    return " ".join(said)


def _draw(
    layout: Any, drawn: list[LegendEntry], width: float
) -> tuple[Figure, dict[str, style.Mark]]:
    """Draw a group of panels for each slice: one for each action, and one for the value."""
    actions = list(drawn[0].repeats[0][0]["policy"])[:MOST_ACTIONS]
    quantities = [*actions, None]
    is_narrow = width == NARROW
    columns = 2 if is_narrow else len(quantities)
    rows = math.ceil(len(quantities) / columns)
    across = 2 if not is_narrow and columns == 2 and len(layout) > 1 else 1
    down = math.ceil(len(layout) / across)

    height = down * (0.3 + rows * (1.8 if is_narrow else 2.2)) + 0.8
    figure, (unused,) = style.new_figure(height, width=width)
    unused.remove()
    groups = figure.subfigures(down, across, squeeze=False).flat
    marks: dict[str, style.Mark] = {}
    for number, each in enumerate(layout):
        heading = ", ".join(f"{name} = {x:.6g}" for name, x in each["where"].items())
        heading = textwrap.fill(heading, int(10 * width / across))
        groups[number].suptitle(heading, fontsize=10, fontweight="bold")
        for place, action in enumerate(quantities):
            axes = groups[number].add_subplot(rows, columns, place + 1)
            lines = [_draw_line(axes, each["x"], x, number, action) for x in drawn]
            _label(axes, each, action)
            for series, (line, band) in enumerate(lines):
                for artist, title in ((line, drawn[series].name), (band, "")):
                    artist.set_gid(f"policy-{len(marks)}")
                    marks[artist.get_gid()] = style.Mark(series, True, title)
    handles, names = [line for line, _ in lines], [each.name for each in drawn]
    style.legend(figure, handles, names, columns=1, letters=52 if is_narrow else 120)
    return figure, marks


def median_and_band(repeats: list[Any], number: int, action: str | None) -> Any:
    """Return the band's bottom, the median and its top along a slice, for an action or the value.

    An action's quantiles are actions that some repeat chose, since one between may not exist.
    """
    curves = [repeat[number] for repeat in repeats]
    shares = [BAND[0], 0.5, BAND[1]]
    if action is None:
        return np.quantile([each["value"] for each in curves], shares, axis=0)
    chosen = [each["policy"][action] for each in curves]
    return np.quantile(chosen, shares, axis=0, method="inverted_cdf")


def _draw_line(axes: Any, x: Any, answers: LegendEntry, number: int, action: str | None) -> Any:
    """Draw a median and its band, and return both."""
    low, median, high = median_and_band(answers.repeats, number, action)
    band = axes.fill_between(x, low, high, color=answers.look["color"], alpha=0.2, linewidth=0)
    (line,) = axes.plot(x, median, marker="o" if len(x) == 1 else "", **answers.look)
    return line, band


def _label(axes: Any, each: Any, action: str | None) -> None:
    """Name a panel's axes. Whole numbers get whole ticks."""
    title = "Value" if action is None else f"Policy: {action}"
    axes.set_title(style.wrapped(title, 20), fontsize=9.5)
    axes.set_xlabel(style.wrapped(each["along"], 20))
    for axis, values in ((axes.xaxis, each["x"]), (axes.yaxis, axes.lines[0].get_ydata())):
        is_whole = not np.mod(values, 1).any()
        ticks = MaxNLocator(5, integer=is_whole, steps=[1, 2, 5, 10], min_n_ticks=1)
        axis.set_major_locator(ticks)
    axes.grid(True)
