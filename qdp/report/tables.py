"""The tables of where the time goes, errors, the control, warm starts and problem size."""

from dataclasses import replace

import numpy as np

from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import NOT_RUN, SAME, UNKNOWN
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed, differs, speed_up
from qdp.analysis.statistics import Estimate
from qdp.devices.timing import PARTS
from qdp.models.assessment import HEADLINE
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.report.paper import remarks
from qdp.support.arrays import Floats


def _shown(found: Findings) -> list[CaseResults]:
    return [curve.shown.case for curve in found.listed]


def mean_text(values: Floats) -> str:
    """Return the mean as a cell, or a dash if there are no values."""
    return wording.number(float(values.mean())) if len(values) else MISSING


def _plain(estimate: Estimate) -> str:
    return wording.number(estimate.value)


def median_text(case: CaseResults, name: str) -> str:
    """Return the median of one of a case's times as a cell, or a dash if it has none."""
    values = case.times(name)
    if not len(values):
        return MISSING
    unit_s = 1e-6 if name in PARTS else 1
    return wording.seconds(float(np.median(values)) * unit_s)


def times(found: Findings) -> TextTable:
    """Tabulate where each solver's time goes, on the CPU and on the QPU."""
    rows = [
        [
            case.label,
            f"{case.runs:,}",
            *(median_text(case, name) for name in ("wall_s", "cpu_s", "setup_s", "startup_s")),
            case.source or MISSING,
            *(median_text(case, name) for name in PARTS),
        ]
        for case in _shown(found)
    ]
    header = [
        "Case",
        "Runs",
        "Wall-clock (measured)",
        "CPU (measured)",
        "Set-up (measured)",
        "Program start-up (measured)",
    ]
    header += ["QPU time is", "QPU access", "Programming", "Anneal", "Readout", "Delay"]
    note = (
        "Medians. Set-up is paid once and is in no speed-up. It depends on what was already "
        "cached, and the first case to need a library pays for loading it. A dash is a time that "
        "does not apply or was not reported."
    )
    return TextTable("times", "Where the time goes", header, rows, note).without_empty_columns(
        MISSING
    )


def _mean_error(case: CaseResults, name: str) -> str:
    values = case.errors(name)
    if name.rpartition(".")[2] in case.on_range_edge:
        return f"{mean_text(values)} (the range's edge)"
    return mean_text(values) + (wording.mark(case) if len(values) else "")


def errors(found: Findings) -> TextTable:
    """Tabulate each solver's mean of every kind of error."""
    timed = {speed.case for speed in found.headlines}
    cases = _shown(found) + [case for case in found.run.scored if case not in timed]
    names = list(dict.fromkeys([HEADLINE, *(name for case in cases for name in case.error_names)]))
    header = ["Case", "Headline", *(remarks.ERROR_TITLES.get(name, name) for name in names[1:])]
    rows = [
        [x.label, wording.error(x, _plain), *(_mean_error(x, name) for name in names[1:])]
        for x in cases
    ]
    return TextTable(
        "errors",
        "Errors, %",
        header,
        rows,
        "Means over runs. Verdicts rank by the headline."
        + remarks.errors(cases)
        + wording.edge_note(*cases),
    )


def _infeasible(share: float) -> str:
    return f" ({100 * share:.0f} % infeasible)" if share else ""


def _at_equal_time(case: CaseResults, found: Findings) -> list[str]:
    """Return the mean, the share of the time and the verdict of a case's control at equal time."""
    control = found.at_equal_time.get(case)
    if control is None:
        return [MISSING, MISSING, NOT_RUN if case.anneals else MISSING]
    share = wording.percent(100 * (control.time_share or 0))
    return [
        wording.number(control.random_mean) + _infeasible(control.random_infeasible_share),
        f"{share} (far less)" if control.had_far_less_time else share,
        control.verdict,
    ]


