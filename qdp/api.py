"""The Python calls: solve, run and load."""

from __future__ import annotations

import operator
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qdp.devices.timing import QpuTime
from qdp.harness import budget
from qdp.harness.measure import Prepared
from qdp.harness.result import Result
from qdp.solver import Solver
from qdp.suites.case import resolve
from qdp.support import printing
from qdp.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

StrPath = str | os.PathLike[str]


@printing.any_letter()
def solve(
    solver: str | type[Solver],
    *,
    backend: Any = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    max_qpu_seconds: float = budget.DEFAULT_LIMIT_S,
) -> Result:
    """Solve once, in this process, and score the answer.

    `backend` is a name or a dimod sampler; solvers that anneal use neal by default. With `out`, the record
    and reads are saved there as a run. Reads from the qpu back end are always saved, by default under runs/.
    """
    if not hasattr(seed, "__index__") or not 0 <= seed < 2**63:
        raise InputError(f"seed = {seed!r}: should be a whole number, 0 or more.")
    seed = operator.index(seed)
    budget.check_limit(max_qpu_seconds)
    resolved = resolve(solver, backend, settings or {})
    if out is None and not (resolved.backend and resolved.backend.paid):
        return Prepared(resolved, resolved.case()).measure(seed)
    from qdp.harness.saved_solve import solve_and_save

    return solve_and_save(resolved, seed, Path(out) if out else None, max_qpu_seconds)


@printing.any_letter()
def run(
    suite: StrPath | Mapping[str, Any] = "quick",
    *,
    out: StrPath | None = None,
    repeats: int | None = None,
    backend: Any = None,
    settings: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    max_qpu_seconds: float = budget.DEFAULT_LIMIT_S,
) -> Path:
    """Run or resume a suite, write its report, and return its folder.

    `suite` may be a dict with a suite file's keys, and solver classes and samplers in place of their names.
    A case that fails raises nothing; its records say so in `status`.
    """
    from qdp.analysis import results
    from qdp.harness import runner
    from qdp.report.write import write_report
    from qdp.suites.suite import load_suite
    from qdp.terminal.progress import progress

    runner.check_options(workers, scheduler, max_qpu_seconds)
    loaded = load_suite(suite, repeats=repeats, backend=backend, settings=settings)
    plan = runner.plan(loaded, Path(out) if out else None)
    with progress(plan) as advance:
        runner.execute(
            plan,
            workers=workers,
            scheduler=scheduler,
            max_qpu_seconds=max_qpu_seconds,
            on_record=advance,
        )
    write_report(results.read(plan.folder), plan.folder)
    return plan.folder


def load(folder: StrPath) -> pd.DataFrame:
    """A run's records, one to a row, with nested fields under dotted names such as `time.wall_s`."""
    import pandas as pd

    from qdp.store import run_folder

    run_folder.read_manifest(Path(folder))
    no_qpu = {field.name: None for field in fields(QpuTime)}
    rows = (record.model_dump() for record in run_folder.read_records(Path(folder)))
    return pd.json_normalize([row | {"qpu": row["qpu"] or no_qpu} for row in rows], max_level=2)
