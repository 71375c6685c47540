"""The tables of speed at equal accuracy.

Open tables have a row for each solver, and folded ones for each point.
"""

import math
from dataclasses import replace

from qdp.analysis import statistics
from qdp.analysis.curves import TARGETS, Curve, time_to_solution, tries
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.report.paper import remarks
from qdp.suites.label import with_values

ONE_CALL = (
    "On both sides of a ratio, each solve is timed once among the other cases, and never in a loop."
)


def against_baseline(speed: Speed, *, brief: bool = False) -> str:
    """Return the speed-up over the baseline as it is set. If `brief`, it has no interval."""
    if speed.baseline is None or speed.baseline.ratio is None:
        return MISSING
    if speed.baseline.other is speed.case:
        return "baseline"
    return (
        wording.speed(speed.baseline.ratio.value)
        if brief
        else wording.speed_interval(speed.baseline.ratio)
    )


def at_equal_accuracy(speed: Speed, found: Findings, *, brief: bool = False) -> str:
    """Return the speed-up over the baseline's solver at equal accuracy, or why there is none.

    It is never missing where the ratio to the baseline stands, so that ratio is never read alone.
    """
    if against_baseline(speed) == MISSING and remarks.over_published(speed) is None:
        return MISSING
    problem = found.problems[speed.case.problem]
    if not problem.has_baseline_curve:
        return "unknown: no curve"
    if speed.matched is None:
        return "baseline is never as accurate"
    if speed.matched.other is speed.case:
        return "itself"
    if speed.matched.ratio is None:
        return "unknown: other host"
    return (
        wording.speed(speed.matched.ratio.value)
        if brief
        else wording.speed_interval(speed.matched.ratio)
    )


def _against_rival(speed: Speed) -> list[str]:
    if speed.rival is None:
        return [MISSING if speed.clock == "access_us" else "none", MISSING]
    if speed.rival.other is not speed.case:
        return [speed.rival.other.label, wording.speed_interval(speed.rival.ratio)]
    if speed.clock == "wall_s":
        return ["itself", MISSING]
    return ["its own sampler on the CPU", wording.speed_interval(speed.rival.ratio)]


def _speed_table(
    found: Findings, speeds: list[Speed], name: str, title: str, note: str
) -> TextTable:
    """Tabulate the time, error and every speed-up of these cases."""
    rows = [
        [
            speed.case.label,
            wording.clock(speed),
            wording.time_interval(speed.time),
            wording.error(speed.case, wording.interval),
            against_baseline(speed),
            at_equal_accuracy(speed, found),
            wording.speed(ratio) if (ratio := remarks.over_published(speed)) else MISSING,
            *_against_rival(speed),
        ]
        for speed in speeds
    ]
    baseline = found.run.manifest["suite"]["baseline"] or "the baseline"
    header = ["Case", "Clock", "Time", "Error, %", f"Against {baseline} as set, on this host"]
    header += [f"Against {baseline} at equal accuracy", remarks.PUBLISHED_COLUMN]
    header += ["Fastest classical as accurate", "Against that case"]
    note = (note + wording.edge_note(*(speed.case for speed in speeds))).strip()
    return TextTable(name, title, header, rows, note).without_empty_columns(MISSING)


def speed_ups(found: Findings) -> list[TextTable]:
    """Return a table with a row for each solver, and a folded one with every setting."""
    note = (
        "A solver with several settings is shown as the suite sets it, or else at its most "
        "accurate. Times are medians and errors are means. Brackets hold 95 % intervals, which "
        f"take {statistics.FEWEST_FOR_MEDIAN} runs for a time and {statistics.FEWEST_FOR_MEAN} for "
        f"an error. {ONE_CALL} Equal accuracy means the quickest setting whose mean error is no "
        "larger. Samplers that run on the CPU count as classical, by the wall clock."
    )
    if any(speed.clock == "annealer_s" for speed in found.headlines):
        note += (
            " A time with a QPU is its access time plus the measured CPU time outside the "
            "sampler. It leaves out network, queue and set-up. Where it is modelled, its ratios "
            "are projections, and their intervals say nothing of the model's own error."
        )
    shown = [curve.shown for curve in found.listed]
    every = [
        speed
        for curve in found.listed
        for point in curve.points
        for speed in found.speeds[point.case]
    ]
    tables = [_speed_table(found, shown, "speed-ups", "Speed-ups", note)]
    if len(every) > len(shown):
        tables.append(
            replace(
                _speed_table(found, every, "points", "Every setting, by every clock", ""),
                folded=True,
            )
        )
    return tables


def targets_reached_by_chance(found: Findings) -> list[float]:
    """Return the targets that coin flips reach on any problem that has rows of its own."""
    errors = [found.by_chance[curve.shown.case.problem] for curve in found.listed]
    return [target for target in TARGETS if min(errors, default=math.inf) <= target]


def _target_titles(found: Findings) -> list[str]:
    easy = targets_reached_by_chance(found)
    return [f"Within {x:g} %" + (" (coin flips reach this)" if x in easy else "") for x in TARGETS]


def _reached(curve: Curve, target: float) -> str:
    best = curve.quickest_within(target)
    if best is None:
        return "not reached"
    settings = with_values("", best.case.case.sweep) or "as set"
    return wording.seconds(best.time.value) + (f" ({settings})" if len(curve.points) > 1 else "")


def times_to_reach(found: Findings) -> TextTable:
    """Tabulate each solver's quickest setting within each target."""
    rows = [
        [
            curve.name + wording.mark(curve.shown.case),
            wording.clock(curve.shown),
            *(_reached(curve, target) for target in TARGETS),
            f"{len(curve.timed):,}",
            wording.seconds(curve.whole_cost),
        ]
        for curve in found.listed
    ]
    header = ["Solver", "Clock", *_target_titles(found), "Settings tried", "Whole ladder"]
    note = (
        "The median time of the quickest setting whose mean error is within the target. That "
        "setting is chosen in hindsight, with the true answer known. The last column is what it "
        "cost to try every setting once."
    )
    return TextTable(
        "time-to-reach",
        "Time to reach an error",
        header,
        rows,
        note + remarks.error_floor(found.run.scored),
    )


def _time_to_solution(speed: Speed, target: float) -> str:
    estimate = time_to_solution(speed, target)
    if math.isfinite(estimate.value):
        return wording.time_interval(estimate)
    return (
        "never"
        if math.isinf(estimate.low or 0)
        else f"over {wording.seconds(estimate.low)} (0 of {tries(speed):,})"
    )


def times_to_solution(found: Findings) -> TextTable:
    """Tabulate each setting's time to reach each target by repeating."""
    rows = [
        [
            speed.case.label + wording.mark(speed.case),
            wording.clock(speed),
            *(_time_to_solution(speed, target) for target in TARGETS),
        ]
        for curve in found.listed
        for speed in curve.points
    ]
    note = (
        "The time for a 99 % chance that at least one run is within the target: time per run "
        "times ceil(ln 0.01 / ln(1 − p)), where p is the share of runs within it. It assumes that "
        "such a run can be recognised. Brackets join the 95 % intervals for the time and for p. "
        "Where no run succeeded, the lower bound is given. Never means that a deterministic "
        "solver misses the target."
    )
    header = ["Case", "Clock", *_target_titles(found)]
    return TextTable(
        "time-to-solution",
        "Time to solution by repeating, for every setting",
        header,
        rows,
        note,
        True,
    )
