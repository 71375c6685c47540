"""The paper's figures, drawn from our records."""

import base64
import itertools

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.backends.base import Role
from qdp.devices import profiles
from qdp.models.growth.answers import Parameters
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.scoring import consumption_after_shock
from qdp.pages import style, wording
from qdp.pages.document import Picture
from qdp.report import definitions
from qdp.report.colours import colour
from qdp.report.paper.published import PARAMETERS
from qdp.support.arrays import Floats

# Colours stand for solvers, so parts of other things are in shades of slate.
SHADES = ("#27323f", "#55667a", "#8496ab", "#b9c5d3")
DASHES: dict[Role | None, str] = {Role.CONTROL: ":", Role.EMULATOR: "--"}
BAND = (0.1, 0.9)
# The consumption figure is drawn from at most this many runs of a case.
MOST_PATHS = 200


def paper_figures(run: RunResults) -> list[Picture | None]:
    """Draw each of the paper's figures that the run has the data for.

    For the growth model only. Sweeps and curves have figures of their own.
    """
    cases = [case for case in run.scored if not case.case.sweep and definitions.is_growth(case)]
    in_turns = [case for case in cases if "groups" in case.details.get("program", {})]
    return [
        _by_iteration([case for case in cases if "error_by_iteration" in case.details], run),
        _qpu_time([case for case in cases if len(case.values("anneal_us"))]),
        _schedules(in_turns),
        _graph(in_turns[0]) if in_turns else None,
        _losses([case for case in cases if "loss_bins" in case.details], run),
        _consumption([case for case in cases if "consumption" in case.details], run),
    ]


def _first(cases: list[CaseResults], most: int = style.MOST_LINES) -> tuple[list[CaseResults], str]:
    """Return the cases that fit in a figure, and a sentence for its caption if some do not."""
    if len(cases) <= most:
        return cases, ""
    return cases[:most], f" The first {most} of {len(cases)} cases are drawn."


def _by_iteration(cases: list[CaseResults], run: RunResults) -> Picture | None:
    """Draw each parameter's mean error after each iteration."""
    if not cases:
        return None
    cases, cut = _first(cases)
    figure, panels = style.new_figure(5.4 + 0.2 * len(cases), 3, 1, style.COLUMN, sharex=True)
    for index, case in enumerate(cases):
        paths = [
            each["error_by_iteration"] for each in case.all_details if "error_by_iteration" in each
        ]
        steps = min(map(len, paths))
        means = np.array([path[:steps] for path in paths], dtype=float).mean(axis=0)
        for axes, column in zip(panels, means.T, strict=True):
            axes.plot(
                np.arange(1, steps + 1),
                np.maximum(column, 1e-6),
                **style.line_style(index, colour(case, run)),
            )
    for axes, name in zip(panels, PARAMETERS, strict=True):
        style.log_axis(axes, "y", f"Mean error in {name}, %")
        axes.set_xlabel("Iteration" if axes is panels[-1] else "")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.column_legend(figure, list(panels[0].lines), [case.label for case in cases])
    return style.picture(
        figure,
        "error-by-iteration",
        "Error by iteration",
        f"Errors are against the projection. {definitions.PARAMETERS}{cut}",
    )


def _qpu_time(cases: list[CaseResults]) -> Picture | None:
    """Draw each case's QPU time as a bar, split into its parts."""
    if not cases:
        return None
    cases, cut = _first(cases, 24)
    figure, (axes,) = style.new_figure(1.3 + 0.5 * len(cases), width=style.COLUMN)
    parts = ("programming", "anneal", "readout", "delay")
    left = np.zeros(len(cases))
    bars = []
    for name, shade, hatch in zip(parts, SHADES, ("", "//", "", "xx"), strict=False):
        widths = [
            np.median(x) / 1e3 if len(x := case.values(f"{name}_us")) else 0 for case in cases
        ]
        bars.append(
            axes.barh(
                range(len(cases)), widths, 0.65, left, color=shade, hatch=hatch, edgecolor="white"
            )
        )
        left = left + widths
    axes.set_yticks(
        range(len(cases)), [f"{style.wrapped(case.label, 24)}\n({case.source})" for case in cases]
    )
    axes.set_xlabel("QPU time per solve, ms")
    axes.invert_yaxis()
    style.legend(figure, bars, list(parts), columns=2)
    return style.picture(
        figure,
        "qpu-time",
        "Where the QPU time goes",
        "Medians, summed over a solve's submissions." + cut,
    )


