"""The process that executions run in, so that a crash or a time-out costs only one record.

It reads one job a line from standard input and answers with one record a line.
"""

import base64
import json
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from qdp.harness.kept_cases import KeptCases
from qdp.harness.measure import Prepared
from qdp.harness.pool import FATAL, SOLVING, WAITING, Job
from qdp.models.base import Model
from qdp.plugins import registry, shared_models
from qdp.store.record import Record, Status
from qdp.suites.case import Case, resolve
from qdp.support import printing, threads
from qdp.support.errors import RunError, ServiceError, UnsupportedError, describe
from qdp.support.machine import machine_fault, memory_limited_to


class _Cases:
    """The cases that this process has prepared."""

    def __init__(self, say: Callable[[bytes], None]) -> None:
        self._say = say
        self._pickled = ""
        self._objects: dict[str, Any] | None = None
        self._kept = KeptCases()
        self._models = shared_models.SharedModels()
        self._scopes: ExitStack | None = None

    def measure(self, job: Job) -> Record:
        """Run one execution, and first prepare its case if that is not kept."""
        case = job.case
        samples = Path(job.samples) if job.samples else None

        def tell(solving: bool) -> None:
            if case.timeout:
                self._say(SOLVING if solving else WAITING)

        self._pickled = self._pickled or job.objects
        prepared = self._kept.get(case.label)
        if prepared is None:
            with memory_limited_to(job.memory_gb):
                prepared = self._prepare(job, samples)
            self._kept.add(case.label, prepared)
            if job.plugins and case.repeats > 1:
                prepared.warm_up(tell)
        if job.repeat == case.repeats - 1:
            self._kept.finish(case.label)
        is_cold_plugin = job.plugins and case.repeats == 1
        with _forgetting(prepared.model, tell) if is_cold_plugin else nullcontext(tell) as telling:
            result = prepared.measure(
                job.seed,
                job.repeat,
                samples,
                budget_us=job.budget_us,
                figures=job.repeat == 0,
                tell=telling,
            )
        result._record.warnings.extend(threads.accelerate_warnings(case.threads))
        return result._record

    def _prepare(self, job: Job, samples: Path | None) -> Prepared:
        """Build the live objects of a job's case, and set them up."""
        if self._objects is None:
            self._objects = pickle.loads(base64.b64decode(self._pickled)) if self._pickled else {}
        case = job.case
        folder = Path(job.folder) if job.folder else None
        with registry.holding(self._objects), shared_models.sharing(self._models):
            resolved = resolve(case.solver, case.backend, case.settings, folder)
        self._kept.make_room()  # Only now, so that a model that this case shares is not dropped.
        if self._scopes is None:
            self._scopes = ExitStack()
            # All cases of a process have the same plug-ins, so their modules stay in place.
            for file in reversed(resolved.files):
                self._scopes.enter_context(file.scope.active())
        return Prepared(resolved, case, samples.parent if samples else None)


@contextmanager
def _forgetting(model: Model, tell: Callable[[bool], None]) -> Iterator[Callable[[bool], None]]:
    """Drop what a solve caches on the model, once the block ends. Yield the `tell` to solve with.

    With no warm-up, the first case that shares a model would otherwise pay for all the others.
    """
    cached_before = set(vars(model))
    cached_on_the_clock: set[str] = set()

    def tell_and_note(solving: bool) -> None:
        tell(solving)
        if not solving:
            cached_on_the_clock.update(vars(model).keys() - cached_before)

    try:
        yield tell_and_note
    finally:
        for name in cached_on_the_clock:
            vars(model).pop(name, None)


def _failure(job: Job, error: BaseException) -> Record:
    """Return the record of an execution that raised an error."""
    if fault := machine_fault(error):
        return job.failed("unavailable", fault)
    status: Status = "error"
    if isinstance(error, UnsupportedError):
        status = "skipped"
    elif isinstance(error, ServiceError):
        status = "unavailable"
    return job.failed(status, describe(error)[:2000])


def main() -> None:
    """Answer jobs until the input ends."""
    # The pipes are moved out of a solver's reach: what it prints goes to standard error.
    jobs = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    printing.to_standard_error()

    def say(line: bytes) -> None:
        try:
            answers.write(line + b"\n")
            answers.flush()
        except BrokenPipeError:
            os._exit(0)

    cases = _Cases(say)
    for line in jobs:
        fields = json.loads(line)
        job = Job(**fields | {"case": Case(**fields["case"])})
        try:
            answer = cases.measure(job).model_dump_json().encode()
        except (Exception, SystemExit) as error:  # Whatever a solver raises is its outcome.
            if type(error) is RunError:
                answer = FATAL + json.dumps(str(error)).encode()
            else:
                answer = _failure(job, error).model_dump_json().encode()
        sys.stdout.flush()
        say(answer)
    os._exit(0)  # Without waiting for any threads that a library keeps.
