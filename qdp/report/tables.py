"""The tables of speed, error, the control and time to solution."""

import math

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.results import PARAMETERS, CaseResults
from qdp.devices.timing import PARTS
from qdp.report import wording
from qdp.report.document import Table
from qdp.report.findings import SAME, UNKNOWN, Findings, Speed, speed_up
from qdp.report.paper import published
from qdp.report.wording import MISSING

TARGETS = (10.0, 3.0, 1.0, 0.1)


def mean_text(case: CaseResults, name: str) -> str:
    values = case.values(name)
    return wording.number(float(values.mean())) if len(values) else MISSING


def median_text(case: CaseResults, name: str) -> str:
    values = case.times(name)
    return wording.seconds(float(np.median(values)) * (1e-6 if name in PARTS else 1)) if len(values) else MISSING


def _against_rival(speed: Speed) -> list[str]:
    if speed.rival is speed.case:
        return ["itself", MISSING]
    if speed.rival is None:
        return [MISSING if speed.clock == "access_us" else "none", MISSING]
    return [speed.rival.label, wording.speed_interval(speed.over_rival)]


def speed_ups(found: Findings) -> Table:
    rows = [
        [
            speed.case.label,
            speed.clock_name,
            wording.time_interval(speed.time),
            wording.interval(speed.error),
            "baseline" if speed.baseline is speed.case else wording.speed_interval(speed.over_baseline),
            *_against_rival(speed),
            wording.speed(speed.over_published) if speed.over_published else MISSING,
        ]
        for speeds in found.speeds.values()
        for speed in speeds
    ]
    header = [
        "Case",
        "Clock",
        "Time",
        "Policy error, %",
        f"Against {found.run.manifest['suite']['baseline']} on this host",
    ]
    header += ["Fastest classical as accurate", "Against that solver"]
    header += [f"Against AFV's published {published.AFV_SECONDS} s (another machine)"]
    note = (
        "Times are medians, with 95 % bootstrap intervals in brackets where a case ran at least "
        f"{statistics.FEWEST_TO_BOOTSTRAP} times. The policy error is the mean of each run's largest gap from the "
        "true policy, with its 95 % t interval."
    )
    if any(speed.clock == "annealer_s" for speed in found.headlines):
        note += (
            " A time with a QPU is its access time plus the measured CPU time outside the sampler. It leaves out "
            "network, queue and set-up. Where it is modelled, its ratios are projections, and their intervals "
            "say nothing of the model's own error."
        )
    return Table("speed-ups", "Speed-ups", header, rows, note).without_empty_columns(MISSING)


def times(found: Findings) -> Table:
    rows = [
        [
            case.label,
            f"{case.runs:,}",
            *(median_text(case, name) for name in ("wall_s", "setup_s", "startup_s")),
            case.source or MISSING,
            *(median_text(case, name) for name in PARTS),
        ]
        for case in found.run.scored
    ]
    header = ["Case", "Runs", "Wall-clock (measured)", "Set-up (measured)", "Program start-up (measured)"]
    header += ["QPU time is", "QPU access", "Programming", "Anneal", "Readout", "Delay"]
    note = (
        "Medians. Set-up is paid once and is in no speed-up. It depends on what was already cached, and the first "
        "case to need a library pays for loading it. A dash is a time that does not apply or was not reported."
    )
    return Table("times", "Where the time goes", header, rows, note).without_empty_columns(MISSING)


def errors(found: Findings) -> Table:
    names = ["policy_max", "euler_max", *PARAMETERS, *(f"closed_form_{name}" for name in PARAMETERS)]
    header = ["Case", "Policy", "Euler equation", *(f"{name}, projection" for name in PARAMETERS)]
    header += [f"{name}, closed form" for name in PARAMETERS]
    rows = [[case.label, *(mean_text(case, name) for name in names)] for case in found.run.scored]
    note = "Means over runs. The policy and Euler-equation errors are each run's largest."
    if any(case.economy.has_closed_form for case in found.run.scored):
        note += (
            " The projection is the fixed point of exact parametric policy iteration, and is what the paper's "
            "errors are against. The closed form is the true solution."
        )
    return Table("errors", "Errors, %", header, rows, note).without_empty_columns(MISSING)


