"""Fork the workers of a run from one process that has imported the libraries already.

A new Python takes over a second to import them, which is longer than most tests' cases. A forked
worker is still a process of its own, runs qdp's own loop, and can crash or time out. Tests of how
workers start and end are marked `fresh_workers`, and get the real thing.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from pathlib import Path

import pytest

from qdp.support import processes

FreshWorker = processes.Watched
# Python and the libraries read these as they load, so a fork would miss a change to them.
READ_ON_LOADING = ("PYTHON", "NUMBA_", "OMP_", "OPENBLAS_", "MKL_")


def _read_on_loading():
    return {name: value for name, value in os.environ.items() if name.startswith(READ_ON_LOADING)}


def starter():
    """Return what to call in place of `processes.Watched`."""
    if sys.platform != "linux":  # Forking is missing or unsafe elsewhere.
        return FreshWorker
    usual = _read_on_loading()

    def start(command, variables):
        if _read_on_loading() != usual:
            return FreshWorker(command, variables)
        _start_the_server()
        return ForkedWorker(variables)

    return start


def _start_the_server():
    """Start the process that workers are forked from, unless it is running."""
    forkserver.set_forkserver_preload(["tests.support.worker_libraries"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONHASHSEED", processes.fixed_hash_seed()["PYTHONHASHSEED"])
        patch.setenv("PYTHONSAFEPATH", "1")
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
        forkserver.ensure_running()


def _work(streams, environment):
    """Take over the standard streams and the environment of a new worker, and answer jobs."""
    import numpy as np

    from qdp.harness.worker import main

    os.setsid()
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
        stream.close()
    os.environ.clear()
    os.environ.update(environment)
    np.random.seed()  # noqa: NPY002  Or else all forks would draw the same numbers.
    main()


class ForkedWorker:
    """The parts of `processes.Watched`, and of its Popen, that the pool uses."""

    def __init__(self, variables):
        """Fork a worker with these further environment variables."""
        its_input, our_output = os.pipe()
        our_input, its_output = os.pipe()
        # A Connection is how multiprocessing hands a file descriptor to another process.
        streams = [Connection(number) for number in (its_input, its_output, os.dup(2))]
        self._fork = multiprocessing.get_context("forkserver").Process(
            target=_work, args=(streams, {**os.environ, **variables})
        )
        self._fork.start()
        for stream in streams:
            stream.close()
        self.stdin, self.stdout = os.fdopen(our_output, "wb"), os.fdopen(our_input, "rb")
        self.process = self

    @property
    def returncode(self):
        return self._fork.exitcode

    def poll(self):
        return self._fork.exitcode

    def wait(self, timeout):
        self._fork.join(timeout)

    def end(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._fork.pid, signal.SIGKILL)
        self._fork.kill()
        self._fork.join()
