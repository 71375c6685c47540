"""summary.csv: one row for each case, unrounded."""

import csv
import io
from typing import Any

import numpy as np

from qdp.analysis.results import PARAMETERS, CaseResults
from qdp.analysis.statistics import Estimate
from qdp.devices.timing import PARTS
from qdp.report.findings import Findings, Speed


def _ends(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate or (None, None, None), strict=True))


def _speed(prefix: str, speed: Speed | None) -> dict[str, Any]:
    return {
        **_ends(f"{prefix}_s", speed.time if speed else None),
        **_ends(f"{prefix}_speedup_baseline", speed.over_baseline if speed else None),
        **_ends(f"{prefix}_speedup_classical", speed.over_rival if speed else None),
        f"{prefix}_ratio_published_afv": speed.over_published if speed else None,
    }


def _row(case: CaseResults, found: Findings) -> dict[str, Any]:
    def middle(name: str) -> float | None:
        return float(np.median(values)) if len(values := case.times(name)) else None

    def mean(name: str) -> float | None:
        return float(values.mean()) if len(values := case.values(name)) else None

    speeds = {speed.clock: speed for speed in found.speeds.get(case, [])}
    wall, control = speeds.get("wall_s"), found.controls.get(case)
    return {
        "label": case.label,
        "solver": case.case.solver,
        "backend": case.case.backend,
        "status": "+".join(sorted(case.statuses)) or None,
        "runs": case.runs,
        "failed": case.failures,
        "iterations": mean("iterations"),
        **_ends("policy_max_pct", case.mean("policy_max")),
        "euler_max_pct": mean("euler_max"),
        **{f"projection_{name}_pct": mean(name) for name in PARAMETERS},
        **{f"closed_form_{name}_pct": mean(f"closed_form_{name}") for name in PARAMETERS},
        "setup_s": middle("setup_s"),
        "baseline": wall.baseline.label if wall and wall.baseline else None,
        "classical": wall.rival.label if wall and wall.rival else None,
        **_speed("wall", wall),
        "qpu_source": case.source or None,
        **{f"qpu_{name}": middle(name) for name in PARTS},
        **_speed("with_qpu", speeds.get("annealer_s")),
        "control_measure": control.measure if control else None,
        **_ends("control_difference", control.differences.get(control.measure) if control else None),
        "control_verdict": control.verdict() if control else None,
    }


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def summary_csv(found: Findings) -> str:
    rows = [_row(case, found) for case in found.run.cases]
    text = io.StringIO()
    # Text is always quoted, so that a spreadsheet which splits on semicolons cannot cut a label in two.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([list(rows[0]), *([_as_text(value) for value in row.values()] for row in rows)])
    return text.getvalue()