def controls(found: Findings) -> Table:
    rows = [
        [
            case.label,
            {"policy_max": "policy error, %", "iterations": "iterations after the start"}.get(name, f"{name} error, %"),
            mean_text(case, name),
            mean_text(control.control, name),
            wording.interval(difference, wording.signed),
            control.verdict(name),
        ]
        for case, control in found.controls.items()
        for name, difference in control.differences.items()
        if name == control.measure or not case.case.sweep
    ]
    header = ["Case", "Measure", "Its mean", "Random bits", "Difference", "Verdict"]
    note = (
        "The control puts uniform random bits through the same settings and post-processing. Brackets hold "
        "Welch's 95 % interval for the difference in means, with no correction for the number of comparisons. "
        "The verdict at the top uses each case's first row. Parameter errors are against the projection."
    )
    return Table("control", "Each annealing case beside random bits", header, rows, note)


def _time_to_solution(speed: Speed, target: float) -> str:
    errors = speed.case.values("policy_max")
    # A solver that failed did not reach the target. An outage or a skip says nothing either way.
    runs = len(errors) + speed.case.failures - speed.case.statuses["unavailable"]
    deterministic = not speed.case.case.backend and runs == len(errors) > 1 and statistics.is_constant(errors)
    successes = int((errors <= target).sum())
    estimate = statistics.time_to_solution(speed.time, successes, runs, deterministic=deterministic)
    if successes:
        return wording.time_interval(estimate)
    return "never" if math.isinf(estimate.low or 0) else f"over {wording.seconds(estimate.low)} (0 of {runs:,})"


def times_to_solution(found: Findings) -> Table:
    rows = [
        [speed.case.label, speed.clock_name, *(_time_to_solution(speed, target) for target in TARGETS)]
        for speed in found.headlines
    ]
    note = (
        "The time for a 99 % chance that at least one run is within the target: time per run times "
        "ceil(ln 0.01 / ln(1 − p)), where p is the share of runs within it. It assumes that such a run can be "
        "recognised. Brackets join the 95 % intervals for the time and for p. Where no run succeeded, the lower "
        "bound is given. Never means that a deterministic solver misses the target."
    )
    header = ["Case", "Clock", *(f"Within {target:g} %" for target in TARGETS)]
    return Table("time-to-solution", "Time to reach a policy error", header, rows, note)


def warm_starts(found: Findings) -> Table:
    def cold_method(case: CaseResults) -> str:
        kept = {k: v for k, v in case.case.settings.items() if k != "start" and not k.startswith("backend.")}
        return repr((case.case.solver, sorted(kept.items())))

    cold = {cold_method(case): case for case in found.run.scored if not case.case.settings.get("start")}
    rows = []
    for speed in found.headlines:
        case = speed.case
        if not len(case.values("iterations_saved")):
            continue
        ratio = speed_up(case, speed.clock, cold.get(cold_method(case)))
        if ratio is None or ratio.low is None or ratio.high is None:
            pays = UNKNOWN
        else:
            pays = "yes" if ratio.low > 1 else "no" if ratio.high < 1 else SAME
        saved = wording.interval(case.mean("iterations_saved"))
        cells = [
            str(case.details.get("cold_iterations")),
            saved,
            wording.time_interval(speed.time),
            wording.speed_interval(ratio),
            pays,
        ]
        rows.append([case.label, speed.clock_name, *cells])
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
    devices = {name: fit["largest_clique"] for case in cases for name, fit in case.details["fit"].items()}
    rows = [
        [
            case.label,
            str(case.details.get("basis_functions", MISSING)),
            str(case.details["qubo_variables"]),
            *(f"{qubits:,}" if (qubits := case.details["fit"][name]["qubits"]) else "does not fit" for name in devices),
        ]
        for case in cases
    ]
    limits = ", and ".join(f"{size} variables on {name}" for name, size in devices.items())
    note = f"A dense QUBO stops fitting above the largest clique: {limits}."
    if "Advantage2" in devices:
        note += " The Advantage2 profile has no dead qubits, so a real chip holds fewer."
    header = ["Case", "Basis functions", "QUBO variables", *(f"Qubits on {name}" for name in devices)]
    return Table("qubo-sizes", "Does the QUBO fit?", header, rows, note).without_empty_columns(MISSING)