def _schedules(cases: list[CaseResults]) -> Picture | None:
    """Draw each distinct anneal schedule, with what the offsets make of it for each group."""
    distinct: dict[str, CaseResults] = {}
    for case in cases:
        program = case.details["program"]
        offsets_used = [group["offset"] for group in program["groups"]]
        distinct.setdefault(repr((program["schedule"], offsets_used, _profile(case))), case)
    if not distinct:
        return None
    cases, cut = _first(list(distinct.values()), 4)
    figure, panels = style.new_figure(1 + 2.0 * len(cases), len(cases), 1, style.COLUMN)
    for axes, case in zip(panels, cases, strict=True):
        times, levels = np.array(case.details["program"]["schedule"]).T
        t = np.union1d(times, np.linspace(0, times[-1], 800))
        s = np.interp(t, times, levels)
        axes.plot(t, s, color=style.BLACK, linewidth=1, linestyle=":")
        groups = case.details["program"]["groups"]
        for group, shade, dashes in zip(groups, SHADES[::2], ("-", "--"), strict=False):
            axes.plot(
                t,
                profiles.PROFILES[_profile(case)].effective_s(s, group["offset"]),
                dashes,
                color=shade,
            )
        offsets = " and ".join(f"{group['offset']:+g}" for group in groups)
        title = f"{wording.short(case.case.solver)}:\noffsets {offsets} on {_profile(case)}"
        axes.set(title=title, ylabel="Effective s", xlabel="Time, µs", ylim=(-0.05, 1.05))
    names = [f"{group['name']} group" for group in cases[0].details["program"]["groups"]]
    style.column_legend(figure, list(panels[0].lines), ["schedule", *names])
    note = (
        "Computed from the device profile. An offset shifts a group's control signal for the "
        "whole submission, so both groups dip at the same time, to different depths." + cut
    )
    return style.picture(
        figure, "schedules", "Anneal schedules, with each group's effective s", note
    )


def _profile(case: CaseResults) -> profiles.DeviceName:
    return (
        "Advantage2"
        if str(case.details.get("device")).startswith("Advantage2")
        else "Advantage_system6"
    )


def _graph(case: CaseResults) -> Picture:
    """Draw the merged QUBO's graph, once for each group's turn to anneal."""
    program = case.details["program"]
    sizes = [group["variables"] for group in program["groups"]]
    total = sum(sizes)
    packed = np.frombuffer(base64.b64decode(program["adjacency"]), np.uint8)
    bits = np.unpackbits(packed, count=total**2)
    edges = np.argwhere(np.triu(bits.reshape(total, total)))
    owner = np.repeat(np.arange(len(sizes)), sizes)
    primary = np.concatenate([np.arange(g["variables"]) <= g["bits"] for g in program["groups"]])
    places = np.zeros((total, 2))
    # Each group is two rings: its own bits inside, and its auxiliaries outside.
    for index, inner in itertools.product(range(len(sizes)), (True, False)):
        members = (owner == index) & (primary == inner)
        angles = np.linspace(0, 2 * np.pi, members.sum(), endpoint=False)
        radius = 0.4 if inner else 1
        centre = [2.6 * index, 0]
        places[members] = radius * np.column_stack([np.cos(angles), np.sin(angles)]) + centre
    figure, panels = style.new_figure(2.1 * len(sizes), len(sizes), 1, style.COLUMN)
    for index, (axes, group) in enumerate(zip(panels, program["groups"], strict=True)):
        dark = SHADES[0]
        active = owner == index
        for active_ends, shade in enumerate(("#cccccc", "#555555", dark)):
            lines = places[edges[active[edges].sum(axis=1) == active_ends]]
            axes.add_collection(
                LineCollection(
                    list(lines),
                    colors=shade,
                    linewidths=0.3,
                    alpha=0.15 if active_ends == 1 else 0.7,
                )
            )
        axes.scatter(
            *places.T, s=np.where(primary, 26, 9), c=np.where(active, dark, "#bbbbbb"), zorder=3
        )
        axes.set(
            title=f"The {group['name']} turn: {group['variables']} variables anneal", aspect="equal"
        )
        axes.axis("off")
    note = (
        f"The merged QUBO of {case.case.solver}, with {total} variables and {len(edges):,} "
        "couplings, as the turns are intended. Pale variables are held still. Inner rings are "
        "parameter and activation bits, and outer rings are auxiliaries."
    )
    return style.picture(figure, "problem-graph", "The problem graph in each turn", note)


