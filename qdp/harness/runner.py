"""Run what is left of a suite, and store each record as it comes."""

import base64
import itertools
from collections.abc import Callable, Container, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qdp.backends.base import Role
from qdp.backends.hardware import Hardware
from qdp.devices import embedding
from qdp.harness import budget, cluster, pickling
from qdp.harness.pool import Job, Worker, Workers
from qdp.plugins import registry
from qdp.store import provenance, resuming, run_folder
from qdp.store.record import Record
from qdp.suites.checking import CheckedCase
from qdp.suites.suite import Suite
from qdp.support import interrupts
from qdp.support.errors import InputError, UnsupportedError, describe

MAX_WORKERS = 1024


@dataclass(frozen=True)
class Plan:
    """A run that has passed every check that can be made before it starts.

    Attributes
    ----------
    work
        Its folder, and what is left to do there.
    costs
        The modelled QPU time of what is left.
    objects
        The suite's classes and samplers, pickled for the workers.
    """

    work: resuming.WorkLeft
    costs: list[budget.Cost]
    objects: str

    @property
    def suite(self) -> Suite:
        """The suite, with the stored labels and seeds if the run resumes."""
        return self.work.suite

    @property
    def folder(self) -> Path:
        """The run folder."""
        return self.work.folder

    @property
    def finished(self) -> set[tuple[str, int]]:
        """The label and repeat of each execution that was finished when the plan was made."""
        return self.work.finished

    @property
    def total(self) -> int:
        """The number of executions, finished or not."""
        return sum(case.repeats for case in self.suite.cases)


def plan(suite: Suite, out: Path | None, *, offline: bool = False) -> Plan:
    """Find a suite's folder, what is finished there, and what the rest would cost.

    `out` is as for `resuming.find_work`, and `offline` as for `budget.costs`.
    """
    objects = _pickled(suite.objects)
    work = resuming.find_work(suite, out)
    with ExitStack() as stack:
        for entry in work.suite.entries:
            if entry.resolved and entry.resolved.backend:
                entry.resolved.backend.attach(run_folder.case_folder(work.folder, entry.case))
                stack.callback(entry.resolved.backend.close)
        costs = budget.costs(work.suite.entries, work.finished, offline=offline)
    return Plan(work, costs, objects)


def check_options(workers: int, scheduler: str | None, max_qpu_seconds: float) -> None:
    """Raise InputError unless these options of `execute` are valid together."""
    budget.check_limit(max_qpu_seconds)
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers {workers}: should be from 1 to {MAX_WORKERS}.")
    if scheduler is not None and (workers > 1 or not scheduler.strip()):
        raise InputError("--scheduler needs an address, and cannot be combined with --workers.")


def execute(
    run: Plan,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    max_qpu_seconds: float = budget.DEFAULT_LIMIT_S,
    on_record: Callable[[Record], None] = lambda record: None,
) -> None:
    """Run the executions that are left, and store their records.

    Parameters
    ----------
    run
        From `plan`.
    workers, scheduler, max_qpu_seconds
        As for `qdp.run`.
    on_record
        Called with each record once it is stored.
    """
    budget.enforce(run.costs, max_qpu_seconds)
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        work, writer = stack.enter_context(resuming.claim(run.work))
        unfit = _unfit_files(work)
        skipped = (job.failed("skipped", unfit[job.case.label]) for job in _jobs(run, work, unfit))
        labels = {case.label for case in run.suite.cases} - unfit.keys()
        if client is None and workers == 1:
            streams = [_in_order(run, _jobs(run, work, labels), max_qpu_seconds)]
        else:
            local = {entry.case.label for entry in run.suite.entries if _stays_here(entry)}
            others = _jobs(run, work, labels - local)
            streams = [
                _in_order(run, _jobs(run, work, labels & local), max_qpu_seconds),
                cluster.run_on(client, others) if client else _in_parallel(others, workers),
            ]
        for stream in (skipped, *streams):
            with closing(stream):
                for record in stream:
                    writer.append(record)
                    on_record(record)


