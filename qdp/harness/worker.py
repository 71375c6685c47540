"""The process that executions run in, so that a crash or a time-out costs one record and no more.

It reads one job a line from standard input and answers with one record a line.
"""

import json
import os
import sys
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from qdp.errors import RunError, ServiceError, UnsupportedError, describe
from qdp.harness.measure import Prepared
from qdp.harness.process import FATAL, READY, kill_children
from qdp.store.record import Status, record
from qdp.suites.case import Case, resolve


def main() -> None:
    # The pipes are moved out of a solver's reach: what it prints goes to standard error.
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def say(line: bytes) -> None:
        try:
            answers.write(line + b"\n")
            answers.flush()
        except BrokenPipeError:
            os._exit(0)

    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    prepared: dict[str, Prepared] = {}
    for line in jobs:
        job: dict[str, Any] = json.loads(line)
        case = Case(**job["case"])
        try:
            if case.label not in prepared:
                folder = job["folder"] and Path(job["folder"])
                resolved = resolve(case.solver, case.backend, case.settings, folder)
                prepared[case.label] = Prepared(resolved, case, job["samples"] and Path(job["samples"]).parent)
            result = prepared[case.label].measure(
                job["seed"],
                job["repeat"],
                job["samples"] and Path(job["samples"]),
                budget_us=job["budget_us"],
                figures=job["repeat"] == 0,
                around=partial(say, READY) if case.timeout else lambda: None,
            )
            say(result._record.model_dump_json().encode())
        except (Exception, SystemExit) as error:  # Whatever a solver raises is that execution's outcome.
            if type(error) is RunError:
                say(FATAL + json.dumps(str(error)).encode())
                continue
            status: Status = "error"
            status = "skipped" if isinstance(error, UnsupportedError) else status
            status = "unavailable" if isinstance(error, ServiceError) else status
            failed = record(case, job["repeat"], job["seed"], status, message=describe(error)[:2000])
            say(failed.model_dump_json().encode())
        sys.stdout.flush()
    os._exit(0)  # Without waiting for the threads that D-Wave's client keeps.


def _end_with(parent: int) -> None:
    """If the run is killed, stop even in mid-solve."""
    while os.getppid() == parent:
        time.sleep(0.2)
    kill_children(psutil.Process())
    os._exit(0)
