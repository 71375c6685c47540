"""The Python calls: solve, run and load."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qdp.devices.timing import QpuTime
from qdp.harness import budget
from qdp.harness.measure import Prepared
from qdp.harness.result import Result
from qdp.models.base import Model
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

    Parameters
    ----------
    solver : str or type
        A solver's name, such as "vfi" or "hybrid", or "file.py:Class", or a subclass of
        `qdp.Solver`. The command `qdp list` prints the names of solvers, back ends and models.
    backend : str or dimod.Sampler, optional
        What a solver that anneals draws its reads from: a name, such as "neal" (the default,
        simulated annealing on the CPU), "emulator" or "qpu", or any dimod sampler.
    seed : int, default 0
        The same seed gives the same answer, except on a real QPU.
    settings : mapping, optional
        The solver's settings by name. Keys that start with "model." change the model, and those
        with "backend." the back end. "model.name" chooses the model, by default "growth".
        The command `qdp list NAME` explains each setting.
    out : str or path, optional
        A folder in which to save the record and the reads, as a run. Reads from the "qpu" back
        end are always saved, by default under runs/.
    max_qpu_seconds : float, default 10
        Submit nothing if the solve would use more QPU time than this.

    Returns
    -------
    Result
        The answer and its record. An answer that is infeasible, not finite or not converged
        raises nothing, so check `to_dict()["status"]`.

    Raises
    ------
    InputError
        If a name or a setting is wrong, or the solve would pass `max_qpu_seconds`.
    UnsupportedError
        If the solver or the back end cannot take this problem.
    RunError
        If something outside qdp fails, such as D-Wave's service or the disk.

    See Also
    --------
    run : Run many cases with repeats, and write a report.

    Examples
    --------
    Solve the growth model with a discount factor of 0.9, and read its error in percent:

    >>> import qdp
    >>> result = qdp.solve("ppi", settings={"model.beta": 0.9})
    >>> record = result.to_dict()
    >>> record["status"], record["error_pct"]["headline"] < 1
    ('ok', True)

    Next period's capital, when capital is 0.18 and productivity is at its middle level:

    >>> round(float(result.policy(0.18, 2)), 2)
    0.17

    A solver that anneals takes a back end:

    >>> result = qdp.solve("one-shot", backend="neal", seed=1, settings={"bits": 2, "reads": 2})
    >>> result.to_dict()["backend"]
    'neal'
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
    suite: StrPath | Iterable[StrPath] | Mapping[str, Any] | Model | type[Model] = "quick",
    *,
    out: StrPath | None = None,
    repeats: int | None = None,
    backend: Any = None,
    settings: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    max_qpu_seconds: float = budget.DEFAULT_LIMIT_S,
) -> Path:
    """Race a model or instance files, or run a suite, write the report, and return the run folder.

    Each solve runs in a worker process, and its record is stored at once. After an interruption,
    the same call does what is left. A case that fails raises nothing: its records say so in
    `status`.

    Parameters
    ----------
    suite : str, path, list of paths, mapping, Model or type, default "quick"
        A name from `qdp list`, a TOML file, or a dict with a suite file's keys. A dict may hold
        solver classes and samplers in place of their names. Or a model: an instance, a class,
        "file.py" or "file.py:Class". Every solver that fits it then races, and the suite that was
        made for it is saved in the run folder as suite.toml. Or instance files, which race in the
        same way: a file, a folder, a pattern such as "gset/G*.txt", or a list of those.
    out : str or path, optional
        The run folder. By default it is under runs/, and is named after the suite.
    repeats : int, optional
        Run every case this many times.
    backend : str or dimod.Sampler, optional
        Run the annealing cases on this back end instead.
    settings : mapping, optional
        Settings that start with "model." or "backend.", to change in every case. With a model or
        files, "model." may be left off, and a solver's setting goes to the cases that have it.
    workers : int, default 1
        Run this many executions at once. Their times are then marked as from a shared machine.
    scheduler : str, optional
        The address of a Dask scheduler to run on. It cannot be combined with `workers`.
    max_qpu_seconds : float, default 10
        Submit nothing if what is left would use more QPU time than this.

    Returns
    -------
    pathlib.Path
        The run folder. Open its report.html, or pass it to `load`.

    Raises
    ------
    InputError
        If the suite or an option is wrong, if `out` holds something that cannot be resumed, or
        if the run would pass `max_qpu_seconds`.
    RunError
        If the run cannot go on, as when the disk is full or the cluster is lost.

    Examples
    --------
    >>> import qdp
    >>> suite = {"name": "mine", "case": [{"solver": "ppi"}]}
    >>> folder = qdp.run(suite, repeats=2)
    >>> folder.as_posix()
    'runs/mine'
    >>> (folder / "report.html").exists()
    True
    """
    from qdp.analysis import results
    from qdp.harness import runner
    from qdp.report.write import write_report
    from qdp.suites.arguments import load_any
    from qdp.terminal.progress import progress, still_working

    runner.check_options(workers, scheduler, max_qpu_seconds)
    with still_working(lambda: "Loading and checking the cases"):
        loaded = load_any(suite, repeats=repeats, backend=backend, settings=settings)
        plan = runner.plan(loaded, Path(out) if out else None)
    with progress(plan) as advance:
        runner.execute(
            plan,
            workers=workers,
            scheduler=scheduler,
            max_qpu_seconds=max_qpu_seconds,
            on_record=advance,
        )
    with still_working(lambda: "Writing the report"):
        write_report(results.read(plan.folder), plan.folder)
    return plan.folder


def load(folder: StrPath) -> pd.DataFrame:
    """Return a run's records as a table, one to a row.

    Parameters
    ----------
    folder : str or path
        A folder that `run` or `solve` wrote, in this release or an earlier one. The run need not
        be finished.

    Returns
    -------
    pandas.DataFrame
        Nested fields have dotted names, such as `time.wall_s`, `error_pct.headline` and
        `qpu.access_us`. Failed executions have rows too, so filter on `status`.

    Raises
    ------
    InputError
        If the folder is not a run, is damaged, or is from a newer qdp.

    Examples
    --------
    >>> import qdp
    >>> result = qdp.solve("ppi", out="saved")
    >>> table = qdp.load("saved")
    >>> table[["solver", "repeat", "status"]]
      solver  repeat status
    0    ppi       0     ok
    """
    import pandas as pd

    from qdp.store import run_folder

    run_folder.read_manifest(Path(folder))
    no_qpu = {field.name: None for field in fields(QpuTime)}
    rows = (record.model_dump() for record in run_folder.read_records(Path(folder)))
    return pd.json_normalize([row | {"qpu": row["qpu"] or no_qpu} for row in rows], max_level=2)
