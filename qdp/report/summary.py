"""summary.csv: one row for each case, unrounded."""

import csv
import io
from typing import Any

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import NOT_RUN
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed, Versus
from qdp.analysis.statistics import Estimate
from qdp.devices.timing import PARTS
from qdp.report import definitions
from qdp.report.paper import remarks
from qdp.suites.label import with_values


def _ends(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    return dict(
        zip((name, f"{name}_low", f"{name}_high"), estimate or (None, None, None), strict=True)
    )


def _speed(prefix: str, speed: Speed | None) -> dict[str, Any]:
    """Make the columns of one clock: its time, and each speed-up."""

    def ratio(versus: Versus | None) -> Estimate | None:
        return versus.ratio if versus else None

    return {
        **_ends(f"{prefix}_s", speed.time if speed else None),
        **_ends(f"{prefix}_speedup_baseline", ratio(speed.baseline) if speed else None),
        **_ends(
            f"{prefix}_speedup_baseline_equal_accuracy", ratio(speed.matched) if speed else None
        ),
        **_ends(f"{prefix}_speedup_classical", ratio(speed.rival) if speed else None),
        f"{prefix}_ratio_published_afv": remarks.over_published(speed) if speed else None,
    }


def _error_names(cases: list[CaseResults]) -> list[str]:
    """List the errors that models declare, so that failed runs keep their columns, and others."""
    names = []
    for case in cases:
        for name, blank in case.case.blank.get("error_pct", {}).items():
            names += [f"{name}.{part}" for part in blank] if blank else [name]
        names += case.error_names
    return list(dict.fromkeys(names))


def _errors(case: CaseResults, names: list[str]) -> dict[str, float | None]:
    cells: dict[str, float | None] = {}
    for name in names:
        errors = case.errors(name)
        cells |= _ends(
            f"{name.replace('.', '_')}_pct", statistics.mean_error(errors) if len(errors) else None
        )
    return cells


def _at_equal_time(case: CaseResults, found: Findings) -> dict[str, Any]:
    """Make the columns of the control at equal time."""
    control = found.at_equal_time.get(case)
    without_control = NOT_RUN if case.anneals else None
    return {
        "equal_time_control": control.random_label if control else None,
        "equal_time_share": control.time_share if control else None,
        **_ends("equal_time_difference", control.difference if control else None),
        "equal_time_p": control.p if control else None,
        "equal_time_verdict": control.verdict if control else without_control,
    }


def _row(case: CaseResults, found: Findings, error_names: list[str]) -> dict[str, Any]:
    """Make one case's cells, by their headings."""

    def middle(name: str) -> float | None:
        return float(np.median(values)) if len(values := case.times(name)) else None

    def label(versus: Versus | None) -> str | None:
        return versus.other.label if versus else None

    speeds = {speed.clock: speed for speed in found.speeds.get(case, [])}
    wall = speeds.get("wall_s")
    with_qpu = speeds.get("annealer_s")
    control = found.controls.get(case)
    iterations = case.values("iterations")
    return {
        "label": case.label,
        "solver": case.case.solver,
        "backend": case.case.backend,
        "status": "+".join(sorted(case.statuses)) or None,
        "runs": case.runs,
        "failed": case.failures,
        "iterations": float(iterations.mean()) if len(iterations) else None,
        "curve": case.case.family,
        "point": with_values("", case.case.sweep) or None,
        **_errors(case, error_names),
        "setup_s": middle("setup_s"),
        "baseline": label(wall.baseline) if wall else None,
        "baseline_equal_accuracy": label(wall.matched) if wall else None,
        "classical": label(wall.rival) if wall else None,
        **_speed("wall", wall),
        "qpu_source": case.source or None,
        **{f"qpu_{name}": middle(name) for name in PARTS},
        **_speed("with_qpu", with_qpu),
        "with_qpu_verdict": with_qpu.outcome if with_qpu else None,
        "control_measure": control.measure if control else None,
        **_ends("control_difference", control.difference if control else None),
        "control_p": control.p if control else None,
        "control_verdict": control.verdict if control else None,
        "control_could_miss": control.could_miss if control else None,
        "control_repeats_needed": control.repeats_needed if control else None,
        "infeasible": case.statuses["infeasible"],
        "cpu_s": middle("cpu_s"),
        **_at_equal_time(case, found),
        "on_range_edge": " ".join(case.on_range_edge) or None,
        "reference": case.reference,
    }


def _as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        else value
    )


def summary_csv(found: Findings) -> str:
    """Return summary.csv. A model names its own errors, so the header holds users' text too."""
    error_names = _error_names(found.run.cases)
    rows = [_row(case, found, error_names) for case in found.run.cases]
    header = list(rows[0])
    has_papers_model = any(map(definitions.is_growth, found.run.cases))
    if not has_papers_model:
        header = [name for name in header if not name.endswith("_published_afv")]
    if not any(case.is_unproven for case in found.run.cases):
        header.remove("reference")
    text = io.StringIO()
    # Text is always quoted, so that a spreadsheet which splits on semicolons cannot cut it in two.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_as_text, header))
    for row in rows:
        writer.writerow(_as_text(row[name]) for name in header)
    return text.getvalue()