def controls(found: Findings) -> list[TextTable]:
    """Tabulate each annealer beside coin flips, with a folded table of every setting."""
    rows = {
        case: [
            case.label,
            f"error, %{wording.mark(case)}"
            if control.measure == HEADLINE
            else "iterations after the start",
            wording.number(control.mean) + wording.edge(case) + _infeasible(case.infeasible_share),
            wording.number(control.random_mean) + _infeasible(control.random_infeasible_share),
            wording.interval(control.difference, wording.signed),
            control.verdict
            + (" (only in the forecast)" if remarks.only_in_forecast(case, found) else ""),
            wording.number(control.could_miss or None),
            f"about {control.repeats_needed:,}" if control.repeats_needed else MISSING,
            *_at_equal_time(case, found),
        ]
        for case, control in found.controls.items()
        if not found.is_pooled(case)
    }
    header = ["Case", "Measure", "Its mean", "Coin flips", "Difference", "Verdict"]
    header += ["Could have missed", "Repeats to tell"]
    header += ["Coin flips at equal time", "Their share of the time", "Verdict at equal time"]
    corrected = max(
        (found.controls[case].comparisons for case in _shown(found) if case in rows), default=0
    )
    note = (
        "The control puts coin flips through the same settings and post-processing. Brackets "
        f"hold Welch's 95 % interval, widened for {wording.count(corrected, 'comparison')}. A "
        "verdict needs an interval without 0, and a rank test that agrees. Where there is none, a "
        "true difference up to the size given could have been missed. The first verdict is at "
        "equal reads. For the second, coin flips get the most reads that were run and took no "
        "longer than the annealer's QPU and CPU time."
    )
    note += wording.edge_note(*rows)
    main = TextTable(
        "control",
        "Each annealer beside coin flips",
        header,
        [rows[c] for c in _shown(found) if c in rows],
        note,
    )
    if len(rows) == len(main.rows):
        return [main.without_empty_columns(MISSING)]
    every = replace(
        main,
        name="control-points",
        title="Every setting beside coin flips",
        rows=list(rows.values()),
    )
    return [
        each.without_empty_columns(MISSING) for each in (main, replace(every, note="", folded=True))
    ]


def pays_for_itself(speed: Speed, from_cold: CaseResults | None) -> str:
    """Say whether a warm start, with both its stages, is quicker than the cold start."""
    ratio = speed_up(speed.case, speed.clock, from_cold) if from_cold else None
    if from_cold is None or ratio is None or ratio.low is None:
        return UNKNOWN
    if speed.corrections.slowdown > 1:
        return "the machine was busy"
    if not differs(speed.case, speed.clock, from_cold, speed.corrections):
        return SAME
    if ratio.value < 1:
        return "no"
    return "as a best case" if speed.clock == "annealer_s" and not speed.case.can_win else "yes"


def warm_starts(found: Findings) -> TextTable:
    """Tabulate each warm start against the same solver from cold."""

    def cold_method(case: CaseResults) -> str:
        kept = {
            k: v
            for k, v in case.case.settings.items()
            if k != "start" and not k.startswith("backend.")
        }
        return repr((case.case.solver, sorted(kept.items())))

    cold = {
        cold_method(case): case for case in found.run.scored if not case.case.settings.get("start")
    }
    rows = []
    for speed in found.headlines:
        case = speed.case
        if not len(case.values("iterations_saved")):
            continue
        from_cold = cold.get(cold_method(case))
        ratio = speed_up(case, speed.clock, from_cold) if from_cold else None
        saved = mean_text(case.values("iterations_saved"))
        cells = [
            str(case.details.get("cold_iterations")),
            saved,
            wording.time_interval(speed.time),
            wording.speed_interval(ratio),
            pays_for_itself(speed, from_cold),
        ]
        rows.append([case.label, wording.clock(speed), *cells])
    header = [
        "Case",
        "Clock",
        "Iterations from cold",
        "Iterations saved",
        "Both stages",
        "Against a cold start",
        "Pays for itself",
    ]
    note = "The cold start is the same solver with the same settings and no start, in this run."
    return TextTable("warm-starts", "Does a warm start pay?", header, rows, note)


def qubo_sizes(found: Findings) -> TextTable:
    """Tabulate each QUBO's variables, and the qubits that it needs on each device."""
    cases = [case for case in found.run.scored if case.anneals and "fit" in case.details]
    if found.libraries:  # A file's efforts share one QUBO.
        by_file = {(x.case.solver, x.problem) if found.is_pooled(x) else x: x for x in cases}
        cases = list(by_file.values())
    if found.studies:  # Its instances and efforts share one QUBO's shape.
        by_shape = {(x.case.solver, x.details["qubo_variables"]): x for x in reversed(cases)}
        cases = list(reversed(by_shape.values()))
    devices = {
        name: fit["largest_clique"] for case in cases for name, fit in case.details["fit"].items()
    }
    rows = [
        [
            case.label,
            str(case.details.get("basis_functions", MISSING)),
            str(case.details["qubo_variables"]),
            *(
                f"{qubits:,}" if (qubits := case.details["fit"][name]["qubits"]) else "no fit found"
                for name in devices
            ),
        ]
        for case in cases
    ]
    limits = ", and ".join(f"{size} variables on {name}" for name, size in devices.items())
    note = (
        f"A fully coupled QUBO stops fitting above the largest clique: {limits}. The counts are "
        "for one copy. On a device that the case did not use, they may come from a short search, "
        "and a full one may need fewer, or find a fit where that found none."
    )
    header = [
        "Case",
        "Basis functions",
        "QUBO variables",
        *(f"Qubits on {name}" for name in devices),
    ]
    folded = len(cases) > len([case for case in _shown(found) if case.anneals])
    return TextTable(
        "qubo-sizes", "Does the QUBO fit?", header, rows, note, folded
    ).without_empty_columns(MISSING)
