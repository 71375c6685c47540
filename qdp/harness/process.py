"""Drive one worker process: hand it a job, enforce the time-out, and replace it when it dies."""

import contextlib
import json
import queue
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass

import psutil

from qdp.errors import RunError
from qdp.store.record import Record, Status, record
from qdp.suites.case import Case

# A worker sends READY as a solve with a time-out starts, and again as it ends.
READY, FATAL = b"ready", b"fatal "
# A time-out is for the solve. Set-up and scoring get this much more, so that embedding cannot trip it.
SETUP_GRACE_S = 900
# -P keeps the current folder off the path until ours is in place, so that its files shadow nothing.
BOOT = "import sys, json; sys.path[:] = json.loads(sys.argv[1]); from qdp.harness.worker import main; main()"


@dataclass(frozen=True)
class Job:
    """`folder` is where relative paths start, and `samples` where reads are saved."""

    case: Case
    repeat: int
    seed: int
    folder: str | None
    samples: str | None
    budget_us: float = 0.0

    def failed(self, status: Status, message: str) -> Record:
        return record(self.case, self.repeat, self.seed, status, message=message)


def kill_children(process: psutil.Process) -> None:
    with contextlib.suppress(psutil.Error):
        for child in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


class Worker:
    """Starts on first use. Prepared cases live in the process, so set-up is paid once for each."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job) -> Record:
        process = self._process if self._process and self._process.poll() is None else self._start()
        assert process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # If it has died, the end of its output says so.
            process.stdin.write(json.dumps({**vars(job), "case": vars(job.case)}).encode() + b"\n")
            process.stdin.flush()
        timeout, solving = job.case.timeout, False
        while (line := _next_line(process, timeout and timeout + SETUP_GRACE_S * (not solving))) == READY + b"\n":
            solving = not solving
        if line is None:
            self.close()
            return job.failed("timeout", f"passed its timeout of {timeout:g} s{'' if solving else ' in set-up'}.")
        if line.startswith(FATAL):
            raise RunError(json.loads(line[len(FATAL) :]))
        if line.endswith(b"\n"):
            return Record.model_validate_json(line)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(5)
        self.close()
        code = process.returncode
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        return job.failed("crashed", f"its process ended with {how}.")

    def _start(self) -> "subprocess.Popen[bytes]":
        self.close()
        # In a session of its own, so that Ctrl-C reaches the run and is not recorded as a crash.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", BOOT, json.dumps([str(entry) for entry in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        return self._process

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        _kill(process)
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            kill_children(psutil.Process(process.pid))
        process.kill()


def _next_line(process: "subprocess.Popen[bytes]", timeout: float | None) -> bytes | None:
    """The worker's next line, which is cut short if it died. None if it was killed for taking too long."""
    assert process.stdout is not None
    if timeout is None:
        return process.stdout.readline()
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        _kill(process)

    timer = threading.Timer(timeout, expire)
    timer.start()
    try:
        line = process.stdout.readline()
    finally:
        timer.cancel()
    return None if expired.is_set() else line


class Workers:
    """A worker for each thread that asks at the same time."""

    def __init__(self) -> None:
        self._all: list[Worker] = []
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def run(self, job: Job) -> Record:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = Worker()
            self._all.append(worker)
        try:
            return worker.run(job)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._all:
            worker.close()