def _losses(cases: list[CaseResults], run: RunResults) -> Picture | None:
    """Draw the reads' losses against their errors, for the case that is nearest the paper's."""
    if not cases:
        return None
    nearest_hardware = [
        Role.CHIP,
        Role.SAVED,
        Role.EMULATOR,
        Role.IDEAL,
        Role.RIVAL,
        Role.CONTROL,
        None,
    ]
    case = min(
        cases,
        key=lambda case: (case.case.solver != "one-shot", nearest_hardware.index(case.case.role)),
    )
    figure, panels = style.new_figure(5.6, 3, 2, style.COLUMN, sharey="row")
    for axes, (name, kind) in zip(
        panels, itertools.product(PARAMETERS, ("unadjusted", "adjusted")), strict=True
    ):
        loss, error = np.array(case.details["loss_bins"][kind][name], dtype=float).T
        axes.plot(loss, np.maximum(error, 1e-3), "o", color=colour(case, run))
        style.log_axis(axes, "y", f"{name} error, %" if kind == "unadjusted" else "")
        axes.set_xlabel(f"{kind.capitalize()} loss")
        axes.xaxis.set_major_locator(MaxNLocator(2))
        axes.ticklabel_format(axis="x", useOffset=False)
    note = f"The reads of the first execution of {case.label}, averaged in bins of equal size."
    note += f" {definitions.PARAMETERS}"
    return style.picture(figure, "loss-against-error", "Loss against error", note)


def consumption_paths(case: CaseResults) -> Floats:
    """Return consumption after the shock, with a row for each run and a column for each period.

    Only the first run stores its path. The others follow from their x1, if that gives the first.
    """
    stored = np.array(case.details["consumption"]["answer"], dtype=float)
    first_x1 = case.first.parameters.get("x1") if case.first else None
    try:
        economy = Calibration(**case.case.problem)
    except (TypeError, ValueError):  # The problem was given in another form, such as a file.
        return stored[None]

    def path(x1: float) -> list[float]:
        return consumption_after_shock(Parameters(x1, 0, 0), economy)

    if first_x1 is None or not np.allclose(path(first_x1), stored):
        return stored[None]
    shares, which = np.unique(case.values("x1")[:MOST_PATHS], return_inverse=True)
    return np.array([path(x1) for x1 in shares])[which]


def _consumption(cases: list[CaseResults], run: RunResults) -> Picture | None:
    """Draw consumption after a negative shock, beside the true path, as medians with bands."""
    if not cases:
        return None
    chosen = (
        [case for case in cases if case.case.solver == "one-shot"]
        or [c for c in cases if c.anneals]
        or cases
    )
    alike = [x for x in chosen if x.problem == chosen[0].problem and not x.case.for_equal_time]
    cases, cut = _first(alike or chosen[:1], 4)
    figure, (level, gap) = style.new_figure(5.4 + 0.2 * len(cases), 2, 1, style.COLUMN)
    truth = np.array(cases[0].details["consumption"]["truth"])
    periods = np.arange(1, len(truth) + 1)
    level.plot(periods, truth, color=style.BLACK, linewidth=2.5)
    names = ["true policy"]
    for index, case in enumerate(cases):
        paths = consumption_paths(case)
        look = style.line_style(index, colour(case, run))
        look["linestyle"] = DASHES.get(case.case.role, "-")
        # Gaps of opposite signs would cancel in a median, and make coin flips look exact.
        for axes, values in ((level, paths), (gap, 100 * np.abs(paths / truth - 1))):
            low, median, high = np.quantile(values, [BAND[0], 0.5, BAND[1]], axis=0)
            axes.fill_between(periods, low, high, color=look["color"], alpha=0.15, linewidth=0)
            axes.plot(periods, median, **look)
        names.append(f"{case.label} ({wording.count(len(paths), 'run')})")
    level.set(ylabel="Consumption", xticks=periods)
    gap.set(xlabel="Period", ylabel="Size of the gap from the truth, %", xticks=periods)
    gap.set_ylim(bottom=0)
    style.column_legend(figure, list(level.lines), names)
    note = (
        "From the steady state, productivity falls to its lowest level for one period and then "
        "returns. Lines are medians over the runs, and bands run from the 10th to the 90th "
        "percentile. Judge accuracy by the lower panel, where opposite errors do not cancel." + cut
    )
    return style.picture(figure, "consumption", "Consumption after a negative shock", note)