def _unfit_files(work: resuming.WorkLeft) -> dict[str, str]:
    """Return, by label, why each case that is left cannot put its instance file on the chip.

    The search is made once, here, so that no worker repeats it.
    """
    left = {case.label for case, _ in work.executions()}
    reasons = {}
    for entry in work.suite.entries:
        case, resolved = entry.case, entry.resolved
        if not resolved or entry.problem or case.label not in left:
            continue
        backend = resolved.backend
        # A paid machine was searched as the run was priced, and failures are cached.
        if "model.file" not in case.settings or not isinstance(backend, Hardware) or case.paid:
            continue
        try:
            with resolved.running():
                for program in dict.fromkeys(resolved.programs()):
                    embedding.embed(program, backend.target, backend.usage.method)
        except UnsupportedError as error:
            reasons[case.label] = describe(error)
        except Exception:  # The worker meets the same fault, and records it.
            continue
    return reasons


def _stays_here(entry: CheckedCase) -> bool:
    """Say whether a case needs this machine's token or saved reads, or needs no worker at all."""
    return entry.case.paid or entry.case.role == Role.SAVED or not entry.resolved


def _jobs(run: Plan, work: resuming.WorkLeft, labels: Container[str]) -> Iterator[Job]:
    """Yield a job for each execution that is left of the cases with these labels."""
    suite = work.suite
    folder = work.folder.resolve()
    plugins = {entry.case.label: _plugins(entry) for entry in suite.entries}
    for case, repeat in work.executions():
        if case.label in labels:
            samples = run_folder.samples_folder(folder, case, repeat)
            yield Job(
                case,
                repeat,
                suite.seed_of(case, repeat),
                folder=str(suite.folder) if suite.folder else None,
                samples=str(samples) if case.backend else None,
                plugins=plugins[case.label],
                objects=run.objects,
                memory_gb=suite.memory_gb,
            )


def _plugins(entry: CheckedCase) -> str:
    """Return the names of a case's solvers, models and samplers that are not built in."""
    names = []
    for part in entry.resolved.parts if entry.resolved else ():
        kind = part if isinstance(part, type) else type(part)
        if kind in registry.FROM_FILES:
            names.append(str(registry.FROM_FILES[kind].path))
        elif not provenance.is_built_in(kind):
            names.append(f"{kind.__module__}:{kind.__qualname__}")
    return " ".join(names)


def _pickled(objects: dict[str, Any]) -> str:
    """Pickle a suite's objects, with the code of any class that a worker could not import."""
    for name, given in objects.items():
        try:
            pickling.dumps(given)
        except Exception as error:  # Pickling runs the object's own code.
            raise InputError(
                f"{name} cannot be sent to a worker process ({describe(error)}). "
                "Make what cannot be pickled in prepare(), or put the class in a file.",
            ) from None
    return base64.b64encode(pickling.dumps(objects)).decode() if objects else ""


def _in_order(
    run: Plan,
    jobs: Iterator[Job],
    max_qpu_seconds: float,
) -> Generator[Record, None, None]:
    """Run jobs one at a time, and keep those that are paid for within the limit."""
    entries = run.suite.entries
    broken = {entry.case.label: str(entry.problem) for entry in entries if not entry.resolved}
    each_us = {cost.label: cost.each_us for cost in run.costs}
    left_us = 1e6 * max_qpu_seconds
    first_failure = None
    with closing(Worker()) as worker:
        for job in jobs:
            label = job.case.label
            if label in broken:
                yield job.failed("error", broken[label])
            elif label not in each_us:
                yield worker.run(job)
            elif first_failure:  # Sending more after one failure could waste the whole budget.
                yield job.failed(
                    "unavailable",
                    f"not submitted after an earlier failure: {first_failure}",
                )
            else:
                record = worker.run(replace(job, budget_us=left_us))
                billed_us = record.qpu.access_us if record.qpu else None
                left_us -= billed_us or each_us[label]
                if record.status in ("unavailable", "timeout", "crashed", "error"):
                    first_failure = record.message
                if record.status in ("timeout", "crashed"):
                    # Its reads may be saved or waiting at D-Wave, so a resumed run must try it.
                    record = record.model_copy(update={"status": "unavailable"})
                yield record


def _in_parallel(jobs: Iterator[Job], count: int) -> Generator[Record, None, None]:
    """Run `count` jobs at a time, and mark their records as made on a shared machine."""
    running: set[Future[Record]] = set()
    # The workers are closed first, which frees the threads that wait on them.
    with ThreadPoolExecutor(count) as threads, closing(Workers()) as workers:
        while True:
            for job in itertools.islice(jobs, count - len(running)):
                running.add(threads.submit(workers.run, job))
            if not running:
                return
            for future in interrupts.first_done(running):
                running.remove(future)
                record = future.result()
                host = record.host.model_copy(update={"shared": True})
                yield record.model_copy(update={"host": host})
