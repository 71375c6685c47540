"""The tables of where the time goes, errors, the control, warm starts and problem size."""

from dataclasses import replace

import numpy as np

from qdp.analysis.controls import SAME, UNKNOWN
from qdp.analysis.findings import Findings
from qdp.analysis.results import CaseResults
from qdp.analysis.speeds import Speed, differs, speed_up
from qdp.analysis.statistics import Estimate
from qdp.devices.timing import PARTS
from qdp.models.scoring import HEADLINE
from qdp.pages import wording
from qdp.pages.document import Table
from qdp.pages.wording import MISSING
from qdp.report.paper import remarks
from qdp.support.arrays import Floats


def _shown(found: Findings) -> list[CaseResults]:
    return [curve.shown.case for curve in found.listed]


def mean_text(values: Floats) -> str:
    return wording.number(float(values.mean())) if len(values) else MISSING


def _plain(estimate: Estimate) -> str:
    return wording.number(estimate.value)


def median_text(case: CaseResults, name: str) -> str:
    values = case.times(name)
    return (
        wording.seconds(float(np.median(values)) * (1e-6 if name in PARTS else 1))
        if len(values)
        else MISSING
    )


def times(found: Findings) -> Table:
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
        "Medians. Set-up is paid once and is in no speed-up. It depends on what was already cached, and the first "
        "case to need a library pays for loading it. A dash is a time that does not apply or was not reported."
    )
    return Table("times", "Where the time goes", header, rows, note).without_empty_columns(MISSING)


def errors(found: Findings) -> Table:
    timed = {speed.case for speed in found.headlines}
    cases = _shown(found) + [case for case in found.run.scored if case not in timed]
    names = list(dict.fromkeys([HEADLINE, *(name for case in cases for name in case.error_names)]))
    header = ["Case", "Headline", *(remarks.ERROR_TITLES.get(name, name) for name in names[1:])]
    rows = [
        [x.label, wording.error(x, _plain), *(mean_text(x.errors(name)) for name in names[1:])]
        for x in cases
    ]
    return Table(
        "errors",
        "Errors, %",
        header,
        rows,
        "Means over runs. Verdicts rank by the headline." + remarks.errors(cases),
    )


def _infeasible(share: float) -> str:
    return f" ({100 * share:.0f} % infeasible)" if share else ""


def controls(found: Findings) -> list[Table]:
    rows = {
        case: [
            case.label,
            "error, %" if control.measure == HEADLINE else "iterations after the start",
            wording.number(control.mean) + _infeasible(case.infeasible_share),
            wording.number(control.random_mean) + _infeasible(control.random_infeasible_share),
            wording.interval(control.difference, wording.signed),
            control.verdict,
            wording.number(control.could_miss),
            f"about {control.repeats_needed:,}" if control.repeats_needed else MISSING,
        ]
        for case, control in found.controls.items()
        if not (found.studies and case.case.has_instances)
    }
    header = ["Case", "Measure", "Its mean", "Random bits", "Difference", "Verdict"]
    header += ["Could have missed", "Repeats to tell"]
    corrected = max(
        (found.controls[case].comparisons for case in _shown(found) if case in rows), default=0
    )
    note = (
        "The control puts random bits through the same settings and post-processing. Brackets hold Welch's 95 % "
        f"interval, widened for {wording.count(corrected, 'comparison')}. A verdict needs an interval without 0, and "
        "a rank test that agrees. Where there is none, a true difference up to the size given could have been missed."
    )
    main = Table(
        "control",
        "Each annealer beside random bits",
        header,
        [rows[c] for c in _shown(found) if c in rows],
        note,
    )
    if len(rows) == len(main.rows):
        return [main.without_empty_columns(MISSING)]
    every = replace(
        main,
        name="control-points",
        title="Every setting beside random bits",
        rows=list(rows.values()),
    )
    return [
        each.without_empty_columns(MISSING) for each in (main, replace(every, note="", folded=True))
    ]


def pays_for_itself(speed: Speed, from_cold: CaseResults | None) -> str:
    ratio = speed_up(speed.case, speed.clock, from_cold) if from_cold else None
    if from_cold is None or ratio is None or ratio.low is None:
        return UNKNOWN
    if speed.doubts.stretch > 1:
        return "the machine was busy"
    if not differs(speed.case, speed.clock, from_cold, speed.doubts):
        return SAME
    if ratio.value < 1:
        return "no"
    return "as a best case" if speed.clock == "annealer_s" and not speed.case.can_win else "yes"


def warm_starts(found: Findings) -> Table:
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
    return Table("warm-starts", "Does a warm start pay?", header, rows, note)


def qubo_sizes(found: Findings) -> Table:
    cases = [case for case in found.run.scored if case.anneals and "fit" in case.details]
    if found.studies:  # Its instances and efforts share one QUBO's shape.
        cases = list(
            {(x.case.solver, x.details["qubo_variables"]): x for x in reversed(cases)}.values()
        )[::-1]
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
        f"A fully coupled QUBO stops fitting above the largest clique: {limits}. The counts are for one copy. On a "
        "device that the case did not use, they may come from a short search, and a full one may need fewer."
    )
    header = [
        "Case",
        "Basis functions",
        "QUBO variables",
        *(f"Qubits on {name}" for name in devices),
    ]
    folded = len(cases) > len([case for case in _shown(found) if case.anneals])
    return Table(
        "qubo-sizes", "Does the QUBO fit?", header, rows, note, folded
    ).without_empty_columns(MISSING)
