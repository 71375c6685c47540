"""Solve once, in this process, and keep the record and the reads as a run of one case."""

from contextlib import ExitStack
from pathlib import Path

from qdp.harness import budget
from qdp.harness.measure import Prepared
from qdp.harness.result import Result
from qdp.store import identity, resuming, run_folder
from qdp.suites.case import Resolved
from qdp.suites.checking import CheckedCase
from qdp.suites.suite import Suite


def solve_and_save(
    resolved: Resolved, seed: int, out: Path | None, max_qpu_seconds: float
) -> Result:
    """Solve once, and save the record unless the folder has one. Arguments are `qdp.solve`'s."""
    entry = CheckedCase(resolved.case(), resolved)
    name = resolved.label().without(identity.TIMEOUT).text
    planned = resuming.find_work(Suite(name, seed, None, [entry]), out, unstarted_only=True)
    (case,) = planned.suite.cases
    samples = run_folder.samples_folder(planned.folder, case, 0)
    with ExitStack() as stack:
        if resolved.backend:
            stack.callback(resolved.backend.close)
        # Before the budget is worked out, so that all set-up is in setup_s.
        prepared = Prepared(resolved, case, samples.parent)
        budget.enforce(budget.costs([entry], ()), max_qpu_seconds)
        work, writer = stack.enter_context(resuming.claim(planned))
        result = prepared.measure(seed, 0, samples, budget_us=1e6 * max_qpu_seconds)
        if work.finished:
            result._record.warnings.append(
                f"{work.folder} already holds a record of this solve, so this one was not saved."
            )
        else:
            writer.append(result._record)
            result._record.details["saved_in"] = str(work.folder)
        return result
