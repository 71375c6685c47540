"""Run what is left of a suite, and store each record as it comes."""

import base64
import itertools
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qdp.backends.base import Role
from qdp.harness import budget, cluster, pickling
from qdp.harness.pool import Job, Worker, Workers
from qdp.plugins import registry
from qdp.store import provenance, resuming, run_folder
from qdp.store.record import Record
from qdp.suites.checking import CheckedCase
from qdp.suites.suite import Suite
from qdp.support import interrupts
from qdp.support.errors import InputError, describe

MAX_WORKERS = 1024


@dataclass(frozen=True)
class Plan:
    """A run that has passed every check that can be made before it starts."""

    destination: resuming.Destination
    finished: set[tuple[str, int]]
    costs: list[budget.Cost]
    objects: str

    @property
    def suite(self) -> Suite:
        return self.destination.suite

    @property
    def folder(self) -> Path:
        return self.destination.folder

    @property
    def total(self) -> int:
        return sum(case.repeats for case in self.suite.cases)


def plan(suite: Suite, out: Path | None, *, offline: bool = False) -> Plan:
    """Find a suite's folder, what is finished there, and what the rest would cost."""
    objects = _pickled(suite.objects)
    place = resuming.destination(suite, out)
    finished = place.finished()
    with ExitStack() as stack:
        for entry in place.suite.entries:
            if entry.resolved and entry.resolved.backend:
                entry.resolved.backend.attach(
                    run_folder.samples_folder(place.folder, entry.case, 0).parent,
                )
                stack.callback(entry.resolved.backend.close)
        costs = budget.costs(place.suite.entries, finished, offline=offline)
    return Plan(place, finished, costs, objects)


def check_options(workers: int, scheduler: str | None, max_qpu_seconds: float) -> None:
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
    """Run the executions that are left, and store their records."""
    budget.enforce(run.costs, max_qpu_seconds)
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        writer = stack.enter_context(resuming.claimed(run.destination))
        finished = run_folder.finished(run.folder)  # Again, now that no other run can add to it.
        here = {entry.case.label for entry in run.suite.entries if _stays_here(entry)}
        serial = client is None and workers == 1
        streams = [
            _in_order(
                run,
                _jobs(run, finished, lambda label: serial or label in here),
                max_qpu_seconds,
            ),
        ]
        others = _jobs(run, finished, lambda label: label not in here)
        if not serial:
            streams.append(
                cluster.run_on(client, others) if client else _in_parallel(others, workers),
            )
        for stream in streams:
            with closing(stream):
                for record in stream:
                    writer.append(record)
                    on_record(record)


def _stays_here(entry: CheckedCase) -> bool:
    """Say whether a case needs this machine's token or saved reads, or needs no worker at all."""
    return entry.case.paid or entry.case.role == Role.SAVED or not entry.resolved


def _jobs(
    run: Plan,
    finished: set[tuple[str, int]],
    wanted: Callable[[str], bool],
) -> Iterator[Job]:
    """Yield the unfinished executions of the cases whose labels are wanted."""
    suite, folder = run.suite, run.folder.resolve()
    plugins = {entry.case.label: _plugins(entry) for entry in suite.entries}
    for case, repeat in suite.executions():
        if wanted(case.label) and (case.label, repeat) not in finished:
            samples = run_folder.samples_folder(folder, case, repeat)
            yield Job(
                case,
                repeat,
                suite.seed_of(case, repeat),
                folder=str(suite.folder) if suite.folder else None,
                samples=str(samples) if case.backend else None,
                plugins=plugins[case.label],
                objects=run.objects,
            )


def _plugins(entry: CheckedCase) -> str:
    """Names the solvers, models and samplers of a case that are not built in."""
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
    trouble = None
    with closing(Worker()) as worker:
        for job in jobs:
            label = job.case.label
            if label in broken:
                yield job.failed("error", broken[label])
            elif label not in each_us:
                yield worker.run(job)
            elif trouble:  # Sending more after one failure could waste the whole budget.
                yield job.failed(
                    "unavailable",
                    f"not submitted after an earlier failure: {trouble}",
                )
            else:
                record = worker.run(replace(job, budget_us=left_us))
                left_us -= (record.qpu and record.qpu.access_us) or each_us[label]
                if record.status in ("unavailable", "timeout", "crashed", "error"):
                    trouble = record.message
                if record.status in ("timeout", "crashed"):
                    # Its reads may be saved or waiting at D-Wave, so a resumed run must try it.
                    record = record.model_copy(update={"status": "unavailable"})
                yield record


def _in_parallel(jobs: Iterator[Job], count: int) -> Generator[Record, None, None]:
    """Run `count` jobs at a time, and mark their records as made on a shared machine."""
    flying: set[Future[Record]] = set()
    # The workers are closed first, which frees the threads that wait on them.
    with ThreadPoolExecutor(count) as threads, closing(Workers()) as workers:
        while True:
            for job in itertools.islice(jobs, count - len(flying)):
                flying.add(threads.submit(workers.run, job))
            if not flying:
                return
            for future in interrupts.first_done(flying):
                flying.remove(future)
                record = future.result()
                host = record.host.model_copy(update={"shared": True})
                yield record.model_copy(update={"host": host})
