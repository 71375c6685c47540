"""Drive worker processes: hand one a job, enforce the time-out, and replace it when it dies."""

# Neither loky nor pebble would make this simpler. loky has no time-out for a task, and one worker's
# crash fails the other workers' tasks. pebble's time-out covers the whole task, so it cannot pause
# for set-up and compiling, and it leaves a solver's outside program running. Neither sends a task
# to a chosen process, which keeps plug-ins apart and lets a case be set up once.

import contextlib
import json
import math
import queue
import subprocess
import sys
import threading
import time
from dataclasses import dataclass

from qdp.store.record import Record, Status, record
from qdp.suites.case import Case
from qdp.support import processes
from qdp.support.errors import RunError
from qdp.support.threads import accelerate_limit

# A worker sends SOLVING as a solve with a time-out starts, and WAITING as it ends or compiles.
SOLVING, WAITING, FATAL = b"solving", b"waiting", b"fatal "
# A time-out is for the solve. Set-up and scoring get this much more, so embedding cannot trip it.
SETUP_GRACE_S = 900
MOST_PROCESSES = 8
STOPPED = "the run was stopped."
# -P keeps the current folder off the path until ours is in place, so that its files shadow nothing.
# The libraries' objects last, so they are kept out of the garbage collector's searches, which
# would pause a solve.
BOOT = (
    "import gc, sys, json; sys.path[:] = json.loads(sys.argv[1]); gc.disable(); "
    "from qdp.harness.worker import main; gc.freeze(); gc.enable(); main()"
)


@dataclass(frozen=True)
class Job:
    """One execution, as it is sent to a worker process.

    Attributes
    ----------
    case, repeat, seed
        What to run.
    folder
        Where relative paths start.
    samples
        Where its reads are saved.
    budget_us
        The QPU time that may still be paid for.
    plugins
        The names of the case's code that is not qdp's.
    objects
        The suite's classes and samplers, pickled and in base 64.
    memory_gb
        The suite's limit on the memory that the case may need.
    """

    case: Case
    repeat: int
    seed: int
    folder: str | None
    samples: str | None
    budget_us: float = 0.0
    plugins: str = ""
    objects: str = ""
    memory_gb: float | None = None

    def failed(self, status: Status, message: str) -> Record:
        """Return the record of this job when it gave no answer."""
        return record(self.case, self.repeat, self.seed, status, message=message)


class _Process:
    """One worker process. Prepared cases live in it, so set-up is paid once for each."""

    def __init__(self, threads: int) -> None:
        """Start the process, with libraries limited to `threads` threads."""
        path = json.dumps([str(entry) for entry in sys.path])
        command = [sys.executable, "-P", "-c", BOOT, path]
        variables = accelerate_limit(threads) | processes.fixed_hash_seed()
        self._watched = processes.Watched(command, variables)
        self._worker = self._watched.process
        self._has_objects = False
        # A thread reads the answers, because Windows cannot wait on a pipe with a time-out.
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._worker.stdout is not None
        with self._worker.stdout as answers:
            while (line := answers.readline()).endswith(b"\n"):
                self._lines.put(line.rstrip())
        self._lines.put(b"")

    @property
    def is_alive(self) -> bool:
        """Whether the process is still running."""
        return self._worker.poll() is None

    def run(self, job: Job) -> Record:
        """Hand over a job, and return its record, or that of its time-out or crash."""
        assert self._worker.stdin is not None
        fields = {
            **vars(job),
            "case": vars(job.case),
            "objects": "" if self._has_objects else job.objects,
        }
        self._has_objects = True
        # If it has died, the end of its output says so.
        with contextlib.suppress(OSError, ValueError):
            self._worker.stdin.write(json.dumps(fields).encode() + b"\n")
            self._worker.stdin.flush()
        timeout = job.case.timeout
        state = WAITING
        line: bytes | None = WAITING
        while line in (SOLVING, WAITING):
            state = line
            grace = SETUP_GRACE_S if state == WAITING else 0
            line = self._next_line(timeout + grace if timeout else math.inf)
        if line is None:
            self.close()
            where = " in set-up" if state == WAITING else ""
            return job.failed("timeout", f"passed its timeout of {timeout:g} s{where}.")
        if line.startswith(FATAL):
            raise RunError(json.loads(line[len(FATAL) :]))
        if line:
            return Record.model_validate_json(line)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._worker.wait(5)
        self.close()
        ending = processes.how_it_ended(self._worker.returncode)
        return job.failed("crashed", f"its process ended with {ending}.")

    def _next_line(self, timeout: float) -> bytes | None:
        """Return the worker's next line: empty if it died, and None if it took too long.

        Its death is watched for apart from its output, which a child that it forked may hold open.
        """
        # time.monotonic ticks only every 15.6 ms on Windows, and a time-out may be shorter.
        deadline = time.perf_counter() + timeout
        while True:
            was_alive = self.is_alive
            left = max(deadline - time.perf_counter(), 0)
            with contextlib.suppress(queue.Empty):
                return self._lines.get(timeout=min(left, 0.2))
            if not was_alive or time.perf_counter() >= deadline:
                return None if was_alive else b""

    def close(self) -> None:
        """End the process, and any that it started."""
        assert self._worker.stdin is not None
        self._watched.end()
        with contextlib.suppress(OSError):
            self._worker.stdin.close()


class Worker:
    """Runs one job at a time.

    Each plug-in gets a process of its own, so that none can change another's time. So does each
    number of threads, which some libraries fix as they load.
    """

    def __init__(self) -> None:
        self._processes: dict[tuple[str, int], _Process] = {}
        # Ctrl-C closes a worker from another thread, perhaps just as it starts a process.
        self._lock = threading.Lock()
        self._is_closed = False

    def run(self, job: Job) -> Record:
        """Run a job in the process for its kind, and return its record."""
        with self._lock:
            if self._is_closed:
                raise RunError(STOPPED)
            process = self._process_for(job)
        return process.run(job)

    def _process_for(self, job: Job) -> _Process:
        """Return the process for a job's kind, and start one if none is alive."""
        kind = job.plugins, job.case.threads
        if kind in self._processes and not self._processes[kind].is_alive:
            self._processes.pop(kind).close()
        if kind not in self._processes:
            if len(self._processes) >= MOST_PROCESSES:
                # The newest goes, or cases that are taken in turn would all restart.
                self._processes.popitem()[1].close()
            self._processes[kind] = _Process(job.case.threads)
        return self._processes[kind]

    def close(self) -> None:
        """End all of its processes, and take no more jobs."""
        with self._lock:
            self._is_closed = True
            while self._processes:
                self._processes.popitem()[1].close()


class Workers:
    """A worker for each thread that asks at the same time."""

    def __init__(self) -> None:
        self._all: list[Worker] = []
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        self._is_closed = False

    def run(self, job: Job) -> Record:
        """Run a job on an idle worker, or on a new one."""
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = Worker()
            self._all.append(worker)
        if self._is_closed:  # Asked only now, so that `close` cannot miss a new worker.
            raise RunError(STOPPED)
        try:
            return worker.run(job)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """Close every worker, and take no more jobs."""
        self._is_closed = True
        for worker in self._all:
            worker.close()
