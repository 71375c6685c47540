"""The process that executions run in, so that a crash or a time-out costs one record and no more.

It reads one job a line from standard input and answers with one record a line.
"""

import json
import os
import queue
import sys
import threading
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from qdp.errors import RunError, ServiceError, UnsupportedError, describe
from qdp.harness.case import Case, resolve
from qdp.harness.measure import Prepared
from qdp.harness.process import FATAL, READY, kill_children
from qdp.harness.record import Status, record


def main() -> None:
    # The pipes are moved out of a solver's reach: what it prints goes to standard error.
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in jobs:
            waiting.put(line)
        kill_children(psutil.Process())  # The run has ended or was killed, so stop even in mid-solve.
        os._exit(0)

    def say(line: bytes) -> None:
        answers.write(line + b"\n")
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    prepared: dict[str, Prepared] = {}
    while True:
        job: dict[str, Any] = json.loads(waiting.get())
        case = Case(**job["case"])
        try:
            if case.label not in prepared:
                folder = job["folder"] and Path(job["folder"])
                prepared[case.label] = Prepared(resolve(case.solver, case.backend, case.settings, folder), case)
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
